"""The energy of the shaking in a few bands, for quick means and peaks over any windows."""

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from erimo.blocks import Floats
from erimo.processing.detection.parameters import GROUPING, PICKING, PREPARATION
from erimo.processing.detection.picking.arrivals import window_means
from erimo.processing.detection.view import View

Indices = NDArray[np.int64]


class Band:
    """Gauges' motion in units of their noise, so that calm has an energy of 1. Windows are cut to fit."""

    def __init__(self, motion: Floats, width: int, smoothing: int) -> None:
        self.width, self._motion = width, motion
        self.energy: Floats = (motion**2).mean(axis=0)
        self._sums = np.append(0, np.cumsum(self.energy))
        self._smoothing = smoothing

    @cached_property
    def envelope(self) -> Floats:
        """`level` over the samples around each."""
        count, before, width = len(self.energy), self._smoothing // 2, self._smoothing
        edges = np.clip(np.arange(-before, count + width - before), 0, count)
        sums = self._sums[edges]
        return np.asarray(np.maximum((sums[width:] - sums[:-width]) / (edges[width:] - edges[:-width]), 1.0))

    def _within(self, start: ArrayLike, stop: ArrayLike) -> tuple[Indices, Indices]:
        count = len(self.energy)
        first = np.minimum(np.maximum(np.rint(start), 0), count - 1).astype(np.int64)
        return first, np.minimum(np.maximum(np.rint(stop), first + 1), count).astype(np.int64)

    def level(self, start: ArrayLike, stop: ArrayLike) -> Floats:
        first, last = self._within(start, stop)
        return np.asarray(np.maximum((self._sums[last] - self._sums[first]) / (last - first), 1.0))

    def rise(self, at: ArrayLike, after: ArrayLike, before: ArrayLike) -> Floats:
        """The log of the energy in the `after` samples from `at`, over that in the `before` up to it."""
        at = np.asarray(at)
        return np.asarray(
            np.log(self.level(at, at + np.asarray(after)) / self.level(at - np.asarray(before), at))
        )

    def peak(self, start: ArrayLike, stop: ArrayLike) -> Floats:
        first, last = self._within(start, stop)
        order = np.log2(last - first).astype(np.int64)
        return np.asarray(np.maximum(self._peaks[order, first], self._peaks[order, last - (1 << order)]))

    def turn(self, at: ArrayLike, after: ArrayLike, before: ArrayLike) -> Floats:
        """How far the motion after `at` has left the pattern among the gauges that it had before.

        P strains the ground along its ray alone. S adds shear, even where it is no stronger.
        """
        at, rows = np.asarray(at), len(self._motion)
        firsts, lasts = self._within([at - np.asarray(before), at], [at, at + np.asarray(after)])
        start, stop = firsts.min(initial=len(self.energy)), lasts.max(initial=0)
        motion = self._motion[:, start:stop]
        products = np.zeros((rows, rows, motion.shape[1] + 1))
        np.cumsum(motion[:, None] * motion, axis=2, out=products[:, :, 1:])
        sums = products.take(lasts - start, axis=2) - products.take(firsts - start, axis=2)
        means = np.moveaxis(sums / (lasts - firsts), (0, 1), (-2, -1)) + np.eye(rows)
        earlier, later = means / np.einsum("...ii", means)[..., None, None] + 0.01 * np.eye(rows)
        return np.asarray(np.log(np.einsum("...ii", np.linalg.solve(earlier, later)) / rows))

    @cached_property
    def _peaks(self) -> Floats:
        """Row k has the greatest envelope of the 2^k samples from each on, where there are as many."""
        table = np.empty((len(self.envelope).bit_length(), len(self.envelope)))
        table[0] = self.envelope
        for order in range(1, len(table)):
            half, count = 1 << order - 1, len(self.envelope) + 1 - (1 << order)
            np.maximum(
                table[order - 1, :count], table[order - 1, half : half + count], out=table[order, :count]
            )
        return table


class Shaking:
    """The strongest earthquake from `onset` to `stop`. What lies before `floor` belongs to an earlier one.

    `main` is the highest band that shows it well, and `lower` the next one down.
    """

    def __init__(self, view: View, *, floor: int, onset: int, stop: int, peak_by: int | None = None) -> None:
        self.view, self.onset, self.stop = view, onset, stop
        self.first = max(floor, onset - view.samples(PICKING.look_back_s))
        second = max(3, view.samples(1))
        self.whitened = Band(view.whitened.errors[view.gauges, :stop], 1, second)
        widths = sorted({max(1, view.samples(each)) for each in PICKING.band_widths_s})
        bands = [Band(_passed(view, width, stop), width, max(second, 2 * width)) for width in widths]
        peaks = np.array([band.envelope[onset:peak_by].max() for band in bands])
        chosen = int((peaks >= min(peaks.max() / 3, PICKING.ample_energy_ratio)).argmax())
        self.main, self.lower = bands[chosen], bands[min(chosen + 1, len(bands) - 1)]
        self.peak = onset + int(self.main.envelope[onset:peak_by].argmax())
        self.peak_energy = float(self.main.envelope[self.peak])
        self.faded = self.fall(GROUPING.faded_energy_share)
        self.end = min(self.faded, stop)

    def fall(self, share: float) -> int:
        """Where the energy over the noise stays under `share` of its peak; past `stop` if it has not yet."""
        hold = max(self.view.samples(GROUPING.faded_for_s), 6 * self.main.width)
        starts = np.arange(self.peak, self.stop - hold)
        # The noise itself wanders, so a weak earthquake has faded when it is back within twice that.
        low = self.main.peak(starts, starts + hold) <= 2 + share * self.peak_energy
        return int(starts[low.argmax()]) if low.any() else self.stop + 1

    @property
    def has_faded(self) -> bool:
        return self.faded <= self.stop


def _passed(view: View, width: int, stop: int) -> Floats:
    """Second differences of means over `width` samples, which lag nothing that comes later."""
    steps = view.gauge_steps[:, :stop]
    steps = np.concatenate([steps[:, :1].repeat(3 * width - 2, axis=1), steps], axis=1)
    slopes = window_means(window_means(steps, width), width) * width
    motion = slopes[:, width:] - slopes[:, :-width]
    chunk = max(16, view.samples(PREPARATION.noise_chunk_s), 4 * width)
    quiet = (motion[:, : max(1, view.trigger - view.samples(PREPARATION.quiet_margin_s))] ** 2).mean(axis=0)
    chunk = min(chunk, len(quiet))
    noise = np.median(quiet[len(quiet) % chunk :].reshape(-1, chunk).mean(axis=1))
    rounding = ((view.quanta_nanostrain[view.gauges] * view.gauge_weights) ** 2).mean() / 2 / width
    return np.asarray(motion / np.sqrt(max(noise, rounding)))
