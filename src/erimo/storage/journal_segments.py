"""The journal's numbered files, whole or trimmed to their outlines, as they are on the disk."""

import logging
import os
import zlib
from collections.abc import Iterator
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import BinaryIO

from erimo.storage.files import replace_file, storage_errors
from erimo.storage.journal_record import MAGIC, read_record
from erimo.storage.outline import Entry, Outline, Refill, encode_outline

Position = int
"""A segment's number times SEGMENT_SPAN, plus a byte offset in it."""
SEGMENT_SPAN = 1 << 32

_log = logging.getLogger(__name__)


class SegmentFiles:
    def __init__(self, folder: Path, *, is_writer: bool) -> None:
        self._folder, self._is_writer = folder, is_writer
        # One for each sink that may be catching up.
        self._outline = lru_cache(maxsize=4)(self._load_outline)
        self._reported: set[Position] = set()

    def path(self, segment: int, suffix: str = ".journal") -> Path:
        return self._folder / f"{segment:010d}{suffix}"

    def with_suffix(self, suffix: str) -> Iterator[Path]:
        return self._folder.glob("[0-9]" * 10 + suffix)

    def numbers(self) -> list[int]:
        return sorted(
            {int(path.stem) for suffix in (".journal", ".outline") for path in self.with_suffix(suffix)}
        )

    def end(self, segments: list[int]) -> Position:
        if not segments:
            return 0
        with storage_errors(self._folder):
            try:
                size = self.path(segments[-1]).stat().st_size
            except FileNotFoundError:
                size = outline.size if (outline := self._outline(segments[-1])) else 0
        return segments[-1] * SEGMENT_SPAN + size

    def written_ns(self, segment: int) -> int:
        """The computer's time when it was last written."""
        for suffix in (".journal", ".outline"):
            with suppress(FileNotFoundError):
                return self.path(segment, suffix).stat().st_mtime_ns
        return 0

    def entries(self, segment: int, offset: int, end: Position) -> Iterator[Entry]:
        """Each record between its two positions. None stands for a damaged or empty stretch."""
        base, path = segment * SEGMENT_SPAN, self.path(segment)
        if base + offset > end:
            return
        with storage_errors(path):
            try:
                file = path.open("rb")
            except FileNotFoundError:
                for start, record, after in self._outline_entries(segment, offset):
                    yield base + start, record, base + after
                return
        with storage_errors(path), file:
            size = min(os.fstat(file.fileno()).st_size, end - base)
            if size == offset == 0:
                yield base, None, base
            file.seek(offset)
            while offset < size:
                record = read_record(file)
                after = file.tell() if record else _seek_record(file, offset + 1, size)
                if record is None:
                    if base + after == end and not self._is_writer:
                        return  # another process may be writing it now
                    self._report_damage(base + offset, after - offset)
                yield base + offset, record, base + after
                offset = after

    def trim(self, segment: int, end: Position, damaged_folder: Path, refill: Refill | None) -> None:
        """Put its outline in its place. What is damaged in it is kept in `damaged_folder`."""
        path, base = self.path(segment), segment * SEGMENT_SPAN

        def own_entries() -> Iterator[Entry]:
            for start, record, after in self.entries(segment, 0, end):
                if record is None and after > start:
                    with path.open("rb") as file:
                        file.seek(start - base)
                        replace_file(damaged_folder / f"{path.name}.{start - base}", file.read(after - start))
                yield start - base, record, after - base

        replace_file(self.path(segment, ".outline"), encode_outline(own_entries(), refill))
        path.unlink()

    def _outline_entries(self, segment: int, offset: int) -> Iterator[Entry]:
        outline = self._outline(segment)
        if outline and outline.size:
            yield from outline.entries(offset)
        else:
            yield offset, None, offset

    def _load_outline(self, segment: int) -> Outline | None:
        path = self.path(segment, ".outline")
        try:
            return Outline(path)
        except FileNotFoundError:
            return None
        except zlib.error:
            _log.warning(
                "%s is damaged; a reader that is this far behind has a gap, the archive has none", path
            )
            return None

    def _report_damage(self, position: Position, size: int) -> None:
        if position not in self._reported:
            self._reported.add(position)
            segment, offset = divmod(position, SEGMENT_SPAN)
            _log.warning(
                "%s: %d bytes from byte %d on are torn or damaged; they are skipped and left in place",
                self.path(segment),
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
