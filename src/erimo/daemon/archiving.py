"""The follower that moves samples from the journal into the archive, resamples them, and makes room."""

import time

from erimo.daemon.following import FaultLog
from erimo.daemon.recorder import Recorder
from erimo.errors import ErimoError
from erimo.storage.folder import DataFolder
from erimo.storage.resampled import ResampledArchive
from erimo.storage.retention import DiskGuard
from erimo.tasks import in_thread

_STEP_EVERY_S = 5.0
_RESAMPLING_BUDGET_S = 1.0
# Once it has caught up, resampling rests for this many times the processor time that it took.
_RESAMPLING_REST = 200
_LONGEST_RESAMPLING_REST_S = 300.0


class Archiving:
    def __init__(self, folder: DataFolder, recorder: Recorder) -> None:
        self.interval_s = _STEP_EVERY_S
        self.reached_ns: int | None = None
        self._folder = folder
        self._recorder = recorder
        self._guard = DiskGuard(folder)
        self._guard_faults = FaultLog("disk guard")
        self._resampled = ResampledArchive(folder.path, folder.station)
        self._resampling_faults = FaultLog("resampled stream")
        self._resample_at_s = 0.0

    async def step(self) -> bool:
        await in_thread(self._archive)
        if time.monotonic() >= self._resample_at_s:
            await in_thread(self._resample)
        return False

    async def close(self) -> None:
        await in_thread(lambda: self._folder.archive_pending(final=True))
        await in_thread(self._resample)

    def _archive(self) -> None:
        # First, and failing on its own: on a full disk the archive needs the room that it makes.
        try:
            self._guard.tend()
            self._guard_faults.worked()
        except ErimoError as error:
            self._guard_faults.failed(error)
        end_ns = self._recorder.end_ns
        self._folder.archive_pending()
        self.reached_ns = end_ns

    def _resample(self) -> None:
        started_s, more = time.thread_time(), False
        try:
            more = self._resampled.tend(_RESAMPLING_BUDGET_S)
            self._resampling_faults.worked()
        except Exception as error:  # noqa: BLE001 - logged; derived data must not hold up the raw
            self._resampling_faults.failed(error)
        rest_s = 0 if more else _RESAMPLING_REST * (time.thread_time() - started_s)
        self._resample_at_s = time.monotonic() + min(rest_s, _LONGEST_RESAMPLING_REST_S)
