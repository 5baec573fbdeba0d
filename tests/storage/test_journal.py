import struct
import threading
import zlib
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from erimo.blocks import Block, SampleGrid
from erimo.errors import StorageError
from erimo.storage import journal as journal_module
from erimo.storage.journal import Journal
from tests.support.stations import make_block, make_station
from tests.support.stores import assert_same_samples, random_counts

STATION = make_station()
WHOLE = make_block(STATION, random_counts(600))
SECONDS = [WHOLE.cut(start, start + 6) for start in range(0, 600, 6)]


def write(folder, blocks, **options):
    """Returns the journal, closed, and the position before each block."""
    journal, positions = Journal(folder, writable=True, **options), []
    for block in blocks:
        positions.append(journal.end)
        journal.append(block)
    journal.close()
    return journal, positions


def read_all(journal, position=0):
    return journal.read(position, max_samples=10**9)[0]


@pytest.fixture
def small_segments(monkeypatch):
    monkeypatch.setattr(journal_module, "SEGMENT_BYTES", 1000)


@given(data=st.data(), bits=st.sampled_from([8, 9, 16, 17, 32]), samples=st.integers(1, 20))
def test_any_block_comes_back_exactly(tmp_path_factory, data, bits, samples):
    limit = 1 << bits - 1
    counts = data.draw(arrays(np.int32, (2, samples), elements=st.integers(-limit, limit - 1)))
    present = data.draw(arrays(bool, (2, samples)))
    grid = SampleGrid(data.draw(st.integers(-(2**62), 2**62)), Fraction(data.draw(st.floats(0.001, 200))))
    block = Block(("東西", "b.2"), grid, data.draw(st.integers(-(2**40), 2**40)), counts, present)
    (back,) = read_all(write(tmp_path_factory.mktemp("journal"), [block])[0])
    assert (back.channels, back.grid, back.first_index) == (block.channels, grid, block.first_index)
    assert (back.present == present).all()
    assert (back.counts[present] == counts[present]).all()


def record_as_documented(version=1):
    layout = b"1000 123/20 AB CD"
    body = struct.pack("<qHBH", 7, 2, 2, len(layout)) + layout + struct.pack("<4h", 512, -3, 0, 9) + b"\xd0"
    start = b"\xe5EJ" + struct.pack("<BI", version, len(body))
    return start + struct.pack("<I", zlib.crc32(start + body)) + body


def test_the_documented_bytes_are_read_and_written(tmp_path):
    (tmp_path / "0000000001.journal").write_bytes(record_as_documented())
    (block,) = read_all(Journal(tmp_path, writable=False))
    assert (block.grid, block.first_index) == (SampleGrid(1000, Fraction(123, 20)), 7)
    assert block.counts.tolist() == [[512, -3], [0, 9]]
    assert block.present.tolist() == [[True, True], [False, True]]
    write(tmp_path, [block])
    assert (tmp_path / "0000000002.journal").read_bytes() == record_as_documented()


def test_a_newer_record_is_refused_not_skipped(tmp_path):
    (tmp_path / "0000000001.journal").write_bytes(record_as_documented(version=2))
    with pytest.raises(StorageError, match="version 2; upgrade"):
        read_all(Journal(tmp_path, writable=False))


def test_small_records_are_joined_up_to_the_limit(tmp_path, small_segments):
    journal, positions = write(tmp_path, SECONDS)
    blocks, position = journal.read(journal.start, max_samples=100)
    assert [len(block) for block in blocks] == [96]
    assert position == positions[16]
    assert_same_samples(blocks + read_all(journal, position), [WHOLE])
    assert journal.read(journal.end, max_samples=100) == ([], journal.end)
    assert journal.last_end_ns == WHOLE.end_ns


def test_a_long_block_is_read_in_bounded_pieces(tmp_path):
    block = make_block(STATION, random_counts(100_000))
    journal, _ = write(tmp_path, [block])
    assert len(journal.read(0, max_samples=1)[0][0]) < 20_000
    assert_same_samples(read_all(journal), [block])


def test_an_empty_journal(tmp_path):
    journal = Journal(tmp_path / "none", writable=True)
    journal.sync()
    assert journal.start == journal.end == journal.rewind(journal.end, 0)
    assert journal.last_end_ns is None
    assert read_all(journal) == []


def test_positions_outlive_the_removal_of_old_segments(tmp_path, small_segments):
    _, positions = write(tmp_path, SECONDS)
    for path in sorted(tmp_path.iterdir())[:3]:
        path.unlink()
    journal = Journal(tmp_path, writable=True)
    assert_same_samples(read_all(journal, positions[50]), SECONDS[50:])
    assert_same_samples(read_all(journal, positions[2]), read_all(journal, journal.start))


