"""The Gutenberg-Richter law, log10 N = a - b M, and the magnitude from which a catalogue obeys it."""

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from erimo.blocks import Bools, Floats

FEWEST_FOR_B = 10
FEWEST_FOR_COMPLETENESS = 50
# Wide enough for magnitudes that were once single-precision numbers.
SLACK = 1e-5
_STEPS = (1.0, 0.5, 0.25, 0.2, 0.1, 0.05, 0.02, 0.01, 0.001)
_USUAL_STEP = 0.1
_RESAMPLES = 100
# A catalogue is complete where this many standard deviations of the detection curve are passed: 98 %.
_COMPLETE_SIGMAS = 2.0
_B_VALUES, _BREADTHS = np.geomspace(0.3, 3.0, 80), np.geomspace(0.03, 0.7, 20)


@dataclass(frozen=True, slots=True)
class Rounding:
    """Magnitudes lie at `origin` plus whole steps; a step of 0 means that they are not rounded.

    Merged catalogues mix tenths with finer values: `tenths_share` of them were rounded to 0.1.
    Magnitudes `converted` from another scale were rounded again, and lie only near their steps.
    """

    step: float
    origin: float = 0.0
    tenths_share: float = 0.0
    converted: bool = False

    @property
    def class_width(self) -> float:
        """The whole number of steps that is nearest to a tenth."""
        return self.step * max(1, round(_USUAL_STEP / self.step)) if self.step else _USUAL_STEP

    def on_grid(self, magnitudes: Floats) -> Floats:
        if not self.converted:
            return magnitudes
        return self.origin + self.step * np.round((magnitudes - self.origin) / self.step)

    @property
    def mean_step(self) -> float:
        return self.step + self.tenths_share * (_USUAL_STEP - self.step)

    def lowest_from(self, threshold: float) -> float:
        """The least value that a magnitude at or above the threshold can have; a mean, in a mixture."""
        fine = _round_up(threshold - self.origin, self.step) + self.origin
        return fine + self.tenths_share * (_round_up(threshold, _USUAL_STEP) - fine)


@dataclass(frozen=True, slots=True)
class Completeness:
    magnitude: float
    sigma: float


@dataclass(frozen=True, slots=True)
class GutenbergRichter:
    b: float
    b_sigma: float
    a: float
    a_sigma: float


def find_rounding(magnitudes: Floats, step: float | None = None) -> Rounding:
    """The coarsest grid that holds the magnitudes, or that of a given step."""
    values, counts = np.unique(magnitudes, return_counts=True)
    origin = float(values[counts.argmax()])
    if step is not None:
        exact = not step or _share_on_grid(magnitudes - origin, step) >= 0.98
        return (None if exact else _converted(magnitudes, np.array([1 / step]))) or Rounding(step, origin)
    # A handful of values lies on some coarse grid by chance.
    steps = [each for each in _STEPS if each <= _USUAL_STEP or len(magnitudes) >= 20]
    step = next((each for each in steps if _share_on_grid(magnitudes - origin, each) >= 0.98), 0.0)
    if step >= _USUAL_STEP:
        return Rounding(step, origin)
    per_unit = np.arange(1 / 0.6, 1 / max(2.5 * step, 0.03), 0.02)
    if len(magnitudes) >= 30 and (converted := _converted(magnitudes, per_unit)):
        return converted
    by_chance = step / _USUAL_STEP
    excess = (_share_on_grid(magnitudes, _USUAL_STEP) - by_chance) / (1 - by_chance)
    mixed = excess > 0.1 + 3 * math.sqrt(by_chance / (1 - by_chance) / len(magnitudes))
    return Rounding(step, origin, excess if mixed else 0.0)


def _converted(magnitudes: Floats, steps_per_unit: Floats) -> Rounding | None:
    """The coarsest of these grids that the magnitudes crowd around, as converted tenths do."""
    values, counts = np.unique(magnitudes.round(3), return_counts=True)
    waves = np.exp(2j * np.pi * np.outer(steps_per_unit, values)) @ counts / counts.sum()
    if not (crowded := np.flatnonzero(np.abs(waves) > 0.85)).size or len(values) < 5:
        return None
    first = crowded[steps_per_unit[crowded] < 1.3 * steps_per_unit[crowded[0]]]
    at = first[np.abs(waves[first]).argmax()]
    numbers = np.round(values * steps_per_unit[at] - np.angle(waves[at]) / math.tau)
    step, origin = np.polyfit(numbers, values, 1, w=np.sqrt(counts)).tolist()
    if _share_on_grid(magnitudes, _USUAL_STEP) > 0.5:
        # Tenths with some finer values among them are a mixture, not a conversion.
        return None
    return Rounding(step, origin, converted=True)


