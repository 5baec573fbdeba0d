"""Imoto and Kishimoto's (1977) table: pairs of shocks by time lag and by offset along a line."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.special import bdtr

from erimo.blocks import Floats

LEVEL = 0.05
_ROWS_AT_ONCE = 64
# So that lags and offsets on a class's edge fall the same way whatever the rounding.
_HAIR = 1e-9


@dataclass(frozen=True, slots=True, kw_only=True)
class Classes:
    lag_days: float
    offset_km: float
    lags: int = 5
    offsets: int = 6


@dataclass(frozen=True, slots=True)
class PairTable:
    """Rows are classes of offset and columns of lag. In a forward pair, the later shock is further along."""

    forward: NDArray[np.int64]
    total: NDArray[np.int64]

    @property
    def binomial_p(self) -> Floats:
        """Two-sided, against even odds, as if pairs were independent."""
        fewer = np.minimum(self.forward, self.total - self.forward)
        return np.asarray(np.minimum(1.0, 2 * bdtr(fewer, self.total, 0.5)))

    @property
    def forward_share(self) -> float | None:
        return float(self.forward.sum() / self.total.sum()) if self.total.any() else None

    def reversed(self) -> "PairTable":
        return PairTable(self.total - self.forward, self.total)


def pair_tables(days: Floats, along_km: Floats, classes: Classes) -> list[PairTable]:
    """One for each column of `along_km`. Times are sorted. A pair with no lag or no offset is left out."""
    reach = classes.offsets + 1
    counts = np.zeros((along_km.shape[1], classes.lags + 1, 2 * reach + 1), dtype=np.int64)
    times, lines = days / classes.lag_days, np.ascontiguousarray(along_km.T) / classes.offset_km
    for first in range(0, len(days), _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        later = slice(first, np.searchsorted(times, times[rows][-1] + classes.lags + _HAIR, "right"))
        lag = np.ceil(times[later] - times[rows, None] - _HAIR) - 1
        # The last class of lag and the outer ones of offset collect what the table leaves out.
        lag[(lag < 0) | (lag > classes.lags)] = classes.lags
        middle = lag * (2 * reach + 1) + reach
        for line, table in zip(lines, counts, strict=True):
            offset = line[later] - line[rows, None]
            cell = middle + np.copysign(np.ceil(np.abs(offset) - _HAIR).clip(0, reach), offset)
            table += np.bincount(cell.astype(np.intp).ravel(), minlength=table.size).reshape(table.shape)
    forward, backward = counts[:, :-1, reach + 1 : -1], counts[:, :-1, reach - 1 : 0 : -1]
    return [PairTable(ahead.T, (ahead + behind).T) for ahead, behind in zip(forward, backward, strict=True)]
