"""The SeedLink, WIN and file drivers in this process: real recordings, bad input and seeded garbage."""

import asyncio
import contextlib
import gzip
import io
import random
from datetime import UTC, datetime, timedelta

import numpy as np
import obspy
import pytest
from seedlink_client import SeedLinkError

from erimo.acquisition.drivers import file as file_driver
from erimo.acquisition.drivers.inlet import Inlet
from erimo.acquisition.drivers.table import DRIVERS
from erimo.acquisition.drivers.win import seconds_in
from erimo.acquisition.sources import check_source
from erimo.errors import ConfigError
from erimo.formats.station_file import load_station
from erimo.times import NS_PER_S
from tests.support.senders import win_body, win_second
from tests.support.stations import START_NS, make_station, station_toml

START = datetime(2024, 6, 3, 16, tzinfo=UTC)
WIDE = {"sample_rate_hz": 10, "bits": 32, "zero_count": 0}
WIN = {"type": "win", "port": 7000, "time_zone": "UTC", "inputs": {"AB": "1", "CD": "2", "EF": "3"}}
SEEDLINK = {"type": "seedlink", "host": "127.0.0.1"}
SENDER = ("127.0.0.1", 7001)


class Bench:
    def __init__(self, source, channel=WIDE, **sections):
        station = make_station(channel, source={"wait_s": 0, **source}, **sections)
        self.blocks = []
        self.inlet = Inlet(station, station.sources[0], self.blocks.append)
        self.reader = DRIVERS[source["type"]].reader(station.sources[0], self.inlet)

    def drain(self):
        """Stops the intake, with no socket ever opened."""
        asyncio.run(self.reader._intake.run(asyncio.sleep(0)))

    def follow(self, *steps):
        """Each step is taken once the files of the one before have been read."""

        async def work():
            looked, take_stock = asyncio.Event(), self.reader._take_stock

            def is_read():
                done = {path: each.version for path, each in self.reader._files.items() if each.is_done}
                return file_driver.matching_files(self.inlet.source.path) == done

            def between_looks(versions):
                # Only here has the reader also reported what it found wrong.
                if is_read():
                    looked.set()
                take_stock(versions)

            self.reader._take_stock = between_looks
            task = asyncio.create_task(self.reader.run())
            for step in steps:
                step()
                looked.clear()
                await asyncio.wait_for(looked.wait(), 90)
            task.cancel()
            with contextlib.suppress(asyncio.CancelledError):
                await task

        asyncio.run(work())

    def stored(self, name="AB", rate_hz=10):
        """Counts by their place after START."""
        return {
            round((time_ns - START_NS) * rate_hz / NS_PER_S): count
            for block in self.blocks
            if name in block.channels
            for row in [block.channels.index(name)]
            for time_ns, count, present in zip(
                block.times_ns().tolist(), block.counts[row].tolist(), block.present[row], strict=True
            )
            if present
        }


@pytest.fixture(autouse=True)
def _hurried(monkeypatch):
    monkeypatch.setattr(file_driver, "_LOOK_EVERY_S", 0.02)
    monkeypatch.setattr(file_driver, "_UNENDED_LINE_S", 0.1)


def garbled(rng, sound):
    data = bytearray(sound)
    match rng.randrange(4):
        case 0:
            return rng.randbytes(rng.randrange(600))
        case 1:
            return sound[: rng.randrange(len(sound))]
        case 2:
            data.insert(rng.randrange(len(data)), rng.randrange(256))
        case 3:
            for _ in range(rng.randint(1, 4)):
                data[rng.randrange(min(len(data), 90))] = rng.randrange(256)
    return bytes(data)


def record(counts, start_s=0, code="MS1", encoding="STEIM2", **header):
    header = {"network": "XX", "station": "ERM", "channel": code, "sampling_rate": 10, **header}
    buffer = io.BytesIO()
    trace = obspy.Trace(np.array(counts, np.float32 if encoding == "FLOAT32" else np.int32), header)
    trace.stats.starttime = obspy.UTCDateTime(START) + start_s
    trace.write(buffer, "MSEED", reclen=512, encoding=encoding)
    return buffer.getvalue()


