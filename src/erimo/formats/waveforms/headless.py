"""Loggers' tables with no header, whose rows begin with their time. Columns are named by place: col2..."""

import re
from contextlib import suppress
from datetime import date

import numpy as np

from erimo.formats.recognition import Head
from erimo.formats.table.header import split_headings
from erimo.formats.table.reader import Header, Table

_DATE = r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?(?:Z|[+-]\d\d:\d\d)?"
_TIME = re.compile(
    rf'"?(?:{_DATE}"?(?P<joint>[T_,;\t]| +)"?{_CLOCK}|(?:19|20)\d{{6}}T?\d{{6}})"? *'
    r'(?P<delimiter>[,;\t ]) *"?[-+.\dN]'
)
_DATE_PARTS = re.compile(
    r"(?:19|20)\d\d(?P<delimiter>[,;\t ]) *[01]?\d(?P=delimiter) *[0-3]?\d(?P=delimiter)"
)
_PARTS = ("year", "month", "day", "hour", "minute", "second")


def begins_with_time(head: Head) -> bool:
    return _TIME.match(head.text.lstrip()) is not None


def begins_with_date_parts(head: Head) -> bool:
    return _DATE_PARTS.match(head.text.lstrip()) is not None


class HeadlessTable(Table):
    """The time is in the first column, or the date is there and the time of day in the second."""

    def _read_header(self, head: list[str], expected: list[str]) -> Header:
        first = next(line for line in head if line.strip("\ufeff \t\n")).lstrip("\ufeff \t")
        found = _TIME.match(first)
        assert found is not None
        joint, delimiter = (found["joint"] or "T")[0], found["delimiter"]
        return _header(["date", "time"] if joint == delimiter else ["time"], first, delimiter)


class HeadlessPartsTable(Table):
    """Year, month and day are followed by as many of hour, minute and second as make the times even."""

    def _read_header(self, head: list[str], expected: list[str]) -> Header:
        lines = [text for line in head if (text := line.strip("\ufeff \t\n"))]
        found = _DATE_PARTS.match(lines[0])
        assert found is not None
        rows = [split_headings(line, found["delimiter"]) for line in lines if line[0].isdigit()]
        most = min(len(_PARTS), len(rows[0]) - 1)
        count = next((count for count in range(most, 2, -1) if _are_even_times(rows, count)), 0)
        if not count:
            raise self.error(
                1, f"there is no header, and no even times; add one, such as {' '.join(_PARTS)} AB"
            )
        self.note(
            f"{self.path}: there is no header; the first columns were read as {', '.join(_PARTS[:count])}"
        )
        return _header(list(_PARTS[:count]), lines[0], found["delimiter"])


def _header(time: list[str], row: str, delimiter: str) -> Header:
    width = len(split_headings(row, delimiter))
    return Header(1, delimiter, [*time, *(f"col{each}" for each in range(len(time) + 1, width + 1))], 0, {})


def _are_even_times(rows: list[list[str]], count: int) -> bool:
    times_s = []
    # The last row may be cut short.
    for row in (each for each in rows if len(each) > count):
        with suppress(ValueError, OverflowError):
            year, month, day, hour, minute = map(int, [*row[: min(count, 5)], "0", "0"][:5])
            second = float(row[5]) if count > 5 else 0
            if 0 <= hour <= 24 and 0 <= minute < 60 and 0 <= second <= 60:
                times_s.append(
                    date(year, month, day).toordinal() * 86_400 + hour * 3600 + minute * 60 + second
                )
                continue
        return False
    steps_s = np.diff(times_s).round(3)
    usual_s = np.median(steps_s) if len(steps_s) else 0
    return bool(usual_s > 0 and (steps_s == usual_s).mean() > 0.75)
