"""What one station read of one earthquake, from a file or from our catalogue."""

from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from erimo.errors import InputError
from erimo.events import Event
from erimo.formats.catalogs.reader import read_catalog
from erimo.formats.table.fields import KILOMETRES, SECONDS, Field, read_records
from erimo.formats.table.options import TableOptions
from erimo.formats.table.reader import Table
from erimo.formats.table.times import TIME_HEADINGS
from erimo.formats.waveforms.merge import Note
from erimo.times import NS_PER_S, parse_time

MICROMETRES = "µm"
_TIME = ("time", "p_time", "origin_time", "event_time")
_OTHER_KINDS = ("distant", "slow", "disturbance")
_LONGEST_LAG_S = 1500
_MICROMETRES_PER_UNIT = {
    **dict.fromkeys(("um", "\u03bcm", "\u03bc", "micron", "microns", "micrometres", "micrometers"), 1.0),
    "nm": 1e-3,
    "mm": 1e3,
}
_UNITS_BY_HEADING = {
    "amplitude_um": "um",
    "amplitude_nm": "nm",
    "amplitude_nanostrain": "nanostrain",
    "peak_nanostrain": "nanostrain",
}
_AMPLITUDE = Field((*_UNITS_BY_HEADING, "amplitude", "amp", "ground_motion"), (0, 1e30), optional=True)
_LAG = Field(
    ("s_minus_p_s", "s_minus_p", "s-p", "s-p_time", "(s-p)_time", "sp"), (0, _LONGEST_LAG_S), True, SECONDS
)
_FIELDS = (
    _LAG,
    _AMPLITUDE,
    Field(("event_id", "eventid", "event", "evid", "id"), optional=True),
    Field(("station", "sta", "station_code"), optional=True),
    Field(("distance_km", "distance"), (0, 21_000), True, KILOMETRES),
    Field(("magnitude", "mag", "ml"), (-5, 10.5), optional=True),
    *(Field((name,), optional=True) for name in ("p_time", "s_time", "kind", "flags")),
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Reading:
    time_ns: int
    event_id: str | None = None
    station: str | None = None
    s_minus_p_s: float | None = None
    amplitude: float | None = None
    clipped: bool = False
    distance_km: float | None = None
    """Hypocentral."""
    magnitude: float | None = None
    """From elsewhere."""

    def range_km(self, omori_km_s: float) -> float | None:
        return self.distance_km or (self.s_minus_p_s or 0) * omori_km_s or None


def from_events(events: Iterable[Event], station: str) -> list[Reading]:
    """The local earthquakes, with amplitudes in nanostrain."""
    return [
        Reading(
            time_ns=event.time_ns,
            event_id=event.id,
            station=station,
            s_minus_p_s=(event.s_time_ns - event.p_time_ns) / NS_PER_S
            if event.s_time_ns and event.p_time_ns
            else None,
            amplitude=event.peak_nanostrain or None,
            clipped="clipped" in event.flags,
            distance_km=event.distance_km,
            magnitude=event.origin.magnitude if event.origin else None,
        )
        for event in events
        if event.kind == "local"
    ]


def from_file(path: Path, *, note: Note, table: TableOptions) -> tuple[list[Reading], str]:
    """Readings and their amplitudes' unit. A file with neither S-P nor amplitudes is read as a catalogue."""
    try:
        header = Table(path, [*_LAG.names, *_AMPLITUDE.names, *_TIME, *TIME_HEADINGS], table, note)
    except InputError:
        header = None
    if header is None or not (header.find(*_LAG.names, *_AMPLITUDE.names, "s_time")):
        entries = read_catalog(path, note=note, table=table).earthquakes
        note(f"{path}: there is no column s_minus_p_s or amplitude, so events are only counted")
        return [
            Reading(time_ns=each.time_ns, event_id=each.id, magnitude=each.magnitude) for each in entries
        ], ""
    column = header.find(*_AMPLITUDE.names)
    unit = (column.unit.strip("-") or _UNITS_BY_HEADING.get(column.key, "")) if column else ""
    scale = _MICROMETRES_PER_UNIT.get(unit.casefold())
    records = list(
        read_records(
            path, _FIELDS, note=note, table=table, time_names=_TIME, lenient=True, complete=_find_lag
        )
    )
    spellings: dict[str, str] = {}
    for row in (row for _, row in records if row["station"]):
        row["station"] = spellings.setdefault(row["station"].casefold(), row["station"])
    local = [_reading(row, scale or 1) for _, row in records if row["kind"] not in _OTHER_KINDS]
    readings = list(dict.fromkeys(local))
    if left_out := len(records) - len(readings):
        note(f"{path}: {left_out} rows are repeated or are not local earthquakes, and were left out")
    return sorted(readings, key=lambda each: each.time_ns), MICROMETRES if scale else unit


def _find_lag(row: dict[str, Any]) -> None:
    if row["s_minus_p_s"] is None and row["p_time"] and row["s_time"] and row["kind"] not in _OTHER_KINDS:
        try:
            lag_s = (parse_time(row["s_time"]) - parse_time(row["p_time"])) / NS_PER_S
        except InputError as error:
            raise ValueError(str(error)) from None
        if not 0 <= lag_s <= _LONGEST_LAG_S:
            raise ValueError(f"s_time is not 0 to {_LONGEST_LAG_S} s after p_time")
        row["s_minus_p_s"] = lag_s


def _reading(row: dict[str, Any], scale: float) -> Reading:
    amplitude = row[_AMPLITUDE.names[0]]
    return Reading(
        s_minus_p_s=row["s_minus_p_s"],
        amplitude=amplitude * scale if amplitude else None,
        clipped="clipped" in (row["flags"] or "").split(),
        **{name: row[name] for name in ("time_ns", "event_id", "station", "distance_km", "magnitude")},
    )
