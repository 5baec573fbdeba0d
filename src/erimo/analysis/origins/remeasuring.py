"""An event read again from the record, with P and S sought where its origin puts them."""

from collections.abc import Callable, Iterator, Sequence

from erimo.analysis.origins.travel import Arrival, Travel
from erimo.blocks import Block
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.events import Event
from erimo.processing.calibration import in_force
from erimo.processing.detection.detector import watched_channels
from erimo.processing.detection.estimates import Distance
from erimo.processing.detection.moments.combined import ONGOING
from erimo.processing.detection.moments.step import Span, measure_step
from erimo.processing.detection.parameters import GROUPING, LIFE, PICKING
from erimo.processing.detection.picking.envelope import Shaking
from erimo.processing.detection.picking.picker import Predicted
from erimo.processing.detection.reading import Analysis, Reading
from erimo.processing.detection.record import Stretch
from erimo.processing.detection.tracking import BACKGROUND_NS, reading_fields
from erimo.processing.detection.view import View
from erimo.times import NS_PER_S

Read = Callable[[int, int], Iterator[Block]]

REMEASURED = "remeasured"

_SETTLING_NS = round(GROUPING.settling_s * NS_PER_S)
# What a reading of the waves decides. Other flags are the detector's own, or the catalogue's.
_OF_THE_WAVES = {
    "emergent_s",
    "dead_gauge",
    "one_gauge",
    "few_gauges",
    "one_pattern",
    "gradual",
    "sustained",
    ONGOING,
}
_OWN = ("time_ns", "distance_km", "distance_sigma_km", "distance_from")


def origin_distance(travel: Travel) -> Distance:
    # Catalogues seldom say how well they know a place, least of all its depth.
    return Distance(travel.distance_km, min(0.5, 5.0 / travel.distance_km), travel.origin.depth_km)


def remeasured(
    station: Station, read: Read, event: Event, travel: Travel, others: Sequence[Event]
) -> Event | None:
    """None if the record is gone. `others` may have left waves and steps of their own nearby."""
    start_ns = min(event.time_ns, travel.p.earliest_ns)
    end_ns = travel.end_ns + LIFE.step_after_shaking_s * NS_PER_S
    channels = tuple(in_force(channel, start_ns) for channel in watched_channels(station))
    stretch = _stretch(read, channels, start_ns - BACKGROUND_NS, end_ns)
    if stretch is None or not (view := View(stretch, channels, start_ns)).gauges:
        return None
    if (reading := _reading(station, view, event, travel, others)) is None:
        return None
    changes = {key: value for key, value in reading_fields(reading).items() if key not in _OWN}
    flags = set(event.flags) - _OF_THE_WAVES | set(changes["flags"])
    if stretch.times_ns[-1] < travel.s.latest_ns + (travel.s.latest_ns - travel.p.earliest_ns) // 2:
        flags.add(ONGOING)
    moved = event.s_time_ns is None or abs(event.s_time_ns - changes["s_time_ns"]) > NS_PER_S
    if moved or event.kind != "local":
        flags.add(REMEASURED)
        spans = [_span(each) for each in others if stretch.times_ns[0] < each.time_ns < stretch.times_ns[-1]]
        span = Span(min(event.time_ns - 2 * NS_PER_S, reading.span.start_ns), reading.span.end_ns)
        spans = [each for each in spans if not span.start_ns <= each.start_ns <= span.end_ns]
        steady = {
            row: each
            for row, each in enumerate(channels)
            if each.dc_coupled and row not in reading.measured.dead_rows
        }
        changes["step"] = measure_step(stretch, steady, span, spans)
    if reading.p_time_ns is not None:
        changes["time_ns"] = changes["p_time_ns"]
    return event.model_copy(update={**changes, "flags": tuple(sorted(flags))})


def _reading(
    station: Station, view: View, event: Event, travel: Travel, others: Sequence[Event]
) -> Reading | None:
    quakes = [each for each in others if each.kind == "local"]
    last_s_ns = max(travel.s.latest_ns, event.time_ns)
    floor_ns = max((_span(each).end_ns for each in quakes if each.time_ns < event.time_ns), default=0)
    next_ns = [each.time_ns for each in quakes if each.time_ns > last_s_ns]
    onset = view.index(min(event.time_ns, max(travel.p.earliest_ns, floor_ns)))
    stop = view.index(min(next_ns)) if next_ns else len(view)
    if onset < 2 or stop - view.index(travel.s.earliest_ns) < 8:
        return None
    peak_by = view.index(max(travel.end_ns, event.time_ns) + round(PICKING.longest_pulse_s / 2 * NS_PER_S))
    shaking = Shaking(view, floor=min(onset, view.index(floor_ns)), onset=onset, stop=stop, peak_by=peak_by)

    def in_samples(arrival: Arrival) -> tuple[float, float]:
        sigma_ns = (arrival.sigma_ns + (arrival.latest_ns - arrival.earliest_ns)) / 2
        return view.index((arrival.earliest_ns + arrival.latest_ns) // 2), sigma_ns / NS_PER_S * view.rate_hz

    (p, p_sigma), (s, s_sigma) = in_samples(travel.p), in_samples(travel.s)
    analysis = Analysis(station, shaking, Predicted(p, s, p_sigma, s_sigma))
    return analysis.reading("local", origin=origin_distance(travel))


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
