"""Reads part of a file that is still being written, with the readers that `erimo replay` uses."""

import re
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import pairwise, takewhile
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import cast

from erimo.blocks import Block
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.formats.mseed.index import index_records
from erimo.formats.table.options import TableOptions, Units
from erimo.formats.table.reader import Table
from erimo.formats.waveforms.campbell import CampbellArrayTable, Toa5Table
from erimo.formats.waveforms.counts import unit_in_name
from erimo.formats.waveforms.headless import HeadlessTable
from erimo.formats.waveforms.kinds import waveform_head, waveform_reader
from erimo.formats.waveforms.merge import Note
from erimo.formats.waveforms.reader import read_waveforms

_FOLLOWED = (Table, Toa5Table, CampbellArrayTable, HeadlessTable)
_FIELD = re.compile(rb"[^\s,;\"']+")
_NUMERIC = re.compile(rb"[+-]?(\.?\d|nan$|inf$)", re.IGNORECASE)
_BEGINS_AS_ROW = re.compile(rb"[\s\"]*\d")
_DELIMITER = re.compile(rb"[,;\t|]")
_CONTROL = re.compile(rb"[\x00-\x08\x0b\x0c\x0e-\x1f]")
_LINE = re.compile(r"\bline (\d+)")
_SIGNATURE_BYTES = 32
_ROWS_TRIED = 24
_ROWS_SAMPLED = 8


def _unheard(message: str) -> None:
    """For trials, whose notes the real reading gives again."""


def _is_row(line: bytes) -> bool:
    fields = _FIELD.findall(line)
    return not line.startswith(b"#") and 2 * sum(bool(_NUMERIC.match(each)) for each in fields) > len(fields)


def _is_damaged(line: bytes) -> bool:
    """A power cut leaves NUL bytes, and an open quote would swallow the rows below it."""
    return bool(_CONTROL.search(line)) or line.count(b'"') % 2 == 1


def new_heading_at(header: bytes, lines: list[bytes]) -> int | None:
    """The first line that is like a line of the header, but not the same."""
    plain = [line for line in header.splitlines() if line.strip() and not line.startswith(b"#")]
    # Comments are the header only where nothing else is, and then its headings are in the last.
    known = [_FIELD.findall(line.lstrip(b"#")) for line in plain or header.strip().splitlines()[-1:]]
    beginnings = [fields[:1] for fields in known if fields]
    words = {field for fields in known for field in fields}
    for number, line in enumerate(lines):
        if _BEGINS_AS_ROW.match(line) or _is_row(line) or (plain and line.startswith(b"#")):
            continue
        fields = _FIELD.findall(line.lstrip(b"#"))
        shared = sum(field in words for field in fields)
        # A remark such as "time was set" is no heading.
        begins_alike = fields[:1] in beginnings and _DELIMITER.search(line)
        if fields not in known and (begins_alike or 2 * shared >= max(len(fields), 1)):
            return number
    return None


def title_bytes(above: bytes) -> int:
    """How many of the last bytes above a new heading belong to its header, as a line of units may."""
    return sum(
        map(
            len,
            takewhile(
                lambda line: not (_BEGINS_AS_ROW.match(line) or _is_row(line)), above.splitlines(True)[:0:-1]
            ),
        )
    )


