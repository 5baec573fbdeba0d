"""Earthquakes as trains of waves: layered-Earth responses, scattered, from rough sources, on noisy gauges.

A "vault" record has 10 bits at 6.15 Hz. A "borehole" record has fine counts at 20 Hz, more scattering, soft
ground, a high-pass filter, and sometimes noise at long periods. Either may have a foreshock or an aftershock.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy import fft, signal

from benchmarks.records import greens, stochastic
from benchmarks.records.pulses import AZIMUTHS, band_noise
from erimo.physics.travel_times.layers import LayeredModel, travel_time

QUIET_S, LENGTH_S = 640, 1150
FINE_HZ, _FINE_SAMPLES = 20, 8192
_TIMES_S = np.arange(_FINE_SAMPLES) / FINE_HZ
HZ = fft.rfftfreq(_FINE_SAMPLES, 1 / FINE_HZ)
_SCATTERED_HZ = (0.15, 0.35, 0.8, 1.7, 3.5, 7)
RATES_HZ = {"vault": 6.15, "borehole": 20.0}


@dataclass(frozen=True)
class Shock:
    origin_s: float
    p_s: float
    s_s: float
    epicentral_km: float
    depth_km: float
    mw: float
    duration_s: float

    @property
    def distance_km(self):
        return float(np.hypot(self.epicentral_km, self.depth_km))


@dataclass(frozen=True)
class Record:
    kind: str
    nanostrain: np.ndarray
    main: Shock
    other: Shock | None


def _arrivals_s(earth, epicentral_km, depth_km):
    thickness, vp, vs = np.array(greens.EARTHS[earth]).T[:3]
    model = LayeredModel(tops_km=(0, *np.cumsum(thickness)[:-1]), vp_km_s=tuple(vp), vs_km_s=tuple(vs))
    return travel_time(model, ["P", "S"], distance_km=epicentral_km, depth_km=depth_km).time_s


def response(rng, earth, depth_km, place):
    """The gauges' strain rate for a random double couple, from `greens.start_s` on."""
    normal, slip = np.linalg.qr(rng.standard_normal((3, 2)))[0].T
    tensor = (np.outer(normal, slip) + np.outer(slip, normal))[np.triu_indices(3)]
    angles = np.radians(AZIMUTHS) - rng.uniform(0, 2 * np.pi)
    gauges = np.column_stack([np.cos(angles) ** 2, np.sin(angles) ** 2, np.sin(2 * angles)])
    coarse = gauges @ np.tensordot(tensor, greens.strain_rates(earth, depth_km)[place], 1)
    factor = round(greens.INTERVAL_S * FINE_HZ)
    # The edge of the computed band rings, so it is tapered off, and what is left before P is cut away.
    fine = signal.upfirdn(signal.firwin(81, 1.55, fs=FINE_HZ) * factor, coarse, factor)[:, 40:]
    start_s = greens.start_s(greens.DISTANCES_KM[place])
    p_s, s_s = _arrivals_s(earth, greens.DISTANCES_KM[place], depth_km) - start_s
    end_s = min(165, 2.2 * s_s + 25)
    fine = np.pad(fine, ((0, 0), (0, _FINE_SAMPLES - fine.shape[1])))
    strain = np.cumsum(fine, axis=1) * np.clip((_TIMES_S - p_s + 1.2) / 0.9, 0, 1)
    lasting = strain[:, (end_s - 10 < _TIMES_S) & (end_s > _TIMES_S)].mean(axis=1, keepdims=True)
    strain = lasting + (strain - lasting) * np.clip((end_s - _TIMES_S) / 10, 0, 1)
    return np.diff(strain, prepend=0), gauges, p_s


