"""A station's samples from a pandas DataFrame, which is read as the table that it would be on disk."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from erimo.blocks import Block
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.formats.table.options import TableOptions
from erimo.formats.table.reader import BATCH_ROWS, Header, Table
from erimo.formats.waveforms.merge import Note, merge_channel_groups
from erimo.formats.waveforms.table import read_csv_pieces

FRAME = "the DataFrame"


def read_frame(
    station: Station, samples: Any, *, note: Note, table: TableOptions | None = None
) -> Iterator[Block]:
    """As time-ordered blocks. `samples` may be a Series, and its `attrs["units"]` may give each column's."""
    frame = _with_time_column(samples.to_frame() if samples.ndim == 1 else samples)
    units, headings = samples.attrs.get("units"), list(map(str, frame.columns))
    units = units if isinstance(units, Mapping) else {}

    class FrameTable(Table):
        def _read_header(self, head: list[str], expected: list[str]) -> Header:
            stated = {index: str(units[name]) for index, name in enumerate(headings) if name in units}
            return Header(0, ",", headings, 0, stated)

        @contextmanager
        def _open(self) -> Iterator[Iterator[str]]:
            yield _lines(frame)

    stored, options = station.as_stored(), table or TableOptions()
    try:
        pieces = list(
            read_csv_pieces(stored, Path(FRAME), options, lambda text: note(_by_row(text)), FrameTable)
        )
    except InputError as error:
        raise InputError(_by_row(str(error))) from None
    if not pieces:
        raise InputError(f"{FRAME}: holds no samples")
    return merge_channel_groups(stored, pieces, note)


def _with_time_column(frame: Any) -> Any:
    """An index of times is the time, whatever its name. Any other with a name becomes a column."""
    if frame.index.dtype.kind == "M":
        return frame.drop(columns="time", errors="ignore").rename_axis("time").reset_index()
    return frame.reset_index(allow_duplicates=True) if any(frame.index.names) else frame


def _lines(frame: Any) -> Iterator[str]:
    for start in range(0, len(frame), BATCH_ROWS):
        part = frame.iloc[start : start + BATCH_ROWS].copy()
        for index, kind in enumerate(frame.dtypes):
            if kind.kind == "M":
                times = part.iloc[:, index].to_numpy("datetime64[ns]")
                has_zone = getattr(kind, "tz", None) is not None
                part.isetitem(index, np.datetime_as_string(times, timezone="UTC" if has_zone else "naive"))
        yield from part.to_csv(header=False, index=False, lineterminator="\n").splitlines(keepends=True)


def _by_row(message: str) -> str:
    """Rows count from 0, as for `iloc`. The header has no place."""
    return re.sub(r"\bline (\d+): ", lambda at: f"row {int(at[1]) - 1}: " if int(at[1]) else "", message)
