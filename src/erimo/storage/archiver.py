"""Moves samples from the journal into the archive."""

import logging
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from erimo.blocks import Block, true_runs
from erimo.storage.archive import Archive
from erimo.storage.cursors import Cursors
from erimo.storage.journal import Journal, Position

CURSOR = "archive"
LONGEST_WAIT_S = 900.0

_BATCH_SAMPLES = 1 << 18
_MOST_SAMPLES_IN_A_RECORD = 721
# Joining a run to the one before must not move its times by more than miniSEED 2's basic tick.
_JOIN_TOLERANCE_NS = 100_000

_log = logging.getLogger(__name__)


class _Source(NamedTuple):
    """A tail's samples before `stop_index` were read at or after `position`, at the time `read_s`."""

    stop_index: int
    position: Position
    read_s: float


@dataclass
class _Tail:
    """A channel's newest samples, which wait until they fill a record."""

    run: Block
    sources: list[_Source]


def archived_position(journal: Journal, cursors: Cursors) -> Position:
    """All that lies before this position is in the archive."""
    return (cursors.load(CURSOR) or {}).get("position", journal.start)


class Archiver:
    """The cursor stays behind every waiting sample and moves only once the archive is on the disk.

    A restart therefore reads some samples again, and the archive leaves out those that it has.
    """

    def __init__(
        self,
        journal: Journal,
        cursors: Cursors,
        archive: Archive,
        channel_names: tuple[str, ...],
        clock: Callable[[], float] = time.monotonic,
    ) -> None:
        self._journal = journal
        self._cursors = cursors
        self._archive = archive
        self._channel_names = channel_names
        self._clock = clock
        self._tails: dict[str, _Tail] = {}
        self._unknown: set[str] = set()
        self._saved = self._position = archived_position(journal, cursors)

    def archive_pending(self, *, final: bool) -> None:
        with self._restarting_on_failure():
            end = self._journal.end
            while self._position < end and self._take_batch():
                self._commit()
            self._write_tails(final=final)

    def archive_directly(self, blocks: Sequence[Block]) -> None:
        """For samples that are safe in a file already. The journal gets their outline, for its readers."""
        self.archive_pending(final=True)
        with self._restarting_on_failure():
            with self._journal.outlining(blocks):
                for block in blocks:
                    self._take([block])
                self._write_tails(final=True)
            self._position = self._journal.end
            self._commit()

    @contextmanager
    def _restarting_on_failure(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            # It is unknown what reached the files, so go on as a restart would.
            self._tails.clear()
            self._archive.forget()
            self._position = self._saved
            raise

    def _write_tails(self, *, final: bool) -> None:
        for name, tail in list(self._tails.items()):
            if final or self._clock() - tail.sources[0].read_s >= LONGEST_WAIT_S:
                self._write(name, keep_tail=False)
        self._commit()

    def _take_batch(self) -> bool:
        blocks, after = self._journal.read(self._position, max_samples=_BATCH_SAMPLES)
        self._take(blocks)
        self._position = after
        return bool(blocks)

    def _take(self, blocks: Sequence[Block]) -> None:
        for block in blocks:
            for row, name in enumerate(block.channels):
                if name in self._channel_names:
                    self._take_channel(block, row)
                elif name not in self._unknown:
                    self._unknown.add(name)
                    _log.warning(
                        "channel %s is not in the station file, so it stays only in the journal", name
                    )
        for name, tail in list(self._tails.items()):
            if len(tail.run) > _MOST_SAMPLES_IN_A_RECORD:
                self._write(name, keep_tail=True)

    def _take_channel(self, block: Block, row: int) -> None:
        name, rows = block.channels[row], slice(row, row + 1)
        channel = replace(block, channels=(name,), counts=block.counts[rows], present=block.present[rows])
        for start, stop in true_runs(channel.present[0]):
            run, tail = channel.cut(start, stop), self._tails.get(name)
            if tail and _continues(tail.run, run):
                counts = np.concatenate((tail.run.counts, run.counts), axis=1)
                tail.run = replace(tail.run, counts=counts, present=np.ones(counts.shape, dtype=bool))
            else:
                if tail:
                    self._write(name, keep_tail=False)
                tail = self._tails[name] = _Tail(run, [])
            tail.sources.append(_Source(tail.run.first_index + len(tail.run), self._position, self._clock()))

    def _write(self, name: str, *, keep_tail: bool) -> None:
        tail = self._tails.pop(name)
        rest = self._archive.add(tail.run, keep_tail=keep_tail)
        if len(rest):
            sources = [source for source in tail.sources if source.stop_index > rest.first_index]
            self._tails[name] = _Tail(rest, sources)

    def _commit(self) -> None:
        self._archive.commit()
        position = min((tail.sources[0].position for tail in self._tails.values()), default=self._position)
        if position != self._saved:
            self._cursors.save(CURSOR, {"position": position})
            self._saved = position


def _continues(last: Block, run: Block) -> bool:
    if run.grid.quality != last.grid.quality:
        return False
    joined_end_ns = last.grid.time_ns(last.first_index + len(last) + len(run))
    return max(abs(run.start_ns - last.end_ns), abs(run.end_ns - joined_end_ns)) <= _JOIN_TOLERANCE_NS
