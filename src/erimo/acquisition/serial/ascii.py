"""The ASCII protocol: a line of comma-separated counts for each sample."""

import re
from collections.abc import Sequence

from erimo.acquisition.serial.frames import Frame, FrameTally, RangeCheck
from erimo.acquisition.serial.lines import LineSplitter, framing_hint
from erimo.blocks import Counts
from erimo.config.channel import Channel

_COUNTS = re.compile(rb"[ \t]*[+-]?\d{1,32}[ \t]*(?:,[ \t]*[+-]?\d{1,32}[ \t]*)*")
_BYTES_PER_FIELD = 32


def encode_ascii(counts: Counts) -> bytes:
    """A line for each column of `counts`, which has a row for each channel."""
    return "".join(",".join(map(str, sample)) + "\r\n" for sample in counts.T.tolist()).encode()


def longest_line_bytes(channels: Sequence[Channel]) -> int:
    """The length of an unpadded line with every channel at its widest."""
    return sum(max(len(str(limit)) for limit in channel.count_range) + 1 for channel in channels) + 1


class AsciiDecoder:
    """`joined_midway` says that the sender was already talking, so the first line may lack its start."""

    def __init__(
        self, channels: Sequence[Channel], tally: FrameTally, *, joined_midway: bool = False
    ) -> None:
        self._channel_count = len(channels)
        self._first_range = channels[0].count_range
        self._ranges = RangeCheck(channels)
        self._lines = LineSplitter(_BYTES_PER_FIELD * (len(channels) + 2))
        self._tally = tally
        self._may_be_cut = joined_midway
        self._missed = 0

    def feed(self, data: bytes) -> list[Frame]:
        frames = []
        for line in self._lines.feed(data):
            if line is None:
                self._reject(self._lines.overlong_fault)
            elif line.strip() and (frame := self._decode(line)):
                frames.append(frame)
            self._may_be_cut = False
        return frames

    def _decode(self, line: bytes) -> Frame | None:
        fields = line.split(b",")
        if not _COUNTS.fullmatch(line):
            fault = f"{line[:60]!r} is not whole numbers between commas{framing_hint(line)}"
        elif len(fields) != self._channel_count:
            fault = f"{line[:60]!r} has {len(fields)} counts for {self._channel_count} channels"
        elif self._may_be_cut and self._could_end_another_count(fields[0]):
            return None
        else:
            counts = tuple(map(int, fields))
            fault = self._ranges.fault(counts) or ""
            if not fault:
                missed, self._missed = self._missed, 0
                self._tally.good += 1
                return Frame(counts, missed)
        if not self._may_be_cut:
            self._reject(fault, self._samples_in(len(fields)))
        return None

    def _could_end_another_count(self, field: bytes) -> bool:
        """With 10 bits, "12" may be the end of "512", but "512" can be the end of nothing."""
        lowest, highest = self._first_range
        return field[:1].isdigit() and any(lowest <= int(start + field) <= highest for start in (b"1", b"-"))

    def _samples_in(self, field_count: int) -> int:
        """Lines that have run together keep their commas, which tell how many they were."""
        return max(1, (field_count - 1) // max(1, self._channel_count - 1))

    def _reject(self, fault: str, samples: int = 1) -> None:
        self._tally.reject(fault)
        self._missed += samples
