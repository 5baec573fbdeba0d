"""The tables of Campbell's loggers: TOA5, and the CR10X's arrays of id, year, day of year, hhmm, values."""

import re
from collections import Counter
from dataclasses import replace

from erimo.formats.recognition import Head
from erimo.formats.table.reader import Header, Table, split_headings

_ROW = re.compile(
    r'"?(?P<array>\d{1,3})(?P<joint>(?:\.0)?"?(?P<mark>[,;\t])"?) *(?P<century>19|20)?\d\d(?P=joint)'
    r" *(?P<minute>[0-3]?\d?\d(?P=joint) *[0-2]?\d?[0-5]?\d)(?P=joint) *(?P<second>[0-5]?\d(?!\d))?"
)
_TOA5 = re.compile(r'"?(?:TOA5|TOACI1)"?([,;\t])')
_ROWS_TO_RECOGNISE = 5
_OUT_OF_RANGE = ("-6999", "-99999")


def is_toa5(head: Head) -> bool:
    return _TOA5.match(head.text) is not None


class Toa5Table(Table):
    """The headings follow the line that names the logger. INF is a reading beyond the input's range."""

    def _find_header(self, head: list[str], expected: list[str]) -> tuple[int, str]:
        self.options = replace(self.options, missing=(*self.options.missing, "INF", "-INF"))
        line = next((number for number, text in enumerate(head[1:], 2) if text.strip()), None)
        found = _TOA5.match(head[0].lstrip("\ufeff"))
        return (line, found[1]) if line and found else super()._find_header(head, expected)


def is_campbell_array(head: Head) -> bool:
    """Without a century, one row could be any four numbers."""
    first, *others = map(_ROW.match, head.text.strip().split("\n")[:_ROWS_TO_RECOGNISE])
    return bool(first and (first["century"] or (len(first["array"]) == 3 and others and all(others))))


class CampbellArrayTable(Table):
    """There are no headings, so the fifth column is col5, and so on. Only the commonest array is read."""

    def _read_header(self, head: list[str], expected: list[str]) -> Header:
        rows = [found for line in head if (found := _ROW.match(line.lstrip()))]
        rows = [each for each in rows if bool(each["century"]) == bool(rows[0]["century"])]
        (self._array, delimiter), _ = Counter(each.group("array", "mark") for each in rows).most_common(1)[0]
        # A spreadsheet pads all arrays to the longest, and one row may have run into the next.
        own = [each for each in rows if each["array"] == self._array]
        width, _ = Counter(len(split_headings(each.string, delimiter)) for each in own).most_common(1)[0]
        self.options = replace(self.options, missing=(*self.options.missing, *_OUT_OF_RANGE))
        self._others: set[str] = set()
        headings = ["array", "year", "doy", "hhmm", *(f"col{number}" for number in range(5, width + 1))]
        if _has_seconds(own):
            self.note(f"{self.path}: several rows share each minute, so the fifth column was read as seconds")
            headings[4] = "second"
        return Header(1, delimiter, headings, 0, {})

    def _row_line(self, line: str) -> str:
        array = line.partition(self.delimiter)[0].strip().strip('"').removesuffix(".0")
        if array == self._array or not array.isdecimal():
            return line
        if array not in self._others:
            self._others.add(array)
            self.note(f"{self.path}: the rows of array {array} were left out; array {self._array} was read")
        return ""


def _has_seconds(rows: list[re.Match[str]]) -> bool:
    """Whether rows share their minutes, through which the fifth column runs."""
    if not all(each["second"] for each in rows):
        return False
    seconds, minutes = [int(each["second"]) for each in rows], {each["minute"] for each in rows}
    return len(minutes) < 0.75 * len({each.string for each in rows}) and max(seconds) - min(seconds) >= 20
