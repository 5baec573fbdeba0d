"""An event from its first revision to its last."""

from dataclasses import replace
from typing import Any

import numpy as np

from erimo.blocks import Floats
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.events import REZERO, Event, Moment, Offset, Step
from erimo.processing.detection.estimates import significant_digits
from erimo.processing.detection.life import NEXT, Finding, State
from erimo.processing.detection.moments.combined import ONGOING, with_combined_moment
from erimo.processing.detection.moments.step import Span, measure_step, with_step_moment
from erimo.processing.detection.parameters import GROUPING, LIFE
from erimo.processing.detection.reading import Look, Reading
from erimo.processing.detection.record import SlidingRecord, Stretch
from erimo.processing.detection.trigger import Alarm
from erimo.processing.rezeroing import measure_offset
from erimo.times import NS_PER_S, to_datetime

BACKGROUND_NS = LIFE.background_s * NS_PER_S
_WATCH_INTERVAL_NS = LIFE.watch_interval_s * NS_PER_S
_CALM_S = {"distant": LIFE.distant_calm_s, "disturbance": LIFE.disturbance_calm_s}
_LONGEST_S = {"distant": LIFE.distant_longest_s, "disturbance": LIFE.disturbance_longest_s}


def reading_fields(reading: Reading) -> dict[str, Any]:
    """The fields of an event that a reading gives."""
    distance = reading.distance
    return {
        "kind": reading.kind,
        "time_ns": _to_ms(reading.time_ns),
        "p_time_ns": None if reading.p_time_ns is None else _to_ms(reading.p_time_ns),
        "s_time_ns": None if reading.s_time_ns is None else _to_ms(reading.s_time_ns),
        "distance_km": distance and round(distance.km, 1),
        "distance_sigma_km": distance and round(distance.sigma_km, 1),
        "distance_from": distance and "s_minus_p",
        "picking": reading.picking,
        "peak_nanostrain": significant_digits(reading.peak_nanostrain),
        "flags": tuple(sorted(reading.flags | reading.measured.flags)),
        **reading.measured.estimates,
    }


