"""A sequence's magnitudes and decay together, and their record."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from erimo.analysis.sequence import magnitudes as sizes
from erimo.analysis.sequence.omori import Omori, fit_omori
from erimo.analysis.sequence.recovery import Recovery
from erimo.analysis.sequence.threshold import Cut
from erimo.blocks import Floats
from erimo.errors import InputError
from erimo.formats.catalogs.entry import Entry
from erimo.times import NS_PER_DAY, format_time


@dataclass(frozen=True, slots=True, kw_only=True)
class Statistics:
    magnitudes: Floats
    """Of every earthquake, also those below the threshold."""
    rounding: sizes.Rounding
    completeness: sizes.Completeness | None
    threshold: float
    used: list[Entry]
    law: sizes.GutenbergRichter | None
    mainshock: Entry | None
    days: Floats
    """Of the used earthquakes that follow the main shock."""
    omori: Omori | None
    omori_reason: str | None
    flags: list[str]
    every_day: Floats = field(default_factory=lambda: np.empty(0))
    """Of every earthquake, after the main shock."""
    positive: sizes.GutenbergRichter | None = None
    recovery: Recovery | None = None
    """Where early aftershocks were missed. Allowed for, unless flagged `early_aftershocks_missed`."""

    def record(self) -> dict[str, Any]:
        law, omori, complete, early = self.law, self.omori, self.completeness, self.recovery
        return {
            "count": len(self.used),
            "min_magnitude": round(self.threshold, 6),
            "count_of_any_magnitude": len(self.magnitudes),
            "first_time": format_time(self.used[0].time_ns),
            "last_time": format_time(self.used[-1].time_ns),
            "magnitude_step": round(self.rounding.step, 3),
            "completeness_magnitude": complete and complete.magnitude,
            "completeness_sigma": complete and complete.sigma,
            "completeness_reason": None
            if complete
            else f"it needs {sizes.FEWEST_FOR_COMPLETENESS} earthquakes over three classes of magnitude",
            "early_completeness": early
            and {
                "magnitude_at_one_day": early.at_one_day,
                "fall_per_decade": early.per_decade,
                "complete_after_days": early.complete_after_days,
            },
            "b_value": law and law.b,
            "b_value_sigma": law and law.b_sigma,
            "b_positive": self.positive and self.positive.b,
            "b_positive_sigma": self.positive and self.positive.b_sigma,
            "a_value": law and law.a,
            "a_value_sigma": law and law.a_sigma,
            "b_value_reason": None if law else f"it needs {sizes.FEWEST_FOR_B} earthquakes of differing size",
            "mainshock_time": self.mainshock and format_time(self.mainshock.time_ns),
            "mainshock_magnitude": self.mainshock and self.mainshock.magnitude,
            "omori_count": omori and len(self.days),
            "omori_start_days": omori and omori.start_days,
            "omori_end_days": omori and omori.end_days,
            "omori_p": omori and omori.p,
            "omori_p_sigma": omori and omori.p_sigma,
            "omori_c_days": omori and omori.c_days,
            "omori_c_uncertainty_factor": omori and omori.c_factor,
            "omori_k": omori and omori.k,
            "omori_k_uncertainty_factor": omori and omori.k_factor,
            "background_per_day": omori and omori.background_per_day,
            "background_sigma_per_day": omori and omori.background_sigma_per_day,
            "omori_reason": self.omori_reason,
            "flags": self.flags,
        }


def analyse(
    earthquakes: Sequence[Entry],
    *,
    start_ns: int,
    end_ns: int,
    mainshock: Entry | None = None,
    min_magnitude: float | None = None,
    magnitude_step: float | None = None,
    varying_completeness: bool | None = None,
    background: bool = True,
) -> Statistics:
    """Of earthquakes of every size, in time order, watched for from start to end.

    The fits follow a completeness that varies with time, unless `min_magnitude` fixes their threshold.
    """
    given = np.array([each.magnitude for each in earthquakes], dtype=float)
    if min_magnitude is not None and given.max() < min_magnitude - sizes.SLACK:
        raise InputError(
            f"--min-magnitude {min_magnitude:g}: the largest earthquake chosen has {given.max():g}"
        )
    assumed = None if mainshock else _likely_mainshock(earthquakes)
    mainshock = mainshock or assumed
    zero_ns = mainshock.time_ns if mainshock else end_ns
    days = np.array([(each.time_ns - zero_ns) / NS_PER_DAY for each in earthquakes])
    varying = min_magnitude is None if varying_completeness is None else varying_completeness
    lowest = Cut(given, days, min_magnitude, magnitude_step, follow=varying)
    cut = lowest.steadied() if min_magnitude is None else lowest
    law, positive = cut.law(), cut.positive()
    if law and positive and min_magnitude is None:
        law = sizes.allowing_for_losses(law, positive, cut.threshold)
    omori, reason = None, "no shock leads the sequence; name one with --mainshock"
    counted_days = days[cut.counted & (days > 0)]
    if mainshock:
        span = max(start_ns - zero_ns, 0) / NS_PER_DAY, (end_ns - zero_ns) / NS_PER_DAY
        try:
            omori = fit_omori(counted_days, *span, cut.exposure(*span, law), background=background)
        except InputError as error:
            reason = str(error)
    if assumed and not omori and not cut.recovery:
        mainshock = assumed = None
    complete = cut.complete
    flags = {
        "below_completeness": complete and cut.threshold < complete.magnitude - complete.sigma,
        "completeness_unclear": complete and complete.sigma > 0.25,
        "varying_completeness": cut.stairs,
        "early_aftershocks_missed": cut.recovery and not cut.stairs,
        "b_values_differ": cut.is_unsteady,
        "threshold_raised": cut is not lowest,
        "few_earthquakes": cut.counted.sum() < sizes.FEWEST_FOR_COMPLETENESS,
        "mixed_rounding": cut.rounding.tenths_share,
        "mainshock_assumed": assumed,
        "omori_c_unresolved": omori and omori.c_factor is None,
        "omori_poor_fit": omori and omori.poor_fit,
        "ends_early": omori and len(counted_days) - omori.expected_count(counted_days[-1:])[0] > 5,
    }
    return Statistics(
        magnitudes=cut.magnitudes,
        rounding=cut.rounding,
        completeness=complete,
        threshold=cut.threshold,
        used=[each for each, wanted in zip(earthquakes, cut.counted, strict=True) if wanted],
        law=law,
        every_day=days,
        positive=positive,
        recovery=cut.recovery,
        mainshock=mainshock,
        days=counted_days,
        omori=omori,
        omori_reason=None if omori else reason,
        flags=[name for name, raised in flags.items() if raised],
    )


def _likely_mainshock(earthquakes: Sequence[Entry]) -> Entry | None:
    """The largest, if it comes in the first quarter."""
    at = int(np.array([each.magnitude for each in earthquakes], dtype=float).argmax())
    return earthquakes[at] if at < len(earthquakes) / 4 else None
