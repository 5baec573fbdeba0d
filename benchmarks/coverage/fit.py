"""`erimo fit` in a layered Earth, on the records of benchmarks/layered.py."""

from functools import partial

from benchmarks.coverage.claims import Outcome, Scenario
from benchmarks.coverage.replay import moment_outcomes

_HELD = {"set holds": 0.9, "uncertainty holds": 0.68, "Mw range holds": 0.9, "depth range holds": 0.9}


def earthquake(rng, *, search):
    # The records need pygrt-kit, which no other scenario should wait for.
    from benchmarks import layered, layered_records

    # The Earth and the depth go round in eight.
    *_, quake = layered_records.quakes(int(rng.integers(100, 10**6)), int(rng.integers(8)) + 1)
    fit = layered.fitted(quake.without_mechanism() if search else quake)
    yield from moment_outcomes("moment", fit, quake.mw)
    if search:
        scores = layered.scores([quake], [fit]) if fit.mw is not None else {}
        yield from (Outcome(claim, nominal, scores.get(claim)) for claim, nominal in _HELD.items())


SCENARIOS = [
    Scenario("given-mechanism", partial(earthquake, search=False), cases=30),
    Scenario("search", partial(earthquake, search=True), cases=30),
]
