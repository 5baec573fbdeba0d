"""`erimo pn`."""

import json
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from erimo.cli import table_options as tables
from erimo.cli.location_view import print_table
from erimo.cli.options import AsJson, PlotFile
from erimo.errors import InputError
from erimo.extras import require

_say = partial(typer.echo, err=True)
PathsFile = Annotated[Path, typer.Argument(metavar="PATHS", help="A row for each path.", show_default=False)]


def register(app: typer.Typer) -> None:
    group = typer.Typer(
        no_args_is_help=True,
        help="Measure the mantle's speed from Pn times.\n\nExample: `erimo pn velocities paths.csv`",
    )
    for command in (velocities, residuals):
        group.command()(command)
    app.add_typer(group, name="pn", rich_help_panel="Analysis")


def velocities(
    file: PathsFile,
    plot: PlotFile = None,
    as_json: AsJson = False,
    encoding: tables.Encoding = None,
    decimal: tables.Decimal = None,
    missing: tables.Missing = None,
    columns: tables.Columns = None,
) -> None:
    """The interval velocity along each path, after taking off the Moho time terms.

    Columns: `station`, `distance_km`, `travel_time_s`, `source_term_s` and `station_term_s`. In place of a
    term, give `source_bouguer_mgal` or `station_bouguer_mgal`.

    Example: `erimo pn velocities paths.csv --plot pn.png`
    """
    from erimo.analysis.location.pn import interval_velocities

    table = tables.table_options(encoding, None, None, decimal, missing, columns)
    paths = interval_velocities(file, note=_say, table=table)
    if plot:
        require("matplotlib")
        from erimo.analysis.location.plots import velocity_figure
        from erimo.analysis.plots.style import save_figure

        save_figure(velocity_figure(paths), plot)
    if as_json:
        typer.echo("\n".join(map(json.dumps, paths)))
        return
    rows = [
        (
            each["event_id"] or "-",
            each["station"],
            f"{each['distance_km']:.1f}",
            f"{each['velocity_km_s']:.2f}"
            + (f" +- {each['velocity_sigma_km_s']:.2f}" if each["velocity_sigma_km_s"] else ""),
        )
        for each in paths
    ]
    print_table(("Event", "Station", "Distance km", "Pn km/s"), rows)


def residuals(
    file: PathsFile,
    negative_only: Annotated[
        bool, typer.Option("--negative-only", help="Fit only early arrivals, as Suzuki did.")
    ] = False,
    reference_km_s: Annotated[float, typer.Option(help="The speed that the residuals refer to.")] = 7.8,
    distance_km: Annotated[float, typer.Option(help="Give speeds for paths of this length.")] = 1000.0,
    plot: PlotFile = None,
    as_json: AsJson = False,
    encoding: tables.Encoding = None,
    decimal: tables.Decimal = None,
    missing: tables.Missing = None,
    columns: tables.Columns = None,
) -> None:
    """Fit residual = a + b offset + c distance, and turn it into a sideways change of speed.

    Columns: `residual_s`, `distance_km`, and `offset_km`, the path's mean distance from a line such as a
    trench's axis.

    Example: `erimo pn residuals residuals.csv --negative-only`
    """
    from erimo.analysis.location.pn import read_residuals, residual_regression

    if not (1 <= reference_km_s <= 15 and 1 <= distance_km <= 20_000):
        raise InputError("--reference-km-s must be 1 to 15, and --distance-km 1 to 20000")
    table = tables.table_options(encoding, None, None, decimal, missing, columns)
    paths = read_residuals(file, note=_say, table=table)
    paths = paths[paths[:, 1] < 0] if negative_only else paths
    if (fit := residual_regression(paths, reference_km_s=reference_km_s, at_km=distance_km)) is None:
        raise InputError(f"{file}: the fit needs five or more paths that differ in both offset and distance")
    if plot:
        require("matplotlib")
        from erimo.analysis.location.plots import regression_figure
        from erimo.analysis.plots.style import save_figure

        save_figure(regression_figure(paths, fit), plot)
    if as_json:
        typer.echo(json.dumps(fit))
        return
    lines = [
        "Paths      {count}, with a scatter of {scatter_s:.2f} s",
        "a          {a_s:.2f} +- {a_sigma_s:.2f} s",
        "b          {b_s_km:.5f} +- {b_sigma_s_km:.5f} s per km of offset",
        "c          {c_s_km:.5f} +- {c_sigma_s_km:.5f} s per km of distance",
        "Speed      {velocity_km_s:.2f} {gradient_per_s:+.2e} x offset km/s, over {distance_km:g} km",
    ]
    if fit["lateral_deviation_km"] is not None:
        lines.append("Ray bows   {lateral_deviation_km:.0f} km towards the faster side")
    typer.echo("\n".join(lines).format(**fit))
