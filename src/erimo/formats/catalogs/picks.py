"""Arrival times of P and S, by event, from a table, QuakeML or a bulletin."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from xml.etree.ElementTree import Element

import numpy as np

from erimo.blocks import Floats
from erimo.errors import InputError
from erimo.formats.catalogs.entry import UNASSOCIATED, is_withdrawn
from erimo.formats.catalogs.event_files import event_elements, has_event_elements
from erimo.formats.catalogs.pick_table import AFTER_ORIGIN, PHASE_HEADINGS, TIME_NAMES, PickTable
from erimo.formats.catalogs.quakeml import preferred, short_event_id
from erimo.formats.recognition import Format, Head, choose_reader, read_head
from erimo.formats.station_list import NETWORK, station_name
from erimo.formats.table.fields import STATION, STATUS, read_records
from erimo.formats.table.measures import SECONDS, Doubt, Field
from erimo.formats.table.options import TableOptions
from erimo.formats.table.stray_rows import BadRows
from erimo.formats.waveforms.merge import Note
from erimo.physics.travel_times.layers import Phase
from erimo.text import quoted
from erimo.times import NS_PER_S, parse_time

_WAVES: tuple[Phase, ...] = ("P", "S")
_FIRST_ARRIVALS = {wave + path: wave for wave in _WAVES for path in ("", "G", "N", "B", "*", "1")}
_ONSETS = "IE"
"""Impulsive and emergent, as in iP."""


def _are_codes(weights: Floats, phases: Iterable[str | None]) -> bool:
    """Nobody switches off most of their picks, or most of P while S is kept."""
    of_p = weights[["P" in (each or "").upper()[:2] for each in phases]]
    return any(2 * (each == 0).sum() > len(each) for each in (weights, of_p))


_WEIGHT = Field(
    ("weight", "relative_weight"),
    (0, 9),
    optional=True,
    doubts=(
        Doubt(
            lambda weights, _: (weights == 0).any() and not (weights % 1).any(),
            "all are whole and some are 0, which is the best of HYPO71's codes but as a weight drops a pick",
            ("weight_code", "relative_weight"),
            refuses=_are_codes,
            usually="weights",
            beside=("phase",),
        ),
    ),
    other_forms={"weight_code": lambda codes: np.clip(1 - codes / 4, 0, 1)},
)
_FIELDS = (
    Field((*STATION.names, "trace_id", "id", "name", "seed_id", "waveform_id", "source_id", "nslc", "scnl")),
    Field(PHASE_HEADINGS),
    Field(("event_id", "event", "evid", "event_index", "event_idx"), optional=True, in_all_or_none=True),
    NETWORK,
    STATUS,
    _WEIGHT,
    Field(("sigma_s", "uncertainty_s", "uncertainty", "sigma"), (0, 100), optional=True, units=SECONDS),
    Field((AFTER_ORIGIN,), (0, 3000), optional=True, units=SECONDS),
    # Pickers write -1 here for none.
    Field(("pick_error",), (0, 1e9), optional=True, units=SECONDS, dispensable=True),
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Pick:
    station: str
    phase: Phase
    time_ns: int
    weight: float = 1.0
    """It divides the pick's variance."""
    sigma_s: float | None = None


_Row = tuple[str, Pick | str]
"""An event's id, with a pick or the reason to leave one out."""


def read_picks(path: Path, *, note: Note, table: TableOptions | None = None) -> dict[str, list[Pick]]:
    """Each event's picks, with the earliest of each wave at each station. A `note` counts the rest."""
    head = read_head(path, table)
    rows = choose_reader(head, FORMATS, _table_rows, "picks")(head, table, note)
    events: dict[str, dict[tuple[str, Phase], Pick]] = {}
    left_out: Counter[str] = Counter()
    for event_id, pick in rows:
        if event_id == UNASSOCIATED:
            left_out["of no event (event_id -1)"] += 1
            continue
        picks = events.setdefault(event_id, {})
        if isinstance(pick, str):
            left_out[pick] += 1
            continue
        if rival := picks.get((pick.station, pick.phase)):
            left_out["repeated for one event, station and wave"] += 1
        if rival is None or pick.time_ns < rival.time_ns:
            picks[pick.station, pick.phase] = pick
    if left_out:
        causes = ", ".join(f"{count} {cause}" for cause, count in left_out.most_common(10))
        note(f"{path}: {left_out.total()} picks left out: {causes}")
    if not any(events.values()):
        raise InputError(f"{path}: there are no P or S picks")
    found = {event_id: list(picks.values()) for event_id, picks in events.items()}
    if _are_origin_times(list(found.values())):
        raise InputError(
            f"{path}: all the picks of an event have one time, which must be its origin's; "
            "name the column of arrival times with --column arrival_time=HEADING, "
            "or give both --column origin_time=HEADING and --column travel_time=HEADING"
        )
    return found


