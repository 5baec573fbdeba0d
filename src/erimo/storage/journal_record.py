"""The bytes of the journal.

A segment, NNNNNNNNNN.journal, is a row of records. A new one begins at 4 MiB and with each new writer. A
position is the segment's number times 2^32 plus a byte offset, so it stays valid when older segments go.
A reader's file in cursors/ is a JSON object of integers, with such a one under "position";
cursors/clock.json instead holds the evidence that the computer's clock is behind. withdrawn.json lists pairs
of a position and a time in ns: readers skip the samples before that position and at or after that time.
Unreadable bytes are kept as damaged/SEGMENT.OFFSET.

A record's numbers are little-endian:

    0     3 bytes   E5 45 4A
    3     uint8     version
    4     uint32    length of the body, which starts at offset 12
    8     uint32    CRC-32 (as in zlib) of bytes 0 to 7 and the body
    12    int64     index of the first sample
    20    uint16    samples for each channel
    22    uint8     bytes in a count: 1, 2 or 4
    23    uint16    length of the layout
    25    UTF-8     layout
    then  integers  signed counts, one channel after another
    then  bits      only if a sample is missing: one for each count, highest bit first, 1 for present

A layout reads like `1717430400000000000:100 123/20 AB CD EF`: the origin in ns since 1970, a colon and the
timing quality if there is one, the rate in Hz as a ratio, and the channels' names. The sample with index i
is at origin + floor(i * 10^9 / rate) ns.
"""

import struct
import zlib
from collections.abc import Sequence
from fractions import Fraction
from functools import lru_cache
from typing import BinaryIO, NamedTuple

import numpy as np

from erimo.blocks import Block, SampleGrid, TimingQuality
from erimo.errors import StorageError

MAGIC = b"\xe5EJ"
VERSION = 1
# One bad byte costs a whole record, so long blocks are stored in pieces.
MAX_RECORD_COUNTS = 32_768

_FRAME = struct.Struct("<3sBII")  # magic, version, length of the body, CRC-32
_CHECKED_FRAME_BYTES = 8
_HEAD = struct.Struct("<qHBH")  # first index, samples, bytes a count, length of the layout
_MAX_BODY_BYTES = 1 << 20


class Record(NamedTuple):
    """A record that passed its check, with its counts still packed. A hollow one has no counts."""

    layout: bytes
    first_index: int
    samples: int
    count_bytes: int
    payload: bytes

    @property
    def start_ns(self) -> int:
        return _parse_layout(self.layout)[0].time_ns(self.first_index)

    @property
    def end_ns(self) -> int:
        return _parse_layout(self.layout)[0].time_ns(self.first_index + self.samples)

    @property
    def is_hollow(self) -> bool:
        return self.count_bytes == 0

    def continues(self, last: "Record") -> bool:
        return self.layout == last.layout and self.first_index == last.first_index + last.samples

    def hollowed(self) -> "Record":
        size = len(_parse_layout(self.layout)[1]) * self.samples * self.count_bytes
        return self._replace(count_bytes=0, payload=self.payload[size:])

    def encode(self) -> bytes:
        head = _HEAD.pack(self.first_index, self.samples, self.count_bytes, len(self.layout))
        body = head + self.layout + self.payload
        checked = _FRAME.pack(MAGIC, VERSION, len(body), 0)[:_CHECKED_FRAME_BYTES]
        return _FRAME.pack(MAGIC, VERSION, len(body), zlib.crc32(body, zlib.crc32(checked))) + body


def records_of(block: Block) -> list[Record]:
    """One record, or several for a long block."""
    step = max(MAX_RECORD_COUNTS // len(block.channels), 1)
    return [_record_of(block.cut(start, start + step)) for start in range(0, len(block), step)]


def encode_block(block: Block) -> list[bytes]:
    return [record.encode() for record in records_of(block)]


def _record_of(block: Block) -> Record:
    complete = np.count_nonzero(block.present) == block.present.size
    counts = block.counts if complete else np.where(block.present, block.counts, 0)
    largest = max(int(counts.max()), ~int(counts.min()))
    count_bytes = 1 if largest < 1 << 7 else 2 if largest < 1 << 15 else 4
    quality = "" if block.grid.quality is None else f":{block.grid.quality:d}"
    layout = f"{block.grid.origin_ns}{quality} {block.grid.rate_hz} {' '.join(block.channels)}".encode()
    bits = b"" if complete else np.packbits(block.present).tobytes()
    payload = counts.astype(f"<i{count_bytes}").tobytes() + bits
    return Record(layout, int(block.first_index), len(block), count_bytes, payload)


def read_record(file: BinaryIO) -> Record | None:
    """The record at the file's position, or None if no sound one starts there."""
    frame = file.read(_FRAME.size)
    if len(frame) < _FRAME.size:
        return None
    magic, version, length, crc = _FRAME.unpack(frame)
    if magic != MAGIC or length > _MAX_BODY_BYTES:
        return None
    body = file.read(length)
    if zlib.crc32(body, zlib.crc32(frame[:_CHECKED_FRAME_BYTES])) != crc:
        return None
    if version != VERSION:
        raise StorageError(f"{file.name}: holds records of version {version}; upgrade Erimo to read them")
    first_index, samples, count_bytes, layout_bytes = _HEAD.unpack_from(body)
    payload_start = _HEAD.size + layout_bytes
    return Record(body[_HEAD.size : payload_start], first_index, samples, count_bytes, body[payload_start:])


def decode_run(records: Sequence[Record]) -> Block:
    """One block from records of which each continues the last."""
    grid, channels = _parse_layout(records[0].layout)
    counts = np.zeros((len(channels), sum(record.samples for record in records)), dtype=np.int32)
    present = np.ones(counts.shape, dtype=bool)
    start = 0
    for _, _, samples, count_bytes, payload in records:
        size, columns = len(channels) * samples, slice(start, start + samples)
        if count_bytes:
            counts[:, columns] = np.frombuffer(payload, f"<i{count_bytes}", size).reshape(-1, samples)
        if len(payload) > size * count_bytes:
            bits = np.frombuffer(payload, np.uint8, offset=size * count_bytes)
            present[:, columns] = np.unpackbits(bits, count=size).reshape(-1, samples)
        start += samples
    return Block(channels, grid, records[0].first_index, counts, present)


@lru_cache(maxsize=64)
def _parse_layout(layout: bytes) -> tuple[SampleGrid, tuple[str, ...]]:
    origin, rate_hz, *channels = layout.decode().split(" ")
    origin_ns, _, percent = origin.partition(":")
    quality = TimingQuality(int(percent)) if percent else None
    return SampleGrid(int(origin_ns), Fraction(rate_hz), quality), tuple(channels)
