"""Samples from a serial port, for as long as it takes and however often the port goes away."""

import asyncio
import logging
import math
import os
import stat
import time
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from erimo.acquisition.clock.sampling import SampleClock
from erimo.acquisition.clock.stamps import SensorSplitter, StampClock
from erimo.acquisition.clock.trusted import CLOCK, Return
from erimo.acquisition.serial.ascii import longest_line_bytes
from erimo.acquisition.serial.binary import frame_bytes
from erimo.acquisition.serial.columns import decoder_for
from erimo.acquisition.serial.frames import Decoder, Frame, FrameTally
from erimo.acquisition.serial.port import NextLook, Port, PortBusyError, PortError, unopened_port
from erimo.blocks import Block, joined_runs
from erimo.config.channel import Channel
from erimo.config.environment import Sensor
from erimo.config.source import TIME_COLUMN, SerialLine, SerialSource
from erimo.config.station import Station
from erimo.errors import ConfigError
from erimo.tasks.beat import next_beat_s
from erimo.times import NS_PER_S, format_time

log = logging.getLogger(__name__)

_QUIET_S = 0.1
_LOOK_S = 0.25
_GATHER_S = 0.03
_MID_FRAME_S = 0.005
_AHEAD_OF_BEAT_S = 0.02
_BURST_FRAMES = 64
_BURST_SPEED = 2
_REOPEN_S = 0.25
_SILENCE_S = 30.0
_BAD_FRAME_LOG_S = 600.0
_NOTABLE_LEAD_S = 10.0


class _Arrival(NamedTuple):
    frames: Sequence[Frame]
    time_ns: int
    last_return: Return | None


class SerialReader:
    """Hands timed blocks to `deliver`, which must not wait.

    A frame's time of arrival is noted at once. All else is cheaper for several frames together, and waits
    for the last frame before the beat on which the journal is written. Only a steady line's frames wait:
    the rate is measured by when blocks are delivered, and that of bursts would come out as the beat's.
    """

    def __init__(
        self,
        station: Station,
        source: SerialSource,
        tally: FrameTally,
        deliver: Callable[[Block], None],
        *,
        stored_end_ns: int | None = None,
        sensor_ends_ns: Mapping[str, int] | None = None,
        on_listening: Callable[[], None] | None = None,
    ) -> None:
        self._channels = station.carried_by(source)
        names = tuple(channel.name for channel in self._channels)
        rate_hz = max(channel.rate_hz for channel in self._channels)
        self._tally = tally
        self._on_listening = on_listening
        self._source = source
        self._deliver = deliver
        self._sensors = SensorSplitter(self._channels, sensor_ends_ns or {})
        self._stored_end_ns = stored_end_ns
        self._last_return = CLOCK.last_return
        self._clock = (
            StampClock(names, rate_hz, stored_end_ns, tally)
            if TIME_COLUMN in (source.columns or ())
            else SampleClock(names, rate_hz, stored_end_ns)
        )
        self._burst_rate_hz = _BURST_SPEED * float(rate_hz)
        self._silence_s = max(_SILENCE_S, float(3 / rate_hz))
        self._arrivals: list[_Arrival] = []
        self._due_s = 0.0
        self._heard_s = 0.0
        self._faults_logged: set[str] = set()
        self._return_logged = False
        self._bad_logged = 0
        self._bad_logged_s = -math.inf
        if stored_end_ns is not None and isinstance(self._clock, SampleClock):
            warn_if_ahead(stored_end_ns, float(1 / rate_hz))

    async def run(self) -> None:
        """Read until cancelled. Raises only if the settings are wrong or the port is taken at the start."""
        starting = True
        while True:
            try:
                await self._read_until_failure(await Port.open(self._source))
            except PortError as error:
                if starting and isinstance(error, PortBusyError):
                    raise
                self._warn_once(f"{error}; waiting for the port")
            starting = False
            await asyncio.sleep(_REOPEN_S)

    async def _read_until_failure(self, port: Port) -> None:
        try:
            self._note([])
            self._heard_s = time.monotonic()
            await self._listen(port)
        finally:
            self._time_arrivals()
            self._hand_on(self._clock.interrupt())
            await port.close()

    async def _listen(self, port: Port) -> None:
        # A line that is quiet for a moment is between frames, so what comes next is whole.
        await port.wait_for_data(_QUIET_S + 2 * self._source.bits_per_byte / self._source.baud)
        data = port.read()
        decoder = decoder_for(self._source, self._channels, self._tally, joined_midway=bool(data))
        self._take(decoder, data)
        if self._on_listening:
            self._on_listening()
        if not self._faults_logged:
            log.info("reading %s (%s, %d baud)", self._source.port, self._source.protocol, self._source.baud)
        elif not self._return_logged:
            log.info("%s: the port is open", self._source.port)
        self._return_logged = bool(self._faults_logged)
        try:
            await port.listen(partial(self._look, decoder))
        except asyncio.CancelledError:
            try:
                self._take(decoder, port.read())
            except PortError as error:
                log.debug("%s", error)
            raise

    def _look(self, decoder: Decoder, data: bytes) -> NextLook:
        before_s, frames, now_s = self._heard_s, self._take(decoder, data), time.monotonic()
        if not self._due_s:
            self._due_s = next_beat_s(now_s) - _AHEAD_OF_BEAT_S
        next_frame_s = max(now_s - before_s, _GATHER_S) if frames else 0.0
        is_burst = frames > min(_BURST_FRAMES, (now_s - before_s) * self._burst_rate_hz)
        is_unsteady = is_burst or (isinstance(self._clock, SampleClock) and self._clock.is_holding)
        if now_s + next_frame_s >= self._due_s or is_unsteady or CLOCK.is_in_doubt:
            self._time_arrivals()
            self._report_trouble()
        # Or a UART would wake us for every few bytes. A long wait would make a frame late.
        pause_s = _GATHER_S if frames else _MID_FRAME_S if data else 0.0
        return NextLook(now_s + pause_s, min(now_s + _LOOK_S, self._due_s or math.inf))

    def _hand_on(self, blocks: list[Block]) -> None:
        if isinstance(self._clock, StampClock):
            blocks, self._clock.suspects = [*blocks, *self._clock.suspects], []
        for block in joined_runs(blocks):
            for part in self._sensors.split(CLOCK.graded(block)):
                self._deliver(part)

    def _note(self, frames: Sequence[Frame]) -> None:
        self._arrivals.append(_Arrival(frames, CLOCK.now_ns(), CLOCK.last_return))

    def _time_arrivals(self) -> None:
        arrivals, self._arrivals, self._due_s = self._arrivals, [], 0.0
        blocks = []
        for frames, time_ns, back in arrivals:
            if back is not None and back != self._last_return and isinstance(self._clock, SampleClock):
                blocks += self._clock.interrupt()
                self._last_return, self._stored_end_ns = back, back.spared(self._stored_end_ns)
                self._clock.take_up(self._stored_end_ns)
            blocks += self._clock.push(frames, time_ns)
        self._hand_on(blocks)

    def _take(self, decoder: Decoder, data: bytes) -> int:
        """Says how many frames it completed."""
        frames = decoder.feed(data)
        self._note(frames)
        if frames:
            self._heard_s = time.monotonic()
            if self._faults_logged:
                self._faults_logged.clear()
                self._return_logged = False
                log.info("reading %s: samples are arriving", self._source.port)
        return len(frames)

    def _report_trouble(self) -> None:
        now_s = time.monotonic()
        if self._tally.bad > self._bad_logged and now_s - self._bad_logged_s > _BAD_FRAME_LOG_S:
            self._bad_logged, self._bad_logged_s = self._tally.bad, now_s
            log.warning(
                "%s: bad frame (%d so far): %s", self._source.port, self._tally.bad, self._tally.last_fault
            )
        if now_s - self._heard_s > self._silence_s:
            silence = f"{self._source.port}: no sample for {self._silence_s:g} s"
            if "://" in self._source.port:
                raise PortError(silence)  # A peer that lost power never closes its connection.
            self._warn_once(silence)

    def _warn_once(self, fault: str) -> None:
        if fault not in self._faults_logged:
            self._faults_logged.add(fault)
            log.warning("%s", fault)


