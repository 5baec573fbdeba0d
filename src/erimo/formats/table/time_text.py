"""One date and time as people and programs write it."""

import re
import unicodedata
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from decimal import Decimal
from functools import lru_cache
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from erimo.formats.table.options import DateOrder
from erimo.times import NS_PER_S, from_datetime

_YEARS = range(1678, 2262)
_NOT_A_TIME = "is not a date and time such as 2024-06-03T16:00:00Z"
_MONTHS = (
    *("JANUARY", "FEBRUARY", "MARCH", "APRIL", "MAY", "JUNE"),
    *("JULY", "AUGUST", "SEPTEMBER", "OCTOBER", "NOVEMBER", "DECEMBER"),
)
_KANJI = str.maketrans({"年": "-", "月": "-", "日": " ", "時": ":", "分": ":", "秒": None, "\u2212": "-"})
_WEEKDAY = re.compile(r"^(MON|TUE|WED|THU|FRI|SAT|SUN)[A-Z]*,? ")
_DATE_AND_CLOCK = re.compile(
    r"(?P<date>.+?)(?:T|_|, ?| - | )(?P<hour>\d\d?):(?P<minute>\d\d?)"
    r"(?::(?P<second>\d\d?)?(?:(?:[.,]|:(?=\d{3}\b))(?P<part>\d*))?)?"
    r" ?(?:(?P<half>[AP])(?:\.?M\.?|$))? ?(?P<zone>[A-Z+-].*)?"
)
_COMPACT = re.compile(
    r"(?P<date>(?:19|20)\d{6})[T _]?(?P<hour>\d\d)(?P<minute>\d\d)(?:(?P<second>\d\d)(?:[.,](?P<part>\d*))?)?"
    r"(?P<half>) ?(?P<zone>[A-Z+-].*)?"
)
_NO_COLONS = re.compile(r"^(\w+[-/. ]\w+[-/. ]\d+|\d{8})[ T_](\d\d?)[ .H](\d\d?)[ .M](?=\d\d?([.,]\d*)?$)")
"""A clock such as 11 51 24.4, after a whole date."""
_OFFSET = re.compile(r"(?:UTC|GMT|UT)? ?([+-])(\d\d?)(?::?([0-5]\d)|(\.(?:0+|5|75)))?")
# Abbreviations that stand for several zones, such as CST, IST and PST, are not among these.
_ZONE_HOURS = {
    **dict.fromkeys(("Z", "UTC", "UT", "GMT", "TU", "WET"), 0),
    "CET": 1,
    "MEZ": 1,
    "CEST": 2,
    "MESZ": 2,
    "EET": 2,
    "EEST": 3,
    "MSK": 3,
    "TRT": 3,
    "WIB": 7,
    "WITA": 8,
    "WIT": 9,
    "HKT": 8,
    "SGT": 8,
    "PHT": 8,
    "BJT": 8,
    "JST": 9,
    "KST": 9,
    "AWST": 8,
    "ACST": 9.5,
    "ACDT": 10.5,
    "AEST": 10,
    "AEDT": 11,
    "NZST": 12,
    "NZDT": 13,
    "HST": -10,
    "AKST": -9,
    "AKDT": -8,
    "PDT": -7,
    "MDT": -6,
    "EDT": -4,
}
_UNSURE_ZONE = re.compile(r"LOCAL|LT|[A-Z][SD]T|[MW]ES?T")


class AmbiguousTimeError(ValueError):
    """The row is sound, but only an option can say what its time means."""


class UnsettledOrderError(AmbiguousTimeError):
    """The date needs a DateOrder."""


class NotATimeError(ValueError):
    """No option would make a time of the text."""


class NoSuchDateError(ValueError):
    """The date is written well, but is not in the calendar."""


class YearOutOfRangeError(NoSuchDateError):
    """Nanoseconds since 1970 do not reach that far."""


