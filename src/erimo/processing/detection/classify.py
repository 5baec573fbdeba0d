"""Local earthquake, distant earthquake, or disturbance of the instrument.

An earthquake moves most gauges. A local one has short periods, or is strong enough for its long ones. A
distant one has long periods, and is weak for them.
"""

from dataclasses import dataclass

import numpy as np

from erimo.events import Kind
from erimo.processing.detection.moments.measuring import waves_span
from erimo.processing.detection.parameters import CLASSIFYING, PICKING, PREPARATION, SHIFTS
from erimo.processing.detection.participation import Participation
from erimo.processing.detection.picking.arrivals import window_means
from erimo.processing.detection.picking.envelope import Shaking
from erimo.processing.detection.picking.picker import Phases


@dataclass(frozen=True, slots=True)
class Verdict:
    """`certain` is false while more of the record could change the kind."""

    kind: Kind
    certain: bool
    flags: tuple[str, ...] = ()


def classify(
    shaking: Shaking, phases: Phases, gauges: Participation, *, period_s: float, distant_waves: bool
) -> Verdict:
    """With `distant_waves` still passing, only what is far stronger, quicker or sharper is anything else."""
    view, cycle = shaking.view, phases.cycle
    sharp = bool(cycle and phases.is_pulse and cycle.is_sharp(view.rate_hz))
    distant_waves = distant_waves and not dwarfs_what_came_before(shaking, period_s)
    if not sharp and _is_one_jump(shaking):
        return Verdict("disturbance", certain=True, flags=("offset",))
    if not (sharp or distant_waves or phases.is_sure) and _is_a_shift(shaking):
        return Verdict("disturbance", certain=True, flags=("shift",))
    if (
        distant_waves
        and not sharp
        and not (
            period_s < CLASSIFYING.long_period_s
            and phases.is_sure
            and gauges.unanimous
            and not gauges.dead.any()
        )
    ):
        return Verdict("distant", certain=True)
    sustained = not shaking.has_faded and shaking.stop - shaking.onset > view.samples(
        CLASSIFYING.longest_local_s
    )
    certain = shaking.has_faded or sustained
    # A wave is polarised, so it may miss a gauge or two. The fewer it moves, the clearer it must be.
    clean = phases.pulse_share >= PICKING.clean_pulse_share
    several = gauges.active.sum() > 1
    moved = gauges.varied or (
        gauges.widespread and (several or phases.is_sure or period_s > CLASSIFYING.long_period_s)
    )
    if not (moved or (clean and (several or phases.is_sure))):
        return Verdict("disturbance", certain, ("one_gauge" if gauges.balanced.sum() <= 1 else "few_gauges",))
    if gauges.one_pattern and not phases.is_clear:
        return Verdict("disturbance", certain, ("one_pattern",))
    if _is_near(shaking, phases, period_s, sharp=sharp, sustained=sustained):
        return Verdict("local", certain or phases.is_clear)
    long_s = CLASSIFYING.short_period_s if gauges.unanimous else CLASSIFYING.surface_wave_period_s
    if period_s >= long_s or (_is_teleseismic_p(phases) and not sustained):
        return Verdict("distant", certain)
    return Verdict("disturbance", certain, ("sustained" if sustained else "gradual",))


def dwarfs_what_came_before(shaking: Shaking, period_s: float) -> bool:
    before = shaking.main.level(shaking.onset - shaking.view.samples(PICKING.look_back_s), shaking.onset)
    return bool(
        period_s < CLASSIFYING.surface_wave_period_s
        and shaking.peak_energy > CLASSIFYING.over_distant_energy_ratio * before
    )


