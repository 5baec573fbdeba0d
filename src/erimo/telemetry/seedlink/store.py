"""Keeps numbered packets across a restart, a kill and a power cut, with few writes to the disk.

Closed bundles are rows of an SQLite file. The open one is a plain file beside it, which is handed to the
system before a client sees its packets, but never flushed. So a kill loses no packet, but a power cut may
lose the last few. Their numbers must then not be given to others: the SQLite file holds a number that no
packet has reached, and a start after a crash goes on from there. A client that asks for a lost packet gets
the next one that exists, and so a repeat of some samples but no gap.
"""

import sqlite3
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path

from erimo.errors import StorageError
from erimo.formats.mseed.records import RECORD_BYTES
from erimo.telemetry.seedlink.bundles import Batch, Bundle, Place, batches_in
from erimo.telemetry.seedlink.packets import Extent, Packet

_VERSION = 2
_TAIL = "-tail"
_MOST_IN_A_BUNDLE = 2048
_LEAST_BUNDLES = 100
_BUNDLES = (
    "CREATE TABLE bundles"
    " (first INTEGER PRIMARY KEY, last INTEGER, start_ns INTEGER, end_ns INTEGER, content BLOB)"
)
_STATE = "CREATE TABLE state (position INTEGER, following INTEGER, complete_from_ns INTEGER)"


class DamageError(sqlite3.DatabaseError):
    sqlite_errorname = "SQLITE_CORRUPT"


