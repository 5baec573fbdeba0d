import asyncio
from dataclasses import replace
from fractions import Fraction
from io import BytesIO

import numpy as np
import obspy
import pytest

from erimo.acquisition.clock.sampling import SampleClock
from erimo.acquisition.serial.frames import Frame
from erimo.daemon import recorder
from erimo.daemon.replay import replay_blocks
from erimo.errors import StorageError
from erimo.storage import journal, refill
from erimo.storage.folder import DataFolder
from erimo.storage.outline import Outline
from erimo.storage.retention import DiskGuard
from erimo.telemetry.mqtt.ledger import Ledger
from erimo.telemetry.mqtt.sources import read_samples
from erimo.telemetry.seedlink.buffer import PacketBuffer
from erimo.times import NS_PER_DAY
from tests.support.stations import START_NS, make_block, make_station
from tests.support.stores import channel_samples, day_files, random_counts
from tests.support.waiting import wait_until

STATION = make_station(storage={"journal_mib": 0})


@pytest.fixture(autouse=True)
def _small_segments(monkeypatch):
    monkeypatch.setattr(journal, "SEGMENT_BYTES", 4000)


def fill(folder, block, step=7):
    """Gives the position before each record, and the end."""
    positions = [folder.journal.end]
    for start in range(0, len(block), step):
        folder.journal.append(block.cut(start, start + step))
        positions.append(folder.journal.end)
    return positions


def trim(folder):
    folder.archive_pending(final=True)
    while folder.trim_journal():
        pass


def content(folder, position, samples):
    blocks, after = folder.journal.read(position, max_samples=samples)
    return after, [np.stack(channel_samples(blocks, name)).tolist() for name in ("AB", "CD", "EF", "ZZ")]


def whole_segments(path):
    return len(list(path.glob("journal/*.journal")))


def test_every_position_reads_the_same_after_trimming(tmp_path):
    present = np.random.default_rng(1).random((3, 2000)) > 0.01
    block = make_block(STATION, random_counts(2000), origin_ns=START_NS + 123_456_789, present=present)
    with DataFolder.open(tmp_path, STATION) as folder:
        positions = fill(folder, block)
        # The archive takes neither other counts for the same times, nor an unknown channel.
        positions += fill(folder, replace(block.cut(0, 50), counts=block.counts[:, :50] + 1))
        positions += fill(folder, replace(block.cut(50, 99), channels=("AB", "CD", "ZZ")))
        positions += fill(folder, make_block(STATION, random_counts(700), first_index=5000))
        before = [content(folder, position, 100) for position in positions[::9]]
        rewound = folder.journal.rewind(positions[250], block.grid.time_ns(300))
        assert not folder.trim_journal()
        trim(folder)
    assert whole_segments(tmp_path) == 1
    with DataFolder.read_only(tmp_path, STATION) as folder:
        assert [content(folder, position, 100) for position in positions[::9]] == before
        assert folder.journal.rewind(positions[250], block.grid.time_ns(300)) == rewound


def test_mqtt_spans_and_seedlink_are_served_from_the_archive(tmp_path):
    with DataFolder.open(tmp_path, STATION) as folder:
        positions = fill(folder, make_block(STATION, random_counts(2000)))
        saved = {"position": positions[-1], f"unsent_{positions[90]}": positions[140]}
        ledger = Ledger(saved | {f"doubted_{positions[3]}": positions[20]}, "position")
        spans = [ledger.next_backlog(hub_is_listening=True)]
        ledger.sent(spans[0])
        spans.append(ledger.next_backlog(hub_is_listening=True))

        def served():
            buffer = PacketBuffer(STATION, folder, 1000)
            while buffer.fill():
                pass
            records = b"".join(each.record for each in buffer.read(0, None, None)[0].values())
            packets = [
                (each.stats.starttime, each.data.tolist()) for each in obspy.read(BytesIO(records)).sort()
            ]
            buffer.close()
            (tmp_path / "seedlink.sqlite").unlink()
            return packets, [read_samples(STATION, folder, False, *span) for span in spans]

        before = served()
        trim(folder)
        assert before[0]
        assert all(batch.payloads for batch in before[1])
        assert served() == before


def test_a_kill_between_outline_and_removal_and_a_damaged_outline(tmp_path, caplog):
    with DataFolder.open(tmp_path, STATION) as folder:
        fill(folder, make_block(STATION, random_counts(2000)))
        before, first = content(folder, 0, 9999), tmp_path / "journal/0000000001.journal"
        whole = first.read_bytes()
        trim(folder)
    first.write_bytes(whole)
    with DataFolder.open(tmp_path, STATION) as folder:
        trim(folder)
        assert content(folder, 0, 9999) == before
    assert not first.exists()
    first.with_suffix(".outline").write_bytes(b"\0" * 50)
    with DataFolder.read_only(tmp_path, STATION) as folder:
        times_ns = content(folder, 0, 9999)[1][0][0]
        assert sum(map(len, folder.read())) == 2000
    assert 1000 < len(times_ns) < 2000
    assert "0000000001.outline is damaged" in caplog.text


def test_a_sink_is_told_of_samples_that_left_the_archive(tmp_path, caplog):
    with DataFolder.open(tmp_path, STATION) as folder:
        fill(folder, make_block(STATION, random_counts(2000)))
        trim(folder)
        day_files(tmp_path)[0].unlink()
        _, (first, second, *_) = content(folder, 0, 100)
    assert (len(first[0]), len(second[0])) == (0, 98)
    assert "samples from 2024-06-03T16:00:00" in caplog.text


