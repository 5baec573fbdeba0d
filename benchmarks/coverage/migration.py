"""`erimo migration`: its verdicts on sequences that stay put, and its speeds on those that move."""

import math
from functools import partial

from benchmarks.coverage.cases import catalogues
from benchmarks.coverage.claims import Outcome, Scenario, within_sigma
from erimo.analysis.migration.fit import Epicentres, Settings, search
from erimo.analysis.migration.results import migration_record
from erimo.physics.geodesy import Place


def record(shocks, **settings):
    epicentres = Epicentres(start_ns=0, origin=Place(0, 0), **shocks._asdict())
    return migration_record(search(epicentres, Settings(shuffles=199, **settings)))


def still(make, rng):
    found = record(make(rng), resamples=20)
    # The speed is the length of a vector, which passes 2.45 standard deviations once in 20 times.
    yield Outcome(
        "the speed allows 0", 0.95, found["speed_km_per_day"] <= 2.45 * found["speed_sigma_km_per_day"]
    )
    unsure = "mostly_secondary" in found["flags"]
    yield Outcome("not called migrating", 0.95, not found["migrating"])
    yield Outcome("not called spreading", 0.95, None if unsure else not found["spreading"]["shown"])


def moving(make, speed_km_per_day, power, rng):
    azimuth_deg = rng.uniform(0, 360)
    found = record(make(rng).moved(azimuth_deg, speed_km_per_day), resamples=50)
    yield Outcome("called migrating", power, found["migrating"])
    turn_deg = (found["azimuth_deg"] - azimuth_deg + 180) % 360 - 180
    yield from within_sigma("direction", turn_deg, found["azimuth_sigma_deg"], 0)
    yield from _speed("speed", found, speed_km_per_day)


def receding(rng):
    shocks = catalogues.receding(rng, azimuth_deg=140, speed_km_per_day=12)
    # The line has a tenth of the shocks behind it, so it moves at nine tenths of the edge's speed.
    yield from _speed("quiet area", record(shocks, azimuth_deg=140, resamples=50)["quiet_area"], 0.9 * 12)


def spreading(rng):
    found = record(catalogues.spreading(rng, speed_km_per_day=0.02), resamples=50)
    yield Outcome("not called migrating", 0.95, not found["migrating"])
    yield Outcome("called spreading", 0.95, found["spreading"]["p_value"] <= 0.05)
    yield from _speed("outer edge", found["spreading"], math.sqrt(0.9) * 0.02)


def front(rng, *, behind_km):
    azimuth_deg = rng.uniform(0, 360)
    found = record(catalogues.swarm(rng, front=(behind_km, 2), azimuth_deg=azimuth_deg), resamples=50)
    spreading = found["spreading"]
    yield Outcome("called spreading beyond triggering", 0.9, spreading["shown"])
    # The tenth of the shocks that lie furthest out fill the tip of the longer side.
    yield from _speed("outer edge", spreading, (2 - 0.1 * (2 + behind_km)) / 14)
    if not behind_km:
        yield Outcome("called migrating", 0.9, found["migrating"])
        yield from _speed("speed", found, 1 / 14)


def _speed(claim, found, truth):
    return within_sigma(claim, found["speed_km_per_day"], found["speed_sigma_km_per_day"], truth)


_round, _omori, _bursts = (partial(catalogues.still, kind=kind) for kind in ("round", "omori", "bursts"))
SCENARIOS = [
    Scenario("still", partial(still, _omori)),
    Scenario("still-swarm", partial(still, _round)),
    Scenario("still-bursts", partial(still, _bursts)),
    Scenario("still-etas", partial(still, catalogues.etas), quick=25),
    Scenario("still-etas-long-tail", partial(still, partial(catalogues.etas, scatter="power"))),
    Scenario("still-etas-runaway", partial(still, partial(catalogues.etas, branching=(0.8, 1.0))), cases=100),
    Scenario("still-etas-swarm", partial(still, catalogues.swarm), cases=100),
    Scenario("front-one-way", partial(front, behind_km=0), cases=100),
    Scenario("front-both-ways", partial(front, behind_km=1), cases=100, quick=6),
    Scenario("10-km-a-day", partial(moving, _omori, 10, 0.9), cases=100),
    Scenario("etas-5-km-a-day", partial(moving, catalogues.etas, 5, 0.8), cases=100, quick=8),
    Scenario("quiet-area", receding, cases=100),
    Scenario("spreading", spreading, cases=100),
]
