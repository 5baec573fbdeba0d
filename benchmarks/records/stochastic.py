"""Earthquakes as bursts of random waves, one for each phase, after Boore's (1983) stochastic method.

They know nothing of layers, but reach farther than the layered responses do, and their P may die away wholly
before S.
"""

import numpy as np
from scipy import fft

from benchmarks.records.pulses import AZIMUTHS

RATE_HZ = 20.0
_VS_M_S, _DENSITY_KG_M3 = 3500, 2750


def arrivals_s(distance_km):
    """Of the first P and S, and of Pg and Lg, which keep to the crust."""
    pg_s, lg_s = distance_km / 6.1, distance_km / 3.5
    return min(pg_s, 6 + distance_km / 8), min(lg_s, 10.5 + distance_km / 4.55), pg_s, lg_s


def minimum_phase(gains, floor):
    """The causal filter with these gains."""
    cepstrum = fft.irfft(np.log(np.maximum(gains, floor)))
    half = len(cepstrum) // 2
    cepstrum[1:half] *= 2
    cepstrum[half + 1 :] = 0
    return np.exp(fft.rfft(cepstrum))


def waves_nanostrain(rng, times_s, *, mw, distance_km, duration_s, path):
    """At these times after the origin. `path` comes from `random_path`."""
    hz = fft.rfftfreq(len(times_s), 1 / RATE_HZ)
    spreading = 1e-3 / np.sqrt(distance_km * min(distance_km, 80))
    source = 10 ** (1.5 * mw + 9.05) * 2 * np.pi * hz * 1e9 * 0.45 * spreading
    source /= 4 * np.pi * _DENSITY_KG_M3 * _VS_M_S**4
    loss_s = path["kappa_s"] + distance_km / 3.5 / (path["quality"] * np.maximum(hz, 1) ** 0.5)
    # P has a higher corner than S, and loses less on the way.
    levels = [
        source / (1 + (hz * duration_s * share) ** 2) * np.exp(-np.pi * hz * loss_s * share)
        for share in (path["p_loss_share"], 1)
    ]
    angles = np.radians(AZIMUTHS) - path["azimuth"]
    gauges = np.column_stack([np.cos(angles) ** 2, np.sin(angles) ** 2, np.sin(2 * angles)])
    p_share, head_share = path["p_share"], path["head_share"]
    sizes = np.array([p_share * head_share, head_share, p_share, 1]) * rng.lognormal(0, 0.2, 4)
    bursts = 0
    for number, (arrival_s, size) in enumerate(zip(arrivals_s(distance_km), sizes, strict=True)):
        after_s = np.maximum(times_s - arrival_s, 0)
        length_s = (duration_s + path["spread_s_per_km"] * distance_km + 0.3) * (0.35, 0.5)[number % 2]
        envelope = (after_s / length_s) ** path["rise"] * np.exp(-after_s / length_s)
        envelope += path["coda_share"] * envelope.max() * (after_s > 0) * np.exp(-after_s / path["coda_s"])
        # P strains the ground along its ray, but for what was scattered.
        pattern = [1, 1, 0.7] if number % 2 else [1, path["p_scatter"], path["p_scatter"]]
        noise = (gauges * pattern) @ rng.standard_normal((3, len(times_s))) * envelope
        level = levels[number % 2]
        spectrum = fft.rfft(noise) * minimum_phase(level, 1e-6 * level.max())
        bursts = bursts + size * spectrum / np.sqrt((noise**2).sum(axis=1).mean())
    return RATE_HZ * fft.irfft(bursts)


def random_path(rng):
    def between(low, high):
        return np.exp(rng.uniform(np.log(low), np.log(high)))

    return {
        "azimuth": rng.uniform(0, 2 * np.pi),
        "kappa_s": rng.uniform(0.01, 0.06),
        "quality": between(200, 900),
        "p_share": between(0.06, 0.3),
        "p_loss_share": rng.uniform(0.7, 1),
        "head_share": between(0.1, 1.5),
        "p_scatter": rng.uniform(0.3, 1),
        "spread_s_per_km": between(0.02, 0.1),
        "rise": rng.uniform(0.2, 1.2),
        "coda_share": between(0.02, 0.3),
        "coda_s": between(8, 35),
    }
