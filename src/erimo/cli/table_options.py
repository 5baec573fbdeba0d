"""Options that settle what a table leaves open, for every command that reads one."""

import inspect
import shlex
from collections.abc import Callable
from enum import StrEnum
from typing import Annotated, Any, cast

import typer

from erimo.errors import InputError
from erimo.formats.table import options as settings

_PANEL = "Reading tables"
_Order = StrEnum("_Order", ["dmy", "mdy", "ymd"])
_Mark = StrEnum("_Mark", ["point", "comma"])
_Unit = StrEnum("_Unit", ["counts", "nanostrain", "microstrain", "strain"])

Encoding = Annotated[
    str | None,
    typer.Option(
        "--encoding",
        metavar="NAME",
        help="The encoding of text that is not Unicode, such as cp932.",
        rich_help_panel=_PANEL,
    ),
]
TimeZone = Annotated[
    str | None,
    typer.Option(
        "--time-zone",
        metavar="ZONE",
        help="The zone of times that name none, such as +09:00 or Asia/Tokyo. The default is UTC.",
        rich_help_panel=_PANEL,
    ),
]
DateOrder = Annotated[
    _Order | None,
    typer.Option("--date-order", help="How to read dates such as 01/02/2024.", rich_help_panel=_PANEL),
]
Decimal = Annotated[
    _Mark | None,
    typer.Option("--decimal", help="The decimal mark, for numbers such as 1,234.", rich_help_panel=_PANEL),
]
Missing = Annotated[
    list[str] | None,
    typer.Option(
        "--missing",
        metavar="MARK",
        help="A mark of missing values, such as 999999. Repeatable.",
        rich_help_panel=_PANEL,
    ),
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="NAME=HEADING",
        help="The file's name for a column or channel, such as AB=strain1. Repeatable.",
        rich_help_panel=_PANEL,
    ),
]
Units = Annotated[
    _Unit | None,
    typer.Option("--units", help="The unit of strain, where the file names none.", rich_help_panel=_PANEL),
]


Table = settings.TableOptions
NO_OPTIONS = Table()
_OPTIONS = {
    "encoding": Encoding,
    "time_zone": TimeZone,
    "date_order": DateOrder,
    "decimal": Decimal,
    "missing": Missing,
    "columns": Columns,
    "units": Units,
}
Command = Callable[..., None]


def reads_tables(*, times: bool = True, units: bool = False) -> Callable[[Command], Command]:
    """Puts the table options in the place of a command's `table: tables.Table = tables.NO_OPTIONS`.

    Without `times` the command has no --time-zone and --date-order, and only with `units` has it --units.
    """
    absent = [*(() if times else ("time_zone", "date_order")), *(() if units else ("units",))]

    def declare(command: Command) -> Command:
        parameters = list(inspect.signature(command, eval_str=True).parameters.values())
        at = [each.name for each in parameters].index("table")
        parameters[at : at + 1] = [
            parameters[at].replace(name=name, annotation=annotation, default=None)
            for name, annotation in _OPTIONS.items()
            if name not in absent
        ]
        signature = inspect.Signature(parameters)

        def run(*arguments: Any, **keywords: Any) -> None:
            given = signature.bind(*arguments, **keywords).arguments
            options: dict[str, Any] = {name: given.pop(name, None) for name in _OPTIONS}
            command(**given, table=table_options(**options))

        # Not functools.wraps, through which typer would see the signature of `command` again.
        run.__name__, run.__doc__, run.__module__ = command.__name__, command.__doc__, command.__module__
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        run.__signature__ = signature  # type: ignore[attr-defined]
        return run

    return declare


def as_arguments(table: Table) -> str:
    """The options again, for a command that is suggested to the user. Each has a space before it."""
    zone = table.time_zone and str(table.time_zone)
    pairs = [
        *(("encoding", table.encoding), ("time-zone", zone), ("date-order", table.date_order)),
        *(("decimal", table.decimal), ("units", table.units), *(("missing", each) for each in table.missing)),
        *(("column", f"{ours}={theirs}") for ours, theirs in table.columns.items()),
    ]
    return "".join(f" --{name} {shlex.quote(value)}" for name, value in pairs if value)


def table_options(
    encoding: Encoding,
    time_zone: TimeZone,
    date_order: DateOrder,
    decimal: Decimal,
    missing: Missing,
    columns: Columns,
    units: Units = None,
) -> settings.TableOptions:
    from erimo.formats.table.time_text import parse_zone

    try:
        "time".encode(encoding or "utf-8")
    except (LookupError, UnicodeError):
        raise InputError(f"--encoding: {encoding!r} is unknown; try cp932 (Shift-JIS) or cp1252") from None
    zone = None if time_zone is None else parse_zone(time_zone)
    if time_zone is not None and zone is None:
        raise InputError(
            f"--time-zone: {time_zone!r} is not an offset such as +09:00 or a name such as Asia/Tokyo"
        )
    headings = {}
    for pair in columns or ():
        name, _, heading = pair.partition("=")
        if not name or not heading:
            raise InputError(f"--column: {pair!r} is not NAME=HEADING, such as AB=strain1")
        headings[name] = heading
    return settings.TableOptions(
        encoding=encoding,
        time_zone=zone,
        date_order=cast(settings.DateOrder, date_order.value) if date_order else None,
        decimal=cast(settings.DecimalMark, decimal.value) if decimal else None,
        missing=tuple(missing or ()),
        units=cast(settings.Units, units.value) if units else None,
        columns=headings,
    )
