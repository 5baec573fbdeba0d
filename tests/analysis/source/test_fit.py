from dataclasses import replace

import numpy as np
import pytest

from erimo.analysis.source.fit import fit_flags, fit_waveforms
from erimo.physics.source_scaling import stress_drop_bar, usual_duration_s
from erimo.times import NS_PER_S
from tests.support import fits
from tests.support.stations import make_station

QUAKE = {
    "time_s": 200, "epicentral_km": 90, "back_azimuth_deg": 70, "depth_km": 50,
    "strike_deg": 30, "dip_deg": 40, "rake_deg": 70, "moment_newton_m": 1e18, "duration_s": 4, "coda": 0.1,
}  # fmt: skip


def simulated(channel=None, **changes):
    return fits.simulated_cases(make_station(channel), duration_s=450, earthquakes=[QUAKE | changes])[0]


def edited(case, edit):
    """`edit(counts, present, seconds after the origin time)` changes copies of the blocks."""
    blocks = [replace(each, counts=each.counts.copy(), present=each.present.copy()) for each in case.blocks]
    for block in blocks:
        edit(block.counts, block.present, (block.times_ns() - case.origin.time_ns) / NS_PER_S)
    return replace(case, blocks=blocks)


def assert_right(case, within=0.07):
    fit = case.fit()
    assert case.ratios(fit) == pytest.approx((1, 1), rel=within)
    return fit


def test_forty_computed_earthquakes(shared):
    cases = fits.recorded_cases(shared / "recordings/erimo-synthetic")
    results = [case.fit() for case in cases]
    assert sum(fits.close(*case.ratios(fit)) for case, fit in zip(cases, results, strict=True)) == 40
    assert not any(map(fit_flags, results))


@pytest.mark.parametrize("make", [fits.independent_cases, fits.random_simulated_cases])
def test_other_records(make):
    assert sum(fits.close(*case.ratios(case.fit())) for case in make(3, 10)) == 10


@pytest.mark.parametrize(
    "channel",
    [
        {"front_end_lowpass_hz": 0.2},
        {"dc_coupled": False},
        {"sample_rate_hz": 100},
        {"sample_rate_hz": 1},
        {"nanostrain_per_count": -1.36},
    ],
    ids=str,
)
def test_synthetics_pass_through_the_channel(channel):
    assert assert_right(simulated(channel, duration_s=8, moment_newton_m=5e18)).variance_reduction > 0.95


def test_an_undeclared_filter_is_missed():
    case = replace(simulated({"front_end_lowpass_hz": 0.2}), station=make_station())
    assert not fits.close(*case.ratios(case.fit()))


def test_clipped_samples_are_only_bounds():
    case = simulated(moment_newton_m=2e19, coda=0)
    traces = fit_waveforms(case.station, case.read, case.event, case.origin).traces
    assert max(np.abs(each.synthetic_nanostrain).max() for each in traces) > 2 * 696
    assert_right(case)


def test_gaps():
    def gap(start_s, end_s):
        def edit(counts, present, times_s):
            lost = (times_s > start_s) & (times_s < end_s)
            counts[:, lost], present[:, lost] = 0, False

        return edited(simulated(), edit)

    assert_right(gap(26, 27))
    assert_right(gap(-100, 17))
    assert gap(18, 400).fit() is None
    assert gap(25, 31).fit().moment_newton_m is None


@pytest.mark.parametrize("noise_counts", [0, 1])
def test_a_dead_gauge_is_left_out(noise_counts):
    def edit(counts, present, times_s):
        counts[2] = 500 + np.random.default_rng(0).integers(-noise_counts, noise_counts + 1, len(times_s))

    assert assert_right(edited(simulated(), edit)).channels == ("AB", "CD")


def test_arrivals_off_the_model():
    case = simulated()
    early = assert_right(case.with_origin(time_ns=case.origin.time_ns - 3 * NS_PER_S))
    assert (early.p_delay_s, early.s_delay_s) == pytest.approx((3, 3), abs=0.1)
    fast = case.with_velocities(1.05).fit()
    assert case.ratios(fast) == pytest.approx((1.05**4, 1), rel=0.04)
    assert fast.s_delay_s == pytest.approx(25.5 * (1 - 1 / 1.05), abs=0.1)


def test_no_moment_without_grounds():
    case = simulated()
    assert case.with_origin(strike_deg=None, dip_deg=None, rake_deg=None).fit() is None
    assert case.with_origin(latitude=0).fit() is None
    quiet = case.with_origin(time_ns=case.origin.time_ns - 150 * NS_PER_S).fit()
    assert quiet.moment_newton_m is None
    assert fit_flags(quiet) == ("poor_fit",)


def test_long_duration_is_flagged():
    fit = assert_right(simulated(moment_newton_m=1e19, duration_s=40))
    assert fit_flags(fit) == ("long_duration",)
    assert fit.stress_drop_bar == pytest.approx(0.69, rel=0.15)


def test_stress_drop_of_the_kunashiri_slow_event():
    assert stress_drop_bar(moment_newton_m=4.5e20, duration_s=60, rupture_km_s=1.67) == pytest.approx(
        30, abs=1
    )
    assert stress_drop_bar(moment_newton_m=1e18, duration_s=usual_duration_s(1e18)) == pytest.approx(30)
