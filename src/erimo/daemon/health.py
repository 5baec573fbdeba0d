"""How the running station is doing."""

import shutil
import time
from pathlib import Path

from erimo.acquisition.frames import FrameTally
from erimo.blocks import Block
from erimo.config.station import Station
from erimo.daemon.following import Following
from erimo.daemon.recorder import Recorder
from erimo.processing.calibration import is_clipped
from erimo.times import NS_PER_S


class Health:
    """Counts run from the daemon's start."""

    def __init__(self, station: Station, data_dir: Path, tally: FrameTally, recorder: Recorder) -> None:
        self.followings: list[Following] = []
        self._channels = {channel.name: channel for channel in station.channels}
        self._data_dir = data_dir
        self._tally = tally
        self._recorder = recorder
        self._started_s = self._last_sample_s = time.monotonic()
        self._first_start_ns: int | None = None
        self._end_ns: int | None = None
        self._clock_lead_s = 0.0
        self._gaps = 0
        self._clipped = dict.fromkeys(station.channel_names, 0)

    def observe(self, block: Block) -> None:
        if self._end_ns is None:
            self._first_start_ns = block.start_ns
        elif 2 * (block.start_ns - self._end_ns) > block.grid.period_ns:
            self._gaps += 1
        self._end_ns = block.end_ns
        self._last_sample_s = time.monotonic()
        self._clock_lead_s = (
            block.grid.time_ns(block.first_index + len(block) - 1) - time.time_ns()
        ) / NS_PER_S
        for name, counts, present in zip(block.channels, block.counts, block.present, strict=True):
            self._clipped[name] += int((is_clipped(self._channels[name], counts) & present).sum())

    def snapshot(self) -> dict[str, bool | int | float]:
        now_s = time.monotonic()
        fields: dict[str, bool | int | float] = {
            "uptime_s": now_s - self._started_s,
            "frames_good": self._tally.good,
            "frames_bad": self._tally.bad,
            "gaps": self._gaps,
            "last_sample_age_s": now_s - self._last_sample_s,
            "clock_lead_s": self._clock_lead_s,
            "journal_ok": self._recorder.faults.fault is None,
            "samples_dropped": self._recorder.dropped_samples,
            "disk_free_bytes": shutil.disk_usage(self._data_dir).free,
        }
        fields |= {f"clipped_{name}": count for name, count in self._clipped.items()}
        for following in self.followings:
            fields[f"{following.name}_ok"] = following.faults.fault is None
            fields[f"{following.name}_lag_s"] = self._lag_s(following.reached_ns or self._first_start_ns)
        return fields

    def _lag_s(self, reached_ns: int | None) -> float:
        if self._end_ns is None or reached_ns is None:
            return 0.0
        return max(0, self._end_ns - reached_ns) / NS_PER_S
