"""The follower that finds events in the journal and stores them in the catalogue."""

from collections import deque
from collections.abc import Callable

from erimo.config.station import Station
from erimo.events import Event
from erimo.processing.pipeline import Pipeline
from erimo.storage.folder import DataFolder
from erimo.tasks import in_thread
from erimo.telemetry.feed import PipelineFeed


class Detecting:
    """`announce` is called on the event loop, once for each revision that is new to the catalogue."""

    interval_s = 2.0

    def __init__(self, station: Station, folder: DataFolder, announce: Callable[[Event], None]) -> None:
        self._catalogue = folder.catalogue
        self._feed = PipelineFeed(folder, "events", lambda: Pipeline(station, signals=False))
        self._announce = announce
        self._unannounced: deque[Event] = deque()

    @property
    def reached_ns(self) -> int | None:
        return self._feed.reached_ns

    async def step(self) -> bool:
        try:
            if self._feed.has_more:
                await in_thread(self._detect)
        finally:
            while self._unannounced:
                self._announce(self._unannounced.popleft())
        return self._feed.has_more

    async def close(self) -> None:
        await in_thread(self._feed.cursor.save)

    def _detect(self) -> None:
        for output in self._feed.read():
            self._unannounced.extend(filter(None, map(self._catalogue.put, output.events)))
        self._feed.acknowledge()
        if self._feed.cursor.save_is_due:
            self._feed.cursor.save()
