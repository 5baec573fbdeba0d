"""An event from its first revision to its last."""

from dataclasses import replace

import numpy as np

from erimo.blocks import Floats
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.events import REZERO, Event, Offset, Step
from erimo.processing.detection.estimates import significant_digits
from erimo.processing.detection.reading import Reading
from erimo.processing.detection.record import SlidingRecord, Stretch
from erimo.processing.detection.step import Span, measure_step, with_step_moment
from erimo.processing.rezeroing import measure_offset
from erimo.times import NS_PER_S, to_datetime

BACKGROUND_NS = 600 * NS_PER_S
_STEP_AFTER_ONSET_NS = 210 * NS_PER_S
_STEP_AFTER_S_NS = 150 * NS_PER_S
_WATCH_INTERVAL_NS = 60 * NS_PER_S
_ACTIVE_AMPLITUDE_RATIO = 2.5
_LEAST_OFFSET_SIGMAS = 5.0
_LEAST_REZERO_NANOSTRAIN = 20.0
# The phases of a distant earthquake come many minutes apart, and its surface waves last for hours.
_CALM_NS = {"distant": 1200 * NS_PER_S, "disturbance": 60 * NS_PER_S}
_LONGEST_NS = {"distant": 6 * 3600 * NS_PER_S, "disturbance": 3600 * NS_PER_S}


