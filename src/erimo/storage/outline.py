"""A trimmed journal segment: its records' places and times, without the counts that the archive has.

So positions stay valid, and samples come back on their own grid, although miniSEED rounds times.

NNNNNNNNNN.outline is one zlib stream. It holds a line of JSON with `format`, `rows` and `layouts`, then a
little-endian row for each record or damaged stretch, then the payloads. A row is:

    uint32  bytes that it took in the segment
    int32   number of its layout, or -1 for a damaged stretch
    int64   index of its first sample, less the index at which the record before it ends
    uint16  samples for each channel
    uint8   bytes in a count, or 0 if the counts are in the archive
    uint32  length of its payload: the counts that were kept, then the bits
"""

import json
import zlib
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np

from erimo.blocks import Block
from erimo.errors import StorageError
from erimo.storage.journal_record import Record, decode_run

Entry = tuple[int, Record | None, int]
"""A record, or None for a damaged stretch, between two byte offsets."""

Refill = Callable[[Block], Block]
"""Gives the block with the archive's counts. A sample that the archive lacks is not present."""

VERSION = 1
_NO_LAYOUT = -1
_CHECKED_SAMPLES = 1 << 18
_ROW = np.dtype(
    [
        ("bytes", "<u4"),
        ("layout", "<i4"),
        ("skip", "<i8"),
        ("samples", "<u2"),
        ("count_bytes", "u1"),
        ("payload_bytes", "<u4"),
    ]
)


def encode_outline(entries: Iterable[Entry], refill: Refill | None) -> bytes:
    """A record keeps its counts unless `refill` gives back every one of them. With None, none does."""
    layouts: dict[str, int] = {}
    rows, payloads, next_index = [], [], 0
    for run in _runs(entries):
        records = iter(_hollowed([record for _, record, _ in run if record], refill))
        for start, sound, after in run:
            if sound is None:
                rows.append((after - start, _NO_LAYOUT, 0, 0, 0, 0))
                continue
            layout, first_index, samples, count_bytes, payload = next(records)
            number = layouts.setdefault(layout.decode(), len(layouts))
            rows.append((after - start, number, first_index - next_index, samples, count_bytes, len(payload)))
            payloads.append(payload)
            next_index = first_index + samples
    head = json.dumps({"format": VERSION, "rows": len(rows), "layouts": list(layouts)})
    return zlib.compress(b"".join([f"{head}\n".encode(), np.array(rows, _ROW).tobytes(), *payloads]))


class Outline:
    """Raises zlib.error if the file is damaged."""

    def __init__(self, path: Path) -> None:
        head_line, _, body = zlib.decompress(path.read_bytes()).partition(b"\n")
        head = json.loads(head_line)
        if head["format"] != VERSION:
            raise StorageError(f"{path}: has format {head['format']}; upgrade Erimo to read it")
        self._layouts = [layout.encode() for layout in head["layouts"]]
        self._rows = rows = np.frombuffer(body, _ROW, head["rows"])
        self._payloads = memoryview(body)[rows.nbytes :]
        self._afters = np.cumsum(rows["bytes"], dtype=np.int64)
        self._payload_ends = np.cumsum(rows["payload_bytes"], dtype=np.int64)
        self._stop_indices = np.cumsum(rows["skip"] + rows["samples"])
        self.size = int(rows["bytes"].sum())

    def entries(self, offset: int) -> Iterator[Entry]:
        for row in range(int(np.searchsorted(self._afters, offset, side="right")), len(self._rows)):
            size, layout, _, samples, count_bytes, payload_bytes = self._rows[row].item()
            after, payload_end, record = int(self._afters[row]), int(self._payload_ends[row]), None
            if layout != _NO_LAYOUT:
                payload = bytes(self._payloads[payload_end - payload_bytes : payload_end])
                first_index = int(self._stop_indices[row]) - samples
                record = Record(self._layouts[layout], first_index, samples, count_bytes, payload)
            yield after - size, record, after


def _runs(entries: Iterable[Entry]) -> Iterator[list[Entry]]:
    run: list[Entry] = []
    samples = 0
    for entry in entries:
        record, last = entry[1], run[-1][1] if run else None
        if run and not (record and last and record.continues(last) and samples < _CHECKED_SAMPLES):
            yield run
            run, samples = [], 0
        run.append(entry)
        samples += record.samples if record else 0
    if run:
        yield run


def _hollowed(run: list[Record], refill: Refill | None) -> list[Record]:
    if not run or refill is None:
        return [record.hollowed() for record in run]
    block = decode_run(run)
    archived = refill(block)
    lacking = (block.present & (~archived.present | (archived.counts != block.counts))).any(axis=0)
    starts = [record.first_index - block.first_index for record in run]
    needed = np.logical_or.reduceat(lacking, starts).tolist()
    return [record if keep else record.hollowed() for record, keep in zip(run, needed, strict=True)]
