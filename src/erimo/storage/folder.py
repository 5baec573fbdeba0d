"""A station's data folder: journal, cursors, archive and catalogue under one format version."""

import fcntl
import heapq
import json
import logging
import os
import threading
import zlib
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from functools import lru_cache
from operator import attrgetter
from os import PathLike
from pathlib import Path
from typing import Self

from erimo.acquisition.clock.trusted import CLOCK
from erimo.blocks import Block, Bools, Counts
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.errors import StorageError
from erimo.formats.mseed.records import RATE_TOLERANCE
from erimo.formats.waveforms.merge import MAX_BLOCK_SAMPLES, in_time_order, merge_pieces
from erimo.storage.archive import Archive, day_of
from erimo.storage.archiver import Archiver, archived_position
from erimo.storage.aside import Aside
from erimo.storage.catalogue import Catalogue
from erimo.storage.cursors import Cursors
from erimo.storage.expiry import expired_days, is_questionable
from erimo.storage.files import make_folder, replace_file, storage_errors
from erimo.storage.journal import Journal, Position
from erimo.storage.overlap import match_stored
from erimo.storage.refill import Refiller
from erimo.times import NS_PER_DAY

FORMAT_VERSION = 1
_IDENTITY_FILE = "erimo.json"
_DAY_FILES = "archive/*/*/*/*.D/[!.]*.D.[12][0-9][0-9][0-9].[0-3][0-9][0-9]"

_log = logging.getLogger(__name__)


