import asyncio
import bisect
import contextlib
import logging
import time

import pytest

from erimo.acquisition.clock import health
from erimo.acquisition.clock.trusted import TrustedClock
from erimo.acquisition.drivers import serial
from erimo.acquisition.drivers.serial import SerialReader
from erimo.acquisition.serial.columns import decoder_for
from erimo.acquisition.serial.frames import FrameTally
from erimo.acquisition.serial.port import PortBusyError
from erimo.acquisition.sources import check_source
from tests.support.live import Cable
from tests.support.stations import make_station
from tests.support.still_time import StillTime
from tests.support.waiting import wait_until


@contextlib.asynccontextmanager
async def reading(port):
    station = make_station(source={"port": str(port)})
    blocks, opened = asyncio.Queue(), asyncio.Queue()
    reader = SerialReader(
        station, station.source, FrameTally(), blocks.put_nowait, on_listening=lambda: opened.put_nowait(1)
    )
    task = asyncio.create_task(reader.run())
    try:
        async with asyncio.timeout(60):
            yield blocks, opened
    finally:
        task.cancel()
        await asyncio.wait([task])


async def test_an_absent_port_is_waited_for_and_a_vanished_one_reopened(tmp_path, caplog):
    caplog.set_level(logging.WARNING)
    async with reading(tmp_path / "tty") as (blocks, opened):
        await asyncio.to_thread(wait_until, lambda: "waiting" in caplog.text, "the warning")
        await asyncio.sleep(0.6)  # It tries again, and must not say so again.
        received = []
        for line in (b"12,2,3\n4,", b"5,6\n14,5,6\n"):
            with Cable(tmp_path / "tty") as cable:
                await opened.get()
                if not received:
                    assert caplog.text.count("No such file or directory; waiting") == 1
                cable.send(line)
                received.append(await blocks.get())
    assert [block.counts.T.tolist() for block in received] == [[[12, 2, 3]], [[14, 5, 6]]]
    assert received[1].start_ns > received[0].end_ns


async def test_a_serial_server_is_read_to_its_last_byte_and_called_again():
    peers = asyncio.Queue()
    server = await asyncio.start_server(lambda _, peer: peers.put_nowait(peer), "127.0.0.1", 0)
    async with (
        server,
        reading(f"socket://127.0.0.1:{server.sockets[0].getsockname()[1]}") as (blocks, opened),
    ):
        for count in (1, 2):
            peer = await peers.get()
            await opened.get()
            peer.write(b"%d,2,3\n" % count)
            peer.close()
            assert (await blocks.get()).counts.T.tolist() == [[count, 2, 3]]


async def test_a_port_in_use_refuses_a_second_reader_but_can_be_checked(tmp_path):
    with Cable(tmp_path / "tty") as cable:
        station = make_station(source={"port": str(cable.link)})
        async with reading(cable.link) as (blocks, opened):
            await opened.get()
            cable.send(b"1,2,3\n")
            assert check_source(station) == []
            with pytest.raises(PortBusyError, match="in use by another program"):
                await SerialReader(station, station.source, FrameTally(), print).run()
            assert (await blocks.get()).counts.T.tolist() == [[1, 2, 3]]


@pytest.mark.parametrize("burst", [1, 12, 25])
@pytest.mark.parametrize("speed", [0.4, 0.98, 1, 1.02])
def test_the_measured_rate_is_the_lines_and_not_the_beats(monkeypatch, burst, speed):
    clock, station = StillTime(), make_station(source={"port": "p"})
    monkeypatch.setattr(serial, "CLOCK", TrustedClock(clock.time_ns, clock.monotonic_ns))
    for module in (serial, health):
        monkeypatch.setattr(module, "time", clock)
    clocks, tally = health.ClockHealth(station), FrameTally()
    reader = SerialReader(station, station.source, tally, clocks.observe)
    decoder = decoder_for(station.source, station.channels, tally, joined_midway=False)
    # Within a burst, lines follow each other as fast as 9600 baud allows.
    due_s = [1 + n // burst * burst / 6.15 / speed + n % burst * 0.0135 for n in range(400)]
    rates_hz, verdicts = [], set()
    while due_s:
        arrived = bisect.bisect(due_s, clock.monotonic())
        earliest_s, latest_s = reader._look(decoder, b"1,2,3\n" * arrived)
        del due_s[:arrived]
        clock.sleep(max(earliest_s, min([latest_s, *due_s[:1]])) - clock.monotonic())
        if rate_hz := (fields := clocks.fields()).get("measured_rate_hz"):
            rates_hz.append(rate_hz)
            verdicts.add(fields["sample_rate_ok"])
    assert rates_hz[-1] == pytest.approx(6.15 * speed, rel=0.002)
    assert (False in verdicts) == (speed != 1)


@pytest.mark.parametrize(
    ("port", "cause"),
    [
        ("{folder}/absent", "No such file"),
        ("{folder}", "not a serial device"),
        ("tcp://127.0.0.1:4001", "not a kind of URL"),
        ("socket://127.0.0.1", "needs a host and a port"),
    ],
)
def test_check_names_what_is_wrong_with_the_port(tmp_path, port, cause):
    (fault,) = check_source(make_station(source={"port": port.format(folder=tmp_path)}))
    assert cause in fault


@pytest.mark.parametrize("protocol", ["ascii", "binary"])
def test_check_says_what_baud_is_needed(protocol):
    def faults(baud):
        source = {"port": "loop://", "baud": baud, "protocol": protocol}
        return check_source(make_station({"sample_rate_hz": 200}, source=source))

    assert "at least 32000" in faults(19200)[0]  # 16 bytes either way
    assert faults(38400) == []


@pytest.mark.parametrize(
    ("rate_hz", "lead_s", "warned"), [(6.15, 1200, True), (6.15, 1, False), (1 / 3600, 3000, False)]
)
def test_a_record_that_ends_in_the_future_is_warned_of(caplog, rate_hz, lead_s, warned):
    station = make_station({"sample_rate_hz": rate_hz}, source={"port": "loop://"})
    SerialReader(station, station.source, FrameTally(), print, stored_end_ns=time.time_ns() + lead_s * 10**9)
    assert ("ahead of this computer's clock" in caplog.text) == warned
