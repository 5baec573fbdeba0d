"""The daemon's SeedLink server."""

import time

from erimo.daemon.following import Follower
from erimo.telemetry.running import Running
from erimo.telemetry.seedlink.server import SeedLinkServer

_UNWATCHED_INTERVAL_S = 30.0


class _Serving:
    """While no client is connected, samples are packed seldom, and so into fewer and fuller records."""

    def __init__(self, server: SeedLinkServer) -> None:
        self.interval_s = server.interval_s
        self._server = server
        self._due_s = 0.0

    @property
    def reached_ns(self) -> int | None:
        return self._server.reached_ns

    async def step(self) -> bool:
        if not self._server.has_clients and time.monotonic() < self._due_s:
            return False
        self._due_s = 0.0
        more = await self._server.step()
        if not more:
            self._due_s = time.monotonic() + _UNWATCHED_INTERVAL_S
        return more

    async def close(self) -> None:
        await self._server.close()


def build(running: Running) -> Follower:
    assert running.station.seedlink is not None
    return _Serving(SeedLinkServer(running.station, running.station.seedlink, running.folder))
