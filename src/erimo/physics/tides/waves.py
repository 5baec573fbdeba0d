"""The diurnal, semidiurnal and terdiurnal tide as a sum of waves, and the Earth's response to each.

A wave of order m raises the potential g H N_m P(latitude) cos(V + m longitude). H is its height in the
tables of Cartwright, Tayler and Edden (1973), and V its argument at Greenwich. The nodal terms are the
small waves beside each named one, so they hold at any date with no further factors.
"""

import math
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cache

import erfa
import numpy as np
from numpy.typing import NDArray

from erimo.times import NS_PER_DAY

Phasors = NDArray[np.complex128]

# Nominal Love and Shida numbers (h, l) by degree, from the IERS Conventions (2010).
LOVE_NUMBERS = {2: (0.6078, 0.0847), 3: (0.292, 0.015)}
JULIAN_DATE_1970 = 2_440_587.5
# TT - UTC since 2017. A minute's error moves the Moon by half an arc minute, so no leap seconds are needed.
TT_AHEAD_DAYS = 69.184 / 86_400

_TIMES_AT_ONCE = 1024
_RADIUS_M = 6_378_137.0
_FLATTENED = (1 - 1 / 298.257) ** 2
_CYCLES_PER_DAY = (0.96613681, 0.03660110, 0.00273791, 0.00030946, 0.00014709, 0.00000013)

# Doodson number, height in 0.01 mm, and the name if it has one.
_TABLE = """
125.745 -125, 125.755 -664 2Q1, 127.545 -151, 127.555 -802 SIG1, 135.645 -947, 135.655 -5020 Q1,
137.445 -180, 137.455 -954 RHO1, 145.535 152, 145.545 -4945, 145.555 -26221 O1, 145.755 170,
147.555 343 TAU1, 153.655 194, 155.445 137, 155.455 741, 155.655 2062 NO1, 155.665 414, 157.455 394 CHI1,
162.556 -714 PI1, 163.545 137, 163.555 -12203 P1, 164.556 289 S1, 165.545 -730, 165.555 36878 K1,
165.565 5001, 165.575 -108, 166.554 293 PSI1, 167.555 525 PHI1, 173.655 395 THE1, 175.455 2062 J1,
175.465 409, 183.555 342 SO1, 185.355 169, 185.555 1129 OO1, 185.565 723, 185.575 151, 195.455 216,
195.465 138, 225.855 180, 227.655 467 EPS2, 235.755 1601 2N2, 237.555 1932 MU2, 245.645 -451,
245.655 12099 N2, 247.455 2298 NU2, 253.755 -190, 254.556 -218, 255.545 -2358, 255.555 63192 M2,
256.554 192, 263.655 -466 LDA2, 265.455 -1786 L2, 265.655 447, 265.665 197, 272.556 1720 T2,
273.555 29400 S2, 274.554 -246, 275.555 7996 K2, 275.565 2383, 275.575 259, 285.455 447 ETA2, 285.465 195,
345.655 210, 355.555 765 M3
"""


@dataclass(frozen=True, slots=True)
class Wave:
    name: str
    multiples: tuple[int, ...]
    """Of lunar time and the longitudes of Moon, Sun, perigee, node (negated) and perihelion."""
    height_m: float

    @property
    def order(self) -> int:
        return self.multiples[0]

    @property
    def cycles_per_day(self) -> float:
        return sum(each * rate for each, rate in zip(self.multiples, _CYCLES_PER_DAY, strict=True))


def _wave(doodson: str, height: str, name: str = "") -> Wave:
    order, *digits = map(int, doodson.replace(".", ""))
    return Wave(name, (order, *(digit - 5 for digit in digits)), int(height) * 1e-5)


WAVES = tuple(_wave(*entry.split()) for entry in _TABLE.split(","))
CONSTITUENTS = {wave.name: wave for wave in WAVES if wave.name}


