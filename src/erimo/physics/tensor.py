"""Tensors in the frame north, east, down, with angles as Aki and Richards define them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


@dataclass(frozen=True, slots=True, kw_only=True)
class DoubleCouple:
    """Slip on a fault plane."""

    strike_deg: float
    dip_deg: float
    rake_deg: float
    moment_newton_m: float

    def tensor_newton_m(self) -> Array:
        """M = M0 (n s + s n), for the fault's normal n and the hanging wall's slip direction s."""
        strike, dip, rake = map(math.radians, (self.strike_deg, self.dip_deg, self.rake_deg))
        along_strike = np.array([math.cos(strike), math.sin(strike), 0.0])
        up_dip = np.array(
            [math.sin(strike) * math.cos(dip), -math.cos(strike) * math.cos(dip), -math.sin(dip)]
        )
        slip = math.cos(rake) * along_strike + math.sin(rake) * up_dip
        return 2 * self.moment_newton_m * symmetric_product(np.cross(along_strike, up_dip), slip)


def symmetric_product(first: Array, second: Array) -> Array:
    """(a b + b a) / 2."""
    return (np.outer(first, second) + np.outer(second, first)) / 2


def station_offset_km(*, epicentral_km: float, azimuth_deg: float, depth_km: float) -> Array:
    """The vector from a source at depth to a station on the surface; the azimuth runs the same way."""
    azimuth = math.radians(azimuth_deg)
    return np.array([epicentral_km * math.cos(azimuth), epicentral_km * math.sin(azimuth), -depth_km])


def along_gauges(tensor: Array, azimuths_deg: Sequence[float]) -> Array:
    """e = n E n for each horizontal gauge n. The tensor's last two axes become one, of gauges."""
    azimuths = np.radians(azimuths_deg)
    gauges = np.column_stack([np.cos(azimuths), np.sin(azimuths)])
    return np.asarray(np.einsum("gi,...ij,gj->...g", gauges, tensor[..., :2, :2], gauges))
