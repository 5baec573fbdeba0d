"""`erimo run` with sick servers, and with a full disk."""

import base64
import contextlib
import errno
import os
import resource
import shutil
import signal
import subprocess
from dataclasses import replace

import pytest

from erimo.storage.folder import DataFolder
from tests.support.broker import Mosquitto, run_mosquitto
from tests.support.endurance import (
    Vault,
    assert_everywhere_once,
    influx_count,
    influx_samples,
    pairs,
    published_samples,
    quiet_counts,
    wait_for_sinks,
)
from tests.support.faulty_servers import never_answering, refusing_http
from tests.support.live import Cable
from tests.support.servers import Influxd, free_port, run_influxd
from tests.support.stores import day_files
from tests.support.waiting import wait_until

# Slow, so that a week is few samples, and with a period that is no whole number of microseconds.
SLOW_HZ = 0.0123
WEEK = round(7 * 86_400 * SLOW_HZ)
SECRET = "hush-hush-42"


@pytest.fixture
def cable(tmp_path):
    with Cable(tmp_path / "tty") as cable:
        yield cable


def test_a_week_of_sick_servers_is_made_up_from_the_archive(tmp_path, cable):
    influx_port, broker_port = free_port(), free_port()
    login = 'username = "erimo"\n'
    sections = f"{Influxd(f'http://127.0.0.1:{influx_port}').toml}{login}{Mosquitto(broker_port).toml}{login}"
    vault, counts = Vault(cable, sections, rate_hz=SLOW_HZ), quiet_counts(WEEK + 900)
    secrets = {**os.environ, "ERIMO_INFLUXDB_PASSWORD": SECRET, "ERIMO_MQTT_PASSWORD": SECRET}

    with never_answering(influx_port), never_answering(broker_port), vault.run(env=secrets) as daemon:
        vault.send(counts[:, :WEEK])
        wait_until(lambda: len(day_files(vault.data_dir)) >= 7, "the archive, which waits for no server")
        daemon.stop()
        logs = daemon.log
    with vault.run(env=secrets) as daemon:
        daemon.wait_for_log("Cannot connect")
        with run_mosquitto(tmp_path / "locked", port=broker_port, settings="allow_anonymous false"):
            with refusing_http(influx_port) as server:
                for number, server.status in enumerate((400, 401, 404, 413, 429, 500)):
                    vault.send(counts[:, WEEK + 100 * number :][:, :100])
                    daemon.wait_for_log(f"{server.status}, no good")
            daemon.wait_for_log("log-in refused")
        wait_until(lambda: not (vault.data_dir / "journal/0000000001.journal").exists(), "trimming")
        # A subscriber must be there first, so the daemon is held while the broker starts.
        with held(daemon) as release, run_mosquitto(tmp_path / "broker", port=broker_port) as broker:
            with broker.subscribed("erimo/XX/ERM/data") as messages:
                release()
                vault.send(counts[:, WEEK + 600 :])
                wait_until(lambda: len(published_samples(messages)) >= counts.shape[1], "MQTT alone")
            with run_influxd(tmp_path / "influxd", port=influx_port) as influxd:
                wait_for_sinks(influxd, messages, counts.shape[1])
                daemon.stop()
                assert_everywhere_once(vault, influxd, messages, counts)
    logs += daemon.log
    assert SECRET not in logs
    assert base64.b64encode(f"erimo:{SECRET}".encode()).decode() not in logs


@contextlib.contextmanager
def held(daemon):
    daemon.process.send_signal(signal.SIGSTOP)
    yield lambda: daemon.process.send_signal(signal.SIGCONT)


def test_points_that_were_sent_from_the_journal_are_not_doubled_from_the_archive(cable, influxd):
    vault, counts = Vault(cable, influxd.toml), quiet_counts(3000)
    with vault.run() as daemon:
        vault.send(counts[:, :2000])
        wait_until(lambda: influx_count(influxd) == 6000, "InfluxDB")
        daemon.stop()
    first = influx_samples(influxd)
    assert first == pairs(*vault.journalled())
    assert any(time_ns % 1000 for time_ns, _ in first)
    (vault.data_dir / "cursors/influxdb.json").unlink()
    with DataFolder.open(vault.data_dir, vault.station) as folder:
        later = folder.journal.read(0, max_samples=10**6)[0][-1]
        folder.journal.append(replace(later.cut(0, 1), first_index=later.first_index + len(later)))
        assert folder.trim_journal()
    with vault.run() as daemon:
        wait_until(lambda: influx_count(influxd) > 6000, "InfluxDB")
        daemon.stop()
    assert influx_samples(influxd)[:-1] == first


class SmallDisk:
    """A tmpfs where one may be mounted. Elsewhere the system refuses the daemon's writes past a size."""

    def __init__(self, folder):
        self.folder = folder
        folder.mkdir()
        command = ["mount", "-t", "tmpfs", "-o", "size=8m", "tmpfs", folder]
        self.mounted = shutil.which("mount") and subprocess.run(command, capture_output=True).returncode == 0

    def close(self):
        if self.mounted:
            subprocess.run(["umount", self.folder], check=True)

    @contextlib.contextmanager
    def full(self, daemon):
        if self.mounted:
            with pytest.raises(OSError, match=os.strerror(errno.ENOSPC)):
                (self.folder / "filler").write_bytes(bytes(9 << 20))
            yield
            (self.folder / "filler").unlink()
        else:
            # Room for the log, but not for the journal.
            _, hard = before = resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE)
            resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, (30_000, hard))
            yield
            resource.prlimit(daemon.process.pid, resource.RLIMIT_FSIZE, before)


def test_the_disk_fills_and_is_freed(tmp_path, cable, influxd, mosquitto):
    counts = quiet_counts(12_000)
    with (
        contextlib.closing(SmallDisk(tmp_path / "disk")) as disk,
        mosquitto.subscribed("erimo/XX/ERM/data") as messages,
    ):
        sections = f"{influxd.toml}{mosquitto.toml}[seedlink]\nport = 0\n"
        vault = Vault(cable, sections, data_dir=disk.folder / "data", storage="least_free_mib = 2")
        with vault.run(until="publishing") as daemon:
            vault.send(counts[:, :4000])
            vault.wait_for_journal(4000)
            with disk.full(daemon):
                vault.send(counts[:, 4000:11_000])
                daemon.wait_for_log("journal: ")
                assert len(vault.journalled()[0]) < 11_000
                if disk.mounted:
                    daemon.wait_for_log("MiB are free")
            daemon.wait_for_log("journal: working again")
            vault.send(counts[:, 11_000:])
            wait_for_sinks(influxd, messages, 12_000)
            daemon.stop()
        assert_everywhere_once(vault, influxd, messages, counts)
