"""Summaries of each archived day, kept in the data folder so that long spans need no samples.

A trace has its lowest and highest value by the minute and by the hour. For means, a channel has the sums
of ten-minute cells. Each is made as its day is archived or when it is first wanted, and again once that
day's files or its channel's settings have changed.
"""

import hashlib
import logging
import os
import pickle
import sqlite3
import subprocess
import sys
import tempfile
import threading
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import TypeVar

import numpy as np

from erimo.blocks import Floats, Times
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.errors import ErimoError
from erimo.processing.cells import add_block
from erimo.storage.archiver import archived_position
from erimo.storage.folder import DataFolder
from erimo.storage.summary_bins import CELL_NS as CELL_NS
from erimo.storage.summary_bins import HOUR_NS as HOUR_NS
from erimo.storage.summary_bins import MINUTE_NS as MINUTE_NS
from erimo.storage.summary_bins import SUMS as SUMS
from erimo.storage.summary_bins import Bins, empty_cells, envelope_bins, sum_bins, unpacked
from erimo.storage.traces import Envelope, Trace, all_traces, archived_days, read_envelopes
from erimo.tasks.processes import start_python, usable_cores
from erimo.times import NS_PER_DAY

Span = tuple[int, int]
ResultT = TypeVar("ResultT")

FAULTS = (sqlite3.Error, UnicodeDecodeError)
"""What the file can raise. SQLite's messages quote a damaged schema, which may not be text."""

