"""Which columns of a table hold its times, and how they join."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field

from erimo.formats.table.fractional_times import (
    day_of_year_writer,
    has_fractions,
    hour_writer,
    may_be_minutes,
    mjd_writer,
    year_writer,
)
from erimo.formats.table.reader import Column, Table, column_key
from erimo.formats.table.stated_times import stated_writer
from erimo.formats.table.time_addends import MINUTE, SECOND, all_below, find_addends, whole
from erimo.formats.table.time_addends import Addend as Addend
from erimo.formats.table.time_text import parse_zone, split_time, with_century
from erimo.text import quoted

_STEMS = ("time", "timestamp", "time_stamp", "datetime", "date_time", "date/time", "date-time", "date&time")
_ZONE_SUFFIXES = ("utc", "gmt", "ut", "jst", "kst", "cet", "cest", "local")
_TIME = (
    *_STEMS,
    *(f"{stem}_{suffix}" for stem in _STEMS for suffix in _ZONE_SUFFIXES),
    *("utc", "jst", "utc_time", "local_time", "epoch", "unix_time", "epoch_time", "time_string", "tmstamp"),
    *("date_and_time", "年月日時", "日時", "時刻"),
)
_DATE = ("date", *(f"date_{suffix}" for suffix in _ZONE_SUFFIXES), "日付", "年月日")
_MJD = ("mjd", "modified_julian_date", "modified_julian_day", "time_mjd")
_DECIMAL_YEAR = ("decimal_year", "dec_year", "dec_yr", "year_decimal", "fractional_year")
_YEAR = ("year", "yr", "yyyy", "yy", "year_rtm", "年")
_MONTH = ("month", "mon", "月")
_DAY = ("day", "dy", "dd", "日")
_DAY_OF_YEAR = ("doy", "day_of_year", "jday", "julian_day", "julday", "day_rtm")
_HOUR = ("hour", "hr", "hours", "hh", "時")
_HHMM = ("hhmm", "hrmn", "hrmm", "hourmin", "hour_minute", "hour_minute_rtm")
_HHMMSS = ("hhmmss", "hhmmss.s", "hhmmss.ss", "hhmmss.sss")
_ZONE = ("time_zone", "timezone", "tz", "utc_offset", "zone", "tz_cd")
_ENDINGS = (("am/pm", "am_pm", "ampm"), _ZONE)
TIME_HEADINGS = (
    *(*_TIME, *_DATE, "year", "month", "day", *_DAY_OF_YEAR, "hour", "minute", "second"),
    *(*_YEAR, *_HHMM, *_HHMMSS, *_MJD, *_DECIMAL_YEAR),
)
"""For a Table's `expected`."""

_LIKE_A_DATE = re.compile(r"\d+([-/.])\d+\1\d+")
ISO = r"(?:19|20)\d\d-\d\d-\d\d[T ]\d\d:\d\d:\d\d(?:\.\d{1,9})?"


@dataclass(frozen=True, slots=True)
class Part:
    """A column's share of a written time."""

    column: Column
    write: Callable[[str], str] = str


@dataclass(slots=True)
class TimeLayout:
    parts: list[Part]
    addends: list[Addend] = field(default_factory=list)

    @property
    def columns(self) -> list[Column]:
        return [each.column for each in self.parts] + [each.column for each in self.addends]

    def texts(self, cells: Sequence[Sequence[str]]) -> Sequence[str]:
        """From the cells of each of the `parts`."""
        if len(cells) == 1 and self.parts[0].write is str:
            return cells[0]
        written = [
            map(part.write, map(str.strip, each)) for part, each in zip(self.parts, cells, strict=True)
        ]
        return list(map("".join, zip(*written, strict=True)))


def find_time_layout(table: Table, names: Sequence[str]) -> TimeLayout:
    """`names` are further headings that the time column may have, in a table of events or picks."""
    time = _time_column(table, (*names, *_TIME))
    if parts := _stated_parts(table, time) or _parts_in_utc(table, time) or _fractional_parts(table, time):
        layout = TimeLayout(parts)
    elif time and _holds_dates(table, time):
        layout = TimeLayout([Part(time)])
    elif date := _date_parts(table):
        layout = TimeLayout(date + _clock_parts(table, time, date[-1].column))
    elif time:
        layout = TimeLayout([Part(time)])
    elif _begins_with_times(table):
        heading = quoted(table.columns[0].heading or "#1")
        table.note(f"{table.path}: times were taken from the first column, {heading}")
        layout = TimeLayout([Part(table.columns[0])])
    else:
        raise table.lacking("time")
    layout.addends = _addends(table, layout, of_events=bool(names))
    for names in _ENDINGS:
        if (column := table.peek(*names)) and _completes_times(table, column):
            layout.parts.append(Part(column, " {}".format))
    for column in layout.columns:
        table.use(column)
    return layout