class TrackedEvent:
    """While it is being read, `due_ns` is None. Then it is the time of the event's next piece of work."""

    def __init__(
        self, station: Station, channels: tuple[Channel, ...], trigger_ns: int, reading: Reading
    ) -> None:
        self._station, self._channels = station, channels
        self._id = f"{station.id}.{to_datetime(trigger_ns):%Y%m%dT%H%M%S}"
        self._last: Event | None = None
        self._background: Floats | None = None
        self._before: Stretch | None = None
        self._active_until_ns = reading.span.end_ns
        self.reading = reading
        self.due_ns: int | None = None

    def revise(
        self,
        *,
        final: bool = False,
        step: Step | None = None,
        offset: Offset | None = None,
        flags: frozenset[str] = frozenset(),
    ) -> list[Event]:
        """The next revision, unless it would say nothing new."""
        reading, last = self.reading, self._last
        distance = reading.distance
        event = Event(
            id=self._id,
            revision=1 if last is None else last.revision + 1,
            final=final,
            kind=reading.kind,
            time_ns=_to_ms(reading.time_ns),
            p_time_ns=None if reading.p_time_ns is None else _to_ms(reading.p_time_ns),
            s_time_ns=None if reading.s_time_ns is None else _to_ms(reading.s_time_ns),
            distance_km=None if distance is None else round(distance.km, 1),
            distance_sigma_km=None if distance is None else round(distance.km * distance.relative_sigma, 1),
            distance_from=None if distance is None else "s_minus_p",
            peak_nanostrain=significant_digits(reading.peak_nanostrain),
            s_wave=reading.s_wave,
            step=step,
            offset=offset,
            flags=tuple(sorted(reading.flags | flags)),
        )
        if (
            last is not None
            and not final
            and (last.kind, last.s_time_ns, last.distance_km)
            == (event.kind, event.s_time_ns, event.distance_km)
        ):
            return []
        self._last = event
        return [event]

    def settle(self, record: SlidingRecord, now_ns: int) -> None:
        """The reading stands. An earthquake now waits for its step, anything else for its end."""
        reading = self.reading
        if reading.kind == "local":
            self.due_ns = max(reading.time_ns + _STEP_AFTER_ONSET_NS, reading.span.end_ns + _STEP_AFTER_S_NS)
        else:
            before = record.between(reading.span.start_ns - 2 * _WATCH_INTERVAL_NS, reading.span.start_ns)
            quanta = np.array([abs(channel.nanostrain_per_count) for channel in self._channels])
            self._background = np.maximum(_wiggles(before).std(axis=1), quanta / 2)
            self._before, self._active_until_ns = before, reading.span.end_ns
            self.due_ns = now_ns

    def absorb(self, reading: Reading) -> None:
        """Take a later trigger as more of the same."""
        self._active_until_ns = max(self._active_until_ns, reading.span.end_ns)
        if reading.kind == self.reading.kind:
            self.reading = replace(self.reading, flags=self.reading.flags | reading.flags)

    def goes_on(self, record: SlidingRecord, now_ns: int) -> bool:
        """Watch a distant earthquake or a disturbance; false once it is over."""
        reading = self.reading
        if self._background is None:
            return False
        recent = record.between(max(now_ns - 2 * _WATCH_INTERVAL_NS, reading.span.end_ns), now_ns)
        wiggles = _wiggles(recent)
        creeping = reading.kind == "disturbance" and bool(
            (np.abs(_rise(recent)) > np.maximum(_LEAST_REZERO_NANOSTRAIN / 2, 10 * self._background)).any()
        )
        if creeping or (wiggles.std(axis=1) > _ACTIVE_AMPLITUDE_RATIO * self._background).any():
            self._active_until_ns = now_ns
            peak = max(reading.peak_nanostrain, float(np.abs(wiggles).max()))
            clipped = {"clipped"} if recent.clipped.any() else set()
            self.reading = replace(reading, peak_nanostrain=peak, flags=reading.flags | clipped)
        self.due_ns = now_ns + _WATCH_INTERVAL_NS
        calm = now_ns - self._active_until_ns >= _CALM_NS[reading.kind]
        return not calm and now_ns - reading.time_ns < _LONGEST_NS[reading.kind]

    def finish(
        self, record: SlidingRecord, now_ns: int, spans: list[Span], *, truncated: bool
    ) -> list[Event]:
        """The last revision. `spans` are those of all recent events."""
        reading = self.reading
        flags = {"truncated"} if truncated else set()
        step = offset = None
        if reading.kind == "disturbance":
            offset, is_rezero = self._lasting_offset(record.between(self._active_until_ns, now_ns))
            flags |= {REZERO} if is_rezero else set()
        if reading.kind == "local":
            others = [span for span in spans if span != reading.span and span.start_ns < now_ns]
            if any(span.start_ns > reading.span.start_ns for span in others):
                flags.add("step_window_cut")
            channels = {
                row: each
                for row, each in enumerate(self._channels)
                if each.dc_coupled and row not in reading.dead_rows
            }
            step = measure_step(
                record.between(reading.time_ns - BACKGROUND_NS, now_ns), channels, reading.span, others
            )
        if step is not None and reading.distance is not None:
            step = with_step_moment(step, reading.distance, self._station)
        if step is not None and step.lower_bound:
            flags.add("clipped")
        return self.revise(final=True, step=step, offset=offset, flags=frozenset(flags))

    def _lasting_offset(self, after: Stretch) -> tuple[Offset | None, bool]:
        """What a sudden jump or a re-zeroing left. A re-zeroing moves a gauge far, towards mid-range."""
        assert self._before is not None
        times_ns = np.concatenate([self._before.times_ns, after.times_ns])
        strain = np.concatenate([self._before.nanostrain, after.nanostrain], axis=1)
        sizes, sigmas, is_rezero = {}, {}, False
        for channel, values in zip(self._channels, strain, strict=True):
            measured = measure_offset(times_ns, values, self.reading.span.start_ns, self._active_until_ns)
            if measured is None or not channel.dc_coupled:
                continue
            size, sigma = measured
            level = float(values[~np.isnan(values)][-1])
            least = _LEAST_OFFSET_SIGMAS * max(sigma, abs(channel.nanostrain_per_count))
            centred = abs(size) > _LEAST_REZERO_NANOSTRAIN and abs(level) < abs(level - size)
            if abs(size) > least and (centred or "offset" in self.reading.flags):
                sizes[channel.name], sigmas[channel.name] = round(size, 2), round(sigma, 2)
                is_rezero |= centred
        offset = Offset(end_time_ns=_to_ms(self._active_until_ns), nanostrain=sizes, sigma_nanostrain=sigmas)
        return offset if sizes else None, is_rezero


def _to_ms(time_ns: int) -> int:
    return round(time_ns, -6)


def _rise(stretch: Stretch) -> Floats:
    """Each channel's change from the first sample to the last; zero where either is missing."""
    values = stretch.nanostrain
    return np.asarray(np.nan_to_num(values[:, -1:].sum(axis=1) - values[:, :1].sum(axis=1)))


def _wiggles(stretch: Stretch) -> Floats:
    """The record less a straight line on each channel, and zero in the gaps."""
    wiggles = np.zeros((len(stretch.nanostrain), max(1, len(stretch.times_ns))))
    for row, values in enumerate(stretch.nanostrain):
        at = np.flatnonzero(~np.isnan(values))
        if len(at) > 2:
            wiggles[row, at] = values[at] - np.polynomial.Polynomial.fit(at, values[at], 1)(at)
    return wiggles
