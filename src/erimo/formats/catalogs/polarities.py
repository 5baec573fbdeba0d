"""P first motions, from a table or from the picks of a QuakeML file."""

import math
import re
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element

from erimo.errors import InputError
from erimo.formats.catalogs.entry import UNASSOCIATED
from erimo.formats.catalogs.event_files import event_elements, has_event_elements
from erimo.formats.catalogs.polarity_weights import WEIGHT_FIELDS, settle_weights
from erimo.formats.catalogs.quakeml import preferred, short_event_id
from erimo.formats.catalogs.takeoffs import TAKEOFF_FIELDS, settle_takeoffs
from erimo.formats.recognition import Format, Head, choose_reader, read_head
from erimo.formats.station_list import NETWORK, station_name
from erimo.formats.table.fields import STATION, read_records
from erimo.formats.table.measures import Doubt, Field
from erimo.formats.table.numbers import read_flag
from erimo.formats.table.options import TableOptions
from erimo.formats.waveforms.merge import Note
from erimo.text import quoted

_DEGREES = dict.fromkeys(("deg", "degree", "degrees", "°"), 1.0) | dict.fromkeys(
    ("rad", "radians"), 180 / math.pi
)


def _angle_field(name: str, *others: str, limits: tuple[float, float]) -> Field:
    in_radians = Doubt(
        lambda angles: (
            len(angles) >= 3 and abs(angles).max() <= math.radians(limits[1]) and (angles % 1).any()
        ),
        "all are as small as they would be in radians",
        units=("rad", "deg"),
        refuses=lambda angles: name == "takeoff" or len(angles) > 5,
        usually="degrees",
    )
    return Field((f"{name}_deg", name, *others), limits, True, _DEGREES, usual=limits, doubts=[in_radians])


_ANGLES = (
    _angle_field("azimuth", "azi", "az", "azm", limits=(-360, 360)),
    _angle_field("takeoff", "takeoff_angle", "take-off", "take-off_angle", "ain", limits=(0, 180)),
    Field(("azimuth_sigma_deg", "azimuth_uncertainty"), (0, 180), True, _DEGREES),
    Field(("takeoff_sigma_deg", "takeoff_uncertainty"), (0, 180), True, _DEGREES),
)
_REVERSED = tuple(
    form.format(word)
    for word in ("reversed", "reverse", "reversal", "flipped", "flip", "inverted")
    for form in ("{}", "is_{}", "polarity_{}", "{}_polarity", "station_{}")
)
_FIELDS = (
    Field(("event_id", "eventid", "event", "evid", "id", "event_number"), optional=True, in_all_or_none=True),
    STATION,
    Field(("polarity", "p_polarity", "first_motion", "pol", "phase_polarity", "fm"), optional=True),
    *_ANGLES,
    *TAKEOFF_FIELDS,
    Field(("onset_quality", "onset"), optional=True),
    NETWORK,
    *WEIGHT_FIELDS,
    Field(("to_reverse",), optional=True),
    Field(_REVERSED, optional=True),
)
_UNREAD = dict.fromkeys(("", "?", "x", ".", "nan", "na", "n/a", "#n/a", "null", "none", "undecidable"), 0)
_POLARITIES = {
    **dict.fromkeys(("+", "c", "u", "up", "compression", "positive", "押し"), 1),
    **dict.fromkeys(("-", "d", "down", "dilatation", "dilation", "negative", "引き"), -1),
    **_UNREAD,
}
_ONSETS = {"i": 0, "impulsive": 0, "-": 0, "e": 1, "emergent": 1, "questionable": 1, **_UNREAD}


@dataclass(frozen=True, slots=True, kw_only=True)
class FirstMotion:
    station: str
    polarity: int
    """1 is compression (up), -1 dilatation and 0 unread."""
    emergent: bool = False
    azimuth_deg: float | None = None
    takeoff_deg: float | None = None
    """From the downward vertical."""
    azimuth_sigma_deg: float | None = None
    takeoff_sigma_deg: float | None = None
    weight: float = 1.0
    """Above 0 and at most 1: the size of a polarity such as -0.4, times any `polarity_weight` column."""

    @property
    def has_ray(self) -> bool:
        return self.azimuth_deg is not None and self.takeoff_deg is not None


def read_polarities(path: Path, *, note: Note, table: TableOptions) -> dict[str, list[FirstMotion]]:
    """By event id, in the file's order. A table with no ids is one event, named after the file."""
    head = read_head(path, table)
    read = choose_reader(head, FORMATS, _from_table, "first motions")
    events: dict[str, list[FirstMotion]] = {}
    unread = repeated = 0
    for event_id, motion in read(head, table, note):
        motions = events.setdefault(event_id, [])
        if not motion.polarity:
            unread += 1
        elif motion in motions:
            repeated += 1
        else:
            motions.append(motion)
    unassociated = len(events.pop(UNASSOCIATED, [])) if len(events) > 1 else 0
    if not any(events.values()):
        hint = (
            "name their column with --column polarity=HEADING"
            if read is _from_table
            else "no P pick has a polarity"
        )
        raise InputError(f"{path}: no first motions were found; {hint}")
    for count, cause in (
        (unread, "have no polarity or no weight"),
        (repeated, "are repeated"),
        (unassociated, "are of no event (-1)"),
    ):
        if count:
            note(f"{path}: {count} readings {cause}, and were left out")
    return events


