"""Listings whose cells are known by where they stand, since they may be blank or hold spaces."""

import re
from collections.abc import Sequence
from itertools import pairwise

Spans = Sequence[tuple[int, int]]
"""Where each column starts and ends within a line."""

_HEADING = re.compile(r"[^\s#%]+(\s+[(\[]\S*)?")
_WORD = re.compile(r"\S+")


def column_spans(header: str, rows: Sequence[str]) -> Spans:
    """The stretches between the gaps that run through all the lines, or none if they are not aligned.

    A stretch with no heading belongs to the one before it, or else after it, if only a space parts them.
    One at the very start is a column of its own, as pandas' row numbers are.
    """
    if any("\t" in line for line in (header, *rows)) or not all("  " in row for row in rows):
        return []
    words = [(*found.span(), True) for found in _HEADING.finditer(header)]
    words += [(*found.span(), False) for row in rows for found in _WORD.finditer(row)]
    stretches: list[tuple[int, int, bool]] = []
    for start, end, is_heading in sorted(words):
        if stretches and start < stretches[-1][1]:
            start, end_before, was_headed = stretches.pop()
            end, is_heading = max(end, end_before), is_heading or was_headed
        stretches.append((start, end, is_heading))
    spans: list[tuple[int, int]] = []
    waiting, is_numbered = None, bool(stretches) and not stretches[0][2]
    for (start, end, is_headed), (following, _, _) in pairwise([*stretches, (0, 0, False)]):
        start, waiting = start if waiting is None else waiting, None
        if is_headed or not start:
            spans.append((start, end))
        elif len(spans) > is_numbered and start <= spans[-1][1] + 1:
            spans.append((spans.pop()[0], end))
        elif following == end + 1:
            waiting = start
        else:
            return []
    return spans


def cells_at(spans: Spans, line: str) -> list[str]:
    """Each word goes to the first column that it reaches, so that a wider value is never cut in two."""
    cells: list[list[str]] = [[] for _ in spans]
    for word in _WORD.finditer(line):
        cells[next((at for at, (_, end) in enumerate(spans) if word.start() < end), -1)].append(word[0])
    return list(map(" ".join, cells))


def with_tabs(spans: Spans, line: str) -> str:
    return "\t".join(cells_at(spans, line)) + "\n" * line.endswith("\n")


def rejoin_times(cells: list[str]) -> list[str]:
    """Where spaces separate the cells, a date and its clock time fall apart."""
    joined = cells[:1]
    for cell in cells[1:]:
        if re.match(r"\d\d?:\d\d", cell):
            joined[-1] += f" {cell}"
        else:
            joined.append(cell)
    return joined
