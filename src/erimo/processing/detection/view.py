"""The record around one trigger, prepared for the pickers. Positions in it are sample indices."""

from functools import cached_property

import numpy as np

from erimo.blocks import Bools, Floats, true_runs
from erimo.config.channel import Channel
from erimo.processing.detection.glitches import Glitch, remove_glitches
from erimo.processing.detection.noise import Whitened, whiten
from erimo.processing.detection.parameters import PREPARATION
from erimo.processing.detection.record import Stretch


def gauge_rows(channels: tuple[Channel, ...]) -> list[list[int]]:
    """The channels of each gauge. One behind a DC block belongs to the DC channel of its azimuth."""
    gauges = [[row] for row, channel in enumerate(channels) if channel.dc_coupled]
    for row, channel in enumerate(channels):
        if not channel.dc_coupled:
            parallel = [
                rows for rows in gauges if (channels[rows[0]].azimuth_deg - channel.azimuth_deg) % 180 == 0
            ]
            if parallel:
                parallel[0].append(row)
            else:
                gauges.append([row])
    return gauges


def group_means(values: Floats, factor: int) -> Floats:
    """Means of `factor` samples at a time; a last, short group is dropped."""
    count = values.shape[1] // factor
    if factor == 1:
        return values.copy()
    return np.asarray(values[:, : count * factor].reshape(len(values), count, factor).mean(axis=2))


class View:
    def __init__(self, stretch: Stretch, channels: tuple[Channel, ...], trigger_ns: int) -> None:
        factor = int(np.ceil(channels[0].sample_rate_hz / PREPARATION.highest_rate_hz))
        strain = group_means(stretch.nanostrain, factor)
        self.channels = channels
        self.rate_hz = channels[0].sample_rate_hz / factor
        self.times_ns = stretch.times_ns[factor // 2 :: factor][: strain.shape[1]]
        self.clipped: Bools = group_means(stretch.clipped.astype(np.float64), factor) > 0
        self.quanta_nanostrain = np.array([abs(channel.nanostrain_per_count) for channel in channels])
        self.trigger = self.index(trigger_ns)
        for row in np.flatnonzero(np.isnan(strain).any(axis=1)):
            _bridge_short_gaps(strain[row], max(1, self.samples(PREPARATION.bridged_gap_s)))
        steps = np.diff(strain, prepend=strain[:, :1])
        self.present: Bools = ~np.isnan(steps)
        self.steps: Floats = np.where(self.present, steps, 0.0)
        self.glitches: list[Glitch] = []
        for row, quantum in zip(self.steps, self.quanta_nanostrain, strict=True):
            self.glitches += remove_glitches(row, rate_hz=self.rate_hz, quantum_nanostrain=quantum)
        self.strain: Floats = np.cumsum(self.steps, axis=1)
        self._whitened: dict[int, Whitened] = {}
        self.whitened = self.whitened_by(1)

    def __len__(self) -> int:
        return len(self.times_ns)

    def samples(self, duration_s: float) -> int:
        return round(duration_s * self.rate_hz)

    def index(self, time_ns: int) -> int:
        return int(np.searchsorted(self.times_ns, time_ns))

    def time_ns(self, index: int) -> int:
        return int(self.times_ns[min(max(index, 0), len(self) - 1)])

    def whitened_by(self, factor: int) -> Whitened:
        """The whitened means of `factor` samples at a time, in which longer periods stand out."""
        if factor in self._whitened:
            return self._whitened[factor]
        steps, present = self.steps, self.present
        if factor > 1:
            means = group_means(self.strain, factor)
            steps = np.diff(means, prepend=means[:, :1])
            present = group_means(self.present.astype(np.float64), factor) == 1
        quiet_stop = max(0, self.trigger - self.samples(PREPARATION.quiet_margin_s)) // factor
        self._whitened[factor] = whiten(
            steps,
            present,
            quanta_nanostrain=self.quanta_nanostrain,
            rate_hz=self.rate_hz / factor,
            quiet_stop=quiet_stop,
        )
        return self._whitened[factor]

    @cached_property
    def swings_nanostrain(self) -> Floats:
        """Each channel's peak-to-peak range since just before the trigger."""
        return np.asarray(np.ptp(self.strain[:, max(0, self.trigger - 2) :], axis=1))

    @cached_property
    def gauges(self) -> list[int]:
        """For each gauge that records, the channel that shows this event best."""
        after = slice(self.trigger, None)
        good = self.present[:, after] & ~self.clipped[:, after]
        usable = (
            np.maximum(good.mean(axis=1), good[:, : self.samples(PREPARATION.usable_s)].mean(axis=1))
            > PREPARATION.usable_share
        )
        chosen = []
        for rows in gauge_rows(self.channels):
            rows = [row for row in rows if usable[row]]
            unclipped = [row for row in rows if not self.clipped[row, after].any()]
            if not rows:
                continue
            # A DC block bends long pulses, so the finer channel serves only where it is needed.
            resolved = (
                self.swings_nanostrain[rows[0]]
                > PREPARATION.well_resolved_counts * self.quanta_nanostrain[rows[0]]
            )
            chosen.append(
                rows[0]
                if resolved or not unclipped
                else min(unclipped, key=lambda row: self.quanta_nanostrain[row])
            )
        return chosen

    @cached_property
    def gauge_weights(self) -> Floats:
        """1, but less for a gauge much noisier than most, or than a high-gain channel that is in use."""
        sigmas = self.whitened.step_sigmas_nanostrain[self.gauges]
        moving = np.sort(sigmas[self.steps[self.gauges].any(axis=1)])
        high_gain = [not self.channels[row].dc_coupled for row in self.gauges]
        high_gain = [each and not all(high_gain) for each in high_gain]
        best = sigmas[high_gain].min(initial=moving[(len(moving) - 1) // 2] if len(moving) else sigmas.max())
        return np.asarray(np.minimum(1, 2 * best / sigmas))

    @cached_property
    def gauge_steps(self) -> Floats:
        return self.steps[self.gauges] * self.gauge_weights[:, None]


def _bridge_short_gaps(values: Floats, longest: int) -> None:
    """A lost frame or two must not hide an edge from the pickers. Nothing bridged is stored."""
    for start, stop in true_runs(np.isnan(values)):
        if stop - start <= longest and start > 0 and stop < len(values):
            values[start:stop] = np.linspace(values[start - 1], values[stop], stop - start + 2)[1:-1]
