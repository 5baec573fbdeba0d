"""What a fitted model gives for the tide and the weather on one gauge."""

from collections.abc import Mapping

import numpy as np

from erimo.blocks import Floats, Times
from erimo.config.tides import ChannelModel
from erimo.physics.tides.waves import constituent_shares, summed_phasors


def tide_nanostrain(model: ChannelModel, times_ns: Times) -> Floats:
    """The sum of A cos(V - phase) over the constituents, each with the waves that it stands for."""
    amplitudes = [
        each.amplitude_nanostrain * np.exp(-1j * np.radians(each.phase_deg))
        for each in model.constituents.values()
    ]
    (tide,) = summed_phasors(np.array([amplitudes]) @ constituent_shares(model.constituents), times_ns)
    return np.array(tide.real)


def weather_nanostrain(
    model: ChannelModel, readings: Mapping[str, Floats], count: int, *, per_hour: int = 1
) -> Floats:
    """NaN wherever a reading that the model needs is missing. There are `per_hour` readings to an hour.

    Where a lag reaches back into a gap, it takes the first reading after the gap.
    """
    total, places = np.zeros(count), np.arange(count)
    for name, response in model.responses.items():
        now = readings[name]
        total += response.nanostrain_per_unit * (now - response.reference)
        if response.delayed and len(known := np.flatnonzero(~np.isnan(now))):
            filled = now[known[np.minimum(np.searchsorted(known, places), len(known) - 1)]]
            for hours, part in enumerate(response.delayed, 1):
                total += part * (filled[np.maximum(places - hours * per_hour, 0)] - now)
    return total