# The number is the format's version: raise it when the tables, or the pipeline's results, change.
_FILE = "cache/summaries-1.sqlite"
_FORMER_FILE = "cache/envelopes-1.sqlite"
_SCHEMA = """
    CREATE TABLE IF NOT EXISTS days (settings TEXT, chain TEXT, day INTEGER, files INTEGER,
        PRIMARY KEY (settings, chain, day)) WITHOUT ROWID;
    CREATE TABLE IF NOT EXISTS bins (settings TEXT, chain TEXT, bin_ns INTEGER, day INTEGER, packed BLOB,
        PRIMARY KEY (settings, chain, bin_ns, day));
"""
_DAYS_AT_ONCE = 16
# A process takes as long to start as two runs take to read.
_LEAST_RUNS_FOR_A_PROCESS, _MOST_PROCESSES = 4, 8
_SPARED_STATION_FILES = 3
# A change to these alters no summary. A filter chain is named apart.
_IMMATERIAL = {"name", "azimuth_deg", "dc_coupled", "filters", "guessed"}
_DAMAGE = ("SQLITE_CORRUPT", "SQLITE_NOTADB", "SQLITE_ERROR")
_EARLIEST_NS, _LATEST_NS = -(2**63) + NS_PER_DAY, 2**63 - NS_PER_DAY
_EVERY_DAY = range(_EARLIEST_NS // NS_PER_DAY, _LATEST_NS // NS_PER_DAY)

_log = logging.getLogger(__name__)


class Summaries:
    """Usable from any thread. Whatever goes wrong with its file, the archive gives the same answers."""

    def __init__(self, station: Station, folder: DataFolder, *, guest: bool = False) -> None:
        """A `guest` is a short command. It writes only to its own user's folder, and never to memory."""
        self._station = station
        self._folder = folder
        self._path = folder.path / _FILE
        self._guest = guest
        # Another user's file, even root's, could shut the daemon out.
        self._fills = not guest or (
            (folder.path / "erimo.json").stat().st_uid == os.geteuid() and os.access(folder.path, os.W_OK)
        )
        self._settings = {each.name: _settings_digest(station, each) for each in station.as_stored().channels}
        self._lock = threading.Lock()
        self._connection = self._open()

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    def start_over(self, error: Exception) -> None:
        """After a fault: go on without writing the file. A damaged one is removed, for the next start."""
        with self._lock:
            self._connection.close()
            self._connection = self._after_fault(error)

    def cover(
        self,
        traces: Sequence[Trace],
        span_ns: tuple[int | None, int | None],
        step_ns: int,
        *,
        but_days: Iterable[int] = (),
        track: Callable[[range], Iterable[int]] = iter,
    ) -> tuple[list[Span], list[Span]]:
        """Bring the span's summaries up to date. Gives the parts that they cover, and those left to read.

        Left are the ends that fill no whole `step_ns`, days with samples that are not archived yet, and
        `but_days`. A part with no samples may be in neither list. `track` is given times as they are reached.
        """
        start_ns = _EARLIEST_NS if span_ns[0] is None else span_ns[0]
        end_ns = _LATEST_NS if span_ns[1] is None else span_ns[1]
        first_ns, last_ns = -(-start_ns // step_ns) * step_ns, end_ns // step_ns * step_ns
        if first_ns >= last_ns:
            return [], [(start_ns, end_ns)]
        days = range(first_ns // NS_PER_DAY, (last_ns - 1) // NS_PER_DAY + 1)
        # The journal first: whatever leaves it from now on shows in the files.
        pending = {day for day in _pending_days(self._folder) if day in days}
        archived = archived_days(self._folder.path, days)
        left = pending | (archived.keys() & set(but_days))
        self.forget_all_but(archived, days)
        stale = self._stale(traces, archived, days) - left
        if not self._fills:
            left |= stale
        elif stale:
            self._fill_all(traces, {day: archived[day] for day in stale}, track)

        def spans(runs: Iterable[range]) -> list[Span]:
            return [
                (max(first_ns, run.start * NS_PER_DAY), min(last_ns, run.stop * NS_PER_DAY)) for run in runs
            ]

        ends = [(start_ns, first_ns), (last_ns, end_ns)]
        ends = [
            end for end, given in zip(ends, span_ns, strict=True) if given is not None and end[0] < end[1]
        ]
        return spans(_runs(archived.keys() - left)), sorted(ends + spans(_runs(left, _DAYS_AT_ONCE)))

    def stale_days(self, archived: dict[int, str]) -> list[int]:
        """Those that `fill` has to do, oldest first. Days that have left the archive are forgotten."""
        self.forget_all_but(archived)
        return sorted(self._stale(all_traces(self._station), archived, _EVERY_DAY))

    def forget_all_but(self, archived: Collection[int], among: range = _EVERY_DAY) -> None:
        """Remove the summaries of days that have left the archive."""
        query = "SELECT DISTINCT day FROM days WHERE day >= ? AND day < ?"
        with self._lock, self._connection as database:
            known = database.execute(query, (among.start, among.stop)).fetchall()
            if self._fills and (gone := ",".join(str(day) for (day,) in known if day not in archived)):
                database.execute(f"DELETE FROM days WHERE day IN ({gone})")
                database.execute(f"DELETE FROM bins WHERE day IN ({gone})")

    def fill(self, day: int, files: str, from_ns: int | None = None) -> None:
        """Read a day's samples for all traces; with `from_ns`, only those that it has gained since then."""
        traces = all_traces(self._station)
        if from_ns is not None and not all(self._known(trace, range(day, day + 1)) for trace in traces):
            from_ns = None
        self._fill(traces, {day: files}, from_ns)

    def store(self, days: Iterable[tuple[int, str, Sequence[Bins]]]) -> None:
        """Each day comes with the text that `archived_days` gives for its files, and with its bins."""
        if not self._fills:
            return
        bins, marks = [], set()
        for day, files, made in days:
            bins += [(*self._key(each.trace), each.bin_ns, day, each.packed(day)) for each in made]
            marks |= {(*self._key(each.trace), day, _digest(files)) for each in made}
        with self._lock, self._connection as database:
            database.executemany("INSERT OR REPLACE INTO bins VALUES (?, ?, ?, ?, ?)", bins)
            database.executemany("INSERT OR REPLACE INTO days VALUES (?, ?, ?, ?)", marks)

    def fill_if_stale(self, traces: Sequence[Trace], files: dict[int, str]) -> bool:
        """`files` are those of days in a row. False if another process has done them."""
        is_stale = bool(self._stale(traces, files, range(min(files), max(files) + 1)))
        if is_stale:
            self._fill(traces, files)
        return is_stale

    def read(self, traces: Sequence[Trace], start_ns: int, end_ns: int, bin_ns: int) -> dict[Trace, Envelope]:
        """`bin_ns` is a whole number of minutes."""
        level_ns, envelopes = MINUTE_NS if bin_ns % HOUR_NS else HOUR_NS, {}
        for trace in traces:
            times_ns, (low, high) = self._bins(trace, start_ns, end_ns, level_ns, columns=2)
            envelopes[trace] = Envelope(times_ns, low, high).binned(bin_ns)
        return envelopes

    def sums(self, channel: str, start_ns: int, end_ns: int) -> tuple[Times, Floats]:
        """As `Cells.sums` gives them, with no offset taken out."""
        return self._bins((channel, SUMS), start_ns, end_ns, CELL_NS, columns=3)

    def _known(self, trace: Trace, days: range) -> dict[int, int]:
        query = "SELECT day, files FROM days WHERE settings = ? AND chain = ? AND day >= ? AND day < ?"
        with self._lock:
            return dict(self._connection.execute(query, (*self._key(trace), days.start, days.stop)))

    def _stale(self, traces: Sequence[Trace], archived: dict[int, str], days: range) -> set[int]:
        files = {day: _digest(text) for day, text in archived.items()}
        return {day for trace in traces for day, _ in files.items() - self._known(trace, days).items()}

    def _fill_all(
        self, traces: Sequence[Trace], files: dict[int, str], track: Callable[[range], Iterable[int]]
    ) -> None:
        """This process works from the first day on, and others from the last back, until they meet."""
        runs = [{day: files[day] for day in run} for run in _runs(files, _DAYS_AT_ONCE)]
        reached = iter(track(range(min(files) * NS_PER_DAY, (max(files) + 1) * NS_PER_DAY, NS_PER_DAY)))
        with _helped(self._folder, traces, runs[::-1]):
            for run in runs:
                self.fill_if_stale(traces, run)
                next(time_ns for time_ns in reached if time_ns >= max(run) * NS_PER_DAY)
        next(reached, None)

    def _fill(self, traces: Sequence[Trace], files: dict[int, str], from_ns: int | None = None) -> None:
        """`files` are those of days in a row."""
        span_ns = min(files) * NS_PER_DAY, (max(files) + 1) * NS_PER_DAY
        made = [
            *self._made_envelopes([each for each in traces if each[1] != SUMS], *span_ns, from_ns),
            *self._made_sums([name for name, chain in traces if chain == SUMS], *span_ns),
        ]
        self.store((day, text, made) for day, text in files.items())

    def _made_envelopes(
        self, traces: Sequence[Trace], start_ns: int, end_ns: int, from_ns: int | None
    ) -> Iterable[Bins]:
        if not traces:
            return ()
        from_ns = start_ns if from_ns is None else max(start_ns, from_ns - from_ns % MINUTE_NS)
        kept = self.read(traces, start_ns, from_ns, MINUTE_NS)
        new = read_envelopes(self._station, self._folder, traces, from_ns, end_ns, MINUTE_NS)
        return envelope_bins(self._station, [kept, new])

    def _made_sums(self, names: Sequence[str], start_ns: int, end_ns: int) -> Iterable[Bins]:
        if not names:
            return ()
        cells = empty_cells(self._station, names)
        channels = [each.channel for each in cells.values()]
        for block in self._folder.read(start_ns, end_ns, channels=channels, skip_other_rates=False):
            add_block(cells, block)
        return sum_bins(cells)

    def _bins(
        self, trace: Trace, start_ns: int, end_ns: int, bin_ns: int, *, columns: int
    ) -> tuple[Times, Floats]:
        with self._lock:
            rows = self._connection.execute(
                # A day that is marked as done but has lost its bins comes with none, and so shows as damage.
                "SELECT day, (SELECT packed FROM bins WHERE (settings, chain, bin_ns, day)"
                " = (days.settings, days.chain, ?, days.day))"
                " FROM days WHERE settings = ? AND chain = ? AND day BETWEEN ? AND ? ORDER BY day",
                (bin_ns, *self._key(trace), start_ns // NS_PER_DAY, (end_ns - 1) // NS_PER_DAY),
            ).fetchall()
        times_ns, values = unpacked(rows, bin_ns, columns)
        wanted = slice(*np.searchsorted(times_ns, [start_ns, end_ns]))
        return times_ns[wanted], np.ascontiguousarray(values[:, wanted])

    def _key(self, trace: Trace) -> tuple[str, str]:
        return str(self._settings[trace[0]]), trace[1]

    def _open(self) -> sqlite3.Connection:
        try:
            if not self._fills:
                return sqlite3.connect(f"{self._path.resolve().as_uri()}?mode=ro", timeout=30, uri=True)
            self._path.parent.mkdir(exist_ok=True)
            (self._folder.path / _FORMER_FILE).unlink(missing_ok=True)
            return self._connect(str(self._path))
        except (OSError, *FAULTS) as error:
            return self._after_fault(error)

    def _after_fault(self, error: Exception) -> sqlite3.Connection:
        is_damage = isinstance(error, FAULTS) and (
            getattr(error, "sqlite_errorname", _DAMAGE[0]).startswith(_DAMAGE)
        )
        if self._fills and is_damage:
            with suppress(OSError):
                self._path.unlink()
        if self._guest:
            was_filling, self._fills = self._fills, False
            _log.debug("%s: %s; samples are read instead", self._path, error)
            if was_filling and not is_damage:
                return self._open()  # A full or locked file still has the days that it had.
        else:
            _log.warning("%s: %s; the page's long views are kept in memory for this run", self._path, error)
        return self._connect(":memory:")

    def _connect(self, target: str) -> sqlite3.Connection:
        connection = sqlite3.connect(target, timeout=30, check_same_thread=False)
        try:
            connection.executescript(_SCHEMA)
            others = f"settings NOT IN ({','.join(repr(str(each)) for each in self._settings.values())})"
            # A command may be trying out another station file, while the daemon keeps to its own.
            spared = _SPARED_STATION_FILES * len(self._settings) if self._guest else 0
            if (
                len(connection.execute(f"SELECT DISTINCT settings FROM days WHERE {others}").fetchall())
                > spared
            ):
                with connection:
                    connection.execute(f"DELETE FROM days WHERE {others}")
                    connection.execute(f"DELETE FROM bins WHERE {others}")
        except FAULTS:
            connection.close()
            raise
        return connection


def with_summaries(folder: DataFolder, work: Callable[[Summaries], ResultT]) -> ResultT:
    """For a command. If the file fails, `work` is done again: with the file only read, then without it."""
    with closing(Summaries(folder.station, folder, guest=True)) as summaries:
        for _ in range(2):
            try:
                return work(summaries)
            except FAULTS as error:
                summaries.start_over(error)
        return work(summaries)


@contextmanager
def _helped(folder: DataFolder, traces: Sequence[Trace], runs: list[dict[int, str]]) -> Iterator[None]:
    """Meanwhile, processes on the other cores fill the runs in this order. Nothing depends on them."""
    count = min(usable_cores(), _MOST_PROCESSES, len(runs) // _LEAST_RUNS_FOR_A_PROCESS) - 1
    with ExitStack() as helpers:
        for number in range(count):
            with suppress(OSError), tempfile.TemporaryFile() as job:
                pickle.dump((os.getpid(), folder.path, folder.station, traces, runs[number::count]), job)
                job.seek(0)
                helper = helpers.enter_context(start_python(_help, stdin=job, stdout=subprocess.DEVNULL))
                helpers.callback(helper.kill)
        yield


def _help() -> None:
    """It ends with the first process, and leaves any fault for that one to meet and report."""
    parent, path, station, traces, runs = pickle.load(sys.stdin.buffer)
    with (
        suppress(ErimoError, OSError, *FAULTS),
        DataFolder.read_only(path, station) as folder,
        closing(Summaries(station, folder, guest=True)) as summaries,
    ):
        for run in runs:
            if os.getppid() != parent or not summaries.fill_if_stale(traces, run):
                break


def _pending_days(folder: DataFolder) -> set[int]:
    days, position, end = set[int](), archived_position(folder.journal, folder.cursors), folder.journal.end
    while position < end:
        blocks, position = folder.journal.read(position, max_samples=1 << 16)
        if not blocks:
            break
        for block in filter(len, blocks):
            last_ns = block.grid.time_ns(block.first_index + len(block) - 1)
            days.update(range(block.start_ns // NS_PER_DAY, last_ns // NS_PER_DAY + 1))
    return days


def _runs(days: Iterable[int], longest: int | None = None) -> list[range]:
    runs: list[range] = []
    for day in sorted(days):
        if runs and runs[-1].stop == day and len(runs[-1]) != longest:
            runs[-1] = range(runs[-1].start, day + 1)
        else:
            runs.append(range(day, day + 1))
    return runs


def _settings_digest(station: Station, channel: Channel) -> int:
    """Defaults are left out, so that a release with a new setting keeps the summaries."""
    settings = channel.model_dump_json(exclude=_IMMATERIAL, exclude_defaults=True)
    return _digest(f"{station.station.location} {settings}")


def _digest(text: str) -> int:
    return int.from_bytes(hashlib.blake2b(text.encode(), digest_size=7).digest())
