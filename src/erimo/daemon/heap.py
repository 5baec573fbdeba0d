"""Keeps the C library and SQLite from holding on to memory."""

import ctypes
import platform
import sqlite3
from contextlib import closing

from erimo.tasks.beat import pause

_M_MMAP_THRESHOLD = -3
_M_ARENA_MAX = -8
_LARGE_BYTES = 256 << 10
_SQLITE_BYTES = 1 << 20
_RETURN_EVERY_S = 10.0


def keep_heap_small() -> None:
    """Call this before threads start.

    glibc gives each thread a heap that stays at its largest size, and learns to put ever larger arrays there.
    SQLite keeps 2 MB of each file as the files grow, though the system caches them anyway.
    """
    with closing(sqlite3.connect(":memory:")) as database:
        database.execute(f"PRAGMA soft_heap_limit = {_SQLITE_BYTES}")
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_ARENA_MAX, 1)
        libc.mallopt(_M_MMAP_THRESHOLD, _LARGE_BYTES)


async def keep_returning_memory() -> None:
    """By itself glibc returns only the top of its heap, and so keeps what a backlog once needed."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        while True:
            await pause(_RETURN_EVERY_S)
            libc.malloc_trim(0)
