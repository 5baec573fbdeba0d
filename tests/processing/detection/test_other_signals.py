import numpy as np
import pytest
from scipy import signal

from tests.support.earthquakes import (
    RATE_HZ,
    add_earthquake,
    background,
    band_noise,
    digitised,
    faults,
    last_revisions,
    revisions,
)
from tests.support.stations import make_station

STATION = make_station()
FINE = make_station({"bits": 24, "zero_count": 0, "nanostrain_per_count": 0.01})


def quiet(duration_s=1500, seed=1, **options):
    strain = background(np.random.default_rng(seed), duration_s, **options)
    return strain, np.arange(strain.shape[1]) / RATE_HZ


@pytest.mark.parametrize("station", [STATION, FINE], ids=["10-bit", "24-bit"])
@pytest.mark.parametrize("microseism", [0.0, 0.3, 3.0])
def test_two_quiet_days_raise_nothing(station, microseism):
    strain, _ = quiet(2 * 86400, microseism=microseism)
    assert revisions(station, [digitised(station, strain + 300)]) == []


@pytest.mark.parametrize("gap_s", [0.4, 5, 120, 2000])
def test_nothing_triggers_on_a_gap_even_if_the_level_changed_in_it(gap_s):
    strain, times_s = quiet(4000)
    strain += 80 * (times_s > 1000 + gap_s / 2)
    block = digitised(STATION, strain)
    first, second = np.searchsorted(times_s, [1000, 1000 + gap_s])
    assert revisions(STATION, [block.cut(0, first), block.cut(second, len(block))]) == []


DISTURBANCES = {
    "spike": lambda age_s: 200.0 * ((age_s >= 0) & (age_s < 1 / RATE_HZ)),
    "offset": lambda age_s: 150.0 * (age_s > 0),
    "rounded offset": lambda age_s: 150 * np.clip(age_s / 0.6, 0, 1),
    "someone steps on the pier": lambda age_s: 30 * (np.clip(age_s, 0, 1) - np.clip(age_s - 15, 0, 1)),
    "ringing": lambda age_s: 60 * np.sin(5 * age_s) * np.exp(-np.abs(age_s) / 6) * (age_s > 0),
    "one cycle": lambda age_s: 60 * np.sin(2 * np.pi * np.clip(age_s / 3, 0, 1)),
}


@pytest.mark.parametrize("name", DISTURBANCES)
def test_anything_on_one_gauge_alone_is_a_disturbance(name):
    strain, times_s = quiet()
    strain[1] += DISTURBANCES[name](times_s - 700)
    events = revisions(STATION, [digitised(STATION, strain)])
    assert {event.kind for event in events} == {"disturbance"}
    assert len({event.id for event in events}) == 1
    assert events[-1].final
    assert events[-1].s_wave is None


@pytest.mark.parametrize("name", ["spike", "offset", "rounded offset"])
def test_a_glitch_on_all_gauges_is_a_disturbance(name):
    strain, times_s = quiet()
    strain += DISTURBANCES[name](times_s - 700)
    assert [event.kind for event in last_revisions(STATION, [digitised(STATION, strain)])] == ["disturbance"]


def test_a_re_zeroing_in_the_step_window_stays_out_of_the_step():
    strain, times_s = quiet()
    truth = add_earthquake(strain, np.random.default_rng(2), 700, sizes=(60, 120), distances_km=(50, 80))
    strain[2] += 300 * (times_s > 830)
    earthquake, offset = last_revisions(STATION, [digitised(STATION, strain)])
    assert faults(earthquake, truth) == []
    assert offset.kind == "disturbance"


def distant_waves(times_s):
    rng, waves = np.random.default_rng(3), 0
    for start_s, size, band_hz, lasting_s in (
        (0, 3, (0.05, 0.4), 80),
        (500, 10, (0.03, 0.1), 100),
        (1200, 50, (0.03, 0.06), 400),
    ):
        age = np.maximum(times_s - start_s, 0) / lasting_s
        waves = waves + size * age * np.exp(1 - age) * band_noise(rng, len(times_s), *band_hz)
    return signal.sosfilt(signal.butter(2, 1, fs=RATE_HZ, output="sos"), waves)


@pytest.mark.parametrize("station", [STATION, FINE], ids=["10-bit", "24-bit"])
def test_a_distant_earthquake_is_one_event_and_hides_no_local_one(station):
    strain, times_s = quiet(9000)
    strain += distant_waves(times_s - 900)
    truth = add_earthquake(strain, np.random.default_rng(4), 4000, sizes=(150, 300), distances_km=(50, 80))
    distant, local = last_revisions(station, [digitised(station, strain)])
    assert (distant.kind, distant.s_wave, distant.step, distant.flags) == ("distant", None, None, ())
    assert distant.peak_nanostrain > 80
    assert local.kind == "local"
    assert not {"s", "size"} & set(faults(local, truth))
