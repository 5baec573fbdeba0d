"""What an unattended station costs. Run on Linux as `python -m benchmarks.endurance writes` or `outage`."""

import os
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.rig.broker import Mosquitto, run_mosquitto
from benchmarks.rig.costs import against
from benchmarks.rig.faulty_servers import never_answering
from benchmarks.rig.live import Cable, erimo_run
from benchmarks.rig.real_time import RATE_HZ, feed, figure, quiet_counts, seedlink_client
from benchmarks.rig.servers import Influxd, free_port, run_influxd
from benchmarks.rig.station_file import station_toml
from benchmarks.rig.waiting import wait_until
from erimo.acquisition.serial.ascii import encode_ascii

SETTLING_S = 25


def start(stack, folder, sections, storage=""):
    folder.mkdir()
    cable, station_file = stack.enter_context(Cable(folder / "tty")), folder / "station.toml"
    source = f'[source]\nport = "{cable.link}"\n'
    station_file.write_text(station_toml(f"{source}[storage]\njournal_mib = 0\n{storage}\n{sections}"))
    return cable, stack.enter_context(erimo_run(station_file, folder / "data"))


def writes(stack, folder, duration_s=900):
    """Stations side by side in real time. The system counts each page that a process makes dirty.

    Some files are written every few minutes, and more often at the start, so a short run misleads.
    """
    influxd = stack.enter_context(run_influxd(folder / "influxd"))

    def with_sinks(name, storage=""):
        broker = stack.enter_context(run_mosquitto(folder / f"broker-{name}"))
        listeners = f"[web]\nport = {free_port()}\n[seedlink]\nport = 0\n"
        return start(stack, folder / name, f"{influxd.toml}{broker.toml}[alerts]\n{listeners}", storage)

    stations = {
        "no sink": start(stack, folder / "a", ""),
        "all sinks": with_sinks("b"),
        "with a SeedLink client": with_sinks("c"),
        "the same, with sync_every_s = 30": with_sinks("d", storage="sync_every_s = 30"),
    }
    cables, daemons = zip(*stations.values(), strict=True)
    for daemon in daemons[2:]:
        stack.enter_context(seedlink_client(daemon))
    written = []
    for span_s in (max(SETTLING_S, duration_s / 4), duration_s):
        feed(cables, span_s)
        written.append([figure(daemon, "io", "write_bytes") for daemon in daemons])
    daily_mb = np.diff(written, axis=0)[0] / duration_s * 86_400 / 1e6
    for name, each_mb in zip(stations, daily_mb, strict=True):
        print(f"{name}: {each_mb:.0f} MB a day; against no sink: {against(each_mb / daily_mb[0], 1.1)}")


def outage(stack, folder):
    """A week of samples, sent as fast as they are taken, beside a station that has no server to miss."""
    ports = [free_port() for _ in range(4)]
    for port in ports[2:]:
        stack.enter_context(never_answering(port))
    sections = {
        "no sink": "",
        "servers down": Influxd(f"http://127.0.0.1:{ports[0]}").toml + Mosquitto(ports[1]).toml,
        "servers mute": Influxd(f"http://127.0.0.1:{ports[2]}").toml + Mosquitto(ports[3]).toml,
    }
    stations = {
        name: start(stack, folder / name.replace(" ", "-"), f"{text}[detection]\nenabled = false\n")
        for name, text in sections.items()
    }
    time.sleep(SETTLING_S)
    for day in range(1, 8):
        for hour in range(24):
            for cable, _ in stations.values():
                cable.send(encode_ascii(quiet_counts(3, round(3600 * RATE_HZ), 24 * day + hour)))
        for name, (cable, daemon) in stations.items():
            data_dir = cable.link.with_name("data")
            wait_until(
                lambda data_dir=data_dir, day=day: (
                    len(list(data_dir.glob("archive/**/XX.ERM..MS1.*"))) >= day
                ),
                "the archive",
            )
            journal_mb = sum(path.stat().st_size for path in data_dir.glob("journal/0*")) / 1e6
            files = len(list(Path(f"/proc/{daemon.process.pid}/fd").iterdir()))
            print(
                f"day {day}, {name}: {figure(daemon, 'status', 'VmRSS') / 1024:.0f} MiB, {files} open files, "
                f"journal {journal_mb:.1f} MB"
            )


if __name__ == "__main__":
    # Not in /tmp, which may be in memory.
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name, ExitStack() as resources:
        {"writes": writes, "outage": outage}[sys.argv[1]](resources, Path(name), *map(int, sys.argv[2:]))
    print(f"load {os.getloadavg()[0]:.1f}")
