"""The instrument's three bands as causal, streaming filters."""

import math

import numpy as np
from scipy import signal

from erimo.blocks import Floats
from erimo.config.channel import CHAIN_BANDS_HZ, ChainName

_FORGOTTEN = 1e-12


def design_chain(name: ChainName, rate_hz: float) -> Floats:
    """Second-order sections of a Butterworth filter, 3 dB down at the band's edges."""
    low_hz, high_hz = CHAIN_BANDS_HZ[name]
    if low_hz == 0:
        return np.asarray(signal.butter(4, high_hz, fs=rate_hz, output="sos"))
    # Two poles an edge: at 6.15 Hz the upper edge is so near Nyquist that more would ring for many seconds.
    highpass = signal.butter(2, low_hz, "highpass", fs=rate_hz, output="sos")
    return np.vstack([highpass, signal.butter(2, high_hz, fs=rate_hz, output="sos")])


class Chain:
    """One band of one channel."""

    def __init__(self, name: ChainName, rate_hz: float) -> None:
        self._sections = design_chain(name, rate_hz)
        self._passes_dc = CHAIN_BANDS_HZ[name][0] == 0
        self.restart(0.0)
        slowest_pole = max(np.abs(np.roots(section[3:])).max() for section in self._sections)
        self.memory_s = math.log(_FORGOTTEN) / math.log(slowest_pole) / rate_hz

    def restart(self, level: float) -> None:
        """Go on as if the input had always stood at `level`, so that an offset does not ring."""
        self._level = level
        self._state = np.zeros((len(self._sections), 2))

    def push(self, values: Floats) -> Floats:
        filtered, self._state = signal.sosfilt(self._sections, values - self._level, zi=self._state)
        if self._passes_dc:
            filtered += self._level
        return np.asarray(filtered)
