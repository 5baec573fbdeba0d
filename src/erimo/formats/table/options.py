"""What a user can tell us about a table that the table does not say itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal

from erimo.errors import InputError

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]
Units = Literal["counts", "nanostrain", "microstrain", "strain"]


@dataclass(frozen=True, slots=True, kw_only=True)
class TableOptions:
    encoding: str | None = None
    time_zone: tzinfo | None = None
    """For times that carry no zone of their own."""
    date_order: DateOrder | None = None
    decimal: DecimalMark | None = None
    missing: tuple[str, ...] = ()
    """Further marks of a missing value, such as 999999."""
    units: Units | None = None
    """Of strain channels whose file names none."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """Our name for a column, and its heading in the file."""
    on_bad_cell: Callable[[InputError], None] | None = None
    """If given, a cell that is no number counts as missing, and its error comes here."""
