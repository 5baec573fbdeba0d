"""Catalogues that are tables. The layouts differ only in their headings and in how numbers are dressed."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from erimo.blocks import Floats
from erimo.errors import InputError
from erimo.formats.catalogs.dressing import undressed
from erimo.formats.catalogs.entry import WITHDRAWN, Entry, Unusable, event_type, is_withdrawn
from erimo.formats.catalogs.event_types import (
    TYPE_HEADINGS,
    find_types,
    in_words,
    read_types,
    scales_headed_type,
)
from erimo.formats.catalogs.magnitudes import MAGNITUDE, MagnitudeReader, magnitude_columns
from erimo.formats.table.coordinates import HEMISPHERES, CoordinateReader, coordinate_names, find_coordinate
from erimo.formats.table.fields import STATUS, or_none, read_texts
from erimo.formats.table.measures import (
    KILOMETRES,
    Doubt,
    Field,
    MeasureReader,
    find_measure,
    split_sea_side,
    unit_factor,
    with_units,
)
from erimo.formats.table.numbers import NumberReader
from erimo.formats.table.options import TableOptions
from erimo.formats.table.reader import Column, Rows, Table
from erimo.formats.table.stray_rows import read_around_strays
from erimo.formats.table.time_text import YearOutOfRangeError, parse_zone
from erimo.formats.table.times import TIME_HEADINGS, TimeReader
from erimo.formats.waveforms.merge import Note
from erimo.physics.moment import DYNE_CM_PER_NEWTON_M
from erimo.text import UNDECODED

_TIME = ("origin_time", "origintime", "event_time", "ot")
_SUBJECTS = ("origin", "ori", "event", "source", "hypo", "hypocentral", "focal", "epicentre", "preferred")
_DEEPEST_KM = 800
_HIGHEST_KM = 5
"""Only under the highest volcanoes does an earthquake lie further above the sea."""


def _has_metres(depths: Floats) -> bool:
    """These must not be taken for a few wild rows, since the shallow ones would pass as km."""
    deep = depths[np.abs(depths) > _DEEPEST_KM]
    return len(set(deep)) > 1 or (len(deep) > 0 and bool(np.abs(depths).min() > 100))


def _points_upward(depths: Floats) -> bool:
    """Except in mines and under volcanoes, most earthquakes lie below sea level."""
    above, below = int((depths < 0).sum()), int((depths > 0).sum())
    return above > 2 * below and (above >= 3 or bool(depths.min() < -_HIGHEST_KM))


_DEPTH = Field(
    (
        *("depth_km", "depth/km", "depth", "dep", "depth_m", "jma_depth", "depr"),
        *("depth_positive_down", "depth_bsl", "centroid_depth"),
    ),
    units=KILOMETRES,
    usual=(-9, _DEEPEST_KM),
    doubts=(
        Doubt(
            _has_metres,
            f"values are outside -10 to {_DEEPEST_KM} km, so check the column's unit, or give --missing",
            units=("m", "km"),
        ),
        Doubt(
            _points_upward,
            "most values are negative, so they either count upward or lie above sea level",
            ("depth_positive_up", "depth_positive_down"),
            refuses=lambda depths: depths.min() < -_HIGHEST_KM,
            usually="above sea level",
        ),
    ),
    other_forms={"depth_positive_up": lambda values: 0 - values},
    sea_side="below",
)
_NUMBERS = {
    # GrowClust's headings end in R, for relocated.
    "latitude": (*coordinate_names("latitude"), "latr"),
    "longitude": (*coordinate_names("longitude"), "lonr"),
    "depth_km": _DEPTH.headings,
    "magnitude": MAGNITUDE.names,
    "depth_sigma_km": ("depth_sigma_km", "deptherror", "depth_error", "erz"),
    "moment_newton_m": ("moment_newton_m", "moment_dyne_cm"),
    "strike_deg": ("str1", "strike1", "strike_deg", "strike"),
    "dip_deg": ("dip1", "dip_deg", "dip"),
    "rake_deg": ("rake1", "rake_deg", "rake"),
}
_TEXTS = {
    "id": ("event_id", "eventid", "id", "evid", "publicid", "eqid", "eid", "cusp_id"),
    "status": STATUS.names,
    "magnitude_type": ("magnitude_type", "magtype", "mag_type", "magnitudetype", "magt", "mtype"),
    "type": TYPE_HEADINGS,
}
_ANGLES = ("strike_deg", "dip_deg", "rake_deg")
_DYNE_CM = 1 / DYNE_CM_PER_NEWTON_M
_UNITS = {
    "depth_km": KILOMETRES,
    "depth_sigma_km": KILOMETRES,
    "moment_newton_m": {"Nm": 1.0, "N-m": 1.0, "dyne cm": _DYNE_CM, "dyne-cm": _DYNE_CM, "dyne/cm": _DYNE_CM},
    **{name: dict.fromkeys(("deg", "degree", "degrees", "°"), 1.0) for name in _ANGLES},
}
_JMA_COLUMNS = {"date": "地震の発生日", "time": "地震の発生時刻"}
_ISC_HEADER = re.compile(r"AUTHOR *,TYPE *,MAG *\n")


def read_table(
    path: Path, head: str, options: TableOptions, note: Note, needs: Sequence[str]
) -> Iterator[Entry]:
    """As `table_entries`, but an event that cannot be used is an error."""
    for entry in table_entries(path, head, options, note, needs):
        if isinstance(entry, Unusable):
            raise InputError(f"{path}: {entry.cause}")
        yield entry


def table_entries(
    path: Path, head: str, options: TableOptions, note: Note, needs: Sequence[str], kind: type[Table] = Table
) -> Iterator[Entry | Unusable]:
    """`head` is the start of the file, by which its layout is known."""
    expected = ["time", *(names[0] for names in _NUMBERS.values()), *TIME_HEADINGS, *_TIME]
    expected += [name for names in (*_NUMBERS.values(), *_TEXTS.values()) for name in names]
    expected += [each for name, units in _UNITS.items() for each in with_units(_NUMBERS[name], units)]
    kind = _IscTable if _ISC_HEADER.search(head) else kind
    table = kind(
        path, expected, _options_for_layout(head, options), note, subjects=_SUBJECTS, worded=expected
    )
    times = TimeReader(table, *_TIME)
    magnitudes = MagnitudeReader(table, found) if (found := magnitude_columns(table)) else None
    columns = _find_columns(table)
    if columns.keys() & {"dip_deg", "rake_deg"} and (
        lacking := [each for each in _ANGLES if each not in columns]
    ):
        name = lacking[0].removesuffix("_deg")
        note(f"{path}: no {name} column, so mechanisms were left out; name it with --column {name}=HEADING")
        columns = {key: column for key, column in columns.items() if key not in _ANGLES}
    for name in needs:
        if name not in columns and not (name == "magnitude" and magnitudes):
            raise table.lacking(name)
    # FDSN text has fixed columns and units, so there a wild value is that event's alone.
    may_be_misread = not table.named("depth/km")
    is_comcat = bool(table.named("horizontalerror") and table.named("magsource"))
    is_standard = is_comcat or not may_be_misread
    readers = {name: _reader(table, name, column, is_standard) for name, column in columns.items()}
    readers |= _isc_gem_moments(table)

    def read_batch(rows: Rows) -> tuple[dict[str, list[Any]], dict[int, ValueError]]:
        no_dates: dict[int, ValueError] = {}
        values = {"time_ns": times.read(rows, no_dates).tolist()}
        values |= {name: read(rows) for name, read in readers.items()}
        if magnitudes:
            scales = values.get("magnitude_type", [None] * len(rows.lines))
            values["magnitude"], values["magnitude_type"] = magnitudes.read(rows, scales)
        return values, no_dates

    for rows, (values, no_dates) in read_around_strays(table, read_batch):
        for row, (line, *cells) in enumerate(zip(rows.lines, *values.values(), strict=True)):
            if line in table.bad_rows:
                continue
            fields = dict(zip(values, cells, strict=True))
            if fault := no_dates.get(row):
                historic = isinstance(fault, YearOutOfRangeError)
                yield Unusable(f"line {line}: {fault}", may_be_misread and not historic)
                continue
            withdrawn = is_withdrawn(fields.pop("status", None))
            fields["type"] = WITHDRAWN if withdrawn else event_type(fields.get("type") or "")
            try:
                yield Entry(**fields)
            except ValueError as error:
                hint = "check the column's unit, or if it marks a missing value give --missing"
                yield Unusable(f"line {line}: {error}; {hint}", may_be_misread)
    if magnitudes:
        magnitudes.finish()


class _IscTable(Table):
    """The ISC adds an author, a type and a magnitude to a row as often as it has one."""

    def _row_line(self, line: str) -> str:
        cells = line.rstrip("\n").split(",")
        # Its closing lines are no rows.
        return ",".join(cells[: len(self.columns)]) + "\n" if len(cells) > 5 else ""


def _find_columns(table: Table) -> dict[str, Column]:
    columns = {name: find_coordinate(table, _NUMBERS[name]) for name in HEMISPHERES}
    columns["magnitude_type"] = table.use(next(in_words(table, *_TEXTS["magnitude_type"]), None))
    columns["status"] = table.use(next(iter(table.named(*STATUS.names)), None))
    # In ISC-GEM, `strike` is that of the error ellipse and `type` that of the tensor.
    is_isc_gem = bool(table.named("smajax"))
    if not is_isc_gem:
        columns["magnitude_type"] = columns["magnitude_type"] or scales_headed_type(table)
    columns["type"] = find_types(table, by_heading=not is_isc_gem)
    columns["id"] = table.find(*_TEXTS["id"])
    for name, units in _UNITS.items():
        if not (is_isc_gem and name == "strike_deg" and not table.named("str1")):
            columns[name] = find_measure(table, _NUMBERS[name], units)
    # Without a unit, `mo` may be a month or a mantissa.
    stated = [each for each in table.named("mo", "m0", "moment", "scalar_moment") if each.unit]
    columns["moment_newton_m"] = columns["moment_newton_m"] or table.use(next(iter(stated), None))
    return {name: column for name, column in columns.items() if column}


def _reader(table: Table, name: str, column: Column, is_standard: bool) -> Callable[[Rows], list[Any]]:
    if name == "id":
        return lambda rows: read_texts(table, rows, column)
    if name == "type":
        is_typed = column.key in TYPE_HEADINGS and not column.reworded
        return lambda rows: read_types(column, map(_text, rows.cells[column.index]), is_typed=is_typed)
    if name in _TEXTS:
        return lambda rows: [_text(cell) or None for cell in rows.cells[column.index]]
    if name in HEMISPHERES:
        degrees = CoordinateReader(table, name, column)
        return lambda rows: or_none(degrees.read(undressed(rows, column)))
    if name == "depth_sigma_km":
        depth = find_measure(table, _NUMBERS["depth_km"], KILOMETRES)
        scale = (
            unit_factor(table, column, KILOMETRES)
            or (depth and unit_factor(table, split_sea_side(depth)[0], KILOMETRES))
            or 1.0
        )
        # Locators fill this column with stars when it overflows.
        return lambda rows: [
            scale * float(cell.replace(",", ".")) if re.fullmatch(r"\s*\d*[.,]?\d+\s*", cell) else None
            for cell in rows.cells[column.index]
        ]
    wanted = _DEPTH if name == "depth_km" else Field(_NUMBERS[name], units=_UNITS[name])
    # Under another heading a moment is one of a bulletin's many columns, with 0 for none.
    if name == "moment_newton_m" and column.key not in wanted.names:
        wanted = replace(wanted, limits=(1, 1e25), dispensable=True)
    measures = MeasureReader(table, column, wanted, is_standard=is_standard)
    return lambda rows: or_none(measures.read(undressed(rows, column)))


def _isc_gem_moments(table: Table) -> dict[str, Callable[[Rows], list[Any]]]:
    """Their mantissa and their power of ten have a column each."""
    if not (table.named("smajax") and (mantissa := table.find("mo")) and (power := table.find("fac"))):
        return {}
    numbers = NumberReader(table)

    def read(rows: Rows) -> list[float | None]:
        values = numbers.read(rows, mantissa) * 10 ** np.clip(numbers.read(rows, power), -99, 99)
        return or_none(np.where(values > 0, values, np.nan))

    return {"moment_newton_m": read}


def _options_for_layout(head: str, options: TableOptions) -> TableOptions:
    """JMA writes Japan's time, and in Shift-JIS if it went through Excel. FDSN and ISC-GEM write UTC.

    GeoNet's moment tensors have their centroid's depth under CD.
    """
    heading = _JMA_COLUMNS["date"]
    if heading.encode("cp932").decode(errors="surrogateescape")[1:-1] in head and not options.encoding:
        options, head = replace(options, encoding="cp932"), heading
    if heading in head:
        zone = options.time_zone or parse_zone("JST")
        return replace(options, time_zone=zone, columns={**_JMA_COLUMNS, **options.columns})
    if re.match("PublicID,.*,Mo,CD,", head):
        return replace(options, columns={"depth_km": "CD", **options.columns})
    if re.search("smajax|depth/km", head, re.IGNORECASE):
        return replace(options, time_zone=options.time_zone or parse_zone("UTC"))
    return options


def _text(cell: str) -> str:
    return UNDECODED.sub("?", cell).strip().lstrip("=").strip("'\"\u200b\ufeff\x1a")
