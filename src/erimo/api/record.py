"""A station's samples, and their conversion for ObsPy and pandas."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import reduce
from itertools import pairwise
from pathlib import Path
from typing import Any, Literal

import numpy as np

from erimo.analysis.series import Series, regular_series, stored_series, with_strain
from erimo.blocks import Block, Floats, Times, true_runs
from erimo.config.channel import Channel
from erimo.config.environment import Sensor
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.events import Event
from erimo.extras import require
from erimo.formats.mseed.resampled import LOCATION
from erimo.processing.calibration import to_nanostrain
from erimo.processing.resampling import has_nominal_rate, resample
from erimo.storage.folder import DataFolder
from erimo.times import format_time

Units = Literal["nanostrain", "counts"]


@dataclass(frozen=True)
class StoredBlocks:
    """A record's samples, where they stay in a data folder."""

    path: Path
    station: Station
    span_ns: tuple[int | None, int | None]

    def __call__(self) -> Iterator[Block]:
        with DataFolder.read_only(self.path, self.station) as folder:
            yield from folder.read(*self.span_ns, channels=self.station.as_stored().channels)


@dataclass(frozen=True, eq=False)
class Record:
    """The raw counts of one station over a span of time, as `erimo.read` and `erimo.open_data` give them."""

    station: Station
    source: str
    """Where the samples come from, for messages."""
    blocks: Callable[[], Iterable[Block]] = field(repr=False)
    """Gives the samples in time order, each time that it is called."""
    events: Sequence[Event] = field(default=(), repr=False)
    """The catalogue of a data folder, whose re-zeroings the slow analyses take out."""
    start_ns: int | None = None
    end_ns: int | None = None

    def __repr__(self) -> str:
        return f"<Record of {self.station.id} ({', '.join(self.station.channel_names)}) from {self.source}>"

    def blocks_between(self, start_ns: int, end_ns: int) -> Iterator[Block]:
        """The samples from `start_ns` up to, but not at, `end_ns`. Of a data folder, no others are read."""
        blocks = self.blocks
        if isinstance(blocks, StoredBlocks):
            first_ns, last_ns = blocks.span_ns
            start_ns = start_ns if first_ns is None else max(start_ns, first_ns)
            end_ns = end_ns if last_ns is None else min(end_ns, last_ns)
            blocks = replace(blocks, span_ns=(start_ns, max(start_ns, end_ns)))
        return filter(len, (block.between(start_ns, end_ns) for block in blocks()))

    def to_obspy(self, *, units: Units = "nanostrain", sensors: bool = False, raw: bool = False) -> Any:
        """An ObsPy Stream, with a trace for each unbroken stretch of each channel.

        A channel whose clock runs free is interpolated onto its nominal rate and has the location `RS`,
        as in the archive, since ObsPy cannot merge traces of several rates.

        Parameters
        ----------
        units : "nanostrain", by the calibration in force at each sample, or the raw "counts".
        sensors : Add the environment sensors, in their own units (hPa, °C, mm, L/s).
        raw : Keep every sample at its own time, with a new trace at each correction of the clock.

        Examples
        --------
        >>> record = erimo.read("data.csv", station="station.toml")
        >>> record.to_obspy()[0].stats.units
        'nanostrain'
        """
        require("obspy")
        from obspy import Stream, Trace, UTCDateTime

        site, traces = self.station.station, []
        for channel, pieces in self._pieces(units, sensors).items():
            stretches, location = _stretches(pieces), site.location
            if not raw and _runs_free(channel, stretches):
                runs = resample(channel, (block for block, _ in pieces))
                stretches = _stretches(each for run in runs for each in _unbroken(run, 0, channel, units))
                location = LOCATION
            for first, values in stretches:
                header = {
                    "network": site.network,
                    "station": site.code,
                    "location": location,
                    "channel": channel.seed_code,
                    "starttime": UTCDateTime(ns=first.start_ns),
                    "sampling_rate": float(first.grid.rate_hz),
                    "units": _unit(channel, units),
                }
                traces.append(Trace(np.concatenate(values), header))
        return Stream(traces)

    def to_pandas(self, *, units: Units = "nanostrain", sensors: bool = False) -> Any:
        """A DataFrame with a column for each channel, on a UTC index named `time`.

        A missing sample is NaN, and a time at which no channel has a sample has no row. `attrs["units"]`
        has each column's unit, so that `erimo.read` takes the table back.

        Parameters
        ----------
        units : "nanostrain", by the calibration in force at each sample, or the raw "counts".
        sensors : Add the environment sensors, in their own units (hPa, °C, mm, L/s).

        Examples
        --------
        >>> table = erimo.read("data.csv", station="station.toml").to_pandas()
        >>> str(table.index.tz)
        'UTC'
        """
        columns, stated = [], {}
        for channel, pieces in self._pieces(units, sensors).items():
            times_ns = np.concatenate([np.empty(0, np.int64), *(block.times_ns() for block, _ in pieces)])
            values = np.concatenate([np.empty(0), *(each for _, each in pieces)])
            column = utc_table(times_ns, {channel.name: values})
            columns.append(column[~column.index.duplicated()])
            stated[channel.name] = _unit(channel, units)
        table = reduce(lambda table, column: table.join(column, how="outer"), columns)
        table.attrs["units"] = stated
        return table

    def hourly_points(self, progress: Callable[[str], None] | None = None) -> Series:
        """The strain at each whole hour, from the half hour on either side, without known re-zeroings.

        The tide and secular fits use these, since a spike or a jump spoils only one. They are not the
        anti-aliased hourly values of `erimo export`, each of which draws on eight hours.
        """

        def reached(time_ns: int) -> None:
            if progress:
                progress(f"Read up to {format_time(time_ns)[:10]}")

        if isinstance(self.blocks, StoredBlocks) and self.blocks.station == self.station:
            with DataFolder.read_only(self.blocks.path, self.station) as folder:
                series = stored_series(folder, self.blocks.span_ns, offsets=self.events, progress=reached)
        else:
            series = regular_series(self.station, self.blocks(), offsets=self.events, progress=reached)
        return with_strain(series, self.source, self.start_ns, self.end_ns)

    def _pieces(self, units: Units, sensors: bool) -> dict[Channel, list[tuple[Block, Floats]]]:
        """For each channel, the unbroken parts of each block, with their values."""
        if units not in ("nanostrain", "counts"):
            raise InputError(f"units: {units!r} is neither 'nanostrain' nor 'counts'")
        channels = {each.name: each for each in self.station.channels + self.station.sensors * sensors}
        pieces: dict[str, list[tuple[Block, Floats]]] = {name: [] for name in channels}
        for block in self.blocks():
            for row, name in enumerate(block.channels):
                if name in channels:
                    pieces[name] += _unbroken(block, row, channels[name], units)
        return {channels[name]: found for name, found in pieces.items()}


