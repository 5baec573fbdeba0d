"""Columns of a table as numbers, whichever way the decimals and thousands are marked."""

import math
import re
import unicodedata
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property

import numpy as np

from erimo.blocks import Floats
from erimo.errors import InputError
from erimo.formats.table.options import DecimalMark, TableOptions
from erimo.formats.table.reader import Column, Rows, Table

_MISSING = frozenset({"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---", "-.-", "\u2014"})
_FLAGS = {
    **dict.fromkeys(("0", "false", "f", "no", "n", "normal", *_MISSING), False),
    **dict.fromkeys(("1", "true", "t", "yes", "y", "r", "reversed", "x"), True),
}
_TIDY = str.maketrans(
    {"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u200b": None, "\ufeff": None, "\x1a": None}
)
_MARK_LABEL = r"_?(?:missing|no[ _]?data|fill)[ _]?(?:data|values?)?(?:[ _](?:code|flag))?"
_MARK = re.compile(r"-[\d.]+|99[\d.]*")
"""Any other number after `missing:` may be how many are missing."""
_WITH_A_TAIL = re.compile(r"[+-]?\d[\d.,]* [^\d\s].*")
_EITHER_WAY = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_NUMBER: dict[DecimalMark, re.Pattern[str]] = {
    "point": re.compile(r"[+-]?(?=\.?\d)(\d*|[1-9]\d{0,2}([, ']\d{3})+)(\.\d*)?(e[+-]?\d+)?"),
    "comma": re.compile(r"[+-]?(?=,?\d)(\d*|[1-9]\d{0,2}([. ']\d{3})+)(,\d*)?(e[+-]?\d+)?"),
}
_TO_PLAIN: dict[DecimalMark, dict[int, int | None]] = {
    "point": str.maketrans("", "", ", '"),
    "comma": str.maketrans(",", ".", ". '"),
}


class NumberReader:
    """Reads the numeric columns of one table."""

    def __init__(self, table: Table, on_bad_cell: Callable[[InputError], None] | None = None) -> None:
        """Given `on_bad_cell`, a cell that is no number goes there, and its row is not among the bad ones."""
        self._table = table
        self._on_bad_cell = on_bad_cell
        self._missing_texts = _MISSING | {_tidy(mark) for mark in table.options.missing}
        stated = _MARK.match(table.stated_above(_MARK_LABEL))
        if stated and not table.options.keeps_marks:
            self._missing_texts |= {stated[0]}
        self._missing_values = [float(mark) for mark in self._missing_texts if _is_plain(mark)]

    def read(self, rows: Rows, column: Column) -> Floats:
        """The column's values, with NaN for missing ones."""
        cells = rows.cells[column.index]
        values = None
        text = "".join(cells)
        if "_" not in text and ("." not in text or self._points_are_decimal):
            with suppress(ValueError):
                values = np.array([cell or "nan" for cell in cells], dtype=np.float64)
        if values is None or np.isinf(values).any():
            values = np.array([self._number(rows, row, column) for row in range(len(cells))])
        for row in np.flatnonzero(np.isinf(values)).tolist():
            values[row] = self._unreadable(rows, row, column, "is not a finite number")
        values[np.isin(values, self._missing_values)] = np.nan
        return values

    def _number(self, rows: Rows, row: int, column: Column) -> float:
        text = _tidy(rows.cells[column.index][row])
        if text in self._missing_texts:
            return math.nan
        marks = _possible_marks(text)
        if not marks:
            cause = "is not a number; if it marks a missing value, name it with --missing"
            if _WITH_A_TAIL.fullmatch(text):
                cause = (
                    "is not a number alone; put a unit in the heading, and an error in a column of its own"
                )
            return self._unreadable(rows, row, column, cause)
        mark = self._table.options.decimal or marks[0]
        if mark not in marks:
            return self._unreadable(rows, row, column, f"is not a number with a decimal {mark}")
        if _EITHER_WAY.fullmatch(text):
            if "." in text and self._points_are_decimal:
                return float(text)
            if self._decimal is None:
                cause = "may have decimals or thousands; give --decimal point or --decimal comma"
                raise self._table.cell_error(rows, row, column, cause)
            mark = self._decimal
        return float(text.translate(_TO_PLAIN[mark]))

    def _unreadable(self, rows: Rows, row: int, column: Column, cause: str) -> float:
        if self._on_bad_cell:
            self._on_bad_cell(self._table.cell_error(rows, row, column, cause))
        else:
            self._table.leave_out(rows, row, column, cause, is_readable=False)
        return math.nan

    @cached_property
    def _points_are_decimal(self) -> bool:
        if self._table.delimiter == "," and self._table.options.decimal is None:
            return True
        # Semicolons are the sign of a spreadsheet that may write a thousand as 1.000.
        return self._decimal == "point" or (self._decimal is None and self._table.delimiter != ";")

    @cached_property
    def _decimal(self) -> DecimalMark | None:
        """The mark that was given, or else that of the first number in the file that reads only one way."""
        if self._table.options.decimal:
            return self._table.options.decimal
        for rows in self._table.batches(quiet=True):
            for cells in zip(*rows.cells, strict=True):
                for cell in cells:
                    if ("." in cell or "," in cell) and len(marks := _possible_marks(_tidy(cell))) == 1:
                        return marks[0]
        return None


def read_flag(cell: str) -> bool | None:
    """None if the cell says neither yes nor no."""
    return _FLAGS.get(_tidy(cell).removesuffix(".0"))


def is_missing(cell: str, options: TableOptions) -> bool:
    """For cells that hold no numbers. NaT is pandas' mark for no time."""
    return _tidy(cell) in {*_MISSING, "nat", *map(_tidy, options.missing)}


def _tidy(cell: str) -> str:
    """Without odd spaces and signs, or the ' and ="" with which spreadsheets keep a cell as text."""
    text = unicodedata.normalize("NFKC", cell).translate(_TIDY).strip().lstrip("=").strip("'\"").lower()
    text = re.sub(r"(?<=\d)d(?=[+-]\d+$)", "e", text)  # Fortran's double precision.
    # Some loggers set the sign apart from the digits.
    return text[0] + text[1:].lstrip() if text.startswith(("+ ", "- ")) else text


def _possible_marks(text: str) -> list[DecimalMark]:
    return [mark for mark, pattern in _NUMBER.items() if pattern.fullmatch(text)]


def _is_plain(text: str) -> bool:
    return re.fullmatch(r"[+-]?\d+(\.\d*)?(e[+-]?\d+)?", text) is not None
