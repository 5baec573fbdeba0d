"""ETERNA's and GGP's files, common in tidal work: a table in blocks, below a line that begins C*****."""

import re
from dataclasses import replace
from datetime import UTC

from erimo.errors import InputError
from erimo.formats.recognition import Head
from erimo.formats.table.reader import Header, Table

_END_OF_HEADER = re.compile(r"C\*{5}")
_BLOCK_START, _ENDS = "77777777", ("88888888", "99999999")
_VALUE_WIDTH = 10
_NO_VALUE = ("9999.999", "99999.999", "999999.999", "9999999.999")


def is_eterna(head: Head) -> bool:
    return re.search(r"(?m)^C\*{5}.*\n(.*\n){0,3}\s*(77777777|\d{8} )", head.text) is not None


class EternaTable(Table):
    """Without a line of headings, the channels are ch1, ch2 and so on. Times are UTC by the format."""

    def _read_header(self, head: list[str], expected: list[str]) -> Header:
        end = next((number for number, line in enumerate(head, 1) if _END_OF_HEADER.match(line)), 0)
        rows = [cells for line in head[end:] if (cells := _cells(line))]
        if not rows:
            raise InputError(f"{self.path}: this ETERNA file has no rows of yyyymmdd hhmmss and values")
        self.options = replace(
            self.options,
            missing=(*self.options.missing, *_NO_VALUE),
            decimal="point",
            time_zone=self.options.time_zone or UTC,
        )
        self._offset_said = False
        count = len(rows[0]) - 2
        written = [line for line in head[:end] if re.match(r"(?i)\s*yyyymmdd\s+hhmmss", line)]
        names = re.sub(r"\s+(?=[(\[])", "", written[-1]).split()[2:] if written else []
        if written and len(names) != count:
            # A name of several words ends at its unit.
            names = re.findall(r"\S[^()]*\([^()]*\)", written[-1].split(None, 2)[-1])
        if len(names) != count:
            names = [f"ch{number}" for number in range(1, count + 1)]
        return Header(end, " ", ["date", "hhmmss", *names], end, {})

    def _row_line(self, line: str) -> str:
        text = line.strip()
        if text.startswith(_BLOCK_START) and re.search("[1-9]", text[8:]) and not self._offset_said:
            self._offset_said = True
            self.note(f"{self.path}: the offsets on the lines 77777777 were not applied")
        if cells := _cells(line):
            return " ".join(cells)
        # A block is led by the instrument's name and constants, which hold no date.
        return line if re.match(r"(19|20)\d{6}", text) else ""


def _cells(line: str) -> list[str] | None:
    """Fortran's fixed widths leave blanks for the clock's zeros, and none between long values."""
    if re.match(r"\d{8} [ \d]{5}\d", line):
        date, clock, rest = line[:8], line[9:15].replace(" ", "0"), line[15:].rstrip()
    elif found := re.match(r"\s*(\d{8})\s+(\d{1,6})(\s.*)", line):
        date, clock, rest = found[1], found[2], found[3].rstrip()
    else:
        return None
    if date == _BLOCK_START or date in _ENDS:
        return None
    values = re.sub(r"(?<=\d)-", " -", rest).split()
    if any(value.count(".") > 1 for value in values) and len(rest) % _VALUE_WIDTH == 0:
        values = [rest[at : at + _VALUE_WIDTH].strip() for at in range(0, len(rest), _VALUE_WIDTH)]
    return [date, clock, *values]
