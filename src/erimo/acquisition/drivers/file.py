"""A logger's growing and rotating files, or a folder that files are dropped into. They are only read."""

import asyncio
import glob
import logging
import os
import re
import stat
import time
import zlib
from collections import deque
from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

from erimo.acquisition.drivers.inlet import Inlet
from erimo.acquisition.growing import PartReader, new_heading_at, title_bytes
from erimo.acquisition.intake import Intake, zone_named
from erimo.blocks import Block
from erimo.config.source import FileSource
from erimo.config.station import Station
from erimo.formats.mseed.index import is_mseed
from erimo.formats.table.options import TableOptions
from erimo.tasks import in_thread

log = logging.getLogger(__name__)

_LOOK_EVERY_S = 1.0
_PART_BYTES = 1 << 20
_START_BYTES = 1 << 16
_FINGERPRINT_BYTES = 512
_SAMPLES_AT_ONCE = 1 << 18
_UNENDED_LINE_S = 10.0
_RESTLESS_S = 20.0
_MOST_KEPT_OPEN = 16
_NOTE_EVERY_S = 86_400.0
_UNFINISHED = (".part", ".partial", ".filepart", ".tmp", "~")
_OPTION = re.compile(r"--(encoding|time-zone|date-order|decimal|missing|units|column)\b")


class _Version(NamedTuple):
    inode: int
    size: int
    modified_ns: int

    @classmethod
    def of(cls, status: os.stat_result) -> "_Version":
        return cls(status.st_ino, status.st_size, status.st_mtime_ns)


class _Progress(NamedTuple):
    """How much of a file has been read. The fingerprint tells whether those bytes are still there."""

    offset: int = 0
    lines: int = 0
    fingerprint: int = 0
    has_grown: bool = False
    header_at: int = 0
    """Where the header that is in force begins. A logger writes a new one when its program changes."""


@dataclass
class _File:
    version: _Version
    changed_s: float
    progress: _Progress
    is_done: bool = False
    header: bytes | None = None
    unread_since_s: float | None = None


def _fingerprint(file: BinaryIO, offset: int) -> int:
    size = min(offset, _FINGERPRINT_BYTES)
    return zlib.crc32(os.pread(file.fileno(), size, 0) + os.pread(file.fileno(), size, offset - size))


def matching_files(path: Path) -> dict[Path, _Version]:
    """Those of a folder and the folders in it, or of a pattern, but for hidden and unfinished ones."""
    pattern = f"{glob.escape(str(path))}/**" if path.is_dir() else str(path)
    names = [pattern] if path.is_file() else glob.iglob(pattern, recursive=True)  # noqa: PTH207 - skips hidden ones
    found = {}
    for name in names:
        try:
            status = os.stat(name)  # noqa: PTH116
        except OSError:
            continue
        if stat.S_ISREG(status.st_mode) and status.st_size and not name.endswith(_UNFINISHED):
            found[Path(name)] = _Version.of(status)
    return found


