"""Earthquakes and disturbances, from trigger to last revision.

Every decision is taken at a set time of the data's own clock, on the samples before that time. That is
why results do not depend on how the stream is cut into blocks.
"""

from collections import deque
from dataclasses import dataclass, replace

import numpy as np

from erimo.blocks import Block
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.events import Event
from erimo.processing.detection.phases import LONGEST_S_MINUS_P_S
from erimo.processing.detection.reading import Reading, read
from erimo.processing.detection.record import SlidingRecord, Stretch
from erimo.processing.detection.step import Span
from erimo.processing.detection.tracking import BACKGROUND_NS, TrackedEvent
from erimo.processing.detection.trigger import MEMORY_CELLS, Alarm, Trigger
from erimo.processing.detection.view import View
from erimo.times import NS_PER_S

SLOWEST_RATE_HZ = 0.5
_FIRST_LOOK_CELLS = 4
_LOOKS_S = (12, 22, 35, 55, 85, 135, 210, 300)
_GLITCH_WAIT_S = 35
_LONGEST_GAP_NS = 600 * NS_PER_S
_LONGEST_REWIND_NS = 12 * 3600 * NS_PER_S
_KEPT_NS = 2 * BACKGROUND_NS + 300 * NS_PER_S


@dataclass(slots=True)
class _Candidate:
    """A trigger that is still being read. It becomes an event once there is something to say."""

    alarm: Alarm
    due_ns: int
    reading: Reading | None = None
    event: TrackedEvent | None = None


