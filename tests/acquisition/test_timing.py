"""Clocks that drift and step, from arrival to what ObsPy reads. The host's clock is injected."""

import io
import math
from fractions import Fraction

import numpy as np
import obspy
import pytest
from obspy.clients.filesystem.sds import Client
from obspy.io.mseed.util import get_flags

from erimo.acquisition.clock.health import ClockHealth
from erimo.acquisition.clock.host import PollClock
from erimo.acquisition.clock.sampling import SampleClock
from erimo.acquisition.serial.frames import Frame
from erimo.blocks import joined_runs
from erimo.formats.writers.export import Export, Selection
from erimo.processing.pipeline import Pipeline
from erimo.storage.folder import DataFolder
from erimo.telemetry.seedlink.packets import pack_block
from erimo.times import parse_time
from tests.support.stations import make_station
from tests.support.stores import day_files

YEAR_S = 365 * 86_400
START_NS = parse_time("2024-12-31T23:50:00Z")


def one_channel(rate_hz=6.15):
    station = make_station({"sample_rate_hz": rate_hz})
    return station.model_copy(update={"channels": station.channels[:1]})


def digitise(seconds, ppm, rate_hz=6.15, wander_ppm=0):
    """When samples are taken and when they arrive: by USB with a 16 ms timer, on a busy host that stalls."""
    rng = np.random.default_rng(4)
    nominal_s = np.arange(round(seconds * rate_hz)) / rate_hz
    daily_s = wander_ppm * 1e-6 * 86_400 / (2 * np.pi) * np.sin(2 * np.pi * nominal_s / 86_400)
    true_s, size = nominal_s / (1 + ppm * 1e-6) + daily_s, len(nominal_s)
    delay_s = 0.001 + rng.uniform(0, 0.016, size) + rng.exponential(0.01, size)
    delay_s += (rng.random(size) < 0.002) * rng.uniform(0.05, 0.7, size)
    delay_s[0] = 0.006  # Nothing can know the first sample's delay.
    return true_s, np.maximum.accumulate(true_s + delay_s)


def record(station, host_s, *, stored_end_ns=None, stops=None):
    clock = SampleClock(station.channel_names, station.channels[0].rate_hz, stored_end_ns)
    counts = np.random.default_rng(1).integers(509, 516, len(host_s))
    kinds = {count: Frame((count,)) for count in range(509, 516)}
    frames = [kinds[count] for count in counts.tolist()]
    host_ns, blocks = (START_NS + np.rint(host_s * 1e9).astype(np.int64)).tolist(), []
    stops = sorted({1, *(stops or range(1, len(frames))), len(frames)})
    for start, stop in zip([0, *stops], stops, strict=False):
        blocks += clock.push(frames[start:stop], host_ns[stop - 1])
    blocks = joined_runs(blocks + clock.interrupt())
    np.testing.assert_array_equal(np.concatenate([block.counts[0] for block in blocks]), counts)
    return blocks


