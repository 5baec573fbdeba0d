"""All that the waves of one local earthquake say of its size."""

from dataclasses import dataclass, field
from functools import cached_property

from erimo.config.station import Station
from erimo.events import MomentEstimate
from erimo.processing.detection.estimates import Distance
from erimo.processing.detection.moments.combined import UNCALIBRATED
from erimo.processing.detection.moments.peak import measure_peak
from erimo.processing.detection.moments.powers import measure_powers
from erimo.processing.detection.moments.s_wave import measure_s_wave, with_s_wave_moment
from erimo.processing.detection.moments.spectrum import fit_spectrum
from erimo.processing.detection.participation import Participation
from erimo.processing.detection.picking.envelope import Shaking
from erimo.processing.detection.picking.picker import Phases


@dataclass(frozen=True, slots=True)
class Measured:
    estimates: dict[str, MomentEstimate | None] = field(default_factory=dict)
    """By the event's field."""
    flags: frozenset[str] = frozenset()
    dead_rows: tuple[int, ...] = ()


def waves_span(shaking: Shaking, start: int, end: int = 0) -> slice:
    """From before `start` until past `end` and the coda, with room for the source's longest period."""
    view = shaking.view
    end = max(end, shaking.end)
    stop = end + max(view.samples(25), (end - start) // 2)
    return slice(max(0, start - view.samples(4)), max(min(stop, shaking.stop), start + 1))


@dataclass(frozen=True)
class Waves:
    """They are measured only when asked, since most looks at an earthquake are never published.

    Kasahara's relation takes the distance that was `picked` or given, and without one gives no moment.
    """

    station: Station
    shaking: Shaking
    phases: Phases
    gauges: Participation
    distance: Distance
    picked: Distance | None

    @cached_property
    def measured(self) -> Measured:
        return _measure(self)


def _measure(waves: Waves) -> Measured:
    station, shaking, phases, gauges = waves.station, waves.shaking, waves.phases, waves.gauges
    view, cycle, distance, picked = shaking.view, phases.cycle, waves.distance, waves.picked
    dead_rows = tuple(row for row, dead in zip(view.gauges, gauges.dead, strict=True) if dead)
    # A gauge that is too noisy or too coarse to show the earthquake would drown the others.
    shows = gauges.witnesses & ~gauges.dead
    rows = [row for row, use in zip(view.gauges, shows, strict=True) if use] or view.gauges
    span = waves_span(shaking, phases.start, phases.end)
    strong = slice(max(0, phases.start - view.samples(2)), max(phases.s, shaking.end) + 1)
    whole = [row for row in rows if view.present[row, strong].all()]
    rows = whole or rows
    powers = measure_powers(view, rows, span, min(shaking.onset, phases.start))
    spectrum = fit_spectrum(powers, distance, station.moment, pulse_weight=phases.pulse_weight)
    peak = measure_peak(
        view, rows, span, distance, station.moment, is_pulse=phases.is_pulse, spectrum_mw=spectrum.mw
    )
    is_cut = not whole or (not shaking.has_faded and shaking.stop == len(view))
    bound = {"lower_bound": bool(view.clipped[rows, span].any() or is_cut)}
    s_wave = None
    if cycle is not None:
        usable = view.present[view.gauges, max(0, cycle.start - 1) : cycle.stop].all(axis=1)
        usable &= shows
        if s_rows := [row for row, use in zip(view.gauges, usable, strict=True) if use]:
            s_wave = measure_s_wave(view, cycle, s_rows, pulse_like=phases.is_pulse)
    if s_wave is not None and not s_wave.amplitude_nanostrain:
        s_wave = None  # the cycle was on other gauges than these
    if s_wave is not None and picked is not None:
        s_wave = with_s_wave_moment(s_wave, picked, station, spectrum_newton_m=spectrum.moment_newton_m)
    signs = {
        "dead_gauge": dead_rows or gauges.absent_count,
        "one_gauge": gauges.active.sum() < 2,
        "emergent_s": not phases.is_pulse,
        UNCALIBRATED: any(view.channels[row].scale_is_guess for row in rows),
    }
    estimates: dict[str, MomentEstimate | None] = {
        "spectrum": spectrum.model_copy(update=bound),
        "peak": peak and peak.model_copy(update=bound),
        "s_wave": s_wave.model_copy(update=bound) if s_wave and is_cut else s_wave,
    }
    return Measured(estimates, frozenset(flag for flag, holds in signs.items() if holds), dead_rows)
