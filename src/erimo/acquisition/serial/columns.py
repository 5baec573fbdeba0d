"""ASCII lines whose columns are named in station.toml: a time, counts, readings, and columns to skip."""

import re
import time
from collections.abc import Sequence
from decimal import Decimal

from erimo.acquisition.serial.ascii import AsciiDecoder
from erimo.acquisition.serial.binary import BinaryDecoder
from erimo.acquisition.serial.frames import NO_READING, Decoder, Frame, FrameTally, RangeCheck
from erimo.acquisition.serial.lines import UNIT_SIGNS, LineSplitter, framing_hint
from erimo.acquisition.values import strain_count
from erimo.config.channel import Channel
from erimo.config.environment import Sensor
from erimo.config.source import SKIPPED_COLUMN, TIME_COLUMN, Separator, SerialSource
from erimo.errors import InputError
from erimo.times import NS_PER_S, parse_time

_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([EeDd][+-]?\d{1,3})?", re.ASCII)
# Digits that follow a letter are part of a label, as in P1= or m3.
_NUMBER_IN_TEXT = re.compile(
    r"(?:[+-] *|(?<![A-Za-z\d.]))(?:\d+\.?\d*|\.\d+)(?:[EeDd][+-]?\d{1,3})?", re.ASCII
)
_FRAME_MARKS = b"\x02\x03"
"""STX and ETX, with which some instruments enclose a line."""
_UNIX_SECONDS = re.compile(r"[1-8]\d{9}(\.\d+)?", re.ASCII)
_ISO_TIME = re.compile(r"\d{4}-\d\d-\d\d[Tt ]\d\d:\d\d:\d\d.*", re.ASCII)
_BYTES_PER_FIELD = 64


def decoder_for(
    source: SerialSource, channels: Sequence[Channel], tally: FrameTally, *, joined_midway: bool
) -> Decoder:
    if source.protocol == "binary":
        return BinaryDecoder(channels, tally, joined_midway=joined_midway)
    only_strain = source.columns == source.names and not any(isinstance(each, Sensor) for each in channels)
    if only_strain and source.are_counts and source.separator == "," and not source.line_prefix:
        return AsciiDecoder(channels, tally, joined_midway=joined_midway)
    return ColumnDecoder(source, channels, tally, joined_midway=joined_midway)


def cells_of(line: bytes, columns: Sequence[str], separator: Separator) -> dict[str, str]:
    """The text of each column."""
    if hint := framing_hint(line):
        raise InputError(f"{line[:60]!r} is not text{hint}")
    line = line.strip(_FRAME_MARKS)
    text = line.decode("latin-1")
    if separator != "any":
        fields = text.split(None if separator == "space" else separator)
    elif re.search(rb"[^\t -~]", line.translate(None, UNIT_SIGNS)):
        # A damaged sign or first digit would otherwise pass for a separator.
        raise InputError(f"{line[:60]!r} is damaged")
    else:
        fields = _NUMBER_IN_TEXT.findall(text)
    if len(fields) != len(columns):
        raise InputError(f"{line[:60]!r} has {len(fields)} fields for {len(columns)} columns")
    return {column: field.strip(' \t"') for column, field in zip(columns, fields, strict=True)}


def number_in(text: str) -> float | None:
    """A whole or decimal number, with or without an exponent."""
    text = re.sub(r"^([+-]) +", r"\1", text)
    return float(text.upper().replace("D", "E")) if _NUMBER.fullmatch(text) else None


class ColumnDecoder:
    """A frame's counts are in the order of `channels`, with NO_READING where a sensor gave none."""

    def __init__(
        self, source: SerialSource, channels: Sequence[Channel], tally: FrameTally, *, joined_midway: bool
    ) -> None:
        self._columns = source.columns or tuple(channel.name for channel in channels)
        self._source, self._prefix = source, source.line_prefix.encode("latin-1")
        self._channels = channels
        self._ranges = RangeCheck(channels)
        self._lines = LineSplitter(_BYTES_PER_FIELD * (len(self._columns) + 1))
        self._tally = tally
        self._may_be_cut = joined_midway
        self._missed = 0

    def feed(self, data: bytes) -> list[Frame]:
        frames = []
        for line in self._lines.feed(data):
            may_be_cut, self._may_be_cut = self._may_be_cut, False
            if line is not None and not line.strip():
                continue
            try:
                frame = self._decode(line)
            except InputError as fault:
                if not may_be_cut:
                    self._tally.reject(str(fault))
                    self._missed += 1
                continue
            # A line that lacks its start can pass for whole, unless that is a prefix, a time or skipped.
            if not may_be_cut or self._prefix or self._columns[0] in (TIME_COLUMN, SKIPPED_COLUMN):
                self._tally.good += 1
                self._missed = 0
                frames.append(frame)
        return frames

    def _decode(self, line: bytes | None) -> Frame:
        if line is None:
            raise InputError(self._lines.overlong_fault)
        if not line.startswith(self._prefix):
            raise InputError(f"{line[:60]!r} does not begin with line_prefix{framing_hint(line)}")
        cells = cells_of(line.removeprefix(self._prefix), self._columns, self._source.separator)
        time_ns = _time_ns(cells[TIME_COLUMN]) if TIME_COLUMN in cells else None
        counts = tuple(self._count(channel, cells[channel.name], time_ns) for channel in self._channels)
        if fault := self._ranges.fault(counts):
            raise InputError(fault)
        return Frame(counts, self._missed, time_ns)

    def _count(self, channel: Channel, text: str, time_ns: int | None) -> int:
        number = number_in(text)
        if isinstance(channel, Sensor):
            # Loggers mark a failed sensor in many ways, and that must not cost the strain beside it.
            reading = None if number is None else channel.to_count(number)
            return NO_READING if reading is None else reading
        if number is None:
            raise InputError(f"{channel.name} = {text[:40]!r} is not a number")
        count = strain_count(channel, self._source, number, time_ns or time.time_ns())
        if isinstance(count, str):
            raise InputError(f"{channel.name} = {count}")
        return count


def _time_ns(text: str) -> int:
    if _UNIX_SECONDS.fullmatch(text):
        return int(Decimal(text) * NS_PER_S)
    if _ISO_TIME.fullmatch(text):
        return parse_time(text)
    raise InputError(f"{text[:40]!r} is neither an ISO 8601 time nor seconds since 1970")
