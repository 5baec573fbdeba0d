from itertools import pairwise

import numpy as np
import pytest

from erimo.processing.detection.detector import EventDetector
from tests.support.earthquakes import RATE_HZ, background, digitised, last_revisions, revisions, seconds
from tests.support.stations import make_station

STATION = make_station()
START_S = 8 * 3600


def record(sizes, duration_s):
    strain = background(np.random.default_rng(1), 20 * 3600)
    age = np.clip((np.arange(strain.shape[1]) / RATE_HZ - START_S) / duration_s, 0, 1)
    return strain + np.outer(sizes, (1 - np.cos(np.pi * age)) / 2)


@pytest.mark.parametrize(("size", "duration_s"), [(30, 600), (400, 900), (50, 3600), (150, 3 * 3600)])
def test_a_slow_change_is_one_event_with_its_size(size, duration_s):
    sizes = [size, -0.6 * size, 0.3 * size]
    (event,) = last_revisions(STATION, [digitised(STATION, record(sizes, duration_s))])
    assert (event.kind, event.final, event.flags) == ("slow", True, ())
    assert seconds(event.time_ns) == pytest.approx(START_S, abs=0.15 * duration_s + 60)
    assert event.duration_s == pytest.approx(duration_s, rel=0.3)
    assert list(event.step.nanostrain.values()) == pytest.approx(
        sizes, abs=max(0.05 * size, 2 * event.step.sigma_nanostrain["AB"])
    )
    assert event.step.moment_newton_m is None


def test_it_is_found_in_ten_minute_samples():
    station = make_station({"sample_rate_hz": 1 / 600})
    strain = record([80, -50, 20], 3600)[:, :: round(600 * RATE_HZ)]
    assert [event.kind for event in last_revisions(station, [digitised(station, strain)])] == ["slow"]


def test_one_creeping_gauge_or_a_step_is_no_slow_event():
    for strain in (record([200, 0, 0], 1800), record([90, -60, 40], 20)):
        assert "slow" not in {event.kind for event in revisions(STATION, [digitised(STATION, strain)])}


def test_neither_the_cut_of_the_blocks_nor_a_restart_changes_it():
    block = digitised(STATION, record([50, -30, 15], 1200))
    expected = revisions(STATION, [block])
    edges = [*range(0, len(block), 997), len(block)]
    assert revisions(STATION, [block.cut(*span) for span in pairwise(edges)]) == expected
    detector = EventDetector(STATION)
    detector.push(block.cut(0, round((START_S + 1500) * RATE_HZ)))
    assert detector.resume_from_ns > block.start_ns
    assert revisions(STATION, [block.between(detector.resume_from_ns, None)]) == expected


def test_missing_minute_samples_raise_no_event_and_leave_a_true_one_its_size():
    rng, times_s = np.random.default_rng(5), np.arange(4 * 1440) * 60.0
    strain = 14 * np.sin(2 * np.pi * times_s / 44714 + rng.uniform(0, 6, (3, 1)))
    strain += 0.3 * rng.standard_normal(strain.shape)
    strain += np.outer([150, -90, 60], np.clip((times_s - 3 * 86400) / 3600, 0, 1))
    station = make_station({"sample_rate_hz": 1 / 60})
    (event,) = last_revisions(station, [digitised(station, strain, rng.random(strain.shape) > 0.05)])
    assert event.step.nanostrain["AB"] == pytest.approx(150, rel=0.2)