class EarthquakeDetector:
    """Detection on one stretch of record without a long gap."""

    def __init__(self, station: Station, channels: tuple[Channel, ...], start_ns: int) -> None:
        self._station, self._channels = station, channels
        self._record = SlidingRecord()
        self._trigger = Trigger(
            rate_hz=channels[0].sample_rate_hz,
            quanta_nanostrain=np.array([abs(channel.nanostrain_per_count) for channel in channels]),
            amplitude_ratio=station.detection.trigger_ratio,
        )
        self._cell_ns = self._trigger.cell_ns
        self._memory_ns = max(BACKGROUND_NS + 120 * NS_PER_S, MEMORY_CELLS * self._cell_ns)
        self._alarms: deque[Alarm] = deque()
        self._candidate: _Candidate | None = None
        self._open: list[TrackedEvent] = []
        self._past: list[Reading] = []
        self._start_ns = self._next_sample_ns = self._clock_ns = self._claimed_until_ns = start_ns
        self._busy = Span(start_ns, start_ns - self._memory_ns - 1)

    @property
    def resume_from_ns(self) -> int:
        # Starting inside an event's coda could make an event of it, so go back to a calm stretch.
        pending = self._candidate.alarm if self._candidate else self._alarms[0] if self._alarms else None
        from_ns = (pending.time_ns if pending else self._next_sample_ns - self._cell_ns) - self._memory_ns
        if self._open or from_ns <= self._busy.end_ns:
            from_ns = min(from_ns, self._busy.start_ns - self._memory_ns)
        return max(from_ns, self._start_ns, self._next_sample_ns - _LONGEST_REWIND_NS)

    def bridge_to(self, block: Block) -> bool:
        """Mark any gap before `block`. False if time ran backwards or the gap is too long to go on."""
        gap_ns = block.start_ns - self._next_sample_ns
        missing = round(gap_ns / block.grid.period_ns)
        if missing < 0 or gap_ns > _LONGEST_GAP_NS:
            return False
        if missing:
            self._append(
                Stretch.missing(
                    block.grid.times_ns(block.first_index - missing, missing), len(self._channels)
                )
            )
        return True

    def push(self, block: Block) -> list[Event]:
        stretch = Stretch.from_block(block, self._channels)
        self._append(stretch)
        self._next_sample_ns = block.end_ns
        complete_ns = int(stretch.times_ns[-1]) // self._cell_ns * self._cell_ns
        events = self._work_until(complete_ns)
        self._record.forget_before(complete_ns - _KEPT_NS)
        return events

    def finish(self) -> list[Event]:
        events, now_ns = [], self._next_sample_ns
        self._clock_ns = now_ns
        while candidate := self._next_candidate():
            events += self._look(candidate, now_ns, ending=True)
        for event in self._open:
            events += event.finish(self._record, now_ns, self._spans(), truncated=True)
        return events

    def _append(self, stretch: Stretch) -> None:
        self._record.append(stretch)
        self._alarms += self._trigger.push(stretch.times_ns, stretch.nanostrain)

    def _work_until(self, limit_ns: int) -> list[Event]:
        events: list[Event] = []
        while True:
            candidate = self._next_candidate()
            waiting = min(self._open, key=lambda event: event.due_ns or 0, default=None)
            if candidate and candidate.due_ns <= min(limit_ns, (waiting and waiting.due_ns) or limit_ns):
                self._clock_ns = max(self._clock_ns, candidate.due_ns)
                events += self._look(candidate, self._clock_ns, ending=False)
            elif waiting and waiting.due_ns is not None and waiting.due_ns <= limit_ns:
                self._clock_ns = max(self._clock_ns, waiting.due_ns)
                if not waiting.goes_on(self._record, self._clock_ns):
                    events += waiting.finish(self._record, self._clock_ns, self._spans(), truncated=False)
                    self._open.remove(waiting)
                self._note_busy(self._clock_ns)
            else:
                return events

    def _next_candidate(self) -> _Candidate | None:
        while self._candidate is None and self._alarms:
            alarm = self._alarms.popleft()
            # The slow band rings for minutes after anything strong.
            in_a_wake = alarm.slow and alarm.time_ns < self._busy.end_ns + self._memory_ns // 2
            if alarm.time_ns >= self._claimed_until_ns and not in_a_wake:
                self._candidate = _Candidate(alarm, alarm.time_ns + _FIRST_LOOK_CELLS * self._cell_ns)
        return self._candidate

    def _look(self, candidate: _Candidate, now_ns: int, *, ending: bool) -> list[Event]:
        """Read the candidate's record again, and say what is new."""
        alarm = candidate.alarm
        age_ns = now_ns - alarm.time_ns
        later_looks_ns = [look_s * NS_PER_S for look_s in _LOOKS_S if look_s * NS_PER_S > age_ns]
        reading = candidate.reading
        if reading is None or not self._still_stands(
            reading, now_ns, last_look=ending or age_ns >= LONGEST_S_MINUS_P_S * NS_PER_S
        ):
            reading = self._read(alarm, now_ns)
        if reading is None and candidate.reading is None:
            self._candidate = None
            return []
        reading = reading or candidate.reading
        assert reading is not None
        self._note_busy(alarm.time_ns)
        wait_s = _GLITCH_WAIT_S if reading.is_glitch else LONGEST_S_MINUS_P_S
        settled = ending or not later_looks_ns or (reading.certain and age_ns >= wait_s * NS_PER_S)
        candidate.reading = reading
        if not settled:
            candidate.due_ns = alarm.time_ns + later_looks_ns[0]
            return self._publish_early(candidate, reading, now_ns)
        self._candidate = None
        self._claimed_until_ns = now_ns if reading.kind == "distant" else reading.claimed_until_ns
        return self._settle(candidate, reading, now_ns)

    def _still_stands(self, reading: Reading, now_ns: int, *, last_look: bool) -> bool:
        """Whether reading again can be spared: a whole S pulse was seen, and nothing has triggered since."""
        if not reading.complete or (last_look and reading.distance is None):
            return False
        return not any(reading.span.end_ns < each.time_ns < now_ns and not each.slow for each in self._alarms)

    def _read(self, alarm: Alarm, now_ns: int) -> Reading | None:
        stretch = self._record.between(alarm.time_ns - BACKGROUND_NS, now_ns)
        floor_ns = self._past[-1].span.end_ns - 4 * NS_PER_S if self._past else self._start_ns
        view = View(stretch, self._channels, alarm.time_ns)
        distant_waves = any(event.reading.kind == "distant" for event in self._open)
        return read(
            self._station,
            view,
            floor_ns=floor_ns,
            cell_ns=self._cell_ns,
            slow=alarm.slow,
            distant_waves=distant_waves,
        )

    def _publish_early(self, candidate: _Candidate, reading: Reading, now_ns: int) -> list[Event]:
        """Announce the trigger at once, and the S-wave moment as soon as both P and S have passed."""
        measured = reading.certain and reading.distance is not None and now_ns >= reading.span.end_ns
        if candidate.event is None:
            lingering = {event.reading.kind for event in self._open} - {"local"}
            may_be_more_of_the_same = lingering or (reading.kind != "local" and self._in_a_coda(reading))
            if "distant" in lingering or (may_be_more_of_the_same and not measured):
                return []
            candidate.event = TrackedEvent(self._station, self._channels, candidate.alarm.time_ns, reading)
        elif not measured:
            return []
        candidate.event.reading = reading if measured else _without_phases(reading)
        return candidate.event.revise()

    def _in_a_coda(self, reading: Reading) -> bool:
        return any(
            past.kind == "local" and reading.time_ns < past.span.end_ns + BACKGROUND_NS for past in self._past
        )

    def _settle(self, candidate: _Candidate, reading: Reading, now_ns: int) -> list[Event]:
        self._note_busy(now_ns)
        self._past = [past for past in self._past if past.span.end_ns > now_ns - _KEPT_NS]
        event = candidate.event
        if event is None and reading.kind != "local":
            if reading.kind == "distant" and self._in_a_coda(reading):
                return []  # the surface waves of the local earthquake
            for host in self._open:
                if host.reading.kind in ("distant", reading.kind):
                    host.absorb(reading)
                    self._past.append(reading)
                    return []
        self._past.append(reading)
        event = event or TrackedEvent(self._station, self._channels, candidate.alarm.time_ns, reading)
        event.reading = reading
        event.settle(self._record, now_ns)
        self._open.append(event)
        return event.revise()

    def _spans(self) -> list[Span]:
        pending = self._candidate.reading if self._candidate else None
        spans = [reading.span for reading in self._past]
        return spans if pending is None else [*spans, Span(pending.span.start_ns, self._clock_ns)]

    def _note_busy(self, time_ns: int) -> None:
        calm_before = not self._open and time_ns - self._busy.end_ns > self._memory_ns
        self._busy = Span(time_ns if calm_before else self._busy.start_ns, max(time_ns, self._busy.end_ns))


def _without_phases(reading: Reading) -> Reading:
    return replace(
        reading, p_time_ns=None, s_time_ns=None, distance=None, s_wave=None, flags=reading.flags & {"clipped"}
    )
