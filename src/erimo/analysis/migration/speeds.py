"""How fast the middle of the activity moves, and how fast its edges do. Errors are from a bootstrap."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import cycle

import numpy as np
from numpy.typing import NDArray
from scipy.optimize import minimize_scalar

from erimo.analysis.migration.shuffling import run_starts
from erimo.blocks import Floats

_FEWEST_FOR_EDGE = 20
# In two dimensions, one normal scatter in 23 lies beyond this many standard deviations.
_HUBER_SIGMAS = 2.5
_MEDIAN_RADIUS_SIGMAS = math.sqrt(2 * math.log(2))


@dataclass(frozen=True, slots=True)
class Bootstrap:
    run: int
    resamples: int
    rng: np.random.Generator

    def draws(self, count: int) -> Iterator[NDArray[np.intp]]:
        """Shocks drawn again, in whole runs."""
        lengths = self._lengths(count)
        for _ in range(self.resamples):
            times = np.bincount(self.rng.integers(len(lengths), size=len(lengths)), minlength=len(lengths))
            yield np.repeat(np.arange(count), np.repeat(times, lengths))

    def widening(self, count: int) -> float:
        """Of a variance: few runs understate the scatter about a line, and give it Student's tails."""
        runs = max(len(self._lengths(count)), 6)
        return runs / (runs - 4)

    def _lengths(self, count: int) -> NDArray[np.intp]:
        return np.diff(run_starts(count, min(self.run, max(1, count // 10))), append=count)


@dataclass(frozen=True, slots=True)
class Edge:
    """A straight line on a time-distance plot."""

    start_km: float
    speed_km_per_day: float
    speed_sigma_km_per_day: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Drift:
    start_km: Floats
    """East and north, at day 0."""
    azimuth_deg: float
    azimuth_sigma_deg: float
    speed_km_per_day: float
    covariance: Floats
    """Of the velocity east and north, in km a day."""

    @property
    def speed_sigma_km_per_day(self) -> float:
        return self.along(self.azimuth_deg).speed_sigma_km_per_day

    def along(self, azimuth_deg: float) -> Edge:
        angle = math.radians(azimuth_deg)
        way = np.array([math.sin(angle), math.cos(angle)])
        speed = self.speed_km_per_day * math.cos(math.radians(self.azimuth_deg) - angle)
        return Edge(float(self.start_km @ way), speed, math.sqrt(abs(way @ self.covariance @ way)))


def fit_drift(
    days: Floats,
    places_km: Floats,
    bootstrap: Bootstrap,
    shares: Floats | None = None,
    rivals: Sequence[Floats | None] = (),
) -> Drift:
    """A steady motion through the epicentres, by Huber's regression so that strays count for little.

    `shares` are the weights of the shocks, and None weighs all alike. The resamples take the `rivals` for
    their weights in turn, so that the errors include the doubt over which shocks are secondary.
    """
    start, velocity = steady_motion(days, places_km, shares)
    others = np.array(
        [
            steady_motion(days[at], places_km[at], None if weights is None else weights[at])[1]
            for at, weights in zip(bootstrap.draws(len(days)), cycle(rivals or [shares]))
        ]
    )
    azimuth, widening = math.atan2(*velocity), bootstrap.widening(len(days))
    turns = (np.arctan2(*others.T) - azimuth + math.pi) % math.tau - math.pi
    return Drift(
        start_km=start,
        azimuth_deg=math.degrees(azimuth) % 360,
        azimuth_sigma_deg=math.degrees(math.sqrt(widening * np.mean(turns**2))),
        speed_km_per_day=math.hypot(*velocity),
        covariance=widening * (others - velocity).T @ (others - velocity) / len(others),
    )


def fit_edge(days: Floats, distances_km: Floats, share: float, bootstrap: Bootstrap) -> Edge | None:
    """The line in time that has this share of the distances below it. None if there are too few."""
    if len(np.unique(days)) < _FEWEST_FOR_EDGE:
        return None
    speed = _quantile_slope(days, distances_km, share)
    others = [_quantile_slope(days[at], distances_km[at], share) for at in bootstrap.draws(len(days))]
    sigma = math.sqrt(float(np.var(others)) * bootstrap.widening(len(days)))
    return Edge(float(np.quantile(distances_km - speed * days, share)), speed, sigma)


def steady_motion(days: Floats, places_km: Floats, shares: Floats | None = None) -> tuple[Floats, Floats]:
    """The place at day 0, and the velocity."""
    weights = shares = np.ones(len(days)) if shares is None else shares
    for _ in range(6):
        middle_day, middle_km = weights @ days / weights.sum(), weights @ places_km / weights.sum()
        levers = weights * (days - middle_day)
        velocity = levers @ (places_km - middle_km) / max(levers @ (days - middle_day), 1e-18)
        left = places_km - middle_km - np.outer(days - middle_day, velocity)
        # Distances are judged against the shape of the zone, which is often long and thin.
        shape = (left.T * weights**2 / shares) @ left
        shape += np.eye(2) * (1e-9 * np.trace(shape) + 1e-18)
        radii = np.linalg.norm(left @ np.linalg.cholesky(np.linalg.inv(shape)), axis=1) + 1e-12
        sigma = _median(radii, shares) / _MEDIAN_RADIUS_SIGMAS
        weights = shares * np.minimum(1, _HUBER_SIGMAS * sigma / radii)
    return middle_km - velocity * middle_day, velocity


def _median(values: Floats, weights: Floats) -> float:
    order = values.argsort()
    sums = weights[order].cumsum()
    return float(values[order[np.searchsorted(sums, sums[-1] / 2)]])


def _quantile_slope(days: Floats, distances_km: Floats, share: float) -> float:
    scale = float(distances_km.std()) / max(float(days.std()), 1e-9)
    at = int(share * len(days))

    def cost(angle: float) -> float:
        left = distances_km - scale * math.tan(angle) * days
        left -= np.partition(left, at)[at]
        return float(share * left.sum() - np.minimum(left, 0).sum())

    return scale * math.tan(
        minimize_scalar(cost, bounds=(-1.56, 1.56), method="bounded", options={"xatol": 1e-4}).x
    )