def _scattered(rng, direct, gauges, *, p_s, lapse_s, distance_km, strength, highest_hz):
    """Moves a share of each band's energy into random waves that trail it. Bands past the computed ones copy
    the envelope of the last, at the level that an omega-squared source and attenuation give."""
    spectrum, kept = fft.rfft(direct), np.ones(len(HZ))
    broadening_s = (0.3 + 0.025 * distance_km) * strength * np.exp(rng.normal(0, 0.4))
    coda_s, coda_share = rng.uniform(6, 20) + 0.05 * distance_km, rng.uniform(0.1, 0.45)
    kappa_s, quality = rng.uniform(0.01, 0.06), rng.uniform(300, 1200)
    added = np.zeros_like(direct)
    for low, high in pairwise(_SCATTERED_HZ):
        if low > highest_hz:
            break
        band, middle_hz = (low <= HZ) & (high > HZ), np.sqrt(low * high)
        if high <= 1.7:
            energy = (fft.irfft(spectrum * band) ** 2).mean(axis=0)
            share = 1 - np.exp(-strength * middle_hz * (0.6 + distance_km / 100))
            kept[band] = np.sqrt(1 - share)
            level = energy * share
        else:
            loss = np.exp(-2 * np.pi * (middle_hz - 1.2) * (kappa_s + lapse_s / quality))
            level = 2 * energy * (middle_hz / 1.2) ** 5 * loss
        slow_s = coda_s * middle_hz**-0.3
        quick, slow = np.exp(-_TIMES_S / broadening_s), np.exp(-_TIMES_S / slow_s) / (1 + _TIMES_S / slow_s)
        trail = (1 - coda_share) * quick / quick.sum() + coda_share * slow / slow.sum()
        envelope = signal.fftconvolve(level * (p_s - 0.3 < _TIMES_S), trail)[:_FINE_SAMPLES]
        waves = gauges @ (rng.standard_normal((3, _FINE_SAMPLES)) * [[1], [1], [0.7]])
        # Shaped as strain rate is, so that a band has no excess at its low edge.
        waves = fft.irfft(fft.rfft(waves) * band * HZ**2)
        added += waves / waves.std() * np.sqrt(np.maximum(envelope, 0))
    # Cutting the bands in time spreads them to long periods, where there is no such energy.
    for _ in range(2):
        added = signal.sosfilt(signal.butter(2, 0.12, "high", fs=FINE_HZ, output="sos"), added)
    return (
        fft.irfft(spectrum * _causal(np.convolve(np.pad(kept, 40, "edge"), np.ones(81) / 81, "valid")))
        + added
    )


def _causal(gains):
    return stochastic.minimum_phase(gains, 1e-3)


def _moment_rate(rng, duration_s):
    """A few triangles, or one rough rise and fall, of unit sum."""
    times = np.arange(max(3, round(duration_s * FINE_HZ)) + 1)
    times = times / times[-1]
    if rng.random() < 0.5 and duration_s < 12:
        count = rng.integers(1, 5)
        widths = rng.uniform(0.3, 1, count) ** min(1, count - 1)
        starts = rng.uniform(0, 1 - widths) * (np.arange(count) > 0)
        sizes = rng.lognormal(0, 0.6, count)
        rate = sizes @ np.maximum(0, 1 - np.abs(2 * (times - starts[:, None]) / widths[:, None] - 1)) + 1e-9
    else:
        pole = np.exp(-14 / len(times))
        rough = signal.lfilter([1], np.poly([pole, pole]), rng.standard_normal(3 * len(times)))[-len(times) :]
        rate = np.sin(np.pi * times ** rng.uniform(0.6, 1.2)).clip(0) ** 1.5 * np.exp(
            0.5 * rough / rough.std()
        )
    return rate / rate.sum()


