"""The bytes of a data packet, as docs/reference/mqtt.md sets them out. Each packet stands alone."""

import struct
import zlib
from dataclasses import dataclass
from fractions import Fraction
from itertools import compress, pairwise

import numpy as np

from erimo.blocks import Block, Counts, SampleGrid, Times
from erimo.config.channel import Channel
from erimo.config.station import Station
from erimo.errors import InputError
from erimo.processing import companding
from erimo.processing.calibration import is_clipped, linear_near
from erimo.processing.signals import Signal

MAGIC = b"EP"
VERSION = 1
MOST_SAMPLES = 1024
LATEST_NS = 9 * 10**18  # Just within 64 bits, either side of 1970.

# Magic, version, flags, origin, first index, rate as a ratio, samples, channels.
_HEAD = struct.Struct("<2sBBqqIIHB")
# Nanostrain per count, lowest, highest and zero count, baseline, form.
_CHANNEL = struct.Struct("<diiiiB")
_CRC = struct.Struct("<I")
_COMPANDED = 1
_FORM_CODES, _FORM_HAS_GAPS = 0, 0x80
_WIDTHS = {1: "B", 2: "H", 4: "I"}


class MessageError(InputError):
    """What came from the broker is not a message that this version understands."""


@dataclass(frozen=True, slots=True)
class Packet:
    """A signal's times skip the samples that are missing, and it has no chains."""

    station_id: str
    companded: bool
    signals: list[Signal]


def encode_packets(station: Station, block: Block, *, companded: bool) -> list[bytes]:
    """Channels that station.toml no longer names have no calibration, and are left out."""
    if {sensor.name for sensor in station.environment}.issuperset(block.channels):
        return []
    return [
        _encode(station, part.cut(start, start + MOST_SAMPLES), companded)
        for part in _cut_at_epochs(station, block)
        for start in range(0, len(part), MOST_SAMPLES)
    ]


def _cut_at_epochs(station: Station, block: Block) -> list[Block]:
    """A packet has room for one calibration of each channel."""
    starts_ns = {each.start_ns for channel in station.channels for each in channel.calibrations}
    within_ns = sorted(start_ns for start_ns in starts_ns if block.start_ns < start_ns < block.end_ns)
    return [block.between(*span) for span in pairwise([block.start_ns, *within_ns, block.end_ns])]


def _encode(station: Station, block: Block, companded: bool) -> bytes:
    known, start_ns = {each.name: each for each in station.channels}, block.start_ns
    # A live packet has too few counts for NumPy to be quicker than lists.
    rows = zip(block.channels, block.counts.tolist(), block.present.tolist(), strict=True)
    channels = [
        _encode_channel(known[name], start_ns, list(compress(counts, present)), present, companded)
        for name, counts, present in rows
        if name in known and any(present)
    ]
    grid, flags = block.grid, _COMPANDED if companded else 0
    timing = grid.origin_ns, block.first_index, grid.rate_hz.numerator, grid.rate_hz.denominator
    head = _HEAD.pack(MAGIC, VERSION, flags, *timing, len(block), len(channels))
    body = b"".join([head, _text(station.id), *channels])
    return body + _CRC.pack(zlib.crc32(body))


