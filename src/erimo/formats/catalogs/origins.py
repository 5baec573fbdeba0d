"""Origins from outside: from a catalogue file, from JSON lines, or from a JSON message."""

import json
import math
import re
from dataclasses import dataclass, field
from pathlib import Path

from pydantic import ValidationError

from erimo.errors import InputError
from erimo.events import Origin
from erimo.formats.catalogs.reader import read_catalog
from erimo.formats.recognition import read_head
from erimo.formats.table.options import TableOptions
from erimo.formats.waveforms.merge import Note
from erimo.text import limited_lines, open_text
from erimo.times import format_time

ASSUMED_DEPTH_KM = 10.0
MESSAGE_FORMAT = 1
MAX_MESSAGE_BYTES = 65_536
_NO_RECORD = re.compile(r"\s*($|#|//|```)")
_JSON = re.compile(r'\s*(\[\s*$|\[?\s*\{\s*("|$))')
_LINE_KEYS = (
    "time",
    "latitude",
    "longitude",
    "depth_km",
    "magnitude",
    "magnitude_type",
    "moment_newton_m",
    "strike",
    "dip",
    "rake",
)


@dataclass(frozen=True, slots=True)
class OriginNews:
    origins: list[Origin] = field(default_factory=list)
    withdrawn_ids: list[str] = field(default_factory=list)
    depth_ranges_km: dict[str, tuple[float, float] | None] = field(default_factory=dict)
    """By origin id, where the file says: the depth's 95 % range, or None if the depth is unresolved."""


def read_origins(path: Path, *, note: Note, table: TableOptions | None = None) -> OriginNews:
    """An origin with no id is named by its time."""
    if (located := _read_json_lines(path, note, table)) is not None:
        return located
    catalog = read_catalog(path, note=note, table=table, needs=("latitude", "longitude"))
    origins, without_depth, part_mechanisms = [], 0, 0
    ranges_km: dict[str, tuple[float, float] | None] = {}
    for entry in catalog.earthquakes:
        angles = {"strike": entry.strike_deg, "dip": entry.dip_deg, "rake": entry.rake_deg}
        lacking = list(angles.values()).count(None)
        part_mechanisms += 0 < lacking < len(angles)
        without_depth += entry.depth_km is None
        fields = {
            "id": entry.id or format_time(entry.time_ns),
            "time": format_time(entry.time_ns),
            "latitude": entry.latitude,
            "longitude": entry.longitude,
            "depth_km": ASSUMED_DEPTH_KM if entry.depth_km is None else entry.depth_km,
            "magnitude": entry.magnitude,
            "magnitude_type": entry.magnitude_type,
            "moment_newton_m": entry.moment_newton_m,
        }
        ranges_km |= _depth_range(str(fields["id"]), entry.depth_km, entry.depth_sigma_km)
        try:
            origins.append(
                _origin(fields | ({} if lacking else angles), f"{path}: event of {fields['time']}")
            )
        except InputError as error:
            note(f"{error}; the event was left out")
    if without_depth:
        note(f"{path}: {without_depth} origins have no depth, and were put at {ASSUMED_DEPTH_KM:g} km")
    if part_mechanisms:
        note(f"{path}: {part_mechanisms} mechanisms lack strike, dip or rake, and were left out")
    return OriginNews(origins, catalog.withdrawn_ids, ranges_km)


def _depth_range(
    name: str, depth_km: float | None, sigma_km: object
) -> dict[str, tuple[float, float] | None]:
    if depth_km is None:
        return {name: None}
    if isinstance(sigma_km, int | float) and 0 < sigma_km < math.inf:
        return {name: (depth_km - 2 * sigma_km, depth_km + 2 * sigma_km)}
    return {}


def parse_origin_message(payload: bytes, place: str) -> OriginNews:
    """Unknown keys are passed over, so that publishers may add their own."""
    if len(payload) > MAX_MESSAGE_BYTES:
        raise InputError(f"{place}: the message is over {MAX_MESSAGE_BYTES} bytes long")
    try:
        fields = json.loads(payload)
    except (ValueError, RecursionError):
        fields = None
    if (
        not isinstance(fields, dict)
        or not isinstance(fields.get("id"), str)
        or not fields["id"].isprintable()
    ):
        raise InputError(f'{place}: the message is not a JSON object with an "id" in quotes')
    if fields.get("format", MESSAGE_FORMAT) != MESSAGE_FORMAT:
        raise InputError(f"{place}: the message is not of format {MESSAGE_FORMAT}; upgrade Erimo")
    if fields.get("withdrawn") is True:
        return OriginNews(withdrawn_ids=[fields["id"]])
    if not isinstance(fields.get("time"), str):
        raise InputError(f'{place}: time: should be text such as "2024-06-03T16:00:00Z"')
    return OriginNews([_origin(fields, place)])


def _read_json_lines(path: Path, note: Note, table: TableOptions | None) -> OriginNews | None:
    """What `erimo locate --json` printed, or None for any other kind of file."""
    head = read_head(path, table)
    first = next((text for text in head.text.split("\n") if not _NO_RECORD.match(text)), "")
    if head.format_name == "GeoJSON" or not _JSON.match(first):
        return None
    with open_text(path, table.encoding if table else None) as file:
        found = [
            _located(f"{path}: line {number}", text)
            for number, text in enumerate(limited_lines(path, file), 1)
            if not _NO_RECORD.match(text)
        ]
    if unlocated := found.count(None):
        note(f"{path}: {unlocated} of {len(found)} events left out: not located")
    located = [news for news in found if news]
    ranges_km = {name: each for news in located for name, each in news.depth_ranges_km.items()}
    return OriginNews([news.origins[0] for news in located], depth_ranges_km=ranges_km)


def _located(place: str, text: str) -> OriginNews | None:
    try:
        fields = json.loads(text)
        name = fields["id"] if "id" in fields else fields["event_id"]
    except (ValueError, RecursionError, KeyError, TypeError):
        raise InputError(
            f"{place}: each line must be one JSON object with an event_id, as from `erimo locate --json`; "
            "a catalogue must be CSV, FDSN text or QuakeML"
        ) from None
    if fields.get("latitude") is None:
        return None
    wanted = {key: fields[key] for key in _LINE_KEYS if fields.get(key) is not None}
    (origin,) = parse_origin_message(json.dumps(wanted | {"id": str(name)}).encode(), place).origins
    match fields.get("depth_range_km"):
        case [int() | float() as low, int() | float() as high] if -math.inf < low <= high < math.inf:
            return OriginNews([origin], depth_ranges_km={origin.id: (low, high)})
    depth_km = None if fields.get("depth_fixed") else origin.depth_km
    return OriginNews(
        [origin], depth_ranges_km=_depth_range(origin.id, depth_km, fields.get("depth_sigma_km"))
    )


def _origin(fields: object, place: str) -> Origin:
    try:
        return Origin.model_validate(fields)
    except ValidationError as error:
        fault = error.errors()[0]
        parts = (place, *map(str, fault["loc"]), fault["msg"].removeprefix("Value error, "))
        raise InputError(": ".join(parts)) from None
