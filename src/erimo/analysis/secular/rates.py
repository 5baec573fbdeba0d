"""The tensor of strain rate, from gauges or from repeated base-line lengths."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from erimo.analysis.secular.model import YEAR_DAYS, Estimate
from erimo.blocks import Floats
from erimo.formats.baselines import BaseLine
from erimo.physics.tensor import HorizontalStrain, gauge_matrix
from erimo.processing.coupling import misclosure_weights
from erimo.times import NS_PER_DAY

PARTS = ("exx", "eyy", "exy", "areal", "maximum_shear", "e1", "e2")
_DRAWS = 4000
_CHANCE = 0.01
_ISOTROPIC = np.array([1.0, 1.0, 2.0])


@dataclass(frozen=True, slots=True)
class Rate:
    """Along one gauge or line, in nanostrain a year. Two lengths alone leave the error unknown."""

    name: str
    azimuth_deg: float
    value: float
    sigma: float | None
    used: bool = True


@dataclass(frozen=True, slots=True)
class TensorRate:
    """In nanostrain a year, with x east and y north. Errors are NaN where they cannot be known."""

    parts: dict[str, Estimate]
    e1_azimuth_deg: Estimate
    misclosure: Estimate | None = None
    """What no tensor explains, as in `HorizontalStrain`. Its error is from the rates' own."""
    rates_disagree: bool = False
    """The misclosure is larger than those errors allow."""

    def along(self, azimuths_deg: Floats) -> Floats:
        components = [self.parts[name].value for name in PARTS[:3]]
        return np.asarray(gauge_matrix(list(azimuths_deg)) @ components)


def line_rate(line: BaseLine, *, used: bool) -> Rate:
    """By a straight line through its lengths, unless the file gave the rate."""
    mm_per_year, sigma = line.rate_mm_per_year, line.sigma_mm_per_year
    if mm_per_year is None:
        years = (line.times_ns - line.times_ns[0]) / NS_PER_DAY / YEAR_DAYS
        years, mm = years - years.mean(), (line.lengths_m - line.lengths_m.mean()) * 1000
        mm_per_year = float(years @ mm / (years @ years))
        if len(mm) > 2:
            sigma = float(np.sqrt(np.sum((mm - mm_per_year * years) ** 2) / (len(mm) - 2) / (years @ years)))
    scale = 1e6 / line.length_m
    return Rate(line.name, line.azimuth_deg, mm_per_year * scale, sigma and sigma * scale, used)


def tensor_rate(
    rates: Sequence[Rate],
    correlation: Floats | None = None,
    matrix: Floats | None = None,
    matrix_error: float = 0.0,
) -> TensorRate:
    """Unweighted, since a short line's own error says little of how well it follows the region.

    The errors are the larger of those that the rates' own errors give, and their scatter about the tensor.
    `matrix` has each gauge's response to exx, eyy and exy; by default that of its azimuth. Its relative
    error, `matrix_error`, may turn any part of the tensor into any other.
    """
    if matrix is None:
        matrix = gauge_matrix([rate.azimuth_deg for rate in rates])
    values = np.array([rate.value for rate in rates])
    sigmas = np.array([rate.sigma or 0 for rate in rates])
    inverse = np.linalg.pinv(matrix)
    best = inverse @ values
    own = np.outer(sigmas, sigmas) * (np.eye(len(rates)) if correlation is None else correlation)
    candidates = [inverse @ own @ inverse.T]
    if len(rates) > 3:
        candidates.append(np.sum((values - matrix @ best) ** 2) / (len(rates) - 3) * inverse @ inverse.T)
    covariance = max(candidates, key=lambda each: float(np.trace(each)))
    # The mean square of the tensor's three parts, on a scale that does not depend on the axes.
    from_matrix = matrix_error**2 * float(best**2 @ _ISOTROPIC) / 3
    covariance = covariance + np.diag(from_matrix / _ISOTROPIC)
    own = own + np.diag(from_matrix * matrix**2 @ (1 / _ISOTROPIC))
    doubt = 1.0 if len(rates) > 3 or all(rate.sigma is not None for rate in rates) else np.nan
    # Principal strains are far from linear in the components where the shear is small.
    draws = np.random.default_rng(0).multivariate_normal(best, covariance, _DRAWS, check_valid="ignore").T
    tensor, drawn = (HorizontalStrain(exx=x, eyy=y, exy=xy, misclosure=None) for x, y, xy in (best, draws))
    turns_deg = (drawn.e1_azimuth_deg - tensor.e1_azimuth_deg + 90) % 180 - 90
    return TensorRate(
        {
            name: Estimate(float(getattr(tensor, name)), doubt * float(np.std(getattr(drawn, name))))
            for name in PARTS
        },
        Estimate(float(tensor.e1_azimuth_deg), doubt * float(np.sqrt(np.mean(turns_deg**2)))),
        *_misclosure(misclosure_weights(matrix), values, own if sigmas.all() else None),
    )


def _misclosure(weights: Floats, values: Floats, covariance: Floats | None) -> tuple[Estimate | None, bool]:
    if not len(weights):
        return None, False
    left = weights @ values
    size = float(left[0] if len(left) == 1 else np.linalg.norm(left))
    if covariance is None:
        return Estimate(size, np.nan), False
    spread = weights @ covariance @ weights.T
    chance = chdtrc(len(left), left @ np.linalg.pinv(spread) @ left)
    return Estimate(size, float(np.sqrt(np.trace(spread)))), bool(chance < _CHANCE)
