"""A stretch of all the gauges as one weighted vector, and what in it is not the earthquake's waves."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import block_diag, orth

from erimo.analysis.source.records import GaugeRecord
from erimo.blocks import Bools, Floats, Times
from erimo.physics.whole_space import parabolic_ramp
from erimo.times import NS_PER_S

# No synthetic is better than this share of the signal, so a quiet gauge earns no more weight beyond it.
_MODEL_ERROR = 0.1
_CLIPPING_PASSES = 4


@dataclass(frozen=True, slots=True, eq=False)
class TracePair:
    """A channel's fitted stretch, from its level at the start. A gap has no samples."""

    channel: str
    times_ns: Times
    observed_nanostrain: Floats
    synthetic_nanostrain: Floats
    clipped: Bools


@dataclass(frozen=True, slots=True, eq=False)
class Solution:
    """In the window's weighted units."""

    amounts: Floats
    waves: Floats
    background: Floats
    residual: Floats
    """Zero where the record clipped and the synthetic lies beyond it."""

    @property
    def variance_reduction(self) -> float:
        """Of the record without its background."""
        total = float(np.sum((self.waves + self.residual) ** 2))
        return 1 - float(self.residual @ self.residual) / total if total else 0.0


class Window:
    """Each gauge has a free level, trend and step, the last growing over `building_s`.

    The whole space has the waves right but not the lasting step, and real gauges add steps of their own.
    """

    def __init__(
        self, records: Sequence[GaugeRecord], span_s: tuple[float, float], building_s: tuple[float, float]
    ) -> None:
        self.records = [cut for each in records if len((cut := each.between(*span_s)).times_s)]
        signal = np.median([each.nanostrain.std() for each in self.records])
        self._sizes = [len(each.times_s) for each in self.records]
        sigmas = np.hypot([each.noise_nanostrain for each in self.records], _MODEL_ERROR * signal)
        self._weights = np.repeat(1 / sigmas, self._sizes)
        self.observed = self.stack(lambda each: each.nanostrain - np.median(each.nanostrain))
        self.clipped = np.concatenate([each.clipped for each in self.records])
        self._background = block_diag(*(_background(each.times_s, *building_s) for each in self.records))
        middles = [(each.nanostrain.max() + each.nanostrain.min()) / 2 for each in self.records]
        self._rail = np.sign(
            np.concatenate([e.nanostrain for e in self.records]) - np.repeat(middles, self._sizes)
        )

    def stack(self, nanostrain: Callable[[GaugeRecord], Floats]) -> Floats:
        """The gauges end to end along the last axis, weighted."""
        return np.asarray(
            np.concatenate([nanostrain(each) for each in self.records], axis=-1) * self._weights
        )

    def by_gauge(self, weighted: Floats) -> list[Floats]:
        """The inverse of `stack`."""
        return np.split(weighted / self._weights, np.cumsum(self._sizes)[:-1])

    def without_background(self, rows: Floats) -> Floats:
        return np.asarray(rows - rows @ self._background @ self._background.T)

    def solve(self, shapes: Floats, solver: Callable[[Floats, Floats], Floats]) -> Solution:
        """The amount of each row of `shapes`, by `solver(rows, target)`.

        A clipped sample is only a bound, so it counts only while the synthetic falls short of it.
        """
        used = ~self.clipped
        for _ in range(_CLIPPING_PASSES):
            rows = np.vstack([shapes, self.observed])[:, used]
            basis = self._background[used]
            levels = rows @ basis @ np.linalg.pinv(basis.T @ basis, hermitian=True, rtol=1e-9)
            rows -= levels @ basis.T
            amounts = solver(rows[:-1], rows[-1])
            waves, background = amounts @ shapes, self._background @ (levels[-1] - amounts @ levels[:-1])
            residual = self.observed - waves - background
            counted = ~self.clipped | (residual * self._rail > 0)
            if (counted == used).all():
                break
            used = counted
        return Solution(amounts, waves, background, residual * counted)

    def traces(self, solution: Solution, origin_ns: int) -> tuple[TracePair, ...]:
        observed, synthetic = (
            self.by_gauge(self.observed),
            self.by_gauge(solution.waves + solution.background),
        )
        return tuple(
            TracePair(
                record.channel.name,
                origin_ns + np.rint(record.times_s * NS_PER_S).astype(np.int64),
                seen - made[0],
                made - made[0],
                record.clipped,
            )
            for record, seen, made in zip(self.records, observed, synthetic, strict=True)
        )


def _background(times_s: Floats, start_s: float, end_s: float) -> Floats:
    """Orthonormal columns."""
    step = parabolic_ramp(np.minimum(times_s, end_s) - start_s, end_s - start_s)
    return np.asarray(orth(np.column_stack([np.ones(len(times_s)), times_s - times_s.mean(), step])))
