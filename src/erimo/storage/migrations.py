"""The catalogue's schema, as the steps that lead to it. Add steps; never change a released one."""

import sqlite3
from pathlib import Path

from erimo.errors import StorageError

# Step N takes a catalogue from version N - 1 to version N.
MIGRATIONS: tuple[str, ...] = (
    """
    CREATE TABLE revisions (
        sequence INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL,
        revision INTEGER NOT NULL,
        time_ns INTEGER NOT NULL,
        event TEXT NOT NULL,
        UNIQUE (id, revision)
    );
    CREATE INDEX revisions_by_time ON revisions (time_ns);
    CREATE TABLE aliases (alias TEXT PRIMARY KEY, id TEXT NOT NULL);
    """,
    """
    CREATE TABLE origins (
        sequence INTEGER PRIMARY KEY AUTOINCREMENT,
        source TEXT NOT NULL,
        id TEXT NOT NULL,
        time_ns INTEGER NOT NULL,
        origin TEXT NOT NULL,
        UNIQUE (id, source)
    );
    CREATE INDEX origins_by_time ON origins (time_ns);
    CREATE TABLE barred_origins (id TEXT PRIMARY KEY);
    CREATE TABLE times_to_match (sequence INTEGER PRIMARY KEY AUTOINCREMENT, time_ns INTEGER NOT NULL);
    CREATE TABLE own_readings (id TEXT PRIMARY KEY, event TEXT NOT NULL, applied INTEGER NOT NULL);
    """,
)


def schema_version(connection: sqlite3.Connection, path: Path) -> int:
    version: int = connection.execute("PRAGMA user_version").fetchone()[0]
    if version > len(MIGRATIONS):
        raise StorageError(
            f"{path}: the catalogue has format {version}, but this Erimo knows formats up to "
            f"{len(MIGRATIONS)}; upgrade Erimo"
        )
    return version


def migrate(connection: sqlite3.Connection, path: Path) -> None:
    """Bring the catalogue up to date. Each step happens wholly or not at all."""
    done = schema_version(connection, path)
    for version, script in enumerate(MIGRATIONS[done:], start=done + 1):
        with connection:
            connection.executescript(f"BEGIN IMMEDIATE; {script}; PRAGMA user_version = {version};")


def is_current(connection: sqlite3.Connection, path: Path) -> bool:
    return schema_version(connection, path) == len(MIGRATIONS)
