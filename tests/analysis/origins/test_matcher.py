import pytest
from obspy.taup import TauPyModel

from erimo.analysis.origins.matcher import match_origins
from erimo.analysis.origins.travel import travel_to
from erimo.daemon.replay import replay_blocks
from erimo.events import Event, Step, SWave
from erimo.storage.folder import DataFolder
from erimo.times import NS_PER_S
from tests.support.earthquakes import digitised, earthquake_record
from tests.support.origins import origin_at, origin_of
from tests.support.stations import START_NS, make_station

STATION = make_station()
S_WAVE = SWave(amplitude_nanostrain=50, amplitude_sigma_nanostrain=2, period_s=2, period_sigma_s=0.1)
# 100 km away, so P takes 14.3 s and S 24.8 s.
NEAR = origin_at(START_NS, 80, depth_km=60, id="near")


def at(time_s):
    return None if time_s is None else START_NS + round(time_s * NS_PER_S)


def seen(p_s=14.3, s_s=24.8, **fields):
    usual = {"id": f"at{p_s}", "revision": 1, "final": True, "kind": "local", "s_wave": S_WAVE}
    return Event(time_ns=at(p_s or s_s), p_time_ns=at(p_s), s_time_ns=at(s_s), **usual | fields)


def step(*sizes):
    sigmas = dict.fromkeys(STATION.channel_names, 0.3)
    return Step(nanostrain=dict(zip(sigmas, sizes, strict=True)), sigma_nanostrain=sigmas, significant=True)


@pytest.fixture
def folder(tmp_path):
    with DataFolder.open(tmp_path, STATION) as folder:
        yield folder


def after(folder, *news, withdrawn=(), source="test", reached_ns=None):
    for each in news:
        if isinstance(each, Event):
            folder.catalogue.put(each)
        else:
            folder.catalogue.origins.put(source, [each])
    folder.catalogue.origins.put(source, [], withdrawn)
    list(match_origins(folder, folder.catalogue, reached_ns=reached_ns))
    return folder.catalogue.latest()


def test_an_early_origin_waits_until_the_event_is_final(folder):
    assert after(folder, NEAR) == []
    assert after(folder, seen(final=False))[0].origin is None
    (event,) = after(folder, seen(revision=2))
    assert (event.origin, event.distance_km, event.distance_from) == (NEAR, 100, "origin")
    assert event.s_wave.moment_dyne_cm == pytest.approx(4.5e19 * 50 * 100 * 2**2)


def test_the_origin_outlasts_new_readings_and_withdrawal_gives_the_last_of_them(folder):
    (first,) = after(folder, seen(), NEAR)
    assert after(folder, seen(), NEAR) == [first]
    again = seen(peak_nanostrain=9)
    assert folder.catalogue.put(again) is None
    (event,) = after(folder)
    assert (event.origin, event.peak_nanostrain, event.revision) == (NEAR, 9, 3)
    assert after(folder, withdrawn=["near"]) == [again.model_copy(update={"revision": 4})]


def test_a_revised_origin_moves_to_the_event_that_it_now_fits(folder):
    after(folder, seen(), seen(86_414.3, 86_424.8), NEAR)
    moved = NEAR.model_copy(update={"time_ns": at(86_400)})
    assert [each.origin for each in after(folder, moved)] == [None, moved]


def test_one_origin_for_one_event(folder):
    later = origin_at(at(6), 80, depth_km=60)
    after(folder, seen(), seen(20.3, 30.8), seen(17, 27.5), later, NEAR)
    twin = origin_at(at(0.2), 82, depth_km=60, id="twin")
    assert [each.origin for each in after(folder, twin, source="other")] == [twin, None, later]
    assert after(folder, withdrawn=["twin"], source="other")[0].origin == NEAR


def test_a_barred_origin_stays_away_until_a_file_gives_it(folder):
    after(folder, seen(), NEAR)
    assert folder.catalogue.origins.bar("near")
    assert after(folder, NEAR.model_copy(update={"depth_km": 59}))[0].origin is None
    folder.catalogue.origins.put_from_file([NEAR])
    assert after(folder)[0].origin == NEAR


@pytest.mark.parametrize(("pulse_s", "p_s", "s_s"), [(14.3, 14.3, None), (24.8, None, 24.8)])
def test_the_origin_names_a_lone_pulse(folder, pulse_s, p_s, s_s):
    (event,) = after(folder, seen(None, pulse_s), NEAR)
    assert (event.p_time_ns, event.s_time_ns) == (at(p_s), at(s_s))
    assert (event.s_wave is None) == ("s_was_p" in event.flags) == (s_s is None)


