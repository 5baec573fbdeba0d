"""A station of four channels with all sinks. Run on Linux as `python -m benchmarks.live JOB [NUMBERS...]`.

The jobs are `cost [SECONDS]`, `profile [SECONDS]` and `memory [DAYS [WITH_INFLUXDB]]`.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections import Counter
from contextlib import ExitStack
from pathlib import Path

import numpy as np

from benchmarks.records.pulses import add_earthquake, background, digitised
from benchmarks.records.stations import make_block, make_station
from benchmarks.rig.broker import run_mosquitto
from benchmarks.rig.costs import against
from benchmarks.rig.live import Cable, Daemon, erimo_run
from benchmarks.rig.real_time import RATE_HZ, feed, figure, quiet_counts, seedlink_client
from benchmarks.rig.servers import free_port, http, run_influxd
from benchmarks.rig.station_file import station_toml
from benchmarks.rig.waiting import wait_until
from erimo.acquisition.serial.ascii import encode_ascii
from erimo.formats.station_file import load_station
from erimo.storage.folder import DataFolder
from erimo.times import NS_PER_S

HIGH_GAIN = """
[[channels]]
name = "AB_HG"
seed_code = "MS4"
azimuth_deg = 135
sample_rate_hz = 6.15
nanostrain_per_count = 0.113
zero_count = 512
dc_coupled = false
"""
BARE_READER = "import serial, sys\nfor line in serial.Serial(sys.argv[1]): [*map(int, line.split(b','))]"
PAST_S = 3 * 3600
SETTLING_S = 100
READ_EVERY_DAYS = 9
RESTING_S = 70  # The daemon returns free memory every 10 s, and some chores run late.


def start(stack, folder, *, with_influxdb=True, **options):
    """It has recorded for some hours, since the page and the detector cost less until they have a past."""
    cable, port = stack.enter_context(Cable(folder / "tty")), free_port()
    sinks = stack.enter_context(run_influxd(folder / "influxd")).toml if with_influxdb else ""
    sinks += stack.enter_context(run_mosquitto(folder / "broker")).toml
    sinks += f"[alerts]\n[web]\nport = {port}\n[seedlink]\nport = 0\n"
    station_file = folder / "station.toml"
    station_file.write_text(station_toml(f'{HIGH_GAIN}[source]\nport = "{cable.link}"\n{sinks}'))
    station, counts = load_station(station_file), quiet_counts(4, round(PAST_S * RATE_HZ), 0)
    with DataFolder.open(folder / "data", station) as data:
        past = make_block(station, counts, origin_ns=time.time_ns() - PAST_S * NS_PER_S)
        for index in range(0, len(past), 4):  # As it would have come.
            data.journal.append(past.cut(index, index + 4))
    return cable, stack.enter_context(erimo_run(station_file, folder / "data", **options)), port


def cpu_s(daemon):
    """Of the threads that are alive, which the system counts in nanoseconds."""
    threads = Path(f"/proc/{daemon.process.pid}/task").glob("*/schedstat")
    return sum(int(each.read_text().split()[0]) for each in threads) / NS_PER_S


def resident_mib(daemon):
    return figure(daemon, "status", "VmRSS") / 1024


def cost(stack, folder, duration_s=120):
    """In real time, beside a script that only reads and parses the same lines."""
    cable, daemon, _ = start(stack, folder)
    cables = [cable, stack.enter_context(Cable(folder / "bare"))]
    bare = Daemon(subprocess.Popen([sys.executable, "-c", BARE_READER, cables[1].link]), None)
    stack.callback(bare.process.kill)

    def report(name):
        before_s = np.array([cpu_s(daemon), cpu_s(bare)])
        feed(cables, duration_s, channels=4)
        ours, theirs = 100 * ([cpu_s(daemon), cpu_s(bare)] - before_s) / duration_s
        print(f"{name}: {against(ours, 1, ' %')} of a core, {against(resident_mib(daemon), 110, ' MiB')}")
        print(f"  bare reader: {theirs:.2f} %, {resident_mib(bare):.0f} MiB", flush=True)

    feed(cables, SETTLING_S, channels=4)
    report("all sinks")
    with seedlink_client(daemon):
        report("with a SeedLink client")


def profile(stack, folder, duration_s=120):
    """Each part's share, with a SeedLink client. Keeping the accounts adds a little to "waking up"."""
    accounts = folder / "accounts.jsonl"
    cable, daemon, _ = start(
        stack, folder, program=[sys.executable, "-m", "benchmarks.rig.accounting", accounts]
    )
    with seedlink_client(daemon):
        for span_s in (SETTLING_S, duration_s):
            feed([cable], span_s, channels=4)
            daemon.process.send_signal(signal.SIGURG)
    wait_until(lambda: accounts.read_text().count("\n") == 2, "the accounts")
    before, after = (Counter(json.loads(line)) for line in accounts.read_text().splitlines())
    for part, spent_s in [*(after - before).most_common(), ("all", (after - before).total())]:
        print(f"{part:12} {spent_s / duration_s:.3%} of a core")


def memory(stack, folder, days=90, with_influxdb=0):
    """Two earthquakes a day, as fast as the daemon takes them. InfluxDB makes it several times slower."""
    cable, daemon, port = start(stack, folder, with_influxdb=with_influxdb)
    random = np.random.default_rng(0)
    quiet, readings_mib = background(random, 86_400), []
    quiet -= np.linspace(quiet[:, 0], quiet[:, -1], quiet.shape[1]).T  # Or midnight would be a jump.

    def caught_up():
        time.sleep(1)
        rows = [line.split() for line in http(f"http://127.0.0.1:{port}/metrics").decode().splitlines()]
        return max(float(row[-1]) for row in rows if row[0] != "#" and "lag" in row[0]) < 6 * 3600

    for day in range(1, days + 1):
        strain = quiet.copy()
        for p_s in random.uniform([1000, 44_000], [42_000, 85_000]):
            add_earthquake(strain, random, p_s)
        cable.send(encode_ascii(digitised(make_station(), strain).counts[[0, 1, 2, 0]]))
        wait_until(caught_up, "the sinks")
        if day % READ_EVERY_DAYS == 0:
            busy_mib = resident_mib(daemon)
            readings_mib.append(min(time.sleep(1) or resident_mib(daemon) for _ in range(RESTING_S)))
            files = len(list(Path(f"/proc/{daemon.process.pid}/fd").iterdir()))
            print(
                f"day {day}: {readings_mib[-1]:.0f} MiB, {busy_mib:.0f} in the rush, {files} open files",
                flush=True,
            )
    print(f"{daemon.log.count(', final')} final revisions of {2 * days} earthquakes")
    print(f"last against first: {against(readings_mib[-1] / readings_mib[0], 1.2)}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name, ExitStack() as resources:
        job = {"cost": cost, "profile": profile, "memory": memory}[sys.argv[1]]
        job(resources, Path(name), *map(int, sys.argv[2:]))
    print(f"load {os.getloadavg()[0]:.1f}")
