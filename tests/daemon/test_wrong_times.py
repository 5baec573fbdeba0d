"""Real `erimo run` and `erimo replay`, with wrong clocks and wrong time stamps."""

import shutil
import time

import numpy as np
import pytest

from erimo.formats.station_file import load_station
from erimo.storage.folder import DataFolder
from erimo.times import NS_PER_DAY, parse_time
from tests.support.command import erimo
from tests.support.devices import iio_device
from tests.support.live import Cable
from tests.support.logger import DAY_S, Logger, Site, run_of
from tests.support.stations import START_NS, make_block, station_toml
from tests.support.waiting import wait_until

FUTURE_NS = parse_time("2211-03-01")
FILED = 1000_000
"""Samples from files have numbers from here on."""
# Beside other tests, the daemon may wait this long for its turn.
LATENCY_S = 1.5


@pytest.fixture
def cable(tmp_path):
    with Cable(tmp_path / "tty") as cable:
        yield cable


def assert_true_times(stored, logger):
    errors_s = [(time_ns - logger.taken_ns[number]) / 1e9 for time_ns, number in stored if number < FILED]
    assert errors_s
    assert np.abs(errors_s).max() < LATENCY_S


def live_numbers(stored):
    return [number for _, number in stored if number < FILED]


def spoil(site, samples):
    """Store them unchecked, as 0.1.0 did."""
    station = load_station(site.station_file)
    with DataFolder.open(site.data_dir, station) as folder:
        for time_ns, number in samples:
            counts = [[number % 1000], [number // 1000 % 1000], [number // 1000_000]]
            folder.journal.append(make_block(station, counts, origin_ns=time_ns))
        folder.archive_pending(final=True)


@pytest.mark.parametrize("stored_by", ["replay", "0.1.0", "0.1.0, and the day files were deleted"])
def test_rows_from_2211_delete_no_day_and_move_no_live_sample(tmp_path, cable, stored_by):
    site, logger = Site(tmp_path, "[storage]\nkeep_archive_days = 2\n"), Logger(cable)
    real = [each for day in range(4) for each in run_of(START_NS + day * NS_PER_DAY, 300, FILED + 300 * day)]
    stray = [(FUTURE_NS + day * NS_PER_DAY, 2 * FILED + day) for day in range(3)]
    said = site.replay(real + stray if stored_by == "replay" else real)
    if stored_by == "replay":
        assert "9 samples are dated in the future, from 2211-03-01" in said
    else:
        spoil(site, stray)
    if "deleted" in stored_by:
        shutil.rmtree(site.data_dir / "archive/2211")
    with site.run() as daemon:
        daemon.wait_for_log("deleted day 2024.155")
        logger.send_for(1.5)
        daemon.stop()
    stored = site.exported()
    assert [number for _, number in stored] == [
        *(number for _, number in real[300:]),
        *range(len(logger.taken_ns)),
    ]
    assert_true_times(stored, logger)
    assert site.numbers_set_aside() == ([] if "deleted" in stored_by else [number for _, number in stray])
    assert ("dated in the future" in daemon.log) == (stored_by == "0.1.0")


def test_a_clock_30_days_ahead_for_3_s_changes_no_time(tmp_path, cable):
    site, logger = Site(tmp_path), Logger(cable)
    with site.run() as daemon:
        with logger.sending():
            for error_s, seconds in ((0, 1.5), (30 * DAY_S, 3), (0, 1.5)):
                site.clock.set(error_s)
                time.sleep(seconds)
        daemon.stop()
    stored = site.exported()
    assert live_numbers(stored) == [*range(len(logger.taken_ns))]
    assert_true_times(stored, logger)
    assert "stepped by +2592000 s" in daemon.log


@pytest.mark.parametrize(
    "case", ["it comes back", "it was wrong from the start", "it is mended at a restart"]
)
def test_samples_timed_by_a_clock_that_stayed_ahead_are_set_aside(tmp_path, cable, case):
    site, logger = Site(tmp_path), Logger(cable)
    site.clock.set(0 if case == "it comes back" else 30 * DAY_S)
    with site.run() as daemon:
        with logger.sending():
            logger.go_on_for(1)
            if case == "it comes back":
                site.clock.set(3600)
                daemon.wait_for_log("now follow")
                logger.go_on_for(1.5)
            if "restart" not in case:
                site.clock.set(0)
                daemon.wait_for_log("set aside")
                logger.go_on_for(1.5)
        daemon.stop()
    if "restart" in case:
        site.clock.set(0)
        with site.run() as daemon:
            logger.send_for(1)
            daemon.stop()
    stored, aside = site.exported(), site.numbers_set_aside()
    assert aside
    assert sorted(live_numbers(stored) + aside) == [*range(len(logger.taken_ns))]
    assert stored[-1][1] == len(logger.taken_ns) - 1
    assert_true_times(stored, logger)


def test_influxdb_gives_up_the_points_that_a_wrong_clock_timed(tmp_path, cable, influxd):
    site, logger = Site(tmp_path, influxd.toml), Logger(cable)

    def ahead():
        return influxd.query("SELECT counts FROM strain WHERE time > now() + 1d")

    with site.run() as daemon:
        with logger.sending():
            site.clock.set(30 * DAY_S)
            wait_until(ahead, "points in the future")
            site.clock.set(0)
            wait_until(lambda: not ahead(), "their deletion")
        query = f"SELECT counts FROM strain WHERE channel = 'AB' AND counts = {len(logger.taken_ns) - 1}"
        wait_until(lambda: influxd.query(query), "the last sample")
        daemon.stop()
    sent = influxd.query("SELECT counts FROM strain WHERE channel = 'AB'")
    assert [row["counts"] for row in sent] == live_numbers(site.exported())


def test_a_polled_source_returns_from_a_clock_that_stayed_ahead(tmp_path):
    site, adc = Site(tmp_path), iio_device(tmp_path / "adc", in_voltage0_raw=1)
    inputs = "inputs = { AB = 'voltage0', CD = 'voltage0', EF = 'voltage0' }"
    site.station_file.write_text(
        station_toml(f"[source]\ntype = 'iio'\ndevice = '{adc}'\n{inputs}\n[detection]\nenabled = false\n")
    )
    start_ns = time.time_ns()
    with site.run() as daemon:
        site.clock.set(30 * DAY_S)
        daemon.wait_for_log("now follow")
        time.sleep(1.5)
        site.clock.set(0)
        back_ns = time.time_ns()
        daemon.wait_for_log("set aside")
        time.sleep(1.5)
        daemon.stop()
    times_ns = [time_ns for time_ns, _ in site.exported()]
    assert start_ns < times_ns[0] < back_ns < times_ns[-1] < time.time_ns()
    assert site.numbers_set_aside()


def test_lines_with_wrong_stamps_are_set_aside_and_recording_goes_on(tmp_path, cable):
    site, logger = Site(tmp_path, stamped=True), Logger(cable, stamped=True)
    for errors_s in ([19.6 * 365 * DAY_S, 300], [-19.6 * 365 * DAY_S]):
        with site.run() as daemon:
            with logger.sending():
                for error_s in errors_s:
                    logger.go_on_for(0.6)
                    logger.stamp_errors_s += [error_s] * 3
                    wait_until(lambda: not logger.stamp_errors_s, "the lines")
                logger.go_on_for(0.6)
            daemon.stop()
        assert "set aside" in daemon.log
    stored = site.exported()
    assert site.numbers_set_aside() == sorted(logger.wrong_stamps)
    assert live_numbers(stored) == sorted(set(range(len(logger.taken_ns))) - logger.wrong_stamps)
    assert max(abs(time_ns - logger.taken_ns[number]) for time_ns, number in stored) <= 10_000_000


@pytest.mark.parametrize("behind_s", [25, 3 * DAY_S])
def test_a_restart_with_the_clock_behind_after_an_older_file_loses_nothing(tmp_path, cable, behind_s):
    site, logger = Site(tmp_path), Logger(cable)
    earlier = run_of(time.time_ns() // 1000 * 1000 - 60 * 10**9, 360, FILED)
    site.replay(earlier)
    with site.run() as daemon:
        logger.send_for(1.5)
        daemon.stop()
    site.replay(run_of(START_NS, 100, 2 * FILED))
    site.clock.set(-behind_s)
    with site.run() as daemon:
        logger.send_for(1.5)
        daemon.stop()
    stored = site.exported()
    assert sorted(live_numbers(stored)) == [*range(len(logger.taken_ns))]
    assert (len(stored), site.numbers_set_aside()) == (460 + len(logger.taken_ns), [])
    assert "questionable" in daemon.log


def test_a_fast_simulation_carries_on_in_its_folder_after_a_restart(tmp_path, cable):
    site, logger = Site(tmp_path), Logger(cable, speed=2000, burst=500)
    for _ in range(2):
        with site.run() as daemon:
            logger.send_for(0.7)
            daemon.stop()
    stored = site.exported()
    assert live_numbers(stored) == [*range(len(logger.taken_ns))]
    assert stored[-1][0] > time.time_ns() + 1200 * 10**9
    assert np.diff([time_ns for time_ns, _ in stored]).max() < 0.5e9


def test_a_simulated_file_from_the_future_may_have_a_folder_of_its_own(tmp_path):
    site, samples = Site(tmp_path), run_of(FUTURE_NS, 8000, FILED)
    for part in (samples[:4000], samples[4000:]):
        assert "Unless they are simulated" in site.replay(part)
    assert len(site.exported()) == 8000


def test_a_replay_goes_through_beside_samples_of_a_former_rate(tmp_path):
    site = Site(tmp_path)
    site.replay(run_of(START_NS, 600, FILED) + run_of(START_NS + 300 * 10**9, 600, 2 * FILED))
    text = site.station_file.read_text()
    site.station_file.write_text(text.replace("6.15", "20").replace("enabled = false", "enabled = true"))
    said = site.replay([(START_NS + 120 * 10**9 + index * 50_000_000, index) for index in range(2000)])
    assert "Stored 6,000 samples" in said


def test_a_replay_that_fails_part_way_says_what_it_stored(tmp_path):
    site = Site(tmp_path)
    site.replay(run_of(START_NS, 10, FILED))
    (site.data_dir / "archive/2025").touch()
    table = site.write_table(run_of(parse_time("2025-01-01"), 100, 0))
    said = erimo("replay", site.station_file, table, "--data-dir", site.data_dir, status=2).stderr
    assert "Stored 0 samples" in said
    assert "archive/2025" in said
    (site.data_dir / "archive/2025").unlink()
    assert (
        "Stored 300 samples" in erimo("replay", site.station_file, table, "--data-dir", site.data_dir).stderr
    )
