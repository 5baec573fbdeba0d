"""Local earthquake, distant earthquake, or disturbance of the instrument."""

from dataclasses import dataclass

import numpy as np

from erimo.blocks import Floats
from erimo.events import Kind
from erimo.processing.detection.arrivals import window_means
from erimo.processing.detection.cycles import Cycle
from erimo.processing.detection.phases import Phases
from erimo.processing.detection.view import View, gauge_rows

_LONG_PERIOD_S = 4.0
_SURFACE_WAVE_PERIOD_S = 8.0
_CLEAN_DOMINANCE = 0.7
_ABRUPT_ENERGY_RATIO = 6.0
_LONGEST_PULSE_WITHOUT_P_S = 20.0
_ACTIVE_ENERGY_RATIO = 3.0
_BALANCED_AMPLITUDE_SHARE = 0.3
_BACKGROUND_ENERGY = 1.3
_FADED_ENERGY_SHARE = 0.04
_FADE_WINDOW_S = 15.0
_OBVIOUS_SIGNAL_TO_NOISE = 30.0
_VISIBLE_SIGNAL_TO_NOISE = 5.0
# Amplitude x S-P time / period goes with stress drop. This is half the lowest in the thesis's Table 6.
_LEAST_STRESS_INDEX = 20.0
_LONGEST_UNSEEN_S_MINUS_P_S = 45.0


@dataclass(frozen=True, slots=True)
class Verdict:
    """`certain` is false while more of the record could change the kind."""

    kind: Kind
    certain: bool
    flags: tuple[str, ...] = ()


