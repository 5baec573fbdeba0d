"""Anti-aliased values on whole minutes or hours, from samples with gaps.

Each value is a symmetric windowed sinc over the samples around its time, so it has no delay in phase.
It depends on those samples alone, however they were cut into blocks and wherever the stream began.
"""

import math
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, Self

import numpy as np

from erimo.blocks import Bools, Floats, Times
from erimo.times import NS_PER_S

MIN_COVERAGE = 0.75
_HALF_WIDTH = 4  # intervals
_NEEDED_EACH_SIDE = 2  # intervals; past them lies too little weight for the end of a record to matter
_CUTOFF = 0.42  # cycles per interval
_KAISER_BETA = 6.2
_MIN_TAPS_PER_INTERVAL = 60


class Series(NamedTuple):
    """Values in time order. A raw sample has a coverage of 1."""

    times_ns: Times
    nanostrain: Floats
    coverage: Floats
    clipped: Bools

    @classmethod
    def join(cls, parts: list[Self]) -> Self:
        if not parts:
            return cls(np.empty(0, np.int64), np.empty(0), np.empty(0), np.empty(0, bool))
        return parts[0] if len(parts) == 1 else cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, which: slice | Bools) -> Self:
        return type(self)._make(column[which] for column in self)


def _offsets(taps: int) -> Floats:
    return (np.arange(2 * _HALF_WIDTH * taps) + 0.5) / taps - _HALF_WIDTH


@lru_cache(maxsize=16)
def _kernel(taps: int, period: float) -> Floats:
    """Weights at `_offsets`, for samples `period` apart; both are in intervals."""
    offsets = _offsets(taps)
    window = np.i0(_KAISER_BETA * np.sqrt(1 - (offsets / _HALF_WIDTH) ** 2))
    weights = np.sinc(2 * _CUTOFF * offsets) * window
    # Straight lines between sparse samples flatten a tide by (2 pi f period)^2 / 12. This gives that back.
    weights -= period**2 / 12 * np.gradient(np.gradient(weights, offsets), offsets)
    return np.asarray(weights / weights.sum())


