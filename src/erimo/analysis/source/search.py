"""The duration and arrival times with which one shock explains a record best."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from erimo.analysis.source.records import GaugeRecord
from erimo.analysis.source.synthetics import Ray, Synthetics
from erimo.analysis.source.window import Solution, Window
from erimo.blocks import Floats

LONGEST_S = 120.0
LEAD_S = 15.0
_SHORTEST_PERIODS = 3
_DURATION_RATIO = 1.25
_MOST_DELAYS = 121


class Shock(NamedTuple):
    """Delays are from the model's arrival times."""

    duration_s: float
    p_delay_s: float
    s_delay_s: float


@dataclass(frozen=True, slots=True, eq=False)
class Match:
    shock: Shock
    window: Window
    solution: Solution
    log_sigmas: tuple[float, float]
    """Of the moment and the duration, from the misfit alone."""
    duration_resolved: bool


def lag_leeway_s(ray: Ray) -> float:
    """How far S - P may differ from the model's."""
    return min(0.5 + 0.2 * (ray.s_s - ray.p_s), 0.5 * (ray.s_s - ray.p_s))


def best_match(synthetics: Synthetics, records: Sequence[GaugeRecord], leeway_s: float) -> Match:
    """A grid over duration and both delays, and least squares from its best point."""
    shortest_s = _SHORTEST_PERIODS * synthetics.period_s
    count = math.ceil(math.log(LONGEST_S / shortest_s, _DURATION_RATIO)) + 1
    trials = [
        _best_delays(synthetics, records, duration_s, leeway_s)
        for duration_s in np.geomspace(shortest_s, LONGEST_S, count)
    ]
    match = _refined(synthetics, records, max(trials)[1], shortest_s)
    # The first window was cut for a duration of the grid.
    return _refined(synthetics, records, match.shock, shortest_s)


def _window(ray: Ray, records: Sequence[GaugeRecord], shock: Shock, margin_s: float) -> Window:
    """It ends with the direct S wave: coda and surface waves are not in the model."""
    p_s, end_s = ray.p_s + shock.p_delay_s, ray.s_s + shock.s_delay_s + shock.duration_s
    span_s = (p_s - margin_s - LEAD_S, end_s + margin_s + 0.2 * shock.duration_s)
    return Window(records, span_s, (p_s, end_s))


def _best_delays(
    synthetics: Synthetics, records: Sequence[GaugeRecord], duration_s: float, leeway_s: float
) -> tuple[float, Shock]:
    window = _window(synthetics.ray, records, Shock(duration_s, 0, 0), leeway_s)
    spacing_s = max(duration_s / 8, synthetics.period_s / 2)
    delays_s = np.linspace(-leeway_s, leeway_s, min(2 * math.ceil(leeway_s / spacing_s) + 1, _MOST_DELAYS))
    waves = {each.channel.name: synthetics.waves(each, duration_s) for each in window.records}
    p = window.without_background(
        window.stack(lambda each: waves[each.channel.name].p(each.times_s, delays_s))
    )
    s = window.without_background(
        window.stack(lambda each: waves[each.channel.name].s(each.times_s, delays_s))
    )
    observed = window.without_background(window.observed)
    overlap = np.maximum((p @ observed)[:, None] + s @ observed, 0)
    energy = np.sum(p * p, axis=1)[:, None] + np.sum(s * s, axis=1) + 2 * p @ s.T
    allowed = np.abs(delays_s[:, None] - delays_s) <= lag_leeway_s(synthetics.ray)
    explained = allowed * overlap**2 / np.maximum(energy * (observed @ observed), np.finfo(float).tiny)
    row, column = np.unravel_index(np.argmax(explained), explained.shape)
    return float(explained[row, column]), Shock(duration_s, delays_s[row], delays_s[column])


def _one_amount(rows: Floats, target: Floats) -> Floats:
    return np.asarray(np.maximum(rows @ target, 0) / max(np.sum(rows**2), np.finfo(float).tiny))


def _refined(
    synthetics: Synthetics, records: Sequence[GaugeRecord], start: Shock, shortest_s: float
) -> Match:
    window = _window(synthetics.ray, records, start, 3 * synthetics.period_s)
    scale_s = max(start.duration_s / 4, synthetics.period_s)
    p_scale_s = min(scale_s, lag_leeway_s(synthetics.ray) / 2)

    def shock_at(x: Floats) -> Shock:
        return Shock(math.exp(x[0]), start.p_delay_s + x[1] * p_scale_s, start.s_delay_s + x[2] * p_scale_s)

    def shape(x: Floats) -> Floats:
        shock = shock_at(x)

        def both(record: GaugeRecord) -> Floats:
            waves = synthetics.waves(record, shock.duration_s)
            return waves.p(record.times_s, shock.p_delay_s) + waves.s(record.times_s, shock.s_delay_s)

        return window.stack(both)

    def solved(x: Floats) -> Solution:
        return window.solve(shape(x)[None], _one_amount)

    def misfit(x: Floats) -> Floats:
        return solved(x).residual

    lowest, highest = math.log(shortest_s / 1.5), math.log(LONGEST_S * 1.01)
    first = np.array([math.log(start.duration_s), 0, 0])
    bounds = ([lowest, -1, -1], [highest, 1, 1])
    x = least_squares(misfit, first, bounds=bounds, ftol=1e-4, max_nfev=15).x
    solution = solved(x)
    slopes = [(shape(x + step) - shape(x - step)) * solution.amounts[0] / 0.02 for step in 0.01 * np.eye(3)]
    log_sigmas = _sigmas(window, np.array([solution.waves, *slopes]), solution.residual)
    shock = shock_at(x)
    return Match(shock, window, solution, log_sigmas, shortest_s <= shock.duration_s < 0.99 * LONGEST_S)


def _sigmas(window: Window, slopes: Floats, residual: Floats) -> tuple[float, float]:
    """The misfit is taken where the waves are, and counts for less the smoother it is."""
    energy = slopes[0] ** 2
    if not energy.any() or not residual.any():
        return math.inf, math.inf
    variance = max(np.average(residual**2, weights=energy), np.mean(residual**2))
    likeness = float(np.clip(residual[1:] @ residual[:-1] / (residual @ residual), 0, 0.98))
    slopes = window.without_background(slopes * ~window.clipped)
    covariance = np.linalg.pinv(slopes @ slopes.T) * variance * (1 + likeness) / (1 - likeness)
    return math.sqrt(covariance[0, 0]), math.sqrt(covariance[1, 1])
