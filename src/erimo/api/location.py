"""Hypocentres from arrival times."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from erimo.analysis.location import fit, spheres
from erimo.analysis.location.results import Location, NotLocatedError
from erimo.api.arguments import Note, PathName, as_event_ids, as_path, warn
from erimo.api.ranges import check_range
from erimo.api.results import Results
from erimo.errors import InputError
from erimo.formats.catalogs.picks import Pick, read_picks
from erimo.formats.station_list import Site, find_site, read_station_list
from erimo.formats.table.options import TableOptions
from erimo.formats.velocity_model import read_mantles, read_velocity_model
from erimo.physics.travel_times.layers import LayeredModel
from erimo.text import quoted

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUZUKIS_VP_VS = 1.77


def locate(
    picks: PathName,
    *,
    stations: PathName,
    model: PathName | None = None,
    model_sigma_percent: float = 0.0,
    depth_km: float | None = None,
    default_depth_km: float = 10.0,
    pick_sigma_s: float = 0.1,
    boundary: PathName | None = None,
    landward_vp_km_s: float | None = None,
    vp_vs: float | None = None,
    time_from_s_minus_p: bool = False,
    omori_km_s: float | None = None,
    events: str | Iterable[str] | None = None,
    table: TableOptions | None = None,
    note: Note = warn,
    progress: Callable[[list[str]], Iterable[str]] = iter,
) -> Results:
    """For each event the fields of `erimo locate --json`, in a list with `figure()` and `to_pandas()`.

    Parameters
    ----------
    picks, stations, model : Files of P and S times, of the stations' places, and of layers.
    model_sigma_percent : The standard deviation of the model's speeds, which widens the errors.
    depth_km : Hold every event at this depth below sea level.
    default_depth_km : The depth for events whose own is not resolved.
    pick_sigma_s : The error of a P pick that states none.
    boundary, landward_vp_km_s : A file of points along a line with the sea on its right, and Pn on its left.
    vp_vs : For the origin time from S-P, and for layers with no vs. By default the model's, or else 1.77.
    time_from_s_minus_p : Hold the origin time at the one from S-P.
    omori_km_s : Use no model: the distance is this times S-P.
    events : Only those with these ids.
    table : What the files leave open, such as their time zone.
    note : Is given each remark about the input. By default they are warnings.
    progress : Wraps the list of events, as `tqdm` does.

    Examples
    --------
    >>> found = erimo.locate("picks.csv", stations="stations.csv", model="model.csv", model_sigma_percent=3)
    >>> round(found[0].depth_km), found[0].ellipse.major_km < 2
    (8, True)
    >>> found.figure().savefig("map.png", dpi=300)
    """
    check_range("--depth-km", depth_km, -10, 700)
    check_range("--default-depth-km", default_depth_km, -10, 700)
    check_range("--pick-sigma-s", pick_sigma_s, 0.001, 30)
    check_range("--model-sigma-percent", model_sigma_percent, 0, 30)
    check_range("--vp-vs", vp_vs, 1.1, 5)
    check_range("--omori-km-s", omori_km_s, 0.1, 30)
    check_range("--landward-vp-km-s", landward_vp_km_s, 1, 15)
    if (model is None) == (omori_km_s is None):
        raise InputError("give either --model FILE, or --omori-km-s to locate from S-P times alone")
    if (boundary is None) != (landward_vp_km_s is None):
        raise InputError("--boundary and --landward-vp-km-s go together; Suzuki's landward Pn is 7.5")
    if omori_km_s and (boundary or depth_km is not None):
        raise InputError("--boundary and --depth-km need --model, not --omori-km-s")
    chosen = _chosen(as_path(picks), events, table, note)
    sites, mantles = _sites(chosen, as_path(stations), table, note), None
    solve: Callable[[Sequence[Pick], Mapping[str, Site]], Location]
    if model:
        layers = read_velocity_model(as_path(model), note=note, table=table, vp_vs=vp_vs or _SUZUKIS_VP_VS)
        if boundary and landward_vp_km_s:
            mantles = read_mantles(as_path(boundary), layers, landward_vp_km_s, note=note, table=table)
        _compare_ratios(vp_vs, layers, note)
        settings = fit.Settings(
            model=layers,
            model_sigma_percent=model_sigma_percent,
            mantles=mantles,
            pick_sigma_s=pick_sigma_s,
            vp_vs=vp_vs,
            fixed_depth_km=depth_km,
            default_depth_km=default_depth_km,
            time_from_s_minus_p=time_from_s_minus_p,
        )
        solve = partial(fit.locate, settings=settings)
    elif omori_km_s:
        solve = partial(
            spheres.locate_by_s_minus_p,
            k_km_s=omori_km_s,
            k_sigma_percent=model_sigma_percent,
            vp_vs=vp_vs or _SUZUKIS_VP_VS,
            p_sigma_s=pick_sigma_s,
        )
    located, records = [], list[dict[str, Any]]()
    for name in progress(list(chosen)):
        usable = [pick for pick in chosen[name] if pick.station in sites]
        try:
            location = solve(usable, {pick.station: sites[pick.station].at(pick.time_ns) for pick in usable})
        except NotLocatedError as error:
            nothing = dict.fromkeys(("time", "latitude", "longitude", "depth_km"))
            records.append({"event_id": name, **nothing, "reason": str(error)})
        else:
            located.append((location, usable))
            records.append({"event_id": name, **location.model_dump(mode="json")})

    def draw() -> "Figure":
        from erimo.analysis.location.figure import location_figure

        return location_figure(located, sites, mantles.boundary if mantles else ())

    return Results(records, draw if located else None)


def _chosen(
    path: Path, wanted: str | Iterable[str] | None, table: TableOptions | None, note: Note
) -> dict[str, list[Pick]]:
    events, names = read_picks(path, note=note, table=table), as_event_ids(wanted, note)
    if unknown := sorted(set(names) - set(events)):
        raise InputError(f"--event: {path} has no event {quoted(unknown[0])}")
    return {name: events[name] for name in names or events}


def _sites(
    events: Mapping[str, Sequence[Pick]], path: Path, table: TableOptions | None, note: Note
) -> dict[str, Site]:
    listed = read_station_list(path, note=note, table=table)
    names = sorted({pick.station for picks in events.values() for pick in picks})
    sites = {name: site for name in names if (site := find_site(listed, name))}
    lacking = quoted(", ".join(name for name in names if name not in sites))
    if names and not sites:
        raise InputError(f"{path}: it has none of the picks' stations, which are {lacking}")
    if len(sites) < len(names):
        cause = "are not listed, or are in several networks at once"
        note(f"{path}: {len(names) - len(sites)} stations {cause}, and were left out: {lacking}")
    return sites


def _compare_ratios(vp_vs: float | None, model: LayeredModel, note: Note) -> None:
    ratios = [vp / vs for vp, vs in zip(model.vp_km_s, model.vs_km_s, strict=True)]
    if vp_vs and not min(ratios) - 0.01 <= vp_vs <= max(ratios) + 0.01:
        nearest = min(ratios, key=lambda each: abs(each - vp_vs))
        note(f"--vp-vs is {vp_vs:g}, but the model has {nearest:.2f}; origin times will differ")
