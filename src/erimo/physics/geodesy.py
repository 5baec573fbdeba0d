"""Distances and azimuths on the WGS84 ellipsoid. Azimuths are degrees clockwise from north."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from geographiclib.geodesic import Geodesic


class Place(NamedTuple):
    latitude: float
    longitude: float


@dataclass(frozen=True, slots=True, kw_only=True)
class Route:
    """The shortest way over the surface from an epicentre to a station."""

    distance_km: float
    azimuth_deg: float
    """At the epicentre, towards the station."""
    back_azimuth_deg: float
    """At the station, towards the epicentre."""

    def gauges_at_source_deg(self, azimuths_deg: Sequence[float]) -> list[float]:
        """The gauges' azimuths for a flat model whose north is the epicentre's.

        Meridians converge, so the station's north differs. Each gauge keeps its angle to the ray.
        """
        return [(each + self.azimuth_deg + 180 - self.back_azimuth_deg) % 360 for each in azimuths_deg]


def route(*, epicentre: Place, station: Place) -> Route:
    line = Geodesic.WGS84.Inverse(*epicentre, *station)
    return Route(
        distance_km=line["s12"] / 1e3,
        azimuth_deg=line["azi1"] % 360,
        back_azimuth_deg=(line["azi2"] + 180) % 360,
    )


def destination(start: Place, *, azimuth_deg: float, distance_km: float) -> Place:
    line = Geodesic.WGS84.Direct(*start, azimuth_deg, distance_km * 1e3)
    return Place(line["lat2"], line["lon2"])
