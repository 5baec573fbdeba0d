"""Finds a table's header, its delimiter and its row of units among the first lines."""

import csv
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path

from erimo.errors import InputError
from erimo.formats.table.alignment import (
    Spans,
    cells_at,
    column_spans,
    rejoin_times,
    with_tabs,
)
from erimo.formats.table.headings import PADDING, Namer, column_key
from erimo.text import UNDECODED, quoted

COMMENT_MARKS = ("#", "%", "//", "```")
_ROWS_TO_ALIGN = 100
_LINES_OF_TITLES = 30
_DELIMITERS = ",;\t| "
_PLAIN_UNIT = re.compile(r"[-:=]*|[(\[].*[)\]]|deg\w*|°|rad|k?m|s")
_KNOWN_UNIT = re.compile(r"[(\[]?(deg\w*|°\w?|k?m(/s)?|[hk]?Pa|mbar|\w*strain|counts)[)\]]?")
_SCALED_UNIT = re.compile(
    r"[(\[]?(\W?10(\^\(?-\d\d?\)?|⁻\w\w?)( ?[a-z/]+)?|1[eE]-\d\d?|0\.0*1 ?(hPa|mbar|°C|degC))[)\]]?"
)
_NAMED_UNIT = re.compile(r'(?im)^[#%" ]*(\w+)[",;\t]*[ _\n]"?units? *[:=] *([^",;\t\n]+)')
_IN_A_UNIT = re.compile(
    r"(?im)\b(\w+?)s? (?:is |are )?(?:given )?in "
    r"((?:k?m|(?:kilo)?met(?:er|re)s|ft|feet)(?: (?:above|below) sea level)?"
    r"|[hk]Pa|mbar|psia?|(?:°|deg) ?[CF])"
    r"(?= *(?:$|[,;.)]))"
)
_WORDS = re.compile(r"(?i)(?!.*(time|since|utc|gmt))\w+( \w+)+\W*")
_PHRASE = re.compile(r"\S+( \S+)+")
_TWO_NUMBERS = re.compile(r"[-\d.]+ -?\d\d?\.\d+")
_OPEN_QUOTE = re.compile(r'"[^"]*')
RULE = re.compile(r"[-+|:= ]*[-=]{2}[-+|:= ]*\s*")
"""A line that is drawn across a table."""
_BEGINS_AS_NUMBER = re.compile(r"\W{0,3}\d")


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
    best, best_rank = None, (0, 0.0, False)
    for number, line in enumerate(head, 1):
        commented = line.lstrip(PADDING).startswith(COMMENT_MARKS)
        if (
            best
            and best_rank[0] > 2
            and best[0] == number - 1
            and _are_units(line, head[number - 2], best[1])
        ):
            continue
        for delimiter in _DELIMITERS:
            matches = count_expected(line, delimiter, namer)
            if not matches or (delimiter == " " and _spaces_are_in_headings(head, number, namer)):
                continue
            # A title may name the columns too, but among other words.
            rank = (matches, matches / len(split_headings(line, delimiter)), not commented)
            if rank > best_rank:
                best, best_rank = (number, delimiter), rank
        if best and not commented and _BEGINS_AS_NUMBER.match(line) and number > best[0] + 20:
            break
    if best := best or _header_by_stems(head, namer):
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


def _header_by_stems(head: list[str], namer: Namer) -> tuple[int, str] | None:
    """For headings that all have something joined to them, as `depth_m` and `vp_m_s` do."""
    for (number, line), delimiter in product(enumerate(head[:_LINES_OF_TITLES], 1), _DELIMITERS):
        keys = map(column_key, split_headings(line, delimiter))
        stems = {key.partition("_")[0] for key in keys if "_" in key}
        if len(stems & namer.expected) > 1:
            return number, delimiter
    return None


def _are_units(line: str, header: str, delimiter: str) -> bool:
    """A row of units may have `yr`, `hr` and `min`, as a header does."""
    cells = split_headings(line, delimiter)
    return len(cells) == len(split_headings(header, delimiter)) and any(map(_KNOWN_UNIT.fullmatch, cells))


def header_by_place(head: list[str], places: Collection[int]) -> Header | None:
    """For a table whose columns the user gave by place. Its rows start where one of those has a value."""
    lines = [(at, line) for at, line in enumerate(head, 1) if line.strip(PADDING)]
    for (above, heading), (number, line) in pairwise([(0, ""), *lines]) if places else ():
        for delimiter in () if line.startswith(COMMENT_MARKS) else _DELIMITERS:
            cells = _split_line(line, delimiter)
            if len(cells) > max(1, *places) and any(_is_value(cells[each]) for each in places):
                if len(headings := split_headings(heading, delimiter)) == len(cells):
                    return Header(above, delimiter, headings, above, {})
                return Header(
                    number, delimiter, [f"#{at}" for at in range(1, len(cells) + 1)], number - 1, {}
                )
    return None


