"""Options that choose earthquakes by time, size and region."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, cast

import typer

from erimo.cli.options import file_or_station
from erimo.cli.printing import note

if TYPE_CHECKING:
    from erimo.api.selection import Choosing
    from erimo.formats.catalogs.entry import Entry
    from erimo.formats.catalogs.reader import Need
    from erimo.formats.table.options import TableOptions

_option = partial(typer.Option, rich_help_panel="Choosing earthquakes")

CatalogFile = Annotated[
    Path | None, typer.Argument(metavar="CATALOG", help="CSV, FDSN text or QuakeML.", show_default=False)
]
Mainshock = Annotated[
    str | None, _option("--mainshock", metavar="TIME", help="Take what follows this shock, or the `largest`.")
]
Days = Annotated[
    float | None, _option("--days", metavar="N", help="For so long after --mainshock, or else after --start.")
]
MinMagnitude = Annotated[
    float | None, _option("--min-magnitude", metavar="M", help="The least magnitude to include.")
]
Box = Annotated[
    str | None,
    _option(
        "--box",
        metavar="S,N,W,E",
        help="Epicentres within these limits, in degrees. 170 to -170 crosses the date line.",
    ),
]
Near = Annotated[
    str | None, _option("--near", metavar="LAT,LON", help="The centre of --radius-km, if not the main shock.")
]
RadiusKm = Annotated[
    float | None, _option("--radius-km", metavar="KM", help="Epicentres within this distance.")
]
DepthKm = Annotated[str | None, _option("--depth-km", metavar="TOP,BOTTOM", help="Between these depths.")]


def among(arguments: Mapping[str, Any]) -> "Choosing":
    """Those of a command's arguments that choose earthquakes, to hand on to its function in the API."""
    from erimo.api.selection import Choosing

    return cast(Choosing, {name: arguments[name] for name in Choosing.__annotations__})


def read_earthquakes(
    file: Path | None,
    station_file: Path | None,
    data_dir: Path | None,
    table: "TableOptions",
    needs: Sequence["Need"],
) -> list["Entry"]:
    """Those of a file or of a station that have all of `needs`, in time order."""
    from erimo.api.catalogs import load_earthquakes

    return load_earthquakes(
        *file_or_station(file, station_file, data_dir, "a catalogue file"), needs, table, note
    )


def __getattr__(name: str) -> Any:
    """Release 0.1.0 had these classes here."""
    if name not in ("Choice", "Chosen"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from erimo.api import selection

    return getattr(selection, name)