def test_a_real_win_recording_in_packets_is_what_obspy_reads_from_its_file(shared):
    path, found = shared / "formats/win-10030302.00", {}
    data = path.read_bytes()
    while data:
        second, data = data[4 : int.from_bytes(data[:4])], data[int.from_bytes(data[:4]) :]
        new = seconds_in(b"\1\1" + win_body(second), UTC)
        assert seconds_in(b"\1\1" + second, UTC) == new
        for each in new[0][1]:
            found.setdefault(f"{each.number:04x}", (new[0][0], []))[1].extend(each.samples().tolist())
    assert found == {
        each.stats.channel: (each.stats.starttime.ns, each.data.tolist()) for each in obspy.read(path, "WIN")
    }


@pytest.mark.parametrize("seed", range(4))
def test_win_recovers_from_garbage(seed):
    rng, bench, sent = random.Random(seed), Bench(WIN), {}
    for at_s in range(150):
        counts = [rng.randrange(1 << bits) for bits in [rng.choice([2, 6, 14, 22, 30])] * 10]
        sent |= dict(enumerate(counts, 10 * at_s))
        # WIN has no checksum, so what is damaged is another day's packet.
        other = b"\0\0" + win_body(win_second(START - timedelta(days=400), {1: counts, 2: counts}))
        bench.reader.datagram_received(garbled(rng, other), SENDER)
        second = win_second(START + timedelta(seconds=at_s), {1: counts})
        bench.reader.datagram_received(b"\0\0" + rng.choice([second, win_body(second)]), SENDER)
    bench.drain()
    assert bench.stored().items() >= sent.items()
    assert bench.inlet.tally.bad > 70


@pytest.mark.parametrize("seed", range(4))
def test_seedlink_records_recover_from_garbage(seed):
    rng, bench = random.Random(seed), Bench(SEEDLINK)
    other = record([rng.randrange(999) for _ in range(200)], -400 * 86_400)
    for at_s in range(20):
        for _ in range(50):
            bench.reader.take(garbled(rng, other))
        bench.reader.take(record(range(10 * at_s, 10 * at_s + 10), at_s))
    bench.drain()
    assert bench.stored().items() >= {(index, index) for index in range(200)}
    assert bench.inlet.tally.bad > 500


@pytest.mark.parametrize("seed", range(3))
def test_a_table_recovers_from_garbage(tmp_path, seed):
    rng, bench, table = random.Random(seed), Bench({"type": "file", "path": tmp_path}), tmp_path / "a.csv"

    def write(start):
        with table.open("ab") as file:
            for index in range(start, start + 60):
                file.write(b"%.1f,%d,2,3\n" % (START.timestamp() + index / 10, index))
                if index > 5 and rng.random() < 0.1:
                    file.write(rng.randbytes(rng.randrange(80)) + b"\n")

    table.write_text("time,AB,CD,EF\n")
    bench.follow(lambda: write(0), lambda: write(60))
    assert bench.stored() == {index: index for index in range(120)}


def test_win_names_what_it_refuses():
    bench = Bench({**WIN, "senders": ["127.0.0.0/30"]}, {"sample_rate_hz": 2})
    for channels, sender, cause in [
        ({1: [5, 5, 5]}, SENDER, "AB comes at 3 Hz, but its sample_rate_hz is 2"),
        ({1: [5, 2000]}, SENDER, "AB = 2000 is outside 0 to 1023"),
        ({1: [6, 6]}, ("127.0.0.9", 1), "127.0.0.9, which is not among senders"),
    ]:
        bench.reader.datagram_received(b"\0\0" + win_second(START, channels), sender)
        assert cause in bench.inlet.tally.last_fault
    bench.reader.datagram_received(b"\0\0\xa8 a logger's status", SENDER)
    bench.drain()
    assert (bench.stored(rate_hz=2), bench.inlet.tally.bad) == ({0: 5}, 3)


