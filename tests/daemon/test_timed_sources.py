"""SeedLink, WIN and file sources on real processes. Each side is killed, and the export is what was sent."""

import io
import random
import subprocess
import sys
from datetime import UTC, datetime, timedelta

import numpy as np
import obspy
import pytest

from erimo.errors import StorageError
from erimo.formats.station_file import load_station
from erimo.storage.folder import DataFolder
from tests.support.command import erimo, erimo_json
from tests.support.live import erimo_run
from tests.support.senders import append, sender, win_body, win_second
from tests.support.servers import free_port
from tests.support.stations import GAUGES, station_toml
from tests.support.waiting import wait_until

START = datetime(2024, 6, 3, 16, tzinfo=UTC)
RATE_HZ = 10
COUNTS = np.random.default_rng(1).integers(1, 1023, (3, 6000), dtype=np.int32)


class Vault:
    def __init__(self, folder, source, text=None):
        self.file, self.data = folder / "station.toml", folder / "data"
        text = text or station_toml("[detection]\nenabled = false\n").replace("6.15", str(RATE_HZ))
        self.file.write_text(f"{text}\n{source}\n")
        self.station = load_station(self.file)

    def run(self, until="reading"):
        return erimo_run(self.file, self.data, until=until)

    def wait_for(self, samples):
        def stored():
            try:
                with DataFolder.read_only(self.data, self.station) as folder:
                    return sum(int(block.present.sum()) for block in folder.read())
            except StorageError as error:
                if "try again" not in str(error):
                    raise
                return 0  # The daemon has just put late samples into the day's file.

        wait_until(lambda: stored() >= samples, f"{samples} samples", 60)

    def wait_for_bookmark(self):
        wait_until(lambda: list(self.data.glob("sources/*.json")), "the bookmark")

    def assert_export_is(self, counts):
        rows = erimo("export", self.file, "--data-dir", self.data, "--units", "counts").stdout.splitlines()
        assert rows[1:] == [
            f"{START + timedelta(seconds=index / RATE_HZ):%FT%T.%f}Z,{','.join(map(str, sample))}"
            for index, sample in enumerate(counts.T)
        ]


def packed(trace):
    buffer = io.BytesIO()
    trace.write(buffer, "MSEED", reclen=512, encoding="STEIM2")
    return [buffer.getvalue()[at : at + 512] for at in range(0, buffer.tell(), 512)]


def records(start, stop):
    """ObsPy's records of these samples, which end at other times on each channel."""
    found = []
    for row, (_, code, _) in enumerate(GAUGES):
        for first in range(start, stop, size := 170 + 37 * row):
            header = {"network": "XX", "station": "ERM", "channel": code, "sampling_rate": RATE_HZ}
            header["starttime"] = obspy.UTCDateTime(START) + first / RATE_HZ
            last = min(first + size, stop)
            found.append((last, packed(obspy.Trace(COUNTS[row, first:last].copy(), header))))
    return [record for _, each in sorted(found) for record in each]


def jumbled(items):
    return random.Random(2).sample(items + items[::3], len(items + items[::3]))


@pytest.mark.parametrize("version", [3, 4])
def test_seedlink_survives_either_side_being_killed(tmp_path, version):
    port, ring = free_port(), tmp_path / "ring"
    vault = Vault(tmp_path, f'[source]\ntype = "seedlink"\nhost = "127.0.0.1"\nport = {port}\nwait_s = 0.5')
    late, *_ = first = records(0, 2000)
    append(ring, jumbled(first[1:]))
    with sender("seedlink", ring, port, version, 100):
        with vault.run():
            vault.wait_for_bookmark()
            append(ring, records(2000, 3000))
        # Only the sequence number can bring a record that reached the server late, meanwhile.
        append(ring, [*records(3000, 4000), late])
        with vault.run() as daemon:
            vault.wait_for(3 * 4000)
            daemon.stop()
    commands = ring.with_suffix(".commands").read_text()
    assert commands.count("TIME" if version == 3 else "DATA ALL") == 1
    with vault.run(until="connection refused") as daemon:
        with sender("seedlink", ring, port, version, 100):
            append(ring, records(4000, 5000))
            vault.wait_for(3 * 5000)
        # The server has lost its buffer, and the daemon's last number now lies inside the new one.
        last_number = 99 + len(ring.read_text().split())
        ring.unlink()
        append(ring, records(5000, 6000))
        with sender("seedlink", ring, port, version, last_number - 6):
            vault.wait_for(3 * 6000)
            daemon.stop()
    vault.assert_export_is(COUNTS)


