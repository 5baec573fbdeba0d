import os
import shutil

import pytest

from erimo.errors import StorageError
from erimo.storage.folder import DataFolder
from tests.support.stations import SITE, make_block, make_station
from tests.support.stores import assert_same_samples, random_counts

STATION = make_station()
BLOCK = make_block(STATION, random_counts(100))
either_way = pytest.mark.parametrize("opener", [DataFolder.open, DataFolder.read_only])


def test_one_writer_at_a_time_and_readers_beside_it(tmp_path):
    with DataFolder.open(tmp_path, STATION) as writer, DataFolder.read_only(tmp_path, STATION) as reader:
        with pytest.raises(StorageError, match=f"in use.*process {os.getpid()}"):
            DataFolder.open(tmp_path, STATION)
        writer.journal.append(BLOCK)
        assert_same_samples(reader.read(None, None), [BLOCK])
        for change in (reader.archive_pending, lambda: reader.journal.append(BLOCK)):
            with pytest.raises(StorageError, match="not open for writing"):
                change()
    DataFolder.open(tmp_path, STATION).close()


@either_way
def test_another_stations_folder_is_refused(tmp_path, opener):
    DataFolder.open(tmp_path, STATION).close()
    with pytest.raises(StorageError, match=r"station XX\.ERM, not of XX\.KMU"):
        opener(tmp_path, make_station(station={**SITE, "code": "KMU"}))
    DataFolder.open(tmp_path, STATION).close()


@either_way
@pytest.mark.parametrize(
    ("identity", "message"),
    [('{"format": 2}', "format 2.*upgrade Erimo"), ("[]", "damaged"), ("", "damaged")],
)
def test_a_newer_or_unknown_format_is_refused(tmp_path, opener, identity, message):
    (tmp_path / "erimo.json").write_text(identity)
    with pytest.raises(StorageError, match=message):
        opener(tmp_path, STATION)


@either_way
@pytest.mark.parametrize("name", ["data", "data/below"])
def test_a_file_in_place_of_the_folder_is_refused(tmp_path, opener, name):
    (tmp_path / "data").touch()
    with pytest.raises(StorageError, match="data: is a file"):
        opener(tmp_path / name, STATION)


@pytest.mark.parametrize(("name", "message"), [("missing", "no such folder"), (".", "not a data folder")])
def test_reading_creates_nothing(tmp_path, name, message):
    with pytest.raises(StorageError, match=message):
        DataFolder.read_only(tmp_path / name, STATION)
    assert not list(tmp_path.iterdir())


def test_cursors_last_and_a_damaged_one_starts_over(tmp_path, caplog):
    with DataFolder.open(tmp_path, STATION) as folder:
        assert folder.cursors.load("sink") is None
        folder.cursors.save("sink", {"position": 2**40})
    with DataFolder.open(tmp_path, STATION) as folder:
        assert folder.cursors.load("sink") == {"position": 2**40}
        (tmp_path / "cursors/sink.json").write_bytes(bytes(20))
        assert folder.cursors.load("sink") is None
    assert "sink.json is damaged" in caplog.text


def test_new_samples_are_archived_after_the_journal_was_deleted(tmp_path):
    for part in (BLOCK.cut(0, 50), BLOCK.cut(50, 100)):
        with DataFolder.open(tmp_path, STATION) as folder:
            folder.journal.append(part)
            folder.archive_pending(final=True)
        shutil.rmtree(tmp_path / "journal")
    with DataFolder.read_only(tmp_path, STATION) as folder:
        assert_same_samples(folder.read(), [BLOCK])
