"""Waveforms as a table: a time and a value for each channel in every row."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from erimo.blocks import Block, Floats, Times
from erimo.config.channel import Channel
from erimo.config.environment import Kind, Sensor
from erimo.config.station import Station
from erimo.formats.table.headings import split_unit
from erimo.formats.table.numbers import NumberReader
from erimo.formats.table.options import TableOptions
from erimo.formats.table.reader import Column, Rows, Table, column_key
from erimo.formats.table.stray_rows import read_around_strays
from erimo.formats.table.times import TIME_HEADINGS, TimeReader
from erimo.formats.waveforms.counts import COUNTS, CountMaker
from erimo.formats.waveforms.merge import Note
from erimo.formats.waveforms.other_tables import refuse_stacked_channels
from erimo.formats.waveforms.row_grid import RowGrid, Samples
from erimo.formats.waveforms.traces import channel_name
from erimo.formats.waveforms.units import name_and_unit, stated_unit
from erimo.text import quoted

_UNIT_ENDINGS = ("counts", "nanostrain", "microstrain")
# A Campbell logger adds these to the names of means and totals.
_LOGGER_ENDINGS = ("avg", "tot")


def read_csv_pieces(
    station: Station, path: Path, options: TableOptions, note: Note, kind: type[Table] = Table
) -> Iterator[Block]:
    """The samples as blocks of channels of one rate. Like its rows, they may be in any order."""
    station = station.as_stored()
    names = [name for channel in station.channels for name in _headings(station, channel)]
    table = kind(
        path, ["time", *station.channel_names, *names, *TIME_HEADINGS], options, note, worded=TIME_HEADINGS
    )
    # A gauge named MS is no column of milliseconds.
    columns = _channel_columns(station, table)
    times = TimeReader(table)
    if not columns:
        raise table.error(
            table.header_line,
            f"no channel's column ({', '.join(station.channel_names)}): {table.describe_header()}; "
            f"name them with --column {station.channel_names[0]}=HEADING",
        )
    refuse_stacked_channels(table)
    reader = _CountReader(station, table, columns)
    _say_what_is_left(station, table, columns)
    grids = [
        RowGrid(path, found, note)
        for channels in station.channel_groups
        if (found := [channel for channel in channels if channel.name in columns])
    ]

    def read(batch: Rows) -> list[Samples]:
        rows, times_ns = times.timed_rows(batch)
        counts = ([reader.read(rows, times_ns, each) for each in grid.channels] for grid in grids)
        return [Samples(np.array(rows.lines), times_ns, np.array(each)) for each in counts]

    for _, samples in read_around_strays(table, read, "it was left out"):
        for grid, own in zip(grids, samples, strict=True):
            yield from grid.pieces(own)
    reader.maker.finish()


def _headings(station: Station, channel: Channel) -> list[str]:
    """In order of preference."""
    code_is_a_name = column_key(channel.seed_code) in map(column_key, station.channel_names)
    endings = _LOGGER_ENDINGS if isinstance(channel, Sensor) else _UNIT_ENDINGS + _LOGGER_ENDINGS
    ended = [f"{channel.name}_{ending}" for ending in endings]
    return [
        channel.name,
        *(name for name in ended if column_key(name) not in map(column_key, station.channel_names)),
        *([] if code_is_a_name else [channel.seed_code]),
    ]


def _channel_columns(station: Station, table: Table) -> dict[str, Column]:
    plain = {each.name: table.find(*_headings(station, each)) for each in station.channels}
    found = {each.name: plain[each.name] or _by_whole_heading(table, each) for each in station.channels}
    return {name: column for name, column in found.items() if column}


def _by_whole_heading(table: Table, channel: Channel) -> Column | None:
    """The column whose heading is the channel's name with a unit, or with signs that no name may have."""
    for column in table.columns:
        names = (
            name_and_unit(column, _kind(channel))[0],
            *map(channel_name, (column.heading, split_unit(column.heading)[0])),
        )
        if not (table.is_used(column) or column.chosen) and column_key(channel.name) in map(
            column_key, names
        ):
            return table.use(column)
    return None


def _kind(channel: Channel) -> Kind | None:
    return channel.kind if isinstance(channel, Sensor) else None


def _say_what_is_left(station: Station, table: Table, found: dict[str, Column]) -> None:
    table.name_unused("columns that name no channel were left out")
    if absent := [each.name for each in station.channels if each.name not in found and not _kind(each)]:
        table.note(f"{table.path}: channels with no column: {', '.join(absent)}")


class _CountReader:
    def __init__(self, station: Station, table: Table, columns: dict[str, Column]) -> None:
        self.maker = CountMaker(table.path, table.options, table.note)
        self._table = table
        self._columns = columns
        self._numbers = NumberReader(table)
        self._units = {name: self._unit(station, station.channel(name)) for name in columns}

    def _unit(self, station: Station, channel: Channel) -> str:
        """No list of spellings is complete, so where a unit may be hidden, the assumed one is named."""
        table, column = self._table, self._columns[channel.name]
        is_our_heading = column_key(column.heading) in map(column_key, _headings(station, channel))
        written = stated_unit(table, column, _kind(channel))
        try:
            unit = self.maker.unit(channel, written)
        except ValueError as error:
            raise table.error(table.header_line, str(error)) from None
        if not written and (not is_our_heading or table.text_above.strip()):
            said = f"{table.path}: no unit was recognised for {quoted(column.heading)}, so it was read as"
            if isinstance(channel, Sensor):
                self.maker.refuse_unlikely(channel)
                table.note(
                    f'{said} {channel.quantity.unit} (--column "{channel.name} (UNIT)=HEADING" gives one)'
                )
            elif unit == COUNTS and not table.options.units:
                table.note(f"{said} counts (--units gives one)")
        return unit

    def read(self, rows: Rows, times_ns: Times, channel: Channel) -> Floats:
        table, column = self._table, self._columns[channel.name]
        values = self._numbers.read(rows, column)
        for row, near in table.cut_cells(rows, column):
            cells = rows.cells[column.index]
            if _may_be_cut(values[row], cells[row], values[near], cells[near[0]]):
                values[row] = np.nan
                cause = "is shorter than those above it, and was left out"
                table.note(str(table.cell_error(rows, row, column, cause)))
        return self.maker.counts(
            channel,
            self._units[channel.name],
            values,
            times_ns,
            lambda row, cause: table.cell_error(rows, row, column, cause),
            lambda row, cause: table.leave_out(rows, row, column, cause, is_readable=False),
        )


def _may_be_cut(value: float, cell: str, near: Floats, near_cell: str) -> bool:
    """Whether it is further from the values near it than they ever step, and lost digits can explain that."""
    known = near[~np.isnan(near)]
    step = np.abs(np.diff(known)).max(initial=_last_decimal(near_cell))
    if not len(known) or np.abs(value - known).min() <= 3 * step:
        return False
    lost = np.abs(known) - abs(value)
    most = _last_decimal(cell) if _last_decimal(near_cell) else 0
    return not most or bool(((lost > 0) & (lost < most + 3 * step)).any())


def _last_decimal(cell: str) -> float:
    """What it is worth; 0 for a whole number or one with an exponent."""
    decimals = re.search(r"[.,](\d+)\s*$", cell)
    return 10.0 ** -len(decimals[1]) if decimals else 0