def test_an_earthquake_through_seedlink_is_the_event_of_its_replay(tmp_path, shared):
    recording, port, ring = shared / "recordings/erimo-synthetic", free_port(), tmp_path / "ring"
    source = f'[source]\ntype = "seedlink"\nhost = "127.0.0.1"\nport = {port}\nwait_s = 2'
    vault = Vault(tmp_path, source, (recording / "station.toml").read_text())
    stream = obspy.read(recording / "data.mseed", endtime=obspy.UTCDateTime(START) + 3600)
    stream.write(tmp_path / "hour.mseed")
    in_order = sorted(
        (each for trace in stream for each in packed(trace)),
        key=lambda each: obspy.read(io.BytesIO(each))[0].stats.endtime,
    )
    append(ring, [each for at in range(0, len(in_order), 12) for each in jumbled(in_order[at : at + 12])])
    replayed = erimo_json("replay", vault.file, tmp_path / "hour.mseed", "--data-dir", tmp_path / "replayed")
    assert [each["kind"] for each in replayed] == ["local"] * 2
    with sender("seedlink", ring, port, 3, 1), vault.run() as daemon:
        vault.wait_for(sum(len(trace) for trace in stream))
        wait_until(
            lambda: (
                sum(each["final"] for each in erimo_json("events", vault.file, "--data-dir", vault.data)) == 2
            ),
            "the event",
        )
        daemon.stop()
    # A replay has no provisional revisions to count.
    live = erimo_json("events", vault.file, "--data-dir", vault.data)
    assert [each | {"revision": 1} for each in live] == replayed


def test_check_tells_an_absent_server_from_an_absent_station(tmp_path):
    port, ring = free_port(), tmp_path / "ring"
    vault = Vault(tmp_path, f'[source]\ntype = "seedlink"\nhost = "127.0.0.1"\nport = {port}')
    assert "connection refused" in erimo("check", vault.file).stderr
    ring.touch()
    with sender("seedlink", ring, port, 3, 1):
        assert f"127.0.0.1:{port}, SeedLink" in erimo("check", vault.file, "--strict").stdout
        vault.file.write_text(vault.file.read_text().replace("ERM", "URA"))
        assert "the server has no station XX.URA" in erimo("check", vault.file).stderr


def win_packets(start_s, stop_s):
    def second(at_s):
        counts = COUNTS[:, at_s * RATE_HZ : (at_s + 1) * RATE_HZ]
        return win_second(
            START + timedelta(hours=9, seconds=at_s),
            dict(zip((0xA100, 0xA101, 0xA102, 7), [*counts, [0]], strict=True)),
        )

    return [win_body(second(at_s), second(at_s + 1)) for at_s in range(start_s, stop_s, 2)]


def test_win_survives_either_side_being_killed(tmp_path):
    port, outbox = free_port(), tmp_path / "outbox"
    inputs = '{ AB = "A100", CD = "a101", EF = "a102" }'
    vault = Vault(
        tmp_path,
        f'[source]\ntype = "win"\nport = {port}\ntime_zone = "+09:00"\nwait_s = 0.5\ninputs = {inputs}',
    )
    outbox.touch()
    with sender("win", outbox, port, 0):
        with vault.run():
            append(outbox, jumbled(win_packets(0, 60)))
            vault.wait_for(3 * 600)
            append(outbox, win_packets(60, 70))
        append(outbox, win_packets(70, 100))
        with vault.run() as daemon:
            append(outbox, win_packets(100, 102))
            vault.wait_for(3 * 1020)
            daemon.stop()
    with vault.run() as daemon:
        for start_s in (102, 120):
            sent = len(outbox.read_text().split())
            append(outbox, win_packets(start_s, start_s + 18))
            with sender("win", outbox, port, sent):
                vault.wait_for(3 * RATE_HZ * (start_s + 18))
        daemon.stop()
    vault.assert_export_is(COUNTS[:, :1380])


TOA5 = '"TOA5","Vault","CR1000","1","Std.32","CPU:a.CR1","1","Strain"\r\n'
TOA5 += '"TIMESTAMP","RECORD","AB","CD","EF"\r\n'
TOA5 += '"TS","RN","","",""\r\n"","","Smp","Smp","Smp"\r\n'


