"""The events and stations in a hub's database."""

import logging
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

from erimo.events import Event
from erimo.telemetry.influx_writer import InfluxWriter, QueryRefusedError
from erimo.telemetry.line_protocol import Tags, event_line
from erimo.telemetry.mqtt.messages import Revision, Status
from erimo.telemetry.mqtt.packet import LATEST_NS, MessageError
from erimo.times import NS_PER_S, format_time

log = logging.getLogger(__name__)

# Health comes every 10 s; a broker that was killed sends no last will.
_HEARD_WITHIN_NS = 120 * NS_PER_S


async def settle_event(influx: InfluxWriter, site: Tags, arrived: Revision) -> None:
    """Make the point in `events` show the highest revision that any hub has stored.

    Another hub may be doing the same, so each looks again after writing; the last to write sees all.
    """
    statement = (
        f"SELECT json FROM event_revisions WHERE network = '{site['network']}'"
        f" AND station = '{site['station']}' AND time = {arrived.first_time_ns}"
    )
    known, written = {arrived.revision: arrived}, 0
    while True:
        try:
            known |= {each.revision: each for _, each in _revisions(await influx.query(statement))}
        except QueryRefusedError as error:
            log.warning("hub: cannot put the revisions of event %s in order: %s", arrived.id, error)
        if len(known) == written:
            return
        history = [known[number].event for number in sorted(known)]
        await influx.write([event_line(site, history, time_ns=arrived.first_time_ns)])
        written = len(known)


async def list_events(
    influx: InfluxWriter, start_ns: int | None, end_ns: int | None
) -> list[tuple[str, Event]]:
    """Each event's station and last revision, in time order."""
    low_ns, high_ns = -LATEST_NS if start_ns is None else start_ns, LATEST_NS if end_ns is None else end_ns
    # Points lie at the first revision's time, from which a later one may have moved.
    margin_ns = 3600 * NS_PER_S
    rows = await influx.query(
        f"SELECT json FROM event_revisions WHERE time >= {low_ns - margin_ns} "
        f"AND time < {high_ns + margin_ns} GROUP BY network, station"
    )
    in_order = sorted(_revisions(rows), key=lambda pair: pair[1].revision)
    latest = {(_station_id(row), each.id): each.event for row, each in in_order}
    found = [(station, event) for (station, _), event in latest.items() if low_ns <= event.time_ns < high_ns]
    return sorted(found, key=lambda pair: (pair[1].time_ns, pair[0]))


async def list_stations(influx: InfluxWriter, now_ns: int) -> list[dict[str, Any]]:
    """Each station that has ever sent a status, as `erimo hub stations --json` prints it."""

    async def last(field: str, measurement: str) -> dict[str, dict[str, Any]]:
        rows = await influx.query(f"SELECT last({field}) FROM {measurement} GROUP BY network, station")
        return {_station_id(row): row for row in rows}

    samples, health = await last("counts", "strain"), await last("uptime_s", "health")
    stations = []
    for station, row in sorted((await last("json", "stations")).items()):
        try:
            status = Status.decode(row["last"].encode())
        except MessageError as error:
            log.warning("%s is left out: its status cannot be read (%s); upgrade Erimo", station, error)
            continue
        heard = station in health and now_ns - health[station]["time"] < _HEARD_WITHIN_NS
        stations.append(
            {
                "station": station,
                "state": "offline" if not status.online else "online" if heard else "unheard",
                "last_sample": format_time(samples[station]["time"]) if station in samples else None,
                "last_health": format_time(health[station]["time"]) if station in health else None,
                **status.model_dump(mode="json", exclude={"version", "online"}),
            }
        )
    return stations


def _revisions(rows: Iterable[dict[str, Any]]) -> list[tuple[dict[str, Any], Revision]]:
    found = []
    for row in rows:
        with suppress(MessageError):  # Stored by a newer hub.
            found.append((row, Revision.decode(row["json"].encode())))
    return found


def _station_id(row: dict[str, Any]) -> str:
    return f"{row['network']}.{row['station']}"