def _time_column(table: Table, names: Sequence[str]) -> Column | None:
    """A `time (ms)` after it is no namesake, but a part of it or the time since the start."""
    found = table.named(*names)
    is_alone = len(found) > 1 and all(each.unit in ("s", "sec", "ms") for each in found[1:])
    return found[0] if is_alone and ":" in "".join(table.sample(found[0])) else table.peek(*names)


def _stated_parts(table: Table, time: Column | None) -> list[Part]:
    try:
        writer = time and stated_writer(time.unit, table.sample(time))
    except ValueError as error:
        raise table.error(table.header_line, f"the start of the times {error}") from None
    return [Part(time, writer)] if time and writer else []


def _parts_in_utc(table: Table, time: Column | None) -> list[Part]:
    """Beside a time that names no zone, and so may be local, one that is headed UTC is taken."""
    if time is None or time.chosen or time.key not in _STEMS or parse_zone(time.unit):
        return []
    in_cells = any(re.search(r"(Z|[+-]\d\d:\d\d)$", cell) for cell in table.sample(time)[:1])
    zone = next(iter(table.named(*_ZONE)), None)
    if in_cells or table.options.time_zone or (zone and _completes_times(table, zone)):
        return []
    times = table.named(*(f"{stem}_utc" for stem in _STEMS), "utc_time", "utc")
    if not times or not (cells := table.sample(times[0])) or ":" not in cells[0]:
        return []
    if _holds_dates(table, times[0]):
        return [Part(times[0])]
    dates = table.named("date_utc")
    return [Part(dates[0]), *_clock_parts(table, times[0], dates[0])] if dates else []


def _fractional_parts(table: Table, time: Column | None) -> list[Part]:
    """A count of days or years serves if the user chose it, or the table has no ordinary date."""
    date = [] if time and _holds_dates(table, time) else _date_parts(table)
    for names, writer in ((_MJD, mjd_writer), (_DECIMAL_YEAR, year_writer)):
        column = time if time and column_key(time.unit) in names else next(iter(table.named(*names)), None)
        if column and (column.chosen or column is time or not (time or date)):
            return [Part(column, writer(table.sample(column)))]
    if len(date) == 2 and has_fractions(days := table.sample(date[1].column)):
        table.note(f"{table.path}: days have decimals, and day 1.5 was taken as noon on 1 January")
        return [date[0], Part(date[1].column, day_of_year_writer(days))]
    if not (time or date) and (year := table.peek(*_YEAR)) and has_fractions(table.sample(year)):
        return [Part(year, year_writer(table.sample(year)))]
    return []


def _begins_with_times(table: Table) -> bool:
    """PBO writes the station's name over its times, and pandas nothing."""
    zone = r"(Z|[+-][\d:]+)" + ("" if table.columns[0].heading else "?")
    return any(re.fullmatch(ISO + zone, cell) for cell in table.sample(table.columns[0])[:1])


def _holds_dates(table: Table, column: Column) -> bool:
    """Whether the column has whole times, not just times of day."""
    cells = table.sample(column)
    clocks = sum(
        bool(re.match(r"\W*(\d\d?[:時]|\d\d? \d\d? \d\d?[.,]|\d{1,6}([.,]\d*)?\W*$)", cell))
        for cell in cells[:5]
    )
    return 2 * clocks <= len(cells[:5])


def _completes_times(table: Table, column: Column) -> bool:
    """A `zone` may be a region, and a dataTaker logger writes n for no time zone."""
    cells = table.sample(column)
    if column.key == "zone":
        return all(re.fullmatch(r"UTC?|GMT|[A-Z]{2,3}T|\w*[+-]\d\d?:\d\d", cell) for cell in cells)
    return set(cells) != {"n"}


def _run(table: Table, keys: tuple[str, ...]) -> Column | None:
    """The first of neighbouring columns with these keys."""
    own = tuple(each.key for each in table.columns)
    return next((each for each in table.columns if own[each.index : each.index + len(keys)] == keys), None)


def _date_parts(table: Table) -> list[Part]:
    # `Data` is a date in Italian and Portuguese, but not in English.
    data = (each for each in table.named("data") if table.mostly(each, _LIKE_A_DATE.match))
    if date := table.peek(*_DATE) or next(data, None):
        return [Part(date)]
    if (year := table.peek(*_YEAR) or _run(table, ("y", "m", "d"))) is None:
        return []
    month = table.after(year, "m", "mm", "mo")
    month = month if month and (month.key != "m" or table.after(month, "d", *_DAY)) else table.peek(*_MONTH)
    day = table.peek(*_DAY) or (month and table.after(month, "d", "da"))
    if month and day:
        return [Part(year, whole), *(Part(each, lambda cell: f"-{whole(cell)}") for each in (month, day))]
    # Campbell's tables have `day` for the day of the year.
    if day_of_year := table.peek(*_DAY_OF_YEAR) or (table.after(year, "day") and day):
        return [
            Part(year, lambda cell: with_century(whole(cell))),
            Part(day_of_year, lambda cell: f"-{whole(cell):0>3}"),
        ]
    return []