def _shock(rng, kind, where, mw, origin_s, site):
    earth, depth_km, place = where
    epicentral_km = greens.DISTANCES_KM[place]
    direct, gauges, p_s = response(rng, earth, depth_km, place)
    start_s = greens.start_s(epicentral_km)
    scattered = _scattered(
        rng, direct, gauges, p_s=p_s, lapse_s=np.maximum(_TIMES_S + start_s, 0),
        distance_km=np.hypot(epicentral_km, depth_km), strength=site["scattering"],
        highest_hz=1 if kind == "vault" else 7,
    )  # fmt: skip
    moment = 10 ** (1.5 * mw + 9.05)
    duration_s = 0.85 * (moment / 1e16) ** (1 / 3) * np.exp(rng.normal(0, 0.35))
    rate = signal.fftconvolve(scattered, _moment_rate(rng, duration_s)[None])[:, :_FINE_SAMPLES]
    strain = 1e9 * moment * np.cumsum(rate, axis=1) / FINE_HZ
    # Soft ground amplifies the periods below that of its layer.
    soft = signal.sosfilt(signal.butter(2, site["soft_hz"], "high", fs=FINE_HZ, output="sos"), strain)
    strain = (strain + site["softness"] * soft) * site["gain"]
    times_s = np.arange(round(LENGTH_S * RATES_HZ[kind])) / RATES_HZ[kind] - origin_s - start_s
    p_s, s_s = origin_s + _arrivals_s(earth, epicentral_km, depth_km)
    shock = Shock(origin_s, float(p_s), float(s_s), epicentral_km, depth_km, mw, duration_s)
    return np.array([np.interp(times_s, _TIMES_S, row) for row in strain]), shock


def _noise(rng, kind, peak):
    rate_hz = RATES_HZ[kind]
    count = round(LENGTH_S * rate_hz)
    white = rng.standard_normal((3, count))
    microseism = band_noise(rng, count, 0.12, 0.3, rate_hz)
    if kind == "vault":
        tide = 14 * np.sin(2 * np.pi * np.arange(count) / rate_hz / 44714 + rng.uniform(0, 6.3, (3, 1)))
        return tide + rng.uniform(0.2, 0.9) * microseism + 0.05 * white + 0.002 * white.cumsum(axis=1)
    level = max(0.01, peak * 10 ** rng.uniform(-4.5, -1.6))
    noise = level * (0.5 * band_noise(rng, count, 0.5, 8, rate_hz) + min(1, 0.5 / level) * microseism)
    if rng.random() < 0.4:
        # An accelerometer's noise, which may be worse while it is shaken than it was before.
        worse = 1 + rng.uniform(0, 6) * np.clip((np.arange(count) / rate_hz - QUIET_S + 30) / 20, 0, 1)
        noise += level * np.cumsum(worse * white, axis=1) / 15
    return noise


def _neighbour(rng, seed, main, *, vault=False):
    """The Mw and origin time of a foreshock or an aftershock, if there is one."""
    # The later seeds of each thousand all have a foreshock.
    gap_s, chance = main.s_s - main.p_s + main.duration_s, rng.random()
    if chance >= (0.3 if seed % 1000 < 350 else 1):
        return None
    foreshock = chance < (0.15 if seed % 1000 < 350 else 1)
    delay_s = -gap_s / 2 - rng.uniform(5, 40) if foreshock else 2 * gap_s + rng.uniform(20, 90)
    smaller = (rng.uniform(0.8, 4) if foreshock else rng.uniform(0, 1)) / (2 if vault else 1)
    return main.mw - smaller, main.origin_s + delay_s


def stochastic_record(seed):
    """On the gauges of a "borehole" record."""
    rng = np.random.default_rng([seed, 4])
    path, epicentral_km = stochastic.random_path(rng), np.exp(rng.uniform(np.log(15), np.log(650)))
    depth_km = rng.uniform(5, 20)
    distance_km = np.hypot(epicentral_km, depth_km)
    p_s, s_s, *_ = stochastic.arrivals_s(distance_km)

    def shock(mw, origin_s):
        duration_s = 0.85 * (10 ** (1.5 * mw + 9.05) / 1e16) ** (1 / 3) * np.exp(rng.normal(0, 0.35))
        times_s = np.arange(round(LENGTH_S * stochastic.RATE_HZ)) / stochastic.RATE_HZ - origin_s
        waves = stochastic.waves_nanostrain(
            rng, times_s, mw=mw, distance_km=distance_km, duration_s=duration_s, path=path
        )
        return waves, Shock(origin_s, origin_s + p_s, origin_s + s_s, epicentral_km, depth_km, mw, duration_s)

    while True:
        strain, main = shock(rng.uniform(3.3, 7.3), QUIET_S + 5 + rng.random() - p_s)
        if 1 < (peak := np.abs(strain).max()) < 5e5:
            break
    other = None
    if neighbour := _neighbour(rng, seed, main):
        more, other = shock(*neighbour)
        strain += more
    return Record("stochastic", strain + _noise(rng, "borehole", peak), main, other)


