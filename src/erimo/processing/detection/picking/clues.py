"""What an analyst would look at to judge a reading. clues.toml says what each is, and how much it counts.

Most are natural logarithms of energy ratios, over windows that scale with the reading's S-P time. A clue
that does not apply to a reading is NaN.
"""

import tomllib
from functools import cache
from importlib.resources import files
from typing import NamedTuple

import numpy as np

from erimo.blocks import Floats
from erimo.processing.detection.parameters import PICKING
from erimo.processing.detection.picking.candidates import Candidates, Readings


class Curve(NamedTuple):
    meaning: str
    at: list[float]
    train: list[float]
    pulse: list[float]


@cache
def curves() -> dict[str, Curve]:
    text = files(__package__).joinpath("clues.toml").read_text(encoding="utf-8")
    return {name: Curve(**table) for name, table in tomllib.loads(text).items()}


def log_odds(clues: dict[str, Floats], pulse_weight: float) -> dict[str, Floats]:
    """`pulse_weight` runs from 0 for a train of waves to 1 for a record of clean pulses."""
    found = {}
    for name, each in curves().items():
        mixed = [
            train + pulse_weight * (pulse - train)
            for train, pulse in zip(each.train, each.pulse, strict=True)
        ]
        found[name] = np.where(np.isnan(clues[name]), 0, np.interp(clues[name], each.at, mixed))
    # Two readings are ruled out by physics, and too rare in any records for their odds to be fitted.
    too_weak = clues["s_over_first_motion"] + 2 * np.log(PICKING.weakest_p_share)
    found["s_over_first_motion"] -= 2 * np.fmax(too_weak, 0)
    found["s_sharp_pulse"] -= 5 * (clues["s_sharp_pulse"] <= -PICKING.pulse_share)
    return found


def measure_clues(
    candidates: Candidates, readings: Readings, *, spectrum_log_odds: Floats, mw: Floats
) -> dict[str, Floats]:
    shaking, rate_hz = candidates.shaking, candidates.shaking.view.rate_hz
    white, main, lower = shaking.whitened, shaking.main, shaking.lower
    p, s, seen = readings.p, readings.s, readings.seen
    lag, second = s - p, max(3.0, rate_hz)
    brief, long = np.maximum(0.1 * lag, second / 2), np.maximum(0.4 * lag, second / 2)
    early = np.minimum(np.maximum(0.2 * lag, 2 * second), lag)
    s_peak, p_peak = main.peak(s, s + np.maximum(lag, 2 * second)), main.peak(p, s - brief)
    p_coda = main.level(s - np.maximum(long, 2), s - 1)
    pulse_at_s, pulse_at_p, within_pulse, sharp_at_s = np.zeros((4, len(s)))
    for cycle, share in candidates.pulses:
        at_s = share * (np.abs(s - cycle.start) <= np.maximum(0.04 * lag, second / 3))
        within = share * ((s > cycle.start + cycle.period / 8) & (s < cycle.stop + second))
        pulse_at_s, within_pulse = pulse_at_s + at_s, within_pulse + within
        pulse_at_p += share * (np.abs(p - cycle.start) <= second / 2)
        sharp_at_s += (at_s - within * (at_s == 0)) * cycle.is_sharp(rate_hz)
    half_fallen, faded = (shaking.fall(share) for share in (0.25, 0.01))
    crest = np.clip((shaking.peak - s) / lag, -3, 3)

    onsets = candidates.onsets
    rises = white.rise(onsets, 2 * second, 2 * second)

    def sharpest_between(start: Floats, stop: Floats) -> Floats:
        return np.asarray((rises * ((onsets > start[:, None]) & (onsets < stop[:, None]))).max(axis=1))

    turns = np.full(len(s), np.nan)
    turns[seen] = main.turn(s[seen], long[seen], 0.8 * lag[seen])

    def if_seen(values: Floats) -> Floats:
        return np.where(seen, values, np.nan)

    return {
        "p_onset": if_seen(white.rise(p, np.minimum(second, lag), 4 * second)),
        "p_lasting": if_seen(white.rise(p, lag, np.maximum(lag / 2, 5 * second))),
        "calm_before_p": if_seen(np.log(white.level(p - np.maximum(0.3 * lag, 2 * second), p - 1))),
        "p_over_earlier": if_seen(np.log(main.peak(p - 2 * lag - 5 * second, p - second) / p_peak)),
        "p_shape": if_seen(p == (candidates.shaped_p or -1)),
        "p_pulse": if_seen(pulse_at_p),
        "p_coda_growth": if_seen(np.log(p_coda / main.level(p, p + early))),
        "p_coda_decay": if_seen(np.log(p_coda / p_peak)),
        "s_over_p": if_seen(np.log(s_peak / p_peak)),
        "s_over_first_motion": if_seen(np.log(s_peak / main.peak(p, p + early))),
        "s_over_p_long_periods": if_seen(np.log(lower.peak(s, s + lag) / lower.peak(p, s - brief))),
        "onset_between": if_seen(sharpest_between(p + second, s - brief)),
        "onset_after_s": sharpest_between(s + brief, s + 2 * lag),
        "s_over_noise": np.where(seen, np.nan, np.log(s_peak)),
        "s_onset": main.rise(s, brief, 2 * brief),
        "s_polarisation": turns,
        "s_pulse": pulse_at_s,
        "s_sharp_pulse": sharp_at_s,
        "s_short_periods": white.rise(s, 2 * brief, 3 * brief),
        "s_within_pulse": within_pulse,
        "lg_after_sn": np.where(lag > 15 * rate_hz, main.rise(s + 0.25 * lag, 0.3 * lag, 0.25 * lag), np.nan),
        "peak_delay": crest,
        "train_length": np.log(np.maximum(half_fallen - s, second) / lag),
        "coda_length": np.where(faded > shaking.stop, np.nan, np.log(np.maximum(faded - s, second) / lag)),
        "size": mw,
        "spectrum": spectrum_log_odds,
        "s_minus_p": if_seen(np.log(lag / rate_hz)),
    }
