"""A station's samples from users' files of any known format, as one stream."""

import stat
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import SpooledTemporaryFile
from typing import IO

import numpy as np

from erimo.blocks import Block, SampleGrid
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.formats.merge import Note, in_time_order, merge_pieces
from erimo.formats.mseed import read_spans, source_id
from erimo.formats.mseed_drift import DriftFitter
from erimo.formats.mseed_index import Span, index_records, is_mseed
from erimo.formats.table_options import TableOptions
from erimo.formats.waveform_csv import outside_range, read_csv_pieces
from erimo.times import format_time

_SPOOL_MEMORY_BYTES = 16 << 20


def read_waveforms(
    station: Station, paths: Iterable[Path], *, note: Note, table: TableOptions | None = None
) -> Iterator[Block]:
    """The samples of miniSEED and CSV files, given in any order, as time-ordered blocks.

    Environment sensors come in blocks of their own.
    Tables and record headers are all checked before the first block comes.
    """
    stored = station.as_stored()
    with SpooledTemporaryFile(_SPOOL_MEMORY_BYTES) as file:
        spool, spans, drift = _Spool(file), list[Span](), DriftFitter()
        paths = list(dict.fromkeys(paths))
        for path in paths:
            if is_mseed(_head(path)):
                spans += drift.straighten(_own_spans(stored, path, note, alone=len(paths) == 1))
            elif not spool.add(read_csv_pieces(station, path, table or TableOptions(), note)):
                note(f"{path}: holds no samples")
        if not spans and not spool.entries:
            where = paths[0] if len(paths) == 1 else f"{len(paths)} files"
            raise InputError(f"{where}: no samples of {station.id} were found")
        streams = []
        for group in stored.channel_groups:
            own = stored.narrowed_to(group)
            recorded = _in_range(own, read_spans(own, group, spans, note))
            pieces = in_time_order([spool.pieces(own.channel_names), recorded])
            streams.append(merge_pieces(own, {group[0].rate_hz: pieces}, note))
        yield from in_time_order(streams)


def _head(path: Path) -> bytes:
    try:
        mode = path.stat().st_mode
        if stat.S_ISDIR(mode):
            raise InputError(f"{path}: this is a folder; name the files in it")
        if not stat.S_ISREG(mode):
            raise InputError(f"{path}: this is a pipe or a device; save the data to a file first")
        with path.open("rb") as file:
            return file.read(64)
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _own_spans(station: Station, path: Path, note: Note, *, alone: bool) -> list[Span]:
    """A file of the station's other instruments may come among several; another station's is a mistake."""
    spans = index_records(path, note=note)
    wanted = {source_id(station, channel) for channel in station.channels}
    own = [span for span in spans if span.source_id in wanted]
    others = {span.source_id for span in spans} - wanted
    if (
        others
        and not own
        and (alone or not any(_seed_id(each).startswith(f"{station.id}.") for each in others))
    ):
        raise InputError(
            f"{path}: holds {_listed(others)}, but the station file describes {_listed(wanted)}; "
            "check its network, code, location and seed_code"
        )
    if others:
        note(f"{path}: left out {_listed(others)}, which the station file does not describe")
    elif not own:
        note(f"{path}: holds no samples")
    return own


def _seed_id(fdsn_id: str) -> str:
    return fdsn_id.removeprefix("FDSN:").replace("_", ".", 3).replace("_", "")


def _listed(source_ids: set[str]) -> str:
    names = sorted(map(_seed_id, source_ids))
    return ", ".join(names[:8]) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def _in_range(station: Station, pieces: Iterable[tuple[Path, Block]]) -> Iterator[Block]:
    for path, piece in pieces:
        channel = station.channel(piece.channels[0])
        lowest, highest = channel.count_range
        outside = ((piece.counts < lowest) | (piece.counts > highest)) & piece.present
        if outside.any():
            index = int(outside.argmax())
            raise InputError(
                f"{path}: {channel.seed_code} at {format_time(piece.times_ns()[index])}: "
                f"{piece.counts[0, index]} {outside_range(channel)}"
            )
        yield piece


@dataclass(frozen=True, slots=True)
class _Entry:
    channels: tuple[str, ...]
    grid: SampleGrid
    first_index: int
    sample_count: int
    offset: int


class _Spool:
    """Holds the pieces of tables on disk: rows may come in any order, and need not fit in memory."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file = file
        self.entries: list[_Entry] = []

    def add(self, pieces: Iterable[Block]) -> bool:
        """Whether there were any."""
        before = len(self.entries)
        for piece in pieces:
            offset = self._file.tell()
            self.entries.append(_Entry(piece.channels, piece.grid, piece.first_index, len(piece), offset))
            try:
                self._file.write(piece.counts.tobytes() + piece.present.tobytes())
            except OSError as error:
                raise InputError(f"cannot write a temporary file: {error.strerror}; set TMPDIR") from None
        return len(self.entries) > before

    def pieces(self, names: tuple[str, ...]) -> Iterator[Block]:
        entries = [entry for entry in self.entries if entry.channels[0] in names]
        for entry in sorted(entries, key=lambda entry: entry.grid.time_ns(entry.first_index)):
            rows = len(entry.channels)
            self._file.seek(entry.offset)
            counts = np.frombuffer(self._file.read(4 * rows * entry.sample_count), np.int32).reshape(rows, -1)
            present = np.frombuffer(self._file.read(counts.size), np.bool_).reshape(rows, -1)
            yield Block(entry.channels, entry.grid, entry.first_index, counts, present)
