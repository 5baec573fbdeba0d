"""Turns a stream of blocks into revisions of events."""

from bisect import bisect_right
from collections.abc import Callable
from functools import partial
from itertools import pairwise

import numpy as np

from erimo.blocks import Block, true_runs
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.events import Event
from erimo.processing.calibration import in_force
from erimo.processing.detection import earthquakes, slow
from erimo.processing.detection.parameters import LIFE, SLOW, TRIGGER

_Run = earthquakes.EarthquakeDetector | slow.SlowDetector


def watched_channels(
    station: Station, slowest_rate_hz: float = TRIGGER.slowest_rate_hz
) -> tuple[Channel, ...]:
    """The largest group of channels that travel together, among those that are fast enough."""
    groups = [group for group in station.channel_groups if float(group[0].rate_hz) >= slowest_rate_hz]
    if not groups or not station.detection.enabled:
        return ()
    return max(groups, key=lambda group: (len(group), group[0].sample_rate_hz))


def earthquake_watch(station: Station, *, provisional: bool = True) -> "Watch":
    """Without `provisional`, it gives each event's last revision alone, and takes less time."""
    start = partial(earthquakes.EarthquakeDetector, provisional=provisional)
    return Watch(station, watched_channels(station), start)


def slow_watch(station: Station) -> "Watch":
    steady = tuple(
        each
        for each in watched_channels(station, SLOW.slowest_rate_hz)
        if each.dc_coupled and not each.scale_is_guess
    )
    return Watch(station, steady if len(steady) > 1 else (), slow.SlowDetector)


class EventDetector:
    def __init__(self, station: Station, *, provisional: bool = True) -> None:
        self._watches = [earthquake_watch(station, provisional=provisional), slow_watch(station)]

    def push(self, block: Block) -> list[Event]:
        """The revisions that this block brings."""
        return [event for watch in self._watches for event in watch.push(block)]

    def flush(self) -> list[Event]:
        """The record ends here: give each open event its last revision."""
        return [event for watch in self._watches for event in watch.flush()]

    @property
    def resume_from_ns(self) -> int | None:
        """A new detector fed from this time on will give the same revisions as this one."""
        return min((watch.run.resume_from_ns for watch in self._watches if watch.run), default=None)


class Watch:
    """Starts a detector afresh after a long gap, when time runs backwards, and at each new calibration."""

    def __init__(
        self,
        station: Station,
        channels: tuple[Channel, ...],
        start: Callable[[Station, tuple[Channel, ...], int], _Run],
    ) -> None:
        self._station, self._channels, self._start = station, channels, start
        self._epoch_starts_ns = sorted(
            {each.start_ns for channel in channels for each in channel.calibrations}
        )
        self._epoch = 0
        self.run: _Run | None = None

    def push(self, block: Block) -> list[Event]:
        rows = [block.channels.index(each.name) for each in self._channels if each.name in block.channels]
        if not rows:
            return []
        changes_ns = [time_ns for time_ns in self._epoch_starts_ns if block.start_ns < time_ns < block.end_ns]
        epochs = [block.between(start_ns, end_ns) for start_ns, end_ns in pairwise([None, *changes_ns, None])]
        parts = (part for each in epochs for part in _between_outages(each, rows))
        return [event for part in parts for event in self._push_in_epoch(part)]

    def flush(self) -> list[Event]:
        run, self.run = self.run, None
        return [] if run is None else run.finish()

    def _push_in_epoch(self, block: Block) -> list[Event]:
        events = []
        epoch = bisect_right(self._epoch_starts_ns, block.start_ns)
        if self.run is not None and (epoch != self._epoch or not self.run.bridge_to(block)):
            events += self.flush()
        if self.run is None:
            channels = tuple(in_force(channel, block.start_ns) for channel in self._channels)
            self.run, self._epoch = self._start(self._station, channels, block.start_ns), epoch
        size = self.run.SAMPLES_AT_ONCE
        for start in range(0, len(block), size):
            events += self.run.push(block.cut(start, start + size))
        return events


def _between_outages(block: Block, rows: list[int]) -> list[Block]:
    """The parts that begin and end with a sample, so that a gap counts alike within and between blocks."""
    short_samples = LIFE.longest_gap_s / 2 * float(block.grid.rate_hz)
    spans: list[tuple[int, int]] = []
    for start, stop in true_runs(np.asarray(block.present[rows].any(axis=0))):
        # Cutting at short gaps would change no result, and take much longer.
        joins = spans and start - spans[-1][1] < short_samples
        spans.append((spans.pop()[0] if joins else start, stop))
    return [block.cut(*each) for each in spans]
