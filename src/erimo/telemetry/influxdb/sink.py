"""The InfluxDB sink: follows the journal and the catalogue, each by a cursor."""

import asyncio
import logging
import time
from collections.abc import Awaitable, Callable, Mapping
from contextlib import suppress
from functools import partial
from itertools import takewhile
from typing import TypeVar

from erimo.config.influxdb import InfluxDB
from erimo.config.station import Station
from erimo.errors import ErimoError
from erimo.processing.pipeline import Pipeline
from erimo.storage.folder import DataFolder
from erimo.tasks import in_thread
from erimo.telemetry.feed import PipelineFeed, SparingCursor
from erimo.telemetry.influxdb.continuous import ContinuousHours
from erimo.telemetry.influxdb.line_protocol import (
    Value,
    event_line,
    means_lines,
    point_line,
    readings_lines,
    signal_lines,
)
from erimo.telemetry.influxdb.writer import InfluxError, InfluxWriter, QueryRefusedError
from erimo.telemetry.means import MeansFeed
from erimo.telemetry.running import Running, settings_of
from erimo.times import NS_PER_S

log = logging.getLogger(__name__)

# How long before a withdrawn sample a point may have drawn on it. Those that still hold are written again.
_WITHDRAWN_REACH_S = {"strain_minute": 4 * 60, "strain_hour": 4 * 3600} | dict.fromkeys(
    ("strain", "environment", "strain_corrected", "tensor", "events"), 0
)
_FAREWELL_S = 2.0
_BATCH_EVENTS = 200
# Python keeps the memory that the lines of the longest batch took.
_BATCH_SAMPLES = 1024
_HEALTH_EVERY_S = 10.0
_DRAIN_RETRY_WAITS_S = (0.5, 1.0, 2.0)

_Result = TypeVar("_Result")


