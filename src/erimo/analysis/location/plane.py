"""A map in kilometres east and north of a centre, from which distances and azimuths are exact."""

import math
from collections.abc import Sequence

import numpy as np

from erimo.blocks import Floats
from erimo.physics.geodesy import Place, destination, route


def to_plane_km(centre: Place, places: Sequence[Place]) -> Floats:
    routes = {place: route(epicentre=centre, station=place) for place in set(places)}
    azimuths = np.radians([routes[place].azimuth_deg for place in places])
    distances_km = np.array([routes[place].distance_km for place in places])
    return np.column_stack([distances_km * np.sin(azimuths), distances_km * np.cos(azimuths)])


def from_plane(centre: Place, east_km: float, north_km: float) -> Place:
    azimuth_deg = math.degrees(math.atan2(east_km, north_km))
    return destination(centre, azimuth_deg=azimuth_deg, distance_km=math.hypot(east_km, north_km))


def azimuths_deg(places_km: Floats) -> Floats:
    return np.asarray(np.degrees(np.arctan2(places_km[:, 0], places_km[:, 1])) % 360)


def azimuthal_gap_deg(places_km: Floats) -> float:
    ordered = np.sort(azimuths_deg(places_km))
    return float(np.diff(ordered, append=ordered[0] + 360).max())
