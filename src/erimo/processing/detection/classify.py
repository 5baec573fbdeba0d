"""Local earthquake, distant earthquake, or disturbance of the instrument.

A local earthquake moves most gauges, begins abruptly and fades within minutes. A distant one moves most
gauges too, but with long periods that grow slowly and last. The rest is disturbance.
"""

from dataclasses import dataclass

import numpy as np

from erimo.events import Kind
from erimo.processing.detection.arrivals import window_means
from erimo.processing.detection.participation import Participation
from erimo.processing.detection.phases import Phases
from erimo.processing.detection.view import View

_LONG_PERIOD_S = 4.0
_SURFACE_WAVE_PERIOD_S = 8.0
_SHORTEST_DISTANT_PERIOD_S = 1.5
_LONGEST_PULSE_WITHOUT_P_S = 20.0
_SHARP_EDGE_S = 1.0
_ABRUPT_ENERGY_RATIO = 6.0
_ONSET_S = 4.0
_BEFORE_ONSET_S = 20.0
_BACKGROUND_ENERGY = 1.3
_FADED_ENERGY_SHARE = 0.04
_FADE_WINDOW_S = 15.0
_LONGEST_LOCAL_S = 280.0
_JUMP_ALONE_S = 30.0
_JUMP_ENERGY_SHARE = 0.75
_LEAST_SHIFT_NANOSTRAIN = 50.0
_ONE_WAY_SHARE = 0.5
_LONGEST_SWING_S = 120
# Amplitude x S-P time / period goes with stress drop. This is half the lowest in the thesis's Table 6.
_LEAST_STRESS_INDEX = 20.0
_LONGEST_UNSEEN_S_MINUS_P_S = 45.0


@dataclass(frozen=True, slots=True)
class Verdict:
    """`certain` is false while more of the record could change the kind."""

    kind: Kind
    certain: bool
    flags: tuple[str, ...] = ()


def classify(view: View, phases: Phases, gauges: Participation, *, distant_waves: bool) -> Verdict:
    """With `distant_waves` still passing, only a sharp pulse or a quick P and S is anything else."""
    shape = _Shape(view, phases)
    long_period = shape.period_s > _LONG_PERIOD_S
    if shape.is_one_jump():
        return Verdict("disturbance", certain=True, flags=("offset",))
    if not distant_waves and shape.is_a_shift():
        return Verdict("disturbance", certain=True, flags=("shift",))
    if distant_waves and not shape.sharp and (long_period or phases.s is None):
        return Verdict("distant", certain=True)
    faded = shape.has_faded()
    near = (shape.sharp or shape.is_abrupt()) and (not long_period or shape.is_strong_for_its_period())
    if near and phases.pulse_like and _is_an_earthquakes_pulse(phases, gauges, ended=faded or shape.sharp):
        return Verdict("local", certain=True)
    sustained = not faded and len(view) - phases.onset > view.samples(_LONGEST_LOCAL_S)
    certain = faded or sustained
    if not gauges.widespread or (gauges.active.sum() < 2 and phases.s is None and not long_period):
        return Verdict("disturbance", certain, ("one_gauge" if gauges.balanced.sum() <= 1 else "few_gauges",))
    if near and not sustained:
        return Verdict("local", certain)
    if shape.period_s >= (_SHORTEST_DISTANT_PERIOD_S if gauges.unanimous else _SURFACE_WAVE_PERIOD_S):
        return Verdict("distant", certain)
    return Verdict("disturbance", certain, ("sustained" if sustained else "gradual",))


def _is_an_earthquakes_pulse(phases: Phases, gauges: Participation, *, ended: bool) -> bool:
    """A pulse is polarised, so it may miss a gauge or two. The less else there is, the cleaner it must be."""
    if phases.clean and (phases.p is not None or gauges.active.sum() >= 2):
        return True
    return gauges.widespread and (phases.clean or ended)


