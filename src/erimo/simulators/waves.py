"""Ground motion as sums of sinusoids, which every gauge and rate can sample alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from erimo.blocks import Floats

Complexes = NDArray[np.complex128]

_RANDOM_WAVES = 48


@dataclass(frozen=True, slots=True, eq=False)
class Waves:
    """A gauge's strain is the real part of the sum of `nanostrain` exp(2 pi i f t) along its row."""

    frequencies_hz: Floats
    nanostrain: Complexes


def random_waves(
    random: np.random.Generator, *, centre_hz: float, spread: float, azimuths_deg: Sequence[float]
) -> Waves:
    """Plane waves from all sides, 1 nanostrain rms on an average gauge. `spread` is that of ln(frequency)."""
    frequencies_hz = centre_hz * random.lognormal(sigma=spread, size=_RANDOM_WAVES)
    headings = np.pi * (np.arange(_RANDOM_WAVES) + random.random()) / _RANDOM_WAVES
    phases = np.exp(2j * np.pi * random.random(_RANDOM_WAVES))
    gains = np.cos(np.radians(azimuths_deg)[:, None] - headings) ** 2
    # The mean of cos^4 is 3/8, and a sinusoid's mean square is half its amplitude's square.
    return Waves(frequencies_hz, gains * phases / math.sqrt(_RANDOM_WAVES * 3 / 16))