def test_seedlink_converts_floats_and_sensors_and_leaves_out_other_locations():
    air = {"name": "air", "kind": "pressure", "seed_code": "BDO", "scale": 0.01}
    bench = Bench({**SEEDLINK, "units": "microstrain"}, {"sample_rate_hz": 10}, environment=[air])
    bench.reader.take(record([0.0136, np.nan, -0.0272], encoding="FLOAT32"))
    bench.reader.take(record([101_325], code="BDO"))
    bench.reader.take(record([0], 9, location="RS"))
    bench.drain()
    assert (bench.stored(), bench.stored("air")) == ({0: 522, 2: 492}, {0: 1_013_250})


def test_a_gladwin_streams_filler_is_a_gap():
    bench = Bench(SEEDLINK, {**WIDE, "bits": 27, "zero_count": 50_000_000, "gladwin_gap_m": 1e-4})
    bench.reader.take(record([50_000_001, 999_999, 50_000_003]))
    bench.drain()
    assert (bench.stored(), bench.inlet.tally.bad) == ({0: 50_000_001, 2: 50_000_003}, 0)


def test_a_real_toa5_file_that_grows_by_odd_pieces(tmp_path, shared):
    data, table = (shared / "formats/campbell-toa5.dat").read_bytes(), tmp_path / "a.dat"
    lines = data.splitlines(keepends=True)[:40]
    data, air = b"".join(lines), {"name": "air", "kind": "temperature", "sample_rate_hz": 1 / 900}
    files = {
        "type": "file",
        "path": table,
        "channels": ["AB", "CD", "EF", "air"],
        "headings": {"air": "AirTemp_Avg"},
    }
    bench, first = Bench(files, environment=[air]), len(b"".join(lines[:6]))

    def append(part):
        with table.open("ab") as file:
            file.write(part)

    bench.follow(
        lambda: append(data[:first]),
        *(lambda at=at: append(data[at : at + 777]) for at in range(first, len(data), 777)),
    )
    assert list(bench.stored("air", 1 / 900).values()) == [
        round(float(line.split(b",")[5]) * 1e4) for line in lines[4:]
    ]
    assert bench.inlet.tally.bad == 0


def table_of(start, stop, step_s=0.1, header="time,AB,CD,EF\n"):
    return header + "".join(
        f"{START.timestamp() + index * step_s:.1f},{index},2,3\n" for index in range(start, stop)
    )


def test_dropped_files_of_any_kind(tmp_path):
    bench = Bench({"type": "file", "path": tmp_path})
    (tmp_path / "deeper").mkdir()
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(table_of(0, 10).encode()))
    (tmp_path / "deeper/b.csv").write_text(table_of(10, 20).rstrip(), "utf-8-sig")
    (tmp_path / "c.txt").write_text(table_of(20, 30).replace(",", "\t"), "utf-16")
    (tmp_path / "one row.csv").write_text(table_of(30, 31))
    obspy.read(io.BytesIO(record(range(31, 40), 3.1))).write(str(tmp_path / "d.sac"), "SAC")
    for left_alone in (".hidden.csv", "e.csv.part"):
        (tmp_path / left_alone).write_text(table_of(50, 60))
    bench.follow(lambda: None)
    assert bench.stored() == {index: index for index in range(40)}


def test_rows_without_times_are_never_read_out_of_their_place(tmp_path):
    bench, path = Bench({"type": "file", "path": tmp_path}), tmp_path / "a.csv"
    head = "# dataset: GeoCSV 2.0\n# delimiter: ,\n# SID: XX_ERM__MS1\n# sample_rate_hz: 10\n"
    head += "# start_time: 2024-06-03T16:00:00Z\n# field_unit: counts\n# field_type: INTEGER\nSample\n"
    bench.follow(
        *(lambda n=n: path.write_text(head + "".join(f"{index}\n" for index in range(n))) for n in (10, 20))
    )
    assert bench.stored() == {index: index for index in range(20)}


def test_a_table_at_the_wrong_rate_is_refused_whole(tmp_path):
    bench = Bench({"type": "file", "path": tmp_path})
    bench.follow(lambda: (tmp_path / "a.csv").write_text(table_of(0, 100, step_s=1)))
    assert bench.stored() == {}
    assert f"{tmp_path}/a.csv: line 2: rows from here on are 1 s apart" in bench.inlet.tally.last_fault


