"""Which column of a catalogue tells earthquakes from blasts and other events."""

import re
from collections.abc import Iterable, Iterator

from erimo.formats.catalogs.entry import EARTHQUAKE, event_type
from erimo.formats.table.numbers import read_flag
from erimo.formats.table.reader import Column, Table
from erimo.formats.table.words import words_of

TYPE_HEADINGS = ("event_type", "eventtype", "etype", "evtype", "ev_type", "et", "type")
_BLAST_ALONE = re.compile(r"((probable|possible|suspected|quarry|mining|mine) )*(blast|explosion)")
_BLAST = re.compile("blast|explosion")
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
    """By its heading, or else by holding only earthquakes and blasts, or flags under a heading for blasts."""
    for column in in_words(table, *TYPE_HEADINGS) if by_heading else ():
        # Under other words, such as `earthquake type`, they may be kinds of earthquake.
        if not column.reworded and not (column.key == "type" and _has_scales(table, column)):
            return table.use(column)
    for column in (each for each in table.columns if not (each.chosen or table.is_used(each))):
        types = set(map(event_type, read_types(column, table.sample(column))))
        # Among remarks, a blank stands for an earthquake, and a blast must be named in so many words.
        is_blast = _is_blast if EARTHQUAKE in types else _BLAST_ALONE.fullmatch
        if (others := types - {EARTHQUAKE}) and all(map(is_blast, others)):
            return table.use(column)
    return None


def read_types(column: Column, cells: Iterable[str]) -> list[str]:
    if set(words_of(column.heading)) - {"is", "flag"} != {"blast"}:
        return list(cells)
    return [{True: "blast", False: EARTHQUAKE, None: cell}[read_flag(cell)] for cell in cells]


def _is_blast(words: str) -> bool:
    return words in ("ex", "px") or set(words_of(words)) == {"blast"} or _BLAST.search(words) is not None
