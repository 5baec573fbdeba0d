from contextlib import ExitStack
from dataclasses import replace

import numpy as np
import pytest

import erimo
from erimo.blocks import Block, SampleGrid
from erimo.daemon.replay import replay_blocks
from erimo.errors import InputError, StorageError
from erimo.formats.station_file import load_station
from erimo.formats.waveforms.reader import read_waveforms
from erimo.storage.archive import Archive
from erimo.storage.folder import DataFolder
from erimo.times import NS_PER_S, format_time, parse_time
from tests.support.stations import START_NS, make_block, make_station
from tests.support.stores import assert_same_samples, make_event, obspy_counts, random_counts

STATION = make_station(detection={"enabled": False})
WHOLE = make_block(STATION, random_counts(3000))


@pytest.fixture
def folder(tmp_path):
    with DataFolder.open(tmp_path, STATION) as folder:
        yield folder


def replay(folder, *blocks):
    report = replay_blocks(STATION, folder, blocks)
    return report.new_samples, report.known_samples


def journal_samples(folder):
    return sum(block.present.sum() for block in folder.journal.read(0, max_samples=10**9)[0])


def test_only_new_samples_are_stored(folder):
    assert replay(folder, WHOLE.cut(2000, 3000)) == (3000, 0)
    assert replay(folder, WHOLE.cut(0, 500), WHOLE.cut(400, 600)) == (1800, 300)
    assert replay(folder, WHOLE) == (4200, 4800)
    end = folder.journal.end
    assert replay(folder, WHOLE) == (0, 9000)
    assert (folder.journal.end, journal_samples(folder)) == (end, 9000)
    np.testing.assert_array_equal(obspy_counts(folder.path), WHOLE.counts[0])


def test_each_channel_is_filled_by_itself(folder):
    present = np.ones((3, 3000), dtype=bool)
    present[1] = present[2, 7] = False
    replay(folder, replace(WHOLE, present=present))
    assert replay(folder, WHOLE) == (3001, 5999)
    assert_same_samples(folder.read(), [WHOLE])


def test_channels_at_two_rates(tmp_path):
    slow = STATION.channels[2].model_copy(update={"sample_rate_hz": 0.1})
    station = STATION.model_copy(update={"channels": (*STATION.channels[:2], slow)})
    fast = replace(WHOLE, channels=("AB", "CD"), counts=WHOLE.counts[:2], present=WHOLE.present[:2])
    rare = Block(("EF",), SampleGrid(START_NS, slow.rate_hz), 0, WHOLE.counts[2:], WHOLE.present[2:])
    with DataFolder.open(tmp_path, station) as folder:
        assert [replay_blocks(station, folder, [fast, rare]).new_samples for _ in range(2)] == [9000, 0]
        assert_same_samples(folder.read(), [fast, rare])


def test_live_samples_that_are_only_in_the_journal_are_known(folder):
    folder.journal.append(WHOLE.cut(0, 10))
    assert replay(folder, WHOLE) == (8970, 30)


@pytest.mark.parametrize(("shift", "new"), [(0.45, 0), (-0.45, 0), (0.55, 3), (-0.55, 3)])
def test_a_sample_within_half_a_period_is_the_same_sample(folder, shift, new):
    replay(folder, WHOLE)
    grid = SampleGrid(START_NS + round(shift * WHOLE.grid.period_ns), WHOLE.grid.rate_hz)
    assert replay(folder, replace(WHOLE, grid=grid))[0] == new


def test_stored_counts_win_and_the_difference_is_reported(folder):
    replay(folder, WHOLE)
    counts = WHOLE.counts.copy()
    counts[1, 123:130] += 1
    report = replay_blocks(STATION, folder, [replace(WHOLE, counts=counts)])
    assert (report.differing_samples, report.first_differing) == (7, "CD at 2024-06-03T16:00:20.000000Z")
    assert_same_samples(folder.read(), [WHOLE])


def test_a_fault_part_way_leaves_what_came_before_whole(folder):
    def faulty():
        yield WHOLE.cut(0, 1000)
        raise InputError("line 1002")

    assert str(replay_blocks(STATION, folder, faulty()).fault) == "line 1002"
    np.testing.assert_array_equal(obspy_counts(folder.path), WHOLE.counts[0, :1000])
    assert replay(folder, WHOLE) == (6000, 3000)


def test_the_daemons_detection_skips_a_replay_unless_it_has_work_left(folder):
    replay(folder, WHOLE.cut(0, 100))
    assert folder.cursors.load("events") == {"position": folder.journal.end}

    folder.catalogue.put(make_event())
    open_event = {"position": folder.journal.end, "resume_from_ns": START_NS}
    folder.cursors.save("events", open_event)
    replay(folder, WHOLE.cut(100, 200))
    assert folder.cursors.load("events") == open_event

    behind = {"position": folder.journal.end}
    folder.cursors.save("events", behind)
    folder.journal.append(WHOLE.cut(200, 300))
    replay(folder, WHOLE.cut(300, 400))
    assert folder.cursors.load("events") == behind


