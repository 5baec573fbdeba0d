"""Which arrival is P and which is S."""

from dataclasses import dataclass, replace

import numpy as np

from erimo.processing.detection.arrivals import change_point, first_arrival, window_means
from erimo.processing.detection.cycles import Cycle, CycleFinder
from erimo.processing.detection.view import View
from erimo.processing.detection.weak_p import Pick, pick_by_shape

LONGEST_S_MINUS_P_S = 135
_LOOK_BACK_S = 60.0
_LEAST_S_MINUS_P_S = 0.8
_CLEAN_DOMINANCE = 0.7
_PULSE_DOMINANCE = 0.5
_FAINT_DOMINANCE = 0.3
_LEAST_S_ENERGY_RISE = 2.5
_LONGEST_RISE_WINDOW_S = 10.0


@dataclass(frozen=True, slots=True)
class Phases:
    """One earthquake's arrivals as indices into a view. The next earthquake may begin at `stop`."""

    onset: int
    stop: int
    strongest: Cycle | None = None
    p: Pick | None = None
    s: Pick | None = None
    s_cycle: Cycle | None = None
    dominance: float = 0.0

    @property
    def thinning(self) -> int:
        """How many samples may be averaged to leave eight to a period."""
        return 1 if self.strongest is None else max(1, round(self.strongest.period / 8))

    @property
    def clean(self) -> bool:
        return self.dominance >= _CLEAN_DOMINANCE

    @property
    def pulse_like(self) -> bool:
        return self.dominance >= _PULSE_DOMINANCE


