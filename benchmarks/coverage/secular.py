"""`erimo secular`: rates, creep, responses, re-zeroings, the tensor and its misclosure, and base lines."""

from functools import partial

import numpy as np

from benchmarks.coverage.cases import slow_strain as made
from benchmarks.coverage.claims import Outcome, Scenario, within_sigma
from benchmarks.coverage.slow_station import series, station
from erimo.analysis.secular.fit import Settings, analyse
from erimo.analysis.secular.rates import line_rate, tensor_rate
from erimo.formats.baselines import BaseLine

DAY_NS = 86_400 * 10**9


def noise(rng, count):
    """Each hour's: from flicker noise to a random walk, of some 6 nanostrain a month, under a tide."""
    hours, days = np.arange(count), np.arange(count // 24 + 1)
    slow = 6 * made.power_law(rng, len(days), rng.uniform(1, 2))
    return np.interp(hours / 24, days, slow) + rng.normal(0, 0.5, count) + 9 * np.cos(hours * 0.50587)


def gauge(rng, *, years, laws=(), earthquake=False, gap_days=0):
    count, rate, per_hpa = int(years * 8766), rng.uniform(-300, 300), rng.uniform(-5, -3)
    age = np.arange(count) / 8766
    pressure = made.pressure_hpa(rng, count)
    front_h, rezero_h = (rng.uniform([0.05, 0.75], [0.2, 0.95]) * count).astype(int)
    pressure += 14 * np.interp(np.arange(count) - front_h, [0, 1, 2, 3, 100], [0, 0.25, 0.75, 1, 0])
    strain = rate * age + per_hpa * pressure + noise(rng, count) + 400 * (np.arange(count) >= rezero_h)
    onset_h = int(count * rng.uniform(0.3, 0.6)) if earthquake else 0
    creep = made.relaxation(rng, age - age[onset_h], rng.choice(laws)) if laws else 0 * age
    creep = (creep - creep[0]) * rng.choice([-1, 1]) * rng.uniform(30, 300)
    strain += creep + 150 * earthquake * (age > age[onset_h])
    if gap_days:
        strain[count // 3 : count // 3 + 24 * gap_days] = np.nan
        strain[count // 3 :] += rng.choice([0, 1]) * rng.normal(0, 200)
    record = series(0, [strain], pressure=pressure)
    settings = Settings(earthquakes_ns=[record.times_ns[onset_h]] * earthquake)
    (found,) = analyse(station([45], ["pressure"]), record, settings, note=print).gauges
    model = found.model

    yield from within_sigma("rate", found.rate.value, found.rate.sigma, rate)
    ((_, response),) = model.responses
    yield from within_sigma("pressure response", response.value, response.sigma, per_hpa)
    jumps = [each for each in found.jumps if each.found == "series"]
    yield Outcome(
        "the re-zeroing is listed, the front is not", 0.95, [each.end_h for each in jumps] == [rezero_h]
    )
    yield from within_sigma("re-zeroing", jumps[-1].nanostrain, jumps[-1].sigma_nanostrain, 400)
    total = model.drift_nanostrain
    if earthquake:
        (quake,) = model.earthquakes
        total, step = quake.relaxation_nanostrain, quake.step_nanostrain
        yield from within_sigma("earthquake's step", step.value, step.sigma, 150)
    if laws:
        # The first daily mean is timed at noon.
        truth = creep[-12] - creep[12]
        yield from within_sigma("creep", total and total.value, total and total.sigma, truth)
    else:
        yield Outcome("no drift is reported", 0.95, total is None)
        yield Outcome("no anomaly is reported", 0.95, not found.band.anomalies)


def wet_vault(rng):
    """Strain follows the logarithm of a discharge that storms raise, with a lag of some days."""
    count, rate, per_decade = 3 * 8766, rng.uniform(-300, 300), rng.uniform(50, 200)
    storms = rng.exponential(1, count) * (rng.random(count) < 0.003)
    flow_l_s = 0.05 + 100 * made.delayed(np.append(0, storms[1:]), 24 * 12)
    felt = made.delayed(np.log10(flow_l_s), 24 * rng.uniform(1, 10))
    strain = rate * np.arange(count) / 8766 + per_decade * felt + noise(rng, count)
    record = series(0, [strain], discharge=flow_l_s)
    (found,) = analyse(station([45], ["discharge"]), record, Settings(), note=print).gauges
    ((_, response),) = found.model.responses
    yield from within_sigma("rate", found.rate.value, found.rate.sigma, rate)
    yield from within_sigma("response to discharge", response.value, response.sigma, per_decade)


def responses(azimuths_deg):
    angles = np.radians(azimuths_deg)
    return np.column_stack([np.sin(angles) ** 2, np.cos(angles) ** 2, np.sin(2 * angles)])


def tensor_outcomes(tensor, truth):
    exx, eyy, exy = truth
    (e2, e1), axes = np.linalg.eigh([[exx, exy], [exy, eyy]])
    parts = {
        "exx": exx,
        "eyy": eyy,
        "exy": exy,
        "areal": e1 + e2,
        "e1": e1,
        "e2": e2,
        "maximum_shear": e1 - e2,
    }
    for name, value in parts.items():
        yield from within_sigma("tensor's parts", tensor.parts[name].value, tensor.parts[name].sigma, value)
    turn_deg = (tensor.e1_azimuth_deg.value - np.degrees(np.arctan2(*axes[:, 1])) + 90) % 180 - 90
    yield from within_sigma("azimuth of e1", turn_deg, tensor.e1_azimuth_deg.sigma, 0)


def four_gauges(rng):
    count, azimuths_deg, truth = 22_000, [10, 55, 100, 145], rng.normal(0, 200, 3)
    common = noise(rng, count)
    strains = [
        rate * np.arange(count) / 8766 + common + noise(rng, count)
        for rate in responses(azimuths_deg) @ truth
    ]
    tensor = analyse(station(azimuths_deg), series(0, strains), Settings(), note=print).tensor()
    yield from tensor_outcomes(tensor, truth)
    yield from within_sigma("misclosure", tensor.misclosure.value, tensor.misclosure.sigma, 0)
    yield Outcome("the gauges are not said to disagree", 0.99, not tensor.rates_disagree)


def base_lines(rng, *, local):
    """Yearly lengths good to 3 mm. Each line may also have a `local` rate, which is not the region's."""
    azimuths_deg, truth, years = rng.uniform(0, 180, 10), rng.normal(0, 200, 3), np.arange(9)
    rates = []
    for azimuth_deg, rate in zip(
        azimuths_deg, responses(azimuths_deg) @ truth + rng.normal(0, local, 10), strict=True
    ):
        length_m = rng.uniform(3000, 8000)
        lengths_m = length_m * (1 + 1e-9 * rate * years) + rng.normal(0, 0.003, len(years))
        times_ns = (years * 365.25 * DAY_NS).astype(np.int64)
        line = BaseLine(
            name="", azimuth_deg=azimuth_deg, length_m=length_m, times_ns=times_ns, lengths_m=lengths_m
        )
        rates.append(line_rate(line, used=True))
        yield from within_sigma("a line's rate", rates[-1].value, rates[-1].sigma, rate)
    yield from tensor_outcomes(tensor_rate(rates), truth)


LAWS = "exponential", "logarithmic", "two exponentials", "power law"
SCENARIOS = [
    Scenario("old-vault", partial(gauge, years=3), cases=60),
    Scenario("new-vault", partial(gauge, years=3, laws=LAWS), cases=80, quick=5),
    Scenario("earthquake", partial(gauge, years=3, laws=LAWS, earthquake=True), cases=60),
    Scenario("long-gap", partial(gauge, years=4, gap_days=420), cases=40),
    Scenario("wet-vault", wet_vault, cases=30),
    Scenario("four-gauges", four_gauges, cases=30),
    Scenario("base-lines", partial(base_lines, local=0), quick=50),
    Scenario("base-lines-uneven-ground", partial(base_lines, local=150)),
]