class Decimator:
    """Takes a series with a sample every `period_s`, and gives one with a value every `interval_s`."""

    def __init__(self, *, period_s: float, interval_s: int) -> None:
        self.interval_s = interval_s
        self._interval_ns = interval_s * NS_PER_S
        self._period_ns = period_s * NS_PER_S
        self.reach_ns = _HALF_WIDTH * self._interval_ns + math.ceil(self._period_ns)
        self._taps = max(_MIN_TAPS_PER_INTERVAL, math.ceil(interval_s / period_s))
        self._offsets_ns = _offsets(self._taps) * self._interval_ns
        self._weights = _kernel(self._taps, period_s / interval_s)
        self._shares = np.abs(self._weights) / np.abs(self._weights).sum()
        self._forget()

    def _forget(self) -> None:
        self._held: list[Series] = []
        self._until_ns: int | None = None
        self.next_ns = 0
        """The time of the first value that is still to come."""

    def push(self, series: Series, until_ns: int) -> Series:
        """Take all the samples that there are before `until_ns`, and give the values that this completes."""
        start_ns = int(series.times_ns[0]) if len(series.times_ns) else until_ns
        if self._until_ns is None or start_ns < self._until_ns - self._interval_ns:
            self._forget()
            self._until_ns = start_ns
            self.next_ns = self._round_up(start_ns - self.reach_ns)
        # A clock that is set back a little costs the overlap, not the whole window.
        if self._held and start_ns <= self._held[-1].times_ns[-1]:
            series = series.take(series.times_ns > self._held[-1].times_ns[-1])
        if len(series.times_ns):
            self._held.append(series)
        self._until_ns = max(self._until_ns, until_ns)
        return self._release(self._round_up(self._until_ns - self.reach_ns))

    def flush(self) -> Series:
        """The values near the end of a record that have enough samples as it is."""
        values = self._release(self._round_up(self._until_ns or 0))
        self._forget()
        return values

    def _round_up(self, time_ns: int) -> int:
        return -(-time_ns // self._interval_ns) * self._interval_ns

    def _release(self, stop_ns: int) -> Series:
        if stop_ns <= self.next_ns:
            return Series.join([])
        held = Series.join(self._held)
        # Stretches go one by one, so that an outage of years costs nothing.
        outages = np.flatnonzero(np.diff(held.times_ns) > 2 * self.reach_ns) + 1
        edges = [0, *outages.tolist(), len(held.times_ns)] if self._held else []
        values = [self._decimate(held.take(slice(start, stop)), stop_ns) for start, stop in pairwise(edges)]
        kept = held.take(held.times_ns >= stop_ns - self.reach_ns)
        self._held = [kept] if len(kept.times_ns) else []
        self.next_ns = stop_ns
        return Series.join(values)

    def _decimate(self, series: Series, stop_ns: int) -> Series:
        times_ns = series.times_ns
        first_ns = max(self.next_ns, self._round_up(int(times_ns[0])))
        stamps_ns = np.arange(first_ns, min(stop_ns, int(times_ns[-1])), self._interval_ns, dtype=np.int64)
        if not len(stamps_ns):
            return Series.join([])
        starts = np.searchsorted(times_ns, stamps_ns - self.reach_ns)
        stops = np.searchsorted(times_ns, stamps_ns + self.reach_ns, side="right")

        def any_in_window(marks: Bools, margin: int = 0) -> Bools:
            places = np.flatnonzero(marks)
            return np.searchsorted(places, stops - margin) > np.searchsorted(places, starts)

        half_width_ns = _HALF_WIDTH * self._interval_ns
        flawed = (
            any_in_window(np.diff(times_ns) > 1.5 * self._period_ns, margin=1)
            | any_in_window(series.coverage < 1)
            | (times_ns[starts] > stamps_ns - half_width_ns)
            | (times_ns[stops - 1] < stamps_ns + half_width_ns)
        )
        nanostrain, coverage = self._filter(series, first_ns, len(stamps_ns)), np.ones(len(stamps_ns))
        for index in np.flatnonzero(flawed):
            window = series.take(slice(starts[index], stops[index]))
            nanostrain[index], coverage[index] = self._filter_over_gaps(window, int(stamps_ns[index]))
        values = Series(stamps_ns, nanostrain, coverage, any_in_window(series.clipped))
        return values.take(coverage >= MIN_COVERAGE)

    def _filter(self, series: Series, first_ns: int, count: int) -> Floats:
        """`count` values in a row at once, right wherever the window is whole."""
        rows = np.arange(count + 2 * _HALF_WIDTH - 1) * float(self._interval_ns)
        taps_ns = rows[:, None] + self._offsets_ns[: self._taps]
        resampled = np.interp(taps_ns, series.times_ns - first_ns, series.nanostrain)
        parts = resampled @ self._weights.reshape(-1, self._taps).T
        return np.asarray(sum(parts[row : row + count, row] for row in range(2 * _HALF_WIDTH)))

    def _filter_over_gaps(self, window: Series, stamp_ns: int) -> tuple[float, float]:
        """One value and its coverage. A straight line stands in for each gap."""
        times_ns = (window.times_ns - stamp_ns).astype(np.float64)
        needed_ns = _NEEDED_EACH_SIDE * self._interval_ns
        if not len(times_ns) or times_ns[0] > -needed_ns or times_ns[-1] < needed_ns:
            return 0.0, 0.0
        nearest = np.searchsorted((times_ns[1:] + times_ns[:-1]) / 2, self._offsets_ns)
        # The margin is for a digitiser that runs a little slow.
        covered = np.abs(times_ns[nearest] - self._offsets_ns) <= 0.501 * self._period_ns
        value = self._weights @ np.interp(self._offsets_ns, times_ns, window.nanostrain)
        return float(value), round(float(self._shares @ (covered * window.coverage[nearest])), 6)
