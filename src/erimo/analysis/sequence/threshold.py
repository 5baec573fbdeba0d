"""Which earthquakes enter the fits: those over one magnitude, or over one that falls with time."""

import math
from copy import copy
from dataclasses import replace
from typing import Self

import numpy as np

from erimo.analysis.sequence import magnitudes as sizes
from erimo.analysis.sequence.omori import Exposure
from erimo.analysis.sequence.recovery import Recovery, find_recovery
from erimo.blocks import Bools, Floats

# b is compared with its values at so many higher classes (Cao and Gao 2002).
_CLASSES_AHEAD = 5
# Once b is clearly unsteady, a difference that is merely insignificant would still hide a bias.
_UNSTEADY_SIGMAS, _STEADY_SIGMAS = 3.0, 1.5
# No real catalogue obeys the law more closely, however large it is.
_LEAST_B_ERROR = 0.01


class Cut:
    """`large` earthquakes reach the threshold. Of them, the `counted` ones also reach their time's stair."""

    def __init__(
        self, given: Floats, days: Floats, least: float | None, step: float | None, *, follow: bool
    ) -> None:
        """`days` count from the main shock. Without `follow`, early losses are found but not allowed for."""
        self._given, self._days, self._least, self._step = given, days, least, step
        self._overall = sizes.find_rounding(given, step)
        self.magnitudes = self._overall.on_grid(given)
        self.rounding: sizes.Rounding = self._overall
        self.recovery: Recovery | None = None
        self.stairs: tuple[Floats, Floats] | None = None
        self._look_for_recovery(follow)
        if not self.stairs:
            self._set_threshold(np.ones(len(given), bool))

    def steadied(self) -> Self:
        """With the threshold raised until b no longer depends on it, if any threshold will do."""
        if not self.is_unsteady:
            return self
        cuts = [self]
        while cuts[-1]._unsteadiness() > _STEADY_SIGMAS:
            if (higher := cuts[-1]._raised(1)).counted.sum() < 2 * sizes.FEWEST_FOR_COMPLETENESS:
                break
            cuts.append(higher)
        return min(cuts, key=Cut._unsteadiness)

    @property
    def is_unsteady(self) -> bool:
        return self._unsteadiness() > _UNSTEADY_SIGMAS

    def positive(self) -> sizes.GutenbergRichter | None:
        return sizes.b_positive(self.magnitudes[self.counted], self.rounding)

    def _unsteadiness(self) -> float:
        """In standard deviations, the most that b differs from b-positive and from b at higher thresholds."""
        higher = (self._raised(classes + 1) for classes in range(_CLASSES_AHEAD))
        rivals = [each.law() for each in higher if each.counted.sum() >= sizes.FEWEST_FOR_COMPLETENESS]
        if not rivals or not (law := self.law()):
            return 0.0

        def apart(rival: sizes.GutenbergRichter) -> float:
            # Each rival uses a part of the same magnitudes, so the variances subtract.
            variance = abs((rival.b_sigma / rival.b) ** 2 - (law.b_sigma / law.b) ** 2)
            return abs(math.log(rival.b / law.b)) / math.sqrt(variance + _LEAST_B_ERROR**2)

        return max((apart(each) for each in [*rivals, self.positive()] if each), default=0.0)

    def _raised(self, classes: int) -> Self:
        other = copy(self)
        other.threshold = self.threshold + classes * self.rounding.class_width
        other.large = self.magnitudes >= other.threshold - sizes.SLACK
        other.counted = self.counted & other.large
        other._rises = np.maximum(self._rises - (other.threshold - self.threshold), 0)
        if self.stairs:
            other.stairs = self.stairs[0], np.maximum(self.stairs[1], other.threshold)
        return other

    def law(self) -> sizes.GutenbergRichter | None:
        """b from each magnitude's excess over its own threshold; a as if none had been missed."""
        rises = self._rises[self.counted]
        law = sizes.gutenberg_richter(self.magnitudes[self.counted] - rises, self.threshold, self.rounding)
        if not law or not self.stairs:
            return law
        stand_for = 10 ** (law.b * rises)
        lever = self.rounding.lowest_from(self.threshold) + np.average(rises, weights=stand_for)
        scatter = float(np.linalg.norm(stand_for) / stand_for.sum()) / math.log(10)
        return replace(
            law, a=law.a + math.log10(stand_for.mean()), a_sigma=math.hypot(lever * law.b_sigma, scatter)
        )

    def exposure(
        self, start_days: float, end_days: float, law: sizes.GutenbergRichter | None
    ) -> Exposure | None:
        if not self.stairs or not law:
            return None
        edges_days, levels = self.stairs
        rises = (levels - self.threshold) * math.log(10)
        edges_days = np.append(edges_days, np.inf).clip(start_days, end_days)
        return Exposure(edges_days, np.exp(-law.b * rises), law.b_sigma * rises)

    def _look_for_recovery(self, follow: bool) -> None:
        after = self._days[self._days > 0]
        if len(after) < sizes.FEWEST_FOR_COMPLETENESS:
            return
        # Early losses raise the completeness that is found from all aftershocks, so it comes from later ones.
        self._set_threshold(
            self._days >= after[min(len(after) // 2, len(after) - sizes.FEWEST_FOR_COMPLETENESS)]
        )
        self.recovery = first = self._find_recovery()
        if not first or not follow:
            return
        if (late := self._days > first.complete_after_days).sum() >= sizes.FEWEST_FOR_COMPLETENESS:
            self._set_threshold(late)
        self.recovery = self._find_recovery() or replace(first, floor=self.threshold)
        edges_days, levels = self.recovery.stairs(self.rounding, float(self.magnitudes.max()))
        asked = np.append(np.inf, levels)[np.searchsorted(edges_days, self._days, "right")]
        asked[self._days <= 0] = self.threshold
        if (counted := self.magnitudes >= asked - sizes.SLACK).sum() >= sizes.FEWEST_FOR_B:
            self.stairs, self.counted, self._rises = (edges_days, levels), counted, asked - self.threshold

    def _find_recovery(self) -> Recovery | None:
        after = self.large & (self._days > 0)
        return find_recovery(self._days[after], self.magnitudes[after], self.threshold, self.rounding)

    def _set_threshold(self, judged: Bools) -> None:
        self.complete = sizes.completeness(self.magnitudes[judged], self._overall)
        smallest = float(self.magnitudes.min())
        if self._least is not None:
            threshold, large = self._least, self._given >= self._least - sizes.SLACK
        else:
            threshold = self.complete.magnitude if self.complete else smallest
            large = self.magnitudes >= threshold - sizes.SLACK
        # A catalogue that was cut above the threshold says nothing of the classes below its cut.
        chance_gap = math.log(100) / len(large) * (self.magnitudes.mean() - smallest)
        if self._overall.converted or (large.all() and smallest - threshold > chance_gap):
            threshold = float(self.magnitudes[large].min())
        self.threshold, self.large, self.counted = threshold, large, large
        self.rounding = (
            self._overall if self._overall.converted else sizes.find_rounding(self._given[large], self._step)
        )
        self._rises = np.zeros(len(large))