class Participation:
    """Which gauges an event moves. The arrays follow `view.gauges`."""

    def __init__(self, view: View, phases: Phases) -> None:
        rows, cycle = view.gauges, phases.strongest
        stop = phases.stop if cycle is None else min(phases.stop, cycle.stop + max(view.samples(20), 20))
        span = slice(phases.onset, max(stop, phases.onset + 1))
        factor = max(1, round(cycle.period / 8)) if cycle else 1
        sigmas = view.whitened.step_sigmas_nanostrain[rows]
        self.energy_ratios = _peak_energy(view.whitened.errors[rows, span], max(8, view.samples(2)))
        if factor > 1:
            coarse = view.whitened_by(factor).errors[rows, span.start // factor : span.stop // factor + 1]
            self.energy_ratios = np.maximum(self.energy_ratios, _peak_energy(coarse, 8))
        self.active = self.energy_ratios > _ACTIVE_ENERGY_RATIO
        steps = view.steps[rows, span]
        shaking = np.sqrt(np.maximum(steps.var(axis=1) - sigmas**2, 0)) * self.active
        if factor > 1:
            shaking = view.strain[rows, span].std(axis=1) * self.active
        self.balanced = self.active & (shaking >= _BALANCED_AMPLITUDE_SHARE * shaking.max())
        signal_to_noise = np.ptp(view.strain[rows, span], axis=1).max() / (2 * sigmas)
        # A silent gauge speaks against an earthquake only if it is fine enough to have seen one.
        self.witnesses = self.active | (signal_to_noise > _VISIBLE_SIGNAL_TO_NOISE)
        self.dead = ~self.active & (signal_to_noise > _OBVIOUS_SIGNAL_TO_NOISE)
        self.absent_count = len(gauge_rows(view.channels)) - len(rows)
        never_moves = ~view.steps[rows].any(axis=1)
        self.stuck_count = int((self.dead & never_moves).sum()) if self.active.sum() > 1 else 0

    @property
    def widespread(self) -> bool:
        """Whether most gauges that could have moved did, by similar amounts."""
        return bool(2 * self.balanced.sum() > self.witnesses.sum() - self.stuck_count)


def _peak_energy(errors: Floats, length: int) -> Floats:
    padded = np.pad(errors**2, ((0, 0), (0, length)))
    return np.asarray(window_means(padded, length).max(axis=1))


def classify(view: View, phases: Phases, gauges: Participation, *, distant_waves: bool) -> Verdict:
    """With `distant_waves` still passing, all of long period but a sharp pulse is taken as more of them."""
    cycle = phases.strongest
    period_s = 0.0 if cycle is None else cycle.period / view.rate_hz
    sharp = cycle is not None and phases.pulse_like and cycle.lobe_width <= view.rate_hz
    if distant_waves and period_s > _LONG_PERIOD_S and not sharp:
        return Verdict("distant", certain=True)
    faded = _has_faded(view, phases)
    if _is_local_pulse(view, phases, gauges, faded=faded):
        return Verdict("local", certain=True)
    if not gauges.widespread or (gauges.active.sum() < 2 and phases.s is None):
        return Verdict("disturbance", faded, ("one_gauge" if gauges.balanced.sum() <= 1 else "few_gauges",))
    if cycle is None or period_s <= _LONG_PERIOD_S or (faded and _is_large_and_near(view, phases, cycle)):
        return Verdict("local", certain=faded)
    if period_s >= _SURFACE_WAVE_PERIOD_S or gauges.balanced.sum() == gauges.witnesses.sum():
        return Verdict("distant", certain=faded)
    return Verdict("disturbance", faded, ("few_gauges",))


def _is_local_pulse(view: View, phases: Phases, gauges: Participation, *, faded: bool) -> bool:
    """One pulse is polarised, so it may well miss a gauge or two. The less else there is, the cleaner it must be."""
    cycle = phases.s_cycle
    if cycle is None or not phases.pulse_like or not _strong_enough_for_its_period(view, phases, cycle):
        return False
    clean = phases.dominance >= _CLEAN_DOMINANCE
    several = gauges.widespread or (clean and gauges.active.sum() >= 2)
    if phases.p is None:
        return several and (clean or faded)
    return clean or (several and (faded or cycle.lobe_width <= view.rate_hz))


def _strong_enough_for_its_period(view: View, phases: Phases, cycle: Cycle) -> bool:
    """A long period means a large source, which nearby cannot be weak."""
    period_s = cycle.period / view.rate_hz
    if period_s <= _LONG_PERIOD_S:
        return True
    if phases.p is not None and phases.s is not None:
        lag_s = (phases.s.index - phases.p.index) / view.rate_hz
    elif period_s <= _LONGEST_PULSE_WITHOUT_P_S:
        lag_s = _LONGEST_UNSEEN_S_MINUS_P_S
    else:
        return False
    return bool(2 * np.abs(cycle.amplitudes).max() * lag_s / period_s >= _LEAST_STRESS_INDEX)


def _is_large_and_near(view: View, phases: Phases, cycle: Cycle) -> bool:
    """Long periods from nearby begin abruptly, at P or at S. Those from afar grow slowly."""
    energy, factor = _energy_at_its_scale(view, cycle)

    def level(start: int, stop: int) -> float:
        return float(energy[start // factor : max(stop // factor, start // factor + 1)].mean())

    peak = level(cycle.start, cycle.stop)
    sharp_s = phases.s is not None and peak > _ABRUPT_ENERGY_RATIO * level(phases.onset, phases.s.index)
    sharp_onset = level(phases.onset, phases.onset + round(cycle.period)) > peak / _ABRUPT_ENERGY_RATIO**2
    return (sharp_s or sharp_onset) and _strong_enough_for_its_period(view, phases, cycle)


def _energy_at_its_scale(view: View, cycle: Cycle | None) -> tuple[Floats, int]:
    """Whitened energy at about eight samples a period, and the factor by which it is thinned."""
    factor = 1 if cycle is None else max(1, round(cycle.period / 8))
    return view.whitened_by(factor).energy, factor


def _has_faded(view: View, phases: Phases) -> bool:
    """Whether the shaking has died down since its peak, as that of a near source does within minutes."""
    if phases.stop < len(view):
        return True  # the picker saw it fade before the next earthquake
    energy, factor = _energy_at_its_scale(view, phases.strongest)
    energy = energy[phases.onset // factor :]
    length = max(view.samples(_FADE_WINDOW_S) // factor, 16)
    if len(energy) < 2 * length:
        return False
    excess = window_means(energy, length) - _BACKGROUND_ENERGY
    return bool(excess[excess.argmax() :].min() < _FADED_ENERGY_SHARE * excess.max())
