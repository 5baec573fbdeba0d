"""Robust least squares on hour-to-hour changes, beside a drift rate that wanders.

Strain noise is nearly a random walk, so its changes are nearly independent. Among changes an offset is one
outlier, a spike two, and a gap needs no bridge.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import median_filter

from erimo.analysis.tides.lazy import (
    LazyTable,
    Table,
    beside,
    columns_of,
    held_if_short,
    pieces,
    product,
    rows_of,
    weighted_products,
)
from erimo.blocks import Bools, Floats, Times
from erimo.physics.robust import SIGMA_PER_MAD, robust_sigma

_KNOT_HOURS = 72
_HUBER, _BISQUARE = 1.345, 12.0
_STORM_HOURS, _WORST_STORM = 9, 8.0
_HUBER_ROUNDS, _MOST_ROUNDS = 3, 30
_LEAST_SCALE_NANOSTRAIN = 1e-4
_SETTLED = 1e-3


@dataclass(frozen=True, slots=True, eq=False)
class Solution:
    """Arrays with a value for each change that was given."""

    coefficients: Floats
    inverse_normal: Floats
    residuals: Floats
    scales: Floats
    """The residuals' robust standard deviation, which is larger in a storm."""
    weights: Floats
    design: Table
    """With the part that the drift could take removed from each column."""


def solve_robustly(hours: Floats, design: Table, changes: Floats, noisier: Bools) -> Solution:
    """The changes marked `noisier`, such as those with no pressure reading, get a scale of their own."""
    weights, table = np.ones(len(changes)), held_if_short(beside(design, changes[:, None]))
    # A first guess at the outliers, so that one of a million counts does not lead the fit astray.
    weights[_is_far_out(changes)] = 1e-12
    coefficients, drift = np.zeros(design.shape[1]), _Drift(hours)
    for number in range(_MOST_ROUNDS):
        freed = drift.removed(table, weights)
        normal = weighted_products(freed, weights)
        inverse_normal = np.linalg.pinv(normal[:-1, :-1], hermitian=True)
        earlier, coefficients = coefficients, inverse_normal @ normal[:-1, -1]
        residuals = product(freed, np.append(-coefficients, 1))
        usual = _scales(residuals, noisier)
        scales = _with_storms(residuals, usual)
        settled = number > _HUBER_ROUNDS and np.abs(coefficients - earlier).max() < _SETTLED
        if settled or number == _MOST_ROUNDS - 1:
            break
        weights = _weights(residuals / scales, is_early=number < _HUBER_ROUNDS) * (usual.min() / usual) ** 2
    design = held_if_short(columns_of(freed, range(len(coefficients))))
    return Solution(coefficients, np.asarray(inverse_normal), residuals, scales, weights, design)


def _is_far_out(changes: Floats) -> Bools:
    departures = np.abs(changes - np.median(changes))
    return np.asarray(departures > 20 * np.quantile(departures, 0.75) + 1)


def _weights(sigmas: Floats, *, is_early: bool) -> Floats:
    sizes = np.maximum(np.abs(sigmas), 1e-9)
    if is_early:
        return np.asarray(np.minimum(1, _HUBER / sizes) * np.minimum(1, 30 / sizes))
    return np.asarray(np.maximum(0, 1 - (sizes / _BISQUARE) ** 2) ** 2)


def _scales(residuals: Floats, noisier: Bools) -> Floats:
    scales = np.full(len(residuals), robust_sigma(residuals, about=0))
    for group in (noisier, ~noisier):
        if group.sum() >= _KNOT_HOURS:
            scales[group] = robust_sigma(residuals[group], about=0)
    return np.asarray(np.maximum(scales, _LEAST_SCALE_NANOSTRAIN))


def _with_storms(residuals: Floats, usual: Floats) -> Floats:
    """Hours of rough weather are noise, and stay in. Only what stands out from them is a fault."""
    return np.asarray(
        np.clip(SIGMA_PER_MAD * median_filter(np.abs(residuals), _STORM_HOURS), usual, _WORST_STORM * usual)
    )