def _clock_parts(table: Table, time: Column | None, date: Column) -> list[Part]:
    if digits := table.peek(*_HHMMSS):
        return [_digits(digits, 6)]
    if digits := table.peek(*_HHMM):
        return [_digits(digits, 4)]
    bare = time and all(re.fullmatch(r"\d+([.,]\d*)?", cell) for cell in table.sample(time))
    # `Hora` is both a time and an hour.
    is_hour = time and bare and table.named(*MINUTE) and all_below(table.sample(time), 25)
    hour = time if is_hour and not table.named(*_HOUR) else None
    if time and not hour:
        return [_digits(time, _clock_width(table, time)) if bare else Part(time, " {}".format)]
    hour = hour or table.after(date, *_HOUR, "ho") or table.peek(*_HOUR)
    if not hour and (clock := _clock_after(table, date)):
        table.note(f"{table.path}: {quoted(clock.column.heading)} was read as the time of day")
        return [clock]
    # Elsewhere these letters are a depth and a magnitude.
    first = hour or table.after(date, "h")
    if first and (minute := table.after(first, "m")) and table.after(minute, "s", *SECOND):
        return [Part(first, lambda cell: f" {whole(cell)}:"), Part(minute, whole)]
    # Elsewhere mm is a month or rain.
    beside = hour and table.after(hour, *MINUTE, "mn", *(["mm"] if hour.key == "hh" else []))
    minute = beside or table.peek(*MINUTE)
    if not (hour and minute) and table.named(*SECOND):
        raise table.lacking("minute" if hour else "hour")
    if hour and minute:
        return [Part(hour, lambda cell: f" {whole(cell)}:"), Part(minute, whole)]
    if hour and has_fractions(hours := table.sample(hour)):
        if may_be_minutes(hours):
            cause = "has decimals that may be minutes or parts of an hour; write it like 16:30"
            raise table.error(table.header_line, f"{quoted(hour.heading)} {cause}")
        return [Part(hour, hour_writer(hours))]
    is_clock = hour and (not hour.reworded or column_key(hour.heading) in _HOUR or hour == table.after(date))
    return [Part(hour, lambda cell: f" {whole(cell)}:00")] if hour and is_clock else []


def _clock_after(table: Table, date: Column) -> Part | None:
    """Under any heading. Bare digits count only between the date and its seconds."""
    if (clock := table.after(date)) is None or table.is_used(clock):
        return None
    if table.mostly(clock, re.compile(r"\d\d?:\d\d(:[\d.,]+)?").fullmatch):
        return Part(clock, " {}".format)
    is_hhmm = table.after(clock, *SECOND) and table.mostly(clock, re.compile(r"\d{3,4}").fullmatch)
    return _digits(clock, 4) if is_hhmm else None


def _digits(column: Column, width: int) -> Part:
    """A clock such as 930 for 09:30, whose leading zeros may be lost."""

    def write(cell: str) -> str:
        digits, _, part = whole(cell).replace(",", ".").partition(".")
        if not digits.isdecimal() or len(digits) > width or (part and width == 4):
            return f" {cell or '?'}"
        return " " + ":".join(re.findall("..", digits.zfill(width))) + (f".{part}" if part else "")

    return Part(column, write)


def _clock_width(table: Table, column: Column) -> int:
    """Whether a column of bare numbers is hhmm or hhmmss."""
    longest, fractions = 0, False
    for rows in table.batches(quiet=True):
        cells = [re.split("[.,]", whole(cell.strip())) for cell in rows.cells[column.index]]
        longest = max(longest, *(len(cell[0]) for cell in cells))
        fractions = fractions or any(len(cell) > 1 for cell in cells)
        if longest > 4:
            break
    in_a_unit = re.fullmatch(r"m?s|sec\w*|min\w*|h|hr|hours?|d|days?", column.unit.lower())
    if longest <= 2 or (longest <= 4 and fractions) or in_a_unit:
        cause = f"may be hours or a clock; say which with --column hour={column.heading}, hhmm= or hhmmss="
        raise table.error(table.header_line, f"{quoted(column.heading)} {cause}")
    form = "hhmmss" if longest > 4 else "hhmm"
    table.note(f"{table.path}: {quoted(column.heading)} was read as a time of day in the form {form}")
    return len(form)


def _addends(table: Table, layout: TimeLayout, *, of_events: bool) -> list[Addend]:
    clocks_ns = []
    samples = [table.sample(each.column) for each in layout.parts]
    for text in layout.texts([each[: min(map(len, samples))] for each in samples]):
        with suppress(ValueError):
            clocks_ns.append(split_time(text).clock_ns)
    lacks_seconds = len(layout.parts) > 1 and not any(cell.count(":") > 1 for cell in samples[-1])
    last = layout.parts[-1].column
    return find_addends(table, last, clocks_ns, lacks_seconds=lacks_seconds, of_events=of_events)
