"""Leaves out the odd row that cannot be read, such as a footer or a slip of the keyboard."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from erimo.errors import InputError
from erimo.formats.table.reader import Rows, Table

_MOST_IN_A_BATCH = 5
"""Few enough to name each. More may be a form that we do not know, and all be rows of one kind."""
_FEWEST_ROWS_FOR_EACH = 10

Values = TypeVar("Values")


class UnreadableRowError(InputError):
    """A cell is no number or no time at all. One that could be read in two ways is not of this kind."""

    def __init__(self, error: InputError | str, row: int = 0) -> None:
        """`row` counts within the batch."""
        super().__init__(str(error))
        self.row = row


def read_around_strays(table: Table, read: Callable[[Rows], Values]) -> Iterator[tuple[Rows, Values]]:
    """Each batch's readable rows with what `read` makes of them, which it may be asked for several times."""
    count = 0
    for rows in table.batches():
        count += len(rows.lines)
        strays: list[UnreadableRowError] = []
        while rows.lines:
            try:
                values = read(rows)
            except UnreadableRowError as error:
                strays.append(error)
                if len(strays) > min(_MOST_IN_A_BATCH, count // _FEWEST_ROWS_FOR_EACH):
                    raise strays[0] from None
                rows = rows.without(error.row)
            else:
                yield rows, values
                break
        for each in strays:
            table.note(f"{each}; the row was left out")
