"""Access rules on a real Mosquitto: what they deny is reported, and sent once they allow it."""

import asyncio
import contextlib
import json
import re

import pytest

from erimo.acquisition.serial.ascii import encode_ascii
from erimo.config.hub import Hub
from erimo.config.sinks import check_sinks
from erimo.daemon.following import Following
from erimo.errors import StorageError
from erimo.storage.folder import DataFolder
from erimo.telemetry.hub import service
from erimo.telemetry.mqtt import connection
from erimo.telemetry.mqtt.client import DeniedError
from erimo.telemetry.mqtt.packet import decode_packet
from erimo.telemetry.mqtt.sink import MqttSink
from erimo.telemetry.mqtt.sources import MeansSpool
from tests.support.broker import run_mosquitto
from tests.support.hurried import HURRIED_ERIMO
from tests.support.live import Cable, erimo_run
from tests.support.manual import ROOT
from tests.support.old_broker import as_old_broker
from tests.support.servers import free_port
from tests.support.stations import make_block, make_station, station_toml
from tests.support.stores import random_counts
from tests.support.waiting import wait_until

COUNTS = random_counts(50)
GUIDE_RULES = re.search(r"user erm\n.*?(?=```)", (ROOT / "docs/reference/hub.md").read_text(), re.DOTALL)[0]


@pytest.fixture(autouse=True)
def _short_echo(monkeypatch):
    monkeypatch.setattr(connection, "_ECHO_S", 2.0)
    monkeypatch.setattr(service, "_ECHO_S", 1.5)
    monkeypatch.setenv("ERIMO_MQTT_PASSWORD", "any")


@contextlib.contextmanager
def ruled(folder, rules, *, old=False, port=None):
    """The broker as Erimo reaches it, and as the test does. With no password file, any name is let in."""
    folder.mkdir(exist_ok=True)
    (folder / "rules").write_text(rules)
    with (
        run_mosquitto(folder, port=port, settings=f"allow_anonymous true\nacl_file {folder}/rules") as broker,
        as_old_broker(broker) if old else contextlib.nullcontext(broker) as reached,
    ):
        yield reached, broker


async def until(probe, what):
    return await asyncio.to_thread(wait_until, probe, what)


@contextlib.asynccontextmanager
async def following(build):
    part = Following("part", build)
    task = asyncio.create_task(part.run(asyncio.Lock()))
    try:
        yield part
    finally:
        task.cancel()
        await asyncio.wait([task])


@pytest.mark.parametrize(
    ("rules", "old", "advice"),
    [
        ("topic read erimo/#", False, "refuses messages on erimo/XX/ERM/receipts (not authorized)"),
        ("topic write erimo/#", False, "must let this log-in read it"),
        ("topic read erimo/#", True, "must let this log-in write and read it"),
        ("topic readwrite erimo/#", True, None),
    ],
)
def test_check_proves_the_round_trip(tmp_path, rules, old, advice):
    with ruled(tmp_path, rules, old=old) as (broker, _):
        warnings = check_sinks(make_station(mqtt=broker.section))
    assert [advice in each for each in warnings] == ([True] if advice else [])


def test_a_broker_that_hangs_up_on_mqtt_5_is_still_used(mosquitto):
    with as_old_broker(mosquitto, hangs_up=True) as broker:
        assert check_sinks(make_station(mqtt=broker.section)) == []


