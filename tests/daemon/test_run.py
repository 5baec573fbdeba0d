"""Samples over a pty into a real `erimo run`."""

import signal

import numpy as np
import obspy
import pytest

from erimo.acquisition.serial.ascii import encode_ascii
from erimo.acquisition.serial.binary import encode_binary
from erimo.storage.folder import DataFolder
from tests.support.command import erimo
from tests.support.endurance import influx_count
from tests.support.live import Cable, erimo_run
from tests.support.servers import free_port
from tests.support.stations import GAUGES, make_station, station_toml
from tests.support.waiting import wait_until

COUNTS = np.random.default_rng(3).integers(0, 1024, (3, 3000), dtype=np.int32)


@pytest.fixture
def cable(tmp_path):
    with Cable(tmp_path / "tty") as cable:
        yield cable


def write_station(cable, extra="", protocol="ascii"):
    path = cable.link.with_name("station.toml")
    path.write_text(station_toml(f'[source]\nport = "{cable.link}"\nprotocol = "{protocol}"\n{extra}'))
    return path


def archived(data_dir, code):
    return obspy.read(str(data_dir / f"archive/*/XX/ERM/{code}.D/XX.ERM..*")).merge(-1).sort()


@pytest.mark.parametrize("protocol", ["ascii", "binary"])
def test_the_counts_sent_come_back_from_influxdb_and_from_the_archive(tmp_path, cable, influxd, protocol):
    def encode(start, stop):
        part = COUNTS[:, start:stop]
        return encode_ascii(part) if protocol == "ascii" else encode_binary(part, start, 10)

    with erimo_run(write_station(cable, influxd.toml, protocol), tmp_path / "data") as daemon:
        cable.send(encode(0, 1000) + b"\xff" + encode(1000, 1001)[1:] + encode(1001, 3000))
        wait_until(lambda: influxd.query("SELECT * FROM health WHERE frames_good > 0"), "health")
        wait_until(lambda: influx_count(influxd) >= 3 * 2999, "the samples")
        daemon.stop()

    for sent, (name, code, _) in zip(COUNTS, GAUGES, strict=True):
        before, after = archived(tmp_path / "data", code)
        assert (before.data.tolist(), after.data.tolist()) == (sent[:1000].tolist(), sent[1001:].tolist())
        assert after.stats.starttime - before.stats.starttime == pytest.approx(1001 / 6.15, abs=1e-4)
        rows = influxd.query(f"SELECT counts FROM strain WHERE channel = '{name}'")
        assert [row["counts"] for row in rows] == np.delete(sent, 1000).tolist()
        start_ns = before.stats.starttime.ns
        assert [row["time"] - start_ns for row in rows] == [
            index * 20 * 10**9 // 123 for index in range(3000) if index != 1000
        ]
    assert "2999 good and 1 bad" in daemon.log
    health = influxd.query("SELECT * FROM health")[-1]
    assert health["disk_free_bytes"] > 0
    assert health["archive_ok"]


def test_kill_restart_and_interrupt_lose_nothing_although_influxdb_is_down(tmp_path, cable):
    station_file = write_station(cable, f'[influxdb]\nurl = "http://127.0.0.1:{free_port()}"\n')
    data_dir = tmp_path / "data"

    def stored():
        with DataFolder.read_only(data_dir, make_station()) as folder:
            return sum(map(len, folder.journal.read(folder.journal.start, max_samples=10_000)[0]))

    with erimo_run(station_file, data_dir):
        cable.send(encode_ascii(COUNTS[:, :1000]))
        wait_until(lambda: stored() == 1000, "the journal")
        assert "in use" in erimo("run", station_file, "--data-dir", tmp_path / "other", status=2).stderr
    with erimo_run(station_file, data_dir) as daemon:
        daemon.wait_for_log("influxdb: InfluxDB at")
        cable.send(encode_ascii(COUNTS[:, 1000:]))
        daemon.stop(signal.SIGINT)

    first, second = archived(data_dir, "MS2")
    assert first.data.tolist() + second.data.tolist() == COUNTS[1].tolist()
    assert second.stats.starttime > first.stats.endtime
    assert daemon.log.count("influxdb: InfluxDB at") == 1


def test_a_station_with_no_source_is_refused(tmp_path):
    (tmp_path / "station.toml").write_text(station_toml())
    done = erimo("run", tmp_path / "station.toml", "--data-dir", tmp_path / "data", status=2)
    assert "station.toml: source: missing" in done.stderr
