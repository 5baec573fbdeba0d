"""Hubs that locate, between a real Mosquitto and a real influxd."""

import json
import math
from contextlib import ExitStack

import pytest

from erimo.analysis.location.network import NetworkLocator
from erimo.config.hub import Locating
from erimo.config.scenario import Scenario
from erimo.daemon.replay import replay_blocks
from erimo.events import SWave
from erimo.formats.station_file import load_station
from erimo.physics.geodesy import Place
from erimo.simulators.stream import simulate
from erimo.storage.folder import DataFolder
from erimo.telemetry.mqtt.messages import Revision, Status, digest
from erimo.times import NS_PER_DAY, format_time
from tests.support.command import erimo, erimo_json
from tests.support.hubs import erimo_hub
from tests.support.hurried import HURRIED_ERIMO
from tests.support.live import Cable, erimo_run
from tests.support.locations import apart_km, at, network, straight_times_s
from tests.support.stations import START_NS, make_station, station_toml
from tests.support.stores import make_event
from tests.support.waiting import wait_until

SITES = network((-50, 30), (10, 65), (70, 10), (35, -55), (-45, -50))
UNIFORM = {"vp_km_s": 6.0, "vs_km_s": 6 / 1.77}


def events_of(epicentre, after_s=0.0, sites=SITES):
    """Of 1e17 N m at 30 km, as stations give it that put it twice too far away."""
    events = {}
    for name, p_s in straight_times_s(sites, epicentre, 30).items():
        p_ns, s_ns = (START_NS + round((after_s + p_s * each) * 1e6) * 1000 for each in (1, 1.77))
        readings = {
            "amplitude_nanostrain": 9,
            "amplitude_sigma_nanostrain": 1,
            "period_s": 2,
            "period_sigma_s": 1,
        }
        events[name] = make_event(
            id=f"{name}-{after_s}",
            final=True,
            time=p_ns,
            p_time=p_ns,
            s_time=s_ns,
            distance_km=2 * 6 * p_s,
            s_wave=SWave(moment_newton_m=2e17, **readings),
        )
    return events


def origins_of(*all_events, sites=SITES):
    histories = [(name, [event]) for events in all_events for name, event in events.items()]
    return NetworkLocator(Locating(**UNIFORM), print)(histories, sites)


@pytest.mark.parametrize("after_s", [6, 15, 60])
def test_two_earthquakes_and_a_stray_event_are_told_apart(after_s):
    stray = {"S2": events_of(at(70, 0), -9)["S2"]}
    first, second = origins_of(events_of(at(-30, 10)), events_of(at(40, -20), after_s), stray)
    for origin, truth in ((first, at(-30, 10)), (second, at(40, -20))):
        assert apart_km(Place(origin["latitude"], origin["longitude"]), truth) < 0.1
        assert (origin["stations_used"], origin["moment_newton_m"]) == (5, pytest.approx(1e17, rel=0.01))


def test_a_wide_network_makes_one_origin_of_one_earthquake():
    sites = network(*((east, north) for east in range(-400, 401, 100) for north in range(-400, 401, 100)))
    (origin,) = origins_of(events_of(at(20, 30), sites=sites), sites=sites)
    assert apart_km(Place(origin["latitude"], origin["longitude"]), at(20, 30)) < 0.1


def test_two_stations_or_unrelated_events_make_no_origin():
    assert not origins_of(dict(list(events_of(at(0, 0)).items())[:2]))
    unrelated = {
        name: events_of(site.place, 9 * number)[name] for number, (name, site) in enumerate(SITES.items())
    }
    assert not origins_of(unrelated)


def test_a_clipped_station_counts_only_if_all_are_clipped():
    events = events_of(at(0, 0))
    clipped = {
        name: event.model_copy(update={"s_wave": event.s_wave.model_copy(update={"lower_bound": True})})
        for name, event in events.items()
    }
    (mixed,), (bound,) = origins_of(clipped | {"S1": events["S1"]}), origins_of(clipped)
    assert (list(mixed["station_moments_newton_m"]), mixed["moment_lower_bound"]) == (["S1"], False)
    assert bound["moment_lower_bound"]