class DataFolder:
    """Made by `open` or `read_only`, and closed by `with` or `close`."""

    def __init__(self, path: Path, station: Station, resources: ExitStack, *, writable: bool) -> None:
        self.path = path
        self.station = station
        self.aside = Aside(path / "aside")
        self.cursors = Cursors(path / "cursors")
        self.catalogue = Catalogue(path / "catalogue.sqlite", writable=writable, mend=writable)
        resources.callback(self.catalogue.close)
        self._archive = Archive(path / "archive", station.as_stored(), path / "damaged")
        self._refiller = Refiller(self._archive, station.as_stored())
        self.journal = Journal(
            path / "journal", writable=writable, after=self._furthest_cursor(), refill=self._refiller.refill
        )
        resources.callback(self.journal.close)
        self._archive_lock = threading.Lock()
        self._archiver = (
            Archiver(self.journal, self.cursors, self._archive, station.as_stored().channel_names)
            if writable
            else None
        )
        if writable:
            try:
                self.journal.finish_outline()
            except (StorageError, zlib.error) as error:
                _log.warning("%s; the sinks may lack the last samples of an interrupted replay", error)
        self._resources = resources.pop_all()

    @classmethod
    def open(cls, path: str | PathLike[str], station: Station) -> Self:
        """Become the folder's one writer, creating it if need be."""
        path = Path(path)
        with ExitStack() as resources, storage_errors(path):
            _refuse_file(path)
            make_folder(path)
            resources.enter_context(_writer_lock(path))
            if not ((path / _IDENTITY_FILE).exists() and _check_identity(path, station)):
                replace_file(path / _IDENTITY_FILE, f"{_identity(station)}\n".encode())
            make_folder(path / "archive")
            return cls(path, station, resources, writable=True)

    @classmethod
    def read_only(cls, path: str | PathLike[str], station: Station) -> Self:
        """Read the folder, whether or not a writer is at work in it."""
        path = Path(path)
        with ExitStack() as resources, storage_errors(path):
            _refuse_file(path)
            if not (path / _IDENTITY_FILE).exists():
                cause = f"is not a data folder (no {_IDENTITY_FILE})" if path.exists() else "no such folder"
                raise StorageError(f"{path}: {cause}; give the --data-dir of `erimo run` or `erimo replay`")
            _check_identity(path, station)
            return cls(path, station, resources, writable=False)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        # Waits for a thread that is still archiving: the folder must stay locked until it has done.
        with self._archive_lock:
            self._archiver = None
            self._resources.close()

    def archive_pending(self, *, final: bool = False) -> None:
        """Move new samples from the journal to the archive: in full records, or with `final` all of them."""
        with self._archive_lock:
            self._writer().archive_pending(final=final)

    def archive_directly(self, blocks: Sequence[Block]) -> None:
        """Store samples that the folder lacks, if possible without writing them to the journal as well."""
        with self._archive_lock:
            if self.station.storage.keep_archive_days is None:
                self._writer().archive_directly(blocks)
                return
            # Old days may expire before a sink has read them, and then the journal has the only copy.
            for block in blocks:
                self.journal.append(block)
            self.journal.sync()
            self._writer().archive_pending(final=True)

    def match_archived(self, block: Block) -> tuple[Bools, Counts]:
        """At which of the block's times the archive has a sample, and its counts with those in place."""
        with self._archive_lock:
            self._writer()
            return self._archive.match(block)

    def match_stored(self, block: Block) -> tuple[Bools, Counts]:
        """As `match_archived`, with the samples that are still only in the journal. It is slower."""
        half_ns = round(block.grid.period_ns / 2)
        channels = [each for each in self.station.as_stored().channels if each.name in block.channels]
        pending = archived_position(self.journal, self.cursors)
        pieces = (
            replace(piece, channels=(name,), counts=piece.counts[[row]], present=piece.present[[row]])
            for piece in self._journal_pieces(pending, channels, block.start_ns - half_ns, block.end_ns)
            for row, name in enumerate(piece.channels)
        )
        journalled, journal_counts = match_stored(block, pieces)
        archived, counts = self.match_archived(replace(block, counts=journal_counts))
        return journalled | archived, counts

    def trim_journal(self, *, keep_bytes: int | None = None, sure_after: Position | None = None) -> bool:
        """Trim a bounded piece of what is archived, and say if there was any.

        `sure_after` spares reading the archive back, for a writer that appended only what it lacked.
        """
        if keep_bytes is None:
            keep_bytes = round(self.station.storage.journal_mib * 2**20)
        with self._archive_lock:
            self._writer()
            archived = archived_position(self.journal, self.cursors)
            trimmed = self.journal.trim(
                archived, keep_bytes=keep_bytes, damaged_folder=self.path / "damaged", sure_after=sure_after
            )
        if not trimmed:  # It has caught up.
            self._refiller.forget()
        return trimmed

    def day_paths(self, channel: Channel) -> dict[int, Path]:
        """The channel's files in the archive, by their day since 1970."""
        return self._archive.day_paths(channel)

    def withdraw(self, from_ns: int) -> int:
        """Move all stored samples and events at or after this time to `aside`, and count the samples."""
        with self._archive_lock, storage_errors(self.path):
            self._writer().archive_pending(final=True)
            # A sink may hold the only copy of the days that retention has deleted here.
            first_day = min(map(day_of, self.path.glob(_DAY_FILES)), default=0)
            from_ns = max(from_ns, first_day * NS_PER_DAY)
            # The journal first: after a kill, the next start finds them in the archive again.
            self.journal.withdraw(from_ns)
            count = self._archive.move_out(from_ns, self.aside)
        try:
            self.catalogue.move_out(from_ns, self.aside)
        except StorageError as error:
            _log.warning("%s; events with false times may stay in the catalogue", error)
        return count

    def expire_archive(self, keep_days: int) -> None:
        """Delete all but the newest trusted day and `keep_days` before it.

        Days that have files are counted, so neither a wrong clock nor a long outage empties the archive.
        """
        with self._archive_lock, storage_errors(self.path):
            self._writer()
            files = defaultdict(list)
            for path in self.path.glob(_DAY_FILES):
                files[day_of(path)].append(path)
            today = CLOCK.now_ns() // NS_PER_DAY
            expired = expired_days(files, keep_days, today)
            # Days that a wrong clock dated may be the latest. If it is still wrong, they are in order.
            newest = max((day for day in files if day <= today), default=today)
            is_put_right = bool(expired) and not all(map(is_questionable, files[newest]))
            for day in expired:
                raw = {self._archive.day_path(channel, day) for channel in self.station.as_stored().channels}
                for path in files[day]:
                    if is_put_right and path in raw and is_questionable(path):
                        replace_file(kept := self.aside.place_for(path), path.read_bytes())
                        _log.warning("%s has questionable times, so its age is unknown; see %s", path, kept)
                    path.unlink()
                name = files[day][0].name[-len("YYYY.DDD") :]
                _log.info("deleted day %s from the archive, as keep_archive_days = %d asks", name, keep_days)
            if expired:
                self._archive.forget()
                self.journal.forget_before(min(files.keys() - expired) * NS_PER_DAY)

    def read(
        self,
        start_ns: int | None = None,
        end_ns: int | None = None,
        *,
        channels: Sequence[Channel] | None = None,
        skip_other_rates: bool | None = None,
        as_recorded: bool = False,
    ) -> Iterator[Block]:
        """Every stored sample from `start_ns` up to, but not at, `end_ns`: once, and in time order.

        They are those of the strain channels, or of `channels`, which may include `station.sensors`.
        Samples from before a change of `sample_rate_hz` are an error for a reader. They are left out for
        the writer, which must go on, and `as_recorded` gives them at their own rate.
        """
        # The cursor comes first: whatever a writer archives from now on is still found in the journal.
        pending = archived_position(self.journal, self.cursors)
        station = self.station if channels is None else self.station.narrowed_to(channels)
        if skip_other_rates is None:
            skip_other_rates = self._archiver is not None and not as_recorded

        def blocks(group: Sequence[Channel]) -> Iterator[Block]:
            pieces: Iterable[Block] = heapq.merge(
                self._archive.pieces(group, start_ns, end_ns, as_recorded=as_recorded or skip_other_rates),
                self._journal_pieces(pending, group, start_ns, end_ns),
                key=attrgetter("start_ns"),
            )
            if skip_other_rates:
                rate_hz = group[0].rate_hz
                pieces = (each for each in pieces if abs(each.grid.rate_hz / rate_hz - 1) <= RATE_TOLERANCE)
            return merge_pieces(station.narrowed_to(group), {group[0].rate_hz: pieces}, _log.warning)

        for block in in_time_order(map(blocks, station.channel_groups)):
            wanted = block.between(start_ns, end_ns)
            if wanted.present.any():
                yield wanted

    def _journal_pieces(
        self, position: Position, channels: Sequence[Channel], start_ns: int | None, end_ns: int | None
    ) -> Iterator[Block]:
        """The journal's blocks of these channels in order of their start, without holding them all."""
        names = {channel.name for channel in channels}

        @lru_cache(maxsize=1)
        def batch(at: Position) -> tuple[list[Block], Position]:
            return self.journal.read(at, max_samples=MAX_BLOCK_SAMPLES)

        places = []
        end = self.journal.end
        while position < end and batch(position)[0]:
            blocks, after = batch(position)
            places += [
                (block.start_ns, position, number)
                for number, block in enumerate(blocks)
                if len(block.between(start_ns, end_ns)) and names.intersection(block.channels)
            ]
            position = after
        for _, position, number in sorted(places):
            block = batch(position)[0][number]
            rows = [row for row, name in enumerate(block.channels) if name in names]
            own = tuple(block.channels[row] for row in rows)
            yield replace(block, channels=own, counts=block.counts[rows], present=block.present[rows])

    def _writer(self) -> Archiver:
        if self._archiver is None:
            raise StorageError(f"{self.path}: is not open for writing")
        return self._archiver

    def _furthest_cursor(self) -> Position:
        cursors = (self.cursors.load(name) or {} for name in self.cursors.names())
        return max((cursor.get("position", 0) for cursor in cursors), default=0)


