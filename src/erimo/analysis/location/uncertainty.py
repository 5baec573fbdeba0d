"""How well the picks hold a hypocentre."""

import math

import numpy as np

from erimo.analysis.location.results import Ellipse
from erimo.analysis.location.search import DEEPEST_KM, Problem, descend
from erimo.blocks import Floats

_CHI_SQUARE_95 = 5.991
_OFFSETS_KM = 0.125 * 2.0 ** np.arange(12)


def depth_range_km(problem: Problem, best: Floats) -> tuple[float, float]:
    """The depths that fit within two sigmas when epicentre and time are fitted afresh.

    Derivatives would mislead: they jump at each interface, and vanish just under it.
    """
    depths_km = best[2] + np.concatenate([-_OFFSETS_KM, [0], _OFFSETS_KM])
    depths_km = np.unique(depths_km.clip(min(problem.shallowest_km, best[2]), DEEPEST_KM))
    trials = np.tile(best, (len(depths_km), 1))
    trials[:, 2] = depths_km
    if problem.origin_time_s is None:
        trials[:, 3] = np.median(problem.times_s - problem.rays(trials).time_s, axis=-1)
    _, misfits = descend(problem, trials, free_depth=False, steps=20)
    sigmas = np.sqrt(misfits - misfits.min())
    fitting = np.flatnonzero(sigmas <= 2)

    def edge(inner: int, outer: int) -> float:
        if not 0 <= outer < len(depths_km):
            return float(depths_km[inner])
        return float(np.interp(2, sigmas[[inner, outer]], depths_km[[inner, outer]]))

    return edge(fitting[0], fitting[0] - 1), edge(fitting[-1], fitting[-1] + 1)


def covariance(slopes: Floats, depth_sigma_km: float) -> Floats:
    """From derivatives in sigmas. Depth is kept from running far beyond its known error."""
    loosest = np.array([1e3, 1e3, max(3 * depth_sigma_km, 1e-3), 1e3])
    return np.asarray(np.linalg.inv(slopes.T @ slopes + np.diag(loosest**-2)))


def error_ellipse(covariance_km2: Floats) -> Ellipse:
    variances, axes = np.linalg.eigh(covariance_km2[:2, :2])
    minor_km, major_km = np.sqrt(_CHI_SQUARE_95 * np.maximum(variances, 0)).tolist()
    azimuth_deg = round(math.degrees(math.atan2(*axes[:, 1])), 1) % 180
    return Ellipse(
        major_km=round(major_km, 3), minor_km=round(minor_km, 3), azimuth_deg=round(azimuth_deg, 1)
    )