def test_two_hubs_agree_repeat_themselves_and_withdraw_what_a_late_station_renames(
    tmp_path, mosquitto, influxd
):
    hub_file, events = tmp_path / "hub.toml", events_of(at(-30, 20))
    hub_file.write_text(f"{mosquitto.toml}{influxd.toml}[locate]\nvp_km_s = 6\nvs_km_s = {6 / 1.77}\n")
    status = Status.of(make_station(), "lossless", online=True)

    def deliver(*messages):
        def stored():
            return [each for receipt in receipts for each in json.loads(receipt.payload)["stored"]]

        receipts.clear()
        mosquitto.publish(*messages)
        wait_until(lambda: {digest(payload) for _, payload in messages} <= set(stored()), "receipts")

    def send(events, *names):
        revisions = {
            name: Revision(**dict(events[name]), first_time_ns=events[name].time_ns) for name in names
        }
        deliver(*((f"erimo/XX/{name}/events", each.encode()) for name, each in revisions.items()))

    def retained():
        with mosquitto.subscribed("erimo/origins/#") as messages:
            mosquitto.publish(("erimo/origins/end", "{}"))
            wait_until(lambda: messages and messages[-1].payload == b"{}", "the retained origins")
        return sorted((json.loads(each.payload) for each in messages[:-1]), key=lambda each: each["id"])

    with ExitStack() as stack, mosquitto.subscribed("erimo/+/+/receipts") as receipts:
        hubs = [stack.enter_context(erimo_hub(hub_file, name, program=HURRIED_ERIMO)) for name in "ab"]
        for hub in hubs:
            hub.wait_for_log("subscribed")
        deliver(
            *(
                (f"erimo/XX/{name}/status", status.model_copy(update=site.place._asdict()).encode())
                for name, site in SITES.items()
            )
        )
        send(events, "S1", "S2", "S3", "S4")
        (early,) = (each for each in retained() if "withdrawn" not in each)
        send(events, "S0")
        settled = retained()
        send(events, *events)
        assert retained() == settled
        (origin,) = (each for each in settled if "withdrawn" not in each)
        assert erimo_json("hub", "origins", hub_file) == [origin]
        assert (early["stations_used"], origin["stations_used"]) == (4, 5)
        assert early["id"] in [each["id"] for each in settled if "withdrawn" in each]
        send(events_of(at(0, 0), 40 * NS_PER_DAY / 1e9), *events)
        assert all("202407" in each["id"] for each in retained())
        for hub in hubs:
            hub.stop()
    assert origin["id"] in erimo("hub", "origins", hub_file).stdout


def test_five_simulated_stations_locate_an_earthquake_and_revise_their_events(tmp_path, mosquitto, influxd):
    hub_file, truth = tmp_path / "hub.toml", at(12, -8)
    hub_file.write_text(mosquitto.toml + influxd.toml)
    source = {"depth_km": 45, "strike_deg": 150, "dip_deg": 40, "rake_deg": 70, "mw": 5.5, "coda": 0.2}
    earthquake = {"time_s": 600, **truth._asdict(), **source}
    with ExitStack() as stack:
        hub = stack.enter_context(erimo_hub(hub_file, program=HURRIED_ERIMO))
        folders = []
        for seed, (name, site) in enumerate(SITES.items()):
            (folder := tmp_path / name).mkdir()
            cable = stack.enter_context(Cable(folder / "tty"))
            sections = f'[source]\nport = "{cable.link}"\n[origins]\nmqtt_topic = "erimo/origins/#"\n'
            text = station_toml(f"{sections}{mosquitto.toml}resend_after_s = 3\n").replace("ERM", name)
            text = text.replace("42.015", str(site.place.latitude)).replace(
                "143.157", str(site.place.longitude)
            )
            (folder / "station.toml").write_text(text)
            station = load_station(folder / "station.toml")
            scenario = {
                "seed": seed,
                "start": format_time(START_NS),
                "duration_s": 1000,
                "earthquakes": [earthquake],
            }
            # A line carries no times, so five that run fast would each keep a clock of their own.
            with DataFolder.open(folder / "data", station) as data:
                replay_blocks(station, data, simulate(Scenario.model_validate(scenario), station))
            stack.enter_context(
                erimo_run(folder / "station.toml", folder / "data", until="", program=HURRIED_ERIMO)
            )
            folders.append(stack.enter_context(DataFolder.read_only(folder / "data", station)))

        def settled():
            rows = influxd.query("SELECT json FROM origins WHERE withdrawn = false")
            origin = json.loads(rows[0]["json"]) if len(rows) == 1 else {}
            events = [event for each in folders for event in each.catalogue.latest() if event.kind == "local"]
            used = [event.origin and (event.origin.id, event.origin.latitude) for event in events]
            done = origin.get("stations_used") == 5 and used == 5 * [(origin["id"], origin["latitude"])]
            return done and (origin, events)

        origin, events = wait_until(settled, "every station to use the origin", timeout_s=180)
        hub.stop()
    error_km = math.hypot(
        apart_km(Place(origin["latitude"], origin["longitude"]), truth), origin["depth_km"] - 45
    )
    assert error_km < 2
    assert origin["magnitude"] == pytest.approx(5.5, abs=0.3)
    assert [event.distance_from for event in events] == 5 * ["origin"]
    for event, site in zip(events, SITES.values(), strict=True):
        assert event.distance_km == pytest.approx(math.hypot(apart_km(truth, site.place), 45), abs=5)
        assert event.s_wave.moment_newton_m
