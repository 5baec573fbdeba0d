"""The archive: a miniSEED file for each channel and day, in the SDS layout."""

import logging
import os
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import ExitStack
from datetime import date
from pathlib import Path

import numpy as np

from erimo.blocks import Block, Bools, Counts, true_runs
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.errors import InputError, StorageError
from erimo.formats.mseed.records import index_records, read_spans, source_id
from erimo.storage.aside import Aside
from erimo.storage.day_file import DayFile, decode_as_recorded
from erimo.storage.files import storage_errors
from erimo.storage.overlap import match_stored
from erimo.times import NS_PER_DAY, format_time, to_datetime

_log = logging.getLogger(__name__)
_DAYS_KEPT_OPEN = 6  # A replay writes several days at once, and opening a file again checks all of it.
# Up to this many days, asking for each file is quicker than listing years of them.
_MOST_DAYS_ASKED_FOR = 366


class Archive:
    """`pieces` and `day_path` are for anyone; the rest is for the folder's writer, one thread at a time."""

    def __init__(self, folder: Path, station: Station, damaged_folder: Path) -> None:
        self._folder = folder
        self._station = station
        self._damaged_folder = damaged_folder
        self._day_files: dict[tuple[str, int], DayFile] = {}

    def pieces(
        self,
        channels: Sequence[Channel],
        start_ns: int | None,
        end_ns: int | None,
        *,
        as_recorded: bool = False,
    ) -> Iterator[Block]:
        """One-channel runs that reach into this time, whole, in order of their start.

        A run at another rate than its channel's is an error, unless `as_recorded`.
        """
        for day, paths in sorted(self._paths_by_day(channels, start_ns, end_ns).items()):
            # A time rounded to the microsecond can put a day's last sample on midnight itself.
            if _overlaps(day * NS_PER_DAY, (day + 1) * NS_PER_DAY + 1, start_ns, end_ns):
                yield from self._read_day(channels, paths, start_ns, end_ns, as_recorded=as_recorded)

    def day_path(self, channel: Channel, day: int) -> Path:
        """`day` counts from 1970."""
        start = to_datetime(day * NS_PER_DAY)
        return self._folder / self._relative_path(channel, f"{start:%Y}", f"{start:%j}")

    def day_paths(self, channel: Channel) -> dict[int, Path]:
        """The files that there are, by their day."""
        return {day: path for day, (path,) in self._paths_by_day([channel], None, None).items()}

    def move_out(self, from_ns: int, aside: Aside) -> int:
        """Set aside the samples at or after this time, and say how many there were."""
        count = 0
        with storage_errors(self._folder):
            for channel in self._station.channels:
                for day, path in self.day_paths(channel).items():
                    if day >= from_ns // NS_PER_DAY:
                        self.forget()
                        count += self._day_file(channel.name, day).move_out(from_ns, aside.place_for(path))
                        self.forget()
        return count

    def match(self, block: Block) -> tuple[Bools, Counts]:
        """At which of the block's times there is a sample, and its counts with those samples' in place."""
        half_ns = round(block.grid.period_ns / 2)
        start_ns, end_ns = block.start_ns - half_ns, block.end_ns - half_ns
        pieces = (
            piece
            for name in block.channels
            for day in range(start_ns // NS_PER_DAY, end_ns // NS_PER_DAY + 1)
            for piece in self._day_file(name, day).pieces(block.start_ns, end_ns)
        )
        with storage_errors(self._folder):
            return match_stored(block, pieces)

    def add(self, run: Block, *, keep_tail: bool) -> Block:
        """Write those samples of one channel's unbroken run that are not archived yet.

        With `keep_tail` a last record that is not known to be full is held back, and its samples returned.
        """
        while len(run):
            day = run.start_ns // NS_PER_DAY
            today = run.between(None, (day + 1) * NS_PER_DAY)
            run = run.cut(len(today), len(run))
            for new in self._unarchived(today):
                hold = keep_tail and not len(run) and new.end_ns == today.end_ns
                with storage_errors(self._folder):
                    taken = self._day_file(new.channels[0], day).append(new, full_records_only=hold)
                if hold:
                    return new.cut(taken, len(new))
        return run

    def commit(self) -> None:
        """Put all that was added on the disk, in time order."""
        with storage_errors(self._folder):
            for day_file in self._day_files.values():
                day_file.commit()
        for key in list(self._day_files)[: -_DAYS_KEPT_OPEN * len(self._station.channels)]:
            del self._day_files[key]

    def forget(self) -> None:
        """After a failed write: check each file afresh before it is used again."""
        self._day_files.clear()

    def _unarchived(self, run: Block) -> list[Block]:
        stored, counts = self.match(run)
        if len(differing := np.flatnonzero(counts != run.counts)):
            _log.warning(
                "%s: the archive has other counts at the times of %d samples from %s, and keeps them; "
                "the later ones are only in the journal",
                run.channels[0],
                len(differing),
                format_time(run.grid.time_ns(run.first_index + differing[0])),
            )
        return [run.cut(start, stop) for start, stop in true_runs(~stored[0])]

    def _day_file(self, name: str, day: int) -> DayFile:
        day_file = self._day_files.pop((name, day), None)
        if day_file is None:
            channel = self._station.channel(name)
            day_file = DayFile(self.day_path(channel, day), self._station, channel, self._damaged_folder)
        self._day_files[name, day] = day_file  # last in the order, as the most recently used
        return day_file

    def _relative_path(self, channel: Channel, year: str, day_of_year: str) -> str:
        site = self._station.station
        name = f"{site.network}.{site.code}.{site.location}.{channel.seed_code}.D.{year}.{day_of_year}"
        return f"{year}/{site.network}/{site.code}/{channel.seed_code}.D/{name}"

    def _paths_by_day(
        self, channels: Sequence[Channel], start_ns: int | None, end_ns: int | None
    ) -> dict[int, list[Path]]:
        if (
            start_ns is not None
            and end_ns is not None
            and end_ns - start_ns < _MOST_DAYS_ASKED_FOR * NS_PER_DAY
        ):
            return {
                day: [path for channel in channels if (path := self.day_path(channel, day)).exists()]
                for day in range((start_ns - 1) // NS_PER_DAY, end_ns // NS_PER_DAY + 1)
            }
        paths = defaultdict(list)
        for channel in channels:
            for path in self._folder.glob(self._relative_path(channel, "[12]" + "[0-9]" * 3, "[0-9]" * 3)):
                paths[day_of(path)].append(path)
        return paths

    def _read_day(
        self,
        channels: Sequence[Channel],
        paths: list[Path],
        start_ns: int | None,
        end_ns: int | None,
        *,
        as_recorded: bool,
    ) -> Iterator[Block]:
        with ExitStack() as stack, storage_errors(self._folder):
            opened = {path: os.fstat(stack.enter_context(path.open("rb")).fileno()) for path in paths}
            spans = []
            for path in paths:
                try:
                    spans += index_records(path)
                except InputError as error:
                    _log.warning("%s", error)
            wanted = [span for span in spans if _overlaps(span.start_ns, span.end_ns, start_ns, end_ns)]
            by_id = {source_id(self._station, channel): channel for channel in channels}
            recorded = (
                (span.path, decode_as_recorded(self._station, by_id[span.source_id], span, _log.warning))
                for span in sorted(wanted, key=lambda span: span.start_ns)
                if span.source_id in by_id
            )
            pieces = recorded if as_recorded else read_spans(self._station, channels, wanted, _log.warning)
            for path, piece in pieces:
                if not os.path.samestat(opened[path], path.stat()):
                    raise StorageError(f"{path}: was rewritten while it was being read; try again")
                yield piece


def day_of(path: Path) -> int:
    """The day of a day file, counted from 1970."""
    year, day_of_year = map(int, path.name.split(".")[-2:])
    return (date(year, 1, 1) - date(1970, 1, 1)).days + day_of_year - 1


def _overlaps(first_ns: int, after_ns: int, start_ns: int | None, end_ns: int | None) -> bool:
    return (start_ns is None or after_ns > start_ns) and (end_ns is None or first_ns < end_ns)
