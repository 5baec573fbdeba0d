import socket

import numpy as np
import pytest

from erimo.times import format_time
from tests.support.command import erimo, erimo_json
from tests.support.stations import make_block, make_station, station_toml
from tests.support.stores import obspy_counts, random_counts

NO_DETECTION = "[detection]\nenabled = false\n"


def write_csv(path, samples):
    block = make_block(make_station(), random_counts(samples))
    rows = zip(block.times_ns().tolist(), block.counts.T.tolist(), strict=True)
    path.write_text("time,AB,CD,EF\n" + "".join(f"{format_time(t)},{a},{b},{c}\n" for t, (a, b, c) in rows))
    return block


@pytest.fixture
def arguments(tmp_path):
    (tmp_path / "station.toml").write_text(station_toml(NO_DETECTION))
    return "replay", tmp_path / "station.toml", tmp_path / "day.csv", "--data-dir", tmp_path / "data"


def test_a_second_replay_prints_the_same_events_and_changes_no_file(shared, tmp_path):
    recording = shared / "recordings/b073-local-quake"
    station, options = recording / "station.toml", ("--data-dir", tmp_path)

    def stored():
        files = (path for path in tmp_path.rglob("*") if path.is_file() and path.name != "lock")
        return {path: path.read_bytes() for path in files}

    events = erimo_json("replay", station, recording / "data.mseed", *options)
    assert "local" in [event["kind"] for event in events]
    before = stored()
    assert erimo_json("replay", station, recording / "data.mseed", *options) == events
    assert erimo_json("events", station, *options) == events
    assert stored() == before


def test_the_summary_goes_to_stderr(arguments, tmp_path):
    write_csv(tmp_path / "day.csv", 1000)
    done = erimo(*arguments, "--json")
    assert done.stdout == ""
    assert "Stored 3,000 samples" in done.stderr


def test_a_missing_file_makes_no_folder(arguments, tmp_path):
    assert "day.csv" in erimo(*arguments, status=2).stderr
    assert not (tmp_path / "data").exists()


def test_a_file_that_is_mended_after_a_fault_is_stored_once(arguments, tmp_path):
    path = tmp_path / "day.csv"
    block = write_csv(path, 100_000)
    sound = path.read_text()
    path.write_text(sound + "time,CD,AB,EF\n2024-06-04T00:00:00Z,1,2,3\n")
    assert "line 100002" in erimo(*arguments, status=2).stderr
    path.write_text(sound)
    erimo(*arguments)
    np.testing.assert_array_equal(obspy_counts(tmp_path / "data"), block.counts[0])


def test_an_unreachable_influxdb_loses_nothing(arguments, tmp_path):
    block = write_csv(tmp_path / "day.csv", 100)
    with socket.socket() as refusing:
        refusing.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{refusing.getsockname()[1]}"
        section = f'[influxdb]\nurl = "{url}"\napi = "v1"\n'
        (tmp_path / "station.toml").write_text(station_toml(NO_DETECTION + section))
        message = erimo(*arguments, status=2).stderr
    assert url in message
    assert "Nothing is lost" in message
    np.testing.assert_array_equal(obspy_counts(tmp_path / "data"), block.counts[0])
