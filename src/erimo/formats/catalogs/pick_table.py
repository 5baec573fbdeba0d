"""Tables of picks, which may have a row for each station, with P's and S's columns side by side."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from erimo.formats.table.numbers import is_missing
from erimo.formats.table.options import TableOptions
from erimo.formats.table.reader import Column, Rows, Table
from erimo.formats.waveforms.merge import Note

PHASE_HEADINGS = ("phase", "phase_type", "phase_hint", "phase_name", "type")
_TIME = "arrival_time"
_FOR_EACH_WAVE = {
    _TIME: ("{}_arrival_time", "{}_time", "{}_arrival", "{}_pick", "t{}", "{}"),
    "weight": ("{}_weight",),
    # EQTransformer's p_uncertainty is that of its probability, not of the time.
    "sigma_s": ("{}_sigma_s", "{}_uncertainty_s"),
}


def _headings(name: str, wave: str) -> list[str]:
    return [form.format(wave) for form in _FOR_EACH_WAVE[name]]


class PickTable(Table):
    """A table with no column of phases is given one, and a row for each wave that has a time."""

    def __init__(
        self, path: Path, expected: Iterable[str], options: TableOptions, note: Note, **others: Any
    ) -> None:
        wide = [each for name in _FOR_EACH_WAVE for wave in "PS" for each in _headings(name, wave)]
        super().__init__(path, [*expected, *wide], options, note, **others)
        self._width = len(self.columns)
        self._waves: dict[str, list[Column | None]] = {}
        """For each wave, the file's own column behind each added one."""
        if self.named(*PHASE_HEADINGS) or not self.named(*_headings(_TIME, "P")):
            return
        names = [name for name in _FOR_EACH_WAVE if self.named(*_headings(name, "P"))]
        self._waves = {wave: [self.find(*_headings(name, wave)) for name in names] for wave in "PS"}
        time, *rest = (self._namer.column(at, name) for at, name in enumerate([*names, "phase"], self._width))
        self._p_time = self.named(*_headings(_TIME, "P"))[0]
        self.columns += (replace(time, unit=self._p_time.unit, chosen=True), *rest)

    def sample(self, column: Column) -> list[str]:
        if column.index < self._width:
            return super().sample(column)
        cells = super().sample(self._p_time) if column.key == _TIME else []
        return [cell for cell in cells if not is_missing(cell, self.options)]

    def all_rows(self, note: Note) -> Iterator[Rows]:
        for rows in super().all_rows(note):
            if not self._waves:
                yield rows
            elif picks := list(self._picks(rows)):
                lines, *cells = zip(*picks, strict=True)
                yield Rows(lines, cells)

    def _picks(self, rows: Rows) -> Iterator[tuple[Any, ...]]:
        for line, *cells in zip(rows.lines, *rows.cells, strict=True):
            for wave, columns in self._waves.items():
                added = [cells[each.index] if each else "" for each in columns]
                if not is_missing(added[0], self.options):
                    yield line, *cells, *added, wave
