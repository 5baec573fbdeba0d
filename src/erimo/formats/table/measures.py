"""Columns of measurements: their unit, their marks for no value, and whether the values fit the heading.

A heading such as `depth` or `elevation` leaves the unit and the sign open. The values are judged as a whole
column. Where only one reading is possible it is taken. Where the usual one is possible but in doubt, it is
taken with a note, and where it is all but impossible the file is refused. Both name headings that settle it.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from erimo.blocks import Bools, Floats
from erimo.errors import InputError
from erimo.formats.table.cells import encoding_hint
from erimo.formats.table.headings import unit_ending, unit_key
from erimo.formats.table.numbers import NumberReader
from erimo.formats.table.reader import Column, Rows, Table, column_key
from erimo.formats.table.stray_rows import MOST_LEFT_OUT
from erimo.formats.table.words import words_of
from erimo.text import quoted

KILOMETRES = {"km": 1.0, "m": 1e-3, "ft": 0.3048e-3, "mi": 1.609344}
SECONDS = {"s": 1.0, "sec": 1.0, "ms": 1e-3}
_SYNONYMS = {
    "meter": "m",
    "metre": "m",
    "masl": "m",
    "kmbsl": "km",
    "gm/cc": "g/cc",
    "g/cm^3": "g/cm3",
    "kg/m^3": "kg/m3",
    "kilometer": "km",
    "kilometre": "km",
    "千米": "km",
    "feet": "ft",
    "mile": "mi",
}
_FROM_THE_SEA = {"asl": "above", "bsl": "below", "msl": ""}
_JOINED_TO_THE_SEA = re.compile(r"(?i)(?<=\w)(?=[ab]m?sl$)")
_WITH_A_UNIT = re.compile(r"\s*([-+\u2212]?[\d.,]+) ?([^\d\s.,].*?)\s*")
_NINES = [float("9" * whole + "." + "9" * decimals) for whole in range(1, 8) for decimals in range(5)]
_UNMISTAKABLE_RATIO = 999


@dataclass(frozen=True, slots=True)
class Doubt:
    """A sign that a column does not mean what its heading usually does."""

    arises: Callable[..., object]
    """From all the values that are given, in the file's order, and those `beside` them."""
    because: str
    headings: Sequence[str] = ()
    """Each of these says what the column means."""
    units: Sequence[str] = ()
    """Or, if it is the unit that is in doubt, those to suggest. Any stated unit settles that."""
    refuses: Callable[..., object] = lambda *_: True
    """Whether the usual meaning is all but impossible. If not, it is kept, since real files look so too."""
    usually: str = ""
    """That meaning, to follow "they were read as"."""
    beside: Sequence[str] = ()
    """Earlier fields of the same rows that bear on it."""


@dataclass(frozen=True, slots=True)
class Field:
    """Text, or with `limits` a number. The first name is the record's key."""

    names: tuple[str, ...]
    limits: tuple[float, float] | None = None
    optional: bool = False
    units: Mapping[str, float] = field(default_factory=dict)
    """The factor for each unit that the heading may give. If empty, the heading's unit is not looked at."""
    usual: tuple[float, float] | None = None
    """Beyond these, a run of nines such as 9.9 or -999 marks a missing value."""
    doubts: Sequence[Doubt] = ()
    other_forms: Mapping[str, Callable[[Floats], Floats]] = field(default_factory=dict)
    """Further names of the column, each with what turns its values into this field's."""
    dispensable: bool = False
    """Whether values that cannot be understood are only left out, since the row is of use without them."""
    in_all_or_none: bool = False
    """Whether an optional text is needed in every row, once any has it."""
    sea_side: Literal["above", "below", ""] = ""
    """Where positive values lie, if they count from sea level. A unit such as m a.s.l. may say otherwise."""

    @property
    def headings(self) -> tuple[str, ...]:
        return (*self.names, *self.other_forms)


def with_units(names: Sequence[str], units: Mapping[str, float]) -> list[str]:
    """The names, and each with each unit joined to it, for a Table's `expected`."""
    endings = [unit.replace("/", "_") for unit in _spellings(units) if unit[0].isalpha()]
    return [*names, *(f"{name}_{ending}" for name in names for ending in endings)]


