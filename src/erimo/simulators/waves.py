"""Ground motion as sums of sinusoids, which every gauge and rate can sample alike."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from erimo.blocks import Floats
from erimo.physics.tensor import along_gauges
from erimo.times import NS_PER_DAY, parse_time

Complexes = NDArray[np.complex128]

_RANDOM_WAVES = 48
_LOVE_H, _SHIDA_L, _EARTH_RADIUS_M = 0.608, 0.085, 6.371e6
_J2000_NS = parse_time("2000-01-01T12:00:00")
# The hour angle of the mean Sun, and the mean longitudes of the Moon, the Sun and the Moon's perigee.
_ANGLES_AT_J2000_DEG = np.array([180.0, 218.3165, 280.4665, 83.3532])
_ANGLES_DEG_PER_DAY = np.array([360.0, 13.17639648, 0.98564736, 0.11140353])
# Height of the equilibrium tide in m, multiples of those angles, and phase in degrees.
_CONSTITUENTS = {
    "M2": (0.2423, (2, -2, 2, 0), 0),
    "S2": (0.1128, (2, 0, 0, 0), 0),
    "N2": (0.0464, (2, -3, 2, 1), 0),
    "K2": (0.0307, (2, 0, 2, 0), 0),
    "K1": (0.1416, (1, 0, 1, 0), 90),
    "O1": (0.1005, (1, -2, 1, 0), -90),
    "P1": (0.0468, (1, 0, -1, 0), -90),
    "Q1": (0.0193, (1, -3, 1, 1), -90),
}


@dataclass(frozen=True, slots=True, eq=False)
class Waves:
    """A gauge's strain is the real part of the sum of `nanostrain` exp(2 pi i f t) along its row."""

    frequencies_hz: Floats
    nanostrain: Complexes


def body_tide(*, latitude: float, longitude: float, start_ns: int, azimuths_deg: Sequence[float]) -> Waves:
    """The largest constituents on an elastic Earth with no ocean, with t counted from `start_ns`."""
    angles_deg = _ANGLES_AT_J2000_DEG + _ANGLES_DEG_PER_DAY * ((start_ns - _J2000_NS) / NS_PER_DAY)
    frequencies_hz, columns = [], []
    for height_m, multiples, phase_deg in _CONSTITUENTS.values():
        order = multiples[0]
        phase = math.radians(angles_deg @ multiples + order * longitude + phase_deg)
        tensor = _tidal_tensor(order, math.radians(latitude)) * (1e9 * height_m / _EARTH_RADIUS_M)
        gauges = along_gauges(tensor.real, azimuths_deg) + 1j * along_gauges(tensor.imag, azimuths_deg)
        frequencies_hz.append(_ANGLES_DEG_PER_DAY @ multiples / 360 / 86_400)
        columns.append(gauges * np.exp(1j * phase))
    return Waves(np.array(frequencies_hz), np.column_stack(columns))


def _tidal_tensor(order: int, latitude: float) -> Complexes:
    """h W + l grad grad W on the unit sphere, north and east, for the degree-2 potential W of `order`."""
    sin, cos = math.sin(latitude), math.cos(latitude)
    if order == 2:
        potential, north, east, shear = cos**2, 2 * (sin**2 - cos**2), 2 * sin**2 - 4, -2j * sin
    else:
        potential, north, east, shear = 2 * sin * cos, -8 * sin * cos, -4 * sin * cos, 2j * cos
    return np.asarray(_LOVE_H * potential * np.eye(2) + _SHIDA_L * np.array([[north, shear], [shear, east]]))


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
