"""Detection, distance and moment on trains of waves.

`python -m benchmarks.moments shared` scores the recordings in ../shared, and `python -m benchmarks.moments
[RECORDS]` stochastic records, and the kinds that the detector was developed on with other seeds.
"""

import csv
import sys
from collections import Counter
from pathlib import Path

from geographiclib.geodesic import Geodesic

from benchmarks.records.development import STATIONS, record
from benchmarks.records.pulses import digitised, last_revisions
from benchmarks.records.stations import START_NS
from benchmarks.records.wave_trains import RATES_HZ, teleseism
from benchmarks.scoring import Known, outcomes, report
from erimo.events import Origin
from erimo.formats.station_file import load_station
from erimo.formats.waveforms.reader import read_waveforms
from erimo.times import parse_time

RECORDINGS = Path(__file__).absolute().parents[2] / "shared/recordings"
FIRST_SEED = 10_000


def _rows(path):
    with path.open() as file:
        return list(csv.DictReader(file))


def _origin(row):
    return Origin(id=row["time"], **{key: row[key] for key in ("time", "latitude", "longitude", "depth_km")})


def _scored(folder, knowns, **options):
    station = load_station(folder / "station.toml")
    blocks = list(read_waveforms(station, [folder / "data.mseed"], note=lambda _: None))
    return outcomes(station, blocks, last_revisions(station, blocks), knowns, **options)


def layered_earth(folder):
    knowns = [
        Known(
            *(origin["time"], _origin(origin), float(true["mw"]), float(true["distance_km"])),
            *(parse_time(true["p_time"]), parse_time(true["s_time"])),
        )
        for true, origin in zip(_rows(folder / "truth.csv"), _rows(folder / "origins.csv"), strict=True)
    ]
    return _scored(folder, knowns, after_s=600)


def real_motion(folder):
    """These records have real aftershocks, so more than one event need not be a fault."""
    results = []
    for true in _rows(folder / "truth.csv"):
        origin, km = _origin(_rows(folder / true["record"] / "origins.csv")[0]), float(true["distance_km"])
        times_ns = (
            origin.time_ns + round(1e9 * min(km / v, km / vn + s)) for v, vn, s in ((6, 8, 6), (3.4, 4.5, 11))
        )
        known = Known(true["record"], origin, float(true["mw"]), km, *times_ns)
        results += _scored(folder / true["record"], [known], after_s=10)
    return results


def computed(kind, seed):
    made, station = record(kind, seed), STATIONS[kind]
    shock, site = made.main, station.station
    place = Geodesic.WGS84.Direct(site.latitude, site.longitude, 0, 1e3 * shock.epicentral_km)
    origin_ns, p_ns, s_ns = (START_NS + round(1e9 * each) for each in (shock.origin_s, shock.p_s, shock.s_s))
    origin = Origin(
        id="a", time_ns=origin_ns, latitude=place["lat2"], longitude=place["lon2"], depth_km=shock.depth_km
    )
    known = Known(f"{kind} {seed}", origin, shock.mw, shock.distance_km, p_ns, s_ns)
    blocks = [digitised(station, made.nanostrain)]
    return outcomes(
        station, blocks, last_revisions(station, blocks), [known], after_s=0 if made.other else 400
    )[0]


def first_kind(kind, seed):
    events = last_revisions(STATIONS[kind], [digitised(STATIONS[kind], teleseism(seed, kind))])
    return events[0].kind if events else "not detected"


def main(argument):
    if argument == "shared":
        report("layered-earth", layered_earth(RECORDINGS / "layered-earth"))
        report("real-motion", real_motion(RECORDINGS / "real-motion"))
        return
    seeds = range(FIRST_SEED, FIRST_SEED + int(argument))
    for kind in STATIONS:
        report(kind, [computed(kind, seed) for seed in seeds])
    for kind in RATES_HZ:
        print(f"teleseismic P, {kind}:", dict(Counter(first_kind(kind, seed) for seed in seeds)))


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "100")
