"""Registers of Modbus RTU and TCP devices. Nothing is ever written to them."""

import contextlib
import logging
import socket
import struct
import termios
import time
from collections.abc import Mapping, Sequence

from erimo.acquisition.drivers.polling import Answers
from erimo.acquisition.serial.port import PortError, open_port, port_error
from erimo.acquisition.values import strain_count
from erimo.config.channel import Channel
from erimo.config.environment import Sensor
from erimo.config.source import ModbusRtuSource, ModbusTcpSource, Register

# It would log every failed poll, for as long as a device is away. The poller reports faults sparingly.
logging.getLogger("pymodbus").setLevel(logging.CRITICAL)

_MOST_REGISTERS = 125
_STRUCT_CODES = {"int16": "h", "uint16": "H", "int32": "i", "uint32": "I", "float32": "f", "float64": "d"}
_REFUSALS = {1: "illegal function; see table", 2: "illegal address; addresses start at 0"}


class ModbusDevice:
    def __init__(self, source: ModbusTcpSource | ModbusRtuSource, channels: Sequence[Channel] = ()) -> None:
        # Imported here, to spare other stations its memory.
        from pymodbus.client import ModbusSerialClient, ModbusTcpClient

        self._source = source
        self._strain = {each.name: each for each in channels if not isinstance(each, Sensor)}
        self._quiet_until_s: dict[int, float] = {}
        self._client: ModbusTcpClient | ModbusSerialClient
        if isinstance(source, ModbusTcpSource):
            self._client = ModbusTcpClient(source.host, port=source.port, timeout=source.timeout_s, retries=0)
        else:
            self._client = ModbusSerialClient(
                source.port,
                baudrate=source.baud,
                parity=source.parity[0].upper(),
                stopbits=source.stop_bits,
                handle_local_echo=source.local_echo,
                timeout=source.timeout_s,
                retries=0,
            )

    def open(self) -> None:
        if self._client.connect():
            return
        # pymodbus keeps the cause to itself, so the same is tried once more without it.
        source = self._source
        try:
            if isinstance(source, ModbusTcpSource):
                socket.create_connection((source.host, source.port), source.timeout_s).close()
            else:
                open_port(source).close()
        except (OSError, termios.error, ValueError) as error:
            raise port_error(source.place, error) from None
        raise PortError(f"{source.place}: cannot be opened with these settings")

    def close(self) -> None:
        with contextlib.suppress(OSError, termios.error):
            self._client.close()  # type: ignore[no-untyped-call]

    def read(self, names: Sequence[str]) -> Answers:
        answers: dict[str, float | str] = {}
        for request in _requests({name: self._source.registers[name] for name in names}):
            answers |= self._ask(request)
        return answers

    def _ask(self, request: Mapping[str, Register]) -> Answers:
        from pymodbus.exceptions import ConnectionException, ModbusException

        client, first = self._client, next(iter(request.values()))
        count = max(register.end for register in request.values()) - first.address
        # An RTU answer does not say which registers it holds, so a late one would pass for the next.
        if time.monotonic() < self._quiet_until_s.get(first.device_id, 0):
            return dict.fromkeys(request, f"device_id {first.device_id} has yet to answer (see timeout_s)")
        read = client.read_input_registers if first.table == "input" else client.read_holding_registers
        try:
            reply = read(first.address, count=count, device_id=first.device_id)
        except (ConnectionException, OSError, termios.error):
            raise PortError(f"{self._source.place}: the connection was lost") from None
        except ModbusException:
            fault = f"no valid answer from device_id {first.device_id}"
            if isinstance(self._source, ModbusTcpSource):
                self.close()  # A peer that lost power never closes. The next request connects anew.
            else:
                self._quiet_until_s[first.device_id] = time.monotonic() + self._source.timeout_s
                fault += " (see baud, parity, timeout_s and local_echo)"
            return dict.fromkeys(request, fault)
        if reply.isError():
            cause = _REFUSALS.get(reply.exception_code, f"exception {reply.exception_code}")
            return dict.fromkeys(request, f"device_id {first.device_id} refused the request ({cause})")
        if len(reply.registers) != count:
            return dict.fromkeys(request, f"{len(reply.registers)} registers came instead of {count}")
        return {
            name: self._value(name, reply.registers[each.address - first.address : each.end - first.address])
            for name, each in request.items()
        }

    def _value(self, name: str, words: Sequence[int]) -> float | str:
        register = self._source.registers[name]
        words = words if register.word_order == "big" else words[::-1]
        data = b"".join(word.to_bytes(2, register.byte_order) for word in words)
        number: float = struct.unpack(">" + _STRUCT_CODES[register.format], data)[0]
        if name in self._strain:
            return strain_count(self._strain[name], register, number, time.time_ns())
        return number


def _requests(registers: Mapping[str, Register]) -> list[dict[str, Register]]:
    """Neighbours share a request, and so an instant. A device may refuse the addresses between others."""
    requests: list[dict[str, Register]] = []
    for name, each in sorted(registers.items(), key=lambda item: (*_bank(item[1]), item[1].address)):
        last = list(requests[-1].values()) if requests else []
        if not (
            last
            and _bank(each) == _bank(last[0])
            and each.address <= last[-1].end
            and each.end - last[0].address <= _MOST_REGISTERS
        ):
            requests.append({})
        requests[-1][name] = each
    return requests


def _bank(register: Register) -> tuple[int, str]:
    return register.device_id, register.table