def rows(start, stop):
    return "".join(
        f'"{START + timedelta(seconds=index / RATE_HZ):%F %T.%f}",{index},{ab},{cd},{ef}\r\n'
        for index, (ab, cd, ef) in enumerate(COUNTS.T[start:stop], start)
    )


def log(path, text):
    """A logger that writes this much, and is killed with its file open."""
    program = "import sys, time; file = open(sys.argv[1], 'ab', 0); file.write(sys.stdin.buffer.read());"
    program += "print(flush=True); time.sleep(99)"
    with subprocess.Popen(
        [sys.executable, "-Ic", program, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as logger:
        logger.stdin.write(text if isinstance(text, bytes) else text.encode())
        logger.stdin.close()
        logger.stdout.readline()
        logger.kill()


def test_files_survive_either_side_being_killed(tmp_path):
    (tmp_path / "logger").mkdir()
    vault, table = (
        Vault(tmp_path, '[source]\ntype = "file"\npath = "logger/strain*"\nwait_s = 0.5'),
        tmp_path / "logger/strain.dat",
    )
    with vault.run():
        log(table, TOA5 + rows(0, 500))
        vault.wait_for(3 * 500)
        # The logger dies inside the last number of a row.
        log(table, rows(500, 1001)[:-3])
        vault.wait_for(3 * 1000)
        vault.wait_for_bookmark()
    log(table, rows(1000, 1500)[len(rows(1000, 1001)) - 3 :])
    table.rename(table.with_name("strain.dat.1"))
    log(table, TOA5 + rows(1500, 2000))
    with vault.run() as daemon:
        vault.wait_for(3 * 2000)
        log(table, rows(2000, 2100) + '"2024-06-03 16:03:3\0\0\r\n' + rows(2100, 2500))
        table.rename(tmp_path / "out of sight")
        log(table, TOA5 + rows(3000, 3500))
        vault.wait_for(3 * 3000)
        assert "strain.dat: line 605" in daemon.log
        table.write_text("")
        log(table, TOA5 + rows(3400, 4000))
        growing = b"".join(records(4000, 6000))
        log(table.with_suffix(".mseed"), growing[:5000])
        vault.wait_for(3 * 3600)
        log(table.with_suffix(".mseed"), growing[5000:])
        log(table.with_name("strain-gap.csv"), "time,n,AB,CD,EF\n" + rows(2400, 3100))
        vault.wait_for(3 * 6000)
        daemon.stop()
    vault.assert_export_is(COUNTS)


def test_a_dropped_file_fills_the_gap_of_another_source(tmp_path):
    port, ring = free_port(), tmp_path / "ring"
    (tmp_path / "drop").mkdir()
    live = f'[[sources]]\ntype = "seedlink"\nhost = "127.0.0.1"\nport = {port}\nwait_s = 0.2\n'
    vault = Vault(tmp_path, f'{live}[[sources]]\ntype = "file"\npath = "drop"\nwait_s = 0.2')
    append(ring, records(0, 1000) + records(2000, 3000))
    with sender("seedlink", ring, port, 3, 1), vault.run() as daemon:
        vault.wait_for(3 * 2000)
        (tmp_path / "drop/card.mseed").write_bytes(b"".join(records(500, 2500)))
        vault.wait_for(3 * 3000)
        daemon.stop()
    vault.assert_export_is(COUNTS[:, :3000])


def test_one_erimo_feeds_another_through_seedlink(tmp_path):
    port, upstream = free_port(), tmp_path / "upstream"
    (upstream / "drop").mkdir(parents=True)
    first = Vault(upstream, f'[seedlink]\nport = {port}\n[source]\ntype = "file"\npath = "drop"\nwait_s = 0')
    second = Vault(tmp_path, f'[source]\ntype = "seedlink"\nhost = "127.0.0.1"\nport = {port}\nwait_s = 0.5')
    with second.run(until="connection refused") as daemon:
        for start in (0, 3000):
            with first.run():
                (upstream / f"drop/{start}.mseed").write_bytes(b"".join(records(start, start + 3000)))
                second.wait_for(3 * (start + 3000))
        daemon.stop()
    second.assert_export_is(COUNTS)
