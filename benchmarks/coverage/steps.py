"""The lasting steps and offsets of the events that `erimo run` and `erimo replay` print."""

from functools import partial

import numpy as np
from obspy import Stream, Trace

import erimo
from benchmarks.coverage.cases import lasting_steps as made
from benchmarks.coverage.claims import Outcome, Scenario, within_sigma
from erimo.config.station import Station

NAMES = "MS1", "MS2", "MS3"


def detected(nanostrain, per_count):
    channel = {"sample_rate_hz": made.RATE_HZ, "nanostrain_per_count": per_count, "bits": 24}
    station = Station.model_validate(
        {
            "station": {"network": "XX", "code": "T", "latitude": 42, "longitude": 143},
            "channels": [
                {"name": name, "seed_code": name, "azimuth_deg": 45 * row, **channel}
                for row, name in enumerate(NAMES)
            ],
        }
    )
    header = {"network": "XX", "station": "T", "sampling_rate": made.RATE_HZ, "starttime": "2024-01-01"}
    counts = np.round(nanostrain / per_count).astype(np.int32)
    stream = Stream([Trace(row, header | {"channel": name}) for name, row in zip(NAMES, counts, strict=True)])
    return erimo.detect(erimo.read(stream, station))


def compared(claim, found, truths):
    sizes, sigmas = (found.nanostrain, found.sigma_nanostrain) if found else ({}, {})
    for name, truth in truths.items():
        yield from within_sigma(claim, sizes.get(name), sigmas.get(name), truth)


def step(rng, *, per_count, windy):
    """Half of the earthquakes leave no step."""
    steps = rng.normal(0, 3, 3) * rng.integers(2)
    events = detected(made.background(rng, windy=windy) + made.earthquake(rng, steps), per_count)
    found = next((event.step for event in events if event.step), None)
    yield from compared("step", found, dict(zip(NAMES, steps, strict=True)))
    if not steps.any():
        yield Outcome("no step is called significant", 0.99, found and not found.significant)


def offset(rng, *, per_count, windy):
    size = rng.choice([-1, 1]) * rng.uniform(30, 300)
    events = detected(made.background(rng, windy=windy) + made.slip([size, 0, 0]), per_count)
    return compared("offset", next((event.offset for event in events if event.offset), None), {"MS1": size})


def both(rng, **site):
    return [*step(rng, **site), *offset(rng, **site)]


SCENARIOS = [
    Scenario("calm", partial(both, per_count=0.1, windy=False), cases=60),
    Scenario("coarse-counts", partial(both, per_count=1.36, windy=False), cases=60),
    Scenario("windy", partial(both, per_count=0.1, windy=True), cases=60, quick=12),
]