TOA5 = '"TOA5","v","CR1000","1","Std","CPU:x","{}","T"\n"TIMESTAMP",{}\n"TS",{}\n"","Smp","Smp","Smp"\n'


@pytest.mark.parametrize(
    ("first", "second", "later_counts"),
    [
        ("time,AB,CD,EF\n", "time,CD,AB,EF\n", 2),
        ("time,AB,CD,EF\n", "Timestamp,CD,AB,EF\n", 2),
        ("# time,AB,CD,EF\n", "# time,CD,EF,AB\n", 3),
        ("time,AB,CD,EF\n", "# units: microstrain\ntime,CD,AB,EF\n", 2000),
        (
            TOA5.format(1, '"AB","CD","EF"', '"","",""'),
            TOA5.format(2, '"CD","AB","EF"', '"","uStrain",""'),
            2000,
        ),
    ],
)
@pytest.mark.parametrize("step", [173, 10_000])
def test_rows_are_read_under_the_header_above_them(tmp_path, first, second, later_counts, step):
    bench = Bench({"type": "file", "path": tmp_path}, {**WIDE, "nanostrain_per_count": 1})
    text = table_of(0, 10, header=first) + table_of(10, 20, header=first) + "time was set\n" * ("#" in second)
    text += table_of(20, 22, header="") + table_of(22, 30, header=second)
    ends = [*range(200, len(text), step), None]
    bench.follow(*(lambda n=n: (tmp_path / "a.csv").write_text(text[:n]) for n in ends))
    assert bench.stored() == {index: index if index < 22 else later_counts for index in range(30)}


def test_a_new_header_without_our_channels_is_reported(tmp_path):
    bench = Bench({"type": "file", "path": tmp_path})
    text = table_of(0, 10) + table_of(10, 20, header="time,x,y,z\n")
    bench.follow(lambda: (tmp_path / "a.csv").write_text(text))
    assert bench.stored() == {index: index for index in range(10)}
    assert "the header changes at line 12, and no channel's column" in bench.inlet.tally.last_fault


def test_a_cell_that_is_no_number_costs_only_itself(tmp_path):
    bench = Bench({"type": "file", "path": tmp_path})
    text = table_of(0, 10).replace(",7,2,", ",OverRange,2,").replace(",3\n", ",ERR\n", 6)
    bench.follow(*(lambda n=n: (tmp_path / "a.csv").write_text(text[:n]) for n in (100, None)))
    assert sorted(bench.stored()) == [0, 1, 2, 3, 4, 5, 6, 8, 9]
    assert (len(bench.stored("CD")), sorted(bench.stored("EF"))) == (10, [6, 7, 8, 9])
    assert "a.csv: line 7: EF: 'ERR' is not a number" in bench.inlet.tally.last_fault


def test_a_row_that_waits_for_its_line_end_is_reported(tmp_path, caplog):
    bench, text = Bench({"type": "file", "path": tmp_path}), table_of(0, 10)
    bench.follow(*(lambda n=n: (tmp_path / "a.csv").write_text(text[:n]) for n in (100, -1)))
    assert sorted(bench.stored()) == list(range(9))
    assert "a.csv: line 11 has no line end yet" in caplog.text


def test_a_table_with_no_header_is_followed(tmp_path):
    bench = Bench({"type": "file", "path": tmp_path, "headings": {"AB": "col3"}})
    rows = [f"2024-06-03 16:00:00.{index},7,{index}\n" for index in range(9)]
    bench.follow(*(lambda n=n: (tmp_path / "a.csv").write_text("".join(rows[:n])) for n in (4, 9)))
    assert bench.stored() == {index: index for index in range(9)}
    assert sum(map(len, bench.blocks)) == 9


def test_a_new_row_that_is_whole_by_chance_keeps_the_unit_in_the_files_name(tmp_path):
    bench = Bench({"type": "file", "path": tmp_path}, {**WIDE, "nanostrain_per_count": 0.5})
    rows = [f"2024-06-03T16:00:00.{index}Z,{index / 2}\n" for index in range(9)]
    path = tmp_path / "nanostrain.csv"
    bench.follow(*(lambda n=n: path.write_text("time,AB\n" + "".join(rows[:n])) for n in (8, 9)))
    assert bench.stored() == {index: index for index in range(9)}


