"""Puts samples that have times of their own on sample grids. It does no I/O."""

from collections import deque
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from erimo.acquisition.clock.host import is_set
from erimo.acquisition.clock.trusted import SLACK_NS
from erimo.acquisition.serial.frames import NO_READING, Frame, FrameTally
from erimo.blocks import Block, SampleGrid
from erimo.config.channel import Channel
from erimo.config.environment import Sensor
from erimo.storage.horizon import Suspect, is_credible
from erimo.times import NS_PER_S, format_time

_STAMP_TOLERANCE_NS = 10_000_000
_PROBATION_NS = 5 * NS_PER_S
_SAME_LEAD_NS = 3 * NS_PER_S // 2
_REMEMBERED_LEAPS = 8
_NOT_BORNE_OUT = "their time stamps leapt ahead, and later lines did not follow"
_GOING_BACK = "their time stamps go back"


class _Grids:
    """Keeps one grid for as long as times lie within `tolerance_ns` of it."""

    def __init__(self, names: tuple[str, ...], rate_hz: Fraction, tolerance_ns: int) -> None:
        self._names = names
        self._rate_hz = rate_hz
        self._tolerance_ns = tolerance_ns
        self._grid: SampleGrid | None = None

    def place(self, time_ns: int, counts: Sequence[int]) -> Block:
        grid = self._grid
        if grid is None or abs(grid.time_ns(grid.nearest_index(time_ns)) - time_ns) > self._tolerance_ns:
            grid = self._grid = SampleGrid(time_ns, self._rate_hz)
        column = np.array(counts, dtype=np.int32)[:, None]
        return Block(self._names, grid, grid.nearest_index(time_ns), column, np.ones(column.shape, bool))