@pytest.mark.parametrize(
    ("damage", "lost"),
    [
        (lambda old: old[:-5], {9}),
        (lambda old: old[:-5] + bytes(4096), {9}),
        (lambda old: old + bytes(4096), set()),
        (lambda old: old[:250] + bytes([old[250] ^ 1]) + old[251:], {2}),
        (lambda old: old[:250] + b"\xe5EJ\x01" * 25 + old[350:], {2, 3}),
    ],
    ids=["torn", "torn and blank", "blank", "one bit", "false starts"],
)
def test_damage_is_skipped_logged_and_kept(tmp_path, caplog, damage, lost):
    write(tmp_path, SECONDS[:10])
    (path,) = tmp_path.iterdir()
    path.write_bytes(damaged := damage(path.read_bytes()))
    assert Journal(tmp_path, writable=True).last_end_ns == SECONDS[8 if 9 in lost else 9].end_ns
    journal, _ = write(tmp_path, SECONDS[10:])
    caplog.clear()
    for _ in range(2):
        assert_same_samples(read_all(journal), [each for n, each in enumerate(SECONDS) if n not in lost])
    assert caplog.text.count(path.name) == 1
    assert path.read_bytes() == damaged


def test_another_process_waits_for_a_record_that_is_half_written(tmp_path):
    write(tmp_path, SECONDS[:2])
    (path,) = tmp_path.iterdir()
    whole = path.read_bytes()
    path.write_bytes(whole[:-20])
    reader = Journal(tmp_path, writable=False)
    blocks, position = reader.read(0, max_samples=100)
    path.write_bytes(whole)
    assert_same_samples(blocks + read_all(reader, position), SECONDS[:2])


def test_a_cursor_past_records_lost_in_a_power_cut_misses_nothing_new(tmp_path):
    cursor = write(tmp_path, SECONDS[:10])[0].end
    (path,) = tmp_path.iterdir()
    path.write_bytes(path.read_bytes()[:300])
    assert_same_samples(read_all(write(tmp_path, SECONDS[10:])[0], cursor), SECONDS[10:])


def test_writing_goes_on_after_the_disk_was_full(tmp_path, monkeypatch):
    journal = Journal(tmp_path, writable=True)
    journal.append(SECONDS[0])
    real_write, room = journal_module.os.write, [30]

    def write_until_full(descriptor, data):
        if not room:
            raise OSError(28, "No space left on device")
        return real_write(descriptor, data[: room.pop()])

    with monkeypatch.context() as patch:
        patch.setattr(journal_module.os, "write", write_until_full)
        with pytest.raises(StorageError, match="No space left"):
            journal.append(SECONDS[1])
    journal.append(SECONDS[1])
    assert_same_samples(read_all(journal), SECONDS[:2])
    journal.close()


@pytest.mark.parametrize("second", [0, 9, 10, 11, 47, 79, 95])
def test_rewind_finds_the_record_that_holds_a_time(tmp_path, small_segments, second):
    journal, positions = write(tmp_path, SECONDS)
    position = journal.rewind(positions[80], SECONDS[second].start_ns + 1)
    assert position <= positions[80]
    assert_same_samples(read_all(journal, position), SECONDS[min(second, 80) :])


def test_a_thread_can_follow_the_writer(tmp_path, small_segments):
    journal = Journal(tmp_path, writable=True)
    writer = threading.Thread(target=lambda: [journal.append(block) for block in SECONDS])
    writer.start()
    seen, position = [], journal.start
    while writer.is_alive() or position < journal.end:
        blocks, position = journal.read(position, max_samples=20)
        seen += blocks
    journal.close()
    assert_same_samples(seen, [WHOLE])


def test_the_newest_records_come_from_memory_as_they_would_from_the_disk(tmp_path):
    journal, positions = Journal(tmp_path, writable=True), []
    block = make_block(make_station(), random_counts(600))
    block.present[1, 590:597] = False
    for start in range(0, 600, 4):
        positions.append(journal.end)
        journal.append(block.cut(start, start + 4))
    assert [journal.is_recent(each) for each in (positions[1], positions[-100], journal.end)] == [
        False,
        True,
        False,
    ]
    (ours,), after = journal.read(positions[-5], max_samples=17)
    (theirs,), their_after = Journal(tmp_path, writable=False).read(positions[-5], max_samples=17)
    journal.close()
    assert (ours.grid, ours.first_index, after) == (theirs.grid, theirs.first_index, their_after)
    assert (ours.counts.tolist(), ours.present.tolist()) == (theirs.counts.tolist(), theirs.present.tolist())
