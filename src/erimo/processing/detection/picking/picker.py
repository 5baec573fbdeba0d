"""Weighs every reading of an earthquake, takes the likeliest, and lets the others widen the distance."""

import math
from dataclasses import dataclass

import numpy as np

from erimo.blocks import Bools, Floats
from erimo.config.station import Station
from erimo.events import Picking
from erimo.processing.detection.estimates import Distance
from erimo.processing.detection.moments.peak import peak_magnitude
from erimo.processing.detection.moments.powers import Powers
from erimo.processing.detection.moments.spectrum import DistanceOdds
from erimo.processing.detection.parameters import PICKING
from erimo.processing.detection.picking.arrivals import change_point
from erimo.processing.detection.picking.candidates import Candidates
from erimo.processing.detection.picking.clues import log_odds, measure_clues
from erimo.processing.detection.picking.cycles import Cycle
from erimo.processing.detection.picking.distance import distance_km, equal_shares
from erimo.processing.detection.picking.envelope import Shaking


@dataclass(frozen=True, slots=True)
class Predicted:
    """When an origin says that P and S come, with their errors, all in samples."""

    p: float
    s: float
    p_sigma: float
    s_sigma: float


@dataclass(frozen=True, slots=True)
class Phases:
    """Indices into a view. Without P, `distance` rests on the coda and the spectrum alone."""

    p: int | None
    s: int
    lag: float
    distance: Distance
    mean_distance: Distance
    """Over all readings, by their probability. The spectrum and the peak are sized at this."""
    cycle: Cycle | None
    """The first full cycle of S."""
    pulse_share: float
    pulse_weight: float
    """0 for a train of waves, rising to 1 for a clean pulse."""
    onset_probability: float
    """That the first rise of energy belongs to this earthquake."""
    by_spectrum: DistanceOdds
    picking: Picking

    @property
    def start(self) -> int:
        return self.s if self.p is None else self.p

    @property
    def end(self) -> int:
        """Where the first cycle of S ends."""
        return self.s + 1 if self.cycle is None else self.cycle.stop

    @property
    def is_pulse(self) -> bool:
        return self.pulse_share >= PICKING.pulse_share

    @property
    def is_sure(self) -> bool:
        return self.p is not None and self.picking.probability >= PICKING.sure_probability

    @property
    def is_clear(self) -> bool:
        """Whether the picks themselves show that this is an earthquake."""
        return self.is_sure or self.is_pulse


