"""What the index needs of each record's header.

Asking libmseed costs more than decoding the record. So it reads one record of each form, and any version 2
record that differs from that one only in its number, time of day and sample count is read here.
"""

import struct
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from pymseed import MS3Record

from erimo.blocks import TimingQuality
from erimo.formats.mseed.timing import quality_of
from erimo.formats.waveforms.merge import MAX_BLOCK_SAMPLES
from erimo.times import NS_PER_S

_FIXED_BYTES = 48
_CLOCK = struct.Struct(">24xBBBxHH")  # hour, minute, second, ten-thousandths, and then the sample count
_DATE_AND_OFFSETS = struct.Struct(">20xHH20xHH")  # year, day, offsets of the data and the first blockette
_BLOCKETTE = struct.Struct(">HH")
_BLOCKETTE_BYTES = {100: 12, 1000: 8, 1001: 8}
_MOST_FORMS = 256
_CLOCKS = np.dtype([("hms", "u1", 3), ("unused", "u1"), ("part", ">u2"), ("count", ">u2")])
_IS_IN_A_NUMBER = np.isin(np.arange(256), list(b"0123456789 \0"))
# Looking at records together pays only if there are this many in a row.
_LEAST_JOINED, _MOST_JOINED = 24, 256
_JOIN_TOLERANCE_NS = 2000


class Kind(NamedTuple):
    source_id: str
    rate_hz: float
    encoding: int
    quality: TimingQuality | None
    record_bytes: int


Header = tuple[Kind, int, int]
"""With the start time in ns, and the number of samples."""


class _Form(NamedTuple):
    """`before` and `after` are the blockettes on either side of the microseconds and the frame count."""

    kind: Kind
    midnight_ns: int
    before: bytes
    after: bytes | None


def headers(buffer: bytes, *, joined: bool = False) -> Iterator[Header]:
    """Of records that follow each other without a break. It raises as `MS3Record.from_buffer` does.

    If `joined`, records of one form whose samples run on to the microsecond may come as one long record.
    """
    forms: dict[bytes, _Form] = {}
    records: Iterator[MS3Record] | None = None
    offset = join_from = 0
    while offset < len(buffer):
        key = buffer[offset + 6 : offset + 24] + buffer[offset + 32 : offset + _FIXED_BYTES]
        if (form := forms.get(key)) and (header := _read_as(form, buffer, offset)):
            records = None
        else:
            records = records or MS3Record.from_buffer(memoryview(buffer)[offset:])
            if (record := next(records, None)) is None:
                return
            kind = Kind(
                record.sourceid or "", record.samprate, record.encoding, quality_of(record), record.reclen
            )
            header = kind, record.starttime, record.samplecnt
            is_learnable = len(forms) < _MOST_FORMS and buffer[offset] != ord("M")
            form = _form_of(header, buffer[offset : offset + kind.record_bytes]) if is_learnable else None
            if form:
                forms[key] = form
        if joined and form and offset >= join_from:
            header, records = _joined(form, header, buffer, offset), None
            if header[0].record_bytes < _LEAST_JOINED * form.kind.record_bytes:
                join_from = offset + 4 * _LEAST_JOINED * form.kind.record_bytes
        yield header
        offset += header[0].record_bytes


def _read_as(form: _Form, buffer: bytes, offset: int) -> Header | None:
    kind, midnight_ns, before, after = form
    if offset + kind.record_bytes > len(buffer) or not buffer.startswith(before, offset + _FIXED_BYTES):
        return None
    hour, minute, second, part, count = _CLOCK.unpack_from(buffer, offset)
    if hour > 23 or minute > 59 or second > 59 or part > 9999 or not count:
        return None
    if buffer[offset : offset + 6].strip(b"0123456789 \0"):
        return None
    microseconds = ((hour * 60 + minute) * 60 + second) * 1_000_000 + part * 100
    if after is not None:
        place = offset + _FIXED_BYTES + len(before)
        if not buffer.startswith(after, place + 3):
            return None
        microseconds += (buffer[place] ^ 0x80) - 0x80
    return kind, midnight_ns + microseconds * 1000, count


def _joined(form: _Form, first: Header, buffer: bytes, offset: int) -> Header:
    """`first`, with the records after it that `_read_as` would take, and that continue it."""
    kind, size = form.kind, form.kind.record_bytes
    available = min((len(buffer) - offset) // size, _MOST_JOINED)
    if available < _LEAST_JOINED or not 1e-9 < kind.rate_hz < 1e9:
        return first
    records = np.frombuffer(buffer, np.uint8, available * size, offset).reshape(available, size)
    place = _FIXED_BYTES + len(form.before)
    heads = records[:, : place if form.after is None else place + 3 + len(form.after)]
    differs = heads != heads[0]
    differs[:, :6] = ~_IS_IN_A_NUMBER[records[:, :6]]
    differs[:, 24:32] = differs[:, place : place + 3] = False
    clocks = np.ascontiguousarray(records[:, 24:32]).view(_CLOCKS)[:, 0]
    parts, counts = clocks["part"].astype(np.int64), clocks["count"].astype(np.int64)
    microseconds = clocks["hms"] @ np.array([3600, 60, 1]) * 1_000_000 + parts * 100
    if form.after is not None:
        microseconds += records[:, place].view(np.int8)
    totals = counts.cumsum()
    steps_ns = (microseconds - microseconds[0]) * 1000 - (totals - counts) * (NS_PER_S / kind.rate_hz)
    is_sound = (
        ~differs.any(axis=1) & (clocks["hms"] < (24, 60, 60)).all(axis=1) & (parts < 10_000) & (counts > 0)
    )
    continues = is_sound & (np.abs(steps_ns) <= _JOIN_TOLERANCE_NS) & (totals <= MAX_BLOCK_SAMPLES)
    number = max(1, available if continues.all() else int(continues.argmin()))
    return kind._replace(record_bytes=number * size), first[1], int(totals[number - 1])


def _form_of(header: Header, record: bytes) -> _Form | None:
    """None unless it is big-endian, and has blockette 1000 and no others but 100 and 1001."""
    if len(record) < _FIXED_BYTES:
        return None
    year, day, data_offset, place = _DATE_AND_OFFSETS.unpack_from(record)
    # 2056 reads the same in either byte order.
    if not (1900 <= year < 2056 and 1 <= day <= 366 and data_offset <= len(record)):
        return None
    places, end = dict[int, int](), _FIXED_BYTES
    while place:
        if not end <= place <= data_offset - _BLOCKETTE.size:
            return None
        number, following = _BLOCKETTE.unpack_from(record, place)
        if number not in _BLOCKETTE_BYTES or number in places:
            return None
        places[number], end, place = place, place + _BLOCKETTE_BYTES[number], following
    if 1000 not in places or end > data_offset:
        return None
    form = _Form(header[0], 0, record[_FIXED_BYTES:end], None)
    if 1001 in places:
        form = _Form(header[0], 0, record[_FIXED_BYTES : places[1001] + 5], record[places[1001] + 8 : end])
    own = _read_as(form, record, 0)
    return form._replace(midnight_ns=header[1] - own[1]) if own and own[2] == header[2] else None
