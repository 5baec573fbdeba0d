import numpy as np
import pytest
from scipy import signal

from erimo.config.station import Station
from tests.support.earthquakes import (
    RATE_HZ,
    add_earthquake,
    background,
    band_noise,
    digitised,
    earthquake_record,
    faults,
    last_revisions,
    revisions,
    score,
    seconds,
)
from tests.support.stations import make_station

STATION = make_station()
STRONG = {"sizes": (200, 400), "distances_km": (50, 80)}


def one_earthquake(seed, **options):
    rng = np.random.default_rng(seed)
    strain = background(rng, 1500)
    return strain, add_earthquake(strain, rng, 700, **{**STRONG, **options})


def at(time_s):
    return round(time_s * RATE_HZ)


def test_one_event_is_revised_from_trigger_to_s_wave_to_step():
    strain, truth = one_earthquake(1)
    events = revisions(STATION, [digitised(STATION, strain)])
    assert len({event.id for event in events}) == 1
    assert [event.revision for event in events] == list(range(1, len(events) + 1))
    assert [event.final for event in events] == [False] * (len(events) - 1) + [True]
    trigger, s_wave, last = events[0], events[1], events[-1]
    assert trigger.s_wave is None
    assert s_wave.s_wave.moment_newton_m
    assert s_wave.step is None
    assert faults(last, truth) == []
    for estimate in (last.s_wave, last.step):
        assert 1 / 8 < estimate.moment_newton_m / truth.moment_newton_m < 8
        assert 2 <= estimate.uncertainty_factor < 4
    assert last.flags == ()


@pytest.mark.parametrize(
    "options",
    [{}, {"rounding": 0.06}, {"rounding": 0.04, "echoes": 3, "coda": 0.12}],
    ids=["square", "round", "echoes"],
)
def test_random_earthquakes(options):
    strain, truths = earthquake_record(100, count=40, **options)
    failed = score(last_revisions(STATION, [digitised(STATION, strain)]), truths)
    assert max(failed["missed"], failed["extra"]) <= 2
    assert max(failed.values()) <= 6


@pytest.mark.parametrize("period_s", [1.5, 4.0, 10.0])
def test_a_sine_cycle_gives_its_period_and_amplitude(period_s):
    strain = background(np.random.default_rng(2), 1200)
    times_s = np.arange(strain.shape[1]) / RATE_HZ
    for start_s, sizes in ((700, [10, 14, 12]), (720, [90, -60, 30])):
        phase = np.clip((times_s - start_s) / period_s, 0, 1)
        strain += np.outer(sizes, np.sin(2 * np.pi * phase))
    (event,) = last_revisions(STATION, [digitised(STATION, strain)])
    assert seconds(event.s_time_ns) == pytest.approx(720, abs=0.5)
    assert event.s_wave.period_s == pytest.approx(period_s, rel=0.1)
    assert event.s_wave.amplitude_nanostrain == pytest.approx(120, rel=0.1)
    assert event.distance_km == pytest.approx(20 * 7 * 4.04 / 2.96, rel=0.06)


@pytest.mark.parametrize("period_s", [1.0, 1.6, 6.0])
def test_a_front_end_filter_is_corrected_for(period_s):
    times_s = np.arange(round(1200 * RATE_HZ) * 8) / (8 * RATE_HZ)
    pulses = sum(
        size
        * np.sign(np.sin(2 * np.pi * (times_s - start_s) / period_s))
        * (abs(times_s - start_s - period_s / 2) < period_s / 2)
        for start_s, size in ((700, 20), (715, 100))
    )
    filtered = signal.sosfilt(signal.butter(2, 0.5, fs=8 * RATE_HZ, output="sos"), pulses)[::8]
    station = make_station({"front_end_lowpass_hz": 0.5})
    (event,) = last_revisions(
        station, [digitised(station, background(np.random.default_rng(2), 1200) + filtered)]
    )
    assert event.s_wave.amplitude_nanostrain * event.s_wave.period_s**2 == pytest.approx(
        200 * period_s**2, rel=0.15
    )


