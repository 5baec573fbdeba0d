"""Times written as one number with a fraction: days or seconds since a date, years, and hours.

Each function gives what turns a cell into the usual text. Any other cell is put in brackets, to be refused.
"""

import calendar
import re
import unicodedata
from collections.abc import Callable, Sequence
from datetime import date, datetime, timedelta
from decimal import Decimal

_DAY_S = 86_400
_MJD_ZERO = datetime(1858, 11, 17)  # noqa: DTZ001 - the zone is the table's
_ROUND_STEPS_S = (3600, 60, 10, 1, Decimal("0.1"), Decimal("0.01"), Decimal("0.001"))

Writer = Callable[[str], str]
_InSeconds = Callable[[int | Decimal], Decimal]


def has_fractions(cells: Sequence[str]) -> bool:
    return any(re.fullmatch(r"\d+[.,]\d*[1-9]\d*", _plain(cell)) for cell in cells)


def may_be_minutes(cells: Sequence[str]) -> bool:
    """Whether hours such as 16.30 could all be clocks with a point for the colon."""
    return not any(re.search(r"[.,](\d\d)?[6-9]", _plain(cell)) for cell in cells)


def _plain(cell: str) -> str:
    """Without the exponent that NumPy writes."""
    text = unicodedata.normalize("NFKC", cell).strip()
    return f"{Decimal(text):f}" if re.fullmatch(r"\d(\.\d*)?[eE][-+]?0*\d", text) else text


def mjd_writer(sample: Sequence[str]) -> Writer:
    return since_writer(sample, _MJD_ZERO, _DAY_S, r"\d{5}")


def since_writer(
    sample: Sequence[str], zero: datetime, unit_s: int | Decimal, whole: str = r"\d{1,15}"
) -> Writer:
    """For counts of a unit of time since `zero`."""

    def write(count: int, seconds: _InSeconds) -> str:
        total_s = count * unit_s + seconds(unit_s)
        try:
            return (zero + timedelta(microseconds=round(total_s * 10**6))).isoformat(timespec="microseconds")
        except OverflowError:
            return f" ({count})"

    return _writer(sample, whole, write)


def year_writer(sample: Sequence[str]) -> Writer:
    """The fraction is one of that calendar year."""

    def write(year: int, seconds: _InSeconds) -> str:
        days, rest_s = divmod(seconds((365 + calendar.isleap(year)) * _DAY_S), _DAY_S)
        return f"{date(year, 1, 1) + timedelta(days=int(days))} {_clock(rest_s)}"

    return _writer(sample, r"[12]\d{3}", write)


def day_of_year_writer(sample: Sequence[str]) -> Writer:
    """To follow the year. Day 1.5 is noon on 1 January."""
    return _writer(sample, r"\d{1,3}", lambda day, seconds: f"-{day:03} {_clock(seconds(_DAY_S))}")


def hour_writer(sample: Sequence[str]) -> Writer:
    """To follow the date."""
    return _writer(sample, r"\d\d?", lambda hour, seconds: f" {_clock(hour * 3600 + seconds(3600))}")


def _writer(sample: Sequence[str], whole: str, write: Callable[[int, _InSeconds], str]) -> Writer:
    """`write` gets the whole part, and what gives the fraction in seconds from the length of a whole."""
    number = re.compile(rf"({whole})(?:[.,](\d{{0,20}}))?")
    numbers = filter(None, (number.fullmatch(_plain(cell)) for cell in sample))
    decimals = max((len(each[2] or "") for each in numbers), default=0)

    def written(cell: str) -> str:
        if (found := number.fullmatch(_plain(cell))) is None:
            return f" ({cell})"
        digits = found[2] or "0"
        fraction, last_digit = Decimal(f"0.{digits}"), Decimal(10) ** -max(decimals, len(digits))
        return write(int(found[1]), lambda whole_s: _roundest(fraction * whole_s, last_digit * whole_s))

    return written


def _roundest(seconds: Decimal, last_digit_s: Decimal) -> Decimal:
    """The roundest time that would be written so, which puts evenly spaced samples back on their grid."""
    for step in _ROUND_STEPS_S:
        rounded = Decimal(round(seconds / step)) * step
        if step >= last_digit_s and abs(rounded - seconds) <= last_digit_s / 2:
            return rounded
    return seconds


def _clock(seconds: Decimal) -> str:
    minutes, rest = divmod(seconds, 60)
    return f"{int(minutes) // 60:02}:{int(minutes) % 60:02}:{rest:09.6f}"
