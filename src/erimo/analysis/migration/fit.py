"""The search for migration in one sequence."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, cast

import numpy as np

from erimo.analysis.migration import bursts
from erimo.analysis.migration.pairs import LEVEL, Classes, PairTable, pair_tables
from erimo.analysis.migration.shuffling import Leans, find_leans, run_length
from erimo.analysis.migration.speeds import Bootstrap, Drift, Edge, fit_drift, fit_edge
from erimo.blocks import Floats
from erimo.errors import InputError
from erimo.formats.catalogs.entry import Entry
from erimo.physics.geodesy import Place, destination, route
from erimo.times import NS_PER_DAY

MINUTES_PER_DAY = 1440
_FEWEST = 10
_EDGE_SHARE = 0.1
# The model of bursts takes much of a true motion for triggering, so for some uses all shocks keep a weight.
_LEAST_WEIGHT = 0.1
_LEAST_PRIMARY_SHARE = 0.2
# Of the shocks in the quiet area, to those in a band as wide beyond it.
_QUIET_RATIO = 2 / 3
_LOOSEST_DIRECTION_DEG = 45
_PAPERS_LAG_MINUTES, _PAPERS_OFFSET_KM = 1000, 15


@dataclass(frozen=True, slots=True, kw_only=True)
class Settings:
    """None leaves a thing to the data."""

    azimuth_deg: float | None = None
    lines: int = 6
    lag_minutes: float | None = None
    offset_km: float | None = None
    lags: int = 5
    offsets: int = 6
    shuffles: int = 1999
    resamples: int = 200
    seed: int = 0


@dataclass(frozen=True, slots=True, kw_only=True)
class Epicentres:
    """In days from the start, and km east and north of the origin."""

    start_ns: int
    origin: Place
    days: Floats
    places_km: Floats
    founders: int = 0
    """How many of the first shocks set the origin, for want of a main shock."""
    magnitudes: Floats | None = None
    """NaN where one is unknown."""

    def along_km(self, azimuth_deg: float | Floats) -> Floats:
        angle = np.radians(azimuth_deg)
        return np.asarray(self.places_km @ np.array([np.sin(angle), np.cos(angle)]))

    @property
    def distances_km(self) -> Floats:
        return np.asarray(np.hypot(*self.places_km.T))


class Line(NamedTuple):
    """It points the way of a significant lean, or else the way that most of its table's pairs go."""

    azimuth_deg: float
    table: PairTable
    lean_sigmas: float
    p_value: float
    table_p_value: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Migration:
    epicentres: Epicentres
    classes: Classes
    tested_count: int
    """The sum of the weights: about the number of shocks that are not secondary aftershocks."""
    run: int
    shuffles: int
    lines: list[Line]
    single_p_value: float
    """With all the shocks shuffled one by one."""
    drift: Drift
    section_deg: float
    """The azimuth of the time-distance plot and of the quiet area."""
    quiet_edge: Edge | None
    outer_edge: Edge | None
    spreading_p_value: float
    strict_spreading_p_value: float = 1.0
    """With no least weight, so that spreading by one shock's triggering the next does not count."""

    @property
    def best(self) -> Line:
        return min(self.lines, key=lambda line: (line.p_value, -line.lean_sigmas))

    @property
    def migrating(self) -> bool:
        return self.best.p_value <= LEVEL

    @property
    def spreading(self) -> bool:
        """By more than triggering explains."""
        growing = self.outer_edge is not None and self.outer_edge.speed_km_per_day > 0
        return growing and max(self.spreading_p_value, self.strict_spreading_p_value) <= LEVEL

    @property
    def mostly_secondary(self) -> bool:
        """A cascade that sustains itself wanders and widens, and the weights take out only part of that."""
        return self.tested_count < _LEAST_PRIMARY_SHARE * len(self.epicentres.days)


