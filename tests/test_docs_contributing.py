"""Follows docs/contributing.md in a copy of the package: a daemon reads the new driver into the new sink."""

import json
import os
import shutil
import socketserver
import sqlite3
import subprocess
import threading
from contextlib import closing

import pytest

from tests.support.command import ERIMO
from tests.support.extending import add_driver, add_released_driver, add_sink
from tests.support.live import erimo_run
from tests.support.manual import ROOT, blocks, run_erimo
from tests.support.stations import station_toml
from tests.support.waiting import wait_until

GUIDE = ROOT / "docs/contributing.md"
RELEASED_GUIDE = ROOT / "tests/compatibility/guides/0.1.0.txt"


class _Meter(socketserver.StreamRequestHandler):
    def handle(self):
        for question in self.rfile:
            number = int(question.split()[1])
            self.wfile.write(b"OVERLOAD\n" if number == 3 else b"%d\n" % (500 + number))


@pytest.fixture
def meter_port():
    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), _Meter) as server:
        threading.Thread(target=server.serve_forever).start()
        yield server.server_address[1]
        server.shutdown()


def _follow_todays_guide(package):
    *driver, sink = blocks(GUIDE, "python")
    add_driver(package, driver)
    add_sink(package, "telemetry.minutes", sink)
    source, section = blocks(GUIDE, "toml")
    return source, section.replace("minutes.sqlite", "data/minutes.sqlite")


def _follow_the_released_guide(package):
    settings, driver, sink = blocks(RELEASED_GUIDE, "python")
    add_released_driver(package, settings, driver)
    add_sink(package, "daemon.minutes", sink)
    return blocks(RELEASED_GUIDE, "toml")[0], "[minutes]\n"


def test_check_finds_the_new_sinks_settings_and_check(tmp_path):
    _follow_todays_guide(shutil.copytree(ROOT / "src/erimo", tmp_path / "src/erimo"))

    def check(keys):
        (tmp_path / "station.toml").write_text(station_toml(f"[minutes]\n{keys}\n"))
        command, env = [*ERIMO, "check", "station.toml"], {**os.environ, "PYTHONPATH": str(tmp_path / "src")}
        return subprocess.run(command, cwd=tmp_path, env=env, capture_output=True, text=True, check=False)

    assert f"minutes: there is no folder {tmp_path / 'gone'}" in check('file = "gone/minutes.sqlite"').stderr
    assert (
        "minutes file: missing; minutes fiel: unknown key (did you mean file?)" in check('fiel = "a"').stderr
    )


@pytest.mark.parametrize("follow", [_follow_todays_guide, _follow_the_released_guide])
def test_the_driver_and_the_sink_work(tmp_path, meter_port, follow):
    source, section = follow(shutil.copytree(ROOT / "src/erimo", tmp_path / "src/erimo"))
    plain, station, data = tmp_path / "plain.toml", tmp_path / "station.toml", tmp_path / "data"
    plain.write_text(station_toml())
    station.write_text(station_toml(f"{source}port = {meter_port}\n{section}"))
    # Twenty earlier minutes give the sink a backlog.
    # A gauge's jump gives it an event.
    rows = "".join(
        f"{1_717_430_400 + index / 6.15:.6f},522,{512 + 200 * (index > 4000)},512\n" for index in range(7380)
    )
    (tmp_path / "earlier.csv").write_text("time,AB,CD,EF\n" + rows)
    run_erimo("replay", plain, tmp_path / "earlier.csv", "--data-dir", data)

    def polled():
        return run_erimo("export", plain, "--data-dir", data).splitlines()[7381:]

    with erimo_run(station, data, env={**os.environ, "PYTHONPATH": str(tmp_path / "src")}) as daemon:
        daemon.wait_for_log("EF: b'OVERLOAD\\n' is not a count")
        wait_until(lambda: (data / "minutes.sqlite").exists() and polled(), "the sink and the driver")
        daemon.stop()
    assert {row.partition(",")[2] for row in polled()} == {"501,502,"}
    with closing(sqlite3.connect(data / "minutes.sqlite")) as database:
        values = [row[0] for row in database.execute("SELECT nanostrain FROM minutes WHERE channel = 'AB'")]
        if follow is _follow_todays_guide:
            (event,) = database.execute("SELECT json FROM events WHERE id LIKE '%20240603%'").fetchone()
            assert json.loads(event)["kind"] == "disturbance"
    assert len(values) >= 10
    assert values == pytest.approx([13.6] * len(values))