def find_measure(table: Table, names: Sequence[str], units: Mapping[str, float]) -> Column | None:
    """The column with one of the names, which may have one of the units joined to it, as `depth_ft` has."""
    spellings = _spellings(units)
    stems = {each.key: unit_ending(each.key, spellings)[0] for each in table.columns if units}
    joined = [key for name in names for key, stem in stems.items() if stem == column_key(name)]
    return table.find(*names, *joined)


def unit_factor(table: Table, column: Column, units: Mapping[str, float]) -> float | None:
    """By the unit that the column states, or None if it states none. An unknown one is refused."""
    spellings = _spellings(units)
    in_heading, in_key = (unit_ending(each, spellings)[1] for each in (column.heading, column.key))
    written = column.unit if unit_key(column.unit) else in_heading or in_key or _unit_beside(table, column)
    if not (unit := unit_key(written)):
        return None
    unit = unit if unit in spellings else "/".join(words_of(written))
    if unit not in spellings:
        cause = f"{column.heading}: the unit {quoted(written)} is not one of {', '.join(units)}"
        raise table.error(table.header_line, cause + encoding_hint(written))
    return spellings[unit]


def split_sea_side(column: Column) -> tuple[Column, str]:
    """The column with m for a unit such as m b.s.l., and "above" or "below" if it had one."""
    words = [
        each
        for each in words_of(_JOINED_TO_THE_SEA.sub(" ", column.unit))
        if each not in ("rel", "relative", "to")
    ]
    if len(words) == 2 and words[1] in _FROM_THE_SEA:
        return replace(column, unit=words[0]), _FROM_THE_SEA[words[1]]
    return column, ""


def _unit_beside(table: Table, column: Column) -> str:
    """From a column such as `depth_unit`. Several units are joined, and so are no known one."""
    beside = table.find(f"{column.key}_unit", f"{column.key}_units")
    return " or ".join(table.distinct(beside)) if beside else ""


def _spellings(units: Mapping[str, float]) -> dict[str, float]:
    long = {word + end: units[unit] for word, unit in _SYNONYMS.items() if unit in units for end in ("", "s")}
    return {unit_key(unit): factor for unit, factor in units.items()} | long


