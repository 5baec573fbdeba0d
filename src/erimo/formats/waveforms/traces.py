"""What formats with a stretch of one channel at a time share: matching, checks and conversion."""

import re
import unicodedata
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from erimo.blocks import Block, SampleGrid, Times
from erimo.config.channel import Channel
from erimo.config.environment import Sensor
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.formats.mseed.records import check_rate
from erimo.formats.table.options import TableOptions
from erimo.formats.waveforms.counts import COUNTS, MISSING_MARK, CountMaker
from erimo.formats.waveforms.merge import Note
from erimo.formats.waveforms.row_grid import RowGrid, Samples
from erimo.text import quoted
from erimo.times import format_time

_LATEST_NS = 9 * 10**18


@dataclass(frozen=True, slots=True, eq=False)
class Trace:
    name: str
    """NET.STA.LOC.CHA, or whatever else the format calls a channel."""
    grid: SampleGrid
    first_index: int
    values: NDArray[np.generic]
    unit: str = ""
    rows: tuple[NDArray[np.int64], Times] | None = None
    """Lines and times, where the file gives each value a time of its own."""
    facts: Mapping[str, float] = field(default_factory=dict)
    """Whichever of latitude, longitude, elevation_m and azimuth_deg the file's header gives."""


def channel_name(written: str) -> str:
    """What a station file may call the channel that a data file calls `written`."""
    name = re.sub(r"[^\w.+-]+", "_", unicodedata.normalize("NFKC", written)).strip("_").lstrip(".+-")
    return name[:32] or "CH"


def seed_codes(name: str) -> tuple[str, str, str, str] | None:
    """The parts of NET.STA.LOC.CHA. A network, station or location that SEED would not allow is empty."""
    parts = name.upper().split(".")
    if len(parts) != 4:
        return None
    network, station, location = (
        part if re.fullmatch(f"[A-Z0-9]{{1,{most}}}", part) else ""
        for part, most in zip(parts, (2, 5, 2), strict=False)
    )
    return network, station, location, parts[3]


def checked_grid(place: str, start_ns: int, rate_hz: Fraction, count: int) -> SampleGrid:
    grid = SampleGrid(start_ns, rate_hz)
    if not -_LATEST_NS < start_ns <= grid.time_ns(count) < _LATEST_NS:
        raise InputError(f"{place}: the samples' times are outside the years that we can use")
    return grid


