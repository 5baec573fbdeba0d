from dataclasses import replace
from functools import cache
from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from erimo.processing.detection.detector import EventDetector
from tests.support.earthquakes import RATE_HZ, add_earthquake, background, digitised, revisions
from tests.support.stations import make_block, make_station

STATION = make_station()


@cache
def eventful():
    """An earthquake and its aftershock, a spike, a gauge that drops out, and a later earthquake."""
    rng = np.random.default_rng(1)
    strain = background(rng, 3200)
    for p_s in (700, 800, 2700):
        add_earthquake(strain, rng, p_s, sizes=(100, 300), distances_km=(50, 90))
    strain[0, 8000] += 300
    present = np.ones(strain.shape, dtype=bool)
    present[1, 3000:3400] = False
    block = digitised(STATION, strain, present)
    events = revisions(STATION, [block])
    assert sum(event.final for event in events) == 4
    return block, events


@settings(max_examples=6)
@given(st.lists(st.integers(0, round(3200 * RATE_HZ)), min_size=1, max_size=60))
def test_block_size_changes_no_result(cuts):
    block, expected = eventful()
    edges = [0, *sorted(cuts), len(block)]
    assert revisions(STATION, [block.cut(start, stop) for start, stop in pairwise(edges)]) == expected


def test_a_sample_at_a_time_changes_no_result():
    block, expected = eventful()
    edges = [0, *range(4200, 5300), len(block)]
    assert revisions(STATION, [block.cut(start, stop) for start, stop in pairwise(edges)]) == expected


@pytest.mark.parametrize("outage_s", [100, 400, 700])
def test_an_outage_counts_alike_within_a_block_and_between_two(outage_s):
    block, _ = eventful()
    start, stop = round(740 * RATE_HZ), round((740 + outage_s) * RATE_HZ)
    present = block.present.copy()
    present[:, start:stop] = False
    holed = replace(block, present=present)
    expected = revisions(STATION, [block.cut(0, start), block.cut(stop, len(block))])
    assert any("truncated" in each.flags for each in expected) == (outage_s > 600)
    assert revisions(STATION, [holed]) == expected
    assert revisions(STATION, [holed.cut(0, start + 20), holed.cut(stop - 20, len(block))]) == expected


@pytest.mark.parametrize("stop_s", [705, 870, 1320, 2500, 2730])
def test_a_restart_from_the_resume_time_finishes_the_same_events(stop_s):
    block, expected = eventful()
    detector = EventDetector(STATION)
    before = detector.push(block.cut(0, round(stop_s * RATE_HZ)))
    after = revisions(STATION, [block.between(detector.resume_from_ns, None)])
    assert before + [event for event in after if event not in before] == expected


def test_a_record_that_ends_early_closes_its_event_as_truncated():
    block, _ = eventful()
    last = revisions(STATION, [block.cut(0, round(740 * RATE_HZ))])[-1]
    assert last.final
    assert "truncated" in last.flags
    assert last.s_wave.moment_newton_m


def test_detection_can_be_switched_off():
    assert revisions(make_station(detection={"enabled": False}), [eventful()[0]]) == []


@settings(max_examples=40)
@given(st.integers(0, 10**6))
@pytest.mark.filterwarnings("error")
def test_no_record_however_wild_breaks_the_detector(seed):
    rng = np.random.default_rng(seed)
    count = int(rng.integers(1, 2500))
    counts = 512 + rng.normal(0, rng.choice([0, 0.5, 5]), (3, count))
    present = np.ones(counts.shape, dtype=bool)
    for _ in range(rng.integers(0, 8)):
        rows, start = rng.random(3) < 0.6, rng.integers(count)
        span = slice(start, start + int(10 ** rng.uniform(0, 3)))
        if rng.random() < 0.3:
            present[rows, span] = False
        else:
            counts[rows, span] += rng.normal(
                rng.normal(0, 200), 10 ** rng.uniform(-1, 3), counts[rows, span].shape
            )
    events = revisions(STATION, [make_block(STATION, np.clip(counts, 0, 1023), present=present)])
    assert {event.id for event in events} == {event.id for event in events if event.final}
    assert all(event == type(event).from_json(event.to_json()) for event in events)


@pytest.mark.parametrize("seed", range(12))
def test_a_detector_that_skips_provisional_revisions_ends_with_the_same_events(seed):
    """Earthquakes, spikes and jumps crowd each other, so that each way of ending a reading is taken."""
    rng = np.random.default_rng(seed)
    strain = background(rng, 1900)
    for p_s in 700 + np.cumsum(10 ** rng.uniform(1, 2.4, 4)):
        add_earthquake(strain, rng, p_s, sizes=(15, 400), distances_km=(30, 250))
    for sample in rng.integers(4000, 10_000, 2):
        strain[rng.integers(3), sample : sample + rng.choice([1, 10**6])] += 80
    block, detector = digitised(STATION, strain), EventDetector(STATION, provisional=False)
    finals = [each.model_copy(update={"revision": 1}) for each in revisions(STATION, [block]) if each.final]
    assert len(finals) >= 2
    assert detector.push(block) + detector.flush() == finals