def wave_phasors(waves: Sequence[Wave], times_ns: NDArray[np.int64]) -> Phasors:
    """exp(i V), a row for each wave. V is 0 where the wave's potential peaks on Greenwich's north side."""
    utc_days = np.asarray(times_ns) / NS_PER_DAY
    centuries = (JULIAN_DATE_1970 - erfa.DJ00 + utc_days + TT_AHEAD_DAYS) / erfa.DJC
    node = erfa.faom03(centuries)
    moon = erfa.faf03(centuries) + node
    sun = moon - erfa.fad03(centuries)
    lunar_time = erfa.gmst82(JULIAN_DATE_1970, utc_days) + math.pi - moon
    angles = np.array(
        [lunar_time, moon, sun, moon - erfa.fal03(centuries), -node, sun - erfa.falp03(centuries)]
    )
    # Waves share their few multiples of each angle, and a product is far quicker than an exponential.
    factor = cache(lambda number, multiple: np.exp(1j * multiple * angles[number]))
    phasors = np.empty((len(waves), len(utc_days)), np.complex128)
    for row, wave in zip(phasors, waves, strict=True):
        row[:] = math.copysign(1, wave.height_m) * (1j, 1, -1)[wave.order - 1]
        for number, multiple in enumerate(wave.multiples):
            if multiple:
                row *= factor(number, multiple)
    return phasors


def wave_strain_nanostrain(wave: Wave, *, latitude: float, longitude: float, azimuth_deg: float) -> complex:
    """Z in the body tide Re(Z exp(i V)) along a horizontal gauge."""
    love_h, love_l = LOVE_NUMBERS[max(wave.order, 2)]
    geocentric = math.atan(_FLATTENED * math.tan(math.radians(latitude)))
    s, c = math.sin(geocentric), math.cos(geocentric)
    # N_m, P, and P's second derivatives on the sphere: north-north, east-east and north-east.
    norm, shape, north, east, cross = (
        (1.5 * math.sqrt(5 / 24 / math.pi), 2 * s * c, -8 * s * c, -4 * s * c, 2j * c),
        (3 * math.sqrt(5 / 96 / math.pi), c**2, 2 * s**2 - 2 * c**2, 2 * s**2 - 4, -2j * s),
        (
            15 * math.sqrt(7 / 2880 / math.pi),
            c**3,
            6 * c * s**2 - 3 * c**3,
            3 * c * s**2 - 9 * c,
            -6j * s * c,
        ),
    )[wave.order - 1]
    azimuth = math.radians(azimuth_deg)
    along = north * math.cos(azimuth) ** 2 + east * math.sin(azimuth) ** 2 + cross * math.sin(2 * azimuth)
    strain = norm * abs(wave.height_m) / _RADIUS_M * (love_h * shape + love_l * along)
    return complex(1e9 * strain * np.exp(1j * wave.order * math.radians(longitude)))


def leaders(names: Collection[str]) -> dict[Wave, Wave | None]:
    """For every wave, the nearest of `names` in its band."""

    def nearest(wave: Wave) -> Wave | None:
        band = [CONSTITUENTS[name] for name in names if CONSTITUENTS[name].order == wave.order]
        return min(band, key=lambda each: abs(each.cycles_per_day - wave.cycles_per_day), default=None)

    return {wave: nearest(wave) for wave in WAVES}


def constituent_shares(names: Collection[str]) -> NDArray[np.float64]:
    """A row for each constituent: of all `WAVES`, those that it leads, in the ratio of their heights."""
    groups = leaders(names)
    shares = [
        [abs(wave.height_m / leader.height_m) * (groups[wave] is leader) for wave in WAVES]
        for leader in (CONSTITUENTS[name] for name in names)
    ]
    return np.reshape(shares, (-1, len(WAVES)))


def summed_phasors(shares: NDArray[np.inexact], times_ns: NDArray[np.int64]) -> Phasors:
    """A row for each row of `shares`, which weigh the phasors of all `WAVES`."""
    phasors = np.empty((len(shares), len(times_ns)), np.complex128)
    for start in range(0, len(times_ns), _TIMES_AT_ONCE):
        part = slice(start, start + _TIMES_AT_ONCE)
        phasors[:, part] = shares @ wave_phasors(WAVES, times_ns[part])
    return phasors


def constituent_phasors(names: Collection[str], times_ns: NDArray[np.int64]) -> Phasors:
    """exp(i V) of each named constituent, with the waves that it leads."""
    return summed_phasors(constituent_shares(names), times_ns)
