"""Between the ground's horizontal strain and what the gauges read. x is east and y is north."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from erimo.blocks import Floats
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.physics.tensor import HorizontalStrain, gauge_matrix

# Some published matrices are poorly conditioned, and they are used as they stand.
_WORST_CONDITION = 3000.0


def gauge_responses(station: Station, channels: Sequence[Channel]) -> Floats:
    """A row for each channel: what it reads for a unit of the ground's exx, eyy and exy (the tensor shear).

    A channel that [coupling] does not cover is taken for a true extensometer along its azimuth.
    """
    azimuths = np.radians([channel.azimuth_deg for channel in channels])
    rows = np.column_stack([np.sin(azimuths) ** 2, np.cos(azimuths) ** 2, np.sin(2 * azimuths)])
    for number, response in enumerate(_calibrated(station, channels)):
        if response:
            rows[number] = response
    return rows


def coupling_error(station: Station | None) -> float:
    """The relative error of the ground's strain that [coupling] states, or 0."""
    return (station.coupling.error_percent or 0) / 100 if station and station.coupling else 0.0


def _calibrated(station: Station, channels: Sequence[Channel]) -> list[tuple[float, ...] | None]:
    """A channel without DC has no tide to be calibrated by, and takes the response of its rod's other."""
    known = station.coupling.responses() if station.coupling else {}
    rods = {each.azimuth_deg % 180: known[each.name] for each in station.channels if each.name in known}
    return [
        known.get(each.name) or (None if each.dc_coupled else rods.get(each.azimuth_deg % 180))
        for each in channels
    ]


def tensor_gauges(station: Station, channels: Sequence[Channel]) -> list[Channel]:
    """Those of `channels` that may share a tensor: with [coupling], only the ones that it covers."""
    responses = _calibrated(station, channels)
    return [each for each, row in zip(channels, responses, strict=True) if row or not station.coupling]


def tensor_matrix(station: Station, channels: Sequence[Channel]) -> Floats:
    """The responses of gauges that can give a tensor. Raises InputError for others."""
    for each in channels:
        if each.scale_is_guess or (each.azimuth_is_guess and not station.coupling):
            key = "nanostrain_per_count" if each.scale_is_guess else "azimuth_deg"
            raise InputError(f"a strain tensor needs the {key} of {each.name}, which is still `guessed`")
    if not station.coupling or len(channels) < 3:
        return gauge_matrix([channel.azimuth_deg for channel in channels])
    matrix = gauge_responses(station, channels)
    if np.linalg.cond(matrix / [1, 1, math.sqrt(2)]) > _WORST_CONDITION:
        names = ", ".join(channel.name for channel in channels)
        raise InputError(f"by [coupling], {names} respond too much alike to give a strain tensor")
    return matrix


def ground_strain(station: Station, channels: Sequence[Channel], strains: ArrayLike) -> HorizontalStrain:
    """The least-squares tensor. The last axis of `strains` is of `channels`.

    Raises InputError if they cannot give one.
    """
    used = tensor_gauges(station, channels)
    readings = np.asarray(strains, dtype=np.float64)[..., [each in used for each in channels]]
    matrix = tensor_matrix(station, used)
    exx, eyy, exy = np.moveaxis(readings @ np.linalg.pinv(matrix).T, -1, 0)
    unexplained, misclosure = misclosure_weights(matrix), None
    if len(unexplained) == 1:
        misclosure = readings @ unexplained[0]
    elif len(unexplained):
        misclosure = np.linalg.norm(readings @ unexplained.T, axis=-1)
    return HorizontalStrain(exx=exx, eyy=eyy, exy=exy, misclosure=misclosure)


def misclosure_weights(matrix: Floats) -> Floats:
    """Orthonormal rows that span what no tensor explains. The first weight of each is positive."""
    rows = np.linalg.svd(matrix)[0][:, 3:].T
    return np.array([row * np.sign(row[np.abs(row) > 1e-9][0]) for row in rows]).reshape(-1, len(matrix))
