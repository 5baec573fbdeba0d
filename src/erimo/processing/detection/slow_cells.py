"""The mean and the range of each gauge in cells of a minute or more, for the search for slow changes."""

import numpy as np

from erimo.blocks import Block, Floats
from erimo.config.channel import Channel
from erimo.processing.calibration import is_clipped, to_nanostrain
from erimo.times import NS_PER_S

# A cell's number of samples, and their sum, lowest and highest. Counts add exactly, however a block is cut.
_EMPTY = np.array([0, 0, np.inf, -np.inf])[:, None, None]


class SlowCells:
    """Cells are numbered from 1970. `next_cell` is the first that is not yet whole."""

    def __init__(self, channels: tuple[Channel, ...], cell_s: int, start_ns: int) -> None:
        self._channels, self._cell_ns, self._start_ns = channels, cell_s * NS_PER_S, start_ns
        self._least_samples = cell_s * channels[0].sample_rate_hz / 2
        self._open: Floats = np.tile(_EMPTY, (1, len(channels), 1))
        self.next_cell = start_ns // self._cell_ns

    def push(self, block: Block) -> tuple[Floats, Floats]:
        """The means and ranges, in nanostrain, of the cells that it completes.

        A mean is NaN if half of its samples are missing or clipped.
        """
        firsts, firsts_ns = block.bin_starts(self._cell_ns)
        columns = np.maximum(firsts_ns // self._cell_ns - self.next_cell, 0)
        cells = np.tile(_EMPTY, (1, len(self._channels), columns[-1] + 1))
        for row, channel in enumerate(self._channels):
            if channel.name in block.channels:
                cells[:, row, columns] = _tallies(channel, block, firsts)
        cells[:2, :, :1] += self._open[:2]
        cells[2, :, :1] = np.minimum(cells[2, :, :1], self._open[2])
        cells[3, :, :1] = np.maximum(cells[3, :, :1], self._open[3])
        (sizes, sums, lows, highs), self._open = cells[:, :, :-1], cells[:, :, -1:]
        self.next_cell += int(columns[-1])
        means = np.where(sizes >= self._least_samples, sums / np.maximum(sizes, 1), np.nan)
        counts = np.stack([means, *np.where(sizes > 0, [lows, highs], np.nan)], axis=1)
        strain = np.array(
            [
                to_nanostrain(*each, times_ns=self._start_ns)
                for each in zip(self._channels, counts, strict=True)
            ]
        )
        return strain[:, 0], np.abs(strain[:, 2] - strain[:, 1])


def _tallies(channel: Channel, block: Block, firsts: np.typing.NDArray[np.intp]) -> Floats:
    row = block.channels.index(channel.name)
    counts = block.counts[row]
    usable = block.present[row] & ~is_clipped(channel, counts)
    if usable.all():
        sizes, values, lows, highs = np.diff(firsts, append=len(counts)), counts, counts, counts
    else:
        sizes = np.add.reduceat(usable, firsts, dtype=np.int64)
        values, lows, highs = (np.where(usable, counts, each) for each in (0, np.inf, -np.inf))
    sums = np.add.reduceat(values, firsts, dtype=np.int64)
    return np.array(
        [sizes, sums, np.minimum.reduceat(lows, firsts), np.maximum.reduceat(highs, firsts)], float
    )