def test_a_daemon_that_is_denied_says_so_and_loses_no_sample_or_alert(tmp_path):
    port, file = free_port(), tmp_path / "station.toml"
    sections = f"[mqtt]\nport = {port}\n[alerts]\nmin_disk_free_mb = 1e12\nhold_s = 0\n"
    file.write_text(
        station_toml(f'[source]\nport = "{tmp_path}/tty"\n[detection]\nenabled = false\n{sections}')
    )
    with (
        ruled(tmp_path / "broker", "topic read erimo/#\ntopic write erimo/+/+/health", port=port) as (
            broker,
            _,
        ),
        broker.subscribed() as messages,
        Cable(tmp_path / "tty") as cable,
        erimo_run(file, tmp_path / "data", program=HURRIED_ERIMO) as daemon,
    ):

        def on(leaf):
            return [each.payload for each in messages if each.topic == f"erimo/XX/ERM/{leaf}"]

        def health_is(ok):
            health = json.loads(on("health")[-1])["health"] if on("health") else {}
            return health.get("mqtt_ok") is ok and health.get("alerts_ok") is ok

        cable.send(encode_ascii(COUNTS))
        daemon.wait_for_log("refuses messages on erimo/XX/ERM/alerts")
        wait_until(lambda: health_is(False), "the fault in the health")
        (tmp_path / "broker/rules").write_text("topic readwrite erimo/#")
        broker.reload()
        wait_until(lambda: health_is(True) and on("alerts") and on("status"), "the recovery")
        wait_until(
            lambda: sum(len(decode_packet(each).signals[0].counts) for each in on("data")) >= 50, "data"
        )
        daemon.stop()
    signals = sorted(
        (decode_packet(each).signals[0] for each in on("data")), key=lambda each: each.times_ns[0]
    )
    assert [count for each in signals for count in each.counts] == COUNTS[0].tolist()
    assert [json.loads(each)["kind"] for each in on("alerts")] == ["low_disk"]


async def test_an_old_broker_that_denies_in_silence_is_given_nothing(tmp_path):
    with ruled(tmp_path / "broker", "topic read erimo/#", old=True) as (broker, _):
        station = make_station(mqtt=broker.section)
        with DataFolder.open(tmp_path / "data", station) as folder:
            folder.journal.append(make_block(station, COUNTS))
            sink = MqttSink(station, station.mqtt, folder, dict)
            with pytest.raises(DeniedError, match="does not come back"):
                await sink.step()
            await sink.close()
            assert folder.cursors.load("mqtt-data") == {"position": 0}


@pytest.mark.parametrize("old", [False, True], ids=["shared subscriptions", "none"])
async def test_the_manuals_rules_carry_samples_receipts_and_origins(tmp_path, influxd, caplog, old):
    with ruled(tmp_path / "broker", GUIDE_RULES, old=old) as (broker, _):
        station = make_station(
            mqtt=broker.section | {"username": "erm"}, origins={"mqtt_topic": "erimo/origins/#"}
        )
        hub = Hub(mqtt=broker.section | {"username": "hub"}, influxdb=influxd.section)
        assert await asyncio.to_thread(check_sinks, station) == []
        with DataFolder.open(tmp_path / "data", station) as folder:
            folder.journal.append(make_block(station, COUNTS))
            sink = MqttSink(station, station.mqtt, folder, lambda: {"uptime_s": 1.0})
            hub_service = service.HubService(hub, None)
            await hub_service.step()
            async with following(lambda: hub_service), following(lambda: sink):
                await until(lambda: sink.hub_is_listening, "a receipt")
                await until(lambda: len(influxd.query("SELECT counts FROM strain")) == 150, "the samples")
        async with (
            connection.connect(station, identifier_suffix="origins") as listener,
            connection.connect(hub.mqtt, identifier_suffix="hub") as sender,
            asyncio.timeout(60),
        ):
            await listener.listen(["erimo/origins/#"])
            await connection.publish(sender, "erimo/origins/a", b"origin")
            assert (await anext(listener.messages)).payload == b"origin"
    assert ("no shared subscriptions" in caplog.text) == old


async def test_a_hub_that_may_not_read_says_so(tmp_path, influxd):
    with ruled(tmp_path, "topic write erimo/#") as (broker, _):
        hub = service.HubService(Hub(mqtt=broker.section, influxdb=influxd.section), None)
        with pytest.raises(DeniedError, match="let a hub read erimo/#"):
            await hub.step()
        await hub.close()


def test_a_damaged_spool_is_begun_anew(tmp_path):
    station = make_station()
    with DataFolder.open(tmp_path, station) as folder:
        folder.journal.append(make_block(station, random_counts(6000)))
        (tmp_path / "mqtt-means-1.sqlite").write_bytes(b"damage" * 1000)
        spool = MeansSpool(station, folder, numbered_after=7)
        with pytest.raises(StorageError, match="begun anew"):
            spool.fill()
        spool.fill()
        assert spool.read(7, 100).after == 8