class _Drift:
    """A broken line with a knot every three days."""

    def __init__(self, hours: Floats) -> None:
        span = hours[-1] - hours[0] + 1
        self._count = max(1, round(span / _KNOT_HOURS))
        self._places = (hours - hours[0]) / span * self._count
        self._last_shares: tuple[slice, Times, Floats] | None = None

    def removed(self, table: Table, weights: Floats) -> LazyTable:
        """Each column without the line that fits it best."""
        bands, sums = np.zeros((2, self._count + 1)), np.zeros((self._count + 1, table.shape[1]))
        for part, rows in pieces(table):
            knots, shares = self._shares(part)
            weighted = shares * weights[part]
            overlaps = weighted @ shares.T
            bands[1, knots] += overlaps.diagonal()
            bands[0, knots[1:]] += overlaps.diagonal(1)
            sums[knots] += weighted @ rows
        # A faint tie between neighbours carries the line through gaps.
        tie = 1e-4
        bands[1] += np.concatenate([[tie], np.full(self._count - 1, 2 * tie), [tie]]) + 1e-12
        bands[0, 1:] -= tie
        values = solveh_banded(bands, sums)

        def make_rows(part: slice) -> Floats:
            knots, shares = self._shares(part)
            return np.asarray(rows_of(table, part) - (values[knots].T @ shares).T)

        return LazyTable(len(table), table.shape[1], make_rows)

    def _shares(self, part: slice) -> tuple[Times, Floats]:
        """The knots around these rows, and each one's share in each row."""
        if (last := self._last_shares) is None or last[0] != part:
            places = self._places[part]
            knots = np.arange(int(places[0]), int(places[-1]) + 2)
            last = self._last_shares = part, knots, np.maximum(0, 1 - np.abs(places - knots[:, None]))
        return last[1:]


def noise_variance(hours: Floats, solution: Solution, cycles_per_day: Floats) -> Floats:
    """For each fitted frequency, the variance of white noise as strong as the residuals near it."""
    places = (hours - hours[0]).astype(np.intp)
    series = np.zeros(places[-1] + 1, np.float32)  # Years of it take much room to transform.
    series[places] = np.sqrt(solution.weights) * solution.residuals
    length = 1 << (2 * len(series)).bit_length()
    power = np.abs(np.fft.rfft(series, length)) ** 2 / len(hours)
    frequencies, days = np.fft.rfftfreq(length, 1 / 24), len(hours) / 24
    half_width = max(0.1, 3 / days)
    variances = []
    for frequency in cycles_per_day:
        # Each fitted wave has taken one of the band's independent frequencies out of the residuals.
        taken = (np.abs(cycles_per_day - frequency) <= half_width).sum() / (2 * half_width * days)
        left = max(0.25, 1 - taken)
        band = power[np.abs(frequencies - frequency) <= half_width]
        variances.append(float(band.mean()) / left * _student(4 * half_width * days * left))
    return np.asarray(np.array(variances) * _robustness_cost(solution))


def blockwise_variance(hours: Floats, solution: Solution) -> Floats:
    """Each coefficient's variance from the scatter of its parts in stretches of up to ten days."""
    return np.asarray((block_sums(hours, solution) ** 2).sum(axis=0))


def block_sums(hours: Floats, solution: Solution) -> Floats:
    """What each stretch's residuals do to each coefficient, scaled so that the squares sum to a variance."""
    blocks = (hours // np.clip(len(hours) // 12, 6, 240)).astype(np.intp)
    numbers = np.unique(blocks)
    scores = np.zeros((len(numbers), len(solution.coefficients)))
    for part, rows in pieces(solution.design):
        own, firsts = np.unique(blocks[part], return_index=True)
        terms = rows * (solution.weights[part] * solution.residuals[part])[:, None]
        scores[np.searchsorted(numbers, own)] += np.add.reduceat(terms, firsts)
    fitted = len(solution.coefficients) + len(hours) / _KNOT_HOURS + 1
    lost = len(hours) / max(len(hours) - fitted, len(hours) / 4) * len(scores) / (len(scores) - 1)
    return np.asarray(
        scores
        @ solution.inverse_normal
        * np.sqrt(lost * _student(len(scores) - 1) * _robustness_cost(solution))
    )


def _student(freedom: float) -> float:
    """An error that is itself estimated from few values must be this much larger in variance."""
    return freedom / max(freedom - 2, freedom / 3)


def _robustness_cost(solution: Solution) -> float:
    """Weights that depend on the residuals make these look smaller than they are (Huber's correction)."""
    squares = np.minimum(1, (solution.residuals / solution.scales / _BISQUARE) ** 2)
    return float((((1 - squares) ** 2).mean() / ((1 - squares) * (1 - 5 * squares)).mean()) ** 2)
