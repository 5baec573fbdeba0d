"""Strain as pages and plots draw it: the lowest and highest value in each bin of time."""

import os
import re
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from datetime import date
from operator import attrgetter
from pathlib import Path
from typing import NamedTuple, Self

import numpy as np

from erimo.blocks import Block, Floats, Times, bin_starts
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.formats.mseed.resampled import LOCATION
from erimo.processing.calibration import to_nanostrain
from erimo.processing.cells import is_plain
from erimo.processing.pipeline import Pipeline, Signal
from erimo.processing.resampling import has_nominal_rate
from erimo.storage.folder import DataFolder
from erimo.times import NS_PER_S

UNFILTERED = "unfiltered"
# The slowest chain has forgotten its start by then.
WARM_UP_NS = 660 * NS_PER_S
_DAY_FILE = re.compile(r"[^.]+\.[^.]*\.([^.]*)\.[^.]*\.D\.([12]\d{3})\.(\d{3})")

Trace = tuple[str, str]
"""A channel's name, and one of its chains or UNFILTERED."""


class Envelope(NamedTuple):
    """In time order, in nanostrain. A bin with no sample is left out."""

    times_ns: Times
    low: Floats
    high: Floats

    @classmethod
    def join(cls, parts: Sequence[Self]) -> Self:
        if not parts:
            return cls(np.empty(0, np.int64), np.empty(0), np.empty(0))
        times_ns, low, high = (np.concatenate(column) for column in zip(*parts, strict=True))
        order = np.argsort(times_ns, kind="stable")
        return cls(times_ns[order], low[order], high[order])

    @classmethod
    def of_samples(cls, times_ns: Times, values: Floats) -> Self:
        known = ~np.isnan(values)
        if not known.all():
            times_ns, values = times_ns[known], values[known]
        return cls(times_ns, values, values)

    def between(self, start_ns: int, end_ns: int) -> Self:
        part = slice(*np.searchsorted(self.times_ns, [start_ns, end_ns]))
        return type(self)(self.times_ns[part], self.low[part], self.high[part])

    def binned(self, bin_ns: int) -> Self:
        """Each bin starts at a multiple of `bin_ns`, and bears that time."""
        if not len(self.times_ns):
            return self
        firsts = bin_starts(self.times_ns, bin_ns)
        low, high = np.minimum.reduceat(self.low, firsts), np.maximum.reduceat(self.high, firsts)
        return type(self)(self.times_ns[firsts] // bin_ns * bin_ns, low, high)


class Tracer:
    """The pipeline's signals, also of samples from before a change of sample_rate_hz.

    Those get filters that are designed for their own rate, and NaN in a chain that it does not allow.
    """

    def __init__(self, station: Station) -> None:
        self._station = station
        self._pipeline = Pipeline(station, events=False, means=False)
        self._former: dict[str, tuple[Channel, Pipeline]] = {}

    def push(self, block: Block) -> list[Signal]:
        own = [channel for channel in self._station.channels if channel.name in block.channels]
        if all(has_nominal_rate(block.grid, channel) for channel in own):
            return self._pipeline.push(block).signals
        return [signal for channel in own for signal in self._at_former_rate(channel, block)]

    def _at_former_rate(self, channel: Channel, block: Block) -> Iterator[Signal]:
        former = self._former.get(channel.name)
        if former is None or not has_nominal_rate(block.grid, former[0]):
            then = channel.model_copy(update={"sample_rate_hz": float(block.grid.rate_hz), "filters": None})
            then = then.model_copy(update={"filters": tuple(set(then.chains) & set(channel.chains))})
            former = self._former[channel.name] = (
                then,
                Pipeline(self._station.narrowed_to([then]), events=False, means=False),
            )
        for signal in former[1].push(block).signals:
            lacking = dict.fromkeys(channel.chains, np.full(len(signal.times_ns), np.nan))
            yield replace(signal, chains=lacking | signal.chains)


def archived_days(data_dir: Path, among: range | None = None) -> dict[int, str]:
    """Each day since 1970 that has files in the archive, with a text that changes when they do."""
    # Resampled files say nothing new, unless that location is the station's own.
    raw, resampled, has_raw = defaultdict[int, str](str), defaultdict[int, str](str), False
    for year_folder in data_dir.glob("archive/[12][0-9][0-9][0-9]"):
        eve = (date(int(year_folder.name), 1, 1) - date(1970, 1, 1)).days - 1
        if among is not None and (among.stop <= eve or among.start > eve + 366):
            continue
        entries = [entry for folder in year_folder.glob("*/*/*.D/") for entry in os.scandir(folder)]
        for entry in sorted(entries, key=attrgetter("name")):
            if (parts := _DAY_FILE.fullmatch(entry.name)) and parts[2] == year_folder.name:
                day, is_raw = eve + int(parts[3]), parts[1] != LOCATION
                has_raw |= is_raw
                if (is_raw or not has_raw) and (among is None or day in among):
                    with suppress(FileNotFoundError):
                        status = entry.stat()
                        (raw if is_raw else resampled)[day] += f"{status.st_size}:{status.st_mtime_ns} "
    return raw if has_raw else resampled


def all_traces(station: Station) -> list[Trace]:
    return [(channel.name, chain) for channel in station.channels for chain in (UNFILTERED, *channel.chains)]


def values_of(signal: Signal) -> dict[Trace, Floats]:
    chains: dict[Trace, Floats] = {(signal.channel, name): each for name, each in signal.chains.items()}
    return {(signal.channel, UNFILTERED): signal.nanostrain, **chains}


def thinned(envelope: Envelope, channel: Channel, bin_ns: int) -> Envelope:
    """Samples that are further apart than a bin keep their own times."""
    return envelope.binned(bin_ns) if bin_ns * channel.rate_hz > NS_PER_S else envelope


def read_envelopes(
    station: Station, folder: DataFolder, traces: Sequence[Trace], start_ns: int, end_ns: int, bin_ns: int
) -> dict[Trace, Envelope]:
    """From the stored samples, through the same pipeline as every other output."""
    is_filtered = any(chain != UNFILTERED for _, chain in traces)
    blocks = folder.read(start_ns - WARM_UP_NS * is_filtered, end_ns, as_recorded=True)
    return envelopes_of(station, blocks, traces, start_ns, end_ns, bin_ns)


def envelopes_of(
    station: Station,
    blocks: Iterable[Block],
    traces: Sequence[Trace],
    start_ns: int,
    end_ns: int,
    bin_ns: int,
) -> dict[Trace, Envelope]:
    """The blocks lie within the span, but for those that warm up a filter."""
    parts: dict[Trace, list[Envelope]] = {trace: [] for trace in traces}
    wanted = _narrowed(station, traces)
    tracer, is_filtered = Tracer(wanted), any(channel.chains for channel in wanted.channels)
    for block in blocks:
        if not is_filtered and (found := _from_counts(wanted, block, bin_ns)) is not None:
            for trace, envelope in found.items():
                parts[trace].append(envelope)
            continue
        for signal in tracer.push(block):
            for trace, values in values_of(signal).items():
                if trace in parts:
                    samples = Envelope.of_samples(signal.times_ns, values).between(start_ns, end_ns)
                    parts[trace].append(thinned(samples, station.channel(signal.channel), bin_ns))
    return {
        trace: thinned(Envelope.join(each), station.channel(trace[0]), bin_ns)
        for trace, each in parts.items()
    }


def _narrowed(station: Station, traces: Sequence[Trace]) -> Station:
    channels = tuple(
        channel.model_copy(
            update={"filters": tuple(c for c in channel.chains if (channel.name, c) in traces)}
        )
        for channel in station.channels
        if any(name == channel.name for name, _ in traces)
    )
    return station.model_copy(update={"channels": channels})


def _from_counts(station: Station, block: Block, bin_ns: int) -> dict[Trace, Envelope] | None:
    """The extremes of unfiltered strain are those of the counts. None if the block is not so simple."""
    rows = {block.channels.index(each.name): each for each in station.channels if each.name in block.channels}
    if not all(bin_ns * each.rate_hz > NS_PER_S and is_plain(each, block, row) for row, each in rows.items()):
        return None
    firsts, firsts_ns = block.bin_starts(bin_ns)
    found = {}
    for row, channel in rows.items():
        counts = np.array([pick.reduceat(block.counts[row], firsts) for pick in (np.minimum, np.maximum)])
        low, high = np.sort(to_nanostrain(channel, counts, times_ns=block.start_ns), axis=0)
        found[channel.name, UNFILTERED] = Envelope(firsts_ns // bin_ns * bin_ns, low, high)
    return found
