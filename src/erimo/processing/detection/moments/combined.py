"""The one moment to quote: a weighted mean of the methods, with an error that allows for what they share."""

import math
from itertools import combinations

import numpy as np

from erimo.blocks import Floats
from erimo.events import Event, Moment, MomentEstimate
from erimo.processing.detection.estimates import log_sigma, with_moment, without_moment
from erimo.processing.detection.parameters import SIZING

METHODS = ("fit", "spectrum", "peak", "s_wave", "step")
UNCALIBRATED = "uncalibrated"
ONGOING = "ongoing"


def with_combined_moment(event: Event) -> Event:
    found: dict[str, MomentEstimate] = {name: each for name in METHODS if (each := getattr(event, name))}
    if UNCALIBRATED in event.flags:
        reason = "the gauges' nanostrain_per_count is only a guess"
        found["moment"] = Moment()
        return event.model_copy(update={name: without_moment(each, reason) for name, each in found.items()})
    if "emergent_s" in event.flags and "spectrum" in found:
        found.pop("s_wave", None)
    moment = _combined({name: each for name, each in found.items() if each.moment_newton_m})
    if ONGOING in event.flags and moment.moment_newton_m:
        moment = moment.model_copy(update={"lower_bound": True})
    return event.model_copy(update={"moment": moment})


def _combined(found: dict[str, MomentEstimate]) -> Moment:
    if not found:
        return Moment(reason="nothing of the earthquake stands out from the noise")
    logs = np.log([each.moment_newton_m or 0 for each in found.values()])
    sigmas = np.array([log_sigma(each) for each in found.values()])
    bounds = np.array([each.lower_bound for each in found.values()])
    # A lower bound tells nothing once a method that did not clip says more.
    used = ~bounds if (~bounds).any() and logs[~bounds].max() > logs[bounds].max(initial=0) else bounds
    names, logs, sigmas = np.array(list(found))[used], logs[used], sigmas[used]
    covariance = np.outer(sigmas, sigmas) * (
        SIZING.correlation + (1 - SIZING.correlation) * np.eye(len(logs))
    )
    weights = _best_weights(covariance)
    mean = weights @ logs
    # Methods that disagree by more than their errors show that those are too small.
    variance = max(weights @ covariance @ weights, weights @ (logs - mean) ** 2)
    methods = tuple(str(names[each]) for each in np.argsort(-weights, kind="stable") if weights[each])
    moment = Moment(methods=methods, lower_bound=bool(bounds[used].any()))
    return with_moment(moment, math.exp(mean), (math.sqrt(variance),))


def _best_weights(covariance: Floats) -> Floats:
    """Those that give the least variance with none below zero. A method that adds nothing gets none."""
    count, trials = len(covariance), list[Floats]()
    for size in range(1, count + 1):
        for chosen in map(list, combinations(range(count), size)):
            weights = np.zeros(count)
            weights[chosen] = np.linalg.solve(covariance[np.ix_(chosen, chosen)], np.ones(size))
            if weights.min() >= 0:
                trials.append(weights / weights.sum())
    return min(trials, key=lambda weights: float(weights @ covariance @ weights))
