"""Keeps a resampled day file beside each raw one of a free-running channel.

A resampled file bears the modification time of the raw file that it was made from, and is out of date
when the two differ. So nothing needs to tell it of a replay, a repair, a crash or a restored backup.
"""

import fcntl
import logging
import math
import os
import shutil
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import date
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple

from erimo.blocks import Block, SampleGrid
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.errors import ConfigError, ErimoError, InputError, StorageError
from erimo.formats.mseed.index import is_mseed
from erimo.formats.mseed.records import RECORD_BYTES, Span, index_records, pack_records, source_id
from erimo.formats.mseed.resampled import LOCATION, as_resampled, is_marked, joined, marked, unpack_record
from erimo.processing.resampling import has_nominal_rate, reach_ns, resample
from erimo.storage.day_file import decode_as_recorded
from erimo.storage.files import replace_file, storage_errors, sync_path
from erimo.times import NS_PER_DAY, to_datetime

_log = logging.getLogger(__name__)

_DATES = "[12][0-9][0-9][0-9].[0-3][0-9][0-9]"
_FIRST_DAY = date(1970, 1, 1)
# Today and yesterday are kept up however full the disk is.
_LIVE_DAYS = 2


class StaleDay(NamedTuple):
    day: int
    channel: Channel


class _Seen(NamedTuple):
    """A raw day file as it was last resampled."""

    size: int
    modified_ns: int
    checksum: int
    end_ns: int | None


def resampled_channels(data_dir: Path, station: Station) -> tuple[Channel, ...]:
    """Unless the station file decides: those timed by a digitiser, and those that have such files already."""
    stored, wanted = station.as_stored().channels, station.storage.resampled
    if _why_off(station):
        return ()
    lines = [station.carried_by(source) for source in station.all_sources if source.type == "serial"]
    # A sensor that is slower than its line is stored on its nominal rate from the start.
    free = [each for line in lines for each in line if each.rate_hz == max(other.rate_hz for other in line)]
    derived = as_resampled(station)
    return tuple(
        channel
        for channel in stored
        if channel in free
        or (wanted and channel in station.channels)
        or any(data_dir.glob(_day_file(derived, channel, "*", _DATES)))
    )


