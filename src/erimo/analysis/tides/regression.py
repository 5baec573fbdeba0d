"""Robust least squares on hour-to-hour changes, beside a drift rate that wanders.

Strain noise is nearly a random walk, so its changes are nearly independent. Among changes an offset is one
outlier, a spike two, and a gap needs no bridge.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import solveh_banded
from scipy.ndimage import median_filter

from erimo.blocks import Bools, Floats
from erimo.physics.robust import SIGMA_PER_MAD, robust_sigma

_KNOT_HOURS = 72
_HUBER, _BISQUARE = 1.345, 12.0
_STORM_HOURS, _WORST_STORM = 9, 8.0
_HUBER_ROUNDS, _MOST_ROUNDS = 3, 30
_LEAST_SCALE_NANOSTRAIN = 1e-4
_SETTLED = 1e-3
# Years are worked through in pieces, which stay in the processor's cache and need no copy of the whole.
_ROWS_AT_ONCE, _KNOTS_AT_ONCE = 1024, 16


@dataclass(frozen=True, slots=True, eq=False)
class Solution:
    """Arrays with a value for each change that was given."""

    coefficients: Floats
    inverse_normal: Floats
    residuals: Floats
    scales: Floats
    """The residuals' robust standard deviation, which is larger in a storm."""
    weights: Floats
    design: Floats
    """With the part that the drift could take removed from each column."""


def solve_robustly(hours: Floats, design: Floats, changes: Floats, noisier: Bools) -> Solution:
    """The changes marked `noisier`, such as those with no pressure reading, get a scale of their own."""
    weights, table = np.ones(len(changes)), np.empty((len(changes), design.shape[1] + 1))
    table[:, :-1], table[:, -1] = design, changes
    # A first guess at the outliers, so that one of a million counts does not lead the fit astray.
    departures = np.abs(changes - np.median(changes))
    weights[departures > 20 * np.quantile(departures, 0.75) + 1] = 1e-12
    coefficients = np.zeros(design.shape[1])
    drift, freed = _Drift(hours), np.empty(table.shape)
    for number in range(_MOST_ROUNDS):
        drift.remove(table, weights, out=freed)
        normal = weighted_products(freed, weights)
        inverse_normal = np.linalg.pinv(normal[:-1, :-1], hermitian=True)
        earlier, coefficients = coefficients, inverse_normal @ normal[:-1, -1]
        residuals = freed[:, -1] - freed[:, :-1] @ coefficients
        usual = _scales(residuals, noisier)
        scales = _with_storms(residuals, usual)
        settled = number > _HUBER_ROUNDS and np.abs(coefficients - earlier).max() < _SETTLED
        if settled or number == _MOST_ROUNDS - 1:
            break
        sizes = np.maximum(np.abs(residuals) / scales, 1e-9)
        if number < _HUBER_ROUNDS:
            weights = np.minimum(1, _HUBER / sizes) * np.minimum(1, 30 / sizes)
        else:
            weights = np.maximum(0, 1 - (sizes / _BISQUARE) ** 2) ** 2
        weights *= (usual.min() / usual) ** 2
    return Solution(coefficients, np.asarray(inverse_normal), residuals, scales, weights, freed[:, :-1])


def weighted_products(table: Floats, weights: Floats) -> Floats:
    """The weighted sum of products of each two columns."""
    total = np.zeros((table.shape[1], table.shape[1]))
    for start in range(0, len(table), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        scaled = table[rows] * np.sqrt(weights[rows, None])
        total += scaled.T @ scaled
    return total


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
        places = (hours - hours[0]) / span * self._count
        self._pieces = []
        for first in range(0, self._count, _KNOTS_AT_ONCE):
            knots = np.arange(first, min(first + _KNOTS_AT_ONCE, self._count) + 1)
            rows = slice(*np.searchsorted(places, knots[[0, -1]]))
            self._pieces.append((knots, rows, np.maximum(0, 1 - np.abs(places[rows] - knots[:, None]))))

    def remove(self, table: Floats, weights: Floats, *, out: Floats) -> None:
        """Take from each column the line that fits it best."""
        bands, sums = np.zeros((2, self._count + 1)), np.zeros((self._count + 1, table.shape[1]))
        for knots, rows, shares in self._pieces:
            weighted = shares * weights[rows]
            overlaps = weighted @ shares.T
            bands[1, knots] += overlaps.diagonal()
            bands[0, knots[1:]] += overlaps.diagonal(1)
            sums[knots] += weighted @ table[rows]
        # A faint tie between neighbours carries the line through gaps.
        tie = 1e-4
        bands[1] += np.concatenate([[tie], np.full(self._count - 1, 2 * tie), [tie]]) + 1e-12
        bands[0, 1:] -= tie
        values = solveh_banded(bands, sums)
        for knots, rows, shares in self._pieces:
            np.subtract(table[rows], shares.T @ values[knots], out=out[rows])


def noise_variance(hours: Floats, solution: Solution, cycles_per_day: Floats) -> Floats:
    """For each fitted frequency, the variance of white noise as strong as the residuals near it."""
    places = (hours - hours[0]).astype(np.intp)
    series = np.zeros(places[-1] + 1)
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
        variances.append(band.mean() / left * _student(4 * half_width * days * left))
    return np.asarray(np.array(variances) * _robustness_cost(solution))


def blockwise_variance(hours: Floats, solution: Solution) -> Floats:
    """Each coefficient's variance from the scatter of its parts in stretches of up to ten days."""
    return np.asarray((block_sums(hours, solution) ** 2).sum(axis=0))


def block_sums(hours: Floats, solution: Solution) -> Floats:
    """What each stretch's residuals do to each coefficient, scaled so that the squares sum to a variance."""
    blocks = hours // np.clip(len(hours) // 12, 6, 240)
    firsts = np.flatnonzero(np.diff(blocks, prepend=-1))
    scores = np.add.reduceat(solution.design * (solution.weights * solution.residuals)[:, None], firsts)
    fitted = len(solution.coefficients) + len(hours) / _KNOT_HOURS + 1
    lost = len(hours) / max(len(hours) - fitted, len(hours) / 4) * len(firsts) / (len(firsts) - 1)
    return np.asarray(
        scores
        @ solution.inverse_normal
        * np.sqrt(lost * _student(len(firsts) - 1) * _robustness_cost(solution))
    )


def _student(freedom: float) -> float:
    """An error that is itself estimated from few values must be this much larger in variance."""
    return freedom / max(freedom - 2, freedom / 3)


def _robustness_cost(solution: Solution) -> float:
    """Weights that depend on the residuals make these look smaller than they are (Huber's correction)."""
    squares = np.minimum(1, (solution.residuals / solution.scales / _BISQUARE) ** 2)
    return float((((1 - squares) ** 2).mean() / ((1 - squares) * (1 - 5 * squares)).mean()) ** 2)
