"""The one rule for bad rows: a few are left out and named, and many refuse the file.

A footer, a slip of the keyboard or a row torn by a power cut says nothing of the other rows. Many faults
mean that the file is being misread, or that rows of one kind would all be lost.
"""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, TypeVar

from erimo.errors import InputError
from erimo.formats.waveforms.merge import Note

if TYPE_CHECKING:
    from erimo.formats.table.reader import Rows, Table

MOST_LEFT_OUT = 0.2
"""If more of a file's rows than this are bad, the fault is taken to be the file's."""
_MOST_UNREADABLE = 0.01
_A_HANDFUL = 5

Values = TypeVar("Values")


class UnreadableRowError(InputError):
    """A cell is no number or no time at all. One that could be read in two ways is not of this kind."""


class BadRows:
    """The faults of one table. Each is raised at once, unless `tolerated`, as by `read_around_strays`."""

    def __init__(
        self, on_each: Callable[[InputError], None] | None = None, *, tolerated: bool = False
    ) -> None:
        """Given `on_each`, all faults go there, and no number of them refuses the file."""
        self.are_tolerated = tolerated or on_each is not None
        self._on_each = on_each
        self._lines: set[int] = set()
        self._unreadable = self._unsplit = 0
        self._first: dict[int, InputError] = {}

    def __len__(self) -> int:
        return len(self._lines)

    def __contains__(self, line: int) -> bool:
        return line in self._lines

    def add(self, line: int, error: InputError) -> None:
        if not self.are_tolerated:
            raise error
        if self._on_each:
            self._on_each(error)
        if line not in self._lines:
            self._lines.add(line)
            self._unreadable += isinstance(error, UnreadableRowError)
            self._first[line] = error
            if len(self._first) > _A_HANDFUL:
                del self._first[max(self._first)]

    def add_unsplit(self, line: int, error: InputError) -> None:
        """For a line that does not part into a row's cells, and so is in no batch."""
        self.add(line, UnreadableRowError(error))
        self._unsplit += 1

    def refuse_if_many(self, rows_in_batches: int) -> None:
        count = rows_in_batches + self._unsplit
        if not self._on_each and (
            len(self) > max(count > 2, MOST_LEFT_OUT * count)
            or self._unreadable > max(_A_HANDFUL, _MOST_UNREADABLE * count)
        ):
            raise self._first[min(self._first)]

    def tell(self, note: Note, outcome: str) -> None:
        for place, (_, error) in enumerate(() if self._on_each else sorted(self._first.items()), 1):
            more = len(self) - place if place == _A_HANDFUL else 0
            note(f"{error}; {outcome}" + (f", and so in {more} more rows" if more else ""))


def read_around_strays(
    table: "Table", read: Callable[["Rows"], Values], outcome: str = "the row was left out"
) -> Iterator[tuple["Rows", Values]]:
    """Each batch with what `read` makes of it. The caller leaves out what is among `table.bad_rows`."""
    bad, count = table.bad_rows, 0
    bad.are_tolerated = True
    for rows in table.batches():
        count += len(rows.lines)
        values = read(rows)
        bad.refuse_if_many(count)
        yield rows, values
    bad.refuse_if_many(count)
    bad.tell(table.note, outcome)
