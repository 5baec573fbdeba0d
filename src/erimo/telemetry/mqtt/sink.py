"""The MQTT sink: events and new samples at once, the backlog beside them, and again what no hub stored."""

import asyncio
import logging
import math
import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial

import aiomqtt

from erimo.config.mqtt import Mqtt
from erimo.config.station import Station
from erimo.storage.folder import DataFolder
from erimo.tasks import in_thread, until_first_ends
from erimo.tasks.beat import BEAT_S, Sleeper, pause
from erimo.telemetry.feed import SparingCursor
from erimo.telemetry.mqtt.client import Client, DeniedError
from erimo.telemetry.mqtt.connection import check_broker, connect, prove_round_trip, publish, topic
from erimo.telemetry.mqtt.ledger import Ledger, Span
from erimo.telemetry.mqtt.messages import HealthReport, Receipt, Status, digest
from erimo.telemetry.mqtt.packet import MessageError
from erimo.telemetry.mqtt.session import Session
from erimo.telemetry.mqtt.sources import Batch, MeansSpool, read_events, read_samples
from erimo.telemetry.running import Running, settings_of

log = logging.getLogger(__name__)

# New samples wake the sink on each beat, so this runs out only when there are none.
_LOOK_EVERY_S = 1.2 * BEAT_S
_BACKLOG_EVERY_S = 2.0
_MEANS_EVERY_S = 10.0
_HEALTH_EVERY_S = 10.0
_NOTE_EVERY_S = 20.0
# Three health reports, which draw receipts even while the sensors are silent.
_HUB_SILENT_AFTER_S = 30.0
_DENIED_REST_S = 5.0
_FAREWELL_S = 2.0
_REFUSAL_LOG_S = 3600.0
_NO_END = 2**63 - 1


class _Lane:
    """One topic, the store behind it, and the account of what has been delivered."""

    def __init__(
        self, folder: DataFolder, leaf: str, head_key: str, read: Callable[[int, int], Batch]
    ) -> None:
        self.leaf = leaf
        self.read = read
        self.cursor = SparingCursor(folder, f"mqtt-{leaf}")
        self.ledger = Ledger(self.cursor.values, head_key)
        self.denied_s = -math.inf

    @property
    def is_denied(self) -> bool:
        return time.monotonic() - self.denied_s < _DENIED_REST_S


