"""Finds events again in the stored samples, for a catalogue that has lost them."""

import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

from erimo.analysis.origins.matcher import match_origins
from erimo.config.station import Station
from erimo.errors import ConfigError, StorageError
from erimo.events import Event
from erimo.processing.detection.detector import EventDetector
from erimo.storage.catalogue import Catalogue
from erimo.storage.catalogue_damage import loss_note, mend
from erimo.storage.files import storage_errors
from erimo.storage.folder import DataFolder
from erimo.times import NS_PER_S

# The detector sees this much beyond the span, to learn the noise and to follow a great earthquake's coda.
_CONTEXT_NS = 6 * 3600 * NS_PER_S


def rebuild_catalogue(
    station: Station,
    data_dir: Path,
    start_ns: int | None = None,
    end_ns: int | None = None,
    on_progress: Callable[[int], None] = lambda _: None,
) -> int:
    """Add the events that the catalogue lacks, and count them. It works beside a running daemon."""
    if not station.detection.enabled:
        raise ConfigError(
            f"station {station.id} has enabled = false under [detection], so it finds no events"
        )
    has_writer = _mend_unless_in_use(station, data_dir)
    path, added = data_dir / "catalogue.sqlite", 0
    with (
        DataFolder.read_only(data_dir, station) as folder,
        closing(Catalogue(path, writable=True)) as catalogue,
    ):

        def add(events: list[Event]) -> int:
            lacking = [
                event
                for event in events
                if event.final
                and (start_ns is None or event.time_ns >= start_ns)
                and (end_ns is None or event.time_ns < end_ns)
                and not ((stored := catalogue.current(event)) and stored.final)
            ]
            if lacking:
                catalogue.put_all(lacking)
            return len(lacking)

        detector, reached_ns = EventDetector(station, provisional=False), 0
        from_ns = None if start_ns is None else start_ns - _CONTEXT_NS
        for block in folder.read(from_ns, None if end_ns is None else end_ns + _CONTEXT_NS):
            added += add(detector.push(block))
            on_progress(reached_ns := block.end_ns)
        # An event that is still under way is the daemon's to complete.
        if not has_writer or reached_ns < time.time_ns() - _CONTEXT_NS:
            added += add(detector.flush())
        catalogue.origins.look_again(start_ns or 0, end_ns or reached_ns)
        for _ in () if has_writer else match_origins(folder, catalogue):
            on_progress(reached_ns)
    with storage_errors(path):
        loss_note(path).unlink(missing_ok=True)
    return added


def _mend_unless_in_use(station: Station, data_dir: Path) -> bool:
    """Opening the folder as its writer sets a damaged catalogue aside. True if there is a writer already."""
    if not (data_dir / "erimo.json").exists():
        return False  # Reading it gives the error that says so.
    try:
        with DataFolder.open(data_dir, station) as folder:
            folder.catalogue.close()
            mend(data_dir / "catalogue.sqlite", read_rows=True)
    except StorageError as error:
        if "is in use" not in str(error):
            raise
        return True
    return False
