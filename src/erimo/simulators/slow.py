"""Ground motion that takes minutes or more: tides, drift and slow changes."""

from collections.abc import Sequence

import numpy as np

from erimo.blocks import Floats
from erimo.config.channel import Channel
from erimo.config.scenario import Scenario, SlowChange
from erimo.config.station import Site
from erimo.physics.body_tide import body_tide_nanostrain
from erimo.simulators.instrument import DC_BLOCK_S, lowpass_delay_s
from erimo.times import NS_PER_S

_YEAR_S = 365.25 * 86_400
# Straight lines between values this far apart are within 0.001 nanostrain of the tide.
_TIDE_STEP_S = 120


def slow_nanostrain(scenario: Scenario, site: Site, channels: Sequence[Channel], times_s: Floats) -> Floats:
    """As it reaches the ADCs. For motion this slow a low-pass is a delay, and a DC block a difference."""
    delays_s = [lowpass_delay_s(channel) for channel in channels]
    knots_s, tides = _tides(scenario, site, channels, times_s[0] - max(delays_s) - DC_BLOCK_S, times_s[-1])

    def ground(channel: Channel, tide: Floats, at_s: Floats) -> Floats:
        strain = np.interp(at_s, knots_s, tide)
        if not scenario.recording:
            drift = scenario.drift
            strain += drift.channels.get(channel.name, drift.nanostrain_per_year) / _YEAR_S * at_s
        for change in scenario.slow_changes:
            strain += change.nanostrain.get(channel.name, 0) * _progress(change, at_s)
        return np.asarray(strain)

    rows = []
    for channel, tide, delay_s in zip(channels, tides, delays_s, strict=True):
        row = ground(channel, tide, times_s - delay_s)
        rows.append(
            row if channel.dc_coupled else row - ground(channel, tide, times_s - delay_s - DC_BLOCK_S)
        )
    return np.array(rows)


def _progress(change: SlowChange, times_s: Floats) -> Floats:
    """Half a cosine from 0 to 1."""
    return np.asarray(np.sin(np.pi / 2 * np.clip((times_s - change.time_s) / change.duration_s, 0, 1)) ** 2)


def _tides(
    scenario: Scenario, site: Site, channels: Sequence[Channel], first_s: float, last_s: float
) -> tuple[Floats, Floats]:
    knots_s = _TIDE_STEP_S * np.arange(int(first_s // _TIDE_STEP_S), int(last_s // _TIDE_STEP_S) + 2)
    if not scenario.tides.scale or scenario.recording:
        return knots_s.astype(float), np.zeros((len(channels), len(knots_s)))
    tides = body_tide_nanostrain(
        scenario.start_ns + knots_s * NS_PER_S,
        latitude=site.latitude,
        longitude=site.longitude,
        azimuths_deg=[channel.azimuth_deg for channel in channels],
    )
    return knots_s.astype(float), scenario.tides.scale * tides
