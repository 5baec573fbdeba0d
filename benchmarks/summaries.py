"""`erimo plot`, `tides` and `export` on a long record, and on a tenth of it.

Run as `python -m benchmarks.summaries [DAYS [RATE_HZ]]`. Times are processor time, with the program's start.
"""

import os
import shutil
import sys
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

from benchmarks.rig.costs import against, cost_of
from benchmarks.rig.station_file import station_toml

END = date(2024, 6, 4)
MOST_EXPORTED_DAYS = 360


def write_archive(folder, days, end=END):
    """Tides and noise, up to the midnight that begins `end`, and a catalogue of two earthquakes a day."""
    import numpy as np

    from benchmarks.records.pulses import digitised, earthquake_record, last_revisions
    from benchmarks.records.stations import make_station
    from erimo.blocks import SampleGrid
    from erimo.formats.mseed.records import pack_records
    from erimo.formats.station_file import load_station
    from erimo.storage.archive import Archive
    from erimo.storage.folder import DataFolder
    from erimo.times import NS_PER_DAY

    station, first_day = load_station(folder / "station.toml"), (end - date(1970, 1, 1)).days - days
    event, *_ = last_revisions(make_station(), [digitised(make_station(), earthquake_record(0, count=1)[0])])
    times_ns = range(first_day * NS_PER_DAY, (first_day + days) * NS_PER_DAY, NS_PER_DAY // 2)
    with DataFolder.open(folder / "data", station) as data:
        data.catalogue.put_all(event.model_copy(update={"id": str(ns), "time_ns": ns}) for ns in times_ns)
    archive = Archive(folder / "data/archive", station, folder)
    grid = SampleGrid(first_day * NS_PER_DAY, station.channels[0].rate_hz)
    each_day, random = grid.index_from((first_day + 1) * NS_PER_DAY), np.random.default_rng(0)
    noise, speeds = random.normal(512, 1, 2 * each_day), 2 * np.pi * 24 / np.array([12.4206, 12])
    angles = np.outer(speeds, np.arange(each_day) / each_day)
    waves = np.vstack([np.cos(angles), np.sin(angles)])
    for day in range(days):
        tide = np.hstack([[15, 7] * np.sin(speeds * day), [15, 7] * np.cos(speeds * day)]) @ waves
        counts = (tide + noise[random.integers(each_day) :][:each_day]).astype(np.int32)
        for channel in station.channels:
            path = archive.day_path(channel, first_day + day)
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(b"".join(pack_records(station, channel, grid, day * each_day, counts)))


def main(days="365", rate_hz="6.15"):
    days = int(days)
    with tempfile.TemporaryDirectory(dir="/var/tmp") as name:
        folder = Path(name)
        (folder / "station.toml").write_text(station_toml().replace("6.15", rate_hz))
        cost_of("-m", "benchmarks.summaries", "--write", folder, days)

        def run(command, span_days, *options):
            place = folder / "station.toml", "--data-dir", folder / "data"
            start = f"{END - timedelta(days=span_days)}T00:00"
            return cost_of("-m", "erimo", command, *place, "--start", start, *options)

        def tenfold(job, tenth, whole):
            print(f"{job}: {whole}; a tenth of it: {tenth}")
            print(f"  times the time: {against(whole.cpu_s / tenth.cpu_s, 11)}")
            print(f"  times the memory: {against(whole.peak_mib / tenth.peak_mib, 1.2)}", flush=True)

        def first_and_again(command, *options):
            costs = []
            for span_days in (days // 10, days):
                shutil.rmtree(folder / "data/cache", ignore_errors=True)
                costs.append([run(command, span_days, *options) for _ in range(2)])
            for job, (tenth, whole) in zip(("first time", "again"), zip(*costs, strict=True), strict=True):
                tenfold(f"{command}, {job}", tenth, whole)

        picture = "-o", folder / "plot.png"
        first_and_again("plot", *picture)
        # In turn, and the quickest of five, since a single run can be a third off.
        one_hour = "--end", f"{END - timedelta(days=1)}T01:00"
        turns = [(run("plot", 1, *one_hour, *picture), run("plot", days, *picture)) for _ in range(5)]
        hour, plot = map(min, zip(*turns, strict=True))
        print(f"plot of an hour: {hour}; of all: {plot}; ratio {against(plot.cpu_s / hour.cpu_s, 1.5)}")
        first_and_again("tides", "--json")
        size_mb = sum(path.stat().st_size for path in folder.glob("data/cache/*")) / 1e6
        if days >= 365:
            shutil.rmtree(folder / "data/cache")
            for job in ("first time", "again"):
                started_s = time.monotonic()
                run("tides", 365, "--json")
                print(f"tides of a year, {job}, elapsed: {against(time.monotonic() - started_s, 5, ' s')}")
        for form, most_days in (("mseed", MOST_EXPORTED_DAYS), ("csv", 10)):
            span_days, options = min(days, most_days), ("--format", form, "--output", folder / f"out.{form}")
            costs = (run("export", each, *options) for each in (span_days // 10, span_days))
            tenfold(f"export of {span_days} days as {form}", *costs)
        print(f"{days} days at {rate_hz} Hz; cache {size_mb:.1f} MB; load {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    if sys.argv[1:2] == ["--write"]:
        write_archive(Path(sys.argv[2]), int(sys.argv[3]))
    else:
        main(*sys.argv[1:])
