"""A streaming short-term over long-term average on three time scales.

It only says where to look. Its memory is finite and its sums are taken in a fixed order, so neither
the cut of the blocks nor the moment at which it was started changes a result.
"""

import math
from dataclasses import dataclass

import numpy as np

from erimo.blocks import Floats, Times
from erimo.processing.detection.parameters import TRIGGER, StaLta
from erimo.times import NS_PER_S

MEMORY_CELLS = TRIGGER.slow.short + TRIGGER.slow.lag + TRIGGER.slow.long + 3 * TRIGGER.slow_mean_cells


@dataclass(frozen=True, slots=True)
class Alarm:
    """The cell that starts at `time_ns` stands out; if `slow`, only at periods past ten cells."""

    time_ns: int
    slow: bool


class Trigger:
    def __init__(self, *, rate_hz: float, quanta_nanostrain: Floats, amplitude_ratio: float) -> None:
        self.cell_ns = max(1, math.ceil(TRIGGER.least_cell_samples / rate_hz)) * NS_PER_S
        self._mean_samples = 1 << max(0, round(math.log2(rate_hz / TRIGGER.finest_rate_hz)))
        self._energy_ratio = amplitude_ratio**2
        # A gauge that rests on one count still has rounding noise: q^2 / 12, times 6 in a second difference.
        self._floor = quanta_nanostrain[:, None] ** 2 / 2
        rows = len(quanta_nanostrain)
        self._pending_times_ns: Times = np.empty(0, dtype=np.int64)
        self._pending = np.full((rows, 3 * self._mean_samples - 1), np.nan)
        self._cell_energies = np.full((rows, MEMORY_CELLS), np.nan)
        self._cell_means = np.full((rows, MEMORY_CELLS), np.nan)

    def push(self, times_ns: Times, nanostrain: Floats) -> list[Alarm]:
        """Alarms for the cells that these samples complete."""
        times_ns = np.concatenate([self._pending_times_ns, times_ns])
        samples = np.concatenate([self._pending, nanostrain], axis=1)
        cells = times_ns // self.cell_ns
        edges = np.append(0, np.flatnonzero(cells[1:] != cells[:-1]) + 1)
        done = int(edges[-1])
        self._pending_times_ns, self._pending = times_ns[done:], samples[:, done:]
        if done == 0:
            return []
        samples = samples[:, : done + 3 * self._mean_samples - 1]
        energies = _cell_means(_curvature(samples, self._mean_samples) ** 2, edges[:-1])
        means = _cell_means(samples[:, -done:], edges[:-1])
        energies = np.concatenate([self._cell_energies, energies], axis=1)
        means = np.concatenate([self._cell_means, means], axis=1)
        self._cell_energies, self._cell_means = energies[:, -MEMORY_CELLS:], means[:, -MEMORY_CELLS:]

        count = len(edges) - 1
        bends = _curvature(means, 1) ** 2
        quick = self._stands_out(energies, TRIGGER.fast, count) | self._stands_out(
            bends, TRIGGER.middle, count
        )
        quick |= self._stands_out(bends, TRIGGER.middle_in_a_coda, count)
        slow = self._stands_out(_curvature(means, TRIGGER.slow_mean_cells) ** 2, TRIGGER.slow, count)
        return [
            Alarm(int(cells[edges[at]]) * self.cell_ns, slow=not quick[at])
            for at in np.flatnonzero(quick | slow)
        ]

    def _stands_out(self, energies: Floats, band: StaLta, count: int) -> np.typing.NDArray[np.bool_]:
        """For each of the last `count` cells, whether any channel is above its background."""
        energies = energies[:, -(count + band.short + band.lag + band.long - 1) :]
        missing = np.isnan(energies)
        share: Floats | float = 1 / band.long
        if missing.any():
            energies = np.where(missing, 0.0, energies)
            valid_cells = _running_sum((~missing).astype(np.float64), band.long)[:, :count]
            share = 1 / np.where(valid_cells >= band.least_long, valid_cells, np.nan)
        short = _running_sum(energies[:, band.long + band.lag :], band.short)
        limit = _running_sum(energies[:, : count + band.long - 1], band.long)
        limit *= share
        np.maximum(limit, self._floor, out=limit)
        limit *= band.short * band.stricter * self._energy_ratio
        return np.asarray((short > limit).any(axis=0))


def _running_sum(values: Floats, length: int) -> Floats:
    """Sums by doubling. A cumulative sum would carry one large earthquake's rounding into all later ones."""
    span = 1
    while span < length:
        values = values[:, span:] + values[:, :-span]
        span *= 2
    return values


def _curvature(values: Floats, length: int) -> Floats:
    """Second difference of means of `length` values: blind to tide and drift, and nearly so to microseism."""
    sums = _running_sum(values, length)
    slopes = sums[:, length:] - sums[:, :-length]
    curvature = slopes[:, length:] - slopes[:, :-length]
    return curvature if length == 1 else curvature / length


def _cell_means(values: Floats, starts: np.typing.NDArray[np.intp]) -> Floats:
    """NaN for a cell that lacks a sample, so that nothing triggers on a gap's edge."""
    lengths = np.diff(starts, append=values.shape[1])
    means: Floats = np.add.reduceat(values, starts, axis=1) / lengths
    return means