class TraceReader:
    """Gives one file's traces to the station's channels, as counts."""

    def __init__(self, station: Station, path: Path, options: TableOptions, note: Note) -> None:
        self._station = station
        self._path = path
        self._options = options
        self._note = note
        self._maker = CountMaker(path, options, note)
        self._channels: dict[str, Channel | None] = {}
        self._row_grids: dict[str, RowGrid] = {}
        self._missing: list[float] = []
        for mark in options.missing:
            with suppress(ValueError):
                self._missing.append(float(mark))

    def channel(self, name: str) -> Channel | None:
        """The station's channel for what the file calls `name`."""
        if name not in self._channels:
            found = self._match(name.casefold())
            if found and (rivals := [other for other, each in self._channels.items() if each is found]):
                raise InputError(
                    f"{self._path}: both {rivals[0]} and {name} would be {found.name}; "
                    f"choose with --column {found.name}={name}"
                )
            self._channels[name] = found
        return self._channels[name]

    def _match(self, name: str) -> Channel | None:
        mapped = {ours.casefold(): theirs.casefold() for ours, theirs in self._options.columns.items()}
        for each in self._station.channels:
            if mapped.get(each.name.casefold()) in (name, name.rpartition(".")[2]):
                return each
        for each in self._station.channels:
            own = (self._seed_id(each), each.seed_code, each.name)
            if each.name.casefold() not in mapped and name in map(str.casefold, own):
                return each
        # SAC files often lack a network or a station, and their channel need not be a SEED code.
        site, codes = self._station.station, seed_codes(name)
        if (
            codes
            and codes[0] in ("", site.network)
            and codes[1] in ("", site.code)
            and codes[2] == site.location
        ):
            for each in self._station.channels:
                by_name = len(codes[3]) != 3 and channel_name(codes[3]) == each.name.upper()
                if each.name.casefold() not in mapped and (by_name or codes[3] == each.seed_code):
                    return each
        return None

    def _seed_id(self, channel: Channel) -> str:
        site = self._station.station
        return f"{site.network}.{site.code}.{site.location}.{channel.seed_code}"

    def say_what_is_left(self, *, alone: bool) -> None:
        """A file of the station's other instruments may come among several; another station's may not."""
        others = sorted(name for name, channel in self._channels.items() if channel is None)
        if not others:
            return
        is_ours = any(name.startswith(f"{self._station.id}.") for name in others)
        if len(others) == len(self._channels) and (alone or not is_ours):
            raise InputError(
                f"{self._path}: holds {_listed(others)}, but the station file describes "
                f"{_listed(sorted(map(self._seed_id, self._station.channels)))}; check its network, code, "
                f"location and seed_code, or match them with --column "
                f"{self._station.channel_names[0]}={_listed(others[:1])}"
            )
        self._note(f"{self._path}: left out {_listed(others)}, which the station file does not describe")

    def pieces(self, traces: Iterable[Trace], *, alone: bool) -> Iterator[Block]:
        for trace in traces:
            if channel := self.channel(trace.name):
                yield from self.blocks(trace, channel)
        self.say_what_is_left(alone=alone)
        self.finish()

    def blocks(self, trace: Trace, channel: Channel, *, as_stored: bool = False) -> Iterator[Block]:
        """With `as_stored`, whole values are the archive's counts, not readings or a file's own unit."""
        check_rate(self._path, channel, trace.grid.rate_hz)
        try:
            stored = as_stored and isinstance(channel, Sensor)
            unit = COUNTS if stored else self._maker.unit(channel, trace.unit)
        except ValueError as error:
            raise InputError(f"{self._path}: {error}") from None
        if as_stored and channel.file_units_per_count and trace.values.dtype == np.int32:
            unit = self._options.units or COUNTS
        if unit == COUNTS and self._needs_no_work(trace, channel):
            whole = trace.values.astype(np.int32, copy=False)[None]
            yield Block((channel.name,), trace.grid, trace.first_index, whole, np.ones(whole.shape, bool))
            return
        times_ns = trace.rows[1] if trace.rows else trace.grid.times_ns(trace.first_index, len(trace.values))
        with np.errstate(invalid="ignore", over="ignore"):
            values = trace.values.astype(np.float64)
            # A mark such as 1e30 is another number once it has been a 32-bit float.
            marks = np.array(self._missing, np.float32 if trace.values.dtype == np.float32 else np.float64)
        values[np.isin(values, marks)] = np.nan

        def refuse(index: int, cause: str) -> InputError:
            place = f"{channel.seed_code} at {format_time(times_ns[index])}"
            return InputError(f"{self._path}: {place}: {values[index]:.10g} {cause}")

        counts = self._maker.counts(channel, unit, values, times_ns, refuse)[None]
        if trace.rows:
            rows = self._row_grids.setdefault(channel.name, RowGrid(self._path, [channel], self._note))
            yield from rows.pieces(Samples(*trace.rows, counts))
        else:
            whole = np.nan_to_num(counts).astype(np.int32)
            yield Block((channel.name,), trace.grid, trace.first_index, whole, ~np.isnan(counts))

    def _needs_no_work(self, trace: Trace, channel: Channel) -> bool:
        """The usual case of miniSEED, which must be quick."""
        if trace.values.dtype != np.int32 or self._missing:
            return False
        values, (lowest, highest) = trace.values.view(np.int32), channel.count_range
        least, most = int(values.min()), int(values.max())
        has_mark = max(-least, most) >= MISSING_MARK and (np.abs(values) == MISSING_MARK).any()
        return lowest <= least and most <= highest and not has_mark

    def finish(self) -> None:
        self._maker.finish()


def _listed(names: list[str]) -> str:
    shown = ", ".join(
        name if name.isprintable() and 0 < len(name) < 40 else quoted(name) for name in names[:12]
    )
    return shown + (f" and {len(names) - 12} more" if len(names) > 12 else "")
