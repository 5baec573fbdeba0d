"""Strain of a point double couple in a uniform whole space, after Kasahara (1982), eq. 8 and 9.

With g the unit vector to the station, v = M g and m = g M g, the displacement is a sum of five terms
(a m g + b v) h(r, t) / (4 pi rho), where f is the moment function and f_P, f_S are f delayed by P and S:

    term             a    b    h
    near             15   -6   N / r^4,  N = integral of u f(t - u) du from r / vp to r / vs
    intermediate P   6    -2   f_P / (vp^2 r^2)
    intermediate S   -6   3    f_S / (vs^2 r^2)
    far P            1    0    f_P' / (vp^3 r)
    far S            -1   1    f_S' / (vs^3 r)

Strain is the symmetric gradient of that sum.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from erimo.physics.tensor import Array, DoubleCouple, along_gauges, symmetric_product

FREE_SURFACE_FACTOR = 2.0
"""The thesis allows for the free surface by doubling the whole-space strain."""

_TERMS = ((15, -6), (6, -2), (-6, 3), (1, 0), (-1, 1))


@dataclass(frozen=True, slots=True, kw_only=True)
class Medium:
    vp_km_s: float
    vs_km_s: float
    density_kg_m3: float


def parabolic_ramp(times_s: Array, duration_s: float, order: int = 0) -> Array:
    """The moment function: 2 (t / T)^2 up to T / 2, then 1 - 2 (1 - t / T)^2, and 1 from T on.

    A positive `order` integrates it that many times; -1 and -2 give its derivatives.
    """
    power = 2 + order
    total = np.zeros(np.shape(times_s))
    for weight, knot_s in ((1, 0.0), (-2, duration_s / 2), (1, duration_s)):
        total += weight * (times_s > knot_s) * (times_s - knot_s) ** power
    return total * (4 / duration_s**2 / math.factorial(power))


def whole_space_nanostrain(
    source: DoubleCouple,
    medium: Medium,
    *,
    offset_km: Array,
    duration_s: float,
    times_s: Array,
    azimuths_deg: Sequence[float],
    averaged_over_s: float = 0.0,
) -> Array:
    """Strain along horizontal gauges (a row each) at `times_s` after the origin time. It is not doubled.

    `offset_km` runs from source to station: see `station_offset_km`. Far-field strain is a square
    wave, which aliases when sampled; `averaged_over_s` gives each time the exact mean of that span
    around it instead.
    """
    distance_km = float(np.linalg.norm(offset_km))
    patterns = along_gauges(_patterns(source.tensor_newton_m(), offset_km / distance_km), azimuths_deg)
    histories = _histories(medium, distance_km, duration_s, np.asarray(times_s, float), averaged_over_s)
    return patterns.T @ histories * (1e9 / (4 * math.pi * medium.density_kg_m3))


def _patterns(moment: Array, ray: Array) -> Array:
    """For each term, the tensors that multiply h / r and dh / dr."""
    radial = (ray @ moment @ ray) * np.outer(ray, ray)
    isotropic = (ray @ moment @ ray) * np.eye(3)
    mixed = symmetric_product(moment @ ray, ray)
    patterns = []
    for a, b in _TERMS:
        patterns += [a * (2 * mixed + isotropic - 3 * radial) + b * (moment - mixed), a * radial + b * mixed]
    return np.array(patterns)


def _histories(medium: Medium, distance_km: float, duration_s: float, times_s: Array, span_s: float) -> Array:
    """For each term, h / r and dh / dr, in SI units."""
    r, vp, vs = distance_km * 1e3, medium.vp_km_s * 1e3, medium.vs_km_s * 1e3
    p_s, s_s = r / vp, r / vs
    # Nothing changes once the S wave has passed, and the ramp's integrals would grow until they lost digits.
    times_s = np.minimum(times_s, s_s + duration_s * 1.01 + span_s)

    def ramp(delay_s: float, order: int) -> Array:
        if span_s == 0:
            return parabolic_ramp(times_s - delay_s, duration_s, order)
        after = parabolic_ramp(times_s - delay_s + span_s / 2, duration_s, order + 1)
        return (after - parabolic_ramp(times_s - delay_s - span_s / 2, duration_s, order + 1)) / span_s

    p, s = ({order: ramp(delay_s, order) for order in range(-2, 3)} for delay_s in (p_s, s_s))
    near = p_s * p[1] + p[2] - s_s * s[1] - s[2]
    # Each term is h = u / r^n, listed as n, u and du / dr.
    terms = (
        (4, near, r * (s[0] / vs**2 - p[0] / vp**2)),
        (2, p[0] / vp**2, -p[-1] / vp**3),
        (2, s[0] / vs**2, -s[-1] / vs**3),
        (1, p[-1] / vp**3, -p[-2] / vp**4),
        (1, s[-1] / vs**3, -s[-2] / vs**4),
    )
    histories = []
    for n, u, du_dr in terms:
        histories += [u / r ** (n + 1), (du_dr - n * u / r) / r**n]
    return np.array(histories)
