"""The resampled stream as SeedLink packets, whose `seed_code` reads like RS.MS1. No I/O."""

from collections.abc import Iterable, Sequence

from erimo.blocks import Block
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.formats.mseed.resampled import LOCATION, as_resampled, joined, marked, unpack_record
from erimo.processing.resampling import HALF_WIDTH, Resampler
from erimo.telemetry.seedlink.packets import Packet, pack_block

PRIMING_PACKETS = 2 * HALF_WIDTH + 1
"""Enough of a channel's newest raw packets to take up its resampling, even with one sample in each."""


def resampled_code(channel: Channel) -> str:
    return f"{LOCATION}.{channel.seed_code}"


def pack_resampled(station: Station, block: Block) -> list[Packet]:
    return _pack(as_resampled(station), block)


def _pack(derived: Station, block: Block) -> list[Packet]:
    return [
        Packet(each.start_ns, each.end_ns, f"{LOCATION}.{each.seed_code}", marked(each.record))
        for each in pack_block(derived, block, [channel.seed_code for channel in derived.channels])
    ]


class LiveResampling:
    """Goes on where the raw packets `newest` (oldest first) left off, so a restart repeats no sample."""

    def __init__(self, station: Station, channels: Sequence[Channel], newest: Iterable[Packet]) -> None:
        self._derived = as_resampled(station)
        self._resamplers = {channel.seed_code: (channel, Resampler(channel)) for channel in channels}
        for packet in newest:
            channel, resampler = self._resamplers[packet.seed_code]
            if (block := unpack_record(packet.record, channel)) is not None:
                resampler.push(block)

    def push(self, block: Block, from_ns: int | None) -> list[Packet]:
        packets = [
            packet
            for _, resampler in self._resamplers.values()
            for run in joined(each.between(from_ns, None) for each in resampler.push(block))
            for packet in _pack(self._derived, run)
        ]
        return sorted(packets, key=lambda packet: packet.start_ns)
