"""Text files as editors and spreadsheets save them."""

import codecs
import gzip
import io
import os
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import TextIO, cast

from erimo.errors import InputError

MAX_SMALL_FILE_CHARACTERS = 10_000_000
MAX_LINE_CHARACTERS = 100_000
MAX_GZIP_RATIO = 200
_GZIP_BYTES_ALWAYS_ALLOWED = 20_000_000
_GZIP_PROBE_BYTES = _GZIP_BYTES_ALWAYS_ALLOWED // MAX_GZIP_RATIO
UNDECODED = re.compile("[\udc80-\udcff]")
"""Matches what stands in text for a byte that its encoding does not explain."""

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a workbook; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Office document; save it as CSV or plain text",
    b"\xfd7zXZ": "packed with xz; unpack it, or pack it with gzip",
    b"BZh91AY": "packed with bzip2; unpack it, or pack it with gzip",
    b"{\\rtf": "rich text; save it as plain text",
}


class _Gunzipped(gzip.GzipFile):
    """Refuses to grow far beyond what real data do, and at once if the file's start shows that it will."""

    def __init__(self, path: Path, packed: io.BufferedReader) -> None:
        super().__init__(fileobj=packed)
        self._path = path
        self._most_bytes = max(_GZIP_BYTES_ALWAYS_ALLOWED, MAX_GZIP_RATIO * os.fstat(packed.fileno()).st_size)
        probe = zlib.decompressobj(wbits=31).decompress(packed.peek(), _GZIP_BYTES_ALWAYS_ALLOWED + 1)
        self._check(len(probe) > _GZIP_BYTES_ALWAYS_ALLOWED)

    def _check(self, too_large: bool) -> None:
        if too_large:
            raise InputError(
                f"{self._path}: unpacks to over {MAX_GZIP_RATIO} times its size; if sound, unpack it first"
            )

    def read(self, size: int | None = -1) -> bytes:
        self._check(self.tell() > self._most_bytes)
        return super().read(-1 if size is None else size)

    def read1(self, size: int = -1) -> bytes:
        self._check(self.tell() > self._most_bytes)
        return super().read1(size)


@contextmanager
def open_binary(path: Path) -> Iterator[io.BufferedReader | gzip.GzipFile]:
    """A file's bytes, unpacked if it is gzipped. Faults in reading it become InputError."""
    try:
        with cast(io.BufferedReader, path.open("rb", _GZIP_PROBE_BYTES)) as file:
            if file.peek(2).startswith(b"\x1f\x8b"):
                with _Gunzipped(path, file) as unpacked:
                    yield unpacked
            else:
                yield file
    except (EOFError, zlib.error, gzip.BadGzipFile):
        raise InputError(f"{path}: the gzip file is damaged or cut short") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from None


@contextmanager
def open_text(path: Path, encoding: str | None = None) -> Iterator[TextIO]:
    """A text file, gzipped or not, with \\n line ends. Faults in reading it become InputError.

    A byte-order mark settles the encoding; otherwise it is `encoding` or UTF-8. A code page is never
    guessed: its bytes come through as UNDECODED, since in a comment or a title they do no harm.
    """
    try:
        with open_binary(path) as raw:
            found = _encoding(path, raw.peek(512)[:512], encoding)
            with io.TextIOWrapper(raw, found, errors="surrogateescape") as file:
                yield file
    except UnicodeError as error:
        raise InputError(f"{path}: the text is damaged or cut short ({error})") from None


def limited_lines(path: Path, file: TextIO) -> Iterator[str]:
    for number, line in enumerate(iter(partial(file.readline, MAX_LINE_CHARACTERS + 1), ""), 1):
        if len(line) > MAX_LINE_CHARACTERS:
            raise InputError(f"{path}: line {number}: over {MAX_LINE_CHARACTERS} characters long")
        yield line


def _encoding(path: Path, head: bytes, declared: str | None) -> str:
    for start, what in _NOT_TEXT.items():
        if head.startswith(start):
            raise InputError(f"{path}: this is {what}")
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    if declared:
        return declared
    even_zeros, odd_zeros = head[::2].count(0), head[1::2].count(0)
    if abs(even_zeros - odd_zeros) > len(head) / 4:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return "utf-8"


def read_text(path: Path, *, keep_undecoded: bool = False) -> str:
    """A small file's text with \\n line ends, or InputError."""
    with open_text(path) as file:
        text = file.read(MAX_SMALL_FILE_CHARACTERS + 1)
    if len(text) > MAX_SMALL_FILE_CHARACTERS:
        raise InputError(f"{path}: too long for a file of this kind (over 10 million characters)")
    if not keep_undecoded and (found := UNDECODED.search(text)):
        line = text.count("\n", 0, found.start()) + 1
        raise InputError(f"{path}: line {line}: not UTF-8 text; save the file as UTF-8")
    return text


def quoted(text: str) -> str:
    """A piece of a user's file, fit to stand in a one-line message."""
    return repr(UNDECODED.sub("?", text if len(text) <= 80 else text[:77] + "..."))
