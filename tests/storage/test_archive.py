from dataclasses import replace
from fractions import Fraction

import numpy as np
import obspy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from obspy.clients.filesystem.sds import Client

from erimo.blocks import SampleGrid
from erimo.errors import StorageError
from erimo.storage.archive import Archive
from erimo.storage.archiver import LONGEST_WAIT_S, Archiver
from erimo.storage.folder import DataFolder
from erimo.times import parse_time
from tests.support.stations import START_NS, make_block, make_station
from tests.support.stores import assert_same_samples, day_files, obspy_counts, random_counts

STATION = make_station()
WHOLE = make_block(STATION, random_counts(3000), origin_ns=parse_time("2024-12-31T23:56:00.05Z"))
ONE_DAY = make_block(STATION, random_counts(3000))


def store(path, *blocks, station=STATION, final=True):
    with DataFolder.open(path, station) as folder:
        for block in blocks:
            folder.journal.append(block)
            folder.archive_pending(final=final)


def read(path, *span, station=STATION):
    with DataFolder.read_only(path, station) as folder:
        return list(folder.read(*span))


def test_obspy_reads_one_exact_trace_across_new_year(tmp_path):
    store(tmp_path, WHOLE)
    old, new = day_files(tmp_path, "MS2")
    assert old == tmp_path / "archive/2024/XX/ERM/MS2.D/XX.ERM..MS2.D.2024.366"
    midnight = obspy.UTCDateTime(2025, 1, 1)
    assert obspy.read(old)[0].stats.endtime < midnight <= obspy.read(new)[0].stats.starttime
    client = Client(str(tmp_path / "archive"))
    (trace,) = client.get_waveforms("XX", "ERM", "", "MS2", midnight - 3600, midnight + 3600)
    assert (trace.stats.sampling_rate, trace.stats.starttime.ns) == (6.15, WHOLE.start_ns)
    np.testing.assert_array_equal(trace.data, WHOLE.counts[1])


@pytest.mark.parametrize(("rate_hz", "samples"), [(1 / 3600, 60), (1 / 600, 900), (200, 3000)])
def test_full_32_bit_counts_at_any_rate(tmp_path, rate_hz, samples):
    station = make_station({"sample_rate_hz": rate_hz, "bits": 32, "zero_count": 0})
    counts = np.random.default_rng(1).choice([-(2**31), 2**31 - 1, 0, 12345], (3, samples))
    block = make_block(station, counts)
    store(tmp_path, block, block, station=station)
    np.testing.assert_array_equal(obspy_counts(tmp_path), counts[0])
    assert_same_samples(read(tmp_path, station=station), [block])


def test_a_measured_rate_is_kept(tmp_path):
    fast = replace(ONE_DAY, grid=SampleGrid(START_NS, Fraction(6151, 1000)))
    store(tmp_path, fast)
    assert obspy.read(day_files(tmp_path)[0])[0].stats.sampling_rate == pytest.approx(6.151, rel=1e-7)
    assert_same_samples(read(tmp_path), [fast])


def test_live_seconds_make_the_same_full_records_as_one_block(tmp_path):
    store(tmp_path / "once", ONE_DAY)
    store(tmp_path / "live", *(ONE_DAY.cut(start, start + 6) for start in range(0, 3000, 6)), final=False)
    assert 2000 < len(obspy_counts(tmp_path / "live")) < 3000
    assert_same_samples(read(tmp_path / "live"), [ONE_DAY])
    with DataFolder.open(tmp_path / "live", STATION) as folder:
        folder.archive_pending(final=True)
    assert day_files(tmp_path / "live")[0].stat().st_size == day_files(tmp_path / "once")[0].stat().st_size
    np.testing.assert_array_equal(obspy_counts(tmp_path / "live"), ONE_DAY.counts[0])


def test_a_slow_channel_does_not_wait_for_ever(tmp_path):
    now_s = [0.0]
    with DataFolder.open(tmp_path, STATION) as folder:
        archive = Archive(tmp_path / "archive", STATION, tmp_path / "damaged")
        archiver = Archiver(folder.journal, folder.cursors, archive, STATION.channel_names, lambda: now_s[0])
        for second in (0, 1, 2):
            assert not day_files(tmp_path)
            now_s[0] = second * LONGEST_WAIT_S / 2
            folder.journal.append(ONE_DAY.cut(second, second + 1))
            archiver.archive_pending(final=False)
    np.testing.assert_array_equal(obspy_counts(tmp_path), ONE_DAY.counts[0, :3])


