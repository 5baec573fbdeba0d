"""Which column of a catalogue tells earthquakes from blasts and other events."""

import re
from collections.abc import Iterable, Iterator

from erimo.formats.catalogs.entry import EARTHQUAKE, event_type
from erimo.formats.table.numbers import read_flag
from erimo.formats.table.reader import Column, Table
from erimo.formats.table.words import words_of

TYPE_HEADINGS = ("event_type", "eventtype", "etype", "evtype", "ev_type", "et", "type")
_BLAST = re.compile(r"(?!.*\b(no|not|non|an?|like|near)\b)(\w+ ){0,2}(blast|explosion)s?")
_SEISAN = {
    **dict.fromkeys(("l", "r", "d"), EARTHQUAKE),
    **dict.fromkeys(("le", "re", "lp", "rp"), "explosion"),
}
_MAGNITUDE_TYPE = re.compile(r"m[a-z_]{0,4}", re.I)


def in_words(table: Table, *names: str) -> Iterator[Column]:
    """Each agency has its own numbers for types, so a column of those is left, and named as not used."""
    for column in table.named(*names):
        cells = table.sample(column)
        if not cells or not all(re.fullmatch(r"[-+\d.]+", cell) for cell in cells):
            yield column


def scales_headed_type(table: Table) -> Column | None:
    """A column headed `type` that has the magnitudes' scales."""
    return table.use(next((each for each in in_words(table, "type") if _has_scales(table, each)), None))


def _has_scales(table: Table, column: Column) -> bool:
    cells = table.sample(column)
    return all(map(_MAGNITUDE_TYPE.fullmatch, cells)) if cells else bool(table.after(column, "mag"))


def find_types(table: Table, *, by_heading: bool = True) -> Column | None:
    """By its heading, or else by naming a blast, as a column of remarks or of flags may."""
    for column in in_words(table, *TYPE_HEADINGS) if by_heading else ():
        # Under other words, such as `earthquake type`, they may be kinds of earthquake.
        if not column.reworded and not (column.key == "type" and _has_scales(table, column)):
            return table.use(column)
    for column in (each for each in table.columns if not (each.chosen or table.is_used(each))):
        if set(map(event_type, read_types(column, table.sample(column), is_typed=False))) - {EARTHQUAKE}:
            return table.use(column)
    return None


def read_types(column: Column, cells: Iterable[str], *, is_typed: bool) -> list[str]:
    """In a column that `is_typed`, every cell is a type. In another, all but the blasts are earthquakes."""
    types = list(cells)
    if is_typed:
        # Beside its L for a local earthquake, SEISAN's LE is an explosion. California's is an earthquake.
        codes = _SEISAN if "L" in types else {}
        return [codes.get(each.lower(), each) for each in types]
    if set(words_of(column.heading)) - {"is", "flag"} == {"blast"}:
        return ["blast" if read_flag(each) else EARTHQUAKE for each in types]
    # Short codes and lone words, such as `ex` and `quarry`, count only beside the word for an earthquake.
    has_earthquakes = any(each and event_type(each) == EARTHQUAKE for each in set(types))
    blasts = {each for each in set(types) if _is_blast(event_type(each), has_earthquakes)}
    return [each if each in blasts else EARTHQUAKE for each in types]


def _is_blast(words: str, in_short: bool) -> bool:
    return bool(_BLAST.fullmatch(words)) or (
        in_short and (words in ("ex", "px") or set(words_of(words)) == {"blast"})
    )
