"""Pressure and temperature readings, made fit to stand in a regression."""

import numpy as np

from erimo.blocks import Bools, Floats, true_runs

_STUCK_HOURS = 12
_WILD = 10


def without_stuck(values: Floats) -> Floats:
    """NaN where hourly values have not moved at all for half a day."""
    result = values.copy()
    for start, stop in true_runs(np.abs(np.diff(values)) < 1e-9):
        if stop - start >= _STUCK_HOURS:
            result[start : stop + 1] = np.nan
    return result


def believable_changes(values: Floats) -> Floats:
    """From each reading to the next, with NaN for a wild one: robust weights cannot guard against those."""
    changes = np.diff(values)
    sizes = np.abs(changes)
    if (moving := sizes > 1e-9).any():
        changes[sizes > _WILD * np.quantile(sizes[moving], 0.8)] = np.nan
    return changes


def without_spikes(values: Floats) -> Floats:
    """NaN for readings that are reached and left by wild changes, or by a wild change and a gap."""
    unsound = np.isnan(believable_changes(values))
    return np.where(np.append(True, unsound) & np.append(unsound, True), np.nan, values)


def with_usual_day(changes: Floats, known: Bools) -> Floats:
    """Unknown changes become the mean for their hour of the day, so that S1 and S2 stay unbiased."""
    hour = np.arange(len(changes)) % 24
    usual = np.bincount(hour[known], changes[known], 24) / np.maximum(
        np.bincount(hour[known], minlength=24), 1
    )
    return np.where(known, changes, usual[hour])
