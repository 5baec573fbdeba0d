"""The moment from the spectrum of the whole train of waves.

Brune's source, seen through `path`, is compared with each band's power less the noise. Every distance,
depth, moment and stress drop on a grid gets its probability, so the error shows all that is left open.
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from erimo.blocks import Floats
from erimo.config.detection import MomentConstants
from erimo.events import Spectrum
from erimo.physics.moment import moment_from_magnitude_newton_m
from erimo.processing.detection.estimates import LOG_PER_MW, Distance, significant_digits, with_moment
from erimo.processing.detection.moments.path import nanostrain_per_newton_m, teleseismic_p_per_newton_m
from erimo.processing.detection.moments.powers import Powers
from erimo.processing.detection.parameters import CLASSIFYING, PATH, PICKING, SIZING

DISTANCE_EXPONENT = 0.9
"""The moment goes with about this power of the distance that is assumed."""

# The grid. Its steps are no wider than about one and a half of the least errors.
_TRIAL_MW = np.arange(-1, 9.31, 0.1)
_MW_STEPS = np.arange(-1.4, 1.41, 0.2)
_STRESS_SIGMAS = np.arange(-3, 3.1, 1.0)
_CLUE_DISTANCES_KM = np.geomspace(8, 1000, 5)


def _corner_hz(mw: Floats, log_stress_bar: Floats) -> Floats:
    """Brune (1970): fc = 0.49 vs (stress drop / M0)^(1/3)."""
    return np.asarray(490 * PATH.vs_km_s * 10 ** ((log_stress_bar + 5 - 1.5 * mw - 9.05) / 3))


def usual_corner_hz(mw: float, constants: MomentConstants) -> float:
    return float(_corner_hz(np.array(mw), np.log10(constants.stress_drop_bar)))


def _source_newton_m(hz: Floats, mw: Floats, log_stress_bar: Floats) -> Floats:
    return np.asarray(10 ** (1.5 * mw + 9.05) / (1 + (hz / _corner_hz(mw, log_stress_bar)) ** 2))


class _Grid:
    """`paths` has the axes distance, depth and band; `log_odds` has distance, depth, Mw and stress drop."""

    def __init__(
        self, powers: Powers, paths: Floats, depth_weights: Floats, constants: MomentConstants
    ) -> None:
        hz, usual = powers.frequencies_hz, math.log10(constants.stress_drop_bar)
        self.paths, self.log_stress_bar = paths, usual + SIZING.stress_drop_sigma_log10 * _STRESS_SIGMAS
        seen = np.sqrt(np.maximum(powers.signal, powers.noise / 10)) / paths.mean(axis=1, keepdims=True)
        misfits = np.abs(np.log(_source_newton_m(hz, _TRIAL_MW[:, None], np.array(usual))) - np.log(seen))
        middles = _TRIAL_MW[(misfits @ (powers.signal / powers.total + 0.01)).argmin(axis=1)]
        self.mw = np.minimum(middles[:, None] + _MW_STEPS, _TRIAL_MW[-1])
        sources = _source_newton_m(hz, self.mw[:, None, :, None, None], self.log_stress_bar[:, None])
        gains = (paths / np.sqrt(powers.total))[:, :, None, None]
        shares = (sources.astype(np.float32) * gains.astype(np.float32)) ** 2
        durations_s = SIZING.duration_cycles / _corner_hz(self.mw[:, None, :, None], self.log_stress_bar)
        too_long = np.maximum(np.log10(durations_s / powers.shaking_s), 0) / SIZING.duration_sigma_log10
        self.log_odds: Floats = (
            _log_likelihood(powers, shares)
            - (_STRESS_SIGMAS**2 + too_long**2) / 2
            + np.log(depth_weights / depth_weights.sum())[:, None, None]
        )

    @cached_property
    def log_evidence(self) -> Floats:
        """For each distance."""
        best = self.log_odds.max(axis=(1, 2, 3), keepdims=True)
        return np.asarray(best.ravel() + np.log(np.exp(self.log_odds - best).sum(axis=(1, 2, 3))))

    @cached_property
    def weights(self) -> Floats:
        """Each distance gets an equal share: the picker has weighed them by the spectrum already."""
        return np.asarray(np.exp(self.log_odds - self.log_evidence[:, None, None, None]) / len(self.paths))

    @property
    def mean_mw(self) -> float:
        return float((self.weights.sum(axis=(1, 3)) * self.mw).sum())


def _log_likelihood(powers: Powers, shares: NDArray[np.float32]) -> Floats:
    """Of models that give these `shares` of each band's power, along the last axis."""
    hz, clear, degrees = powers.frequencies_hz, powers.clear, SIZING.tail_degrees
    # Besides the source, the lowest bands may hold drift or an offset of the instrument. Both go as 1 / f.
    drift = min(powers.total[0], SIZING.drift_over_noise**2 * powers.noise[0]) * (hz[0] / hz) ** 2
    drifts = np.array([0 * hz, drift, (powers.offset_nanostrain / (2 * np.pi * hz)) ** 2])
    weights = np.array(
        [1 - SIZING.drift_chance - SIZING.offset_chance, SIZING.drift_chance, SIZING.offset_chance]
    )
    above = hz > hz[clear].max(initial=0)
    limit_sigmas = SIZING.level_sigma_log10 + SIZING.ripple_sigma_log10 + SIZING.fall_sigma_log10 * above
    # With the bands on the first axis, each sum over them is one pass through memory.
    by_band = np.ascontiguousarray(shares.reshape(-1, len(hz)).T)
    models = by_band[:, None] + (drifts / powers.total + 1e-30).T[:, :, None].astype(np.float32)
    logs = np.log(models.reshape(len(hz), -1)) * np.float32(0.5 / math.log(10))
    residuals = (np.log10(powers.signal / powers.total, where=clear, out=np.zeros(len(hz))) / 2)[clear, None]
    whitened = powers.whitening.astype(np.float32) @ (residuals.astype(np.float32) - logs[clear])
    # A band that is not clear is an upper limit. Only the worst counts, since their errors are much alike.
    excess = (logs[~clear] / limit_sigmas[~clear, None].astype(np.float32)).max(axis=0, initial=0)
    squares = np.einsum("ij,ij->j", whitened, whitened) + excess**2
    each = -(degrees + clear.sum()) / 2 * np.log1p(squares.reshape(len(drifts), -1) / degrees)
    best = each.max(axis=0)
    return np.asarray((best + np.log(weights @ np.exp(each - best))).reshape(shares.shape[:-1]))


