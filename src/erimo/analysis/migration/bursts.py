"""Secondary aftershocks. They fall near their parent, so one late burst would pass for migration.

A space-time ETAS model (Ogata 1998) is fitted, whose background is the sequence itself: a smooth rate times
a smooth map. Each shock is then weighted by the probability that it belongs to that
background (Zhuang, Ogata and Vere-Jones 2002).

Under a map that is fixed in time, a front that advances can only be put down to triggering, and would lose
its weight. So a map that changes slowly is fitted too, and taken if it is clearly the likelier.
"""

import math

import numpy as np
from scipy.optimize import Bounds, minimize
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist
from scipy.special import exprel

from erimo.blocks import Bools, Floats

_FEWEST = 15
_MOST_PARENTS, _MOST_KERNELS, _ROWS_AT_ONCE = 32, 200, 256
_ROUNDS = 5
_CAUTION = 1.5
_LEAST_P = 1.05
# A changing map is smoothed over this share of the shocks. Each shock is left out of its own map, so where
# the zone stays put, a changing one gains about nothing in log likelihood, give or take 3.
_MAP_MEMORY, _LEAST_GAIN = 0.2, 12.0
# ln productivity and its growth with magnitude; ln c and p; ln of the squared reach and its growth with
# magnitude; ln of the spatial tail's exponent; ln of the background's scale. c is a share of the sequence's
# length, and the reach is in distances between neighbours. The spreads keep few shocks from absurd laws.
_USUAL = np.array([-4.0, 1.7, -6.5, 1.15, 0.0, 1.2, 0.3, 0.0])
_SPREADS = np.array([3.0, 0.5, 2.0, 0.15, 3.0, 0.5, 1.0, 1.0])


def background_shares(days: Floats, places_km: Floats, magnitudes: Floats | None = None) -> Floats:
    """For each shock, in time order, the probability that no earlier one of them triggered it."""
    count = len(days)
    if count < _FEWEST:
        return np.ones(count)
    distinct = np.unique(places_km, axis=0)
    spacing_km = float(np.median(np.asarray(KDTree(distinct).query(distinct, 2)[0])[:, 1]))
    if not 0 < spacing_km < math.inf:
        return np.ones(count)
    times, places = (days - days[0]) / np.ptp(days), places_km / spacing_km
    # Epicentres that coincide were rounded, and say nothing of shorter distances.
    triggering = _Triggering(times, places, magnitudes, least_reach=0.1 + 1 - len(distinct) / count)

    def fitted(memory: float) -> tuple[float, Floats]:
        shares, law = np.full(count, 0.6), _USUAL
        for _ in range(_ROUNDS):
            background = _rate(times, shares) * _density(places, shares, memory)
            law, shares, misfit = triggering.fit(law, background, float(shares.sum()))
        return misfit, shares

    (fixed_misfit, fixed), (changing_misfit, changing) = fitted(math.inf), fitted(_MAP_MEMORY)
    return changing if fixed_misfit - changing_misfit > _LEAST_GAIN else fixed


def weights(days: Floats, places_km: Floats, magnitudes: Floats | None = None) -> Floats:
    """A fitted map takes up part of each large burst, so doubtful shocks get less than their probability."""
    return np.asarray(background_shares(days, places_km, magnitudes) ** _CAUTION)


def leaders(days: Floats, places_km: Floats, rng: np.random.Generator) -> Bools:
    """A random draw of the shocks that no other triggered."""
    return rng.random(len(days)) < background_shares(days, places_km)


