"""Tells a listing whose rows stand under their headings from a table that spaces merely part."""

import re

from erimo.formats.table.alignment import cells_at, column_spans, rejoin_times, with_tabs
from erimo.formats.table.cells import COMMENT_MARKS, split_headings
from erimo.formats.table.header import ROWS_TO_JUDGE_BY, Header, count_expected
from erimo.formats.table.headings import Namer
from erimo.formats.table.stated_units import find_units

_SEVERAL_WORDS = re.compile(r"[^\W\d].* | .*[^\W\d]")
_PHRASE = re.compile(r"\S+( \S+)+")


def aligned_header(head: list[str], line: int, namer: Namer) -> Header | None:
    """For a listing whose rows stand under their headings, if parting it at every space would misread it."""
    text, below = re.sub("^[#%]", " ", head[line - 1]), head[line : line + ROWS_TO_JUDGE_BY]
    rows = [each for each in below if re.search(r"\d", each) and not each.startswith(COMMENT_MARKS)]
    width = len(split_headings(text, " "))
    parted = {row: row.split() if len(row.split()) == width else rejoin_times(row.split()) for row in rows}
    fitting = [row for row in rows if len(parted[row]) == width]
    bound = _PHRASE.sub(lambda it: it[0].replace(" ", "_") if _is_one_heading(it[0], namer) else it[0], text)
    if not rows or not (spans := column_spans(bound, rows)):
        return None
    # A blank cell and a name of two words give a row the right number of words, in the wrong places.
    shifted = [
        cells for row in fitting if len(cells := cells_at(spans, row)) == width and cells != parted[row]
    ]
    if len(fitting) == len(rows):
        shifted = [cells for cells in shifted if any(map(_SEVERAL_WORDS.search, cells))]
    numbers = [row.split()[0] for row in rows]
    is_numbered = head[line - 1].startswith("   ") and numbers == list(map(str, range(len(rows))))
    if (
        bound == text
        and 2 * len(fitting) >= len(rows)
        and not (shifted or (is_numbered and len(spans) > width))
    ):
        return None
    headings = cells_at(spans, text)
    # Rows that only seem to be aligned run two of the columns together.
    if any(count_expected(each, " ", namer) and not count_expected(each, "\t", namer) for each in headings):
        return None
    cut = [*head[: line - 1], *(with_tabs(spans, each) for each in (text, *below))]
    return Header(line, "\t", headings, *find_units(cut, line, "\t", False), spans)


def _is_one_heading(phrase: str, namer: Namer) -> bool:
    """`origin time` is, but `date time` means the same as two."""
    words = split_headings(phrase, " ")
    return bool(count_expected(phrase, "\t", namer)) and count_expected(phrase, " ", namer) < len(words) > 1
