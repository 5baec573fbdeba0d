import math
from dataclasses import replace

import numpy as np
import pytest

from benchmarks import layered as benchmark
from benchmarks import layered_records
from erimo.analysis.origins.static import with_prediction
from erimo.analysis.origins.travel import travel_to
from erimo.analysis.source.fit import fit_flags
from erimo.analysis.source.layered.fit import fit_layered
from erimo.analysis.source.layered.sighting import Sighting
from erimo.config.earth import Earth
from erimo.events import Event, Step
from erimo.formats.catalogs.polarities import FirstMotion
from erimo.physics import focal
from erimo.processing.detection.estimates import Distance
from tests.support.layered import layered_case, without_mechanism
from tests.support.stations import make_station


@pytest.fixture(scope="module")
def case():
    return layered_case()


def mw_error(case, fit):
    return math.log10(fit.moment_newton_m / case.moment_newton_m) / 1.5


def edited(case, change):
    """`change` gets the times after the origin, the counts and the samples' presence."""
    blocks = [replace(each, counts=each.counts.copy(), present=each.present.copy()) for each in case.blocks]
    for each in blocks:
        change((each.times_ns() - case.origin.time_ns) / 1e9, each.counts, each.present)
    return replace(case, blocks=blocks)


def test_records_that_other_software_computed(shared):
    quakes = [
        each
        for each in benchmark.recorded_quakes(shared / "recordings/layered-earth")
        if each.origin.depth_km == 45
    ]
    given = benchmark.scores(quakes, [benchmark.fitted(each) for each in quakes])
    assert given["within 0.15"] == len(quakes) > 5
    assert given["rms"] < 0.06
    searched = benchmark.scores(quakes, [benchmark.fitted(each.without_mechanism()) for each in quakes])
    assert searched["within 0.25"] == len(quakes)
    assert searched["rms"] < 0.08
    assert searched["set holds"] == 1
    assert searched["Kagan median"] < 15


def test_the_moment_in_a_wrong_model_with_a_wrong_depth_or_mechanism(case):
    for each in (case, case.with_origin(depth_km=10), case.with_origin(strike_deg=235, rake_deg=95)):
        fit = each.fit()
        assert abs(mw_error(case, fit)) < 0.07
        assert fit.depth_km == pytest.approx(23, abs=5)
        assert (fit.mechanism, fit_flags(fit)) == (None, ())


def test_the_search_holds_the_truth_and_survives_json(case):
    fit, true = without_mechanism(case).fit(), focal.frame_of(case.origin.mechanism)
    found = fit.mechanism
    angles = focal.kagan_deg(np.array([focal.frame_of(each) for each in found.acceptable]), true)
    assert angles[0] <= found.uncertainty_deg
    assert angles.min() <= found.acceptable_within_deg <= 30
    assert found.least_mw < 5.2 < found.greatest_mw < found.least_mw + 0.35
    event = case.event.model_copy(update={"fit": fit})
    assert Event.from_json(event.to_json()) == event


def test_one_gauge_leaves_the_mechanism_unresolved_until_first_motions_help(case):
    station = case.station.model_copy(update={"channels": case.station.channels[:1]})
    origin, true = without_mechanism(case).origin, focal.frame_of(case.origin.mechanism)
    rays = np.random.default_rng(0).uniform((0, 20), (360, 160), (30, 2))
    motions = [
        FirstMotion(
            station="X",
            polarity=int(np.sign(focal.p_amplitudes(true, focal.ray_directions(*ray)))),
            azimuth_deg=ray[0],
            takeoff_deg=ray[1],
        )
        for ray in rays
    ]
    alone, helped = (
        fit_layered([Sighting(station, case.read, origin)], each)[0].fit.mechanism for each in ((), motions)
    )
    assert (alone.resolved, helped.resolved) == (False, True)
    assert focal.kagan_deg(focal.frame_of(helped.best), true) < 25
    assert helped.first_motions_explained >= 27


def test_a_dead_gauge_is_left_out(case):
    def die(times_s, counts, _):
        counts[1] = 512 + np.random.default_rng(0).normal(0, 0.5, len(times_s)).round()

    fit = edited(case, die).fit()
    assert fit.channels == ("AB", "EF")
    assert abs(mw_error(case, fit)) < 0.07


def test_lost_samples_are_bridged_but_a_gap_in_s_is_not(case):
    def lose(times_s, _, present):
        present[:, np.random.default_rng(0).random(len(times_s)) < 0.1] = False

    def cut(times_s, _, present):
        present[:, (times_s > 18) & (times_s < 20)] = False

    assert abs(mw_error(case, edited(case, lose).fit())) < 0.1
    assert edited(case, cut).fit() is None


def test_what_is_not_this_earthquake_gets_no_moment(case):
    late = without_mechanism(case).with_origin(time_ns=case.origin.time_ns + 20 * 10**9)
    quiet = without_mechanism(case).with_origin(time_ns=case.origin.time_ns - 300 * 10**9)
    for each, words in ((case.with_origin(rake_deg=-70), "resemble"), (late, "resemble"), (quiet, "noisy")):
        fit = each.fit()
        assert (fit.moment_newton_m, fit.mechanism, fit_flags(fit)) == (None, None, ("poor_fit",))
        assert words in fit.reason


@pytest.mark.parametrize(
    ("channel", "changes"), [({}, {"mw": 6.1}), ({"dc_coupled": False}, {}), ({"sample_rate_hz": 40}, {})]
)
def test_clipped_blocked_and_fast_channels(channel, changes):
    case = layered_case(make_station(channel), **changes)
    assert abs(mw_error(case, case.fit())) < 0.1


def test_a_slow_earthquake_is_measured_and_flagged():
    case = layered_case(mw=6, duration_s=60, sub_events=1)
    fit = case.fit()
    assert abs(mw_error(case, fit)) < 0.1
    assert fit.duration_s == pytest.approx(60, rel=0.2)
    assert fit_flags(fit) == ("long_duration",)


def test_the_step_and_its_moment_agree_with_pygrt(case):
    pytest.importorskip("pygrt")
    rows = [(*row[:4], 1e5, 1e5) for row in layered_records.EARTHS["shield"]]
    station = case.station.model_copy(update={"earth": Earth(layers=layered_records.layers_of(rows))})
    origin = case.origin.model_copy(update={"latitude": 41.7, "longitude": station.station.longitude})
    travel = travel_to(station.station, station.earth, origin)
    impulses = layered_records.pygrt_greens(rows, 23, [round(travel.route.distance_km, 1)], 2.0, 96)[0]
    impulse = np.einsum("ij,ijct->ct", 1e17 * layered_records.unit_tensor(*origin.mechanism), impulses)
    lasting = layered_records.settled(layered_records.on_gauges(impulse, (135, 45, 90)), 2.0, 0.15, 15)[:, 70]
    sizes = dict(zip(station.channel_names, lasting.tolist(), strict=True))
    step = Step(nanostrain=sizes, sigma_nanostrain=dict.fromkeys(sizes, 0.1), significant=True)
    found = with_prediction(step, station, travel, Distance(travel.distance_km, 0.05), 1e17)
    assert found.predicted_nanostrain == pytest.approx(sizes, abs=0.01 * np.abs(lasting).max())
    assert found.given_mechanism.moment_newton_m == pytest.approx(1e17, rel=0.015)