def test_gaps_stay_gaps_on_their_own_channel(tmp_path):
    present = np.ones((3, 3000), dtype=bool)
    present[0, 100:101] = present[1, 900:2000] = present[:, 2500:2600] = False
    block = replace(ONE_DAY, present=present)
    store(tmp_path, block)
    assert [len(trace) for trace in obspy.read(day_files(tmp_path)[0])] == [100, 2399, 400]
    assert_same_samples(read(tmp_path), [block])


@settings(max_examples=20)
@given(
    st.lists(st.tuples(st.integers(0, 2999), st.integers(1, 1500), st.booleans()), min_size=1, max_size=5),
    st.integers(0, 1500),
)
def test_any_order_overlap_and_restart_leave_each_sample_once(tmp_path_factory, parts, first):
    path, covered = tmp_path_factory.mktemp("data"), np.zeros((3, 3000), dtype=bool)
    for start, length, final in parts:
        store(path, WHOLE.cut(start, start + length), final=final)
        covered[:, start : start + length] = True
    expected = replace(WHOLE, present=covered)
    assert_same_samples(read(path), [expected])
    window = expected.cut(first, first + 1000)
    assert_same_samples(read(path, window.start_ns - 10_000, window.end_ns - 10_000), [window])
    store(path, WHOLE.cut(0, 0))
    np.testing.assert_array_equal(obspy_counts(path), WHOLE.counts[0, covered[0]])


@pytest.mark.parametrize(
    "damage",
    [
        lambda old: old[:-200],
        lambda old: old[:100],
        lambda old: old[:1300] + bytes(236),
        lambda old: old + bytes(4096),
        lambda old: old[:512] + bytes(512) + old[1024:],
        lambda old: bytes(len(old)),
    ],
    ids=["torn", "torn first record", "half blank", "blank tail", "blank middle", "all blank"],
)
def test_a_crash_in_a_write_leaves_each_sample_once(tmp_path, caplog, damage):
    store(tmp_path, ONE_DAY)
    (tmp_path / "cursors/archive.json").unlink()
    (path,) = day_files(tmp_path)
    path.write_bytes(damaged := damage(path.read_bytes()))
    assert_same_samples(read(tmp_path), [ONE_DAY])
    store(tmp_path, ONE_DAY.cut(0, 0))
    for row, code in enumerate(("MS1", "MS2", "MS3")):
        np.testing.assert_array_equal(obspy_counts(tmp_path, code), ONE_DAY.counts[row])
    (kept,) = (tmp_path / "damaged").iterdir()
    assert kept.read_bytes() == damaged
    assert kept.name in caplog.text


def test_archiving_goes_on_after_a_failed_write(tmp_path):
    obstacle = tmp_path / "archive/2025"
    with DataFolder.open(tmp_path, STATION) as folder:
        obstacle.touch()
        folder.journal.append(WHOLE)
        with pytest.raises(StorageError, match="2025"):
            folder.archive_pending()
        obstacle.unlink()
        folder.archive_pending(final=True)
    np.testing.assert_array_equal(obspy_counts(tmp_path), WHOLE.counts[0])


def test_other_counts_at_archived_times_are_reported_and_not_archived(tmp_path, caplog):
    store(tmp_path, ONE_DAY, replace(ONE_DAY, counts=ONE_DAY.counts + 1).cut(10, 20))
    np.testing.assert_array_equal(obspy_counts(tmp_path), ONE_DAY.counts[0])
    assert "AB: the archive has other counts at the times of 10 samples" in caplog.text


def test_archiving_goes_on_when_the_station_changes_its_rate_and_channels(tmp_path, caplog):
    store(tmp_path, ONE_DAY, final=False)
    faster = make_station({"sample_rate_hz": 20})
    faster = faster.model_copy(update={"channels": faster.channels[:2]})
    store(tmp_path, make_block(faster, random_counts(50)[:2], first_index=20_000), station=faster)
    traces = obspy.read(day_files(tmp_path)[0])
    assert [(trace.stats.sampling_rate, len(trace)) for trace in traces] == [(6.15, 3000), (20, 50)]
    assert "channel EF is not in the station file" in caplog.text


def test_a_reader_notices_a_file_that_is_reordered_under_it(tmp_path):
    store(tmp_path, *(ONE_DAY.cut(start, start + 100) for start in range(1000, 3000, 400)))
    with DataFolder.read_only(tmp_path, STATION) as folder:
        blocks = folder.read()
        next(blocks)
        store(tmp_path, ONE_DAY.cut(0, 100))
        with pytest.raises(StorageError, match="rewritten while it was being read"):
            list(blocks)
