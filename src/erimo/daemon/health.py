"""How the running station is doing."""

import math
import shutil
import time
from collections import deque
from collections.abc import Callable, Mapping
from itertools import compress
from pathlib import Path

from erimo.acquisition.clock.health import ClockHealth
from erimo.acquisition.serial.frames import Totals
from erimo.blocks import Block
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.daemon.following import Following
from erimo.daemon.recorder import Recorder
from erimo.storage.horizon import Suspect
from erimo.times import NS_PER_S

# These serve what is there when asked, so they cannot fall behind.
_PARTS_WITHOUT_LAG = (
    "alerts",
    "origins",
    "origins_fdsn",
    "origins_mqtt",
    "seedlink",
    "tides",
    "web",
    "timekeeping",
    "catalogue",
    "iio_scale",
)
_LEVEL_MEMORY_S = 60.0
_LEAST_PATIENCE_S = 5.0
_LONGEST_PACKET_S = 900.0


class _ChannelHealth:
    def __init__(self, channel: Channel) -> None:
        self.clipped = 0
        self.last_sample_s: float | None = None
        self._rate_hz = channel.sample_rate_hz
        self._lowest, self._highest = channel.count_range
        self._level: float | None = None

    def observe(self, counts: list[int], now_s: float) -> None:
        """A live block has a sample or two, for which NumPy is slower than a list."""
        if not counts:
            return
        if min(counts) <= self._lowest or max(counts) >= self._highest:
            self.clipped += sum(not self._lowest < each < self._highest for each in counts)
        self.last_sample_s = now_s
        mean = sum(counts) / len(counts)
        kept = math.exp(-len(counts) / self._rate_hz / _LEVEL_MEMORY_S)
        self._level = mean if self._level is None else mean + kept * (self._level - mean)

    @property
    def range_used(self) -> float:
        """0 at mid-range and 1 at a rail. The level is a running mean, so drift moves it and waves do not."""
        if self._level is None:
            return 0.0
        return min(1.0, abs(2 * self._level - self._lowest - self._highest) / (self._highest - self._lowest))


class Health:
    """Counts run from the daemon's start."""

    def __init__(self, station: Station, data_dir: Path, tally: Totals, recorder: Recorder) -> None:
        self.followings: list[Following] = []
        self.reporters: list[Callable[[], Mapping[str, bool | int | float]]] = []
        self._channels = {channel.name: _ChannelHealth(channel) for channel in station.channels}
        self._patience_s = max(_LEAST_PATIENCE_S, 2.5 / float(max(station.channels_by_rate)))
        self._sensors_heard_s: dict[str, float | None] = {each.name: None for each in station.environment}
        self._data_dir = data_dir
        self._tally = tally
        self._recorder = recorder
        self._started_s = self._last_sample_s = time.monotonic()
        self._first_start_ns: int | None = None
        self._end_ns: int | None = None
        self._group_ends_ns: dict[tuple[str, ...], int] = {}
        self._clock_leads_s: dict[tuple[str, ...], float] = {}
        self._gaps = 0
        self._packets_s = deque([0.0], maxlen=16)
        self.clocks = ClockHealth(station)

    def observe(self, block: Block) -> None:
        if isinstance(block, Suspect):
            self.clocks.count_refused(block)
            return
        now_s = time.monotonic()
        rows = zip(block.channels, block.counts.tolist(), block.present.tolist(), strict=True)
        for name, counts, present in rows:
            if name in self._channels:
                self._channels[name].observe(list(compress(counts, present)), now_s)
            elif any(present):
                self._sensors_heard_s[name] = now_s
        if self._channels.keys().isdisjoint(block.channels):
            return
        self._last_sample_s = now_s
        if block.grid.quality is None:
            # A sender that keeps its own times may gather minutes of samples into a record.
            self._packets_s.append(min((block.end_ns - block.start_ns) / NS_PER_S, _LONGEST_PACKET_S))
            if self._is_late(block):
                return
        self.clocks.observe(block)
        start_ns = block.start_ns
        if self._end_ns is None:
            self._first_start_ns = start_ns
        step_ns = start_ns - self._group_ends_ns.get(block.channels, start_ns)
        if step_ns and 2 * step_ns > block.grid.period_ns:
            self._gaps += 1
        self._end_ns = self._group_ends_ns[block.channels] = block.end_ns
        self._clock_leads_s[block.channels] = (
            block.grid.time_ns(block.first_index + len(block) - 1) - time.time_ns()
        ) / NS_PER_S

    def snapshot(self) -> dict[str, bool | int | float]:
        now_s = time.monotonic()
        patience_s = max(self._patience_s, 2 * max(self._packets_s))
        fields: dict[str, bool | int | float] = {
            "uptime_s": now_s - self._started_s,
            "receiving": any(
                channel.last_sample_s is not None and now_s - channel.last_sample_s < patience_s
                for channel in self._channels.values()
            ),
            "frames_good": self._tally.good,
            "frames_bad": self._tally.bad,
            "gaps": self._gaps,
            "last_sample_age_s": now_s - self._last_sample_s,
            "clock_lead_s": max(self._clock_leads_s.values(), key=abs, default=0.0),
            **self.clocks.fields(),
            "journal_ok": self._recorder.faults.fault is None,
            "samples_dropped": self._recorder.dropped_samples,
            "disk_free_bytes": shutil.disk_usage(self._data_dir).free,
        }
        for name, channel in self._channels.items():
            fields[f"clipped_{name}"] = channel.clipped
            fields[f"silent_s_{name}"] = now_s - (channel.last_sample_s or self._started_s)
            fields[f"range_used_{name}"] = channel.range_used
        for name, heard_s in self._sensors_heard_s.items():
            fields[f"silent_s_{name}"] = now_s - (heard_s or self._started_s)
        for following in self.followings:
            fields[f"{following.name}_ok"] = following.faults.fault is None
            if following.name not in _PARTS_WITHOUT_LAG:
                reached_ns = following.reached_ns or self._first_start_ns
                fields[f"{following.name}_lag_s"] = self._lag_s(reached_ns)
        for report in self.reporters:
            fields |= report()
        return fields

    def _is_late(self, block: Block) -> bool:
        """Whether it fills a gap or repeats. What follows times that were ahead of the clock is not late."""
        end_ns = self._group_ends_ns.get(block.channels, block.start_ns)
        return block.end_ns <= end_ns <= time.time_ns() + _LEAST_PATIENCE_S * NS_PER_S

    def _lag_s(self, reached_ns: int | None) -> float:
        if self._end_ns is None or reached_ns is None:
            return 0.0
        return max(0, self._end_ns - reached_ns) / NS_PER_S
