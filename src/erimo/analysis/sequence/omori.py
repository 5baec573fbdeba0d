"""The modified Omori law: K / (t + c)^p aftershocks a day, t days after the main shock."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize_scalar
from scipy.special import exprel

from erimo.blocks import Floats
from erimo.errors import InputError

FEWEST = 20
_LEAST_C_DAYS = 1e-7
_P_RANGE = (0.0, 5.0)
# Half the 99 % point of chi-square with two degrees of freedom.
_DECAY_LOG_LIKELIHOOD = 4.6
# Kolmogorov's distance times the root of the count. With c and p fitted, a true law rarely passes this.
_POOR_FIT = 1.05


@dataclass(frozen=True, slots=True, kw_only=True)
class Omori:
    k: float
    c_days: float
    p: float
    k_factor: float
    c_factor: float | None
    """One standard deviation, as a factor either way. None where c cannot be told from 0."""
    p_sigma: float
    start_days: float
    end_days: float
    poor_fit: bool

    def rate_per_day(self, days: Floats) -> Floats:
        return self.k * (days + self.c_days) ** -self.p

    def expected_count(self, days: Floats) -> Floats:
        """From the start of the fit."""
        return self.k * _integral(self.start_days, days, self.c_days, self.p)


def fit_omori(days: Floats, start_days: float, end_days: float) -> Omori:
    """By maximum likelihood, for the sorted times seen between start and end. An InputError says why not."""
    count = len(days)
    if count < FEWEST or days[-1] <= max(days[0], 10 * _LEAST_C_DAYS):
        raise InputError(f"it needs {FEWEST} aftershocks at different times, and has {len(np.unique(days))}")

    def profile(log_c: float) -> tuple[float, float]:
        """The least negative log likelihood at this c, and its p. K follows from the count."""
        c = math.exp(log_c)
        logs = float(np.log(days + c).sum())
        best = minimize_scalar(
            lambda p: p * logs + count * math.log(_integral(start_days, end_days, c, p)),
            bounds=_P_RANGE,
            method="bounded",
        )
        return float(best.fun), float(best.x)

    grid = np.linspace(math.log(_LEAST_C_DAYS), math.log(end_days), 30)
    costs = [profile(each)[0] for each in grid]
    at = int(np.argmin(costs))
    around = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
    log_c = float(minimize_scalar(lambda each: profile(each)[0], bounds=around, method="bounded").x)
    (cost, p), c = profile(log_c), math.exp(log_c)
    if count * math.log(end_days - start_days) - cost < _DECAY_LOG_LIKELIHOOD:
        raise InputError("the rate does not fall with time")
    if p > _P_RANGE[1] - 0.01 or log_c > grid[-1] - 0.01:
        raise InputError("the rate does not fall as a power of time within this span")
    total = float(_integral(start_days, end_days, c, p))
    shares = _integral(start_days, days, c, p) / total
    distance = np.abs(shares - (np.arange(count) + 0.5) / count).max() + 0.5 / count
    log_k_sigma, c_sigma, p_sigma = _sigmas(count / total, c, p, start_days, end_days)
    return Omori(
        k=count / total,
        c_days=c,
        p=p,
        k_factor=math.exp(min(log_k_sigma, 50)),
        c_factor=math.exp(min(c_sigma / c, 50)) if costs[0] - cost > 0.5 else None,
        p_sigma=p_sigma,
        start_days=start_days,
        end_days=end_days,
        poor_fit=bool(distance * math.sqrt(count) > _POOR_FIT),
    )


def _integral(start_days: float, end_days: Floats | float, c: float, p: float) -> Floats:
    """Of (t + c)^-p, in a form that is smooth through p = 1."""
    span = np.log((end_days + c) / (start_days + c))
    return np.asarray((start_days + c) ** (1 - p) * span * exprel((1 - p) * span))


def _sigmas(k: float, c: float, p: float, start_days: float, end_days: float) -> list[float]:
    """Of ln K, c and p, from Fisher's information."""
    nodes, weights = np.polynomial.legendre.leggauss(64)
    low, high = math.log(start_days + c), math.log(end_days + c)
    logs = low + (high - low) * (nodes + 1) / 2
    expected = k * np.exp((1 - p) * logs) * weights * (high - low) / 2
    slopes = np.array([np.ones_like(logs), -p * np.exp(-logs), -logs]) * np.sqrt(expected)
    scales = np.linalg.norm(slopes, axis=1)
    inverse = np.linalg.pinv(slopes / scales[:, None])
    return [float(each) for each in np.linalg.norm(inverse, axis=0) / scales]
