import asyncio
import contextlib
import logging

import numpy as np
import pytest
from obspy import UTCDateTime
from obspy.clients.seedlink.basic_client import Client
from seedlink_client import SeedLink

from erimo.config.seedlink import SeedLink as Settings
from erimo.errors import ConfigError, StorageError
from erimo.storage.folder import DataFolder
from erimo.telemetry.seedlink import server as server_module
from erimo.telemetry.seedlink.server import SeedLinkServer
from tests.support.seedlink import decoded
from tests.support.stations import SITE, START_NS, make_block, make_station
from tests.support.stores import random_counts

STATION = make_station(station={**SITE, "name": "えりも <b>"})
COUNTS = random_counts(3000)
BLOCK = make_block(STATION, COUNTS)
START = UTCDateTime(ns=START_NS)


@pytest.fixture
def folder(tmp_path):
    with DataFolder.open(tmp_path, STATION) as folder:
        folder.journal.append(BLOCK.cut(0, 2000))
        folder.archive_pending(final=True)
        yield folder


@contextlib.asynccontextmanager
async def serving(folder, **keys):
    server = SeedLinkServer(STATION, Settings(**{"port": 0, **keys}), folder)
    try:
        await server.step()
        async with asyncio.timeout(90):
            yield server
    finally:
        await server.close()


@contextlib.asynccontextmanager
async def connected(server, commands):
    reader, writer = await asyncio.open_connection("127.0.0.1", server.port)
    writer.write(commands.encode())
    try:
        yield reader, writer
    finally:
        writer.close()


async def record_on(server, folder, start, stop):
    for index in range(start, stop, 10):
        folder.journal.append(BLOCK.cut(index, index + 10))
        await server.step()


async def fetch(server, command):
    packets = []
    async with connected(server, command + "\r") as (reader, _):
        while (head := await reader.readexactly(3)) != b"END":
            packets.append(head + await reader.readexactly(517))
    return packets


def counts_in(packets, seed_code="MS1"):
    return decoded([packet[8:] for packet in packets], seed_code)[1].tolist()


@pytest.mark.parametrize("buffer_packets", [100, 101, 1000])
async def test_a_window_joins_archive_and_buffer_without_seam(folder, buffer_packets):
    async with serving(folder, buffer_packets=buffer_packets) as server:
        await record_on(server, folder, 2000, 2500)
        client = Client("127.0.0.1", server.port, timeout=60)
        stream = await asyncio.to_thread(client.get_waveforms, "XX", "E*", "", "M*", START + 20, START + 400)
    assert [trace.data.tolist() for trace in stream.sort()] == COUNTS[:, 123:2461].tolist()
    assert {trace.stats.starttime.ns for trace in stream} == {(START + 20).ns}


async def test_what_is_older_than_a_day_comes_from_the_archive(folder):
    folder.journal.append(make_block(STATION, COUNTS[:, 2000:], first_index=2_000_000))
    async with serving(folder) as server:
        assert counts_in(await fetch(server, "FETCH 0")) == COUNTS[0, 2000:].tolist()
        assert counts_in(await fetch(server, "FETCH 0 2024,1,1,0,0,0")) == COUNTS[0].tolist()
        assert await fetch(server, "TIME 2023,1,1,0,0,0 2023,1,2,0,0,0") == []


async def test_numbers_outlive_a_restart_and_time_takes_over_when_they_are_gone(folder):
    async with serving(folder) as server:
        before = await fetch(server, "FETCH 0")
    folder.journal.append(BLOCK.cut(2000, 2100))
    following = f"{int(before[-1][2:8], 16) + 1:X}"
    async with serving(folder, buffer_packets=100) as server:
        assert (await fetch(server, "FETCH 0"))[: len(before)] == before
        assert counts_in(await fetch(server, f"FETCH {following}")) == COUNTS[0, 2000:2100].tolist()
        await record_on(server, folder, 2100, 2600)
        assert len(await fetch(server, f"FETCH {following}")) == 99
        assert (
            counts_in(await fetch(server, f"FETCH {following} 2024,6,3,16,5,0"))
            == COUNTS[0, 1845:2600].tolist()
        )


