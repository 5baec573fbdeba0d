"""Seismic moment from one station, after Kasahara (1982), chapter 4."""

import math

DYNE_CM_PER_NEWTON_M = 1e7


def step_moment_newton_m(*, step_nanostrain: float, distance_km: float, constant: float) -> float:
    """M0 = c e R^3 (eq. 5), for the largest step e among the gauges and hypocentral distance R.

    `constant` gives dyne cm, as the thesis prints it; Erimo's is 1.3e18.
    """
    return constant * abs(step_nanostrain) * distance_km**3 / DYNE_CM_PER_NEWTON_M


def s_wave_moment_newton_m(
    *, amplitude_nanostrain: float, period_s: float, distance_km: float, constant: float
) -> float:
    """M0 = c e R tau^2 (eq. 12), for the first S cycle's peak-to-peak amplitude e and period tau.

    `constant` gives dyne cm, as the thesis prints it; Erimo's is 4.5e19.
    """
    return constant * amplitude_nanostrain * distance_km * period_s**2 / DYNE_CM_PER_NEWTON_M


def moment_magnitude(moment_newton_m: float) -> float:
    """Mw = (log10 M0 - 16.05) / 1.5 with M0 in dyne cm (eq. 3)."""
    return (math.log10(moment_newton_m * DYNE_CM_PER_NEWTON_M) - 16.05) / 1.5


def s_minus_p_distance_km(s_minus_p_s: float, *, vp_km_s: float, vs_km_s: float) -> float:
    """R = (S - P) vp vs / (vp - vs)."""
    return s_minus_p_s * vp_km_s * vs_km_s / (vp_km_s - vs_km_s)


def moment_from_magnitude_newton_m(mw: float) -> float:
    """The inverse of `moment_magnitude`."""
    return math.pow(10, 1.5 * mw + 16.05) / DYNE_CM_PER_NEWTON_M
