"""The one reader of tables that people save: opens a file, and gives its columns by name and its rows.

`header` finds the headings and `rows` the cells, as text; `numbers` and `times` turn those into values.
"""

import re
from bisect import bisect_left
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import cached_property, partial
from itertools import islice
from pathlib import Path

from erimo.errors import InputError
from erimo.formats.table.alignment import with_tabs
from erimo.formats.table.cells import encoding_hint
from erimo.formats.table.cells import split_headings as split_headings
from erimo.formats.table.header import Header as Header
from erimo.formats.table.header import (
    count_expected,
    count_unheaded,
    find_header,
    has_row_names,
    header_by_place,
)
from erimo.formats.table.headings import PADDING, Namer
from erimo.formats.table.headings import Column as Column
from erimo.formats.table.headings import column_key as column_key
from erimo.formats.table.listings import aligned_header
from erimo.formats.table.options import TableOptions
from erimo.formats.table.rows import BATCH_ROWS as BATCH_ROWS
from erimo.formats.table.rows import Rows as Rows
from erimo.formats.table.rows import RowScanner
from erimo.formats.table.stated_units import find_units
from erimo.formats.table.stray_rows import BadRows, UnreadableRowError
from erimo.formats.table.workbook import is_workbook, read_sheets
from erimo.formats.waveforms.merge import Note
from erimo.text import limited_lines, open_text, quoted

MAX_COLUMNS = 1000
MAX_ROWS_HELD = 10_000_000
"""For readers that keep every row in memory."""
MAX_LINES_BEFORE_HEADER = 1000
_MOST_HEADINGS_SHOWN = 30
_SAMPLE_ROWS = 500
_ROWS_NEAR = 19
_NO_HEADING = re.compile(r"-?\d+\.\d+|\d{4}-\d\d-\d\d.*")
_WRAPPED = re.compile(r'"(?=[^"]*[,;\t])((?:[^"]|"")*+)"\n?')


def _unwrapped(line: str) -> str:
    """A spreadsheet that expects another delimiter takes each line for one cell, and saves it in quotes."""
    found = _WRAPPED.fullmatch(line)
    return found[1].replace('""', '"') + "\n" if found else line


def whole_id(text: str) -> str:
    """An id such as 12 that a program has saved as 12.0."""
    return text[:-2] if text.endswith(".0") and text[:-2].isdigit() else text