class FileReader:
    def __init__(self, source: FileSource, inlet: Inlet) -> None:
        self._source = source
        self._intake = Intake(inlet, source.wait_s)
        self._notes: deque[str] = deque()
        self._faults: deque[str] = deque()
        options = TableOptions(
            encoding=source.encoding,
            time_zone=zone_named(source.time_zone) if source.time_zone else None,
            date_order=source.date_order,
            decimal=source.decimal,
            missing=tuple(map(str, source.missing)),
            units=source.units,
            columns=source.headings,
        )
        station = inlet.station.narrowed_to(inlet.channels)
        self._parts = PartReader(station, options, self._notes.append, self._faults.append)
        self._files = {
            Path(name): _File(_Version(*version), time.monotonic(), _Progress(*progress), is_done)
            for name, (version, progress, is_done) in (self._intake.bookmark() or {}).items()
        }
        # So that the last rows of a file that is rotated out of sight can still be read.
        self._open: dict[int, tuple[Path, _File, BinaryIO]] = {}

    async def run(self) -> None:
        def place() -> object:
            return {
                str(path): (each.version, each.progress, each.is_done) for path, each in self._files.items()
            }

        try:
            await self._intake.run(self._keep_looking(), place)
        finally:
            while self._open:
                self._open.popitem()[1][2].close()

    async def _keep_looking(self) -> None:
        log.info("reading %s (files)", self._source.place)
        while True:
            started_s = time.monotonic()
            versions = await in_thread(partial(matching_files, self._source.path))
            rest_s = max(_LOOK_EVERY_S, 20 * (time.monotonic() - started_s))
            self._intake.reachable(bool(versions) or _folder_of(self._source.path).is_dir())
            await self._finish_rotated({each.inode for each in versions.values()})
            self._take_stock(versions)
            unread = [
                (each.version.modified_ns, path) for path, each in self._files.items() if not each.is_done
            ]
            for _, path in sorted(unread):
                await self._read_listed(path, self._files[path])
            await asyncio.sleep(rest_s)

    def _take_stock(self, versions: dict[Path, _Version]) -> None:
        """A file is known again by its inode after a renaming, and by its name after being copied over."""
        if not versions:
            return  # A share that is away for a while must not be read anew.
        by_inode = {each.version.inode: each for each in self._files.values()}
        files = {}
        for path, version in versions.items():
            known = self._files.get(path)
            if known is None or known.version != version:
                known = by_inode.get(version.inode, known)
                progress = known.progress if known else _Progress()
                is_done = known is not None and known.is_done and known.version == version
                header = known.header if known else None
                since_s = known.unread_since_s if known and not known.is_done else None
                known = _File(version, time.monotonic(), progress, is_done, header, since_s)
            files[path] = known
        self._files = files

    async def _finish_rotated(self, listed_inodes: set[int]) -> None:
        for inode in self._open.keys() - listed_inodes:
            path, followed, file = self._open[inode]
            version = _Version.of(os.fstat(file.fileno()))
            if version != followed.version:
                # A copy, since a new file may have taken over the name.
                followed = _File(version, time.monotonic(), followed.progress, header=followed.header)
                self._open[inode] = path, followed, file
                await self._read(path, followed, file, is_listed=False)
            elif time.monotonic() - followed.changed_s > _UNENDED_LINE_S:
                self._open.pop(inode)[2].close()

    async def _read_listed(self, path: Path, followed: _File) -> None:
        try:
            file = await in_thread(lambda: path.open("rb"))
        except OSError as error:
            self._intake.warn(f"{path}: {error.strerror}; trying again")
            return
        inode = os.fstat(file.fileno()).st_ino
        if earlier := self._open.pop(inode, None):
            earlier[2].close()
        if len(self._open) >= _MOST_KEPT_OPEN:
            self._open.pop(next(iter(self._open)))[2].close()
        self._open[inode] = path, followed, file
        if inode == followed.version.inode:
            await self._read(path, followed, file, is_listed=True)

    async def _read(self, path: Path, followed: _File, file: BinaryIO, *, is_listed: bool) -> None:
        """Progress is noted here, on the event loop, and only after the blocks before it were handed over."""
        samples = 0
        try:
            with closing(self._news(path, followed, file, is_listed=is_listed)) as news:
                while (item := await in_thread(partial(next, news, None))) is not None:
                    if isinstance(item, _Progress):
                        followed.progress = item
                    elif isinstance(item, bool):
                        followed.is_done = item
                    else:
                        self._intake.take([item])
                        if (samples := samples + item.counts.size) > _SAMPLES_AT_ONCE:
                            await self._intake.make_room()
                            samples = 0
        except OSError as error:
            self._intake.warn(f"{error.filename or path}: {error.strerror}; trying again")
        while self._notes:
            self._intake.warn(_in_our_keys(self._notes.popleft()), every_s=_NOTE_EVERY_S)
        while self._faults:
            self._intake.reject(_in_our_keys(self._faults.popleft()))

    def _news(
        self, path: Path, followed: _File, file: BinaryIO, *, is_listed: bool
    ) -> Generator[Block | _Progress | bool]:
        """Blocks, the progress after them, and at last True if nothing is left. It blocks."""
        progress, size = followed.progress, followed.version.size
        if progress.offset > size or _fingerprint(file, progress.offset) != progress.fingerprint:
            progress, followed.header = _Progress(), None
            yield progress
        start = os.pread(file.fileno(), _START_BYTES, progress.header_at)
        quiet_s = time.monotonic() - followed.changed_s
        if is_mseed(start):
            yield from self._new_records(path, file, progress, size)
            yield True
        elif (header := followed.header or self._parts.header(path, start)) is not None:
            followed.header = header
            yield from self._new_rows(path, file, followed, progress, quiet_s)
        elif progress.header_at:
            if fault := self._parts.fault(path, start):
                cause = re.sub(r"^.*?: line \d+: ", "", fault)
                self._faults.append(f"{path}: the header changes at line {progress.lines + 1}, and {cause}")
            yield True
        elif is_listed and quiet_s >= (
            _LOOK_EVERY_S if b"\0" in start or _is_ended(file, size) else _UNENDED_LINE_S
        ):
            yield from self._parts.whole(path)
            yield True
        elif followed.unread_since_s is None:
            followed.unread_since_s = time.monotonic()
        elif time.monotonic() - followed.unread_since_s > _RESTLESS_S:
            followed.unread_since_s = None
            if fault := self._parts.fault(path, start):
                self._faults.append(fault)
            else:
                self._notes.append(f"{path}: it cannot be read row by row, and waits until it stops changing")

    def _new_records(
        self, path: Path, file: BinaryIO, progress: _Progress, size: int
    ) -> Iterator[Block | _Progress]:
        offset = progress.offset
        while data := os.pread(file.fileno(), min(_PART_BYTES, size - offset), offset):
            blocks, used = self._parts.records(path, data, is_start=offset == 0)
            if not used and len(data) < _PART_BYTES:
                return
            offset += used or len(data)
            yield from blocks
            yield _Progress(offset, 0, _fingerprint(file, offset))

    def _new_rows(
        self, path: Path, file: BinaryIO, followed: _File, progress: _Progress, quiet_s: float
    ) -> Iterator[Block | _Progress | bool]:
        """Up to the last line end, or to a new header, under which the next look goes on."""
        header, size, header_at = followed.header or b"", followed.version.size, progress.header_at
        first_row_at = header_at + len(header)
        offset, line_count, has_grown = progress.offset, progress.lines, progress.has_grown
        if offset < first_row_at:
            offset, line_count = first_row_at, line_count + len(header.splitlines())
        while data := os.pread(file.fileno(), min(_PART_BYTES, size - offset), offset):
            ended = data[: max(data.rfind(b"\n"), data.rfind(b"\r")) + 1]
            if not ended and len(data) < _PART_BYTES:
                break
            has_grown |= offset == progress.offset > 0
            lines = ended.splitlines(keepends=True)
            if (stop := new_heading_at(header, lines)) is not None:
                lines, ended = lines[:stop], b"".join(lines[:stop])
            yield from self._parts.rows(path, header, lines, line_count + 1)
            offset += len(ended) if ended or stop is not None else len(data)
            line_count += len(lines)
            if stop is not None:
                self._notes.append(
                    f"{path}: line {line_count + 1}: the header changes, and the new one is used"
                )
                above = _bytes_before(file, offset, first_row_at)
                title = above[len(above) - title_bytes(above) :]
                offset, line_count, followed.header = (
                    offset - len(title),
                    line_count - len(title.splitlines()),
                    None,
                )
                yield _Progress(offset, line_count, _fingerprint(file, offset), has_grown, offset)
                return
            yield _Progress(offset, line_count, _fingerprint(file, offset), has_grown, header_at)
        if data.strip() and quiet_s < _UNENDED_LINE_S:
            return
        # A writer may pause inside a number, but a file that was saved whole may lack its last line end.
        if data.strip() and has_grown:
            self._notes.append(
                f"{path}: line {line_count + 1} has no line end yet, and is not stored until it has"
            )
        elif data.strip():
            # The rows above let the reader see a value that is cut short.
            lines = (_bytes_before(file, offset, first_row_at) + data).splitlines(keepends=True)[1:][-20:]
            yield from self._parts.rows(path, header, lines, line_count + 2 - len(lines))
        yield True


