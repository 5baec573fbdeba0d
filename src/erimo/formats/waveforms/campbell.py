"""The tables of Campbell's loggers: TOA5, and the CR10X's arrays of id, year, day of year, hhmm, values."""

import re
from collections import Counter
from dataclasses import replace

from erimo.formats.recognition import Head
from erimo.formats.table.reader import Header, Table

_ROW = re.compile(r"(\d{1,3}),((?:19|20)\d\d),([1-3]?\d?\d),([0-2]?\d?[0-5]?\d),")
_TOA5 = re.compile(r'"?(?:TOA5|TOACI1)"?,')
_OUT_OF_RANGE = ("-6999", "-99999")


def is_toa5(head: Head) -> bool:
    return _TOA5.match(head.text) is not None


class Toa5Table(Table):
    """The headings follow the line that names the logger. INF is a reading beyond the input's range."""

    def _find_header(self, head: list[str], expected: list[str]) -> tuple[int, str]:
        self.options = replace(self.options, missing=(*self.options.missing, "INF", "-INF"))
        line = next((number for number, text in enumerate(head[1:], 2) if text.strip()), None)
        return (line, ",") if line else super()._find_header(head, expected)


def is_campbell_array(head: Head) -> bool:
    return _ROW.match(head.text.lstrip()) is not None


class CampbellArrayTable(Table):
    """There are no headings, so the fifth column is col5, and so on. Only the commonest array is read."""

    def _read_header(self, head: list[str], expected: list[str]) -> Header:
        arrays = Counter(
            (found[1], line.count(",") + 1) for line in head if (found := _ROW.match(line.lstrip()))
        )
        (self._array, width), _ = arrays.most_common(1)[0]
        self.options = replace(self.options, missing=(*self.options.missing, *_OUT_OF_RANGE))
        self._others: set[str] = set()
        headings = ["array", "year", "doy", "hhmm", *(f"col{number}" for number in range(5, width + 1))]
        return Header(1, ",", headings, 0, {})

    def _row_line(self, line: str) -> str:
        array = line.partition(",")[0].strip()
        if array == self._array or not array.isdecimal():
            return line
        if array not in self._others:
            self._others.add(array)
            self.note(f"{self.path}: the rows of array {array} were left out; array {self._array} was read")
        return ""
