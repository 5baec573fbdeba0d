"""Stretches that are searched in other processes give the revisions of one detector that saw everything."""

import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

from erimo.daemon import side_by_side
from erimo.daemon.side_by_side import SideBySide
from erimo.processing.pipeline import Pipeline
from tests.support.earthquakes import add_earthquake, background, digitised
from tests.support.stations import make_station

STATION = make_station()
AN_HOUR = 22_140


@pytest.fixture(scope="module")
def blocks():
    """An hour each. Earthquakes lie across seams, just before and after them, and at an overlap's start."""
    random = np.random.default_rng(3)
    strain = background(random, 9 * 3600)
    for hour, after_s in [(2, -8), (4, -200), (4, 40), (6, 5)]:
        add_earthquake(strain, random, hour * 3600 + after_s)
    # Distant waves that go on for longer than an overlap.
    times_s = np.arange(round(1.3 * AN_HOUR)) / 6.15
    strain[:, round(7.7 * AN_HOUR) :] += 60 * np.sin(2 * np.pi * times_s / 20) * np.minimum(times_s / 30, 1)
    whole = digitised(STATION, strain)
    whole.present[:, 5 * AN_HOUR - 300 : 5 * AN_HOUR + 100] = False
    return [whole.cut(start, start + AN_HOUR) for start in range(0, len(whole), AN_HOUR)]


@pytest.fixture(scope="module")
def live(blocks):
    pipeline = Pipeline(STATION, signals=False)
    return [event for block in blocks for event in pipeline.push(block).events] + pipeline.flush().events


def search(blocks, monkeypatch, *, overlap_s=3600):
    """The revisions, and how many stretches had to be searched again."""
    settings = {"LEAST_STRETCH_SAMPLES": AN_HOUR, "LEAST_STRETCH_OVERLAPS": 1, "STRETCHES_SEARCHED_HERE": 1}
    for name, value in {**settings, "OVERLAP_S": overlap_s}.items():
        monkeypatch.setattr(side_by_side, f"_{name}", value)
    again, go_on = [], SideBySide._go_on_through
    monkeypatch.setattr(
        SideBySide, "_go_on_through", lambda own, some: again.extend(some) or go_on(own, some)
    )
    with closing(SideBySide(STATION, processes=2)) as detector:
        events = [event for block in blocks for event in detector.defer(block)]
        return events + detector.catch_up() + detector.flush(), len(again)


def test_every_revision_is_the_live_one(blocks, live, monkeypatch, caplog):
    events, again = search(blocks, monkeypatch)
    assert sum(event.final for event in live) >= 4
    assert events == live
    assert again <= 1
    assert not caplog.text


def test_a_stretch_whose_overlap_was_too_short_is_searched_again(blocks, live, monkeypatch, caplog):
    events, again = search(blocks, monkeypatch, overlap_s=850)
    assert events == live
    assert 2 <= again < 8
    assert not caplog.text


def test_a_process_that_dies_costs_no_event(blocks, live, monkeypatch, caplog):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    monkeypatch.setattr(
        side_by_side, "_start_process", lambda: subprocess.Popen([sys.executable, "-c", ""], **pipes)
    )
    events, again = search(blocks[:3], monkeypatch)
    assert events == [event for event in live if event.id == live[0].id]
    assert again >= 1
    assert "the replay goes on" in caplog.text
