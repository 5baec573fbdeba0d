"""Moves the samples of a free-running digitiser onto the exact nominal rate. No I/O and no clock."""

import math
from collections.abc import Iterable, Iterator
from functools import cache
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from erimo.blocks import Block, Counts, Floats, SampleGrid, Times, TimingQuality, true_runs
from erimo.config.channel import Channel

HALF_WIDTH = 16
"""A resampled value draws on this many samples to each side."""

_KAISER_BETA = 8.0
_PHASES = 4096
_SAMPLES_AT_ONCE = 4096
# Steering keeps within half of this. Anything further off was recorded with another sample_rate_hz.
_SAME_RATE = 0.01
# Covers miniSEED's rounding of times to a microsecond.
_EDGE_NS = 1000
_NO_QUALITY = -1


def reach_ns(channel: Channel) -> int:
    """A resampled value depends on no sample that is further away."""
    return math.ceil((HALF_WIDTH + 3) * SampleGrid(0, channel.rate_hz).period_ns)


def has_nominal_rate(grid: SampleGrid, channel: Channel) -> bool:
    """But for the drift of a clock."""
    return abs(float(grid.rate_hz) / float(channel.rate_hz) - 1) <= _SAME_RATE


def resample(channel: Channel, blocks: Iterable[Block]) -> Iterator[Block]:
    """The whole of one channel's record, as unbroken runs."""
    resampler = Resampler(channel)
    for block in blocks:
        yield from resampler.push(block)
    yield from resampler.flush()


class Resampler:
    """Gives values at whole multiples of the nominal period since 1970, and only between two samples.

    The digitiser's samples are evenly spaced even where their times have a tear. So each wanted time
    becomes a fractional sample number, at which a windowed sinc is laid on the counts.
    """

    _times_ns: Times
    _counts: Counts
    _qualities: NDArray[np.int8]

    def __init__(self, channel: Channel) -> None:
        self._channel = channel
        self._grid = SampleGrid(0, channel.rate_hz)
        self._period_ns = float(self._grid.period_ns)
        self._begin_run()

    def push(self, block: Block) -> list[Block]:
        """What can now be computed, which ends `HALF_WIDTH` samples before the block does."""
        if self._channel.name not in block.channels or not has_nominal_rate(block.grid, self._channel):
            return []
        row, done = block.channels.index(self._channel.name), []
        quality = _NO_QUALITY if block.grid.quality is None else block.grid.quality
        for start, stop in true_runs(block.present[row]):
            times_ns = block.cut(start, stop).times_ns()
            if len(self._times_ns) and not 0.5 < (times_ns[0] - self._times_ns[-1]) / self._period_ns < 1.5:
                done += self.flush()
            if not len(self._times_ns):
                self._next_index = self._grid.index_from(times_ns[0] - _EDGE_NS)
            self._times_ns = np.concatenate((self._times_ns, times_ns))
            self._counts = np.concatenate((self._counts, block.counts[row, start:stop]))
            self._qualities = np.concatenate((self._qualities, np.full(stop - start, quality, np.int8)))
            if len(self._times_ns) > HALF_WIDTH:
                done += self._values_before(self._times_ns[-HALF_WIDTH])
                kept = slice(-2 * HALF_WIDTH - 1, None)
                self._times_ns, self._counts = self._times_ns[kept], self._counts[kept]
                self._qualities = self._qualities[kept]
        return done

    def flush(self) -> list[Block]:
        """The rest of a run that has ended."""
        done = self._values_before(self._times_ns[-1] + _EDGE_NS) if len(self._times_ns) else []
        self._begin_run()
        return done

    def _begin_run(self) -> None:
        self._times_ns = np.empty(0, np.int64)
        self._counts = np.empty(0, np.int32)
        self._qualities = np.empty(0, np.int8)
        self._next_index = 0

    def _values_before(self, end_ns: int) -> list[Block]:
        first, count = self._next_index, self._grid.index_from(end_ns) - self._next_index
        if count <= 0:
            return []
        self._next_index += count
        wanted_ns, given_ns = self._grid.times_ns(first, count), self._times_ns
        places = np.interp(wanted_ns - given_ns[0], given_ns - given_ns[0], np.arange(len(given_ns)))
        nearest = places.round().astype(np.intp)
        counts = self._within_range(_interpolate(self._counts, places), self._counts[nearest])
        qualities = self._qualities[nearest]
        changes = (qualities[1:] != qualities[:-1]).nonzero()[0].tolist()
        return [
            Block(
                (self._channel.name,),
                SampleGrid(0, self._grid.rate_hz, _quality(qualities[start])),
                first + start,
                counts[None, start:stop],
                np.ones((1, stop - start), bool),
            )
            for start, stop in pairwise([0, *(each + 1 for each in changes), count])
        ]

    def _within_range(self, values: Floats, nearest: Counts) -> Counts:
        """A clipped stretch stays at the ADC's limit, so that it can still be recognised."""
        lowest, highest = self._channel.count_range
        inside = np.minimum(np.maximum(np.rint(values), lowest), highest)
        return np.where((nearest <= lowest) | (nearest >= highest), nearest, inside).astype(np.int32)


def _quality(value: int) -> TimingQuality | None:
    return None if value == _NO_QUALITY else TimingQuality(value)


def _interpolate(counts: Counts, places: Floats) -> Floats:
    before, phases = np.divmod(np.rint(places * _PHASES).astype(np.intp), _PHASES)
    values, kernels = counts.astype(np.float64), _kernels()
    if before[0] >= HALF_WIDTH - 1 and before[-1] + HALF_WIDTH < len(values):
        before -= HALF_WIDTH - 1
    else:
        # Mirroring through the end samples continues both level and slope, so an edge does not ring.
        values = np.pad(values, (HALF_WIDTH - 1, HALF_WIDTH), "reflect", reflect_type="odd")
    shape = len(values) - 2 * HALF_WIDTH + 1, 2 * HALF_WIDTH
    windows: Floats = np.ndarray(shape, np.float64, values.data, strides=values.strides * 2)
    parts = (slice(start, start + _SAMPLES_AT_ONCE) for start in range(0, len(places), _SAMPLES_AT_ONCE))
    return np.concatenate(
        [np.einsum("ij,ij->i", windows[before[part]], kernels[phases[part]]) for part in parts]
    )


@cache
def _kernels() -> Floats:
    """A Kaiser-windowed sinc for each fraction of a sample. Each sums to one, so a level passes exactly."""
    offsets = np.arange(1 - HALF_WIDTH, HALF_WIDTH + 1) - np.arange(_PHASES)[:, None] / _PHASES
    weights = np.sinc(offsets) * np.i0(_KAISER_BETA * np.sqrt(1 - (offsets / HALF_WIDTH) ** 2))
    kernels: Floats = weights / weights.sum(axis=1, keepdims=True)
    return kernels
