"""Columns of seconds, or of parts of one, that refine a table's written times."""

import math
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass

from erimo.formats.table.headings import split_unit
from erimo.formats.table.reader import Column, Table, column_key
from erimo.formats.table.words import words_of
from erimo.times import NS_PER_S

MINUTE = ("minute", "min", "minutes", "mins", "mi", "分")
SECOND = ("second", "sec", "seconds", "secs", "ss", "seconds_rtm", "秒")
_PARTS_OF_A_SECOND = {10**7: "centisecond", 10**6: "millisecond", 10**3: "microsecond", 1: "nanosecond"}
# These also name a magnitude and microstrain, so their values and place must fit too.
_SHORT_PARTS = {10**6: ("ms",), 10**3: ("us", "μs")}
_OF_AN_EVENTS_TIME = frozenset({"time", "origin", "event", "arrival", "pick", "phase"})
_DAY_S = 86_400


@dataclass(frozen=True, slots=True)
class Addend:
    """A column of seconds or of parts of one, which is added to the written time."""

    column: Column
    unit_ns: int
    limit: float


def find_addends(
    table: Table, last: Column, clocks_ns: Sequence[int], *, lacks_seconds: bool, of_events: bool
) -> list[Addend]:
    """For times of day `clocks_ns`, whose `last` column is known. One that repeats a part is not among them.

    Among samples, a heading such as `time_sec` is as likely the time since the start, so only in a table
    `of_events` may a part's name have further words.
    """
    if any(each % NS_PER_S for each in clocks_ns):
        return []
    spare = _OF_AN_EVENTS_TIME if of_events else frozenset()
    if not any(clocks_ns) and (whole_day := next(_named(table, {"second", "day"}, spare), None)):
        return [Addend(whole_day, NS_PER_S, _DAY_S + 1)]
    addends, step_ns = [], NS_PER_S
    second = None if any(each % (60 * NS_PER_S) for each in clocks_ns) else _seconds(table, last, spare)
    if second and _are_seconds(table, second, lacks_seconds):
        addends.append(Addend(last := second, NS_PER_S, table.SECONDS_LIMIT))
        if not all(whole(cell).isdecimal() for cell in table.sample(second)):
            return addends
    if of_events and (fraction := _fraction(table, last)):
        return [*addends, Addend(fraction, NS_PER_S, 1)]
    for unit_ns, word in _PARTS_OF_A_SECOND.items():
        part = next(_named(table, {word}, spare), None) or _short_part(table, last, unit_ns, spare)
        if part and (part.chosen or addends or all_below(table.sample(part), step_ns // unit_ns)):
            addends.append(Addend(part, unit_ns, step_ns // unit_ns))
            last, step_ns = part, unit_ns
    return addends


def _words(column: Column) -> set[str]:
    """In `time (ms)` the unit names the part."""
    return set(words_of(f"time {column.unit}" if column.key == "time" else column.key))


def _named(table: Table, words: set[str], spare: frozenset[str]) -> Iterator[Column]:
    """The free columns with these words in their heading and no others but `spare` ones; the user's first."""
    for column in sorted(table.columns, key=lambda each: not each.chosen):
        if _words(column) - spare == words and not table.is_used(column):
            yield column


def _seconds(table: Table, clock: Column, spare: frozenset[str]) -> Column | None:
    """Directly after the clock, a letter or two name them. Elsewhere those may be a wave or a gauge."""
    named, beside = list(_named(table, {"second"}, spare)), table.after(clock)
    if beside and not table.is_used(beside) and not any(each.chosen for each in named):
        is_minute = clock.key in (*MINUTE, "mn", "mm", "m")
        short = ("s", "seg", "sc", "se") if is_minute else ("s", "seg") if spare else ()
        if beside in named or beside.key in (*SECOND, *short) or (spare and _words(beside) == {"time", "s"}):
            return beside
    return table.peek(*SECOND) or next(iter(named), None)


def _are_seconds(table: Table, column: Column, lacks_seconds: bool) -> bool:
    """Larger numbers are the time since the start. Where the clock has no seconds, a few are bad rows."""
    if not lacks_seconds:
        return all_below(table.sample(column), 60)
    is_named = column.chosen or column_key(split_unit(column.heading)[0]) in SECOND
    return is_named or table.mostly(column, lambda cell: all_below([cell], table.SECONDS_LIMIT))


def _fraction(table: Table, last: Column) -> Column | None:
    """Away from the time, a fraction may be of anything."""
    found = list(_named(table, {"fraction", "second"}, frozenset()))
    if (beside := table.after(last)) and _words(beside) == {"fraction"}:
        found.append(beside)
    return next((each for each in found if all_below(table.sample(each), 1)), None)


def _short_part(table: Table, last: Column, unit_ns: int, spare: frozenset[str]) -> Column | None:
    for column in (each for word in _SHORT_PARTS.get(unit_ns, ()) for each in _named(table, {word}, spare)):
        cells = table.sample(column)
        if not all(whole(cell).isdecimal() for cell in cells):
            continue
        is_beside, is_small = table.after(last) == column, all_below(cells, 10)
        if len(_words(column)) > 1:
            is_part = not is_small and all_below(cells, NS_PER_S // unit_ns)
        elif last.key in (*SECOND, "s", "sc"):
            is_part = not is_small or (is_beside and not column.heading.startswith("M"))
        else:
            is_part = is_beside and column.heading.islower()
        if is_part:
            return column
    return None


def whole(cell: str) -> str:
    """Without the .0 or the exponent with which a program may have saved a whole number."""
    if re.fullmatch(r"\d(\.\d*)?[eE]\+?0*\d", cell):
        cell = str(float(cell))
    return re.sub(r"[.,]0*$", "", cell)


def all_below(cells: list[str], limit: float) -> bool:
    """A few cells that are no numbers are faults of their rows, and say nothing of the column."""
    values = []
    for cell in cells:
        with suppress(ValueError):
            if math.isfinite(value := float(cell.replace(",", "."))):
                values.append(value)
    return 2 * len(values) >= len(cells) and all(0 <= value < limit for value in values)
