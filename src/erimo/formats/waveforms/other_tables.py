"""Refuses tables that have times and numbers, but no column for each channel."""

import re

from erimo.errors import InputError
from erimo.formats.table.headings import split_unit
from erimo.formats.table.reader import Table
from erimo.formats.table.words import words_of
from erimo.text import quoted

PLACE = re.compile(r"(?i)(gps_?)?(lat(itude)?|lon(gitude)?|alt(itude)?|elevation)")
_LABELS = ("channel", "chan", "sensor", "gauge", "component", "variable", "parameter", "_field", "station")


def refuse_catalogue(table: Table) -> None:
    names = {words_of(split_unit(each.heading)[0]) for each in table.columns}
    if ("latitude",) in names and names & {(each,) for each in ("magnitude", "m", "mw", "ml", "mj")}:
        raise InputError(
            f"{table.path}: this is a catalogue of earthquakes, not a record of strain; "
            "`erimo sequence FILE --plot PICTURE` draws one"
        )


def refuse_stacked_channels(table: Table) -> None:
    """A database's export has a row for each value, and names its channel in another column."""
    for column in (each for each in table.columns if each.key in _LABELS and not table.is_used(each)):
        cells = set(table.sample(column))
        # A column of readings may have such a heading too.
        if column.key != "channel" and any(
            re.fullmatch(r"[-+]?[\d.,]+(e[-+]?\d+)?", each, re.I) for each in cells
        ):
            continue
        labels = {cell.strip() for rows in table.batches(quiet=True) for cell in rows.cells[column.index]}
        if len(labels := labels - {""}) > 1:
            cause = (
                f"by {column.heading}, the rows mix the channels {quoted(', '.join(sorted(labels)))}; "
                "save the table with a column for each, or as a file for each"
            )
            raise table.error(table.header_line, cause)
