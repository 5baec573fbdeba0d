"""Serial framing, values with a unit, instruments that must be asked, and RS-485 adapters that echo."""

import contextlib
import os
import random
import select
import struct
import termios
import threading
import time
import tty

import pytest

from erimo.acquisition.drivers import polled_serial
from erimo.acquisition.drivers.modbus import ModbusDevice
from erimo.acquisition.drivers.polled_serial import PolledInstruments
from erimo.acquisition.serial.columns import decoder_for
from erimo.acquisition.serial.frames import FrameTally
from erimo.acquisition.serial.port import open_port
from tests.support.command import erimo
from tests.support.devices import modbus_server
from tests.support.live import erimo_run
from tests.support.servers import free_port
from tests.support.stations import make_station, station_toml
from tests.support.still_time import StillTime
from tests.support.waiting import wait_until

AIR = [{"name": "air", "kind": "pressure"}]


@contextlib.contextmanager
def instrument(answer, *, echo=False):
    """A pty whose other end answers each request."""
    far, near = os.openpty()
    tty.setraw(near)
    stop = threading.Event()

    def serve():
        while not stop.is_set():
            if select.select([far], [], [], 0.02)[0]:
                request = os.read(far, 256)
                os.write(far, request * echo)
                time.sleep(0.01)
                os.write(far, answer(request))

    thread = threading.Thread(target=serve)
    thread.start()
    try:
        yield os.ttyname(near)
    finally:
        stop.set()
        thread.join()
        os.close(far)
        os.close(near)


@contextlib.contextmanager
def punctual_instrument(monkeypatch, answer):
    """`answer` gives a delay and a reply. The driver's time passes only while it sleeps."""
    far, near = os.openpty()
    tty.setraw(near)
    replies = []

    def serve():
        if select.select([far], [], [], 0)[0]:
            delay_s, reply = answer(os.read(far, 256))
            replies.append((clock.monotonic() + delay_s, reply))
        while replies and replies[0][0] <= clock.monotonic():
            os.write(far, replies.pop(0)[1])

    monkeypatch.setattr(polled_serial, "time", clock := StillTime(serve))
    try:
        yield os.ttyname(near)
    finally:
        os.close(far)
        os.close(near)


def test_the_line_is_set_to_7e2_with_its_parity_checked(monkeypatch):
    # A pty forgets data bits and parity, so the test reads what the kernel is asked for.
    asked = []
    monkeypatch.setattr(termios, "tcsetattr", lambda _, __, settings: asked.append(settings))
    with instrument(bytes) as port:
        source = make_station(source={"port": port, "data_bits": 7, "parity": "even", "stop_bits": 2}).source
        open_port(source).close()
    framing = termios.CSIZE | termios.PARENB | termios.PARODD | termios.CSTOPB
    assert asked[0][2] & framing == termios.CS7 | termios.PARENB | termios.CSTOPB
    assert asked[-1][0] & termios.INPCK
    assert (source.bits_per_byte, source.summary) == (11, f"{port}, 9600 baud, 7E2, ascii")


def lines(channel=None, **source):
    station, tally = make_station(channel, source={"port": "p", **source}), FrameTally()
    return decoder_for(station.source, station.channels, tally, joined_midway=False), tally


@pytest.mark.parametrize(
    ("source", "line"),
    [
        ({"units": "nanostrain"}, b"13.6,-27,+0"),
        ({"units": "microstrain"}, b".0136,-2.72e-2,0."),
        ({"units": "strain"}, b"+1.36E-08,-2.72D-08,0.0E+00"),
        ({"counts_per_unit": 1000}, b"0.5221,0.492,5.12e-1"),
    ],
)
def test_decimal_values_become_counts(source, line):
    assert lines(**source)[0].feed(line + b"\r\n")[0].counts == (522, 492, 512)


def test_the_calibration_of_the_lines_own_time_applies():
    later = {"calibrations": [{"start": "2024-01-01", "nanostrain_per_count": 2.0, "zero_count": 100}]}
    decoder, _ = lines(later, units="nanostrain", columns=["time", "AB", "CD", "EF"])
    frames = decoder.feed(b"2023-12-31T23:59:59,13.6,0,0\n2024-01-01T00:00:00,14,0,0\n")
    assert [frame.counts[0] for frame in frames] == [522, 107]


