"""Bursts within a sequence. An aftershock's own aftershocks fall near it, and would pass for migration."""

import numpy as np
from numpy.typing import NDArray
from scipy.spatial import KDTree

from erimo.analysis.migration.speeds import steady_motion
from erimo.blocks import Bools, Floats

_NEIGHBOURS = 30
_TELLING, _FOLLOWING = 0.05, 0.15
_SHUFFLES = 39
_FEWEST_KEPT = 20


def leaders(days: Floats, places_km: Floats, rng: np.random.Generator) -> Bools:
    """Which shocks do not closely follow a near neighbour. All, unless more do so than in any shuffle."""
    count = len(places_km)
    if count <= _FEWEST_KEPT:
        return np.ones(count, dtype=bool)
    # Migration also puts successive shocks close together.
    places_km = places_km - np.outer(days, steady_motion(days, places_km)[1])
    # A micrometre of noise, so that the order of the file does not decide between equal distances.
    places_km = places_km + rng.normal(0, 1e-9, places_km.shape)
    neighbours = np.asarray(KDTree(places_km).query(places_km, min(_NEIGHBOURS + 1, count))[1])[:, 1:]
    chances = _chances(np.arange(count), neighbours)
    shuffled = max((_chances(rng.permutation(count), neighbours) < _TELLING).sum() for _ in range(_SHUFFLES))
    if (chances < _TELLING).sum() <= shuffled:
        return np.ones(count, dtype=bool)
    return np.asarray(chances >= min(_FOLLOWING, np.sort(chances)[-_FEWEST_KEPT]))


def _chances(turns: NDArray[np.intp], neighbours: NDArray[np.intp]) -> Floats:
    """For each shock, how many would by chance be as near and as recent as its likeliest parent."""
    since = turns[:, None] - turns[neighbours]
    nearer = np.arange(1, neighbours.shape[1] + 1)
    return np.asarray(np.where(since > 0, since * nearer / len(turns), np.inf).min(axis=1))
