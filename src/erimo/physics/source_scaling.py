"""Moment, duration and stress drop of a rectangular fault twice as long as wide (Kasahara 1982, eq. 13)."""

import math

from erimo.physics.moment import DYNE_CM_PER_NEWTON_M

RUPTURE_KM_S = 2.5
USUAL_STRESS_DROP_BAR = 30.0
_CONSTANT_NEWTON_M = 1.45e20 / DYNE_CM_PER_NEWTON_M


def stress_drop_bar(
    *, moment_newton_m: float, duration_s: float, rupture_km_s: float = RUPTURE_KM_S
) -> float:
    """From M0 = 1.45e20 Vr^3 tau^3 stress drop, in dyne cm, km/s, s and bar."""
    return moment_newton_m / (_CONSTANT_NEWTON_M * (rupture_km_s * duration_s) ** 3)


def usual_duration_s(moment_newton_m: float) -> float:
    """The duration at 30 bar and 2.5 km/s, the thesis's values for earthquakes between plates."""
    return math.cbrt(moment_newton_m / (_CONSTANT_NEWTON_M * USUAL_STRESS_DROP_BAR)) / RUPTURE_KM_S
