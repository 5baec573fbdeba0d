"""UTC times: integer nanoseconds since 1970 inside, ISO 8601 in text."""

from datetime import UTC, datetime, timedelta

from erimo.errors import InputError

NS_PER_S = 1_000_000_000
NS_PER_DAY = 86_400 * NS_PER_S
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_INT64_YEARS = range(1678, 2262)


def to_datetime(time_ns: int) -> datetime:
    """The UTC datetime nearest to `time_ns`."""
    return _EPOCH + timedelta(microseconds=(int(time_ns) + 500) // 1000)


def from_datetime(moment: datetime) -> int:
    """Nanoseconds since 1970. A datetime with no zone is UTC."""
    if moment.tzinfo is None:
        moment = moment.replace(tzinfo=UTC)
    return (moment - _EPOCH) // timedelta(microseconds=1) * 1000


def format_time(time_ns: int) -> str:
    """ISO 8601 to the microsecond, such as 2024-06-03T16:22:58.442261Z."""
    return to_datetime(time_ns).strftime("%Y-%m-%dT%H:%M:%S.%fZ")


def parse_time(text: str) -> int:
    """Nanoseconds since 1970 from ISO 8601. A time with no zone is UTC."""
    try:
        moment = datetime.fromisoformat(text.strip().upper())
    except ValueError:
        raise InputError(f"{text!r} is not an ISO 8601 time such as 2024-06-03T16:00:00Z") from None
    if moment.year not in _INT64_YEARS:
        raise InputError(f"{text!r} is outside the years {_INT64_YEARS[0]} to {_INT64_YEARS[-1]}")
    return from_datetime(moment)
