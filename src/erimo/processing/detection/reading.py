"""One look at the record around a trigger: what it is, its picks and its S wave."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from erimo.config.station import Station
from erimo.events import Kind, SWave
from erimo.processing.detection.arrivals import first_arrival
from erimo.processing.detection.classify import classify
from erimo.processing.detection.estimates import Distance, distance_from_lag
from erimo.processing.detection.participation import Participation
from erimo.processing.detection.phases import PhasePicker, Phases
from erimo.processing.detection.s_wave import measure_s_wave, with_s_wave_moment
from erimo.processing.detection.step import Span
from erimo.processing.detection.view import View
from erimo.times import NS_PER_S

_EARLIEST_ONSET_CELLS = 8
_LATEST_ONSET_CELLS = 4
_EARLIEST_SLOW_ONSET_CELLS = 64
_SLOW_SAMPLE_CELLS = 4
_LONGEST_UNSEEN_P_LEAD_S = 30.0
_SETTLING_S = 5.0
_CODA_SPAN_S = 15.0
_VAGUE_P_SHARE_OF_LAG = 0.2
# Surface waves at 3 km/s trail S by about this share of S-P, and belong to the same earthquake.
_SURFACE_WAVE_SHARE_OF_LAG = 0.8


@dataclass(frozen=True, slots=True)
class Reading:
    """`span` covers the event's direct waves. Triggers before `claimed_until_ns` are its own.

    It is `complete` once a clean S pulse has passed, with enough after it to show that it stands alone.
    """

    kind: Kind
    certain: bool
    time_ns: int
    span: Span
    claimed_until_ns: int
    peak_nanostrain: float
    flags: frozenset[str] = frozenset()
    p_time_ns: int | None = None
    s_time_ns: int | None = None
    distance: Distance | None = None
    s_wave: SWave | None = None
    dead_rows: list[int] = field(default_factory=list)
    is_glitch: bool = False
    complete: bool = False


def read(
    station: Station, view: View, *, floor_ns: int, cell_ns: int, slow: bool, distant_waves: bool
) -> Reading | None:
    """None if the trigger was nothing. What lies before `floor_ns` belongs to an earlier event."""
    floor, cell = view.index(floor_ns), view.samples(cell_ns / NS_PER_S)
    onset = _confirmed_onset(view, floor, cell, slow=slow) if view.gauges else None
    if onset is None or _is_the_last_ones_coda(view, floor, onset):
        return _read_glitches(view, max(floor, view.trigger - 3 * cell), view.trigger + cell)
    phases = PhasePicker(view, onset, floor).pick(len(view))
    gauges = Participation(view, phases)
    verdict = classify(view, phases, gauges, distant_waves=distant_waves)
    flags = set(verdict.flags)
    end = phases.strongest.stop if phases.strongest else phases.stop
    shaking = slice(phases.onset, min(phases.stop, end + view.samples(20)))
    if view.clipped[view.gauges, shaking].any():
        flags.add("clipped")
    if not view.present[view.gauges, shaking].all():
        flags.add("gap")
    strain = view.strain[view.gauges]
    reading = Reading(
        kind=verdict.kind,
        certain=verdict.certain,
        time_ns=view.time_ns(phases.onset),
        span=Span(
            view.time_ns(phases.onset) - 2 * NS_PER_S, view.time_ns(end) + round(_SETTLING_S * NS_PER_S)
        ),
        claimed_until_ns=view.time_ns(end),
        peak_nanostrain=float(np.abs(strain[:, shaking] - strain[:, [max(0, phases.onset - 1)]]).max()),
        flags=frozenset(flags),
    )
    return _with_phases(reading, station, view, phases, gauges) if verdict.kind == "local" else reading


def _confirmed_onset(view: View, floor: int, cell: int, *, slow: bool) -> int | None:
    """The rise of energy behind the trigger, from the finest time scale that shows one."""
    start = max(floor, view.trigger - cell * (_EARLIEST_SLOW_ONSET_CELLS if slow else _EARLIEST_ONSET_CELLS))
    stop = view.trigger + _LATEST_ONSET_CELLS * cell
    if (onset := first_arrival(view.whitened, start, stop)) is not None:
        return onset
    factor = cell * _SLOW_SAMPLE_CELLS if slow else max(2, cell // 2)
    onset = first_arrival(
        view.whitened_by(factor), -(-start // factor), stop // factor, follow_background=not slow
    )
    return None if onset is None else onset * factor


def _is_the_last_ones_coda(view: View, floor: int, onset: int) -> bool:
    """A gauge that lay in a node of S comes alive in its coda, so weigh all gauges together."""
    span = view.samples(_CODA_SPAN_S)
    if floor == 0 or onset - floor > span // 2:
        return False
    energy = (view.gauge_steps**2).sum(axis=0)
    return bool(energy[onset : onset + span].max() < energy[max(0, onset - span) : onset].max(initial=0) / 2)


def _read_glitches(view: View, start: int, stop: int) -> Reading | None:
    glitches = [glitch for glitch in view.glitches if start <= glitch.index <= stop]
    if not glitches:
        return None
    time_ns = view.time_ns(min(glitch.index for glitch in glitches))
    end_ns = view.time_ns(max(glitch.index for glitch in glitches) + 2)
    return Reading(
        kind="disturbance",
        certain=True,
        time_ns=time_ns,
        span=Span(time_ns - NS_PER_S, end_ns),
        claimed_until_ns=end_ns,
        peak_nanostrain=max(glitch.size_nanostrain for glitch in glitches),
        flags=frozenset(glitch.kind for glitch in glitches),
        is_glitch=True,
    )


def _with_phases(
    reading: Reading, station: Station, view: View, phases: Phases, gauges: Participation
) -> Reading:
    p, s, cycle = phases.p, phases.s, phases.s_cycle
    flags = set(reading.flags)
    if gauges.dead.any() or gauges.absent_count:
        flags.add("dead_gauge")
    if gauges.active.sum() < 2:
        flags.add("one_gauge")
    if (
        p is not None
        and not view.present[view.gauges, max(0, p.index - view.samples(3)) : p.index].any(axis=0).all()
    ):
        p = None  # it may have come in the gap
        flags.add("gap")
    if (
        p is not None
        and s is not None
        and p.sigma_samples > max(view.rate_hz / 2, _VAGUE_P_SHARE_OF_LAG * (s.index - p.index))
    ):
        p = None
    reading = replace(
        reading,
        p_time_ns=None if p is None else view.time_ns(p.index),
        dead_rows=[row for row, dead in zip(view.gauges, gauges.dead, strict=True) if dead],
    )
    if s is None or cycle is None:
        return replace(reading, flags=frozenset(flags))

    if not phases.pulse_like:
        flags.add("emergent_s")
    lead_s = _LONGEST_UNSEEN_P_LEAD_S if p is None else 0.0
    lag_s = 0.0 if p is None else (s.index - p.index) / view.rate_hz
    distance = None
    if p is not None:
        distance = distance_from_lag(
            station.earth, lag_s, math.hypot(p.sigma_samples, s.sigma_samples) / view.rate_hz
        )
    whole = view.present[view.gauges, max(0, cycle.start - 1) : cycle.stop].all(axis=1)
    rows = [row for row, use in zip(view.gauges, whole & gauges.witnesses & ~gauges.dead, strict=True) if use]
    s_wave = measure_s_wave(view, cycle, rows, pulse_like=phases.pulse_like) if rows else None
    if s_wave is not None and not s_wave.amplitude_nanostrain:
        s_wave = None  # the cycle was on other gauges than these
    if s_wave is not None and distance is not None:
        s_wave = with_s_wave_moment(s_wave, distance, station)
    period_s = cycle.period / view.rate_hz
    trailing_s = max(2.0, 2 * period_s, _SURFACE_WAVE_SHARE_OF_LAG * lag_s - period_s)
    return replace(
        reading,
        s_time_ns=view.time_ns(s.index),
        distance=distance,
        s_wave=s_wave,
        complete=reading.certain
        and phases.clean
        and len(view) > cycle.stop + max(cycle.period / 2, view.rate_hz),
        flags=frozenset(flags),
        span=Span(reading.span.start_ns - round(lead_s / 3 * NS_PER_S), reading.span.end_ns),
        claimed_until_ns=reading.claimed_until_ns + round(trailing_s * NS_PER_S),
    )
