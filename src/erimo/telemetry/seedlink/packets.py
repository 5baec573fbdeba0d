"""Blocks as SeedLink packets. No I/O."""

from collections.abc import Container
from typing import NamedTuple

from erimo.blocks import Block, true_runs
from erimo.config.station import Station
from erimo.formats.mseed.records import pack_records, sample_count
from erimo.telemetry.seedlink.commands import SEQUENCE_NUMBERS


class Packet(NamedTuple):
    start_ns: int
    end_ns: int
    """Half a period after the last sample, where no rounding of times can put a sample on the wrong side."""
    seed_code: str
    record: bytes


class Extent(NamedTuple):
    """What the buffer holds. Its sequence numbers do not wrap; only those that are sent do."""

    first: int
    following: int
    complete_from_ns: int
    """Samples before this time are to be had from the archive."""
    start_ns: int | None
    end_ns: int | None

    def find(self, sent_number: int) -> int | None:
        """The packet that a client means, which may be the one to come next."""
        sequence = self.first + (sent_number - self.first) % SEQUENCE_NUMBERS
        return sequence if sequence <= self.following else None


def pack_block(station: Station, block: Block, seed_codes: Container[str]) -> list[Packet]:
    """In order of their start, so that a client which resumes by time misses no channel."""
    packets, half_ns = [], round(float(block.grid.period_ns) / 2)
    for channel in station.channels:
        if channel.name in block.channels and channel.seed_code in seed_codes:
            row = block.channels.index(channel.name)
            for start, stop in true_runs(block.present[row]):
                index = block.first_index + start
                for record in pack_records(
                    station, channel, block.grid, index, block.counts[row, start:stop]
                ):
                    after = index + sample_count(record)
                    span_ns = block.grid.time_ns(index), block.grid.time_ns(after) - half_ns
                    packets.append(Packet(*span_ns, channel.seed_code, record))
                    index = after
    return sorted(packets, key=lambda packet: packet.start_ns)


def frame(sequence: int, record: bytes) -> bytes:
    return b"SL%06X" % (sequence % SEQUENCE_NUMBERS) + record
