"""The permutation test: does the order of the shocks lean along a line more than shuffled orders do?

A pair leans by the difference of its two shocks' ranks along the line. The sum over pairs is then a weighted
sum over shocks, so a shuffle costs one pass through the shocks, not through the pairs.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from erimo.blocks import Floats

_FEWEST_RUNS = 10
_RUN_PER_MEMORY = 6


class Leans(NamedTuple):
    """For each line: its strongest lean, that lean's p-value, and the p-value of pairs within reach alone."""

    sigmas: Floats
    p_values: Floats
    p_values_within_reach: Floats


def run_length(days: Floats, places_km: Floats) -> int:
    """How many successive shocks to keep together: 1, unless they wander together about the trend."""
    count = len(days)
    trends = np.column_stack([np.ones(count), days - days.mean(), np.arange(count)])
    ranks = _ranks(places_km)
    left = ranks - trends @ np.linalg.lstsq(trends, ranks, rcond=None)[0]
    if (variance := float((left**2).sum())) < 1e-6:
        return 1
    power = (np.abs(np.fft.rfft(left, 2 * count, axis=0)) ** 2).sum(axis=1)
    correlations = np.fft.irfft(power)[1 : count // 4 * 2 + 1] / variance
    in_twos = correlations.reshape(-1, 2).sum(axis=1)
    if in_twos[0] < 1.5 / math.sqrt(count):
        return 1
    memory = 2 * float(in_twos[np.logical_and.accumulate(in_twos > 0)].sum())
    return max(1, min(1 + round(_RUN_PER_MEMORY * memory), count // _FEWEST_RUNS))


def run_starts(count: int, length: int) -> NDArray[np.intp]:
    """Of runs that differ in length by one at most."""
    runs = max(1, count // length)
    return np.arange(runs) * count // runs


def find_leans(
    days: Floats, along_km: Floats, *, reach_days: float, run: int, shuffles: int, rng: np.random.Generator
) -> Leans:
    """Each column of `along_km` is a line.

    A lean is held against the strongest of each shuffle: any line, either way, any span of lags.
    """
    starts = run_starts(len(days), run)
    weights, ranks = (_unit_means(each, starts) for each in (_weights(days, reach_days), _ranks(along_km)))
    leans = weights.T @ ranks
    strongest = leans[np.abs(leans).argmax(axis=0), np.arange(leans.shape[1])]
    by_chance = np.array(
        [np.abs(weights[rng.permutation(len(starts))].T @ ranks).max() for _ in range(shuffles)]
    )
    beaten = shuffles - np.searchsorted(np.sort(by_chance), np.abs(leans) - 1e-12)
    p_values = (beaten + 1) / (shuffles + 1)
    return Leans(strongest * math.sqrt(len(starts) - 1), p_values.min(axis=0), p_values[0])


def _weights(days: Floats, reach_days: float) -> Floats:
    """Each shock's part in the sums over pairs within reach, over all pairs, and over all weighted by lag."""
    both = np.searchsorted(days, days, "left") + np.searchsorted(days, days, "right")
    near = (
        both
        - np.searchsorted(days, days - reach_days, "left")
        - np.searchsorted(days, days + reach_days, "right")
    )
    return np.column_stack([near, both, days])


def _ranks(columns: Floats) -> Floats:
    """Twice the rank; places within a millimetre share one."""
    values = np.round(columns.T, 6)
    ranks = [
        np.searchsorted(ordered, each, "left") + np.searchsorted(ordered, each, "right")
        for each, ordered in zip(values, np.sort(values), strict=True)
    ]
    return np.array(ranks, dtype=float).T


def _unit_means(columns: Floats, starts: NDArray[np.intp]) -> Floats:
    means = np.add.reduceat(columns, starts) / np.diff(starts, append=len(columns))[:, None]
    means -= means.mean(axis=0)
    return np.asarray(means / np.maximum(np.linalg.norm(means, axis=0), 1e-9))
