"""`erimo tides`: amplitudes, phases, responses to weather, offsets and changes of gain."""

from functools import partial

import numpy as np

from benchmarks.coverage.cases import slow_strain as made
from benchmarks.coverage.claims import Outcome, Scenario, within_sigma
from benchmarks.coverage.slow_station import series, station
from erimo.analysis.tides.fit import fit_tides

STATION = station([45], ["pressure", "temperature"])


def trial(rng, *, days, hard, lagged=False):
    count, admittance = 24 * days, made.admittance(rng, coastal=hard)
    first, early = int(rng.integers(1000, made.HOURS - 1000 - count)), 100
    pressure = made.pressure_hpa(rng, early + count)
    celsius = 0.3 * made.red(rng, early + count, 200) + 0.03 * np.cos(np.pi * np.arange(early + count) / 12)
    per_hpa, per_c = rng.uniform(-4, -0.5), rng.uniform(10, 40)
    felt_hpa = made.delayed(pressure, rng.uniform(1, 3)) if lagged else pressure
    felt_c = made.delayed(celsius, rng.uniform(2, 8)) if lagged else celsius
    strain = made.through(admittance)[first : first + count] + made.gauge_noise(rng, count, stormy=hard)
    strain += (per_hpa * felt_hpa + per_c * felt_c)[early:]
    jump_h = int(rng.integers(10, count - 10))
    strain[jump_h:] += 100
    record = series(first, [strain], pressure=pressure[early:], temperature=celsius[early:])
    fit = fit_tides(STATION, STATION.channels[0], record)

    for name, height_m in made.HEIGHTS_M.items():
        if wave := fit.constituents.get(name):
            truth = height_m * admittance(made.CYCLES_PER_DAY[name])
            size, sigma = wave.corrected_amplitude_nanostrain, wave.corrected_amplitude_sigma_nanostrain
            turn_deg = (wave.corrected_phase_deg + np.degrees(np.angle(truth)) + 180) % 360 - 180
            label = name if name in ("M2", "K1") else "O1, N2, S2"
            yield from within_sigma(f"{label} amplitude", size, sigma, abs(truth))
            yield from within_sigma("phase", turn_deg, wave.corrected_phase_sigma_deg, 0)
            if name == "M2":
                recorded = wave.amplitude_nanostrain, wave.amplitude_sigma_nanostrain
                yield from within_sigma("M2 as recorded", *recorded, abs(truth))
    for response, truth in zip(fit.responses, (per_hpa, per_c), strict=True):
        kind = response.sensor.kind
        warned = any(f"cannot show a response to {kind}" in note for note in fit.notes)
        yield from within_sigma(kind, response.nanostrain_per_unit, response.sigma, truth, declined=warned)
    for offset in fit.offsets:
        yield from within_sigma("offset", offset.nanostrain, offset.sigma_nanostrain, 100)
    running = fit.running_m2
    for factor, sigma in zip(running.factor[::4], running.sigma[::4], strict=True) if days > 90 else ():
        yield from within_sigma("running M2 factor", factor, sigma, 1)
    if days > 90:
        yield Outcome("no change of gain is reported", 0.95, not running.changes())


SCENARIOS = [
    Scenario("inland-month", partial(trial, days=30, hard=False), cases=100),
    Scenario("coast-3-days", partial(trial, days=3, hard=True), quick=30),
    Scenario("coast-week", partial(trial, days=7, hard=True), cases=100),
    Scenario("coast-3-days-lagged", partial(trial, days=3, hard=True, lagged=True), cases=100),
    Scenario("coast-week-lagged", partial(trial, days=7, hard=True, lagged=True), cases=100, quick=40),
    Scenario("coast-month", partial(trial, days=30, hard=True), cases=100),
    Scenario("coast-month-lagged", partial(trial, days=30, hard=True, lagged=True), cases=100, quick=15),
    Scenario("coast-year", partial(trial, days=365, hard=True), cases=20),
]
