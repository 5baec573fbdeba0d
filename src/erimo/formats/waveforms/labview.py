"""LabVIEW's measurement files (.lvm): a table of seconds since the Date and Time in its header."""

import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from datetime import datetime, timedelta
from itertools import count, islice

from erimo.errors import InputError
from erimo.formats.recognition import Head
from erimo.formats.table.reader import Header, Table
from erimo.text import quoted

_NEW_SEGMENT = ("Channels", "Date", "X_Value", "***")
_ABSOLUTE_TIME = re.compile(r"\d{10}|\d[.,]\d*E\+0*9")


def is_labview(head: Head) -> bool:
    return head.text.startswith("LabVIEW Measurement")


class LabviewTable(Table):
    """Only files of one segment, with one X column or none."""

    _first_and_step_s: tuple[float, float] | None = None
    """Where the X column is empty."""

    def _read_header(self, head: list[str], expected: list[str]) -> Header:
        line = next((number for number, text in enumerate(head, 1) if text.startswith("X_Value")), 0)
        if not line:
            raise InputError(f"{self.path}: this LabVIEW file has no line of headings that begins X_Value")
        delimiter = "\t" if "\t" in head[line - 1] else ","
        rows = [[cell.strip() for cell in text.split(delimiter)] for text in head[:line]]
        keys = {row[0]: row[1:] for row in rows}
        if "X_Value" in keys["X_Value"]:
            raise self.error(
                line, "this LabVIEW file has an X column for each channel; save it with one only"
            )
        try:
            clock = re.sub(r"([.,]\d{6})\d*", r"\1", keys["Time"][0])
            self._start = datetime.fromisoformat(f"{keys['Date'][0].replace('/', '-')}T{clock}")
        except (KeyError, IndexError, ValueError):
            raise self.error(line, "the LabVIEW header above has no usable Date and Time") from None
        if keys.get("X_Columns", [])[:1] == ["No"]:
            try:
                first, step = (float(keys[each][0].replace(",", ".")) for each in ("X0", "Delta_X"))
            except (KeyError, IndexError, ValueError):
                raise self.error(line, "the LabVIEW header above has no usable X0 and Delta_X") from None
            self._first_and_step_s = first, step
        if not self.options.decimal and (mark := "".join(keys.get("Decimal_Separator", []))) in (".", ","):
            self.options = replace(self.options, decimal="point" if mark == "." else "comma")
        headings = ["time", *(each for each in keys["X_Value"] if each)]
        return Header(line, delimiter, headings, line, dict(enumerate(keys.get("Y_Unit_Label", []), 1)))

    @contextmanager
    def _open(self) -> Iterator[Iterator[str]]:
        with super()._open() as lines:
            yield self._with_x(lines, *self._first_and_step_s) if self._first_and_step_s else lines

    def _with_x(self, lines: Iterator[str], first_s: float, step_s: float) -> Iterator[str]:
        yield from islice(lines, self.header_line)
        rows = count()
        for line in lines:
            is_row = line.startswith(self.delimiter) and line.strip()
            yield f"{first_s + next(rows) * step_s:.6f}{line}" if is_row else line

    def _row_line(self, line: str) -> str:
        cells = line.rstrip("\n").split(self.delimiter)
        if not line.strip():
            return ""
        with suppress(ValueError, OverflowError):
            seconds = float(cells[0].replace(",", "."))
            # With "absolute time", X is already counted from LabVIEW's epoch.
            if seconds < 1e9:
                cells[0] = (self._start + timedelta(seconds=seconds)).isoformat(timespec="microseconds")
                return self.delimiter.join(cells + [""] * (len(self.columns) - len(cells))) + "\n"
        if not (_ABSOLUTE_TIME.match(line) or line.startswith(_NEW_SEGMENT)):
            return line
        raise InputError(
            f"{self.path}: {quoted(line.strip())} does not begin with seconds since the start; "
            "save the LabVIEW file with one header only and one X column of relative time"
        )
