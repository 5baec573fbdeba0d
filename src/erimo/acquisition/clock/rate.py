"""Measures the rate at which a digitiser really samples, however far that is from the station file's."""

import math
from collections import deque
from fractions import Fraction
from statistics import median

from erimo.acquisition.clock.host import FASTEST_SLEW
from erimo.physics.robust import SIGMA_PER_MAD

_MARK_EVERY_S = 0.25
_KEPT_MARKS = 240
_LEAST_MARKS = 8
_LEAST_SPAN_S = 3.0
# Medians hardly move until this share of the marks is new.
_NEW_SHARE = 1 / 16


class RateMeter:
    """It does no I/O. Medians keep a stall, an outage or a bad time stamp from counting."""

    def __init__(self, nominal_hz: Fraction) -> None:
        self.nominal_hz = float(nominal_hz)
        self._marks: deque[tuple[float, int]] = deque(maxlen=_KEPT_MARKS)
        self._last: tuple[float, int] | None = None
        self._paused_s = -math.inf
        self._new_marks = 0
        self._rate_hz: float | None = None
        self._fits = True
        self._is_sure = False

    def add(self, samples: int, time_s: float) -> None:
        """That many more had been sent by `time_s`."""
        if self._last is not None:
            # A mark is the last read before a pause, if there are pauses, so that a burst counts whole.
            since_mark_s = abs(self._last[0] - self._marks[-1][0]) if self._marks else math.inf
            is_pause = abs(time_s - self._last[0]) >= _MARK_EVERY_S / 2
            if since_mark_s >= _MARK_EVERY_S * (1 if is_pause else 2) and (
                is_pause or abs(time_s - self._paused_s) > _LEAST_SPAN_S / 2
            ):
                self._marks.append(self._last)
                self._new_marks += 1
            if is_pause:
                self._paused_s = time_s
        self._last = time_s, samples + (self._last[1] if self._last else 0)

    @property
    def rate_hz(self) -> float | None:
        """None until enough has arrived."""
        self._measure()
        return self._rate_hz

    @property
    def fits(self) -> bool:
        """False once the rate is surely further off than the sample clock can follow."""
        self._measure()
        return self._fits

    @property
    def is_sure(self) -> bool:
        """Whether `fits` rests on a measurement that leaves no doubt."""
        self._measure()
        return self._is_sure

    def complaint(self) -> str:
        return rate_complaint(self.rate_hz or self.nominal_hz, self.nominal_hz)

    def _measure(self) -> None:
        if self._new_marks <= _NEW_SHARE * len(self._marks):
            return
        marks, self._new_marks = list(self._marks), 0
        if len(marks) < _LEAST_MARKS or abs(marks[-1][0] - marks[0][0]) < _LEAST_SPAN_S:
            return
        apart = len(marks) // 4
        pairs = zip(marks, marks[apart:], strict=False)
        periods_s = [(later_s - time_s) / (later - count) for (time_s, count), (later_s, later) in pairs]
        period_s = median(periods_s)
        if period_s <= 0:
            return
        spread_s = SIGMA_PER_MAD * median(abs(each - period_s) for each in periods_s)
        # Pairs overlap, so they are worth fewer than their number.
        doubt = 5 * spread_s / math.sqrt(len(periods_s)) / period_s
        self._rate_hz = 1 / period_s
        error = abs(self._rate_hz / self.nominal_hz - 1) / max(1, self._rate_hz / self.nominal_hz)
        self._is_sure = abs(error - FASTEST_SLEW) > doubt
        if self._is_sure:
            self._fits = error < FASTEST_SLEW


def rate_complaint(rate_hz: float, nominal_hz: float) -> str:
    effect = (
        "the record has false gaps"
        if rate_hz < nominal_hz
        else "the record runs ahead of true time, which suits only a fast simulation"
    )
    return (
        f"samples come at {rate_hz:.4g} Hz, which is {rate_hz / nominal_hz:.3g} times "
        f"sample_rate_hz = {nominal_hz:g}, so {effect}; correct that setting or the digitiser"
    )
