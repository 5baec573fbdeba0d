"""The packets that answer one request: from the archive, then from the buffer, then as they come."""

import asyncio
import time
from collections.abc import AsyncGenerator, Callable
from functools import partial
from typing import TypeVar

from erimo.config.station import Station
from erimo.storage.folder import DataFolder
from erimo.tasks import in_thread
from erimo.telemetry.seedlink.buffer import PacketBuffer
from erimo.telemetry.seedlink.commands import Transfer
from erimo.telemetry.seedlink.handshake import Request
from erimo.telemetry.seedlink.packets import Extent, frame, pack_block
from erimo.times import NS_PER_S

ResultT = TypeVar("ResultT")

# How long after a window's end its last samples may still be on their way to the journal.
_LATE_SAMPLES_NS = 5 * NS_PER_S


class Delivery:
    """A client is only a place in the buffer, so a slow one falls behind on disk and holds up nobody."""

    def __init__(self, station: Station, folder: DataFolder, capacity: int) -> None:
        self._station = station
        self._folder = folder
        self._buffer = PacketBuffer(station, folder, capacity)
        self._filled = asyncio.Event()
        self._caught_up_ns: int | None = None
        # Recording shares the pool of threads, so all clients together get two of them.
        self._buffer_turn, self._archive_turn = asyncio.Lock(), asyncio.Lock()

    async def fill(self) -> bool:
        """Pack what is new in the journal, and say if more waits."""
        now_ns = time.time_ns()
        more = await self._on_buffer(self._buffer.fill)
        self._caught_up_ns = None if more else now_ns
        filled, self._filled = self._filled, asyncio.Event()
        filled.set()
        return more

    async def extent(self) -> Extent:
        return await self._on_buffer(self._buffer.extent)

    async def close(self) -> None:
        await self._on_buffer(self._buffer.close)

    async def packets(self, request: Request) -> AsyncGenerator[bytes]:
        """Ends when a FETCH or a time window is complete."""
        transfer = request.transfer
        sequence, start_ns = _starting_point(transfer, await self.extent())
        reached_ns = start_ns
        while True:
            filled, caught_up_ns = self._filled, self._caught_up_ns
            packets, extent = await self._on_buffer(
                partial(self._buffer.read, sequence, start_ns, transfer.end_ns)
            )
            if sequence < extent.first:
                if reached_ns is not None and reached_ns < extent.complete_from_ns:
                    archived = self._archived(request, reached_ns, extent)
                    while (piece := await self._on_archive(archived)) is not None:
                        yield piece
                    start_ns = reached_ns = extent.complete_from_ns
                sequence = extent.first
            elif packets:
                wanted = (item for item in packets.items() if item[1].seed_code in request.seed_codes)
                yield b"".join(frame(number, packet.record) for number, packet in wanted)
                sequence = max(packets) + 1
                reached_ns = packets[sequence - 1].start_ns
            elif caught_up_ns is not None and _is_complete(transfer, extent, caught_up_ns):
                return
            else:
                sequence = extent.following
                await filled.wait()

    def _archived(self, request: Request, start_ns: int, extent: Extent) -> Callable[[], bytes | None]:
        """A function that gives the next piece of what lies before the buffer."""
        end_ns = extent.complete_from_ns
        if request.transfer.end_ns is not None:
            end_ns = min(end_ns, request.transfer.end_ns + 1)
        # The number after this one is not in the buffer either, so a client that resumes is placed by time.
        number = extent.first - 2
        pieces = (
            b"".join(
                frame(number, each.record) for each in pack_block(self._station, block, request.seed_codes)
            )
            for block in self._folder.read(start_ns, end_ns)
        )
        return lambda: next(pieces, None)

    async def _on_buffer(self, work: Callable[[], ResultT]) -> ResultT:
        async with self._buffer_turn:
            return await in_thread(work)

    async def _on_archive(self, work: Callable[[], ResultT]) -> ResultT:
        async with self._archive_turn:
            return await in_thread(work)


def _starting_point(transfer: Transfer, extent: Extent) -> tuple[int, int | None]:
    """A sequence number, and the time before which nothing is wanted. Repeats are preferred to a gap."""
    if transfer.sequence is None and transfer.start_ns is None:
        return extent.following, None
    if transfer.sequence is not None and (found := extent.find(transfer.sequence)) is not None:
        return found, None
    return extent.first - 1, transfer.start_ns


def _is_complete(transfer: Transfer, extent: Extent, caught_up_ns: int) -> bool:
    if transfer.end_ns is None:
        return transfer.dial_up
    return transfer.end_ns <= max(extent.end_ns or 0, caught_up_ns - _LATE_SAMPLES_NS)
