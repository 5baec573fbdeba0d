import contextlib
import os
import signal
import subprocess
import time
import tty

import numpy as np
import obspy
import pytest
import serial

from erimo.acquisition.serial.ascii import encode_ascii
from erimo.acquisition.serial.binary import encode_binary
from erimo.formats.scenario_file import load_scenario
from erimo.simulators.stream import simulate
from tests.support.command import ERIMO, erimo
from tests.support.stations import station_toml


@pytest.fixture
def scenario(tmp_path):
    path = tmp_path / "scenario.toml"
    path.write_text("seed = 5\nstart = 2024-06-03T16:00:00Z\nduration_s = 1000\n[noise]\nrms_counts = 20\n")
    return path


def expected_counts(path):
    return np.hstack([block.counts for block in simulate(*load_scenario(path))])


@contextlib.contextmanager
def simulating(*arguments):
    with subprocess.Popen(
        [*ERIMO, "simulate", *map(str, arguments)], stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def opened(process):
    """The time just before its port is opened, and the port."""
    name, before_s = process.stdout.readline().strip(), time.monotonic()
    with serial.Serial(name, timeout=60) as port:
        yield before_s, port


def test_files_hold_the_same_counts(scenario, tmp_path):
    for name in ("a.csv", "a.mseed", "a.bin"):
        erimo("simulate", scenario, "--output", tmp_path / name)
    counts = expected_counts(scenario)
    assert counts.shape == (4, 6150)
    assert (counts == np.loadtxt(tmp_path / "a.csv", delimiter=",", skiprows=1, usecols=range(1, 5)).T).all()
    assert (tmp_path / "a.bin").read_bytes() == encode_binary(counts, 0, 10)
    [trace] = obspy.read(tmp_path / "a.mseed").select(channel="MS2")
    assert (trace.stats.starttime, trace.stats.sampling_rate) == (obspy.UTCDateTime(2024, 6, 3, 16), 6.15)
    assert (trace.data == counts[1]).all()


def test_channels_of_several_rates_go_to_a_file_but_not_down_a_line(scenario, tmp_path):
    (tmp_path / "mixed.toml").write_text(station_toml().replace("6.15", "0.1", 1))
    scenario.write_text('station = "mixed.toml"\nduration_s = 1000')
    erimo("simulate", scenario, "-o", tmp_path / "a.csv")
    table = np.genfromtxt(tmp_path / "a.csv", delimiter=",", skip_header=1, usecols=(1, 2, 3))
    assert np.isfinite(table).sum(axis=0).tolist() == [100, 6150, 6150]
    assert "one sample rate" in erimo("simulate", scenario, status=2).stderr


def test_a_pty_gives_its_first_reader_every_sample(scenario, tmp_path):
    link, expected = tmp_path / "port", encode_ascii(expected_counts(scenario))
    link.symlink_to(tmp_path / "left by a killed run")
    with simulating(scenario, "--speed", "inf", "--link", link) as process:
        assert process.stdout.readline().strip() == str(link.readlink())
        with serial.Serial(str(link), timeout=60) as port:
            assert port.read(len(expected)) == expected
        assert process.wait(60) == 0
    assert not link.is_symlink()


def test_real_time_is_never_early_and_ctrl_c_ends_it(scenario):
    with simulating(scenario) as process, opened(process) as (opened_s, port):
        lines = [port.readline() for _ in range(8)]
        assert time.monotonic() - opened_s > 7 / 6.15
        assert b"".join(lines) == encode_ascii(expected_counts(scenario)[:, :8])
        process.send_signal(signal.SIGINT)
        assert process.wait(60) == 0


def test_a_serial_port_gets_the_frames(scenario):
    master, slave = os.openpty()
    tty.setraw(slave)
    with os.fdopen(master, "rb") as line, os.fdopen(slave, "rb"):
        erimo(
            "simulate",
            scenario,
            "--port",
            os.ttyname(slave),
            "--format=binary",
            "--speed=50",
            "--duration-s=20",
        )
        expected = encode_binary(expected_counts(scenario)[:, :123], 0, 10)
        assert line.read(len(expected)) == expected


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--speed 0", "--speed: 0 must be above 0"),
        ("--format csv", "--format csv is for files"),
        ("-o data.dat", "give --format"),
        ("-o endless.csv", "has no end"),
        ("--truth truth.csv", "has no end"),
        ("--truth scenario.toml", "reads or writes that file already"),
        ("--port absent", "--port absent: No such file"),
        ("--link scenario.toml", "--link scenario.toml: File exists"),
    ],
)
def test_bad_options_are_refused_and_harm_no_file(scenario, arguments, message):
    scenario.write_text("seed = 1")
    assert message in erimo("simulate", scenario, *arguments.split(), status=2, cwd=scenario.parent).stderr
    assert [path.read_text() for path in scenario.parent.iterdir()] == ["seed = 1"]


def test_a_real_recording_is_played_with_its_gaps_and_the_faults_asked_for(shared, scenario, tmp_path):
    folder = shared / "recordings/b073-local-quake"
    scenario.write_text(
        f'station = "{folder}/station.toml"\nrecording = "{folder}/data.mseed"\n'
        'faults = [{kind = "silence", time_s = 100, duration_s = 10}]'
    )
    erimo("simulate", scenario, "-o", tmp_path / "a.mseed")
    played, recorded = (
        obspy.read(path).merge().sort() for path in (tmp_path / "a.mseed", folder / "data.mseed")
    )
    assert np.ma.is_masked(recorded[0].data)
    for ours, theirs in zip(played, recorded, strict=True):
        expected = np.ma.array(theirs.data)
        expected[2000:2200] = np.ma.masked
        assert ours.stats.starttime == theirs.stats.starttime
        assert ours.data.tolist() == expected.tolist()


def test_a_slow_clock_sends_late(scenario, tmp_path):
    scenario.write_text("duration_s = 100\n[clock]\nerror_ppm = -100000")
    with simulating(scenario, "--speed", 20) as process, opened(process) as (opened_s, port):
        assert all(port.readline() for _ in range(615))
        # A true clock would be done after 5.5 s, with the half second before sending starts.
        assert time.monotonic() - opened_s > 5.75


def test_in_real_time_a_port_comes_late_vanishes_and_returns_whether_or_not_it_is_read(scenario, tmp_path):
    unplug = '[[faults]]\nkind = "unplug"\nduration_s = 0.5\ntime_s = '
    scenario.write_text(f"duration_s = 2\n{unplug}0\n{unplug}1\n")
    assert "give --link" in erimo("simulate", scenario, status=2).stderr
    assert len(erimo("simulate", scenario, "--link", tmp_path / "port").stdout.split()) == 2
    assert not (tmp_path / "port").is_symlink()


def test_the_protocol_may_come_from_one_of_several_sources(scenario, tmp_path):
    source = '[[sources]]\nport = "/dev/ttyUSB0"\nprotocol = "binary"\n'
    (tmp_path / "station.toml").write_text(station_toml(source))
    scenario.write_text('station = "station.toml"\nduration_s = 10')
    expected = encode_binary(expected_counts(scenario), 0, 10)
    with (
        simulating(scenario, "--speed", "inf") as process,
        serial.Serial(process.stdout.readline().strip(), timeout=60) as port,
    ):
        assert port.read(len(expected)) == expected
