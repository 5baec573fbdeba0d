"""The event catalogue: every revision of every event, in SQLite."""

import logging
import sqlite3
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from itertools import islice, pairwise
from pathlib import Path
from typing import NamedTuple

from pydantic import ValidationError

from erimo.errors import StorageError
from erimo.events import DECLARED, Event
from erimo.storage.aside import Aside
from erimo.storage.catalogue_damage import ADVICE, is_damage, is_emptied, loss_note, mend, number_on
from erimo.storage.migrations import is_current, migrate
from erimo.storage.origins import OriginStore, note_event
from erimo.times import NS_PER_S

SAME_EVENT_NS = 2 * NS_PER_S
TRUNCATED = "truncated"

_log = logging.getLogger(__name__)

_BUSY_TIMEOUT_S = 30
_LONGEST_UNSEEN_S = 20
_EVENTS_AT_ONCE = 128
_LAST_REVISIONS = """
    FROM revisions AS last WHERE time_ns >= ? AND time_ns < ?
    AND revision = (SELECT max(revision) FROM revisions WHERE id = last.id)
"""


class OwnReading(NamedTuple):
    event: Event
    applied: bool
    """Whether the last revision was made from it."""


class Catalogue:
    """Usable from any thread.

    With `mend`, which is for the folder's writer, no fault of the file keeps it from opening, and a file
    that is found damaged, now or later, is set aside for a new one.
    """

    def __init__(self, path: Path, *, writable: bool, mend: bool = False) -> None:
        self._path = path
        self._writable, self._mend = writable, mend
        self._lock = threading.Lock()
        self._open: sqlite3.Connection | None = None
        self._inode: int | None = None
        self._writes = 0
        self._closed = self._warned = self._suspect = False
        self.origins = OriginStore(self._reading, self._writing)
        try:
            with self._reading():
                pass
        except StorageError as error:
            # Readers of samples, too, have no need of the events. Each use tries the file again.
            if (writable and not mend) or not isinstance(
                error.__cause__, sqlite3.Error | OSError | ValueError
            ):
                raise

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._disconnect()

    def change_mark(self) -> object:
        """For those who poll: while this stays equal, there is no need to read. It waits for no lock.

        It changes with the file, whoever writes it; and now and then anyway, as a file's date can be coarse.
        """
        try:
            status = self._path.stat()
        except OSError:
            return object()
        period = time.monotonic() // _LONGEST_UNSEEN_S
        return self._writes, status.st_ino, status.st_size, status.st_mtime_ns, period

    def check_whole(self) -> None:
        """Raises if the file cannot be used, or has lost events that have not been found again."""
        with self._reading() as connection:
            connection.execute("SELECT 1 FROM revisions LIMIT 1").fetchall()
        if (note := loss_note(self._path)).exists():
            raise StorageError(f"events are missing (see {note}); {ADVICE}")

    def put(self, event: Event) -> Event | None:
        """Store a revision if it is news. Returns it under its stored id and number, or else None.

        News of an event that has an origin is kept aside, until `revise` brings the two together.
        """
        with self._writing():
            return self._put(event)

    def put_all(self, events: Iterable[Event]) -> None:
        """`put` each, with one wait for the disk."""
        with self._writing():
            for event in events:
                self._put(event)

    def _put(self, event: Event) -> Event | None:
        stored_id = self._stored_id(event)
        if stored_id != event.id:
            self._connection.execute("INSERT OR IGNORE INTO aliases VALUES (?, ?)", (event.id, stored_id))
        history = self._history(stored_id)
        # Through JSON, which rounds times, so that it compares with what was stored.
        event = Event.from_json(event.model_copy(update={"id": stored_id}).to_json())
        own = None if DECLARED in event.flags else self._own_reading(stored_id)
        if history and not _supersedes(event, [*history, own.event] if own else history):
            return None
        if event.final:
            note_event(self._connection, event.time_ns)
        self._set_own_reading(stored_id, event if own else None, applied=False)
        return None if own else self._append(event, history)

    def own_reading(self, event: Event) -> OwnReading:
        """What the station saw by itself of an event from this catalogue."""
        with self._reading():
            return self._own_reading(event.id) or OwnReading(event, applied=True)

    def revise(self, own: Event, revised: Event) -> Event | None:
        """Store what an origin makes of `own`, or `own` itself to take the origin away.

        Returns None if that is no news, or if the station's own reading has changed in the meantime.
        """
        with self._writing():
            history = self._history(own.id)
            kept = self._own_reading(own.id)
            if not history or not _same_content(own, kept.event if kept else history[-1]):
                return None
            self._set_own_reading(own.id, own if revised.origin else None, applied=True)
            revised = Event.from_json(revised.to_json())
            return None if _same_content(revised, history[-1]) else self._append(revised, history)

    def move_out(self, from_ns: int, aside: Aside) -> None:
        """Set aside the events at or after this time, with every revision."""
        with self._writing() as connection:
            found = self._events(f"SELECT event {_LAST_REVISIONS} ORDER BY time_ns", *_span(from_ns, None))
            if not found:
                return
            aside.add_events(revision for event in found for revision in self._history(event.id))
            for table in ("revisions", "aliases", "own_readings"):
                connection.executemany(f"DELETE FROM {table} WHERE id = ?", [(each.id,) for each in found])
            if not connection.execute("SELECT 1 FROM revisions LIMIT 1").fetchall():
                number_on(connection)  # Or it would be taken for one that has lost its events.

    def current(self, event: Event) -> Event | None:
        """The last stored revision of the event that `put` takes this one for."""
        with self._reading():
            history = self._history(self._stored_id(event))
        return history[-1] if history else None

    def latest(self, start_ns: int | None = None, end_ns: int | None = None) -> list[Event]:
        """The last revision of each event from `start_ns` up to `end_ns`, in time order."""
        self._warn_if_incomplete()
        with self._reading():
            return self._events(f"SELECT event {_LAST_REVISIONS} ORDER BY time_ns", *_span(start_ns, end_ns))

    def each_latest(self) -> Iterator[Event]:
        """All that `latest` gives, read a few at a time, since decades of events would fill the memory."""
        with self._reading() as connection:
            rows = connection.execute("SELECT DISTINCT time_ns FROM revisions ORDER BY time_ns")
            limits_ns = [time_ns for (time_ns,) in islice(rows, _EVENTS_AT_ONCE, None, _EVENTS_AT_ONCE)]
        for span_ns in pairwise([None, *limits_ns, None]):
            yield from self.latest(*span_ns)

    def revisions(self, event_id: str) -> list[Event]:
        """Every revision of an event, oldest first."""
        with self._reading():
            return self._history(event_id)

    def since(self, sequence: int, limit: int) -> list[tuple[int, Event]]:
        """Revisions stored after number `sequence` (0 for all), each with its own number."""
        with self._reading():
            rows = self._connection.execute(
                "SELECT sequence, event FROM revisions WHERE sequence > ? ORDER BY sequence LIMIT ?",
                (sequence, limit),
            ).fetchall()
            return [(number, Event.from_json(text)) for number, text in rows]

    def _append(self, event: Event, history: list[Event]) -> Event:
        if history:
            event = event.model_copy(update={"revision": max(event.revision, history[-1].revision + 1)})
        self._connection.execute(
            "INSERT INTO revisions (id, revision, time_ns, event) VALUES (?, ?, ?, ?)",
            (event.id, event.revision, event.time_ns, event.to_json()),
        )
        return event

    def _own_reading(self, event_id: str) -> OwnReading | None:
        query = "SELECT event, applied FROM own_readings WHERE id = ?"
        rows = self._connection.execute(query, (event_id,)).fetchall()
        return OwnReading(Event.from_json(rows[0][0]), bool(rows[0][1])) if rows else None

    def _set_own_reading(self, event_id: str, event: Event | None, *, applied: bool) -> None:
        self._connection.execute("DELETE FROM own_readings WHERE id = ?", (event_id,))
        if event is not None:
            values = (event_id, event.to_json(), applied)
            self._connection.execute("INSERT INTO own_readings VALUES (?, ?, ?)", values)

    def _events(self, query: str, *values: int | str) -> list[Event]:
        return [Event.from_json(text) for (text,) in self._connection.execute(query, values).fetchall()]

    def _history(self, event_id: str) -> list[Event]:
        return self._events("SELECT event FROM revisions WHERE id = ? ORDER BY revision", event_id)

    def _stored_id(self, event: Event) -> str:
        for query in (
            "SELECT id FROM revisions WHERE id = :id",
            "SELECT id FROM aliases WHERE alias = :id",
            "SELECT id FROM revisions WHERE time_ns BETWEEN :time - :near AND :time + :near"
            " ORDER BY abs(time_ns - :time)",
        ):
            values = {"id": event.id, "time": event.time_ns, "near": SAME_EVENT_NS}
            if rows := self._connection.execute(f"{query} LIMIT 1", values).fetchall():
                return str(rows[0][0])
        return event.id

    @property
    def _connection(self) -> sqlite3.Connection:
        assert self._open is not None
        return self._open

    def _connect(self) -> None:
        if self._closed:
            raise StorageError(f"{self._path}: is closed")
        if self._mend:
            mend(self._path, read_rows=self._suspect)
            self._suspect = False
        elif self._writable and is_emptied(self._path):
            raise StorageError(f"{self._path}: is empty or missing; {ADVICE}")
        self._open = _open_to_write(self._path) if self._writable else _open_to_read(self._path)
        self._inode = _inode(self._path)

    def _disconnect(self) -> None:
        if self._open is not None:
            self._open.close()
            self._open = None

    def _warn_if_incomplete(self) -> None:
        if not self._writable and not self._warned:
            self._warned = True
            if is_emptied(self._path) or loss_note(self._path).exists():
                _log.warning("%s has lost events; %s", self._path, ADVICE)

    @contextmanager
    def _reading(self) -> Iterator[sqlite3.Connection]:
        with self._lock, self._errors():
            if self._open is None or self._inode != _inode(self._path):
                self._disconnect()
                self._connect()
            yield self._connection

    @contextmanager
    def _writing(self) -> Iterator[sqlite3.Connection]:
        with self._reading() as connection, connection:
            # Commands write beside the daemon, so what is read must hold until the commit.
            connection.execute("BEGIN IMMEDIATE")
            self._writes += 1
            yield connection

    @contextmanager
    def _errors(self) -> Iterator[None]:
        try:
            yield
        except (sqlite3.Error, UnicodeDecodeError, ValidationError) as error:
            if not is_damage(error):
                raise StorageError(f"{self._path}: {error}") from error
            self._disconnect()
            self._suspect = True
            cause = "holds an unreadable row" if isinstance(error, ValueError) else error
            raise StorageError(f"{self._path}: {cause}; {ADVICE}") from error


