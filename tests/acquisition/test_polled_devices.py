import asyncio
import contextlib
import socket
import time
from types import SimpleNamespace

import pytest
import serial

from erimo.acquisition.clock.trusted import TrustedClock
from erimo.acquisition.drivers import iio, polling
from erimo.acquisition.drivers.modbus import ModbusDevice
from erimo.acquisition.drivers.polling import Poller
from erimo.acquisition.serial.frames import FrameTally
from erimo.acquisition.serial.port import PortBusyError, PortError
from erimo.acquisition.sources import Sources, check_source
from erimo.config.source import ModbusRtuSource, ModbusTcpSource
from tests.support.devices import iio_device, modbus_server, null_modem
from tests.support.live import Cable
from tests.support.servers import free_port
from tests.support.stations import make_station
from tests.support.still_time import StillTime

INPUTS = {"AB": "voltage0", "CD": "voltage1", "EF": "voltage2-voltage3"}
RAW = {"in_voltage0_raw": 500, "in_voltage1_raw": 600, "in_voltage2-voltage3_raw": 700}
# 0x447D5000 is 1013.25 in IEEE 754.
WORDS = [0xFFFE, 0x0001, 0x0002, 0x447D, 0x5000]
REGISTERS = {
    "signed": ({"address": 0}, -2),
    "unsigned": ({"address": 0, "format": "uint16"}, 65534),
    "long": ({"address": 0, "format": "int32"}, -131071),
    "swapped": ({"address": 1, "format": "uint32", "word_order": "little"}, 131073),
    "float": ({"address": 3, "format": "float32"}, 1013.25),
    "held": ({"address": 0, "table": "holding"}, 77),
    "absent": ({"address": 900}, "device_id 1 refused the request (illegal address; addresses start at 0)"),
}


@contextlib.asynccontextmanager
async def running(make):
    blocks = asyncio.Queue()
    task = asyncio.create_task(make(blocks.put_nowait).run())
    try:
        async with asyncio.timeout(60):
            yield blocks
    finally:
        task.cancel()
        await asyncio.wait([task])


def test_iio_gives_raw_counts_and_converts_the_kernels_units(tmp_path, monkeypatch):
    monkeypatch.setattr(iio, "DEVICES", tmp_path)
    iio_device(tmp_path / "iio:device0", name="other")
    scaled = {"in_temp1_raw": 300, "in_temp1_offset": -100, "in_temp_scale": 62.5, "in_voltage_scale": 3.2}
    folder = iio_device(tmp_path / "iio:device1", name="adc", in_pressure_input="101.325", **scaled, **RAW)
    station = make_station(
        source={"type": "iio", "device": "adc", "inputs": {**INPUTS, "p": "pressure", "t": "temp1"}},
        environment=[{"name": "p", "kind": "pressure"}, {"name": "t", "kind": "temperature"}],
    )
    (source,) = station.all_sources
    device = iio.IioDevice(source, station.carried_by(source))
    device.open()
    assert device.read(source.names) == pytest.approx(
        {"AB": 500, "CD": 600, "EF": 700, "p": 1013.25, "t": 12.5}
    )
    assert check_source(station) == []

    (folder / "in_voltage1_raw").unlink()
    assert device.read(["AB", "CD"]) == {"AB": 500, "CD": "in_voltage1_raw: No such file or directory"}
    assert "has no in_voltage1_raw" in check_source(station)[0]
    folder.rename(tmp_path / "gone")
    with pytest.raises(PortError, match="has gone"):
        device.read(["AB"])
    assert "this computer has other" in check_source(station)[0]


@pytest.mark.parametrize("wire", ["tcp", "rtu"])
def test_modbus_registers_are_read_in_every_format(wire):
    common = {"registers": {name: each[0] for name, each in REGISTERS.items()}, "timeout_s": 10}
    with null_modem() as (ours, theirs):
        port = free_port() if wire == "tcp" else theirs
        source = (
            ModbusTcpSource(type="modbus-tcp", host="127.0.0.1", port=port, **common)
            if wire == "tcp"
            else ModbusRtuSource(type="modbus-rtu", port=ours, baud=38400, **common)
        )
        with modbus_server(port, WORDS, [77]), contextlib.closing(ModbusDevice(source)) as device:
            device.open()
            assert device.read(source.names) == {name: each[1] for name, each in REGISTERS.items()}
            if wire == "rtu":
                with pytest.raises(PortBusyError):
                    ModbusDevice(source).open()


def test_a_modbus_server_that_never_answers_gives_no_number():
    with socket.create_server(("127.0.0.1", 0)) as mute:
        place = {"host": "127.0.0.1", "port": mute.getsockname()[1]}
        source = ModbusTcpSource(type="modbus-tcp", registers={"AB": {"address": 0}}, timeout_s=0.1, **place)
        device = ModbusDevice(source)
        device.open()
        assert device.read(["AB"]) == {"AB": "no valid answer from device_id 1"}
    with pytest.raises(PortError, match="Connection refused"):
        device.open()


class SlowClockReader:
    """Its reading is the time at which it was asked, in milliseconds."""

    def __init__(self, clock):
        self.clock, self.origin_ns = clock, clock.time_ns()

    def open(self):
        pass

    def close(self):
        pass

    def read(self, names):
        asked_ms = (self.clock.time_ns() - self.origin_ns) // 10**6
        self.clock.sleep(0.02)
        return dict.fromkeys(names, asked_ms) | {"EF": 0.5}


def test_the_time_that_a_poll_takes_does_not_add_up(monkeypatch):
    monkeypatch.setattr(polling, "time", clock := StillTime())
    monkeypatch.setattr(polling, "CLOCK", TrustedClock(clock.time_ns, clock.monotonic_ns))
    channels = make_station({"sample_rate_hz": 20, "bits": 32, "zero_count": 0}).channels
    device, tally, blocks = SlowClockReader(clock), FrameTally(), []
    after_thirty = SimpleNamespace(is_set=lambda: len(blocks) == 30, wait=clock.sleep)
    Poller(device, "adc", channels, tally, print, {})._poll(after_thirty, blocks.append)
    assert blocks[0].start_ns % 50_000_000 == 0
    assert [block.start_ns - blocks[0].start_ns for block in blocks] == [n * 50_000_000 for n in range(30)]
    assert {block.counts[0, 0] - (block.start_ns - device.origin_ns) // 10**6 for block in blocks} == {0}
    assert blocks[0].present[:, 0].tolist() == [True, True, False]
    assert tally.bad == 30


async def test_a_busy_port_stops_no_other_source_and_each_goes_on_after_its_own_record(tmp_path, caplog):
    folder = iio_device(tmp_path / "adc", **RAW)
    with Cable(tmp_path / "busy") as busy, serial.Serial(str(busy.link), exclusive=True):
        station = make_station(
            sources=[
                {"port": str(busy.link), "columns": ["AB"]},
                {"port": str(tmp_path / "absent"), "columns": ["CD"]},
                {"type": "iio", "device": str(folder), "inputs": {"EF": "voltage0"}},
            ]
        )
        ahead_ns = time.time_ns() + 3600 * 10**9
        async with running(lambda deliver: Sources(station, deliver, {"AB": ahead_ns})) as queue:
            while "in use" not in caplog.text:
                await queue.get()
            assert (await queue.get()).start_ns < time.time_ns() + 10**9
        async with running(lambda deliver: Sources(station, deliver, {"EF": ahead_ns})) as queue:
            assert (await queue.get()).start_ns >= ahead_ns
