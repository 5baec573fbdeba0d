"""Strain and environment readings at regular times, from files or from a data folder."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path

import numpy as np

from erimo.blocks import Block, Floats, Times
from erimo.config.channel import Channel
from erimo.config.environment import Sensor
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.events import Event
from erimo.formats.table.options import TableOptions
from erimo.formats.waveforms.merge import Note
from erimo.formats.waveforms.reader import read_waveforms
from erimo.processing.cells import Cells, add_block
from erimo.processing.rezeroing import Offsets, with_offsets
from erimo.storage.folder import DataFolder
from erimo.storage.summaries import CELL_NS, SUMS, Span, Summaries, with_summaries
from erimo.times import NS_PER_DAY, NS_PER_S, format_time

HOUR_S = 3600
Progress = Callable[[int], None]
"""Is told the time that reading has reached."""

_CELLS_PER_INTERVAL = 6
_SLOWEST_SENSOR_S = 6 * HOUR_S
_MOST_VALUES = 2_000_000
# Years are worked through in pieces. A value draws on no cell that is further off than the margin.
_PIECE_NS, _MARGIN_NS = 128 * NS_PER_DAY, NS_PER_DAY

_Points = Callable[[str, int, int], tuple[Times, Floats, Floats]]
"""Gives what `Cells.points` does, for a channel's cells that start between two times."""


@dataclass(frozen=True, slots=True, eq=False)
class Series:
    """Each array has a value for each of `times_ns`, and NaN in gaps. Clipped samples count as gaps.

    A value draws only on the interval around its time, so a spike or a jump spoils no more than one.
    Up to an hour it keeps the tides whole; over longer intervals it averages them away.
    """

    times_ns: Times
    interval_s: int
    nanostrain: dict[str, Floats]
    readings: dict[str, Floats]
    """By sensor name, in the sensor's unit. Rain is the interval's total."""
    breaks_ns: dict[str, Times]
    """For each channel, the starts of calibration epochs: across one, the level is not comparable."""


def series_from_files(
    station: Station,
    paths: Sequence[Path],
    *,
    note: Note,
    table: TableOptions | None = None,
    start_ns: int | None = None,
    end_ns: int | None = None,
    interval_s: int = HOUR_S,
    progress: Progress | None = None,
) -> Series:
    """Files have no catalogue, so re-zeroings stay in."""
    blocks = (
        block.between(start_ns, end_ns) for block in read_waveforms(station, paths, note=note, table=table)
    )
    series = regular_series(station, blocks, interval_s=interval_s, progress=progress)
    return with_strain(series, str(paths[0]) if len(paths) == 1 else f"{len(paths)} files", start_ns, end_ns)


def series_from_folder(
    folder: DataFolder,
    *,
    start_ns: int | None = None,
    end_ns: int | None = None,
    interval_s: int = HOUR_S,
    progress: Progress | None = None,
) -> Series:
    """The catalogue's re-zeroings and other instrument offsets are taken out."""
    series = stored_series(
        folder,
        (start_ns, end_ns),
        offsets=with_offsets(folder.catalogue.each_latest()),
        interval_s=interval_s,
        progress=progress,
    )
    return with_strain(series, str(folder.path), start_ns, end_ns)


def stored_series(
    folder: DataFolder,
    span_ns: tuple[int | None, int | None],
    *,
    offsets: Sequence[Event] = (),
    interval_s: int = HOUR_S,
    progress: Progress | None = None,
) -> Series:
    """What `regular_series` makes of the stored samples. For whole hours it reads their summaries."""
    station, channels = folder.station, folder.station.as_stored().channels
    offsets = with_offsets(offsets)
    if interval_s % HOUR_S:
        blocks = folder.read(*span_ns, channels=channels)
        return regular_series(station, blocks, offsets=offsets, interval_s=interval_s, progress=progress)

    def track(times_ns: range) -> Iterator[int]:
        for time_ns in times_ns:
            if progress:
                progress(time_ns)
            yield time_ns

    def read(summaries: Summaries) -> Series:
        cells = _empty_cells(station, offsets, interval_s)
        covered, left = summaries.cover(
            [(name, SUMS) for name in cells], span_ns, CELL_NS, but_days=_days_of(offsets), track=track
        )
        for part_ns in left:
            _add_blocks(cells, folder.read(*part_ns, channels=channels), progress)

        def points(name: str, start_ns: int, end_ns: int) -> tuple[Times, Floats, Floats]:
            piece = cells[name].between(start_ns, end_ns)
            for first_ns, last_ns in covered:
                if (from_ns := max(first_ns, start_ns)) < (until_ns := min(last_ns, end_ns)):
                    piece.add_sums(*summaries.sums(name, from_ns, until_ns))
            return piece.points()

        return _series_of(station, points, [*covered, *_spans_ns(cells)], interval_s)

    return with_summaries(folder, read)


