"""miniSEED: writes version 2, and reads versions 2 and 3."""

import threading
from collections.abc import Iterable, Iterator
from fractions import Fraction
from functools import lru_cache
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from pymseed import DataEncoding, MiniSEEDError, MS3Record, MS3TraceList, get_error_messages, nslc2sourceid

from erimo.blocks import Block, Counts, Floats, SampleGrid, TimingQuality
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.formats.mseed.index import Span, index_records, seed_id
from erimo.formats.mseed.timing import (
    RATE_FIELDS,
    RATE_THAT_NEEDS_A_BLOCKETTE,
    Stretch,
    is_hidden_tear,
    set_quality,
    with_rate,
)
from erimo.formats.waveforms.merge import Note
from erimo.times import format_time

__all__ = [
    "RECORD_BYTES",
    "Span",
    "check_rate",
    "index_records",
    "pack_float_records",
    "pack_records",
    "read_samples",
    "read_spans",
    "sample_count",
    "source_id",
    "tear_mark",
]

RECORD_BYTES = 512
RATE_TOLERANCE = 0.005
"""How far a digitiser's measured rate may lie from the nominal one, as a part of it."""
_STEIM2_STEP_LIMIT = 1 << 29
_SAMPLE_COUNT_FIELD = slice(30, 32)
_source_id = lru_cache(maxsize=256)(nslc2sourceid)


def source_id(station: Station, channel: Channel) -> str:
    """The FDSN identifier, such as FDSN:XX_ERM__M_S_1."""
    site = station.station
    return _source_id(site.network, site.code, site.location, channel.seed_code)


def pack_records(
    station: Station, channel: Channel, grid: SampleGrid, first_index: int, counts: Counts
) -> list[bytes]:
    """One channel's unbroken run as 512-byte records; the last may be part full.

    They are Steim2, or plain 32-bit integers if the run has a step too large for Steim2.
    """
    if len(counts) == 0:
        return []
    fits_steim2 = (
        int(counts.max()) - int(counts.min()) < _STEIM2_STEP_LIMIT
        or np.abs(np.diff(counts.astype(np.int64))).max() < _STEIM2_STEP_LIMIT
    )
    encoding = DataEncoding.STEIM2 if fits_steim2 else DataEncoding.INT32
    samples = np.ascontiguousarray(counts, dtype=np.int32)
    return _pack(source_id(station, channel), grid, first_index, samples, encoding)


def pack_float_records(
    station: Station, channel: Channel, grid: SampleGrid, first_index: int, values: Floats
) -> list[bytes]:
    """As `pack_records`, for calibrated values."""
    samples = np.ascontiguousarray(values)
    return _pack(source_id(station, channel), grid, first_index, samples, DataEncoding.FLOAT64)


def tear_mark(station: Station, channel: Channel, last: Stretch | None, run: Stretch) -> bytes:
    """What a file needs between two runs: nothing, or a record with no samples.

    That is the one mark at which ObsPy's reader ends a trace, where the tear is under half a sample.
    """
    if last is None or not is_hidden_tear(last, run):
        return b""
    grid = SampleGrid(run.start_ns, run.grid.rate_hz, run.grid.quality)
    return _empty_record(source_id(station, channel), grid)


def sample_count(record: bytes) -> int:
    """Of a record that was packed here."""
    return int.from_bytes(record[_SAMPLE_COUNT_FIELD], "big")


def _pack(
    fdsn_id: str, grid: SampleGrid, first_index: int, samples: Counts | Floats, encoding: DataEncoding
) -> list[bytes]:
    rate_fields = _inexact_rate_fields(grid.rate_hz)
    record = _blank_record(fdsn_id, grid.quality, encoding, threading.get_ident())
    _set_time(record, grid, first_index)
    sample_type = "d" if encoding == DataEncoding.FLOAT64 else "i"
    if rate_fields is None:
        return list(record.generate(samples, sample_type))
    # One at a time, or libmseed would time them by the stand-in rate.
    record.samprate = RATE_THAT_NEEDS_A_BLOCKETTE
    records, start = [], 0
    while start < len(samples):
        record.starttime = grid.time_ns(first_index + start)
        packed, *_ = record.generate(samples[start : start + 2 * RECORD_BYTES], sample_type)
        records.append(with_rate(packed, rate_fields, grid.rate_hz))
        start += sample_count(packed)
    return records


@lru_cache(maxsize=64)
def _inexact_rate_fields(rate_hz: Fraction) -> bytes | None:
    """The fixed header's form of the rate, if libmseed by itself would not write the rate truly."""
    packed = _empty_record("FDSN:XX_ERM__M_S_1", SampleGrid(0, rate_hz))
    written_hz = next(record.samprate for record in MS3Record.from_buffer(packed))
    return None if abs(written_hz / rate_hz - 1) < 1e-12 else packed[RATE_FIELDS]


def _empty_record(fdsn_id: str, grid: SampleGrid) -> bytes:
    record = _blank_record(fdsn_id, grid.quality, DataEncoding.STEIM2, threading.get_ident())
    _set_time(record, grid, 0)
    return b"".join(record.generate(np.empty(0, np.int32), "i"))


