"""The S wave and step of an event that the station took for something else, at the times of its origin."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from erimo.analysis.origins.pairing import MOST_MISFIT
from erimo.analysis.origins.travel import Travel
from erimo.blocks import Block
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.events import Event
from erimo.processing.calibration import in_force
from erimo.processing.detection.cycles import Cycle, CycleFinder
from erimo.processing.detection.detector import watched_channels
from erimo.processing.detection.record import Stretch
from erimo.processing.detection.s_wave import measure_s_wave
from erimo.processing.detection.step import Span, measure_step
from erimo.processing.detection.tracking import BACKGROUND_NS
from erimo.processing.detection.view import View
from erimo.times import NS_PER_S

Read = Callable[[int, int], Iterator[Block]]

REMEASURED = "remeasured"

_LONGEST_S_WAVE_NS = 90 * NS_PER_S
_SETTLING_NS = 5 * NS_PER_S
_AFTER_S_NS = 150 * NS_PER_S
_LEAST_RISE = 2.0
_PULSE_DOMINANCE = 0.5


def remeasured(station: Station, read: Read, event: Event, travel: Travel, others: Sequence[Event]) -> Event:
    """The event as it was if the record is gone. `others` may have left steps of their own nearby."""
    start_ns = min(event.time_ns, travel.p.earliest_ns)
    last_s_ns = travel.s.latest_ns + round(MOST_MISFIT * travel.s.sigma_ns)
    channels = tuple(in_force(channel, start_ns) for channel in watched_channels(station))
    stretch = _stretch(read, channels, start_ns - BACKGROUND_NS, last_s_ns + _AFTER_S_NS)
    if stretch is None or not (view := View(stretch, channels, start_ns)).gauges:
        return event
    flags = {*event.flags, REMEASURED}
    changes: dict[str, object] = {}
    end_ns = last_s_ns
    moving = [row for row in view.gauges if view.steps[row, view.trigger :].any()]
    if found := _s_cycle(view, event, travel, last_s_ns):
        cycle, pulse_like = found
        end_ns = view.time_ns(cycle.stop)
        if rows := [row for row in moving if view.present[row, cycle.start - 1 : cycle.stop].all()]:
            changes["s_time_ns"] = round(view.time_ns(cycle.start), -6)
            changes["s_wave"] = measure_s_wave(view, cycle, rows, pulse_like=pulse_like)
            flags |= set() if pulse_like else {"emergent_s"}
    span = Span(start_ns - 2 * NS_PER_S, end_ns + _SETTLING_NS)
    spans = [each for each in map(_span, others) if not span.start_ns <= each.start_ns <= span.end_ns]
    spans = [each for each in spans if stretch.times_ns[0] < each.start_ns < stretch.times_ns[-1]]
    steady = {row: each for row, each in enumerate(channels) if each.dc_coupled and view.steps[row].any()}
    changes["step"] = measure_step(stretch, steady, span, spans)
    return event.model_copy(update={**changes, "flags": tuple(sorted(flags))})


def _span(event: Event) -> Span:
    last_ns = event.offset.end_time_ns if event.offset else event.s_time_ns or event.time_ns
    lasting_s = event.s_wave.period_s if event.s_wave else 0
    return Span(event.time_ns - 2 * NS_PER_S, last_ns + round(lasting_s * NS_PER_S) + _SETTLING_NS)


def _stretch(read: Read, channels: tuple[Channel, ...], start_ns: int, end_ns: int) -> Stretch | None:
    """With NaN in the gaps."""
    parts: list[Stretch] = []
    next_ns = None
    for block in read(start_ns, end_ns):
        if not len(block) or not any(each.name in block.channels for each in channels):
            continue
        missing = 0 if next_ns is None else round((block.start_ns - next_ns) / block.grid.period_ns)
        if missing > 0:
            times_ns = block.grid.times_ns(block.first_index - missing, missing)
            parts.append(Stretch.missing(times_ns, len(channels)))
        if missing >= 0:
            parts.append(Stretch.from_block(block, channels))
            next_ns = block.end_ns
    return Stretch.joined(parts) if parts else None


def _s_cycle(view: View, event: Event, travel: Travel, last_s_ns: int) -> tuple[Cycle, bool] | None:
    """The strongest cycle, if it begins when S is due and stands out from the noise."""
    first_ns = travel.s.earliest_ns - round(MOST_MISFIT * travel.s.sigma_ns)
    p_ns = event.p_time_ns or travel.p.likeliest_ns
    first = view.index(max(first_ns, (p_ns + travel.s.earliest_ns) // 2))
    stop = view.index(last_s_ns + _LONGEST_S_WAVE_NS)
    if first < 2 or stop - first < 8:
        return None
    finder = CycleFinder(view.gauge_steps, view.rate_hz, first)
    cycle = finder.strongest(first, stop)
    if cycle is None or view.time_ns(cycle.start) > last_s_ns:
        return None
    length = max(cycle.stop - cycle.start, view.samples(2))
    strain = view.strain[view.gauges]
    # P may last until S, so both stretches are tried, and the calmer counts.
    noises = [
        np.linalg.norm(np.ptp(strain[:, max(0, end - length) : end + 1], axis=1))
        for end in (cycle.start - 1, max(0, view.trigger - view.samples(2)))
    ]
    swing = np.linalg.norm(np.ptp(strain[:, cycle.start : cycle.stop], axis=1))
    if swing <= _LEAST_RISE * max(min(noises), np.linalg.norm(view.quanta_nanostrain[view.gauges])):
        return None
    return cycle, finder.dominance(cycle, first) >= _PULSE_DOMINANCE
