"""What the weather may have done to a gauge, as daily columns for the fit."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from erimo.blocks import Bools, Floats

# Close enough together to make up any lag between them. Wider steps bias the settled response.
_DISCHARGE_LAGS_DAYS = (3, 7, 15, 30)
_RAIN_DECAYS_DAYS = (1, 4, 15, 60)
_RECESSIONS_DAYS = (10, 30)
_BASE_FLOW_SHARE = 0.15
_LONGEST_FILL_DAYS = 3
_IMPULSE_DAYS = 200


@dataclass(frozen=True, slots=True)
class Forcing:
    kind: Literal["discharge", "rain", "pressure", "temperature"]
    name: str
    daily: Floats
    """L/s, mm a day, hPa or °C, with NaN where unknown."""

    @property
    def is_water(self) -> bool:
        return self.kind in ("discharge", "rain")

    @property
    def unit(self) -> str:
        """Of the response, after "nanostrain per"."""
        return {"discharge": "decade", "rain": "mm", "pressure": "hPa", "temperature": "°C"}[self.kind]

    @property
    def doubt(self) -> float:
        """The share of a fitted response that may be wrong. Rain says less of the ground water."""
        return 0.5 if self.kind == "rain" else 0.2

    @property
    def known(self) -> Bools:
        """The days that have a reading, or lie in a short gap."""
        have = np.flatnonzero(self._readable)
        if not len(have):
            return self._readable
        gaps = np.diff(have)
        known = self._readable
        known[have[0] : have[-1]] |= np.repeat(gaps <= _LONGEST_FILL_DAYS + 1, gaps)
        return known

    @property
    def _readable(self) -> Bools:
        return self.daily > 0 if self.kind == "discharge" else np.isfinite(self.daily)

    def columns(self) -> Floats:
        have = self._readable
        if self.kind == "rain":
            return _rain_columns(self.daily, have)
        readings = np.log10(self.daily[have]) if self.kind == "discharge" else self.daily[have]
        level = np.interp(np.arange(len(have)), np.flatnonzero(have), readings - readings.mean())
        if self.kind != "discharge":
            return np.array([level])
        # The rock lags the water, and follows it differently while it rises (Kasahara 1982, section 3.2).
        lagged = [_lagged(level - level[0], days) + level[0] for days in _DISCHARGE_LAGS_DAYS]
        rising = np.maximum(level - lagged[0], 0)
        return np.array([level, *lagged, rising - rising.mean()])

    def response_weights(self, coefficients: Floats) -> Floats:
        """They sum the coefficients to one figure: the settled response, or the peak after a day's rain."""
        if self.kind == "rain":
            pulse = np.eye(1, _IMPULSE_DAYS)[0]
            after = np.array(
                [pulse, *(days * _lagged(pulse, days) for days in _RAIN_DECAYS_DAYS + _RECESSIONS_DAYS)]
            )
            return np.asarray(after[:, np.abs(coefficients @ after).argmax()])
        weights = np.ones(len(coefficients))
        weights[-1] = self.kind != "discharge"
        return weights


def _rain_columns(daily_mm: Floats, have: Bools) -> Floats:
    """The water stored in linear reservoirs, and the logarithm of their outflow in place of a discharge."""
    mean_mm = daily_mm[have].mean()
    excess = np.where(have, np.maximum(daily_mm, 0) - mean_mm, 0)
    reservoirs = [days * _lagged(excess, days) for days in _RAIN_DECAYS_DAYS]
    # Scaled so that at the usual flow they respond as the reservoirs do.
    flow = (1 + _BASE_FLOW_SHARE) * max(mean_mm, 1e-6)
    outflows = [days * flow * np.log1p(_lagged(excess, days) / flow) for days in _RECESSIONS_DAYS]
    return np.array([excess, *reservoirs, *(each - each.mean() for each in outflows)])


def _lagged(values: Floats, days: float) -> Floats:
    kept = math.exp(-1 / days)
    return np.convolve(values, (1 - kept) * kept ** np.arange(math.ceil(15 * days)))[: len(values)]
