"""The error that comes from waves which a record is too short to separate.

Each is tied to its nearest constituent in the ratio of their potentials. Ocean load, the core's resonance
and the Sun's heat make the true ratio another, and the difference leaks into what is fitted.
"""

import numpy as np

from erimo.analysis.tides.harmonic import MAIN_WAVES, HarmonicFit
from erimo.analysis.tides.lazy import Table, WaveSums, beside, held_if_short, weighted_products
from erimo.analysis.tides.regression import Solution, noise_variance
from erimo.blocks import Floats, Times
from erimo.physics.tides.waves import CONSTITUENTS, Wave, leaders

# The admittance is taken for a random walk in frequency, which changes by this share from M2 to S2.
_CHANGE, _M2_TO_S2_CPD = 0.4, 0.0677
# The core's resonance sets K1 apart from its neighbours, and the Sun's heat S2. Nodal waves follow them.
_SET_APART, _NODAL_CPD = {"K1": 0.15, "S2": 0.15}, 0.001
# Some waves have sizes that owe nothing to their potential; here as heights. Heat and sea breezes make S1,
# and the ocean's M2 changes by a per cent or two with the seasons, which puts a wave on either side of it.
_S1_HEIGHT_M, _SEASONAL_M2_HEIGHT_M = 0.03, 0.005
_SEASONAL_M2 = {(2, 0, -1, 0, 0, 1), (2, 0, 1, 0, 0, -1)}


class TiedWaves:
    def __init__(self, fit: HarmonicFit, times_ns: Times) -> None:
        # The largest, since in a few days the waves of one band may all but cancel.
        admittance = max(
            abs(amplitude / CONSTITUENTS[name].height_m)
            for name, amplitude in zip(fit.names, fit.amplitudes, strict=True)
            if name in ("O1", "K1", "M2")
        )
        sizes_m = {
            wave: _doubt_m(wave, leader) for wave, leader in leaders(fit.names).items() if leader is not wave
        }
        self.large = [wave.name for wave in sizes_m if wave.name in MAIN_WAVES]
        sizes = admittance / np.sqrt(2) * np.array(list(sizes_m.values()))
        self._columns = held_if_short(WaveSums(list(sizes_m), np.diag(sizes), times_ns).changes(fit.rows))
        self._scale = _likely_scale(fit, self._columns, np.tile([wave.order for wave in sizes_m], 2))

    def variances(self, solution: Solution) -> Floats:
        """For each of the solution's coefficients."""
        count = self._columns.shape[1]
        shared = weighted_products(beside(self._columns, solution.design), solution.weights)[:count, count:]
        return np.asarray(((self._scale * shared @ solution.inverse_normal) ** 2).sum(axis=0))


def _likely_scale(fit: HarmonicFit, columns: Table, orders: Times) -> float:
    """How rough this gauge's admittance is, against the usual: waves that are wrongly tied leave residuals.

    It is the root of the posterior mean square, from a flat prior whose mean square is 1.
    """
    solution, waves = fit.solution, [CONSTITUENTS[name] for name in fit.names]
    noise = noise_variance(fit.rows.astype(np.float64), solution, np.array([w.cycles_per_day for w in waves]))
    scales = np.geomspace(0.003, np.sqrt(3), 60)
    misfits = -2 * np.log(scales)
    products = weighted_products(
        beside(columns, solution.design, solution.residuals[:, None]), solution.weights
    )
    for order in (1, 2):
        if own := [variance for wave, variance in zip(waves, noise, strict=True) if wave.order == order]:
            chosen = np.flatnonzero(orders == order)
            band, variance = products[chosen], np.mean(own) + 1e-12
            shared = band[:, len(orders) : -1]
            unfitted = band[:, chosen] - shared @ solution.inverse_normal @ shared.T
            strengths, axes = np.linalg.eigh(unfitted / variance)
            scores = band[:, -1] @ axes / variance
            growth = 1 + np.outer(scales**2, np.maximum(strengths, 0))
            misfits += (np.log(growth) - np.outer(scales, scores) ** 2 / growth).sum(axis=1)
    return float(np.sqrt(np.average(scales**2, weights=np.exp((misfits.min() - misfits) / 2))))


def _doubt_m(wave: Wave, leader: Wave | None) -> float:
    """The root mean square of the part of a wave that its leader does not account for, as a height."""
    if wave.name == "S1":
        return _S1_HEIGHT_M
    if wave.multiples in _SEASONAL_M2:
        return _SEASONAL_M2_HEIGHT_M
    if leader is None:
        return abs(wave.height_m)
    apart_cpd = abs(wave.cycles_per_day - leader.cycles_per_day)
    walk = _CHANGE * np.sqrt(apart_cpd / _M2_TO_S2_CPD)
    share = np.hypot(walk, _SET_APART.get(leader.name, 0) * (apart_cpd > _NODAL_CPD))
    return abs(wave.height_m) * min(1.0, float(share))