def on_a_plane(earthquakes: Sequence[Entry], mainshock: Entry | None) -> Epicentres:
    """True in distance and azimuth from the main shock, or else from the middle of the first few shocks."""
    if (count := len({each.time_ns for each in earthquakes})) < _FEWEST:
        raise InputError(f"migration needs {_FEWEST} earthquakes at different times, and {count} are chosen")
    places = [cast(Place, (each.latitude, each.longitude)) for each in earthquakes]
    if mainshock and mainshock.latitude is not None and mainshock.longitude is not None:
        founders, origin = 0, Place(mainshock.latitude, mainshock.longitude)
    else:
        founders = min(10, len(places) // 4)
        east, north = np.median(_project(places[:founders], places[0]), axis=0)
        origin = destination(
            places[0], azimuth_deg=math.degrees(math.atan2(east, north)), distance_km=math.hypot(east, north)
        )
    start_ns = (mainshock or earthquakes[0]).time_ns
    days = np.array([(each.time_ns - start_ns) / NS_PER_DAY for each in earthquakes])
    return Epicentres(
        start_ns=start_ns,
        origin=origin,
        days=days,
        places_km=_project(places, origin),
        founders=founders,
        magnitudes=np.array([each.magnitude for each in earthquakes], float),
    )


def search(epicentres: Epicentres, settings: Settings) -> Migration:
    days, places_km, rng = epicentres.days, epicentres.places_km, np.random.default_rng(settings.seed)
    if np.ptp(places_km, axis=0).max() < 1e-6:
        raise InputError("every earthquake chosen has the same epicentre")
    classes, shares = (
        _classes(epicentres, settings),
        bursts.weights(days, places_km, epicentres.magnitudes),
    )
    run = run_length(days, places_km, shares)

    def test(times: Floats, columns_km: Floats, together: int, weights: Floats | None) -> Leans:
        reach_days = classes.lags * classes.lag_days
        return find_leans(
            times,
            columns_km,
            reach_days=reach_days,
            run=together,
            shuffles=settings.shuffles,
            rng=rng,
            shares=weights,
        )

    azimuths_deg = (settings.azimuth_deg or 0) + np.arange(settings.lines) * 180 / settings.lines
    along_km = epicentres.along_km(azimuths_deg)
    # A few shocks of full weight must not decide against the motion of all the others.
    plain, lines = test(days, along_km, 1, None), []
    leans = test(days, along_km, run, shares).weaker(test(days, along_km, run, shares + _LEAST_WEIGHT))
    leans = leans.weaker(plain)
    for azimuth_deg, table, sigmas, p_value, table_p_value in zip(
        azimuths_deg.tolist(),
        pair_tables(days, along_km, classes),
        *(each.tolist() for each in leans),
        strict=True,
    ):
        back = sigmas < 0 if p_value <= LEVEL else 2 * table.forward.sum() < table.total.sum()
        facing_deg, facing = (azimuth_deg + 180, table.reversed()) if back else (azimuth_deg, table)
        lines.append(Line(facing_deg % 360, facing, abs(sigmas), p_value, table_p_value))
    resampling = Bootstrap(run_length(days, places_km), settings.resamples, rng)
    drift = fit_drift(days, places_km, resampling, shares + _LEAST_WEIGHT, rivals=[shares, None])
    section_deg = drift.azimuth_deg if settings.azimuth_deg is None else settings.azimuth_deg % 360
    has_direction = settings.azimuth_deg is not None or drift.azimuth_sigma_deg < _LOOSEST_DIRECTION_DEG
    # The shocks that set the origin are near it by construction.
    later = np.arange(len(days)) >= epicentres.founders
    distances_km = epicentres.distances_km[later]
    spreading, strict = (
        float(test(days[later], distances_km[:, None], run, shares[later] + least).p_values[0])
        for least in (_LEAST_WEIGHT, 0)
    )
    return Migration(
        epicentres=epicentres,
        classes=classes,
        tested_count=round(shares.sum()),
        run=run,
        shuffles=settings.shuffles,
        lines=sorted(lines, key=lambda line: line.azimuth_deg),
        single_p_value=float(plain.p_values.min()),
        drift=drift,
        section_deg=section_deg,
        quiet_edge=_quiet_edge(days, epicentres.along_km(section_deg), resampling) if has_direction else None,
        outer_edge=fit_edge(days[later], distances_km, 1 - _EDGE_SHARE, resampling),
        spreading_p_value=spreading,
        strict_spreading_p_value=strict,
    )


def _quiet_edge(days: Floats, along_km: Floats, bootstrap: Bootstrap) -> Edge | None:
    ahead = along_km > 0
    edge = fit_edge(days[ahead], along_km[ahead], _EDGE_SHARE, bootstrap)
    if edge is None:
        return None
    # A swarm that spreads both ways also thins out ahead of its origin, but is not quiet around it.
    late = slice(len(days) // 2, None)
    edge_km = edge.start_km + edge.speed_km_per_day * days[late]
    inside, beyond = (np.sum(np.abs(along_km[late] - middle * edge_km) < edge_km) for middle in (0, 2))
    return edge if inside <= _QUIET_RATIO * beyond else None


def _project(places: Sequence[Place], origin: Place) -> Floats:
    ways = [route(epicentre=origin, station=place) for place in places]
    angles, distances_km = np.radians([way.azimuth_deg for way in ways]), [way.distance_km for way in ways]
    return np.column_stack([distances_km * np.sin(angles), distances_km * np.cos(angles)])


def _classes(epicentres: Epicentres, settings: Settings) -> Classes:
    """The paper's, which suit two weeks and 200 km, unless the sequence is of quite another size."""
    extent_km = float(np.ptp(np.quantile(epicentres.places_km, [0.05, 0.95], axis=0), axis=0).max())
    minutes = float(np.ptp(epicentres.days)) * MINUTES_PER_DAY
    return Classes(
        lag_days=(settings.lag_minutes or _scaled(_PAPERS_LAG_MINUTES, minutes / 20)) / MINUTES_PER_DAY,
        offset_km=settings.offset_km or _scaled(_PAPERS_OFFSET_KM, extent_km / 10),
        lags=settings.lags,
        offsets=settings.offsets,
    )


def _scaled(usual: float, fitting: float) -> float:
    return usual if not fitting or usual / 3 < fitting < usual * 3 else float(f"{fitting:.1g}")
