"""A moment rate as a sum of triangles, each the rate of one parabolic ramp."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from erimo.blocks import Bools, Floats

_OVERSHOOT = 0.03  # of the highest rate: the noise that a slow component may rise through
_LEAST_SLOW_SHARE = 0.25
_SLOW_RATIO = 3
_LEAST_GAIN = 0.004
_SIGNIFICANT_GAIN = 0.01
_GAIN_OVER_NOISE = 0.15
_MARGIN = 0.15  # of a triangle's duration, on either side
_MOST_SUB_EVENTS = 40


@dataclass(frozen=True, slots=True)
class Triangle:
    onset_s: float
    duration_s: float
    moment_newton_m: float

    @property
    def end_s(self) -> float:
        return self.onset_s + self.duration_s

    def rate_newton_m_s(self, times_s: Floats) -> Floats:
        height = 2 * self.moment_newton_m / self.duration_s
        return np.asarray(
            height * np.maximum(1 - np.abs(2 * (times_s - self.onset_s) / self.duration_s - 1), 0)
        )


def decompose(
    knots_s: Floats, moments: Floats, metric: Floats
) -> tuple[tuple[Triangle, ...], Triangle | None]:
    """Sub-events in time order, and the slow component if there is one.

    `moments` is the moment released around each knot. `metric` turns that into what the gauges see.
    """
    onsets_s, durations_s, shapes = _all_triangles(knots_s)
    total = float(moments.sum())
    # The gauges see mostly the rate's slope. One more row holds the triangles to the total moment.
    metric = np.vstack([metric, np.full(len(moments), np.linalg.norm(metric @ moments) / total)])

    def triangles(found: dict[int, float]) -> tuple[Triangle, ...]:
        each = [Triangle(float(onsets_s[row]), float(durations_s[row]), total * found[row]) for row in found]
        return _joined(each, float(knots_s[1] - knots_s[0]))

    seen, target = shapes @ metric.T, metric @ moments / total
    least_gain = _LEAST_GAIN * float(target @ target)
    row, slow_moment = _largest_beneath(shapes, moments)
    slow_share = slow_moment / total
    rest = target - slow_share * seen[row]
    # A triangle that makes most of the waves itself is a shock like any other.
    if slow_share >= _LEAST_SLOW_SHARE and np.sum((slow_share * seen[row, :-1]) ** 2) < rest[:-1] @ rest[:-1]:
        short = durations_s <= durations_s[row] / _SLOW_RATIO
        if found := _fewest(seen * short[:, None], rest, least_gain):
            return triangles(found), triangles({row: slow_share})[0]
    return triangles(_fewest(seen, target, least_gain)), None


def _joined(triangles: list[Triangle], spacing_s: float) -> tuple[Triangle, ...]:
    """In time order. A shock that starts or ends between knots comes as two nearly equal triangles."""
    kept: list[Triangle] = []
    for new in triangles:
        for number, old in enumerate(kept):
            apart_s = max(abs(new.onset_s - old.onset_s), abs(new.end_s - old.end_s))
            if apart_s <= max(1.5 * spacing_s, _MARGIN * old.duration_s):
                moments = [old.moment_newton_m, new.moment_newton_m]
                times_s = [[each.onset_s, each.duration_s] for each in (old, new)]
                onset_s, duration_s = np.average(times_s, axis=0, weights=moments).tolist()
                kept[number] = Triangle(onset_s, duration_s, sum(moments))
                break
        else:
            kept.append(new)
    return tuple(sorted(kept, key=lambda each: each.onset_s))


def active_knots(knots_s: Floats, metric: Floats, target: Floats, energy: float) -> Bools:
    """Those under or next to the few triangles that each explain a real share of a record's `energy`."""
    onsets_s, durations_s, shapes = _all_triangles(knots_s)
    noise = energy - float(target @ target)
    least_gain = max(_SIGNIFICANT_GAIN * energy, _GAIN_OVER_NOISE * noise)
    rows = list(_fewest(shapes @ metric.T, target, least_gain))
    reach_s = (0.5 + _MARGIN) * durations_s[rows]
    return np.asarray(
        (np.abs(knots_s[:, None] - onsets_s[rows] - durations_s[rows] / 2) <= reach_s).any(axis=1)
    )


def _all_triangles(knots_s: Floats) -> tuple[Floats, Floats, Floats]:
    """Onset, duration and share of the moment at each knot, for all that start and end on a knot."""
    spacing_s = float(knots_s[1] - knots_s[0])
    first, last = (each - 1 for each in np.triu_indices(len(knots_s) + 2, 2))
    onsets_s, durations_s = knots_s[0] + first * spacing_s, (last - first) * spacing_s
    shapes = np.maximum(1 - np.abs(2 * (knots_s - onsets_s[:, None]) / durations_s[:, None] - 1), 0)
    shapes[shapes < 1e-9] = 0
    shapes /= shapes.sum(axis=1, keepdims=True)
    return onsets_s, durations_s, shapes


def _largest_beneath(shapes: Floats, moments: Floats) -> tuple[int, float]:
    """Its row and its moment. The allowance for noise finds the shape, and is not counted in the moment."""
    allowance = _OVERSHOOT * moments.max()
    with np.errstate(divide="ignore"):
        room = ((moments + allowance) / shapes).min(axis=1)
    beneath = room - allowance / shapes.max(axis=1)
    row = int(np.argmax(beneath))
    return row, float(beneath[row])


def _fewest(seen: Floats, target: Floats, least_gain: float) -> dict[int, float]:
    """The amounts of the few rows that explain most, taken one by one (orthogonal least squares)."""
    energies = np.sum(seen**2, axis=1)
    rows: list[int] = []
    amounts, residual = np.zeros(0), target
    for _ in range(_MOST_SUB_EVENTS):
        novelty = energies - np.sum((seen @ np.linalg.qr(seen[rows].T).Q) ** 2, axis=1)
        gains = np.maximum(seen @ residual, 0) ** 2 / np.maximum(novelty, 1e-6 * energies + 1e-30)
        if gains.max() <= least_gain:
            break
        rows.append(int(np.argmax(gains)))
        amounts, _ = nnls(seen[rows].T, target)
        residual = target - amounts @ seen[rows]
        rows, amounts = np.array(rows)[amounts > 0].tolist(), amounts[amounts > 0]
    return dict(zip(rows, amounts.tolist(), strict=True))
