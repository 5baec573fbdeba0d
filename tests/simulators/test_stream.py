import csv
import tracemalloc
from collections import deque

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import signal

from erimo.config.scenario import Scenario
from erimo.physics.geodesy import Place, destination, route
from erimo.physics.half_space import half_space_nanostrain
from erimo.physics.tensor import DoubleCouple, station_offset_km
from erimo.physics.whole_space import Medium, parabolic_ramp, whole_space_nanostrain
from erimo.simulators.stream import simulate
from tests.support.stations import make_station

ERIMO = Place(42.015, 143.157)
FINE = {"bits": 32, "zero_count": 0, "nanostrain_per_count": 1e-4}
STILL = {
    "tides": {"scale": 0},
    "drift": {"nanostrain_per_year": 0},
    "microseism": {"rms_nanostrain": 0},
    "noise": {"rms_counts": 0},
}
FAULT = {"strike_deg": 150, "dip_deg": 40, "rake_deg": 70, "moment_newton_m": 3e17}
QUAKE = {
    "time_s": 20,
    "epicentral_km": 40,
    "depth_km": 30,
    "back_azimuth_deg": 340,
    "duration_s": 2.5,
    **FAULT,
}


def counts(station, block_samples=4096, **scenario):
    blocks = simulate(Scenario.model_validate(scenario), station, block_samples=block_samples)
    return np.hstack([block.counts for block in blocks])


def nanostrain(channel=None, **scenario):
    return 1e-4 * counts(make_station({**FINE, **(channel or {})}), **{**STILL, **scenario})


WAY = route(epicentre=destination(ERIMO, azimuth_deg=340, distance_km=40), station=ERIMO)
GEOMETRY = {
    "offset_km": station_offset_km(epicentral_km=40, azimuth_deg=WAY.azimuth_deg, depth_km=30),
    "azimuths_deg": WAY.gauges_at_source_deg((135, 45, 90)),
}
STEP = half_space_nanostrain(
    DoubleCouple(**FAULT), **GEOMETRY, rigidity_pa=3000 * 4040**2, poisson_ratio=0.25028
)


def ground(times_s):
    medium = Medium(vp_km_s=7, vs_km_s=4.04, density_kg_m3=3000)
    waves = 2 * whole_space_nanostrain(
        DoubleCouple(**FAULT), medium, **GEOMETRY, duration_s=2.5, times_s=times_s - 20
    )
    built = parabolic_ramp(times_s - 20 - 50 / 7, 50 / 4.04 - 50 / 7 + 2.5)
    return waves + np.outer(STEP - waves[:, -1], built)


@pytest.mark.parametrize(
    ("channel", "corner_hz"),
    [
        ({}, 3.075),
        ({"front_end_lowpass_hz": 0.5}, 0.5),
        ({"front_end_lowpass_hz": 3, "dc_coupled": False}, 3),
    ],
)
def test_an_earthquake_is_the_doubled_whole_space_and_the_half_space_step_through_the_front_end(
    channel, corner_hz
):
    dense_hz = 6.15 * 400
    sections = signal.butter(2, corner_hz, fs=dense_hz, output="sos")
    if "dc_coupled" in channel:
        sections = np.vstack([sections, signal.butter(1, 0.01, "highpass", fs=dense_hz, output="sos")])
    expected = signal.sosfilt(sections, ground(np.arange(615 * 400) / dense_hz))[:, ::400]
    result = nanostrain(channel, duration_s=100, earthquakes=[QUAKE])
    assert np.abs(result - expected).max() < 0.005 * np.abs(expected).max()
    assert result[:, -1] == pytest.approx(expected[:, -1], abs=0.01)


@pytest.mark.parametrize("rate_hz", [200, 6.15, 1 / 600])
@pytest.mark.parametrize("dc_coupled", [True, False])
def test_steps_add_up_and_last_unless_dc_is_blocked(rate_hz, dc_coupled):
    quakes = [QUAKE, {**QUAKE, "time_s": 25, "coda": 0.3, "coda_decay_s": 2}]
    channel = {"sample_rate_hz": rate_hz, "dc_coupled": dc_coupled}
    result = nanostrain(channel, duration_s=max(400, 30 / rate_hz), earthquakes=quakes)
    assert np.abs(STEP).max() > 5
    assert result[:, -1] == pytest.approx(2 * STEP * dc_coupled, abs=0.001)


