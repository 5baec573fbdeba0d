"""`erimo pn`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from erimo.cli import table_options as tables
from erimo.cli.options import AsJson, PlotFile, check_range
from erimo.cli.outputs import check_outputs, write_plot
from erimo.cli.printing import note, show, show_json, text_table, with_doubt
from erimo.errors import InputError

PathsFile = Annotated[
    Path, typer.Argument(metavar="PATHS", help="A table with a row for each path.", show_default=False)
]


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        no_args_is_help=True,
        help="Measure the mantle's speed from Pn times.\n\nExample: `erimo pn velocities paths.csv`",
    )
    for command in (velocities, residuals):
        group.command()(command)
    app.add_typer(group, name="pn", rich_help_panel="Analysis")


@tables.reads_tables(times=False)
def velocities(
    file: PathsFile,
    plot: PlotFile = None,
    as_json: AsJson = False,
    table: tables.Table = tables.NO_OPTIONS,
) -> None:
    """The interval velocity along each path, after taking off the Moho time terms.

    Columns: `station`, `distance_km`, `travel_time_s`, `source_term_s` and `station_term_s`. In place of a
    term, give `source_bouguer_mgal` or `station_bouguer_mgal`.

    Example: `erimo pn velocities paths.csv --plot pn.png`
    """
    from erimo.analysis.location.pn import interval_velocities

    check_outputs(reads=[file], plots=[plot])
    paths = interval_velocities(file, note=note, table=table)
    if plot:
        from erimo.analysis.location.figure import velocity_figure

        write_plot(plot, velocity_figure(paths))
    if as_json:
        show_json(paths)
        return
    rows = [
        (
            each["event_id"] or "-",
            each["station"],
            f"{each['distance_km']:.1f}",
            with_doubt(each["velocity_km_s"], each["velocity_sigma_km_s"])
            if each["velocity_sigma_km_s"]
            else f"{each['velocity_km_s']:.2f}",
        )
        for each in paths
    ]
    show(text_table(("Event", "Station", "Distance km", "Pn km/s"), rows))


@tables.reads_tables(times=False)
def residuals(
    file: PathsFile,
    negative_only: Annotated[
        bool, typer.Option("--negative-only", help="Fit only early arrivals, as Suzuki did.")
    ] = False,
    reference_km_s: Annotated[float, typer.Option(help="The speed that the residuals refer to.")] = 7.8,
    distance_km: Annotated[float, typer.Option(help="Give speeds for paths of this length.")] = 1000.0,
    plot: PlotFile = None,
    as_json: AsJson = False,
    table: tables.Table = tables.NO_OPTIONS,
) -> None:
    """Fit residual = a + b offset + c distance, and turn it into a sideways change of speed.

    Columns: `residual_s`, `distance_km`, and `offset_km`, the path's mean distance from a line such as a
    trench's axis.

    Example: `erimo pn residuals residuals.csv --negative-only`
    """
    from erimo.analysis.location.pn import read_residuals, residual_regression

    check_range("--reference-km-s", reference_km_s, 1, 15)
    check_range("--distance-km", distance_km, 1, 20_000)
    check_outputs(reads=[file], plots=[plot])
    paths = read_residuals(file, note=note, table=table)
    paths = paths[paths[:, 1] < 0] if negative_only else paths
    if (fit := residual_regression(paths, reference_km_s=reference_km_s, at_km=distance_km)) is None:
        raise InputError(f"{file}: the fit needs five or more paths that differ in both offset and distance")
    if plot:
        from erimo.analysis.location.figure import regression_figure

        write_plot(plot, regression_figure(paths, fit))
    if as_json:
        show(json.dumps(fit))
        return
    lines = [
        "Paths      {count}, with a scatter of {scatter_s:.2f} s",
        "a          {a_s:.2f} ± {a_sigma_s:.2f} ({a_robust_sigma_s:.2f}) s",
        "b          {b_s_km:.5f} ± {b_sigma_s_km:.5f} ({b_robust_sigma_s_km:.5f}) s per km of offset",
        "c          {c_s_km:.5f} ± {c_sigma_s_km:.5f} ({c_robust_sigma_s_km:.5f}) s per km of distance",
        "Speed      {velocity_km_s:.2f} {gradient_per_s:+.2e} x offset km/s, over {distance_km:g} km",
    ]
    if fit["lateral_deviation_km"] is not None:
        lines.append("Ray bows   {lateral_deviation_km:.0f} km towards the faster side")
    lines.append("\nThe errors in brackets also hold where some paths, such as long ones, scatter more.")
    show("\n".join(lines).format(**fit))
