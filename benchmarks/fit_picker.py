"""Fits the log odds in the picker's clues.toml. Run as `python -m benchmarks.fit_picker [RECORDS]`.

It makes the true reading of each development record as likely as it can be, with smooth curves.
"""

import sys
from importlib.resources import files

import numpy as np
from scipy import optimize, signal, sparse

from benchmarks.records.development import FITTED_KINDS, STATIONS, record
from benchmarks.records.pulses import digitised
from benchmarks.records.stations import START_NS
from erimo.processing.detection.picking.arrivals import first_arrival
from erimo.processing.detection.picking.clues import curves
from erimo.processing.detection.picking.envelope import Shaking
from erimo.processing.detection.reading import Analysis
from erimo.processing.detection.record import Stretch
from erimo.processing.detection.view import View

SMOOTHNESS = 0.4
HEADER = """# How much each clue counts for a reading of P and S. clues.py measures them.
# A clue's value is looked up between the points `at`, and the log odds of all clues are added.
# `train` holds for a train of waves and `pulse` for clean pulses; records between them get a mixture.
# `python -m benchmarks.fit_picker` fits them to computed records. They may be changed by hand.
"""


def case(kind, seed):
    """Every reading's clues, and how well each agrees with the truth."""
    made, station = record(kind, seed), STATIONS[kind]
    shocks = [each for each in (made.main, made.other) if each]
    first_s, rate_hz = min(each.p_s for each in shocks), station.channels[0].sample_rate_hz
    # Most are read as at the last look, and some while the waves still come.
    last_s = made.main.s_s + (
        15 + seed % 30 if seed % 5 == 0 else max(110, 2 * (made.main.s_s - made.main.p_s))
    )
    strain = made.nanostrain
    if kind == "borehole" and seed % 4 == 1:
        # Other rates, so that no clue leans on the two usual ones.
        factor = (20, 10, 4, 2)[seed // 4 % 4]
        strain, rate_hz = signal.decimate(strain, factor, zero_phase=False), rate_hz / factor
        station = station.narrowed_to(
            each.model_copy(update={"sample_rate_hz": rate_hz}) for each in station.channels
        )
    present = np.ones(strain.shape, dtype=bool)
    present[seed % 3] = seed % 11 > 0
    block = digitised(station, strain, present).cut(0, round(last_s * rate_hz))
    view = View(
        Stretch.from_block(block, station.channels), station.channels, START_NS + round(first_s * 1e9)
    )
    onset = first_arrival(view.whitened, view.trigger - view.samples(1), len(view))
    if onset is None:
        return None
    shaking = Shaking(view, floor=0, onset=onset, stop=len(view))
    picker = Analysis(station, shaking).picker
    true = min(shocks, key=lambda each: abs(each.s_s + 3 - shaking.peak / rate_hz))
    p_s, s_s, seen = picker.readings.p / rate_hz, picker.readings.s / rate_hz, picker.readings.seen
    lag_s = true.s_s - true.p_s
    misfit = (np.log((s_s - p_s) / lag_s) / np.hypot(0.07, 0.3 / lag_s)) ** 2
    misfit += ((s_s - true.s_s) / (0.4 + np.where(seen, 0.1, 0.25) * lag_s)) ** 2
    # "P was not seen" is right only where no onset would have served as P.
    visible = (seen & (np.abs(p_s - true.p_s) < 0.7 + 0.15 * lag_s)).any()
    agreement = np.exp(-misfit / 2) * np.where(seen, 1, 0.02 if visible else 1)
    return (design(picker.clues), picker.pulse_weight, agreement) if agreement.max() > 0.01 else None


def design(clues):
    """A column for each point of each curve, with the weight that interpolation gives it."""
    columns = [
        np.interp(clues[name], curve.at, unit)
        for name, curve in curves().items()
        for unit in np.eye(len(curve.at))
    ]
    return sparse.csr_array(np.nan_to_num(np.array(columns, dtype=np.float32)).T)


def fit(cases):
    """The curves for trains and for pulses. Each is held near the other where few records decide it."""
    designs, pulse_weights, agreements = zip(*cases, strict=True)
    matrix, agreement, sizes = (
        sparse.vstack(designs, format="csr"),
        np.concatenate(agreements),
        list(map(len, agreements)),
    )
    starts = np.cumsum([0, *sizes[:-1]])
    mix = np.repeat([[1 - each, each] for each in pulse_weights], sizes, axis=0).astype(np.float32)
    slopes = sparse.block_diag([np.diff(np.eye(len(each.at)), axis=0) for each in curves().values()])
    bends = sparse.kron([[1, 0], [0, 1], [0.6, -0.6]], slopes)

    def cost(weights):
        odds = ((matrix @ weights.reshape(2, -1).T.astype(np.float32)) * mix).sum(axis=1, dtype=float)
        odds = np.exp(odds - np.repeat(np.maximum.reduceat(odds, starts), sizes))
        odds /= np.repeat(np.add.reduceat(odds, starts), sizes)
        # The floor keeps a record that nobody could read from bending the curves.
        right = np.add.reduceat(odds * agreement, starts) + 1e-4
        slope = odds * (np.repeat(1 - 1e-4 / right, sizes) - agreement / np.repeat(right, sizes))
        changes = bends @ weights
        penalty = SMOOTHNESS * changes @ changes + 0.01 * weights @ weights
        gradient = (
            (matrix.T @ (slope[:, None].astype(np.float32) * mix)).T.ravel()
            + 2 * SMOOTHNESS * bends.T @ changes
            + 0.02 * weights
        )
        return penalty - np.log(right).sum(), gradient

    start = np.hstack([[each.train, each.pulse] for each in curves().values()]).ravel().astype(float)
    result = optimize.minimize(cost, start, jac=True, method="L-BFGS-B", options={"maxiter": 80})
    print(f"{len(cases)} records, {matrix.shape[0]} readings, cost {result.fun / len(cases):.3f} each")
    return np.hsplit(
        result.x.reshape(2, -1).round(1) + 0, np.cumsum([len(each.at) for each in curves().values()])[:-1]
    )


def write(fitted):
    tables = [
        f'\n[{name}]\nmeaning = "{curve.meaning}"\nat = {curve.at}\n'
        f"train = {train.tolist()}\npulse = {pulse.tolist()}\n"
        for (name, curve), (train, pulse) in zip(curves().items(), fitted, strict=True)
    ]
    (files("erimo.processing.detection.picking") / "clues.toml").write_text(HEADER + "".join(tables))


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 880
    seeds = [1000 * (number // 440) + number % 440 for number in range(count)]
    write(fit([found for kind in FITTED_KINDS for seed in seeds if (found := case(kind, seed))]))
