"""Gives the journal's blocks the counts that the archive holds for their times."""

import logging
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path

from erimo.blocks import Block
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.errors import InputError, StorageError
from erimo.formats.mseed.records import index_records, source_id
from erimo.storage.archive import Archive
from erimo.storage.day_file import decode_as_recorded
from erimo.storage.files import storage_errors
from erimo.storage.overlap import match_stored
from erimo.times import NS_PER_DAY, NS_PER_S

_log = logging.getLogger(__name__)

_WINDOW_SAMPLES = 1 << 15
# One for each sink that may be catching up, and one for trimming.
_WINDOWS_FOR_A_CHANNEL = 5

_Piece = tuple[int, int, Block]


class Refiller:
    """Keeps some decoded windows: several sources take turns in the journal, a few samples at a time."""

    def __init__(self, archive: Archive, station: Station) -> None:
        self._archive = archive
        self._station = station
        self._window = lru_cache(_WINDOWS_FOR_A_CHANNEL * len(station.channels))(self._read_window)

    def refill(self, block: Block) -> Block:
        """A sample that the archive lacks is not present."""
        half_ns = round(block.grid.period_ns / 2)
        start_ns, end_ns = block.start_ns - half_ns, block.end_ns
        pieces = (
            piece
            for channel in self._station.channels
            if channel.name in block.channels
            for first_ns, after_ns, piece in self._pieces_near(channel, start_ns, end_ns)
            if first_ns < end_ns and after_ns > start_ns
        )
        stored, counts = match_stored(block, pieces)
        return replace(block, counts=counts, present=block.present & stored)

    def forget(self) -> None:
        """Give back the memory of the decoded windows."""
        self._window.cache_clear()

    def _pieces_near(self, channel: Channel, start_ns: int, end_ns: int) -> Iterator[_Piece]:
        window_ns = round(_WINDOW_SAMPLES * NS_PER_S / channel.sample_rate_hz)
        for day in range((start_ns - 1) // NS_PER_DAY, end_ns // NS_PER_DAY + 1):
            path = self._archive.day_path(channel, day)
            if not path.exists():
                continue
            first_ns, last_ns = max(start_ns, day * NS_PER_DAY), min(end_ns, (day + 1) * NS_PER_DAY)
            with storage_errors(path):
                state = _state(path)
                for from_ns in range(first_ns - first_ns % window_ns, last_ns + 1, window_ns):
                    yield from self._window(channel.name, path, state, from_ns, from_ns + window_ns)

    def _read_window(
        self, name: str, path: Path, state: tuple[int, ...], start_ns: int, end_ns: int
    ) -> list[_Piece]:
        channel = self._station.channel(name)
        try:
            spans = index_records(path)
        except InputError as error:
            _log.warning("%s", error)
            return []
        pieces, own_id = [], source_id(self._station, channel)
        for span in spans:
            if span.source_id == own_id and span.start_ns < end_ns and span.end_ns > start_ns:
                part = decode_as_recorded(self._station, channel, span, _log.warning).between(
                    start_ns, end_ns
                )
                if len(part):
                    # Copies, since a view would keep the whole day in memory.
                    part = replace(part, counts=part.counts.copy(), present=part.present.copy())
                    pieces.append((part.start_ns, part.end_ns, part))
        if _state(path)[0] != state[0]:
            raise StorageError(f"{path}: was rewritten while it was being read; try again")
        return pieces


def _state(path: Path) -> tuple[int, ...]:
    status = path.stat()
    return status.st_ino, status.st_size, status.st_mtime_ns