class StampClock:
    """Times frames by the digitiser's own stamps, which must run forwards.

    Stamps that leap ahead of the host's clock wait to be borne out. Lines that are refused gather in
    `suspects`, for the caller to take. Those that are dated in the future are given like any other, for the
    recorder to judge, but never shut out the true ones that follow.
    """

    def __init__(
        self, names: tuple[str, ...], rate_hz: Fraction, stored_end_ns: int | None, tally: FrameTally
    ) -> None:
        self.suspects: list[Block] = []
        self._period_ns = int(NS_PER_S / rate_hz)
        tolerance_ns = min(_STAMP_TOLERANCE_NS, self._period_ns // 4)
        self._grids = _Grids(names, rate_hz, tolerance_ns)
        self._suspect_grids = _Grids(names, rate_hz, tolerance_ns)
        self._tally = tally
        self._end_ns = stored_end_ns
        self._lead_ns = 0
        self._former_leads_ns: deque[int] = deque(maxlen=_REMEMBERED_LEAPS)
        self._now_ns = 0
        self._doubted: list[tuple[int, Frame]] = []
        self._doubted_since_ns = 0

    def push(self, frames: Sequence[Frame], now_ns: int) -> list[Block]:
        blocks, self._now_ns = [], now_ns
        for frame in frames:
            time_ns = frame.time_ns or 0
            while self._doubted and time_ns <= self._doubted[-1][0]:
                self._refuse(*self._doubted.pop(), "was not borne out by the next line", _NOT_BORNE_OUT)
            self._return_from_leap(time_ns, now_ns)
            if self._end_ns is not None and time_ns < self._end_ns - self._period_ns // 2:
                fault = f"is before the end of the stored record, {format_time(self._end_ns)}"
                self._refuse(time_ns, frame, fault, _GOING_BACK)
            elif self._doubted or self._leaps(time_ns, now_ns):
                self._doubted_since_ns = self._doubted_since_ns if self._doubted else now_ns
                self._doubted.append((time_ns, frame))
            else:
                self._lead_ns = time_ns - now_ns
                blocks.append(self._place(time_ns, frame))
        if len(self._doubted) > 1 and (
            abs(now_ns - self._doubted_since_ns) >= _PROBATION_NS
            or self._doubted[-1][0] - now_ns - self._lead_ns <= 2 * _SAME_LEAD_NS
            or not is_credible(self._doubted[0][0], self._end_ns, now_ns)
        ):
            blocks += self.interrupt()
        return blocks

    def interrupt(self) -> list[Block]:
        """Gives the samples that were waiting."""
        doubted, self._doubted = self._doubted, []
        if doubted:
            self._former_leads_ns.append(self._lead_ns)
            self._lead_ns = doubted[-1][0] - self._now_ns
        return [self._place(*each) for each in doubted]

    def _return_from_leap(self, time_ns: int, now_ns: int) -> None:
        """Stamps may go back to agree with the host's clock, or to run beside it as they once did."""
        if self._end_ns is None or time_ns >= self._end_ns - 2 * _SAME_LEAD_NS - self._period_ns:
            return
        agrees = any(abs(time_ns - now_ns - each) <= _SAME_LEAD_NS for each in (0, *self._former_leads_ns))
        # With no clock to ask, the record's end is no surer than the line.
        if agrees or (not is_set(now_ns) and is_set(time_ns) and time_ns < self._end_ns - SLACK_NS):
            self._end_ns, self._lead_ns = time_ns, time_ns - now_ns

    def _leaps(self, time_ns: int, now_ns: int) -> bool:
        follows = self._end_ns is not None and time_ns < self._end_ns + self._period_ns // 2
        return not follows and time_ns - now_ns - self._lead_ns > NS_PER_S

    def _place(self, time_ns: int, frame: Frame) -> Block:
        block = self._grids.place(time_ns, frame.counts)
        if is_credible(time_ns, self._end_ns, self._now_ns):
            self._end_ns = block.end_ns
        return block

    def _refuse(self, time_ns: int, frame: Frame, fault: str, reason: str) -> None:
        self._tally.good -= 1
        self._tally.reject(f"the time {format_time(time_ns)} {fault}")
        self.suspects.append(Suspect.of(self._suspect_grids.place(time_ns, frame.counts), reason))


class _SlowSensor:
    """Keeps one reading in each of a sensor's intervals."""

    def __init__(self, sensor: Channel, line_rate_hz: Fraction, stored_end_ns: int | None) -> None:
        self._period_ns = period_ns = NS_PER_S / sensor.rate_hz
        self._tolerance_ns = round(max(NS_PER_S / line_rate_hz / 2, period_ns / 50))
        self._grids = _Grids((sensor.name,), sensor.rate_hz, self._tolerance_ns)
        self._due_ns = stored_end_ns

    def take(self, line: Block, row: int) -> list[Block]:
        blocks = []
        for time_ns, count in zip(line.times_ns().tolist(), line.counts[row].tolist(), strict=True):
            if count != NO_READING and self._is_due(time_ns):
                block = self._grids.place(time_ns, [count])
                blocks.append(replace(block, grid=replace(block.grid, quality=line.grid.quality)))
                self._due_ns = blocks[-1].end_ns
        return blocks

    def _is_due(self, time_ns: int) -> bool:
        """Also when the line's time has gone back, as it does after a wrong one."""
        if self._due_ns is None:
            return True
        return not self._tolerance_ns < self._due_ns - time_ns <= self._period_ns + 2 * self._tolerance_ns


class SensorSplitter:
    """Marks the readings that a line lacks, and moves sensors slower than it to blocks of their own."""

    def __init__(self, channels: Sequence[Channel], ends_ns: Mapping[str, int]) -> None:
        rate_hz = max(channel.rate_hz for channel in channels)
        self._is_strain = np.array([[not isinstance(channel, Sensor)] for channel in channels])
        self._has_sensors = not self._is_strain.all()
        self._kept = [row for row, channel in enumerate(channels) if channel.rate_hz == rate_hz]
        self._slow = {
            row: _SlowSensor(channel, rate_hz, ends_ns.get(channel.name))
            for row, channel in enumerate(channels)
            if row not in self._kept
        }

    def split(self, block: Block) -> list[Block]:
        if not self._has_sensors:
            return [block]
        if isinstance(block, Suspect):
            return [replace(block, present=block.present & (self._is_strain | (block.counts != NO_READING)))]
        blocks = []
        for row, sensor in self._slow.items():
            blocks += sensor.take(block, row)
        present = (block.present & (self._is_strain | (block.counts != NO_READING)))[self._kept]
        if present.any():
            names = tuple(block.channels[row] for row in self._kept)
            blocks.append(replace(block, channels=names, counts=block.counts[self._kept], present=present))
        return blocks
