"""What a scenario's faults do to the samples. `wire` adds what they do to the bytes."""

import math
from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from erimo.blocks import Bools, Counts, Floats
from erimo.config.channel import Channel
from erimo.config.faults import BadFrames, Fault, GaugeFailure, LineFault, OnGauges, Rezero, Spike
from erimo.config.scenario import Scenario
from erimo.simulators.instrument import digitise

_FRAME_LOSS = 5


def sample_span(fault: Fault, rate_hz: Fraction) -> tuple[int, int]:
    """The first sample of the fault, and the one after its last. It touches at least one."""
    start, stop = (math.ceil(Fraction(str(time_s)) * rate_hz) for time_s in (fault.time_s, fault.end_s))
    return start, max(stop, start + 1)


def _within(span: tuple[int, int], first_index: int) -> slice:
    return slice(max(span[0] - first_index, 0), max(span[1] - first_index, 0))


class FaultyGauge:
    """One channel's sensor and ADC. Give it every block, in order."""

    def __init__(self, scenario: Scenario, channel: Channel) -> None:
        self._channel = channel
        self._faults = [
            (fault, sample_span(fault, channel.rate_hz))
            for fault in sorted(scenario.faults, key=lambda fault: fault.time_s)
            if isinstance(fault, OnGauges) and fault.affects(channel.name)
        ]
        self._offset_nanostrain = 0.0
        self._stuck_counts: dict[int, int] = {}

    def read(self, first_index: int, nanostrain: Floats, noise_counts: Floats) -> Counts:
        channel = self._channel
        nanostrain = self._rezeroed(first_index, nanostrain)
        counts = digitise(channel, nanostrain, noise_counts)
        for fault, span in self._faults:
            part = _within(span, first_index)
            if not len(counts[part]):
                continue
            if isinstance(fault, Spike):
                counts[part] = np.clip(counts[part].astype(np.int64) + fault.counts, *channel.count_range)
            elif isinstance(fault, GaugeFailure) and fault.kind == "dead":
                counts[part] = digitise(channel, np.zeros_like(nanostrain[part]), noise_counts[part])
            elif fault.kind == "stuck":
                counts[part] = self._stuck_counts.setdefault(span[0], int(counts[part][0]))
            elif fault.kind == "clipping":
                counts[part] = channel.count_range[1]
        return counts

    def _rezeroed(self, first_index: int, nanostrain: Floats) -> Floats:
        nanostrain = nanostrain + self._offset_nanostrain
        for fault, (start, _) in self._faults:
            at = start - first_index
            if isinstance(fault, Rezero) and self._channel.dc_coupled and 0 <= at < len(nanostrain):
                shift = -float(nanostrain[at]) if fault.nanostrain is None else fault.nanostrain
                nanostrain[at:] += shift
                self._offset_nanostrain += shift
        return nanostrain


class FaultyLine:
    """Says which frames get through. Give it every block, in order."""

    def __init__(self, scenario: Scenario, channels: Sequence[Channel]) -> None:
        self._faults = [
            (
                sample_span(fault, channels[0].rate_hz),
                fault.share if isinstance(fault, BadFrames) else 1.0,
                np.random.default_rng((scenario.seed, _FRAME_LOSS, number)),
            )
            for number, fault in enumerate(scenario.faults)
            if isinstance(fault, LineFault)
        ]

    def passes(self, first_index: int, count: int) -> Bools:
        passed = np.ones(count, bool)
        for span, share, random in self._faults:
            part = _within(span, first_index)
            passed[part] &= random.random(len(passed[part])) >= share
        return passed
