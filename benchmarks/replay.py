"""`erimo replay` beside a plain ObsPy script. Run as `python -m benchmarks.replay [DAYS...]`.

The script only reads, rewrites Steim2, low-passes and runs a coincidence STA/LTA, a day at a time.
"""

import os
import shutil
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

from benchmarks.rig.costs import Cost, against

OBSPY_SCRIPT = """
import sys
from obspy import read
from obspy.signal.trigger import coincidence_trigger

for number, path in enumerate(sys.argv[2:]):
    stream = read(path)
    stream.write(f"{sys.argv[1]}/{number}.mseed", encoding="STEIM2", reclen=512)
    stream.detrend("demean").filter("lowpass", freq=1.0)
    coincidence_trigger("recstalta", 4, 1.5, stream, 2, sta=2, lta=60)
"""


def write_days(folder, days):
    """Day files of three channels, each with two earthquakes."""
    import numpy as np

    from benchmarks.records.pulses import add_earthquake, background, digitised
    from benchmarks.records.stations import make_station
    from benchmarks.rig.station_file import station_toml
    from erimo.formats.mseed.records import pack_records

    station, rng = make_station(), np.random.default_rng(1)
    (folder / "station.toml").write_text(station_toml())
    for day in range(days):
        strain = background(rng, 86400)
        for p_s in rng.uniform([1000, 44000], [42000, 85000]):
            add_earthquake(strain, rng, p_s)
        # Each day ends where the next begins, or midnight would be a jump.
        strain -= np.linspace(strain[:, 0], strain[:, -1], strain.shape[1]).T
        block = replace(digitised(station, strain), first_index=day * strain.shape[1])
        with (folder / f"{day:03}.mseed").open("wb") as file:
            for channel, counts in zip(station.channels, block.counts, strict=True):
                file.writelines(pack_records(station, channel, block.grid, block.first_index, counts))


class Run(NamedTuple):
    """The processor time includes that of the children, and the memory is the largest process's."""

    wall_s: float
    cost: Cost
    lines: list

    def __str__(self):
        return f"{self.wall_s:.1f} s elapsed; processor {self.cost}"


def measure(*arguments, **options):
    started_s = time.monotonic()
    with tempfile.TemporaryFile() as output:
        child = subprocess.Popen(
            [sys.executable, *map(str, arguments)], stdout=output, stderr=subprocess.DEVNULL, **options
        )
        _, status, usage = os.wait4(child.pid, 0)
        assert status == 0, arguments[:3]
        output.seek(0)
        cost = Cost(usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024)
        return Run(time.monotonic() - started_s, cost, output.readlines())


def compare(folder, days):
    """The script, a replay, and a replay on one core. Each is the quickest of three where that is cheap."""
    files, scratch = sorted(folder.glob("*.mseed"))[:days], folder / "scratch"
    replay = ["-m", "erimo", "replay", folder / "station.toml", *files, "--json", "--data-dir"]
    on_one_core = partial(os.sched_setaffinity, 0, {min(os.sched_getaffinity(0))})
    rounds = []
    for _ in range(3 if days < 100 else 1):
        scratch.mkdir()
        baseline = measure("-c", OBSPY_SCRIPT, scratch, *files)
        ours = measure(*replay, scratch / "data")
        rounds.append((baseline, ours, measure(*replay, scratch / "alone", preexec_fn=on_one_core)))
        shutil.rmtree(scratch)
    return [min(runs, key=lambda run: run.wall_s) for runs in zip(*rounds, strict=True)]


def main(spans):
    os.environ["OMP_NUM_THREADS"] = "1"
    replays = {}
    with tempfile.TemporaryDirectory() as name:
        # In a child, since a process inherits its parent's peak memory.
        measure("-m", "benchmarks.replay", "--write", name, max(spans))
        os.sync()
        for days in spans:
            baseline, replays[days], alone = compare(Path(name), days)
            ours = replays[days]
            print(f"{days} days, load {os.getloadavg()[0]:.1f}")
            print(f"  ObsPy: {baseline}\n  Erimo: {ours}, {len(ours.lines)} events")
            print(f"  on one core: {alone}, {'the same' if alone.lines == ours.lines else 'OTHER'} events")
            print("  against ObsPy:", against(ours.wall_s / baseline.wall_s, 1 if days < 100 else 1.5))
            if tenth := replays.get(days / 10):
                print("  time against a tenth:", against(ours.wall_s / tenth.wall_s, 11))
                print("  memory against a tenth:", against(ours.cost.peak_mib / tenth.cost.peak_mib, 1.2))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        write_days(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        main([int(days) for days in sys.argv[1:]] or [30, 300])
