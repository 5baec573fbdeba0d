"""A multiple shock as short sub-events riding on one slow component (Kasahara 1982, section 4.3).

Non-negative least squares gives the moment rate. That is all a record can give, since a long triangle of
moment rate is also a sum of short ones. The slow component is the largest triangle that fits beneath it.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls
from scipy.signal import lfilter

from erimo.analysis.source.fit import (
    GOOD_VARIANCE_REDUCTION,
    LEAST_VARIANCE_REDUCTION,
    NoFitError,
    Observation,
    model_log_sigmas,
)
from erimo.analysis.source.records import GaugeRecord
from erimo.analysis.source.search import LEAD_S, LONGEST_S, Match, Shock, best_match, lag_leeway_s
from erimo.analysis.source.synthetics import Synthetics
from erimo.analysis.source.triangles import Triangle, active_knots, decompose
from erimo.analysis.source.window import Solution, TracePair, Window
from erimo.blocks import Bools, Floats
from erimo.events import MomentEstimate
from erimo.processing.detection.estimates import with_moment

LONGEST_SEQUENCE_S = 200.0

_MOST_KNOTS = 200
# In durations of the strongest shock.
_MEMORY_DURATIONS, _SEQUENCE_DURATIONS = 2, 30
_LAG_TRIALS = 21
# Free knots always fit some coda. A sequence must leave no more than this share of one shock's misfit.
_MOST_MISFIT_LEFT = 0.5
_NO_LIKENESS = "no sequence of shocks resembles the record: check the origin and the mechanism"


@dataclass(frozen=True, slots=True, eq=False)
class Split:
    """Times are in seconds after the origin time, and include any delay of S behind the model."""

    total: MomentEstimate
    variance_reduction: float
    sub_events: tuple[Triangle, ...]
    slow: Triangle | None
    times_s: Floats
    rate_newton_m_s: Floats
    traces: tuple[TracePair, ...]


class _Inversion:
    """The moment rate as a line through evenly spaced knots, from the earliest start until `span_s`.

    Strain follows the slope of the rate, so it shows little of the long periods that hold the moment. The
    record is therefore fitted twice over, with equal weight: as it is, and integrated over `memory_s`.
    """

    def __init__(self, seen: Observation, synthetics: Synthetics, span_s: float, memory_s: float) -> None:
        ray, start_s = seen.ray, -seen.leeway_s
        self.spacing_s = max((span_s - start_s) / _MOST_KNOTS, 2 * synthetics.period_s)
        self.knots_s = np.arange(start_s, span_s + self.spacing_s, self.spacing_s)
        self.window = Window(
            seen.records, (ray.p_s + start_s - LEAD_S, ray.s_s + 1.1 * span_s), (ray.p_s, ray.s_s + span_s)
        )
        self._synthetics = synthetics
        self._decay = math.exp(-synthetics.period_s / memory_s)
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

    def solve(self, shapes: Floats) -> Solution:
        return self.window.solve(shapes, lambda rows, target: _non_negative(*self._both_bands(rows, target)))

    def one_shock(self, shock: Shock) -> Solution:
        def both(record: GaugeRecord) -> Floats:
            waves = self._synthetics.waves(record, shock.duration_s)
            return waves.p(record.times_s, shock.p_delay_s) + waves.s(record.times_s, shock.s_delay_s)

        return self.window.solve(self.window.stack(both)[None], _non_negative)

    def best_p_delay_s(self, delays_s: Floats) -> float:
        def misfit(delay_s: float) -> float:
            rows = self.window.without_background(self.shapes(delay_s))
            return float(np.sum((_non_negative(rows, observed) @ rows - observed) ** 2))

        observed = self.window.without_background(self.window.observed)
        return float(min(delays_s, key=misfit))

    def active(self, shapes: Floats) -> Bools:
        """The knots at which the source was at work. Left free, the rest would turn coda into moment."""
        rows, target = self._both_bands(*map(self.window.without_background, (shapes, self.window.observed)))
        active = active_knots(
            self.knots_s, *_reduced(rows / np.abs(rows).max(), target), float(target @ target)
        )
        if not active.any():
            raise NoFitError(_NO_LIKENESS)
        return active

    def _both_bands(self, rows: Floats, target: Floats) -> tuple[Floats, Floats]:
        plain = np.vstack([rows, target])
        smooth = lfilter([1.0], [1.0, -self._decay], plain)
        both = np.hstack([plain, smooth * (np.linalg.norm(target) / np.linalg.norm(smooth[-1]))])
        return both[:-1], both[-1]


def _reduced(rows: Floats, target: Floats) -> tuple[Floats, Floats]:
    """The same least-squares problem with as many equations as unknowns, not thousands."""
    gram = rows @ rows.T
    root = np.linalg.cholesky(gram + np.eye(len(gram)) * 1e-10 * gram.diagonal().max())
    return np.asarray(root.T), np.asarray(np.linalg.solve(root, rows @ target))


def _non_negative(rows: Floats, target: Floats) -> Floats:
    scale = float(np.abs(rows).max())
    amounts, _ = nnls(*_reduced(rows / scale, target), maxiter=50 * len(rows))
    return np.asarray(amounts / scale)


def _unsplit(seen: Observation, single: Match) -> Split:
    shock, moment_newton_m = single.shock, float(single.solution.amounts[0])
    triangle = Triangle(float(shock.s_delay_s), shock.duration_s, moment_newton_m)
    times_s = triangle.onset_s + triangle.duration_s * np.linspace(-0.5, 1.5, 41)
    log_sigmas = (single.log_sigmas[0], *model_log_sigmas(seen.ray, seen.records, shock.duration_s))
    return Split(
        with_moment(MomentEstimate(), moment_newton_m, log_sigmas),
        round(single.solution.variance_reduction, 3),
        (triangle,),
        None,
        times_s,
        triangle.rate_newton_m_s(times_s),
        single.window.traces(single.solution, seen.origin_ns),
    )


def split_shock(seen: Observation, span_s: float | None = None) -> Split:
    """The sequence ends within `span_s` of the origin time. By default that is found from the record."""
    synthetics = Synthetics(seen.ray, seen.records, max(span_s or LONGEST_SEQUENCE_S, LONGEST_S))
    single = best_match(synthetics, seen.records, seen.leeway_s)
    strongest = single.shock
    longest_s = span_s or min(seen.leeway_s + _SEQUENCE_DURATIONS * strongest.duration_s, LONGEST_SEQUENCE_S)
    memory_s = _MEMORY_DURATIONS * strongest.duration_s
    inversion = _Inversion(seen, synthetics, longest_s, memory_s)
    p_delay_s = strongest.p_delay_s - strongest.s_delay_s
    if span_s is None:
        span_s = float(inversion.knots_s[inversion.active(inversion.shapes(p_delay_s))].max())
        span_s = min(max(1.2 * span_s, seen.leeway_s + strongest.duration_s), longest_s)
        inversion = _Inversion(seen, synthetics, span_s, memory_s)
    leeway_s = lag_leeway_s(seen.ray)
    delays_s, spacing_s = np.linspace(-leeway_s, leeway_s, _LAG_TRIALS, retstep=True)
    p_delay_s = inversion.best_p_delay_s(np.append(delays_s, p_delay_s))
    p_delay_s = inversion.best_p_delay_s(p_delay_s + spacing_s * np.linspace(-0.5, 0.5, 9))
    shapes = inversion.shapes(p_delay_s)
    solution = inversion.solve(shapes * inversion.active(shapes)[:, None])
    misfit, single_misfit = (
        1 - each.variance_reduction for each in (solution, inversion.one_shock(strongest))
    )
    if (
        misfit > _MOST_MISFIT_LEFT * single_misfit
        and single.solution.variance_reduction >= GOOD_VARIANCE_REDUCTION
    ):
        return _unsplit(seen, single)
    if solution.variance_reduction < LEAST_VARIANCE_REDUCTION:
        raise NoFitError(_NO_LIKENESS)
    shapes = inversion.window.without_background(shapes / np.abs(shapes).max())
    sub_events, slow = decompose(inversion.knots_s, solution.amounts, _reduced(shapes, solution.waves)[0])
    log_sigmas = model_log_sigmas(seen.ray, seen.records, strongest.duration_s)
    return Split(
        with_moment(MomentEstimate(), float(solution.amounts.sum()), (math.sqrt(misfit), *log_sigmas)),
        round(solution.variance_reduction, 3),
        sub_events,
        slow,
        inversion.knots_s,
        solution.amounts / inversion.spacing_s,
        inversion.window.traces(solution, seen.origin_ns),
    )
