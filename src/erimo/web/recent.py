"""The last hour of every trace, in memory, so that a live view reads nothing from the disk."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from erimo.blocks import Block, Floats, Times
from erimo.config.station import Station
from erimo.processing.pipeline import Signal
from erimo.storage.folder import DataFolder
from erimo.storage.traces import WARM_UP_NS, Envelope, Trace, Tracer, archived_days, values_of
from erimo.times import NS_PER_DAY, NS_PER_S

_LONGEST_S = 70 * 60  # The page's view of an hour, and a margin.
_MOST_SAMPLES = 100_000
_BATCH_SAMPLES = 1 << 13
_SPARE_SAMPLES = 1024


@dataclass(frozen=True, slots=True)
class Window:
    """All samples from `start_ns` to `end_ns`. It never changes, so any thread may read it.

    `generation` rises when the record has changed in another way than by growing at its end.
    """

    generation: int = 0
    start_ns: int | None = None
    end_ns: int | None = None
    times_ns: dict[str, Times] = field(default_factory=dict)
    values: dict[Trace, Floats] = field(default_factory=dict)

    def samples(self, trace: Trace) -> Envelope:
        if trace not in self.values:
            return Envelope.join([])
        return Envelope.of_samples(self.times_ns[trace[0]], self.values[trace])


class Recent:
    """With `live`, the present is where the daemon writes, even if older runs left later samples."""

    def __init__(self, station: Station, folder: DataFolder, *, live: bool) -> None:
        self.window = Window()
        fastest_hz = max(channel.sample_rate_hz for channel in station.channels)
        self.length_ns = round(min(_LONGEST_S, _MOST_SAMPLES / fastest_hz) * NS_PER_S)
        self._station = station
        self._folder = folder
        self._live = live
        self._tracer = Tracer(station)
        self._position: int | None = None
        self._loaded_position = 0
        self._ends_ns: dict[str, int] = {}
        self._times: dict[str, _Column] = defaultdict(lambda: _Column(np.int64))
        self._values: dict[Trace, _Column] = defaultdict(lambda: _Column(np.float64))

    def follow(self) -> bool:
        """Take in a bounded stretch of what the journal has gained, and say if more may wait. It blocks."""
        # After an error the position is unknown, and the next call loads afresh.
        position, self._position = self._position, None
        if position is None:
            self._load(None)
            return True
        end = self._folder.journal.end
        blocks, after = self._folder.journal.read(position, max_samples=_BATCH_SAMPLES)
        if position >= self._loaded_position and any(map(self._goes_back, blocks)):
            self._load(blocks[-1].end_ns if self._live else None, after)
            return True
        self._take(blocks, self.window)
        self._position = after
        return position < after < end

    def _goes_back(self, block: Block) -> bool:
        return any(block.end_ns < self._ends_ns.get(name, block.end_ns) for name in block.channels)

    def _load(self, end_ns: int | None, position: int | None = None) -> None:
        if end_ns is None or position is None:
            position = self._folder.journal.end
            last_day = max(archived_days(self._folder.path), default=None)
            last_blocks = self._folder.read(
                None if last_day is None else last_day * NS_PER_DAY, as_recorded=True
            )
            end_ns = max((block.end_ns for block in last_blocks), default=None)
        self._tracer, self._ends_ns = Tracer(self._station), {}
        self._times.clear()
        self._values.clear()
        span_ns = self.length_ns + WARM_UP_NS
        blocks = () if end_ns is None else self._folder.read(end_ns - span_ns, end_ns, as_recorded=True)
        self._take(blocks, Window(self.window.generation + 1))
        self._position, self._loaded_position = position, self._folder.journal.end

    def _take(self, blocks: Iterable[Block], window: Window) -> None:
        signals: list[Signal] = []
        for block in blocks:
            if known_ns := [self._ends_ns[name] for name in block.channels if name in self._ends_ns]:
                block = block.between(max(known_ns) - round(block.grid.period_ns / 2), None)
            if len(block):
                signals += self._tracer.push(block)
                self._ends_ns.update(dict.fromkeys(block.channels, block.end_ns))
        self.window = self._extended(window.generation, signals) if signals else window

    def _extended(self, generation: int, signals: list[Signal]) -> Window:
        end_ns = max(int(each.times_ns[-1]) for each in signals) + 1
        end_ns = max(end_ns, self.window.end_ns or end_ns) if generation == self.window.generation else end_ns
        start_ns = end_ns - self.length_ns
        for signal in signals:
            self._times[signal.channel].extend(signal.times_ns)
            for trace, each in values_of(signal).items():
                self._values[trace].extend(each)
        too_old = {name: int(np.searchsorted(each.kept, start_ns)) for name, each in self._times.items()}
        return Window(
            generation,
            start_ns,
            end_ns,
            {name: each.without_first(too_old[name]) for name, each in self._times.items()},
            {trace: each.without_first(too_old[trace[0]]) for trace, each in self._values.items()},
        )


class _Column:
    """Grows at its end, shrinks at its start and is seldom copied. What it has given out never changes."""

    def __init__(self, dtype: type[np.generic]) -> None:
        self._room: NDArray[Any] = np.empty(0, dtype)
        self._start = self._stop = 0

    @property
    def kept(self) -> NDArray[Any]:
        return self._room[self._start : self._stop]

    def extend(self, values: NDArray[Any]) -> None:
        if self._stop + len(values) > len(self._room):
            self._move(len(values))
        self._room[self._stop : self._stop + len(values)] = values
        self._stop += len(values)

    def without_first(self, count: int) -> NDArray[Any]:
        self._start += count
        if self._start > 2 * _SPARE_SAMPLES:  # As after a backlog.
            self._move(0)
        return self.kept

    def _move(self, wanted: int) -> None:
        kept = self.kept
        self._room = np.empty(len(kept) + wanted + _SPARE_SAMPLES, kept.dtype)
        self._room[: len(kept)] = kept
        self._start, self._stop = 0, len(kept)
