"""The packets that answer one request: from the archive, then from the buffer, then as they come."""

import asyncio
import heapq
import time
from collections.abc import AsyncGenerator, Callable, Iterator
from functools import partial
from itertools import islice
from operator import attrgetter
from typing import TypeVar

from erimo.config.station import Station
from erimo.processing.resampling import reach_ns
from erimo.storage.folder import DataFolder
from erimo.storage.resampled_reading import read_resampled
from erimo.tasks import in_thread
from erimo.telemetry.seedlink.buffer import PacketBuffer
from erimo.telemetry.seedlink.commands import Transfer
from erimo.telemetry.seedlink.handshake import Request
from erimo.telemetry.seedlink.packets import Extent, Packet, frame, pack_block
from erimo.telemetry.seedlink.resampled import pack_resampled, resampled_code
from erimo.times import NS_PER_S

ResultT = TypeVar("ResultT")

# How long after a window's end its last samples may still be on their way to the journal.
_LATE_SAMPLES_NS = 5 * NS_PER_S
_ARCHIVED_PACKETS = 256


class Delivery:
    """A client is only a place in the buffer, so a slow one falls behind on disk and holds up nobody."""

    def __init__(self, station: Station, folder: DataFolder, capacity: int) -> None:
        self._station = station
        self._folder = folder
        self._buffer = PacketBuffer(station, folder, capacity)
        self.resampled = self._buffer.resampled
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
        newest = self._buffer.newest
        return newest.extent if newest else await self._on_buffer(self._buffer.extent)

    async def close(self) -> None:
        await self._on_buffer(self._buffer.close)

    async def packets(self, request: Request) -> AsyncGenerator[bytes]:
        """Ends when a FETCH or a time window is complete."""
        transfer = request.transfer
        sequence, start_ns = _starting_point(transfer, await self.extent())
        # For each stream: how far the client has come, and up to when the archive has served it.
        reached_ns = {} if start_ns is None else dict.fromkeys(request.seed_codes, start_ns)
        archived_ns: dict[str, int] = {}
        # Later packets are news even if their times are old, as when a source catches up.
        news_from = sequence
        resampled = [each for each in self.resampled if resampled_code(each) in request.seed_codes]
        lag_ns = max(map(reach_ns, resampled), default=0)
        while True:
            filled, caught_up_ns = self._filled, self._caught_up_ns
            packets, extent = await self._read(sequence, start_ns, transfer.end_ns)
            if sequence < extent.first:
                buffered_ns = await self._on_buffer(partial(self._buffered_from_ns, extent))
                spans = {
                    code: (ns, buffered_ns[code]) for code, ns in reached_ns.items() if ns < buffered_ns[code]
                }
                archived = self._archived(spans, transfer.end_ns)
                # The next number is not in the buffer either, so a client that resumes is placed by time.
                while piece := await self._on_archive(partial(_frames, extent.first - 2, archived)):
                    yield piece
                archived_ns |= {code: buffered_ns[code] for code in spans}
                reached_ns |= {code: buffered_ns[code] for code in spans}
                sequence, news_from = extent.first, extent.following
            elif packets:
                wanted = {
                    number: each
                    for number, each in packets.items()
                    if each.seed_code in request.seed_codes
                    and (number >= news_from or each.end_ns > archived_ns.get(each.seed_code, -1))
                }
                yield b"".join(frame(number, packet.record) for number, packet in wanted.items())
                sequence = max(packets) + 1
                reached_ns = (
                    dict.fromkeys(request.seed_codes, packets[sequence - 1].start_ns - lag_ns) | reached_ns
                )
                reached_ns |= {each.seed_code: each.end_ns for each in wanted.values()}
            elif caught_up_ns is not None and _is_complete(transfer, extent, caught_up_ns, lag_ns):
                return
            else:
                sequence = extent.following
                await filled.wait()

    async def _read(
        self, sequence: int, start_ns: int | None, end_ns: int | None
    ) -> tuple[dict[int, Packet], Extent]:
        newest = self._buffer.newest
        if newest and sequence >= newest.first:
            return newest.read(sequence, start_ns, end_ns)
        return await self._on_buffer(partial(self._buffer.read, sequence, start_ns, end_ns))

    def _buffered_from_ns(self, extent: Extent) -> dict[str, int]:
        """For each stream, the time before which its samples are to be had from the archive."""
        from_ns = dict.fromkeys((each.seed_code for each in self._station.channels), extent.complete_from_ns)
        # A resampled stream runs a little behind, and may have been turned on after the buffer was begun.
        for channel in self.resampled:
            first_ns = self._buffer.first_start_ns(resampled_code(channel))
            from_ns[resampled_code(channel)] = first_ns or extent.end_ns or extent.complete_from_ns
        return from_ns

    def _archived(self, spans: dict[str, tuple[int, int]], last_ns: int | None) -> Iterator[Packet]:
        """Each stream's packets over its span, in order of their start. It blocks."""
        resampled = {resampled_code(channel): channel for channel in self.resampled}
        raw = {channel.seed_code: channel for channel in self._station.channels}

        def stream(code: str, start_ns: int, end_ns: int) -> Iterator[Packet]:
            end_ns = end_ns if last_ns is None else min(end_ns, last_ns + 1)
            if code in resampled:
                for block in read_resampled(self._folder, [resampled[code]], start_ns, end_ns):
                    yield from pack_resampled(self._station, block)
            else:
                for block in self._folder.read(start_ns, end_ns, channels=[raw[code]]):
                    yield from pack_block(self._station, block, [code])

        streams = [stream(code, *span) for code, span in sorted(spans.items())]
        yield from heapq.merge(*streams, key=attrgetter("start_ns"))

    async def _on_buffer(self, work: Callable[[], ResultT]) -> ResultT:
        async with self._buffer_turn:
            return await in_thread(work)

    async def _on_archive(self, work: Callable[[], ResultT]) -> ResultT:
        async with self._archive_turn:
            return await in_thread(work)


def _frames(number: int, packets: Iterator[Packet]) -> bytes:
    return b"".join(frame(number, each.record) for each in islice(packets, _ARCHIVED_PACKETS))


def _starting_point(transfer: Transfer, extent: Extent) -> tuple[int, int | None]:
    """A sequence number, and the time before which nothing is wanted. Repeats are preferred to a gap."""
    if transfer.sequence is None and transfer.start_ns is None:
        return extent.following, None
    if transfer.sequence is not None and (found := extent.find(transfer.sequence)) is not None:
        return found, None
    return extent.first - 1, transfer.start_ns


def _is_complete(transfer: Transfer, extent: Extent, caught_up_ns: int, lag_ns: int) -> bool:
    if transfer.end_ns is None:
        return transfer.dial_up
    return transfer.end_ns + lag_ns <= max(extent.end_ns or 0, caught_up_ns - _LATE_SAMPLES_NS)
