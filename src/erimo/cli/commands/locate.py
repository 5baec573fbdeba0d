"""`erimo locate`."""

import json
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from erimo.cli import table_options as tables
from erimo.cli.options import AsJson, PlotFile
from erimo.errors import InputError
from erimo.extras import require
from erimo.text import quoted

if TYPE_CHECKING:
    from erimo.analysis.location.results import Location
    from erimo.formats.picks import Pick
    from erimo.formats.station_list import Site

_say = partial(typer.echo, err=True)
_mantle = partial(typer.Option, rich_help_panel="Two mantles")
_s_minus_p = partial(typer.Option, rich_help_panel="S-P times")
_LIMITS = {
    "--depth-km": (-10, 700),
    "--default-depth-km": (-10, 700),
    "--pick-sigma-s": (0.001, 30),
    "--vp-vs": (1.1, 5),
    "--k-km-s": (0.1, 30),
    "--landward-vp-km-s": (1, 15),
}


def register(app: typer.Typer) -> None:
    app.command(rich_help_panel="Analysis")(locate)


def locate(
    picks_file: Annotated[
        Path, typer.Argument(metavar="PICKS", help="P and S times: a table or QuakeML.", show_default=False)
    ],
    stations: Annotated[Path, typer.Option(metavar="FILE", help="Places, elevations and delays.")],
    model: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Layers: top_km, vp_km_s, vs_km_s.")
    ] = None,
    depth_km: Annotated[float | None, typer.Option(help="Hold every event at this depth.")] = None,
    default_depth_km: Annotated[float, typer.Option(help="For events whose depth is not resolved.")] = 10.0,
    pick_sigma_s: Annotated[float, typer.Option(help="The error of a P pick that states none.")] = 0.1,
    boundary: Annotated[
        Path | None, _mantle(metavar="FILE", help="Points of a line with the sea on its right.")
    ] = None,
    landward_vp_km_s: Annotated[
        float | None, _mantle(help="Pn on the left of the line. The model's last layer holds on the right.")
    ] = None,
    vp_vs: Annotated[float, _s_minus_p(help="For the origin time, and for layers with no vs.")] = 1.77,
    time_from_s_minus_p: Annotated[
        bool, _s_minus_p("--time-from-s-minus-p", help="Hold the origin time at the one from S-P.")
    ] = False,
    k_km_s: Annotated[
        float | None, _s_minus_p(help="Use no model: distance is this times S-P. Matsushiro's is 6.8.")
    ] = None,
    event: Annotated[
        list[str] | None, typer.Option(metavar="ID", help="Only this event. Repeatable.")
    ] = None,
    plot: PlotFile = None,
    as_json: AsJson = False,
    encoding: tables.Encoding = None,
    time_zone: tables.TimeZone = None,
    date_order: tables.DateOrder = None,
    decimal: tables.Decimal = None,
    missing: tables.Missing = None,
    columns: tables.Columns = None,
) -> None:
    """Find hypocentres from P and S arrival times.

    It needs no starting guess, and sets wrong picks aside. For the mantle's speed, see `erimo pn`.

    Example: `erimo locate picks.csv --stations stations.csv --model model.csv --plot map.png`
    """
    from erimo.analysis.location import locator, spheres
    from erimo.formats.picks import read_picks
    from erimo.formats.station_list import read_station_list
    from erimo.formats.velocity_model import read_mantles, read_velocity_model

    _check_ranges(depth_km, default_depth_km, pick_sigma_s, vp_vs, k_km_s, landward_vp_km_s)
    if (model is None) == (k_km_s is None):
        raise InputError("give either --model FILE, or --k-km-s to locate from S-P times alone")
    if (boundary is None) != (landward_vp_km_s is None):
        raise InputError("--boundary and --landward-vp-km-s go together; Suzuki's landward Pn is 7.5")
    if k_km_s and (boundary or depth_km is not None):
        raise InputError("--boundary and --depth-km need --model, not --k-km-s")
    if plot:
        require("matplotlib")
        from erimo.analysis.plots.style import figure_format

        figure_format(plot)
    table = tables.table_options(encoding, time_zone, date_order, decimal, missing, columns)
    events = read_picks(picks_file, note=_say, table=table)
    if unknown := sorted(set(event or ()) - set(events)):
        raise InputError(f"--event: {picks_file} has no event {quoted(unknown[0])}")
    events = {name: events[name] for name in event or events}
    sites = _sites(events, read_station_list(stations, note=_say, table=table), stations)
    solve: Callable[[Sequence[Pick]], Location]
    mantles = None
    if model:
        layers = read_velocity_model(model, note=_say, table=table, vp_vs=vp_vs)
        if boundary and landward_vp_km_s:
            mantles = read_mantles(boundary, layers, landward_vp_km_s, note=_say, table=table)
        settings = locator.Settings(
            model=layers,
            mantles=mantles,
            pick_sigma_s=pick_sigma_s,
            vp_vs=vp_vs,
            fixed_depth_km=depth_km,
            default_depth_km=default_depth_km,
            time_from_s_minus_p=time_from_s_minus_p,
        )
        solve = partial(locator.locate, sites=sites, settings=settings)
    elif k_km_s:
        solve = partial(
            spheres.locate_by_s_minus_p, sites=sites, k_km_s=k_km_s, vp_vs=vp_vs, p_sigma_s=pick_sigma_s
        )
    events = {name: [pick for pick in picks if pick.station in sites] for name, picks in events.items()}
    located = _locate_all(events, solve, as_json)
    if plot and located:
        from erimo.analysis.location.plots import location_figure
        from erimo.analysis.plots.style import save_figure

        save_figure(location_figure(located, sites, mantles.boundary if mantles else ()), plot)
    elif plot:
        _say(f"{plot}: not drawn, since no event was located")


