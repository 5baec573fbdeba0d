"""Recorded samples through the same pipeline, and into the same stores, as live ones."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, field, replace

import numpy as np

from erimo.analysis.origins.matcher import match_origins
from erimo.blocks import Block, joined_runs
from erimo.config.station import Station
from erimo.daemon.replay_screening import credible_blocks
from erimo.daemon.side_by_side import SideBySide
from erimo.errors import ErimoError, InputError
from erimo.events import SECOND_LOOK, Event
from erimo.processing.detection.tracking import BACKGROUND_NS
from erimo.storage.catalogue import TRUNCATED, Catalogue
from erimo.storage.folder import DataFolder
from erimo.storage.new_days import ReplayedDays
from erimo.storage.resampled import ResampledArchive
from erimo.times import NS_PER_DAY, NS_PER_S, format_time

# How much of the stored record on either side the detector is shown: enough for a great earthquake's coda.
CONTEXT_NS = 6 * 3600 * NS_PER_S
# Stored samples further than this from the files are another record, not their continuation.
NEIGHBOUR_NS = 600 * NS_PER_S

_REMEASURED_NS = 2 * BACKGROUND_NS
_EVENTS_CURSOR = "events"
_REVISIONS_AT_ONCE = 50
_JOINED_COUNTS = 3 << 18
_ARCHIVE_EVERY_COUNTS = 1 << 22


@dataclass
class ReplayReport:
    """Samples are counted channel by channel. `fault` is what ended the reading early."""

    new_samples: int = 0
    known_samples: int = 0
    differing_samples: int = 0
    first_differing: str | None = None
    start_ns: int | None = None
    last_ns: int | None = None
    events: list[Event] = field(default_factory=list)
    fault: InputError | None = None
    warnings: list[str] = field(default_factory=list)


def replay_blocks(
    station: Station,
    folder: DataFolder,
    blocks: Iterable[Block],
    *,
    on_progress: Callable[[ReplayReport], None] = lambda _: None,
) -> ReplayReport:
    """Store the samples that are new, and catalogue the events in all of them.

    If `blocks` raises InputError, what came before is treated as a whole record that ends there.
    """
    report = ReplayReport()
    blocks = _joined(credible_blocks(folder, _until_fault(blocks, report), report.warnings))
    folder.archive_pending(final=True)
    journal_end, follower_was_done = folder.journal.end, _follower_is_done(folder)
    with closing(SideBySide(station, provisional=False)) as detector:
        store, detection = _Store(folder, report), _Detection(detector, folder)
        strain_names = set(station.channel_names)
        try:
            for block in blocks:
                stored = store.add(block)
                on_progress(report)
                if not strain_names.isdisjoint(block.channels):
                    detection.push(stored)
        finally:
            # After Ctrl-C too, what `store` was given is archived.
            store.flush()
        store.days.finish()
        event_ids = detection.finish()
    if station.detection.enabled:
        _apply_origins(folder, report, on_progress)
        report.events = _events(folder.catalogue, event_ids, report)
    if follower_was_done and folder.journal.end != journal_end:
        folder.cursors.save(_EVENTS_CURSOR, {"position": folder.journal.end})
    while folder.trim_journal(sure_after=journal_end):
        pass
    try:
        ResampledArchive(folder.path, station).after_replay(report.start_ns, report.last_ns)
    except ErimoError as error:
        report.warnings.append(f"the raw samples are stored, but the resampled stream is not: {error}")
    return report


def _apply_origins(
    folder: DataFolder, report: ReplayReport, on_progress: Callable[[ReplayReport], None]
) -> None:
    """Whatever origins the folder holds, whenever they came."""
    if report.start_ns is None or report.last_ns is None:
        return
    catalogue = folder.catalogue
    if report.new_samples:
        catalogue.origins.look_again(report.start_ns, report.last_ns)
    for _ in match_origins(folder, catalogue):
        on_progress(report)


def _events(catalogue: Catalogue, ids: set[str], report: ReplayReport) -> list[Event]:
    """The last revisions of these events, and of those that a second look found among the samples."""
    if report.start_ns is None:
        return []
    within = catalogue.latest(report.start_ns, report.last_ns)
    events = [each for each in within if each.id in ids or SECOND_LOOK in each.flags]
    outside = ids.difference(each.id for each in events)
    events += [last for each in outside for last in catalogue.revisions(each)[-1:]]
    return sorted(events, key=lambda event: event.time_ns)


def _until_fault(blocks: Iterable[Block], report: ReplayReport) -> Iterator[Block]:
    try:
        yield from (block for block in blocks if block.present.any())
    except InputError as fault:
        report.fault = fault


def _joined(blocks: Iterable[Block]) -> Iterator[Block]:
    """Much of the work on a block does not grow with its length."""
    batch: list[Block] = []
    counts = 0
    for block in blocks:
        batch.append(block)
        if (counts := counts + block.counts.size) >= _JOINED_COUNTS:
            yield from joined_runs(batch)
            batch, counts = [], 0
    yield from joined_runs(batch)


def _follower_is_done(folder: DataFolder) -> bool:
    """Whether the daemon's detection has seen the whole journal, and has no event left to complete."""
    cursor = folder.cursors.load(_EVENTS_CURSOR) or {}
    if folder.journal.read(cursor.get("position", folder.journal.start), max_samples=1)[0]:
        return False
    resume_from_ns = cursor.get("resume_from_ns")
    return resume_from_ns is None or all(event.final for event in folder.catalogue.latest(resume_from_ns))