@pytest.fixture(scope="module")
def b073(shared):
    """A function that replays the real record's samples between two times, in seconds after its P wave."""
    station = load_station(shared / "recordings/b073-local-quake/station.toml")
    blocks = list(read_waveforms(station, [shared / "recordings/b073-local-quake/data.mseed"], note=print))
    p_ns = parse_time(f"{format_time(blocks[0].start_ns)[:10]}T15:56:15")

    def replay_between(path, start_s, end_s):
        span = p_ns + start_s * NS_PER_S, p_ns + end_s * NS_PER_S
        with DataFolder.open(path, station) as folder:
            report = replay_blocks(station, folder, [block.between(*span) for block in blocks])
            return report.events, folder.catalogue.latest()

    return replay_between


def findings(events):
    return [(each.kind, each.flags, round(each.time_ns, -6), each.distance_km) for each in events]


@pytest.fixture(scope="module")
def expected(tmp_path_factory, b073):
    events, _ = b073(tmp_path_factory.mktemp("whole"), -1200, 1200)
    assert [event.kind for event in events] == ["local"]
    return events


@pytest.mark.parametrize("join_s", [-2, 12])
def test_an_earthquake_across_the_join_of_two_runs_is_found_whole_and_once(tmp_path, b073, expected, join_s):
    b073(tmp_path, -1200, join_s)
    shown, catalogue = b073(tmp_path, join_s, 1200)
    assert findings(shown) == findings(catalogue) == findings(expected)
    for span in ((-1200, join_s), (join_s, 1200)):
        assert b073(tmp_path, *span)[1] == catalogue


def test_an_older_file_is_completed_by_what_is_stored_after_it(tmp_path, b073, expected):
    b073(tmp_path, 3, 1200)
    assert findings(b073(tmp_path, -1200, 3)[0]) == findings(expected)


@pytest.mark.parametrize("reopened", [False, True])
def test_after_a_replay_that_failed_part_way_a_sink_gets_each_sample_once(tmp_path, monkeypatch, reopened):
    add, reports = Archive.add, []

    def fill_the_disk(archive, run, **options):
        if run.channels == ("EF",):
            raise StorageError("the disk is full")
        return add(archive, run, **options)

    with ExitStack() as stack:
        folder = stack.enter_context(DataFolder.open(tmp_path, STATION))
        monkeypatch.setattr(Archive, "add", fill_the_disk)
        with pytest.raises(StorageError):
            replay_blocks(STATION, folder, [WHOLE], on_progress=reports.append)
        monkeypatch.undo()
        assert reports[-1].new_samples == journal_samples(folder) == 0
        if reopened:
            folder.close()
            folder = stack.enter_context(DataFolder.open(tmp_path, STATION))
            assert 0 < journal_samples(folder) == sum(block.present.sum() for block in folder.read())

        new, known = replay(folder, WHOLE)
        assert known > 0
        assert journal_samples(folder) == new + known == WHOLE.counts.size


def test_replayed_days_that_expire_before_a_sink_has_read_them_stay_in_the_journal(tmp_path):
    station = make_station(detection={"enabled": False}, storage={"keep_archive_days": 1})
    days = [make_block(station, random_counts(100), first_index=day * 531_360) for day in range(4)]
    with DataFolder.open(tmp_path, station) as folder:
        replay_blocks(station, folder, days)
        folder.expire_archive(1)
        assert sum(block.present.sum() for block in folder.read()) == 600
        assert journal_samples(folder) == 1200


@pytest.mark.parametrize("join_s", [-5, -60])
def test_an_older_file_gives_its_background_to_an_earthquake_just_after_it(tmp_path, b073, expected, join_s):
    b073(tmp_path, join_s, 1200)
    shown, (stored,) = b073(tmp_path, -1200, join_s)
    assert not shown
    assert (stored.moment, stored.step) == (expected[0].moment, expected[0].step)


def test_replayed_days_are_summarised_without_being_read_back(tmp_path, monkeypatch):
    station = make_station({"sample_rate_hz": 0.1}, detection={"enabled": False})
    with DataFolder.open(tmp_path, station) as folder:
        replay_blocks(station, folder, [make_block(station, random_counts(2 * 8640))])
    monkeypatch.setattr(DataFolder, "read", None)
    assert len(erimo.open_data(tmp_path, station).read().hourly_points().times_ns) > 40
