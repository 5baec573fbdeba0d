"""Makes rows of equal width from the lines below a table's header."""

import csv
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import chain, islice, pairwise
from pathlib import Path

from erimo.errors import InputError
from erimo.formats.table.alignment import cells_at, column_spans, rejoin_times
from erimo.formats.table.cells import COMMENT_MARKS, RULE, split_headings, split_lines
from erimo.formats.table.header import Header
from erimo.formats.table.headings import PADDING
from erimo.formats.waveforms.merge import Note
from erimo.text import quoted

BATCH_ROWS = 16_384
_BATCH_CELLS = 1 << 20
_SPREADSHEET_ERRORS = ("#DIV/0!", "#N/A", "#NAME?", "#NULL!", "#NUM!", "#REF!", "#VALUE!")


@dataclass(frozen=True, slots=True)
class Rows:
    """A batch of rows, by column."""

    lines: Sequence[int]
    cells: Sequence[Sequence[str]]

    def replaced(self, index: int, cells: Sequence[str]) -> "Rows":
        """With other cells in one column."""
        return Rows(self.lines, [*self.cells[:index], cells, *self.cells[index + 1 :]])

    def only(self, rows: Sequence[int]) -> "Rows":
        return Rows([self.lines[row] for row in rows], [[cells[row] for row in rows] for cells in self.cells])

    def without(self, row: int) -> "Rows":
        return self.only([each for each in range(len(self.lines)) if each != row])