def _depths(distance: Distance, pulse_weight: float) -> tuple[Floats, Floats]:
    """The depths to try, in km, and their weights."""
    if distance.depth_km is None:
        weights = np.array([1 - pulse_weight, pulse_weight]) @ [
            PICKING.depth_weights,
            PICKING.pulse_depth_weights,
        ]
        return np.array(PICKING.trial_depths_km), weights
    # A catalogue's depth is seldom better than this.
    return (distance.depth_km + 5) * np.array([0.7, 1, 1.4]) - 4, np.array([1, 2, 1])


def _local_grid(
    powers: Powers, distances_km: Floats, depths: tuple[Floats, Floats], constants: MomentConstants
) -> tuple[_Grid, Floats]:
    """And how steeply the waves come up, as the squared cosine for each distance and depth."""
    distances_km = distances_km[:, None]
    depths_km = np.clip(depths[0], 3, np.maximum(3, distances_km))
    paths = nanostrain_per_newton_m(
        powers.frequencies_hz, distances_km[..., None], depths_km[..., None], constants.quality_factor
    )
    return _Grid(powers, paths, depths[1], constants), np.minimum(depths_km / distances_km, 1) ** 2


class DistanceOdds:
    """How well a source of usual stress drop explains the spectrum from each distance."""

    def __init__(self, powers: Powers, constants: MomentConstants) -> None:
        self._powers, self._constants = powers, constants
        depths = np.array(PICKING.trial_depths_km[::2]), np.array(PICKING.depth_weights[::2])
        self._local = _local_grid(powers, _CLUE_DISTANCES_KM, depths, constants)[0].log_evidence

    def of_local(self, distances_km: Floats) -> Floats:
        """The log odds against the best local distance."""
        return np.asarray(
            np.interp(np.log(distances_km), np.log(_CLUE_DISTANCES_KM), self._local) - self._local.max()
        )

    def of_teleseism(self, distance: Distance) -> float:
        """The log odds of the P wave of a distant earthquake, against a source at this local distance."""
        paths = teleseismic_p_per_newton_m(self._powers.frequencies_hz)
        grid = _Grid(self._powers, paths[None], np.ones(len(paths)), self._constants)
        rarity = math.log(10) * np.maximum(grid.mw[0] - CLASSIFYING.common_teleseism_mw, 0)
        distant = np.logaddexp.reduce(grid.log_odds - rarity[:, None], None) - self._local.max()
        return float(distant - np.log(np.exp(self.of_local(distance.equally_likely_km)).mean()))


