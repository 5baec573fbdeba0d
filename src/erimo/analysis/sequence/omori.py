"""The modified Omori law: K / (t + c)^p aftershocks a day, t days after the main shock, over a background."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds, minimize, minimize_scalar
from scipy.special import erfcx, exprel

from erimo.blocks import Floats
from erimo.errors import InputError

FEWEST = 20
_LEAST_C_DAYS = 1e-7
_P_RANGE = (0.0, 5.0)
# Half the 99 % point of chi-square with two degrees of freedom.
_DECAY_LOG_LIKELIHOOD = 4.6
# Twice this is passed by chance in one sequence of 20 that has no background.
_BACKGROUND_LOG_LIKELIHOOD = 1.35
# Kolmogorov's distance times the root of the count. With c and p fitted, a true law rarely passes this.
_POOR_FIT = 1.05
_SPANS = 12


class Exposure(NamedTuple):
    """Between each two of `edges_days`, this share of the aftershocks is counted."""

    edges_days: Floats
    shares: Floats
    log_sigmas: Floats
    """Of each share's logarithm. They come from the error of b, so they err together."""

    def integral(self, c: float, p: float, until_days: Floats | float = math.inf) -> Floats:
        """Of the share times (t + c)^-p."""
        starts, ends = self.edges_days[:-1], self.edges_days[1:]
        return _integral(starts, np.clip(np.asarray(until_days)[..., None], starts, ends), c, p) @ self.shares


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
    background_per_day: float = 0.0
    background_sigma_per_day: float | None = None
    exposure: Exposure | None = None

    def rate_per_day(self, days: Floats) -> Floats:
        """Of all aftershocks, also those that were missed."""
        return self.k * (days + self.c_days) ** -self.p + self.background_per_day

    def expected_count(self, days: Floats) -> Floats:
        """Of those that are counted, from the start of the fit."""
        exposure = self.exposure or _whole(self.start_days, math.inf)
        decaying = self.k * exposure.integral(self.c_days, self.p, days)
        return decaying + self.background_per_day * exposure.integral(1, 0, days)


def fit_omori(
    days: Floats,
    start_days: float,
    end_days: float,
    exposure: Exposure | None = None,
    *,
    background: bool = True,
) -> Omori:
    """By maximum likelihood, for the sorted times seen between start and end. An InputError says why not.

    A background rate is kept only if the times show one, but the errors allow for one in any case.
    """
    count, exposure = len(days), exposure or _whole(start_days, end_days)
    if count < FEWEST or days[-1] <= max(days[0], 10 * _LEAST_C_DAYS):
        raise InputError(f"it needs {FEWEST} aftershocks at different times, and has {len(np.unique(days))}")
    watched_days = float(exposure.integral(1, 0))

    def cost(log_c: float, p: float, steady: float = 0.0) -> float:
        """The negative log likelihood, if this part of the count is background. K follows from the count."""
        c = math.exp(log_c)
        densities = (1 - steady) * (days + c) ** -p / exposure.integral(c, p) + steady / watched_days
        return -float(np.log(densities).sum())

    def law(log_c: float, p: float, steady: float) -> tuple[float, float, Floats]:
        """K, the background rate, and the running count that they give at each aftershock."""
        c = math.exp(log_c)
        k, rate = (1 - steady) * count / float(exposure.integral(c, p)), steady * count / watched_days
        return k, rate, k * exposure.integral(c, p, days) + rate * exposure.integral(1, 0, days)

    def profile(log_c: float, steady: float = 0.0) -> tuple[float, float]:
        best = minimize_scalar(lambda p: cost(log_c, p, steady), bounds=_P_RANGE, method="bounded")
        return float(best.fun), float(best.x)

    grid = np.linspace(math.log(_LEAST_C_DAYS), math.log(end_days), 16)
    at = int(np.argmin([profile(each)[0] for each in grid]))
    around = grid[max(at - 1, 0)], grid[min(at + 1, len(grid) - 1)]
    log_c = float(minimize_scalar(lambda each: profile(each)[0], bounds=around, method="bounded").x)
    (least, p), steady = profile(log_c), 0.0
    if count * math.log(watched_days) - least < _DECAY_LOG_LIKELIHOOD:
        raise InputError("the rate does not fall with time")
    if background:

        def mixed_cost(values: Floats) -> float:
            return cost(*values)

        start = np.array([max(log_c, math.log(days[0] + _LEAST_C_DAYS)), p + 0.1, 0.1])
        bounds = [(float(grid[0]), float(grid[-1])), _P_RANGE, (0.0, 0.999)]
        mixed = minimize(mixed_cost, start, method="L-BFGS-B", bounds=Bounds(*np.transpose(bounds)))
        # A late secondary sequence passes for a background, so the gain counts for less where counts scatter.
        gain = (least - mixed.fun) / _dispersion(law(*mixed.x)[2], fitted=4)
        if gain > _BACKGROUND_LOG_LIKELIHOOD and mixed.x[1] < _P_RANGE[1] - 0.01:
            least, (log_c, p, steady) = float(mixed.fun), mixed.x.tolist()
    if p > _P_RANGE[1] - 0.01 or log_c > grid[-1] - 0.01:
        raise InputError("the rate does not fall as a power of time within this span")
    c, (k, rate, expected) = math.exp(log_c), law(log_c, p, steady)
    distance = (np.abs(expected - np.arange(count) - 0.5).max() + 0.5) / count
    dispersion = _dispersion(expected, fitted=3 + bool(rate))
    log_k_sigma, c_sigma, p_sigma, rate_sigma = _sigmas(
        days, (k, c, p, rate), exposure, background, dispersion
    )
    return Omori(
        k=k,
        c_days=c,
        p=p,
        k_factor=math.exp(min(log_k_sigma, 50)),
        c_factor=math.exp(min(c_sigma / c, 50)) if profile(grid[0], steady)[0] - least > 0.5 else None,
        p_sigma=p_sigma,
        start_days=start_days,
        end_days=end_days,
        poor_fit=bool(distance * math.sqrt(count) > _POOR_FIT),
        background_per_day=rate,
        background_sigma_per_day=rate_sigma if background else None,
        exposure=exposure,
    )


