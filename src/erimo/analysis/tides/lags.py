"""A response to weather that lags: its columns, and how far back it reaches.

The response to readings r is c0 r(t) + sum of ck (mean of r over the k-th span of earlier hours - r(t)),
so c0 is what a lasting change gives once the ground has settled.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from erimo.analysis.tides.lazy import beside, columns_of, product, weighted_products
from erimo.analysis.tides.regression import Solution, block_sums, blockwise_variance
from erimo.blocks import Floats

_SPANS_H = ((1, 1), (2, 2), (3, 4), (5, 8), (9, 16), (17, 32))
_RECORD_PER_LAG = 8
# Rain and sea level follow the barometer too, and pass for a small lag. So lags must explain this share
# of the residuals' power, or this share of the response's.
_OF_RESIDUALS, _OF_RESPONSE = 0.5, 0.2
# A lag may be fitted from the first of these. From the second, it is hinted at.
_SIGMAS, _SUSPECT_SIGMAS = 3.0, 2.0
_PROMPT_SHARE = 0.25


def reach_h(hours_known: int) -> int:
    """The longest lag that so long a record can tell."""
    return max((last for _, last in _SPANS_H if last * _RECORD_PER_LAG <= hours_known), default=0)


def columns(changes: Floats, hours_known: int) -> Floats:
    """A row for c0, and one for each span that so long a record can tell."""
    spans = [span for span in _SPANS_H if span[1] <= reach_h(hours_known)]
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

    Also gives each sensor's number of columns, and for each coefficient the variance from the choice.
    """
    models, counts, doubtful = _Models(hours, whole, widths), list(widths), []

    def having(sensor: int, count: int) -> tuple[list[int], Solution]:
        return models.fit([*counts[:sensor], count, *counts[sensor + 1 :]])

    for sensor, width in enumerate(widths):
        powers, sizes = [_power(having(sensor, 0)[1])], []
        for lag in range(width):
            kept, trial = having(sensor, lag + 1)
            powers.append(_power(trial))
            sizes.append(models.part(kept, trial, sensor, lag))
        (without, at_once, lagged), parts = (*powers[:2], powers[-1]), sizes[1:]
        needed = [lag for lag, (size, sigma) in enumerate(parts, 1) if size > _SIGMAS * sigma]
        counts[sensor] = 1
        if needed and at_once - lagged > min(_OF_RESIDUALS * at_once, _OF_RESPONSE * (without - lagged)):
            # A response that fades has a tail too faint to be seen, so one more span is kept.
            counts[sensor] = min(max(needed) + 2, width)
        if parts and not _is_prompt(sizes[0][0], parts):
            doubtful.append(sensor)
    kept, chosen = models.fit(counts)
    variances, own = np.zeros(len(kept)), blockwise_variance(hours, chosen)

    def further_variance(more: list[int], longer: Solution) -> Floats:
        """A lag that does not show may still be there. It would move the values, and widen their errors."""
        shared = np.isin(more, kept)
        wider = np.maximum(blockwise_variance(hours, longer)[shared] - own, 0)
        return np.asarray((longer.coefficients[shared] - chosen.coefficients) ** 2 + wider)

    for sensor in doubtful:
        longer_counts = range(counts[sensor] + 1, widths[sensor] + 1)
        if further := [further_variance(*having(sensor, count)) for count in longer_counts]:
            # The longer the lags, the nearer they come to the settled response.
            variances += np.average(further, axis=0, weights=np.arange(len(further)) + 1)
    return chosen, counts, variances


def _is_prompt(size: float, lagged: list[tuple[float, float]]) -> bool:
    """No lag is hinted at, and the first, which is the largest part of a fading tail, is surely small."""
    first, first_sigma = lagged[0]
    hinted = any(part > _SUSPECT_SIGMAS * sigma for part, sigma in lagged)
    return not hinted and first + _SUSPECT_SIGMAS * first_sigma < _PROMPT_SHARE * size


def _power(solution: Solution) -> float:
    return float(
        solution.weights @ solution.residuals**2 / (len(solution.weights) - len(solution.coefficients))
    )


class _Models:
    """Fits with fewer lags, under the weights of the whole one."""

    def __init__(self, hours: Floats, whole: Solution, widths: Sequence[int]) -> None:
        self._hours, self._whole = hours, whole
        self._firsts = len(whole.coefficients) - sum(widths) + np.cumsum([0, *widths])
        self._values = product(whole.design, whole.coefficients) + whole.residuals
        products = weighted_products(beside(whole.design, self._values[:, None]), whole.weights)
        self._normal, self._sums = products[:-1, :-1], products[:-1, -1]

    def fit(self, counts: Sequence[int]) -> tuple[list[int], Solution]:
        kept = list(range(self._firsts[0]))
        kept += [first + n for first, count in zip(self._firsts, counts, strict=False) for n in range(count)]
        inverse = np.asarray(np.linalg.pinv(self._normal[np.ix_(kept, kept)], hermitian=True))
        design, coefficients = columns_of(self._whole.design, kept), inverse @ self._sums[kept]
        residuals = self._values - product(design, coefficients)
        return kept, replace(
            self._whole, coefficients=coefficients, inverse_normal=inverse, residuals=residuals, design=design
        )

    def part(self, kept: list[int], solution: Solution, sensor: int, lag: int) -> tuple[float, float]:
        """The size of one coefficient, and its error."""
        place = kept.index(self._firsts[sensor] + lag)
        sigma = np.linalg.norm(block_sums(self._hours, solution)[:, place])
        return float(abs(solution.coefficients[place])), float(sigma)
