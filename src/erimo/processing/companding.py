"""Ten bits in eight: each count's departure from a baseline, as a signed byte.

Codes up to +-64 are the departure itself. The 63 beyond rise in equal ratios to +-1023, the widest swing
of a 10-bit ADC from any baseline. The law is part of stored and sent formats, and must never change.
A departure takes the nearest level, and at a tie the smaller. A clipped count may expand to one just short
of the ADC's limit, so clipping must be judged before companding.
"""

import numpy as np
from numpy.typing import NDArray

from erimo.blocks import Bools, Counts

Codes = NDArray[np.int8]

EXACT_COUNTS = 64
WIDEST_COUNTS = 1023
SATURATED = -128
"""The code of a departure too wide for the law. It stands for no count."""

_RATIOS = np.geomspace(EXACT_COUNTS, WIDEST_COUNTS, 128 - EXACT_COUNTS)
_LEVELS = np.concatenate([np.arange(EXACT_COUNTS), np.rint(_RATIOS)]).astype(np.int64)
_BOUNDARIES = (_LEVELS[1:] + _LEVELS[:-1]) / 2


def choose_baseline(counts: Counts) -> int:
    """The median count, which keeps the quiet part of a packet in the exact range."""
    return int(np.median(counts))


def compress(counts: Counts, baseline: int) -> Codes:
    departures = counts.astype(np.int64) - baseline
    codes = np.sign(departures) * np.searchsorted(_BOUNDARIES, np.abs(departures))
    return np.where(np.abs(departures) > WIDEST_COUNTS, SATURATED, codes).astype(np.int8)


def expand(codes: Codes, baseline: int, count_range: tuple[int, int]) -> tuple[Counts, Bools]:
    """The counts, kept within the ADC's `count_range`, and which codes saturated and so have none."""
    saturated = codes == SATURATED
    valid = np.where(saturated, 0, codes)
    counts = np.clip(baseline + np.sign(valid) * _LEVELS[np.abs(valid)], *count_range)
    return counts.astype(np.int32), saturated
