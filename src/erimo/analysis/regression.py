"""Ordinary least squares with 95 % intervals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from erimo.blocks import Floats


class Interval(NamedTuple):
    value: float
    low: float
    high: float


@dataclass(frozen=True, slots=True, eq=False)
class Regression:
    terms: list[Interval]
    residuals: Floats
    sigma: float
    robust_sigmas: tuple[float, ...] = ()
    """The terms' errors if the values scatter unequally (MacKinnon and White's HC3)."""


def regress(columns: list[Floats], values: Floats) -> Regression | None:
    """None unless the data tell the columns apart, with two values to spare."""
    design = np.column_stack(columns)
    freedom, scales = len(values) - len(columns), np.linalg.norm(design, axis=0)
    if freedom < 2 or not scales.all() or np.linalg.cond(design / scales) > 1e6:
        return None
    inverse = np.linalg.pinv(design / scales) / scales[:, None]
    terms = inverse @ values
    residuals = values - design @ terms
    sigma = float(np.sqrt(residuals @ residuals / freedom))
    halves = stdtrit(freedom, 0.975) * sigma * np.linalg.norm(inverse, axis=1)
    intervals = map(Interval, terms.tolist(), (terms - halves).tolist(), (terms + halves).tolist())
    if_left_out = residuals / np.maximum(1 - (design * inverse.T).sum(axis=1), 1e-6)
    robust_sigmas = np.linalg.norm(inverse * if_left_out, axis=1)
    return Regression(list(intervals), residuals, sigma, tuple(robust_sigmas.tolist()))
