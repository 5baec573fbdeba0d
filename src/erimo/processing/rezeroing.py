"""Re-zeroings and other jumps of the instrument: their size, and the record without them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from erimo.blocks import Bools, Floats, Times
from erimo.events import Event
from erimo.times import NS_PER_S

_TIDE_NANOSTRAIN = 15.0
_TIDE_UNFORESEEABLE_AFTER_S = 3 * 3600.0
_INDEPENDENT_STRETCHES = 10
_LEAST_SAMPLES = 3


def measure_offset(
    times_ns: Times, nanostrain: Floats, start_ns: int, end_ns: int
) -> tuple[float, float] | None:
    """The change of level from before `start_ns` to after `end_ns`, on a common trend, and its error."""
    after = times_ns > end_ns
    used = ((times_ns < start_ns) | after) & ~np.isnan(nanostrain)
    if min((used & after).sum(), (used & ~after).sum()) < _LEAST_SAMPLES:
        return None
    hours = (times_ns[used] - start_ns) / NS_PER_S / 3600
    design = np.column_stack([after[used], np.vander(hours, 3 if np.ptp(hours) > 1 else 2)])
    solution = np.linalg.lstsq(design, nanostrain[used])[0]
    scatter = float(np.std(nanostrain[used] - design @ solution))
    unseen_tide = (
        _TIDE_NANOSTRAIN * min(1.0, (end_ns - start_ns) / NS_PER_S / _TIDE_UNFORESEEABLE_AFTER_S) ** 2
    )
    gain = np.linalg.pinv(design.T @ design)[0, 0] * max(1, used.sum() / _INDEPENDENT_STRETCHES)
    return float(solution[0]), math.hypot(scatter * math.sqrt(gain), unseen_tide)


@dataclass(frozen=True, slots=True)
class Offsets:
    """One channel's offsets, in the order in which they end."""

    starts_ns: Times
    ends_ns: Times
    nanostrain: Floats

    @classmethod
    def of(cls, channel: str, events: Iterable[Event]) -> "Offsets":
        rows = sorted(
            (event.offset.end_time_ns, event.time_ns, event.offset.nanostrain[channel])
            for event in events
            if event.offset is not None and channel in event.offset.nanostrain
        )
        ends_ns, starts_ns = (np.array([row[column] for row in rows], dtype=np.int64) for column in (0, 1))
        return cls(starts_ns, ends_ns, np.array([row[2] for row in rows], dtype=np.float64))

    def total_nanostrain(self, times_ns: Times) -> Floats:
        """The sum of those that are over at each time."""
        totals: Floats = np.concatenate([[0.0], np.cumsum(self.nanostrain)])
        return totals[np.searchsorted(self.ends_ns, times_ns)]

    def under_way(self, times_ns: Times, margin_ns: int = NS_PER_S) -> Bools:
        """Whether one of them is being made within `margin_ns` of each time."""
        begun = np.searchsorted(np.sort(self.starts_ns), times_ns + margin_ns, side="right")
        return np.asarray(begun > np.searchsorted(self.ends_ns, times_ns - margin_ns))