def _bytes_before(file: BinaryIO, offset: int, earliest: int) -> bytes:
    """Some lines' worth. The first line may lack its start."""
    start = max(earliest, offset - 4096)
    return os.pread(file.fileno(), offset - start, start)


def _is_ended(file: BinaryIO, size: int) -> bool:
    return os.pread(file.fileno(), 1, size - 1) in (b"\n", b"\r")


def _in_our_keys(message: str) -> str:
    """The readers name the options of `erimo replay`."""
    return _OPTION.sub(lambda found: found[1].replace("-", "_").replace("column", "headings"), message)


def _folder_of(path: Path) -> Path:
    """The folder that must exist: the path's own, or the last before a pattern."""
    if path.is_dir():
        return path
    return next(each for each in path.parents if not glob.has_magic(str(each)))


def check(source: FileSource, station: Station) -> list[str]:
    zone_named(source.time_zone)
    if not _folder_of(source.path).is_dir():
        return [f"source path {source.path}: there is no folder {_folder_of(source.path)}"]
    files = matching_files(source.path)
    if not files and not source.path.is_dir():
        return [f"source path {source.path}: no file matches yet"]
    unreadable = [path for path in files if not os.access(path, os.R_OK)]
    return [f"source path {path}: this user may not read it" for path in unreadable[:3]]