async def test_live_samples_come_at_the_next_step_and_info_is_answered_between_them(folder):
    async with (
        serving(folder) as server,
        connected(server, "SELECT MS2\rDATA\rNONSENSE\rINFO ID\r") as (reader, writer),
    ):
        assert await reader.readline() == b"OK\r\n"
        assert (await reader.readexactly(520)).startswith(b"SLINFO  ")
        writer.write(b"INFO GAPS\r")
        assert (await reader.readexactly(520))[23:26] == b"ERR"
        folder.journal.append(BLOCK.cut(2000, 2001))
        await server.step()
        assert counts_in([await reader.readexactly(520)], "MS2") == [COUNTS[1, 2000]]
        writer.write(b"BYE\r")
        assert await reader.read() == b""


async def test_the_package_reads_info_and_fetches_in_batch_mode(folder):
    def ask(port):
        with SeedLink("127.0.0.1", port, timeout=60, batch=True, dialup=True) as client:
            info = client.info_dict("STREAMS")
            client.add_stream("XX_ERM", "MS3", seqnum=0)
            return info, [packet.payload for packet in client.collect(reconnect=False)]

    async with serving(folder) as server:
        info, records = await asyncio.to_thread(ask, server.port)
    streams = info["seedlink"]["station"][0]["stream"]
    assert [each["seedname"] for each in streams] == ["MS1", "MS2", "MS3"]
    assert streams[0]["begin_time"] == "2024/06/03 16:00:00.0000"
    assert {record[15:18] for record in records} == {b"MS3"}
    np.testing.assert_array_equal(decoded(records, "MS3")[1], COUNTS[2, :2000])


async def test_clients_are_bounded_and_an_idle_one_gives_up_its_place(folder, monkeypatch):
    async with serving(folder, max_clients=1) as server, connected(server, "HELLO\r") as (reader, writer):
        assert (await reader.readline()).startswith(b"SeedLink v3.1 (Erimo")
        async with connected(server, "") as (refused, _):
            assert await refused.read() == b""
        monkeypatch.setattr(server_module, "PATIENCE_S", 0.05)
        writer.write(b"BATCH\r")
        assert await reader.read() == b"XX.ERM\r\nOK\r\n"
        monkeypatch.undo()
        assert await fetch(server, "FETCH 0")


async def test_a_client_that_reads_nothing_is_dropped(folder, monkeypatch, caplog):
    caplog.set_level(logging.INFO)
    noise = np.random.default_rng(0).integers(-(2**30), 2**30, (3, 1_000_000))
    folder.journal.append(make_block(STATION, noise, first_index=-2_000_000))
    # A wait keeps the patience that it began with, so even the first is one that the test can outlast.
    monkeypatch.setattr(server_module, "PATIENCE_S", 20)
    async with serving(folder) as server, connected(server, "TIME 2024,1,1,0,0,0\r") as (reader, _):
        await reader.readexactly(520)
        monkeypatch.setattr(server_module, "PATIENCE_S", 0.1)
        while "read nothing" not in caplog.text:
            await server.step()


async def test_a_damaged_buffer_is_made_anew_and_a_busy_port_is_named(folder):
    (folder.path / "seedlink.sqlite").write_bytes(b"junk" * 2000)
    with pytest.raises(StorageError, match="made anew"):
        async with serving(folder):
            pass
    async with serving(folder) as server:
        assert counts_in(await fetch(server, "FETCH 0")) == COUNTS[0, :2000].tolist()
        with pytest.raises(ConfigError, match=f"127.0.0.1:{server.port}: Address already in use"):
            async with serving(folder, port=server.port):
                pass


async def test_old_samples_that_arrive_after_a_request_by_time_are_still_sent(tmp_path):
    with DataFolder.open(tmp_path, STATION) as folder:
        async with serving(folder) as server, connected(server, "TIME 2020,1,1,0,0,0\r") as (reader, _):
            await asyncio.sleep(0.3)  # The request is answered from an empty archive first.
            await record_on(server, folder, 0, 10)
            packets = [await asyncio.wait_for(reader.readexactly(520), 20) for _ in range(3)]
    assert counts_in(packets) == COUNTS[0, :10].tolist()
