"""Every reading of an earthquake that is worth weighing: a time for S, and one for P or none."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from erimo.blocks import Bools, Floats
from erimo.processing.detection.parameters import PICKING
from erimo.processing.detection.picking.arrivals import change_point, first_arrival, is_arrival
from erimo.processing.detection.picking.cycles import Cycle, CycleFinder
from erimo.processing.detection.picking.envelope import Band, Indices, Shaking
from erimo.processing.detection.picking.weak_p import pick_by_shape

# The spacing of the S-P times that are tried, in their logarithm.
SEEN_SPACING, UNSEEN_SPACING = 0.04, 0.12


@dataclass(frozen=True, slots=True)
class Readings:
    """Sample indices. Where P is not `seen`, `p` is where it would have come."""

    p: Floats
    s: Floats
    seen: Bools


class Candidates:
    """The rises of energy and the pulses around the strongest shaking."""

    def __init__(self, shaking: Shaking) -> None:
        self.shaking, view = shaking, shaking.view
        self.least_lag = max(2, view.samples(PICKING.least_s_minus_p_s))
        reach = view.samples(PICKING.longest_pulse_s + 10)
        self._first = max(shaking.first, shaking.peak - reach)
        rounding_energy = 4 * float(((view.quanta_nanostrain[view.gauges] * view.gauge_weights) ** 2).sum())
        steps = view.gauge_steps[:, : min(shaking.stop, shaking.peak + reach)]
        self.finder = CycleFinder(steps, view.rate_hz, self._first, rounding_energy)

    @cached_property
    def pulses(self) -> list[tuple[Cycle, float]]:
        """Cycles with their share of the energy around them: the strongest, and a later one as long.

        Near a nodal plane of S, the strongest is P.
        """
        shaking, finder = self.shaking, self.finder
        cycle = finder.strongest(self._first, shaking.stop)
        if cycle is None or cycle.stop < shaking.onset:
            return []
        # P lasts as long as S, and does not make it any less a pulse.
        after_p = min(shaking.onset + round(cycle.length) + 1, round(cycle.start - cycle.period / 4))
        share = finder.dominance(cycle, max(after_p, self._first))
        if share < PICKING.faint_pulse_share:
            return []
        later = finder.strongest(cycle.stop + self.least_lag, shaking.stop, like=cycle)
        if later is None or later.size < PICKING.later_pulse_share * cycle.size:
            return [(cycle, share)]
        return [(cycle, share), (later, finder.dominance(later, cycle.stop))]

    @property
    def pulse_weight(self) -> float:
        """0 for a train of waves, rising to 1 for a clean pulse."""
        share = self.pulses[0][1] if self.pulses else 0.0
        return float(np.interp(share, [PICKING.faint_pulse_share, PICKING.clean_pulse_share], [0, 1]))

    def first_cycle(self, s: int) -> Cycle | None:
        """The first clear swing of a train that begins at `s`."""
        shaking, view = self.shaking, self.shaking.view
        first, stop = max(1, s - shaking.main.width - 1), min(shaking.stop, s + view.samples(40))
        finder = CycleFinder(view.gauge_steps[:, :stop], view.rate_hz, first)
        typical = finder.strongest(first, stop, rounded=True)
        return typical and finder.strongest(first, min(stop, s + round(2.5 * typical.length)), rounded=True)

    @cached_property
    def shaped_p(self) -> int | None:
        """A P that has the length of the strongest pulse, however weak."""
        if not self.pulses:
            return None
        cycle, shaking = self.pulses[0][0], self.shaking
        view, first, last, stop = shaking.view, shaking.first, cycle.start - self.least_lag, cycle.start - 1
        if (onset := first_arrival(view.whitened, first, last)) is not None:
            return self.shaped_near(onset, cycle, stop)
        return pick_by_shape(view.whitened, cycle, first, last, stop)

    def shaped_near(self, onset: int, pulse: Cycle, stop: int) -> int | None:
        """P may have begun before its energy stood out: the second edge of a cycle is its largest."""
        view = self.shaking.view
        start = max(self.shaking.first, onset - round(pulse.length) - view.samples(4))
        stop = min(stop, onset + round(pulse.period / 2) + view.samples(1))
        return pick_by_shape(view.whitened, pulse, start, onset + 2, stop)

    @cached_property
    def onsets(self) -> Indices:
        shaking, view = self.shaking, self.shaking.view
        found = [each.start for each, _ in self.pulses]
        found += filter(None, [self.shaped_p, first_arrival(view.whitened, shaking.first, shaking.peak + 1)])
        rises = [
            rise
            for band in dict.fromkeys((shaking.whitened, shaking.main, shaking.lower))
            for window_s in PICKING.onset_windows_s
            for rise in self._rises(band, max(3, view.samples(window_s), band.width))
        ]
        kept: list[int] = []
        for index in [*found, shaking.onset, *(index for _, index in sorted(rises, reverse=True))]:
            if len(kept) < PICKING.most_candidates and all(
                abs(index - each) >= self.least_lag for each in kept
            ):
                kept.append(index)
        return np.array(sorted(kept))

    def _rises(self, band: Band, window: int) -> list[tuple[float, int]]:
        """The peaks of the band's short-term over long-term energy, each timed by Akaike's criterion."""
        at = np.arange(max(self.shaking.first, 2), self.shaking.peak + 1)
        rises = band.rise(at, window, 3 * window)
        found: list[tuple[float, int]] = []
        while len(found) < 4 and rises.max(initial=0) > np.log(PICKING.candidate_energy_ratio):
            best = int(rises.argmax())
            start = max(self.shaking.first, int(at[best]) - 2 * window)
            energy = band.energy[start : at[best] + window]
            if len(energy) > 2:
                # A rise over few samples comes more easily by chance.
                found.append(
                    (
                        float(rises[best]) * min(window / band.width, 12) ** 0.5,
                        start + change_point(energy + 0.3),
                    )
                )
            rises[max(0, best - 2 * window) : best + 2 * window] = 0
        return found

    def _possible_p(self) -> list[int]:
        """The onsets that are more than a flicker of the noise, each judged up to the next strong one."""
        shaking, second = self.shaking, max(3, self.shaking.view.samples(1))
        rises = shaking.whitened.rise(self.onsets, 2 * second, 2 * second)
        strong = self.onsets[rises > np.log(PICKING.onset_energy_ratio)]
        return [
            onset
            for onset in self.onsets
            if onset in (self.shaped_p, shaking.onset)
            or is_arrival(shaking.view.whitened, onset, strong[strong > onset].min(initial=shaking.stop))
        ]

    def readings(self, longest_lag_s: float) -> Readings:
        """From each onset as P, S at any later time; and each onset as S, with P lost in the noise."""
        shaking, onsets = self.shaking, self.onsets
        longest = max(self.least_lag + 1, shaking.view.samples(longest_lag_s))
        parts = []
        for seen, spacing in ((True, SEEN_SPACING), (False, UNSEEN_SPACING)):
            lags = np.exp(np.arange(np.log(self.least_lag), np.log(longest), spacing))
            times, lags = (each.ravel() for each in np.meshgrid(self._possible_p() if seen else onsets, lags))
            p, s = (times, times + lags) if seen else (times - lags, times)
            kept = (p <= shaking.peak) & (s < shaking.stop - 2) if seen else s <= max(shaking.peak, onsets[0])
            parts.append((p[kept], s[kept], np.full(kept.sum(), seen)))
        p, s, flags = (np.concatenate(each) for each in zip(*parts, strict=True))
        return Readings(p.astype(np.float64), s.astype(np.float64), flags)
