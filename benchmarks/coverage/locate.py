"""`erimo locate`: the ellipse, depth and origin time, and the Wadati diagram."""

import math
from functools import partial

import numpy as np

from benchmarks.coverage.cases import networks
from benchmarks.coverage.claims import Outcome, Scenario, within_range, within_sigma
from erimo.analysis.location.fit import Settings, locate
from erimo.analysis.location.spheres import locate_by_s_minus_p
from erimo.formats.catalogs.picks import Pick
from erimo.formats.station_list import Site
from erimo.physics.geodesy import Place
from erimo.physics.travel_times.layers import LayeredModel
from erimo.physics.travel_times.mantle import TwoMantles

_VP = np.array(networks.VP_KM_S)
MODEL = LayeredModel(tops_km=networks.TOPS_KM, vp_km_s=tuple(_VP), vs_km_s=tuple(_VP / networks.VP_VS))


def sites_of(network):
    return {f"S{n}": Site(place=Place(*networks.degrees(each))) for n, each in enumerate(network.stations_km)}


def picks_of(rng, p_times_s, phases="PS", noise=1.0):
    return [
        Pick(station=f"S{n}", phase=phase, time_ns=round((time * ratio + noise * rng.normal(0, sigma)) * 1e9))
        for phase, ratio, sigma in (("P", 1, 0.1), ("S", networks.VP_VS, 0.15))
        for n, time in enumerate(p_times_s)
        if phase in phases
    ]


def layered(make, rng, *, wrong=None, noise=1.0, outliers=0, **settings):
    """`wrong` gives the factors from the stated speeds to the true ones."""
    network = make(rng)
    speeds = _VP * (wrong(rng) if wrong else 1)
    times_s = networks.first_arrivals(speeds, network.depth_km, network.distances_km)[0]
    picks = picks_of(rng, times_s, noise=noise)
    for at in rng.choice(len(picks), outliers, replace=False):
        late_ns = round(rng.choice([-1, 1]) * rng.uniform(1, 4) * 1e9)
        picks[at] = Pick(
            station=picks[at].station, phase=picks[at].phase, time_ns=picks[at].time_ns + late_ns
        )
    return _judged(locate(picks, sites_of(network), Settings(model=MODEL, **settings)), network)


def two_mantles(rng):
    stations_km = np.column_stack([np.linspace(-150, 150, 8), rng.uniform(55, 200, 8)])
    network = networks.Network(stations_km, rng.uniform([-60, -160], [60, -70]), rng.uniform(5, 30))
    boundary = tuple(Place(*networks.degrees([east_km, 0])) for east_km in (-300, 300))
    settings = Settings(model=MODEL, mantles=TwoMantles(boundary=boundary, landward_vp_km_s=7.4))
    picks = picks_of(rng, networks.across_two_mantles(network, 7.4))
    return _judged(locate(picks, sites_of(network), settings), network)


def spheres(rng):
    network = networks.around(rng, 4, 3, 15, (3, 10))
    picks = picks_of(rng, np.hypot(network.distances_km, network.depth_km) / 6, noise=0.3)
    found = locate_by_s_minus_p(picks, sites_of(network), k_km_s=8, vp_vs=networks.VP_VS, p_sigma_s=0.03)
    return _judged(found, network)


def _judged(found, network):
    east, north = networks.kilometres(found.latitude, found.longitude) - network.source_km
    turn, ellipse = math.atan2(east, north) - math.radians(found.ellipse.azimuth_deg), found.ellipse
    size = math.hypot(math.cos(turn) / ellipse.major_km, math.sin(turn) / ellipse.minor_km)
    yield Outcome("ellipse", 0.95, math.hypot(east, north) * size <= 1)
    yield within_range("depth range", *found.depth_range_km, network.depth_km)
    yield from within_sigma("depth", found.depth_km, found.depth_sigma_km, network.depth_km)
    yield from within_sigma("origin time", found.time_ns / 1e9, found.time_sigma_s, 0)
    yield from within_sigma("time from S-P", found.wadati.time_ns / 1e9, found.wadati.time_sigma_s, 0)
    yield from within_sigma("vp/vs", found.wadati.vp_vs, found.wadati.vp_vs_sigma, networks.VP_VS)


def _all_layers(rng):
    return 1 + rng.choice([-0.03, 0.03])


def _each_layer(rng):
    return 1 + rng.normal(0, 0.03, len(_VP))


_inside, _offshore = partial(layered, networks.around), partial(layered, networks.offshore)
SCENARIOS = [
    Scenario("inside", _inside),
    Scenario("inside-noisy-outliers", partial(_inside, noise=2.0, outliers=2)),
    Scenario("inside-layers-3-percent", partial(_inside, wrong=_each_layer, model_sigma_percent=3)),
    Scenario("offshore", _offshore, quick=25),
    Scenario("offshore-time-from-s-minus-p", partial(_offshore, time_from_s_minus_p=True)),
    Scenario(
        "offshore-model-3-percent", partial(_offshore, wrong=_all_layers, model_sigma_percent=3), quick=15
    ),
    Scenario("offshore-layers-3-percent", partial(_offshore, wrong=_each_layer, model_sigma_percent=3)),
    Scenario("two-mantles", two_mantles, cases=100, quick=8),
    Scenario("spheres", spheres),
]
