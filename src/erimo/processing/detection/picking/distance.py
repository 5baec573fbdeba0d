"""Hypocentral distance from S-P, for a source of unknown depth."""

from functools import lru_cache

import numpy as np

from erimo.blocks import Floats
from erimo.config.earth import Earth
from erimo.physics.travel_times.layers import travel_time
from erimo.processing.detection.estimates import NORMAL_POINTS
from erimo.processing.detection.parameters import PICKING
from erimo.processing.earth import station_model

_DISTANCES_KM = np.geomspace(1, 2500, 70)


@lru_cache(maxsize=8)
def _log_lags(earth: Earth) -> Floats:
    """At each distance, the mean over the trial depths. A source nearer than that lies straight below."""
    depths_km = np.minimum(np.array(PICKING.trial_depths_km)[:, None], _DISTANCES_KM)
    where = {"distance_km": np.sqrt(_DISTANCES_KM**2 - depths_km**2), "depth_km": depths_km}
    p_s, s_s = (travel_time(station_model(earth), phase, **where).time_s for phase in "PS")
    return np.asarray(np.maximum.accumulate(np.array(PICKING.depth_weights) @ np.log(s_s - p_s)))


def distance_km(earth: Earth, s_minus_p_s: Floats, *, pulse_weight: float = 1.0) -> Floats:
    """Unless the station's own layers say what lies under it, a train of waves is taken to be delayed."""
    delay_s = 0.0 if earth.layers else PICKING.site_delay_s * (1 - pulse_weight)
    # The delay fades away for a source within the slow rock itself.
    logs = np.log(s_minus_p_s**2 / (s_minus_p_s + delay_s))
    return np.asarray(np.exp(np.interp(logs, _log_lags(earth), np.log(_DISTANCES_KM))))


def equal_shares(logs: Floats, sigmas: Floats, weights: Floats) -> Floats:
    """The means of equally likely parts of a mixture of normal distributions, from the lowest part up."""
    points = (logs[:, None] + sigmas[:, None] * NORMAL_POINTS).ravel()
    order = np.argsort(points)
    shares = np.repeat(weights / weights.sum() / 3, 3)[order]
    edges = np.linspace(0, 1, PICKING.distance_quantiles + 1)
    sums = np.interp(edges, np.append(0, np.cumsum(shares)), np.append(0, np.cumsum(shares * points[order])))
    return np.asarray(np.diff(sums) * PICKING.distance_quantiles)