class _Triggering:
    """Each shock's likeliest parents, and the fit of the law by which they trigger it."""

    def __init__(self, times: Floats, places: Floats, magnitudes: Floats | None, least_reach: float) -> None:
        count = len(times)
        sizes = np.full(count, np.nan) if magnitudes is None else magnitudes
        known = np.isfinite(sizes)
        self._sizes = np.where(known, sizes - np.median(sizes[known]), 0) if known.any() else np.zeros(count)
        self._sizes = self._sizes.clip(-2, 5)
        # The aftershocks of a main shock that opens the sequence are the very background under test.
        self._fertile, largest = np.ones(count), self._sizes.argmax()
        self._fertile[largest] = largest > count / 20
        self._left, self._least_log_square = 1 - times, 2 * math.log(least_reach)
        parents = []
        for first in range(0, count, _ROWS_AT_ONCE):
            rows = np.arange(first, min(first + _ROWS_AT_ONCE, count))
            earlier = slice(max(rows[-1], min(_MOST_PARENTS, count)))
            squares = cdist(places[rows], places[earlier], "sqeuclidean") + 4 * np.exp(self._sizes[earlier])
            remoteness = (
                (times[rows, None] - times[earlier] + 1e-3) * squares * np.exp(-2 * self._sizes[earlier])
            )
            remoteness[np.arange(earlier.stop) >= rows[:, None]] = np.inf
            most = min(_MOST_PARENTS, count)
            # A view would keep each whole table alive.
            parents.append(np.argpartition(remoteness, most - 1, axis=1)[:, :most].copy())
        self._parents = np.concatenate(parents)
        self._possible = (self._parents < np.arange(count)[:, None]) * self._fertile[self._parents]
        self._lags = np.abs(times[:, None] - times[self._parents])
        self._squares = ((places[:, None] - places[self._parents]) ** 2).sum(axis=-1)

    def fit(self, start: Floats, background: Floats, total: float) -> tuple[Floats, Floats, float]:
        """The law, each shock's share of background, and the misfit. `total` is `background`'s integral."""
        squares, sizes = self._squares, self._sizes[self._parents]

        def terms(law: Floats) -> tuple[float, Floats, Floats]:
            log_k, alpha, log_c, p, log_square, gamma, log_tail, log_scale = law
            c, tail, scale = np.exp([log_c, log_tail, log_scale])
            log_lags, log_reaches = np.log(self._lags + c), log_square + gamma * sizes
            ratios = squares * np.exp(-log_reaches) / tail
            log_far = np.log1p(ratios)
            logs = log_k + alpha * sizes - p * log_lags - log_reaches - (1 + tail) * log_far
            triggered = self._possible * np.exp(logs) / math.pi
            rates = scale * background + triggered.sum(axis=1) + 1e-300
            blame, shares = triggered / rates[:, None], scale * background / rates
            far = blame * (1 + tail) * ratios / (1 + ratios)
            wider = far - blame
            expected, by_c, by_p = (
                self._offspring(log_k, alpha, log_c + more_c, p + more_p)
                for more_c, more_p in ((0, 0), (1e-6, 0), (0, 1e-6))
            )
            slopes = [
                blame.sum() - expected.sum(),
                np.vdot(blame, sizes) - expected @ self._sizes,
                -p * c * (blame / (self._lags + c)).sum() - (by_c - expected).sum() / 1e-6,
                -np.vdot(blame, log_lags) - (by_p - expected).sum() / 1e-6,
                wider.sum(),
                np.vdot(wider, sizes),
                far.sum() - tail * np.vdot(blame, log_far),
                shares.sum() - scale * total,
            ]
            unusual = (law - _USUAL) / _SPREADS
            misfit = expected.sum() + scale * total - np.log(rates).sum() + unusual @ unusual / 2
            return float(misfit), unusual / _SPREADS - np.array(slopes), shares

        lows, highs = _USUAL - 4 * _SPREADS, _USUAL + 4 * _SPREADS
        # A burst must die away, or it would take up any slow change of the zone.
        lows[3], lows[4] = _LEAST_P, self._least_log_square

        def cost(law: Floats) -> tuple[float, Floats]:
            return terms(law)[:2]

        law = minimize(
            cost,
            start.clip(lows, highs),
            jac=True,
            method="L-BFGS-B",
            bounds=Bounds(lows, highs),
            options={"maxiter": 8},
        ).x
        misfit, _, shares = terms(law)
        return law, np.maximum(shares, 1e-6), misfit

    def _offspring(self, log_k: float, alpha: float, log_c: float, p: float) -> Floats:
        """How many aftershocks each shock should have before the sequence ends."""
        span = np.log1p(self._left * math.exp(-log_c))
        each = np.exp(log_k + alpha * self._sizes + (1 - p) * log_c) * span * exprel((1 - p) * span)
        return np.asarray(self._fertile * each)


def _rate(times: Floats, shares: Floats) -> Floats:
    """Of the background at each shock: constant within spans that hold equal parts of it."""
    spans = max(2, round(float(shares.sum()) ** 0.4))
    edges = np.unique([0, *np.interp(np.arange(1, spans) / spans, shares.cumsum() / shares.sum(), times), 1])
    span = np.searchsorted(edges[1:-1], times)
    return np.asarray((np.bincount(span, shares, len(edges) - 1) / np.diff(edges))[span])


def _density(places: Floats, shares: Floats, memory: float) -> Floats:
    """The background's map at each shock, from the others, with kernels that widen where they are few."""
    centres = np.unique(np.linspace(0, len(places) - 1, _MOST_KERNELS).round().astype(int))
    # A few far strays must not set the shape of the kernels.
    radii = np.linalg.norm(places - np.median(places, axis=0), axis=1)
    shape = np.cov(places[radii <= np.quantile(radii, 0.9)].T)
    whitening = np.linalg.cholesky(np.linalg.inv(shape + np.eye(2) * (0.01 * np.trace(shape) + 1e-9)))
    squares = cdist(places @ whitening, places[centres] @ whitening, "sqeuclidean")
    masses, among = shares[centres], squares[centres]
    order = among.argsort(axis=1)
    enough = (masses[order].cumsum(axis=1) < 1.5 * math.sqrt(masses.sum())).sum(axis=1)
    rows = np.arange(len(centres))
    widths = among[rows, order[rows, enough.clip(max=len(centres) - 1)]] + 1e-3
    kernels = 2 / math.pi / widths / (1 + squares / widths) ** 3
    apart = (np.arange(len(places))[:, None] - centres) / len(places)
    heeded = masses * np.exp(-((apart / memory) ** 2) / 2)
    heeded[centres, rows] = 0
    return np.asarray((kernels * heeded).sum(axis=1) / heeded.sum(axis=1) * np.linalg.det(whitening))
