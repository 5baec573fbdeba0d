"""Reports for the page, drawn one at a time in a process of their own so that recording cannot suffer."""

import asyncio
import json
import logging
import os
import sys
from contextlib import suppress

from erimo.errors import ErimoError
from erimo.events import Event
from erimo.extras import require
from erimo.storage.folder import DataFolder

_MOST_WAITING = 4
_TIMEOUT_S = 180.0
_SECTIONS = {"station", "channels", "environment", "earth", "moment", "source", "sources"}

_log = logging.getLogger(__name__)


class Reports:
    def __init__(self, folder: DataFolder) -> None:
        self._folder = folder
        self._turn = asyncio.Lock()
        self._waiting = 0

    async def page(self, event: Event) -> bytes:
        """Cancelling it ends the worker."""
        require("matplotlib")
        if self._waiting >= _MOST_WAITING:
            raise ErimoError("other reports are being drawn; try again in a minute")
        self._waiting += 1
        try:
            async with self._turn, asyncio.timeout(_TIMEOUT_S):
                return await self._draw(event)
        except TimeoutError:
            raise ErimoError(
                f"it took over {_TIMEOUT_S:g} s; run `erimo report`, which has no limit"
            ) from None
        except OSError as error:
            raise ErimoError(f"its process could not be started: {error.strerror}") from None
        finally:
            self._waiting -= 1

    async def _draw(self, event: Event) -> bytes:
        station = self._folder.station.model_dump(
            mode="json", include=_SECTIONS, exclude_unset=True, by_alias=True
        )
        order = {"station": station, "event": event.to_json(), "data_dir": str(self._folder.path)}
        # A service has no home folder for matplotlib's list of fonts.
        fonts = {"MPLCONFIGDIR": str(self._folder.path / "cache" / "matplotlib")}
        pipe = asyncio.subprocess.PIPE
        worker = await asyncio.create_subprocess_exec(
            sys.executable,
            "-P",
            "-m",
            "erimo.analysis.report",
            stdin=pipe,
            stdout=pipe,
            stderr=pipe,
            env=fonts | dict(os.environ),
        )
        try:
            page, errors = await worker.communicate(json.dumps(order).encode())
        finally:
            if worker.returncode is None:
                with suppress(ProcessLookupError):
                    worker.kill()
                await worker.communicate()
        words = errors.decode(errors="replace").strip()
        if worker.returncode == 2:
            raise ErimoError(words.rpartition("\n")[2])
        if worker.returncode:
            _log.error("the report of %s failed with status %d: %s", event.id, worker.returncode, words)
            raise ErimoError("drawing it failed; the station's log has the cause")
        return page
