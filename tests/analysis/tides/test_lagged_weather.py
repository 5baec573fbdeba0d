import numpy as np
import pytest

from benchmarks import b004_tides
from benchmarks.coverage.cases import slow_strain as made
from benchmarks.coverage.slow_station import series, station
from erimo.analysis.tides.fit import fit_tides
from erimo.analysis.tides.model_file import load_model, save_model
from erimo.analysis.tides.results import station_model
from erimo.api import tides
from erimo.api.reading import read
from erimo.processing.correction import weather_nanostrain

SITE = station([45], ["pressure"])


def test_a_lag_is_fitted_saved_and_applied_and_a_front_is_no_offset(tmp_path):
    rng, hours = np.random.default_rng(0), np.arange(1000)
    pressure = made.pressure_hpa(rng, 1000) + 20 * np.interp(hours, 500 + np.arange(3), [0, 0.5, 1])
    felt = -pressure - 3 * pressure[np.maximum(hours - 2, 0)]
    strain = made.body_tide()[1, 2000:3000] + felt + made.gauge_noise(rng, 1000, stormy=False)
    fit = fit_tides(SITE, SITE.channels[0], series(2000, [strain], pressure=pressure))
    assert fit.responses[0].by_hour[:3] == pytest.approx([-1, 0, -3], abs=0.15)
    assert fit.responses[0].nanostrain_per_unit == pytest.approx(-4, rel=0.05)
    assert fit.offsets == []

    save_model(station_model(SITE, [fit], []), tmp_path / "model.toml")
    model = load_model(tmp_path / "model.toml", SITE)
    assert model.format == 2
    every_ten_minutes = {"pressure": np.interp(np.arange(2400) / 6, hours, pressure)}
    applied = weather_nanostrain(model.channels["G0"], every_ten_minutes, 2400, per_hour=6)
    assert np.std(applied[::6] - felt[:400]) < 0.05 * np.std(felt[:400])


def test_three_days_say_that_waves_are_tied(shared):
    folder = shared / "cases/analysis"
    with pytest.warns(UserWarning, match="too short to separate .*S2"):
        found = tides.fit_tides(read(folder / "b004-3days.csv", folder / "b004-ch0.toml"))
    m2 = found["CH0"].constituents["M2"]
    assert abs(m2.corrected_amplitude_nanostrain - 9.12) < 2.5 * m2.corrected_amplitude_sigma_nanostrain
    assert found.to_pandas()["CH0_tide_nanostrain"].notna().sum() == 72


def test_on_a_real_year_short_records_hold_the_whole_years_values(shared):
    record = read(shared / "recordings/b004-tides/data.csv", shared / "recordings/b004-tides/station.toml")
    for hours, every in ((72, 288), (720, 720)):
        sigmas = b004_tides.sigmas_from_the_year(record, "CH0", hours, every)
        m2_held, _, pressure_held = (sigmas < 2).mean(axis=0)
        assert min(m2_held, pressure_held) >= 0.8
        assert np.median(sigmas[:, 0]) > 0.4


@pytest.mark.parametrize(("hours", "warned"), [(72, True), (200, False)])
def test_a_few_days_say_that_heat_may_lag_further(hours, warned):
    rng, vault = np.random.default_rng(0), station([45], ["temperature"])
    celsius = 0.3 * made.red(rng, hours, 200)
    strain = 20 * made.delayed(celsius, 6) + made.gauge_noise(rng, hours, stormy=False)
    fit = fit_tides(vault, vault.channels[0], series(2000, [strain], temperature=celsius))
    assert any("lags by over 8 hours" in note for note in fit.notes) == warned