class _Shape:
    """The course of an event's energy, at about eight samples to its period."""

    def __init__(self, view: View, phases: Phases) -> None:
        self._view, self._phases, self._cycle = view, phases, phases.strongest
        self._energy = view.whitened_by(phases.thinning).energy
        self.period_s = 0.0 if self._cycle is None else self._cycle.period / view.rate_hz
        self.sharp = bool(
            self._cycle
            and phases.pulse_like
            and self._cycle.lobe_width <= min(view.samples(_SHARP_EDGE_S), self._cycle.period / 4)
        )

    def _level(self, start: int, stop: int) -> float:
        first = max(0, start // self._phases.thinning)
        energy = self._energy[first : max(stop // self._phases.thinning, first + 1)]
        return max(1.0, float(energy.mean())) if len(energy) else 1.0

    def is_abrupt(self) -> bool:
        """Whether S stands well above all before it, or P above the background and not far below S."""
        onset, s, cycle = self._phases.onset, self._phases.s, self._cycle
        length = max(self._view.samples(_ONSET_S), round(cycle.period) if cycle else 0)
        before = max(self._view.samples(_BEFORE_ONSET_S), 3 * length)
        first = self._level(onset, onset + length)
        if cycle is None:
            return first > _ABRUPT_ENERGY_RATIO * self._level(onset - before, onset)
        peak = self._level(min(cycle.start, cycle.stop - length // 2), cycle.stop)
        if s is not None and peak > _ABRUPT_ENERGY_RATIO * self._level(s.index - before, s.index):
            return True
        return first > max(
            _ABRUPT_ENERGY_RATIO * self._level(onset - before, onset), peak / _ABRUPT_ENERGY_RATIO**2
        )

    def is_strong_for_its_period(self) -> bool:
        """A long period means a large source, which nearby cannot be weak."""
        p, s = self._phases.p, self._phases.s
        if p is not None and s is not None:
            lag_s = (s.index - p.index) / self._view.rate_hz
        else:
            lag_s = _LONGEST_UNSEEN_S_MINUS_P_S if self.period_s <= _LONGEST_PULSE_WITHOUT_P_S else 0.0
        swing = 0.0 if self._cycle is None else 2 * float(np.abs(self._cycle.amplitudes).max())
        return swing * lag_s >= _LEAST_STRESS_INDEX * self.period_s

    def has_faded(self) -> bool:
        if self._phases.stop < len(self._view):
            return True  # the picker saw it fade before the next earthquake
        energy = self._energy[self._phases.onset // self._phases.thinning :]
        length = max(self._view.samples(_FADE_WINDOW_S) // self._phases.thinning, 16)
        if len(energy) < 2 * length:
            return False
        excess = window_means(energy, length) - _BACKGROUND_ENERGY
        return bool(excess[excess.argmax() :].min() < _FADED_ENERGY_SHARE * max(excess.max(), 0))

    def is_a_shift(self) -> bool:
        """Whether the gauges moved far one way, and stay or go on, as under a hand on the micrometer."""
        view, onset = self._view, self._phases.onset
        second = max(1, view.samples(1))
        levels = view.strain[view.gauges, max(0, onset - 2 * second) : self._phases.stop : second]
        if levels.shape[1] < _JUMP_ALONE_S:
            return False
        moves = np.diff(levels, axis=1)
        quanta = view.quanta_nanostrain[view.gauges, None]
        noise = np.maximum(np.quantile(np.abs(moves), 0.25, axis=1, keepdims=True), quanta / 2)
        travel = (np.abs(moves) * (np.abs(moves) > 6 * noise)).sum(axis=1)
        shifts = np.abs(levels[:, -1] - levels[:, 0])
        if self.sharp or shifts.max() < max(_LEAST_SHIFT_NANOSTRAIN, 20 * float(quanta.max())):
            return False
        settled = np.ptp(levels[:, -int(_FADE_WINDOW_S) :], axis=1).max() < 0.1 * shifts.max()
        if settled:
            return bool(shifts.sum() > _ONE_WAY_SHARE * travel.sum())
        return bool(levels.shape[1] > _LONGEST_SWING_S and shifts.sum() > 0.9 * np.abs(moves).sum())

    def is_one_jump(self) -> bool:
        """An offset that a filter has rounded, or that rides on other waves, and that nothing follows."""
        view, onset = self._view, self._phases.onset
        reach, alone = max(3, view.samples(1)), view.samples(_JUMP_ALONE_S)
        if self.sharp or onset < alone or len(view) < onset + alone:
            return False
        bends = (np.diff(view.gauge_steps[:, onset - alone :], axis=1) ** 2).sum(axis=0)
        jump, after = bends[alone - reach : alone + reach], bends[alone + reach :]
        usual = max(bends[: alone - reach].mean(), np.median(after))
        later = window_means(after - usual, alone - 2 * reach).max() * (alone - 2 * reach)
        excess = float(jump.sum() - usual * len(jump))
        return bool(excess > _JUMP_ENERGY_SHARE * (excess + max(later, 0.0)))
