"""`erimo secular`."""

import math
from pathlib import Path
from typing import Annotated

import typer

from erimo.cli import table_options as tables
from erimo.cli.options import (
    AsJson,
    Dpi,
    End,
    OptionalDataDir,
    PlotFile,
    Start,
    StationFile,
    option_time,
    time_span,
)
from erimo.cli.outputs import check_outputs, write_output, write_plot
from erimo.cli.printing import note, show, show_json, working
from erimo.errors import InputError


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Analysis")(secular)


@tables.reads_tables(units=True)
def secular(
    station_file: StationFile,
    files: Annotated[
        list[Path] | None, typer.Argument(metavar="FILE", help="Recordings. By default the data folder.")
    ] = None,
    data_dir: OptionalDataDir = None,
    start: Start = None,
    end: End = None,
    baselines: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Repeated base-line lengths, or their rates.")
    ] = None,
    exclude: Annotated[
        list[str] | None, typer.Option(metavar="LINES", help="Base lines to keep out of the tensor: R-E,N-H.")
    ] = None,
    water: Annotated[
        str | None,
        typer.Option(
            metavar="NAME", help="A discharge or rain sensor, or `none`. By default the best there is."
        ),
    ] = None,
    drift: Annotated[bool, typer.Option(help="Look for a new vault's decaying drift.")] = True,
    jump_nanostrain: Annotated[float, typer.Option(help="Abrupt jumps from this size are re-zeroings.")] = 50,
    rezero: Annotated[
        list[str] | None,
        typer.Option(metavar="TIME", help="Remove the jump here, however small. Repeatable."),
    ] = None,
    keep: Annotated[
        list[str] | None, typer.Option(metavar="TIME", help="The jump here is true strain. Repeatable.")
    ] = None,
    band_sigmas: Annotated[
        float, typer.Option(help="Residuals beyond this many sigmas are anomalous.")
    ] = 4.5,
    plot: PlotFile = None,
    output: Annotated[
        Path | None, typer.Option("--output", "-o", metavar="FILE", help="Write the daily series as CSV.")
    ] = None,
    as_json: AsJson = False,
    table: tables.Table = tables.NO_OPTIONS,
    earthquake: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TIME", help="Fit a step and relaxation here, and keep them out of the rate. Repeatable."
        ),
    ] = None,
    discharge_plot: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw strain against the logarithm of discharge.")
    ] = None,
    dpi: Dpi = None,
) -> None:
    """Find the rates at which strain accumulates, and the periods of anomalous strain.

    Re-zeroings, a new vault's drift, the seasons and the response to ground water are taken out.
    With --baselines alone, no recording is read.

    Example: `erimo secular station.toml --data-dir data --plot secular.png`
    """
    from erimo.analysis.secular.results import series_csv
    from erimo.api.secular import fit_secular
    from erimo.cli.recordings import given_record
    from erimo.cli.views.secular import describe

    reads_gauges = bool(files or data_dir or not baselines)
    if exclude and not baselines:
        raise InputError("--exclude names base lines; give --baselines too")
    if not reads_gauges and (output or start or end or earthquake or discharge_plot):
        raise InputError(
            "--output, --start, --end, --earthquake and --discharge-plot are for the gauges' series; "
            "give files or --data-dir"
        )
    for option, value in (("--jump-nanostrain", jump_nanostrain), ("--band-sigmas", band_sigmas)):
        if not 0 < value < math.inf:
            raise InputError(f"{option}: {value:g} must be a number above 0")
    check_outputs(
        reads=[station_file, baselines, *(files or ())], writes=[output], plots=[plot, discharge_plot]
    )
    span = time_span(start, end)
    with working("Reading") as say:
        found = fit_secular(
            given_record(station_file, files, data_dir, span, table) if reads_gauges else station_file,
            baselines=baselines,
            exclude=[name for names in exclude or () for name in names.split(",") if name.strip()],
            water=water,
            drift=drift,
            jump_nanostrain=jump_nanostrain,
            rezero=_times("--rezero", rezero),
            keep=_times("--keep", keep),
            earthquakes=_times("--earthquake", earthquake),
            band_sigmas=band_sigmas,
            table=table,
            note=note,
            progress=say,
        )
    if as_json:
        show_json(found.records())
    else:
        show(describe(found.records()))
    if output and found.series:
        write_output(output, series_csv(found.series))
    if plot:
        write_plot(plot, found.figure(), dpi)
    if discharge_plot:
        write_plot(discharge_plot, found.discharge_figure(), dpi)


def _times(option: str, texts: list[str] | None) -> list[int]:
    return [option_time(option, text) or 0 for text in texts or ()]
