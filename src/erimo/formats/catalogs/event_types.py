"""Which column of a catalogue tells earthquakes from blasts and other events."""

import re
from collections.abc import Iterable, Iterator

from erimo.formats.catalogs.entry import EARTHQUAKE, event_type
from erimo.formats.table.numbers import read_flag
from erimo.formats.table.reader import Column, Table
from erimo.formats.table.words import words_of

TYPE_HEADINGS = ("event_type", "eventtype", "etype", "evtype", "ev_type", "et", "type")
_MAGNITUDE_TYPE = re.compile(r"m[a-z_]{0,4}", re.I)


def worded(table: Table, *names: str) -> Iterator[Column]:
    """Each agency has its own numbers for types, so a column of those is left, and named as not used."""
    for column in table.named(*names):
        cells = table.sample(column)
        if not cells or not all(re.fullmatch(r"[-+\d.]+", cell) for cell in cells):
            yield column


def scales_headed_type(table: Table) -> Column | None:
    """A column headed `type` that has the magnitudes' scales."""
    return table.use(next((each for each in worded(table, "type") if _has_scales(table, each)), None))


def _has_scales(table: Table, column: Column) -> bool:
    cells = table.sample(column)
    return all(map(_MAGNITUDE_TYPE.fullmatch, cells)) if cells else bool(table.after(column, "mag"))


def find_types(table: Table, *, by_heading: bool = True) -> Column | None:
    """By its heading, or else by holding only earthquakes and blasts, or flags under a heading for blasts."""
    for column in worded(table, *TYPE_HEADINGS) if by_heading else ():
        # Under a heading in another language, all the types may be in words that we do not know.
        is_clear = (
            not column.respelt or "type" in column.heading.lower() or EARTHQUAKE in _types(table, column)
        )
        if is_clear and not (column.key == "type" and _has_scales(table, column)):
            return table.use(column)
    for column in (each for each in table.columns if not (each.chosen or table.is_used(each))):
        types = _types(table, column)
        if EARTHQUAKE in types and len(types) > 1 and all(map(_is_blast, types - {EARTHQUAKE})):
            return table.use(column)
    return None


def read_types(column: Column, cells: Iterable[str]) -> list[str]:
    if set(words_of(column.heading)) - {"is", "flag"} != {"blast"}:
        return list(cells)
    return [{True: "blast", False: EARTHQUAKE, None: cell}[read_flag(cell)] for cell in cells]


def _types(table: Table, column: Column) -> set[str]:
    return set(map(event_type, read_types(column, table.sample(column))))


def _is_blast(words: str) -> bool:
    return words in ("ex", "px") or "blast" in words_of(words)
