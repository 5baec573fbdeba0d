"""The journal: every block as it arrived, for readers that follow at their own pace."""

import bisect
import logging
import os
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from erimo.blocks import Block
from erimo.errors import StorageError
from erimo.storage.files import make_folder, storage_errors, sync_path
from erimo.storage.journal_record import MAGIC, Record, decode_run, encode_block, read_record

# A segment's number times 2^32, plus a byte offset in it.
Position = int

SEGMENT_BYTES = 4 << 20
_SEGMENT_SPAN = 1 << 32

_log = logging.getLogger(__name__)


class Journal:
    """Numbered segment files, which only ever grow.

    Each writer begins a new segment. So a torn tail needs no repair, and a position is never used
    twice, even if a power cut took records that a reader had already passed. `after` is the furthest
    position that any reader holds.
    """

    def __init__(self, folder: Path, *, writable: bool, after: Position = 0) -> None:
        self._folder = folder
        self._writable = writable
        self._lock = threading.Lock()
        self._descriptor: int | None = None
        self._reported: set[Position] = set()
        self._segments = self._segments_on_disk()
        self._end = self._end_on_disk(self._segments)
        self._write_position = max(self._end, after)

    @property
    def start(self) -> Position:
        segments, _ = self._extent()
        return segments[0] * _SEGMENT_SPAN if segments else 0

    @property
    def end(self) -> Position:
        return self._extent()[1]

    @property
    def last_end_ns(self) -> int | None:
        """Where in time the block that was appended last ends."""
        segments, end = self._extent()
        for segment in reversed(segments):
            last = None
            for _, record, _ in self._segment_records(segment, 0, end):
                last = record or last
            if last:
                return last.end_ns
        return None

    def append(self, block: Block) -> None:
        """Hand the block to the system: it then survives this process, and after `sync` a power cut."""
        if not self._writable:
            raise StorageError(f"{self._folder}: is not open for writing")
        with self._lock, storage_errors(self._folder):
            for record in encode_block(block):
                descriptor = self._segment_with_room()
                unwritten = memoryview(record)
                while unwritten:
                    written = os.write(descriptor, unwritten)
                    self._write_position += written
                    unwritten = unwritten[written:]
                self._end = self._write_position

    def sync(self) -> None:
        with storage_errors(self._folder):
            # On a copy of the descriptor, so that a slow disk does not hold up `append`.
            with self._lock:
                if self._descriptor is None:
                    return
                descriptor = os.dup(self._descriptor)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def close(self) -> None:
        self._writable = False
        with self._lock, storage_errors(self._folder):
            self._close_segment()

    def read(self, position: Position, *, max_samples: int) -> tuple[list[Block], Position]:
        """Blocks from `position` on, and where to go on reading. No blocks means that it is the end.

        Their lengths add up to at most `max_samples`, unless the first record alone is longer.
        """
        runs: list[list[Record]] = []
        samples = 0
        for _, record, after in self._records(position):
            if record:
                samples += record.samples
                if runs and samples > max_samples:
                    break
                if runs and record.continues(runs[-1][-1]):
                    runs[-1].append(record)
                else:
                    runs.append([record])
            position = after
        return [decode_run(run) for run in runs], position

    def rewind(self, position: Position, time_ns: int) -> Position:
        """A position, not after `position`, from which reading gives the samples since `time_ns`.

        The search goes back until it meets a segment that is older throughout.
        """
        segments, end = self._extent()
        earliest = position
        for segment in reversed(segments[: bisect.bisect_right(segments, position // _SEGMENT_SPAN)]):
            older = False
            for start, record, _ in self._segment_records(segment, 0, end):
                if start >= position:
                    break
                if record and record.end_ns > time_ns:
                    earliest, older = start, False
                    break
                older = older or record is not None
            if older:
                break
        return earliest

    def _path(self, segment: int) -> Path:
        return self._folder / f"{segment:010d}.journal"

    def _segments_on_disk(self) -> list[int]:
        return sorted(int(path.stem) for path in self._folder.glob("[0-9]" * 10 + ".journal"))

    def _end_on_disk(self, segments: list[int]) -> Position:
        with storage_errors(self._folder):
            return segments[-1] * _SEGMENT_SPAN + self._path(segments[-1]).stat().st_size if segments else 0

    def _extent(self) -> tuple[list[int], Position]:
        if self._writable:
            end = self._end  # first, so that the segments cover it without the lock
            return self._segments, end
        segments = self._segments_on_disk()
        return segments, self._end_on_disk(segments)

    def _segment_with_room(self) -> int:
        segment, offset = divmod(self._write_position, _SEGMENT_SPAN)
        if self._descriptor is None or offset >= SEGMENT_BYTES:
            self._close_segment()
            make_folder(self._folder)
            self._descriptor = os.open(self._path(segment + 1), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666)
            self._segments = [*self._segments, segment + 1]
            self._write_position = (segment + 1) * _SEGMENT_SPAN
            sync_path(self._folder)
        return self._descriptor

    def _close_segment(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def _records(self, position: Position) -> Iterator[tuple[Position, Record | None, Position]]:
        segments, end = self._extent()
        first, offset = divmod(position, _SEGMENT_SPAN)
        for segment in segments[bisect.bisect_left(segments, first) :]:
            yield from self._segment_records(segment, offset if segment == first else 0, end)

    def _segment_records(
        self, segment: int, offset: int, end: Position
    ) -> Iterator[tuple[Position, Record | None, Position]]:
        """Each record between its two positions. None stands for a damaged or empty stretch."""
        base, path = segment * _SEGMENT_SPAN, self._path(segment)
        if base + offset > end or not path.exists():
            return
        with storage_errors(path), path.open("rb") as file:
            size = min(os.fstat(file.fileno()).st_size, end - base)
            if size == offset == 0:
                yield base, None, base
            file.seek(offset)
            while offset < size:
                record = read_record(file)
                after = file.tell() if record else _seek_record(file, offset + 1, size)
                if record is None:
                    if base + after == end and not self._writable:
                        return  # another process may be writing it now
                    self._report_damage(base + offset, after - offset)
                yield base + offset, record, base + after
                offset = after

    def _report_damage(self, position: Position, size: int) -> None:
        if position not in self._reported:
            self._reported.add(position)
            segment, offset = divmod(position, _SEGMENT_SPAN)
            _log.warning(
                "%s: %d bytes from byte %d on are torn or damaged; they are skipped and left in place",
                self._path(segment),
                size,
                offset,
            )


def _seek_record(file: BinaryIO, offset: int, size: int) -> int:
    """Move to the first sound record from `offset` on, or to `size`, and return the place."""
    file.seek(offset)
    rest = file.read(size - offset)
    found = rest.find(MAGIC)
    while found >= 0:
        file.seek(offset + found)
        if read_record(file):
            return file.seek(offset + found)
        found = rest.find(MAGIC, found + 1)
    return file.seek(size)
