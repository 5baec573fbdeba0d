"""The power of a train of waves and of the noise before it, in bands of frequency."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from erimo.blocks import Floats
from erimo.processing.detection.parameters import GROUPING, PREPARATION, SIZING
from erimo.processing.detection.view import View
from erimo.processing.front_end import front_end_response


@dataclass(frozen=True)
class Powers:
    """The square of the strain's Fourier amplitude, in (nanostrain s)^2, as the mean of the gauges."""

    frequencies_hz: Floats
    total: Floats
    noise: Floats
    window_s: float
    shaking_s: float
    """From 5 to 95 % of the strain rate's energy. The source cannot have lasted much longer."""
    offset_nanostrain: float
    """The level's change across the window, as the rms of the gauges. None is left behind a DC block."""

    @cached_property
    def signal(self) -> Floats:
        return np.asarray(np.maximum(self.total - self.noise, 0))

    @cached_property
    def clear(self) -> np.typing.NDArray[np.bool_]:
        return np.asarray(self.signal > SIZING.clear_power_ratio * self.noise)

    @cached_property
    def period_s(self) -> float:
        """The mean period of the strain rate."""
        weights = np.where(self.clear | ~self.clear.any(), self.signal, 0) * self.frequencies_hz**3 + 1e-30
        return math.exp(-np.average(np.log(self.frequencies_hz), weights=weights))

    @cached_property
    def whitening(self) -> Floats:
        """Makes the clear bands' errors in log10 amplitude independent, with a variance of 1."""
        hz, signal = self.frequencies_hz[self.clear], self.signal[self.clear]
        octaves = np.abs(np.subtract.outer(np.log2(hz), np.log2(hz)))
        model = SIZING.level_sigma_log10**2 + SIZING.ripple_sigma_log10**2 * np.exp(-octaves)
        # The strain spectrum peaks at the corner, and above it sources differ most.
        corner_hz = np.exp(np.average(np.log(hz), weights=signal**2)) if len(hz) else 1.0
        for from_hz, sigma in (
            (SIZING.tilt_from_hz, SIZING.tilt_sigma_log10),
            (corner_hz, SIZING.fall_sigma_log10),
        ):
            decades = np.log10(np.maximum(hz / from_hz, 1))
            model = model + sigma**2 * np.minimum.outer(decades, decades)
        samples = np.maximum(hz * math.log(SIZING.band_ratio) * self.window_s, 1)
        chance = 0.07**2 + (0.15**2 + 0.4**2 * self.noise[self.clear] / signal) / samples
        return np.linalg.inv(np.linalg.cholesky(model + np.diag(chance)))


def measure_powers(view: View, rows: list[int], span: slice, quiet_stop: int) -> Powers:
    """Of the record in `span`, and of windows as long before `quiet_stop`.

    It transforms sample-to-sample changes, to which a lasting step is a pulse and needs no taper.
    """
    steps, rate_hz = view.steps[rows], view.rate_hz
    count = span.stop - span.start
    quiet = steps[:, : max(2, quiet_stop - view.samples(PREPARATION.quiet_margin_s))]
    drift = quiet.mean(axis=1, keepdims=True)
    blocked = not all(view.channels[row].dc_coupled for row in rows)
    highest_hz = min(SIZING.highest_hz, SIZING.highest_share_of_rate * rate_hz)
    lowest_hz = max(SIZING.lowest_behind_dc_block_hz if blocked else SIZING.lowest_hz, 1.5 * rate_hz / count)
    bands = max(2, int(math.log(highest_hz / lowest_hz, SIZING.band_ratio)))
    edges_hz = highest_hz / SIZING.band_ratio ** np.arange(bands, -1, -1)
    length = 1 << max(count, round(4 * rate_hz / edges_hz[0])).bit_length()
    hz = np.fft.rfftfreq(length, 1 / rate_hz).astype(np.float64)
    edges = np.searchsorted(hz, edges_hz)
    hz = hz[edges[0] : edges[-1]]
    gains = np.array([np.abs(front_end_response(view.channels[row], hz)) for row in rows])

    def in_bands(values: Floats) -> Floats:
        return np.asarray(np.add.reduceat(values, edges[:-1] - edges[0], axis=-1) / np.diff(edges))

    def powers(windows: Floats) -> Floats:
        times_s = np.arange(windows.shape[-1]) / rate_hz
        ends = np.minimum(times_s / 2, (times_s[-1] - times_s) / max(2, times_s[-1] / 6))
        spectra = np.fft.rfft((windows - drift) * np.sin(np.pi / 2 * np.minimum(ends, 1)) ** 2, length)
        strain = np.abs(spectra[..., edges[0] : edges[-1]]) / (2 * rate_hz * np.sin(np.pi * hz / rate_hz))
        return in_bands(((strain / gains) ** 2).mean(axis=-2))

    piece = min(count, quiet.shape[1])
    pieces = quiet[:, -min(8, quiet.shape[1] // piece) * piece :].reshape(len(rows), -1, piece)
    noise = np.median(powers(pieces.swapaxes(0, 1)), axis=0) * count / piece
    # In an earlier earthquake's coda, the last seconds say more. The coda will have fallen by about half.
    last = min(piece, view.samples(GROUPING.coda_s))
    coda = powers(quiet[:, -last:]) * count / last / 2
    noise = np.where(coda > GROUPING.aftershock_energy_ratio * noise, coda, noise)
    # A gauge that rested on one count is rounded all the same once it moves.
    rounding = in_bands(((view.quanta_nanostrain[rows, None] / gains) ** 2).mean(axis=0)) * count / 12
    noise = np.maximum(noise, rounding / view.channels[0].sample_rate_hz / rate_hz)
    total = np.maximum(powers(steps[:, span]), noise / 2)
    levels = np.cumsum(steps[:, span] - drift, axis=1)[:, -max(1, count // 8) :].mean(axis=1)
    offset = 0.0 if blocked else math.sqrt(np.mean(levels**2))
    energy = np.cumsum((steps[:, span] ** 2).mean(axis=0))
    shaking_s = (1 + np.ptp(np.searchsorted(energy, energy[-1] * np.array([0.05, 0.95])))) / rate_hz
    return Powers(
        np.sqrt(edges_hz[1:] * edges_hz[:-1]), total, noise, count / rate_hz, float(shaking_s), offset
    )