class ResampledArchive:
    """Its methods block. It needs no writer's lock, so a command may use it beside the daemon."""

    def __init__(self, data_dir: Path, station: Station) -> None:
        self._data_dir = data_dir
        self._station = station.as_stored()
        self._derived = as_resampled(self._station)
        self._configured = station
        self._seen: dict[Path, _Seen] = {}
        self._spans: dict[Path, tuple[tuple[int, int], list[Span]]] = {}

    def stale_days(self, channels: Sequence[Channel]) -> list[StaleDay]:
        """Newest first. Resampled files whose raw file has gone are removed."""
        stale = []
        with storage_errors(self._data_dir):
            for channel in channels:
                raw, derived = self._files(self._station, channel), self._files(self._derived, channel)
                for day in derived.keys() - raw.keys():
                    if _is_derived(derived[day]) and not self._has_raw_file(channel, day):
                        derived[day].unlink(missing_ok=True)
                stale += [
                    StaleDay(day, channel)
                    for day, path in raw.items()
                    if not self._is_current(path, derived.get(day))
                ]
        return sorted(stale, key=attrgetter("day"), reverse=True)

    def update(self, day: int, channel: Channel) -> None:
        """Bring a day up to date, and the edges of its neighbours, which draw on its samples."""
        raw, derived = self._path(self._station, channel, day), self._path(self._derived, channel, day)
        with storage_errors(raw), self._turn():
            status, content, seen = raw.stat(), memoryview(raw.read_bytes()), self._seen.get(raw)
            has_only_grown = (
                seen is not None
                and _modified_ns(derived) == seen.modified_ns
                and zlib.crc32(content[: seen.size]) == seen.checksum
            )
            spans = self._index(channel, day)
            # Records are in time order once the writer has committed them, but perhaps not before.
            in_order = spans == sorted(spans, key=attrgetter("start_byte"))
            from_ns = seen.end_ns if seen and has_only_grown and in_order else None
            end_ns, margin_ns = max((span.end_ns for span in spans), default=None), reach_ns(channel)
            if from_ns is None or from_ns - 2 * margin_ns < day * NS_PER_DAY:
                self._mend_neighbour(channel, day - 1, day * NS_PER_DAY - margin_ns)
            self._write(channel, day, None if from_ns is None else from_ns - margin_ns)
            self._mend_neighbour(channel, day + 1, None)
            _stamp(derived, status.st_mtime_ns)
            self._remember(raw, _Seen(len(content), status.st_mtime_ns, zlib.crc32(content), end_ns))

    def tend(self, budget_s: float = math.inf) -> bool:
        """Update for about this long, newest day first, and say if more waits. Raw counts get the room."""
        deadline_s, faults = time.monotonic() + budget_s, list[ErimoError]()
        channels = resampled_channels(self._data_dir, self._configured)
        channels += tuple(
            each
            for each in (() if _why_off(self._station) else self._configured.channels)
            if each not in channels
            and self._is_off_rate(max(self._files(self._station, each), default=0), each)
        )
        stale, least_mib = self.stale_days(channels), self._station.storage.least_free_mib
        if self._free_mib() < least_mib and self._station.station.location != LOCATION:
            self._remove_oldest()
        live_from = {each.name: self._first_live_day(each) for each in {each.channel for each in stale}}
        for day, channel in stale:
            is_live = day >= live_from[channel.name]
            if not is_live and self._free_mib() < 2 * least_mib:
                continue
            if not is_live and time.monotonic() > deadline_s:
                return True
            try:
                self.update(day, channel)
            except ErimoError as error:
                faults.append(error)
        if faults:
            raise faults[0]
        return False

    def days_to_build(self, start_ns: int | None, end_ns: int | None) -> list[StaleDay]:
        """The stale days in this span, of every strain channel whether or not it has the stream yet."""
        if reason := _why_off(self._station):
            raise ConfigError(f"station {self._station.id} has no resampled stream: {reason}")
        channels = {*self._configured.channels, *resampled_channels(self._data_dir, self._configured)}
        return [
            each
            for each in self.stale_days(list(channels))
            if (start_ns is None or each.day >= start_ns // NS_PER_DAY)
            and (end_ns is None or each.day * NS_PER_DAY < end_ns)
        ]

    def after_replay(self, start_ns: int | None, last_ns: int | None) -> None:
        """Also begins the stream for a channel whose replayed records are off the nominal rate."""
        if start_ns is None or last_ns is None or _why_off(self._station):
            return
        stale = self.days_to_build(start_ns, last_ns + 1)
        wanted = set(resampled_channels(self._data_dir, self._configured))
        # A few days tell: reading the headers of years would slow every replay.
        for day, channel in stale[: _LIVE_DAYS * len(self._station.channels)]:
            if channel not in wanted and self._is_off_rate(day, channel):
                wanted.add(channel)
        for day, channel in stale:
            if channel in wanted:
                self.update(day, channel)

    def _remember(self, raw: Path, seen: _Seen) -> None:
        """The newest days, which still grow, and those that have no resampled file to bear their date."""
        self._seen[raw] = seen
        dated = sorted(
            path
            for path, each in self._seen.items()
            if path.parent.name == raw.parent.name and each.end_ns is not None
        )
        for path in dated[:-_LIVE_DAYS]:
            if path != raw:  # Days that a wrong clock dated may be newer than today.
                del self._seen[path]

    def _is_off_rate(self, day: int, channel: Channel) -> bool:
        """Such a day, from any source, begins the channel's resampled stream."""
        return any(span.rate_hz != channel.rate_hz for span in self._index(channel, day))

    def _is_current(self, raw: Path, derived: Path | None) -> bool:
        try:
            status, seen = raw.stat(), self._seen.get(raw)
        except FileNotFoundError:
            return True
        if seen and seen.modified_ns == status.st_mtime_ns:
            # Two writes can fall within one tick of the file system's clock.
            if seen.size != status.st_size:
                return False
            if seen.end_ns is None:
                return True
        return derived is not None and _modified_ns(derived) == status.st_mtime_ns

    def _mend_neighbour(self, channel: Channel, day: int, from_ns: int | None) -> None:
        """Its end from `from_ns` on; or with None its start, which means writing it anew if that differs."""
        path = self._path(self._derived, channel, day)
        modified_ns = _modified_ns(path)
        if modified_ns is None or modified_ns != _modified_ns(self._path(self._station, channel, day)):
            return  # It is out of date anyway.
        if from_ns is None:
            start_ns, end_ns = day * NS_PER_DAY, day * NS_PER_DAY + reach_ns(channel)
            spans = [span for span in index_records(path) if span.start_ns < end_ns]
            stored = (decode_as_recorded(self._derived, channel, span, _log.debug) for span in spans)
            if _values(stored, end_ns) == _values(self._runs(channel, start_ns, end_ns), end_ns):
                return
        self._write(channel, day, from_ns)
        _stamp(path, modified_ns)

    def _write(self, channel: Channel, day: int, from_ns: int | None) -> None:
        """With `from_ns` only the file's end is replaced, which spares SD cards."""
        path = self._path(self._derived, channel, day)
        if path.exists() and not _is_derived(path):
            raise StorageError(
                f"{path}: holds recorded samples under location {LOCATION}, which the resampled stream "
                "needs; move the file away, or set resampled = false under [storage]"
            )
        start_ns, end_ns = day * NS_PER_DAY, (day + 1) * NS_PER_DAY
        if from_ns is not None and (cut := _record_at(path, channel, from_ns)):
            records = self._pack(channel, self._runs(channel, max(cut[1], start_ns), end_ns))
            with path.open("r+b") as file:
                file.seek(cut[0])
                file.write(records)
                file.truncate()
            sync_path(path)
        elif records := self._of_other_rates(path, channel) + self._pack(
            channel, self._runs(channel, start_ns, end_ns)
        ):
            replace_file(path, records)
        else:
            path.unlink(missing_ok=True)

    def _of_other_rates(self, path: Path, channel: Channel) -> bytes:
        """Records from before a change of sample_rate_hz, which could not be made again."""
        spans = [span for span in _readable_spans(path) if span.rate_hz != channel.rate_hz]
        content = path.read_bytes() if spans else b""
        others = (span for span in spans if not has_nominal_rate(span.grid, channel))
        return b"".join(content[span.start_byte : span.end_byte] for span in others)

    def _pack(self, channel: Channel, runs: Iterator[Block]) -> bytes:
        return b"".join(
            marked(b"".join(pack_records(self._derived, channel, run.grid, run.first_index, run.counts[0])))
            for run in joined(runs)
        )

    def _runs(self, channel: Channel, start_ns: int, end_ns: int) -> Iterator[Block]:
        from_ns, until_ns = start_ns - reach_ns(channel), end_ns + reach_ns(channel)
        pieces = (
            decode_as_recorded(self._station, channel, span, _log.warning).between(from_ns, until_ns)
            for day in range(from_ns // NS_PER_DAY, until_ns // NS_PER_DAY + 1)
            for span in self._index(channel, day)
            if span.end_ns > from_ns and span.start_ns < until_ns
        )
        for run in resample(channel, pieces):
            # Where the raw file has overlapping records, the first of them stands.
            if len(wanted := run.between(start_ns, end_ns)):
                start_ns = wanted.end_ns
                yield wanted

    def _index(self, channel: Channel, day: int) -> list[Span]:
        """The raw day's spans at the present rate, in time order. Those of three days are remembered."""
        path = self._path(self._station, channel, day)
        if not path.exists():
            return []
        status, known = path.stat(), self._spans.pop(path, None)
        if known is None or known[0] != (status.st_size, status.st_mtime_ns):
            own_id = source_id(self._station, channel)
            spans = [span for span in _readable_spans(path) if span.source_id == own_id]
            spans = [span for span in spans if has_nominal_rate(span.grid, channel)]
            known = (status.st_size, status.st_mtime_ns), sorted(spans, key=attrgetter("start_ns"))
        self._spans[path] = known
        for old in list(self._spans)[: -3 * len(self._station.channels)]:
            del self._spans[old]
        return known[1]

    def _remove_oldest(self) -> None:
        with storage_errors(self._data_dir):
            for channel in self._station.channels:
                files = self._files(self._derived, channel)
                if (day := min(files, default=None)) is None or day >= self._first_live_day(channel):
                    continue
                if _is_derived(files[day]):
                    files[day].unlink()
                    _log.info("removed %s to make room; it is made again when there is some", files[day])

    def _first_live_day(self, channel: Channel) -> int:
        return min(sorted(self._files(self._station, channel))[-_LIVE_DAYS:], default=0)

    def _free_mib(self) -> float:
        with storage_errors(self._data_dir):
            return shutil.disk_usage(self._data_dir).free / 2**20

    def _has_raw_file(self, channel: Channel, day: int) -> bool:
        """Under any location, since the station's may have been changed."""
        path = self._path(self._derived, channel, day)
        return any(each != path for each in path.parent.glob(f"[!.]*{path.name[-len('.YYYY.DDD') :]}"))

    def _path(self, station: Station, channel: Channel, day: int) -> Path:
        moment = to_datetime(day * NS_PER_DAY)
        return self._data_dir / _day_file(station, channel, f"{moment:%Y}", f"{moment:%Y.%j}")

    def _files(self, station: Station, channel: Channel) -> dict[int, Path]:
        paths = self._data_dir.glob(_day_file(station, channel, "*", _DATES))
        return {
            (date(int(path.name[-8:-4]), 1, 1) - _FIRST_DAY).days + int(path.name[-3:]) - 1: path
            for path in paths
        }

    @contextmanager
    def _turn(self) -> Iterator[None]:
        descriptor = os.open(self._data_dir / "archive", os.O_RDONLY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX)
            yield
        finally:
            os.close(descriptor)


def _day_file(station: Station, channel: Channel, year: str, dates: str) -> str:
    site, code = station.station, channel.seed_code
    return f"archive/{year}/{site.network}/{site.code}/{code}.D/{station.id}.{site.location}.{code}.D.{dates}"


def _why_off(station: Station) -> str | None:
    if station.station.location == LOCATION:
        return f"its raw channels have the location {LOCATION}"
    return "[storage] has resampled = false" if station.storage.resampled is False else None


def _readable_spans(path: Path) -> list[Span]:
    try:
        return index_records(path, note=_log.debug)
    except InputError:
        return []


def _record_at(path: Path, channel: Channel, time_ns: int) -> tuple[int, int] | None:
    """The byte and the time at which the last record starts that does so before `time_ns`."""
    if not path.exists():
        return None
    nominal = SampleGrid(0, channel.rate_hz)
    with path.open("rb") as file:
        for start_byte in reversed(range(0, path.stat().st_size, RECORD_BYTES)):
            file.seek(start_byte)
            run = unpack_record(file.read(RECORD_BYTES), channel)
            if run is None or run.grid.rate_hz != channel.rate_hz:
                break
            if run.start_ns < time_ns:
                return start_byte, nominal.time_ns(nominal.nearest_index(run.start_ns))
    return None


def _values(runs: Iterator[Block], end_ns: int) -> list[int]:
    # A millisecond short, where no rounding of times puts a sample on the wrong side.
    return [count for run in runs for count in run.between(None, end_ns - 1_000_000).counts[0].tolist()]


def _is_derived(path: Path) -> bool:
    """False only for a sound record without the mark: anything else may be overwritten."""
    with path.open("rb") as file:
        head = file.read(RECORD_BYTES)
    return is_marked(head) or not is_mseed(head)


def _modified_ns(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except FileNotFoundError:
        return None


def _stamp(path: Path, modified_ns: int) -> None:
    if path.exists():
        os.utime(path, ns=(modified_ns, modified_ns))
