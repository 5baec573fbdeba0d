"""The listener, and the background work behind the page."""

import asyncio
import logging
import os
from collections.abc import Callable, Mapping

from aiohttp import web

from erimo.config.station import Station
from erimo.config.web import Web
from erimo.errors import ConfigError
from erimo.storage.folder import DataFolder
from erimo.web.metrics import Fields
from erimo.web.record import Record
from erimo.web.routes import Routes

log = logging.getLogger(__name__)


class WebServer:
    """Call `step` every few seconds, also after an error, and `close` at the end."""

    def __init__(
        self,
        station: Station,
        settings: Web,
        folder: DataFolder,
        health: Callable[[], Fields] | None,
        views: Mapping[str, object] | None = None,
    ) -> None:
        self.url: str | None = None
        self._settings = settings
        self._record = Record(station, folder, live=health is not None)
        self._routes = Routes(
            station, settings.notice, self._record, folder, health, {} if views is None else views
        )
        self._runner: web.AppRunner | None = None
        self._caching: asyncio.Task[None] | None = None

    async def step(self) -> bool:
        """True if more samples may wait."""
        if self._runner is None:
            await self._listen()
        more = await self._record.follow()
        if self._caching is None:
            self._caching = asyncio.create_task(self._record.keep_cache())
        elif self._caching.done():
            failed, self._caching = self._caching, None
            failed.result()
        return more

    async def close(self) -> None:
        if self._caching is not None:
            self._caching.cancel()
            await asyncio.gather(self._caching, return_exceptions=True)
        try:
            if self._runner is not None:
                await self._runner.cleanup()
        finally:
            await self._record.close()

    async def _listen(self) -> None:
        host, port = self._settings.host, self._settings.port
        # With cancellation, views that the user has already left do not queue up.
        runner = web.AppRunner(
            self._routes.application(), access_log=None, shutdown_timeout=0.5, handler_cancellation=True
        )
        await runner.setup()
        try:
            await web.TCPSite(runner, host, port).start()
        except (OSError, UnicodeError) as error:
            await runner.cleanup()
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else "no such address"
            raise ConfigError(f"cannot listen on {host} port {port}: {cause}") from None
        self._runner = runner
        self.url = f"http://{f'[{host}]' if ':' in host else host}:{runner.addresses[0][1]}/"
        log.info("the page is at %s", self.url)
