"""The SeedLink listener and its connections."""

import asyncio
import logging
import os
import socket
import time
from collections.abc import AsyncIterator
from contextlib import aclosing

from erimo.config.seedlink import SeedLink
from erimo.config.station import Station
from erimo.errors import ConfigError, ErimoError
from erimo.storage.folder import DataFolder
from erimo.telemetry.seedlink.commands import Info, LineSplitter, Plain, ProtocolError, parse_command
from erimo.telemetry.seedlink.delivery import Delivery
from erimo.telemetry.seedlink.handshake import Handshake, Request
from erimo.telemetry.seedlink.info import info_packets

log = logging.getLogger(__name__)

PATIENCE_S = 120.0
_READ_BYTES = 1024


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
        self._listener: asyncio.Server | None = None
        self._clients: set[asyncio.Task[None]] = set()
        self._refusing = False

    async def step(self) -> bool:
        more = await self._delivery.fill()
        self.reached_ns = (await self._delivery.extent()).end_ns
        if self._listener is None:
            await self._listen()
        return more

    async def close(self) -> None:
        if self._listener is not None:
            self._listener.close()
        for client in self._clients:
            client.cancel()
        await asyncio.gather(*self._clients, return_exceptions=True)
        await self._delivery.close()

    async def _listen(self) -> None:
        host, port = self._settings.host, self._settings.port
        try:
            self._listener = await asyncio.start_server(self._accept, host, port, limit=_READ_BYTES)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error
            raise ConfigError(f"cannot listen on {host}:{port}: {cause}") from None
        self.port = self._listener.sockets[0].getsockname()[1]
        log.info("seedlink: listening on %s:%d", host, self.port)

    def _accept(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        full = len(self._clients) >= self._settings.max_clients
        if full and not self._refusing:
            log.warning("seedlink: refusing clients beyond max_clients = %d", self._settings.max_clients)
        self._refusing = full
        if full:
            writer.close()
            return
        connection = _Connection(self._station, self._delivery, self._started_ns, writer)
        client = asyncio.create_task(connection.serve(reader))
        self._clients.add(client)
        client.add_done_callback(self._clients.discard)
        client.add_done_callback(lambda _: writer.transport.abort())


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
        self._handshake = Handshake(station)
        self._deadline = asyncio.timeout(PATIENCE_S)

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
                command.level, self._station, extent, started_ns=self._started_ns, now_ns=time.time_ns()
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
