"""Tables from a micrometer calibration or a loading test, in the order in which they were taken."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from erimo.blocks import Floats, Times
from erimo.formats.table.options import TableOptions
from erimo.formats.table.quantities import Quantities
from erimo.formats.table.reader import Table
from erimo.formats.table.times import TimeReader
from erimo.formats.waveforms.merge import Note

_DISPLACEMENTS = ("displacement", "micrometer", "micrometre")
_UM = {"um": 1.0, "\N{MICRO SIGN}m": 1.0, "micron": 1.0, "mm": 1e3, "nm": 1e-3}
_KG = {"kg": 1.0, "kgf": 1.0, "n": 1 / 9.80665, "newton": 1 / 9.80665}
_COUNTS = ("counts", "count", "output")
_EXPECTED = (
    *("displacement_um", "counts", "load_kg", "time", "load", "load_n", *_COUNTS, *_DISPLACEMENTS),
    *(f"{name}_{unit}" for name in _DISPLACEMENTS for unit in _UM),
)


@dataclass(frozen=True, slots=True, eq=False)
class SensorReadings:
    settings: Floats
    """Micrometres, or with `loading` kilograms."""
    loading: bool
    counts: Floats
    times_ns: Times | None
    lines: list[int]


def read_sensor_readings(
    path: Path, channel: str | None, options: TableOptions, note: Note
) -> SensorReadings:
    """The counts may stand under the channel's name."""
    names = (channel, *_COUNTS) if channel else _COUNTS
    found = Quantities(Table(path, (*_EXPECTED, *names), options, note))
    displacements_um = found.measure(_DISPLACEMENTS, _UM, -1e6, 1e6)
    settings = found.measure(("load",), _KG, -1e6, 1e6) if displacements_um is None else displacements_um
    if settings is None:
        raise found.lacking("the setting: displacement_um, displacement_mm or load_kg")
    column = found.table.find(*names)
    if column is None:
        raise found.lacking("the counts")
    counts = found.values(column, -(2**31), 2**32)
    usable, lines = ~np.isnan(settings + counts), np.array(found.rows.lines)
    for line in lines[~usable]:
        note(f"{path}: line {line}: left out, for lack of a setting or a count")
    times_ns = None
    if found.table.find("time", "datetime", "timestamp"):
        times_ns = TimeReader(found.table).read(found.rows)[usable]
        if (back := np.diff(times_ns) < 0).any():
            cause = "earlier than the row above; list the readings in the order they were taken"
            raise found.table.error(int(lines[usable][back.argmax() + 1]), cause)
    found.table.name_unused()
    return SensorReadings(
        settings[usable], displacements_um is None, counts[usable], times_ns, lines[usable].tolist()
    )
