"""Takes blocks from acquisition without making it wait, and makes them durable in the journal."""

import asyncio
import logging
import math
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

from erimo.blocks import Block, joined_runs
from erimo.daemon.following import FaultLog
from erimo.errors import ErimoError, StorageError
from erimo.storage.horizon import Suspect
from erimo.storage.journal import Journal
from erimo.tasks.beat import Sleeper, next_beat_s
from erimo.times import format_time

log = logging.getLogger(__name__)

# While the disk fails: ten hours of real-time samples, in some tens of megabytes.
_MOST_WAITING_BLOCKS = 55_000


class Recorder:
    """`store` stands in for the journal's `append`."""

    def __init__(
        self, journal: Journal, sync_every_s: float = 0.0, store: Callable[[Block], None] | None = None
    ) -> None:
        self.faults = FaultLog("journal")
        self.dropped_samples = 0
        self.end_ns: int | None = None
        self._journal = journal
        self._store = store
        self._awaiting: list[asyncio.Event] = []
        self._sync_is_awaited = False
        self._arrived: list[Block] = []
        self._waiting: deque[Block] = deque()
        self._unsynced = False
        self._sync_every_s = sync_every_s
        self._synced_s = -math.inf
        self._dropped_ns: tuple[int, int] | None = None
        self._finishing = False
        self._sleeper = Sleeper()

    def add(self, block: Block) -> None:
        self._arrived.append(block)

    async def committed(self) -> None:
        """Wait until all that was added is on the disk. It raises if samples have ever been dropped."""
        self._awaiting.append(done := asyncio.Event())
        await done.wait()
        if self.dropped_samples:
            raise StorageError(f"{self.dropped_samples} samples were lost while the disk failed")

    def finish(self) -> None:
        """Make `run` commit what is left and return. It raises if that fails."""
        self._finishing = True
        self._sleeper.wake()

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        # A thread of its own, so that it never queues behind the followers.
        with ThreadPoolExecutor(1, "journal") as thread:
            while True:
                last_round, started_s = self._finishing, loop.time()
                self._queue_arrivals()
                awaiting = len(self._awaiting)
                self._sync_is_awaited = awaiting > 0
                try:
                    if self._waiting or self._unsynced:
                        await loop.run_in_executor(thread, self._commit)
                        self.faults.worked()
                        self._report_dropped()
                    for _ in range(awaiting):
                        self._awaiting.pop(0).set()
                except ErimoError as error:
                    if last_round and self._waiting:
                        self._report_dropped()
                        lost = _span_text(self._waiting[0].start_ns, self._waiting[-1].end_ns)
                        raise StorageError(f"{error}; the samples {lost} are lost") from error
                    if last_round:
                        raise
                    self.faults.failed(error)
                if last_round:
                    return
                await self._sleeper.rest_until(next_beat_s(started_s))

    def _queue_arrivals(self) -> None:
        arrived, self._arrived = self._arrived, []
        for block in joined_runs(arrived):
            if len(self._waiting) < _MOST_WAITING_BLOCKS:
                self._waiting.append(block)
                continue
            if self._dropped_ns is None:
                log.error("journal: no room left in memory; samples are lost until the disk works again")
            self._dropped_ns = self._dropped_ns[0] if self._dropped_ns else block.start_ns, block.end_ns
            self.dropped_samples += len(block)

    def _report_dropped(self) -> None:
        if self._dropped_ns is not None:
            log.error("journal: the samples %s are lost", _span_text(*self._dropped_ns))
            self._dropped_ns = None

    def _commit(self) -> None:
        self._unsynced = True
        while self._waiting:
            (self._store or self._journal.append)(self._waiting[0])
            if not isinstance(block := self._waiting.popleft(), Suspect):
                self.end_ns = block.end_ns
        is_urgent = self._finishing or self._sync_is_awaited
        if is_urgent or time.monotonic() - self._synced_s >= self._sync_every_s:
            self._journal.sync()
            self._unsynced, self._synced_s = False, time.monotonic()


def _span_text(start_ns: int, end_ns: int) -> str:
    return f"from {format_time(start_ns)} to {format_time(end_ns)}"
