"""Earthquake sequences with known laws. Times are days after the main shock, and places km east and north."""

from typing import NamedTuple

import numpy as np

STILL_KINDS = ("round", "elongated", "omori", "bursts")


class Shocks(NamedTuple):
    days: np.ndarray
    places_km: np.ndarray
    magnitudes: np.ndarray | None = None

    def moved(self, azimuth_deg, speed_km_per_day):
        drift_km = np.outer(self.days, speed_km_per_day * heading(azimuth_deg))
        return self._replace(places_km=self.places_km + drift_km)


def in_order(days, places_km, sizes=None):
    order = np.argsort(days)
    return Shocks(days[order], places_km[order], None if sizes is None else sizes[order])


def omori_days(rng, count, *, c=0.05, p=1.1, start=0.0, end=14.0):
    low, high = (start + c) ** (1 - p), (end + c) ** (1 - p)
    return np.sort((low + rng.random(count) * (high - low)) ** (1 / (1 - p)) - c)


def omori_k(count, *, c=0.05, p=1.1, end=14.0):
    return count * (p - 1) / (c ** (1 - p) - (end + c) ** (1 - p))


def magnitudes(rng, count, *, b=1.0, lowest=2.0, step=0.1):
    exact = lowest - step / 2 + rng.exponential(1 / (b * np.log(10)), count)
    return np.round(exact / step) * step if step else exact


def detected(rng, sizes, *, half_at=1.6, breadth=0.2):
    return sizes[sizes > rng.normal(half_at, breadth, len(sizes))]


def unmasked(days, sizes, *, blind_days):
    """Whether each shock is seen: not if a larger one came shortly before, or a much larger one earlier."""
    lags = days[:, None] - days
    reach = blind_days * 10 ** (0.6 * (sizes - sizes[:, None]))
    return ~((lags > 0) & (sizes > sizes[:, None]) & (lags < reach)).any(axis=1)


def on_two_scales(sizes, *, change_at, squeeze):
    """Below `change_at`, magnitudes are on a scale that packs them closer, as mb does beside Mw."""
    return np.round(np.where(sizes < change_at, change_at + squeeze * (sizes - change_at), sizes), 1)


def heading(azimuth_deg):
    return np.array([np.sin(np.radians(azimuth_deg)), np.cos(np.radians(azimuth_deg))])


def still(rng, kind, count=200):
    """No migration. All but `round` are five times as long as wide; `omori` and `bursts` also decay."""
    days = omori_days(rng, count) if kind in ("omori", "bursts") else rng.uniform(0, 14, count)
    strike_deg, (long_km, wide_km) = rng.uniform(0, 180), (30, 30) if kind == "round" else (60, 12)
    axes = np.array([long_km * heading(strike_deg), wide_km * heading(strike_deg + 90)])
    places_km = rng.normal(size=(count, 2)) @ axes + rng.normal(0, 20, 2)
    if kind == "bursts":
        # Half of the shocks are aftershocks of the others, and a few parents have most of them.
        fertility = 10 ** (0.8 * np.minimum(magnitudes(rng, count, lowest=0, step=0), 3))
        fertility[1::2] = 0
        parents = rng.choice(count, count // 2, p=fertility / fertility.sum())
        days[1::2] = days[parents] + rng.permutation(omori_days(rng, count // 2, c=0.01, p=1.2))
        places_km[1::2] = places_km[parents] + rng.normal(0, 4, (count // 2, 2))
    return in_order(days[days <= 14], places_km[days <= 14])


def etas(rng, *, direct=110, branching=(0.3, 0.75), scatter="normal"):
    """Two weeks after an M 8 on a fault of 150 by 60 km, from M 4.5. Every shock has its own aftershocks.

    They lie around it at a distance that grows with its size: normally, or with a power law's long tail.
    `branching` is the range of the mean number that a shock has in 100 days.
    """
    strike_deg, fertility, reach_km = rng.uniform(0, 180), rng.uniform(*branching) / 3.3, rng.uniform(2, 7)
    axes = np.array([75 * heading(strike_deg), 30 * heading(strike_deg + 90)])
    days, places_km = omori_days(rng, direct, c=0.03), rng.uniform(-1, 1, (direct, 2)) @ axes
    return _with_aftershocks(rng, days, places_km, fertility, reach_km, scatter)


def swarm(rng, *, front=None, direct=180, azimuth_deg=0.0):
    """Two weeks of growing activity on a fault of 3 by 0.4 km. Every shock has its own aftershocks.

    `front` gives how far the active part grows backwards and forwards, in km. Without it, all is active.
    """
    grown = np.sqrt(rng.random(direct))
    behind_km, ahead_km = np.outer(front, grown) + 0.1 if front else (1.5, 1.5)
    along_km, across_km = rng.uniform(-behind_km, ahead_km, direct), rng.normal(0, 0.1, direct)
    places_km = np.outer(along_km, heading(azimuth_deg)) + np.outer(across_km, heading(azimuth_deg + 90))
    fertility, reach_km = rng.uniform(0.3, 0.75) / 3.3, rng.uniform(0.02, 0.06)
    return _with_aftershocks(rng, 14 * grown, places_km, fertility, reach_km, "power")


def _with_aftershocks(rng, days, places_km, fertility, reach_km, scatter):
    generations = []
    while len(days):
        sizes = magnitudes(rng, len(days), lowest=4.5).clip(max=7.2)
        generations.append((days, places_km, sizes))
        parents = np.repeat(np.arange(len(days)), rng.poisson(fertility * 10 ** (0.8 * (sizes - 4.5))))
        steps = rng.normal(size=(len(parents), 2))
        if scatter != "normal":
            steps /= np.sqrt(rng.chisquare(1.5, (len(parents), 1)) / 1.5) * 2
        places_km = places_km[parents] + steps * reach_km * 10 ** (0.35 * (sizes[parents, None] - 4.5))
        days = days[parents] + rng.permutation(omori_days(rng, len(parents), c=0.02, p=1.15, end=100))
        days, places_km = days[days <= 14], places_km[days <= 14]
    return in_order(*map(np.concatenate, zip(*generations, strict=True)))


def receding(rng, *, azimuth_deg, speed_km_per_day, count=300):
    """A zone 150 km wide that falls quiet from the main shock outwards. Its far side stays put."""
    days = omori_days(rng, count, c=0.5, end=10)
    ahead_km = rng.uniform(speed_km_per_day * days, 150)
    aside_km = np.outer(rng.normal(0, 30, count), heading(azimuth_deg + 90))
    return in_order(days, np.outer(ahead_km, heading(azimuth_deg)) + aside_km)


def spreading(rng, *, speed_km_per_day, count=200):
    """A disc whose radius grows steadily."""
    days = rng.uniform(0, 100, count)
    distances_km = speed_km_per_day * days * np.sqrt(rng.random(count))
    return in_order(days, (distances_km * heading(rng.uniform(0, 360, count))).T)
