"""Takes blocks from acquisition without making it wait, and makes them durable in the journal."""

import asyncio
import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import partial

from erimo.blocks import Block, joined_runs
from erimo.daemon.following import FaultLog
from erimo.errors import ErimoError, StorageError
from erimo.storage.horizon import Suspect
from erimo.storage.journal import Journal
from erimo.tasks.beat import next_beat_s
from erimo.times import format_time

log = logging.getLogger(__name__)

# While the disk fails: ten hours of real-time samples, in some tens of megabytes.
_MOST_WAITING_BLOCKS = 55_000


class Recorder:
    """`store` stands in for the journal's `append`.

    Its thread keeps the beat by itself, so it neither queues behind the followers nor wakes the event loop.
    """

    def __init__(
        self, journal: Journal, sync_every_s: float = 0.0, store: Callable[[Block], None] | None = None
    ) -> None:
        self.faults = FaultLog("journal")
        self.dropped_samples = 0
        self.end_ns: int | None = None
        self._journal = journal
        self._store = store
        self._awaiting: deque[Callable[[], object]] = deque()
        self._arrived: deque[Block] = deque()
        self._waiting: deque[Block] = deque()
        self._unsynced = False
        self._sync_every_s = sync_every_s
        self._synced_s = -math.inf
        self._dropped_ns: tuple[int, int] | None = None
        self._finishing, self._stirred = threading.Event(), threading.Event()

    def add(self, block: Block) -> None:
        self._arrived.append(block)
        self._stirred.set()

    async def committed(self) -> None:
        """Wait until all that was added is on the disk. It raises if samples have ever been dropped."""
        done = asyncio.Event()
        self._awaiting.append(partial(asyncio.get_running_loop().call_soon_threadsafe, done.set))
        await done.wait()
        if self.dropped_samples:
            raise StorageError(f"{self.dropped_samples} samples were lost while the disk failed")

    def finish(self) -> None:
        """Make `run` commit what is left and return. It raises if that fails."""
        self._finishing.set()
        self._stirred.set()

    async def run(self) -> None:
        with ThreadPoolExecutor(1, "journal") as thread:
            try:
                await asyncio.get_running_loop().run_in_executor(thread, self._keep_recording)
            finally:
                self.finish()

    def _keep_recording(self) -> None:
        while True:
            self._stirred.clear()
            last_round, started_s, has_news = self._finishing.is_set(), time.monotonic(), bool(self._arrived)
            self._record(last_round=last_round)
            if last_round:
                return
            # Samples that have just missed their beat must not wait for the next.
            (self._finishing if has_news else self._stirred).wait(next_beat_s(started_s) - time.monotonic())

    def _record(self, *, last_round: bool) -> None:
        awaiting = len(self._awaiting)  # First, so that the blocks which they wait for have all arrived.
        self._queue_arrivals()
        try:
            if self._waiting or self._unsynced:
                self._commit(is_urgent=last_round or awaiting > 0)
                self.faults.worked()
                self._report_dropped()
            for _ in range(awaiting):
                self._awaiting.popleft()()
        except ErimoError as error:
            if last_round and self._waiting:
                self._report_dropped()
                lost = _span_text(self._waiting[0].start_ns, self._waiting[-1].end_ns)
                raise StorageError(f"{error}; the samples {lost} are lost") from error
            if last_round:
                raise
            self.faults.failed(error)

    def _queue_arrivals(self) -> None:
        arrived = [self._arrived.popleft() for _ in range(len(self._arrived))]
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

    def _commit(self, *, is_urgent: bool) -> None:
        self._unsynced = True
        while self._waiting:
            (self._store or self._journal.append)(self._waiting[0])
            if not isinstance(block := self._waiting.popleft(), Suspect):
                self.end_ns = block.end_ns
        if is_urgent or time.monotonic() - self._synced_s >= self._sync_every_s:
            self._journal.sync()
            self._unsynced, self._synced_s = False, time.monotonic()


def _span_text(start_ns: int, end_ns: int) -> str:
    return f"from {format_time(start_ns)} to {format_time(end_ns)}"