def test_a_replay_leaves_only_an_outline_in_the_journal(tmp_path):
    block = make_block(STATION, random_counts(5000))
    with DataFolder.open(tmp_path, STATION) as folder:
        replay_blocks(STATION, folder, [block.cut(start, start + 500) for start in range(0, 5000, 500)])
        assert whole_segments(tmp_path) == 0
        assert any(tmp_path.glob("journal/*.outline"))
        assert content(folder, 0, 5000)[1][0] == [block.times_ns().tolist(), block.counts[0].tolist()]


def store_days(folder, days):
    for day in days:
        fill(folder, make_block(STATION, random_counts(700), origin_ns=START_NS + day * NS_PER_DAY))
    folder.archive_pending(final=True)


@pytest.mark.parametrize("short", [False, True])
def test_a_short_disk_costs_what_is_disposable_and_never_the_archive(tmp_path, short):
    station = make_station(storage={"least_free_mib": 1e12 if short else 0}, seedlink={})
    cache, in_use = tmp_path / "cache/envelopes-1.sqlite", tmp_path / "seedlink.sqlite"
    with DataFolder.open(tmp_path, station) as folder:
        store_days(folder, range(3))
        cache.parent.mkdir()
        cache.touch()
        in_use.touch()
        guard = DiskGuard(folder)
        for _ in range(20):
            guard.tend()
    assert (whole_segments(tmp_path) == 1, cache.exists()) == (short, not short)
    assert in_use.exists()
    assert len(day_files(tmp_path)) == 3


def test_retention_counts_recorded_days_so_a_wrong_clock_cannot_empty_the_archive(tmp_path):
    station = make_station(storage={"journal_mib": 0, "keep_archive_days": 3})
    with DataFolder.open(tmp_path, station) as folder:
        store_days(folder, [0, 1, 2, 3, 4, 20_000])
        trim(folder)
        DiskGuard(folder).tend()
        assert folder.journal.start > 1 << 32
        kept_ns = content(folder, 0, 10**6)[1][0][0]
    assert [path.name[-8:] for path in day_files(tmp_path)] == [
        "2024.156",
        "2024.157",
        "2024.158",
        "2024.159",
        "2079.066",
    ]
    assert (len(kept_ns), kept_ns[0]) == (3500, START_NS + NS_PER_DAY)


async def test_what_a_dead_disk_costs_is_bounded_and_named(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(recorder, "_MOST_WAITING_BLOCKS", 2)
    station = make_station({"sample_rate_hz": 1})
    (tmp_path / "journal").touch()
    recording = recorder.Recorder(journal.Journal(tmp_path / "journal", writable=True))
    for first_index in (0, 20, 40):
        recording.add(make_block(station, random_counts(10), first_index=first_index))
    recording.finish()
    with pytest.raises(StorageError, match=r"from \S+16:00:00\S+ to \S+16:00:30\S+ are lost"):
        await asyncio.create_task(recording.run())
    assert recording.dropped_samples == 10
    assert "16:00:40.000000Z to 2024-06-03T16:00:50.000000Z are lost" in caplog.text


async def test_with_rare_flushes_samples_still_reach_the_system_at_once(tmp_path, monkeypatch):
    store, flushed_at = journal.Journal(tmp_path, writable=True), []
    monkeypatch.setattr(store, "sync", lambda: flushed_at.append(store.end))
    recording, ends = recorder.Recorder(store, sync_every_s=600), []
    task = asyncio.create_task(recording.run())
    for first_index in (0, 10, 20):
        recording.add(block := make_block(STATION, random_counts(10), first_index=first_index))
        await asyncio.to_thread(
            wait_until, lambda end_ns=block.end_ns: recording.end_ns == end_ns, "the journal"
        )
        ends.append(store.end)
    recording.finish()
    await task
    store.close()
    assert flushed_at == [ends[0], ends[2]]


def test_two_drifting_clocks_are_trimmed_and_read_back_under_a_changed_rate(tmp_path, monkeypatch):
    monkeypatch.setattr(refill, "_WINDOW_SAMPLES", 500)
    indexed, index_records = [], refill.index_records
    monkeypatch.setattr(refill, "index_records", lambda path: indexed.append(path) or index_records(path))
    before_midnight_ns = (START_NS // NS_PER_DAY + 1) * NS_PER_DAY - 200_123_456_789
    rate_hz, counts = Fraction(123, 20), random_counts(2400).T.tolist()
    lines = [
        (SampleClock(("AB", "CD"), rate_hz, None), slice(0, 2), 1.002),
        (SampleClock(("EF",), rate_hz, None), slice(2, 3), 0.9995),
    ]
    with DataFolder.open(tmp_path, STATION) as folder:
        for start in range(0, len(counts), 4):
            for clock, rows, pace in lines:
                frames = [Frame(tuple(each[rows])) for each in counts[start : start + 4]]
                for block in clock.push(frames, before_midnight_ns + round(start * pace * 1e9 / 6.15)):
                    folder.journal.append(block)
        assert len({block.grid.rate_hz for block in folder.journal.read(0, max_samples=9999)[0]}) > 2
        before = content(folder, 0, 9999)
        folder.archive_pending(final=True)
    faster = tuple(each.model_copy(update={"sample_rate_hz": 20.0}) for each in STATION.channels)
    with DataFolder.open(tmp_path, STATION.model_copy(update={"channels": faster})) as folder:
        trim(folder)
        assert len(indexed) < 100
        assert content(folder, 0, 9999) == before
    outlines = [Outline(path) for path in tmp_path.glob("journal/*.outline")]
    assert {record.is_hollow for each in outlines for _, record, _ in each.entries(0)} == {True}
