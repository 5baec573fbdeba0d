"""Tables of base lines: a row for each measured length, or a row for each line with its rate."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from erimo.blocks import Bools, Floats, Times
from erimo.errors import InputError
from erimo.formats.table.numbers import NumberReader
from erimo.formats.table.options import TableOptions
from erimo.formats.table.reader import Column, Rows, Table, column_key
from erimo.formats.table.stray_rows import read_around_strays
from erimo.formats.table.times import TIME_HEADINGS, TimeReader
from erimo.formats.waveforms.merge import Note
from erimo.text import UNDECODED

_LINE = ("line", "baseline", "base_line", "name")
_AZIMUTH, _FROM_EAST = ("azimuth_deg", "azimuth"), ("angle_from_east_deg", "angle_from_east")
_LENGTH = ("length_m", "length_km", "length_mm", "length", "distance_m", "distance_km", "distance")
_RATE = ("rate_mm_per_year", "rate_mm_yr", "rate")
_SIGMA = ("sigma_mm_per_year", "sigma_mm_yr", "sigma")
_METRES = {"m": 1.0, "km": 1000.0, "mm": 0.001}
_MM_PER_YEAR = ("", "mm/yr", "mm/year", "mm/a", "mm/y", "mm_per_year")
# Ten metres in a kilometre is a slip of the pen or of the unit, even across a fault.
_MOST_STRAIN = 0.01


@dataclass(frozen=True, slots=True, eq=False, kw_only=True)
class BaseLine:
    """It has lengths at two times or more, or else a rate."""

    name: str
    azimuth_deg: float
    length_m: float
    times_ns: Times
    lengths_m: Floats
    rate_mm_per_year: float | None = None
    sigma_mm_per_year: float | None = None


@dataclass(frozen=True, slots=True)
class _Row:
    line: int
    time_ns: int
    azimuth_deg: float
    length_m: float
    rate: float
    sigma: float


def read_baselines(path: Path, options: TableOptions, note: Note) -> list[BaseLine]:
    expected = ("line", "time", "azimuth_deg", "length_m", *_LINE, *_AZIMUTH, *_FROM_EAST, *_LENGTH, *_RATE)
    table = Table(path, (*expected, *TIME_HEADINGS), options, note)
    name, angle, length = (_needed(table, names) for names in (_LINE, _AZIMUTH + _FROM_EAST, _LENGTH))
    rate, sigma = table.find(*_RATE), table.find(*_SIGMA)
    _check_unit(table, angle, ("", "deg", "degree", "degrees", "°", "-"))
    _check_unit(table, rate, _MM_PER_YEAR)
    metres = _METRES.get(length.unit.lower() or length.key.partition("_")[2])
    if metres is None:
        raise table.error(table.header_line, f"{length.heading}: give its unit, as in length_m or length_km")
    numbers, times = NumberReader(table), None if rate else TimeReader(table)
    by_line: dict[str, list[_Row]] = {}
    spellings: dict[str, str] = {}

    def read(rows: Rows) -> list[_Row]:
        blank = np.full(len(rows.lines), np.nan)
        angles, lengths = numbers.read(rows, angle), numbers.read(rows, length) * metres
        rates, sigmas = (numbers.read(rows, each) if rate and each else blank for each in (rate, sigma))
        _leave_out(table, rows, angle, np.abs(angles) > 360, "is not an angle in degrees")
        _leave_out(table, rows, length, (lengths < 0.01) | (lengths > 2e7), "is not a base line's length")
        if rate:
            _leave_out(table, rows, rate, np.abs(rates) / 1000 > _MOST_STRAIN * lengths, "is too fast a rate")
        if sigma:
            _leave_out(table, rows, sigma, (sigmas < 0) | (sigmas > 1e6), "is not a standard error")
        azimuths = (90 - angles if angle.key in _FROM_EAST else angles) % 180
        times_ns = times.read(rows) if times else np.zeros(len(blank), np.int64)
        values = zip(rows.lines, times_ns, azimuths, lengths, rates, sigmas, strict=True)
        return [_Row(*each) for each in values]

    for rows, found in read_around_strays(table, read):
        for row in table.sound_rows(rows):
            cell = rows.cells[name.index][row]
            if UNDECODED.search(cell):
                raise table.cell_error(rows, row, name, "is not UTF-8: give --encoding, such as cp932")
            if not line_key(cell):
                raise table.error(rows.lines[row], f"{name.heading}: the line has no name")
            if math.isnan(found[row].length_m) or (rate and math.isnan(found[row].rate)):
                note(f"{path}: line {rows.lines[row]}: no length or rate, so the row was left out")
                continue
            by_line.setdefault(spellings.setdefault(line_key(cell), cell.strip()), []).append(found[row])
    lines = [line for name, rows in by_line.items() if (line := _base_line(table, name, rows))]
    if not lines:
        raise InputError(f"{path}: no base line has a rate, or lengths at two times")
    return lines


def line_key(name: str) -> str:
    """Case and spacing mean nothing, but a prime does: E' is another pier than E."""
    return "".join(name.split()).casefold().replace("\u2019", "'").replace("\u2032", "'")


def _needed(table: Table, names: tuple[str, ...]) -> Column:
    if (column := table.find(*names)) is None:
        raise table.lacking(names[0])
    return column


def _check_unit(table: Table, column: Column | None, units: tuple[str, ...]) -> None:
    if column and column_key(column.unit) not in units:
        raise table.error(table.header_line, f"{column.heading}: the unit must be {units[1]}")


def _leave_out(table: Table, rows: Rows, column: Column, wrong: Bools, cause: str) -> None:
    for row in np.flatnonzero(wrong).tolist():
        table.leave_out(rows, row, column, cause)


def _base_line(table: Table, name: str, rows: list[_Row]) -> BaseLine | None:
    first, length_m = rows[0], float(np.median([row.length_m for row in rows]))
    azimuth_deg = next((row.azimuth_deg for row in rows if not math.isnan(row.azimuth_deg)), None)
    if azimuth_deg is None:
        raise table.error(first.line, f"{name} has no azimuth")
    for row in rows:
        if abs((row.azimuth_deg - azimuth_deg + 90) % 180 - 90) > 1:
            raise table.error(row.line, f"{name} has another azimuth in an earlier row")
        if abs(row.length_m / length_m - 1) > _MOST_STRAIN:
            raise table.error(row.line, f"{name} is {row.length_m:g} m long here, but usually {length_m:g} m")
    by_rate = not math.isnan(first.rate)
    if by_rate and len(rows) > 1:
        raise table.error(rows[1].line, f"{name} has a rate in line {first.line} already")
    if not by_rate and len({row.time_ns for row in rows}) < 2:
        table.note(f"{table.path}: line {first.line}: {name} was measured only once, and was left out")
        return None
    return BaseLine(
        name=name,
        azimuth_deg=float(azimuth_deg),
        length_m=length_m,
        times_ns=np.array([row.time_ns for row in rows], np.int64),
        lengths_m=np.array([row.length_m for row in rows]),
        rate_mm_per_year=float(first.rate) if by_rate else None,
        sigma_mm_per_year=None if math.isnan(first.sigma) else float(first.sigma),
    )