class PhasePicker:
    def __init__(self, view: View, onset: int, floor: int) -> None:
        """`onset` is the first rise of energy. What lies before `floor` belongs to an earlier event."""
        self._view, self._onset = view, onset
        self._floor = max(floor, onset - view.samples(_LOOK_BACK_S))
        rounding_energy = 4 * float(((view.quanta_nanostrain[view.gauges] * view.gauge_weights) ** 2).sum())
        self._finder = CycleFinder(view.gauge_steps, view.rate_hz, self._floor, rounding_energy)
        self._energy = (view.gauge_steps**2).sum(axis=0)
        self._least_lag = max(3, view.samples(_LEAST_S_MINUS_P_S))

    def pick(self, stop: int) -> Phases:
        cycle = self._finder.strongest(self._floor, stop)
        if cycle is not None and self._dominance(cycle) < _FAINT_DOMINANCE:
            cycle = self._finder.strongest(self._floor, stop, rounded=True)
        if cycle is None or cycle.stop < self._onset:
            return Phases(self._onset, stop)
        dominance = self._dominance(cycle)
        if self._follows_onset(cycle):
            if earlier := self._earlier_earthquake(cycle):
                return earlier
            if dominance < _FAINT_DOMINANCE or self._ends_a_crescendo(cycle):
                return self._pick_in_wave_train(cycle, stop)
            return self._with_s(cycle, self._refine_p(cycle), stop, dominance)
        if dominance < _FAINT_DOMINANCE:
            return self._pick_in_wave_train(cycle, stop)
        # The first thing seen is the strongest: S after a P near the noise, or P before a weaker S.
        if p := pick_by_shape(
            self._view.whitened, cycle, self._floor, cycle.start - self._least_lag, cycle.start - 1
        ):
            return self._with_s(cycle, p, stop, dominance)
        if later := self._weaker_s(cycle, stop):
            return self._with_s(later, self._start_of(cycle), stop, dominance)
        if dominance < _PULSE_DOMINANCE and (phases := self._pick_in_wave_train(cycle, stop)).s:
            return phases
        return self._with_s(cycle, None, stop, dominance)

    def _with_s(self, cycle: Cycle, p: Pick | None, stop: int, dominance: float) -> Phases:
        s = self._start_of(cycle)
        return Phases((p or s).index, stop, cycle, p, s, cycle, dominance)

    def _follows_onset(self, cycle: Cycle) -> bool:
        return cycle.start - self._onset >= max(self._least_lag, cycle.period / 4)

    def _dominance(self, cycle: Cycle) -> float:
        # P lasts as long as S, and does not make it any less a pulse.
        after_p = self._onset + round(cycle.length) + 1
        return self._finder.dominance(
            cycle,
            min(after_p, round(cycle.start - cycle.period / 4))
            if self._follows_onset(cycle)
            else self._floor,
        )

    def _ends_a_crescendo(self, cycle: Cycle) -> bool:
        """Whether the cycle is only the largest swing of an S wave that began before it."""
        rise = self._greatest_rise(self._onset, min(len(self._view), cycle.stop + round(cycle.period)), cycle)
        if rise is None or cycle.start - rise.index < max(cycle.period, self._least_lag):
            return False
        return bool(
            self._energy[rise.index : cycle.start].mean() > self._energy[cycle.start : cycle.stop].mean() / 10
        )

    @staticmethod
    def _start_of(cycle: Cycle) -> Pick:
        return Pick(cycle.start, max(0.5, cycle.lobe_width / 4))

    def _earlier_earthquake(self, cycle: Cycle) -> Phases | None:
        """A whole earthquake before `cycle`, which then is a stronger one that follows it."""
        earlier = self.pick(cycle.start - 1)
        first = earlier.s_cycle
        if first is None or first.stop >= cycle.start:
            return None
        if first.start < self._onset + cycle.length and not (
            earlier.pulse_like and first.size > cycle.size / 3
        ):
            return None  # a part of this one's P
        own_p = first_arrival(self._view.whitened, first.stop + 2, cycle.start - self._least_lag)
        if earlier.p is None:
            # P lasts about as long as its S, or less where attenuation has widened S.
            resolved = (
                min(first.period, cycle.period) >= self._view.rate_hz
                and self._dominance(cycle) >= _PULSE_DOMINANCE
            )
            separate = resolved and not 1 / 3 < first.period / cycle.period < 1.5
        else:
            separate = own_p is not None or (earlier.pulse_like and self._outshines(first, earlier.p.index))
        stop = own_p or cycle.start - 1
        return replace(earlier, stop=stop) if separate and self._fades(first, stop) else None

    def _outshines(self, cycle: Cycle, start: int) -> bool:
        """Whether the cycle's sharpest change exceeds all from `start` up to it."""
        return bool(
            self._energy[cycle.start : cycle.stop].max() > self._energy[start : cycle.start].max(initial=0)
        )

    def _fades(self, cycle: Cycle, stop: int) -> bool:
        """Whether the shaking falls to a third of the cycle's level in the seconds before `stop`."""
        tail = self._energy[max(cycle.stop, stop - self._view.samples(5)) : stop]
        return bool(len(tail) and tail.mean() < self._energy[cycle.start : cycle.stop].mean() / 9)

    def _refine_p(self, s_cycle: Cycle) -> Pick:
        """P may have begun before its energy stood out: the second edge of a cycle is its largest."""
        view, onset = self._view, self._onset
        start = max(self._floor, onset - round(s_cycle.length) - view.samples(4))
        stop = min(s_cycle.start - 1, onset + round(s_cycle.period / 2) + view.samples(1))
        return pick_by_shape(view.whitened, s_cycle, start, onset + 2, stop) or Pick(onset, view.rate_hz / 2)

    def _weaker_s(self, cycle: Cycle, stop: int) -> Cycle | None:
        """Near a nodal plane of S, the strongest pulse is P, and S is a later one of the same length."""
        swings = cycle.amplitudes / cycle.amplitudes[np.abs(cycle.amplitudes).argmax()]
        if swings.min() < -0.3:  # P stretches every direction in the same sense
            return None
        later = self._finder.strongest(cycle.stop + self._least_lag, stop, like=cycle)
        if later is None or later.size < 0.1 * cycle.size:
            return None
        needed = _FAINT_DOMINANCE if later.size < 0.3 * cycle.size else _FAINT_DOMINANCE / 2
        return later if self._finder.dominance(later, cycle.stop) >= needed else None

    def _pick_in_wave_train(self, strongest: Cycle, stop: int) -> Phases:
        """With no pulse to go by, S is the greatest rise of energy after P."""
        view, onset = self._view, self._weak_onset()
        phases = Phases(onset, stop, strongest, Pick(onset, max(1.0, 0.2 * view.rate_hz)))
        s = self._greatest_rise(onset, stop, strongest)
        if s is None or not max(self._least_lag, strongest.period) <= s.index - onset <= view.samples(
            LONGEST_S_MINUS_P_S
        ):
            return phases
        if abs(s.index - strongest.start) <= max(2, strongest.period / 2):
            return replace(phases, s=s, s_cycle=strongest)
        margin = max(2, round(strongest.period / 4))
        first = self._finder.strongest(
            s.index - margin, min(stop, s.index + round(2.5 * strongest.length)), rounded=True
        )
        return phases if first is None else replace(phases, s=s, s_cycle=first)

    def _greatest_rise(self, onset: int, stop: int, strongest: Cycle) -> Pick | None:
        energy = self._energy[onset:stop]
        length = max(
            6, self._view.samples(2), round(min(strongest.period, self._view.samples(_LONGEST_RISE_WINDOW_S)))
        )
        if self._follows_onset(strongest):
            length = min(length, max(6, strongest.start - onset))
        if len(energy) < 2 * length:
            return None
        levels = window_means(energy, length)
        before, after = levels[:-length], levels[length:]
        rises = np.where(
            (after > _LEAST_S_ENERGY_RISE * before) & (after > levels.max() / 4), after - before, 0
        )
        if rises.max() == 0:
            return None
        rise = int(rises.argmax()) + length
        first = max(rise - 3 * length, length // 2)
        lag = first + change_point(energy[first : rise + length])
        return Pick(onset + lag, max(length / 4, lag / 10))

    def _weak_onset(self) -> int:
        """An arrival too weak to trigger counts as the onset if its coda lasts until the one that did."""
        weak = first_arrival(self._view.whitened, self._floor, self._onset - self._least_lag)
        if (
            weak is not None
            and self._view.whitened.energy[(weak + self._onset) // 2 : self._onset].mean() > 1.5
        ):
            return weak
        return self._onset