@pytest.mark.parametrize("value", [b"nan", b"1e999", b"9.9E+37", b"1_0", b"1\x003", b"", b"1e"])
def test_what_is_no_strain_is_a_gap(value):
    decoder, tally = lines(units="nanostrain")
    assert [frame.missed for frame in decoder.feed(value + b",0,0\n0,0,0\n")] == [1]
    assert tally.last_fault.startswith("AB = ")


@pytest.mark.parametrize("separator", [",", "any"])
def test_decimal_lines_recover_from_garbage(separator):
    rng, (decoder, _) = random.Random(1), lines(units="nanostrain", separator=separator)
    for _ in range(500):
        decoder.feed(rng.choice([rng.randbytes(300), bytes(rng.choices(b"0123456789.,,eE+-\n", k=60))]))
        assert decoder.feed(b"\n1.36,0,0\n")[-1].counts == (513, 512, 512)


def asked(port, *requests, **more):
    source = {
        "type": "serial-polled",
        "port": port,
        "requests": requests,
        "timeout_s": 10,
        "units": "nanostrain",
        **more,
    }
    station = make_station(source=source, environment=AIR)
    device = PolledInstruments(station.sources[0], station.carried_by(station.sources[0]))
    device.open()
    return contextlib.closing(device)


GAUGES = {"send": "S?\r", "columns": ["AB", "CD", "EF"]}
BAROMETER = {"send": "*0100P3\r\n", "reply_prefix": "*0001", "columns": ["air"]}


@pytest.mark.parametrize("echo", [False, True])
def test_two_instruments_on_one_line(echo):
    answers = {b"S?\r": b"13.6,OVER,0\r\n", b"*0100P3\r\n": b"*00011013.25\r\n"}
    with instrument(answers.get, echo=echo) as port, asked(port, GAUGES, BAROMETER) as device:
        assert device.read(["AB", "CD", "air"]) == {"AB": 522, "CD": "'OVER' is not a number", "air": 1013.25}


@pytest.mark.parametrize(
    ("send", "reply", "columns"),
    [
        ("SEND\r", b">SEND\r\nP1=  1013.25 hPa  T= 20.1 \xb0C\r\n>", ["air", "-"]),
        ("#01\r", b">-02.345+1013.25\r", ["-", "air"]),
        ("0R0!", b"0R0!0+1013.25-20.1\r\n", ["-", "air", "-"]),
        ("P\r", b"\x02+ 1.01325E+03mbar\x03\r\n", ["air"]),
    ],
)
def test_numbers_among_labels_prompts_and_signs(send, reply, columns):
    request = {"send": send, "columns": columns}
    with instrument(lambda _: reply) as port, asked(port, request, GAUGES, separator="any") as device:
        assert device.read(["air"]) == {"air": 1013.25}


@pytest.mark.parametrize(
    ("reply", "fault"),
    [
        (b"\xb10\xb13.\xb25\x8d\n", """reads '1013.25' with data_bits = 7 and parity = "even\""""),
        (b"1013.25", "b'1013.25' has no line end"),
        (b"P=\x00013.25\r\n", "is damaged"),
    ],
)
def test_an_answer_that_cannot_be_read_says_why(monkeypatch, reply, fault):
    request = {"send": "P\r", "columns": ["air"]}
    with (
        punctual_instrument(monkeypatch, lambda _: (0, reply)) as port,
        asked(port, request, GAUGES, separator="any") as device,
    ):
        assert fault in device.read(["air"])["air"]


def test_a_streams_prefix_is_no_part_of_its_first_number():
    decoder, tally = lines(line_prefix="*0001")
    frames = decoder.feed(b"*0001512,513,514\r\n*0002600,600,600\r\n*0001500,501,502\r\n")
    assert [(frame.counts, frame.missed) for frame in frames] == [((512, 513, 514), 0), ((500, 501, 502), 1)]
    assert "does not begin with line_prefix" in tally.last_fault


def test_a_late_answer_is_not_taken_for_the_next_instruments(monkeypatch):
    def answer(request):
        return (0.35, b"1,1,1\r") if request == b"P?\r" else (0, b"0,0,0\r")

    slow = {"send": "P?\r", "columns": ["air", "-", "-"]}
    with punctual_instrument(monkeypatch, answer) as port, asked(port, slow, GAUGES, timeout_s=0.3) as device:
        assert device.read(["air", "AB"]) == {"air": "no line answered 'P?\\r' within 0.3 s", "AB": 512}