class PartReader:
    """Its methods block. `reject` is told of what had to be left out."""

    def __init__(self, station: Station, options: TableOptions, note: Note, reject: Note) -> None:
        self._station, self._options = station, options
        self._note, self._reject = note, reject

    def whole(self, path: Path) -> Iterator[Block]:
        try:
            with _sparing_cells(self._options, self._reject) as options:
                yield from read_waveforms(self._station, [path], note=self._note, table=options)
        except InputError as error:
            self._refuse(error)

    def header(self, path: Path, start: bytes) -> bytes | None:
        """The lines above the rows, if the file is a table in which each row has its own time.

        Only then does a row mean the same under the header, wherever in the file it stood. That is tried out.
        """
        if b"\0" in start[:_SIGNATURE_BYTES] or not self._is_plain_table(path, start):
            return None
        lines = start.splitlines(keepends=True)
        rows = [
            number for number, line in enumerate(lines) if _is_row(line) and line.endswith((b"\n", b"\r"))
        ]
        # A line of the header may look like a row. Many rows may lack values, so they are tried far apart.
        for first in range(min(len(rows), 3)):
            header, starts_ns = b"".join(lines[: rows[first]]), set()
            for row in rows[first : first + 2] + rows[first + 2 :: max(1, len(rows) // _ROWS_TRIED)]:
                notes: list[str] = []
                starts_ns |= {
                    each.start_ns for each in self._trial(path, header + lines[row], notes.append)[:1]
                }
                # Alone, 130 could be 01:30 or 00:01:30.
                if any("a time of day in the form" in each for each in notes):
                    return None
                if len(starts_ns) > 1:
                    return header
        return None

    def fault(self, path: Path, start: bytes) -> str | None:
        """What is wrong with the first rows of a table for which `header` found none."""
        if self._is_plain_table(path, start) and b"\n" in start and b"\0" not in start:
            faults: list[str] = []
            try:
                blocks = self._read(path, start[: start.rfind(b"\n") + 1], _unheard, reject=faults.append)
            except InputError as error:
                return str(error)
            return faults[0] if faults and not blocks else None
        return None

    def _is_plain_table(self, path: Path, start: bytes) -> bool:
        """Other formats may state a new channel or offset between their rows."""
        try:
            with _copy(path, start) as copy:
                return waveform_reader(waveform_head(copy, self._options)) in _FOLLOWED
        except InputError:
            return False

    def rows(self, path: Path, header: bytes, lines: list[bytes], first_line: int) -> list[Block]:
        """A cell that cannot be stored costs only itself, and a row that cannot be read no other."""
        lines, headings = list(lines), set(header.splitlines())
        for number, line in enumerate(lines):
            if _is_damaged(line):
                self._reject(f"{path}: line {first_line + number} is damaged, and was left out")
                lines[number] = b"\n"
            elif line.rstrip(b"\r\n") in headings:
                lines[number] = b"\n"
        return self._rows(path, header, lines, first_line)

    def _rows(self, path: Path, header: bytes, lines: list[bytes], first_line: int) -> list[Block]:
        if not any(line.strip() for line in lines):
            return []
        header_lines = len(header.splitlines())

        def renumbered(message: str) -> str:
            def true_line(found: re.Match[str]) -> str:
                number = int(found[1])
                return f"line {number if number <= header_lines else number - header_lines + first_line - 1}"

            return _LINE.sub(true_line, message)

        try:
            return self._read_rows(path, header + b"".join(lines), renumbered)
        except InputError as error:
            if cuts := self._cuts(path, header, lines, error):
                parts = ((lines[start:stop], first_line + start) for start, stop in pairwise(cuts))
                return [block for part in parts for block in self._rows(path, header, *part)]
            span = f"; lines {first_line} to {first_line + len(lines) - 1} were left out" if lines[1:] else ""
            self._refuse(InputError(renumbered(str(error)) + span))
            return []

    def _read_rows(self, path: Path, data: bytes, renumbered: Callable[[str], str]) -> list[Block]:
        def read(options: TableOptions) -> list[Block]:
            return self._read(
                path,
                data,
                lambda text: self._note(renumbered(text)),
                options,
                lambda text: self._reject(renumbered(text)),
            )

        try:
            return read(self._options)
        except InputError as error:
            if "the name says" not in str(error):
                raise
        # The rows that `header` tried had fractions, so these are whole only by chance.
        return read(replace(self._options, units=cast(Units, unit_in_name(path))))

    def _cuts(self, path: Path, header: bytes, lines: list[bytes], error: InputError) -> list[int]:
        """Where to part lines that failed together, so that bad ones end up alone. Empty if no use."""
        if len(lines) < 2 or _says_empty(error):
            return []
        cuts = {0, len(lines) // 2, len(lines)}
        found = _LINE.search(str(error))
        if found and 0 <= (blamed := int(found[1]) - len(header.splitlines()) - 1) < len(lines):
            # Parting must not hide a fault that only many rows show, such as a wrong rate.
            if self._trial(path, header + lines[blamed]):
                return []
            cuts |= {blamed, blamed + 1}
        filled = [line for line in lines if line.strip()]
        samples = filled[:: max(1, len(filled) // _ROWS_SAMPLED)]
        return sorted(cuts) if any(self._trial(path, header + line) for line in samples) else []

    def records(self, path: Path, data: bytes, *, is_start: bool) -> tuple[list[Block], int]:
        """The whole miniSEED records in `data`, and where the last of them ends."""
        try:
            with _copy(path, data) as copy:
                end = max((span.end_byte for span in index_records(copy, note=_unheard)), default=0)
        except InputError:
            end = 0
        try:
            return self._read(path, data[:end], self._note) if end else [], end
        except InputError as error:
            # A few records of a file with many channels may all be of the others.
            if is_start or "the station file describes" not in str(error):
                self._refuse(error)
            return [], end

    def _refuse(self, error: InputError) -> None:
        if not _says_empty(error):
            self._reject(str(error))

    def _trial(self, path: Path, data: bytes, note: Note = _unheard) -> list[Block]:
        try:
            return self._read(path, data, note)
        except InputError:
            return []

    def _read(
        self,
        path: Path,
        data: bytes,
        note: Note,
        options: TableOptions | None = None,
        reject: Note = _unheard,
    ) -> list[Block]:
        notes, faults = list[str](), list[str]()
        with _copy(path, data) as copy:
            try:
                with _sparing_cells(options or self._options, faults.append) as sparing:
                    blocks = list(read_waveforms(self._station, [copy], note=notes.append, table=sparing))
            except InputError as error:
                if not (faults and _says_empty(error)):
                    raise InputError(str(error).replace(str(copy), str(path))) from None
                blocks = []
        for tell, texts in ((note, notes), (reject, faults)):
            for text in texts:
                tell(text.replace(str(copy), str(path)))
        return blocks


@contextmanager
def _sparing_cells(options: TableOptions, reject: Note) -> Iterator[TableOptions]:
    """Options with which bad cells and rows are gaps. `reject` then hears of them, once."""
    errors: deque[InputError] = deque(maxlen=1)
    try:
        yield replace(options, on_bad_cell=errors.append)
    finally:
        for error in errors:
            reject(f"{error}; all such were left out")


def _says_empty(error: InputError) -> bool:
    """A new file has only its header, and a logger writes NAN while its sensors are off."""
    return "no samples of" in str(error)


@contextmanager
def _copy(path: Path, data: bytes) -> Iterator[Path]:
    """It keeps the file's name, which may state the unit."""
    with TemporaryDirectory(prefix="erimo-") as folder:
        copy = Path(folder, path.name)
        copy.write_bytes(data)
        yield copy
