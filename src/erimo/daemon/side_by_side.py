"""Detection for a long replay, with stretches of the record searched for earthquakes in several processes.

Each stretch gets a new detector, which first sees the hour before. Its events count only if it then stands
where the detector of the stretch before ended: both must name the same time within that hour as the one
from which a restart would do. Otherwise the earlier detector goes on through the stretch itself. So the
events are those of one detector that saw everything. Slow events need days of memory and little time, and
are looked for in this process.
"""

import logging
import pickle
import subprocess
import sys
from collections import deque
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from functools import partial
from queue import SimpleQueue
from typing import NamedTuple

from erimo.blocks import Block
from erimo.config.station import Station
from erimo.events import Event
from erimo.processing.detection.detector import Watch, earthquake_watch, slow_watch, watched_channels
from erimo.tasks.processes import start_python, usable_cores

_OVERLAP_S = 3600
_LEAST_STRETCH_SAMPLES = 1 << 19
_LEAST_STRETCH_OVERLAPS = 8
# While the processes start, this many stretches are searched here. A shorter replay needs none of them.
_STRETCHES_SEARCHED_HERE = 2
_SAMPLES_THAT_START_THEM = 1 << 18
# Reading and storing keep no more than these busy.
_MOST_PROCESSES = 6
_KEPT_HEAP_BYTES = 32 << 20
_PIPE_BYTES = 1 << 20

_log = logging.getLogger(__name__)


class _Searched(NamedTuple):
    began_from_ns: int | None
    events: list[Event]
    watch: Watch


class _Task(NamedTuple):
    overlap: list[Block]
    stretch: list[Block]
    future: Future[_Searched | None]


class SideBySide:
    """Blocks go to `defer`. After `catch_up` it is an ordinary detector again, with `push` and `flush`."""

    def __init__(self, station: Station, processes: int | None = None, *, provisional: bool = True) -> None:
        """By default there is a process for each core, counting this one.

        Without `provisional`, an earthquake's last revision is its only one.
        """
        self._new_watch = partial(earthquake_watch, station, provisional=provisional)
        self._earthquakes, self._slow = self._new_watch(), slow_watch(station)
        watched = watched_channels(station)
        self._names = {each.name for each in watched}
        self._overlap_samples = round(_OVERLAP_S * watched[0].sample_rate_hz) if watched else 0
        self._stretch_samples = max(_LEAST_STRETCH_SAMPLES, _LEAST_STRETCH_OVERLAPS * self._overlap_samples)
        others = (processes or min(usable_cores(), _MOST_PROCESSES)) - 1
        self._most_searched_here = _STRETCHES_SEARCHED_HERE * self._stretch_samples
        self._samples_searched = 0
        self._overlap: list[Block] = []
        self._stretch: list[Block] = []
        self._under_way: deque[_Task] = deque()
        self._workers = [_Worker() for _ in range(others)]
        self._idle: SimpleQueue[_Worker] = SimpleQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._threads = ThreadPoolExecutor(max(1, others), "replay")

    def push(self, block: Block) -> list[Event]:
        if not self._names.isdisjoint(block.channels):
            self._overlap = _last(self._overlap_samples, [*self._overlap, block])
        return self._earthquakes.push(block) + self._slow.push(block)

    def flush(self) -> list[Event]:
        return self._earthquakes.flush() + self._slow.flush()

    def defer(self, block: Block) -> list[Event]:
        """As `push`, but the block's earthquakes may come with a later block."""
        if self._names.isdisjoint(block.channels):
            return self._slow.push(block)
        if not self._workers or self._samples_searched < self._most_searched_here:
            self._samples_searched += len(block)
            if self._samples_searched > _SAMPLES_THAT_START_THEM:
                for worker in self._workers:
                    worker.start()
            return self.push(block)
        self._stretch.append(block)
        if sum(map(len, self._stretch)) >= self._stretch_samples:
            self._hand_out()
        return self._collect(2 * len(self._workers) + 2) + self._slow.push(block)

    def catch_up(self) -> list[Event]:
        """The earthquakes that `defer` still owes."""
        self._take_back(len(self._workers))
        events = self._collect(0) + self._go_on_through(self._stretch)
        self._overlap, self._stretch = _last(self._overlap_samples, self._overlap + self._stretch), []
        return events

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
        for worker in self._workers:
            worker.kill()
        self._threads.shutdown()
        for worker in self._workers:
            worker.close()

    def _hand_out(self) -> None:
        stretch, overlap = self._stretch, self._overlap
        self._stretch, self._overlap = [], _last(self._overlap_samples, stretch)
        future = self._threads.submit(self._have_searched, overlap, stretch)
        self._under_way.append(_Task(overlap, stretch, future))
        # The workers need a stock for the while that this process stores samples, or does its share.
        self._take_back(2 * len(self._workers) + 1)

    def _take_back(self, most_unsearched: int) -> None:
        """Search here the last of the stretches that no worker has begun."""
        tasks = self._under_way
        for place in reversed(range(len(tasks))):
            overlap, stretch, future = tasks[place]
            if sum(not each.future.done() for each in tasks) > most_unsearched and future.cancel():
                tasks[place] = _Task(overlap, stretch, Future())
                tasks[place].future.set_result(_search(self._new_watch(), overlap, stretch))

    def _have_searched(self, overlap: list[Block], stretch: list[Block]) -> _Searched | None:
        worker = self._idle.get()
        try:
            return worker.search(self._new_watch(), overlap, stretch)
        finally:
            self._idle.put(worker)

    def _collect(self, most_under_way: int) -> list[Event]:
        events = []
        while self._under_way and (len(self._under_way) > most_under_way or self._under_way[0].future.done()):
            _, stretch, future = self._under_way.popleft()
            searched, run = future.result(), self._earthquakes.run
            if searched and run and searched.began_from_ns == run.resume_from_ns:
                events += searched.events
                self._earthquakes = searched.watch
            else:
                events += self._go_on_through(stretch)
        return events

    def _go_on_through(self, stretch: list[Block]) -> list[Event]:
        return _pushed(self._earthquakes, stretch)


