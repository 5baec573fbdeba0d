"""How the clocks are doing, as read from the blocks that they time."""

import logging
import time

from erimo.acquisition.clock.host import is_set, timed_by_host
from erimo.acquisition.clock.rate import RateMeter
from erimo.acquisition.clock.trusted import CLOCK
from erimo.blocks import Block, SampleGrid, TimingQuality
from erimo.config.source import SerialSource
from erimo.config.station import Station
from erimo.times import NS_PER_S, format_time

log = logging.getLogger(__name__)

_JUDGE_EVERY_S = 2.0
_LOG_AGAIN_S = 60.0
_LOG_EVERY_S = 3600.0


class ClockHealth:
    """With several sources, it shows the worst."""

    def __init__(self, station: Station) -> None:
        self._nominal_hz = {channel.name: channel.rate_hz for channel in station.channels}
        self._last: dict[str, tuple[SampleGrid, int]] = {}
        self._tears = 0
        # A polled device has no rate of its own, and other sources state theirs.
        self._meters = {
            channel.name: RateMeter(channel.rate_hz)
            for source in station.all_sources
            if isinstance(source, SerialSource)
            for channel in station.carried_by(source)
        }
        self._stamped = set(self._meters) - timed_by_host(station)
        self._judged_s = time.monotonic()
        self._log_due_s: dict[str, float] = {}

    def observe(self, block: Block) -> None:
        name, grid = next(each for each in block.channels if each in self._nominal_hz), block.grid
        last_grid, end_ns = self._last.get(name) or (None, block.start_ns)
        self._last[name] = grid, block.end_ns
        if name in self._meters and (grid.quality is None) == (name in self._stamped):
            self._measure(name, block, last_grid, end_ns)
        if grid is last_grid or grid == last_grid:
            return
        self._tears += 0 < 2 * abs(block.start_ns - end_ns) <= grid.period_ns
        was_questionable = last_grid is not None and last_grid.quality == TimingQuality.QUESTIONABLE
        if grid.quality == TimingQuality.QUESTIONABLE and not was_questionable:
            log.warning(
                "%s: times from %s are marked questionable: %s",
                name,
                format_time(block.start_ns),
                self._cause(name),
            )

    def count_refused(self, block: Block) -> None:
        """Stamped lines that come too fast are refused in part, and still count towards the rate."""
        name = next((each for each in block.channels if each in self._nominal_hz), None)
        if name in self._stamped:
            self._meters[name].add(len(block), block.end_ns / NS_PER_S)

    def fields(self) -> dict[str, int | float]:
        grids = {name: grid for name, (grid, _) in self._last.items()}
        drifts = [float(grid.rate_hz / self._nominal_hz[name] - 1) for name, grid in grids.items()]
        fields: dict[str, int | float] = {
            "timing_quality": min(map(_quality, grids.values()), default=0),
            "clock_drift_ppm": 1e6 * max(drifts, key=abs, default=0.0),
            "clock_tears": self._tears,
            "clock_steps": CLOCK.steps,
            "sample_rate_ok": all(meter.fits for meter in self._meters.values()),
        }
        if CLOCK.synchronised is not None:
            fields["clock_synchronised"] = CLOCK.synchronised
        rates = [
            (not meter.fits, abs(meter.rate_hz / meter.nominal_hz - 1), meter.rate_hz, meter.nominal_hz)
            for meter in self._meters.values()
            if meter.rate_hz
        ]
        if rates:
            fields["measured_rate_hz"], fields["nominal_rate_hz"] = max(rates)[2:]
        return fields

    def sure_rates_hz(self) -> dict[str, float]:
        """By the name of each line's first channel."""
        return {name: each.rate_hz for name, each in self._meters.items() if each.is_sure and each.rate_hz}

    def _measure(self, name: str, block: Block, last_grid: SampleGrid | None, end_ns: int) -> None:
        meter, now_s = self._meters[name], time.monotonic()
        if block.grid.quality is None:
            meter.add(len(block), block.end_ns / NS_PER_S)
        else:
            # A gap on one grid is of frames that were sent and lost.
            on_grid = last_grid is not None and last_grid.origin_ns == block.grid.origin_ns
            gap_ns = block.start_ns - end_ns if on_grid else 0
            lost = round(gap_ns / block.grid.period_ns) if gap_ns > 0 else 0
            meter.add(len(block) + lost, now_s)
        if now_s - self._judged_s >= _JUDGE_EVERY_S:
            self._judged_s = now_s
            self._log_wrong_rates(now_s)

    def _log_wrong_rates(self, now_s: float) -> None:
        for name, meter in self._meters.items():
            if not meter.fits and now_s >= self._log_due_s.get(name, now_s):
                # The first figure rests on a few seconds, so a better one follows soon.
                self._log_due_s[name] = now_s + (_LOG_EVERY_S if name in self._log_due_s else _LOG_AGAIN_S)
                log.warning("%s: %s", name, meter.complaint())

    def _cause(self, name: str) -> str:
        if name in self._meters and not self._meters[name].fits:
            return self._meters[name].complaint()
        if not is_set(CLOCK.now_ns()):
            return "this computer's clock is not set"
        return "this computer's clock has stepped or is behind the record, or samples outrun sample_rate_hz"


def _quality(grid: SampleGrid) -> int:
    """A sender's own times are not checked, which is not to say that they are questionable."""
    return int(TimingQuality.APPROXIMATE if grid.quality is None else grid.quality)
