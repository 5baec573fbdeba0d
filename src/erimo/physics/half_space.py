"""Static strain at the surface of a uniform half space, from the point source of Okada (1985).

With x along strike, y to its left, d the depth, R^2 = x^2 + y^2 + d^2, p = y cos(dip) + d sin(dip) and
q = y sin(dip) - d cos(dip), the displacement is -M0 / (2 pi rigidity) times

    strike slip   x:  3 x x q / R^5 + I1 sin(dip)            y:  3 x y q / R^5 + I2 sin(dip)
    dip slip      x:  3 x p q / R^5 - I3 sin(dip) cos(dip)   y:  3 y p q / R^5 - I1 sin(dip) cos(dip)

Strain is its symmetric gradient.
"""

import math
from collections.abc import Sequence

import numpy as np

from erimo.physics.tensor import Array, DoubleCouple, along_gauges
from erimo.physics.whole_space import Medium


def rigidity_pa(medium: Medium) -> float:
    return medium.density_kg_m3 * (1e3 * medium.vs_km_s) ** 2


def poisson_ratio(medium: Medium) -> float:
    squared = (medium.vp_km_s / medium.vs_km_s) ** 2
    return (squared - 2) / (2 * squared - 2)


def half_space_nanostrain(
    source: DoubleCouple,
    *,
    offset_km: Array,
    azimuths_deg: Sequence[float],
    rigidity_pa: float,
    poisson_ratio: float = 0.25,
) -> Array:
    """The lasting strain along each horizontal gauge. The free surface is included: do not double it.

    `offset_km` runs from source to station: see `station_offset_km`.
    """
    strike = math.radians(source.strike_deg)
    axes = np.array([[math.cos(strike), math.sin(strike)], [math.sin(strike), -math.cos(strike)]])
    distance_km = float(np.linalg.norm(offset_km))
    x, y = axes @ offset_km[:2] / distance_km
    depth = -offset_km[2] / distance_km
    # The imaginary part after a tiny imaginary step is the derivative, exact to rounding.
    tiny = 1e-20
    moved = ((complex(x, tiny), complex(y)), (complex(x), complex(y, tiny)))
    gradient = np.array([_displacement(*place, depth, source, poisson_ratio) for place in moved]).imag / tiny
    scale = -1e9 * source.moment_newton_m / (2 * math.pi * rigidity_pa * (1e3 * distance_km) ** 3)
    return scale * along_gauges(axes.T @ gradient @ axes, azimuths_deg)


def _displacement(
    x: complex, y: complex, depth: float, source: DoubleCouple, poisson: float
) -> tuple[complex, complex]:
    dip, rake = math.radians(source.dip_deg), math.radians(source.rake_deg)
    sin, cos = math.sin(dip), math.cos(dip)
    r = (x * x + y * y + depth * depth) ** 0.5
    p, q = y * cos + depth * sin, y * sin - depth * cos
    softness = 1 - 2 * poisson
    first, second = 1 / (r * (r + depth) ** 2), (3 * r + depth) / (r * (r + depth)) ** 3
    i1 = softness * y * (first - x * x * second)
    i2 = softness * x * (first - y * y * second)
    i3 = softness * x / r**3 - i2
    strike_slip, dip_slip = math.cos(rake), math.sin(rake)
    radial = 3 * q * (strike_slip * x + dip_slip * p) / r**5
    return (
        radial * x + sin * (strike_slip * i1 - dip_slip * i3 * cos),
        radial * y + sin * (strike_slip * i2 - dip_slip * i1 * cos),
    )
