"""Parts one line of a table into its cells."""

import csv
import re
from collections.abc import Iterable, Iterator

from erimo.formats.table.headings import PADDING
from erimo.text import UNDECODED

COMMENT_MARKS = ("#", "%", "//", "```")
_SCALED_UNIT = re.compile(
    r"[(\[]?(\W?10(\^\(?-\d\d?\)?|⁻\w\w?)( ?[a-z/]+)?|1[eE]-\d\d?|0\.0*1 ?(hPa|mbar|°C|degC))[)\]]?"
)
RULE = re.compile(r"[-+|:= ]*[-=]{2}[-+|:= ]*\s*")
"""A line that is drawn across a table."""
BEGINS_AS_NUMBER = re.compile(r"\W{0,3}\d")


def is_value(cell: str) -> bool:
    return bool(re.match(r"(\W{0,3}|[NSEW] ?)\d", cell) and not _SCALED_UNIT.fullmatch(cell))


def split_headings(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("#%/\ufeff")
    if delimiter == " ":
        line = re.sub(r"\s+(?=[(\[])", "", line)
    headings = split_line(line, delimiter)
    while headings and not headings[-1]:
        headings.pop()
    return headings


def split_lines(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (" ".join(line.split()) + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")


def split_line(line: str, delimiter: str) -> list[str]:
    return [cell.strip(PADDING) for cell in next(split_lines([line], delimiter), [])]


def encoding_hint(text: str) -> str:
    return " (it is not UTF-8: give --encoding, such as cp932 or cp1252)" if UNDECODED.search(text) else ""
