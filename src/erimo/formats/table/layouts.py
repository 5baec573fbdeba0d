"""Programs' files that are tables with a fixed order of columns, and so have no header."""

import re
from collections.abc import Sequence

from erimo.formats.recognition import Head
from erimo.formats.table.reader import Header, Table

_LINES_TO_RECOGNISE = 20


class FixedLayout(Table):
    """Spaces part the cells. A row may lack the last columns, if its pattern allows that."""

    NAME: str
    ROW: str
    """A pattern that a whole row fits, and no other format's."""
    HEADINGS: Sequence[str]

    @classmethod
    def matches(cls, head: Head) -> bool:
        """Most rows must fit, so that a bad one does not hide the format."""
        lines = [line.strip() for line in head.text.split("\n")[:_LINES_TO_RECOGNISE]]
        fits = [re.fullmatch(cls.ROW, line) is not None for line in lines if line and line[0] != "#"]
        # A comment above them may be a header, with other columns.
        return bool(fits) and fits[0] and 2 * sum(fits) > len(fits) and not lines[0].startswith("#")

    def _read_header(self, head: list[str], expected: list[str]) -> Header:
        self.note(f"{self.path}: it has no header, so was read as {self.NAME} {', '.join(self.HEADINGS)}")
        return Header(1, " ", list(self.HEADINGS), 0, {})

    def _row_line(self, line: str) -> str:
        if not re.fullmatch(self.ROW, line.strip()):
            return line
        cells = [*line.split(), *["NaN"] * len(self.HEADINGS)]
        return " ".join(cells[: len(self.HEADINGS)]) + "\n"
