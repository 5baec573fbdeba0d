"""Reads a truth file, as `erimo simulate --truth` writes it or as someone typed it."""

import math
from dataclasses import dataclass
from pathlib import Path

from erimo.config.station import Station
from erimo.formats.table.numbers import NumberReader
from erimo.formats.table.options import TableOptions
from erimo.formats.table.reader import Column, Rows, Table, column_key
from erimo.formats.table.times import TimeReader
from erimo.formats.waveforms.merge import Note

_EXPECTATIONS = ("measurement", "detection", "nothing")
_POSITIVE = ("distance_km", "moment_newton_m")
_SIZES = (*_POSITIVE, "p_peak_nanostrain", "s_peak_to_peak_nanostrain", "peak_nanostrain", "line_lost_s")
_HEADINGS = ("p_time", "s_time", *_SIZES, "duration_s", "expect")


@dataclass(frozen=True, slots=True, kw_only=True)
class Truth:
    """One earthquake. What the file does not give is None, and is not judged."""

    p_time_ns: int
    s_time_ns: int
    distance_km: float | None = None
    moment_newton_m: float | None = None
    p_peak_nanostrain: float | None = None
    s_peak_to_peak_nanostrain: float | None = None
    peak_nanostrain: float | None = None
    line_lost_s: float | None = None
    step_nanostrain: dict[str, float]
    expect: str = "measurement"


def read_truth(path: Path, station: Station, options: TableOptions, note: Note) -> list[Truth]:
    """In order of P."""
    table = Table(path, _HEADINGS, options, note)
    for name in ("p_time", "s_time"):
        if table.find(name) is None:
            raise table.lacking(name)
    p_times, s_times = TimeReader(table, "p_time"), TimeReader(table, "s_time")
    numbers, step_columns = NumberReader(table), _step_columns(table, station)
    truths = []
    for rows in table.batches():
        sizes = {name: _sizes(table, numbers, rows, name) for name in _SIZES}
        steps = {name: numbers.read(rows, column).tolist() for name, column in step_columns.items()}
        for row, (p_ns, s_ns) in enumerate(zip(p_times.read(rows), s_times.read(rows), strict=True)):
            if s_ns <= p_ns:
                raise table.error(rows.lines[row], "s_time must be later than p_time")
            truths.append(
                Truth(
                    p_time_ns=int(p_ns),
                    s_time_ns=int(s_ns),
                    step_nanostrain={
                        name: each[row] for name, each in steps.items() if not math.isnan(each[row])
                    },
                    expect=_expectation(table, rows, row),
                    **{name: each[row] for name, each in sizes.items()},
                )
            )
    if unread := [each.heading for each in table.columns if not _is_known(each)]:
        note(f"{path}: these columns are not used: {', '.join(unread)}")
    return sorted(truths, key=lambda truth: truth.p_time_ns)


def _is_known(column: Column) -> bool:
    return column.key in _HEADINGS or column.key.startswith("step_")


def _step_columns(table: Table, station: Station) -> dict[str, Column]:
    found = {name: column for name in station.channel_names if (column := table.find(f"step_{name}"))}
    for column in table.columns:
        if column.key.startswith("step_") and column not in found.values():
            known = ", ".join(station.channel_names)
            raise table.error(
                table.header_line, f"{column.heading}: the station has only the channels {known}"
            )
    return found


def _sizes(table: Table, numbers: NumberReader, rows: Rows, name: str) -> list[float | None]:
    column = table.find(name)
    if column is None:
        return [None] * len(rows.lines)
    values = numbers.read(rows, column).tolist()
    for row, value in enumerate(values):
        if value < 0 or (value == 0 and name in _POSITIVE):
            raise table.cell_error(rows, row, column, "must be above 0")
    return [None if math.isnan(value) else value for value in values]


def _expectation(table: Table, rows: Rows, row: int) -> str:
    column = table.find("expect")
    if column is None:
        return _EXPECTATIONS[0]
    word = column_key(rows.cells[column.index][row]) or _EXPECTATIONS[0]
    if word not in _EXPECTATIONS:
        raise table.cell_error(rows, row, column, f"is none of {', '.join(_EXPECTATIONS)}")
    return word
