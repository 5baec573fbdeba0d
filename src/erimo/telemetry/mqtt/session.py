"""A lasting connection, behind a follower's short steps."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any

from erimo.tasks import until_first_ends


class Session:
    """Runs `work` in a task. `work` sets `established` once it has connected."""

    def __init__(self, work: Callable[[], Coroutine[Any, Any, None]]) -> None:
        self.established = asyncio.Event()
        self._work = work
        self._task: asyncio.Task[None] | None = None

    async def keep_up(self) -> None:
        """Start the work if it is not running, or raise the error that ended it."""
        if self._task is None:
            self.established.clear()
            self._task = asyncio.create_task(self._work())
            await until_first_ends(asyncio.wait([self._task]), self.established.wait())
        if self._task.done():
            task, self._task = self._task, None
            task.result()

    async def end(self, *, within_s: float) -> None:
        if (task := self._task) is None:
            return
        try:
            await asyncio.wait([task], timeout=within_s)
        finally:
            # Cancelled once, it still waits for a dead broker to see it off.
            while task.cancel():
                await asyncio.wait([task], timeout=0.5)
            await asyncio.gather(task, return_exceptions=True)
