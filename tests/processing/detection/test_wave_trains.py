"""Trains of waves: the shared recordings, and what clipping, other rates and foreshocks do to one of them."""

import numpy as np
import pytest
from scipy import signal

from benchmarks import moments
from benchmarks.records import wave_trains
from benchmarks.records.development import STATIONS
from benchmarks.scoring import figures
from erimo.formats.station_file import load_station
from erimo.formats.waveforms.reader import read_waveforms
from erimo.processing.detection.detector import EventDetector
from erimo.processing.detection.life import NEXT, State
from erimo.processing.detection.picking.distance import distance_km
from erimo.times import NS_PER_S
from tests.support.earthquakes import band_noise, digitised, last_revisions, seconds
from tests.support.stations import make_station

# Zagreb 2020 at 66 km.
MW, P_S, RECORD = 5.4, 616.9, "recordings/real-motion/2020-03-22T05-SL.KOGS"
FINE = {"sample_rate_hz": 20, "bits": 32, "zero_count": 0, "nanostrain_per_count": 0.01, "dc_coupled": False}
EARTH = {"vp_km_s": 6.2, "vs_km_s": 3.55}


def test_sixty_earthquakes_in_a_layered_earth(shared):
    found = figures(moments.layered_earth(shared / "recordings/layered-earth"))
    assert found["detection"]["once"] == 60
    assert found["detection"]["and_two_sigmas"] <= 1
    for key, given, rms in (("moment", 60, 0.24), ("with origins", 60, 0.14)):
        assert found[key]["given"] >= given
        assert found[key]["rms"] <= rms
        assert 0.55 <= found[key]["one_sigma"] <= 0.88
        assert found[key]["two_sigmas"] >= 0.95


def test_twenty_eight_real_records(shared):
    results = moments.real_motion(shared / "recordings/real-motion")
    found = figures(results)
    assert found["detection"]["local"] == 28
    assert found["with origins"]["within_0.6"] == 28
    assert found["with origins"]["rms"] <= 0.27
    assert found["moment"]["rms"] <= 0.34
    assert found["with origins"]["median"] <= 0.2
    assert found["moment"]["within_0.7"] >= 27
    assert found["with origins"]["two_sigmas"] >= 0.85
    assert found["moment"]["two_sigmas"] >= 0.85
    assert min(each.located.moment.mw for each in results if each.known.mw >= 7) >= 6.5


@pytest.fixture(scope="module")
def strain(shared):
    folder = shared / RECORD
    (block,) = read_waveforms(load_station(folder / "station.toml"), [folder / "data.mseed"], note=print)
    return block.counts / 100


def events_of(strain, channel=None, present=None, **sections):
    station = make_station(FINE | (channel or {}), earth=EARTH, **sections)
    return [
        each
        for each in last_revisions(station, [digitised(station, strain, present)])
        if each.kind == "local"
    ]


def strongest(*arguments, **options):
    return max(events_of(*arguments, **options), key=lambda event: event.peak_nanostrain)


def holds_the_truth(moment):
    return abs(moment.mw - MW) <= 2 * moment.mw_sigma


@pytest.mark.parametrize("rate_hz", [1, 2, 5, 100, 200])
def test_any_rate_gives_a_moment_whose_error_holds(strain, rate_hz):
    event = strongest(signal.resample_poly(strain, rate_hz, 20, axis=1), {"sample_rate_hz": rate_hz})
    assert holds_the_truth(event.moment)
    assert event.moment.mw_sigma < 0.5


def test_a_clipped_train_gives_a_lower_bound(strain):
    event = strongest(strain, {"bits": 14})
    assert "clipped" in event.flags
    assert event.moment.lower_bound
    assert event.moment.mw < strongest(strain).moment.mw


def test_a_dead_gauge_changes_the_moment_little(strain):
    event = strongest(strain * [[1], [0], [1]])
    assert "dead_gauge" in event.flags
    assert holds_the_truth(event.moment)


def test_a_high_pass_filter_that_nobody_declared_changes_the_moment_little(strain):
    assert holds_the_truth(
        strongest(signal.sosfilt(signal.butter(2, 0.1, "high", fs=20, output="sos"), strain)).moment
    )


def test_waves_that_move_one_gauge_most_are_still_an_earthquake(strain):
    assert holds_the_truth(strongest(strain * [[0.2], [1.6], [0.2]]).moment)


@pytest.mark.parametrize("lead_s", [12, 40, 100])
def test_a_foreshock_takes_neither_the_time_nor_the_moment(strain, lead_s):
    alone = strongest(strain)
    sharper = signal.sosfilt(signal.butter(2, 2, "high", fs=20, output="sos"), strain)
    event = strongest(strain + 0.004 * np.roll(sharper, -20 * lead_s, axis=1))
    assert event.time_ns == pytest.approx(alone.time_ns, abs=NS_PER_S)
    assert event.moment.mw == pytest.approx(alone.moment.mw, abs=0.2)


@pytest.mark.parametrize("after_p_s", [6, 14])
def test_a_record_that_ends_in_the_waves_gives_a_lower_bound(strain, after_p_s):
    assert strongest(strain[:, : round(20 * (P_S + after_p_s))]).moment.lower_bound


def test_a_gap_over_s_gives_a_lower_bound(strain):
    times_s = np.arange(strain.shape[1]) / 20 - P_S
    assert strongest(strain, present=np.tile((times_s < 7) | (times_s > 25), (3, 1))).moment.lower_bound


