"""Full cycles in the record: one swing out and one back, on all gauges at once.

A far-field strain pulse is the second derivative of the moment, so it is one such cycle. Its rate of
change has three lobes, +1, -2 and +1, half a period apart. The lobes may be sharp or as wide as their
spacing, so the search spans everything from a square pulse to a rounded one. Working on the rate of
change keeps the near field and microseism, which are smooth, from biasing the period.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from erimo.blocks import Floats
from erimo.processing.detection.parameters import PICKING

# These define the search for a cycle, and decide nothing about an event.
_LEAST_HALF_PERIOD = 2  # samples
_MIDDLE_LOBES_TRIED = 12  # the largest swings
_LEAST_OUTER_LOBE = 0.25  # of what a whole cycle would have
_MOST_ROUNDED_LOBES = 5  # widths of an edge in the period of a cycle with no flat top
_NOISE_PEAK_RATIO = 50.0  # the best cycle in microseism, over the lower quartile of its lobes' energy


@dataclass(frozen=True, slots=True)
class Cycle:
    """Positions are sample indices. `amplitudes` is each gauge's first swing, with its sign."""

    middle: float
    period: float
    lobe_width: int
    energy: float
    amplitudes: Floats
    sinusoid: bool = False

    @property
    def length(self) -> float:
        return self.period if self.sinusoid else self.period + self.lobe_width

    @property
    def start(self) -> int:
        return max(0, int(np.floor(self.middle - self.length / 2 + 0.5)))

    @property
    def stop(self) -> int:
        return int(np.ceil(self.middle + self.length / 2)) + 1

    @property
    def size(self) -> float:
        return float(np.linalg.norm(self.amplitudes))

    def is_sharp(self, rate_hz: float) -> bool:
        """Whether its edges are so steep that neither scattering nor a long path can have rounded them."""
        return self.lobe_width <= min(round(rate_hz), self.period / 4)

    def shape(self, positions: Floats) -> Floats:
        """The cycle at `positions`, swinging to +1 and -1. `lobe_width` is the time an edge takes."""
        return _shape(positions - self.middle, self.period, self.lobe_width, sinusoid=self.sinusoid)


def _shape(offsets: Floats, period: float | Floats, lobe_width: int, *, sinusoid: bool) -> Floats:
    if sinusoid:
        return np.asarray(-np.sin(2 * np.pi * np.clip(offsets / period, -0.5, 0.5)))

    def edge(at: Floats) -> Floats:
        return np.asarray(np.sin(np.pi * np.clip(at / lobe_width, -0.5, 0.5)) / 2)

    return edge(offsets + period / 2) - 2 * edge(offsets) + edge(offsets - period / 2)