class TrackedEvent:
    """`due_ns` is the time of its next piece of work.

    Without `provisional`, its last revision is its only one.
    """

    def __init__(
        self, station: Station, channels: tuple[Channel, ...], alarm: Alarm, due_ns: int, *, provisional: bool
    ) -> None:
        self._station, self._channels, self._provisional = station, channels, provisional
        self._looks: list[Look] = []
        self._amended: Reading | None = None
        self._id = f"{station.id}.{to_datetime(alarm.time_ns):%Y%m%dT%H%M%S}"
        self._last: Event | None = None
        self._background: Floats | None = None
        self._before: Stretch | None = None
        self._active_until_ns = self._known_peak_ns = alarm.time_ns
        self.alarm, self.due_ns, self.state = alarm, due_ns, State.TRIGGERED
        self.may_end = False
        """Whether its last look can be the last. Any other only serves a provisional revision."""

    @property
    def is_read(self) -> bool:
        return any(look.shows_an_event for look in self._looks)

    @property
    def reading(self) -> Reading:
        return self._amended or self._last_look.reading

    @property
    def _last_look(self) -> Look:
        return next(look for look in reversed(self._looks) if look.shows_an_event)

    def take(self, look: Look) -> None:
        """A look may end the reading once the waves have passed, or if a later earthquake may have begun."""
        self._looks.append(look)
        least_s = LIFE.least_reading_s if self._looks[0].shows_waves else LIFE.least_glitch_reading_s
        now_ns = look.time_ns
        if now_ns - self.alarm.time_ns < least_s * NS_PER_S or not look.shows_an_event:
            return
        self._looks = [look]
        peak_ns = look.peak_ns or 0
        is_new_peak = peak_ns - self._known_peak_ns >= GROUPING.settling_s * NS_PER_S
        self.may_end = is_new_peak or look.waves_have_passed or self._is_past_s(now_ns)
        if now_ns - peak_ns >= LIFE.s_shown_s * NS_PER_S:
            self._known_peak_ns = peak_ns

    def stands(self, now_ns: int) -> bool:
        """Whether the reading is the last: its waves are over and no S can follow, or others have begun."""
        if not self.may_end:
            return False
        reading = self.reading
        if reading.followed_ns and now_ns >= reading.followed_ns + LIFE.s_shown_s * NS_PER_S:
            return True
        is_over = reading.certain and (reading.has_faded or reading.kind != "local")
        return is_over and (reading.is_glitch or self._is_past_s(now_ns))

    def next_look_ns(self, now_ns: int) -> int | None:
        looks_ns = (self.alarm.time_ns + look_s * NS_PER_S for look_s in LIFE.looks_s)
        next_ns = next((each for each in looks_ns if each > now_ns), None)
        if next_ns and self.may_end and self.reading.followed_ns:
            # The follower's P can be placed once its S has shown, and it should not wait longer than that.
            return min(next_ns, now_ns + LIFE.s_shown_s * NS_PER_S)
        return next_ns

    def _is_past_s(self, now_ns: int) -> bool:
        return now_ns - self.alarm.time_ns >= self._station.detection.longest_s_minus_p_s * NS_PER_S

    def revise(self, *, step: Step | None = None, offset: Offset | None = None) -> list[Event]:
        """The next revision, unless it would say nothing new."""
        if not (self._provisional or self.state is State.FINAL):
            return []
        reading, last = self.reading, self._last
        if self.state is State.ANNOUNCED:
            reading = _provisional(reading, self._last_look.time_ns)
        event = Event(
            id=self._id,
            revision=1 if last is None else last.revision + 1,
            final=self.state is State.FINAL,
            step=step,
            offset=offset,
            **reading_fields(reading),
        )
        if reading.measured.estimates:
            event = with_combined_moment(event)
        if last is not None and not event.final and _news(last) == _news(event):
            return []
        self._last = event
        return [event]

    def settle(self, record: SlidingRecord, now_ns: int) -> None:
        """The reading stands. An earthquake now waits for its step, anything else for its end."""
        reading = self._amended = self.reading
        self._looks = []
        if reading.kind == "local":
            self.due_ns = max(
                reading.time_ns + LIFE.step_after_onset_s * NS_PER_S,
                reading.span.end_ns + LIFE.step_after_shaking_s * NS_PER_S,
            )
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
            self._amended = replace(self.reading, flags=self.reading.flags | reading.flags)

    def goes_on(self, record: SlidingRecord, now_ns: int) -> bool:
        """Watch a distant earthquake or a disturbance; false once it is over."""
        reading = self.reading
        if self._background is None or (reading.kind == "disturbance" and reading.followed_ns):
            return False
        recent = record.between(max(now_ns - 2 * _WATCH_INTERVAL_NS, reading.span.end_ns), now_ns)
        wiggles = _wiggles(recent)
        creeping = reading.kind == "disturbance" and bool(
            (
                np.abs(_rise(recent))
                > np.maximum(LIFE.least_rezero_nanostrain / 2, LIFE.creep_over_noise * self._background)
            ).any()
        )
        if creeping or (wiggles.std(axis=1) > LIFE.active_amplitude_ratio * self._background).any():
            self._active_until_ns = now_ns
            peak = max(reading.peak_nanostrain, float(np.abs(wiggles).max()))
            clipped = {"clipped"} if recent.clipped.any() else set()
            self._amended = replace(reading, peak_nanostrain=peak, flags=reading.flags | clipped)
        self.due_ns = now_ns + _WATCH_INTERVAL_NS
        calm = now_ns - self._active_until_ns >= _CALM_S[reading.kind] * NS_PER_S
        return not calm and now_ns - reading.time_ns < _LONGEST_S[reading.kind] * NS_PER_S

    def finish(
        self, record: SlidingRecord, now_ns: int, spans: list[Span], *, truncated: bool
    ) -> list[Event]:
        """The last revision. `spans` are those of all recent events."""
        reading = self.reading
        flags = {"truncated"} if truncated else set()
        if (
            truncated
            and not reading.is_sure
            and now_ns - (reading.s_time_ns or 0) < LIFE.whole_after_s_s * NS_PER_S
        ):
            flags.add(ONGOING)
        step = offset = None
        if reading.kind == "disturbance":
            offset, is_rezero = self._lasting_offset(
                record.between(self._active_until_ns, reading.followed_ns or now_ns)
            )
            flags |= {REZERO} if is_rezero else set()
        if reading.kind == "local":
            others = [span for span in spans if span != reading.span and span.start_ns < now_ns]
            if any(span.start_ns > reading.span.start_ns for span in others):
                flags.add("step_window_cut")
            channels = {
                row: each
                for row, each in enumerate(self._channels)
                if each.dc_coupled and row not in reading.measured.dead_rows
            }
            step = measure_step(
                record.between(reading.time_ns - BACKGROUND_NS, now_ns), channels, reading.span, others
            )
        if step is not None and reading.distance is not None:
            step = with_step_moment(step, reading.distance, self._station)
        if step is not None and step.lower_bound:
            flags.add("clipped")
        self._amended = replace(reading, flags=reading.flags | flags)
        self.state = NEXT[self.state, Finding.OVER]
        return self.revise(step=step, offset=offset)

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
            least = LIFE.least_offset_sigmas * max(sigma, abs(channel.nanostrain_per_count))
            centred = abs(size) > LIFE.least_rezero_nanostrain and abs(level) < abs(level - size)
            if abs(size) > least and (centred or "offset" in self.reading.flags):
                sizes[channel.name], sigmas[channel.name] = round(size, 2), round(sigma, 2)
                is_rezero |= centred
        offset = Offset(end_time_ns=_to_ms(self._active_until_ns), nanostrain=sizes, sigma_nanostrain=sigmas)
        return offset if sizes else None, is_rezero


def _provisional(reading: Reading, now_ns: int) -> Reading:
    """What may be said while waves still arrive: picks and a moment only once S has had time to show."""
    since_s = (now_ns - (reading.s_time_ns or now_ns)) / NS_PER_S
    passed = reading.has_faded or now_ns >= reading.span.end_ns
    if reading.is_sure and passed:
        return reading
    if since_s >= LIFE.s_shown_s:
        return replace(reading, flags=reading.flags | {ONGOING})
    flags = reading.flags if reading.kind != "local" else reading.flags & {"clipped"}
    return replace(
        reading,
        p_time_ns=None,
        s_time_ns=None,
        distance=None,
        picking=None,
        waves=None,
        flags=flags,
    )


def _news(event: Event) -> tuple[object, ...]:
    moment = event.moment or Moment()
    return event.kind, event.s_time_ns, event.distance_km, round(moment.mw or 0, 1), moment.lower_bound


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
