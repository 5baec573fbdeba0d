"""Cuts a stream of bytes into lines, in bounded memory."""

import re

_LINE_END = re.compile(rb"[\r\n]")
UNIT_SIGNS = "°µ".encode()
"""The only bytes beyond ASCII that instruments send. Those of Latin-1 are among them."""


def framing_hint(line: bytes) -> str:
    """For a message, if the line looks like 7 data bits and a parity bit that were read as 8 data bits."""
    text, parities = bytes(each & 0x7F for each in line), {each.bit_count() % 2 for each in line}
    is_plain = line.translate(None, UNIT_SIGNS).isascii()
    if is_plain or len(line) < 4 or len(parities) > 1 or not text.strip().decode().isprintable():
        return ""
    parity = "odd" if parities.pop() else "even"
    return f'; it reads {text.strip()[:60].decode()!r} with data_bits = 7 and parity = "{parity}"'


class LineSplitter:
    def __init__(self, limit_bytes: int) -> None:
        self.overlong_fault = f"no line end within {limit_bytes} bytes (see baud and protocol)"
        self._limit_bytes = limit_bytes
        self._line: bytes | None = b""

    @property
    def unended(self) -> bytes:
        """What has come since the last line end."""
        return self._line or b""

    def feed(self, data: bytes) -> list[bytes | None]:
        """The lines that `data` ends. None stands for one that has grown too long, and comes at once."""
        lines: list[bytes | None] = []
        for number, piece in enumerate(_LINE_END.split(data)):
            if number:
                if self._line is not None:
                    lines.append(self._line)
                self._line = b""
            if self._line is not None:
                self._line += piece
                if len(self._line) > self._limit_bytes:
                    self._line = None
                    lines.append(None)
        return lines
