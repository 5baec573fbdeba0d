import csv

import numpy as np
import pytest

from erimo.daemon.replay import replay_blocks
from erimo.events import Event
from erimo.storage.folder import DataFolder
from erimo.times import NS_PER_S, format_time
from tests.support.command import erimo, erimo_json
from tests.support.earthquakes import RATE_HZ, background, digitised, last_revisions, revisions
from tests.support.stations import START_NS, make_station, station_toml

STATION = make_station()
WORK = {
    "a jump": lambda age_s: 1.0 * (age_s > 0),
    "one quick turn": lambda age_s: np.clip(age_s / 4, 0, 1),
    "a slow turn": lambda age_s: np.clip(age_s / 200, 0, 1),
    "too far, and back": lambda age_s: np.interp(age_s, [0, 6, 20, 24, 50, 53], [0, 0.7, 0.7, 1.2, 1.2, 1]),
}


def at(time_s):
    return format_time(START_NS + round(time_s * NS_PER_S))


@pytest.mark.parametrize("rows", [[0], [0, 1, 2]], ids=["one gauge", "all gauges"])
@pytest.mark.parametrize("work", WORK)
def test_a_re_zeroing_is_recognised_and_measured(work, rows):
    strain = background(np.random.default_rng(1), 2400)
    strain[rows] += 550 * (1 - WORK[work](np.arange(strain.shape[1]) / RATE_HZ - 900))
    blocks = [digitised(STATION, strain)]
    (event,) = last_revisions(STATION, blocks)
    assert event.kind == "disturbance"
    assert "rezero" in event.flags
    assert event.offset.nanostrain == pytest.approx({STATION.channel_names[row]: -550 for row in rows}, abs=3)
    assert all(
        each.s_wave is None or each.s_wave.moment_newton_m is None for each in revisions(STATION, blocks)
    )


@pytest.fixture
def recorded(tmp_path):
    """Twenty hours, with AB re-zeroed in plain view at 6 h and CD while the logger was off at 12 h."""
    true = background(np.random.default_rng(2), 20 * 3600)
    times_s = np.arange(true.shape[1]) / RATE_HZ
    true[:2] += 400
    strain = true - 400 * np.array([times_s > 6 * 3600, times_s > 12.1 * 3600, 0 * times_s])
    present = np.tile((times_s < 12 * 3600) | (times_s > 12.2 * 3600), (3, 1))
    block = digitised(STATION, strain, present)
    with DataFolder.open(tmp_path / "data", STATION) as folder:
        replay_blocks(STATION, folder, [block])
    (tmp_path / "station.toml").write_text(station_toml())
    return (tmp_path / "station.toml", "--data-dir", tmp_path / "data"), true, block


def hourly_errors(where, true):
    rows = list(
        csv.reader(erimo("export", *where, "--interval", "hour", "--continuous").stdout.splitlines())
    )[1:]
    hours = [(int(row[0][11:13]) - 16) % 24 for row in rows]
    assert len(rows) >= 15
    return np.abs(np.array([row[1:] for row in rows], dtype=float) - true[:, np.array(hours) * 22140].T).max(
        axis=0
    )


def test_declaring_and_withdrawing(recorded):
    where, true, block = recorded
    (recognised,) = erimo_json("rezero", *where)
    assert list(recognised["offset"]["nanostrain"]) == ["AB"]
    assert (hourly_errors(where, true) < 4).tolist() == [True, False, True]

    (declared,) = erimo_json(
        "rezero", *where, "--start", at(12 * 3600), "--end", at(12.2 * 3600), "--channels", "cd"
    )
    assert declared["offset"]["nanostrain"] == pytest.approx({"CD": -400}, abs=2)
    assert hourly_errors(where, true).max() < 4

    erimo("rezero", *where, "--withdraw", recognised["id"])
    with DataFolder.open(where[2], STATION) as folder:
        replay_blocks(STATION, folder, [block])
        assert [event.id for event in folder.catalogue.latest() if event.offset] == [declared["id"]]


def test_an_earthquake_made_by_the_work_becomes_a_disturbance_and_influxdb_is_mended(recorded, influxd):
    where, true, _ = recorded
    with DataFolder.open(where[2], STATION) as folder:
        folder.catalogue.put(
            Event(id="x", revision=1, final=True, kind="local", time_ns=START_NS + 43300 * NS_PER_S)
        )
    where[0].write_text(
        station_toml(f'[influxdb]\nurl = "{influxd.url}"\napi = "v1"\nbucket = "{influxd.database}"\n')
    )
    erimo("rezero", *where, "--start", at(12 * 3600), "--end", at(12.2 * 3600))
    assert {event["kind"] for event in erimo_json("events", *where)} == {"disturbance"}
    rows = influxd.query("SELECT continuous_nanostrain FROM strain_hour WHERE channel = 'CD'")
    assert len(rows) >= 6
    assert [row["continuous_nanostrain"] for row in rows] == pytest.approx(
        [true[1, (row["time"] - START_NS) // (3600 * NS_PER_S) * 22140] for row in rows], abs=4
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--start", at(0)], "give both"),
        (["--start", at(-9000), "--end", at(-8000)], "needs samples"),
        (["--withdraw", "nothing"], "not the id"),
    ],
)
def test_bad_requests(tmp_path, arguments, message):
    DataFolder.open(tmp_path / "data", STATION).close()
    (tmp_path / "station.toml").write_text(station_toml())
    assert (
        message
        in erimo(
            "rezero", tmp_path / "station.toml", "--data-dir", tmp_path / "data", *arguments, status=2
        ).stderr
    )
