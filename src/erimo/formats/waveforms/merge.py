"""Joins pieces of channels, from any number of files, into one stream of multi-channel blocks."""

import heapq
import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from fractions import Fraction

import numpy as np

from erimo.blocks import Block, SampleGrid
from erimo.config.station import Station
from erimo.times import format_time

Note = Callable[[str], None]
"""Tells the user of something that was left out or assumed."""

MAX_BLOCK_SAMPLES = 1 << 16
# Just under half, so that a channel sampled midway between the others always falls the same way.
_ROUND_UP_WITHIN = Fraction(49, 100)
SHIFT_WORTH_SAYING = 0.1


def grid_tolerance_ns(rate_hz: Fraction) -> int:
    """How far a time may lie from a grid and still be on it: 2 % of a sample, and at most 10 ms."""
    return min(round(20_000_000 / rate_hz), 10_000_000)


def merge_channel_groups(station: Station, pieces: Iterable[Block], note: Note) -> Iterator[Block]:
    """Pieces of any of the station's channels, in any order, as time-ordered blocks."""
    ordered, streams = sorted(pieces, key=lambda piece: piece.start_ns), []
    for group in station.channel_groups:
        own = station.narrowed_to(group)
        found = [piece for piece in ordered if piece.channels[0] in own.channel_names]
        streams.append(merge_pieces(own, {group[0].rate_hz: found}, note))
    return in_time_order(streams)


def merge_pieces(station: Station, pieces: Mapping[Fraction, Iterable[Block]], note: Note) -> Iterator[Block]:
    """Time-ordered blocks, each with all the channels of one nominal rate.

    `pieces` has, for each nominal rate, blocks of any of its channels in order of their start. They may
    overlap: the sample that comes first is kept.
    """
    streams = [
        _Merger(tuple(channel.name for channel in channels), rate_hz, note).merge(iter(pieces[rate_hz]))
        for rate_hz, channels in station.channels_by_rate.items()
        if rate_hz in pieces
    ]
    return in_time_order(streams)


def in_time_order(streams: Iterable[Iterable[Block]]) -> Iterator[Block]:
    return iter(heapq.merge(*streams, key=lambda block: block.start_ns))


class _Merger:
    """One piece leads each block and gives it its times; the others are laid on its grid."""

    def __init__(self, channels: tuple[str, ...], rate_hz: Fraction, note: Note) -> None:
        self._channels = channels
        self._note = note
        self._tolerance_ns = grid_tolerance_ns(rate_hz)
        self._grid: SampleGrid | None = None
        self._conflicts: Counter[str] = Counter()
        self._first_conflict_ns: dict[str, int] = {}
        self._shifted: set[str] = set()

    def merge(self, pieces: Iterator[Block]) -> Iterator[Block]:
        waiting: list[Block] = []
        upcoming = next(pieces, None)

        def take_until(time_ns: Fraction) -> None:
            nonlocal upcoming
            while upcoming is not None and upcoming.start_ns < time_ns:
                waiting.append(upcoming)
                upcoming = next(pieces, None)

        while known := [*waiting, *([] if upcoming is None else [upcoming])]:
            earliest = min(known, key=lambda piece: piece.start_ns)
            same_instant_ns = earliest.start_ns + earliest.grid.period_ns * _ROUND_UP_WITHIN
            take_until(same_instant_ns)
            block = self._empty_block([piece for piece in waiting if piece.start_ns < same_instant_ns])
            take_until(Fraction(block.end_ns))
            waiting[:] = [rest for piece in waiting if len(rest := self._lay(piece, block))]
            if block.present.any():
                yield block
        for name, count in self._conflicts.items():
            self._note(
                f"{name}: {count} samples, the first at {format_time(self._first_conflict_ns[name])}, "
                "were given twice with different values; the first of each was kept"
            )

    def _empty_block(self, candidates: list[Block]) -> Block:
        on_grid = [piece for piece in candidates if self._is_on_grid(piece)]
        if on_grid and self._grid is not None:
            lead = max(on_grid, key=len)
        else:
            lead = min(candidates, key=lambda piece: self._channels.index(piece.channels[0]))
            self._grid = lead.grid
        shape = (len(self._channels), min(len(lead), MAX_BLOCK_SAMPLES))
        first_index = self._grid.nearest_index(lead.start_ns)
        return Block(
            self._channels, self._grid, first_index, np.zeros(shape, np.int32), np.zeros(shape, bool)
        )

    def _is_on_grid(self, piece: Block) -> bool:
        grid = self._grid
        if grid is None or (grid.rate_hz, grid.quality) != (piece.grid.rate_hz, piece.grid.quality):
            return False
        return abs(grid.time_ns(grid.nearest_index(piece.start_ns)) - piece.start_ns) <= self._tolerance_ns

    def _lay(self, piece: Block, block: Block) -> Block:
        """Copy into `block` the part of `piece` that falls in it, and return the rest."""
        position = (piece.start_ns - block.start_ns) / block.grid.period_ns
        start = max(math.floor(position + _ROUND_UP_WITHIN), 0)
        count = min(len(piece), len(block) - start)
        if count <= 0 or (start == len(block) - 1 and self._follows_early(piece, block)):
            return piece
        self._say_if_shifted(piece.cut(0, count), block.cut(start, start + count))
        for row, name in enumerate(piece.channels):
            place = self._channels.index(name), slice(start, start + count)
            counts, given, taken = piece.counts[row, :count], piece.present[row, :count], block.present[place]
            if not taken.any():
                block.counts[place], block.present[place] = counts if given.all() else counts * given, given
                continue
            differing = np.flatnonzero(given & taken & (counts != block.counts[place]))
            if len(differing):
                self._conflicts[name] += len(differing)
                first_ns = piece.grid.time_ns(piece.first_index + differing[0])
                self._first_conflict_ns.setdefault(name, first_ns)
            np.copyto(block.counts[place], counts, where=given & ~taken)
            taken |= given
        return piece.cut(count, len(piece))

    def _follows_early(self, piece: Block, block: Block) -> bool:
        """Whether `piece` comes after the block's last sample, though by less than half a period."""
        last_ns = block.grid.time_ns(block.first_index + len(block) - 1)
        rows = [self._channels.index(name) for name in piece.channels]
        return piece.start_ns > last_ns + self._tolerance_ns and bool(block.present[rows, -1].any())

    def _say_if_shifted(self, piece: Block, place: Block) -> None:
        shift_ns = max(abs(piece.start_ns - place.start_ns), abs(piece.end_ns - place.end_ns))
        shift = shift_ns / float(place.grid.period_ns)
        if shift > SHIFT_WORTH_SAYING and not self._shifted.issuperset(piece.channels):
            self._shifted.update(piece.channels)
            self._note(
                f"{', '.join(piece.channels)}: samples from {format_time(piece.start_ns)} lie {shift:.2f} of "
                "a sample off those read beside them, and were moved to the nearest shared time"
            )
