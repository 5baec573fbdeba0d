"""The recent past of the watched channels, evenly sampled, with NaN in the gaps."""

from collections import deque
from dataclasses import dataclass
from typing import Self

import numpy as np

from erimo.blocks import Block, Bools, Floats, Times
from erimo.config.channel import Channel
from erimo.processing.calibration import is_clipped, to_nanostrain


@dataclass(frozen=True, slots=True)
class Stretch:
    """Consecutive samples, with a row for each channel."""

    times_ns: Times
    nanostrain: Floats
    clipped: Bools

    @classmethod
    def missing(cls, times_ns: Times, channel_count: int) -> Self:
        shape = (channel_count, len(times_ns))
        return cls(times_ns, np.full(shape, np.nan), np.zeros(shape, dtype=bool))

    @classmethod
    def from_block(cls, block: Block, channels: tuple[Channel, ...]) -> Self:
        times_ns, shape = block.times_ns(), (len(channels), len(block))
        nanostrain, clipped = np.empty(shape), np.zeros(shape, dtype=bool)
        for row, channel in enumerate(channels):
            if channel.name not in block.channels:
                nanostrain[row] = np.nan
                continue
            source = block.channels.index(channel.name)
            counts, present = block.counts[source], block.present[source]
            nanostrain[row] = to_nanostrain(channel, counts, times_ns=times_ns)
            nanostrain[row, ~present] = np.nan
            clipped[row] = is_clipped(channel, counts) & present
        return cls(times_ns, nanostrain, clipped)

    @classmethod
    def joined(cls, parts: "list[Stretch]") -> Self:
        return cls(
            np.concatenate([each.times_ns for each in parts]),
            np.concatenate([each.nanostrain for each in parts], axis=1),
            np.concatenate([each.clipped for each in parts], axis=1),
        )

    def between(self, start_ns: int, end_ns: int) -> Self:
        start, stop = np.searchsorted(self.times_ns, [start_ns, end_ns])
        return type(self)(
            self.times_ns[start:stop], self.nanostrain[:, start:stop], self.clipped[:, start:stop]
        )


class SlidingRecord:
    def __init__(self) -> None:
        self._stretches: deque[Stretch] = deque()

    def append(self, stretch: Stretch) -> None:
        self._stretches.append(stretch)

    def forget_before(self, time_ns: int) -> None:
        while len(self._stretches) > 1 and self._stretches[0].times_ns[-1] < time_ns:
            self._stretches.popleft()
        first = self._stretches[0]
        if first.times_ns[0] < time_ns <= first.times_ns[-1]:
            self._stretches[0] = first.between(time_ns, int(first.times_ns[-1]) + 1)

    def between(self, start_ns: int, end_ns: int) -> Stretch:
        parts = [
            each for each in self._stretches if each.times_ns[-1] >= start_ns and each.times_ns[0] < end_ns
        ]
        parts = parts or [self._stretches[-1]]
        parts[0] = parts[0].between(start_ns, end_ns)
        parts[-1] = parts[-1].between(start_ns, end_ns)
        return Stretch.joined(parts)