class _Worker:
    """Not multiprocessing: a fork inherits the folder's lock, and a spawn runs the caller's script again.

    The process ends when its input does, so none outlives a replay that is killed.
    """

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._has_failed = False

    def start(self) -> None:
        # If it cannot be started, `search` will say so.
        with suppress(OSError):
            self._process = self._process or _start_process()

    def search(self, watch: Watch, overlap: list[Block], stretch: list[Block]) -> _Searched | None:
        """None if the process fails. If the samples are the cause, the caller will meet the error itself."""
        if self._has_failed:
            return None
        try:
            process = self._process = self._process or _start_process()
            assert process.stdin is not None
            assert process.stdout is not None
            pickle.dump((watch, overlap, stretch), process.stdin, pickle.HIGHEST_PROTOCOL)
            process.stdin.flush()
            return _Searched(*pickle.load(process.stdout))
        except (OSError, EOFError, pickle.PickleError) as error:
            if not self._has_failed:
                _log.warning("a process that searched for earthquakes failed (%r); the replay goes on", error)
            self._has_failed = True
            return None

    def kill(self) -> None:
        self._has_failed = True
        if self._process is not None:
            self._process.kill()

    def close(self) -> None:
        self.kill()
        if self._process is not None:
            with suppress(OSError), self._process:
                pass


def _start_process() -> "subprocess.Popen[bytes]":
    # Or glibc hands the arrays of each stretch back to the kernel, which must clear them for the next.
    kept_heap = dict.fromkeys(("MALLOC_TRIM_THRESHOLD_", "MALLOC_MMAP_THRESHOLD_"), str(_KEPT_HEAP_BYTES))
    pipe, nowhere = subprocess.PIPE, subprocess.DEVNULL
    return start_python(serve, kept_heap, stdin=pipe, stdout=pipe, stderr=nowhere, pipesize=_PIPE_BYTES)


def serve() -> None:
    """The life of a worker's process."""
    while sys.stdin.buffer.peek(1):  # type: ignore[union-attr]
        searched = _search(*pickle.load(sys.stdin.buffer))
        pickle.dump(tuple(searched), sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
        sys.stdout.buffer.flush()


def _search(watch: Watch, overlap: list[Block], stretch: list[Block]) -> _Searched:
    _pushed(watch, overlap)
    from_ns = watch.run.resume_from_ns if watch.run else None
    # A detector that names the overlap's first sample would have liked more.
    from_ns = None if from_ns == overlap[0].start_ns else from_ns
    return _Searched(from_ns, _pushed(watch, stretch), watch)


def _pushed(watch: Watch, blocks: list[Block]) -> list[Event]:
    return [event for block in blocks for event in watch.push(block)]


def _last(samples: int, blocks: list[Block]) -> list[Block]:
    kept = []
    for block in reversed(blocks):
        if samples <= 0:
            break
        kept.append(block.cut(max(len(block) - samples, 0), len(block)))
        samples -= len(block)
    return kept[::-1]
