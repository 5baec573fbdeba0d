"""Counts to nanostrain, and which counts have clipped."""

import numpy as np

from erimo.blocks import Bools, Counts, Floats
from erimo.config.channel import Channel


def to_nanostrain(channel: Channel, counts: Counts) -> Floats:
    return (counts.astype(np.float64) - channel.zero_count) * channel.nanostrain_per_count


def is_clipped(channel: Channel, counts: Counts) -> Bools:
    lowest, highest = channel.count_range
    return (counts <= lowest) | (counts >= highest)
