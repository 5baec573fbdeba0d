"""Least squares for daily values whose noise is white, plus a Gauss-Markov process, plus a random walk.

The last two are Markov chains, so their joint precision is banded and a fit takes linear time across gaps.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cho_solve_banded, cholesky_banded

from erimo.blocks import Floats

MARKOV_DAYS = 20.0
LOG_RATIO_BOUNDS = (-14.0, 12.0)
_LEAST_VARIANCE = 1e-8


@dataclass(frozen=True, slots=True)
class Solution:
    coefficients: Floats
    covariance: Floats
    white_variance: float
    misfit: float
    """-2 log of the likelihood, but for a constant."""
    restricted_misfit: float
    """The same with the coefficients integrated out, so that a fitted trend does not hide red noise."""


class RedNoise:
    """`log_ratios` are of the Markov process's variance, and the walk's in a day, to the white variance."""

    def __init__(self, days: Floats, log_ratios: Floats) -> None:
        markov, walk = np.exp(log_ratios)
        gaps = np.diff(days)
        kept = np.exp(-gaps / MARKOV_DAYS)
        band = np.zeros((3, 2 * len(days)))
        band[0], band[1, 0::2] = 1, 1
        self._log_determinant = 0.0
        chains = ((kept, markov, markov * (1 - kept**2)), (np.ones_like(gaps), walk, walk * gaps))
        for place, (carried, first_variance, variances) in enumerate(chains):
            band[0, place] += 1 / first_variance
            band[0, place + 2 :: 2] += 1 / variances
            band[0, place:-2:2] += carried**2 / variances
            band[2, place:-2:2] = -carried / variances
            self._log_determinant += np.log(first_variance) + np.log(variances).sum()
        self._factor = cholesky_banded(band, lower=True, check_finite=False)
        self._log_determinant += 2 * np.log(self._factor[0]).sum()

    def solve(self, design: Floats, values: Floats) -> Solution:
        """`design` has a row for each column of the model."""
        rows = np.vstack([design, values])
        states = cho_solve_banded((self._factor, True), np.repeat(rows, 2, axis=1).T, check_finite=False)
        products = rows @ (rows.T - states[0::2] - states[1::2])
        scales = np.sqrt(np.maximum(np.diag(products)[:-1], 1e-30))
        # The tiny ridge lets two columns be the same, as from two barometers.
        normal = products[:-1, :-1] / np.outer(scales, scales) + 1e-10 * np.eye(len(design))
        inverse = np.linalg.inv(normal) / np.outer(scales, scales)
        coefficients = inverse @ products[:-1, -1]
        freedom = len(values) - len(design)
        variance = max((products[-1, -1] - coefficients @ products[:-1, -1]) / freedom, _LEAST_VARIANCE)
        volume = np.linalg.slogdet(normal)[1] + 2 * np.log(scales).sum()
        return Solution(
            coefficients,
            variance * inverse,
            float(variance),
            float(len(values) * np.log(variance * freedom) + self._log_determinant),
            float(freedom * np.log(variance) + self._log_determinant + volume),
        )
