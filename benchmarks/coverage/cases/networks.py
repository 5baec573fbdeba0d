"""Arrival times and first motions, from a table of rays shot through flat layers."""

from typing import NamedTuple

import numpy as np

TOPS_KM, VP_KM_S, VP_VS = (0.0, 4.0, 18.0, 32.0), (5.2, 6.0, 6.7, 7.9), 1.75
_KM_PER_DEG_NORTH, _KM_PER_DEG_EAST = 110.574, 111.319


class Network(NamedTuple):
    """Km east and north of 0 N, 0 E, where a degree has a known length."""

    stations_km: np.ndarray
    source_km: np.ndarray
    depth_km: float

    @property
    def distances_km(self):
        return np.hypot(*(self.stations_km - self.source_km).T)

    @property
    def azimuths_deg(self):
        return np.degrees(np.arctan2(*(self.stations_km - self.source_km).T))


def degrees(place_km):
    return float(place_km[1] / _KM_PER_DEG_NORTH), float(place_km[0] / _KM_PER_DEG_EAST)


def kilometres(latitude, longitude):
    return np.array([longitude * _KM_PER_DEG_EAST, latitude * _KM_PER_DEG_NORTH])


def around(rng, count=8, nearest_km=5, farthest_km=50, depths_km=(2, 25)):
    turns = 2 * np.pi * (np.arange(count) + rng.random(count)) / count
    stations_km = rng.uniform(nearest_km, farthest_km, count) * np.array([np.sin(turns), np.cos(turns)])
    return Network(stations_km.T, rng.uniform(-5, 5, 2), rng.uniform(*depths_km))


def offshore(rng):
    """Seven stations along a coast, and a source 60 to 160 km out at sea."""
    stations_km = np.column_stack([np.linspace(-60, 65, 7), rng.uniform(0, 50, 7)])
    return Network(stations_km, np.array([rng.uniform(-60, 60), -rng.uniform(60, 160)]), rng.uniform(8, 60))


def first_arrivals(speeds_km_s, depth_km, distances_km, tops_km=TOPS_KM):
    """Times, and take-off angles from the downward vertical."""
    tops, speeds = np.array(tops_km), np.array(speeds_km_s)
    source = int(np.searchsorted(tops, depth_km)) - 1
    rising = np.diff(np.append(tops[: source + 1], depth_km))
    slowness = np.sin(np.pi / 2 * (1 - np.geomspace(1, 1e-6, 3000)))[:, None] / speeds[: source + 1].max()
    cosines = np.sqrt(1 - (slowness * speeds[: source + 1]) ** 2)
    reach_km = (rising * slowness * speeds[: source + 1] / cosines).sum(axis=1)
    times_s = np.interp(distances_km, reach_km, (rising / speeds[: source + 1] / cosines).sum(axis=1))
    takeoffs = np.pi - np.arcsin(np.interp(distances_km, reach_km, slowness[:, 0]) * speeds[source])
    for layer in range(source + 1, len(tops)):
        if speeds[layer] <= speeds[:layer].max():
            continue
        legs_km = 2 * np.diff(tops[: layer + 1]) - np.pad(rising, (0, layer - source - 1))
        critical = np.arcsin(speeds[:layer] / speeds[layer])
        head_s = distances_km / speeds[layer] + legs_km @ (np.cos(critical) / speeds[:layer])
        first = (distances_km > legs_km @ np.tan(critical)) & (head_s < times_s)
        times_s, takeoffs = np.where(first, head_s, times_s), np.where(first, critical[source], takeoffs)
    return times_s, np.degrees(takeoffs)


def across_two_mantles(network, landward_km_s):
    """P times from a source in the crust south of the east axis, to stations north of it.

    The mantle north of that axis has the other speed, and Pn crosses where it takes least time.
    """
    tops, speeds = np.array(TOPS_KM), np.array(VP_KM_S)
    crust_s = first_arrivals(speeds[:-1], network.depth_km, network.distances_km, TOPS_KM[:-1])[0]
    legs_km = np.diff(np.maximum(tops, network.depth_km)), np.diff(tops)
    terms_s = sum(
        leg_km @ np.sqrt(speeds[:-1] ** -2 - mantle**-2)
        for leg_km, mantle in zip(legs_km, (speeds[-1], landward_km_s), strict=True)
    )
    (east_km, south_km), crossings_km = network.source_km, np.linspace(-200, 200, 4001)[:, None]
    landward_km = np.hypot(network.stations_km[:, 0] - crossings_km, network.stations_km[:, 1])
    mantle_s = np.hypot(crossings_km - east_km, south_km) / speeds[-1] + landward_km / landward_km_s
    return np.minimum(crust_s, mantle_s.min(axis=0) + terms_s)


def random_plane(rng):
    return rng.uniform(0, 360), np.degrees(np.arccos(rng.random())), rng.uniform(-180, 180)


def radiation(plane, azimuth_deg, takeoff_deg):
    """Of P, by Aki and Richards's eq. 4.89."""
    (strike, dip, rake), takeoff = np.radians(plane), np.radians(takeoff_deg)
    turn, sin, cos = np.radians(azimuth_deg) - strike, np.sin, np.cos
    return (
        cos(rake) * sin(dip) * sin(takeoff) ** 2 * sin(2 * turn)
        - cos(rake) * cos(dip) * sin(2 * takeoff) * cos(turn)
        + sin(rake) * sin(2 * dip) * (cos(takeoff) ** 2 - sin(takeoff) ** 2 * sin(turn) ** 2)
        + sin(rake) * cos(2 * dip) * sin(2 * takeoff) * sin(turn)
    )


def kagan_deg(one, other):
    """The least rotation between two double couples, each as strike, dip and rake."""
    turn = _axes(one) @ _axes(other).T
    traces = np.array([[1, 1, 1], [1, -1, -1], [-1, 1, -1], [-1, -1, 1]]) @ np.diag(turn)
    return float(np.degrees(np.arccos(np.clip((traces.max() - 1) / 2, -1, 1))))


def _axes(plane):
    (sin_s, sin_d, sin_r), (cos_s, cos_d, cos_r) = np.sin(np.radians(plane)), np.cos(np.radians(plane))
    normal = np.array([-sin_d * sin_s, sin_d * cos_s, -cos_d])
    slip = cos_r * np.array([cos_s, sin_s, 0]) + sin_r * np.array([cos_d * sin_s, -cos_d * cos_s, -sin_d])
    tension, pressure = (normal + slip) / 2**0.5, (normal - slip) / 2**0.5
    return np.array([tension, pressure, np.cross(tension, pressure)])
