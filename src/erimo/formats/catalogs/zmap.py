"""ZMAP catalogues: a table of ten or thirteen columns with no header.

ObsPy is not used, since it takes the time from the decimal year, which four decimals fix only to an hour.
"""

import re
from functools import cached_property

from erimo.formats.recognition import Head
from erimo.formats.table.reader import Header, Table

_HEADINGS = (
    *("longitude", "latitude", "year", "month", "day", "magnitude", "depth_km", "hour", "minute", "second"),
    *("horizontal_error", "depth_error", "magnitude_error"),
)


def _numbers(line: str) -> list[float]:
    try:
        return list(map(float, line.replace(",", " ").split()))
    except ValueError:
        return []


def is_zmap(head: Head) -> bool:
    row = _numbers(head.text.lstrip().partition("\n")[0])
    if len(row) not in (9, 10, 13):
        return False
    _, latitude, year, month, day, magnitude, _, hour, minute = row[:9]
    clock_fits = all(each.is_integer() and 0 <= each <= 60 for each in (hour, minute))
    return (
        abs(latitude) <= 90
        and 1000 < year < 2300
        and month in range(1, 13)
        and day in range(1, 32)
        and (clock_fits and not magnitude > 10)
    )


class ZmapTable(Table):
    def _read_header(self, head: list[str], expected: list[str]) -> Header:
        width = len(_numbers(next(line for line in head if line.strip())))
        if all(re.match(r"\s*(\S+\s+){2}\d{4}\.0+\s+12\s+31\s", line) for line in head if line.strip()):
            self.note(
                f"{self.path}: the year was taken as written; if it was rounded up, write it as a whole"
            )
        return Header(1, " ", list(_HEADINGS[:width]), 0, {})

    def _row_line(self, line: str) -> str:
        row = _numbers(line)
        if len(row) < 5 or not 0 < row[2] < 10_000:
            return line
        # Rounding can carry the last hour of December into the next year.
        carried = row[3:5] == [12, 31] and row[2].is_integer() and self._has_decimal_years
        row[2] = int(row[2]) - carried
        return " ".join(map(str, row))

    @cached_property
    def _has_decimal_years(self) -> bool:
        with self._open() as lines:
            return any(re.match(r"\s*\S+\s+\S+\s+\d{4}\.0*[1-9]", line) for line in lines)
