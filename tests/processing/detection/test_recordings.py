"""Default settings on recordings that others made."""

import pytest

from erimo.formats.station_file import load_station
from erimo.formats.waveforms.reader import read_waveforms
from erimo.times import NS_PER_S, parse_time
from tests.support.earthquakes import last_revisions, read_truth, revisions, score


@pytest.fixture
def recording(shared):
    def load(name):
        folder = shared / "recordings" / name
        station = load_station(folder / "station.toml")
        return station, list(read_waveforms(station, list(folder.glob("data.*")), note=lambda _: None))

    return load


def test_forty_computed_earthquakes(recording, shared):
    truths = read_truth(shared / "recordings/erimo-synthetic/truth.csv")
    failed = score(last_revisions(*recording("erimo-synthetic")), truths)
    assert [failed[key] for key in ("missed", "extra", "s", "distance", "size", "step")] == [0] * 6
    assert failed["p"] <= 1


def test_small_local_earthquake_among_gaps_and_a_slow_change(recording):
    slow, event = last_revisions(*recording("b073-local-quake"))
    assert slow.kind == "slow"
    assert abs(slow.time_ns - parse_time("2009-04-15T13:48Z")) < 300 * NS_PER_S
    assert slow.duration_s == pytest.approx(82 * 60, rel=0.2)
    assert 45 < slow.peak_nanostrain < 75
    assert event.kind == "local"
    assert abs(event.p_time_ns - parse_time("2009-04-15T15:56:15.3Z")) < 0.3 * NS_PER_S
    assert abs(event.s_time_ns - parse_time("2009-04-15T15:56:20Z")) < NS_PER_S
    assert "emergent_s" in event.flags
    assert 1 < event.s_wave.amplitude_nanostrain < 4
    assert not event.step.significant
    assert event.step.moment_newton_m is None


def test_tohoku_is_one_distant_event_and_no_revision_claims_a_moment(recording):
    events = revisions(*recording("b084-tohoku"))
    assert len({event.id for event in events}) == 1
    assert events[-1].kind == "distant"
    assert 0 <= events[-1].time_ns - parse_time("2011-03-11T05:58:16Z") < 20 * NS_PER_S
    assert all(event.s_wave is None and event.step is None for event in events)


def test_noise_bursts_are_disturbances(recording):
    assert {event.kind for event in revisions(*recording("b024-noise-bursts"))} == {"disturbance"}


def test_a_year_of_tides_and_weather_raises_nothing(recording):
    assert revisions(*recording("b004-tides")) == []
