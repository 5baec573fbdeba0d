"""The bins of a summary, and their bytes. No I/O."""

import sqlite3
import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from erimo.blocks import Floats, Times
from erimo.config.station import Station
from erimo.processing.cells import Cells
from erimo.processing.rezeroing import Offsets
from erimo.storage.traces import UNFILTERED, Envelope, Trace
from erimo.times import NS_PER_DAY, NS_PER_S

MINUTE_NS = 60 * NS_PER_S
HOUR_NS = 3600 * NS_PER_S
CELL_NS = 600 * NS_PER_S
SUMS = "sums"
"""Stands for the chain in a `Trace` that names a channel's cells."""


class Bins(NamedTuple):
    trace: Trace
    bin_ns: int
    times_ns: Times
    values: Floats

    def packed(self, day: int) -> bytes:
        own = slice(*np.searchsorted(self.times_ns, [day * NS_PER_DAY, (day + 1) * NS_PER_DAY]))
        bins = np.empty(own.stop - own.start, _layout(len(self.values)))
        bins["number"], bins["values"] = self.times_ns[own] % NS_PER_DAY // self.bin_ns, self.values[:, own].T
        return zlib.compress(bins.tobytes(), 1)


def unpacked(days: Sequence[tuple[int, bytes]], bin_ns: int, columns: int) -> tuple[Times, Floats]:
    """The times and values of these days' `Bins.packed`."""
    try:
        contents = [zlib.decompress(packed) for _, packed in days]
    except (zlib.error, TypeError) as error:
        raise sqlite3.DatabaseError(f"damaged summary ({error})") from None
    layout = _layout(columns)
    bins = np.frombuffer(b"".join(contents), layout)
    counts = np.array([len(each) // layout.itemsize for each in contents], np.intp)
    midnights_ns = np.repeat(np.array([day for day, _ in days], np.int64) * NS_PER_DAY, counts)
    return midnights_ns + bins["number"].astype(np.int64) * bin_ns, bins["values"].T


def usual_traces(station: Station) -> list[Trace]:
    """Those that `erimo tides`, `erimo secular` and an unfiltered plot read."""
    sums = [(name, SUMS) for name in station.as_stored().channel_names]
    return [*sums, *((name, UNFILTERED) for name in station.channel_names)]


def empty_cells(station: Station, names: Iterable[str]) -> dict[str, Cells]:
    stored = station.as_stored()
    return {name: Cells(stored.channel(name), Offsets.of(name, ()), CELL_NS) for name in names}


def sum_bins(cells: Mapping[str, Cells]) -> Iterator[Bins]:
    return (Bins((name, SUMS), CELL_NS, *each.sums()) for name, each in cells.items())


def envelope_bins(station: Station, parts: Sequence[Mapping[Trace, Envelope]]) -> Iterator[Bins]:
    """Each of `parts` has the same traces, by the minute or finer."""
    for trace in parts[0]:
        # Rounded to about a thousandth of a count, so that the last bytes are zeros and compress away.
        worth = min(abs(epoch.nanostrain_per_count) for epoch in station.channel(trace[0]).epochs)
        step, envelope = 2.0 ** np.floor(np.log2(worth) - 10), Envelope.join([each[trace] for each in parts])
        for bin_ns in (MINUTE_NS, HOUR_NS):
            times_ns, low, high = envelope = envelope.binned(bin_ns)
            yield Bins(trace, bin_ns, times_ns, np.round(np.array([low, high]) / step) * step)


def _layout(columns: int) -> np.dtype[np.void]:
    return np.dtype([("number", "<u2"), ("values", "<f8", (columns,))])
