"""Whatever the state of the cache, long reads give what the samples give."""

import os
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import pytest

import erimo
from erimo.analysis.plots.strips import read_strips
from erimo.analysis.series import regular_series, stored_series
from erimo.storage.folder import DataFolder
from erimo.storage.new_days import RecordedDays, ReplayedDays
from erimo.storage.summaries import CELL_NS, HOUR_NS, MINUTE_NS, SUMS, Summaries
from erimo.storage.summary_bins import usual_traces
from erimo.storage.traces import UNFILTERED, archived_days, read_envelopes
from erimo.tasks.processes import start_python
from erimo.times import NS_PER_DAY, NS_PER_S
from tests.support.stations import SITE, START_NS, make_block, make_station
from tests.support.stores import make_event

STATION = make_station({"sample_rate_hz": 0.05})
A_DAY = 4320
WHOLE = (None, None)
RAGGED = (START_NS + 7 * HOUR_NS + 205 * NS_PER_S, START_NS + 4 * NS_PER_DAY + 1234 * NS_PER_S)


def add(folder, first_day, days, *, archived=True):
    """With clipped samples and a gap."""
    size = round(days * A_DAY)
    counts = np.random.default_rng(abs(first_day)).integers(-5, 1030, (3, size)).clip(0, 1023)
    present = np.ones(counts.shape, bool)
    present[0, 500:900] = False
    folder.journal.append(make_block(STATION, counts, first_index=first_day * A_DAY, present=present))
    if archived:
        folder.archive_pending(final=True)


@pytest.fixture
def folder(tmp_path):
    with DataFolder.open(tmp_path, STATION) as folder:
        add(folder, 0, 2)
        add(folder, 3, 2)
        yield folder


def assert_as_from_samples(folder, span_ns=WHOLE, **options):
    found = stored_series(folder, span_ns, **options)
    expected = regular_series(folder.station, folder.read(*span_ns), **options)
    np.testing.assert_array_equal(found.times_ns, expected.times_ns)
    for name, values in expected.nanostrain.items():
        np.testing.assert_allclose(found.nanostrain[name], values, rtol=0, atol=1e-7)
    start_ns, end_ns = (
        (START_NS - 60 * NS_PER_DAY, START_NS + 60 * NS_PER_DAY) if span_ns == WHOLE else span_ns
    )
    (strip,) = read_strips(folder, start_ns, end_ns, names=["AB"])
    trace = ("AB", UNFILTERED)
    drawn = read_envelopes(folder.station, folder, [trace], start_ns, end_ns, strip.spacing_ns)[trace]
    assert strip.spacing_ns % MINUTE_NS == 0
    np.testing.assert_array_equal(strip.envelope.times_ns, drawn.times_ns)
    np.testing.assert_allclose(strip.envelope[1:], drawn[1:], rtol=0, atol=1e-3)


@pytest.mark.parametrize("span_ns", [WHOLE, RAGGED])
def test_plots_and_series_are_those_of_the_samples(folder, span_ns):
    for interval_s in (3600, 3600, 86_400):
        assert_as_from_samples(folder, span_ns, interval_s=interval_s)


def test_once_made_the_summaries_need_no_samples(folder, monkeypatch):
    record, span_ns = erimo.open_data(folder.path, STATION).read(), (START_NS, START_NS + 5 * NS_PER_DAY)
    points, (strip, *_) = record.hourly_points(), read_strips(folder, *span_ns)
    monkeypatch.setattr(DataFolder, "read", None)
    np.testing.assert_array_equal(record.hourly_points().nanostrain["AB"], points.nanostrain["AB"])
    np.testing.assert_array_equal(read_strips(folder, *span_ns)[0].envelope, strip.envelope)