class _Store:
    def __init__(self, folder: DataFolder, report: ReplayReport) -> None:
        self._folder = folder
        self._report = report
        self._unarchived_until_ns: dict[str, int] = {}
        self.days = ReplayedDays(folder)
        self._waiting: list[Block] = []
        self._waiting_counts = self._waiting_new_samples = 0

    def add(self, block: Block) -> Block:
        """Store what is new in the block. Returns all that is now stored at its times."""
        self._archive_before(block)
        known, counts = self._folder.match_archived(block)
        new = stored = block
        if known.any():
            new = replace(block, present=block.present & ~known)
            stored = replace(block, counts=counts, present=block.present | known)
            self._note_differences(block, stored)
        if (has_new := np.asarray(new.present.any(axis=0))).any():
            self._waiting.append(new.cut(int(has_new.argmax()), len(new) - int(has_new[::-1].argmax())))
            self._waiting_counts += block.counts.size
            until_ns = block.end_ns - round(block.grid.period_ns / 2)
            self._unarchived_until_ns.update(dict.fromkeys(block.channels, until_ns))
        self._count(block, int(np.count_nonzero(new.present)))
        return stored

    def flush(self) -> None:
        waiting, self._waiting, self._waiting_counts = self._waiting, [], 0
        new_samples, self._waiting_new_samples = self._waiting_new_samples, 0
        self._unarchived_until_ns.clear()
        if waiting:
            self._folder.archive_directly(waiting)
        self._report.new_samples += new_samples
        self.days.add(waiting)

    def _archive_before(self, block: Block) -> None:
        """Only the archive is searched for known samples, so it must have all that could be among them."""
        until_ns = self._unarchived_until_ns
        overlaps = any(block.start_ns < until_ns[name] for name in block.channels if name in until_ns)
        if overlaps or self._waiting_counts > _ARCHIVE_EVERY_COUNTS:
            self.flush()

    def _count(self, block: Block, new_samples: int) -> None:
        report = self._report
        self._waiting_new_samples += new_samples
        report.known_samples += int(np.count_nonzero(block.present)) - new_samples
        last_ns = block.grid.time_ns(block.first_index + len(block) - 1)
        report.start_ns = block.start_ns if report.start_ns is None else min(report.start_ns, block.start_ns)
        report.last_ns = last_ns if report.last_ns is None else max(report.last_ns, last_ns)

    def _note_differences(self, block: Block, stored: Block) -> None:
        report = self._report
        differing = block.present & (block.counts != stored.counts)
        report.differing_samples += int(np.count_nonzero(differing))
        if report.first_differing is None and differing.any():
            column, row = np.argwhere(differing.T)[0]
            time_ns = block.grid.time_ns(block.first_index + column)
            report.first_differing = f"{block.channels[row]} at {format_time(time_ns)}"


class _Detection:
    """Shows the detector the stored record around the files too, so that a join splits no earthquake."""

    def __init__(self, detector: SideBySide, folder: DataFolder) -> None:
        self._detector = detector
        self._folder = folder
        self._end_ns: int | None = None
        self._unstored: list[Event] = []
        self._ids: set[str] = set()

    def push(self, block: Block) -> None:
        if self._end_ns is None:
            self._warm_up(block.start_ns - round(block.grid.period_ns / 2))
        end_ns = block.end_ns - round(block.grid.period_ns / 2)
        self._end_ns = end_ns if self._end_ns is None else max(self._end_ns, end_ns)
        self._unstored += self._detector.defer(block)
        if len(self._unstored) >= _REVISIONS_AT_ONCE:
            self._store_revisions()

    def finish(self) -> set[str]:
        """The ids, in the catalogue, of the events that the files have a part in."""
        end_ns = self._end_ns
        if end_ns is None:
            return set()
        self._unstored += self._detector.catch_up()
        events = []
        if any(self._folder.read(end_ns, end_ns + NEIGHBOUR_NS)):
            for block in self._folder.read(end_ns, end_ns + CONTEXT_NS):
                events += self._detector.push(block)
        events += self._detector.flush()
        self._unstored += [event for event in events if event.time_ns < end_ns]
        self._store_revisions()
        # These were measured, if they were found at all, without the background that the files hold.
        self._folder.catalogue.put_all(
            each for each in events if each.final and 0 <= each.time_ns - end_ns < _REMEASURED_NS
        )
        return self._ids

    def _warm_up(self, end_ns: int) -> None:
        if not any(self._folder.read(end_ns - NEIGHBOUR_NS, end_ns)):
            return
        recent = self._folder.catalogue.latest(end_ns - NS_PER_DAY, end_ns)
        start_ns = recent[-1].time_ns if recent and TRUNCATED in recent[-1].flags else end_ns
        for block in self._folder.read(start_ns - CONTEXT_NS, end_ns):
            # The events that end here were catalogued when these samples were stored.
            self._detector.push(block)

    def _store_revisions(self) -> None:
        catalogue, events, self._unstored = self._folder.catalogue, self._unstored, []
        catalogue.put_all(events)
        self._ids.update(stored.id for stored in map(catalogue.current, events) if stored)
