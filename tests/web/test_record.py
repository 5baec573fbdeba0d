import asyncio
import contextlib

import numpy as np
import pytest

from erimo.config.web import Web
from erimo.processing.pipeline import Pipeline
from erimo.storage.folder import DataFolder
from erimo.storage.summaries import HOUR_NS, MINUTE_NS
from erimo.times import NS_PER_DAY, NS_PER_S
from erimo.web.recent import Recent
from erimo.web.record import Record
from erimo.web.server import WebServer
from tests.support.page import get_json
from tests.support.stations import START_NS, make_block, make_station
from tests.support.stores import random_counts

STATION = make_station({"sample_rate_hz": 0.1})
RAW = ("AB", "unfiltered")
A_DAY = 8640


def store(folder, block):
    folder.journal.append(block)
    folder.archive_pending(final=True)


@pytest.fixture
def folder(tmp_path):
    with DataFolder.open(tmp_path, STATION) as folder:
        yield folder


@contextlib.asynccontextmanager
async def shown(station, folder):
    record = Record(station, folder, live=False)
    await record.follow()
    caching = asyncio.create_task(record.keep_cache())
    try:
        yield record
    finally:
        caching.cancel()
        await record.close()


async def assert_comes_to_show(record, blocks, bin_ns, per_count=1.36):
    bins = {}
    for block in blocks:
        for time_ns, count in zip(block.times_ns().tolist(), block.counts[0].tolist(), strict=True):
            bins.setdefault(time_ns - time_ns % bin_ns, []).append((count - 512) * per_count)
    times_ns = sorted(bins)
    expected = [(min(bins[each]), max(bins[each])) for each in times_ns]
    async with asyncio.timeout(90):
        while True:
            found = await record.envelopes(
                [RAW], START_NS - 40 * NS_PER_DAY, START_NS + 40 * NS_PER_DAY, bin_ns
            )
            if found[RAW].times_ns.tolist() == times_ns and not record.days_to_fill:
                break
            await asyncio.sleep(0.05)
    np.testing.assert_allclose(np.column_stack(found[RAW][1:]), expected, atol=1e-3)


def two_stretches(folder):
    blocks = [make_block(STATION, random_counts(A_DAY, seed=day), first_index=day * A_DAY) for day in (0, 5)]
    for block in blocks:
        store(folder, block)
    return blocks


async def test_long_views_hold_every_extreme_and_gap_and_read_no_samples_once_cached(folder, monkeypatch):
    blocks = two_stretches(folder)
    async with shown(STATION, folder) as record:
        await assert_comes_to_show(record, blocks, 2 * MINUTE_NS)
    async with shown(STATION, folder) as record:
        monkeypatch.setattr(folder, "read", None)
        await assert_comes_to_show(record, blocks, 6 * HOUR_NS)


async def test_the_cache_follows_new_samples_and_older_ones_that_are_replayed(folder):
    blocks = two_stretches(folder)
    async with shown(STATION, folder) as record:
        await assert_comes_to_show(record, blocks, MINUTE_NS)
        for first_index in (6 * A_DAY, A_DAY, -9 * A_DAY):
            blocks.append(make_block(STATION, random_counts(2000), first_index=first_index))
            store(folder, blocks[-1])
            await record.follow()
            await assert_comes_to_show(record, blocks, MINUTE_NS)
        assert record.window.end_ns == blocks[2].times_ns()[-1] + 1


async def test_a_page_gets_new_samples_without_waiting_for_the_servers_next_step(folder):
    folder.journal.append(make_block(STATION, random_counts(3)))
    server = WebServer(STATION, Web(port=0), folder, None)
    try:
        while await server.step():
            pass
        folder.journal.append(make_block(STATION, random_counts(1), first_index=3))
        await asyncio.sleep(0.3)
        _, state = await asyncio.to_thread(get_json, f"{server.url}page/state")
    finally:
        await server.close()
    assert state["end_ms"] == START_NS // 10**6 + 30_001


async def test_the_cache_is_made_again_after_a_new_calibration_or_damage(folder):
    blocks = two_stretches(folder)
    async with shown(STATION, folder) as record:
        await assert_comes_to_show(record, blocks, HOUR_NS)
    recalibrated = make_station({"sample_rate_hz": 0.1, "nanostrain_per_count": -2})
    async with shown(recalibrated, folder) as record:
        await assert_comes_to_show(record, blocks, HOUR_NS, per_count=-2)
    (file,) = (folder.path / "cache").iterdir()
    file.write_bytes(b"not a database" * 1000)
    async with shown(STATION, folder) as record:
        await assert_comes_to_show(record, blocks, HOUR_NS)


@pytest.mark.parametrize("minute", [30, 239], ids=["from the archive", "from memory"])
async def test_a_close_view_has_the_pipelines_own_samples(tmp_path, minute):
    station = make_station()
    block = make_block(station, random_counts(4 * 22_140))
    signal = Pipeline(station, events=False).push(block).signals[0]
    start_ns, trace = START_NS + minute * MINUTE_NS, ("AB", "bandpass-0.01-3")
    wanted = (signal.times_ns >= start_ns - 10**6) & (signal.times_ns < start_ns + 50 * NS_PER_S)
    with DataFolder.open(tmp_path, station) as folder:
        store(folder, block)
        async with shown(station, folder) as record:
            found = await record.envelopes([trace], start_ns - 10**6, start_ns + 50 * NS_PER_S, 50 * 10**6)
    np.testing.assert_allclose(found[trace].low, signal.chains[trace[1]][wanted], atol=1e-6)
    assert np.abs(found[trace].times_ns - signal.times_ns[wanted]).max() <= 1000


def test_the_window_slides_and_leaves_the_earlier_ones_as_they_were(tmp_path):
    station = make_station()
    block = make_block(station, random_counts(40_000))
    with DataFolder.open(tmp_path, station) as folder:
        recent, windows = Recent(station, folder, live=True), []
        recent.follow()
        for start in range(0, len(block), 700):
            folder.journal.append(block.cut(start, start + 700))
            recent.follow()
            windows.append(recent.window)
    for window in windows:
        held = block.between(window.start_ns, window.end_ns)
        np.testing.assert_array_equal(window.samples(RAW).times_ns, held.times_ns())
        np.testing.assert_allclose(window.samples(RAW).low, (held.counts[0] - 512) * 1.36)
    assert windows[-1].start_ns > START_NS