def test_they_follow_the_archive_the_journal_and_the_station_file(folder):
    assert_as_from_samples(folder)
    add(folder, 2, 0.5)
    add(folder, -9, 1)
    add(folder, 5, 0.6, archived=False)
    assert_as_from_samples(folder)
    folder.day_paths(STATION.channels[0])[START_NS // NS_PER_DAY + 1].unlink()
    for path in folder.path.glob("archive/**/*.2024.155"):
        path.unlink()
    assert_as_from_samples(folder)
    recalibrated = make_station({"sample_rate_hz": 0.05, "nanostrain_per_count": -0.7})
    with DataFolder.read_only(folder.path, recalibrated) as again:
        assert_as_from_samples(again)


def test_an_offset_that_is_catalogued_later_is_taken_out(folder):
    assert_as_from_samples(folder)
    time_ns = START_NS + NS_PER_DAY + 1000 * NS_PER_S
    offset = {
        "end_time": time_ns + 700 * NS_PER_S,
        "nanostrain": {"AB": 400.0},
        "sigma_nanostrain": {"AB": 1.0},
    }
    event = make_event(time=time_ns, kind="disturbance", offset=offset)
    assert_as_from_samples(folder, offsets=[event])


@pytest.mark.parametrize(
    "fault", ["file", "row", "lost row", "schema", "no room for it", "another user's folder"]
)
def test_a_cache_that_fails_changes_no_answer(folder, fault, monkeypatch):
    assert_as_from_samples(folder)
    add(folder, 5, 1)
    (file,) = (folder.path / "cache").iterdir()
    before = file.read_bytes()
    if fault == "file":
        file.write_bytes(b"not a database" * 1000)
    elif fault == "row":
        with closing(sqlite3.connect(file)) as database, database:
            database.execute("UPDATE bins SET packed = x'00'")
    elif fault == "lost row":
        with closing(sqlite3.connect(file)) as database, database:
            database.execute("DELETE FROM bins WHERE day = ?", (START_NS // NS_PER_DAY + 1,))
    elif fault == "schema":
        file.write_bytes(before.replace(b"CREATE TABLE bins", b"CREATE T\xc0BLE bins"))
    elif fault == "no room for it":
        file.unlink()
        file.parent.rmdir()
        file.parent.touch()
    else:
        monkeypatch.setattr(os, "geteuid", lambda: 54_321)
    assert_as_from_samples(folder)
    if fault == "another user's folder":
        assert file.read_bytes() == before


def test_the_page_and_the_plots_share_them(folder, monkeypatch):
    with closing(Summaries(STATION, folder)) as pages:
        archived = archived_days(folder.path)
        for day in pages.stale_days(archived):
            pages.fill(day, archived[day])
        monkeypatch.setattr(folder, "read", None)
        assert len(read_strips(folder, START_NS, START_NS + 2 * NS_PER_DAY)[1].envelope.low) == 2880


def test_long_plain_blocks_give_what_their_samples_give_one_by_one(tmp_path):
    """At 6.15 Hz a sample falls on every minute, to the nanosecond. The scale changes in the second block."""
    later = {"start": "2024-06-03T20:00:07Z", "nanostrain_per_count": 0.3, "zero_count": 500}
    station = make_station({"nanostrain_per_count": -0.7, "calibrations": [later]})
    block = make_block(station, np.random.default_rng(0).integers(1, 1023, (3, 160_000)))
    traces, span_ns = [("AB", UNFILTERED), ("AB", SUMS)], (START_NS, START_NS + 8 * HOUR_NS)
    with DataFolder.open(tmp_path, station) as folder, closing(Summaries(station, folder)) as summaries:
        folder.journal.append(block)
        folder.archive_pending(final=True)
        assert summaries.cover(traces, span_ns, HOUR_NS) == ([span_ns], [])
        minutes = summaries.read(traces[:1], *span_ns, MINUTE_NS)[traces[0]]
        starts_ns, sums = summaries.sums("AB", *span_ns)
        times_ns = np.concatenate([each.times_ns() for each in folder.read()])
    is_early = times_ns < START_NS + 14_407 * NS_PER_S
    values = np.where(is_early, -0.7 * (block.counts[0] - 512), 0.3 * (block.counts[0] - 500))
    within = [values[times_ns // MINUTE_NS * MINUTE_NS == each] for each in minutes.times_ns]
    assert sum(map(len, within)) == len(block)
    np.testing.assert_allclose(minutes[1:], [list(map(min, within)), list(map(max, within))], atol=1e-3)
    cells = (times_ns - starts_ns[0]) // CELL_NS
    expected = [np.bincount(cells, each) for each in (None, times_ns % CELL_NS, values)]
    np.testing.assert_allclose(sums, expected, rtol=1e-9, atol=1e-6)


def test_a_look_with_another_station_file_spoils_nothing_and_gets_its_own_answer(folder, monkeypatch):
    span_ns = START_NS, START_NS + 5 * NS_PER_DAY
    (strip, *_) = read_strips(folder, *span_ns)
    with DataFolder.read_only(folder.path, make_station({"sample_rate_hz": 0.05, "zero_count": 9})) as other:
        assert_as_from_samples(other)
    elsewhere = make_station({"sample_rate_hz": 0.05}, station={**SITE, "location": "10"})
    with DataFolder.read_only(folder.path, elsewhere) as other:
        assert len(read_strips(other, *span_ns)[0].envelope.low) == 0
    monkeypatch.setattr(DataFolder, "read", None)
    with DataFolder.read_only(
        folder.path, make_station({"sample_rate_hz": 0.05, "azimuth_deg": 1})
    ) as turned:
        np.testing.assert_array_equal(read_strips(turned, *span_ns)[0].envelope, strip.envelope)


def test_on_a_full_disk_the_summaries_stay_and_only_the_new_days_are_read(folder, monkeypatch):
    assert_as_from_samples(folder)
    add(folder, 5, 40)
    connect, read, spans_ns = sqlite3.connect, folder.read, []

    def with_no_room(*arguments, **options):
        connection = connect(*arguments, **options)
        connection.execute("PRAGMA max_page_count = 1")
        return connection

    monkeypatch.setattr(sqlite3, "connect", with_no_room)
    monkeypatch.setattr(
        folder, "read", lambda *span, **options: spans_ns.append(span) or read(*span, **options)
    )
    found = stored_series(folder, WHOLE)
    assert min(spans_ns)[0] > START_NS + 4 * NS_PER_DAY
    np.testing.assert_allclose(
        found.nanostrain["AB"], regular_series(STATION, read()).nanostrain["AB"], atol=1e-7
    )


def test_a_writer_that_is_killed_in_a_commit_leaves_them_sound(folder):
    assert_as_from_samples(folder)
    (file,) = (folder.path / "cache").iterdir()
    program = (
        "import os, sqlite3, sys; database = sqlite3.connect(sys.argv[1]);"
        "database.execute('PRAGMA cache_size = 1');"
        "database.execute('UPDATE bins SET packed = zeroblob(99999)'); os._exit(0)"
    )
    subprocess.run([sys.executable, "-c", program, file], check=True)
    assert file.with_name(f"{file.name}-journal").exists()
    assert_as_from_samples(folder)
    assert file.exists()


def days_read(folder, monkeypatch):
    """Those that have no usual summaries yet, counted from the first."""
    days, read = set(), folder.read

    def noting(start_ns, end_ns, **options):
        days.update(range(start_ns // NS_PER_DAY, end_ns // NS_PER_DAY))
        return read(start_ns, end_ns, **options)

    with monkeypatch.context() as patch, closing(Summaries(folder.station, folder)) as summaries:
        patch.setattr(folder, "read", noting)
        summaries.cover(usual_traces(folder.station), WHOLE, HOUR_NS)
    return sorted(day - START_NS // NS_PER_DAY for day in days)


def test_replayed_days_are_summarised_unless_they_have_other_samples_too(folder, monkeypatch):
    monkeypatch.setattr("erimo.storage.new_days._DAYS_STORED_AT_ONCE", 1)
    assert days_read(folder, monkeypatch) == [0, 1, 2, 3, 4, 5]
    random, replayed = np.random.default_rng(0), ReplayedDays(folder)
    # The record ends within day 5. The last stretch goes back to a day that was stored already.
    for first, size in [(5, 0.4), (5.4, 1.3), (6.7, 0.1), (7.5, 2), (9.5, 1), (7.1, 0.2)]:
        counts = random.integers(-5, 1030, (3, round(size * A_DAY))).clip(0, 1023)
        present = random.random(counts.shape) > 0.001 * (first > 7)
        blocks = [make_block(STATION, counts, first_index=round(first * A_DAY), present=present)]
        folder.archive_directly(blocks)
        replayed.add(blocks)
    replayed.finish()
    assert days_read(folder, monkeypatch) == [5, 7]
    assert_as_from_samples(folder)


def test_the_daemon_summarises_the_days_that_are_over(folder, monkeypatch):
    add(folder, -20, 1)
    RecordedDays(folder).tend(START_NS + 5 * NS_PER_DAY)
    assert days_read(folder, monkeypatch) == [-20, -19, 5]
    assert_as_from_samples(folder)


def test_other_cores_summarise_the_last_days_of_a_long_record(folder, monkeypatch):
    monkeypatch.setattr("erimo.storage.summaries.usable_cores", lambda: 3)
    monkeypatch.setattr("erimo.storage.summaries._DAYS_AT_ONCE", 1)
    monkeypatch.setattr("erimo.storage.summaries._LEAST_RUNS_FOR_A_PROCESS", 1)

    def after_the_others(*arguments, **options):
        process = start_python(*arguments, **options)
        assert process.wait() == 0
        return process

    monkeypatch.setattr("erimo.storage.summaries.start_python", after_the_others)
    assert days_read(folder, monkeypatch) == []
    assert_as_from_samples(folder)
