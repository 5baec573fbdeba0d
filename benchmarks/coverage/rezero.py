"""`erimo rezero`: the offset across a span of work."""

from functools import partial

import numpy as np

from benchmarks.coverage.cases import slow_strain as made
from benchmarks.coverage.claims import Scenario, within_sigma
from erimo.processing.rezeroing import measure_offset


def offset(rng, *, step_s, work_s):
    """In a tide, a random walk and white noise. The windows are those of the command."""
    window_s = max(1200, 12 * step_s)
    times_s = np.arange(-window_s, work_s + window_s, step_s)
    tide = np.cos(2 * np.pi * (np.outer(times_s / 86_400, [1.932, 2, 1.003, 0.93]) + rng.random(4))) @ [
        10,
        5,
        7,
        5,
    ]
    walk = np.cumsum(rng.normal(0, 0.3 * np.sqrt(step_s / 3600), len(times_s)))
    strain = tide + walk + rng.normal(0, 0.5, len(times_s)) + 300 * (times_s >= work_s)
    seen = (times_s < 0) | (times_s >= work_s)
    times_ns = made.START_NS + times_s[seen] * 10**9
    found = measure_offset(times_ns, strain[seen], made.START_NS, made.START_NS + work_s * 10**9)
    return within_sigma("offset", *found, 300)


SCENARIOS = [
    Scenario("five-minutes", partial(offset, step_s=1, work_s=300), quick=50),
    Scenario("three-hours", partial(offset, step_s=1, work_s=10_800), quick=50),
    Scenario("slow-logger", partial(offset, step_s=600, work_s=1800), quick=100),
    Scenario("hourly-logger", partial(offset, step_s=3600, work_s=3600)),
]