class Picker:
    def __init__(self, station: Station, shaking: Shaking, powers: Powers) -> None:
        self._earth, self._shaking, self._candidates = station.earth, shaking, Candidates(shaking)
        self.readings = self._candidates.readings(station.detection.longest_s_minus_p_s)
        self.pulse_weight = self._candidates.pulse_weight
        lags = self.readings.s - self.readings.p
        self._km = self._distance_km(lags)
        # Half a sample for the picks, and the delay under the station.
        timing = 0.5 + PICKING.site_delay_s * shaking.view.rate_hz
        self._relative_sigmas = np.hypot(PICKING.speed_error, timing / lags)
        self._by_spectrum = DistanceOdds(powers, station.moment)
        by_spectrum = self._by_spectrum.of_local(self._km)
        swing = np.ptp(shaking.view.strain[shaking.view.gauges, shaking.onset : shaking.end + 1], axis=1)
        mw = peak_magnitude(max(float(swing.mean()) / 2, 1e-6), self._km)
        self.clues = measure_clues(self._candidates, self.readings, spectrum_log_odds=by_spectrum, mw=mw)

    def pick(self, predicted: Predicted | None = None) -> Phases:
        p, s, seen = self.readings.p, self.readings.s, self.readings.seen
        odds = log_odds(self.clues, self.pulse_weight)
        if predicted is not None:
            # Heavy tails, since the origin or the clock may be wrong.
            misfits = ((p - predicted.p) / predicted.p_sigma) ** 2 + (
                (s - predicted.s) / predicted.s_sigma
            ) ** 2
            odds["origin"] = -8 * np.log1p(misfits / 12)
        total = np.sum(list(odds.values()), axis=0)
        weights = np.exp(total - total.max())
        weights /= weights.sum()
        best = self._likeliest(weights, np.ones(len(p), dtype=bool))
        alike = self._alike(best)
        s_pick, cycle, share = self._timed_s(float(s[best]), float(s[best] - p[best]))
        p_pick = self._timed_p(int(p[best]), s_pick, cycle if share else None) if seen[best] else None
        lag = math.exp(weights @ np.log(s - p)) if p_pick is None else s_pick - p_pick
        mean_distance = self._mean_distance(weights)
        km = mean_distance.km if p_pick is None else float(self._distance_km(np.array(lag)))
        sigma = math.hypot(mean_distance.relative_sigma, math.log(km / mean_distance.km))
        spread_km = math.sqrt(weights @ ((self._km - km) ** 2 + (self._km * self._relative_sigmas) ** 2))
        starts = np.where(seen, p, s)
        return Phases(
            p=p_pick,
            s=s_pick,
            lag=lag,
            distance=Distance(km, sigma, spread_km=spread_km),
            mean_distance=mean_distance,
            cycle=cycle,
            pulse_share=share,
            pulse_weight=self.pulse_weight,
            onset_probability=float(
                weights[starts <= self._shaking.onset + 2 * self._shaking.view.rate_hz].sum()
            ),
            by_spectrum=self._by_spectrum,
            picking=self._explained(odds, weights, best, alike),
        )

    def _distance_km(self, lags: Floats) -> Floats:
        return distance_km(self._earth, lags / self._shaking.view.rate_hz, pulse_weight=self.pulse_weight)

    def _mean_distance(self, weights: Floats) -> Distance:
        likely = weights > 1e-6
        logs, errors = np.log(self._km[likely]), self._relative_sigmas[likely]
        mean = np.average(logs, weights=weights[likely])
        return Distance(
            math.exp(mean),
            math.sqrt(np.average((logs - mean) ** 2 + errors**2, weights=weights[likely])),
            quantiles_km=tuple(np.exp(equal_shares(logs, errors, weights[likely]))),
        )

    def _alike(self, index: int) -> Bools:
        """The readings that differ from this one by no more than the error of a pick."""
        p, s, seen = self.readings.p, self.readings.s, self.readings.seen
        reach = max(PICKING.same_reading * (s[index] - p[index]), self._candidates.least_lag / 2)
        alike = (seen == seen[index]) & (np.abs(s - s[index]) <= reach)
        return np.asarray(alike & (np.abs(p - p[index]) <= reach) if seen[index] else alike)

    def _likeliest(self, weights: Floats, among: Bools) -> int:
        """The best reading of the group of like ones that has most weight together."""
        weights = weights * among
        groups: list[tuple[float, int]] = []
        left = weights.copy()
        while left.any() and len(groups) < 4:
            alike = self._alike(best := int(left.argmax()))
            groups.append((weights[alike].sum(), best))
            left[alike] = 0
        return max(groups, default=(0, 0))[1]

    def _timed_s(self, near: float, lag: float) -> tuple[int, Cycle | None, float]:
        """S to the sample, its first cycle, and that cycle's share of the energy if it is a pulse."""
        shaking, view = self._shaking, self._shaking.view
        reach = max(0.1 * lag, view.rate_hz / 2, 1)
        for cycle, share in self._candidates.pulses:
            if abs(cycle.start - near) <= reach:
                return cycle.start, cycle, share
        start = max(0, round(near - min(reach, lag / 2)))
        energy = shaking.main.energy[start : round(near + reach) + shaking.main.width + 1]
        s = start + change_point(energy + 0.3) if len(energy) > 3 else round(near)
        s = s if abs(s - near) <= reach and s > near - lag / 2 else round(near)
        # An emergent S begins before its strongest rise, and shows first at the shortest periods.
        span = max(2, round(PICKING.emergent_s_share * lag))
        first = max(0, s - round(lag / 2))
        if len(energy := shaking.whitened.energy[first : s + span]) > 3:
            earlier = first + change_point(energy + 0.3)
            rises = shaking.whitened.rise([earlier, s], span, span)
            s = earlier if first < earlier < s and rises[0] > rises[1] else s
        return s, self._candidates.first_cycle(s), 0.0

    def _timed_p(self, near: int, s: int, pulse: Cycle | None) -> int | None:
        if pulse is not None and near != self._candidates.shaped_p:
            near = self._candidates.shaped_near(near, pulse, s - 1) or near
        return near if near < s else None

    def _explained(self, odds: dict[str, Floats], weights: Floats, best: int, alike: Bools) -> Picking:
        p, seen = self.readings.p, self.readings.seen
        same_p = (seen == seen[best]) & ((p == p[best]) | ~seen)

        def reasons(rivals: Bools) -> dict[str, float]:
            rival = self._likeliest(weights, rivals)
            gains = sorted(((each[best] - each[rival], name) for name, each in odds.items()), reverse=True)
            return {name: round(float(gain), 1) for gain, name in gains[:3] if gain >= 0.1 and rivals.any()}

        other = self._likeliest(weights, ~alike & seen)
        probability = float(weights[self._alike(other) & ~alike & seen].sum())
        is_worth_naming = probability >= PICKING.other_probability
        return Picking(
            probability=round(float(weights[alike].sum()), 2),
            p_reasons=reasons(~same_p & ~alike),
            s_reasons=reasons(same_p & ~alike),
            other_distance_km=round(float(self._km[other])) if is_worth_naming else None,
            other_probability=round(probability, 2) if is_worth_naming else None,
        )