def _are_origin_times(events: list[list[Pick]]) -> bool:
    """In one event with only P, equal times could be true."""
    telling = [picks for picks in events if len(picks) >= 3]
    could_be_true = len(telling) <= 1 and all(len({each.phase for each in picks}) == 1 for picks in telling)
    return not could_be_true and all(len({each.time_ns for each in picks}) == 1 for picks in telling)


def _pick(station: str, name: str, time_ns: int, weight: float | None, sigma_s: float | None) -> Pick | str:
    if (phase := _FIRST_ARRIVALS.get(name.upper().lstrip(_ONSETS))) is None:
        return f"of phase {quoted(name)}"
    if weight == 0:
        return "of weight 0"
    return Pick(station=station, phase=phase, time_ns=time_ns, weight=weight or 1.0, sigma_s=sigma_s or None)


def _table_rows(head: Head, table: TableOptions | None, note: Note) -> Iterator[_Row]:
    path, has_ids = head.path, None
    records = read_records(
        path, _FIELDS, note=note, table=table, time_names=TIME_NAMES, kind=PickTable, lenient=True
    )
    rows = list(records)
    is_from_origin = any(row[AFTER_ORIGIN] is not None for _, row in rows)
    for place, row in rows:
        if has_ids is None:
            has_ids = row["event_id"] is not None
            if not has_ids:
                note(f"{path}: there is no event_id, so all picks are taken as one earthquake's")
        if has_ids != (row["event_id"] is not None):
            raise InputError(f"{place}: event_id must be filled in on every row or on none")
        # Leaving out just this row would keep the file's other codes, and drop its best picks.
        if (row["weight"] or 0) > 1:
            raise InputError(
                f"{place}: weight: {row['weight']:g} is outside 0 to 1; if these are HYPO71's codes, "
                "in which 0 is best, give --column weight_code=HEADING"
            )
        if is_from_origin and row[AFTER_ORIGIN] is None:
            yield row["event_id"] or "1", "with no travel time"
            continue
        row["time_ns"] += round((row[AFTER_ORIGIN] or 0) * NS_PER_S)
        station = station_name(row["network"], row["station"])
        pick = _pick(
            station, row["phase"], row["time_ns"], row["weight"], row["sigma_s"] or row["pick_error"]
        )
        yield row["event_id"] or "1", "marked rejected" if is_withdrawn(row["status"]) else pick


def _quakeml_rows(head: Head, _: TableOptions | None, note: Note) -> Iterator[_Row]:
    bad, count = BadRows(tolerated=True), 0
    # hypoDD's are from 0 to 1. Agencies scale theirs as they please, so only a zero means anything.
    has_weights = head.format_name == "hypoDD's phase file"
    for place, event in event_elements(head, note):
        event_id = short_event_id(event) or place
        arrivals = {
            each.findtext("pickID", "").strip(): each
            for each in preferred(event, "origin").findall("arrival")
        }
        for pick in event.findall("pick"):
            count += 1
            arrival = arrivals.get(pick.get("publicID", "").strip())
            if arrivals and arrival is None:
                yield event_id, "not among the preferred origin's arrivals"
            elif is_withdrawn(pick.findtext("evaluationStatus")):
                yield event_id, "marked rejected"
            else:
                try:
                    yield (
                        event_id,
                        _quakeml_pick(pick, Element("none") if arrival is None else arrival, has_weights),
                    )
                except (ValueError, InputError) as error:
                    bad.add(count, InputError(f"{head.path}: {place}: in a pick of this event, {error}"))
    bad.refuse_if_many(count)
    bad.tell(note, "the pick was left out")


def _quakeml_pick(pick: Element, arrival: Element, has_weights: bool) -> Pick | str:
    stream = pick.find("waveformID")
    if stream is None or not (code := stream.get("stationCode", "").strip()):
        return "with no station"
    # NonLinLoc writes -1 for none, and hypoDD a minus to keep a pick from being dropped.
    sigma_s = max(float(pick.findtext("time/uncertainty", "").strip() or 0), 0)
    if not sigma_s <= 100:
        raise ValueError(f"the uncertainty {sigma_s:g} is outside 0 to 100")
    weight = abs(float(arrival.findtext("timeWeight", "").strip() or 1))
    return _pick(
        station_name(stream.get("networkCode", "").strip(), code),
        arrival.findtext("phase", "").strip() or pick.findtext("phaseHint", "").strip(),
        parse_time(pick.findtext("time/value", "")),
        weight if has_weights and weight < 1 else float(weight != 0),
        sigma_s,
    )


FORMATS: list[Format[Callable[[Head, TableOptions | None, Note], Iterator[_Row]]]] = [
    Format(has_event_elements, _quakeml_rows),
]
"""Anything else is read as a table."""