def _from_table(head: Head, options: TableOptions, note: Note) -> Iterator[tuple[str, FirstMotion]]:
    path = head.path
    missing = {mark.casefold(): 0 for mark in options.missing}
    polarities, onsets = _POLARITIES | missing, _ONSETS | missing

    def decode(row: dict[str, Any]) -> None:
        row["sign"] = _code(
            row["polarity"], polarities, 1, "polarity", "C, U, +, D, - or a number from -1 to 1"
        )
        row["is_emergent"] = _code(row["onset_quality"], onsets, 9, "onset", "I, E or a digit") > 0

    rows = list(
        read_records(
            path,
            _FIELDS,
            note=note,
            table=options,
            lenient=True,
            subjects=["hypocentral"],
            in_any_words=True,
            complete=decode,
        )
    )
    settle_takeoffs(head, [row for _, row in rows], note)
    settle_weights(path, [row for _, row in rows], note)
    if not (named := any(row["event_id"] for _, row in rows)):
        note(f"{path}: there is no event_id, so all rows were taken as one event")
    written = Counter(row["polarity"] for _, row in rows if row["polarity"])
    if written.keys() == {"0", "1"} and written["0"] > 1 and "0" not in options.missing:
        raise InputError(
            f"{path}: every polarity is 0 or 1; if 0 is a dilatation write it as -1, "
            "and if it is no reading give --missing 0"
        )
    for place, row in rows:
        if named and not row["event_id"]:
            raise InputError(f"{place}: event_id: a value is needed")
        polarity = -row["sign"] if _is_to_reverse(place, row) else row["sign"]
        polarity *= 1 if row["polarity_weight"] is None else row["polarity_weight"]
        motion = FirstMotion(
            station=station_name(row["network"], row["station"]),
            weight=abs(polarity) or 1.0,
            polarity=(polarity > 0) - (polarity < 0),
            emergent=row["is_emergent"],
            **{each.names[0]: row[each.names[0]] for each in _ANGLES},
        )
        # A spreadsheet may have written a numeric id with decimals.
        yield re.sub(r"^(\d+)[.,]0$", r"\1", row["event_id"] or path.stem), motion


def _is_to_reverse(place: str, row: Mapping[str, Any]) -> bool:
    """A mark of a reversed sensor does not say whether its polarity has been put right already."""
    if read_flag(row["reversed"] or "") is not False:
        raise InputError(
            f"{place}: the sensor is marked as reversed; if its polarity is as recorded, give "
            "--column to_reverse=HEADING, and if that is corrected already, --column unused=HEADING"
        )
    if (flag := read_flag(row["to_reverse"] or "")) is None:
        raise InputError(f"{place}: to_reverse: {quoted(row['to_reverse'])} is not 1, 0, true or false")
    return flag


def _code(cell: str | None, words: Mapping[str, int], most: int, name: str, forms: str) -> float:
    text = re.sub("[\u2212\u2013]", "-", cell or "").casefold()
    if text in words:
        return words[text]
    if (
        re.fullmatch(r"[+-]?\d+([.,]\d*)?(e[+-]?\d+)?", text)
        and abs(code := float(text.replace(",", "."))) <= most
    ):
        return code
    raise ValueError(f"{name} {quoted(cell or '')} is not {forms}; if it marks no value, give --missing")


def _from_quakeml(head: Head, _: TableOptions, note: Note) -> Iterator[tuple[str, FirstMotion]]:
    for where, event in event_elements(head, note):
        place = f"{head.path}: {where}: in this event"
        arrivals = {_word(each, "pickID"): each for each in preferred(event, "origin").findall("arrival")}
        for pick in event.findall("pick"):
            arrival, stream = arrivals.get(pick.get("publicID", "").strip(), pick), pick.find("waveformID")
            phase = _word(arrival, "phase") or _word(pick, "phaseHint") or "P"
            if stream is not None and phase.upper() in ("P", "PG", "PN", "PB", "PDIFF", "PKP"):
                try:
                    sign = _code(_word(pick, "polarity"), _POLARITIES, 1, "polarity", "positive or negative")
                except ValueError as error:
                    raise InputError(f"{place}, {error}") from None
                motion = FirstMotion(
                    station=station_name(stream.get("networkCode"), stream.get("stationCode", "")),
                    polarity=int(sign),
                    emergent=bool(_ONSETS.get(_word(pick, "onset").casefold())),
                    azimuth_deg=_angle(arrival, "azimuth", -360, 360, place),
                    takeoff_deg=_angle(arrival, "takeoffAngle/value", 0, 180, place),
                    takeoff_sigma_deg=_angle(arrival, "takeoffAngle/uncertainty", 0, 180, place),
                )
                yield short_event_id(event) or where, motion


def _word(element: Element, tag: str) -> str:
    return element.findtext(tag, "").strip()


def _angle(element: Element, tag: str, least: int, most: int, place: str) -> float | None:
    if not (text := _word(element, tag)):
        return None
    try:
        if least <= (value := float(text)) <= most:
            return value
    except ValueError:
        pass
    raise InputError(f"{place}, {tag} {quoted(text)} is not an angle from {least} to {most}")


FORMATS: list[Format[Callable[[Head, TableOptions, Note], Iterator[tuple[str, FirstMotion]]]]] = [
    Format(has_event_elements, _from_quakeml),
]
"""Anything else is read as a table."""