@dataclass(frozen=True, slots=True)
class WrittenTime:
    date: str
    clock_ns: int
    zone: tzinfo | None


def is_zone_word(word: str) -> bool:
    """Whether a word names a time zone, though perhaps not one alone. In a heading, z is a depth."""
    return len(word) > 1 and (word.upper() in _ZONE_HOURS or _UNSURE_ZONE.fullmatch(word.upper()) is not None)


@lru_cache(maxsize=64)
def parse_zone(text: str) -> tzinfo | None:
    """The zone that UTC, +09:00, UTC+9, JST or Asia/Tokyo names; None for anything else."""
    text = text.strip()
    if text.upper() in _ZONE_HOURS:
        return timezone(timedelta(hours=_ZONE_HOURS[text.upper()]))
    if found := _OFFSET.fullmatch(text.upper()):
        offset = timedelta(hours=float(found[2] + (found[4] or "")), minutes=int(found[3] or 0))
        return timezone(offset if found[1] == "+" else -offset) if int(found[2]) <= 14 else None
    try:
        return ZoneInfo(text) if "/" in text else None
    except (ZoneInfoNotFoundError, ValueError, OSError):
        return None


def split_unsure_zone(text: str) -> tuple[str, str]:
    """A written time, and any abbreviation at its end that several zones share."""
    rest, _, last = text.strip().rpartition(" ")
    return (
        (rest, last.upper()) if _UNSURE_ZONE.fullmatch(last.upper()) and not parse_zone(last) else (text, "")
    )


def offset_named(name: str, zone: tzinfo, year: int) -> tzinfo | None:
    """That for which an abbreviation such as CDT stands in the zone, if it does."""
    moments = (datetime(year, month, 15, tzinfo=zone) for month in (1, 7))
    return next(
        (timezone(each.utcoffset() or timedelta()) for each in moments if each.tzname() == name), None
    )


def split_time(cell: str) -> WrittenTime:
    """The parts of a written time, or ValueError with the rest of a sentence about it."""
    text = " ".join(unicodedata.normalize("NFKC", cell[:100]).translate(_KANJI).upper().split())
    text = _WEEKDAY.sub("", text.strip("='\"\ufeff\u200b "))
    found = _DATE_AND_CLOCK.fullmatch(_NO_COLONS.sub(r"\1 \2:\3:", text)) or _COMPACT.fullmatch(text)
    if found is None:
        if re.fullmatch(r"\d+([.,]\d*)?", text) and not re.fullmatch(r"(19|20)\d{5,6}", text):
            return WrittenTime("1970-01-01", _since_1970_ns(text), UTC)
        if ":" in text and not re.search(r"\d[-/ ]", text):
            raise NotATimeError("has no date; save the column with the date and the full time")
        return WrittenTime(text, 0, None)
    hour, minute, second = int(found["hour"]), int(found["minute"]), int(found["second"] or 0)
    if found["half"] and hour <= 12:
        hour = hour % 12 + (12 if found["half"] == "P" else 0)
    clock_ns = (hour * 3600 + minute * 60 + second) * NS_PER_S + int((found["part"] or "").ljust(9, "0")[:9])
    # Loggers write midnight as 24:00, and rounding gives second 60.
    if minute > 59 or second > 60 or (hour > 23 and clock_ns != 86_400 * NS_PER_S):
        raise NotATimeError("is not a time of day")
    zone = parse_zone(found["zone"]) if found["zone"] else None
    if found["zone"] and zone is None:
        if re.search(r"\d:", found["zone"]) or re.match(r"[A-Z]\W", found["zone"]):
            raise NotATimeError(_NOT_A_TIME)  # Most likely two times that have run together.
        raise ValueError("has a time zone that we cannot be sure of; write it as an offset such as +09:00")
    return WrittenTime(found["date"].strip(), clock_ns, zone)