def _dispersion(expected: Floats, fitted: int) -> float:
    """How much more the counts scatter about the law than Poisson's would, as secondary sequences make them.

    `expected` is the law's running count at each aftershock.
    """
    counts = np.histogram(expected, _SPANS, (0, len(expected)))[0]
    return max(1.0, float(((counts - counts.mean()) ** 2).sum() / counts.mean() / (_SPANS - fitted)))


def _whole(start_days: float, end_days: float) -> Exposure:
    return Exposure(np.array([start_days, end_days]), np.ones(1), np.zeros(1))


def _integral(start_days: Floats, end_days: Floats, c: float, p: float) -> Floats:
    """Of (t + c)^-p, in a form that is smooth through p = 1."""
    span = np.log((end_days + c) / (start_days + c))
    return np.asarray((start_days + c) ** (1 - p) * span * exprel((1 - p) * span))


def _sigmas(
    days: Floats, law: tuple[float, ...], exposure: Exposure, background: bool, dispersion: float
) -> list[float]:
    """Of ln K, c, p and the background rate, from Fisher's information and the error of the shares."""
    k, c, p, rate = law
    nodes, weights = np.polynomial.legendre.leggauss(48)
    edges = np.log(exposure.edges_days + c)[:, None]
    logs = edges[:-1] + np.diff(edges, axis=0) * (nodes + 1) / 2
    watched = exposure.shares[:, None] * np.exp(logs) * weights * np.diff(edges, axis=0) / 2
    decaying = k * np.exp(-p * logs)
    roots = np.sqrt(watched * (decaying + rate))
    changes = np.array([decaying, -p * decaying * np.exp(-logs), -logs * decaying, np.ones_like(logs)])
    slopes = (changes / (decaying + rate) * roots).reshape(4, -1)
    scales = np.linalg.norm(slopes, axis=1)
    inverse = (
        np.linalg.pinv((slopes / scales[:, None])[: 4 if rate else 3]).T / scales[: 4 if rate else 3, None]
    )
    variances = dispersion * (inverse**2).sum(axis=1)
    variances += (inverse @ (exposure.log_sigmas[:, None] * roots).ravel()) ** 2
    if not rate:
        # A background too weak to show would still move the others. It is normal, but not below zero.
        moves = inverse @ slopes[3]
        sigma = math.sqrt(dispersion) / max(float(np.linalg.norm(slopes[3] - moves @ slopes[:3])), 1e-30)
        middle = min(sigma * float(((days + c) ** p).sum() / k - watched.sum()), 3)
        square = sigma**2 * max(1 + middle**2 + middle * math.sqrt(2 / math.pi) / erfcx(-middle / 2**0.5), 0)
        variances = np.append(variances + background * moves**2 * square, square)
    return [float(each) for each in np.sqrt(variances)]
