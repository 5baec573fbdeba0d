"""A real `erimo run` goes on recording whatever befalls its listeners, its log and its side files."""

import contextlib
import fcntl
import itertools
import json
import os
import re
import resource
import signal
import socket
import subprocess
import time
import urllib.error
import urllib.request
from pathlib import Path

import numpy as np
import obspy
import pytest

from erimo.acquisition.serial.ascii import encode_ascii
from erimo.storage.folder import DataFolder
from erimo.times import NS_PER_DAY
from tests.support.command import ERIMO, erimo, erimo_json
from tests.support.devices import iio_device
from tests.support.hurried import HURRIED_ERIMO
from tests.support.live import Cable, erimo_run
from tests.support.servers import free_port
from tests.support.stations import START_NS, make_block, make_station, station_toml
from tests.support.stores import day_files, obspy_counts, random_counts
from tests.support.waiting import wait_until
from tests.support.webhook import run_webhook

COUNTS = random_counts(600)
QUIET = "[detection]\nenabled = false\n"


def write_station(tmp_path, extra):
    path = tmp_path / "station.toml"
    path.write_text(station_toml(f'[source]\nport = "{tmp_path / "tty"}"\n{extra}'))
    return path


def ask(port, route):
    """The status and the JSON of the answer."""
    try:
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/{route}", timeout=60) as answer:
            return answer.status, json.load(answer)
    except urllib.error.HTTPError as error:
        with error:
            return error.code, json.load(error)


def wait_for_samples(data_dir, count):
    def stored():
        with DataFolder.read_only(data_dir, make_station()) as folder:
            return sum(map(len, folder.read())) >= count

    wait_until(stored, f"{count} samples")


@pytest.fixture
def many_descriptors():
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, min(hard, 4096)), hard))
    yield
    resource.setrlimit(resource.RLIMIT_NOFILE, (soft, hard))


@pytest.mark.usefixtures("many_descriptors")
def test_idle_connections_and_sighup_cost_neither_the_port_nor_the_archive(tmp_path):
    web, seedlink, data_dir = free_port(), free_port(), tmp_path / "data"
    station_file = write_station(tmp_path, f"{QUIET}[web]\nport = {web}\n[seedlink]\nport = {seedlink}\n")

    def greeted():
        with contextlib.suppress(OSError), socket.create_connection(("127.0.0.1", seedlink), 60) as client:
            client.sendall(b"HELLO\r")
            return client.recv(8) == b"SeedLink"

    with contextlib.ExitStack() as stack:
        with Cable(tmp_path / "tty") as cable:
            daemon = stack.enter_context(erimo_run(station_file, data_dir))
            resource.prlimit(daemon.process.pid, resource.RLIMIT_NOFILE, (256, 256))
            daemon.wait_for_log("the page is at")
            daemon.wait_for_log("seedlink: listening")
            cable.send(encode_ascii(COUNTS[:, :300]))
            for port in [web, seedlink] * 1100:
                stack.enter_context(socket.create_connection(("127.0.0.1", port), 60))
            wait_for_samples(data_dir, 300)
        daemon.process.send_signal(signal.SIGHUP)
        daemon.wait_for_log("SIGHUP: recording goes on")
        with Cable(tmp_path / "tty") as cable:
            daemon.wait_for_log("the port is open")
            cable.send(encode_ascii(COUNTS[:, 300:]))
            wait_for_samples(data_dir, 600)
            assert ask(web, "healthz")[1]["archive_ok"]
            wait_until(greeted, "a place for a SeedLink client")
            assert len(list(Path(f"/proc/{daemon.process.pid}/fd").iterdir())) < 128
            daemon.stop()
    assert "Too many open files" not in daemon.log
    assert len(daemon.log) < 10_000
    assert re.search(r"max_clients = 64 .*the last of 10\d\d such lines", daemon.log)
    np.testing.assert_array_equal(obspy_counts(data_dir), COUNTS[0])
    resampled = [trace for path in day_files(data_dir, location="RS") for trace in obspy.read(path)]
    assert sum(map(len, resampled)) == pytest.approx(599, abs=1)