def _supersedes(event: Event, history: list[Event]) -> bool:
    last = history[-1]
    if DECLARED in last.flags and DECLARED not in event.flags:
        return False
    if not event.final:
        return not last.final and event.revision > last.revision
    if not last.final:
        return True
    if TRUNCATED in event.flags:
        return TRUNCATED in last.flags and not any(_same_content(event, each) for each in history)
    return not _same_content(event, last)


def _same_content(event: Event, other: Event) -> bool:
    return event.model_dump(exclude={"revision"}) == other.model_dump(exclude={"revision"})


def _span(start_ns: int | None, end_ns: int | None) -> tuple[int, int]:
    return -(2**63) if start_ns is None else int(start_ns), 2**63 - 1 if end_ns is None else int(end_ns)


def _inode(path: Path) -> int | None:
    try:
        return path.stat().st_ino
    except OSError:
        return None


def _connect(target: str) -> sqlite3.Connection:
    return sqlite3.connect(target, uri=True, timeout=_BUSY_TIMEOUT_S, check_same_thread=False)


def _open_to_write(path: Path) -> sqlite3.Connection:
    connection = _connect(path.absolute().as_uri())
    try:
        migrate(connection, path)
    except BaseException:
        connection.close()
        raise
    return connection


def _open_to_read(path: Path) -> sqlite3.Connection:
    # "rw" lets SQLite undo a killed writer's half-done change, and still opens a write-protected file.
    target = f"{path.absolute().as_uri()}?mode=rw" if path.exists() else ":memory:"
    with closing(_connect(target)) as stored:
        if is_current(stored, path):
            connection = _connect(target)
        else:
            # Only the writer may change the file, so a reader brings a copy up to date.
            connection = _connect(":memory:")
            stored.backup(connection)
            migrate(connection, path)
    connection.execute("PRAGMA query_only = ON")
    return connection