def as_record(record: object) -> Record:
    if not isinstance(record, Record):
        raise InputError(f"a Record is needed, not a {type(record).__name__}; make one with erimo.read")
    return record


def utc_table(times_ns: Times, columns: Mapping[str, Floats]) -> Any:
    require("pandas")
    import pandas as pd

    return pd.DataFrame(columns, pd.DatetimeIndex(times_ns.view("datetime64[ns]"), tz="UTC", name="time"))


def _unit(channel: Channel, units: Units) -> str:
    return channel.quantity.unit if isinstance(channel, Sensor) and units != "counts" else units


def _unbroken(block: Block, row: int, channel: Channel, units: Units) -> Iterator[tuple[Block, Any]]:
    for start, stop in true_runs(block.present[row]):
        part = block.cut(start, stop)
        if units == "counts":
            yield part, part.counts[row]
        else:
            times_ns = part.times_ns() if channel.calibrations else None
            yield part, to_nanostrain(channel, part.counts[row], times_ns=times_ns)


def _stretches(pieces: Iterable[tuple[Block, Floats]]) -> list[tuple[Block, list[Floats]]]:
    """Pieces are joined where the first one's rate puts the next within a hundredth of a sample."""
    stretches, count = list[tuple[Block, list[Floats]]](), 0
    for block, values in pieces:
        if stretches and _continues(stretches[-1][0], count, block):
            stretches[-1][1].append(values)
            count += len(values)
        else:
            stretches.append((block, [values]))
            count = len(values)
    return stretches


def _runs_free(channel: Channel, stretches: Sequence[tuple[Block, list[Floats]]]) -> bool:
    """Whether a stretch is a little off the nominal rate, or ends where there is no gap."""
    if not all(has_nominal_rate(first.grid, channel) for first, _ in stretches):
        return False
    return any(first.grid.rate_hz != channel.rate_hz for first, _ in stretches) or any(
        abs(after.start_ns - first.grid.time_ns(first.first_index + sum(map(len, values))))
        < first.grid.period_ns / 2
        for (first, values), (after, _) in pairwise(stretches)
    )


def _continues(first: Block, count: int, block: Block) -> bool:
    due_ns = [first.grid.time_ns(first.first_index + count + each) for each in (0, len(block))]
    return max(abs(due_ns[0] - block.start_ns), abs(due_ns[1] - block.end_ns)) <= first.grid.period_ns / 100
