"""The events that `erimo run` and `erimo replay` print, on the computed records of benchmarks/moments.py."""

from functools import partial

from benchmarks.coverage.claims import Scenario, within_factor, within_sigma


def earthquake(kind, rng):
    # The records need pygrt-kit, which no other scenario should wait for.
    from benchmarks import moments

    found = moments.computed(kind, moments.FIRST_SEED + int(rng.integers(10**6)))
    event, known = found.event, found.known
    distance = (event.distance_km, event.distance_sigma_km) if event else (None, None)
    yield from within_sigma("distance from S-P", *distance, known.distance_km)
    yield from moment_outcomes("moment", event and event.moment, known.mw)
    for field in ("moment", "spectrum", "peak", "s_wave", "step"):
        yield from moment_outcomes(f"{field}, with the origin", getattr(found.located, field, None), known.mw)


def moment_outcomes(claim, estimate, mw):
    stated = estimate and estimate.mw is not None and not getattr(estimate, "lower_bound", False)
    ratio, factor = (
        (10 ** (1.5 * (estimate.mw - mw)), estimate.uncertainty_factor) if stated else (None, None)
    )
    return within_factor(claim, ratio, factor, 1)


SCENARIOS = [Scenario(kind, partial(earthquake, kind), cases=60) for kind in ("vault", "borehole")]
