"""Sums of a channel's samples over short cells of time, so that years at full rate need little memory."""

import numpy as np

from erimo.blocks import Block, Floats, Times, bin_starts
from erimo.config.channel import Channel
from erimo.processing.calibration import is_clipped, to_nanostrain
from erimo.processing.rezeroing import Offsets
from erimo.times import NS_PER_S


class Cells:
    """Clipped samples are left out, and so are those from while an offset was being made."""

    def __init__(self, channel: Channel, offsets: Offsets, cell_ns: int) -> None:
        self.channel, self._offsets, self._cell_ns = channel, offsets, cell_ns
        self._numbers: list[Times] = [np.empty(0, np.int64)]
        self._sums: list[Floats] = [np.empty((3, 0))]

    def add(self, block: Block, row: int, times_ns: Times) -> None:
        counts = block.counts[row]
        usable = block.present[row] & ~is_clipped(self.channel, counts)
        ends_ns = times_ns[[0, -1]]
        near_offset = self._is_near_offset(*ends_ns)
        if near_offset:
            usable &= ~self._offsets.under_way(times_ns)
        if not usable.all():
            counts, times_ns = counts[usable], times_ns[usable]
        if not len(counts):
            return
        values = to_nanostrain(self.channel, counts, times_ns=times_ns)
        values -= self._offsets.total_nanostrain(times_ns if near_offset else ends_ns[:1])
        firsts = bin_starts(times_ns, self._cell_ns)
        numbers, sizes = times_ns[firsts] // self._cell_ns, np.diff(firsts, append=len(values))
        lags_ns = (times_ns - np.repeat(numbers * self._cell_ns, sizes)).astype(np.float64)
        self._numbers.append(numbers)
        self._sums.append(
            np.array([sizes, np.add.reduceat(lags_ns, firsts), np.add.reduceat(values, firsts)])
        )

    def add_plain(self, block: Block, row: int) -> bool:
        """As `add`, without each sample's time. It declines a row that has gaps, clipping or any change."""
        counts, (lowest, highest) = block.counts[row], self.channel.count_range
        if not is_plain(self.channel, block, row) or self._is_near_offset(block.start_ns, block.end_ns):
            return False
        if counts.min() <= lowest or counts.max() >= highest:
            return False
        firsts, firsts_ns = block.bin_starts(self._cell_ns)
        sizes = (np.append(firsts[1:], len(block)) - firsts).astype(np.float64)
        lags_ns = sizes * (firsts_ns % self._cell_ns + (sizes - 1) / 2 * float(block.grid.period_ns))
        if self.channel.gladwin_gap_m:
            totals = np.add.reduceat(to_nanostrain(self.channel, counts, times_ns=block.start_ns), firsts)
        else:
            means = np.add.reduceat(counts, firsts, dtype=np.int64) / sizes
            totals = sizes * to_nanostrain(self.channel, means, times_ns=block.start_ns)
        totals -= sizes * self._offsets.total_nanostrain(firsts_ns[:1])
        self._numbers.append(firsts_ns // self._cell_ns)
        self._sums.append(np.array([sizes, lags_ns, totals]))
        return True

    def _is_near_offset(self, first_ns: int, last_ns: int) -> bool:
        offsets = self._offsets
        return bool(
            ((offsets.starts_ns <= last_ns + NS_PER_S) & (offsets.ends_ns >= first_ns - NS_PER_S)).any()
        )

    def add_sums(self, starts_ns: Times, sums: Floats) -> None:
        """Take the `sums` of shorter or equal cells, which had no offsets and in which none is made."""
        sizes, lags_ns, totals = sums
        lags_ns = lags_ns + sizes * (starts_ns % self._cell_ns)
        totals = totals - sizes * self._offsets.total_nanostrain(starts_ns)
        self._numbers.append(starts_ns // self._cell_ns)
        self._sums.append(np.array([sizes, lags_ns, totals]))

    def span_ns(self) -> tuple[int, int] | None:
        """From the start of the first cell that has samples to the end of the last."""
        ends = [int(each[end]) for each in self._numbers if len(each) for end in (0, -1)]
        return (min(ends) * self._cell_ns, (max(ends) + 1) * self._cell_ns) if ends else None

    def between(self, start_ns: int, end_ns: int) -> "Cells":
        """A copy of the cells that start in this time."""
        part = Cells(self.channel, self._offsets, self._cell_ns)
        limits = -(-start_ns // self._cell_ns), -(-end_ns // self._cell_ns)
        for numbers, sums in zip(self._numbers, self._sums, strict=True):
            if len(numbers) and numbers[0] < limits[1] and numbers[-1] >= limits[0]:
                wanted = slice(*np.searchsorted(numbers, limits))
                part._numbers.append(numbers[wanted])
                part._sums.append(sums[:, wanted])
        return part

    def sums(self) -> tuple[Times, Floats]:
        """Each cell's start, and three rows: its samples' number, summed lags in ns and summed values."""
        numbers, places = np.unique(np.concatenate(self._numbers), return_inverse=True)
        sums = [np.bincount(places, each) for each in np.hstack(self._sums)]
        return numbers * self._cell_ns, np.array(sums, np.float64)

    def points(self) -> tuple[Times, Floats, Floats]:
        """Each cell's mean time, mean value and number of samples."""
        starts_ns, (sizes, lags_ns, totals) = self.sums()
        return starts_ns + np.rint(lags_ns / sizes).astype(np.int64), totals / sizes, sizes


def add_block(cells: dict[str, Cells], block: Block) -> None:
    """Give each channel of the block to its cells, if it has any."""
    for row, name in enumerate(block.channels):
        if name in cells and not cells[name].add_plain(block, row):
            cells[name].add(block, row, block.times_ns())


def is_plain(channel: Channel, block: Block, row: int) -> bool:
    """Whether the channel's row has no gap, and one calibration."""
    changes = any(block.start_ns < each.start_ns < block.end_ns for each in channel.calibrations)
    return not changes and bool(block.present[row].all())
