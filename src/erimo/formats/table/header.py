"""Finds a table's header and its delimiter among the first lines."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path

from erimo.errors import InputError
from erimo.formats.table.alignment import Spans
from erimo.formats.table.cells import (
    BEGINS_AS_NUMBER,
    COMMENT_MARKS,
    encoding_hint,
    is_value,
    split_headings,
    split_line,
)
from erimo.formats.table.headings import PADDING, Namer, column_key
from erimo.text import quoted

ROWS_TO_JUDGE_BY = 100
_LINES_OF_TITLES = 30
_DELIMITERS = ",;\t| "


@dataclass(frozen=True, slots=True)
class Header:
    line: int
    delimiter: str
    headings: list[str]
    lines_before_rows: int
    units: dict[int, str]
    spans: Spans = ()
    """If given, the lines are to be cut there, and parted by the delimiter."""


def find_header(path: Path, head: list[str], expected: Sequence[str], namer: Namer) -> tuple[int, str]:
    """The number and the delimiter of the line with the most of the headings that `namer` expects."""
    # A title is more likely to have the words of a heading than its very spelling.
    for in_any_words in (False, True):
        if best := _best_line(head, namer, in_any_words) or _header_by_stems(head, namer):
            return best
    number, line = next((each for each in enumerate(head, 1) if each[1].strip(PADDING)), (0, ""))
    if not line:
        raise InputError(f"{path}: the file is empty")
    if "\0" in "".join(head[:10]):
        raise InputError(f"{path}: neither a text table nor a format that Erimo reads")
    raise InputError(
        f"{path}: line {number}: {quoted(line.strip())} is not a header with columns such as "
        f"{', '.join(expected[:4])}; add one, or name the file's own headings with --column NAME=HEADING, "
        f"or its columns by place, as in --column {expected[0]}=#1"
        f"{encoding_hint(line)}"
    )


def _best_line(head: list[str], namer: Namer, in_any_words: bool) -> tuple[int, str] | None:
    best, best_rank = None, (0, 0.0, False)
    for number, line in enumerate(head, 1):
        commented = line.lstrip(PADDING).startswith(COMMENT_MARKS)
        for delimiter in _DELIMITERS:
            matches = count_expected(line, delimiter, namer, in_any_words=in_any_words)
            if not matches or (delimiter == " " and _spaces_are_in_headings(head, number, namer)):
                continue
            # A title may name the columns too, but among other words.
            rank = (matches, matches / len(split_headings(line, delimiter)), not commented)
            if rank > best_rank:
                best, best_rank = (number, delimiter), rank
        if best and not commented and BEGINS_AS_NUMBER.match(line) and number > best[0] + 20:
            break
    return best


def _header_by_stems(head: list[str], namer: Namer) -> tuple[int, str] | None:
    """For headings that all have something joined to them, as `depth_m` and `vp_m_s` do."""
    for (number, line), delimiter in product(enumerate(head[:_LINES_OF_TITLES], 1), _DELIMITERS):
        keys = map(column_key, split_headings(line, delimiter))
        stems = {key.partition("_")[0] for key in keys if "_" in key}
        if len(stems & namer.expected) > 1:
            return number, delimiter
    return None


def header_by_place(head: list[str], places: Collection[int]) -> Header | None:
    """For a table whose columns the user gave by place. Its rows start where one of those has a value."""
    lines = [(at, line) for at, line in enumerate(head, 1) if line.strip(PADDING)]
    for (above, heading), (number, line) in pairwise([(0, ""), *lines]) if places else ():
        for delimiter in () if line.startswith(COMMENT_MARKS) else _DELIMITERS:
            cells = split_line(line, delimiter)
            if len(cells) > max(1, *places) and any(is_value(cells[each]) for each in places):
                if len(headings := split_headings(heading, delimiter)) == len(cells):
                    return Header(above, delimiter, headings, above, {})
                return Header(
                    number, delimiter, [f"#{at}" for at in range(1, len(cells) + 1)], number - 1, {}
                )
    return None


def count_expected(line: str, delimiter: str, namer: Namer, *, in_any_words: bool = False) -> int:
    headings = split_headings(line, delimiter)
    if all(map(BEGINS_AS_NUMBER.match, headings)) and not namer.has_choices:
        return 0
    if len(headings) == 1 and re.search(r"[,;|]|\S\t+\S", line):
        return 0  # That is two headings, not a name and its unit.
    # A choice by place would fit any line, so the headings are given none.
    columns = (namer.column(-1, heading) for heading in headings)
    return len(namer.expected & {each.key for each in columns if in_any_words or not each.reworded})


def count_unheaded(head: list[str], line: int, delimiter: str) -> int:
    """How many blank headings at the end of the header stand over values."""
    named, cells = len(split_headings(head[line - 1], delimiter)), split_line(head[line - 1], delimiter)
    rows = [split_line(each, delimiter)[named : len(cells)] for each in head[line : line + ROWS_TO_JUDGE_BY]]
    # Between commas, further numbers may be the decimals of the last.
    return max(
        (
            at
            for row in rows
            for at, cell in enumerate(row, 1)
            if cell and (delimiter != "," or cell.isalpha())
        ),
        default=0,
    )


def has_row_names(rows: list[str], delimiter: str, width: int) -> bool:
    """R numbers the rows, in quotes, in a first column of which the header has no trace."""
    return bool(rows) and rows[0].startswith('"1"') and len(split_headings(rows[0], delimiter)) == width + 1


def _spaces_are_in_headings(head: list[str], number: int, namer: Namer) -> bool:
    """Whether another delimiter parts this line and one just below into as many cells."""
    line, below = head[number - 1].strip(), [each.strip() for each in head[number : number + 4]]
    # Tabs are often mixed with spaces, so they must also part the line into headings that we know.
    marks = ",;|\t" if line.count("\t") > 1 and count_expected(line, "\t", namer) else ",;|"
    return any(mark in line and line.count(mark) == each.count(mark) for mark in marks for each in below)
