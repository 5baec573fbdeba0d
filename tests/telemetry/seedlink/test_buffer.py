"""What a client that resumes by number gets after each kind of stop."""

import shutil
import sqlite3
from contextlib import closing

import pytest

from erimo.errors import StorageError
from erimo.storage.folder import DataFolder
from erimo.telemetry.seedlink.buffer import PacketBuffer
from tests.support.seedlink import decoded
from tests.support.stations import make_block, make_station
from tests.support.stores import random_counts

STATION = make_station()
COUNTS = random_counts(2400)
BLOCK = make_block(STATION, COUNTS)
CAPACITY = 10_000  # Bundles of 100 packets.


@pytest.fixture
def folder(tmp_path):
    with DataFolder.open(tmp_path / "data", STATION) as folder:
        folder.journal.append(BLOCK.cut(0, 12))
        yield folder


def record(buffer, folder, start, stop):
    for index in range(start, stop, 12):
        folder.journal.append(BLOCK.cut(index, index + 12))
        buffer.fill()


def packets_from(buffer, sequence):
    packets = {}
    while more := buffer.read(max(packets, default=sequence - 1) + 1, None, None)[0]:
        packets |= more
    return packets


def counts_in(packets):
    return decoded([each.record for each in packets.values()], "MS1")[1].tolist()


def crashed(buffer, folder):
    """Close it, and put back its files as they were while it was open."""
    files = {path: path.read_bytes() for path in folder.path.glob("seedlink.sqlite*")}
    buffer.close()
    for path, content in files.items():
        path.write_bytes(content)
    return folder.path / "seedlink.sqlite-tail"


def test_after_a_kill_every_packet_has_its_number_and_no_sample_comes_twice(folder):
    buffer = PacketBuffer(STATION, folder, CAPACITY)
    record(buffer, folder, 12, 600)
    sent = packets_from(buffer, 0)
    assert crashed(buffer, folder).stat().st_size
    with closing(PacketBuffer(STATION, folder, CAPACITY)) as buffer:
        record(buffer, folder, 600, 720)
        assert sent.items() <= packets_from(buffer, 0).items()
        assert (
            counts_in(packets_from(buffer, buffer.extent().find(max(sent) + 1)))
            == COUNTS[0, 600:720].tolist()
        )


@pytest.mark.parametrize(
    "spoil",
    [
        lambda tail: b"",
        lambda tail: tail[: len(tail) // 2],
        lambda tail: tail[:700] + bytes(len(tail) - 700),
        lambda tail: tail[:900] + bytes([tail[900] ^ 4]) + tail[901:],
    ],
    ids=["lost", "torn", "blank", "flipped"],
)
def test_after_a_power_cut_no_number_is_given_twice_and_no_sample_is_skipped(folder, spoil):
    buffer = PacketBuffer(STATION, folder, CAPACITY)
    record(buffer, folder, 12, 720)
    sent, tail = packets_from(buffer, 0), crashed(buffer, folder)
    tail.write_bytes(spoil(tail.read_bytes()))
    with closing(PacketBuffer(STATION, folder, CAPACITY)) as buffer:
        record(buffer, folder, 720, 2400)
        now = packets_from(buffer, 0)
        resumed = counts_in(packets_from(buffer, buffer.extent().find(max(sent) + 1)))
    assert all(now[number] == sent[number] for number in now.keys() & sent.keys())
    assert counts_in(now) == COUNTS[0].tolist()
    assert 2400 - 720 < len(resumed) <= 2400 - 720 + 400
    assert resumed == COUNTS[0, -len(resumed) :].tolist()


def test_the_tail_of_a_bundle_that_was_closed_is_not_taken_again(folder):
    with closing(PacketBuffer(STATION, folder, CAPACITY)) as buffer:
        record(buffer, folder, 12, 120)
        kept = shutil.copy(folder.path / "seedlink.sqlite-tail", folder.path.parent)
    shutil.copy(kept, folder.path)
    with closing(PacketBuffer(STATION, folder, CAPACITY)) as buffer:
        record(buffer, folder, 120, 240)
        packets = packets_from(buffer, 0)
    assert counts_in(packets) == COUNTS[0, :240].tolist()
    assert list(packets) == list(range(min(packets), max(packets) + 1))


def test_a_damaged_bundle_makes_the_buffer_anew(folder):
    with closing(PacketBuffer(STATION, folder, CAPACITY)) as buffer:
        record(buffer, folder, 12, 1200)
    with closing(sqlite3.connect(folder.path / "seedlink.sqlite")) as database, database:
        database.execute("UPDATE bundles SET content = x'00' WHERE first = (SELECT min(first) FROM bundles)")
    with closing(PacketBuffer(STATION, folder, CAPACITY)) as buffer:
        with pytest.raises(StorageError, match="made anew"):
            packets_from(buffer, 0)
        buffer.fill()
        assert counts_in(packets_from(buffer, 0)) == COUNTS[0, :1200].tolist()
