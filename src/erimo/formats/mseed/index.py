"""Finds where in a miniSEED file each channel's unbroken runs lie, from the record headers alone."""

import logging
import re
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from pymseed import MiniSEEDError

from erimo.blocks import SampleGrid, TimingQuality, storable_rate
from erimo.errors import InputError
from erimo.formats.mseed.headers import Header, headers
from erimo.formats.waveforms.merge import MAX_BLOCK_SAMPLES, Note, grid_tolerance_ns
from erimo.times import NS_PER_S

_log_note: Note = logging.getLogger("erimo.formats").warning

# Version 3; version 2 up to its year, in either byte order; a SEED volume.
_RECORD_START = re.compile(
    rb"MS\x03|[0-9 \0]{6}[DRQM][ \0][ -~\0]{12}(?:[\7\10].|.[\7\10])|[0-9]{6}V 0", re.S
)
LONGEST_SPAN_BYTES = _CHUNK_BYTES = 1 << 20
_LONGEST_RECORD_BYTES = 10 << 20
_TEXT_ENCODING = 0


@dataclass(slots=True)
class Span:
    """Records of one channel, in one stretch of a file, whose samples lie in a row on one grid.

    Other channels' records may lie between them. A long run is cut into several spans.
    """

    path: Path
    source_id: str
    start_ns: int
    rate_hz: Fraction
    sample_count: int
    start_byte: int
    end_byte: int
    quality: TimingQuality | None = None
    adjoins: bool = False
    """Whether it follows its channel's last span within half a sample, with records of the same kind."""

    @property
    def grid(self) -> SampleGrid:
        return SampleGrid(self.start_ns, self.rate_hz, self.quality)

    @property
    def end_ns(self) -> int:
        """When the sample after the last is due."""
        return self.grid.time_ns(self.sample_count)


def is_mseed(head: bytes) -> bool:
    """Whether a file that begins with `head` is miniSEED, or a full SEED volume."""
    return _RECORD_START.match(head) is not None


def seed_id(source_id: str) -> str:
    """NET.STA.LOC.CHA from FDSN:NET_STA_LOC_C_H_A."""
    return source_id.removeprefix("FDSN:").replace("_", ".", 3).replace("_", "")


def index_records(path: Path, *, note: Note = _log_note) -> list[Span]:
    """The spans of a file in the order in which they begin. Bytes that are no whole record go to `note`."""
    try:
        with path.open("rb") as file:
            return _spans(path, _records(path, file, note))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


def _spans(path: Path, records: Iterator[tuple[int, Header]]) -> list[Span]:
    spans: list[Span] = []
    growing: dict[str, tuple[Span, float, int, int]] = {}
    end_byte = 0
    for start_byte, ((source_id, rate_hz, encoding, quality, record_bytes), start_ns, count) in records:
        if start_byte != end_byte:
            growing.clear()
        end_byte, adjoins = start_byte + record_bytes, False
        if count <= 0 or not 1e-9 < rate_hz < 1e9 or encoding == _TEXT_ENCODING:
            growing.pop(source_id, None)
            continue
        if source_id in growing:
            span, span_rate_hz, span_encoding, tolerance_ns = growing[source_id]
            step_ns = abs(start_ns - span.start_ns - span.sample_count * NS_PER_S / rate_hz)
            alike = (rate_hz, encoding, quality) == (span_rate_hz, span_encoding, span.quality)
            adjoins = alike and step_ns < 0.49 * NS_PER_S / rate_hz
            if (
                adjoins
                and step_ns <= tolerance_ns
                and span.sample_count + count <= MAX_BLOCK_SAMPLES
                and end_byte - span.start_byte <= LONGEST_SPAN_BYTES
            ):
                span.sample_count += count
                span.end_byte = end_byte
                continue
        span = Span(
            path, source_id, start_ns, as_ratio(rate_hz), count, start_byte, end_byte, quality, adjoins
        )
        spans.append(span)
        growing[source_id] = span, rate_hz, encoding, grid_tolerance_ns(span.rate_hz)
    return spans


@lru_cache(maxsize=64)
def as_ratio(rate_hz: float) -> Fraction:
    """The simplest ratio that the rate can stand for: some headers hold 6.15 only as a 32-bit float."""
    above_one = Fraction(rate_hz) if rate_hz >= 1 else 1 / Fraction(rate_hz)
    ratio = above_one.limit_denominator(100)
    if abs(ratio / above_one - 1) > 1e-7:
        ratio = above_one.limit_denominator(100_000)
        if abs(ratio / above_one - 1) > 1e-12:
            return storable_rate(rate_hz)
    return ratio if rate_hz >= 1 else 1 / ratio


def _records(path: Path, file: BinaryIO, note: Note) -> Iterator[tuple[int, Header]]:
    """Each record's offset and header."""
    offset, any_record = 0, False
    unreadable: list[tuple[int, int]] = []
    wanted_bytes = _CHUNK_BYTES
    while chunk := _read_at(file, offset, wanted_bytes):
        chunk_offset, at_end = offset, len(chunk) < wanted_bytes
        try:
            for header in headers(chunk, joined=True):
                yield offset, header
                offset += header[0].record_bytes
                any_record = True
        except MiniSEEDError as error:
            if offset > chunk_offset:
                continue  # Most often the chunk merely ends inside a record.
            if error.status_code > 0 and not at_end and wanted_bytes < _LONGEST_RECORD_BYTES:
                wanted_bytes = _LONGEST_RECORD_BYTES
                continue
            next_record = _RECORD_START.search(chunk, 1)
            offset += next_record.start() if next_record else len(chunk) - (0 if at_end else 64)
            joins_last = unreadable and unreadable[-1][1] == chunk_offset
            unreadable.append((unreadable.pop()[0] if joins_last else chunk_offset, offset))
    if unreadable and not any_record:
        raise InputError(f"{path}: holds no whole miniSEED record; it is cut short or is not miniSEED")
    if unreadable:
        lost_bytes = sum(end - start for start, end in unreadable)
        cause = "the file ends inside a record" if unreadable[0][1] == offset else "not a miniSEED record"
        note(f"{path}: byte {unreadable[0][0]}: {cause}; {lost_bytes} bytes were left out")


def _read_at(file: BinaryIO, offset: int, size: int) -> bytes:
    file.seek(offset)
    return file.read(size)
