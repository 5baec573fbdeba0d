"""Packs the journal into numbered packets, and keeps the newest of them."""

import sqlite3
import threading
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import NamedTuple

from erimo.blocks import Block
from erimo.config.station import Station
from erimo.errors import StorageError
from erimo.processing.resampling import reach_ns
from erimo.storage.files import storage_errors
from erimo.storage.folder import DataFolder
from erimo.storage.resampled import resampled_channels
from erimo.telemetry.seedlink.bundles import Batch, Place
from erimo.telemetry.seedlink.commands import SEQUENCE_NUMBERS
from erimo.telemetry.seedlink.packets import Extent, Packet, pack_block
from erimo.telemetry.seedlink.resampled import PRIMING_PACKETS, LiveResampling
from erimo.telemetry.seedlink.store import PacketStore, chosen, remove_store
from erimo.times import NS_PER_DAY, NS_PER_S

FILE_NAME = "seedlink.sqlite"
_BATCH_SAMPLES = 16_384
_READ_PACKETS = 128
_PRESENT_NS = 600 * NS_PER_S


class Newest(NamedTuple):
    """What the last `fill` has added. It never changes, so the event loop may read it."""

    first: int
    packets: dict[int, Packet]
    extent: Extent

    def read(
        self, sequence: int, start_ns: int | None, end_ns: int | None
    ) -> tuple[dict[int, Packet], Extent]:
        return dict(chosen(self.packets, sequence, start_ns, end_ns)), self.extent


class PacketBuffer:
    """A packet is stored, with the journal position after it, before any client sees it.

    Its methods block, and may be called from any thread.
    """

    def __init__(self, station: Station, folder: DataFolder, capacity: int) -> None:
        self.newest: Newest | None = None
        self._station = station
        self._journal = folder.journal
        self._path = folder.path / FILE_NAME
        kept = resampled_channels(folder.path, station)
        self.resampled = [channel for channel in station.channels if channel in kept]
        # The resampled packets come on top, so that the buffer spans as many hours with them as without.
        self._capacity = capacity + capacity * len(self.resampled) // len(station.channels)
        self._seed_codes = {channel.seed_code for channel in station.channels}
        self._margin_ns = max(map(reach_ns, self.resampled), default=0)
        self._resampling: LiveResampling | None = None
        self._lock = threading.Lock()
        self._live_from = self._journal.end
        self._store: PacketStore | None = None

    def close(self) -> None:
        if self._store is not None:
            with self._opened() as store:
                self._store = self.newest = None
                store.close()

    def extent(self) -> Extent:
        with self._opened() as store:
            return store.extent

    def fill(self) -> bool:
        """Pack a bounded stretch of the journal, and say if more waits."""
        with self._opened() as store:
            position, end = store.place.position, self._journal.end
            if position >= end:
                return False
            blocks, after = self._journal.read(position, max_samples=_BATCH_SAMPLES)
            if not blocks:
                return False
            _forget_the_future(store, blocks[-1].start_ns)
            _, first, from_ns = store.place
            # Old files that were replayed meanwhile would only push out what clients wait for.
            packed = self._pack(store, blocks, from_ns if position < self._live_from else None)
            packets = dict(enumerate(packed, first))
            store.add(Batch(packets, Place(after, first + len(packets), from_ns)))
            self.newest = Newest(first, packets, store.extent)
        return after < end

    def read(
        self, sequence: int, start_ns: int | None, end_ns: int | None
    ) -> tuple[dict[int, Packet], Extent]:
        """The next few packets from `sequence` on that reach into this time."""
        with self._opened() as store:
            return dict(islice(store.packets_from(sequence, start_ns, end_ns), _READ_PACKETS)), store.extent

    def first_start_ns(self, seed_code: str) -> int | None:
        with self._opened() as store:
            return next(
                (each.start_ns for _, each in store.packets_from(0) if each.seed_code == seed_code), None
            )

    def _pack(self, store: PacketStore, blocks: list[Block], from_ns: int | None) -> list[Packet]:
        self._resampling = self._resampling or self._resume_resampling(store)
        packets = []
        for block in blocks:
            packets += self._resampling.push(
                block.between(from_ns and from_ns - self._margin_ns, None), from_ns
            )
            packets += pack_block(self._station, block.between(from_ns, None), self._seed_codes)
        return packets

    def _resume_resampling(self, store: PacketStore) -> LiveResampling:
        lacking, newest = Counter({each.seed_code: PRIMING_PACKETS for each in self.resampled}), []
        for packet in store.newest_first():
            if not lacking.total():
                break
            if lacking[packet.seed_code]:
                lacking[packet.seed_code] -= 1
                newest.append(packet)
        return LiveResampling(self._station, self.resampled, reversed(newest))

    def _first_place(self) -> Place:
        half_ns = round(NS_PER_S / self._station.channels[0].rate_hz / 2)
        from_ns = (self._journal.last_end_ns or time.time_ns()) - NS_PER_DAY - half_ns
        position = self._journal.rewind(self._journal.end, from_ns - self._margin_ns)
        # Not from 1, or a new buffer would soon hold the numbers that clients kept from a lost one.
        return Place(position, 2 + int(time.time()) % (SEQUENCE_NUMBERS // 2), from_ns)

    @contextmanager
    def _opened(self) -> Iterator[PacketStore]:
        """After any fault, the next use takes up from the packets that were stored."""
        with self._lock, storage_errors(self._path):
            try:
                if self._store is None:
                    self._store = PacketStore(self._path, self._capacity, self._first_place)
                    self.newest = Newest(self._store.place.following, {}, self._store.extent)
                yield self._store
            except BaseException as error:
                if self._store is not None:
                    self._store.abandon()
                self._store = self._resampling = self.newest = None
                if not isinstance(error, sqlite3.Error):
                    raise
                if getattr(error, "sqlite_errorname", "") not in ("SQLITE_CORRUPT", "SQLITE_NOTADB"):
                    raise StorageError(f"{self._path}: {error}") from error
                remove_store(self._path)  # It holds nothing that the journal lacks.
                raise StorageError(f"{self._path}: was damaged, and is made anew") from error


def _forget_the_future(store: PacketStore, start_ns: int) -> None:
    """For when time comes back to the present from a wrong date.

    Or the wrongly dated packets would end every client's time window, and push out all that follow them.
    """
    now_ns, extent = time.time_ns(), store.extent
    is_present = abs(start_ns - now_ns) <= _PRESENT_NS
    if is_present and max(extent.end_ns or 0, extent.complete_from_ns) >= now_ns + 2 * _PRESENT_NS:
        store.forget_after(now_ns + _PRESENT_NS, min(extent.complete_from_ns, start_ns))
