"""A multiple shock as short sub-events riding on one slow component (Kasahara 1982, section 4.3).

Non-negative least squares gives the moment rate. That is all a record can give, since a long triangle of
moment rate is also a sum of short ones. The slow component is the largest triangle that fits beneath it.
"""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import nnls

from erimo.analysis.source.fit import LEAST_VARIANCE_REDUCTION, NoFitError, Observation, model_log_sigmas
from erimo.analysis.source.search import LEAD_S, lag_leeway_s
from erimo.analysis.source.synthetics import Synthetics
from erimo.analysis.source.triangles import Triangle, decompose
from erimo.analysis.source.window import Solution, TracePair, Window
from erimo.blocks import Floats
from erimo.events import MomentEstimate
from erimo.processing.detection.estimates import with_moment

LONGEST_SEQUENCE_S = 200.0

_MOST_KNOTS = 200
_SPANS_S = np.geomspace(5, LONGEST_SEQUENCE_S, 10)
_WORTH_A_LONGER_SPAN = 0.03
_LAG_TRIALS = 21


@dataclass(frozen=True, slots=True, eq=False)
class Split:
    """Times are of the S wave's leaving the source, in seconds after the origin time."""

    total: MomentEstimate
    variance_reduction: float
    span_s: float
    sub_events: tuple[Triangle, ...]
    slow: Triangle | None
    times_s: Floats
    rate_newton_m_s: Floats
    traces: tuple[TracePair, ...]


class _Inversion:
    """The moment rate as a line through evenly spaced knots, from the earliest start until `span_s`."""

    def __init__(self, seen: Observation, synthetics: Synthetics, span_s: float, until_s: float) -> None:
        ray, start_s = seen.ray, -seen.leeway_s
        self.spacing_s = max((span_s - start_s) / _MOST_KNOTS, 2 * synthetics.period_s)
        self.knots_s = np.arange(start_s, span_s, self.spacing_s)
        self.window = Window(
            seen.records, (ray.p_s + start_s - LEAD_S, ray.s_s + until_s), (ray.p_s, ray.s_s + span_s)
        )
        self._waves = {each.channel.name: synthetics.waves(each, 2 * self.spacing_s) for each in seen.records}
        self._onsets_s = self.knots_s - self.spacing_s
        self._s = self.window.stack(
            lambda each: self._waves[each.channel.name].s(each.times_s, self._onsets_s)
        )

    def shapes(self, p_delay_s: float) -> Floats:
        onsets_s = self._onsets_s + p_delay_s
        return self._s + self.window.stack(
            lambda each: self._waves[each.channel.name].p(each.times_s, onsets_s)
        )

    def solve(self, p_delay_s: float) -> Solution:
        return self.window.solve(self.shapes(p_delay_s), _non_negative)

    def best_p_delay_s(self, near_s: float, within_s: float, trials: int) -> float:
        delays_s = near_s + np.linspace(-within_s, within_s, trials)
        return float(min(delays_s, key=lambda delay_s: np.sum(self.solve(delay_s).residual ** 2)))


def _square_root(rows: Floats) -> Floats:
    """R with R'R = rows rows', so that the solver sees a few hundred equations and not thousands."""
    gram = rows @ rows.T
    return np.asarray(np.linalg.cholesky(gram + np.eye(len(gram)) * 1e-10 * gram.diagonal().max()).T)


def _non_negative(rows: Floats, target: Floats) -> Floats:
    scale = float(np.abs(rows).max())
    root = _square_root(rows / scale)
    amounts, _ = nnls(root, np.linalg.solve(root.T, rows @ target / scale), maxiter=50 * len(root))
    return np.asarray(amounts / scale)


def split_shock(seen: Observation, span_s: float | None = None) -> Split:
    """Without `span_s`, the sequence is taken to last as long as it takes to explain the record."""
    longest_s = span_s or LONGEST_SEQUENCE_S
    synthetics = Synthetics(seen.ray, seen.records, longest_s)
    leeway_s = lag_leeway_s(seen.ray)
    inversion = _Inversion(seen, synthetics, longest_s, longest_s)
    trials = min(2 * math.ceil(leeway_s / inversion.spacing_s) + 1, _LAG_TRIALS)
    p_delay_s = inversion.best_p_delay_s(0, leeway_s, trials)
    span_s = span_s or _needed_span_s(inversion, p_delay_s)
    inversion = _Inversion(seen, synthetics, span_s, span_s)
    for within_s in np.array([2, 0.5]) * leeway_s / (trials - 1):
        p_delay_s = inversion.best_p_delay_s(p_delay_s, within_s, 7)
    solution = inversion.solve(p_delay_s)
    if solution.variance_reduction < LEAST_VARIANCE_REDUCTION:
        raise NoFitError("no sequence of shocks resembles the record: check the origin and the mechanism")
    shapes = inversion.window.without_background(inversion.shapes(p_delay_s))
    sub_events, slow = decompose(
        inversion.knots_s, solution.amounts, _square_root(shapes / np.abs(shapes).max())
    )
    log_sigmas = model_log_sigmas(seen.ray, seen.records, sub_events[0].duration_s)
    misfit = math.sqrt(1 - solution.variance_reduction)
    return Split(
        with_moment(MomentEstimate(), float(solution.amounts.sum()), (misfit, *log_sigmas)),
        round(solution.variance_reduction, 3),
        span_s,
        sub_events,
        slow,
        inversion.knots_s,
        solution.amounts / inversion.spacing_s,
        inversion.window.traces(solution, seen.origin_ns),
    )


def _needed_span_s(inversion: _Inversion, p_delay_s: float) -> float:
    """One size more than the shortest span that does nearly as well as the longest."""
    shapes, window = inversion.shapes(p_delay_s), inversion.window
    best = window.solve(shapes, _non_negative).variance_reduction
    for span_s, longer_s in pairwise(_SPANS_S):
        solution = window.solve(shapes[inversion.knots_s < span_s], _non_negative)
        if solution.variance_reduction > best - _WORTH_A_LONGER_SPAN:
            return float(longer_s)
    return LONGEST_SEQUENCE_S
