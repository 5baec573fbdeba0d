"""`erimo locate`."""

from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from erimo.cli import table_options as tables
from erimo.cli.options import AsJson, Dpi, PlotFile
from erimo.cli.outputs import check_outputs, write_plot
from erimo.cli.printing import note, progress, show_json

_mantle = partial(typer.Option, rich_help_panel="Two mantles")
_s_minus_p = partial(typer.Option, rich_help_panel="S-P times")


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Analysis")(locate)


@tables.reads_tables()
def locate(
    picks_file: Annotated[
        Path, typer.Argument(metavar="PICKS", help="P and S times: a table or QuakeML.", show_default=False)
    ],
    stations: Annotated[
        Path, typer.Option(metavar="FILE", help="The stations' coordinates, elevations and delays.")
    ],
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Layers: top_km, vp_km_s, vs_km_s.")
    ] = None,
    depth_km: Annotated[float | None, typer.Option(help="Hold every event at this depth.")] = None,
    default_depth_km: Annotated[
        float, typer.Option(help="The depth to take where it is not resolved.")
    ] = 10.0,
    pick_sigma_s: Annotated[float, typer.Option(help="The error of a P pick that states none.")] = 0.1,
    boundary: Annotated[
        Path | None, _mantle(metavar="FILE", help="Points of a line with the sea on its right.")
    ] = None,
    landward_vp_km_s: Annotated[
        float | None,
        _mantle(help="The Pn speed left of the line. The model's last layer holds on the right."),
    ] = None,
    vp_vs: Annotated[
        float | None,
        _s_minus_p(
            help="The ratio for the origin time, and for layers with no vs. By default the model's, or 1.77."
        ),
    ] = None,
    time_from_s_minus_p: Annotated[
        bool, _s_minus_p("--time-from-s-minus-p", help="Hold the origin time at the one from S-P.")
    ] = False,
    omori_km_s: Annotated[
        float | None, _s_minus_p(help="Use no model: distance is this times S-P. Matsushiro's is 6.8.")
    ] = None,
    event: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this event. Repeatable.")
    ] = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
    table: tables.Table = tables.NO_OPTIONS,
    model_sigma_percent: Annotated[
        float, typer.Option(help="How far the model's speeds may be wrong. It widens the errors.")
    ] = 0.0,
    dpi: Dpi = None,
) -> None:
    """Find hypocentres from P and S arrival times.

    It needs no starting guess, and sets wrong picks aside. For the mantle's speed, see `erimo pn`.

    Example: `erimo locate picks.csv --stations stations.csv --model model.csv --plot map.png`
    """
    from erimo.api import location
    from erimo.cli.views.location import print_locations

    check_outputs(reads=[picks_file, stations, model, boundary], plots=[plot])
    found = location.locate(
        picks_file,
        stations=stations,
        model=model,
        model_sigma_percent=model_sigma_percent,
        depth_km=depth_km,
        default_depth_km=default_depth_km,
        pick_sigma_s=pick_sigma_s,
        boundary=boundary,
        landward_vp_km_s=landward_vp_km_s,
        vp_vs=vp_vs,
        time_from_s_minus_p=time_from_s_minus_p,
        omori_km_s=omori_km_s,
        events=event,
        table=table,
        note=note,
        progress=partial(progress, doing="Locating"),
    )
    if as_json:
        show_json(found)
    else:
        print_locations(found)
        if model and not model_sigma_percent:
            note("The errors take the model as exact; --model-sigma-percent allows for its faults.")
    if plot and any(each["time"] for each in found):
        write_plot(plot, found.figure(), dpi)
    elif plot:
        note(f"{plot}: not drawn, since no event was located")
