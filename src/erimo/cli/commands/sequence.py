"""`erimo sequence`."""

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
from erimo.cli.printing import note, show


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Analysis")(sequence)


@tables.reads_tables()
def sequence(
    catalog: choosing.CatalogFile = None,
    station: OptionalStation = None,
    data_dir: OptionalDataDir = None,
    mainshock: choosing.Mainshock = None,
    days: choosing.Days = None,
    min_magnitude: choosing.MinMagnitude = None,
    magnitude_step: Annotated[
        float | None,
        typer.Option(metavar="STEP", help="What magnitudes are rounded to. By default it is found."),
    ] = None,
    start: Start = None,
    end: End = None,
    box: choosing.Box = None,
    near: choosing.Near = None,
    radius_km: choosing.RadiusKm = None,
    depth_km: choosing.DepthKm = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
    table: tables.Table = tables.NO_OPTIONS,
    varying_completeness: Annotated[
        bool | None,
        typer.Option(
            "--varying-completeness/--constant-completeness",
            help="Allow for aftershocks missed early on. It is the default unless --min-magnitude is given.",
            show_default=False,
        ),
    ] = None,
    background: Annotated[bool, typer.Option(help="Allow for a steady rate beneath the aftershocks.")] = True,
    dpi: Dpi = None,
) -> None:
    """Find a sequence's magnitude of completeness, its b-value and the decay of its aftershocks.

    Without --min-magnitude, the fits start at the magnitude of completeness, which may fall with time.

    Example: `erimo sequence comcat.csv --mainshock largest --days 25 --min-magnitude 5 --plot sequence.png`
    """
    from erimo.api import sequences
    from erimo.cli.views.sequence import describe_sequence

    source, data_dir = file_or_station(catalog, station, data_dir, "a catalogue file")
    check_outputs(reads=[source], plots=[plot])
    found = sequences.sequence(
        source,
        data_dir=data_dir,
        magnitude_step=magnitude_step,
        varying_completeness=varying_completeness,
        background=background,
        table=table,
        note=note,
        **choosing.among(locals()),
    )
    show(json.dumps(found) if as_json else describe_sequence(found))
    if plot:
        write_plot(plot, found.figure(), dpi)
