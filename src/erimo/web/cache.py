"""Envelopes by the minute and the hour, kept in the data folder so that long views read no samples."""

import hashlib
import logging
import sqlite3
import threading
import zlib
from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from erimo.config.station import Station
from erimo.storage.folder import DataFolder
from erimo.storage.traces import Envelope, Trace, all_traces, read_envelopes
from erimo.times import NS_PER_DAY, NS_PER_S

MINUTE_NS = 60 * NS_PER_S
HOUR_NS = 3600 * NS_PER_S

# The number is the format's version: raise it when the tables, or the pipeline's results, change.
_FILE = "cache/envelopes-1.sqlite"
_SCHEMA = """
    CREATE TABLE IF NOT EXISTS days (settings TEXT, day INTEGER, files TEXT, PRIMARY KEY (settings, day));
    CREATE TABLE IF NOT EXISTS envelopes (settings TEXT, bin_ns INTEGER, channel TEXT, chain TEXT,
        day INTEGER, bins BLOB, PRIMARY KEY (settings, bin_ns, channel, chain, day));
"""
_BIN = np.dtype([("number", "<u2"), ("low", "<f8"), ("high", "<f8")])

_log = logging.getLogger(__name__)


class EnvelopeCache:
    """Usable from any thread. Whatever goes wrong with its file, it is filled again from the archive."""

    def __init__(self, station: Station, folder: DataFolder) -> None:
        self._station = station
        self._folder = folder
        self._path = folder.path / _FILE
        channels = "".join(channel.model_dump_json() for channel in station.channels)
        self._settings = hashlib.sha256(channels.encode()).hexdigest()[:16]
        self._lock = threading.Lock()
        self._connection = self._open()

    def close(self) -> None:
        with self._lock:
            self._connection.close()

    def start_over(self, error: Exception) -> None:
        """After a fault: go on in memory, and leave a clean slate for the next start."""
        with self._lock:
            self._connection.close()
            self._connection = self._in_memory(error)

    def stale_days(self, archived: dict[int, str]) -> list[int]:
        """Those that `fill` has to do, oldest first. Days that have left the archive are forgotten."""
        with self._lock, self._connection as database:
            known = dict(database.execute("SELECT day, files FROM days WHERE settings = ?", [self._settings]))
            for day in known.keys() - archived.keys():
                database.execute("DELETE FROM days WHERE day = ?", [day])
                database.execute("DELETE FROM envelopes WHERE day = ?", [day])
        return sorted(day for day, files in archived.items() if known.get(day) != files)

    def fill(self, day: int, files: str, from_ns: int | None = None) -> None:
        """Read a day's samples; with `from_ns`, only those that it has gained since that time."""
        day_ns, traces = day * NS_PER_DAY, all_traces(self._station)
        start_ns = day_ns if from_ns is None else max(day_ns, from_ns - from_ns % MINUTE_NS)
        kept = self.read(traces, day_ns, start_ns, MINUTE_NS)
        new = read_envelopes(self._station, self._folder, traces, start_ns, day_ns + NS_PER_DAY, MINUTE_NS)
        rows = [
            (self._settings, bin_ns, *trace, day, _pack(Envelope.join([kept[trace], new[trace]]), bin_ns))
            for trace in traces
            for bin_ns in (MINUTE_NS, HOUR_NS)
        ]
        with self._lock, self._connection as database:
            database.executemany("INSERT OR REPLACE INTO envelopes VALUES (?, ?, ?, ?, ?, ?)", rows)
            database.execute("INSERT OR REPLACE INTO days VALUES (?, ?, ?)", (self._settings, day, files))

    def read(self, traces: Sequence[Trace], start_ns: int, end_ns: int, bin_ns: int) -> dict[Trace, Envelope]:
        """`bin_ns` is a whole number of minutes."""
        level_ns = MINUTE_NS if bin_ns % HOUR_NS else HOUR_NS
        days = start_ns // NS_PER_DAY, (end_ns - 1) // NS_PER_DAY
        envelopes = {}
        for trace in traces:
            with self._lock:
                rows = self._connection.execute(
                    "SELECT day, bins FROM envelopes WHERE settings = ? AND bin_ns = ? AND channel = ?"
                    " AND chain = ? AND day BETWEEN ? AND ?",
                    (self._settings, level_ns, *trace, *days),
                ).fetchall()
            whole = Envelope.join([_unpack(bins, day, level_ns) for day, bins in rows])
            envelopes[trace] = whole.between(start_ns, end_ns).binned(bin_ns)
        return envelopes

    def _open(self) -> sqlite3.Connection:
        try:
            self._path.parent.mkdir(exist_ok=True)
            return self._connect(str(self._path))
        except (OSError, sqlite3.Error) as error:
            return self._in_memory(error)

    def _in_memory(self, error: Exception) -> sqlite3.Connection:
        _log.warning("%s: %s; the page's long views are kept in memory for this run", self._path, error)
        with suppress(OSError):
            self._path.unlink()
        return self._connect(":memory:")

    def _connect(self, target: str) -> sqlite3.Connection:
        connection = sqlite3.connect(target, timeout=30, check_same_thread=False)
        try:
            connection.executescript(_SCHEMA)
            with connection:
                if connection.execute("DELETE FROM days WHERE settings != ?", [self._settings]).rowcount:
                    connection.execute("DELETE FROM envelopes WHERE settings != ?", [self._settings])
        except sqlite3.Error:
            connection.close()
            raise
        return connection


def _pack(envelope: Envelope, bin_ns: int) -> bytes:
    times_ns, low, high = envelope.binned(bin_ns)
    bins = np.empty(len(times_ns), _BIN)
    # Rounded to a power of two, about a picostrain, so that the last bytes are zeros and compress away.
    bins["low"], bins["high"] = np.round(low * 1024) / 1024, np.round(high * 1024) / 1024
    bins["number"] = times_ns % NS_PER_DAY // bin_ns
    return zlib.compress(bins.tobytes())


def _unpack(packed: bytes, day: int, bin_ns: int) -> Envelope:
    try:
        bins = np.frombuffer(zlib.decompress(packed), _BIN)
    except zlib.error as error:
        raise sqlite3.DatabaseError(f"damaged envelope ({error})") from None
    return Envelope(day * NS_PER_DAY + bins["number"].astype(np.int64) * bin_ns, bins["low"], bins["high"])
