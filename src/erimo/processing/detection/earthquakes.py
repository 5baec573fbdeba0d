"""Earthquakes and disturbances, from trigger to last revision.

Every decision is taken at a set time of the data's own clock, on the samples before that time. That is
why results do not depend on how the stream is cut into blocks.
"""

from collections import deque
from functools import partial

import numpy as np

from erimo.blocks import Block
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.events import Event
from erimo.processing.detection.life import BEING_READ, NEXT, Finding, State
from erimo.processing.detection.moments.step import Span
from erimo.processing.detection.parameters import LIFE, TRIGGER
from erimo.processing.detection.reading import Look, Reading
from erimo.processing.detection.record import SlidingRecord, Stretch
from erimo.processing.detection.tracking import BACKGROUND_NS, TrackedEvent
from erimo.processing.detection.trigger import MEMORY_CELLS, Alarm, Trigger
from erimo.processing.detection.view import View
from erimo.times import NS_PER_S

_KEPT_NS = 2 * BACKGROUND_NS + LIFE.looks_s[-1] * NS_PER_S


class EarthquakeDetector:
    """Detection on one stretch of record without a long gap."""

    SAMPLES_AT_ONCE = 1 << 16
    """The trigger's arrays then stay in the processor's cache."""

    def __init__(
        self, station: Station, channels: tuple[Channel, ...], start_ns: int, *, provisional: bool = True
    ) -> None:
        self._station, self._channels, self._provisional = station, channels, provisional
        self._record = SlidingRecord()
        self._trigger = Trigger(
            rate_hz=channels[0].sample_rate_hz,
            quanta_nanostrain=np.array([abs(channel.nanostrain_per_count) for channel in channels]),
            amplitude_ratio=station.detection.trigger_ratio,
        )
        self._cell_ns = self._trigger.cell_ns
        self._memory_ns = max(BACKGROUND_NS + 120 * NS_PER_S, MEMORY_CELLS * self._cell_ns)
        self._alarms: deque[Alarm] = deque()
        self._candidate: TrackedEvent | None = None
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
        return max(from_ns, self._start_ns, self._next_sample_ns - LIFE.longest_rewind_s * NS_PER_S)

    def bridge_to(self, block: Block) -> bool:
        """Mark any gap before `block`. False if time ran backwards or the gap is too long to go on."""
        gap_ns = block.start_ns - self._next_sample_ns
        missing = round(gap_ns / block.grid.period_ns)
        if missing < 0 or gap_ns > LIFE.longest_gap_s * NS_PER_S:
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
            waiting = min(self._open, key=lambda event: event.due_ns, default=None)
            if candidate and candidate.due_ns <= min(limit_ns, waiting.due_ns if waiting else limit_ns):
                self._clock_ns = max(self._clock_ns, candidate.due_ns)
                events += self._look(candidate, self._clock_ns, ending=False)
            elif waiting and waiting.due_ns <= limit_ns:
                self._clock_ns = max(self._clock_ns, waiting.due_ns)
                if waiting.goes_on(self._record, self._clock_ns):
                    waiting.state = NEXT[waiting.state, Finding.GOES_ON]
                else:
                    events += waiting.finish(self._record, self._clock_ns, self._spans(), truncated=False)
                    self._open.remove(waiting)
                self._note_busy(self._clock_ns)
            else:
                return events

    def _next_candidate(self) -> TrackedEvent | None:
        while self._candidate is None and self._alarms:
            alarm = self._alarms.popleft()
            if alarm.time_ns >= self._claimed_until_ns:
                due_ns = alarm.time_ns + TRIGGER.onset_after_cells * self._cell_ns
                self._candidate = TrackedEvent(
                    self._station, self._channels, alarm, due_ns, provisional=self._provisional
                )
        return self._candidate

    def _look(self, event: TrackedEvent, now_ns: int, *, ending: bool) -> list[Event]:
        """Read the trigger's record again, move the event on by what is found, and say what is new."""
        # The slow band rings for minutes after anything strong.
        wake_ends_ns = self._busy.end_ns + self._memory_ns // 2
        in_a_wake = not event.is_read and event.alarm.slow and event.alarm.time_ns < wake_ends_ns
        if not (in_a_wake or self._still_stands(event, now_ns)):
            event.take(self._new_look(event.alarm, now_ns))
        next_ns = None if ending else event.next_look_ns(now_ns)
        finding = self._finding(event, now_ns, is_last=next_ns is None)
        event.state = NEXT[event.state, finding]
        if finding is not Finding.NOTHING:
            self._note_busy(event.alarm.time_ns)
        if event.state in BEING_READ:
            event.due_ns = next_ns or now_ns
        else:
            self._candidate = None
            if finding is not Finding.NOTHING:
                self._settle(event, now_ns)
        return [] if event.state in (State.TRIGGERED, State.DROPPED) else event.revise()

    def _finding(self, event: TrackedEvent, now_ns: int, *, is_last: bool) -> Finding:
        if not event.is_read:
            return Finding.NOTHING
        is_announced = event.state is State.ANNOUNCED
        if not (is_last or event.stands(now_ns)):
            return Finding.PROVISIONAL if is_announced or not self._may_be_more(event) else Finding.MAYBE_MORE
        if event.reading.kind == "local":
            return Finding.LOCAL
        return Finding.OTHER if is_announced or not self._is_more(event.reading) else Finding.MORE

    def _may_be_more(self, event: TrackedEvent) -> bool:
        """Whether earlier waves are still passing, and it has not yet shown itself to be anything else."""
        lingering = {each.reading.kind for each in self._open} - {"local"}
        if not lingering:
            return self._in_a_coda(event.alarm.time_ns) and event.reading.kind != "local"
        reading = event.reading
        if reading.kind == "local" and reading.stands_out:
            return False
        return "distant" in lingering or not (reading.is_sure and reading.has_faded)

    def _is_more(self, reading: Reading) -> bool:
        # Long periods soon after a local earthquake are its surface waves.
        return bool(self._host(reading)) or (reading.kind == "distant" and self._in_a_coda(reading.time_ns))

    def _still_stands(self, event: TrackedEvent, now_ns: int) -> bool:
        """Whether reading again can be spared: all its waves were seen, and nothing has triggered since."""
        if (
            not (event.may_end and event.reading.certain and event.reading.is_complete)
            or event.reading.followed_ns
        ):
            return False
        return not any(
            event.reading.span.end_ns < each.time_ns < now_ns and not each.slow for each in self._alarms
        )

    def _new_look(self, alarm: Alarm, now_ns: int) -> Look:
        stretch = self._record.between(alarm.time_ns - BACKGROUND_NS, now_ns)
        ends_ns = [min(past.span.end_ns, past.claimed_until_ns) for past in self._past[-1:]]
        return Look(
            self._station,
            partial(View, stretch, self._channels, alarm.time_ns),
            time_ns=now_ns,
            floor_ns=max(ends_ns, default=self._start_ns),
            cell_ns=self._cell_ns,
            slow=alarm.slow,
            distant_waves=any(event.reading.kind == "distant" for event in self._open),
            in_a_coda=self._in_a_coda(alarm.time_ns),
        )

    def _in_a_coda(self, time_ns: int) -> bool:
        return any(past.kind == "local" and time_ns < past.span.end_ns + BACKGROUND_NS for past in self._past)

    def _host(self, reading: Reading) -> TrackedEvent | None:
        """The open event of which this reading may be a later part."""
        return next((each for each in self._open if each.reading.kind in ("distant", reading.kind)), None)

    def _settle(self, event: TrackedEvent, now_ns: int) -> None:
        reading = event.reading
        self._note_busy(now_ns)
        is_distant = reading.kind == "distant" and reading.followed_ns is None
        self._claimed_until_ns = now_ns if is_distant else reading.claimed_until_ns
        self._past = [past for past in self._past if past.span.end_ns > now_ns - _KEPT_NS]
        if event.state is not State.DROPPED:
            event.settle(self._record, now_ns)
            self._open.append(event)
        elif host := self._host(reading):
            host.absorb(reading)
        else:
            return
        self._past.append(reading)

    def _spans(self) -> list[Span]:
        spans, pending = [reading.span for reading in self._past], self._candidate
        if pending is None or not pending.is_read:
            return spans
        return [*spans, Span(pending.reading.span.start_ns, self._clock_ns)]

    def _note_busy(self, time_ns: int) -> None:
        calm_before = not self._open and time_ns - self._busy.end_ns > self._memory_ns
        self._busy = Span(time_ns if calm_before else self._busy.start_ns, max(time_ns, self._busy.end_ns))