def test_a_clock_without_leading_zeros_is_read_as_the_whole_file_has_it(tmp_path):
    bench = Bench({"type": "file", "path": tmp_path}, {**WIDE, "sample_rate_hz": 1 / 60})
    times = [START + timedelta(hours=8, minutes=index - 5) for index in range(8)]
    rows = [f"{each:%F},{int(f'{each:%H%M%S}')},{index}\n" for index, each in enumerate(times)]
    path = tmp_path / "a.csv"
    bench.follow(*(lambda n=n: path.write_text("date,time,AB\n" + "".join(rows[:n])) for n in (5, 6, 7, 8)))
    assert bench.stored(rate_hz=1 / 60) == {475 + index: index for index in range(8)}


def test_an_unreadable_table_that_never_rests_is_reported(tmp_path, monkeypatch):
    monkeypatch.setattr(file_driver, "_RESTLESS_S", 0)
    monkeypatch.setattr(file_driver, "_UNENDED_LINE_S", 999)
    bench = Bench({"type": "file", "path": tmp_path})
    (tmp_path / "a.csv").write_text(table_of(0, 5, header="time,x,y,z\n") + "2024")

    async def until_reported():
        task = asyncio.create_task(bench.reader.run())
        async with asyncio.timeout(30):
            while not bench.inlet.tally.bad:  # noqa: ASYNC110
                await asyncio.sleep(0.02)
        task.cancel()

    asyncio.run(until_reported())
    assert "no channel's column" in bench.inlet.tally.last_fault


def test_seedlink_asks_by_time_once_its_number_is_refused():
    reader, asked = Bench(SEEDLINK).reader, []

    async def refuse():
        asked.append(reader._last)
        if len(asked) == 2:
            raise EOFError
        raise SeedLinkError("no such packet", "ARGUMENTS")

    reader._last, reader._read_until_failure = [7, 0], refuse
    with pytest.raises(EOFError):
        asyncio.run(reader._keep_reading())
    assert asked == [[7, 0], None]


def test_a_file_that_is_copied_over_is_read_from_where_it_ended(tmp_path):
    bench = Bench({"type": "file", "path": tmp_path})

    def copy(stop):
        (tmp_path / ".new").write_text(table_of(0, stop))
        (tmp_path / ".new").replace(tmp_path / "a.csv")

    bench.follow(lambda: copy(100), lambda: copy(200))
    assert sum(map(len, bench.blocks)) == len(bench.stored()) == 200


@pytest.mark.parametrize(
    ("source", "cause"),
    [
        ('type = "seedlnk"', "type 'seedlnk' is not one of serial, "),
        ('type = "seedlink"\nhost = "logger:18000"', "must be a name or address, with no port"),
        ('type = "seedlink"\nhost = "a"\nchannels = ["AB"]', "no source gives CD, EF"),
        ('type = "win"\nport = 1\ninputs = {AB = "1"}', "time_zone: missing"),
        ('type = "win"\nport = 1\ntime_zone = "UTC"\ninputs = {AB = "1", CD = "01"}', "the same number"),
        ('type = "file"\npath = "a"\ntime_zone = "Tokio"', "'Tokio' is not an offset"),
        ('port = "a"\nprotocol = "binary"\ndata_bits = 7', "need 8 data_bits"),
    ],
)
def test_wrong_settings_are_named(tmp_path, source, cause):
    (tmp_path / "station.toml").write_text(station_toml(f"[source]\n{source}"))
    with pytest.raises(ConfigError, match=cause):
        check_source(load_station(tmp_path / "station.toml"))


def test_check_warns_of_a_missing_folder_and_of_a_rate_that_win_lacks(tmp_path):
    (warning,) = check_source(make_station(source={"type": "file", "path": tmp_path / "none/*.dat"}))
    assert "there is no folder" in warning
    assert "only whole rates, not 6.15" in check_source(make_station(source=WIN))[0]
    assert check_source(make_station(WIDE, source=WIN)) == []
