"""The follower that moves samples from the journal into the miniSEED archive."""

from erimo.daemon.recorder import Recorder
from erimo.storage.folder import DataFolder
from erimo.telemetry.threads import in_thread


class Archiving:
    interval_s = 5.0

    def __init__(self, folder: DataFolder, recorder: Recorder) -> None:
        self.reached_ns: int | None = None
        self._folder = folder
        self._recorder = recorder

    async def step(self) -> bool:
        end_ns = self._recorder.end_ns
        await in_thread(self._folder.archive_pending)
        self.reached_ns = end_ns
        return False

    async def close(self) -> None:
        await in_thread(lambda: self._folder.archive_pending(final=True))
