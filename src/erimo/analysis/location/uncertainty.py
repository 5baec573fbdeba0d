"""How well the picks hold a hypocentre."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from erimo.analysis.location.results import Ellipse
from erimo.analysis.location.search import DEEPEST_KM, Problem, descend
from erimo.blocks import Bools, Floats
from erimo.physics.travel_times.doubt import speed_patterns
from erimo.physics.travel_times.layers import first_arrivals

_CHI_SQUARE_95 = 5.991
_NEAR_MISS_SIGMAS = 3.0
_OFFSETS_KM = 0.125 * 2.0 ** np.arange(12)
_FINE_OFFSETS_KM = np.geomspace(0.02, DEEPEST_KM, 30)
# Before the picks are seen, depth is even on the scale ln(depth + this): most earthquakes are shallow.
_PRIOR_DEPTH_KM = 20.0


class Spread(NamedTuple):
    covariance: Floats
    """Of east, north, depth and time, about the reported hypocentre."""
    depth_range_km: tuple[float, float]
    """Holds 95 %."""


def spread(
    problem: Problem,
    best: Floats,
    used: Bools,
    *,
    free_depth: bool,
    model_sigma: float = 0.0,
    freedom: float = math.inf,
    near_misses: int = 0,
) -> Spread:
    """The errors of `best`, summed over all depths in proportion to how well each one fits.

    At each depth the epicentre and time are fitted afresh, so the errors include their trade-off with a depth
    that the picks do not resolve. `model_sigma` is the relative error of the speeds, and `freedom` the number
    of residuals that the pick errors were estimated from. `near_misses` are picks that were only just set
    aside: they may as well be the tail of larger errors.
    """
    offsets_km = np.concatenate([-_FINE_OFFSETS_KM, [0], _FINE_OFFSETS_KM]) if free_depth else np.zeros(1)
    trials, _ = _profile(problem, best, offsets_km)
    residuals, slopes = (each[:, used] for each in problem.linearised(trials))
    # The model's faults are further unknowns, each with a normal prior.
    design = np.concatenate(
        [slopes[..., [0, 1, 3]], _model_slopes(problem, trials, model_sigma)[:, used]], -1
    )
    priors = np.concatenate([np.full(3, 1e-6), np.ones(design.shape[-1] - 3)])
    normal = design.mT @ design + np.diag(priors)
    inverses = np.linalg.inv(normal)
    steps = (inverses @ design.mT @ residuals[..., None])[..., 0]
    misfits = ((residuals - (design @ steps[..., None])[..., 0]) ** 2).sum(-1) + steps**2 @ priors
    trials[:, [0, 1, 3]] += steps[:, :3]
    # Student's law in place of the normal one, where the pick errors are themselves uncertain.
    widening = (stdtrit(freedom, 0.975) / 1.96) ** 2
    if (spare := used.sum() - 3 - free_depth) > 2 and freedom < math.inf:
        # The robust estimate of the pick errors runs low when they are larger than stated.
        widening *= max((misfits.min() + _NEAR_MISS_SIGMAS**2 * near_misses) / (spare + near_misses), 1)
    costs = misfits / widening + np.linalg.slogdet(normal)[1]
    depths_km = trials[:, 2]
    between = np.linspace(0, len(trials) - 1, 8 * len(trials) - 7)

    def finer(values: Floats) -> Floats:
        return np.interp(between, np.arange(len(trials)), values)

    fine = np.column_stack([finer(each) for each in trials.T])
    weights = np.exp(-(finer(np.sqrt(costs - costs.min())) ** 2) / 2)
    if len(depths_km) > 1:
        weights *= np.gradient(np.log(fine[:, 2] + _PRIOR_DEPTH_KM))
    weights /= weights.sum()
    moments = ((fine - best).T * weights) @ (fine - best)
    at_depth = np.tensordot(weights, inverses[between.round().astype(int), :3, :3], 1)
    moments[np.ix_([0, 1, 3], [0, 1, 3])] += widening * at_depth
    low_km, high_km = np.interp([0.025, 0.975], weights.cumsum() - weights / 2, fine[:, 2]).tolist()
    return Spread(moments, (round(min(low_km, best[2]), 3), round(max(high_km, best[2]), 3)))


def _model_slopes(problem: Problem, trials: Floats, model_sigma: float) -> Floats:
    """By trial, pick and pattern of the model's error: the change of the predicted time, in sigmas."""
    if not model_sigma:
        return np.zeros((len(trials), len(problem.phases), 0))
    distances_km = np.linalg.norm(trials[:, None, :2] - problem.stations_km, axis=-1)
    speeds, waves = problem.model.speeds_km_s(problem.phases), (problem.phases == "S").astype(int)
    times_s = [
        first_arrivals(
            problem.model.tops_km, each, distances_km, trials[:, 2:3], problem.elevations_km
        ).time_s
        for each in (speeds, *speeds * (1 + 1e-3 * speed_patterns(problem.model)[:, waves]))
    ]
    changes_s = np.stack([each - times_s[0] for each in times_s[1:]], -1)
    return np.asarray(changes_s * (model_sigma / 1e-3 / problem.sigmas_s[:, None]))


def _profile(problem: Problem, best: Floats, offsets_km: Floats) -> tuple[Floats, Floats]:
    """The best fit at each of these depths about `best`, and its misfit."""
    depths_km = np.unique((best[2] + offsets_km).clip(min(problem.shallowest_km, best[2]), DEEPEST_KM))
    trials = np.tile(best, (len(depths_km), 1))
    trials[:, 2] = depths_km
    if problem.origin_time_s is None:
        trials[:, 3] = np.median(problem.times_s - problem.rays(trials).time_s, axis=-1)
    return descend(problem, trials, free_depth=False, steps=20)


def depth_range_km(problem: Problem, best: Floats) -> tuple[float, float]:
    """The depths that fit within two sigmas when epicentre and time are fitted afresh.

    Derivatives would mislead: they jump at each interface, and vanish just under it.
    """
    trials, misfits = _profile(problem, best, np.concatenate([-_OFFSETS_KM, [0], _OFFSETS_KM]))
    depths_km = trials[:, 2]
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
