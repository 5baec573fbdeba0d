"""Counts to nanostrain, and which counts have clipped."""

import numpy as np
from numpy.typing import NDArray

from erimo.blocks import Bools, Counts, Floats, Times
from erimo.config.channel import GLADWIN_FULL_SCALE, Channel


def to_nanostrain(
    channel: Channel, counts: Counts | Floats, *, times_ns: Times | int | None = None
) -> Floats:
    """By the calibration in force at `times_ns`. Without times, by the one that held first."""
    zeros, worths = _zeros_and_worths(channel, times_ns)
    linear = (counts.astype(np.float64) - zeros) * worths
    if channel.gladwin_gap_m:
        # Strain goes as R / (1 - R) in the bridge ratio R. This is that, less its value at the zero.
        return np.asarray(linear * (GLADWIN_FULL_SCALE - zeros) / (GLADWIN_FULL_SCALE - counts))
    return np.asarray(linear)


def to_counts(channel: Channel, nanostrain: Floats, *, times_ns: Times | int | None = None) -> Floats:
    """The inverse of `to_nanostrain`, without rounding."""
    zeros, worths = _zeros_and_worths(channel, times_ns)
    steps = nanostrain / worths
    if channel.gladwin_gap_m:
        steps = steps / (1 + steps / (GLADWIN_FULL_SCALE - zeros))
    return np.asarray(steps + zeros)


def linear_near(channel: Channel, count: int, time_ns: int) -> tuple[float, int]:
    """The nanostrain per count and the zero count of the straight line that best fits the gauge there.

    For a linear gauge they are its own. For a Gladwin gauge the line is exact at `count`, and its slope is
    the gauge's there as nearly as a whole zero allows.
    """
    epoch = channel.epoch_at(time_ns)
    steps = count - epoch.zero_count
    if not channel.gladwin_gap_m or not steps:
        return epoch.nanostrain_per_count, epoch.zero_count
    tangent_steps = round(steps * (GLADWIN_FULL_SCALE - count) / (GLADWIN_FULL_SCALE - epoch.zero_count)) or 1
    nanostrain = float(to_nanostrain(channel, np.array([count], np.float64), times_ns=time_ns)[0])
    return nanostrain / tangent_steps, count - tangent_steps


def _zeros_and_worths(
    channel: Channel, times_ns: Times | int | None
) -> tuple[Floats | float, Floats | float]:
    if times_ns is None or not channel.calibrations:
        return float(channel.zero_count), channel.nanostrain_per_count
    numbers, epochs = epoch_numbers(channel, times_ns), channel.epochs
    zeros = np.array([epoch.zero_count for epoch in epochs], np.float64)[numbers]
    return zeros, np.array([epoch.nanostrain_per_count for epoch in epochs])[numbers]


def epoch_numbers(channel: Channel, times_ns: Times | int) -> NDArray[np.intp]:
    """For each time, its place in `channel.epochs`."""
    starts_ns = np.array([each.start_ns for each in channel.calibrations], dtype=np.int64)
    return np.asarray(np.searchsorted(starts_ns, times_ns, side="right"))


def in_force(channel: Channel, time_ns: int) -> Channel:
    """The channel with the `nanostrain_per_count` of that time as its own. It converts later counts alike."""
    epoch = channel.epoch_at(time_ns)
    return channel.model_copy(update={"nanostrain_per_count": epoch.nanostrain_per_count})


def is_clipped(channel: Channel, counts: Counts) -> Bools:
    lowest, highest = channel.count_range
    return (counts <= lowest) | (counts >= highest)