def few_reads(true_s, host_s, rate_hz):
    """For speed, only the reads that the clock heeds: the promptest of each 10 s, and those near midnight."""
    size = math.ceil(10 * rate_hz)
    delays_s = (host_s - true_s)[: len(true_s) // size * size].reshape(-1, size)
    promptest = delays_s.argmin(axis=1) + size * np.arange(len(delays_s))
    near_midnight = np.flatnonzero((START_NS / 1e9 + true_s + 5) % 86_400 < 5)
    return (np.concatenate((promptest, near_midnight)) + 1).tolist()


def seconds(blocks):
    return (np.concatenate([block.times_ns() for block in blocks]) - START_NS) / 1e9


def obspy_seconds(stream):
    return np.concatenate([(each.stats.starttime.ns - START_NS) / 1e9 + each.times() for each in stream])


def views(path, station, blocks):
    """Sample times by each way of reading them."""
    with DataFolder.open(path, station) as folder:
        for block in blocks:
            folder.journal.append(block)
        folder.archive_pending(final=True)
        stored = list(folder.read())
        exported = b"".join(Export(station, folder.read, Selection(channels=station.channels)).mseed())
    start, end = (obspy.UTCDateTime(ns=time_ns) for time_ns in (blocks[0].start_ns, blocks[-1].end_ns))
    return {
        "stored": seconds(stored),
        "read": np.concatenate([obspy_seconds(obspy.read(file)) for file in day_files(path)]),
        "sds": obspy_seconds(
            Client(str(path / "archive")).get_waveforms("XX", "ERM", "", "MS1", start - 1, end + 1)
        ),
        "export": obspy_seconds(obspy.read(io.BytesIO(exported))),
    }


@pytest.mark.parametrize(("ppm", "most_error_s"), [(100, 0.016), (-100, 0.008)])
def test_a_week_100_ppm_off_stays_within_20_ms(tmp_path, ppm, most_error_s):
    true_s, host_s = digitise(7 * 86_400, ppm, wander_ppm=1)
    blocks = record(one_channel(), host_s, stops=few_reads(true_s, host_s, 6.15))
    worst_s = {
        name: np.abs(each - true_s).max() for name, each in views(tmp_path, one_channel(), blocks).items()
    }
    print(f"{len(blocks)} traces; worst errors in seconds: {worst_s}")
    assert max(worst_s.values()) < most_error_s
    assert len(blocks) < 60


@pytest.mark.parametrize(("rate_hz", "ppm"), [(1, 20), (6.15, 0.8), (20, -12), (200, 100), (6.15, -2000)])
def test_other_rates_and_drifts_are_read_as_they_were_timed(tmp_path, rate_hz, ppm):
    station = one_channel(rate_hz)
    true_s, host_s = digitise(min(30_000, 200_000 / rate_hz), ppm, rate_hz)
    blocks = record(station, host_s, stops=few_reads(true_s, host_s, rate_hz))
    assert np.abs(seconds(blocks) - true_s)[len(true_s) // 4 :].max() < 0.020
    for name, times_s in views(tmp_path, station, blocks).items():
        assert np.abs(times_s - seconds(blocks)).max() < 0.003, name


def test_a_true_clock_keeps_the_nominal_rate():
    blocks = record(one_channel(), digitise(3600, 0)[1])
    assert {block.grid.rate_hz for block in blocks} == {Fraction(123, 20)}
    assert len(blocks) <= 3
    assert (blocks[0].grid.quality, blocks[-1].grid.quality) == (50, 100)


@pytest.mark.parametrize("step_s", [0.05, -0.05, 0.7, -0.7, -5, 30, 3600])
def test_the_record_follows_a_step_of_the_host(tmp_path, step_s):
    station, (true_s, host_s) = one_channel(), digitise(3000, 50)
    blocks = record(station, host_s + step_s * (host_s > 590))
    times_s = seconds(blocks)
    assert np.abs(times_s - true_s - step_s)[-3000:].max() < 0.020
    assert np.diff(times_s).min() > 0.69 / 6.15
    assert (np.diff(times_s) > 1.31 / 6.15).sum() == (step_s > 1)
    assert blocks[-1].grid.quality == 100
    for name, read_s in views(tmp_path, station, blocks).items():
        # The SDS client misplaces a day that begins during a slew by a few milliseconds.
        assert np.abs(read_s - times_s).max() < (0.007 if name == "sds" else 0.001), name


def test_corrections_are_nothing_to_the_pipeline():
    station, (_, host_s) = one_channel(), digitise(4000, -100)
    blocks = record(station, host_s - 3 * (host_s > 1500) + 0.8 * (host_s > 3000))
    pipeline, health = Pipeline(station), ClockHealth(station)
    outputs = [pipeline.push(block) for block in blocks] + [pipeline.flush()]
    assert not any(output.events for output in outputs)
    minutes = [means for output in outputs for means in output.means if means.interval_s == 60]
    assert (np.concatenate([means.coverage for means in minutes])[4:-4] == 1).all()
    for block in blocks:
        health.observe(block)
    fields = health.fields()
    assert (fields["timing_quality"], fields["clock_drift_ppm"]) == (100, pytest.approx(-100, abs=10))
    assert fields["clock_tears"] >= 5


@pytest.mark.parametrize("stored_end_ns", [None, START_NS - 86_400 * 10**9])
def test_a_boot_in_1970_is_flagged_until_the_clock_is_set(tmp_path, stored_end_ns):
    station, (true_s, host_s) = one_channel(), digitise(500, 0)
    blocks = record(station, host_s - (START_NS / 1e9 - 20) * (host_s < 200), stored_end_ns=stored_end_ns)
    assert [block.grid.quality for block in blocks][:2] == [0, 50]
    assert blocks[0].start_ns > (stored_end_ns or 0)
    assert np.abs(seconds(blocks) - true_s)[-600:].max() < 0.020
    with DataFolder.open(tmp_path, station) as folder:
        for block in blocks:
            folder.journal.append(block)
        folder.archive_pending(final=True)
        stored = list(folder.read())
    assert (sum(map(len, stored)), stored[0].grid.quality, stored[-1].grid.quality) == (len(true_s), 0, 100)
    unset, later = (get_flags(str(file)) for file in day_files(tmp_path))
    assert unset["data_quality_flags_percentages"]["suspect_time_tag"] == pytest.approx(100)
    assert (later["timing_quality"]["min"], later["timing_quality"]["max"]) == (50, 100)


def test_silence_shows_while_the_record_is_ahead():
    clock, blocks = SampleClock(("AB",), Fraction(5), START_NS + 86_400 * 10**9), []
    for tick in range(300):
        blocks += clock.push([] if 100 <= tick < 200 else [Frame((1,))], START_NS + tick * 200_000_000)
    assert np.flatnonzero(np.diff(seconds(blocks)) > 0.3).tolist() == [99]


def test_the_record_comes_back_from_a_leap_of_years():
    true_s, host_s = digitise(600, 0)
    blocks = record(one_channel(), host_s + 10 * YEAR_S * ((host_s > 100) & (host_s < 200)))
    assert np.abs(seconds(blocks) - true_s)[-600:].max() < 0.020


@pytest.mark.parametrize("step_s", [0, 100, -5, -START_NS / 1e9])
def test_polls_keep_their_pace_and_never_repeat_a_time(step_s):
    clock, steady_s, polls = PollClock(Fraction(1), None), 0.3, []
    while steady_s < 2000:
        moment = START_NS + round((steady_s + step_s * (steady_s > 50.5)) * 1e9), round(steady_s * 1e9)
        if wait_s := clock.wait_s(*moment):
            steady_s += min(wait_s, 1) + 0.002
        else:
            grid, index = clock.take(*moment)
            polls.append((steady_s, index, grid.quality, (grid.time_ns(index) - moment[0]) / 1e9))
    steady, indexes, qualities, errors_s = np.array(polls).T
    assert np.diff(steady).max() < 1.02
    assert sorted(np.diff(indexes))[:-1] == [1] * (len(polls) - 2)
    assert (0 in qualities) == (step_s < 0)
    assert qualities[-1] == 0 if step_s < -YEAR_S else abs(errors_s[-1]) < 0.003


def test_seedlink_packets_state_the_measured_rate_and_quality():
    station = one_channel(20)
    block = record(station, digitise(900, 12, 20)[1])[-1]
    stream = obspy.read(io.BytesIO(pack_block(station, block, {"MS1"})[-1].record), details=True)
    assert block.grid.rate_hz != 20
    assert stream[0].stats.sampling_rate == pytest.approx(float(block.grid.rate_hz), rel=1e-9)
    assert stream[0].stats.endtime.ns == pytest.approx(block.times_ns()[-1], abs=2000)
    assert stream[0].stats.mseed.blkt1001.timing_quality == 100