def record(seed, kind):
    rng = np.random.default_rng([seed, kind == "vault"])
    vault = kind == "vault"
    site = {
        "scattering": 10 ** (rng.uniform(-1.3, -0.2) if vault else rng.uniform(-0.4, 0.4)),
        "softness": 0 if vault else rng.uniform(0, 1.3) ** 2,
        "soft_hz": 10 ** rng.uniform(-0.5, 0.3),
        "gain": 1 if vault else np.exp(rng.normal(0, 0.25)),
    }
    while True:
        earth = str(rng.choice(list(greens.EARTHS)))
        where = earth, int(rng.choice(greens.DEPTHS_KM[earth])), rng.integers(len(greens.DISTANCES_KM))
        mw = rng.uniform(3.8, 6.9) if vault else rng.uniform(3.3, 7.3)
        strain, main = _shock(rng, kind, where, mw, QUIET_S + rng.random(), site)
        peak = np.abs(strain).max()
        if (15 < peak < 650) if vault else (1 < peak < 5e5):
            break
    other = None
    if neighbour := _neighbour(rng, seed, main, vault=vault):
        more, other = _shock(rng, kind, where, *neighbour, site)
        strain += more
    strain += _noise(rng, kind, peak)
    if not vault:
        corner_hz = rng.choice([0.01, 0.02, 0.03])
        strain = signal.sosfilt(
            signal.butter(rng.choice([2, 4]), corner_hz, "high", fs=20, output="sos"), strain
        )
    return Record(kind, strain, main, other)


def teleseism(seed, kind):
    """The P wave and coda of a distant earthquake, a few times above the noise."""
    rng = np.random.default_rng([seed, 3])
    t_star_s, duration_s = rng.uniform(0.4, 1.1), 10 ** rng.uniform(0.3, 1.3)
    gauges = np.cos(np.radians(AZIMUTHS) - rng.uniform(0, 2 * np.pi))[:, None] ** 2
    rays = np.zeros(_FINE_SAMPLES)
    rays[(np.array([0, 1, 1.4]) * rng.uniform(3, 60) * FINE_HZ).astype(int)] = [1, *rng.normal(0, 0.6, 2)]
    coda = rng.standard_normal((3, _FINE_SAMPLES)) * np.exp(-_TIMES_S / rng.uniform(5, 25))
    coda *= rng.uniform(0.4, 1.5) / np.linalg.norm(coda, axis=1, keepdims=True)
    arrivals = fft.rfft(gauges * rays + signal.fftconvolve(coda, rays[None])[:, :_FINE_SAMPLES] / 2)
    source = fft.rfft(np.diff(_moment_rate(rng, duration_s), prepend=0, append=0), _FINE_SAMPLES)
    waves = fft.irfft(arrivals * source * _causal(np.exp(-np.pi * HZ * t_star_s)))
    peak = 10 ** (rng.uniform(0.5 if kind == "vault" else -0.5, 1))
    times_s = np.arange(round(LENGTH_S * RATES_HZ[kind])) / RATES_HZ[kind] - QUIET_S
    waves = np.array([np.interp(times_s, _TIMES_S, row, 0, 0) for row in waves]) * peak / np.abs(waves).max()
    return waves + _noise(rng, kind, peak)
