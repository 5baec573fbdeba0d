"""Serial instruments that answer a request with one line of numbers."""

import contextlib
import termios
import time
from collections.abc import Iterator, Sequence

import serial

from erimo.acquisition.drivers.polling import Answers
from erimo.acquisition.serial.columns import cells_of, number_in
from erimo.acquisition.serial.lines import LineSplitter, framing_hint
from erimo.acquisition.serial.port import PortError, open_port, port_error
from erimo.acquisition.values import strain_count
from erimo.config.channel import Channel
from erimo.config.environment import Sensor
from erimo.config.source import PolledSerialSource, Request
from erimo.errors import InputError

_LONGEST_REPLY_BYTES = 1024
_LOOK_S = 0.005
_SILENCES_BEFORE_RECONNECTING = 3


class PolledInstruments:
    def __init__(self, source: PolledSerialSource, channels: Sequence[Channel]) -> None:
        self._source = source
        self._channels = {channel.name: channel for channel in channels}
        self._port: serial.Serial | None = None
        self._silences = 0
        self._quiet_from_s = 0.0

    def open(self) -> None:
        self._port, self._silences = open_port(self._source), 0

    def close(self) -> None:
        if self._port is not None:
            with contextlib.suppress(OSError, termios.error):
                self._port.close()

    def read(self, names: Sequence[str]) -> Answers:
        answers: dict[str, float | str] = {}
        for request in self._source.requests:
            if wanted := [name for name in request.names if name in names]:
                try:
                    cells = cells_of(self._ask(request), request.columns, self._source.separator)
                    answers |= {name: self._value(name, cells[name]) for name in wanted}
                except InputError as fault:
                    answers |= dict.fromkeys(wanted, str(fault))
                except (OSError, termios.error) as error:
                    raise port_error(self._source.port, error) from None
        return answers

    def _ask(self, request: Request) -> bytes:
        assert self._port is not None
        question, prefix = request.send.encode("latin-1"), request.reply_prefix.encode("latin-1")
        if not prefix:
            # Nothing would tell a late answer to the last request from the answer to this one.
            time.sleep(max(0, self._quiet_from_s - time.monotonic()))
        self._port.reset_input_buffer()
        self._port.write(question)
        other, splitter = b"", LineSplitter(_LONGEST_REPLY_BYTES)
        for whole in self._lines(self._port, splitter):
            if not (line := _without_echo(whole, question)):
                continue
            if line.startswith(prefix):
                self._silences = 0
                return line.removeprefix(prefix)
            other = line
        if len(self._source.requests) > 1:
            self._quiet_from_s = time.monotonic() + self._source.timeout_s
        self._silences += 1
        if "://" in self._source.port and self._silences >= _SILENCES_BEFORE_RECONNECTING * len(
            self._source.requests
        ):
            raise PortError(f"{self._source.port}: no answers")  # A peer that lost power never closes.
        if other:
            raise InputError(
                f"the answer {other[:60]!r} does not begin with reply_prefix{framing_hint(other)}"
            )
        if rest := _without_echo(splitter.unended.strip(), question):
            raise InputError(f"the answer {rest[:60]!r} has no line end{framing_hint(rest)}")
        raise InputError(f"no line answered {request.send!r} within {self._source.timeout_s:g} s")

    def _lines(self, port: serial.Serial, splitter: LineSplitter) -> Iterator[bytes]:
        deadline_s = time.monotonic() + self._source.timeout_s
        while time.monotonic() < deadline_s:
            time.sleep(_LOOK_S)
            lines = splitter.feed(port.read(_LONGEST_REPLY_BYTES))
            yield from (line.strip() for line in lines if line and line.strip())

    def _value(self, name: str, text: str) -> float | str:
        channel, number = self._channels[name], number_in(text)
        if number is None:
            return f"{text[:40]!r} is not a number"
        if isinstance(channel, Sensor):
            return number
        return strain_count(channel, self._source, number, time.time_ns())


def _without_echo(line: bytes, question: bytes) -> bytes:
    """An RS-485 adapter or the instrument may repeat the request, perhaps after the last answer's prompt."""
    if line.removeprefix(b">").strip() in (question.strip(), b""):
        return b""
    # The echo of a request with no line end, such as SDI-12's 0R0!, runs into the answer.
    return line if question[-1:].isalnum() else line.removeprefix(question)