def fit_spectrum(
    powers: Powers, distance: Distance, constants: MomentConstants, *, pulse_weight: float
) -> Spectrum:
    clear, hz = powers.clear, powers.frequencies_hz
    if not clear.any():
        return Spectrum(reason="no band of the spectrum stands out from the noise")
    distances_km, depths = distance.equally_likely_km, _depths(distance, pulse_weight)
    grid, steepness = _local_grid(powers, distances_km, depths, constants)
    # Nearer than the fault's own radius, the waves grow no stronger.
    radius_km = 0.372 * PATH.vs_km_s / usual_corner_hz(grid.mean_mw, constants)
    if radius_km > distances_km.min():
        distances_km = np.maximum(distances_km, radius_km)
        grid, steepness = _local_grid(powers, distances_km, depths, constants)
    by_place, mw = grid.weights.sum(axis=(2, 3)), grid.mean_mw
    log_stress = float(grid.weights.sum(axis=(0, 1, 2)) @ grid.log_stress_bar)
    path = np.exp(np.tensordot(by_place, np.log(grid.paths)))
    corner_hz = float(_corner_hz(np.array(mw), np.array(log_stress)))
    site = 10 ** (1.5 * (constants.site_term_mw - float(np.interp(pulse_weight, [0, 1], SIZING.excess_mw))))
    resolved = hz[clear][0] < corner_hz < hz[clear][-1]
    fitted = site * _source_newton_m(hz, np.array(mw), np.array(log_stress))
    spectrum = Spectrum(
        site_term_mw=constants.site_term_mw,
        corner_hz=significant_digits(corner_hz, 2) if resolved else None,
        stress_drop_bar=significant_digits(site * 10**log_stress, 2) if resolved else None,
        frequencies_hz=tuple(map(significant_digits, hz[clear])),
        observed_newton_m=tuple(map(significant_digits, (site * np.sqrt(powers.signal) / path)[clear])),
        fitted_newton_m=tuple(map(significant_digits, fitted[clear])),
    )
    variances_mw = (
        ((1 - pulse_weight) * SIZING.train_sigma_mw) ** 2,
        (grid.weights.sum(axis=(1, 3)) * (grid.mw - mw) ** 2).sum(),
        (by_place * (SIZING.steep_sigma_mw * steepness) ** 2).sum(),
        np.mean((SIZING.near_fault_sigma_mw * radius_km) ** 2 / (distances_km**2 + radius_km**2)),
    )
    sigma = LOG_PER_MW * math.sqrt(sum(variances_mw))
    return with_moment(spectrum, site * moment_from_magnitude_newton_m(mw), (sigma,))
