"""Bounds the page's connections in number and in time."""

import asyncio
import logging
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from aiohttp import web
from aiohttp.typedefs import Handler

from erimo.tasks.beat import pause

log = logging.getLogger(__name__)

PATIENCE_S = 30.0


@dataclass
class _Use:
    connection: socket.socket
    served_s: float = field(default_factory=time.monotonic)
    is_waiting_for_us: bool = False
    unsent_bytes: int = 0


class Connections:
    """Only a whole request, or taking some of an answer, counts as use: a trickle of bytes does not."""

    def __init__(self, most: int) -> None:
        self._most = most
        self._uses: dict[asyncio.Transport, _Use] = {}

    async def admit(self, connection: socket.socket, protocol: Callable[[], asyncio.Protocol]) -> None:
        """When all places are taken, the least used connection gives way, so /healthz can still be asked."""
        self._uses = {key: use for key, use in self._uses.items() if use.connection.fileno() >= 0}
        if len(self._uses) >= self._most:
            log.warning("web: more than max_clients = %d connections; closing the least used", self._most)
            self._drop(min(self._uses, key=self._worth))
        transport, _ = await asyncio.get_running_loop().connect_accepted_socket(protocol, connection)
        self._uses[transport] = _Use(connection)

    async def drop_idle(self) -> None:
        """Runs until cancelled."""
        while True:
            await pause(PATIENCE_S / 6)
            for transport, use in list(self._uses.items()):
                unsent_bytes = transport.get_write_buffer_size()
                if use.is_waiting_for_us or unsent_bytes != use.unsent_bytes:
                    use.served_s, use.unsent_bytes = time.monotonic(), unsent_bytes
                elif time.monotonic() - use.served_s > PATIENCE_S:
                    self._drop(transport)

    @web.middleware
    async def note_request(self, request: web.Request, handler: Handler) -> web.StreamResponse:
        use = self._uses.get(request.transport) if request.transport else None
        if use is None:
            return await handler(request)
        use.is_waiting_for_us = True
        try:
            return await handler(request)
        finally:
            use.is_waiting_for_us, use.served_s = False, time.monotonic()

    def _worth(self, transport: asyncio.Transport) -> tuple[bool, float]:
        use = self._uses[transport]
        return use.is_waiting_for_us or transport.get_write_buffer_size() > 0, use.served_s

    def _drop(self, transport: asyncio.Transport) -> None:
        if self._uses.pop(transport).connection.fileno() >= 0:
            transport.abort()