def b_positive(magnitudes: Floats, rounding: Rounding) -> GutenbergRichter | None:
    """From the rises between successive magnitudes (van der Elst 2021), in time order. Its `a` means nothing.

    A shock larger than the one before is seldom missed, however completeness changes.
    """
    rises, least = np.diff(magnitudes), rounding.class_width
    return gutenberg_richter(
        rises[rises >= least - SLACK], least, Rounding(rounding.step, 0, rounding.tenths_share**2)
    )


def allowing_for_losses(
    law: GutenbergRichter, positive: GutenbergRichter, threshold: float
) -> GutenbergRichter:
    """Shocks hidden by large aftershocks lower b but not b-positive, so b's error takes in the shortfall."""
    shortfall = max(positive.b - law.b, 0)
    return replace(
        law,
        b_sigma=math.hypot(law.b_sigma, shortfall),
        a_sigma=math.hypot(law.a_sigma, threshold * shortfall),
    )


def gutenberg_richter(magnitudes: Floats, threshold: float, rounding: Rounding) -> GutenbergRichter | None:
    """By maximum likelihood, for rounded magnitudes at or above the threshold. None if they cannot tell.

    With step d and mean excess e over the lowest value, b = log10(1 + d / e) / d; as d vanishes, 0.434 / e.
    """
    count, step, lowest = len(magnitudes), rounding.mean_step, rounding.lowest_from(threshold)
    if count < FEWEST_FOR_B or np.ptp(magnitudes) < SLACK:
        return None
    if (excess := float(magnitudes.mean()) - lowest) < SLACK:
        return None
    b = (math.log1p(step / excess) / step if step else 1 / excess) / math.log(10)
    sigma = 1 / (math.log(10) * math.sqrt(count * excess * (excess + step)))
    a_sigma = math.hypot(lowest * sigma, 1 / (math.log(10) * math.sqrt(count)))
    return GutenbergRichter(b, sigma, math.log10(count) + b * lowest, a_sigma)


def histogram(magnitudes: Floats, rounding: Rounding) -> tuple[Floats, Floats]:
    """The lowest magnitude of each class, and its count. Classes are about a tenth wide, or one step."""
    width = rounding.class_width
    origin = rounding.origin if rounding.converted or rounding.step >= _USUAL_STEP else 0.0
    classes = np.floor((magnitudes - origin + SLACK) / width).astype(int)
    counts = np.bincount(classes - classes.min()).astype(float)
    return np.round(origin + width * (classes.min() + np.arange(len(counts))), 6), counts


def completeness(magnitudes: Floats, rounding: Rounding) -> Completeness | None:
    """The likeliest Gutenberg-Richter law times a normal detection curve, with a bootstrap error."""
    lows, counts = histogram(magnitudes, rounding)
    if len(magnitudes) < FEWEST_FOR_COMPLETENESS or len(lows) < 3:
        return None
    width = lows[1] - lows[0]
    # Completeness must leave enough earthquakes to show the law.
    highest = np.flatnonzero(counts[::-1].cumsum()[::-1] >= FEWEST_FOR_COMPLETENESS / 2)[-1]
    resampled = np.random.default_rng(0).multinomial(len(magnitudes), counts / counts.sum(), _RESAMPLES)
    samples = np.vstack([counts, resampled])[:, counts > 0]
    candidates = np.arange(3 * highest + 1) / 3
    scores = np.array([(_log_shares(counts > 0, width, each) @ samples.T).max(axis=0) for each in candidates])
    # Schwarz's price for the detection curve, which a catalogue that is complete throughout does not need.
    scores[1:] -= math.log(len(magnitudes))
    found = lows[np.ceil(candidates[scores.argmax(axis=0)]).astype(int)]
    return Completeness(float(found[0]), math.hypot(float(found[1:].std()), width / math.sqrt(12)))


def _log_shares(seen: Bools, width: float, complete_class: float) -> Floats:
    """The log probability of each class `seen`, in a row for each b and breadth of the detection curve."""
    # The law goes on above the largest earthquake.
    above = (np.arange(len(seen) + math.ceil(3 / width)) - complete_class) * width
    law = 10 ** (-_B_VALUES[:, None] * above)
    detected = ndtr(above / _BREADTHS[:, None] + _COMPLETE_SIGMAS)
    at = np.flatnonzero(seen)
    shares = law[:, None, at] * detected[:, at] / (law @ detected.T)[..., None]
    # A stray value, such as 0 for "unknown", must not bend the curve.
    return np.asarray(np.log(shares.reshape(-1, len(at)) + 1e-6))


def _share_on_grid(values: Floats, step: float) -> float:
    return float(np.mean(np.abs(values - step * np.round(values / step)) < SLACK))


def _round_up(value: float, step: float) -> float:
    return step * math.ceil((value - SLACK) / step) if step else value