@pytest.mark.parametrize("mistake", ["lone_p", "distant"])
def test_s_and_the_step_are_measured_again_after_a_mistake(folder, mistake):
    strain, truths = earthquake_record(2, 3, sizes=(80, 300), distances_km=(60, 120))
    rights = replay_blocks(STATION, folder, [digitised(STATION, strain)]).events
    for right in rights:
        wrong = {"s_time_ns": right.p_time_ns} if mistake == "lone_p" else {"kind": "distant", "s_wave": None}
        blank = dict.fromkeys(("p_time_ns", "s_time_ns", "step"))
        folder.catalogue.put(right.model_copy(update=blank | wrong | {"revision": right.revision + 1}))
    for event, right in zip(after(folder, *map(origin_of, truths)), rights, strict=True):
        assert "remeasured" in event.flags
        assert event.s_time_ns == pytest.approx(right.s_time_ns, abs=0.4 * NS_PER_S)
        assert event.s_wave.moment_newton_m == pytest.approx(right.s_wave.moment_newton_m, rel=0.2)
        assert event.step.nanostrain == pytest.approx(right.step.nanostrain, abs=0.5)


@pytest.mark.parametrize(
    ("event", "origin"),
    [
        (seen(60, 70), NEAR),
        (seen(), NEAR.model_copy(update={"magnitude": 0.5})),
        (seen(kind="slow"), NEAR),
        (seen(kind="disturbance", flags=("spike",)), NEAR),
        (seen(1500, 1510), origin_at(START_NS, 8000, magnitude=8)),
    ],
)
def test_strangers_are_left_alone(folder, event, origin):
    assert after(folder, event, origin) == [event]


def test_a_declared_event_stays_as_declared(folder):
    after(folder, seen(), NEAR)
    declared = seen(kind="disturbance", s_wave=None, flags=("declared", "one_gauge"), revision=3)
    assert after(folder, declared) == after(folder, seen(), NEAR) == [declared]


def test_a_teleseisms_p_taken_for_a_local_earthquake_loses_its_moment(folder):
    s_wave = S_WAVE.model_copy(update={"moment_newton_m": 1e17, "mw": 5.3})
    (event,) = after(folder, seen(604, 620, s_wave=s_wave), origin_at(START_NS, 6672, magnitude=7.5))
    assert (event.kind, event.s_wave.moment_newton_m, event.s_wave.mw) == ("distant", None, None)


@pytest.mark.parametrize(("degrees", "depth_km"), [(3.5, 30), (17, 50), (45, 500), (85, 200)])
def test_travel_times_follow_taup_between_the_tables_points(degrees, depth_km):
    travel = travel_to(
        STATION.station, STATION.earth, origin_at(START_NS, degrees * 111.19, depth_km=depth_km)
    )
    for arrival, phases in ((travel.p, ["p", "P"]), (travel.s, ["s", "S"])):
        assert (
            arrival.misfit(at(TauPyModel("iasp91").get_travel_times(depth_km, degrees, phases)[0].time)) < 1
        )


def test_kunashiri_1978(folder):
    source = {"strike": 155, "dip": 83, "rake": 49, "moment_newton_m": 6e20}
    origin = origin_at(START_NS, latitude=44.73, longitude=146.97, depth_km=100, **source)
    (event,) = after(folder, seen(60, 106, step=step(13.5, -23.4, -5.4)), origin)
    # The published values are for a rigidity of 70 GPa, and ignore that meridians converge.
    predicted = [size * 49 / 70 for size in event.step.predicted_nanostrain.values()]
    assert predicted == pytest.approx([8.7, -29.6, -19.5], abs=2.5)
    assert event.step.polarity_agrees == {"AB": True, "CD": True, "EF": True}
    assert 2e20 < event.step.given_mechanism.moment_newton_m < 6e20
    assert event.flags == ()
    (event,) = after(folder, seen(60, 106, step=step(-13.5, 23.4, 5.4)))
    assert (event.flags, event.step.given_mechanism.mw) == (("step_polarity",), None)


@pytest.mark.parametrize(("size", "flags"), [(2, ()), (40, ("step_too_large",))])
def test_a_step_too_large_for_its_source(folder, size, flags):
    assert (
        after(folder, seen(step=step(size, 0, 0)), NEAR.model_copy(update={"magnitude": 5}))[0].flags == flags
    )


def test_the_second_look_finds_weak_earthquakes_and_invents_none(folder):
    folder.station = make_station(detection={"trigger_ratio": 20})
    strain, truths = earthquake_record(1, 4, sizes=(6, 10))
    origins = [origin_of(truth) for truth in truths]
    triggered = replay_blocks(folder.station, folder, [digitised(STATION, strain)]).events
    empty = [origin_at(each.time_ns - 500 * NS_PER_S) for each in origins]
    assert after(folder, *empty) == triggered
    assert len(after(folder, *origins, reached_ns=START_NS)) == len(triggered)
    events = after(folder)
    found = [each for each in events if "second_look" in each.flags]
    assert len(found) == len(events) - len(triggered) > 0
    assert all(each.origin in origins for each in found)
    folder.catalogue.origins.look_again(START_NS, at(86_400))
    assert after(folder) == events
