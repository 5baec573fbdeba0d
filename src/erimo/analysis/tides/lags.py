"""A response to weather that lags: its columns, and how far back it reaches.

The response to readings r is c0 r(t) + sum of ck (mean of r over the k-th span of earlier hours - r(t)),
so c0 is what a lasting change gives once the ground has settled.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from erimo.analysis.tides.regression import Solution, block_sums, weighted_products
from erimo.blocks import Floats

_SPANS_H = ((1, 1), (2, 2), (3, 4), (5, 8), (9, 16), (17, 32))
_RECORD_PER_LAG = 16
# Rain and sea level follow the barometer too, and pass for a small lag. So lags must explain this share
# of the residuals' power, or this share of the response's.
_OF_RESIDUALS, _OF_RESPONSE = 0.5, 0.2
# A lag may be fitted from the first of these. From the second, it counts in the errors.
_SIGMAS, _SUSPECT_SIGMAS = 3.0, 2.0


def columns(changes: Floats, hours_known: int) -> Floats:
    """A row for c0, and one for each span that so long a record can tell."""
    spans = [span for span in _SPANS_H if span[1] * _RECORD_PER_LAG <= hours_known]
    earlier = (np.convolve(changes, _kernel(span))[: len(changes)] for span in spans)
    return np.array([changes, *(each - changes for each in earlier)])


def _kernel(span: tuple[int, int]) -> Floats:
    first, last = span
    return np.concatenate([np.zeros(first), np.full(last - first + 1, 1 / (last - first + 1))])


def by_hour(coefficients: Floats) -> Floats:
    """The part of the response that comes 0, 1, 2... hours after a change. The parts add up to c0."""
    later = [each * _kernel(span)[span[0] :] for each, span in zip(coefficients[1:], _SPANS_H, strict=False)]
    return np.concatenate([[coefficients[0] - coefficients[1:].sum()], *later])


def shortened(hours: Floats, whole: Solution, widths: Sequence[int]) -> tuple[Solution, list[int], Floats]:
    """`whole` ends in `widths` columns for each sensor. Drops the lags that the record does not call for.

    Also gives each sensor's number of columns, and for each coefficient the variance from the choice: where
    the record hints at any lag, the mean square of how far longer lags would move it.
    """
    models, counts, lagging = _Models(hours, whole, widths), list(widths), []

    def having(sensor: int, count: int) -> tuple[list[int], Solution]:
        return models.fit([*counts[:sensor], count, *counts[sensor + 1 :]])

    for sensor, width in enumerate(widths):
        trials = [having(sensor, count) for count in range(width + 1)]
        without, at_once, lagged = (_power(trials[count][1]) for count in (0, 1, width))
        sigmas = {lag: models.significance(*trials[lag + 1], sensor, lag) for lag in range(1, width)}
        needed = [lag for lag in sigmas if sigmas[lag] > _SIGMAS]
        lagging += [sensor] if max(sigmas.values(), default=0) > _SUSPECT_SIGMAS else []
        counts[sensor] = 1
        if needed and at_once - lagged > min(_OF_RESIDUALS * at_once, _OF_RESPONSE * (without - lagged)):
            # A response that fades has a tail too faint to be seen, so one more span is kept.
            counts[sensor] = min(max(needed) + 2, width)
    kept, chosen = models.fit(counts)
    variances = np.zeros(len(kept))
    for sensor in lagging:
        longer = [having(sensor, count + 1) for count in range(counts[sensor], widths[sensor])]
        if shifts := [each.coefficients[np.isin(more, kept)] - chosen.coefficients for more, each in longer]:
            # The longer the lags, the nearer they come to the settled response.
            variances += np.average(np.square(shifts), axis=0, weights=np.arange(len(shifts)) + 1)
    return chosen, counts, variances


def _power(solution: Solution) -> float:
    return float(
        solution.weights @ solution.residuals**2 / (len(solution.weights) - len(solution.coefficients))
    )


class _Models:
    """Fits with fewer lags, under the weights of the whole one."""

    def __init__(self, hours: Floats, whole: Solution, widths: Sequence[int]) -> None:
        self._hours, self._whole = hours, whole
        self._firsts = len(whole.coefficients) - sum(widths) + np.cumsum([0, *widths])
        self._values = whole.design @ whole.coefficients + whole.residuals
        self._normal = weighted_products(whole.design, whole.weights)
        self._sums = (whole.weights * self._values) @ whole.design

    def fit(self, counts: Sequence[int]) -> tuple[list[int], Solution]:
        kept = list(range(self._firsts[0]))
        kept += [first + n for first, count in zip(self._firsts, counts, strict=False) for n in range(count)]
        inverse = np.asarray(np.linalg.pinv(self._normal[np.ix_(kept, kept)], hermitian=True))
        is_leading = kept == list(range(len(kept)))  # Those need no copy.
        design = self._whole.design[:, : len(kept)] if is_leading else self._whole.design[:, kept]
        coefficients = inverse @ self._sums[kept]
        residuals = self._values - design @ coefficients
        return kept, replace(
            self._whole, coefficients=coefficients, inverse_normal=inverse, residuals=residuals, design=design
        )

    def significance(self, kept: list[int], solution: Solution, sensor: int, lag: int) -> float:
        place = kept.index(self._firsts[sensor] + lag)
        sigma = np.linalg.norm(block_sums(self._hours, solution)[:, place])
        return float(abs(solution.coefficients[place]) / max(float(sigma), 1e-30))
