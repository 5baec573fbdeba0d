"""A real `erimo run` and `erimo check`, beside a digitiser that does not keep to the station file."""

import contextlib
import json
import re

import numpy as np
import pytest

from erimo.acquisition.clock import kernel
from tests.support.command import erimo
from tests.support.live import Cable
from tests.support.logger import RATE_HZ, Logger, Site
from tests.support.servers import free_port, http
from tests.support.waiting import wait_until


@pytest.fixture
def cable(tmp_path):
    with Cable(tmp_path / "tty") as cable:
        yield cable


def health_at(port):
    with contextlib.suppress(OSError):
        return json.loads(http(f"http://127.0.0.1:{port}/healthz"))


def stated_hz(text):
    return float(re.search(r"samples come at ([\d.]+) Hz, .* sample_rate_hz = 6.15", text)[1])


@pytest.mark.parametrize("speed", [0.4, 0.98, 1.02])
def test_a_wrong_rate_is_stated_in_the_log_the_health_and_the_check(tmp_path, cable, speed):
    port = free_port()
    site, true_hz = Site(tmp_path, f"[web]\nport = {port}\n"), pytest.approx(speed * RATE_HZ, abs=0.09)
    with site.run() as daemon, Logger(cable, speed=speed).sending():
        daemon.wait_for_log("samples come at")
        health = wait_until(lambda: health_at(port), "the page")
        wait_until((site.data_dir / "measured-rates.json").exists, "the note of the rate")
        checked = erimo("check", site.station_file, "--data-dir", site.data_dir, "--strict", status=2)
        daemon.stop()
    assert (stated_hz(daemon.log), stated_hz(checked.stderr), health["measured_rate_hz"]) == (true_hz,) * 3
    assert not health["sample_rate_ok"]
    assert health.get("clock_synchronised") == kernel.is_synchronised()


@pytest.mark.parametrize("speed", [0.98, 1])
def test_check_measures_a_port_that_is_free(tmp_path, cable, speed):
    with Logger(cable, speed=speed).sending():
        done = erimo("check", Site(tmp_path).station_file, "--json")
    report = json.loads(done.stdout)
    assert report["measured_rate_hz"] == {str(cable.link): pytest.approx(speed * RATE_HZ, rel=0.015)}
    assert len(report["warnings"]) == (speed != 1)


def test_lines_that_come_in_bursts_keep_their_times(tmp_path, cable):
    site, logger = Site(tmp_path), Logger(cable, burst=12)
    with site.run() as daemon:
        logger.send_for(6.5)
        daemon.stop()
    stored = site.exported()
    errors_s = [(time_ns - logger.taken_ns[number]) / 1e9 for time_ns, number in stored]
    assert len(stored) == len(logger.taken_ns) >= 36
    assert np.abs(errors_s).max() < 0.6
    assert np.ptp(errors_s) < 0.001
    assert "questionable" not in daemon.log
