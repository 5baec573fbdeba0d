"""The follower that moves samples from the journal into the miniSEED archive, and makes room."""

from erimo.daemon.following import FaultLog
from erimo.daemon.recorder import Recorder
from erimo.errors import ErimoError
from erimo.storage.folder import DataFolder
from erimo.storage.retention import DiskGuard
from erimo.tasks import in_thread

_STEP_EVERY_S = 5.0


class Archiving:
    def __init__(self, folder: DataFolder, recorder: Recorder) -> None:
        self.interval_s = _STEP_EVERY_S
        self.reached_ns: int | None = None
        self._folder = folder
        self._recorder = recorder
        self._guard = DiskGuard(folder)
        self._guard_faults = FaultLog("disk guard")

    async def step(self) -> bool:
        # First, and failing on its own: on a full disk the archive needs the room that it makes.
        try:
            await in_thread(self._guard.tend)
            self._guard_faults.worked()
        except ErimoError as error:
            self._guard_faults.failed(error)
        end_ns = self._recorder.end_ns
        await in_thread(self._folder.archive_pending)
        self.reached_ns = end_ns
        return False

    async def close(self) -> None:
        await in_thread(lambda: self._folder.archive_pending(final=True))
