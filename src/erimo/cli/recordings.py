"""The record that a command's files or --data-dir name."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from erimo.api.reading import Data, open_data, read
from erimo.api.record import Record, StoredBlocks
from erimo.cli.options import DEFAULT_DATA_DIR
from erimo.cli.printing import note
from erimo.errors import InputError
from erimo.events import Event
from erimo.formats.table.options import TableOptions
from erimo.storage.folder import DataFolder


class _StoredEvents(Sequence[Event]):
    """A catalogue that stays on the disk, so that going through decades of it takes little memory."""

    def __init__(self, data: Data) -> None:
        self._data = data

    def __iter__(self) -> Iterator[Event]:
        with DataFolder.read_only(self._data.path, self._data.station) as folder:
            yield from folder.catalogue.each_latest()

    def __len__(self) -> int:
        return sum(1 for _ in self)

    def __getitem__(self, place: Any) -> Any:
        return self._data.events()[place]


def given_record(
    station_file: Path,
    files: list[Path] | None,
    data_dir: Path | None,
    span_ns: tuple[int | None, int | None],
    table: TableOptions,
) -> Record:
    if files and data_dir:
        raise InputError("give either files or --data-dir, not both")
    if not files:
        data = open_data(data_dir or DEFAULT_DATA_DIR, station_file)
        blocks = StoredBlocks(data.path, data.station, span_ns)
        return Record(data.station, str(data.path), blocks, _StoredEvents(data), *span_ns)
    return read(
        files, station_file, start=span_ns[0], end=span_ns[1], table=table, in_memory=False, note=note
    )
