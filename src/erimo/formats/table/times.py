"""The times of a table's rows, from one column or several."""

import re
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, timezone, tzinfo
from functools import cached_property

import numpy as np

from erimo.blocks import Times
from erimo.formats.table.numbers import NumberReader
from erimo.formats.table.options import DateOrder
from erimo.formats.table.reader import Rows, Table
from erimo.formats.table.stated_times import is_stated_form
from erimo.formats.table.stray_rows import UnreadableRowError
from erimo.formats.table.time_columns import ISO, find_time_layout
from erimo.formats.table.time_columns import TIME_HEADINGS as TIME_HEADINGS
from erimo.formats.table.time_text import (
    AmbiguousTimeError,
    NoSuchDateError,
    UnsettledOrderError,
    YearOutOfRangeError,
    evident_order,
    is_zone_word,
    offset_named,
    parse_date,
    parse_zone,
    split_time,
    split_unsure_zone,
    to_utc_ns,
)
from erimo.formats.table.words import words_of
from erimo.text import quoted
from erimo.times import NS_PER_S

_ISO_LINES = {mark: re.compile(f"(?:{ISO}{mark}\n)*+", re.ASCII) for mark in ("Z", "")}
_MMDDHH = r"(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])([01]\d|2[0-4])"
_RUN_TOGETHER = {
    "YYYYMMDDHH": re.compile(rf"(19|20)\d\d{_MMDDHH}"),
    "YYMMDDHHMMSS": re.compile(rf"\d\d{_MMDDHH}([0-5]\d){{2}}([.,]\d*)?"),
}
# Today's seconds since 1970 often look like these too, so they count only where those would lie ahead.
_RUN_TOGETHER_IF_AHEAD = {
    "YYMMDDHHMM": re.compile(rf"\d\d{_MMDDHH}[0-5]\d"),
    "YYYYDDDHHMMSS": re.compile(r"(19|20)\d\d[0-3]\d\d[0-2]\d([0-5]\d){2}"),
}
_SINCE_1904 = re.compile(r"[34]\d{9}([.,]\d*)?")
"""From 1999 on; counted from 1970, it would be 2065 or later."""
_BEFORE_1678 = re.compile(r"-?(0?\d{3}|1[0-5]\d\d|16[0-6]\d|167[0-7])($|[-/])")
_DATE_ALONE = re.compile(r"\d{1,4}([-/.])\d{1,2}\1\d{1,4}|\d{4}-\d{3}")
_NO_ZONE_IN_UNIT = re.compile(
    r"|-|ts|[mun]?s|sec\w*|iso.*|date.*|time|text|unix|epoch|mjd|dec.*y.*r|[ymdhsft\W]{4,}",
    re.I,
)
_OFFSET_IN_HEADING = re.compile(r"(?:UTC|GMT|UT) ?[+-]\d[\d:]*(?:\.\d+)?|[+-]\d\d:\d\d", re.I)
_TIMES_ARE_IN = re.compile(
    rf"(?im)(?:^\W*|[(,;.] *)(?:all )?(?:dates and )?time(?:stamp)?s? (?:are |is )?(?:given )?(?:in )?"
    rf"({_OFFSET_IN_HEADING.pattern}|[a-z]+\b(?! ?[=:]))"
)


def _run_together_form(texts: Sequence[str]) -> str | None:
    """The form of date and time that all these numbers have, though they would pass for times since 1970."""
    first = texts[0].strip()
    is_ahead = first.isdecimal() and int(first[:10]) > time.time() + 366 * 86_400
    forms = _RUN_TOGETHER | (_RUN_TOGETHER_IF_AHEAD if is_ahead else {})
    return next(
        (name for name, form in forms.items() if all(form.fullmatch(text.strip()) for text in texts)), None
    )


def _size_to_the_second(cell: str) -> int:
    """The length of a time without what may differ from row to row: decimals, a zone and leading zeros."""
    if number := re.fullmatch(r"(\d+)([.,]\d*)?", cell):
        return max(len(number[1]), len("YYYYMMDD"))
    padded = re.sub(r"(?<!\d)\d(?=\D)", "00", cell)
    return len(re.sub(r"(?<=:\d\d)[^:].*", "", padded))


