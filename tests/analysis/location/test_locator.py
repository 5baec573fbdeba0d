import math
from dataclasses import replace

import numpy as np
import pytest

from erimo.analysis.location.fit import Settings, locate
from erimo.analysis.location.results import NotLocatedError
from erimo.analysis.location.spheres import locate_by_s_minus_p
from erimo.physics.geodesy import Place, route
from erimo.physics.travel_times.mantle import TwoMantles
from tests.support.locations import (
    SEAWARD,
    UNIFORM,
    apart_km,
    at,
    fermat_time_s,
    italian_errors_km,
    network,
    picks_of,
    straight_times_s,
)
from tests.support.stations import START_NS

PLACES_KM = [(0, 3, 1.8), (25, 10, 0.2), (-20, 18, -0.5), (-15, -22, 2.4), (18, -20, 0), (2, 35, 1)]
SITES = network(*PLACES_KM)
SETTINGS = Settings(model=UNIFORM)


def test_central_italy_agrees_with_hypoinverse(shared):
    assert (np.median(italian_errors_km(shared / "catalogs/picks"), axis=0) < (0.135, 0.265)).all()


@pytest.mark.parametrize("centre", [Place(42, 143), Place(-17, 179.95), Place(89.9, 0)])
@pytest.mark.parametrize(
    ("east", "north", "depth"), [(4, -6, 8), (-130, 90, 45), (10, 10, 160), (1, 2, -0.6)]
)
def test_exact_picks_give_the_source_anywhere_with_elevations_and_delays(centre, east, north, depth):
    sites, truth = network(*PLACES_KM, centre=centre), at(east, north, centre)
    times_s = straight_times_s(sites, truth, depth)
    times_s["S1"] += 0.3
    sites["S1"] = replace(sites["S1"], p_delay_s=0.3)
    found = locate(picks_of(times_s), sites, SETTINGS)
    assert apart_km(found, truth) < 0.2
    assert found.depth_km == pytest.approx(depth, abs=0.3)
    assert abs(found.time_ns - START_NS) < 2e7
    assert ("outside_network" in found.flags) == (east == -130)


def test_wrong_picks_are_named_and_do_no_harm():
    picks = picks_of(straight_times_s(SITES, at(4, -6), 8))
    for index, error_s in ((2, -3600), (5, 2.5)):
        picks[index] = replace(picks[index], time_ns=picks[index].time_ns + round(error_s * 1e9))
    picks[1] = replace(picks[1], time_ns=picks[0].time_ns + 10**8)
    found = locate(picks, SITES, SETTINGS)
    assert [index for index, each in enumerate(found.arrivals) if each.outlier] == [1, 2, 5]
    assert math.hypot(apart_km(found, at(4, -6)), found.depth_km - 8) < 0.05


def test_the_stated_errors_hold():
    rng, inside, depth_sigmas = np.random.default_rng(2), [], []
    for _ in range(60):
        truth = at(*rng.uniform(-25, 25, 2))
        times_s = straight_times_s(SITES, truth, 15)
        found = locate(
            picks_of(times_s, errors_s=lambda phase: rng.normal(0, 0.1 if phase == "P" else 0.15)),
            SITES,
            SETTINGS,
        )
        way, ellipse = route(epicentre=Place(found.latitude, found.longitude), station=truth), found.ellipse
        angle = math.radians(way.azimuth_deg - ellipse.azimuth_deg)
        inside.append(
            way.distance_km
            * math.hypot(math.cos(angle) / ellipse.major_km, math.sin(angle) / ellipse.minor_km)
        )
        depth_sigmas.append((found.depth_km - 15) / found.depth_sigma_km)
    assert np.mean(np.array(inside) < 1) >= 0.85
    assert 0.35 < np.median(inside) < 0.65  # 0.48 for a true 95 % ellipse
    assert 0.7 < np.std(depth_sigmas) < 1.3


