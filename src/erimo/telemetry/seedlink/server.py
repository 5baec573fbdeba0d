"""The SeedLink listener and its connections."""

import asyncio
import logging
import socket
import time
from collections.abc import AsyncIterator
from contextlib import aclosing

from erimo.config.seedlink import SeedLink
from erimo.config.station import Station
from erimo.errors import ErimoError
from erimo.storage.folder import DataFolder
from erimo.tasks.listening import Listener
from erimo.telemetry.seedlink.commands import Info, LineSplitter, Plain, ProtocolError, parse_command
from erimo.telemetry.seedlink.delivery import Delivery
from erimo.telemetry.seedlink.handshake import Handshake, Request
from erimo.telemetry.seedlink.info import info_packets

log = logging.getLogger(__name__)

PATIENCE_S = 120.0
_READ_BYTES = 1024
# A client that has asked for no data by then gives way to a newcomer when all places are taken.
_NEGOTIATING_S = 5.0


class SeedLinkServer:
    """A follower: each step packs the journal's new samples and wakes the clients."""

    def __init__(self, station: Station, settings: SeedLink, folder: DataFolder) -> None:
        self.interval_s = settings.packet_interval_s
        self.reached_ns: int | None = None
        self.port: int | None = None
        self._station = station
        self._settings = settings
        self._delivery = Delivery(station, folder, settings.buffer_packets)
        self._started_ns = time.time_ns()
        self._listener: Listener | None = None
        self._clients: dict[asyncio.Task[None], _Connection] = {}

    @property
    def has_clients(self) -> bool:
        return bool(self._clients)

    async def step(self) -> bool:
        more = await self._delivery.fill()
        self.reached_ns = (await self._delivery.extent()).end_ns
        if self._listener is None:
            await self._listen()
        return more

    async def close(self) -> None:
        if self._listener is not None:
            await self._listener.close()
        for client in self._clients:
            client.cancel()
        await asyncio.gather(*self._clients, return_exceptions=True)
        await self._delivery.close()

    async def _listen(self) -> None:
        host, port = self._settings.host, self._settings.port
        self._listener = await Listener.open(host, port, self._admit, place=f"{host}:{port}")
        self.port = self._listener.port
        log.info("seedlink: listening on %s:%d", host, self.port)

    async def _admit(self, accepted: socket.socket) -> None:
        if len(self._clients) >= self._settings.max_clients and not await self._make_room():
            log.warning("seedlink: refusing clients beyond max_clients = %d", self._settings.max_clients)
            accepted.close()
            return
        reader, writer = await asyncio.open_connection(sock=accepted, limit=_READ_BYTES)
        connection = _Connection(self._station, self._delivery, self._started_ns, writer)
        client = asyncio.create_task(connection.serve(reader))
        self._clients[client] = connection
        client.add_done_callback(self._clients.pop)
        client.add_done_callback(lambda _: writer.transport.abort())

    async def _make_room(self) -> bool:
        for client, connection in self._clients.items():
            if connection.is_negotiating and time.monotonic() - connection.opened_s > _NEGOTIATING_S:
                client.cancel()
                await asyncio.wait([client])
                return True
        return False


async def _lines(reader: asyncio.StreamReader) -> AsyncIterator[bytes]:
    splitter = LineSplitter()
    while data := await reader.read(_READ_BYTES):
        for line in splitter.push(data):
            yield line


class _Connection:
    def __init__(
        self, station: Station, delivery: Delivery, started_ns: int, writer: asyncio.StreamWriter
    ) -> None:
        self._station = station
        self._delivery = delivery
        self._started_ns = started_ns
        self._writer = writer
        self._handshake = Handshake(station, delivery.resampled)
        self.opened_s = time.monotonic()
        self._deadline = asyncio.timeout(PATIENCE_S)

    @property
    def is_negotiating(self) -> bool:
        return self._handshake.request is None

    async def serve(self, reader: asyncio.StreamReader) -> None:
        peer = (self._writer.get_extra_info("peername") or ["a client"])[0]
        try:
            # While no samples flow, nothing else would show that a client has vanished.
            self._writer.get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
            async with self._deadline, asyncio.TaskGroup() as tasks:
                await self._converse(reader, tasks)
        except* TimeoutError:
            log.info("seedlink: dropped %s, which was idle or read nothing for %g s", peer, PATIENCE_S)
        except* OSError:
            log.debug("seedlink: lost %s", peer)
        except* ErimoError as errors:
            log.warning("seedlink: dropped %s: %s", peer, errors.exceptions[0])

    async def _converse(self, reader: asyncio.StreamReader, tasks: asyncio.TaskGroup) -> None:
        sending = None
        await self._delivery.fill()  # Packing may have rested while there was no client.
        async for line in _lines(reader):
            if (reply := await self._reply(line)) is None:
                break
            await self._write(reply)
            if sending is None:
                self._allow(None if self._handshake.request else PATIENCE_S)
                if self._handshake.request:
                    sending = tasks.create_task(self._send(self._handshake.request))
        if sending is not None:
            sending.cancel()

    async def _reply(self, line: bytes) -> bytes | None:
        """None for BYE. Once packets flow only INFO is answered: text would break their framing."""
        negotiating = self._handshake.request is None
        try:
            command = parse_command(line)
        except ProtocolError as error:
            log.debug("seedlink: %s", error)
            return self._handshake.verdict(accepted=False) if negotiating else b""
        if command == Plain("BYE"):
            return None
        if isinstance(command, Info):
            extent = await self._delivery.extent()
            return info_packets(
                command.level,
                self._station,
                extent,
                started_ns=self._started_ns,
                now_ns=time.time_ns(),
                resampled=self._delivery.resampled,
            )
        return self._handshake.reply(command) if negotiating else b""

    async def _send(self, request: Request) -> None:
        async with aclosing(self._delivery.packets(request)) as pieces:
            async for piece in pieces:
                await self._write(piece)
        await self._write(b"END")
        self._allow(PATIENCE_S)  # It is for the client to hang up.

    async def _write(self, data: bytes) -> None:
        """All at once, so that an INFO reply never lands inside a packet."""
        self._writer.write(data)
        while True:
            waiting = self._writer.transport.get_write_buffer_size()
            try:
                async with asyncio.timeout(PATIENCE_S):
                    return await self._writer.drain()
            except TimeoutError:
                # A slow link is no fault as long as something gets through.
                if self._writer.transport.get_write_buffer_size() >= waiting:
                    raise

    def _allow(self, duration_s: float | None) -> None:
        now_s = asyncio.get_running_loop().time()
        self._deadline.reschedule(None if duration_s is None else now_s + duration_s)
