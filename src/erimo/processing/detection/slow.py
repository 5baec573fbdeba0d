"""Strain that changes on several gauges over minutes to hours, with no shaking.

It works on the change from each minute's mean to the next. A running median takes out earthquake steps
and re-zeroings, and a filter with a notch at the semidiurnal tide compares each stretch with those before.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from erimo.blocks import Block, Bools, Floats, Times
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.events import Event, Step
from erimo.processing.detection.estimates import significant_digits
from erimo.processing.detection.parameters import SLOW
from erimo.processing.detection.slow_cells import SlowCells
from erimo.times import NS_PER_S, to_datetime

_MEMORY_S = 3 * SLOW.scales[-1][0]
_SEMIDIURNAL_S = 44714.0


@dataclass(slots=True)
class _Change:
    """A slow event under way. Positions count cells since 1970."""

    first_alarm: int
    last_alarm: int
    scale: int
    revision: int = 0


class SlowDetector:
    """For one stretch of record: `bridge_to` says when another is needed."""

    SAMPLES_AT_ONCE = 1 << 19

    def __init__(self, station: Station, channels: tuple[Channel, ...], start_ns: int) -> None:
        self._station, self._channels = station, channels
        self._cell_s = max(60, round(1 / channels[0].rate_hz))
        self._cell_ns = self._cell_s * NS_PER_S
        self._threshold = max(
            station.detection.slow_threshold_nanostrain,
            *(3 * abs(each.nanostrain_per_count) for each in channels),
        )
        self._scales = [
            (round(scale_s / self._cell_s), share)
            for scale_s, share in SLOW.scales
            if scale_s >= 1.5 * self._cell_s
        ]
        self._start_ns = self._end_ns = start_ns
        self._waiting: list[Block] = []
        self._cells = SlowCells(channels, self._cell_s, start_ns)
        self._means: Floats = np.empty((len(channels), 0))
        self._ranges: Floats = np.empty((len(channels), 0))
        self._change: _Change | None = None
        self._calm_from = 0

    @property
    def resume_from_ns(self) -> int:
        cell = self._cells.next_cell if self._change is None else self._change.first_alarm
        return max(self._start_ns, (cell - self._memory_cells) * self._cell_ns)

    @property
    def _memory_cells(self) -> int:
        return _MEMORY_S // self._cell_s + 2 * SLOW.median_cells

    def bridge_to(self, block: Block) -> bool:
        return bool(
            -block.grid.period_ns / 2 < block.start_ns - self._end_ns <= SLOW.longest_gap_s * NS_PER_S
        )

    def push(self, block: Block) -> list[Event]:
        # A live daemon's blocks wait for the end of the cell, since work in one go costs it less.
        self._waiting.append(block)
        self._end_ns = block.end_ns
        open_cell = block.grid.time_ns(block.first_index + len(block) - 1) // self._cell_ns
        count = open_cell - self._cells.next_cell
        if count <= 0:
            return []
        means, ranges = zip(*map(self._cells.push, self._waiting), strict=True)
        self._waiting = []
        self._means = np.concatenate([self._means, *means], axis=1)
        self._ranges = np.concatenate([self._ranges, *ranges], axis=1)
        events = []
        scales = self._alarm_scales(count)
        for cell in range(open_cell - count, open_cell) if self._change or scales.any() else ():
            events += self._follow(cell, int(scales[cell - open_cell]))
        kept = self._cells.next_cell - self.resume_from_ns // self._cell_ns
        self._means, self._ranges = self._means[:, -kept:], self._ranges[:, -kept:]
        return events

    def finish(self) -> list[Event]:
        change, self._change = self._change, None
        return (
            []
            if change is None
            else [self._describe(change, self._cells.next_cell - 1, final=True, flags=("truncated",))]
        )

    def _rates(self) -> tuple[Floats, Bools]:
        """The smooth change in each cell, two cells late, and whether it is known."""
        changes = np.diff(self._means, prepend=np.nan)
        known = ~np.isnan(changes)
        smooth = np.zeros_like(changes)
        for row, seen in enumerate(known):
            # A gap holds the last median. Holding the last change would carry its noise through the median.
            values = np.concatenate([np.zeros(SLOW.median_cells), changes[row, seen]])
            medians = np.sort(sliding_window_view(values, SLOW.median_cells))[:, SLOW.median_cells // 2]
            smooth[row] = medians[np.cumsum(seen)]
        return smooth, known

    def _alarm_scales(self, count: int) -> Times:
        """For each of the last `count` cells, the shortest scale on which it stands out, or 0."""
        rates, known = self._rates()
        spread, largest = np.ptp(rates, axis=1).max(), np.abs(rates).max()
        alarms = np.zeros(count, dtype=np.int64)
        for cells, share in reversed(self._scales):
            span = 3 * cells + SLOW.median_cells
            notch = 2 * math.cos(2 * math.pi * cells * self._cell_s / _SEMIDIURNAL_S)
            usable = min(count, rates.shape[1] - span)
            # The filter gives at most twice the spread of the rates in each cell, plus what its notch leaves.
            most = cells * (2 * spread + (2 - notch) * largest)
            if usable <= 0 or most < share * self._threshold:
                continue
            taps = np.repeat([1.0, -notch, 1.0], cells)
            sizes = np.abs([np.convolve(row[1 - usable - len(taps) :], taps, "valid") for row in rates])
            if sizes.max() <= share * self._threshold:
                continue
            covered = [
                np.convolve(row[1 - usable - span :], np.ones(span), "valid") > 0.8 * span for row in known
            ]
            sizes = np.sort(sizes * covered, axis=0)
            least = np.maximum(
                share * self._threshold,
                SLOW.over_shaking
                * sliding_window_view(self._shaking()[1 - usable - span :], span).max(axis=1),
            )
            alarms[-usable:][(sizes[-1] > least) & (sizes[-2] > least / 3)] = cells
        return alarms

    def _shaking(self) -> Floats:
        """Short waves show as range within a cell, and those of minutes as bends between cells."""
        changes = np.diff(self._means, prepend=np.nan)
        shaking = np.fmax(self._ranges - np.abs(changes), 2 * np.abs(np.diff(changes, prepend=np.nan)))
        shaking[np.abs(changes) > SLOW.fastest_nanostrain_per_s * self._cell_s] = np.inf
        return np.asarray(np.fmax(shaking, 0).max(axis=0))

    def _follow(self, cell: int, scale: int) -> list[Event]:
        change = self._change
        if change is None:
            # The filters ring for their whole length after a change that was cut short.
            if not scale or cell < self._calm_from:
                return []
            self._change = _Change(cell, cell, scale)
            return [self._describe(self._change, cell, final=False)]
        change.last_alarm = cell if scale else change.last_alarm
        calm = (cell - change.last_alarm) * self._cell_s >= SLOW.calm_s
        if not calm and (cell - change.first_alarm) * self._cell_s < SLOW.longest_s:
            return []
        self._change, self._calm_from = None, cell + self._memory_cells
        return [self._describe(change, cell, final=True)]

    def _describe(self, change: _Change, cell: int, *, final: bool, flags: tuple[str, ...] = ()) -> Event:
        """Its size is the departure from the trend that went before."""
        origin = self._cells.next_cell - self._means.shape[1]
        alarm = change.first_alarm - origin
        first = max(0, alarm - 3 * change.scale)
        rates = self._rates()[0][:, first : cell + 1 - origin]
        rates = rates - rates[:, : change.scale].mean(axis=1, keepdims=True)
        speeds = np.linalg.norm(rates, axis=0)
        early = speeds[: alarm + 1 - first]
        still = np.flatnonzero(early[: early.argmax()] < SLOW.moving_share * early.max())
        onset = int(still[-1]) + 1 if len(still) else 0
        # The tide goes on bending after the trend was taken, and must not pass for more of the change.
        turn = 2 * math.pi * self._cell_s / _SEMIDIURNAL_S
        tide = (
            math.sqrt(len(rates)) * SLOW.tide_nanostrain * turn * np.minimum(turn * np.arange(len(speeds)), 2)
        )
        moving = np.flatnonzero(speeds - tide >= SLOW.moving_share * speeds.max())
        stop = int(moving.max(initial=early.argmax())) + 1
        course = np.cumsum(rates[:, onset:stop], axis=1)
        duration_s = float((stop - onset) * self._cell_s)
        bend = min(2.0, (2 * math.pi * (duration_s + change.scale * self._cell_s) / _SEMIDIURNAL_S) ** 2 / 2)
        sigma = significant_digits(math.hypot(self._threshold / 5, SLOW.tide_nanostrain * bend), 2)
        sizes = {
            each.name: round(float(size), 1) for each, size in zip(self._channels, course[:, -1], strict=True)
        }
        change.revision += 1
        return Event(
            id=f"{self._station.id}.{to_datetime(change.first_alarm * self._cell_ns):%Y%m%dT%H%M}.slow",
            revision=change.revision,
            final=final,
            kind="slow",
            time_ns=(origin + first + onset - SLOW.median_cells // 2) * self._cell_ns,
            duration_s=duration_s if final else None,
            peak_nanostrain=significant_digits(float(np.abs(course).max())),
            step=Step(
                nanostrain=sizes,
                sigma_nanostrain=dict.fromkeys(sizes, sigma),
                significant=max(map(abs, sizes.values())) > 3 * sigma,
                reason="the source of a slow change is not located",
            )
            if final
            else None,
            flags=flags,
        )