def test_an_asked_instrument_recovers_from_garbage():
    rng = random.Random(1)
    replies = iter([reply for _ in range(10) for reply in (rng.randbytes(400) + b"\n", b"0,0,0\n")])
    with instrument(lambda _: next(replies)) as port, asked(port, GAUGES) as device:
        for _ in range(10):
            assert isinstance(device.read(["AB"])["AB"], str)
            assert device.read(["AB"]) == {"AB": 512}


def test_the_daemon_records_an_asked_instrument(tmp_path):
    station, data = tmp_path / "station.toml", tmp_path / "data"

    def exported():
        return erimo("export", station, "--data-dir", data, "--units", "counts").stdout.splitlines()[1:]

    with instrument(lambda _: b"+1.36E-08;0;-2.72E-08\r\n") as port:
        source = f'[source]\ntype = "serial-polled"\nport = "{port}"\nunits = "strain"\nseparator = ";"\n'
        source += 'requests = [{ send = "READ?\\r\\n", columns = ["AB", "CD", "EF"] }]'
        station.write_text(station_toml(source).replace("6.15", "2"))
        with erimo_run(station, data) as daemon:
            wait_until(exported, "a sample")
            daemon.stop()
    assert {row.partition(",")[2] for row in exported()} == {"522,512,492"}


def modbus(source, registers):
    station = make_station(source={"timeout_s": 10, **source, "registers": registers})
    device = ModbusDevice(station.sources[0], station.channels)
    device.open()
    return contextlib.closing(device)


def test_modbus_floats_are_strain_in_their_unit():
    port, words = free_port(), struct.unpack(">6H", struct.pack(">3f", 0.0136, 0.492, 1.5))
    registers = {
        "AB": {"address": 0, "format": "float32", "units": "microstrain"},
        "CD": {"address": 2, "format": "float32", "counts_per_unit": 1000},
        "EF": {"address": 4, "format": "float32"},
    }
    with (
        modbus_server(port, words),
        modbus({"type": "modbus-tcp", "host": "127.0.0.1", "port": port}, registers) as device,
    ):
        answers = device.read(list(registers))
    assert answers == {
        "AB": 522,
        "CD": 492,
        "EF": "1.5 is not a whole number of counts (see units and counts_per_unit)",
    }


def rtu_answer(data):
    frame, crc = bytes([1, 4, len(data)]) + data, 0xFFFF
    for byte in frame:
        crc ^= byte
        for _ in range(8):
            crc = crc >> 1 ^ 0xA001 * (crc & 1)
    return frame + crc.to_bytes(2, "little")


def test_a_late_modbus_answer_is_not_taken_for_the_next_registers():
    delays_s = iter([4.5])

    def answer(request):
        time.sleep(next(delays_s, 0))
        return rtu_answer((500 + request[3]).to_bytes(2))

    registers = {name: {"address": 10 * place} for place, name in enumerate(["AB", "CD", "EF"])}
    with (
        instrument(answer) as port,
        modbus({"type": "modbus-rtu", "port": port, "timeout_s": 3}, registers) as device,
    ):
        assert all(isinstance(each, str) for each in device.read(list(registers)).values())
        time.sleep(3)
        assert device.read(list(registers)) == {"AB": 500, "CD": 510, "EF": 520}


def test_modbus_floats_in_other_orders_and_sizes():
    data = struct.pack("<f", 513) + struct.pack(">d", 514) + bytes.fromhex("0044 00c0")
    registers = {
        "AB": {"address": 0, "format": "float32", "word_order": "little", "byte_order": "little"},
        "CD": {"address": 2, "format": "float64"},
        "EF": {"address": 6, "format": "float32", "byte_order": "little"},
    }
    with (
        instrument(lambda _: rtu_answer(data)) as port,
        modbus({"type": "modbus-rtu", "port": port}, registers) as device,
    ):
        assert device.read(list(registers)) == {"AB": 513, "CD": 514, "EF": 515}


def test_modbus_through_an_adapter_that_echoes():
    def answer(_):
        return rtu_answer(bytes.fromhex("0200 0201 0202"))

    registers = {name: {"address": address} for address, name in enumerate(["AB", "CD", "EF"])}
    with (
        instrument(answer, echo=True) as port,
        modbus({"type": "modbus-rtu", "port": port, "local_echo": True}, registers) as device,
    ):
        assert [device.read(list(registers)) for _ in range(3)] == [{"AB": 512, "CD": 513, "EF": 514}] * 3