class RowScanner:
    """One pass over a file. It skips blank rows, comments and repeats of the header."""

    def __init__(
        self,
        path: Path,
        lines: Iterator[str],
        header: Header,
        plain: Callable[[str], str],
        note: Note,
        on_bad_line: Callable[[int, InputError], None] = lambda *_: None,
    ) -> None:
        """`plain` turns each line into that of a plain table. One that makes no row goes to `on_bad_line`."""
        above = list(islice(lines, header.lines_before_rows))
        self._path, self._plain, self._note, self._on_bad_line = path, plain, note, on_bad_line
        self._headings, self._delimiter = header.headings, header.delimiter
        self._header_text = above[header.line - 1] if 0 < header.line <= len(above) else ""
        self._source = enumerate(lines, header.lines_before_rows + 1)
        self._number, self._line = header.lines_before_rows, "\n"
        self._has_parted_times = False
        self.unended_line: int | None = None
        """The last row's, once it has been read, if the file stops in a number there."""
        self.loose_ends: dict[int, int] = {}
        """For each line of the latest batch that may have been cut off, the column in which it stops."""

    def batches(self) -> Iterator[Rows]:
        records, width = self.records(), len(self._headings)
        while True:
            # One flat list: holding a list for each row keeps the garbage collector busy.
            lines, cells, self.loose_ends = list[int](), list[str](), {}
            for line, row in islice(records, min(BATCH_ROWS, _BATCH_CELLS // width)):
                lines.append(line)
                cells += row
            if not lines:
                return
            rows = Rows(lines, [cells[index::width] for index in range(width)])
            self._check_quotes_closed(rows)
            yield rows

    def records(self) -> Iterator[tuple[int, list[str]]]:
        """Each row's line and cells."""
        width, short_lines = len(self._headings), list[int]()
        try:
            for cells in split_lines(self._lines(), self._delimiter):
                if self._line[-1] in "0123456789.-" and len(cells) >= width and self._is_row(cells):
                    self.unended_line, self.loose_ends[self._number] = self._number, width - 1
                    value = quoted(cells[-1].strip())
                    self._say(
                        f"has no line end; if the file was cut there, {value} is only the start of a value"
                    )
                # Where times fall apart, a row that lacks a value has the right number of words.
                cells = rejoin_times(cells) if self._has_parted_times and len(cells) == width else cells
                if len(cells) == width and cells[0][:1].isdigit():
                    yield self._number, cells
                elif not self._is_row(cells):
                    continue
                elif len(cells) >= width:
                    yield from self._narrowed(cells)
                elif self._line[-1] != "\n":
                    self._say("the last row is cut short, and was left out")
                elif self._delimiter == " ":
                    yield from self._aligned(len(cells))
                else:
                    short_lines.append(self._number)
                    self.loose_ends[self._number] = len(cells) - 1
                    yield self._number, cells + [""] * (width - len(cells))
        except csv.Error as error:
            raise self._error(f"a quote is left open at or above this line ({error})") from None
        if short_lines:
            self._note(
                f"{self._path}: line {short_lines[0]}: fewer cells than the header has; "
                f"in {len(short_lines)} such rows the last columns were taken as empty"
            )

    def _lines(self) -> Iterator[str]:
        """Without comments and torn rows, whose quotes must not reach the CSV parser."""
        header_is_comment, is_in_quotes = _is_comment(self._header_text), False
        for (number, line), (_, below) in pairwise(chain(self._source, [(0, "")])):
            if _is_comment(line):
                if header_is_comment:
                    self._check_same_columns(split_headings(line, self._delimiter), number)
                continue
            self._number, self._line = number, line
            if line.count('"') % 2:
                is_in_quotes = not is_in_quotes and _ends_in_quotes(line, self._delimiter)
                if is_in_quotes and self._is_whole_row(below):
                    is_in_quotes = False
                    self._leave_out("a quote is left open")
                    continue
            yield self._plain(line)

    def _is_whole_row(self, line: str) -> bool:
        return line.count('"') % 2 == 0 and line.count(self._delimiter) >= len(self._headings) - 1

    def _is_row(self, cells: list[str]) -> bool:
        cells = [cell.strip(PADDING) for cell in cells]
        if RULE.fullmatch(self._line):
            return False
        if not any(cells) or _is_comment(cells[0]) or cells[: len(self._headings)] == self._headings:
            return False
        self._check_same_columns(cells, self._number)
        return True

    def _check_same_columns(self, cells: list[str], line: int) -> None:
        """Rows below a changed header would be read under the wrong names."""
        known = self._headings
        if cells[:1] == known[:1] and cells != known and 2 * len(set(cells) & set(known)) >= len(cells) > 1:
            raise self._error("the columns change here; make a file of each part", line)

    def _narrowed(self, cells: list[str]) -> Iterator[tuple[int, list[str]]]:
        width = len(self._headings)
        if self._delimiter == " " and len(cells) > width:
            cells = rejoin_times(cells)
            self._has_parted_times = (
                len(cells) == width and "date" not in " ".join(self._headings).lower().split()
            )
        if len(cells) < width or any(cell.strip(PADDING) for cell in cells[width:]):
            hint = "; with decimal commas, separate cells by semicolons" if self._delimiter == "," else ""
            self._leave_out(f"{len(cells)} cells, but the header has {width}{hint}")
        else:
            yield self._number, cells[:width]

    def _aligned(self, count: int) -> Iterator[tuple[int, list[str]]]:
        width = len(self._headings)
        if len(spans := column_spans(self._header_text, [self._line])) == width:
            yield self._number, cells_at(spans, self._line)
        else:
            self._leave_out(f"{count} values for {width} columns; write NaN for a missing one")

    def _leave_out(self, cause: str) -> None:
        self._on_bad_line(self._number, self._error(cause))

    def _check_quotes_closed(self, rows: Rows) -> None:
        """A quoted cell may run over lines, but not over whole rows."""
        for cells in rows.cells:
            if "\n" in "".join(cells):
                for line, cell in zip(rows.lines, cells, strict=True):
                    below = cell.rstrip("\n").split("\n")[1:]
                    if any(each.count(self._delimiter) >= len(rows.cells) - 1 for each in below):
                        raise self._error("a quote is left open; close or remove it", line - len(below))

    def _say(self, remark: str) -> None:
        self._note(f"{self._path}: line {self._number}: {remark}")

    def _error(self, cause: str, line: int | None = None) -> InputError:
        return InputError(f"{self._path}: line {line or self._number}: {cause}")


def _is_comment(text: str) -> bool:
    return text.startswith(COMMENT_MARKS) and not text.startswith(_SPREADSHEET_ERRORS)


def _ends_in_quotes(line: str, delimiter: str) -> bool:
    """A quote within a cell, as in 12" pipe, opens nothing."""
    return next(split_lines([line], delimiter))[-1].endswith("\n")