class MqttSink:
    interval_s = 2.0

    def __init__(
        self,
        station: Station,
        settings: Mqtt,
        folder: DataFolder,
        health: Callable[[], Mapping[str, bool | int | float]],
    ) -> None:
        self._station = station
        self._settings = settings
        self._journal, self._catalogue = folder.journal, folder.catalogue
        self._health = health
        companded = settings.encoding == "companded"
        self._data = _Lane(folder, "data", "position", partial(read_samples, station, folder, companded))
        self._events = _Lane(folder, "events", "sequence", partial(read_events, folder))
        self._means = _Lane(folder, "means", "sequence", lambda start, stop: self._spool.read(start, stop))
        self._spool: MeansSpool = MeansSpool(station, folder, numbered_after=self._means.ledger.head)
        self._lanes = self._events, self._means, self._data
        self._session = Session(self._run_session)
        self._closing = False
        self._denials: dict[str, DeniedError] = {}
        self._sleeper, self._backlog_sleeper = Sleeper(), Sleeper()
        self._hub_heard_s = self._note_due_s = -math.inf
        self._refusal_logged_s = -math.inf
        self._unknown_channels: set[str] = set()
        self._newest_ns: int | None = None
        self._backlog_ns: int | None = None

    @property
    def reached_ns(self) -> int | None:
        return self._backlog_ns if self._data.ledger.has_unsent else self._newest_ns

    @property
    def hub_is_listening(self) -> bool:
        return time.monotonic() - self._hub_heard_s < _HUB_SILENT_AFTER_S

    async def step(self) -> bool:
        await self._session.keep_up()
        if time.monotonic() >= self._note_due_s:
            self._note_due_s = time.monotonic() + _NOTE_EVERY_S
            self._note_ledgers()
            if any(lane.cursor.save_is_due for lane in self._lanes):
                await in_thread(self._save_ledgers)
        # The session goes on with the topics that are allowed.
        for denial in self._denials.values():
            raise denial.with_traceback(None)
        return False

    async def close(self) -> None:
        self._closing = True
        self._sleeper.wake()
        try:
            await self._session.end(within_s=_FAREWELL_S)
        finally:
            self._note_ledgers()
            await in_thread(self._save_ledgers)
            await in_thread(self._spool.save)

    def _note_ledgers(self) -> None:
        for lane in self._lanes:
            lane.cursor.values = lane.ledger.to_save()

    def _save_ledgers(self) -> None:
        for lane in self._lanes:
            lane.cursor.save()

    async def _run_session(self) -> None:
        will = aiomqtt.Will(topic(self._station, "status"), self._status(online=False), qos=1, retain=True)
        self._denials.clear()
        self._hub_heard_s = -math.inf
        async with connect(self._station, identifier_suffix="data", will=will) as client:
            try:
                await client.listen([topic(self._station, "receipts")], qos=0)
            except DeniedError as denial:
                if not client.gives_reasons:
                    raise
                self._denials["receipts"] = denial
            await self._prove_access(client)
            await self._publish(client, "status", self._status(online=True))
            self._data.ledger.skip_to(self._journal.end)
            log.info("mqtt: publishing to %s", self._settings.address)
            self._session.established.set()
            with self._woken_by_samples():
                await until_first_ends(
                    self._take_receipts(client),
                    self._send_live(client),
                    self._send_backlog(client),
                    self._make_means(),
                    self._keep_proving(client),
                )
            await self._publish(client, "status", self._status(online=False))

    def _status(self, *, online: bool) -> bytes:
        return Status.of(self._station, self._settings.encoding, online=online).encode()

    async def _prove_access(self, client: Client) -> None:
        if not client.gives_reasons:
            await prove_round_trip(client, topic(self._station, "receipts"))

    async def _publish(self, client: Client, leaf: str, payload: bytes) -> bool:
        """Whether the broker took it."""
        try:
            await publish(client, topic(self._station, leaf), payload, retain=leaf == "status")
        except DeniedError as denial:
            self._denials[leaf] = denial
            return False
        self._denials.pop(leaf, None)
        return True

    @contextmanager
    def _woken_by_samples(self) -> Iterator[None]:
        wake = partial(asyncio.get_running_loop().call_soon_threadsafe, self._sleeper.wake)
        self._journal.watchers.append(wake)
        try:
            yield
        finally:
            self._journal.watchers.remove(wake)

    async def _take_receipts(self, client: Client) -> None:
        async for message in client.messages:
            with suppress(MessageError):
                receipt = Receipt.decode(message.payload)
                self._hub_heard_s = time.monotonic()
                for lane in self._lanes:
                    lane.ledger.confirm(receipt.stored)
                    lane.ledger.refuse(receipt.refused)
                self._backlog_sleeper.wake()
                if receipt.refused and self._hub_heard_s - self._refusal_logged_s > _REFUSAL_LOG_S:
                    self._refusal_logged_s = self._hub_heard_s
                    log.warning("mqtt: a hub cannot read some messages, which go again in a day; see its log")

    async def _send_live(self, client: Client) -> None:
        data_due_s = health_due_s = -math.inf
        events_seen = None
        while True:
            last_round, now_s = self._closing, time.monotonic()
            if (mark := self._catalogue.change_mark()) != events_seen:
                sent = await self._send(client, self._events, (self._events.ledger.head, _NO_END))
                events_seen = None if sent or self._events.is_denied else mark
            if (last_round or now_s >= data_due_s) and self._data.ledger.head < (end := self._journal.end):
                data_due_s = now_s + self._settings.packet_interval_s
                await self._send_new_samples(client, end)
            if last_round:
                return
            if now_s >= health_due_s:
                health_due_s = now_s + _HEALTH_EVERY_S
                fields = {name: value for name, value in self._health().items() if math.isfinite(value)}
                report = HealthReport(time_ns=time.time_ns(), health=fields)
                await self._publish(client, "health", report.encode())
                if "status" in self._denials:
                    await self._publish(client, "status", self._status(online=True))
            await self._sleeper.rest(_LOOK_EVERY_S)

    async def _send_new_samples(self, client: Client, end: int) -> None:
        await self._send(client, self._data, (self._data.ledger.head, _NO_END))
        # What does not fit in one batch must not delay the samples that come next.
        self._data.ledger.skip_to(end)
        if self._data.ledger.has_unsent:
            self._backlog_sleeper.wake()

    async def _send_backlog(self, client: Client) -> None:
        while True:
            now_s, sent = time.monotonic(), False
            self._means.ledger.skip_to(self._spool.end)
            for lane in self._lanes:
                lane.ledger.doubt(now_s - self._settings.resend_after_s)
                if span := lane.ledger.next_backlog(hub_is_listening=self.hub_is_listening):
                    sent = await self._send(client, lane, span) or sent
            await self._backlog_sleeper.rest(0 if sent else _BACKLOG_EVERY_S)

    async def _keep_proving(self, client: Client) -> None:
        while True:
            await pause(_HEALTH_EVERY_S)
            await self._prove_access(client)

    async def _make_means(self) -> None:
        while True:
            await in_thread(self._spool.fill)
            if self._spool.end > self._means.ledger.head:
                self._backlog_sleeper.wake()
            await pause(0 if self._spool.feed.has_more else _MEANS_EVERY_S)

    async def _send(self, client: Client, lane: _Lane, span: Span) -> bool:
        """Publish one batch from the start of `span`, and say if it went. What is denied stays unsent."""
        if lane.is_denied:
            return False
        start, stop = span
        is_quick = lane is self._data and self._journal.is_recent(start)
        batch = lane.read(start, stop) if is_quick else await in_thread(partial(lane.read, start, stop))
        if batch.after <= start and stop == _NO_END:
            return False
        for name in sorted(batch.unknown_channels - self._unknown_channels):
            self._unknown_channels.add(name)
            log.warning("mqtt: channel %s is not in the station file, so its backlog is not sent", name)
        # A stretch that the store no longer holds is done with.
        covered = start, min(batch.after, stop) if batch.after > start else stop
        lane.ledger.sending(covered, map(digest, batch.payloads), time.monotonic())
        for payload in batch.payloads:
            if not await self._publish(client, lane.leaf, payload):
                lane.denied_s = time.monotonic()
                return False
        lane.ledger.sent(covered)
        if batch.end_ns is not None:
            self._newest_ns = max(batch.end_ns, self._newest_ns or batch.end_ns)
            if stop != _NO_END or not lane.ledger.has_unsent:
                self._backlog_ns = batch.end_ns
        return True


def build(running: Running) -> MqttSink:
    settings = settings_of(running.station, "mqtt", Mqtt)
    sink = MqttSink(running.station, settings, running.folder, running.health.snapshot)
    running.health.reporters.append(lambda: {"mqtt_hub_listening": sink.hub_is_listening})
    return sink


def check(station: Station) -> list[str]:
    return check_broker(settings_of(station, "mqtt", Mqtt), station)


def summary(station: Station) -> str:
    settings = settings_of(station, "mqtt", Mqtt)
    return f"MQTT:     {settings.address}, {'TLS' if settings.tls else 'no TLS'}, {settings.encoding}"
