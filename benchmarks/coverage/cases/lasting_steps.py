"""Half an hour of three gauges, which an earthquake or a slipping mount moves for good."""

import numpy as np
from scipy.signal import butter, sosfilt

RATE_HZ = 6.15
_TIMES_S = np.arange(round(1800 * RATE_HZ)) / RATE_HZ - 1080


def _band(rng, low_hz, high_hz):
    sections = butter(2, [low_hz, high_hz], "bandpass", fs=RATE_HZ, output="sos")
    noise = sosfilt(sections, rng.normal(size=(3, len(_TIMES_S))))
    return noise / noise.std()


def background(rng, *, windy):
    """Tide, microseism and a random walk. Wind presses on the ground at periods of minutes."""
    tide = rng.uniform(5, 20, (3, 1)) * np.cos(1.405e-4 * _TIMES_S + rng.uniform(0, 2 * np.pi, (3, 1)))
    walk = np.cumsum(rng.normal(0, 0.3 / np.sqrt(3600 * RATE_HZ), tide.shape), axis=1)
    gusts = windy * rng.uniform(0.1, 0.3) * _band(rng, 0.002, 0.02)
    microseism = rng.uniform(0.1, 0.5) * _band(rng, 0.12, 0.3)
    return tide + walk + gusts + microseism + rng.normal(0, 0.15, tide.shape)


def earthquake(rng, steps_nanostrain):
    """P comes at time 0. The steps grow from P to just after S."""
    s_minus_p_s, peak = rng.uniform(4, 15), 10 ** rng.uniform(1.3, 2.2)

    def wave(onset_s, fading_s):
        since_s = np.maximum(_TIMES_S - onset_s, 0)
        return -np.expm1(-since_s / 0.3) * np.exp(-since_s / fading_s) * _band(rng, 0.2, 2)

    shaking = 0.2 * wave(0, 8) + wave(s_minus_p_s, 5) + 0.15 * wave(s_minus_p_s, 25)
    return peak * shaking + np.outer(steps_nanostrain, np.clip(_TIMES_S / (s_minus_p_s + 2), 0, 1))


def slip(steps_nanostrain):
    return np.outer(steps_nanostrain, _TIMES_S > 0)
