"""What a user can tell us about a table that the table does not say itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from datetime import tzinfo
from typing import Literal, cast, get_args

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
    """If given, bad cells and rows are left out however many they are, and their errors come here."""

    def __post_init__(self) -> None:
        """From Python, a zone may be text such as "+09:00", and marks may be numbers or a single one."""
        from erimo.formats.table.time_text import parse_zone  # That module imports this one.

        if isinstance(zone := cast(object, self.time_zone), str):
            if (parsed := parse_zone(zone)) is None:
                forms = "an offset such as +09:00 or a name such as Asia/Tokyo"
                raise InputError(f"time_zone: {zone!r} is not {forms}")
            object.__setattr__(self, "time_zone", parsed)
        given = cast(object, self.missing)
        marks = given if isinstance(given, tuple | list | set) else [given]
        object.__setattr__(self, "missing", tuple(map(str, marks)))
        for name, kind in (("date_order", DateOrder), ("decimal", DecimalMark), ("units", Units)):
            if (value := getattr(self, name)) not in (None, *get_args(kind)):
                raise InputError(f"{name}: {value!r} is not one of {', '.join(get_args(kind))}")
        try:
            "time".encode(self.encoding or "utf-8")
        except (LookupError, UnicodeError):
            raise InputError(
                f"encoding: {self.encoding!r} is unknown; try cp932 (Shift-JIS) or cp1252"
            ) from None

    @property
    def keeps_marks(self) -> bool:
        """Whether values that only look like marks for no value, such as 999999, are to be kept."""
        return "none" in map(str.lower, self.missing)
