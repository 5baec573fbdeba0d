"""The follower that moves samples from the journal into the archive, and does the archive's chores."""

import time
from collections.abc import Callable
from functools import partial

from erimo.daemon.following import FaultLog
from erimo.daemon.recorder import Recorder
from erimo.storage.folder import DataFolder
from erimo.storage.new_days import RecordedDays
from erimo.storage.resampled import ResampledArchive
from erimo.storage.retention import DiskGuard
from erimo.tasks import in_thread

_STEP_EVERY_S = 5.0
_RESAMPLING_BUDGET_S = 1.0
_REST_PER_WORK = 2000


class _Chore:
    """Work that fails on its own, and takes longer as the folder grows. `work` says if more waits.

    Once it has caught up, it rests in proportion to the processor time that it took.
    """

    def __init__(self, name: str, work: Callable[[], bool], longest_rest_s: float) -> None:
        self._faults, self._work, self._longest_rest_s = FaultLog(name), work, longest_rest_s
        self._due_s = 0.0

    def run_if_due(self) -> None:
        if time.monotonic() >= self._due_s:
            self.run()

    def run(self) -> None:
        started_s, more = time.thread_time(), False
        try:
            more = self._work()
            self._faults.worked()
        except Exception as error:  # noqa: BLE001 - logged; nothing must hold up the raw counts
            self._faults.failed(error)
        rest_s = 0 if more else _REST_PER_WORK * (time.thread_time() - started_s)
        self._due_s = time.monotonic() + min(rest_s, self._longest_rest_s)


class Archiving:
    def __init__(self, folder: DataFolder, recorder: Recorder) -> None:
        self.interval_s = _STEP_EVERY_S
        self.reached_ns: int | None = None
        self._folder = folder
        self._recorder = recorder
        self._guarding = _Chore("disk guard", DiskGuard(folder).tend, longest_rest_s=30)
        resample = partial(ResampledArchive(folder.path, folder.station).tend, _RESAMPLING_BUDGET_S)
        self._resampling = _Chore("resampled stream", resample, longest_rest_s=240)
        self._days = RecordedDays(folder)
        self._summarising = _Chore("summaries", self._summarise, longest_rest_s=600)

    async def step(self) -> bool:
        await in_thread(self._archive)
        return False

    async def close(self) -> None:
        await in_thread(lambda: self._folder.archive_pending(final=True))
        await in_thread(self._resampling.run)

    def _archive(self) -> None:
        self._guarding.run_if_due()  # First: on a full disk the archive needs the room that it makes.
        end_ns = self._recorder.end_ns
        self._folder.archive_pending()
        self.reached_ns = end_ns
        self._resampling.run_if_due()
        self._summarising.run_if_due()

    def _summarise(self) -> bool:
        self._days.tend(self.reached_ns)
        return False
