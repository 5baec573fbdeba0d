"""Arrivals as rises of energy, whatever their shape."""

import numpy as np

from erimo.blocks import Floats
from erimo.processing.detection.noise import Whitened
from erimo.processing.detection.parameters import PICKING

# At low rates the windows are set by the samples that an average needs.
_LEAST_WINDOW_SAMPLES = (3, 6, 12)
_LEAST_BACKGROUND_SAMPLES = 30


def window_means(values: Floats, length: int) -> Floats:
    """The mean of `length` values from each position on, along the last axis."""
    if length == 1:
        return values
    sums = np.zeros((*values.shape[:-1], values.shape[-1] + 1))
    np.cumsum(values, axis=-1, out=sums[..., 1:])
    return np.asarray((sums[..., length:] - sums[..., :-length]) / length)


def _log_likelihood(ratio: Floats, values: float | Floats) -> Floats:
    """How much better `values` Gaussian numbers fit a variance `ratio` times the expected one."""
    ratio = np.maximum(ratio, 1.0)
    return np.asarray(values / 2 * (ratio - 1 - np.log(ratio)))


def first_arrival(whitened: Whitened, start: int, stop: int, *, follow_background: bool = True) -> int | None:
    """The first significant rise of energy between `start` and `stop`.

    With `follow_background` it must rise over the seconds before it, so that a coda holds none.
    """
    stop = min(stop, whitened.errors.shape[1])
    span = max(_LEAST_BACKGROUND_SAMPLES, round(PICKING.onset_background_s * whitened.rate_hz))
    first = max(0, start - span)
    energy = np.concatenate([np.zeros(span - (start - first)), whitened.energy[first:stop]])
    if stop - start < 2:
        return None
    background = np.maximum(window_means(energy, span), 1.0) if follow_background else np.ones(len(energy))
    energy, rows = energy[span:], len(whitened.errors)
    alarms = []
    for window_s, least in zip(PICKING.onset_windows_s, _LEAST_WINDOW_SAMPLES, strict=True):
        length = max(least, round(window_s * whitened.rate_hz))
        if length <= len(energy):
            ratio = window_means(energy, length) / background[: len(energy) - length + 1]
            passed = (ratio > PICKING.onset_energy_ratio) & (
                _log_likelihood(ratio, length * rows) > PICKING.onset_log_likelihood
            )
            if passed.any():
                alarms.append((int(passed.argmax()) + length, length))
    if not alarms:
        return None
    alarm, length = min(alarms)
    first = max(0, alarm - 2 * length)
    tail = energy[first:alarm] / background[alarm - length]
    lengths = np.arange(len(tail), 0, -1, dtype=np.float64)
    return start + first + int(_log_likelihood(np.cumsum(tail[::-1])[::-1] / lengths, lengths).argmax())


def is_arrival(whitened: Whitened, start: int, stop: int) -> bool:
    """Whether the energy from `start` on, for some part of the time to `stop`, is more than noise gives."""
    energy = whitened.energy[start : min(stop, start + round(PICKING.onset_windows_s[-1] * whitened.rate_hz))]
    lengths = np.arange(1.0, len(energy) + 1)
    evidence = _log_likelihood(np.cumsum(energy) / lengths, lengths * len(whitened.errors))
    return bool(evidence.max(initial=0) > PICKING.p_log_likelihood)


def change_point(energy: Floats) -> int:
    """Where `energy` is best split into a weaker and a stronger part (Akaike's criterion)."""
    sums = np.cumsum(energy + 1e-3 * energy.mean())
    before = np.arange(1, len(energy), dtype=np.float64)
    after = len(energy) - before
    weaker, stronger = sums[:-1] / before, (sums[-1] - sums[:-1]) / after
    misfit = before * np.log(weaker) + after * np.log(stronger)
    return int(np.where(stronger > weaker, misfit, np.inf).argmin()) + 1
