"""Watches health and the catalogue, and sees each alert through to every destination."""

import asyncio
import contextlib
import logging
import math
import time
from collections.abc import Callable, Mapping

from erimo.config.alerts import Alerts
from erimo.config.station import Station
from erimo.errors import ErimoError, StorageError
from erimo.storage.folder import DataFolder
from erimo.tasks import in_thread
from erimo.telemetry.alerts.destinations import Send
from erimo.telemetry.alerts.earthquakes import earthquake_alert, revision_alert
from erimo.telemetry.alerts.ledger import Alert, Ledger
from erimo.telemetry.alerts.refusals import AlertRefusedError
from erimo.telemetry.alerts.rules import Alarms, HealthFields
from erimo.times import NS_PER_DAY, NS_PER_S

log = logging.getLogger(__name__)

_FIRST_RETRY_S = 1.0
_LONGEST_RETRY_S = 300.0
_LAST_WAIT_S = 2.0
# An agency's origin may revise an event long after it was told.
_FOLLOWED_NS = 7 * NS_PER_DAY
_OLDER_EVERY_S = 20.0


class Alerter:
    interval_s = 2.0
    reached_ns: int | None = None

    def __init__(
        self,
        station: Station,
        settings: Alerts,
        folder: DataFolder,
        health: Callable[[], HealthFields],
        destinations: Mapping[str, Send],
    ) -> None:
        self._station_id = station.id
        self._settings = settings
        self._catalogue = folder.catalogue
        self._health = health
        self._destinations = destinations
        self._alarms = Alarms(station, settings)
        self._ledger = Ledger(folder.path / "alerts.json", destinations)
        self._saved_changes = 0
        self._closing = False
        self._saving = asyncio.Lock()
        self._deliveries: dict[str, asyncio.Task[None]] = {}
        self._faults: dict[str, str] = {}
        self._refused = 0
        self._older_due_s = -math.inf
        self._catalogue_seen: object = None
        if not destinations:
            log.warning(
                "alerts: with no webhook, apprise address or [mqtt] section, alerts go only to this log"
            )

    def health_fields(self) -> dict[str, int]:
        waiting = {alert.id for queue in self._ledger.waiting.values() for alert in queue}
        fields = {
            "alarms_raised": len(self._ledger.alarms),
            "alerts_waiting": len(waiting),
            "alerts_refused": self._refused,
        }
        return fields | ({"alerts_ok": False} if self._faults else {})

    async def step(self) -> bool:
        try:
            self._add(self._alarms.changes(self._health(), self._ledger.alarms))
            mark = self._catalogue.change_mark()
            if mark != self._catalogue_seen or time.monotonic() >= self._older_due_s:
                self._add(await in_thread(self._new_earthquakes))
                self._catalogue_seen = mark
            await self._save()
        finally:
            # Even if the disk has failed: that is when an alert is needed most.
            for name, queue in self._ledger.waiting.items():
                if queue and (name not in self._deliveries or self._deliveries[name].done()):
                    self._deliveries[name] = asyncio.create_task(self._deliver(name))
        return False

    async def close(self) -> None:
        self._closing = True
        try:
            if hopeful := [task for name, task in self._deliveries.items() if name not in self._faults]:
                await asyncio.wait(hopeful, timeout=_LAST_WAIT_S)
        finally:
            for task in self._deliveries.values():
                task.cancel()
            await asyncio.gather(*self._deliveries.values(), return_exceptions=True)
            await self._save()

    def _add(self, alerts: list[Alert]) -> None:
        for alert in alerts:
            log.log(logging.WARNING if alert.state == "raised" else logging.INFO, "alert: %s", alert.text)
            self._ledger.add(alert)

    def _new_earthquakes(self) -> list[Alert]:
        now_ns, settings, told = time.time_ns(), self._settings, self._ledger.told
        recent = self._catalogue.latest(now_ns - round(settings.max_event_age_s * NS_PER_S))
        events = {event.id: event for event in recent}
        if time.monotonic() >= self._older_due_s:
            self._older_due_s = time.monotonic() + _OLDER_EVERY_S
            older = [key for key in told if key not in events and now_ns - told[key].time_ns < _FOLLOWED_NS]
            events |= {event.id: event for key in older for event in self._catalogue.revisions(key)[-1:]}
        alerts = [
            revision_alert(self._station_id, event, told[key], settings.min_magnitude_change)
            if key in told
            else earthquake_alert(self._station_id, event, settings.min_magnitude)
            for key, event in events.items()
            if key in told or key not in self._ledger.event_ids
        ]
        return [alert for alert in alerts if alert]

    async def _deliver(self, name: str) -> None:
        """In order, so that an all-clear never overtakes its alarm."""
        retry_s = _FIRST_RETRY_S
        while queue := self._ledger.waiting[name]:
            try:
                await self._destinations[name](queue[0])
            except AlertRefusedError as error:
                log.error("alerts: %s: %s; this alert is given up: %s", name, error, queue[0].text)
                self._faults[name] = str(error)
                self._refused += 1
            except Exception as error:  # noqa: BLE001 - logged and tried again, whatever it was
                if self._closing:  # A library may turn the cancellation into an error of its own.
                    return
                self._note_fault(name, error)
                await asyncio.sleep(retry_s)
                retry_s = min(2 * retry_s, _LONGEST_RETRY_S)
                continue
            else:
                if self._faults.pop(name, None):
                    log.info("alerts: %s is working again", name)
            retry_s = _FIRST_RETRY_S
            self._ledger.delivered(name)
            with contextlib.suppress(StorageError):  # The next step tries again, and reports it.
                await self._save()

    def _note_fault(self, name: str, error: Exception) -> None:
        # Only our own messages are known to hold no secret.
        fault = str(error) if isinstance(error, ErimoError) else type(error).__name__
        if self._faults.get(name) != fault:
            log.error("alerts: %s: %s; will try again", name, fault)
        self._faults[name] = fault

    async def _save(self) -> None:
        async with self._saving:
            if (changes := self._ledger.changes) != self._saved_changes:
                content = self._ledger.content()
                await in_thread(lambda: self._ledger.write(content))
                self._saved_changes = changes
