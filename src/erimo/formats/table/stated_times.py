"""Times that are bare numbers, whose meaning the column's unit states."""

import re
from collections.abc import Sequence
from datetime import datetime, time, timedelta
from decimal import Decimal

from erimo.formats.table.fractional_times import Writer, since_writer
from erimo.formats.table.time_text import parse_date, split_time, with_century

_SINCE = re.compile(r"(?i)(ms|milli|s|min|h|d)[a-z]* +since +(.+)")
_SECONDS_IN = {"ms": "0.001", "milli": "0.001", "s": "1", "min": "60", "h": "3600", "d": "86400"}
_DIGITS = re.compile(r"(?i)(yy|yyyy)(mmdd|ddd)(hh(?:mm(?:ss)?)?)")


def is_stated_form(unit: str) -> bool:
    return bool(_SINCE.fullmatch(unit) or _DIGITS.fullmatch(unit))


def stated_writer(unit: str, sample: Sequence[str]) -> Writer | None:
    """For `days since 1899-12-30`, as netCDF has it, or `YYMMDDHHMM`. ValueError if the start is no time."""
    if found := _SINCE.fullmatch(unit):
        start = split_time(re.sub(r"^([\d-]+) *(Z|UTC)$", r"\1 00:00Z", found[2]))
        zero = datetime.combine(parse_date(start.date, "ymd"), time(), start.zone)
        zero += timedelta(microseconds=start.clock_ns // 1000)
        return since_writer(sample, zero, Decimal(_SECONDS_IN[found[1].lower()]))
    if found := _DIGITS.fullmatch(unit):
        return _digits_writer(*map(len, found.groups()))
    return None


def _digits_writer(*widths: int) -> Writer:
    form = re.compile("".join(rf"(\d{{{width}}})" for width in widths) + r"([.,]\d*)?")

    def write(cell: str) -> str:
        whole = re.split("[.,]", cell)[0]
        # A spreadsheet drops the zero of the years 2000 to 2009.
        found = form.fullmatch("0" * (sum(widths) - len(whole) == 1) + cell)
        if found is None or (widths[-1] < 6 and (found[4] or "").strip(".,0")):
            return f" ({cell})" if whole.isdecimal() else cell
        year, day, clock, part = found.groups("")
        written_clock = ":".join(re.findall("..", clock.ljust(6, "0")))
        return f"{with_century(year)}{day} {written_clock}{part if len(clock) == 6 else ''}"

    return write
