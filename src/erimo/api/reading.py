"""The ways to a Record: files, an ObsPy Stream, a DataFrame, or a station's data folder."""

import glob
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from erimo.api.arguments import Note, PathName, Time, as_list, as_path, as_span_ns, as_station, warn
from erimo.api.record import Record, StoredBlocks
from erimo.api.results import Events
from erimo.blocks import Block
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.formats.obspy_stream import STREAM, read_stream
from erimo.formats.pandas_frame import FRAME, read_frame
from erimo.formats.table.options import TableOptions
from erimo.formats.waveforms.reader import read_waveforms
from erimo.storage.folder import DataFolder


def read(
    source: PathName | Iterable[PathName] | Any,
    station: Station | PathName,
    *,
    start: Time | None = None,
    end: Time | None = None,
    table: TableOptions | None = None,
    in_memory: bool = True,
    note: Note = warn,
) -> Record:
    """Read a station's samples from files of any format that `erimo replay` reads, ObsPy or pandas.

    Parameters
    ----------
    source : A path, a pattern such as "2024-*.mseed", an ObsPy Trace, a list of these, a Stream, or a
        DataFrame with a column for each channel and the times in its index or a column. Values are counts,
        unless a trace's `stats.units`, a heading, `attrs["units"]` by column or `table.units` says otherwise.
    station : The path of station.toml, or a Station.
    start, end : Keep the samples from `start` up to, but not at, `end`. A time with no zone is UTC.
    table : What a text file leaves open, such as its time zone or the names of its columns.
    in_memory : If false, the files are read each time that the record is used, and may be of any size.
    note : Is given each remark about the files. By default they are warnings.

    Examples
    --------
    >>> record = erimo.read("data.csv", station="station.toml", end="2014-01-02")
    >>> record.to_pandas().shape
    (144, 4)
    """
    station, (start_ns, end_ns) = as_station(station), as_span_ns(start, end)
    name, reader, samples = _reader_for(source)

    def blocks() -> Iterator[Block]:
        whole = reader(station, samples, note=note, table=table)
        return filter(len, (block.between(start_ns, end_ns) for block in whole))

    record = Record(station, name, blocks, (), start_ns, end_ns)
    if not in_memory:
        return record
    if not (kept := list(blocks())):
        raise InputError(f"{name}: no samples between those times")
    return replace(record, blocks=kept.__iter__)


def _reader_for(source: Any) -> tuple[str, Callable[..., Iterator[Block]], Any]:
    """Its name for messages, its reader, and what that takes."""
    if hasattr(source, "to_csv"):
        return FRAME, read_frame, source
    items: list[Any] = [source] if hasattr(source, "stats") else as_list(source)
    if hasattr(source, "traces") or (items and all(hasattr(each, "stats") for each in items)):
        return STREAM, read_stream, items
    paths = _paths(items)
    return str(paths[0]) if len(paths) == 1 else f"{len(paths)} files", read_waveforms, paths


def _paths(names: Iterable[PathName]) -> list[Path]:
    paths = []
    for path in map(as_path, names):
        matches = [] if path.exists() else sorted(glob.glob(str(path)))  # noqa: PTH207
        paths += [Path(each) for each in matches] or [path]
    if not paths:
        raise InputError("no file was given to read")
    return paths


@dataclass(frozen=True)
class Data:
    """A station's data folder. Nothing but its cache is written, so the daemon may be at work in it."""

    path: Path
    station: Station

    def read(self, start: Time | None = None, end: Time | None = None) -> Record:
        """The samples from `start` up to, but not at, `end`; by default all. A time with no zone is UTC.

        They stay on disk until the record is used, so the span may be years.

        Examples
        --------
        >>> erimo.open_data("data", station="station.toml").read("2014-01-01", "2014-01-02").to_pandas().shape
        (144, 4)
        """
        span_ns = as_span_ns(start, end)
        blocks = StoredBlocks(self.path, self.station, span_ns)
        return Record(self.station, str(self.path), blocks, self.events(), *span_ns)

    def events(self, start: Time | None = None, end: Time | None = None) -> Events:
        """The last revision of each catalogued event from `start` up to `end`, in time order.

        Examples
        --------
        >>> erimo.open_data("data", station="station.toml").events("2014-01-01", "2014-01-02")
        []
        """
        with DataFolder.read_only(self.path, self.station) as folder:
            return Events(folder.catalogue.latest(*as_span_ns(start, end)))


def open_data(path: PathName, station: Station | PathName) -> Data:
    """Open the data folder of `erimo run` or `erimo replay`. Nothing needs closing.

    Parameters
    ----------
    path : The folder.
    station : The path of its station.toml, or a Station.

    Examples
    --------
    >>> record = erimo.open_data("data", station="station.toml").read("2014-01-01", "2014-01-08")
    """
    data = Data(as_path(path), as_station(station))
    with DataFolder.read_only(data.path, data.station):
        return data
