"""The laws of amplitudes: how often, how they fall with distance, and what magnitude they mean."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import stdtrit

from erimo.analysis.swarm.readings import Reading
from erimo.blocks import Floats

MATSUSHIRO_PER_KM = 0.067
OMORI_KM_S = 7.8
CALIBRATED_KM = 4.6 * OMORI_KM_S
"""The farthest earthquake of Kishimoto's Table 1."""
REFERENCE_KM = 100.0
FEWEST_AMPLITUDES = 20


@dataclass(frozen=True, slots=True)
class Exponent:
    m: float
    sigma: float
    threshold: float
    count: int


@dataclass(frozen=True, slots=True, eq=False)
class Attenuation:
    h_per_km: float
    low_per_km: float
    high_per_km: float
    sizes_from: str
    distances_km: Floats
    reduced: Floats
    """ln(A r / A0), with each earthquake's own A0."""


def amplitude_magnitude(
    amplitude_um: float, distance_km: float, h_per_km: float = MATSUSHIRO_PER_KM
) -> float:
    """Eq. 5, M = log10(2.18 A t) + 0.226 t - 0.90 for t = r / 7.8, with eq. 3's change for another h."""
    lag_s = distance_km / OMORI_KM_S
    change = (h_per_km - MATSUSHIRO_PER_KM) * (distance_km - REFERENCE_KM) / math.log(10)
    return math.log10(2.18 * amplitude_um * lag_s) + 0.226 * lag_s - 0.90 + change


def ishimoto_iida(readings: Sequence[Reading], threshold: float | None) -> Exponent | None:
    """The exponent of n(A) dA = k A^-m dA by maximum likelihood. A clipped amplitude is a lower bound.

    With no threshold, the one whose law lies closest to the data is taken (Clauset and others 2009).
    """
    pairs = sorted((each.amplitude, not each.clipped) for each in readings if each.amplitude)
    sizes, whole = np.array(pairs, float).reshape(-1, 2).T
    if threshold:
        return _exponent(sizes, whole, threshold)
    if not pairs:
        return None
    # A short tail can fit by luck, so a tenth of the readings must stay.
    thresholds = np.unique(sizes[np.linspace(0, 0.9 * len(sizes), 200).astype(int)])
    fits = [fit for each in thresholds if (fit := _exponent(sizes, whole, float(each)))]
    return min(fits, key=lambda fit: _distance(sizes, whole, fit), default=None)


def _exponent(sizes: Floats, whole: Floats, threshold: float) -> Exponent | None:
    above = sizes >= threshold
    measured, total = float(whole[above].sum()), float(np.log(sizes[above] / threshold).sum())
    if measured < FEWEST_AMPLITUDES or total <= 0:
        return None
    return Exponent(1 + measured / total, math.sqrt(measured) / total, threshold, int(above.sum()))


def _distance(sizes: Floats, whole: Floats, fit: Exponent) -> float:
    """Kolmogorov's, between the shares at or over each amplitude."""
    expected = (sizes[-fit.count :] / fit.threshold) ** (1 - fit.m)
    apart = np.abs((np.arange(fit.count, 0, -1) - 0.5) / fit.count - expected) + 0.5 / fit.count
    return float(apart[whole[-fit.count :] > 0].max())


def attenuation(readings: Sequence[Reading], omori_km_s: float) -> Attenuation | None:
    """h of A = A0 exp(-h r) / r, with a 95 % interval.

    A0 is free for each earthquake that several stations read. Failing that, ln A0 is linear in the magnitude.
    """
    usable = [each for each in readings if each.amplitude and not each.clipped and each.range_km(omori_km_s)]
    distances = np.array([each.range_km(omori_km_s) for each in usable], float)
    both = np.array([distances, np.log(distances * np.array([each.amplitude for each in usable], float))])
    ids = np.array([each.event_id or "" for each in usable], str)
    _, group, counts = np.unique(ids, return_inverse=True, return_counts=True)
    if (shared := (counts[group] > 1) & (ids != "")).any():
        means = np.array([np.bincount(group, row) / counts for row in both])[:, group]
        if fit := _slope(distances[shared], (both - means)[:, shared], len(set(group[shared])), "events"):
            return fit
    magnitudes = np.array([each.magnitude for each in usable], float)
    if not (sized := np.isfinite(magnitudes)).any():
        return None
    design, both = np.column_stack([np.ones(sized.sum()), magnitudes[sized]]), both[:, sized]
    return _slope(distances[sized], both - (design @ np.linalg.lstsq(design, both.T)[0]).T, 2, "magnitudes")


def _slope(distances_km: Floats, freed: Floats, terms: int, sizes_from: str) -> Attenuation | None:
    """`freed` holds r and ln(A r), each less what the `terms` of size explain."""
    offsets, logs = freed
    freedom, spread = len(offsets) - terms - 1, float(offsets @ offsets)
    if freedom < 2 or spread < 1e-6:
        return None
    h = -float(offsets @ logs) / spread
    residuals = logs + h * offsets
    half = float(stdtrit(freedom, 0.975)) * math.sqrt(residuals @ residuals / freedom / spread)
    return Attenuation(h, h - half, h + half, sizes_from, distances_km, residuals - h * distances_km)