def _since_1970_ns(text: str) -> int:
    """Seconds, or milli-, micro- or nanoseconds: from 1973 to 2262 their sizes do not overlap."""
    number = Decimal(text.replace(",", "."))
    for unit_ns in (NS_PER_S, 1_000_000, 1000, 1):
        if 10**17 <= number * unit_ns < 9 * 10**18:
            return round(number * unit_ns)
    raise ValueError(
        "is too small or large for seconds since 1970; head an MJD or a year mjd or decimal_year, and give a "
        "spreadsheet's day number or elapsed time its start, "
        'as in --column "time (days since 1899-12-30)=HEADING"'
    )


def evident_order(date_text: str) -> DateOrder | None:
    """The order of a date such as 13/01/2024, which can be read only one way."""
    if found := re.fullmatch(r"(\d\d?)[-/. ]+(\d\d?)[-/. ]+\d{4}", date_text):
        first, second = int(found[1]), int(found[2])
        if first > 12 or (second <= 12 and "." in date_text):
            return "dmy"
        return "mdy" if second > 12 else None
    return None


@lru_cache(maxsize=1024)
def parse_date(text: str, order: DateOrder | None) -> date:
    if found := re.fullmatch(r"(\d{4})[-/., ]?(\d{3})", text):
        day = _date(int(found[1]), 1, 1) + timedelta(days=int(found[2]) - 1)
        if day.year != int(found[1]):
            raise ValueError("is not a day of that year")
        return day
    compact = re.fullmatch(r"(\d{4}|\d\d)(\d\d)(\d\d)", text)
    parts = list(compact.groups()) if compact else re.split(r"[-/., ]+", text.strip(". "))
    names = [index for index, part in enumerate(parts) if not part.isdecimal()]
    if len(parts) != 3 or names not in ([], [0], [1]):
        raise NotATimeError(_NOT_A_TIME)
    if len(parts[0]) in (3, 4) and names != [0]:
        order = "ymd"
    elif names:
        order = "mdy" if names == [0] else "ymd" if order == "ymd" else "dmy"
    elif order is None and parts[0].zfill(2) == parts[1].zfill(2) and len(parts[2]) == 4:
        order = "dmy"
    elif order is None:
        raise UnsettledOrderError("can be read in several ways; give --date-order dmy, mdy or ymd")
    year, month, day_of_month = (parts[order.index(letter)] for letter in "ymd")
    return _date(int(with_century(year)), _month_number(month), int(day_of_month))


def with_century(year: str) -> str:
    """69 is 1969, and 68 is 2068."""
    return f"{19 if year >= '69' else 20}{year}" if re.fullmatch(r"\d\d", year) else year


def _month_number(text: str) -> int:
    if text.isdecimal():
        return int(text)
    for number, name in enumerate(_MONTHS, 1):
        if len(text) >= 3 and name.startswith(text):
            return number
    raise NotATimeError(_NOT_A_TIME)


def _date(year: int, month: int, day: int) -> date:
    if year not in _YEARS:
        raise YearOutOfRangeError(
            f"would be year {year}, month {month}, day {day}; "
            f"Erimo's times run from {_YEARS[0]} to {_YEARS[-1]}"
        )
    try:
        return date(year, month, day)
    except (ValueError, OverflowError):
        raise NoSuchDateError(f"would be year {year}, month {month}, day {day}, which is no date") from None


def to_utc_ns(day: date, clock_ns: int, zone: tzinfo) -> int:
    seconds, part_ns = divmod(clock_ns, NS_PER_S)
    moment = datetime(day.year, day.month, day.day, tzinfo=zone) + timedelta(seconds=seconds)
    if isinstance(zone, ZoneInfo) and moment.utcoffset() != moment.replace(fold=1).utcoffset():
        raise AmbiguousTimeError(
            f"falls in the hour when clocks change in {zone}; if the logger's clock does not change, "
            "give its offset, as in --time-zone +01:00"
        )
    return from_datetime(moment) + part_ns
