"""`erimo calibrate tides`, `sensor` and `site`."""

from functools import partial

import numpy as np

from benchmarks.coverage.cases import slow_strain as made
from benchmarks.coverage.claims import Outcome, Scenario, within_range, within_sigma
from benchmarks.coverage.secular import tensor_outcomes
from benchmarks.coverage.slow_station import series, station
from erimo.analysis.calibration.sensor import fit_sensor
from erimo.analysis.calibration.site import magnitude_relation, s_wave_constant, step_constant
from erimo.analysis.calibration.tidal import calibrate_by_tides
from erimo.analysis.secular.rates import Rate, tensor_rate
from erimo.analysis.tides.fit import fit_tides
from erimo.formats.catalogs.known_events import KnownEvent
from erimo.formats.sensor_readings import SensorReadings

AZIMUTHS_DEG = [135, 45, 90]


def coupled_gauges(rng, days, load_error):
    """The true responses, the gauges' series, and [ocean_load] with local phases and positive lags."""
    angles = np.radians(AZIMUTHS_DEG)
    responses = np.column_stack([np.sin(angles) ** 2, np.cos(angles) ** 2, np.sin(2 * angles)])
    responses = responses * rng.uniform(0.6, 2, (3, 1)) + rng.normal(0, 0.12, (3, 3))
    loads = made.complex_normal(rng, (2, 3)) * [[2], [3]]
    heights_m = np.array([made.HEIGHTS_M["O1"], made.HEIGHTS_M["M2"]])
    ground = made.body_tide() + [
        made.through(lambda cycles_per_day, part=part: part[(cycles_per_day > 1.5).astype(int)])
        for part in loads.T / heights_m
    ]
    first, count = 2000, 24 * days
    pressure = made.pressure_hpa(rng, count)
    strains = [
        row[first : first + count] - 2 * pressure + made.gauge_noise(rng, count, stormy=False)
        for row in responses @ ground
    ]
    waves = {}
    for order, (name, load) in enumerate(zip(("O1", "M2"), loads, strict=True), 1):
        told = load + load_error * np.sqrt(np.mean(np.abs(load) ** 2)) * made.complex_normal(rng, 3)
        lags_deg = (order * made.LONGITUDE - np.degrees(np.angle(told))) % 360
        waves[name] = dict(zip(("exx", "eyy", "exy"), zip(np.abs(told), lags_deg, strict=True), strict=True))
    section = {"phases": "local", "lags": "positive", "waves": waves}
    return responses, series(first, strains, pressure=pressure), section


def tides(rng, *, days, load_error):
    truth, record, section = coupled_gauges(rng, days, load_error)
    site = station(AZIMUTHS_DEG, ["pressure"], ocean_load=section)
    found = calibrate_by_tides(site, [fit_tides(site, each, record) for each in site.channels], load_error)
    matrix = np.array([[1, 1, 0], [1, -1, 0], [0, 0, 2]]) @ np.linalg.inv(truth)
    for each in zip(found.responses.flat, found.response_sigmas.flat, truth.flat, strict=True):
        yield from within_sigma("response", *each)
    for each in zip(found.matrix.flat, found.matrix_sigmas.flat, matrix.flat, strict=True):
        yield from within_sigma("matrix", *each, declined="ill_determined" in found.flags)
    yield Outcome("the prediction is not said to misfit", 0.99, "prediction_misfits" not in found.flags)
    # Rates that are themselves exact leave only the error of the calibration.
    ground = rng.normal(0, 200, 3)
    rates = [Rate("", 0, value, 1e-3) for value in truth @ ground]
    yield from tensor_outcomes(tensor_rate(rates, None, found.responses, found.relative_error), ground)
    if days > 300 and not load_error:
        miss = np.linalg.norm(found.matrix - matrix) / np.linalg.norm(matrix)
        yield Outcome("the matrix is within 3 %", 0.95, miss < 0.03)


def sensor(rng, *, curved):
    """Up, down and up again, with backlash and drift. A curved gauge's slope is that of its best line."""
    up = np.linspace(0, 20, 6)
    settings = np.concatenate([up, up[-2::-1], up[1:]])
    rising, hours = np.sign(np.diff(settings, prepend=-1)), np.arange(len(settings)) / 30
    bow = curved * 0.03 * (settings - 10) ** 2
    counts = 100 + 24 * settings + bow - 2 * rising + 5 * hours + rng.normal(0, 0.7, len(settings))
    times_ns = (hours * 3600e9).astype(np.int64)
    fit = fit_sensor(SensorReadings(settings, False, counts, times_ns, list(range(len(counts)))))
    yield within_range("sensitivity", *fit.counts_per_setting[1:], 24)
    yield within_range("gap between the branches", *fit.mean_gap[1:], 4)
    yield within_range("drift", *fit.drift_per_hour[1:], 5)


def site(rng, *, count, wild):
    """Readings scatter by a factor of two about each relation, and by far more if `wild`."""
    distances_km, dyne_cm = 10 ** rng.uniform(1.5, 2.7, count), 10 ** rng.uniform(24, 27.5, count)
    scatter = np.exp(0.7 * (rng.standard_t(3, (2, count)) if wild else rng.normal(size=(2, count))))
    steps = dyne_cm / 1.3e18 / distances_km**3 * scatter[0]
    amplitudes = dyne_cm / 4.5e19 / distances_km / 3**2 * scatter[1]
    magnitudes = 1.35 + 0.67 * np.log10(steps) + 2 * np.log10(distances_km) + rng.normal(0, 0.2, count)
    events = [
        KnownEvent(
            name="",
            distance_km=distances_km[n],
            depth_km=None,
            moment_newton_m=dyne_cm[n] / 1e7,
            magnitude=magnitudes[n],
            step_nanostrain=steps[n],
            amplitude_nanostrain=amplitudes[n],
            period_s=3,
        )
        for n in range(count)
    ]
    yield within_range("step constant", *step_constant(events).constant[1:], 1.3e18)
    yield within_range("S-wave constant", *s_wave_constant(events).constant[1:], 4.5e19)
    for term, truth in zip(magnitude_relation(events).terms, (1.35, 0.67, 2), strict=True):
        yield within_range("terms of the magnitude relation", *term[1:], truth)


SCENARIOS = [
    Scenario("tides-year", partial(tides, days=365, load_error=0), cases=8),
    Scenario("tides-two-months-doubtful-load", partial(tides, days=60, load_error=0.1), cases=30, quick=3),
    Scenario("sensor", partial(sensor, curved=False), quick=100),
    Scenario("sensor-curved", partial(sensor, curved=True)),
    Scenario("site", partial(site, count=30, wild=False), quick=50),
    Scenario("site-few-wild", partial(site, count=6, wild=True)),
]