def _is_near(shaking: Shaking, phases: Phases, period_s: float, *, sharp: bool, sustained: bool) -> bool:
    view = shaking.view
    swing = float(np.ptp(view.strain[view.gauges, waves_span(shaking, phases.start)], axis=1).max())
    window = max(view.samples(4), view.samples(period_s))
    starts = np.arange(phases.start, max(phases.start, shaking.peak) + 1)
    rise = shaking.main.rise(starts, window, 4 * window).max()
    abrupt = sharp or rise > np.log(CLASSIFYING.abrupt_energy_ratio)
    if period_s > CLASSIFYING.surface_wave_period_s and not abrupt:
        return False
    if swing > CLASSIFYING.strong_nanostrain * max(1, period_s / CLASSIFYING.surface_wave_period_s) ** 2:
        return True
    if sustained or not (abrupt or phases.is_sure):
        return False
    if not sharp and _is_teleseismic_p(phases):
        return False
    if period_s < CLASSIFYING.short_period_s:
        return True
    if not (phases.is_pulse or shaking.has_faded):
        return False
    # Slow and weak, it needs an S of its own, which the P wave of a distant earthquake lacks.
    s_rises = phases.p is not None and shaking.main.rise(phases.s, 2 * window, 2 * window) > 1
    strong_enough = swing * phases.lag / view.rate_hz >= CLASSIFYING.least_stress_index * period_s
    return bool(
        swing > CLASSIFYING.teleseismic_nanostrain_per_s * period_s
        or ((phases.is_clear or s_rises) and (period_s < CLASSIFYING.long_period_s or strong_enough))
    )


def _is_teleseismic_p(phases: Phases) -> bool:
    clear = phases.is_sure or phases.pulse_share >= PICKING.clean_pulse_share
    return phases.by_spectrum.of_teleseism(phases.mean_distance) >= CLASSIFYING.teleseism_log_odds[clear]


def _is_a_shift(shaking: Shaking) -> bool:
    """Whether the gauges moved far one way, and stay or go on, as under a hand on the micrometer."""
    view, second = shaking.view, max(1, shaking.view.samples(1))
    levels = view.strain[view.gauges, max(0, shaking.onset - 2 * second) : shaking.stop : second]
    if levels.shape[1] < PREPARATION.offset_neighbourhood_s:
        return False
    moves = np.diff(levels, axis=1)
    quanta = view.quanta_nanostrain[view.gauges, None]
    noise = np.maximum(np.quantile(np.abs(moves), 0.25, axis=1, keepdims=True), quanta / 2)
    travel = (np.abs(moves) * (np.abs(moves) > SHIFTS.move_over_noise * noise)).sum(axis=1)
    shifts = np.abs(levels[:, -1] - levels[:, 0])
    if shifts.max() < max(SHIFTS.least_nanostrain, SHIFTS.least_counts * float(quanta.max())):
        return False
    if (
        np.ptp(levels[:, -round(PICKING.onset_background_s) :], axis=1).max()
        < SHIFTS.settled_share * shifts.max()
    ):
        # A gauge on the rail shows no waves, so one that swings to and fro decides.
        return bool(shifts.sum() > travel.sum() / 2 and (travel - shifts).max() < shifts.max() / 2)
    return bool(
        levels.shape[1] > 2 * PICKING.longest_pulse_s
        and shifts.sum() > SHIFTS.one_way_share * np.abs(moves).sum()
    )


def _is_one_jump(shaking: Shaking) -> bool:
    """An offset that a filter has rounded, or that rides on other waves, and that nothing follows."""
    view, onset = shaking.view, shaking.onset
    reach, alone = max(3, view.samples(1)), view.samples(PREPARATION.offset_neighbourhood_s)
    if onset < alone or shaking.stop < onset + alone:
        return False
    if not view.present[view.gauges, onset - alone // 2 : onset + alone // 2].any(axis=0).all():
        return False
    steps = view.gauge_steps[:, onset - alone : shaking.stop]
    bends = (np.diff(steps, axis=1) ** 2).sum(axis=0)
    jump, after = bends[alone - reach : alone + reach], bends[alone + reach :]
    usual = max(bends[: alone - reach].mean(), np.median(after))
    later = window_means(after - usual, alone - 2 * reach).max() * (alone - 2 * reach)
    excess = float(jump.sum() - usual * len(jump))
    return bool(excess > CLASSIFYING.jump_energy_share * (excess + max(later, 0.0)))
