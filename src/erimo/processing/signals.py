"""What the pipeline makes of a channel's samples."""

from dataclasses import dataclass

from erimo.blocks import Bools, Counts, Floats, Times
from erimo.config.channel import ChainName


@dataclass(frozen=True, slots=True, eq=False)
class Signal:
    """An unbroken run of one channel. The chains are in nanostrain."""

    channel: str
    times_ns: Times
    counts: Counts
    nanostrain: Floats
    clipped: Bools
    chains: dict[ChainName, Floats]


@dataclass(frozen=True, slots=True, eq=False)
class Means:
    """Anti-aliased values of one channel, on whole minutes or whole hours.

    `coverage` is the share of the filter's weight that fell on real samples. `clipped` marks a value
    that drew on a clipped sample.
    """

    channel: str
    interval_s: int
    times_ns: Times
    nanostrain: Floats
    coverage: Floats
    clipped: Bools