def test_a_step_that_puts_two_gauges_on_the_rail_leaves_it_an_earthquake(strain):
    ramp = np.clip((np.arange(strain.shape[1] + 4000) / 20 - P_S - 6) / 5, 0, 1)
    stepped = np.pad(strain, ((0, 0), (0, 4000))) + np.outer([9000, -8000, 100], ramp)
    assert strongest(stepped, {"bits": 20, "dc_coupled": True}).moment.lower_bound


def test_the_waves_of_a_distant_earthquake_do_not_hide_a_strong_local_one(strain):
    rng, times_s = np.random.default_rng(1), np.arange(24_000 + strain.shape[1]) / 20
    distant = 8 * np.clip((times_s - 700) / 200, 0, 1) * band_noise(rng, len(times_s), 0.03, 0.08, 20)
    record = distant + 0.05 * rng.standard_normal(distant.shape) + np.pad(strain, ((0, 0), (24_000, 0)))
    station = make_station(FINE, earth=EARTH)
    first, *later = last_revisions(station, [digitised(station, record * [[1], [0], [1]])])
    assert first.kind == "distant"
    assert [holds_the_truth(each.moment) for each in later if each.peak_nanostrain > 500] == [True]


def test_the_p_waves_of_distant_earthquakes_are_mostly_not_taken_for_local_ones():
    station = STATIONS["borehole"]
    records = (wave_trains.teleseism(moments.FIRST_SEED + number, "borehole") for number in range(20))
    kinds = [last_revisions(station, [digitised(station, each)])[0].kind for each in records]
    assert kinds.count("distant") >= 13


def test_an_earthquake_is_kept_when_a_stronger_one_follows_within_a_minute(strain):
    longer = np.pad(strain * signal.windows.tukey(strain.shape[1], 0.05), ((0, 0), (0, 1200)))
    first, second = events_of(longer + 1.5 * np.roll(longer, 20 * 55, axis=1))
    assert seconds(first.time_ns) == pytest.approx(P_S, abs=1)
    assert P_S + 54 < seconds(second.time_ns) < P_S + 65  # its P may be lost in the coda, but not its S
    assert holds_the_truth(first.moment)
    assert holds_the_truth(second.moment)


def test_a_pump_that_moves_all_gauges_in_one_pattern_is_no_earthquake():
    times_s = np.arange(20_000) / 20
    pump = np.outer([5, -4, 3], np.sin(8 * times_s) * (abs(times_s - 720) < 20))
    assert events_of(pump + 0.03 * np.random.default_rng(1).standard_normal(pump.shape)) == []


def test_the_site_term_moves_the_moment_and_a_guessed_scale_gives_none(strain):
    plain, soft = strongest(strain), strongest(strain, moment={"site_term_mw": -0.3})
    assert soft.spectrum.mw == pytest.approx(plain.spectrum.mw - 0.3, abs=0.015)
    guessed = strongest(strain, {"guessed": ["nanostrain_per_count"]})
    assert "uncalibrated" in guessed.flags
    assert {guessed.moment.mw, guessed.spectrum.mw, guessed.peak.mw, guessed.s_wave.mw} == {None}


def test_the_moment_comes_within_a_minute_of_s_and_no_revision_is_wrongly_sure(strain):
    station = make_station(FINE, earth=EARTH)
    block, detector, sized = digitised(station, strain), EventDetector(station), []
    for start in range(0, len(block), 20):
        sized += [(start / 20, each) for each in detector.push(block.cut(start, start + 20)) if each.moment]
    main = strongest(strain)
    sized = [(time_s, each) for time_s, each in sized if each.id == main.id]
    assert any(
        holds_the_truth(each.moment) and time_s < seconds(main.s_time_ns) + 60 for time_s, each in sized
    )
    assert all(each.moment.lower_bound or holds_the_truth(each.moment) for _, each in sized)


def test_a_mantle_shortens_s_minus_p_only_beyond_the_crossover():
    crust = make_station(earth=EARTH | {"mantle_vp_km_s": 6.2}).earth
    lags_s = np.array([2.0, 40.0])
    assert distance_km(crust, lags_s) == pytest.approx(lags_s * 6.2 * 3.55 / 2.65, rel=0.005)
    near, far = distance_km(make_station(earth=EARTH).earth, lags_s) / distance_km(crust, lags_s)
    assert near == pytest.approx(1, abs=0.005)
    assert 1.1 < far < 7.9 / 6.2


def test_slow_rock_shortens_the_distance_of_a_train_unless_the_layers_are_known():
    lags_s, plain = np.array([3.0, 30.0]), make_station(earth=EARTH).earth
    near, far = distance_km(plain, lags_s, pulse_weight=0) / distance_km(plain, lags_s)
    assert 0.8 < near < 0.9 < 0.97 < far < 1
    layered = make_station(earth={"layers": [{"top_km": 0, **EARTH}]}).earth
    assert distance_km(layered, lags_s, pulse_weight=0) == pytest.approx(distance_km(layered, lags_s))


def test_every_state_of_an_event_can_be_reached_and_can_end():
    assert set(NEXT.values()) == set(State)
    assert set(State) - {state for state, _ in NEXT} == {State.FINAL, State.DROPPED}