def test_a_full_stderr_pipe_holds_up_neither_recording_nor_the_stop(tmp_path):
    station_file, data_dir = write_station(tmp_path, QUIET), tmp_path / "data"
    reading, writing = os.pipe()
    os.write(writing, bytes(fcntl.fcntl(writing, fcntl.F_SETPIPE_SZ, 4096)))
    with Cable(tmp_path / "tty") as cable:
        process = subprocess.Popen([*ERIMO, "run", station_file, "--data-dir", data_dir], stderr=writing)
        try:
            wait_until(
                lambda: (cable.send(b"1,2,3\n"), time.sleep(0.1), any(data_dir.glob("journal/*")))[-1],
                "a first sample",
            )
            cable.send(b"nonsense\n" + encode_ascii(COUNTS))
            wait_for_samples(data_dir, 601)
            process.terminate()
            assert process.wait(90) == 0
        finally:
            process.kill()
            os.close(reading)
            os.close(writing)
    np.testing.assert_array_equal(obspy_counts(data_dir)[-600:], COUNTS[0])


@pytest.fixture(scope="module")
def earthquake(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earthquake")
    (folder / "scenario.toml").write_text(
        "station = 'station.toml'\nstart = 2024-06-03T16:00:00Z\nduration_s = 1800\n"
        "[[earthquakes]]\ntime_s = 1200\nlatitude = 41.7\nlongitude = 143.8\ndepth_km = 40\n"
        "strike_deg = 220\ndip_deg = 25\nrake_deg = 110\nmw = 6.0\n"
    )
    (folder / "station.toml").write_text(station_toml())
    erimo("simulate", folder / "scenario.toml", "-o", folder / "q.mseed")
    return folder / "q.mseed"


@pytest.mark.parametrize("content", [b"", b"not what it was " * 300], ids=["emptied", "overwritten"])
def test_with_every_side_file_spoiled_it_records_raises_an_alarm_and_rebuilds(tmp_path, earthquake, content):
    web, data_dir = free_port(), tmp_path / "data"
    with run_webhook() as webhook, Cable(tmp_path / "tty") as cable:
        alerts = f'[alerts]\nwebhook_url = "{webhook.url}"\nhold_s = 0\n'
        stamped = 'columns = ["time", "AB", "CD", "EF"]\n'
        station_file = write_station(
            tmp_path, f"{stamped}[web]\nport = {web}\n[seedlink]\nport = 0\n{alerts}"
        )
        place = station_file, "--data-dir", data_dir
        (event,) = erimo_json("replay", station_file, earthquake, "--data-dir", data_dir)
        (data_dir / "cache").mkdir(exist_ok=True)
        names = "erimo.json catalogue.sqlite seedlink.sqlite alerts.json lock cache/summaries-1.sqlite"
        for path in [*(data_dir / name for name in names.split()), *data_dir.glob("cursors/*")]:
            path.write_bytes(content)
        assert "erimo rebuild" in erimo("events", *place, status=2 if content else 0).stderr
        assert erimo("export", *place).stdout.count("\n") == 1 + 1800 * 6.15
        # With its cursor sound, detection does not find the event again by itself.
        with DataFolder.read_only(data_dir, make_station()) as folder:
            folder.cursors.save("events", {"position": folder.journal.end})

        # With stamps the lines have the right rate, at whatever pace they are sent.
        times_s = itertools.count(int(time.time()) - 3600, 1 / 6.15)

        def send(*rows):
            cable.send("".join(f"{next(times_s):.4f},{a},{b},{c}\n" for a, b, c in rows).encode())

        def told(state):
            send((500, 500, 500))  # An alarm clears only while samples arrive.
            return [each for each in webhook.taken if (each["kind"], each["state"]) == ("catalogue", state)]

        with erimo_run(station_file, data_dir, program=HURRIED_ERIMO) as daemon:
            send(*COUNTS.T)
            daemon.wait_for_log("the page is at")
            daemon.wait_for_log("seedlink: listening")
            assert "erimo rebuild" in wait_until(lambda: told("raised"), "the alarm")[0]["text"]
            assert ask(web, "api/events?end=2025-01-01") == (200, [])
            assert erimo_json("rebuild", *place, "--end", "2025-01-01") == [{"events_added": 1}]
            assert ask(web, "api/events?end=2025-01-01")[1] == [event]
            wait_until(lambda: told("cleared"), "the all clear")
            assert [key for key, ok in ask(web, "healthz")[1].items() if key.endswith("_ok") and not ok] == []
            daemon.stop()
    np.testing.assert_array_equal(obspy_counts(data_dir)[11_070:11_670], COUNTS[0])
    assert [path.read_bytes() for path in data_dir.glob("damaged/catalogue*")] == [content] * bool(content)


def test_the_page_shows_both_parts_of_a_day_on_which_the_rate_was_changed(tmp_path):
    web, data_dir = free_port(), tmp_path / "data"
    for rate_hz, origin_ns in ((1, START_NS), (6.15, START_NS + 1000 * 10**9)):
        station = make_station({"sample_rate_hz": rate_hz})
        with DataFolder.open(data_dir, station) as folder:
            folder.journal.append(make_block(station, COUNTS, origin_ns=origin_ns))
            folder.archive_pending(final=True)
    day_ms = START_NS // NS_PER_DAY * 86_400_000

    def view(start_ms, end_ms, bin_ms, chain="unfiltered"):
        route = f"page/waveform?start_ms={start_ms}&end_ms={end_ms}&bin_ms={bin_ms}&chain={chain}"
        status, answer = ask(web, route)
        assert status == 200, answer
        return answer["AB"]

    with erimo_run(
        write_station(tmp_path, f"{QUIET}[web]\nport = {web}\n"), data_dir, until="page is"
    ) as daemon:
        wait_until(lambda: ask(web, "page/state")[1]["days_filled"], "the long views")
        recent = view(START_NS // 10**6, START_NS // 10**6 + 1_200_000, 100)
        assert recent["low"] == pytest.approx(((np.tile(COUNTS[0], 2) - 512) * 1.36).tolist())
        assert len(view(day_ms, day_ms + 86_400_000, 10_000)["low"]) == 60 + 10
        assert len(view(day_ms, day_ms + 86_400_000, 60_000)["low"]) == 10 + 3
        assert len(view(day_ms, day_ms + 86_400_000, 10_000, "lowpass-1")["low"]) == 10
        assert ask(web, "healthz")[1]["web_ok"]
        daemon.stop()


def test_an_iio_scale_that_resets_at_boot_is_noticed_until_the_calibration_follows(tmp_path):
    raw = {f"in_voltage{number}_raw": 500 for number in range(3)}
    adc, web = iio_device(tmp_path / "iio:device0", in_voltage_scale=0.125, **raw), free_port()
    station_file, inputs = tmp_path / "station.toml", 'AB = "voltage0", CD = "voltage1", EF = "voltage2"'
    text = station_toml(f'[source]\ntype = "iio"\ndevice = "{adc}"\ninputs = {{ {inputs} }}\n{QUIET}')
    station_file.write_text(f"{text}[web]\nport = {web}\n")

    def is_ok():
        return ask(web, "healthz")[1]["iio_scale_ok"]

    with erimo_run(station_file, tmp_path / "data") as daemon:
        wait_until((tmp_path / "data/iio-scales.json").exists, "the scales to be noted")
        daemon.stop()
    iio_device(adc, in_voltage0_scale=2)
    with erimo_run(station_file, tmp_path / "data", until="page is") as daemon:
        daemon.wait_for_log("AB: the IIO scale has changed from 0.125 to 2")
        assert not is_ok()
        wait_until(lambda: ask(web, "healthz")[0] == 200, "samples")
        daemon.stop()
    start, worth = re.search(r"(start = \S+) and (nanostrain_per_count = 21.76)\n", daemon.log).groups()
    epoch = f"zero_count = 512\n[[channels.calibrations]]\n{start}\n{worth}\n"
    station_file.write_text(station_file.read_text().replace("zero_count = 512\n", epoch, 1))
    with erimo_run(station_file, tmp_path / "data", until="page is") as daemon:
        wait_until(lambda: "21.76" in (tmp_path / "data/iio-scales.json").read_text(), "the new calibration")
        assert is_ok()
        iio_device(adc, in_voltage_scale=0.25)
        daemon.wait_for_log("EF: the IIO scale has changed")
        iio_device(adc, in_voltage_scale=0.125)
        wait_until(is_ok, "the all clear")
        daemon.stop()
    assert "AB: the IIO scale" not in daemon.log
