"""A station's samples from ObsPy's traces. ObsPy itself is not imported."""

from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from erimo.blocks import Block, storable_rate, true_runs
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.formats.table.options import TableOptions
from erimo.formats.waveforms.merge import Note, merge_channel_groups
from erimo.formats.waveforms.traces import Trace, TraceReader, checked_grid

STREAM = "the Stream"


def read_stream(
    station: Station, traces: Iterable[Any], *, note: Note, table: TableOptions | None = None
) -> Iterator[Block]:
    """As time-ordered blocks. Traces are matched to channels, and checked, as those of a file are."""
    stored = station.as_stored()
    reader = TraceReader(stored, Path(STREAM), table or TableOptions(), note)
    pieces: list[Block] = []
    for trace in (part for each in traces for part in _parts(each)):
        if channel := reader.channel(trace.name):
            pieces += reader.blocks(trace, channel, as_stored=trace.unit == "counts")
    reader.say_what_is_left(alone=True)
    reader.finish()
    if not pieces:
        raise InputError(f"{STREAM}: holds no samples")
    return merge_channel_groups(stored, pieces, note)


def _parts(trace: Any) -> Iterator[Trace]:
    """A merged trace has its gaps masked."""
    stats, values = trace.stats, np.ma.getdata(trace.data)
    if not stats.sampling_rate > 0 or values.dtype.kind not in "iuf":
        return
    grid = checked_grid(STREAM, stats.starttime.ns, storable_rate(stats.sampling_rate), len(values))
    # What ObsPy has read from an archive is counts, for a sensor too.
    unit = stats.get("units") or ("counts" if "mseed" in stats and values.dtype.kind == "i" else "")
    for start, stop in true_runs(~np.ma.getmaskarray(trace.data)):
        yield Trace(trace.id, grid, start, values[start:stop].copy(), str(unit))
