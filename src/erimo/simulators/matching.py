"""Pairs true earthquakes with a catalogue's events, whose clock may differ from the truth's.

A line carries no times, so a live record begins when the simulator was started. Above real time the daemon
counts samples, which keeps the scenario's spacing except where the line was down: there it cannot know how
long. So the offset is steady between outages, and may jump by as much as they lasted.
"""

import bisect
from collections.abc import Sequence
from typing import NamedTuple

from erimo.events import Event
from erimo.simulators.truth_reader import Truth
from erimo.times import NS_PER_S

_NEAR_S = 5.0
_DRIFT = 300e-6
_RECONNECTION_S = 10.0
_ANCHORS = 8


class Pair(NamedTuple):
    event: Event
    offset_ns: int
    """The catalogue's clock less the truth's."""


def match(truths: Sequence[Truth], events: Sequence[Event], offset_ns: int | None) -> dict[int, Pair]:
    """Pairs by the truth's index. Both lists are in time order. With no `offset_ns` the offset is sought."""
    given = _follow(truths, events, 0, offset_ns or 0, steady=True)
    if offset_ns is not None:
        return given
    # Any one of the first earthquakes may have been missed, so each is tried against every event.
    anchors = [index for index, truth in enumerate(truths) if truth.expect != "nothing"][:_ANCHORS]
    tried = (
        _follow(truths, events, index, _offset_ns(truths[index], event), steady=False)
        for index in anchors
        for event in events
    )
    best = max(tried, key=lambda pairs: _worth(truths, pairs), default={})
    # A free offset always fits the picks a little better, which is no sign that the clocks differ.
    as_good = len(given) >= len(best) and _worth(truths, given) >= 0.9 * _worth(truths, best)
    return given if as_good else best


def _offset_ns(truth: Truth, event: Event) -> int:
    """By S, which is the clearer arrival."""
    return event.time_ns - truth.p_time_ns if event.s_time_ns is None else event.s_time_ns - truth.s_time_ns


def _worth(truths: Sequence[Truth], pairs: dict[int, Pair]) -> float:
    """A pair counts one, and up to one more where S - P agrees too."""
    return sum(1 + 1 / (1 + _misfit_s(truths[index], *pair)) for index, pair in pairs.items())


def _misfit_s(truth: Truth, event: Event, offset_ns: int) -> float:
    """The errors of both picks. One that is lacking counts as a poor one."""
    p_ns = event.time_ns if event.s_time_ns is None else event.p_time_ns
    return sum(
        _NEAR_S if pick_ns is None else abs(pick_ns - offset_ns - true_ns) / NS_PER_S
        for pick_ns, true_ns in ((p_ns, truth.p_time_ns), (event.s_time_ns, truth.s_time_ns))
    )


def _follow(
    truths: Sequence[Truth], events: Sequence[Event], anchor: int, offset_ns: int, *, steady: bool
) -> dict[int, Pair]:
    """Walk both ways from the truth `anchor`, at which the clocks differ by `offset_ns`."""
    pairs: dict[int, Pair] = {}
    taken: set[str] = set()
    for walk in (range(anchor, len(truths)), range(anchor - 1, -1, -1)):
        last, now_ns = anchor, offset_ns
        for index in walk:
            truth = truths[index]
            lost_s = 0 if steady else abs((truth.line_lost_s or 0) - (truths[last].line_lost_s or 0))
            drift_s = 0 if steady else _DRIFT * abs(truth.p_time_ns - truths[last].p_time_ns) / NS_PER_S
            slack_s = drift_s + (lost_s + _RECONNECTION_S if lost_s else 0)
            near = [
                each for each in _during(truth, events, now_ns, _NEAR_S + slack_s) if each.id not in taken
            ]
            if not near:
                continue
            event = min(near, key=lambda each: (each.kind != "local", _misfit_s(truth, each, now_ns)))
            taken.add(event.id)
            # The offset moves no further than the faults and a crystal explain. The rest is the pick's error.
            slack_ns = round(slack_s * NS_PER_S)
            if truth.expect == "nothing":
                pairs[index] = Pair(event, now_ns)
                continue
            now_ns += min(max(_offset_ns(truth, event) - now_ns, -slack_ns), slack_ns)
            pairs[index], last = Pair(event, now_ns), index
    return pairs


def _during(truth: Truth, events: Sequence[Event], offset_ns: int, margin_s: float) -> Sequence[Event]:
    margin_ns = round(margin_s * NS_PER_S)
    start, stop = (
        bisect.bisect(events, time_ns + offset_ns, key=lambda event: event.time_ns)
        for time_ns in (truth.p_time_ns - margin_ns, truth.s_time_ns + margin_ns)
    )
    return events[start:stop]