def test_without_p_the_distance_is_null_and_the_reason_is_given():
    strain = background(np.random.default_rng(3), 1200)
    strain[:, at(700) : at(702)] += np.array([[20], [-15], [4]])
    strain[:, at(702) : at(704)] -= np.array([[20], [-15], [4]])
    (event,) = last_revisions(STATION, [digitised(STATION, strain)])
    assert event.kind == "local"
    assert (event.p_time_ns, event.distance_km, event.distance_from) == (None, None, None)
    assert event.s_wave.moment_newton_m is None
    assert "distance" in event.s_wave.reason


def test_a_steep_drift_is_no_step():
    strain, truth = one_earthquake(4, sizes=(30, 60), distances_km=(150, 250))
    strain += np.outer([0.05, -0.03, 0.02], np.arange(strain.shape[1]) / RATE_HZ)
    (event,) = last_revisions(STATION, [digitised(STATION, strain)])
    assert faults(event, truth) == []
    assert not event.step.significant
    assert event.step.moment_newton_m is None


@pytest.mark.parametrize("fault", ["absent", "stuck", "railed", "flickering", "wild"])
def test_a_dead_gauge_does_not_stop_the_others(fault):
    strain, truth = one_earthquake(1)
    noise = np.random.default_rng(5).standard_normal(strain.shape[1])
    strain[1] = {"railed": 1e4, "flickering": 0.6 * noise, "wild": 150 * noise}.get(fault, 0)
    present = np.ones(strain.shape, dtype=bool)
    present[1] = fault != "absent"
    (event,) = last_revisions(STATION, [digitised(STATION, strain, present)])
    assert event.kind == "local"
    assert "dead_gauge" in event.flags
    assert set(faults(event, truth)) <= {"step", "size"}
    assert event.step.nanostrain == pytest.approx({"AB": truth.steps[0], "EF": truth.steps[2]}, abs=1)
    alive = np.ptp(strain[[0, 2], at(truth.s_s) : at(truth.s_s + truth.duration_s)], axis=1).mean()
    assert event.s_wave.amplitude_nanostrain == pytest.approx(alive, rel=0.15)


def test_clipping_makes_the_moment_a_flagged_lower_bound():
    strain, truth = one_earthquake(1)
    (event,) = last_revisions(STATION, [digitised(STATION, strain * 8)])
    assert "clipped" in event.flags
    assert event.s_wave.lower_bound
    assert event.s_wave.amplitude_nanostrain < 8 * truth.s_peak_to_peak
    assert event.s_wave.period_s == pytest.approx(truth.duration_s, rel=0.1)
    assert not event.step.lower_bound


def test_a_step_that_ends_on_the_rail_is_a_lower_bound():
    strain, truth = one_earthquake(1)
    strain[0] += (
        np.clip((np.arange(strain.shape[1]) / RATE_HZ - truth.p_s) / (truth.s_s - truth.p_s), 0, 1) * 900
    )
    (event,) = last_revisions(STATION, [digitised(STATION, strain)])
    assert event.step.lower_bound
    assert 600 < event.step.nanostrain["AB"] < 900
    assert event.step.moment_newton_m


@pytest.mark.parametrize("delay_s", [60, 100, 170])
@pytest.mark.parametrize("sizes", [(80, 150), (400, 600)], ids=["weaker", "stronger"])
def test_an_aftershock_in_the_step_window_is_its_own_event(delay_s, sizes):
    strain, first = one_earthquake(1)
    second = add_earthquake(
        strain, np.random.default_rng(6), 700 + delay_s, sizes=sizes, distances_km=(50, 70)
    )
    main, after = last_revisions(STATION, [digitised(STATION, strain)])
    assert "step_window_cut" in main.flags
    assert main.distance_km
    for event, truth in ((main, first), (after, second)):
        assert set(faults(event, truth)) <= ({"step"} if event.p_time_ns else {"step", "p"})
        for name, true in zip(("AB", "CD", "EF"), truth.steps, strict=True):
            sigma = event.step.sigma_nanostrain[name]
            assert sigma < 1.5
            assert event.step.nanostrain[name] == pytest.approx(true, abs=max(1, 2.5 * sigma))


