"""The resampled stream as miniSEED: its location code, its mark, and its records."""

from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np
from pymseed import MiniSEEDError, MS3Record

from erimo.blocks import Block, SampleGrid
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.formats.mseed.index import as_ratio
from erimo.formats.mseed.records import RECORD_BYTES
from erimo.formats.mseed.timing import quality_of

LOCATION = "RS"

_QUALITY_CODE = slice(6, 7)
# SEED's code for data to which some process has been applied. Raw records have D.
_PROCESSED = b"Q"


def as_resampled(station: Station) -> Station:
    return station.model_copy(update={"station": station.station.model_copy(update={"location": LOCATION})})


def marked(records: bytes) -> bytes:
    """Whole records, with the quality code of derived data."""
    content = bytearray(records)
    content[_QUALITY_CODE.start :: RECORD_BYTES] = _PROCESSED * (len(records) // RECORD_BYTES)
    return bytes(content)


def is_marked(record: bytes) -> bool:
    return record[_QUALITY_CODE] == _PROCESSED


def unpack_record(record: bytes, channel: Channel) -> Block | None:
    """Of a record that was packed here. None if it has been damaged."""
    with suppress(MiniSEEDError):
        for each in MS3Record.from_buffer(record, unpack_data=True):
            counts = np.array(each.np_datasamples, np.int32)[None]
            grid = SampleGrid(each.starttime, as_ratio(each.samprate), quality_of(each))
            return Block((channel.name,), grid, 0, counts, np.ones(counts.shape, bool))
    return None


def joined(runs: Iterable[Block], most_samples: int = 1 << 20) -> Iterator[Block]:
    """One channel's runs, with those that follow each other on one grid made one, so that records fill."""
    waiting: list[Block] = []

    def whole() -> Block:
        if len(waiting) == 1:
            return waiting[0]
        counts = np.concatenate([each.counts for each in waiting], axis=1)
        return replace(waiting[0], counts=counts, present=np.ones(counts.shape, bool))

    for run in filter(len, runs):
        if waiting and (
            (run.grid, run.start_ns) != (waiting[-1].grid, waiting[-1].end_ns)
            or run.first_index - waiting[0].first_index >= most_samples
        ):
            yield whole()
            waiting.clear()
        waiting.append(run)
    if waiting:
        yield whole()
