"""Timed blocks of raw counts: the unit in which samples travel through Erimo."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import IntEnum
from fractions import Fraction
from functools import lru_cache
from typing import Self

import numpy as np
from numpy.typing import NDArray

from erimo.times import NS_PER_S

Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]
Counts = NDArray[np.int32]
Times = NDArray[np.int64]

_LARGEST_HEADER_INTEGER = 32_767


class TimingQuality(IntEnum):
    """How far sample times can be trusted, on miniSEED's scale of 0 to 100."""

    QUESTIONABLE = 0
    APPROXIMATE = 50
    LOCKED = 100


@dataclass(frozen=True, slots=True)
class SampleGrid:
    """Evenly spaced times. Each is computed from its index, so rounding never adds up."""

    origin_ns: int
    rate_hz: Fraction
    quality: TimingQuality | None = None
    """None where the times came with the samples, as from a file."""

    @property
    def period_ns(self) -> Fraction:
        return _period_ns(*self.rate_hz.as_integer_ratio())

    def time_ns(self, index: int) -> int:
        """The time of sample `index`, rounded down to a nanosecond."""
        samples, seconds = self.rate_hz.as_integer_ratio()
        return self.origin_ns + int(index) * NS_PER_S * seconds // samples

    def times_ns(self, first_index: int, count: int) -> Times:
        """`time_ns` of `count` samples in a row."""
        # Whole and fractional nanoseconds go separately: their product would overflow int64.
        divisor = self.rate_hz.numerator
        whole_ns, part = divmod(NS_PER_S * self.rate_hz.denominator, divisor)
        first_ns, first_part = divmod(int(first_index) * NS_PER_S * self.rate_hz.denominator, divisor)
        steps = np.arange(count, dtype=np.int64)
        return self.origin_ns + first_ns + steps * whole_ns + (first_part + steps * part) // divisor

    def nearest_index(self, time_ns: int) -> int:
        return round((int(time_ns) - self.origin_ns) / self.period_ns)

    def index_from(self, time_ns: int) -> int:
        """The first sample at or after `time_ns`."""
        samples, seconds = self.rate_hz.as_integer_ratio()
        return -((self.origin_ns - int(time_ns)) * samples // (NS_PER_S * seconds))


@lru_cache(maxsize=256)
def _period_ns(samples: int, seconds: int) -> Fraction:
    return Fraction(NS_PER_S * seconds, samples)


@dataclass(frozen=True, slots=True, eq=False)
class Block:
    """Consecutive samples of channels that share a sample grid.

    `counts` and `present` have a row for each channel. Where `present` is false there is no sample,
    and the count means nothing. A stream's blocks come in time order, each with all the channels that
    have samples in its span; a stretch with no block is a gap on all of them.
    """

    channels: tuple[str, ...]
    grid: SampleGrid
    first_index: int
    counts: Counts
    present: Bools

    def __post_init__(self) -> None:
        if self.counts.ndim != 2 or len(self.counts) != len(self.channels):
            raise ValueError(f"counts of shape {self.counts.shape} need a row for each of {self.channels}")
        if self.present.shape != self.counts.shape:
            raise ValueError(f"present has shape {self.present.shape}, counts {self.counts.shape}")

    def __len__(self) -> int:
        return int(self.counts.shape[1])

    @property
    def start_ns(self) -> int:
        return self.grid.time_ns(self.first_index)

    @property
    def end_ns(self) -> int:
        """When the sample after the last is due."""
        return self.grid.time_ns(self.first_index + len(self))

    def times_ns(self) -> Times:
        return self.grid.times_ns(self.first_index, len(self))

    def bin_starts(self, bin_ns: int) -> tuple[NDArray[np.intp], Times]:
        """As `bin_starts` gives them, with those samples' times. It is quick where bins hold many samples."""
        grid, first = self.grid, self.first_index
        numbers = range(self.start_ns // bin_ns + 1, grid.time_ns(first + len(self) - 1) // bin_ns + 1)
        if len(numbers) > len(self) // 64:
            times_ns = self.times_ns()
            firsts = bin_starts(times_ns, bin_ns)
            return firsts, times_ns[firsts]
        # `index_from` and `time_ns`, written out: a call for each bin would take three times as long.
        samples, span_ns = grid.rate_hz.numerator, grid.rate_hz.denominator * NS_PER_S
        indexes = [
            int(first),
            *(-((grid.origin_ns - each * bin_ns) * samples // span_ns) for each in numbers),
        ]
        return np.array(indexes) - first, np.array(
            [grid.origin_ns + each * span_ns // samples for each in indexes]
        )

    def cut(self, start: int, stop: int) -> Self:
        """Samples `start` up to `stop` of this block, with their times unchanged."""
        start, stop, _ = slice(start, stop).indices(len(self))
        if (start, stop) == (0, len(self)):
            return self
        return replace(
            self,
            first_index=self.first_index + start,
            counts=self.counts[:, start:stop],
            present=self.present[:, start:stop],
        )

    def between(self, start_ns: int | None, end_ns: int | None) -> Self:
        """The samples from `start_ns` up to, but not at, `end_ns`. There may be none."""
        start = 0 if start_ns is None else self.grid.index_from(start_ns) - self.first_index
        stop = len(self) if end_ns is None else self.grid.index_from(end_ns) - self.first_index
        return self.cut(max(start, 0), max(stop, 0))


def joined_runs(blocks: Iterable[Block]) -> list[Block]:
    """One block for each unbroken run. Blocks of other channels may lie between its parts."""
    runs: list[list[Block]] = []
    latest: dict[tuple[object, ...], list[Block]] = {}
    for block in blocks:
        key = block.channels, getattr(block, "reason", None)  # Samples that are to be set aside have one.
        run = latest.get(key)
        if run and (run[-1].grid, run[-1].first_index + len(run[-1])) == (block.grid, block.first_index):
            run.append(block)
        else:
            runs.append([block])
            latest[key] = runs[-1]
    return [run[0] if len(run) == 1 else _joined(run) for run in runs]


def _joined(run: list[Block]) -> Block:
    counts = np.concatenate([block.counts for block in run], axis=1)
    return replace(run[0], counts=counts, present=np.concatenate([block.present for block in run], axis=1))


def storable_rate(rate_hz: float) -> Fraction:
    """The nearest rate that miniSEED 2 holds: a ratio of 16-bit integers, or at some cost a 32-bit float."""
    ratio = Fraction(rate_hz).limit_denominator(int(_LARGEST_HEADER_INTEGER / max(rate_hz, 1)))
    if abs(ratio / rate_hz - 1) < 5e-8:
        return ratio
    return Fraction(float(np.float32(rate_hz))).limit_denominator(1 << 31)


def true_runs(mask: Bools) -> list[tuple[int, int]]:
    """Start and stop of each unbroken run of true values."""
    if np.count_nonzero(mask) == len(mask):
        return [(0, len(mask))] if len(mask) else []
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False)).tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def bin_starts(times_ns: Times, bin_ns: int) -> NDArray[np.intp]:
    """Among sorted times, where each bin that has any begins. Bins start at multiples of `bin_ns`."""
    first, last = int(times_ns[0]) // bin_ns, int(times_ns[-1]) // bin_ns
    if last - first > len(times_ns) // 16:
        return np.flatnonzero(np.diff(times_ns // bin_ns, prepend=first - 1))
    places = np.searchsorted(times_ns, np.arange(first, last + 1) * bin_ns)
    return places[np.diff(places, prepend=-1) > 0]
