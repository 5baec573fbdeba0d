"""An event's magnitude and its scale, from a table that may have a column for each scale."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from erimo.blocks import Floats
from erimo.formats.catalogs.dressing import undressed
from erimo.formats.table.fields import or_none
from erimo.formats.table.measures import Field, MeasureReader
from erimo.formats.table.reader import Column, Rows, Table

_SCALES = ("mw", "mj", "mjma", "ml", "ms", "mb", "md")
MAGNITUDE = Field(
    (
        *("magnitude", "mag", "m", "マグニチュード", "pref-mag", "pref_mag", "mt_magnitude", "jma_magnitude"),
        *_SCALES,
        *(f"magnitude_{scale}" for scale in _SCALES),
        *("moment_magnitude", "local_magnitude", "mag1", "magnitude1", "mag2", "magnitude2"),
    ),
    usual=(-5, 9.6),
)
"""Its names are in order of preference."""
_NO_SCALE = ("n", "un", "unk", "none")
_WITH_A_SCALE = re.compile(r"\s*([-+]?[\d.,]+)\s?[(\[]?([Mm][A-Za-z]{1,3})[)\]]?\s*")


def magnitude_columns(table: Table) -> list[Column]:
    """In order of preference. Of namesakes the first is taken, and the user's choice stands alone."""
    # `ms` may have been taken already, for milliseconds.
    found = [
        each[0] for name in MAGNITUDE.names if (each := table.named(name)) and not table.is_used(each[0])
    ]
    found = list(dict.fromkeys(found))
    return [each for each in found if each.chosen][:1] or found


class MagnitudeReader:
    """Each event gets the first magnitude that it has."""

    def __init__(self, table: Table, columns: list[Column]) -> None:
        self._table, self._columns = table, columns
        # A further column of such a name may be something else.
        self._readers = [
            MeasureReader(table, each, replace(MAGNITUDE, dispensable=place > 0))
            for place, each in enumerate(columns)
        ]
        self._taken: Counter[str] = Counter()
        self._zeros = 0
        table.use(columns[0])

    def read(self, rows: Rows, scales: list[str | None]) -> tuple[list[float | None], list[str | None]]:
        """`scales` are those that another column gives for the first."""
        rows, scales = self._scales_apart(rows, scales)
        values = np.array([self._read(rows, 0)])
        if (np.isnan(values) | (values == 0)).any():
            values = np.array([self._read(rows, place) for place in range(len(self._columns))])
        # Bulletins write 0.0 for a magnitude that was not measured. A true one has neighbours.
        has_no_scale = np.array([(each or "").lower() in _NO_SCALE for each in scales])
        others = np.abs(values[np.abs(values) > 0])
        stands_apart = len(others) >= 3 and others.min() >= 1.5
        unmeasured = (values == 0) & (stands_apart | has_no_scale | (np.abs(values) >= 1).any(axis=0))
        if not self._table.options.keeps_marks:
            self._zeros += int(unmeasured[0].sum())
            values[unmeasured] = np.nan
        places = np.isnan(values).argmin(axis=0)
        for place, count in Counter(places[places > 0].tolist()).items():
            self._taken[self._columns[place].heading] += count
            self._table.use(self._columns[place])
        named = [_scale_in_heading(each) for each in self._columns]
        return or_none(values[places, np.arange(len(places))]), [
            named[place] if place else scale or named[0] for place, scale in zip(places, scales, strict=True)
        ]

    def _scales_apart(self, rows: Rows, scales: list[str | None]) -> tuple[Rows, list[str | None]]:
        """Some agencies write `4.1 Ml` or `4.1[ML]`."""
        index = self._columns[0].index
        cells, scales = list(rows.cells[index]), list(scales)
        for row, cell in enumerate(cells):
            if found := _WITH_A_SCALE.fullmatch(cell):
                cells[row], scales[row] = found.groups()
        return rows.replaced(index, cells), scales

    def _read(self, rows: Rows, place: int) -> Floats:
        return self._readers[place].read(undressed(rows, self._columns[place]))

    def finish(self) -> None:
        table, first = self._table, self._columns[0].heading
        if self._zeros:
            table.note(
                f"{table.path}: {first}: {self._zeros} zeros were taken as not measured "
                "(--missing none keeps them)"
            )
        if self._taken:
            others = ", ".join(f"{count} from {heading}" for heading, count in self._taken.items())
            table.note(
                f"{table.path}: events with no {first} took another magnitude: {others}; "
                f"--column magnitude={first} keeps to one scale"
            )


def _scale_in_heading(column: Column) -> str | None:
    names = (column.key.removeprefix("magnitude_"), column.unit.lower(), column.heading.lower())
    return next((each.capitalize() for each in names if each in _SCALES), None)
