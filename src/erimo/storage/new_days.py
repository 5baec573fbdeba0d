"""Summarises days as they come into the archive, so that the first look at a long record is quick too."""

import logging
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, field

from erimo.blocks import Block
from erimo.errors import InputError
from erimo.processing.cells import Cells, add_block
from erimo.storage.folder import DataFolder
from erimo.storage.summaries import Summaries, with_summaries
from erimo.storage.summary_bins import HOUR_NS, MINUTE_NS, empty_cells, envelope_bins, sum_bins, usual_traces
from erimo.storage.traces import UNFILTERED, Envelope, Trace, archived_days, envelopes_of
from erimo.times import NS_PER_DAY

_DAYS_STORED_AT_ONCE = 32
_MOST_DAYS_BEHIND = 7

_log = logging.getLogger(__name__)


@dataclass
class _Day:
    cells: dict[str, Cells]
    envelopes: list[dict[Trace, Envelope]] = field(default_factory=list)


class ReplayedDays:
    """Summaries from the samples in hand, for the days that had no files when this was made.

    It must be shown all that the archive gains from then on. A summary bears the state of its day's files,
    so a day that gains samples after it was stored is only stale.
    """

    def __init__(self, folder: DataFolder) -> None:
        self._folder, self._station = folder, folder.station
        self._traces = [(name, UNFILTERED) for name in folder.station.channel_names]
        self._closed = set(archived_days(folder.path))
        self._open: dict[int, _Day] = {}

    def add(self, blocks: Sequence[Block]) -> None:
        """Samples that have just been archived, each channel's in time order."""
        by_day = defaultdict(list)
        for block in blocks:
            for day in range(block.start_ns // NS_PER_DAY, block.end_ns // NS_PER_DAY + 1):
                if day not in self._closed and len(part := block.between(*_span_ns(day))):
                    by_day[day].append(part)
        for day, parts in by_day.items():
            if day not in self._open:
                self._open[day] = _Day(empty_cells(self._station, self._station.as_stored().channel_names))
            for part in parts:
                add_block(self._open[day].cells, part)
            envelopes = envelopes_of(self._station, parts, self._traces, *_span_ns(day), MINUTE_NS)
            self._open[day].envelopes.append(envelopes)
        past = [day for day in self._open if blocks and day < blocks[-1].start_ns // NS_PER_DAY]
        if len(past) >= _DAYS_STORED_AT_ONCE:
            self._store(past)

    def finish(self) -> None:
        """Not after a failure, when the archive may hold samples that were not shown."""
        if self._open:
            self._store(list(self._open))

    def _store(self, days: Sequence[int]) -> None:
        self._closed.update(days)
        bins = {}
        for day in days:
            own = self._open.pop(day)
            bins[day] = [*sum_bins(own.cells), *envelope_bins(self._station, own.envelopes)]
        archived = archived_days(self._folder.path, range(min(days), max(days) + 1))
        rows = [(day, archived[day], bins[day]) for day in days if day in archived]
        with_summaries(self._folder, lambda summaries: summaries.store(rows))


class RecordedDays:
    """For the daemon, which reads each day back once it is over. Older ones wait until they are wanted."""

    def __init__(self, folder: DataFolder) -> None:
        self._folder = folder
        self._done_before: int | None = None

    def tend(self, end_ns: int | None) -> None:
        """`end_ns` is where the record ends. It blocks."""
        # An hour on, the day's last samples have left the journal.
        if end_ns is None or (today := (end_ns - HOUR_NS) // NS_PER_DAY) == self._done_before:
            return
        self._done_before = today
        archived = archived_days(self._folder.path)
        recent = [day for day in sorted(archived, reverse=True) if today - _MOST_DAYS_BEHIND <= day < today]

        def fill(summaries: Summaries) -> None:
            summaries.forget_all_but(archived)
            for day in recent:
                summaries.cover(usual_traces(self._folder.station), _span_ns(day), HOUR_NS)

        try:
            if recent:
                with_summaries(self._folder, fill)
        except InputError as error:  # Whoever reads that day is told.
            _log.debug("a day is not summarised: %s", error)


def _span_ns(day: int) -> tuple[int, int]:
    return day * NS_PER_DAY, (day + 1) * NS_PER_DAY