def test_lost_frames_and_spikes_during_an_earthquake_change_little():
    strain, truth = one_earthquake(1)
    strain[0, [at(690), at(800)]] += 500
    present = np.tile(np.random.default_rng(7).random(strain.shape[1]) > 0.02, (3, 1))
    (event,) = [
        each
        for each in last_revisions(STATION, [digitised(STATION, strain, present)])
        if each.kind == "local"
    ]
    assert faults(event, truth) == []


def test_p_lost_in_a_gap_gives_no_distance():
    strain, truth = one_earthquake(1)
    block = digitised(STATION, strain)
    (event,) = last_revisions(
        STATION, [block.cut(0, at(truth.p_s - 5)), block.cut(at(truth.p_s + 3), len(block))]
    )
    assert event.distance_km is None
    assert "gap" in event.flags


def test_the_high_gain_channel_measures_what_the_coarse_ones_cannot_see():
    high_gain = {
        "name": "HG",
        "seed_code": "MS4",
        "azimuth_deg": 135,
        "nanostrain_per_count": 0.113,
        "dc_coupled": False,
    }
    settings = STATION.model_dump()
    station = Station.model_validate({**settings, "channels": [*settings["channels"], high_gain]})
    strain = background(np.random.default_rng(8), 1200, microseism=0.1)
    times_s = np.arange(strain.shape[1]) / RATE_HZ
    for start_s, size in ((700, 0.5), (708, 1.2)):
        strain[0] += size * np.sin(2 * np.pi * np.clip((times_s - start_s) / 0.9, 0, 1))
    blocked = signal.sosfilt(
        signal.butter(2, 0.01, "high", fs=RATE_HZ, output="sos"), strain[0] - strain[0, 0]
    )
    (event,) = last_revisions(station, [digitised(station, [*strain, blocked])])
    assert event.kind == "local"
    assert seconds(event.s_time_ns) == pytest.approx(708, abs=0.5)
    assert event.s_wave.amplitude_nanostrain == pytest.approx(2.4, rel=0.3)
    assert set(event.step.nanostrain) == {"AB", "CD", "EF"}


@pytest.mark.parametrize(("rate_hz", "up", "down"), [(2.05, 1, 3), (24.6, 4, 1), (196.8, 32, 1)])
def test_other_rates_and_finer_counts(rate_hz, up, down):
    station = make_station(
        {"sample_rate_hz": rate_hz, "bits": 24, "zero_count": 0, "nanostrain_per_count": 0.01}
    )
    strain, truth = one_earthquake(1)
    strain = signal.resample_poly(strain, up, down, axis=1, window=("kaiser", 12), padtype="line")
    strain += 0.05 * np.random.default_rng(9).standard_normal(strain.shape)
    (event,) = last_revisions(station, [digitised(station, strain[:, 400:-400])])
    assert event.distance_km == pytest.approx(truth.distance_km, rel=0.2)
    assert event.s_wave.period_s == pytest.approx(truth.duration_s, rel=0.15)


def test_the_coda_on_a_gauge_in_a_node_of_s_is_no_second_event():
    station, rng = (
        make_station({"bits": 24, "zero_count": 0, "nanostrain_per_count": 0.01}),
        np.random.default_rng(1),
    )
    strain = background(rng, 1200) * [[0.05], [1], [1]]
    times_s = np.arange(strain.shape[1]) / RATE_HZ
    for start_s, sizes in ((700, [0, 5, 4]), (706, [0, 60, 30])):
        strain += np.outer(sizes, np.sin(2 * np.pi * np.clip((times_s - start_s) / 1.2, 0, 1)))
    strain += 4 * band_noise(rng, len(times_s), 0.5, 2) * (times_s > 712) * np.exp(-abs(times_s - 712) / 8)
    (event,) = last_revisions(station, [digitised(station, strain)])
    assert event.step is not None


def test_earthquakes_at_the_noise_give_no_empty_s_wave():
    strain, _ = earthquake_record(1, 100, sizes=(2, 8))
    s_waves = [event.s_wave for event in revisions(STATION, [digitised(STATION, strain)]) if event.s_wave]
    assert min(s_wave.amplitude_nanostrain for s_wave in s_waves) > 0
