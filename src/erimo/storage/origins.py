"""Origins from outside, kept beside the events, and the times at which the two have yet to be matched."""

import sqlite3
from collections.abc import Callable, Iterable, Sequence
from contextlib import AbstractContextManager

from erimo.events import Origin
from erimo.times import NS_PER_S

REACH_NS = 9000 * NS_PER_S
"""The longest that an origin's waves take to come: slow surface waves from the far side of the Earth."""

_FILE = "file"
_Access = Callable[[], AbstractContextManager[sqlite3.Connection]]


class OriginStore:
    """Each source has its own copy of an origin, so that it revises and withdraws only what it gave."""

    def __init__(self, reading: _Access, writing: _Access) -> None:
        self._reading, self._writing = reading, writing

    def put(self, source: str, origins: Iterable[Origin], withdrawn_ids: Iterable[str] = ()) -> None:
        with self._writing() as connection:
            for origin in origins:
                text = origin.model_dump_json()
                query = "SELECT origin FROM origins WHERE id = ? AND source = ?"
                stored = connection.execute(query, (origin.id, source)).fetchall()
                if stored and Origin.model_validate_json(stored[0][0]) == Origin.model_validate_json(text):
                    continue
                _remove(connection, source, origin.id)
                connection.execute(
                    "INSERT INTO origins (source, id, time_ns, origin) VALUES (?, ?, ?, ?)",
                    (source, origin.id, origin.time_ns, text),
                )
                _note_origin(connection, origin.id)
            for origin_id in withdrawn_ids:
                _remove(connection, source, origin_id)

    def put_from_file(self, origins: Sequence[Origin], withdrawn_ids: Iterable[str] = ()) -> None:
        """A file is the user's own word, so it also lifts a bar."""
        self.put(_FILE, origins, withdrawn_ids)
        with self._writing() as connection:
            for origin in origins:
                if connection.execute("DELETE FROM barred_origins WHERE id = ?", (origin.id,)).rowcount:
                    _note_origin(connection, origin.id)

    def bar(self, origin_id: str) -> bool:
        """Withdraw an origin, even if a service goes on sending it. False if there is none of that id."""
        with self._writing() as connection:
            if known := _note_origin(connection, origin_id):
                connection.execute("INSERT OR IGNORE INTO barred_origins VALUES (?)", (origin_id,))
            return known

    def between(self, start_ns: int = -(2**63), end_ns: int = 2**63 - 1) -> list[Origin]:
        """In the order in which they came."""
        with self._reading() as connection:
            rows = connection.execute(
                "SELECT origin FROM origins WHERE time_ns >= ? AND time_ns < ?"
                " AND id NOT IN (SELECT id FROM barred_origins) ORDER BY sequence",
                (start_ns, end_ns),
            ).fetchall()
        return [Origin.model_validate_json(text) for (text,) in rows]

    def ids_from(self, source: str, start_ns: int) -> set[str]:
        with self._reading() as connection:
            query = "SELECT id FROM origins WHERE source = ? AND time_ns >= ?"
            return {origin_id for (origin_id,) in connection.execute(query, (source, start_ns))}

    def look_again(self, start_ns: int, end_ns: int) -> None:
        """There are new samples in this span."""
        with self._writing() as connection:
            connection.execute(
                "INSERT INTO times_to_match (time_ns)"
                " SELECT time_ns FROM origins WHERE time_ns BETWEEN ? AND ?",
                (start_ns - REACH_NS, end_ns),
            )

    def times_to_match(self) -> list[tuple[int, int]]:
        """Each time, in order, with the number by which to `tick_off` the work."""
        with self._reading() as connection:
            return connection.execute("SELECT time_ns, sequence FROM times_to_match ORDER BY 1").fetchall()

    def tick_off(self, numbers: Sequence[int]) -> None:
        if numbers:
            with self._writing() as connection:
                connection.executemany("DELETE FROM times_to_match WHERE sequence = ?", zip(numbers))


def note_event(connection: sqlite3.Connection, time_ns: int) -> None:
    """An event has become final, or has changed."""
    connection.execute(
        "INSERT INTO times_to_match (time_ns) SELECT :time WHERE EXISTS"
        " (SELECT 1 FROM origins WHERE time_ns BETWEEN :time - :reach AND :time + :reach)",
        {"time": time_ns, "reach": REACH_NS},
    )


def _note_origin(connection: sqlite3.Connection, origin_id: str) -> bool:
    query = "INSERT INTO times_to_match (time_ns) SELECT time_ns FROM origins WHERE id = ?"
    return connection.execute(query, (origin_id,)).rowcount > 0


def _remove(connection: sqlite3.Connection, source: str, origin_id: str) -> None:
    _note_origin(connection, origin_id)
    connection.execute("DELETE FROM origins WHERE id = ? AND source = ?", (origin_id, source))
