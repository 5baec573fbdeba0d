"""A moment rate as a sum of triangles, each the rate of one parabolic ramp."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from erimo.blocks import Floats

_OVERSHOOT = 0.03  # of the highest rate: the noise that a slow component may rise through
_LEAST_SLOW_SHARE = 0.25
_LEAST_SHORT_SHARE = 0.1
_SLOW_RATIO = 3
_UNEXPLAINED = 0.02
_LEAST_GAIN = 0.005
_MOST_SUB_EVENTS = 40


@dataclass(frozen=True, slots=True)
class Triangle:
    onset_s: float
    duration_s: float
    moment_newton_m: float

    def rate_newton_m_s(self, times_s: Floats) -> Floats:
        height = 2 * self.moment_newton_m / self.duration_s
        return height * np.maximum(1 - np.abs(2 * (times_s - self.onset_s) / self.duration_s - 1), 0)


def decompose(
    knots_s: Floats, moments: Floats, metric: Floats
) -> tuple[tuple[Triangle, ...], Triangle | None]:
    """Sub-events in time order, and the slow component if there is one.

    `moments` is the moment released around each knot. `metric` turns that into what the gauges see.
    """
    spacing_s = float(knots_s[1] - knots_s[0])
    first, last = (each - 1 for each in np.triu_indices(len(knots_s) + 2, 2))
    onsets_s, durations_s = knots_s[0] + first * spacing_s, (last - first) * spacing_s
    shapes = np.maximum(1 - np.abs(2 * (knots_s - onsets_s[:, None]) / durations_s[:, None] - 1), 0)
    shapes[shapes < 1e-9] = 0
    shapes /= shapes.sum(axis=1, keepdims=True)
    total = float(moments.sum())

    def triangles(found: dict[int, float]) -> tuple[Triangle, ...]:
        return tuple(
            Triangle(float(onsets_s[row]), float(durations_s[row]), found[row]) for row in sorted(found)
        )

    row, slow_moment = _largest_beneath(shapes, moments)
    rest = moments - slow_moment * shapes[row]
    if _LEAST_SLOW_SHARE <= slow_moment / total <= 1 - _LEAST_SHORT_SHARE:
        found = _fewest(shapes * (durations_s <= durations_s[row] / _SLOW_RATIO)[:, None], rest, metric)
        if len(found) > 1:
            return triangles(found), triangles({row: slow_moment})[0]
    return triangles(_fewest(shapes, moments, metric)), None


def _largest_beneath(shapes: Floats, moments: Floats) -> tuple[int, float]:
    """Its row and its moment. The allowance for noise finds the shape, and is not counted in the moment."""
    allowance = _OVERSHOOT * moments.max()
    with np.errstate(divide="ignore"):
        room = ((moments + allowance) / shapes).min(axis=1)
    beneath = room - allowance / shapes.max(axis=1)
    row = int(np.argmax(beneath))
    return row, float(beneath[row])


def _fewest(shapes: Floats, moments: Floats, metric: Floats) -> dict[int, float]:
    """The moments of the few rows that explain most, taken one by one (orthogonal least squares)."""
    scale = float(np.abs(moments).sum())
    seen, target = shapes @ metric.T, metric @ moments / scale
    energies = np.sum(seen**2, axis=1)
    rows: list[int] = []
    amounts, residual, whole = np.zeros(0), target, float(target @ target)
    for _ in range(_MOST_SUB_EVENTS):
        novelty = energies - np.sum((seen @ np.linalg.qr(seen[rows].T).Q) ** 2, axis=1)
        gains = np.maximum(seen @ residual, 0) ** 2 / np.maximum(novelty, 1e-6 * energies + 1e-30)
        if rows and (gains.max() < _LEAST_GAIN * whole or residual @ residual < _UNEXPLAINED * whole):
            break
        rows.append(int(np.argmax(gains)))
        amounts, _ = nnls(seen[rows].T, target)
        residual = target - amounts @ seen[rows]
        rows, amounts = np.array(rows)[amounts > 0].tolist(), amounts[amounts > 0]
    return dict(zip(rows, (amounts * scale).tolist(), strict=True))
