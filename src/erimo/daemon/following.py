"""Runs a follower: something that reads the journal at its own pace, and fails on its own."""

import asyncio
import logging
from collections.abc import Callable
from typing import Protocol

from erimo.errors import ErimoError
from erimo.tasks import in_thread
from erimo.tasks.beat import Sleeper

log = logging.getLogger(__name__)

_FIRST_RETRY_S = 1.0
_LONGEST_RETRY_S = 30.0


class Follower(Protocol):
    interval_s: float
    """The rest between steps when it has caught up."""

    @property
    def reached_ns(self) -> int | None:
        """Where the samples that it has dealt with end."""

    async def step(self) -> bool:
        """Do a bounded piece of work, and say if more waits. After an error it is called again."""

    async def close(self) -> None:
        """Save the cursor and let go of connections."""


class FaultLog:
    """Logs a lasting fault once, and its end."""

    def __init__(self, name: str) -> None:
        self.fault: str | None = None
        self._name = name

    def failed(self, error: Exception) -> None:
        fault = str(error) or type(error).__name__
        if fault != self.fault:
            unforeseen = not isinstance(error, ErimoError | OSError)
            log.error("%s: %s", self._name, fault, exc_info=error if unforeseen else None)
        self.fault = fault

    def worked(self) -> None:
        if self.fault is not None:
            log.info("%s: working again", self._name)
        self.fault = None


class Following:
    """`build` runs in a thread, so it may import slow libraries while samples are being recorded."""

    def __init__(self, name: str, build: Callable[[], Follower]) -> None:
        self.name = name
        self.faults = FaultLog(name)
        self._build = build
        self._follower: Follower | None = None
        self._finishing = False
        self._sleeper = Sleeper()

    @property
    def reached_ns(self) -> int | None:
        # A sink that lacks it must not spoil the whole station's health.
        return getattr(self._follower, "reached_ns", None)

    def finish(self) -> None:
        """Make `run` return once it has caught up, or at its next failure."""
        self._finishing = True
        self._sleeper.wake()

    def wake(self) -> None:
        """Cut its rest short, unless it waits to try again after a failure."""
        if self.faults.fault is None:
            self._sleeper.wake()

    async def run(self, building: asyncio.Lock) -> None:
        """`building` is shared by all followers: threads that import the same package can trip each other."""
        retry_s = _FIRST_RETRY_S
        try:
            while True:
                last_round = self._finishing
                try:
                    if self._follower is None:
                        async with building:
                            self._follower = await in_thread(self._build)
                    while await self._follower.step():
                        self.faults.worked()
                        retry_s = _FIRST_RETRY_S
                    self.faults.worked()
                    rest_s, retry_s = self._follower.interval_s, _FIRST_RETRY_S
                except Exception as error:  # noqa: BLE001 - logged; one follower must not stop the rest
                    self.faults.failed(error)
                    rest_s, retry_s = retry_s, min(2 * retry_s, _LONGEST_RETRY_S)
                if last_round:
                    return
                await self._sleeper.rest(rest_s)
        finally:
            await self._close()

    async def _close(self) -> None:
        try:
            if self._follower is not None:
                await self._follower.close()
        except Exception as error:  # noqa: BLE001 - as above
            self.faults.failed(error)
