"""What the API accepts for a path, a time and a station, and where its notes go."""

import inspect
import re
import warnings
from collections.abc import Callable, Iterable
from dataclasses import fields
from datetime import date
from os import PathLike
from pathlib import Path
from traceback import walk_stack
from typing import Any

import numpy as np

from erimo.config.station import Station
from erimo.errors import InputError
from erimo.formats.station_file import load_station
from erimo.formats.table.options import TableOptions
from erimo.times import format_time, parse_time

PathName = str | PathLike[str]
Time = str | date | np.datetime64 | int
"""ISO 8601 text, a date, a datetime or nanoseconds since 1970. pandas's and ObsPy's times pass too."""
Note = Callable[[str], None]

# A smaller number is more likely a year, or seconds since 1970.
_LEAST_NS = 10**13
_COMMAND_OR_OPTION = re.compile(r"`[^`]*`|(?<![^\s(])--([a-z][a-z-]*)(?: FILE\b)?")
_ARGUMENTS_NAMED_OTHERWISE = {
    **{each.name: f"TableOptions.{each.name}" for each in fields(TableOptions)},
    "column": "TableOptions.columns",
    "event": "events",
    "other_model": "other_models",
    "with_station": "with_records",
}


class ErimoWarning(UserWarning):
    """Something about the input or the result that the user should know."""


def warn(text: str) -> None:
    """The `note` of every function, unless its caller passes another."""
    modules = [frame.f_globals.get("__name__", "") for frame, _ in walk_stack(inspect.currentframe())]
    # The warning names the user's own line, which lies beyond the last of Erimo's.
    level = max(number for number, name in enumerate(modules, 1) if name.startswith("erimo.")) + 1
    warnings.warn(in_python_words(text), ErimoWarning, stacklevel=level)


def in_python_words(message: str) -> str:
    """Messages are written for the commands. This puts an argument in the place of each option."""

    def argument(found: re.Match[str]) -> str:
        if found[1] is None:
            return found[0]
        name = found[1].replace("-", "_")
        return f"`{_ARGUMENTS_NAMED_OTHERWISE.get(name, name)}`"

    return _COMMAND_OR_OPTION.sub(argument, message)


def as_station(station: Station | PathName) -> Station:
    return station if isinstance(station, Station) else load_station(as_path(station))


def as_path(name: PathName) -> Path:
    if not isinstance(name, str | PathLike):
        raise InputError(f"a file's path is needed, not a {type(name).__name__}")
    return Path(name).expanduser()


def as_list(items: object) -> list[Any]:
    """One item may stand for a list of one."""
    if isinstance(items, str) or not isinstance(items, Iterable):
        return [items]
    return list(items)


def as_event_ids(events: object, note: Note) -> list[str]:
    """No ids stand for all events, which is a surprise where a selection has come out empty."""
    ids = [] if events in (None, "") else [str(each) for each in as_list(events)]
    if not ids and events is not None:
        note("`events` is empty, so all events are taken.")
    return ids


def as_time_ns(name: str, time: Time) -> int:
    """A time with no zone is UTC. `name` is the argument's, for the message."""
    if isinstance(time, int | np.integer) and (time == 0 or _LEAST_NS <= abs(time) < 2**63):
        return int(time)
    if isinstance(time, np.datetime64):
        time = time.astype("datetime64[us]")  # A year or a month then has a day too.
    try:
        return parse_time(str(time))
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def as_span_ns(start: Time | None, end: Time | None) -> tuple[int | None, int | None]:
    start_ns = None if start is None else as_time_ns("start", start)
    end_ns = None if end is None else as_time_ns("end", end)
    if start_ns is not None and end_ns is not None and end_ns <= start_ns:
        raise InputError(f"end {format_time(end_ns)} is not after start {format_time(start_ns)}")
    return start_ns, end_ns
