import csv
from dataclasses import replace

import numpy as np
import pytest

from erimo.analysis.series import Series, series_from_files
from erimo.analysis.tides.fit import fit_tides, resolvable
from erimo.analysis.tides.ties import TiedWaves
from erimo.errors import InputError
from erimo.formats.station_file import load_station
from erimo.physics.tides.body import body_tide_nanostrain
from erimo.processing.correction import tide_nanostrain, weather_nanostrain
from erimo.times import NS_PER_DAY, NS_PER_S
from tests.support.stations import SITE, START_NS, make_station

WEATHER = [{"name": "p", "kind": "pressure"}, {"name": "t", "kind": "temperature"}]


@pytest.fixture(scope="module")
def b004(shared):
    folder = shared / "recordings/b004-tides"
    station = load_station(folder / "station.toml")
    return station, series_from_files(station, [folder / "data.csv"], note=pytest.fail)


@pytest.fixture(scope="module")
def undamaged(b004):
    station, series = b004
    return figures(fit_tides(station, station.channel("CH3"), series))


def part(series, span=slice(None)):
    return replace(
        series,
        times_ns=series.times_ns[span],
        nanostrain={name: values[span].copy() for name, values in series.nanostrain.items()},
        readings={name: values[span].copy() for name, values in series.readings.items()},
    )


def figures(fit):
    return [fit.constituents[name].corrected_amplitude_nanostrain for name in ("M2", "O1")] + [
        each.nanostrain_per_unit for each in fit.responses
    ]


def hours_ns(count):
    return START_NS + np.arange(count) * 3600 * NS_PER_S


def test_b004_meets_the_reference(b004, shared):
    station, series = b004
    for name, *row in list(csv.reader((shared / "recordings/b004-tides/reference.csv").read_text().split()))[
        1:
    ]:
        fit = fit_tides(station, station.channel(name), series)
        found = [fit.constituents[wave].amplitude_nanostrain for wave in ("M2", "O1")] + figures(fit)[2:]
        assert (np.abs(np.array(found) / np.array(row, float) - 1) < [0.0025, 0.01, 0.10]).all()
        assert not fit.running_m2.changes()


def semidiurnal_power(values):
    changes = np.nan_to_num(np.diff(values))
    cycles_per_day = np.fft.rfftfreq(len(changes), 1 / 24)
    return (np.abs(np.fft.rfft(changes))[(cycles_per_day > 1.8) & (cycles_per_day < 2.1)] ** 2).sum()


def test_the_first_half_predicts_the_second(b004):
    station, series = b004
    first, second = part(series, slice(4380)), part(series, slice(4380, None))
    for channel in station.channels:
        model, observed = fit_tides(station, channel, first).model, second.nanostrain[channel.name]
        left = (
            observed
            - tide_nanostrain(model, second.times_ns)
            - weather_nanostrain(model, second.readings, 4380)
        )
        assert semidiurnal_power(left) < 0.05 * semidiurnal_power(observed)


def add_offsets(strain, _, random):
    for hour in random.integers(8760, size=40):
        strain[hour:] += random.choice([-1, 1]) * 10 ** random.uniform(1, 7)


def add_spikes(strain, pressure, random):
    strain[random.integers(8760, size=200)] += random.choice([-1, 1], 200) * 10 ** random.uniform(1, 5, 200)
    pressure[random.integers(8760, size=100)] = random.choice([0, -999, 1100], 100)


def add_gaps(strain, _, random):
    strain[3000:5000] = strain[random.integers(8760, size=500)] = np.nan
    strain[5000:] += 1e5


def add_drift(strain, _, __):
    strain += 1e5 * np.exp(-np.arange(8760) / 1500) - 10 * np.arange(8760)


def lose_pressure(_, pressure, __):
    pressure[1000:5000] = np.nan
    pressure[6000:7000] = pressure[6000]


def break_gauge(strain, _, random):
    strain[3000:4000] = strain[3000]
    strain[4500:4800] += random.normal(0, 3000, 300)


@pytest.mark.parametrize("damage", [add_offsets, add_spikes, add_gaps, add_drift, lose_pressure, break_gauge])
def test_damage_to_the_year_hardly_moves_the_results(b004, undamaged, damage):
    station, series = b004
    damaged, channel = part(series), station.channel("CH3")
    damage(damaged.nanostrain["CH3"], damaged.readings["pressure_hpa"], np.random.default_rng(1))
    fit = fit_tides(station, channel, damaged)
    departures = np.array(figures(fit)) / undamaged - 1
    # Storms alone leave O1 uncertain by 4 % on this gauge, and more once part of the year is lost.
    assert (np.abs(departures) < [0.015, 0.08, 0.05]).all()
    assert not fit.running_m2.changes()


def test_without_any_pressure_the_tides_are_still_fitted(b004):
    station, series = b004
    damaged = part(series)
    damaged.readings["pressure_hpa"][:] = np.nan
    fit = fit_tides(station, station.channel("CH3"), damaged)
    assert figures(fit) == pytest.approx([5.18, 4.8], rel=0.05)
    assert "no response" in fit.notes[0]


