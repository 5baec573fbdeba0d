import asyncio
import contextlib
import json
import time
from dataclasses import replace

import numpy as np

from erimo.storage.folder import DataFolder
from erimo.telemetry.mqtt.ledger import Ledger
from erimo.telemetry.mqtt.packet import decode_packet
from erimo.telemetry.mqtt.sink import MqttSink
from tests.support.stations import make_block, make_station
from tests.support.stores import make_event, random_counts
from tests.support.waiting import wait_until

COUNTS = random_counts(60_020)


@contextlib.asynccontextmanager
async def publishing(station, folder):
    sink = MqttSink(station, station.mqtt, folder, lambda: {"uptime_s": 1.0, "odd": float("nan")})
    try:
        await sink.step()
        yield sink
    finally:
        await sink.close()


def on(messages, leaf):
    return [each.payload for each in messages if each.topic == f"erimo/XX/ERM/{leaf}"]


async def test_events_and_new_samples_overtake_the_backlog_and_a_restart_repeats_none(tmp_path, mosquitto):
    station = make_station(mqtt=mosquitto.section)

    def signals():
        return [decode_packet(payload).signals[0] for payload in on(messages, "data")]

    async def until_samples(count):
        await asyncio.to_thread(wait_until, lambda: sum(len(s.counts) for s in signals()) >= count, "samples")

    def append(start, stop):
        folder.journal.append(make_block(station, COUNTS[:, start:stop], first_index=start))

    with DataFolder.open(tmp_path / "data", station) as folder, mosquitto.subscribed() as messages:
        for start in range(0, 60_000, 500):
            append(start, start + 500)
        folder.catalogue.put(make_event())
        async with publishing(station, folder):
            append(60_000, 60_010)
            await until_samples(60_010)
        append(60_010, 60_020)
        async with publishing(station, folder) as sink:
            await until_samples(60_020)
        wait_until(lambda: len(on(messages, "status")) == 4, "the last status")

    in_order = sorted(signals(), key=lambda each: each.times_ns[0])
    assert np.concatenate([each.counts for each in in_order]).tolist() == COUNTS[0].tolist()
    assert [len(each.counts) for each in signals()].index(10) < 30
    assert [each.topic for each in messages].index("erimo/XX/ERM/events") < 30
    assert [json.loads(each)["id"] for each in on(messages, "events")] == ["a"]
    assert [json.loads(each)["online"] for each in on(messages, "status")] == [True, False, True, False]
    assert json.loads(on(messages, "health")[0])["health"] == {"uptime_s": 1.0}
    assert sink.reached_ns == make_block(station, COUNTS).end_ns


def test_only_what_drew_no_receipt_is_sent_again_even_after_a_restart():
    ledger = Ledger({}, "position")
    for start, digests in ((0, "a"), (10, "bc"), (20, "d")):
        ledger.sending((start, start + 10), digests, time.monotonic())
        ledger.sent((start, start + 10))
    ledger.confirm(["a", "b", "d"])
    assert ledger.next_backlog(hub_is_listening=True) is None

    restarted = Ledger(ledger.to_save(), "position")
    assert restarted.next_backlog(hub_is_listening=False) is None
    assert restarted.next_backlog(hub_is_listening=True) == (10, 20)


def test_the_backlog_waits_for_a_slow_hub():
    ledger = Ledger({}, "position")
    ledger.skip_to(100)
    while span := ledger.next_backlog(hub_is_listening=True):
        ledger.sending((span[0], span[0] + 1), [str(span[0])], 0.0)
        ledger.sent((span[0], span[0] + 1))
    ledger.confirm(["0"])
    assert ledger.next_backlog(hub_is_listening=True) == (4, 100)


def test_what_a_hub_cannot_read_holds_up_nothing_and_is_not_forgotten():
    ledger = Ledger({"position": 20, "doubted_0": 20}, "position")
    ledger.sending((0, 10), "a", 0.0)
    ledger.refuse(["a"])
    ledger.doubt(3600.0)
    assert ledger.next_backlog(hub_is_listening=True) == (10, 20)
    assert Ledger(ledger.to_save(), "position").next_backlog(hub_is_listening=True) == (0, 20)
    ledger.doubt(90_000.0)
    assert ledger.next_backlog(hub_is_listening=True) == (0, 20)


async def test_the_backlog_of_a_removed_channel_is_reported(tmp_path, mosquitto, caplog):
    station = make_station(mqtt=mosquitto.section)
    with DataFolder.open(tmp_path / "data", station) as folder:
        folder.journal.append(replace(make_block(station, COUNTS[:, :3000]), channels=("AB", "CD", "ZZ")))
        async with publishing(station, folder):
            await asyncio.to_thread(wait_until, lambda: "channel ZZ is not" in caplog.text, "the warning")
