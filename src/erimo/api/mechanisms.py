"""Focal mechanisms from first motions."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from erimo.analysis.mechanism import comparison
from erimo.analysis.mechanism.rays import MODEL_SIGMA_PERCENT, ray_trials, with_rays
from erimo.analysis.mechanism.results import Result, solve
from erimo.api.arguments import Note, PathName, as_event_ids, as_list, as_path, warn
from erimo.api.catalogs import stored_events
from erimo.api.ranges import check_range
from erimo.api.results import Results
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.events import Origin
from erimo.extras import require
from erimo.formats.catalogs.origins import OriginNews, read_origins
from erimo.formats.catalogs.polarities import FirstMotion, read_polarities
from erimo.formats.station_list import read_station_list
from erimo.formats.table.options import TableOptions
from erimo.formats.velocity_model import read_velocity_model
from erimo.physics.focal import Plane, frame_of
from erimo.physics.tensor import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_SPHERES = 64
_USUAL_DEPTH_SIGMA_KM, _USUAL_DEPTH_SHARE = 2.0, 0.1

_Events = dict[str, list[FirstMotion]]


class Mechanisms(Results):
    """A result for each event, or with `tally` for each station."""

    def __init__(
        self, results: list[Result], main: Array | None, tallies: list[comparison.Tally] | None, note: Note
    ) -> None:
        counts = (
            asdict(each) | {"majority_fraction": round(each.majority_fraction, 3)} for each in tallies or ()
        )
        super().__init__((each.record for each in results) if tallies is None else counts, self._spheres)
        self._results, self._main, self._tallies, self._note = results, main, tallies, note

    def summary_figure(self) -> "Figure":
        """What `--summary-plot` draws: all events' axes, fault types and rotations."""
        require("matplotlib")
        from erimo.analysis.mechanism.figure import summary_figure

        return summary_figure(self._results, self._main)

    def _spheres(self) -> "Figure":
        from erimo.analysis.mechanism.figure import spheres_figure, tally_figure

        if self._tallies is not None:
            return tally_figure(self._tallies)
        if len(self._results) > _MOST_SPHERES:
            self._note(f"Only the first {_MOST_SPHERES} events are drawn; choose others with --event")
        return spheres_figure(self._results[:_MOST_SPHERES])