@lru_cache(maxsize=256)
def _blank_record(
    fdsn_id: str, quality: TimingQuality | None, encoding: DataEncoding, thread: int
) -> MS3Record:
    """Each thread reuses its own, since making one costs as much as packing a few live samples."""
    record = MS3Record(reclen=RECORD_BYTES, encoding=encoding)
    record.formatversion = 2
    record.pubversion = 2  # Quality code D.
    record.sourceid = fdsn_id
    if quality is not None:
        set_quality(record, quality)
    return record


def _set_time(record: MS3Record, grid: SampleGrid, first_index: int) -> None:
    # libmseed takes a negative rate as a period, which is exact where the rate is not.
    record.samprate = float(grid.rate_hz if grid.rate_hz >= 1 else -1 / grid.rate_hz)
    record.starttime = grid.time_ns(first_index)


def read_spans(
    station: Station, channels: Iterable[Channel], spans: Iterable[Span], note: Note
) -> Iterator[tuple[Path, Block]]:
    """The spans of `channels` as one-channel blocks in order of their start. Rates are checked at once."""
    by_id = {source_id(station, channel): channel for channel in channels}
    own = sorted((span for span in spans if span.source_id in by_id), key=lambda span: span.start_ns)
    for span in own:
        check_rate(span.path, by_id[span.source_id], span.rate_hz)
    return ((span.path, _read_span(span, by_id[span.source_id], note)) for span in own)


def check_rate(path: Path, channel: Channel, rate_hz: Fraction) -> None:
    if abs(rate_hz / channel.rate_hz - Fraction(1)) > RATE_TOLERANCE:
        raise InputError(
            f"{path}: {channel.seed_code} is sampled at {float(rate_hz):g} Hz, but the station "
            f"file gives {channel.name} a sample_rate_hz of {channel.sample_rate_hz:g}"
        )


def read_samples(span: Span, channel: Channel | None, note: Note) -> NDArray[np.generic]:
    """As they are written, with NaN for those of damaged records."""
    try:
        with span.path.open("rb") as file:
            file.seek(span.start_byte)
            records = file.read(span.end_byte - span.start_byte)
    except OSError as error:
        raise InputError(f"{span.path}: {error.strerror}") from None
    samples = _decode(records, span.source_id, span.sample_count)
    return (
        _salvage(records, span, channel.seed_code if channel else seed_id(span.source_id), note)
        if samples is None
        else samples
    )


def _read_span(span: Span, channel: Channel, note: Note) -> Block:
    samples = read_samples(span, channel, note)
    if samples.dtype == np.int32:
        counts = samples.astype(np.int32, copy=False)[None]
        return Block((channel.name,), span.grid, 0, counts, np.ones(counts.shape, bool))
    present = ~np.isnan(samples)
    samples = np.where(present, samples, 0).astype(np.float64)
    no_count = np.flatnonzero((samples != np.rint(samples)) | (samples < -(2**31)) | (samples >= 2**31))
    if len(no_count):
        raise InputError(
            f"{span.path}: {channel.seed_code} at {format_time(span.grid.time_ns(no_count[0]))}: "
            f"{samples[no_count[0]]:g} is not a whole count; give the digitiser's raw counts"
        )
    return Block((channel.name,), span.grid, 0, samples.astype(np.int32)[None], present[None])


def _decode(records: bytes, wanted_id: str, count: int) -> NDArray[np.generic] | None:
    """The `count` samples that the records hold, or None if any is damaged."""
    try:
        with MS3TraceList(buffer=records, unpack_data=True, sourceid=wanted_id) as traces:
            # libmseed only warns when a Steim record fails its own check.
            if any("integrity" in message for message in get_error_messages()):
                return None
            runs = [np.array(segment.np_datasamples) for trace in traces for segment in trace]
    except MiniSEEDError:
        return None
    return runs[0] if len(runs) == 1 and len(runs[0]) == count else None


def _decode_without_blockette(record: MS3Record) -> NDArray[np.generic] | None:
    """Old records lack blockette 1000, and libmseed tries Steim1, whose own check shows if that is right."""
    try:
        record.unpack_data()
    except MiniSEEDError:
        return None
    sound = not any("integrity" in message for message in get_error_messages())
    return np.array(record.np_datasamples) if sound and record.numsamples == record.samplecnt else None


def _salvage(records: bytes, span: Span, name: str, note: Note) -> NDArray[np.float64]:
    """The span's samples record by record, with NaN for those of damaged records."""
    samples = np.full(span.sample_count, np.nan)
    index = 0
    try:
        for record in MS3Record.from_buffer(records):
            if record.sourceid != span.source_id:
                continue
            count = record.samplecnt
            if record.encoding < 0:
                decoded = _decode_without_blockette(record)
            else:
                decoded = _decode(bytes(record.record), span.source_id, count)
            if decoded is None:
                why = "; it has no blockette 1000, and is not sound Steim1" if record.encoding < 0 else ""
                note(
                    f"{span.path}: {name} at {format_time(record.starttime)}: "
                    f"a damaged record of {count} samples was left out{why}"
                )
            else:
                samples[index : index + count] = decoded
            index += count
    except (MiniSEEDError, ValueError):
        raise InputError(f"{span.path}: the file changed while it was being read") from None
    return samples
