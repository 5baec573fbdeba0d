"""A channel's analogue filters, ahead of its ADC."""

import math

import numpy as np
from numpy.typing import NDArray

from erimo.blocks import Floats
from erimo.config.channel import Channel

DC_BLOCK_HZ = 0.01
DC_BLOCK_S = 1 / (2 * math.pi * DC_BLOCK_HZ)


def lowpass_hz(channel: Channel) -> float:
    return channel.front_end_lowpass_hz or float(channel.rate_hz) / 2


def front_end_response(channel: Channel, frequencies_hz: Floats) -> NDArray[np.complex128]:
    """A two-pole Butterworth low-pass, behind a one-pole DC block where the channel has one."""
    s = 1j * frequencies_hz / lowpass_hz(channel)
    response = 1 / (s**2 + math.sqrt(2) * s + 1)
    if not channel.dc_coupled:
        response *= 1j * frequencies_hz / (1j * frequencies_hz + DC_BLOCK_HZ)
    return np.asarray(response)
