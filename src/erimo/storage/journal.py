"""The journal: every block as it arrived, for readers that follow at their own pace."""

import bisect
import logging
import os
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import accumulate
from operator import itemgetter
from pathlib import Path

from erimo.blocks import Block
from erimo.errors import StorageError
from erimo.storage.files import make_folder, replace_file, storage_errors, sync_path
from erimo.storage.journal_record import Record, decode_run, records_of
from erimo.storage.journal_segments import SEGMENT_SPAN, SegmentFiles
from erimo.storage.journal_segments import Position as Position
from erimo.storage.outline import Entry, Outline, Refill, encode_outline
from erimo.storage.withdrawals import Withdrawal, load_withdrawals, save_withdrawals
from erimo.times import format_time

SEGMENT_BYTES = 4 << 20
_DRAFT = "replaying.outline"
# Enough for the followers that keep up. Long records are a backlog, which is read from the disk.
_RECENT_RECORDS = 128
_LONGEST_RECENT_BYTES = 4096
# Python keeps the memory that many small records have once taken.
_MOST_RECORDS_AT_ONCE = 1024

_log = logging.getLogger(__name__)


class Journal:
    """Numbered segment files, which only ever grow, until they are trimmed to their outlines.

    Each writer begins a new segment. So a torn tail needs no repair, and a position is never used
    twice, even if a power cut took records that a reader had already passed. `after` is the furthest
    position that any reader holds. Readers need not know of trimming: `refill` gives them the counts.
    """

    def __init__(
        self, folder: Path, *, writable: bool, after: Position = 0, refill: Refill | None = None
    ) -> None:
        self.watchers: list[Callable[[], object]] = []
        """Each is called after an append, in the thread that made it, and must not wait."""
        self.withdrawals = load_withdrawals(folder)
        """It only ever grows. Readers are not given the samples that it makes void."""
        self._folder = folder
        self._refill = refill
        self._files = SegmentFiles(folder, is_writer=writable)
        self._lacking_reported: int | None = None
        self._writable = writable
        self._lock = threading.Lock()
        self._descriptor: int | None = None
        self._recent: tuple[Entry, ...] = ()
        self._segments = self._files.numbers()
        self._end = self._files.end(self._segments)
        # Past the withdrawals too, or they would void new samples once the segments had been deleted.
        self._write_position = max(self._end, after, *(each.position for each in self.withdrawals))

    @property
    def start(self) -> Position:
        segments, _ = self._extent()
        return segments[0] * SEGMENT_SPAN if segments else 0

    @property
    def end(self) -> Position:
        return self._extent()[1]

    @property
    def last_end_ns(self) -> int | None:
        """Where in time the block that was appended last ends."""
        segments, end = self._extent()
        for segment in reversed(segments):
            last: int | None = None
            for start, record, _ in self._standing(self._files.entries(segment, 0, end)):
                last = min(record.end_ns, self._void_from_ns(start) or record.end_ns) if record else last
            if last is not None:
                return last
        return None

    def written_ns(self, position: Position) -> int:
        """The computer's time when the segment of this position was last written."""
        return self._files.written_ns(position // SEGMENT_SPAN)

    def withdraw(self, from_ns: int) -> None:
        """Make void the samples at or after this time that have been appended so far."""
        withdrawals = (*self.withdrawals, Withdrawal(self._end, from_ns))
        save_withdrawals(self._folder, withdrawals)
        self.withdrawals = withdrawals

    def append(self, block: Block) -> None:
        """Hand the block to the system: it then survives this process, and after `sync` a power cut."""
        if not self._writable:
            raise StorageError(f"{self._folder}: is not open for writing")
        with self._lock, storage_errors(self._folder):
            for record in records_of(block):
                descriptor = self._segment_with_room()
                start, unwritten = self._write_position, memoryview(record.encode())
                while unwritten:
                    written = os.write(descriptor, unwritten)
                    self._write_position += written
                    unwritten = unwritten[written:]
                self._remember(start, record, self._write_position)
                self._end = self._write_position
        for watcher in tuple(self.watchers):
            watcher()

    @contextmanager
    def outlining(self, blocks: Iterable[Block]) -> Iterator[None]:
        """For samples that go straight into the archive meanwhile: add a segment that is trimmed already.

        Until they are in, its draft lies beside the segments, where `finish_outline` finds it after a kill.
        """
        if not self._writable:
            raise StorageError(f"{self._folder}: is not open for writing")
        self.finish_outline()
        with storage_errors(self._folder):
            size = self._draft_outline(blocks)
        yield
        with storage_errors(self._folder):
            self._adopt_draft(size)

    def finish_outline(self) -> None:
        """Tell readers of those samples, and no others, that an interrupted replay put into the archive."""
        draft = self._folder / _DRAFT
        with storage_errors(self._folder):
            if not draft.exists():
                return
            records = (record for _, record, _ in Outline(draft).entries(0) if record)
            blocks = (self._refilled(decode_run([record])) for record in records)
            if archived := [block for block in blocks if block.present.any()]:
                self._adopt_draft(self._draft_outline(archived))
            else:
                draft.unlink()

    def _draft_outline(self, blocks: Iterable[Block]) -> int:
        """Returns the segment's size."""
        records = [record for block in blocks for record in records_of(block)]
        offsets = [0, *accumulate(len(record.layout) + len(record.payload) for record in records)]
        entries = zip(offsets[:-1], records, offsets[1:], strict=True)
        replace_file(self._folder / _DRAFT, encode_outline(entries, None))
        return offsets[-1]

    def _adopt_draft(self, size: int) -> None:
        with self._lock:
            self._close_segment()
            segment = self._write_position // SEGMENT_SPAN + 1
            (self._folder / _DRAFT).replace(self._files.path(segment, ".outline"))
            self._segments, self._recent = [*self._segments, segment], ()
            self._end = self._write_position = segment * SEGMENT_SPAN + size
        sync_path(self._folder)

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

    def is_recent(self, position: Position) -> bool:
        """Whether all from here on is still in memory, so that `read` is quick and waits for no disk."""
        return bool(self._recent_from(position))

    def read(self, position: Position, *, max_samples: int) -> tuple[list[Block], Position]:
        """Blocks from `position` on, and where to go on reading. No blocks means that it is the end.

        Their lengths add up to at most `max_samples`, unless the first record alone is longer.
        """
        runs: list[list[Record]] = []
        limits_ns: list[int | None] = []
        samples = records = 0
        for start, record, after in self._standing(self._recent_from(position) or self._records(position)):
            if record:
                samples, records = samples + record.samples, records + 1
                if runs and (samples > max_samples or records > _MOST_RECORDS_AT_ONCE):
                    break
                last, limit_ns = runs[-1][-1] if runs else None, self._void_from_ns(start)
                is_alike = last and (record.is_hollow, limit_ns) == (last.is_hollow, limits_ns[-1])
                if last and is_alike and record.continues(last):
                    runs[-1].append(record)
                else:
                    runs.append([record])
                    limits_ns.append(limit_ns)
            position = after
        return [self._decode(*each, position) for each in zip(runs, limits_ns, strict=True)], position

    def rewind(self, position: Position, time_ns: int) -> Position:
        """A position, not after `position`, from which reading gives the samples since `time_ns`.

        The search goes back until it meets a segment that is older throughout.
        """
        segments, end = self._extent()
        earliest = position
        for segment in reversed(segments[: bisect.bisect_right(segments, position // SEGMENT_SPAN)]):
            older = False
            for start, record, _ in self._standing(self._files.entries(segment, 0, end)):
                if start >= position:
                    break
                if record and record.end_ns > time_ns:
                    earliest, older = start, False
                    break
                older = older or record is not None
            if older:
                break
        return earliest

    def trim(
        self, archived: Position, *, keep_bytes: int, damaged_folder: Path, sure_after: Position | None = None
    ) -> bool:
        """Trim about a segment's worth of what lies before `archived`, and say if there was any.

        The newest `keep_bytes` stay whole, and so does the last segment. Counts are first compared with
        the archive's, except in the segments that were begun after `sure_after`.
        """
        trimmed_bytes, trimmed = 0, False
        with storage_errors(self._folder):
            sizes = {
                int(path.stem): path.stat().st_size for path in sorted(self._files.with_suffix(".journal"))
            }
            whole_bytes = sum(sizes.values())
            for segment, size in list(sizes.items())[:-1]:
                needed = segment * SEGMENT_SPAN + size > archived or whole_bytes - size < keep_bytes
                if needed or trimmed_bytes >= SEGMENT_BYTES:
                    break
                is_sure = sure_after is not None and segment > sure_after // SEGMENT_SPAN
                self._files.trim(segment, self._end, damaged_folder, None if is_sure else self._refilled)
                trimmed_bytes, whole_bytes, trimmed = trimmed_bytes + size, whole_bytes - size, True
        return trimmed

    def forget_before(self, time_ns: int) -> None:
        """Remove the oldest outlines, as long as all their samples are before `time_ns`."""
        with storage_errors(self._folder):
            for segment in self._segments[:-1]:
                if self._files.path(segment).exists():
                    return
                entries = self._standing(self._files.entries(segment, 0, self._end))
                if any(record and record.end_ns > time_ns for _, record, _ in entries):
                    return
                with self._lock:
                    self._segments = self._segments[1:]
                self._files.path(segment, ".outline").unlink(missing_ok=True)

    def _remember(self, start: Position, record: Record, after: Position) -> None:
        follows = self._recent and self._recent[-1][2] == start
        kept = self._recent[1 - _RECENT_RECORDS :] if follows else ()
        self._recent = (*kept, (start, record, after)) if after - start <= _LONGEST_RECENT_BYTES else ()

    def _recent_from(self, position: Position) -> tuple[Entry, ...]:
        recent = self._recent
        first = bisect.bisect_left(recent, position, key=itemgetter(0))
        return recent[first:] if first < len(recent) and recent[first][0] == position else ()

    def _void_from_ns(self, position: Position) -> int | None:
        if not self.withdrawals:
            return None
        return min((each.from_ns for each in self.withdrawals if position < each.position), default=None)

    def _standing(self, entries: Iterable[Entry]) -> Iterator[Entry]:
        """With None for each record that is void throughout."""
        for start, record, after in entries:
            from_ns = self._void_from_ns(start)
            yield start, None if record and from_ns and record.start_ns >= from_ns else record, after

    def _decode(self, run: list[Record], void_from_ns: int | None, position: Position) -> Block:
        block = decode_run(run).between(None, void_from_ns)
        if not run[0].is_hollow:
            return block
        refilled = self._refilled(block)
        lacking = (block.present & ~refilled.present).any(axis=0)
        if lacking.any() and self._lacking_reported != position // SEGMENT_SPAN:
            self._lacking_reported = position // SEGMENT_SPAN
            _log.warning(
                "samples from %s on have left the archive; a reader that is this far behind has a gap",
                format_time(block.grid.time_ns(block.first_index + int(lacking.argmax()))),
            )
        return refilled

    def _refilled(self, block: Block) -> Block:
        if self._refill is None:
            raise StorageError(f"{self._folder}: was opened without its archive")
        return self._refill(block)

    def _extent(self) -> tuple[list[int], Position]:
        if self._writable:
            end = self._end  # first, so that the segments cover it without the lock
            return self._segments, end
        segments = self._files.numbers()
        return segments, self._files.end(segments)

    def _segment_with_room(self) -> int:
        segment, offset = divmod(self._write_position, SEGMENT_SPAN)
        if self._descriptor is None or offset >= SEGMENT_BYTES:
            self._close_segment()
            make_folder(self._folder)
            self._descriptor = os.open(
                self._files.path(segment + 1), os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o666
            )
            self._segments = [*self._segments, segment + 1]
            self._write_position = (segment + 1) * SEGMENT_SPAN
            sync_path(self._folder)
        return self._descriptor

    def _close_segment(self) -> None:
        descriptor, self._descriptor = self._descriptor, None
        if descriptor is not None:
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)

    def _records(self, position: Position) -> Iterator[Entry]:
        segments, end = self._extent()
        first, offset = divmod(position, SEGMENT_SPAN)
        for segment in segments[bisect.bisect_left(segments, first) :]:
            yield from self._files.entries(segment, offset if segment == first else 0, end)
