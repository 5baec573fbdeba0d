"""The units that a table states apart from its headings: in a row below them, or in the lines above."""

import re

from erimo.formats.table.alignment import cells_at, column_spans
from erimo.formats.table.cells import COMMENT_MARKS, RULE, is_value, split_headings, split_line

_PLAIN_UNIT = re.compile(r"[-:=]*|[(\[].*[)\]]|deg\w*|°|rad|k?m|s")
_KNOWN_UNIT = re.compile(r"[(\[]?(deg\w*|°\w?|k?m(/s)?|[hk]?Pa|mbar|\w*strain|counts)[)\]]?")
_NAMED_UNIT = re.compile(r'(?im)^[#%" ]*(\w+)[",;\t]*[ _\n]"?units? *[:=] *([^",;\t\n]+)')
_IN_A_UNIT = re.compile(
    r"(?im)(?:^[#% ]*|[,;.] )(?!.*convert)(\w+?)s? (?:is |are )?(?:given )?in "
    r"((?:k?m|(?:kilo)?met(?:er|re)s|ft|feet)(?: (?:above|below) sea level)?"
    r"|[hk]Pa|mbar|psia?|(?:°|deg) ?[CF])"
    r"(?= *(?:$|[,;.)]))"
)
_WORDS = re.compile(r"(?i)(?!.*(time|since|utc|gmt))\w+( \w+)+\W*")
_OPEN_QUOTE = re.compile(r'"[^"]*')


def _are_units(line: str, header: str, delimiter: str) -> bool:
    cells = split_headings(line, delimiter)
    return len(cells) == len(split_headings(header, delimiter)) and any(map(_KNOWN_UNIT.fullmatch, cells))


def find_units(head: list[str], header_line: int, delimiter: str, wordy: bool) -> tuple[int, dict[int, str]]:
    """The number of the last line above the data, and the units from a row there or the lines above."""
    last, units = header_line, dict[int, str]()
    headings, is_comment = split_headings(head[last - 1], delimiter), head[last - 1].startswith(COMMENT_MARKS)
    for line in head[:header_line]:
        if found := re.match(r"#\s*field_unit\s*:(.*)", line):
            units = dict(enumerate(split_line(found[1], delimiter)))
    for line in head[last : last + 3]:
        cells = split_line(line, delimiter)
        if any(map(is_value, cells)) or _OPEN_QUOTE.fullmatch(line):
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


def _units_by_name(above: str, headings: list[str]) -> dict[int, str]:
    """From `# baro unit: kPa` or `# depths in metres`. Solinst puts the heading on the line before."""
    said = (*_IN_A_UNIT.findall(above), *_NAMED_UNIT.findall(above))
    stated = {name.casefold(): unit.strip() for name, unit in said}
    return {index: stated[key] for index, each in enumerate(headings) if (key := each.casefold()) in stated}
