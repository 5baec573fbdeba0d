import pytest

from erimo.storage.folder import DataFolder
from tests.support.command import erimo, erimo_json
from tests.support.stations import make_station, station_toml
from tests.support.stores import make_event


@pytest.fixture
def arguments(tmp_path):
    """For a folder that a writer holds open."""
    (tmp_path / "station.toml").write_text(station_toml())
    with DataFolder.open(tmp_path / "data", make_station()) as folder:
        folder.catalogue.put(make_event())
        folder.catalogue.put(make_event(revision=2, final=True, distance_km=96))
        folder.catalogue.put(make_event(id="b", kind="distant", time="2024-06-04T00:00:00Z"))
        yield "events", tmp_path / "station.toml", "--data-dir", tmp_path / "data"


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ((), [("a", 2), ("b", 1)]),
        (("--start", "2024-06-04"), [("b", 1)]),
        (("--kind", "local", "--revisions"), [("a", 1), ("a", 2)]),
    ],
)
def test_options_choose_the_events(arguments, options, expected):
    assert [(event["id"], event["revision"]) for event in erimo_json(*arguments, *options)] == expected


def test_people_get_a_table(arguments):
    rows = erimo(*arguments, "--end", "2024-06-04").stdout.splitlines()[2:]
    assert [row.split()[:3] for row in rows] == [["2024-06-03T16:00:00.0", "local", "96"]]


def test_a_missing_folder_is_an_error_not_an_empty_list(arguments, tmp_path):
    assert "typo: no such folder" in erimo(*arguments[:-1], tmp_path / "typo", status=2).stderr
