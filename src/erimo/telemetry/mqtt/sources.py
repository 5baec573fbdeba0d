"""The stores that a station publishes from. Each can give the same stretch again, and each call blocks."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from typing import NamedTuple

from erimo.config.station import Station
from erimo.errors import StorageError
from erimo.processing.pipeline import Pipeline
from erimo.storage.folder import DataFolder
from erimo.telemetry.feed import PipelineFeed
from erimo.telemetry.mqtt.messages import MeansReport, Revision
from erimo.telemetry.mqtt.packet import MOST_SAMPLES, encode_packets

_BATCH_MESSAGES = 20
# At a message a minute, about twenty weeks.
_KEPT_MEANS_MESSAGES = 200_000


class Batch(NamedTuple):
    payloads: list[bytes]
    after: int
    end_ns: int | None = None
    unknown_channels: frozenset[str] = frozenset()


def read_samples(station: Station, folder: DataFolder, companded: bool, start: int, stop: int) -> Batch:
    samples = MOST_SAMPLES
    blocks, after = folder.journal.read(start, max_samples=samples)
    # The journal is read by length, so close in on `stop` in ever smaller steps.
    while after > stop and samples > 1:
        samples = min(samples, sum(map(len, blocks))) * 3 // 4 or 1
        blocks, after = folder.journal.read(start, max_samples=samples)
    payloads = [each for block in blocks for each in encode_packets(station, block, companded=companded)]
    known = [*station.channel_names, *(sensor.name for sensor in station.environment)]
    unknown = frozenset(name for block in blocks for name in block.channels).difference(known)
    return Batch(payloads, after, blocks[-1].end_ns if blocks else None, unknown)


def read_events(folder: DataFolder, start: int, stop: int) -> Batch:
    payloads, after = [], start
    for sequence, event in folder.catalogue.since(start, _BATCH_MESSAGES):
        if sequence <= stop:
            first_time_ns = folder.catalogue.revisions(event.id)[0].time_ns
            payloads.append(Revision(**dict(event), first_time_ns=first_time_ns).encode())
            after = sequence
    return Batch(payloads, after)


class MeansSpool:
    """Minute and hourly values as numbered messages, kept because each takes hours of samples to make."""

    def __init__(self, station: Station, folder: DataFolder, *, numbered_after: int) -> None:
        channels = tuple(channel.model_copy(update={"filters": ()}) for channel in station.channels)
        unfiltered = station.model_copy(update={"channels": channels})
        self.feed = PipelineFeed(folder, "mqtt-spool", lambda: Pipeline(unfiltered, events=False))
        self._path = folder.path / "mqtt-means-1.sqlite"
        self.end = numbered_after

    def fill(self) -> None:
        """Work through a bounded stretch of the journal."""
        if means := [each for output in self.feed.read() for each in output.means]:
            with self._database() as database:
                number = max(self.end, _last_number(database)) + 1
                database.execute(
                    "INSERT INTO messages VALUES (?, ?)", (number, MeansReport.of(means).encode())
                )
                database.execute("DELETE FROM messages WHERE number <= ?", (number - _KEPT_MEANS_MESSAGES,))
            self.end = number
        self.feed.acknowledge()
        if self.feed.cursor.save_is_due:
            self.feed.cursor.save()

    def read(self, start: int, stop: int) -> Batch:
        with self._database() as database:
            rows = database.execute(
                "SELECT number, payload FROM messages WHERE number > ? AND number <= ?"
                " ORDER BY number LIMIT ?",
                (start, stop, _BATCH_MESSAGES),
            ).fetchall()
        return Batch([payload for _, payload in rows], rows[-1][0] if rows else start)

    @contextmanager
    def _database(self) -> Iterator[sqlite3.Connection]:
        try:
            with closing(sqlite3.connect(self._path)) as database, database:
                database.execute("CREATE TABLE IF NOT EXISTS messages (number INTEGER PRIMARY KEY, payload)")
                yield database
        except sqlite3.Error as error:
            raise StorageError(f"{self._path}: {error}") from error


def _last_number(database: sqlite3.Connection) -> int:
    return database.execute("SELECT max(number) FROM messages").fetchone()[0] or 0