def _check_ranges(*values: float | None) -> None:
    for (option, (low, high)), value in zip(_LIMITS.items(), values, strict=True):
        if value is not None and not low <= value <= high:
            raise InputError(f"{option}: {value:g} is outside {low:g} to {high:g}")


def _sites(
    events: "Mapping[str, Sequence[Pick]]", listed: "Mapping[str, Site]", path: Path
) -> "dict[str, Site]":
    from erimo.formats.station_list import find_site

    names = sorted({pick.station for picks in events.values() for pick in picks})
    sites = {name: site for name in names if (site := find_site(listed, name))}
    lacking = quoted(", ".join(name for name in names if name not in sites))
    if names and not sites:
        raise InputError(f"{path}: it has none of the picks' stations, which are {lacking}")
    if len(sites) < len(names):
        _say(f"{path}: {len(names) - len(sites)} stations are not listed, and were left out: {lacking}")
    return sites


def _locate_all(
    events: "Mapping[str, Sequence[Pick]]", solve: "Callable[[Sequence[Pick]], Location]", as_json: bool
) -> "list[tuple[Location, Sequence[Pick]]]":
    from rich.console import Console
    from rich.progress import track

    from erimo.analysis.location.results import NotLocatedError
    from erimo.cli.location_view import print_locations

    located, results, console = [], list[dict[str, Any]](), Console(stderr=True)
    for name, picks in track(
        events.items(), "Locating", console=console, transient=True, disable=not console.is_terminal
    ):
        try:
            location = solve(picks)
        except NotLocatedError as error:
            nothing = dict.fromkeys(("time", "latitude", "longitude", "depth_km"))
            results.append({"event_id": name, **nothing, "reason": str(error)})
        else:
            located.append((location, picks))
            results.append({"event_id": name, **location.model_dump(mode="json")})
    if as_json:
        for result in results:
            typer.echo(json.dumps(result))
    else:
        print_locations(results)
    return located
