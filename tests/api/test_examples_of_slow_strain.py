"""The docstrings' examples, on the first months of a real recording."""

import doctest
import shutil

import pytest

import erimo
from erimo.api import calibration, reading, record, secular, tides
from erimo.daemon.replay import replay_blocks
from erimo.storage.folder import DataFolder


@pytest.fixture(scope="module")
def folder(shared, tmp_path_factory):
    path, source = tmp_path_factory.mktemp("examples"), shared / "recordings/b004-tides"
    shutil.copy(source / "station.toml", path)
    (path / "data.csv").write_text("".join((source / "data.csv").read_text().splitlines(True)[:13_100]))
    week = reading.read(path / "data.csv", path / "station.toml", end="2014-01-08")
    with DataFolder.open(path / "data", week.station) as data:
        replay_blocks(week.station, data, week.blocks())
    return path


@pytest.mark.filterwarnings("ignore::erimo.api.arguments.ErimoWarning")
@pytest.mark.parametrize("module", [reading, record, tides, secular, calibration])
def test_the_examples_run(module, folder, monkeypatch):
    monkeypatch.chdir(folder)
    failed, tried = doctest.testmod(module, extraglobs={"erimo": erimo})
    assert (failed, tried > 0) == (0, True)
