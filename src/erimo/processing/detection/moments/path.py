"""How a source's spectrum becomes strain at the surface, on average over mechanisms and gauges."""

import numpy as np
from numpy.typing import ArrayLike

from erimo.blocks import Floats
from erimo.processing.detection.parameters import PATH, PathModel


def nanostrain_per_newton_m(
    frequencies_hz: Floats,
    distance_km: ArrayLike,
    depth_km: ArrayLike,
    quality: float,
    path: PathModel = PATH,
) -> Floats:
    """The strain spectrum over the moment-rate spectrum, for the whole train of waves.

    In a whole space, far-field strain is 2 pi f / (4 pi rho vs^4 R) times the moment rate. Body waves,
    surface waves and the near field each have a multiple of that, and their energies add.
    """
    distance_km, depth_km = np.asarray(distance_km), np.asarray(depth_km)
    cycles_km_hz = frequencies_hz * distance_km
    body = path.body * np.maximum(depth_km / 10, 0.6) ** -path.depth_exponent
    body = body * np.sqrt(1 - path.steepness * np.minimum(depth_km / distance_km, 1) ** 2)
    surface = path.surface * (cycles_km_hz / 10) ** path.surface_exponent
    surface = surface * np.exp(-frequencies_hz * depth_km / path.surface_depth_km_hz)
    near = (path.near_field_km_hz / cycles_km_hz) ** 2
    qualities = quality * np.maximum(frequencies_hz, 1) ** path.quality_exponent
    loss = np.exp(-np.pi * frequencies_hz * (distance_km / path.vs_km_s / qualities + path.kappa_s))
    whole_space = frequencies_hz / (2 * path.density_kg_m3 * (1e3 * path.vs_km_s) ** 4 * 1e3 * distance_km)
    return np.asarray(1e9 * whole_space * np.sqrt(body**2 + surface**2 + near**2) * loss)


def teleseismic_p_per_newton_m(frequencies_hz: Floats) -> Floats:
    """The same ratio for the P wave of a distant earthquake, with a row for each of the mantle's losses."""
    losses = np.exp(-np.pi * frequencies_hz * np.array(PATH.teleseismic_t_star_s)[:, None])
    return np.asarray(PATH.teleseismic_nanostrain_s * frequencies_hz * losses)