class CycleFinder:
    def __init__(self, steps: Floats, rate_hz: float, first: int, rounding_energy: float = 0.0) -> None:
        """Prepare to search the gauges' `steps` from index `first` on. Before it is background."""
        self._steps = steps
        self._longest_half = round(PICKING.longest_pulse_s / 2 * rate_hz)
        self._least_reach = max(12.0, 2 * rate_hz)
        self._first = max(0, first)
        self._lobes: dict[int, Floats] = {}
        self._noise_energies: dict[int, float] = {}
        width = 2
        while width <= min(self._longest_half, (steps.shape[1] - self._first) // 3):
            self._lobes[width] = np.array([np.correlate(row[self._first :], _lobe(width)) for row in steps])
            self._noise_energies[width] = max(rounding_energy, _noise_energy(steps[:, : self._first], width))
            width *= 2

    def strongest(
        self, start: int, stop: int, *, like: Cycle | None = None, rounded: bool = False
    ) -> Cycle | None:
        """The cycle between `start` and `stop` that explains most energy.

        `like` asks for that one's period. `rounded` rules out flat tops: in a train of waves, any three
        sharp swings that happen to be evenly spaced would pass for one long square cycle.
        """
        start = max(start, self._first)
        periods = (0.0, np.inf) if like is None else (0.9 * like.period, 1.1 * like.period)
        found = [
            self._strongest_of_width(
                width, start, stop, (0, _MOST_ROUNDED_LOBES * width) if rounded else periods
            )
            for width in self._lobes
        ]
        cycles = [cycle for cycle in found if cycle is not None]
        clear = [cycle for cycle in cycles if cycle.energy > self._noise_energies[cycle.lobe_width]]
        best = max(clear or cycles, key=lambda cycle: cycle.energy, default=None)
        return None if best is None else self._refined(best)

    def _strongest_of_width(
        self, width: int, start: int, stop: int, periods: tuple[float, float]
    ) -> Cycle | None:
        lobes = self._lobes[width][:, start - self._first : max(0, stop - self._first - width + 1)]
        count = lobes.shape[1]
        shortest = max(_LEAST_HALF_PERIOD, width * 3 // 4, int(periods[0] / 2))
        longest = int(min(self._longest_half, np.ceil(periods[1] / 2), (count - 1) // 2))
        if shortest > longest:
            return None
        halves = np.arange(shortest, longest + 1, max(1, width // 4))
        power = (lobes**2).sum(axis=0)
        peaks = np.flatnonzero((power[1:-1] >= power[:-2]) & (power[1:-1] > power[2:])) + 1
        middles = peaks[np.argsort(-power[peaks], kind="stable")[:_MIDDLE_LOBES_TRIED], None]
        if len(middles) == 0:
            return None
        inside = (middles >= halves) & (middles + halves < count)
        opening, turning = lobes.take(middles - halves, axis=1, mode="clip"), lobes[:, middles]
        closing = lobes.take(middles + halves, axis=1, mode="clip")
        swings = (opening + closing - 2 * turning) / 6
        squares = np.einsum("ijk,ijk->jk", swings, swings)
        # Without both outer lobes it is a step or half a cycle.
        outer = np.minimum(*(np.einsum("ijk,ijk->jk", each, swings) for each in (opening, closing)))
        energies = np.where(inside & (outer > _LEAST_OUTER_LOBE * squares), 6 * squares, 0.0)
        row, column = np.unravel_index(energies.argmax(), energies.shape)
        if energies[row, column] == 0:
            return None
        middle = start + int(middles[row, 0]) + width / 2 - 1
        return Cycle(
            middle, 2.0 * halves[column], width, float(energies[row, column]), swings[:, row, column]
        )

    def _refined(self, rough: Cycle) -> Cycle:
        """Least squares between the samples, over lobe widths, and against a plain sine cycle."""
        reach = max(1.0, rough.lobe_width / 3)
        margin = (
            round(2 * reach + 0.2 * rough.period)
            if 3 * rough.lobe_width > rough.period / 2
            else round(2 * reach)
        )
        first, stop = max(1, rough.start - margin), min(self._steps.shape[1], rough.stop + margin)
        positions = np.arange(first - 1, stop, dtype=np.float64)
        shifts = np.linspace(-reach, reach, 5) / 2
        half_widths = {max(1, rough.lobe_width // 2), rough.lobe_width, rough.lobe_width * 3 // 2}
        trials = [(width, False, rough.period + 4 * shifts) for width in sorted(half_widths)]
        if 3 * rough.lobe_width > rough.period / 2:
            trials.append((rough.lobe_width, True, rough.period * np.linspace(0.95, 1.45, 9)))
        best = None
        for width, sinusoid, periods in trials:
            periods = periods[periods >= max(2 * _LEAST_HALF_PERIOD - 1, 0 if sinusoid else 1.5 * width)]
            if len(periods) == 0:
                continue
            offsets = positions - (rough.middle + shifts)[:, None, None]
            templates = np.diff(_shape(offsets, periods[:, None], width, sinusoid=sinusoid))
            overlaps, norms = templates @ self._steps[:, first:stop].T, (templates**2).sum(axis=2)
            energies = (overlaps**2).sum(axis=2) / norms
            at = np.unravel_index(energies.argmax(), energies.shape)
            if best is None or energies[at] > best.energy:
                middle, period = float(rough.middle + shifts[at[0]]), float(periods[at[1]])
                best = Cycle(middle, period, width, float(energies[at]), overlaps[at] / norms[at], sinusoid)
        return best or rough

    def dominance(self, cycle: Cycle, start: int) -> float:
        """The cycle's share of the energy from two periods before it (but after `start`) to two after.

        It is near 1 for a lone pulse and under 0.4 in a train of waves. Only the time scale of the
        cycle's own edges counts: neither noise on a slow pulse nor the near field under a sharp one.
        """
        reach = round(max(self._least_reach, 2 * cycle.period))
        first = max(self._first, min(start, cycle.start), cycle.start - reach)
        stop = min(self._steps.shape[1], cycle.stop + reach)
        narrow = max(1, cycle.lobe_width // 2)
        wide = narrow + 6 * max(2, cycle.lobe_width)
        kernel = (
            np.pad(_lobe(narrow) / _lobe(narrow).sum(), (wide - narrow) // 2)
            - _lobe(wide) / _lobe(wide).sum()
        )
        template = np.convolve(np.diff(cycle.shape(np.arange(first - 1, stop, dtype=np.float64))), kernel)
        passed = np.array([np.convolve(row, kernel) for row in self._steps[:, first:stop]])
        return float(((passed @ template) ** 2).sum() / (template @ template) / (passed**2).sum())


def _noise_energy(background: Floats, width: int) -> float:
    """What the best cycle of microseism alone would explain. Its long swings outweigh a small, quick S."""
    if background.shape[1] < 4 * width:
        return 0.0
    count = background.shape[1] // width
    power = ((background[:, -count * width :].reshape(-1, count, width) @ _lobe(width)) ** 2).sum(axis=0)
    return _NOISE_PEAK_RATIO * float(np.partition(power, count // 4)[count // 4])


@cache
def _lobe(width: int) -> Floats:
    """The rate of change in an edge that takes `width` samples, with unit energy."""
    lobe = np.sin(np.pi * (np.arange(width) + 0.5) / width)
    return np.asarray(lobe / np.linalg.norm(lobe))
