"""`erimo migration`."""

import json
from typing import Annotated

import typer

from erimo.cli import catalog_options as choosing
from erimo.cli import table_options as tables
from erimo.cli.options import (
    AsJson,
    Dpi,
    End,
    OptionalDataDir,
    OptionalStation,
    PlotFile,
    Start,
    file_or_station,
)
from erimo.cli.outputs import check_outputs, write_plot
from erimo.cli.printing import note, show, working


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Analysis")(migration)


@tables.reads_tables()
def migration(
    catalog: choosing.CatalogFile = None,
    station: OptionalStation = None,
    data_dir: OptionalDataDir = None,
    mainshock: choosing.Mainshock = None,
    days: choosing.Days = None,
    min_magnitude: choosing.MinMagnitude = None,
    azimuth_deg: Annotated[
        float | None,
        typer.Option(metavar="DEG", help="Azimuth of the first line, the section and the quiet area."),
    ] = None,
    lines: Annotated[int, typer.Option(min=1, max=36, help="How many directions to try.")] = 6,
    lag_minutes: Annotated[
        float | None,
        typer.Option(
            metavar="MIN", help="The width of a class of time lag. By default 1000, or as suits the data."
        ),
    ] = None,
    offset_km: Annotated[
        float | None,
        typer.Option(
            metavar="KM", help="The width of a class of distance. By default 15, or as suits the data."
        ),
    ] = None,
    lags: Annotated[int, typer.Option(min=1, max=50, help="Classes of lag in the pair table.")] = 5,
    offsets: Annotated[int, typer.Option(min=1, max=50, help="Classes of offset in the pair table.")] = 6,
    shuffles: Annotated[
        int, typer.Option(min=99, max=999_999, help="Shuffles in the permutation test.")
    ] = 1999,
    seed: Annotated[int, typer.Option(min=0, help="Seed of the shuffles and the bootstrap.")] = 0,
    start: Start = None,
    end: End = None,
    box: choosing.Box = None,
    near: choosing.Near = None,
    radius_km: choosing.RadiusKm = None,
    depth_km: choosing.DepthKm = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
    table: tables.Table = tables.NO_OPTIONS,
    dpi: Dpi = None,
) -> None:
    """Test whether a sequence's epicentres migrate, and find the direction and the speed.

    It also gives the table of pairs, and how fast the quiet area and the outer edge spread.

    Example: `erimo migration comcat.csv --mainshock 1973-06-17T03:55 --days 14 --plot migration.png`
    """
    from erimo.api import sequences
    from erimo.cli.views.sequence import describe_migration

    source, data_dir = file_or_station(catalog, station, data_dir, "a catalogue file")
    check_outputs(reads=[source], plots=[plot])
    with working("Testing for migration"):
        found = sequences.migration(
            source,
            data_dir=data_dir,
            azimuth_deg=azimuth_deg,
            lines=lines,
            lag_minutes=lag_minutes,
            offset_km=offset_km,
            lags=lags,
            offsets=offsets,
            shuffles=shuffles,
            seed=seed,
            table=table,
            note=note,
            **choosing.among(locals()),
        )
    show(json.dumps(found) if as_json else describe_migration(found))
    if plot:
        write_plot(plot, found.figure(), dpi)