class PacketStore:
    """For one thread at a time. After an error, `abandon` it and open another.

    `first_place` is asked if the file is new.
    """

    def __init__(self, path: Path, capacity: int, first_place: Callable[[], Place]) -> None:
        self._path, self._tail_path = path, path.with_name(path.name + _TAIL)
        self._capacity = capacity
        self._bundle_packets = min(_MOST_IN_A_BUNDLE, capacity // _LEAST_BUNDLES)
        self._bundle = Bundle()
        self._end_ns: int | None = None
        self._last_decoded: tuple[int, dict[int, Packet]] | None = None
        self._database = sqlite3.connect(path, check_same_thread=False)
        try:
            self._prepare(first_place)
            self._recover()
        except BaseException:
            self.abandon()
            raise

    @property
    def extent(self) -> Extent:
        following, oldest = self.place.following, self._oldest
        if oldest is None and self._bundle.packets:
            number, packet = next(iter(self._bundle.packets.items()))
            oldest = number, packet.start_ns
        first, start_ns = oldest or (following, None)
        return Extent(first, following, self.place.complete_from_ns, start_ns, self._end_ns)

    def add(self, batch: Batch) -> None:
        added, self.place = self._bundle.add(batch), batch.after
        if batch.packets:
            self._end_ns = batch.packets[max(batch.packets)].end_ns
        if batch.after.following > self._reserved:
            self._close_bundle(self._bundle_packets)
        else:
            with self._tail_path.open("ab") as tail:
                tail.write(added)

    def packets_from(
        self, sequence: int, start_ns: int | None = None, end_ns: int | None = None
    ) -> Iterator[tuple[int, Packet]]:
        """In order, those that reach into this time."""
        query = (
            "SELECT first FROM bundles WHERE last >= :sequence AND (:start IS NULL OR end_ns > :start)"
            " AND first >= ifnull((SELECT max(first) FROM bundles WHERE first <= :sequence), 0)"
            " AND (:end IS NULL OR start_ns <= :end) ORDER BY first LIMIT 1"
        )
        span = {"start": start_ns, "end": end_ns}
        while row := self._database.execute(query, {"sequence": sequence, **span}).fetchall():
            packets = self._packets_of(row[0][0])
            yield from chosen(packets, sequence, start_ns, end_ns)
            sequence = max(packets) + 1
        yield from chosen(self._bundle.packets, sequence, start_ns, end_ns)

    def newest_first(self) -> Iterator[Packet]:
        yield from reversed(self._bundle.packets.values())
        for (first,) in self._database.execute("SELECT first FROM bundles ORDER BY first DESC").fetchall():
            yield from reversed(self._packets_of(first).values())

    def forget_after(self, time_ns: int, complete_from_ns: int) -> None:
        """Remove the packets that end later."""
        self._close_bundle(0)
        self.place = self.place._replace(complete_from_ns=complete_from_ns)
        with self._database as database:
            late = database.execute("SELECT first, start_ns FROM bundles WHERE end_ns > ?", (time_ns,))
            for first, start_ns in late.fetchall():
                packets = self._packets_of(first) if start_ns < time_ns else {}
                database.execute("DELETE FROM bundles WHERE first = ?", (first,))
                self._insert_packets(
                    {number: each for number, each in packets.items() if each.end_ns <= time_ns}
                )
            self._save_state(0)
        self._last_decoded = None
        self._find_ends()

    def close(self) -> None:
        try:
            self._close_bundle(0)
        finally:
            self.abandon()

    def abandon(self) -> None:
        self._database.close()

    def _prepare(self, first_place: Callable[[], Place]) -> None:
        database = self._database
        (version,) = database.execute("PRAGMA user_version").fetchone()
        if version > _VERSION:
            raise StorageError(f"{self._path}: has format {version}; upgrade Erimo, or remove the file")
        # Each commit writes whole pages, so small ones spare SD cards.
        database.executescript(
            "PRAGMA page_size = 1024; PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL"
        )
        if version == _VERSION:
            return
        self._tail_path.unlink(missing_ok=True)
        with database:
            database.execute("BEGIN")
            database.execute(_BUNDLES)
            if version == 0:
                database.execute(_STATE)
                database.execute("INSERT INTO state VALUES (?, ?, ?)", first_place())
            else:
                self._bundle_single_packets()
            database.execute("ALTER TABLE state ADD COLUMN reserved INTEGER DEFAULT 0")
            database.execute(f"PRAGMA user_version = {_VERSION}")

    def _bundle_single_packets(self) -> None:
        """Format 1 had a row for each."""
        rows = self._database.execute("SELECT * FROM packets ORDER BY sequence")
        while some := list(islice(rows, max(self._bundle_packets, 1))):
            self._insert_packets(
                {row[0]: Packet(row[1], row[2], row[3], row[4].ljust(RECORD_BYTES, b"\0")) for row in some}
            )
        self._database.execute("DROP TABLE packets")

    def _recover(self) -> None:
        *place, reserved = self._database.execute("SELECT * FROM state").fetchone()
        self.place = Place(*place)
        with suppress(FileNotFoundError):
            for batch in batches_in(self._tail_path.read_bytes()):
                # A crash may have left the tail of a bundle that was closed.
                if batch.after.following - len(batch.packets) != self.place.following or (
                    batch.after.position <= self.place.position
                ):
                    break
                self._bundle.add(batch)
                self.place = batch.after
        self.place = self.place._replace(following=max(self.place.following, reserved))
        self._close_bundle(0)
        self._find_ends()

    def _close_bundle(self, reserve: int) -> None:
        """Put it on the disk, and reserve that many numbers for the next."""
        with self._database:
            self._insert(self._bundle)
            self._drop_oldest()
            self._save_state(reserve)
        self._bundle = Bundle()
        self._tail_path.unlink(missing_ok=True)
        self._find_oldest()

    def _save_state(self, reserve: int) -> None:
        self._reserved = self.place.following + reserve
        self._database.execute(
            "UPDATE state SET position = ?, following = ?, complete_from_ns = ?, reserved = ?",
            (*self.place, self._reserved),
        )

    def _insert_packets(self, packets: dict[int, Packet]) -> None:
        bundle = Bundle()
        bundle.add(Batch(packets, Place(0, max(packets, default=0) + 1, 0)))
        self._insert(bundle)

    def _insert(self, bundle: Bundle) -> None:
        if packets := bundle.packets:
            start_ns = min(each.start_ns for each in packets.values())
            end_ns = max(each.end_ns for each in packets.values())
            row = min(packets), max(packets), start_ns, end_ns, bytes(bundle.content)
            self._database.execute("INSERT INTO bundles VALUES (?, ?, ?, ?, ?)", row)

    def _drop_oldest(self) -> None:
        """The newest bundle stays, however long it is."""
        old = "FROM bundles WHERE first < min(?, (SELECT max(first) FROM bundles))"
        limit = (self.place.following - self._capacity,)
        (end_ns,) = self._database.execute(f"SELECT max(end_ns) {old}", limit).fetchone()
        if end_ns is not None:
            self._database.execute(f"DELETE {old}", limit)
            self.place = self.place._replace(complete_from_ns=max(self.place.complete_from_ns, end_ns))

    def _find_oldest(self) -> None:
        rows = self._database.execute("SELECT first, start_ns FROM bundles ORDER BY first LIMIT 1").fetchall()
        self._oldest: tuple[int, int] | None = rows[0] if rows else None

    def _find_ends(self) -> None:
        self._find_oldest()
        self._end_ns = next((each.end_ns for each in self.newest_first()), None)

    def _packets_of(self, first: int) -> dict[int, Packet]:
        if self._last_decoded is None or self._last_decoded[0] != first:
            query = "SELECT last, content FROM bundles WHERE first = ?"
            ((last, content),) = self._database.execute(query, (first,)).fetchall()
            packets = {
                number: each for batch in batches_in(content) for number, each in batch.packets.items()
            }
            if last not in packets:
                raise DamageError
            self._last_decoded = first, packets
        return self._last_decoded[1]


def chosen(
    packets: dict[int, Packet], sequence: int, start_ns: int | None, end_ns: int | None
) -> Iterator[tuple[int, Packet]]:
    """Those from `sequence` on that reach into this time."""
    for number, packet in packets.items():
        if (
            number >= sequence
            and (start_ns is None or packet.end_ns > start_ns)
            and (end_ns is None or packet.start_ns <= end_ns)
        ):
            yield number, packet


def remove_store(path: Path) -> None:
    for suffix in ("", "-wal", "-shm", _TAIL):
        path.with_name(path.name + suffix).unlink(missing_ok=True)