def _days_of(offsets: Sequence[Event]) -> Iterator[int]:
    """Those on which an offset is made, which takes effect within a cell."""
    for event in offsets:
        if event.offset is not None:
            first_ns, last_ns = event.time_ns - NS_PER_S, event.offset.end_time_ns + NS_PER_S
            yield from range(first_ns // NS_PER_DAY, last_ns // NS_PER_DAY + 1)


def with_strain(series: Series, place: str, start_ns: int | None, end_ns: int | None) -> Series:
    if all(np.isnan(values).all() for values in series.nanostrain.values()):
        span = "" if start_ns is None and end_ns is None else " between those times"
        raise InputError(f"{place}: too few strain samples{span}")
    return series


def regular_series(
    station: Station,
    blocks: Iterable[Block],
    *,
    offsets: Sequence[Event] = (),
    interval_s: int = HOUR_S,
    progress: Progress | None = None,
) -> Series:
    """From the first strain sample to the last. With none, the arrays are empty."""
    cells = _empty_cells(station, offsets, interval_s)
    _add_blocks(cells, blocks, progress)
    return _series_of(
        station, lambda name, *span_ns: cells[name].between(*span_ns).points(), _spans_ns(cells), interval_s
    )


def _empty_cells(station: Station, offsets: Sequence[Event], interval_s: int) -> dict[str, Cells]:
    cell_ns = interval_s * NS_PER_S // _CELLS_PER_INTERVAL
    return {
        each.name: Cells(each, Offsets.of(each.name, offsets), cell_ns)
        for each in station.as_stored().channels
    }


def _add_blocks(cells: dict[str, Cells], blocks: Iterable[Block], progress: Progress | None) -> None:
    for block in filter(len, blocks):
        add_block(cells, block)
        if progress:
            progress(block.end_ns)


def _spans_ns(cells: dict[str, Cells]) -> list[Span]:
    return [span_ns for each in cells.values() if (span_ns := each.span_ns())]


def _series_of(station: Station, points: _Points, spans_ns: list[Span], interval_s: int) -> Series:
    """All cells lie within `spans_ns`."""
    interval_ns, channels = interval_s * NS_PER_S, station.as_stored().channels
    ends_ns, spacings, pieces_ns = [], {}, _pieces_ns(spans_ns, interval_ns)
    for channel in channels:
        own_ends_ns, spacings[channel.name] = _ends_and_spacing(
            channel, (points(channel.name, *each)[0] for each in pieces_ns), interval_ns
        )
        if channel.name in station.channel_names:
            ends_ns += own_ends_ns
    stamps_ns = _stamps_ns(ends_ns, interval_ns)
    values = {channel.name: np.full(len(stamps_ns), np.nan) for channel in channels}
    for channel, (start_ns, end_ns) in product(channels, pieces_ns):
        own = slice(*np.searchsorted(stamps_ns, [start_ns, end_ns]))
        near = points(channel.name, start_ns - _MARGIN_NS, end_ns + _MARGIN_NS)
        values[channel.name][own] = _at_stamps(
            channel, *near, stamps_ns[own], interval_ns, spacings[channel.name]
        )
    breaks_ns = {
        channel.name: np.array([each.start_ns for each in channel.calibrations], dtype=np.int64)
        for channel in station.channels
    }
    for name, starts_ns in breaks_ns.items():
        for start_ns in starts_ns:
            values[name][np.abs(stamps_ns - start_ns) <= interval_ns // 2] = np.nan
    nanostrain = {name: values.pop(name) for name in station.channel_names}
    return Series(stamps_ns, interval_s, nanostrain, values, breaks_ns)


def _pieces_ns(spans_ns: list[Span], interval_ns: int) -> list[Span]:
    """Longer intervals than an hour are few, and are judged against the whole record, so they make one."""
    if not spans_ns:
        return [(0, 0)]
    start_ns = min(spans_ns)[0] // interval_ns * interval_ns
    end_ns = (max(each for _, each in spans_ns) // interval_ns + 1) * interval_ns
    if interval_ns > HOUR_S * NS_PER_S:
        return [(start_ns, end_ns)]
    return list(pairwise([*range(start_ns, end_ns, _PIECE_NS), end_ns]))


def _stamps_ns(ends_ns: list[int], interval_ns: int) -> Times:
    if not ends_ns:
        return np.empty(0, np.int64)
    first, last = -(-min(ends_ns) // interval_ns), max(ends_ns) // interval_ns
    if last - first > _MOST_VALUES:
        raise InputError(
            f"the samples run from {format_time(min(ends_ns))} to {format_time(max(ends_ns))}, "
            "which is too long for one series; give --start and --end"
        )
    return np.arange(first, last + 1, dtype=np.int64) * interval_ns


def _ends_and_spacing(channel: Channel, pieces: Iterable[Times], interval_ns: int) -> tuple[list[int], float]:
    """The first and last of the times, if there are any, and their usual spacing in intervals."""
    times_ns = np.concatenate(list(pieces))
    ends_ns = [*times_ns[:1].tolist(), *times_ns[-1:].tolist()]
    if len(times_ns) < 2:
        return ends_ns, float(1e9 / channel.rate_hz) / interval_ns
    # A sensor in a table may have a value only in every few rows, so its rate says little.
    longest_ns = (_SLOWEST_SENSOR_S if isinstance(channel, Sensor) else HOUR_S) * NS_PER_S
    usual_ns = float(np.median(np.diff(times_ns), overwrite_input=True))
    return ends_ns, min(usual_ns, max(interval_ns, longest_ns)) / interval_ns


def _at_stamps(
    channel: Channel,
    times_ns: Times,
    values: Floats,
    sizes: Floats,
    stamps_ns: Times,
    interval_ns: int,
    spacing: float,
) -> Floats:
    if not len(times_ns) or not len(stamps_ns):
        return np.full(len(stamps_ns), np.nan)
    places, count = (times_ns - stamps_ns[0]) / interval_ns, len(stamps_ns)
    kind = channel.kind if isinstance(channel, Sensor) else None
    if kind == "rain":
        heard, total = _by_interval(places, count, np.ones(len(places)), values * sizes)
        return np.where(heard > 0, total, np.nan)
    if spacing > 0.4:
        return _interpolated(places, values, count, spacing, cubic=kind != "discharge")
    if kind == "discharge" or interval_ns > HOUR_S * NS_PER_S:
        heard, total = _by_interval(places, count, sizes, values * sizes)
        enough = heard >= (1 if kind else 0.75 * np.median(heard[heard > 0]) if heard.any() else 1)
        return np.where(enough, total / np.maximum(heard, 1), np.nan)
    return _parabolas(places, values, count)


def _by_interval(places: Floats, count: int, *columns: Floats) -> Floats:
    """The columns' sums over the interval around each of the places 0, 1 ... `count` - 1."""
    bins = np.clip(np.floor(places + 0.5), -1, count).astype(np.intp) + 1
    return np.array([np.bincount(bins, column, count + 2)[1:-1] for column in columns], dtype=np.float64)


def _parabolas(places: Floats, values: Floats, count: int) -> Floats:
    """The middle of a parabola through each interval. A plain mean would take 1 % off M2."""
    lags = places - np.floor(places + 0.5)
    moments = _by_interval(places, count, *(lags**power for power in range(5)))
    sums = _by_interval(places, count, *(values * lags**power for power in range(3)))
    before, after = _by_interval(places, count, *np.array([lags <= 0, lags >= 0], dtype=np.float64))
    result = np.full(count, np.nan)
    for terms in (1, 2, 3):
        chosen = (np.minimum(moments[0], 3) == terms) & (before > 0) & (after > 0)
        normal = moments[:, chosen].T[:, np.add.outer(np.arange(terms), np.arange(terms))]
        result[chosen] = np.linalg.solve(normal, sums[:terms, chosen].T[..., None])[:, 0, 0]
    return result


def _interpolated(places: Floats, values: Floats, count: int, spacing: float, *, cubic: bool) -> Floats:
    """Between neighbouring samples, never across a missing one."""
    stamps = np.arange(count, dtype=np.float64)
    result = np.interp(stamps, places, values)
    before = np.searchsorted(places, stamps, side="right") - 1
    unbroken = np.concatenate([[False, False], np.diff(places) < 1.5 * spacing, [False, False]])
    if cubic:
        inner = unbroken[before + 1] & unbroken[before + 2] & unbroken[before + 3]
        around = before[inner] + np.arange(-1, 3)[:, None]
        lags = places[around] - stamps[inner]
        result[inner] = sum(
            values[around[i]] * np.prod([lags[j] / (lags[j] - lags[i]) for j in range(4) if j != i], axis=0)
            for i in range(4)
        )
    return np.where(unbroken[before + 2] | (places[before] == stamps), result, np.nan)
