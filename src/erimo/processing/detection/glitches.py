"""Spikes and sudden offsets, which no seismic wave makes, and their repair for the pickers."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from erimo.blocks import Floats

_STANDS_ALONE_RATIO = 6.0
_SPIKE_NEIGHBOURHOOD_S = 2.0
# The edges of one S cycle may be half a long period apart, and must not pass for offsets.
_OFFSET_NEIGHBOURHOOD_S = 30.0
_MOST_GLITCHES = 20


@dataclass(frozen=True, slots=True)
class Glitch:
    index: int
    kind: Literal["spike", "offset"]
    size_nanostrain: float


def remove_glitches(steps: Floats, *, rate_hz: float, quantum_nanostrain: float) -> list[Glitch]:
    """Take the glitches out of one channel's sample-to-sample `steps`, in place, and list them."""
    sizes = np.abs(steps)
    least = _STANDS_ALONE_RATIO * max(quantum_nanostrain, float(np.median(sizes)))
    suspects = np.flatnonzero(sizes[:-1] > least)
    suspects = suspects[np.argsort(-sizes[suspects], kind="stable")][: 2 * _MOST_GLITCHES]
    glitches = []
    for index in map(int, suspects):
        size = float(steps[index])
        if abs(size) <= least:
            continue
        first = index - 1 if index and steps[index - 1] * size < steps[index + 1] * size else index
        there, back = steps[first : first + 2]
        reach = max(4, round(_SPIKE_NEIGHBOURHOOD_S * rate_hz))
        if there * back < 0 and min(abs(there), abs(back)) > _STANDS_ALONE_RATIO * _around(
            steps, first, 2, reach
        ):
            steps[first : first + 2] = (there + back) / 2
            glitches.append(Glitch(first, "spike", float(abs(there))))
        elif abs(size) > _STANDS_ALONE_RATIO * _around(
            steps, index, 1, round(_OFFSET_NEIGHBOURHOOD_S * rate_hz)
        ):
            steps[index] = 0.0
            glitches.append(Glitch(index, "offset", abs(size)))
    return glitches


def _around(steps: Floats, index: int, length: int, reach: int) -> float:
    """The largest step within `reach` of the `length` steps at `index`."""
    before, after = steps[max(0, index - reach) : index], steps[index + length : index + length + reach]
    return float(max(np.abs(before).max(initial=0), np.abs(after).max(initial=0)))
