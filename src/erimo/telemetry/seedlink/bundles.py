"""Numbered packets as compressed bytes. No I/O.

A bundle is one zlib stream of batches. It is flushed after each batch and never finished, so whatever part of
it has been written can be read. Live records are mostly alike, and shrink to about a twentieth.
"""

import struct
import zlib
from collections.abc import Iterator
from contextlib import suppress
from typing import NamedTuple

from erimo.formats.mseed.records import RECORD_BYTES
from erimo.telemetry.seedlink.packets import Packet

_FRAME = struct.Struct("<II")  # length of the body, CRC-32
_PLACE = struct.Struct("<qqq")
_PACKET = struct.Struct(
    "<IqqBH"
)  # how far before `following`, start, end, lengths of the code and the record
_READ_BYTES = 256


class Place(NamedTuple):
    """Where packing goes on."""

    position: int
    """In the journal."""
    following: int
    complete_from_ns: int


class Batch(NamedTuple):
    packets: dict[int, Packet]
    after: Place


class Bundle:
    """`content` is all that `add` has returned."""

    def __init__(self) -> None:
        self.content = bytearray()
        self.packets: dict[int, Packet] = {}
        self._compressor = zlib.compressobj(wbits=12, memLevel=5)

    def add(self, batch: Batch) -> bytes:
        parts = [_PLACE.pack(*batch.after)]
        for number, (start_ns, end_ns, seed_code, padded) in batch.packets.items():
            code, record = seed_code.encode(), padded.rstrip(b"\0")
            head = _PACKET.pack(batch.after.following - number, start_ns, end_ns, len(code), len(record))
            parts += head, code, record
        body = b"".join(parts)
        added = self._compressor.compress(_FRAME.pack(len(body), zlib.crc32(body)) + body)
        added += self._compressor.flush(zlib.Z_SYNC_FLUSH)
        self.content += added
        self.packets |= batch.packets
        return added


def batches_in(content: bytes) -> Iterator[Batch]:
    """Up to the first that is torn or damaged."""
    plain, offset = _decompressed(content), 0
    while offset + _FRAME.size <= len(plain):
        length, crc = _FRAME.unpack_from(plain, offset)
        offset += _FRAME.size + length
        body = plain[offset - length : offset]
        if len(body) < _PLACE.size or zlib.crc32(body) != crc:
            return
        yield _decoded(body)


def _decompressed(content: bytes) -> bytes:
    """In small pieces, since zlib gives nothing of a piece that has a fault."""
    decompressor, pieces = zlib.decompressobj(), []
    with suppress(zlib.error):
        for start in range(0, len(content), _READ_BYTES):
            pieces.append(decompressor.decompress(content[start : start + _READ_BYTES]))
    return b"".join(pieces)


def _decoded(body: bytes) -> Batch:
    batch, offset = Batch({}, Place(*_PLACE.unpack_from(body))), _PLACE.size
    while offset < len(body):
        before, start_ns, end_ns, code_bytes, record_bytes = _PACKET.unpack_from(body, offset)
        record_at = offset + _PACKET.size + code_bytes
        code, offset = body[record_at - code_bytes : record_at].decode(), record_at + record_bytes
        record = body[record_at:offset].ljust(RECORD_BYTES, b"\0")
        batch.packets[batch.after.following - before] = Packet(start_ns, end_ns, code, record)
    return batch