class InfluxSink:
    interval_s = 5.0

    def __init__(
        self,
        station: Station,
        settings: InfluxDB,
        folder: DataFolder,
        health: Callable[[], Mapping[str, Value]] | None = None,
    ) -> None:
        self._site = {"network": station.station.network, "station": station.station.code}
        self._station, self._folder, self._catalogue = station, folder, folder.catalogue
        self._events_cursor = SparingCursor(folder, "influxdb-events")
        self._open_feeds()
        self._caught_up = False
        self._writer = InfluxWriter(settings)
        self._health = health
        self._health_due_s = time.monotonic()

    @property
    def reached_ns(self) -> int | None:
        return self._feed.reached_ns

    def health_fields(self) -> dict[str, bool | int]:
        return self._writer.health_fields()

    def _open_feeds(self) -> None:
        folder = self._folder
        self._feed = PipelineFeed(
            folder, "influxdb", lambda: Pipeline(self._station, events=False, means=False), _BATCH_SAMPLES
        )
        sent, cursor = self._feed.cursor.values, SparingCursor(folder, "influxdb-means")
        # The samples' cursor rules: deleting it sends all again, and release 0.1.0 had no other.
        if not sent:
            # True samples may lie by now at times that were once false, and must not be deleted.
            done = takewhile(lambda each: each.from_ns < time.time_ns(), folder.journal.withdrawals)
            cursor.values = {"withdrawals": len(list(done))}
        elif not cursor.values:
            cursor.values = {**sent, "sequence": self._events_cursor.values.get("sequence", 0)}
            # Deleting again would take the true samples that have been sent since.
            position = sent.get("position", 0)
            cursor.values["withdrawals"] = sum(
                each.position < position for each in folder.journal.withdrawals
            )
        self._means = MeansFeed(self._station, folder, cursor)
        self._continuous = ContinuousHours(
            self._site, folder.catalogue, known_sequence=cursor.values.get("sequence", 0)
        )

    async def step(self, *, to_the_end: bool = False) -> bool:
        """Send one batch, with events ahead of samples. True if more is waiting.

        With `to_the_end`, the last minute and hourly values do not wait for more samples.
        """
        self._caught_up = False
        lines, sequence, more_events = await in_thread(lambda: self._next_batch(to_the_end))
        if await self._delete_withdrawn():
            return True
        health_due_s = self._health_due_s
        if self._health and time.monotonic() >= health_due_s:
            health_due_s = time.monotonic() + _HEALTH_EVERY_S
            fields = {**self._health(), **self.health_fields()}
            lines.append(point_line("health", self._site, fields, time.time_ns()))
        await self._writer.write(lines)
        # Only now, or a retry with nothing to send would pass for the server's return.
        self._health_due_s = health_due_s
        self._feed.acknowledge()
        self._means.acknowledge()
        self._events_cursor.values = {"sequence": sequence}
        if any(cursor.save_is_due for cursor in self._cursors):
            await in_thread(self._save_cursors)
        self._caught_up = not (more_events or self._feed.has_more or self._means.has_more)
        return not self._caught_up

    async def drain(self) -> None:
        """Send all that waits, and the last minute and hourly values that have enough samples."""
        for to_the_end in (False, True):
            while await _patiently(partial(self.step, to_the_end=to_the_end)):
                pass
        self._caught_up = False

    async def close(self) -> None:
        try:
            # What does not get through stays outdated, and goes at the next start.
            with suppress(InfluxError, TimeoutError):
                async with asyncio.timeout(_FAREWELL_S):
                    if self._caught_up:
                        await self.drain()
        finally:
            await self._writer.aclose()
            await in_thread(self._save_cursors)

    async def _delete_withdrawn(self) -> bool:
        """Delete the points of samples that were taken back from the record for their false times."""
        withdrawals = self._folder.journal.withdrawals
        if not (new := withdrawals[self._means.cursor.values.get("withdrawals", 0) :]):
            return False
        from_ns = min(each.from_ns for each in new)
        site = " AND ".join(f"\"{key}\" = '{value}'" for key, value in self._site.items())
        for measurement, reach_s in _WITHDRAWN_REACH_S.items():
            statement = f'DELETE FROM "{measurement}" WHERE {site} AND time >= {from_ns - reach_s * NS_PER_S}'
            try:
                await self._writer.query(statement, method="POST")
            except QueryRefusedError as error:
                log.warning("%s; points with false times stay there until you run: %s", error, statement)
        self._means.outdate_near(from_ns)
        self._means.cursor.values = {**self._means.cursor.values, "withdrawals": len(withdrawals)}
        await in_thread(self._save_cursors)
        await in_thread(self._open_feeds)  # The batch in hand may hold such samples.
        return True

    def _next_batch(self, to_the_end: bool) -> tuple[list[str], int, bool]:
        sequence = self._events_cursor.values.get("sequence", 0)
        revised = self._catalogue.since(sequence, _BATCH_EVENTS)
        event_ids = dict.fromkeys(event.id for _, event in revised)
        histories = filter(None, map(self._catalogue.revisions, event_ids))
        lines = [event_line(self._site, revisions) for revisions in histories]
        for output in self._feed.read():
            lines += [line for signal in output.signals for line in signal_lines(self._site, signal)]
            lines += [line for readings in output.readings for line in readings_lines(self._site, readings)]
        if (from_ns := self._continuous.changed_from_ns()) is not None:
            self._means.outdate_hours(from_ns)
            cursor = self._means.cursor
            cursor.values = {**cursor.values, "sequence": self._continuous.offsets.sequence}
        for means in self._means.read(to_the_end=to_the_end):
            lines += means_lines(self._site, means) + self._continuous.lines(means)
        return lines, revised[-1][0] if revised else sequence, len(revised) == _BATCH_EVENTS

    @property
    def _cursors(self) -> tuple[SparingCursor, ...]:
        # The means' comes first: were it missing, it would start where the samples' stands.
        return self._means.cursor, self._feed.cursor, self._events_cursor

    def _save_cursors(self) -> None:
        for cursor in self._cursors:
            cursor.save()


async def drain_to_influxdb(station: Station, folder: DataFolder) -> None:
    """Send all that is past the cursors. Raises an ErimoError if the server cannot take it."""
    if station.influxdb is None:
        return
    sink = InfluxSink(station, station.influxdb, folder)
    try:
        await sink.drain()
    finally:
        await sink.close()


async def _patiently(send: Callable[[], Awaitable[_Result]]) -> _Result:
    for wait_s in _DRAIN_RETRY_WAITS_S:
        try:
            return await send()
        except InfluxError:
            await asyncio.sleep(wait_s)
    return await send()


def check_influxdb(station: Station) -> list[str]:
    """What is wrong with [influxdb]. Nothing is stored or created."""

    async def check(settings: InfluxDB) -> list[str]:
        writer = InfluxWriter(settings, timeout_s=5)
        try:
            await writer.check()
        except ErimoError as error:
            return [str(error)]
        finally:
            await writer.aclose()
        return []

    return asyncio.run(check(station.influxdb)) if station.influxdb else []


def build(running: Running) -> InfluxSink:
    settings = settings_of(running.station, "influxdb", InfluxDB)
    sink = InfluxSink(running.station, settings, running.folder, running.health.snapshot)
    running.health.reporters.append(sink.health_fields)
    return sink


check, drain = check_influxdb, drain_to_influxdb


def summary(station: Station) -> str:
    settings = settings_of(station, "influxdb", InfluxDB)
    return f"InfluxDB: {settings.url}, bucket {settings.bucket}"
