from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from benchmarks.decade import RATES, decade
from erimo.analysis.secular.fit import Settings, analyse
from erimo.analysis.secular.red_noise import MARKOV_DAYS, RedNoise
from erimo.analysis.secular.residual import low_pass
from erimo.errors import InputError
from erimo.formats.station_file import load_station

STATION = load_station(Path(__file__).parents[3] / "config/slow-strain/station.toml")


def analysed(series, **settings):
    return analyse(STATION, series, Settings(**settings), note=lambda _: None).gauges


def first_days(days, seed=0):
    series, hours = decade(seed).series, slice(24 * days)
    return replace(
        series,
        times_ns=series.times_ns[hours],
        nanostrain={name: values[hours] for name, values in series.nanostrain.items()},
        readings={name: values[hours] for name, values in series.readings.items()},
    )


@pytest.mark.parametrize(("seed", "shape"), [(0, "bump"), (1, "ramp"), (2, "stays")])
def test_ten_years_give_the_rate_and_show_an_anomaly_only_where_there_is_one(seed, shape):
    quiet, disturbed = decade(seed), decade(seed, shape)
    for gauge in analysed(quiet.series):
        name = gauge.channel.name
        assert gauge.rate.value == pytest.approx(RATES[name], rel=0.08)
        assert abs(gauge.rate.value - RATES[name]) < 3 * gauge.rate.sigma < 0.3 * abs(RATES[name])
        assert gauge.band.anomalies == ()
        assert (gauge.model.drift_nanostrain is None) == (name == "EF")
        for day in quiet.rezero_days[name]:
            assert any(jump.start_h <= 24 * day <= jump.end_h for jump in gauge.jumps)
        assert len(gauge.jumps) <= len(quiet.rezero_days[name])
    for gauge in analysed(disturbed.series):
        assert gauge.rate.value == pytest.approx(RATES[gauge.channel.name], rel=0.08)
        (anomaly,) = gauge.band.anomalies
        assert 0 <= anomaly.first_day - disturbed.anomaly_day <= 40
        assert 60 < anomaly.peak_nanostrain < 140


def test_rain_stands_in_for_discharge_as_amounts_or_as_a_running_total():
    series = first_days(800)
    series.readings["discharge"][:] = np.nan
    dry, amounts = analysed(series, water="none")[0], analysed(series)[0]
    series.readings["rain"][:] = np.cumsum(series.readings["rain"]) % 500
    totals = analysed(series)[0]
    assert np.nanmin(amounts.band.half_width) < 0.7 * np.nanmin(dry.band.half_width)
    (forcing, response), (_, from_totals) = amounts.model.responses + totals.model.responses
    assert forcing.kind == "rain"
    assert from_totals.value == pytest.approx(response.value, rel=0.05)


def test_a_true_step_can_be_kept_and_a_small_rezeroing_declared():
    series = first_days(200, seed=1)
    series.nanostrain["EF"][:] = np.random.default_rng(0).normal(0, 0.5, len(series.times_ns))
    series.nanostrain["EF"][1000:] += 120
    series.nanostrain["EF"][2000:] += 20

    def sizes(**settings):
        return {jump.end_h: jump.nanostrain for jump in analysed(series, **settings)[2].jumps}

    found, told = sizes(), sizes(kept_ns=[series.times_ns[1000]], declared_ns=[series.times_ns[2000]])
    assert (found[1000], found.get(2000)) == (pytest.approx(120, abs=5), None)
    assert (told.get(1000), told[2000]) == (None, pytest.approx(20, abs=5))


def test_a_dead_gauge_is_left_out():
    series = first_days(120)
    series.nanostrain["CD"][:] = 7
    assert [gauge.channel.name for gauge in analysed(series)] == ["AB", "EF"]


def test_a_short_record_is_refused():
    with pytest.raises(InputError, match="needs 60 days of data, but AB has"):
        analysed(first_days(30))


def test_the_banded_fit_equals_dense_generalised_least_squares():
    random = np.random.default_rng(0)
    days = np.sort(random.choice(300, 120, replace=False)).astype(float)
    design, values = np.array([np.ones(120), days]), random.normal(size=120).cumsum()
    noise = np.eye(120) + 3 * np.exp(-np.abs(days - days[:, None]) / MARKOV_DAYS)
    noise += 0.2 * (np.minimum.outer(days, days) - days[0] + 1)
    inverse = np.linalg.inv(design @ np.linalg.solve(noise, design.T))
    solution = RedNoise(days, np.log([3, 0.2])).solve(design, values)
    assert solution.coefficients == pytest.approx(inverse @ design @ np.linalg.solve(noise, values))
    assert solution.covariance == pytest.approx(solution.white_variance * inverse)


@pytest.mark.parametrize(("period_days", "gain"), [(365.25 / 4, 0.004), (365.25, 0.5), (4 * 365.25, 0.996)])
def test_the_low_pass_halves_its_own_period_without_delay(period_days, gain):
    wave, line = np.sin(2 * np.pi * np.arange(6000) / period_days), np.arange(6000.0)
    assert (low_pass(wave + line, 365.25) - line)[1500:4500] == pytest.approx(
        gain * wave[1500:4500], abs=0.002
    )