class Table:
    """A delimited text file or a workbook. The header is the early line with the most `expected` headings.

    A column that was never found or used is named in a note once the rows have been read.
    A format that is a table in disguise overrides `_read_header`, and perhaps `_row_line`.
    """

    SECONDS_LIMIT = 61
    """A column of seconds stays below this."""

    def __init__(
        self,
        path: Path,
        expected: Iterable[str],
        options: TableOptions,
        note: Note,
        *,
        wordy: bool = False,
        subjects: Iterable[str] = (),
        worded: Iterable[str] = (),
    ) -> None:
        """In a `wordy` table a row of data may hold no number, so a row of units must look like one.

        `subjects` are words that may lead a heading without changing it, as `origin` does in `origin_depth`.
        Failing a closer heading, those names that are `worded` are also found in other words and languages.
        """
        expected = list(expected)
        self.path = path
        self.options = options
        self.note = note
        self.bad_rows = BadRows(options.on_bad_cell)
        self._wordy = wordy
        self._namer = Namer(options.columns, expected, subjects, worded)
        self._sheet: list[str] | None = None
        self._is_wrapped = False
        self._used: set[int] = set()
        self.columns: tuple[Column, ...] = ()
        self._has_named_columns = False
        if is_workbook(path):
            header = self._choose_sheet(expected)
        else:
            with self._open() as lines:
                head = list(islice(lines, MAX_LINES_BEFORE_HEADER))
            self._is_wrapped = len(head) > 1 and all(map(_WRAPPED.fullmatch, head[:2]))
            head = list(map(_unwrapped, head)) if self._is_wrapped else head
            header = self._read_header(head, expected)
        self.header_line, self.delimiter = header.line, header.delimiter
        self._header, self._headings = header, header.headings
        if len(self._headings) > MAX_COLUMNS:
            raise self.error(header.line, f"over {MAX_COLUMNS} columns; save only those that are needed")
        self.columns = tuple(
            self._namer.column(index, heading, header.units.get(index, ""))
            for index, heading in enumerate(self._headings)
        )
        self.unended_line: int | None = None
        """The last row's, once it has been read, if the file stops in a number there."""
        self._loose_ends: dict[int, int] = {}

    def _read_header(self, head: list[str], expected: list[str]) -> Header:
        by_place = header_by_place(head, self._namer.places)
        try:
            line, delimiter = self._find_header(head, expected)
        except InputError:
            if by_place is None:
                raise
            return by_place
        # A word in a row, such as ML or P, may look like a heading.
        if by_place and any(map(_NO_HEADING.fullmatch, split_headings(head[line - 1], delimiter))):
            return by_place
        if delimiter == " " and not self._wordy and (aligned := aligned_header(head, line, self._namer)):
            return aligned
        headings = split_headings(head[line - 1], delimiter)
        headings += [""] * count_unheaded(head, line, delimiter)
        if has_row_names(head[line:], delimiter, len(headings)):
            headings.insert(0, "")
        return Header(line, delimiter, headings, *find_units(head, line, delimiter, self._wordy))

    def _find_header(self, head: list[str], expected: list[str]) -> tuple[int, str]:
        return find_header(self.path, head, expected, self._namer)

    def _row_line(self, line: str) -> str:
        """A line below the header, as it would be in a plain table. An empty one is skipped."""
        return with_tabs(self._header.spans, line) if self._header.spans else line

    @contextmanager
    def _open(self) -> Iterator[Iterator[str]]:
        if self._sheet is not None:
            yield iter(self._sheet)
        else:
            with open_text(self.path, self.options.encoding) as file:
                lines = limited_lines(self.path, file)
                yield map(_unwrapped, lines) if self._is_wrapped else lines

    def _choose_sheet(self, expected: list[str]) -> Header:
        """The first of those whose header has the most of the expected headings."""
        sheets = read_sheets(self.path)
        if not sheets:
            raise InputError(f"{self.path}: the workbook is empty")
        heads = {name: lines[:MAX_LINES_BEFORE_HEADER] for name, lines in sheets.items()}
        name = max(
            heads, key=lambda name: max(count_expected(line, ",", self._namer) for line in heads[name])
        )
        self._sheet = sheets.pop(name)
        if sheets:
            others = ", ".join(map(quoted, sheets))
            self.note(f"{self.path}: the sheet {quoted(name)} was read; sheets left out: {others}")
        return self._read_header(heads[name], expected)

    def find(self, *names: str) -> Column | None:
        """As `peek`, for a column that will be read."""
        return self.use(self.peek(*names))

    def use(self, column: Column | None) -> Column | None:
        if column:
            self._used.add(column.index)
        return column

    def peek(self, *names: str) -> Column | None:
        """The column with the first of these names that the table has. Namesakes must agree.

        Of different headings that only resemble the name, the first is taken, and the others are left unused.
        """
        found = self.named(*names)
        twins = [each for each in found[1:] if not each.respelt or each.heading == found[0].heading]
        if twins and any(
            rows.cells[each.index] != rows.cells[found[0].index]
            for rows in self.batches(quiet=True)
            for each in twins
        ):
            name = next(each for each in names if column_key(each) == found[0].key)
            cause = f"rename the others, or choose by place, as in --column {name}=#{found[0].index + 1}"
            raise self.error(self.header_line, f"{len(found)} columns are named {name}; {cause}")
        return found[0] if found else None

    def named(self, *names: str) -> list[Column]:
        """All the columns with the first of these names that the table has. The user's choice comes first."""
        keys = list(map(column_key, names))
        chosen = [each for each in self.columns if each.chosen]
        as_spelt = [each for each in self.columns if not each.respelt]
        as_worded = [each for each in self.columns if not each.reworded]
        for columns in (chosen, as_spelt, as_worded, self.columns):
            for key in keys:
                if found := [column for column in columns if column.key == key]:
                    return found
        return []

    def after(self, column: Column, *keys: str) -> Column | None:
        """The next column, if it has one of these keys or none is given."""
        following = self.columns[column.index + 1 : column.index + 2]
        return next((each for each in following if not keys or each.key in keys), None)

    def is_used(self, column: Column) -> bool:
        return column.index in self._used

    def sample(self, column: Column) -> list[str]:
        """Its cells in the first rows, without empty ones."""
        return [cell for row in self._first_rows if (cell := row[column.index].strip(PADDING))]

    def mostly(self, column: Column, fits: Callable[[str], object]) -> bool:
        """Whether most of its first cells fit, so that one typing error does not cost the whole column."""
        cells = self.sample(column)
        return 2 * sum(bool(fits(cell)) for cell in cells) > len(cells)

    def distinct(self, column: Column) -> list[str]:
        """What its cells hold in the whole file, sorted and without the empty one."""
        cells = {cell.strip() for rows in self.batches(quiet=True) for cell in rows.cells[column.index]}
        return sorted(cells - {""})

    @cached_property
    def _first_rows(self) -> list[list[str]]:
        with self._scan(None) as scanner:
            return [row for _, row in islice(scanner.records(), _SAMPLE_ROWS)]

    def stated_above(self, label: str) -> str:
        """The value of a line such as `# units: nanostrain` above the header. `label` is a pattern."""
        setting = re.compile(rf"\W*(?:{label})[\s\"]*[:=,;\t]\W*?([^\s\",;][^\",;\n]*)", re.I)
        found = map(setting.match, self.text_above.split("\n"))
        return next((each[1].strip() for each in found if each), "")

    @cached_property
    def text_above(self) -> str:
        """The lines above the header."""
        with self._open() as lines:
            return "".join(islice(lines, max(self.header_line - 1, 0)))

    @property
    def _encoding_hint(self) -> str:
        """A column may have been missed for its accents."""
        return encoding_hint("".join(each.key for each in self.columns if not self.is_used(each)))

    def name_unused(self, what: str = "columns that were not used") -> None:
        """Once, and with them those whose heading had to be interpreted."""
        if self._has_named_columns:
            return
        self._has_named_columns = True
        unused = [
            quoted(each.heading) if each.heading else f"#{each.index + 1}"
            for each in self.columns
            if not self.is_used(each) and (each.heading or self.sample(each))
        ]
        # A shortened heading, such as `sec`, is not worth a note.
        reworded = (each for each in self.columns if each.reworded and self.is_used(each))
        if taken := [each for each in reworded if not each.key.startswith(column_key(each.heading))]:
            listed = ", ".join(f"{quoted(each.heading)} as {each.key}" for each in taken)
            self.note(f"{self.path}: columns known by their words: {listed}")
        if unused:
            self.note(f"{self.path}: {what}: {', '.join(unused)}{self._encoding_hint}")
        self._used.update(range(len(self.columns)))

    def error(self, line: int, cause: str) -> InputError:
        hint = "" if "--encoding" in cause else self._encoding_hint
        return InputError(f"{self.path}: line {line}: {cause}{hint}")

    def lacking(self, name: str, hint: str = "") -> InputError:
        cause = f"no {name} column: {self.describe_header()}; name it with --column {name}=HEADING{hint}"
        return self.error(self.header_line, cause)

    def cell_error(self, rows: Rows, row: int, column: Column, cause: str) -> InputError:
        cell = rows.cells[column.index][row].strip()
        return self.error(rows.lines[row], f"{column.heading}: {quoted(cell)} {cause}")

    def leave_out(
        self, rows: Rows, row: int, column: Column, cause: str, *, is_readable: bool = True
    ) -> None:
        """Enters a cell's fault among the `bad_rows`, which may raise it."""
        error = self.cell_error(rows, row, column, cause)
        self.bad_rows.add(rows.lines[row], error if is_readable else UnreadableRowError(error))

    def sound_rows(self, rows: Rows) -> list[int]:
        """The places in the batch of those in which no fault has been found so far."""
        return [row for row, line in enumerate(rows.lines) if line not in self.bad_rows]

    def cut_cells(
        self, rows: Rows, column: Column, size: Callable[[str], int] = len
    ) -> Iterator[tuple[int, list[int]]]:
        """Each row that stops in this column with a smaller cell than all whole rows near it, and those."""
        ends = {line for line, index in self._loose_ends.items() if index == column.index}
        if not ends:
            return
        sizes = [size(text) if (text := cell.strip()) else 0 for cell in rows.cells[column.index]]
        whole = [row for row, line in enumerate(rows.lines) if sizes[row] and line not in ends]
        # Where most rows stop here, that is how the table is written.
        for row in range(len(sizes) if len(whole) >= len(ends) else 0):
            if sizes[row] and rows.lines[row] in ends:
                at = bisect_left(whole, row)
                near = whole[max(at - _ROWS_NEAR, 0) : at + _ROWS_NEAR]
                if sizes[row] < min(sizes[each] for each in near):
                    yield row, near

    def describe_header(self) -> str:
        """The headings, for a message about one that is lacking."""
        # A command's --column applies to all its files, and so may take a column that it was not meant for.
        shown = ", ".join(
            quoted(each.heading) + (f" (which --column makes {each.key})" if each.chosen else "")
            for each in self.columns[: min(len(self._headings), _MOST_HEADINGS_SHOWN)]
        )
        more = " and more" if len(self._headings) > _MOST_HEADINGS_SHOWN else ""
        return f"the header has {shown}{more}{self._encoding_hint}"

    def batches(self, *, quiet: bool = False) -> Iterator[Rows]:
        """The rows, without blank ones, comments and repeated headers. Each call reads the file afresh."""
        yield from self.all_rows(None if quiet else self.note)
        if not quiet:
            self.name_unused()

    def all_rows(self, note: Note | None) -> Iterator[Rows]:
        """As `batches`, for a reader that finds its columns afterwards and then calls `name_unused`.

        With no `note` it is only a look at the rows, which passes over bad ones in silence.
        """
        with self._scan(note) as scanner:
            for rows in scanner.batches():
                if note:
                    self.unended_line, self._loose_ends = scanner.unended_line, scanner.loose_ends
                yield rows

    @contextmanager
    def _scan(self, note: Note | None) -> Iterator[RowScanner]:
        with self._open() as lines:
            scanner = partial(RowScanner, self.path, lines, self._header, self._row_line)
            yield scanner(note, self.bad_rows.add_unsplit) if note else scanner(lambda _: None)
