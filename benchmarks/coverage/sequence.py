"""`erimo sequence`: b, a, completeness and the Omori law."""

import math
from functools import cache, partial

import numpy as np
from scipy.optimize import minimize

from benchmarks.coverage.cases import catalogues
from benchmarks.coverage.claims import Outcome, Scenario, within_factor, within_sigma
from erimo.analysis.sequence.results import analyse
from erimo.formats.catalogs.entry import Entry
from erimo.times import NS_PER_DAY


def record(days, sizes, end_days):
    shocks = [
        Entry(time_ns=round(day * NS_PER_DAY) + 1, magnitude=m) for day, m in zip(days, sizes, strict=True)
    ]
    end_ns = round(end_days * NS_PER_DAY)
    return analyse(shocks, start_ns=0, end_ns=end_ns, mainshock=Entry(time_ns=0, magnitude=7)).record()


def aftershocks(rng, *, count=300, c=0.05, end=14.0, per_day=0.0, blurred=None, converted=False):
    """From M 2. With `blurred`, half are seen at 2.5 - 0.75 log10(days), give or take so much."""
    days = catalogues.omori_days(rng, rng.poisson(count), c=c, end=end)
    days = np.sort(np.append(days, rng.uniform(0, end, rng.poisson(per_day * end))))
    sizes, b, lowest = catalogues.magnitudes(rng, len(days)).clip(max=6.9), 1.0, 2.0
    if blurred is not None:
        seen = sizes >= rng.normal(2.5 - 0.75 * np.log10(days), blurred)
        days, sizes = days[seen], sizes[seen]
    if converted:
        sizes, b, lowest = np.round(0.85 * sizes + 1.03, 2), 1 / 0.85, 2.73
    found = record(days, sizes, end)
    share = 10 ** (-b * (found["min_magnitude"] - lowest))
    yield from _plain(found, "b_value", b)
    yield from _plain(found, "b_positive", b)
    yield from _plain(found, "a_value", math.log10(count + per_day * end) + b * lowest)
    yield from _plain(found, "omori_p", 1.1)
    k = share * catalogues.omori_k(count, c=c, end=end)
    for name, key, truth in (("omori_c", "omori_c_days", c), ("omori_k", "omori_k", k)):
        yield from within_factor(name, found[key], found[f"{name}_uncertainty_factor"], truth)
    rate, sigma = found["background_per_day"], found["background_sigma_per_day"]
    yield from within_sigma("background", rate, sigma, share * per_day)
    yield Outcome(
        "early losses judged right", 0.95, bool(found["early_completeness"]) == (blurred is not None)
    )
    doubts = {"omori_poor_fit", "b_values_differ", "ends_early", "threshold_raised"}
    yield Outcome("no false flag", 0.9, not doubts & {*found["flags"]})


def detection_curve(rng):
    """98 % are detected at M 2."""
    sizes = catalogues.detected(rng, catalogues.magnitudes(rng, 10_000, lowest=0.5)).clip(max=6.9)
    found = record(catalogues.omori_days(rng, len(sizes)), sizes, 14)
    yield from within_sigma("completeness", found["completeness_magnitude"], found["completeness_sigma"], 2)
    yield from _plain(found, "b_value", 1)
    yield from _plain(found, "b_positive", 1)
    yield from _plain(found, "omori_p", 1.1)


def two_scales(rng):
    """The truth is the b of the larger earthquakes, whose scale is sound."""
    sizes = catalogues.on_two_scales(catalogues.magnitudes(rng, 2500, step=0), change_at=2.6, squeeze=0.6)
    sizes = sizes[sizes > 2.25].clip(max=6.9)
    return _plain(record(catalogues.omori_days(rng, len(sizes)), sizes, 14), "b_value", 1)


def cascade(rng, *, blind_days=0.0):
    """Aftershocks have their own, and may hide those that follow. p is that of the mean of many sequences.

    That mean decays more slowly the more aftershocks each shock has, so it is of sequences alike in this.
    """
    branching = float(rng.choice([0.3, 0.5, 0.7]))
    days, _, sizes = catalogues.etas(rng, direct=500, branching=(branching, branching))
    if blind_days:
        seen = catalogues.unmasked(np.append(0, days), np.append(8, sizes), blind_days=blind_days)[1:]
        days, sizes = days[seen], sizes[seen]
    found = record(days, sizes, 14)
    yield from _plain(found, "b_value", 1)
    yield from _plain(found, "b_positive", 1)
    yield from _plain(found, "omori_p", _mean_cascade_p(branching))
    yield from within_sigma("background", found["background_per_day"], found["background_sigma_per_day"], 0)


@cache
def _mean_cascade_p(branching):
    rng = np.random.default_rng(0)
    days = np.concatenate([catalogues.etas(rng, branching=(branching, branching)).days for _ in range(300)])

    def cost(values):
        c, p = np.exp(values[0]), values[1]
        return p * np.log(days + c).mean() + np.log(((14 + c) ** (1 - p) - c ** (1 - p)) / (1 - p))

    return minimize(cost, [-3, 0.9]).x[1]


def _plain(found, key, truth):
    return within_sigma(key, found[key], found[f"{key}_sigma"], truth)


_hidden = partial(aftershocks, count=6000, c=0.003, end=30.0)
SCENARIOS = [
    Scenario("complete", aftershocks, quick=20),
    Scenario("detection-curve", detection_curve, cases=60),
    Scenario("early-losses", partial(_hidden, blurred=0.0), cases=100, quick=8),
    Scenario("early-losses-blurred", partial(_hidden, blurred=0.2), cases=100),
    Scenario("converted", partial(aftershocks, count=1000, converted=True), cases=100, quick=8),
    Scenario("two-scales", two_scales, cases=100, quick=8),
    Scenario("cascade", cascade, cases=100, quick=10),
    Scenario("cascade-masked", partial(cascade, blind_days=0.0005), cases=100),
    Scenario("background", partial(aftershocks, count=600, end=365.0, per_day=0.3), cases=100, quick=15),
    Scenario("weak-background", partial(aftershocks, count=600, end=365.0, per_day=0.05), cases=100),
]
