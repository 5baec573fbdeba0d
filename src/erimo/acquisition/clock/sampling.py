"""Gives frames their times: counted on a grid that follows the host's clock."""

from collections import deque
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from erimo.acquisition.clock.host import Excursion, timing_quality
from erimo.acquisition.clock.tracker import ClockTracker
from erimo.acquisition.serial.frames import Frame
from erimo.blocks import Block, SampleGrid, TimingQuality
from erimo.times import NS_PER_S

_NS_PER_MS = 1_000_000
_LATE_NS = NS_PER_S
_CATCH_UP_NS = 300 * _NS_PER_MS
_LATENCY_SPREAD_NS = 50 * _NS_PER_MS
_LONGEST_BURST_NS = 10 * NS_PER_S
_BURST_SPEED = 2
_LONGEST_HOLD_NS = 2 * NS_PER_S
_PACE_READS = 32
_LONGEST_UNTIMED_LOSS = 10_000


class SampleClock:
    """Turns frames into blocks. It does no I/O: the caller says what the time is.

    Samples that come early keep their place on the grid, so a sender may be faster than real time.
    Samples that come late are held for a moment. If a backlog follows and makes up the time, nothing
    was lost; otherwise the line was silent, and they start a new grid. If that begins with a burst, it is
    the burst's last sample that is fresh. A `ClockTracker` corrects drift, so a block may start up to 0.3
    of a sample before or after the end of the last.
    """

    def __init__(self, channels: tuple[str, ...], rate_hz: Fraction, stored_end_ns: int | None) -> None:
        self._channels = channels
        self._rate_hz = rate_hz
        self._period_ns = int(NS_PER_S / rate_hz)
        self._tolerance_ns = max(_LATE_NS, self._period_ns // 2)
        self._end_ns = stored_end_ns
        self._grid: SampleGrid | None = None
        self._tracker = ClockTracker(rate_hz, rate_hz)
        self._excursion = Excursion()
        self._next_index = 0
        self._looked_ns: int | None = None
        self._lags_ns: deque[int] = deque(maxlen=_PACE_READS)
        self._held: list[Frame] = []
        self._held_since_ns = 0
        self._held_origin_ns = 0
        self._burst_origin_ns = 0
        self._burst_heard_ns = 0

    @property
    def is_holding(self) -> bool:
        """Whether late samples wait for a `push` to release them."""
        return bool(self._held)

    def push(self, frames: Sequence[Frame], now_ns: int) -> list[Block]:
        """Take all that the port had at `now_ns`. Call it several times a second, with no frames too."""
        blocks = []
        start = 0
        if self._end_ns is not None and self._excursion.is_over(self._end_ns, now_ns):
            blocks += self.interrupt()
            self._end_ns = None
        for index, frame in enumerate(frames):
            if frame.missed != 0 and self._is_restart(frame, now_ns):
                blocks += self._take(frames[start:index], now_ns) + self.interrupt()
                start = index
        blocks += self._take(frames[start:], now_ns)
        if self._held and self._has_waited(now_ns):
            blocks += self._release_on_new_grid()
        self._looked_ns = now_ns
        return blocks

    def interrupt(self) -> list[Block]:
        """The count is broken, as when the port closes. Gives the samples that were held."""
        blocks = self._release_on_new_grid() if self._held else []
        self._grid = None
        return blocks

    def take_up(self, stored_end_ns: int | None) -> None:
        """After `interrupt`: the record now ends here, and no longer where this clock left it."""
        self._end_ns, self._looked_ns, self._excursion = stored_end_ns, None, Excursion()

    def _has_waited(self, now_ns: int) -> bool:
        return (
            abs(now_ns - self._burst_heard_ns) >= _CATCH_UP_NS
            or abs(now_ns - self._held_since_ns) >= _LONGEST_HOLD_NS
            or (self._grid is None and not self._is_burst())
        )

    def _is_burst(self) -> bool:
        """More than that is a sender that outruns real time, whose first sample is the fresh one."""
        return self._held_origin_ns - self._burst_origin_ns <= _LONGEST_BURST_NS

    def _hold(self, frames: Sequence[Frame], now_ns: int) -> None:
        origin_ns = now_ns - (_span(_from_first([*self._held, *frames])) - 1) * self._period_ns
        if not self._held:
            self._held_since_ns, self._held_origin_ns = now_ns, self._origin_of(frames, now_ns)
        gain_ns = self._burst_origin_ns - origin_ns
        if not self._held or gain_ns > (_BURST_SPEED - 1) * abs(now_ns - self._burst_heard_ns):
            self._burst_origin_ns, self._burst_heard_ns = origin_ns, now_ns
        self._held += frames

    def _is_restart(self, frame: Frame, now_ns: int) -> bool:
        """A digitiser that restarts can also make its sequence number leap forwards."""
        elapsed_ns = 0 if self._end_ns is None else max(0, now_ns - self._end_ns)
        return frame.missed is None or frame.missed > elapsed_ns // self._period_ns + _LONGEST_UNTIMED_LOSS

    def _take(self, frames: Sequence[Frame], now_ns: int) -> list[Block]:
        if not frames:
            return []
        if self._grid is None:
            self._hold(frames, now_ns)
            return []
        grid = self._grid
        if not self._held:
            frames = self._without_impossible_loss(grid, frames, now_ns)
        waiting = [*self._held, *frames]
        lag_ns = now_ns - grid.time_ns(self._next_index + _span(waiting) - 1)
        on_time = lag_ns <= self._allowed_lag_ns()
        if on_time or (not self._held and self._slept_through(grid, now_ns)):
            self._held = []
            blocks = self._place(grid, waiting)
            if on_time:
                self._lags_ns.append(lag_ns)
                self._grid = self._tracker.steer(grid, self._next_index, now_ns)
            return blocks
        self._hold(frames, now_ns)
        return []

    def _keeps_real_time(self) -> bool:
        lags_ns = self._lags_ns
        return len(lags_ns) == _PACE_READS and max(lags_ns) - min(lags_ns) <= self._tolerance_ns

    def _allowed_lag_ns(self) -> int:
        """Silence must show even while the record is ahead of the host, as after a step back."""
        ahead = self._keeps_real_time() and self._lags_ns[-1] < -self._tolerance_ns
        return self._tolerance_ns + (self._lags_ns[-1] if ahead else 0)

    def _slept_through(self, grid: SampleGrid, now_ns: int) -> bool:
        """Whether we stalled while the line was alive. A buffer that overflowed kept the oldest samples."""
        return (
            self._looked_ns is not None
            and now_ns - self._looked_ns > _LATE_NS
            and self._looked_ns - grid.time_ns(self._next_index) <= self._allowed_lag_ns()
        )

    def _without_impossible_loss(
        self, grid: SampleGrid, frames: Sequence[Frame], now_ns: int
    ) -> Sequence[Frame]:
        """Noise can look like many lines. A real-time sender cannot have lost more than it had time for."""
        if _span(frames) == len(frames) or not self._keeps_real_time():
            return frames
        newest_ns = now_ns - min(self._lags_ns) + max(self._period_ns // 2, _LATENCY_SPREAD_NS)
        excess = self._next_index + _span(frames) - grid.index_from(newest_ns)
        fitted = []
        for frame in frames:
            cut = max(0, min(excess, (frame.missed or 0) - 1))
            excess -= cut
            fitted.append(Frame(frame.counts, (frame.missed or 0) - cut))
        return fitted

    def _origin_of(self, frames: Sequence[Frame], now_ns: int) -> int:
        """When the first of `frames` came: the last came now, and none before we last looked."""
        origin_ns = now_ns - (_span(_from_first(frames)) - 1) * self._period_ns
        return origin_ns if self._looked_ns is None else max(origin_ns, min(self._looked_ns, now_ns))

    def _release_on_new_grid(self) -> list[Block]:
        held, self._held = self._held, []
        fits = self._end_ns is None or self._burst_origin_ns >= self._end_ns - 2 * self._period_ns
        origin_ns = self._burst_origin_ns if fits and self._is_burst() else self._held_origin_ns
        return self._place(self._anchor(origin_ns, self._held_since_ns), _from_first(held))

    def _anchor(self, origin_ns: int, now_ns: int) -> SampleGrid:
        if self._end_ns is not None:
            self._excursion.note_gap(self._end_ns, origin_ns)
        if self._end_ns is not None and origin_ns < self._end_ns:
            # Where the record is ahead of the host, an empty place is all that can mark the break.
            far_ahead = self._end_ns - origin_ns > 2 * self._period_ns
            origin_ns = self._end_ns + (self._period_ns if far_ahead else 0)
        quality = min(timing_quality(max(0, origin_ns - now_ns), now_ns), TimingQuality.APPROXIMATE)
        self._tracker = ClockTracker(self._rate_hz, self._tracker.rate_hz)
        self._grid = SampleGrid(-(-origin_ns // _NS_PER_MS) * _NS_PER_MS, self._tracker.rate_hz, quality)
        self._next_index = 0
        self._lags_ns.clear()
        return self._grid

    def _place(self, grid: SampleGrid, frames: Sequence[Frame]) -> list[Block]:
        starts = [index for index, frame in enumerate(frames) if index == 0 or frame.missed]
        blocks = []
        for start, stop in zip(starts, [*starts[1:], len(frames)], strict=True):
            counts = np.array([frame.counts for frame in frames[start:stop]], dtype=np.int32).T.copy()
            first_index = self._next_index + (frames[start].missed or 0)
            blocks.append(Block(self._channels, grid, first_index, counts, np.ones(counts.shape, dtype=bool)))
            self._next_index = first_index + stop - start
        self._end_ns = blocks[-1].end_ns
        return blocks


def _span(frames: Sequence[Frame]) -> int:
    """Places on the grid that `frames` and the losses before them take."""
    return sum(1 + (frame.missed or 0) for frame in frames)


def _from_first(frames: Sequence[Frame]) -> list[Frame]:
    return [Frame(frames[0].counts), *frames[1:]]