def mechanism(
    polarities: PathName,
    *,
    events: str | Iterable[str] | None = None,
    mainshock: str | Sequence[float] | None = None,
    wrong_fraction: float = 0.1,
    tally: bool = False,
    origins: PathName | None = None,
    station: PathName | Station | None = None,
    data_dir: PathName | None = None,
    stations: PathName | None = None,
    model: PathName | None = None,
    other_models: Iterable[PathName] = (),
    model_sigma_percent: float = MODEL_SIGMA_PERCENT,
    depth_sigma_km: float | None = None,
    table: TableOptions | None = None,
    note: Note = warn,
    progress: Callable[[list[str]], Iterable[str]] = iter,
) -> Mechanisms:
    """For each event the fields of `erimo mechanism --json`, with `figure()` and `summary_figure()`.

    Parameters
    ----------
    polarities : A table of first motions, or QuakeML. Take-off angles are from the downward vertical.
    events : Only those with these ids.
    mainshock : Compare with this (strike, dip, rake) in degrees, or with the event of this id.
    wrong_fraction : The part of the readings that you expect to be wrong.
    tally : Count first motions by station, in place of listing events.
    origins : A catalogue of hypocentres, or the output of `erimo locate --json`.
    station, data_dir : Take the hypocentres from this station's own catalogue.
    stations, model : Files from which missing angles are computed. With no model, they are iasp91's.
    other_models, model_sigma_percent : Further models for the trials, and the error of their speeds.
    depth_sigma_km : The error of depths that state none. By default 2 km, or a tenth of the depth if more.
    table : What the files leave open, such as their encoding.
    note : Is given each remark about the input. By default they are warnings.
    progress : Wraps the list of events, as `tqdm` does.

    Examples
    --------
    >>> (found,) = erimo.mechanism("polarities.csv", mainshock=(230, 27, 90))
    >>> found.fault_type, found.quality, found.mainshock.agreement
    ('reverse', 'A', 1.0)
    """
    check_range("--wrong-fraction", wrong_fraction, 0, 0.4)
    check_range("--model-sigma-percent", model_sigma_percent, 0, 30)
    check_range("--depth-sigma-km", depth_sigma_km, 0, 300)
    if data_dir and not station:
        raise InputError("--data-dir needs --station")
    if (other_models := as_list(other_models)) and not model:
        raise InputError("--other-model needs --model")
    if (stations or model) and not (stations and (origins or station)):
        raise InputError("computing rays needs --stations, and origins from --origins or --station")
    path = as_path(polarities)
    read = read_polarities(path, note=note, table=table or TableOptions())
    names = as_event_ids(events, note)
    if unknown := [each for each in names if each not in read]:
        raise InputError(f"--event: {path} has no event {unknown[0]!r}")
    news = read_origins(as_path(origins), note=note, table=table) if origins else OriginNews()
    places = _stored_origins(station, data_dir) | {each.id: each for each in news.origins}
    if places and (lacking := [name for name in read if name not in places]):
        note(f"{len(lacking)} of {len(read)} events have no origin with their id, such as {lacking[0]!r}")
    sites = read_station_list(as_path(stations), note=note, table=table) if stations else {}
    models = [
        read_velocity_model(as_path(each), note=note, table=table) for each in (model, *other_models) if each
    ]
    traced = {
        name: with_rays(motions, places[name], sites, next(iter(models), None)) if name in places else motions
        for name, motions in read.items()
    }
    if not tally:
        _check_rays(path, traced, note)

    def solved(name: str, main: Array | None = None) -> Result:
        trials = None
        if origin := places.get(name):
            depths_km = news.depth_ranges_km.get(name, _usual_depths_km(origin, depth_sigma_km))
            trials = ray_trials(
                read[name],
                origin,
                sites,
                models,
                depth_range_km=depths_km,
                model_sigma_percent=model_sigma_percent,
            )
        return solve(
            name, traced[name], wrong_fraction=wrong_fraction, main_shock=main, origin=origin, trials=trials
        )

    main = None if mainshock is None else _main_shock(mainshock, traced, solved)
    results = {name: solved(name, main) for name in progress(list(dict.fromkeys(names or read)))}
    solutions = ((traced[name], next(iter(each.frames), None)) for name, each in results.items())
    return Mechanisms(list(results.values()), main, comparison.tally(solutions) if tally else None, note)


def _stored_origins(station: PathName | Station | None, data_dir: PathName | None) -> dict[str, Origin]:
    """By their own id, and by their event's."""
    events = stored_events(station, data_dir) if station else []
    return {name: each.origin for each in events if each.origin for name in (each.id, each.origin.id)}


def _usual_depths_km(origin: Origin, sigma_km: float | None) -> tuple[float, float]:
    if sigma_km is None:
        sigma_km = max(_USUAL_DEPTH_SIGMA_KM, _USUAL_DEPTH_SHARE * origin.depth_km)
    return origin.depth_km - 2 * sigma_km, origin.depth_km + 2 * sigma_km


def _check_rays(path: Path, events: _Events, note: Note) -> None:
    motions = [each for motions in events.values() for each in motions]
    lacking = [each.station for each in motions if not each.has_ray]
    advice = (
        "give azimuth_deg and takeoff_deg (--column takeoff_deg=HEADING names a column), "
        "or --origins with the same event ids and --stations"
    )
    if len(lacking) == len(motions):
        raise InputError(f"{path}: no reading has a ray; {advice}")
    if lacking:
        names = ", ".join(sorted(set(lacking))[:8])
        note(f"{path}: {len(lacking)} readings with no ray were left out, as at {names}; {advice}")


def _main_shock(given: str | Sequence[float], events: _Events, solved: Callable[[str], Result]) -> Array:
    text = given if isinstance(given, str) else "/".join(map(str, as_list(given)))
    if text in events:
        if not (result := solved(text)).frames:
            raise InputError(f"--mainshock: event {text!r} has {result.record['reason']}")
        return result.frames[0]
    try:
        strike, dip, rake = map(float, text.split("/" if "/" in text else ","))
    except ValueError:
        raise InputError(
            f"--mainshock: {text!r} is neither an event's id nor angles such as 230/27/90"
        ) from None
    if not (abs(strike) <= 360 and 0 <= dip <= 90 and abs(rake) <= 360):
        raise InputError(f"--mainshock: in {text!r}, dip must be 0 to 90, and strike and rake within 360")
    return frame_of(Plane(strike, dip, rake))