def _encode_channel(
    channel: Channel, time_ns: int, counts: list[int], present: list[bool], companded: bool
) -> bytes:
    ordered = sorted(counts)
    form, baseline, values = (companded and _as_codes(channel, np.array(counts, np.int32))) or _as_offsets(
        counts, ordered
    )
    mask = b"" if len(counts) == len(present) else np.packbits(present).tobytes()
    worth, zero_count = linear_near(channel, ordered[len(ordered) // 2], time_ns)
    calibration = worth, *channel.count_range, zero_count
    head = _CHANNEL.pack(*calibration, baseline, form | (_FORM_HAS_GAPS if mask else 0))
    return _text(channel.name) + head + mask + values


def _as_codes(channel: Channel, counts: Counts) -> tuple[int, int, bytes] | None:
    """None where the law would saturate, or would hide or feign clipping."""
    baseline = companding.choose_baseline(counts)
    codes = companding.compress(counts, baseline)
    expanded, saturated = companding.expand(codes, baseline, channel.count_range)
    lowest, highest = channel.count_range
    if saturated.any() or counts.min() < lowest or counts.max() > highest:
        return None
    if (is_clipped(channel, expanded) != is_clipped(channel, counts)).any():
        return None
    return _FORM_CODES, baseline, codes.tobytes()


def _as_offsets(counts: list[int], ordered: list[int]) -> tuple[int, int, bytes]:
    width = next(width for width in _WIDTHS if ordered[-1] - ordered[0] < 256**width)
    return (
        width,
        ordered[0],
        struct.pack(f"<{len(counts)}{_WIDTHS[width]}", *(each - ordered[0] for each in counts)),
    )


def _text(text: str) -> bytes:
    return bytes([len(text.encode())]) + text.encode()


class _Reader:
    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    @property
    def has_more(self) -> bool:
        return self._at < len(self._data)

    def take(self, size: int) -> bytes:
        self._at += size
        if self._at > len(self._data):
            raise MessageError("the packet ends too soon")
        return self._data[self._at - size : self._at]

    def name(self) -> str:
        text = self.take(self.take(1)[0]).decode(errors="replace")
        if not text or not text.isprintable() or "\ufffd" in text:
            raise MessageError(f"{text!r} is not a name")
        return text


def decode_packet(payload: bytes) -> Packet:
    """Raises MessageError, and nothing else, for any bytes that are not a packet."""
    if len(payload) < _HEAD.size + _CRC.size or not payload.startswith(MAGIC):
        raise MessageError("not an Erimo packet")
    if payload[len(MAGIC)] != VERSION:
        raise MessageError(f"the packet has version {payload[len(MAGIC)]}; upgrade Erimo to read it")
    body = payload[: -_CRC.size]
    if _CRC.pack(zlib.crc32(body)) != payload[-_CRC.size :]:
        raise MessageError("the packet fails its checksum")
    reader = _Reader(body)
    _, _, flags, origin_ns, first_index, ticks, seconds, samples, channels = _HEAD.unpack(
        reader.take(_HEAD.size)
    )
    if flags & ~_COMPANDED or not 0 < samples <= MOST_SAMPLES or not 0 < seconds <= 86_400 * ticks:
        raise MessageError("the packet's flags, length or sample rate are out of range")
    grid = SampleGrid(origin_ns, Fraction(ticks, seconds))
    if not -LATEST_NS < grid.time_ns(first_index) <= grid.time_ns(first_index + samples) < LATEST_NS:
        raise MessageError("the packet's time is out of range")
    station_id, companded = reader.name(), bool(flags)
    times_ns = grid.times_ns(first_index, samples)
    signals = [_decode_channel(reader, times_ns, companded) for _ in range(channels)]
    if reader.has_more:
        raise MessageError("the packet has bytes after its last channel")
    return Packet(station_id, companded, signals)


def _decode_channel(reader: _Reader, times_ns: Times, companded: bool) -> Signal:
    name = reader.name()
    gain, lowest, highest, zero, baseline, form = _CHANNEL.unpack(reader.take(_CHANNEL.size))
    if not abs(gain) < 1e100 or lowest >= highest:
        raise MessageError(f"channel {name} has no usable calibration")
    if form & _FORM_HAS_GAPS:
        mask = np.frombuffer(reader.take(-(-len(times_ns) // 8)), np.uint8)
        times_ns = times_ns[np.unpackbits(mask, count=len(times_ns)).astype(bool)]
    width = form & ~_FORM_HAS_GAPS
    if width == _FORM_CODES and companded:
        codes = np.frombuffer(reader.take(len(times_ns)), np.int8)
        counts, wrong = companding.expand(codes, baseline, (lowest, highest))
    elif width in _WIDTHS:
        wide = np.frombuffer(reader.take(width * len(times_ns)), f"<u{width}").astype(np.int64) + baseline
        counts, wrong = wide.astype(np.int32), wide >= 2**31
    else:
        raise MessageError(f"channel {name} has the unknown form {width}")
    if wrong.any():
        raise MessageError(f"channel {name} has a value that stands for no count")
    nanostrain = (counts - float(zero)) * gain
    return Signal(name, times_ns, counts, nanostrain, (counts <= lowest) | (counts >= highest), {})
