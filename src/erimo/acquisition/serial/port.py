"""A pyserial port that never blocks the event loop."""

import asyncio
import contextlib
import errno
import os
import termios
import time
from collections.abc import Callable
from typing import NamedTuple, Self

import serial

from erimo.config.source import SerialLine
from erimo.errors import ConfigError, ErimoError

_READ_BYTES = 1 << 16
_FEW_BYTES = 256
_POLL_S = 0.02


class PortError(ErimoError):
    """The port is absent or has failed, and may come back."""


class PortBusyError(PortError):
    """Another program holds the port."""


def unopened_port(source: SerialLine) -> serial.Serial:
    try:
        return serial.serial_for_url(
            source.port,
            source.baud,
            bytesize=source.data_bits,
            parity=source.parity[0].upper(),
            stopbits=source.stop_bits,
            timeout=0,
            exclusive=True,
            do_not_open=True,
        )
    except ValueError as error:
        raise ConfigError(f"source port {source.port}: {error}") from None


def open_port(source: SerialLine) -> serial.Serial:
    """It blocks. The port's reads do not."""
    try:
        device = unopened_port(source)
        device.open()
        if source.parity != "none" and isinstance(device, serial.Serial):
            # pyserial turns the check off. With it, a damaged byte arrives as NUL, which no number holds.
            settings = termios.tcgetattr(device.fileno())
            settings[0] = settings[0] & ~termios.IGNPAR | termios.INPCK
            with contextlib.suppress(termios.error):
                termios.tcsetattr(device.fileno(), termios.TCSANOW, settings)
    except (OSError, termios.error, ValueError) as error:
        raise port_error(source.port, error) from None
    return device


def _cause(error: Exception) -> str:
    """pyserial wraps the system's error in words that repeat the port's name."""
    for each in (error, error.__context__):
        if isinstance(each, OSError) and each.errno and each.errno > 0:
            return os.strerror(each.errno)
    return str(error)


def port_error(port: str, error: Exception) -> PortError:
    """Why `port` could not be opened."""
    if getattr(error, "errno", None) in (errno.EAGAIN, errno.EBUSY):
        return PortBusyError(f"{port}: in use by another program, such as another `erimo run`")
    if isinstance(error, termios.error) and error.args[0] == errno.EINVAL:
        return PortError(f"{port}: the port does not take this baud, data_bits, parity or stop_bits")
    return PortError(f"{port}: {_cause(error)}")


class NextLook(NamedTuple):
    """The port is left alone until the one time, and read by the other even if it is silent."""

    earliest_s: float
    latest_s: float


class _Watch:
    """Calls `look` straight from the event loop, which is cheaper than waking a task for each sample."""

    def __init__(self, descriptor: int, look: Callable[[], NextLook]) -> None:
        self._loop = asyncio.get_running_loop()
        self.failure: asyncio.Future[None] = self._loop.create_future()
        self._descriptor, self._look = descriptor, look
        self._earliest_s = 0.0
        self._timer = self._loop.call_later(0, self._resume)

    def stop(self) -> None:
        self._timer.cancel()
        self._loop.remove_reader(self._descriptor)

    def _resume(self) -> None:
        self._earliest_s = 0.0
        self._loop.add_reader(self._descriptor, self._on_due)
        self._on_due()

    def _on_due(self) -> None:
        if self.failure.done():
            return
        if self._loop.time() < self._earliest_s:
            self.stop()
            self._timer = self._loop.call_at(self._earliest_s, self._resume)
            return
        self._timer.cancel()
        try:
            self._earliest_s, latest_s = self._look()
        except Exception as error:  # noqa: BLE001 - raised in the task that listens
            self.failure.set_exception(error)
            return
        self._timer = self._loop.call_at(latest_s, self._on_due)


class Port:
    def __init__(self, device: serial.Serial) -> None:
        self._device = device
        self._is_local = type(device) is serial.Serial
        self._failure: PortError | None = None
        self._descriptor: int | None = None
        with contextlib.suppress(OSError):  # rfc2217:// has no descriptor, and is polled.
            self._descriptor = device.fileno()

    @classmethod
    async def open(cls, source: SerialLine) -> Self:
        return cls(await asyncio.to_thread(open_port, source))

    async def close(self) -> None:
        with contextlib.suppress(OSError, termios.error):
            await asyncio.to_thread(self._device.close)

    async def wait_for_data(self, timeout_s: float) -> None:
        if self._descriptor is None:
            await asyncio.sleep(_POLL_S)
            return
        loop = asyncio.get_running_loop()
        ready = asyncio.Event()
        loop.add_reader(self._descriptor, ready.set)
        timer = loop.call_later(timeout_s, ready.set)
        try:
            await ready.wait()
        finally:
            timer.cancel()
            loop.remove_reader(self._descriptor)

    async def listen(self, take: Callable[[bytes], NextLook]) -> None:
        """Give `take` what arrives, until the port fails. Times are those of `time.monotonic`."""
        while self._descriptor is None:
            earliest_s, latest_s = take(self.read())
            await asyncio.sleep(min(max(earliest_s, time.monotonic() + _POLL_S), latest_s) - time.monotonic())
        watch = _Watch(self._descriptor, lambda: take(self.read()))
        try:
            await watch.failure
        finally:
            watch.stop()

    def read(self) -> bytes:
        """What has arrived, which may be nothing. Bytes that came before a failure are given first."""
        data = bytearray()
        if self._is_local and not self._failure:
            # The usual few bytes, at a third of pyserial's cost. It is left to tell silence from a fault.
            with contextlib.suppress(OSError):
                data += os.read(self._device.fileno(), _FEW_BYTES)
            if 0 < len(data) < _FEW_BYTES:
                return bytes(data)
        try:
            while not self._failure and len(data) < _READ_BYTES and (more := self._device.read(_READ_BYTES)):
                data += more
        except (OSError, termios.error) as error:
            self._failure = PortError(f"{self._device.port}: {_cause(error)}")
        if self._failure and not data:
            raise self._failure
        return bytes(data)
