import sqlite3
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import pytest

from erimo.errors import StorageError
from erimo.storage import migrations
from erimo.storage.catalogue import Catalogue
from erimo.times import NS_PER_S
from tests.support.stations import START_NS
from tests.support.stores import make_event


@pytest.fixture
def path(tmp_path):
    return tmp_path / "what? 100% #1.sqlite"


@pytest.fixture
def catalogue(path):
    with closing(Catalogue(path, writable=True)) as catalogue:
        yield catalogue


def final(distance_km, *flags):
    return make_event(revision=3, final=True, distance_km=distance_km, flags=flags, p_time=START_NS + 123)


def test_every_revision_is_kept_and_a_repeat_stores_nothing(catalogue):
    revisions = [make_event(), make_event(revision=2, distance_km=90), final(96)]
    for count in (1, 2, 3):
        stored = [catalogue.put(event) is not None for event in revisions[:count]]
        assert stored == [False] * (count - 1) + [True]
    assert [catalogue.put(event) for event in revisions] == [None] * 3
    assert [event.revision for event in catalogue.revisions("a")] == [1, 2, 3]
    assert [event.distance_km for event in catalogue.latest()] == [96]


def test_only_a_different_final_revision_replaces_a_final_one(catalogue):
    catalogue.put(final(96))
    assert catalogue.put(make_event(revision=9)) is None
    assert catalogue.put(final(97)).revision == 4
    assert catalogue.put(final(97)) is None
    assert catalogue.put(final(96)).revision == 5


def test_a_truncated_event_gives_way_and_never_comes_back(catalogue):
    assert catalogue.put(final(50, "truncated")).revision == 3
    assert catalogue.put(final(80, "truncated")).revision == 4
    assert catalogue.put(final(50, "truncated")) is None
    assert catalogue.put(final(96)).revision == 5
    assert catalogue.put(final(70, "truncated")) is None


def test_an_event_within_two_seconds_takes_the_stored_id_and_keeps_it(catalogue):
    catalogue.put(make_event())
    assert catalogue.put(make_event(id="b", time=START_NS + 2 * NS_PER_S)) is None
    repicked = make_event(id="b", final=True, time=START_NS - 5 * NS_PER_S)
    stored = catalogue.put(repicked)
    assert (stored.id, stored.revision) == ("a", 2)
    assert catalogue.current(repicked) == stored
    assert catalogue.put(make_event(id="c", time=START_NS + 3 * NS_PER_S)).id == "c"


def test_queries_by_time_and_by_order_of_storing(catalogue):
    for name, second in (("b", 20), ("a", 10), ("c", 30)):
        catalogue.put(make_event(id=name, time=START_NS + second * NS_PER_S))
    assert [event.id for event in catalogue.latest()] == ["a", "b", "c"]
    assert [each.id for each in catalogue.latest(START_NS + 20 * NS_PER_S, START_NS + 30 * NS_PER_S)] == ["b"]
    first = catalogue.since(0, 2)
    assert [event.id for _, event in first + catalogue.since(first[-1][0], 2)] == ["b", "a", "c"]


def test_threads_and_a_reader_share_it(catalogue, path):
    events = [make_event(id=str(n), time=START_NS + n * 10 * NS_PER_S) for n in range(10)]
    with closing(Catalogue(path, writable=False)) as reader, ThreadPoolExecutor(4) as pool:
        list(pool.map(catalogue.put, events * 2))
        assert reader.latest() == events
        with pytest.raises(StorageError, match="readonly"):
            reader.put(final(1))


def version(path):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute("PRAGMA user_version").fetchone()[0]


def test_only_the_writer_migrates_and_an_older_erimo_then_refuses(catalogue, path, monkeypatch):
    catalogue.put(make_event())
    known = len(migrations.MIGRATIONS)
    with monkeypatch.context() as patch:
        patch.setattr(migrations, "MIGRATIONS", (*migrations.MIGRATIONS, "CREATE TABLE notes (text)"))
        for writable, expected in ((False, known), (True, known + 1)):
            with closing(Catalogue(path, writable=writable)) as newer:
                assert newer.latest() == [make_event()]
            assert version(path) == expected
    for writable in (False, True):
        with pytest.raises(StorageError, match=rf"format {known + 1}.*upgrade Erimo"):
            Catalogue(path, writable=writable)


def test_a_failed_migration_changes_nothing(catalogue, path, monkeypatch):
    catalogue.put(make_event())
    monkeypatch.setattr(migrations, "MIGRATIONS", (*migrations.MIGRATIONS, "DELETE FROM revisions; nonsense"))
    with pytest.raises(StorageError, match="syntax"):
        Catalogue(path, writable=True)
    assert (version(path), catalogue.latest()) == (len(migrations.MIGRATIONS) - 1, [make_event()])


def test_a_file_that_is_no_database_is_named_and_left_alone(path):
    path.write_text("not a database " * 100)
    with pytest.raises(StorageError, match=r"sqlite: file is not a database"):
        Catalogue(path, writable=True)
    assert path.read_text() == "not a database " * 100


def test_a_long_catalogue_read_a_few_at_a_time_is_whole(catalogue):
    assert list(catalogue.each_latest()) == []
    events = [make_event(id=str(each), time=START_NS + 10 * each * NS_PER_S) for each in range(300)]
    catalogue.put_all([*reversed(events), make_event(id="7", revision=2, time=START_NS + 2995 * NS_PER_S)])
    assert len(catalogue.latest()) == 300
    assert list(catalogue.each_latest()) == catalogue.latest()
