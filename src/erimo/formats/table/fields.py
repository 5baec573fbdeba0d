"""Small tables as checked records: named columns of text, and of numbers with a range and a unit."""

import math
import unicodedata
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from erimo.blocks import Floats
from erimo.errors import InputError
from erimo.formats.table.coordinates import HEMISPHERES, CoordinateReader, coordinate_names, find_coordinate
from erimo.formats.table.measures import KILOMETRES as KILOMETRES
from erimo.formats.table.measures import SECONDS as SECONDS
from erimo.formats.table.measures import Field as Field
from erimo.formats.table.measures import MeasureReader, with_units
from erimo.formats.table.measures import find_measure as find_measure
from erimo.formats.table.measures import unit_factor as unit_factor
from erimo.formats.table.options import TableOptions
from erimo.formats.table.reader import MAX_ROWS_HELD, Column, Rows, Table, column_key, whole_id
from erimo.formats.table.stray_rows import MOST_LEFT_OUT as MOST_LEFT_OUT
from erimo.formats.table.stray_rows import read_around_strays
from erimo.formats.table.times import TIME_HEADINGS, TimeReader
from erimo.formats.waveforms.merge import Note
from erimo.text import UNDECODED

_SUMMARIES = ("total", "totals", "grand_total", "average", "合計", "平均")


LATITUDE = Field(coordinate_names("latitude"), (-90, 90))
LONGITUDE = Field(coordinate_names("longitude"), (-180, 360))
STATION = Field(
    ("station", "sta", "code", "station_code", "station_id", "sta_code", "stn", "station_cd", "station_name")
)
STATUS = Field(("status", "evaluation_status", "status_code", "review_status"), optional=True)


def read_records(
    path: Path,
    fields: Sequence[Field],
    *,
    note: Note,
    table: TableOptions | None = None,
    time_names: Sequence[str] | None = None,
    kind: type[Table] = Table,
    lenient: bool = False,
    subjects: Sequence[str] = (),
    in_any_words: bool = False,
    is_standard: bool = False,
    complete: Callable[[dict[str, Any]], None] = lambda _: None,
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each row's place, for messages, and its values. With `time_names` it has a `time_ns` too.

    If `lenient`, a few bad rows are left out, with a note. `complete` may add to a row or rewrite it, and
    makes it a bad one by raising ValueError with the cause.
    `subjects` are as for Table, to which `in_any_words` gives all names as `worded`.
    `is_standard` is as for MeasureReader.
    """
    expected = [each.names[0] for each in fields] + [
        name for each in fields for name in with_units(each.headings, each.units)
    ]
    expected += [] if time_names is None else [*time_names, *TIME_HEADINGS]
    wordy = time_names is None and all(each.optional or not each.limits for each in fields)
    source = kind(
        path,
        expected,
        table or TableOptions(),
        note,
        wordy=wordy,
        subjects=subjects,
        worded=expected if in_any_words else (),
    )
    columns = [_column(source, each) for each in fields]
    times = None if time_names is None else TimeReader(source, *time_names)
    readers = [
        _reader(source, each, column, is_standard) for each, column in zip(fields, columns, strict=True)
    ]

    def read_batch(rows: Rows) -> list[tuple[str, dict[str, Any]]]:
        if rows.lines[-1] > MAX_ROWS_HELD:
            raise InputError(f"{path}: over {MAX_ROWS_HELD:,} lines; split the file")
        for row, cell in enumerate(rows.cells[0]):
            if column_key(cell).rstrip(":") in _SUMMARIES:
                source.leave_out(rows, row, source.columns[0], "sums up other rows")
        values: dict[str, list[Any]] = {}
        for each, read in zip(fields, readers, strict=True):
            values[each.names[0]] = read(rows, values)
        if times:
            values["time_ns"] = times.read(rows).tolist()
        records = []
        for row in source.sound_rows(rows):
            line, record = rows.lines[row], {name: cells[row] for name, cells in values.items()}
            try:
                complete(record)
            except ValueError as error:
                source.bad_rows.add(line, source.error(line, str(error)))
            else:
                records.append((f"{path}: line {line}", record))
        return records

    batches = (
        read_around_strays(source, read_batch)
        if lenient
        else ((rows, read_batch(rows)) for rows in source.batches())
    )
    count = 0
    for _, records in batches:
        count += len(records)
        yield from records
    if not count:
        raise InputError(f"{path}: there are no rows under the header")


def _column(table: Table, wanted: Field) -> Column | None:
    name = wanted.names[0]
    if name in HEMISPHERES:
        column = find_coordinate(table, wanted.names)
    elif wanted.dispensable and len(namesakes := table.named(*wanted.names)) > 1:
        column = table.use(namesakes[0])
    else:
        column = find_measure(table, wanted.headings, wanted.units)
    if column is None and not wanted.optional:
        others = ", ".join(wanted.other_forms)
        raise table.lacking(name, others and f", or if it is one of {others}, with that name")
    return column


def _reader(
    table: Table, wanted: Field, column: Column | None, is_standard: bool
) -> Callable[[Rows, dict[str, list[Any]]], list[Any]]:
    """Gives a batch's values, from its rows and the fields before. One lacking or out of range is a fault."""
    if column is None:
        return lambda rows, _: [None] * len(rows.lines)
    if wanted.limits is None and wanted.dispensable:
        return lambda rows, _: [cell.strip() or None for cell in rows.cells[column.index]]
    if wanted.limits is None:
        optional = wanted.optional and not (wanted.in_all_or_none and table.sample(column))
        return lambda rows, _: read_texts(table, rows, column, optional=optional)
    name, (least, most) = wanted.names[0], wanted.limits
    # Such a column may be something else, and must not cost the file.
    wanted = replace(wanted, dispensable=True) if column.reworded and wanted.optional else wanted
    reader = (
        CoordinateReader(table, name, column)
        if name in HEMISPHERES
        else MeasureReader(table, column, wanted, is_standard=is_standard)
    )

    def read(rows: Rows, earlier: dict[str, list[Any]]) -> list[Any]:
        values = or_none(
            reader.read(rows, earlier) if isinstance(reader, MeasureReader) else reader.read(rows)
        )
        for row, value in enumerate(values):
            if value is None and not wanted.optional:
                _lacks(table, rows.lines[row], column)
            elif value is not None and not least <= value <= most:
                table.leave_out(rows, row, column, f"is outside {least:g} to {most:g}")
        return values

    return read


def _lacks(table: Table, line: int, column: Column) -> None:
    table.bad_rows.add(line, table.error(line, f"{column.heading}: a value is needed"))


def read_texts(table: Table, rows: Rows, column: Column, *, optional: bool = True) -> list[str | None]:
    values = [whole_id(_text(cell)) or None for cell in rows.cells[column.index]]
    for row, value in enumerate(values):
        if value is None and not optional:
            _lacks(table, rows.lines[row], column)
        if value and UNDECODED.search(value):
            raise table.cell_error(
                rows, row, column, "is not UTF-8; give --encoding, such as cp932 or cp1252"
            )
    return values


def or_none(values: Floats) -> list[float | None]:
    return [None if math.isnan(value) else value for value in values.tolist()]


def _text(cell: str) -> str:
    """Without odd spaces, or the ' and ="" with which spreadsheets keep a cell as text."""
    text = unicodedata.normalize("NFKC", cell).replace("\u200b", "").replace("\ufeff", "")
    return " ".join(text.split()).lstrip("=").strip("'\"\x1a\0")
