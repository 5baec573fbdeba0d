"""Tables of picks, which may have a row for each station, with P's and S's columns side by side."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from erimo.formats.table.measures import SECONDS, with_units
from erimo.formats.table.numbers import is_missing
from erimo.formats.table.options import TableOptions
from erimo.formats.table.reader import Column, Rows, Table
from erimo.formats.table.time_addends import all_below
from erimo.formats.table.times import TIME_HEADINGS
from erimo.formats.waveforms.merge import Note

PHASE_HEADINGS = ("phase", "phase_type", "phase_hint", "phase_name", "iscphase", "type")
_TIME = "arrival_time"
TIME_NAMES = (_TIME, "phase_time", "pick_time", "peak_time")
TRAVEL_TIME = "travel_time"
AFTER_ORIGIN = "after_origin"
"""The key of the travel times, in a table that has the origin's time in place of the picks'."""
_TIMINGS = (_TIME, "second", TRAVEL_TIME)
_NO_PICK = "-1"
"""QuakeMigrate's mark."""
_FOR_EACH_WAVE = {
    _TIME: ("{}_arrival_time", "{}_time", "{}_arrival", "{}_pick", "t{}", "{}"),
    "second": ("{}_sec",),
    TRAVEL_TIME: ("{}_travel_time",),
    "weight": ("{}_weight",),
    # EQTransformer's p_uncertainty is that of its probability, not of the time.
    "sigma_s": ("{}_sigma_s", "{}_uncertainty_s"),
}


def _headings(name: str, wave: str) -> list[str]:
    return [form.format(wave) for form in _FOR_EACH_WAVE[name]]


class PickTable(Table):
    """A table with no column of phases is given one, and a row for each wave that has a time."""

    SECONDS_LIMIT = 600
    """Phase lists count all the picks of an event from one minute."""

    def __init__(
        self, path: Path, expected: Iterable[str], options: TableOptions, note: Note, **others: Any
    ) -> None:
        wide = [each for name in _FOR_EACH_WAVE for wave in "PS" for each in _headings(name, wave)]
        expected = [*expected, *wide, "origin_time", *with_units([TRAVEL_TIME], SECONDS)]
        others["worded"] = expected
        super().__init__(path, expected, options, note, **others)
        self._width = len(self.columns)
        self._waves: dict[str, list[Column | None]] = {}
        """For each wave, the file's own column behind each added one."""
        timings = [name for name in _TIMINGS if self.named(*_headings(name, "P"))]
        if timings and not self.named(*PHASE_HEADINGS):
            self._add_columns(timings[0])
        travel_times = self.named(*with_units([TRAVEL_TIME], SECONDS))
        if travel_times and not self.named(*TIME_NAMES, *TIME_HEADINGS):
            keys = {
                "origin_time": "time",
                travel_times[0].key: travel_times[0].key.replace(TRAVEL_TIME, AFTER_ORIGIN),
            }
            self.columns = tuple(replace(each, key=keys.get(each.key, each.key)) for each in self.columns)

    def _add_columns(self, timing: str) -> None:
        names = [timing, *(name for name in ("weight", "sigma_s") if self.named(*_headings(name, "P")))]
        self._waves = {wave: [self.find(*_headings(name, wave)) for name in names] for wave in "PS"}
        self._p_time = self.named(*_headings(timing, "P"))[0]
        # Beside a minute, `tp` and `ts` are its seconds.
        cells = list(filter(self._is_pick, super().sample(self._p_time)))
        if timing == _TIME and self.named(*TIME_HEADINGS) and cells and all_below(cells, self.SECONDS_LIMIT):
            names[0] = "second"
        time, *rest = (self._namer.column(at, name) for at, name in enumerate([*names, "phase"], self._width))
        self.columns += (replace(time, unit=self._p_time.unit, chosen=True), *rest)

    def sample(self, column: Column) -> list[str]:
        if column.index > self._width:
            return []
        cells = super().sample(column if column.index < self._width else self._p_time)
        is_timing = column.key in TIME_NAMES or column.index == self._width
        return list(filter(self._is_pick, cells)) if is_timing else cells

    def _is_pick(self, time: str) -> bool:
        return time.strip() != _NO_PICK and not is_missing(time, self.options)

    def all_rows(self, note: Note | None) -> Iterator[Rows]:
        unpicked = 0
        for rows in super().all_rows(note):
            if self._waves:
                if picks := list(self._picks(rows)):
                    lines, *cells = zip(*picks, strict=True)
                    yield Rows(lines, cells)
            elif times := self.named(*TIME_NAMES):
                kept = [row for row, cell in enumerate(rows.cells[times[0].index]) if self._is_pick(cell)]
                unpicked += len(rows.lines) - len(kept)
                if kept:
                    yield rows.only(kept)
            else:
                yield rows
        if unpicked and note:
            note(f"{self.path}: {unpicked} rows have no time, and were left out")

    def _picks(self, rows: Rows) -> Iterator[tuple[Any, ...]]:
        for line, *cells in zip(rows.lines, *rows.cells, strict=True):
            for wave, columns in self._waves.items():
                added = [cells[each.index] if each else "" for each in columns]
                # Phase cards have zeros or nines for the seconds of an S that was not read.
                is_unread = wave == "S" and re.fullmatch(r"0*\.?0+|99+\.9+", added[0].strip())
                if self._is_pick(added[0]) and not is_unread:
                    yield line, *cells, *added, wave
