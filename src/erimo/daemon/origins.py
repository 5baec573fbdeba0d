"""The follower that matches origins to events, whoever stored them."""

import time
from collections.abc import Callable, Iterator

from erimo.analysis.origins.matcher import match_origins
from erimo.events import Event
from erimo.storage.folder import DataFolder
from erimo.tasks import in_thread
from erimo.times import NS_PER_S

# With no samples coming, a second look waits no longer than this for them.
_PATIENCE_NS = 3600 * NS_PER_S
_IDLE_ROUND_NS = 60 * NS_PER_S


class Matching:
    """`announce` is called on the event loop, with each revision that an origin brings."""

    interval_s = 2.0

    def __init__(
        self, folder: DataFolder, detected_ns: Callable[[], int | None], announce: Callable[[Event], None]
    ) -> None:
        self._folder, self._detected_ns, self._announce = folder, detected_ns, announce
        self._round: Iterator[Event | None] | None = None
        self._last_work: object = None
        self._seen: object = None

    @property
    def reached_ns(self) -> None:
        return None

    async def step(self) -> bool:
        mark = self._folder.catalogue.change_mark(), (self._detected_ns() or 0) // _IDLE_ROUND_NS
        if self._round is None and mark == self._seen:
            return False
        is_new_round = self._round is None
        seen, self._seen = self._seen, None
        if event := await in_thread(self._advance):
            self._announce(event)
        self._seen = mark if is_new_round else seen
        return self._round is not None

    async def close(self) -> None:
        """Work that is left is noted in the catalogue."""

    def _advance(self) -> Event | None:
        if self._round is None:
            catalogue = self._folder.catalogue
            reached_ns = self._detected_ns() or time.time_ns() - _PATIENCE_NS
            # Origins that only wait for their waves need no look at every step.
            work = (catalogue.origins.times_to_match(), reached_ns // _IDLE_ROUND_NS)
            if work == self._last_work:
                return None
            self._last_work = work
            self._round = match_origins(self._folder, catalogue, reached_ns=reached_ns)
        try:
            return next(self._round)
        except StopIteration:
            self._round = None
            return None
        except BaseException:
            self._round = self._last_work = None
            raise
