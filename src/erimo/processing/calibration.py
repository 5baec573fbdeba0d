"""Counts to nanostrain, and which counts have clipped."""

import numpy as np
from numpy.typing import NDArray

from erimo.blocks import Bools, Counts, Floats, Times
from erimo.config.channel import Channel


def to_nanostrain(
    channel: Channel, counts: Counts | Floats, *, times_ns: Times | int | None = None
) -> Floats:
    """By the calibration in force at `times_ns`. Without times, by the one that held first."""
    if times_ns is None or not channel.calibrations:
        return (counts.astype(np.float64) - channel.zero_count) * channel.nanostrain_per_count
    numbers, epochs = epoch_numbers(channel, times_ns), channel.epochs
    zeros = np.array([epoch.zero_count for epoch in epochs])[numbers]
    worths = np.array([epoch.nanostrain_per_count for epoch in epochs])[numbers]
    return np.asarray((counts.astype(np.float64) - zeros) * worths)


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
