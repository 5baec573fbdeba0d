"""The background before a trigger, and the record with that background made white."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from erimo.blocks import Bools, Floats
from erimo.processing.detection.parameters import PREPARATION

_LAGS = np.abs(np.subtract.outer(*[np.arange(PREPARATION.whitening_order + 1)] * 2))


@dataclass(frozen=True)
class Whitened:
    """Each channel's prediction error, scaled so that the background has a variance of at most 1."""

    errors: Floats
    filters: list[Floats]
    step_sigmas_nanostrain: Floats
    present: Bools
    rate_hz: float

    @cached_property
    def energy(self) -> Floats:
        """The mean square over the channels that have a sample."""
        energy: Floats = (self.errors**2).sum(axis=0) / np.maximum(self.present.sum(axis=0), 1)
        return energy


def whiten(
    steps: Floats, present: Bools, *, quanta_nanostrain: Floats, rate_hz: float, quiet_stop: int
) -> Whitened:
    """Fit an autoregression to the quiet parts of `steps` before `quiet_stop`, and filter all by it."""
    errors, filters, sigmas = np.zeros_like(steps), [], []
    for row, quantum in enumerate(quanta_nanostrain):
        rounding = quantum**2 / 12
        drift, chunks = _quiet_chunks(
            steps[row, :quiet_stop], present[row, :quiet_stop], rate_hz, 2 * rounding
        )
        order = min(PREPARATION.whitening_order, chunks.size // 25, chunks.shape[1] // 3)
        covariance = _autocovariance(chunks, order)
        # A gauge resting on one count shows no noise, yet may tip over at any time.
        floor = rounding * np.array([2.0, -1.0] + [0.0] * order)[: order + 1]
        lags = _LAGS[: order + 1, : order + 1]
        taps = np.linalg.solve((covariance + floor)[lags], np.eye(order + 1)[0])
        taps /= np.sqrt(max(taps @ covariance[lags] @ taps, taps @ floor[lags] @ taps))
        centred = np.where(present[row], steps[row] - drift, 0.0)
        errors[row] = np.convolve(centred, taps)[: steps.shape[1]] * _settled(present[row], order)
        filters.append(taps)
        sigmas.append(np.sqrt(max(covariance[0], floor[0])))
    return Whitened(errors, filters, np.array(sigmas), present, rate_hz)


def _autocovariance(chunks: Floats, order: int) -> Floats:
    """Within the rows, up to a lag of `order`. Zeros between them let one pass do for all."""
    spaced = np.zeros((len(chunks) + 1, chunks.shape[1] + order))
    spaced[:-1, : chunks.shape[1]] = chunks
    row = spaced.ravel()
    return np.asarray(np.correlate(row, row[: len(row) - order]) / max(chunks.size, 1))


def _settled(present: Bools, order: int) -> Bools:
    """False in a gap and while the filter still reaches into it."""
    if present.all():
        return present
    return np.asarray(np.convolve(~present, np.ones(order + 1))[: len(present)] == 0)


def _quiet_chunks(steps: Floats, present: Bools, rate_hz: float, floor: float) -> tuple[float, Floats]:
    """The drift per sample, and rows of background without it. Earlier events are left out."""
    steps = steps[present]
    length = min(max(16, round(PREPARATION.noise_chunk_s * rate_hz)), len(steps))
    if length == 0:
        return 0.0, np.zeros((0, 1))
    chunks = steps[len(steps) % length :].reshape(-1, length)
    energies = chunks.var(axis=1)
    chunks = chunks[energies <= 4 * (np.sort(energies)[len(energies) // 4] + floor)]
    drift = float(chunks.mean())
    return drift, chunks - drift