class MeasureReader:
    """Reads one column in its field's unit. The first batch that has values is judged for all."""

    def __init__(self, table: Table, column: Column, wanted: Field, *, is_standard: bool = False) -> None:
        """In a format that `is_standard`, units and signs are fixed, so nothing is doubted."""
        column, side = split_sea_side(column) if wanted.sea_side else (column, "")
        self._table, self._column, self._wanted = table, column, wanted
        self._has_left_out = False
        self._numbers = NumberReader(table, self._leave_out if wanted.dispensable else None)
        self._stated = self._stated_factor()
        self._factor = self._stated or 1.0
        self._name = unit_ending(column.key, _spellings(wanted.units))[0]
        is_turned = side not in ("", wanted.sea_side)
        self._convert = wanted.other_forms.get(self._name, lambda values: 0 - values if is_turned else values)
        self._is_judged = is_standard
        self._marks_said: set[float] = set()

    def read(self, rows: Rows, earlier: Mapping[str, Sequence[object]] | None = None) -> Floats:
        """NaN where there is no value. `earlier` has the fields that a doubt looks at `beside` this one."""
        rows, own_factors = self._units_apart(rows)
        written = self._numbers.read(rows, self._column)
        written[self._marks(written)] = np.nan
        if own_factors:
            self._stated = self._factor
            written[list(own_factors)] *= np.array(list(own_factors.values())) / self._factor
        if not self._is_judged and not np.isnan(written).all():
            self._is_judged = True
            self._judge(written, earlier or {})
        values, limits = self._values(written, self._factor), self._wanted.limits
        if self._wanted.dispensable and limits and (wild := _outside(values, limits)).any():
            cause = f"is outside {limits[0]:g} to {limits[1]:g}"
            self._leave_out(self._table.cell_error(rows, int(wild.argmax()), self._column, cause))
            values[wild] = np.nan
        return values

    def _units_apart(self, rows: Rows) -> tuple[Rows, dict[int, float]]:
        """Without the units of cells such as `350 m`, and the factor for each of those."""
        cells, spellings = list(rows.cells[self._column.index]), _spellings(self._wanted.units)
        if not (spellings and re.search(r"[^-+\d., ]", "".join(cells))):
            return rows, {}
        factors = {}
        for row, cell in enumerate(cells):
            if (found := _WITH_A_UNIT.fullmatch(cell)) and (unit := unit_key(found[2])) in spellings:
                cells[row], factors[row] = found[1], spellings[unit]
        return rows.replaced(self._column.index, cells), factors

    def _stated_factor(self) -> float | None:
        """NaN for an unknown unit, if the column is dispensable."""
        try:
            return unit_factor(self._table, self._column, self._wanted.units) if self._wanted.units else None
        except InputError as error:
            if not self._wanted.dispensable:
                raise
            self._leave_out(error)
            return np.nan

    def _leave_out(self, error: InputError) -> None:
        if not self._has_left_out:
            self._has_left_out = True
            self._table.note(f"{error}; such values were left out")

    def _values(self, written: Floats, factor: float) -> Floats:
        return np.asarray(self._convert(written * factor))

    def _marks(self, written: Floats) -> Bools:
        table, usual = self._table, self._wanted.usual
        if usual is None or table.options.keeps_marks:
            return np.zeros(len(written), np.bool_)
        values, nines = self._values(written, self._factor), np.isin(np.abs(written), _NINES)
        if limits := self._wanted.limits:
            # Among stations on the sea floor, -999 is an elevation like any other.
            others = values[~nines & (values >= limits[0]) & (values <= limits[1])]
            usual = others.min(initial=usual[0]), others.max(initial=usual[1])
        marks = nines & _outside(values, usual)
        for mark in sorted(set(written[marks].tolist()) - self._marks_said):
            self._marks_said.add(mark)
            table.note(
                f"{table.path}: {self._column.heading}: {mark:.12g} was taken as a mark for no value "
                "(--missing none keeps it)"
            )
        return marks

    def _judge(self, written: Floats, earlier: Mapping[str, Sequence[object]]) -> None:
        doubts = list(self._wanted.doubts)
        if self._stated is None:
            doubts += self._find_unit(written)
        values = self._values(written, self._factor)
        given = ~np.isnan(values)
        for doubt in doubts:
            is_settled = self._stated if doubt.units else self._name in doubt.headings
            columns = [values[given], *(np.array(earlier[name], object)[given] for name in doubt.beside)]
            if is_settled or not (given.any() and doubt.arises(*columns)):
                continue
            cause, fix = f"{self._column.heading}: {doubt.because}", self._fix(doubt)
            if doubt.refuses(*columns):
                raise self._table.error(self._table.header_line, f"{cause}; {fix}")
            self._table.note(
                f"{self._table.path}: {cause}. They were read as {doubt.usually}; to settle it, {fix}"
            )

    def _find_unit(self, written: Floats) -> list[Doubt]:
        """Where many values cannot be in the field's own unit, takes the only one that fits, or doubts it."""
        table, limits = self._table, self._wanted.limits or (-np.inf, np.inf)
        share = _outside(self._values(written, 1), limits).sum() / max(1, (np.abs(written) > 0).sum())
        fitting: dict[float, str] = {}
        for unit, factor in self._wanted.units.items():
            if not _outside(self._values(written, factor), limits).any():
                fitting.setdefault(factor, unit)
        if share <= MOST_LEFT_OUT or not fitting:
            return []
        factor, unit = next(iter(fitting.items()))
        if len(fitting) > 1 or share < 1 or max(factor, 1 / factor) < _UNMISTAKABLE_RATIO:
            because = f"values are outside {limits[0]:g} to {limits[1]:g}, which is wrong or another unit"
            return [Doubt(len, because, units=list(fitting.values()))]
        self._stated = self._factor = factor
        table.note(
            f"{table.path}: {self._column.heading} has no unit, and was read as {unit}, which alone fits"
        )
        return []

    def _fix(self, doubt: Doubt) -> str:
        heading = self._column.heading
        headings = doubt.headings or [f"{self._name}_{unit.replace('/', '_')}" for unit in doubt.units]
        option = f"{headings[0]}={heading}"
        option = option if option.replace("=", "").isidentifier() else f'"{option}"'
        return f"head the column {' or '.join(headings)}, or give --column {option} or the like"


def _outside(values: Floats, limits: tuple[float, float]) -> Bools:
    return (values < limits[0]) | (values > limits[1])