def _refuse_file(path: Path) -> None:
    for place in (path, *path.parents):
        if place.exists() and not place.is_dir():
            raise StorageError(f"{place}: is a file, but --data-dir needs a folder")


@contextmanager
def _writer_lock(path: Path) -> Iterator[None]:
    """The system frees the lock when its holder dies, so none is ever stale."""
    with (path / "lock").open("a+") as file:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            file.seek(0)
            raise StorageError(
                f"{path}: is in use by another `erimo run` or `erimo replay` (process "
                f"{file.read().strip() or 'unknown'}); stop that one, or choose another --data-dir"
            ) from None
        file.truncate(0)
        # Only a courtesy, so a full disk must not keep the daemon from starting.
        with suppress(OSError):
            os.write(file.fileno(), f"{os.getpid()}\n".encode())
        yield


def _identity(station: Station) -> str:
    return json.dumps({"format": FORMAT_VERSION, "station": station.id})


def _check_identity(path: Path, station: Station) -> bool:
    """False if the file is damaged, but the archive shows that the folder is this station's."""
    file = path / _IDENTITY_FILE
    try:
        identity = json.loads(file.read_bytes())
        if identity["format"] > FORMAT_VERSION:
            raise StorageError(
                f"{path}: the folder has format {identity['format']}, but this Erimo knows formats up to "
                f"{FORMAT_VERSION}; upgrade Erimo"
            )
        owner = identity["station"]
    except (ValueError, KeyError, TypeError):
        if {f"{each.parent.name}.{each.name}" for each in path.glob("archive/*/*/*/")} != {station.id}:
            raise StorageError(f"{file}: is damaged; it should read like {_identity(station)}") from None
        _log.warning("%s is damaged; the folder is taken to be that of %s", file, station.id)
        return False
    if owner != station.id:
        raise StorageError(
            f"{path}: holds the data of station {owner}, not of {station.id}; choose another --data-dir"
        )
    return True