class TimeReader:
    """Reads one table's times. `names` are further headings that the time column may have."""

    def __init__(self, table: Table, *names: str) -> None:
        self._table = table
        self._layout = find_time_layout(table, names)
        self.columns = self._layout.columns
        self._numbers = NumberReader(table)
        self._order = table.options.date_order
        self._order_sought = self._order is not None
        self._has_read = False
        self._abbreviation = ""

    def read(self, rows: Rows, no_such_dates: dict[int, ValueError] | None = None) -> Times:
        """A row with no time is entered among the table's bad rows, or if its date is impossible, here."""
        table, texts = self._table, self._texts(rows)
        for column in self.columns:
            for row, _ in table.cut_cells(rows, column, _size_to_the_second):
                table.leave_out(rows, row, column, "is cut short", is_readable=False)
        if not self._has_read:
            self._has_read = True
            self._check_first(texts, rows)
        times_ns = self._read_iso(texts)
        if times_ns is None:
            times_ns = np.zeros(len(texts), np.int64)
            for row, text in enumerate(texts):
                try:
                    times_ns[row] = 0 if rows.lines[row] in table.bad_rows else self._time_ns(text)
                except ValueError as error:
                    cause = f"time {quoted(text.strip())} {error}"
                    if no_such_dates is not None and (kind := self._date_fault(error, rows, row)):
                        no_such_dates[row] = kind(cause)
                        continue
                    fault = table.error(rows.lines[row], cause)
                    if isinstance(error, AmbiguousTimeError):
                        raise fault from None
                    table.bad_rows.add(rows.lines[row], UnreadableRowError(fault))
        for each in self._layout.addends:
            values = self._numbers.read(rows, each.column)
            if no_such_dates is not None:
                values = np.nan_to_num(values)  # Old events are known only to the minute.
            wrong = ~((values >= 0) & (values < each.limit))
            wrong[list(no_such_dates or ())] = False
            for row in np.flatnonzero(wrong).tolist():
                cause = f"is not a part of a time, from 0 to below {each.limit:g}"
                table.leave_out(rows, row, each.column, cause, is_readable=False)
                values[row] = 0
            times_ns = times_ns + np.rint(np.nan_to_num(values) * each.unit_ns).astype(np.int64)
        return times_ns

    def timed_rows(self, rows: Rows) -> tuple[Rows, Times]:
        """Those that have a time, with their times."""
        faults, times_ns = len(self._table.bad_rows), self.read(rows)
        if len(self._table.bad_rows) == faults:
            return rows, times_ns
        sound = self._table.sound_rows(rows)
        return rows.only(sound), times_ns[sound]

    def _date_fault(self, error: ValueError, rows: Rows, row: int) -> type[NoSuchDateError] | None:
        """None if the time is badly written, rather than ancient, incomplete or not in the calendar."""
        cells = [rows.cells[each.column.index][row].strip() for each in self._layout.parts]
        if _BEFORE_1678.match(cells[0]) and (len(cells) > 1 or not cells[0].isdecimal()):
            return YearOutOfRangeError
        if isinstance(error, NoSuchDateError):
            return type(error)
        return NoSuchDateError if len(cells) > 1 and not all(cells) else None

    def _check_first(self, texts: Sequence[str], rows: Rows) -> None:
        table, column = self._table, self.columns[0]
        says_epoch = re.search("epoch|unix", column.heading, re.I)
        if texts and not says_epoch and (form := _run_together_form(texts)):
            cause = (
                f"time {quoted(texts[0].strip())} may be {form} or seconds since 1970; "
                f'give --column "time ({form})={column.heading}", or else head the column epoch'
            )
            raise table.error(rows.lines[0], cause)
        if not says_epoch and texts and all(_SINCE_1904.fullmatch(text.strip()) for text in texts[:5]):
            cause = (
                f"time {quoted(texts[0].strip())} is decades ahead as seconds since 1970; if it counts from "
                f'1904, as LabVIEW does, give --column "time (s since 1904-01-01Z)={column.heading}", '
                "or else head the column epoch"
            )
            raise table.error(rows.lines[0], cause)
        if texts and not self._layout.addends and all(_DATE_ALONE.fullmatch(text.strip()) for text in texts):
            table.note(f"{table.path}: no time of day was found, so all times are midnight (see --column)")

    def _texts(self, rows: Rows) -> Sequence[str]:
        return self._layout.texts([rows.cells[each.column.index] for each in self._layout.parts])

    def _read_iso(self, texts: Sequence[str]) -> Times | None:
        """The usual case, all at once."""
        lines = "\n".join(texts) + "\n"
        mark = "Z" if lines.endswith("Z\n") else ""
        if lines.count("\n") == len(texts) and _ISO_LINES[mark].fullmatch(lines):
            zone = UTC if mark else self._zone
            if isinstance(zone, timezone):
                with suppress(ValueError):
                    times = np.array(lines.replace("Z", "").splitlines(), dtype="datetime64[ns]")
                    return times.view(np.int64) - int(zone.utcoffset(None).total_seconds()) * NS_PER_S
        return None

    def _time_ns(self, text: str) -> int:
        text, unsure = split_unsure_zone(text)
        written = split_time(text)
        try:
            day = parse_date(written.date, self._order)
        except UnsettledOrderError:
            if self._order_sought:
                raise
            self._order, self._order_sought = self._evident_order(), True
            day = parse_date(written.date, self._order)
        zone = self._settled(unsure, day.year) if unsure else written.zone or self._zone
        return to_utc_ns(day, written.clock_ns, zone)

    def _settled(self, name: str, year: int) -> tzinfo:
        """By the user's zone. A fixed offset cannot stand for both CST and CDT."""
        zone = self._table.options.time_zone
        if isinstance(zone, timezone):
            self._abbreviation = self._abbreviation or name
            if self._abbreviation == name:
                return zone
        elif zone and (offset := offset_named(name, zone, year)):
            return offset
        raise AmbiguousTimeError(
            f"has the zone {name}, which several places share; name yours, as in --time-zone America/Chicago"
        )

    def _evident_order(self) -> DateOrder | None:
        for rows in self._table.batches(quiet=True):
            for text in self._texts(rows):
                with suppress(ValueError):
                    if order := evident_order(split_time(split_unsure_zone(text)[0]).date):
                        return order
        return None

    @cached_property
    def _zone(self) -> tzinfo:
        """The zone of times that carry none."""
        table = self._table
        if table.options.time_zone is not None:
            return table.options.time_zone
        for column in self.columns:
            offset = _OFFSET_IN_HEADING.search(f"{column.heading} {column.unit}".replace("\u2212", "-"))
            words = words_of(f"{column.unit} {column.heading} {column.key}")
            word = next(filter(is_zone_word, words), "").upper().replace("LOCAL", "local")
            named = offset[0] if offset else column.unit if parse_zone(column.unit) else word or column.unit
            if zone := parse_zone(named):
                return zone
            if named.upper() in ("GPS", "TAI"):
                cause = f"times are marked {quoted(named)}, which is seconds ahead of UTC; convert them"
                raise table.error(table.header_line, cause)
            is_no_zone = _NO_ZONE_IN_UNIT.fullmatch(named) or is_stated_form(named)
            if word or (len(self._layout.parts) <= 2 and not is_no_zone):
                cause = f"times are marked {quoted(named)}; give their zone, as in --time-zone +09:00"
                raise table.error(table.header_line, cause)
        said = (
            each for each in _TIMES_ARE_IN.findall(table.text_above) if parse_zone(each) or is_zone_word(each)
        )
        if named := table.stated_above(r"time[ _]?zone|tz|(?:utc|gmt)[ _]offset") or next(said, ""):
            offset = _OFFSET_IN_HEADING.search(named)
            if zone := parse_zone(offset[0] if offset else named):
                return zone
            cause = f"the zone {quoted(named)} stands above; give it as an offset, as in --time-zone +09:00"
            raise table.error(table.header_line, cause)
        table.note(f"{table.path}: times have no zone, and were read as UTC (--time-zone gives another)")
        return UTC
