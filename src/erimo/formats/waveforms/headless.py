"""Loggers' tables with no header, whose rows begin with their time. Columns are named by place: col2..."""

import re
from contextlib import suppress
from datetime import date

import numpy as np

from erimo.formats.recognition import Head
from erimo.formats.table.cells import COMMENT_MARKS, split_headings, split_lines
from erimo.formats.table.headings import PADDING
from erimo.formats.table.reader import Header, Table

_DATE = r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.]\d{4})"
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:\.\d+)?)?(?: ?[AP]M)?(?:Z|[+-]\d\d:\d\d)?"
_TIME = re.compile(
    rf'"?(?:{_DATE}"?(?P<joint>[T_,;\t]| +)"?{_CLOCK}|(?:19|20)\d{{6}}T?\d{{6}})"? *'
    r"(?P<delimiter>[,;\t ])"
)
_DATE_PARTS = re.compile(
    r"(?:19|20)\d\d(?P<delimiter>[,;\t ]) *[01]?\d(?P=delimiter) *[0-3]?\d(?P=delimiter)"
)
_FIELD = re.compile(r"[^\s,;#%]+")
_TIME_WORD = re.compile(r"(?i)time(?![ _]?zone)|date|year|yy|\byr|[日年]")
_PARTS = ("year", "month", "day", "hour", "minute", "second")


def begins_with_time(head: Head) -> bool:
    return _TIME.match(_first_row(head.text.split("\n"))[1]) is not None


def begins_with_date_parts(head: Head) -> bool:
    return _DATE_PARTS.match(_first_row(head.text.split("\n"))[1]) is not None


def _first_row(lines: list[str]) -> tuple[int, str]:
    """Its number and text; no text if one of the comments above it may be a header."""
    texts = [line.strip(PADDING) for line in lines]
    at = next((at for at, text in enumerate(texts) if text and not text.startswith(COMMENT_MARKS)), 0)
    width = len(_FIELD.findall(texts[at]))
    # A date and its clock may have one heading or two.
    headed = any(
        _TIME_WORD.search(text) or 0 <= width - len(_FIELD.findall(text)) <= 1 for text in texts[:at] if text
    )
    return at + 1, "" if headed else texts[at]


class HeadlessTable(Table):
    """The time is in the first column, or the date is there and the time of day in the second."""

    def _read_header(self, head: list[str], expected: list[str]) -> Header:
        line, row = _first_row(head)
        found = _TIME.match(row)
        assert found is not None
        joint, delimiter = (found["joint"] or "T")[0], found["delimiter"]
        return _header(["date", "time"] if joint == delimiter else ["time"], line, row, delimiter)


class HeadlessPartsTable(Table):
    """Year, month and day are followed by as many of hour, minute and second as make the times even."""

    def _read_header(self, head: list[str], expected: list[str]) -> Header:
        line, row = _first_row(head)
        found = _DATE_PARTS.match(row)
        assert found is not None
        rows = [
            cells
            for text in head
            if (cells := split_headings(text, found["delimiter"])) and text.strip(PADDING)[:1].isdigit()
        ]
        most = min(len(_PARTS), len(rows[0]) - 1)
        count = next((count for count in range(most, 2, -1) if _are_even_times(rows, count)), 0)
        if not count:
            raise self.error(
                line, f"there is no header, and no even times; add one, such as {' '.join(_PARTS)} AB"
            )
        self.note(
            f"{self.path}: there is no header; the first columns were read as {', '.join(_PARTS[:count])}"
        )
        return _header(list(_PARTS[:count]), line, row, found["delimiter"])


def _header(time: list[str], line: int, row: str, delimiter: str) -> Header:
    width = len(next(split_lines([row], delimiter)))
    return Header(
        line, delimiter, [*time, *(f"col{each}" for each in range(len(time) + 1, width + 1))], 0, {}
    )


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
