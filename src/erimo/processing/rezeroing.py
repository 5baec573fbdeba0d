"""Re-zeroings and other jumps of the instrument: their size, and the record without them."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from erimo.blocks import Bools, Floats, Times
from erimo.events import Event
from erimo.times import NS_PER_S

# The tide is not known here, so its usual size serves as a prior for a wave at each of these frequencies.
_TIDE_NANOSTRAIN, _TIDE_CYCLES_PER_DAY = 8.0, (0.93, 1.0, 1.93, 2.0)
_INDEPENDENT_STRETCHES = 10
_LEAST_SAMPLES = 3


def measure_offset(
    times_ns: Times, nanostrain: Floats, start_ns: int, end_ns: int
) -> tuple[float, float] | None:
    """The change of level from before `start_ns` to after `end_ns`, beside trend and tide, and its error."""
    after = times_ns > end_ns
    used = ((times_ns < start_ns) | after) & ~np.isnan(nanostrain)
    if min((used & after).sum(), (used & ~after).sum()) < _LEAST_SAMPLES:
        return None
    hours = (times_ns[used] - start_ns) / NS_PER_S / 3600
    trend = np.column_stack([after[used], np.vander(hours, 3 if np.ptp(hours) > 1 else 2)])
    angles = np.outer(hours, _TIDE_CYCLES_PER_DAY) * math.tau / 24
    design = np.column_stack([trend, np.cos(angles), np.sin(angles)])
    values = nanostrain[used] - nanostrain[used][0]
    normal, is_tide = design.T @ design, np.arange(design.shape[1]) >= trend.shape[1]
    # Successive samples are not independent, so many count as few.
    crowding = max(1, len(values) / _INDEPENDENT_STRETCHES)
    variance = float(np.var(values - trend @ np.linalg.lstsq(trend, values)[0]))
    for _ in range(3):
        prior = max(variance * crowding, 1e-6) / _TIDE_NANOSTRAIN**2
        inverse = np.linalg.pinv(normal + np.diag(prior * is_tide), hermitian=True)
        solution = inverse @ (design.T @ values)
        freedom = max(len(values) - float(np.trace(inverse @ normal)), 1)
        variance = float(np.sum((values - design @ solution) ** 2)) / freedom
    return float(solution[0]), math.sqrt(variance * crowding * inverse[0, 0])


def with_offsets(events: Iterable[Event]) -> list[Event]:
    """Those that record a jump of the instrument."""
    return [event for event in events if event.offset is not None]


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