def warn_if_ahead(stored_end_ns: int, period_s: float) -> None:
    lead_s = (stored_end_ns - time.time_ns()) / NS_PER_S
    if lead_s > period_s + _NOTABLE_LEAD_S:
        log.warning(
            "the stored record ends at %s, %.0f s ahead of this computer's clock, and new samples will be "
            "timed after it; check the clock, or use another --data-dir if those data are simulated",
            format_time(stored_end_ns),
            lead_s,
        )


def check_port(source: SerialLine) -> list[str]:
    fault = _url_fault(source) if "://" in source.port else _device_fault(Path(source.port))
    return [f"source port {source.port}: {fault}"] if fault else []


def check_line(source: SerialSource, channels: Sequence[Channel]) -> list[str]:
    """Whether the baud rate can carry the strain counts. The width of other columns is not known."""
    strain = [channel for channel in channels if not isinstance(channel, Sensor)]
    if not strain or source.port.startswith("socket://"):
        return []
    size = (longest_line_bytes if source.protocol == "ascii" else frame_bytes)(strain)
    needed_baud = math.ceil(size * source.bits_per_byte * strain[0].rate_hz)
    if needed_baud <= source.baud:
        return []
    return [
        f"source baud: {source.baud} is too slow; {size} bytes a sample at "
        f"{strain[0].sample_rate_hz:g} Hz need at least {needed_baud}"
    ]


def _url_fault(source: SerialLine) -> str | None:
    try:
        unopened_port(source)
        url = urlsplit(source.port)
        if url.scheme in ("socket", "rfc2217") and not (url.hostname and url.port):
            return f"needs a host and a port, as in {url.scheme}://logger:4001"
    except ConfigError:
        return "not a kind of URL that pyserial knows, such as socket:// or rfc2217://"
    except (OSError, ValueError) as error:
        return str(error)
    return None


def _device_fault(path: Path) -> str | None:
    try:
        mode = path.stat().st_mode
    except OSError as error:
        present = sorted(map(str, Path("/dev/serial/by-id").glob("*")))
        return f"{error.strerror}" + (f"; this computer has {', '.join(present)}" if present else "")
    if not stat.S_ISCHR(mode):
        return "not a serial device; `erimo replay` reads files"
    if not os.access(path, os.R_OK | os.W_OK):
        return "this user may not open it; add the user to the device's group (often dialout)"
    return None
