"""Distance and moments, each with its error."""

import math
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from erimo.blocks import Floats
from erimo.events import MomentEstimate
from erimo.physics.moment import DYNE_CM_PER_NEWTON_M, moment_magnitude

LOG_PER_MW = 1.5 * math.log(10)
"""The natural logarithm of the moment grows by this much with a unit of Mw."""
NORMAL_POINTS = math.sqrt(1.5) * np.array([-1, 0, 1])
"""Three equally likely points with the mean and the variance of a standard normal distribution."""
NO_DISTANCE = "the distance is unknown: P or S could not be seen"

EstimateT = TypeVar("EstimateT", bound=MomentEstimate)


@dataclass(frozen=True, slots=True)
class Distance:
    """Hypocentral. The error is that of its logarithm."""

    km: float
    relative_sigma: float
    depth_km: float | None = None
    quantiles_km: tuple[float, ...] = ()
    """Where several readings remain: the middles of equal shares of their probability."""
    spread_km: float | None = None
    """Where several readings remain: their rms distance from `km`, in which a far one counts in full."""

    @property
    def sigma_km(self) -> float:
        return self.spread_km or self.km * self.relative_sigma

    @property
    def equally_likely_km(self) -> Floats:
        normal = self.km * np.exp(self.relative_sigma * NORMAL_POINTS)
        return np.array(self.quantiles_km) if self.quantiles_km else normal


def significant_digits(value: float, digits: int = 3) -> float:
    return float(f"{value:.{digits}g}")


def with_moment(estimate: EstimateT, moment_newton_m: float, log_sigmas: tuple[float, ...]) -> EstimateT:
    """`log_sigmas` are the independent errors of the moment's natural logarithm."""
    return estimate.model_copy(
        update={
            "moment_newton_m": significant_digits(moment_newton_m),
            "moment_dyne_cm": significant_digits(moment_newton_m * DYNE_CM_PER_NEWTON_M),
            "mw": round(moment_magnitude(moment_newton_m), 2),
            "uncertainty_factor": round(math.exp(math.hypot(*log_sigmas)), 2),
            "reason": None,
        }
    )


def without_moment(estimate: EstimateT, reason: str) -> EstimateT:
    empty = dict.fromkeys(("moment_newton_m", "moment_dyne_cm", "mw", "uncertainty_factor"))
    return estimate.model_copy(update={**empty, "reason": reason})


def log_sigma(estimate: MomentEstimate) -> float:
    """The error of the moment's natural logarithm."""
    return math.log(estimate.uncertainty_factor or math.inf)