def test_a_depth_that_only_head_waves_see_is_fixed():
    sites = network((200, 0), (0, 230), (-210, 10), (0, -250), (180, 180))
    times_s = {name: apart_km(at(0, 0), site.place) / 8.1 + 5 for name, site in sites.items()}
    found = locate(picks_of(times_s, "P"), sites, Settings(model=SEAWARD))
    assert (found.depth_km, found.depth_fixed, found.depth_sigma_km) == (10, True, None)
    assert found.flags == ("depth_unresolved",)
    assert found.gap_deg == pytest.approx(93, abs=1)
    assert apart_km(found, at(0, 0)) < 0.1


def test_too_few_stations_are_refused_and_a_line_of_them_is_flagged():
    sites = network((-30, 0), (-10, 0), (15, 0), (40, 0))
    picks = picks_of(straight_times_s(sites, at(0, 25), 10))
    assert "ambiguous" in locate(picks, sites, replace(SETTINGS, fixed_depth_km=10)).flags
    with pytest.raises(NotLocatedError, match="three are needed"):
        locate(picks[:4], sites, SETTINGS)


def test_s_minus_p_gives_the_origin_time_and_vp_vs_whatever_the_model():
    picks = picks_of(straight_times_s(SITES, at(40, 0), 20))
    wrong = replace(UNIFORM, vp_km_s=(6.2,), vs_km_s=(3.6,))
    assert abs(locate(picks, SITES, Settings(model=wrong)).time_ns - START_NS) > 1e8
    found = locate(picks, SITES, Settings(model=wrong, vp_vs=1.77, time_from_s_minus_p=True))
    assert (found.time_ns, found.wadati.time_ns, found.wadati.vp_vs) == (START_NS, START_NS, 1.77)


@pytest.mark.parametrize("from_s_minus_p", [False, True])
def test_two_mantles_remove_the_bias_of_a_uniform_one_offshore(from_s_minus_p):
    stations_km = [(-120, 50), (-40, 45), (60, 60), (140, 70), (-80, 160), (30, 220), (-190, 130), (110, 150)]
    sites = network(*stations_km)
    uniform = Settings(model=SEAWARD, time_from_s_minus_p=from_s_minus_p)
    # A straight line on the plane in which the true times are found.
    mantles = TwoMantles(boundary=(at(-300, 0), at(300, 0)), landward_vp_km_s=7.5)
    errors_km = []
    for source in [(0, -130, 20), (80, -160, 25), (-60, -120, 36), (30, -140, 45)]:
        picks = picks_of(
            {name: fermat_time_s(source, each) for name, each in zip(sites, stations_km, strict=True)}
        )
        both = [
            locate(picks, sites, replace(uniform, mantles=each, fixed_depth_km=source[2]))
            for each in (None, mantles)
        ]
        free = locate(picks, sites, replace(uniform, mantles=mantles))
        errors_km.append([apart_km(each, at(*source[:2])) for each in (*both, free)])
    biased_km, corrected_km, free_km = np.transpose(errors_km)
    assert biased_km.min() > 5
    assert corrected_km.max() < 1
    assert free_km.max() < 1.5


def test_three_s_minus_p_times_locate_although_the_clocks_are_wrong():
    sites = network((0, 0, 0.4), (6, 1, 0.7), (2, 5, 0.5))
    picks = picks_of(straight_times_s(sites, at(3, 1.5), 4))
    picks[:2] = [replace(each, time_ns=each.time_ns + 7 * 10**9) for each in picks[:2]]
    found, too_slow = (
        locate_by_s_minus_p(picks, sites, k_km_s=k, vp_vs=1.77, p_sigma_s=0.02) for k in (6 / 0.77, 3)
    )
    assert math.hypot(apart_km(found, at(3, 1.5)), found.depth_km - 4) < 0.01
    assert "spheres_do_not_meet" in set(too_slow.flags) - set(found.flags)
