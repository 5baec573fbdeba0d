from dataclasses import replace

import pytest

from erimo.events import Event, Step, SWave
from erimo.simulators.scoring import score
from erimo.simulators.truth_reader import Truth
from erimo.times import NS_PER_S
from tests.support.stations import START_NS

TRUTHS = [
    Truth(
        p_time_ns=START_NS + 600 * number * NS_PER_S,
        s_time_ns=START_NS + (600 * number + lag_s) * NS_PER_S,
        p_peak_nanostrain=20,
        s_peak_to_peak_nanostrain=100,
        step_nanostrain={"AB": 10},
    )
    for number, lag_s in enumerate((7, 15, 11, 20))
]


def seen(truth, late_s=0, *, amplitude=100, step=10, **changes):
    p_ns, s_ns = (time_ns + round(late_s * NS_PER_S) for time_ns in (truth.p_time_ns, truth.s_time_ns))
    return Event(
        **{"id": str(p_ns), "revision": 1, "final": True, "kind": "local", **changes},
        time_ns=p_ns,
        p_time_ns=p_ns,
        s_time_ns=s_ns,
        s_wave=SWave(
            amplitude_nanostrain=amplitude, amplitude_sigma_nanostrain=1, period_s=2, period_sigma_s=1
        ),
        step=Step(nanostrain={"AB": step}, sigma_nanostrain={"AB": 1}, significant=True),
    )


def verdicts(events, truths=TRUTHS, offset_ns=None):
    return [result.verdict for result in score(truths, events, offset_ns)]


@pytest.mark.parametrize("offset_s", [0, 600, -1e9, 8e7])
@pytest.mark.parametrize("lost", range(4))
def test_the_right_earthquake_is_missed_on_any_clock_although_they_are_evenly_spaced(offset_s, lost):
    events = [seen(truth, offset_s) for truth in TRUTHS if truth is not TRUTHS[lost]]
    assert verdicts(events) == ["missed" if number == lost else "ok" for number in range(4)]


def test_the_clock_may_jump_only_where_the_line_was_down():
    events = [seen(truth, 1e6 - 90 * (number == 3)) for number, truth in enumerate(TRUTHS)]
    assert verdicts(events) == ["ok", "ok", "ok", "missed", "false"]
    assert verdicts(events, [*TRUTHS[:3], replace(TRUTHS[3], line_lost_s=100)]) == ["ok"] * 4


@pytest.mark.parametrize(("error", "passes"), [(100e-6, True), (0.025, False)])
def test_a_crystals_error_passes_but_a_wrong_rate_does_not(error, passes):
    events = [seen(truth, 1e6 + 600 * number * error) for number, truth in enumerate(TRUTHS)]
    assert (verdicts(events) == ["ok"] * 4) == passes


def test_a_given_offset_is_held_to():
    assert verdicts([seen(truth, 3) for truth in TRUTHS], offset_ns=0) == ["wrong"] * 4


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"step": -10}, "AB step -10.0, not +10.0"),
        ({"amplitude": 50}, "S amplitude x0.50"),
        ({"kind": "disturbance"}, "taken for disturbance"),
        ({"final": False}, "not final"),
    ],
)
def test_a_wrong_measurement_is_named(changes, fault):
    [result] = score(TRUTHS[:1], [seen(TRUTHS[0], **changes)])
    assert (result.verdict, result.faults) == ("wrong", [fault])


def test_disturbances_are_no_false_alarms_and_hidden_earthquakes_are_excused():
    truths = [TRUTHS[0], replace(TRUTHS[1], expect="nothing"), replace(TRUTHS[2], expect="detection")]
    events = [seen(TRUTHS[0]), seen(TRUTHS[0], 300, kind="disturbance"), seen(TRUTHS[2], step=99)]
    assert verdicts(events, truths) == ["ok", "excused", "ok"]
    assert verdicts([], truths) == ["missed", "excused", "missed"]
