"""The records on which the detector is developed and checked, with their stations. Each is made once."""

import pickle

import numpy as np

from benchmarks.records import greens, pulses, wave_trains
from benchmarks.records.stations import make_station

_EARTH = {"vp_km_s": 6.3, "vs_km_s": 3.6}
_FINE = {"sample_rate_hz": 20, "bits": 32, "zero_count": 0, "nanostrain_per_count": 0.01, "dc_coupled": False}
STATIONS = {
    "vault": make_station(earth=_EARTH),
    "borehole": make_station(_FINE, earth=_EARTH),
    "pulse": make_station(),
    "stochastic": make_station(_FINE, earth=_EARTH),
}
FITTED_KINDS = ("vault", "borehole", "pulse")
"""The stochastic records only check the detector."""
PULSES = ({}, {"rounding": 0.08}, {"rounding": 0.05, "echoes": 4, "coda": 0.15})


def _pulse(seed):
    rng = np.random.default_rng([seed, 2])
    strain, shocks = pulses.background(rng, wave_trains.LENGTH_S, rng.uniform(0.1, 0.8)), []
    for p_s in [660, 660 + rng.uniform(55, 120)][: 1 + (rng.random() < 0.2)]:
        distances_km = (45, 400) if not shocks else (45, 120)
        true = pulses.add_earthquake(strain, rng, p_s, distances_km=distances_km, **PULSES[seed % 3])
        depth_km, mw = -true.offset_km[2], (np.log10(true.moment_newton_m) - 9.05) / 1.5
        epicentral_km = np.hypot(*true.offset_km[:2])
        origin_s = p_s - true.distance_km / 7
        shocks.append(
            wave_trains.Shock(origin_s, p_s, true.s_s, epicentral_km, depth_km, mw, true.duration_s)
        )
    return wave_trains.Record("pulse", strain, *[*shocks, None][:2])


def record(kind, seed):
    file = greens.CACHE / "records" / f"{kind}-{seed}.pickle"
    if not file.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
        make = {"pulse": _pulse, "stochastic": wave_trains.stochastic_record}.get(kind)
        file.write_bytes(pickle.dumps(make(seed) if make else wave_trains.record(seed, kind)))
    return pickle.loads(file.read_bytes())
