"""A fitted record taken apart: tide, weather, offsets, drift and what is left."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from erimo.analysis.tides.regression import Solution
from erimo.blocks import Bools, Floats, Times, true_runs
from erimo.config.tides import ChannelModel
from erimo.processing.correction import tide_nanostrain, weather_nanostrain

_OUTLIER_SIGMAS, _OFFSET_SIGMAS = 6, 15
_LEAST_OFFSET_NANOSTRAIN = 5.0
_LONGEST_OFFSET_HOURS = 6
_DRIFT_SIGMA_HOURS = 12
_HOURS_AT_ONCE = 4096


@dataclass(frozen=True, slots=True)
class Offset:
    """A lasting jump, which was over by `time_ns`. It may be the instrument's, or the ground's."""

    time_ns: int
    nanostrain: float
    sigma_nanostrain: float


@dataclass(frozen=True, slots=True, eq=False)
class Parts:
    """In nanostrain. observed = tide + weather + corrected, and corrected = offsets + drift + residual."""

    observed: Floats
    tide: Floats
    weather: Floats
    corrected: Floats
    offsets: Floats
    drift: Floats
    residual: Floats


def split_record(
    model: ChannelModel,
    times_ns: Times,
    observed: Floats,
    readings: Mapping[str, Floats],
    rows: Times,
    solution: Solution,
) -> tuple[list[Offset], Parts]:
    """`solution` holds the changes from each of `rows` to the next value."""
    tide, weather = tide_nanostrain(model, times_ns), weather_nanostrain(model, readings, len(times_ns))
    corrected = observed - tide - weather
    offsets, steps, disturbed = [], np.zeros(len(times_ns)), np.zeros(len(times_ns), dtype=np.bool_)
    outliers = np.flatnonzero(np.abs(solution.residuals) > _OUTLIER_SIGMAS * solution.scales)
    for cluster in filter(len, np.split(outliers, np.flatnonzero(np.diff(rows[outliers]) > 3) + 1)):
        span, first, last = slice(cluster[0], cluster[-1] + 1), rows[cluster[0]], rows[cluster[-1]] + 1
        size, sigma = float(solution.residuals[span].sum()), float(np.linalg.norm(solution.scales[span]))
        disturbed[first + 1 : last] = True
        # Beside a gap, a jump cannot be told from a spike.
        flanked = first - 1 in rows and last in rows and last - first == span.stop - span.start
        large = abs(size) > max(_OFFSET_SIGMAS * sigma, _LEAST_OFFSET_NANOSTRAIN)
        if flanked and large and last - first <= _LONGEST_OFFSET_HOURS:
            offsets.append(Offset(int(times_ns[last]), size, sigma))
            steps[last] = size
        elif not flanked:
            disturbed[[first, last]] = True
    levels = np.cumsum(steps)
    drift = _smoothed(corrected - levels, disturbed)
    return offsets, Parts(observed, tide, weather, corrected, levels, drift, corrected - levels - drift)


def _smoothed(values: Floats, disturbed: Bools) -> Floats:
    """A line under a moving Gaussian window. It never crosses a gap, where the level may have jumped."""
    lags = np.arange(-3 * _DRIFT_SIGMA_HOURS, 3 * _DRIFT_SIGMA_HOURS + 1)
    window, result = np.exp(-0.5 * (lags / _DRIFT_SIGMA_HOURS) ** 2), np.full(len(values), np.nan)

    def moment(series: Floats, power: int) -> Floats:
        return np.convolve(series, window * lags**power)[lags[-1] : lags[-1] + len(series)]

    for start, stop in true_runs(~np.isnan(values)):
        level = np.median(values[start:stop])
        for first in range(start, stop, _HOURS_AT_ONCE):
            last = min(first + _HOURS_AT_ONCE, stop)
            near = slice(max(start, first + lags[0]), min(stop, last + lags[-1]))
            weights = np.where(disturbed[near], 1e-12, 1.0)
            s0, s1, s2 = (moment(weights, power) for power in range(3))
            y0, y1 = (moment(weights * (values[near] - level), power) for power in range(2))
            s2 = s2 + 1e-6 * s0
            line = level + (s2 * y0 - s1 * y1) / (s0 * s2 - s1**2)
            result[first:last] = line[first - near.start : last - near.start]
    return result
