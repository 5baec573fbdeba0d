import asyncio
import subprocess
import sys
import threading

import numpy as np

from benchmarks.rig.waiting import wait_until
from erimo.acquisition.serial.frames import FrameTally
from erimo.daemon.detecting import Detecting
from erimo.daemon.following import Following
from erimo.daemon.health import Health
from erimo.daemon.recorder import Recorder
from erimo.errors import StorageError
from erimo.formats.station_file import load_station
from erimo.formats.waveforms.reader import read_waveforms
from erimo.processing.pipeline import Pipeline
from erimo.storage.folder import DataFolder
from tests.support.stations import make_block, make_station


async def detect(path, station, blocks):
    """One life of the detection follower; gives what it announced."""
    announced = []
    with DataFolder.open(path, station) as folder:
        for block in blocks:
            for start in range(0, len(block), 100):
                folder.journal.append(block.cut(start, start + 100))
        following = Following("detection", lambda: Detecting(station, folder, announced.append))
        following.finish()
        await following.run(asyncio.Lock())
    assert following.faults.fault is None
    return announced


async def test_an_event_that_is_open_at_a_restart_completes_as_if_there_had_been_none(tmp_path, shared):
    recording = shared / "recordings/erimo-synthetic"
    station = load_station(recording / "station.toml")
    block = next(iter(read_waveforms(station, sorted(recording.glob("*.mseed")), note=print))).cut(0, 30_000)
    expected = await detect(tmp_path / "unbroken", station, [block])
    cut_ns = next(event for event in expected if event.final and event.s_wave).s_time_ns + 10**9

    before = await detect(tmp_path / "broken", station, [block.between(None, cut_ns)])
    after = await detect(tmp_path / "broken", station, [block.between(cut_ns, None)])
    assert not before[-1].final

    def outline(events):
        return [(event.id, event.revision, event.kind, event.final, event.s_time_ns) for event in events]

    assert outline(before + after) == outline(expected)


async def test_samples_that_break_the_pipeline_do_not_hold_up_the_rest(tmp_path, monkeypatch, caplog):
    station, seen = make_station(), []
    blocks = [make_block(station, np.full((3, 10), 512), first_index=index) for index in (0, 20)]
    push = Pipeline.push

    def failing_once(pipeline, block):
        seen.append(block.first_index)
        return push(pipeline, block) if block.first_index else 1 / 0

    monkeypatch.setattr(Pipeline, "push", failing_once)
    await detect(tmp_path, station, blocks)
    assert seen == [0, 20]
    assert "stored but were not processed" in caplog.text


async def test_samples_wait_in_memory_while_the_disk_is_full(tmp_path, monkeypatch):
    station, refused = make_station(), asyncio.Event()
    block = make_block(station, np.arange(30).reshape(3, 10))
    loop = asyncio.get_running_loop()

    def full(_):
        loop.call_soon_threadsafe(refused.set)
        raise StorageError("No space left on device")

    with DataFolder.open(tmp_path, station) as folder:
        recorder = Recorder(folder.journal)
        monkeypatch.setattr(folder.journal, "append", full)
        recorder.add(block.cut(0, 4))
        task = asyncio.create_task(recorder.run())
        await refused.wait()
        monkeypatch.undo()
        recorder.add(block.cut(4, 10))
        recorder.finish()
        await task
        (stored,), _ = folder.journal.read(folder.journal.start, max_samples=100)
    assert stored.counts.tolist() == block.counts.tolist()


async def test_samples_that_miss_an_empty_beat_do_not_wait_for_the_next(tmp_path, monkeypatch):
    resting, block = threading.Event(), make_block(make_station(), np.arange(30).reshape(3, 10))
    monkeypatch.setattr("erimo.daemon.recorder.next_beat_s", lambda now_s: resting.set() or now_s + 3600)
    with DataFolder.open(tmp_path, make_station()) as folder:
        recorder = Recorder(folder.journal)
        task = asyncio.create_task(recorder.run())
        await asyncio.to_thread(resting.wait)
        recorder.add(block)
        # It holds up the event loop, which the journal does not need.
        wait_until(lambda: recorder.end_ns == block.end_ns, "the journal")
        recorder.finish()
        await task


def test_health_counts_gaps_clipping_and_lag(tmp_path):
    station = make_station({"sample_rate_hz": 1})
    with DataFolder.open(tmp_path, station) as folder:
        health = Health(station, tmp_path, FrameTally(), Recorder(folder.journal))
    health.followings = [Following("influxdb", list)]
    health.followings[0].faults.failed(StorageError("down"))
    for first_index in (0, 2, 8):
        health.observe(make_block(station, [[0, 1023], [1, 1022], [5, 0]], first_index=first_index))
    expected = {"gaps": 1, "clipped_AB": 6, "clipped_CD": 0, "influxdb_lag_s": 10, "influxdb_ok": False}
    assert expected.items() <= health.snapshot().items()


def test_the_port_does_not_wait_for_slow_imports():
    code = "import sys, erimo.daemon.service; print({'scipy', 'aiohttp'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
