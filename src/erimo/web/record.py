"""The station's record for the page: from memory, from the cache or from the samples, off the event loop."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from erimo.config.station import Station
from erimo.errors import ErimoError
from erimo.storage.folder import DataFolder
from erimo.storage.summaries import FAULTS, MINUTE_NS, Summaries
from erimo.storage.traces import Envelope, Trace, archived_days, read_envelopes, thinned
from erimo.tasks.beat import pause
from erimo.times import NS_PER_DAY
from erimo.web.recent import Recent, Window

ResultT = TypeVar("ResultT")

_SCAN_EVERY_S = 600.0
# With no daemon, a replay may be adding to the archive.
_SCAN_WITHOUT_DAEMON_S = 30.0
_FRESH_FOR_S = 0.25

_log = logging.getLogger(__name__)


class Record:
    """Live views, old samples and the filling of the cache have a thread each, so none holds up another."""

    def __init__(self, station: Station, folder: DataFolder, *, live: bool) -> None:
        self.first_day: int | None = None
        self.days_filled = 0
        self._station = station
        self._folder = folder
        self._recent = Recent(station, folder, live=live)
        self._cache = Summaries(station, folder)
        self._threads = {job: ThreadPoolExecutor(1, f"web-{job}") for job in ("quick", "samples", "cache")}
        self._scan_every_s = _SCAN_EVERY_S if live else _SCAN_WITHOUT_DAEMON_S
        self._scanned_s = -float("inf")
        self._scanned = Window()
        self._archived: dict[int, str] = {}
        self._stale: list[int] = []
        self._filled_until_ns: dict[int, int] = {}
        self._followed_s: float | None = None

    @property
    def window(self) -> Window:
        return self._recent.window

    @property
    def days_to_fill(self) -> int:
        return len(self._stale)

    async def quickly(self, work: Callable[[], ResultT]) -> ResultT:
        return await self._in_thread("quick", work)

    async def follow(self) -> bool:
        """Take in new samples, and say if more may wait."""
        more = await self.quickly(self._recent.follow)
        self._followed_s = time.monotonic()
        return more

    async def freshen(self) -> None:
        """For a page that asks. It does not wait for the first load, which may be long."""
        if self._followed_s is not None and time.monotonic() - self._followed_s >= _FRESH_FOR_S:
            with suppress(ErimoError):  # The server's next step meets it again, and reports it.
                await self.follow()

    async def keep_cache(self) -> None:
        """Fill the cache, newest day first, and keep it up until cancelled."""
        while True:
            if self._stale or self._scan_is_due():
                await self._in_thread("cache", self._tend_cache)
            await pause(0.02 if self._stale else 2.0)

    async def envelopes(
        self, traces: Sequence[Trace], start_ns: int, end_ns: int, bin_ns: int
    ) -> dict[Trace, Envelope]:
        window = self.window
        if window.start_ns is not None and window.end_ns is not None:
            end_ns = min(end_ns, window.end_ns)
            if start_ns >= window.start_ns:
                return await self.quickly(lambda: self._from_window(window, traces, start_ns, end_ns, bin_ns))
        if bin_ns % MINUTE_NS == 0:
            return await self.quickly(lambda: self._from_cache(window, traces, start_ns, end_ns, bin_ns))
        return await self._in_thread(
            "samples", lambda: read_envelopes(self._station, self._folder, traces, start_ns, end_ns, bin_ns)
        )

    async def close(self) -> None:
        for thread in self._threads.values():
            await asyncio.to_thread(thread.shutdown, cancel_futures=True)
        self._cache.close()

    async def _in_thread(self, job: str, work: Callable[[], ResultT]) -> ResultT:
        return await asyncio.get_running_loop().run_in_executor(self._threads[job], work)

    def _from_window(
        self, window: Window, traces: Sequence[Trace], start_ns: int, end_ns: int, bin_ns: int
    ) -> dict[Trace, Envelope]:
        return {
            trace: thinned(
                window.samples(trace).between(start_ns, end_ns), self._station.channel(trace[0]), bin_ns
            )
            for trace in traces
        }

    def _from_cache(
        self, window: Window, traces: Sequence[Trace], start_ns: int, end_ns: int, bin_ns: int
    ) -> dict[Trace, Envelope]:
        try:
            cached = self._cache.read(traces, start_ns, end_ns, bin_ns)
        except FAULTS as error:
            self._threads["cache"].submit(self._start_over, error)
            cached = dict.fromkeys(traces, Envelope.join([]))
        recent = self._from_window(window, traces, start_ns, end_ns, bin_ns)
        return {trace: Envelope.join([cached[trace], recent[trace]]).binned(bin_ns) for trace in traces}

    def _tend_cache(self) -> None:
        try:
            if self._scan_is_due():
                self._scan()
            if self._stale:
                self._fill(self._stale[-1])
                self._stale.pop()
                self.days_filled += 1
        except FAULTS as error:
            self._start_over(error)

    def _start_over(self, error: Exception) -> None:
        self._cache.start_over(error)
        self._scanned = Window()

    def _scan_is_due(self) -> bool:
        window, scanned = self.window, self._scanned
        return (
            window.generation != scanned.generation
            or time.monotonic() - self._scanned_s >= self._scan_every_s
            or (window.end_ns or 0) - (scanned.end_ns or 0) >= self._recent.length_ns // 2
        )

    def _scan(self) -> None:
        window = self.window
        if window.generation != self._scanned.generation:
            self._filled_until_ns.clear()
        # Without its samples, which would double the memory.
        self._scanned, self._scanned_s = replace(window, times_ns={}, values={}), time.monotonic()
        self._archived = archived_days(self._folder.path)
        self.first_day = min(self._archived, default=None)
        # The day being recorded is written seldom, to spare SD cards: the window covers what it lacks.
        recent_ns = (window.end_ns or 0) - self._recent.length_ns // 3
        self._stale = [
            day
            for day in self._cache.stale_days(self._archived)
            if self._filled_until_ns.get(day, recent_ns) <= recent_ns
        ]

    def _fill(self, day: int) -> None:
        """The day that is being recorded is read once; after that, only what it has gained."""
        from_ns, end_ns = self._filled_until_ns.pop(day, None), self.window.end_ns
        try:
            self._cache.fill(day, self._archived[day], from_ns)
        except ErimoError as error:
            _log.warning("a day is missing from the page's long views for now: %s", error)
            return
        if end_ns is not None and end_ns // NS_PER_DAY == day:
            self._filled_until_ns[day] = end_ns
