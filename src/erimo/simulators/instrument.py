"""A channel's analogue front end and ADC."""

import math

import numpy as np

from erimo.blocks import Counts, Floats
from erimo.config.channel import Channel
from erimo.processing.front_end import DC_BLOCK_S, front_end_response, lowpass_hz

_SETTLED = 16  # time constants


def lowpass_delay_s(channel: Channel) -> float:
    """How late slow motion comes out of the low-pass. It is also the time constant of its ringing."""
    return math.sqrt(2) / (2 * math.pi * lowpass_hz(channel))


def settling_s(channel: Channel) -> float:
    """How long the front end takes to forget a step."""
    return _SETTLED * max(lowpass_delay_s(channel), 0 if channel.dc_coupled else DC_BLOCK_S)


def through_front_end(channel: Channel, nanostrain: Floats, step_s: float) -> Floats:
    """Filter a transient that starts from zero and ends with `settling_s` of rest."""
    # Its slope returns to zero where a step does not, so nothing wraps round in the transform.
    size = 1 << len(nanostrain).bit_length()
    slope = np.fft.rfft(np.diff(nanostrain, prepend=0), size)
    response = front_end_response(channel, np.fft.rfftfreq(size, step_s).astype(np.float64))
    filtered = np.fft.irfft(slope * response, size)
    return np.asarray(np.cumsum(filtered[: len(nanostrain)]))


def digitise(channel: Channel, nanostrain: Floats, noise_counts: Floats) -> Counts:
    counts = np.rint(nanostrain / channel.nanostrain_per_count + channel.zero_count + noise_counts)
    return np.clip(counts, *channel.count_range).astype(np.int32)