def aligned_header(head: list[str], line: int, namer: Namer) -> Header | None:
    """For a listing whose rows stand under their headings, if parting it at every space would misread it."""
    text, below = re.sub("^[#%]", " ", head[line - 1]), head[line : line + _ROWS_TO_ALIGN]
    rows = [each for each in below if re.search(r"\d", each) and not each.startswith(COMMENT_MARKS)]
    width = len(split_headings(text, " "))
    parted = {row: row.split() if len(row.split()) == width else rejoin_times(row.split()) for row in rows}
    fitting = [row for row in rows if len(parted[row]) == width]
    bound = _PHRASE.sub(lambda it: it[0].replace(" ", "_") if _is_one_heading(it[0], namer) else it[0], text)
    if not rows or not (spans := column_spans(bound, rows)):
        return None
    crowded = [cell for row in fitting for cell in cells_at(spans, row) if " " in cell]
    # A blank cell and a name of two words give a row the right number of words, in the wrong places.
    is_shifted = len(spans) == width and any(cells_at(spans, row) != parted[row] for row in fitting)
    if len(fitting) == len(rows):
        is_shifted = is_shifted and any(re.search(r"[^\W\d]", cell) for cell in crowded)
        bound = text if any(map(_TWO_NUMBERS.fullmatch, crowded)) else bound
    is_numbered = text[0] == " " and len(spans) > width and rows[0].split()[0] == "0"
    if bound == text and not is_numbered and 2 * len(fitting) >= len(rows) and not is_shifted:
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


def count_expected(line: str, delimiter: str, namer: Namer) -> int:
    headings = split_headings(line, delimiter)
    if all(map(_BEGINS_AS_NUMBER.match, headings)) and not namer.has_choices:
        return 0
    if len(headings) == 1 and "," in line:
        return 0  # That is two headings, not a name and its unit.
    # A choice by place would fit any line, so the headings are given none.
    return len(namer.expected & {namer.column(-1, heading).key for heading in headings})


def count_unheaded(head: list[str], line: int, delimiter: str) -> int:
    """How many blank headings at the end of the header stand over values."""
    named, cells = len(split_headings(head[line - 1], delimiter)), _split_line(head[line - 1], delimiter)
    rows = [_split_line(each, delimiter)[named : len(cells)] for each in head[line : line + _ROWS_TO_ALIGN]]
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


def has_row_numbers(lines: list[str], delimiter: str, width: int) -> bool:
    """R and pandas number the rows in a first column, of which the header has no trace."""
    rows = [cells for line in lines[:3] if (cells := _split_line(line, delimiter))]
    numbers = [row[0] for row in rows if len(row) > width]
    return len(rows) > 1 and numbers in ([str(at + first) for at in range(len(rows))] for first in (0, 1))


def _spaces_are_in_headings(head: list[str], number: int, namer: Namer) -> bool:
    """Whether another delimiter parts this line and one just below into as many cells."""
    line, below = head[number - 1].strip(), [each.strip() for each in head[number : number + 4]]
    # Tabs are often mixed with spaces, so they must also part the line into headings that we know.
    marks = ",;|\t" if line.count("\t") > 1 and count_expected(line, "\t", namer) else ",;|"
    return any(mark in line and line.count(mark) == each.count(mark) for mark in marks for each in below)


def find_units(head: list[str], header_line: int, delimiter: str, wordy: bool) -> tuple[int, dict[int, str]]:
    """The number of the last line above the data, and the units from a row there or the lines above."""
    last, units = header_line, dict[int, str]()
    headings, is_comment = split_headings(head[last - 1], delimiter), head[last - 1].startswith(COMMENT_MARKS)
    for line in head[:header_line]:
        if found := re.match(r"#\s*field_unit\s*:(.*)", line):
            units = dict(enumerate(_split_line(found[1], delimiter)))
    for line in head[last : last + 3]:
        cells = _split_line(line, delimiter)
        if any(map(_is_value, cells)) or _OPEN_QUOTE.fullmatch(line):
            break
        if wordy and not all(map(_PLAIN_UNIT.fullmatch, cells)):
            break
        last += 1
        is_remark = len(headings) > 1 and not any(cells[1:]) and _WORDS.fullmatch("".join(cells))
        if units or not any(cells) or is_remark or RULE.fullmatch(line):
            continue
        if cells[0].startswith(COMMENT_MARKS):
            # Below a header that is a comment, so are its units, which stand under their headings.
            if not (is_comment and _are_units(line, head[header_line - 1], delimiter)):
                continue
            cells = split_headings(line, delimiter)
        # Between spaces, a column with no unit leaves no cell.
        if delimiter == " " and len(cells) < len(headings):
            spans = column_spans(head[header_line - 1], [line])
            cells = cells_at(spans, line) if len(spans) == len(headings) else cells
        units = {index: cell.strip("()[]") for index, cell in enumerate(cells)}
    return last, _units_by_name("".join(head[: header_line - 1]), headings) | units


def _is_value(cell: str) -> bool:
    return bool(re.match(r"(\W{0,3}|[NSEW] ?)\d", cell) and not _SCALED_UNIT.fullmatch(cell))


def _units_by_name(above: str, headings: list[str]) -> dict[int, str]:
    """From `# baro unit: kPa` or `# depths in metres`. Solinst puts the heading on the line before."""
    said = (*_IN_A_UNIT.findall(above), *_NAMED_UNIT.findall(above))
    stated = {name.casefold(): unit.strip() for name, unit in said}
    return {index: stated[key] for index, each in enumerate(headings) if (key := each.casefold()) in stated}


def split_headings(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("#%/\ufeff")
    if delimiter == " ":
        line = re.sub(r"\s+(?=[(\[])", "", line)
    headings = _split_line(line, delimiter)
    while headings and not headings[-1]:
        headings.pop()
    return headings


def split_lines(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    if delimiter == " ":
        lines = (" ".join(line.split()) + "\n" for line in lines)
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=delimiter != " ")


def _split_line(line: str, delimiter: str) -> list[str]:
    return [cell.strip(PADDING) for cell in next(split_lines([line], delimiter), [])]


def encoding_hint(text: str) -> str:
    return " (it is not UTF-8: give --encoding, such as cp932 or cp1252)" if UNDECODED.search(text) else ""
