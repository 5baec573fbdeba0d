"""The API as `import erimo` gives it: the waveform fit, events, tables in memory, and messages."""

import ast
import doctest
import inspect
import json
import pickle
import re
from dataclasses import fields
from datetime import UTC, datetime, timedelta

import numpy as np
import obspy
import pandas as pd
import pytest

import erimo
from erimo.api import detection, source_fit
from erimo.api.arguments import in_python_words
from erimo.api.selection import Choice
from tests.support.manual import ROOT, run_erimo


@pytest.fixture(scope="module")
def recorded(tmp_path_factory):
    path = tmp_path_factory.mktemp("notebook")
    station, quake, origins = path / "station.toml", path / "quake.mseed", path / "origins.csv"
    run_erimo("init", station)
    run_erimo("simulate", ROOT / "config/scenarios/earthquake.toml", "--output", quake, "--origins", origins)
    run_erimo("replay", station, quake, "--data-dir", path / "data")
    return path


@pytest.fixture
def record(recorded, monkeypatch):
    monkeypatch.chdir(recorded)
    return erimo.read("quake.mseed", station="station.toml")


@pytest.fixture
def data(record):
    return erimo.open_data("data", record.station)


@pytest.mark.parametrize("module", [detection, source_fit])
def test_the_examples_run(module, record):
    failed, tried = doctest.testmod(module, extraglobs={"erimo": erimo})
    assert (failed, tried > 0) == (0, True)


def test_the_fit_of_a_file_is_that_of_the_command_on_its_replay(record, data):
    found = erimo.fit_source(record, data.events()[0], origins="origins.csv")
    printed = json.loads(run_erimo("fit", "station.toml", "--origins", "origins.csv", "--json"))
    assert found.fit.model_dump(mode="json") == printed["fit"]
    assert found.origin.time == datetime(2024, 6, 3, 16, 10, tzinfo=UTC)


def test_the_fit_keeps_within_the_records_span(data):
    with pytest.raises(erimo.ErimoError, match="no working gauge"):
        erimo.fit_source(data.read(end="2024-06-03T16:05"), data.events()[0], origins="origins.csv")


def test_events_have_datetimes_and_become_a_table(data):
    (event,), table = data.events(), data.events().to_pandas()
    assert event.s_time - event.p_time == timedelta(microseconds=(event.s_time_ns - event.p_time_ns) / 1000)
    assert table.loc[0, ["time", "s_time", "moment.mw"]].tolist() == [event.time, event.s_time, event.size.mw]
    assert table.loc[0, "step.nanostrain.AB"] == event.step.nanostrain["AB"]
    assert re.fullmatch(r"\[<Event: local at 2024-06-03 16:10:1\d, \d+ km, Mw 5\.\d>]", repr(data.events()))
    assert data.events(end="2024-01-01").to_pandas().query("kind == 'local' and `moment.mw` > 5").empty


def test_a_table_in_memory_stands_for_its_file(record, data):
    (event,), origins = data.events(), pd.read_csv("origins.csv", parse_dates=["time"])
    expected = erimo.fit_source(record, event, origins="origins.csv").fit
    assert erimo.fit_source(record, event, origins=origins.set_index("time")).fit == expected
    with pytest.raises(erimo.ErimoError, match=r"^origins: .*no latitude column.*`TableOptions.columns`"):
        erimo.fit_source(record, event, origins=origins.drop(columns="latitude"))


def test_an_obspy_catalog_stands_for_its_file(record, data):
    run_erimo("fit", "station.toml", "--origins", "origins.csv", "--quakeml", "fit.xml")
    found = erimo.fit_source(record, data.events()[0], origins=obspy.read_events("fit.xml"))
    assert found.fit.mw == pytest.approx(5.6, abs=0.05)


def test_a_slice_of_events_becomes_an_obspy_catalog(data):
    (event,), (copy,) = data.events(), data.events()[:1].to_obspy(data.station)
    assert copy.preferred_magnitude().mag == pytest.approx(event.moment.mw, abs=0.01)
    assert obspy.UTCDateTime(event.s_time) in [each.time for each in copy.picks]


def test_a_list_of_traces_is_read_from_a_month_on(record):
    traces = list(obspy.read("quake.mseed"))
    copy = erimo.read(traces, record.station, start=np.datetime64("2024-06"), table={"units": "counts"})
    assert copy.to_pandas().equals(record.to_pandas())


def test_errors_name_arguments(record, data):
    with pytest.raises(
        erimo.ErimoError, match=r"give `origins`, or `time`, `latitude`, `longitude`, `depth_km`"
    ):
        erimo.fit_source(record, data.events()[0])
    with pytest.raises(TypeError, match=r"read\(\): missing a required argument: 'station'"):
        erimo.read("quake.mseed")


def test_a_warning_names_an_argument_and_the_users_line(record, tmp_path):
    (tmp_path / "a.csv").write_text("time,AB,CD,EF,AB_HG\n2024-06-03 16:00:00,512,512,512,512\n")
    with pytest.warns(erimo.ErimoWarning, match=r"\(`TableOptions.time_zone` gives another") as caught:
        erimo.read(tmp_path / "a.csv", record.station)
    assert {each.filename for each in caught} == {__file__}


def test_commands_and_quoted_text_keep_their_dashes():
    message = "a--b.csv: '--start' is no time; run `erimo tides --save-model`"
    assert in_python_words(message) == message


def test_every_option_in_a_message_is_an_argument_of_the_api():
    functions = [each for name in erimo.__all__ if inspect.isfunction(each := getattr(erimo, name))]
    known = {name for each in functions for name in inspect.signature(each).parameters}
    known |= {each.name for each in fields(Choice)}
    known |= {f"TableOptions.{each.name}" for each in fields(erimo.TableOptions)}
    named = {
        in_python_words(option).strip("`")
        for package in ("api", "analysis", "formats", "storage")
        for file in (ROOT / "src/erimo" / package).rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text()))
        if isinstance(node, ast.Constant) and isinstance(node.value, str)
        for option in re.findall(r"--[a-z][a-z-]+", re.sub("`[^`]*`", "", node.value))
    }
    assert "min_magnitude" in named
    assert named - known == set()


def test_functions_and_records_can_go_to_other_processes(record):
    detect, copy = pickle.loads(pickle.dumps((erimo.detect, record)))
    assert detect is erimo.detect
    assert copy.to_pandas().equals(record.to_pandas())


def test_a_notebook_offers_the_names_before_their_first_use():
    assert set(dir(erimo)) == {*erimo.__all__, "__version__"}
    assert re.match(r"\d+\.\d+", erimo.__version__)
