"""Spikes and sudden offsets, which no seismic wave makes, and their repair for the pickers."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from erimo.blocks import Floats
from erimo.processing.detection.parameters import PREPARATION

_MOST_SUSPECTS = 40  # bounds the work on a failing channel


@dataclass(frozen=True, slots=True)
class Glitch:
    index: int
    kind: Literal["spike", "offset"]
    size_nanostrain: float


def remove_glitches(steps: Floats, *, rate_hz: float, quantum_nanostrain: float) -> list[Glitch]:
    """Take the glitches out of one channel's sample-to-sample `steps`, in place, and list them."""
    sizes = np.abs(steps)
    least = PREPARATION.glitch_ratio * max(quantum_nanostrain, float(np.median(sizes)))
    suspects = np.flatnonzero(sizes[:-1] > least)
    suspects = suspects[np.argsort(-sizes[suspects], kind="stable")][:_MOST_SUSPECTS]
    glitches = []
    for index in map(int, suspects):
        size = float(steps[index])
        if abs(size) <= least:
            continue
        first = index - 1 if index and steps[index - 1] * size < steps[index + 1] * size else index
        there, back = steps[first : first + 2]
        reach = max(4, round(PREPARATION.spike_neighbourhood_s * rate_hz))
        if there * back < 0 and min(abs(there), abs(back)) > PREPARATION.glitch_ratio * _around(
            sizes, first, 2, reach
        ):
            steps[first : first + 2], sizes[first : first + 2] = (there + back) / 2, abs(there + back) / 2
            glitches.append(Glitch(first, "spike", float(abs(there))))
        elif abs(size) > PREPARATION.glitch_ratio * _around(
            sizes, index, 1, round(PREPARATION.offset_neighbourhood_s * rate_hz)
        ):
            steps[index] = sizes[index] = 0.0
            glitches.append(Glitch(index, "offset", abs(size)))
    return glitches


def _around(sizes: Floats, index: int, length: int, reach: int) -> float:
    """The largest step within `reach` of the `length` steps at `index`."""
    before, after = sizes[max(0, index - reach) : index], sizes[index + length : index + length + reach]
    return float(max(before.max(initial=0), after.max(initial=0)))