def test_a_coda_follows_the_waves_and_dies_away():
    plain, rough = (nanostrain(duration_s=200, earthquakes=[{**QUAKE, "coda": coda}]) for coda in (0, 0.3))
    coda, times_s = rough - plain, np.arange(1230) / 6.15
    assert np.abs(coda[:, times_s < 27]).max() == 0
    assert 0.03 < coda[:, (times_s > 35) & (times_s < 45)].std() / np.abs(plain).max() < 0.3
    assert np.abs(coda[:, times_s > 120]).max() < 0.05


def test_tides_are_close_to_eterna(shared):
    rows = list(csv.DictReader((shared / "reference/body-tide-erimo.csv").read_text().splitlines()))
    expected = np.array([[float(row[name]) for row in rows] for name in ("AB", "CD", "EF")])
    result = nanostrain(
        {"sample_rate_hz": 1 / 60}, start=rows[0]["time"], duration_s=3600 * len(rows), tides={"scale": 1}
    )
    assert ((result[:, ::60] - expected).std(axis=1) < 0.3).all()


@pytest.mark.parametrize(("dc_coupled", "halfway", "after"), [(True, 30, 60), (False, 1.5, 0)])
def test_a_slow_change_builds_smoothly_and_stays_unless_dc_is_blocked(dc_coupled, halfway, after):
    change = {"time_s": 100, "duration_s": 1000, "nanostrain": {"AB": 60, "EF": -60}}
    result = nanostrain({"dc_coupled": dc_coupled}, duration_s=1400, slow_changes=[change])
    expected = np.outer([1, 0, -1], [0, halfway, after])
    assert result[:, [600, 3690, -1]] == pytest.approx(expected, abs=0.02)
    assert np.abs(np.diff(result)).max() < 0.02


def test_drift_microseism_and_noise_have_the_sizes_asked_for():
    drift = {"nanostrain_per_year": 365.25, "channels": {"EF": -730.5}}
    assert nanostrain(duration_s=86_400, drift=drift)[:, -1] == pytest.approx([1, 1, -2], abs=0.001)
    sea = nanostrain(duration_s=20_000, microseism={"rms_nanostrain": 0.7, "period_s": 8})
    assert sea.std(axis=1) == pytest.approx([0.7] * 3, rel=0.1)
    frequencies_hz, power = signal.periodogram(sea[0], fs=6.15)
    assert np.average(frequencies_hz, weights=power) == pytest.approx(1 / 8, rel=0.2)
    noise = counts(make_station(), duration_s=2000, **{**STILL, "noise": {"rms_counts": 5}})
    assert np.cov(noise) == pytest.approx(25 * np.eye(3), abs=1.5)


@pytest.mark.parametrize(
    ("channel", "limits"), [({}, (0, 1023)), ({"bits": 8, "zero_count": 0}, (-128, 127))]
)
def test_the_adc_clips(channel, limits):
    result = counts(make_station(channel), duration_s=60, earthquakes=[{**QUAKE, "moment_newton_m": 1e19}])
    assert (result.min(), result.max()) == limits


@settings(max_examples=10)
@given(st.integers(0, 100), st.integers(1, 3000))
def test_block_size_changes_no_count_but_the_seed_does(seed, block_samples):
    series = {"every_s": 40, "first_s": 5, "coda": 0.2, "coda_decay_s": 2}
    scenario = {"duration_s": 150, "earthquakes": [QUAKE], "random_earthquakes": series}
    expected = counts(make_station(), seed=seed, **scenario)
    assert expected.shape == (3, 923)
    assert (counts(make_station(), block_samples, seed=seed, **scenario) == expected).all()
    assert (counts(make_station(), seed=seed + 1, **scenario) != expected).any()


def test_memory_does_not_grow_with_the_scenario():
    def peak_bytes(duration_s):
        scenario = Scenario.model_validate({"duration_s": duration_s, "random_earthquakes": {"every_s": 600}})
        tracemalloc.start()
        try:
            deque(simulate(scenario, make_station()), maxlen=0)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    assert peak_bytes(100_000) < 1.2 * peak_bytes(5000)