@pytest.mark.parametrize("gain", [0.85, 2, -1])
def test_a_change_of_gain_is_found_and_dated(b004, gain):
    station, series = b004
    damaged = part(series)
    damaged.nanostrain["CH1"][5500:] *= gain
    (change,) = fit_tides(station, station.channel("CH1"), damaged).running_m2.changes()
    assert change.ratio == pytest.approx(gain, rel=0.05)
    assert abs(change.time_ns - series.times_ns[5500]) < 15 * NS_PER_DAY


def computed(hours, random, tide=None):
    """1.2 times the ephemeris's tide, 20 minutes late, in red noise."""
    times_ns = hours_ns(hours)
    if tide is None:
        site = {key: SITE[key] for key in ("latitude", "longitude")}
        (tide,) = 1.2 * body_tide_nanostrain(times_ns - 1200 * NS_PER_S, **site, azimuths_deg=[135])
    pressure, temperature, noise = np.cumsum(random.normal(0, [[0.3], [0.02], [0.1]], (3, hours)), axis=1)
    noise = np.convolve(noise, np.ones(5))[:hours] * 0.4
    strain = tide - 0.8 * pressure + 12 * temperature + noise
    return Series(times_ns, 3600, {"AB": strain}, {"p": pressure, "t": temperature}, {}), tide


def test_ratio_lag_responses_and_offsets_come_back():
    station, (series, _) = make_station(environment=WEATHER), computed(3000, np.random.default_rng(2))
    series.nanostrain["AB"][1000:] += 40
    series.nanostrain["AB"][2000] += 500
    fit = fit_tides(station, station.channel("AB"), series)
    for name, lag_deg in (("M2", 9.66), ("O1", 4.65)):
        assert fit.constituents[name].body_tide_ratio == pytest.approx(1.2, abs=0.03)
        assert fit.constituents[name].body_tide_lag_deg == pytest.approx(lag_deg, abs=1.5)
    assert figures(fit)[2:] == pytest.approx([-0.8, 12], rel=0.03)
    ((time_ns, size),) = [(each.time_ns, each.nanostrain) for each in fit.offsets]
    assert (time_ns, size) == (series.times_ns[1000], pytest.approx(40, abs=0.5))
    assert np.nanmax(np.abs(np.delete(fit.parts.residual, 2000))) < 3


def test_a_tide_in_the_air_is_in_the_recorded_wave_and_not_in_the_corrected_one():
    station, (series, tide) = make_station(environment=WEATHER), computed(3000, np.random.default_rng(2))
    channel = station.channel("AB")
    plain = fit_tides(station, channel, series).constituents["M2"]
    series.readings["p"] -= tide / 4
    series.nanostrain["AB"] += 0.8 * tide / 4
    fit = fit_tides(station, channel, series)
    m2 = fit.constituents["M2"]
    assert m2.amplitude_nanostrain == pytest.approx(1.2 * plain.amplitude_nanostrain, rel=0.01)
    assert m2.corrected_amplitude_nanostrain == pytest.approx(plain.corrected_amplitude_nanostrain, rel=0.01)
    assert m2.body_tide_ratio == pytest.approx(plain.body_tide_ratio, rel=0.01)
    assert fit.model.constituents["M2"].amplitude_nanostrain == m2.corrected_amplitude_nanostrain


def test_errors_match_the_scatter_in_red_noise(monkeypatch):
    # Only the noise changes from case to case. The coverage benchmark tries the error from tied waves.
    monkeypatch.setattr(TiedWaves, "variances", lambda _, solution: np.zeros_like(solution.coefficients))
    station, random, rows = make_station(environment=WEATHER), np.random.default_rng(3), []
    tide = fit_tides(station, station.channel("AB"), computed(24 * 20, random)[0]).parts.tide
    for _ in range(80):
        series, _ = computed(24 * 20, random, tide)
        fit = fit_tides(station, station.channel("AB"), series)
        sigmas = [fit.constituents[name].corrected_amplitude_sigma_nanostrain for name in ("M2", "O1")]
        sigmas += [each.sigma for each in fit.responses]
        m2 = fit.constituents["M2"]
        rows.append([[*figures(fit), m2.amplitude_nanostrain], [*sigmas, m2.amplitude_sigma_nanostrain]])
    values, sigmas = np.moveaxis(rows, 1, 0)
    # Errors that come from so few days are widened by a sixth, to have Student's tails.
    assert values.std(axis=0) / np.median(sigmas, axis=0) == pytest.approx(0.85, abs=0.2)


def test_constituents_follow_the_length_of_the_record():
    assert resolvable(hours_ns(72)) == ["K1", "M2", "M3"]
    month, year = set(resolvable(hours_ns(720))), set(resolvable(hours_ns(8760)))
    assert {"Q1", "O1", "N2", "S2"} < month
    assert {"P1", "K2", "S1", "T2"} < year - month
    two_visits_ns = np.append(hours_ns(48), hours_ns(48) + 4252 * 3600 * NS_PER_S)
    assert "S2" not in resolvable(two_visits_ns)


def test_a_dead_gauge_is_refused():
    station, (series, _) = make_station(environment=WEATHER), computed(100, np.random.default_rng(4))
    series.nanostrain["AB"][:] = 7
    with pytest.raises(InputError, match="AB: tides need 48 hours"):
        fit_tides(station, station.channel("AB"), series)
