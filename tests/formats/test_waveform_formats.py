import csv
import gzip
import re
from contextlib import suppress
from pathlib import Path

import numpy as np
import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from erimo.config.station import Station
from erimo.errors import InputError
from erimo.formats.station_file import load_station
from erimo.formats.table.options import TableOptions
from erimo.formats.table.time_text import parse_zone
from erimo.formats.waveforms.reader import read_waveforms
from erimo.times import NS_PER_S, format_time, parse_time
from tests.support.command import erimo_json
from tests.support.stations import SITE, START_NS, make_station

pytestmark = pytest.mark.filterwarnings("ignore:Sample spacing read from SAC")

WIDE = {"sample_rate_hz": 1, "bits": 32, "zero_count": 0, "nanostrain_per_count": 0.5}
STATION = make_station(WIDE)
OBSPY_WIN = Path(obspy.__file__).parent / "io/win/tests/data"


def station_of(channels, site=None, **sections):
    """`channels` are names, SEED codes and rates."""
    common = {**WIDE, "azimuth_deg": 0, "nanostrain_per_count": 0.01}
    listed = [
        {**common, "name": name, "seed_code": code, "sample_rate_hz": hz} for name, code, hz in channels
    ]
    return Station.model_validate({"station": SITE | (site or {}), "channels": listed, **sections})


def read(path, station=STATION, **options):
    """Each channel's counts by time, and the notes."""
    notes, found = [], {}
    for block in read_waveforms(station, [path], note=notes.append, table=TableOptions(**options)):
        for name, counts, present in zip(block.channels, block.counts, block.present, strict=True):
            pairs = zip(block.times_ns()[present].tolist(), counts[present].tolist(), strict=True)
            found.setdefault(name, {}).update(pairs)
    return found, " ".join(notes)


def saved(folder, content, name="data"):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return folder / name


def by_time(trace):
    step_ns = round(trace.stats.delta * NS_PER_S)
    return {
        trace.stats.starttime.ns + index * step_ns: value for index, value in enumerate(trace.data.tolist())
    }


def each_second(values):
    return {START_NS + index * NS_PER_S: value for index, value in enumerate(values) if value is not None}


def column(values, heading="AB"):
    return f"time,{heading}\n" + "".join(
        f"{format_time(at)},{each}\n" for at, each in each_second(values).items()
    )


def written(folder, values, kind, **options):
    stats = {"network": "XX", "station": "ERM", "channel": "MS1", "starttime": obspy.UTCDateTime(ns=START_NS)}
    obspy.Trace(values, stats).write(str(folder / "written"), kind, **options)
    return (folder / "written").read_bytes()


def test_pbo_sac_agrees_with_obspy_without_its_missing_mark(shared):
    path = shared / "formats/b004-rs1.sac"
    station = station_of([("CH0", "RS1", 1 / 600)], {"network": "PB", "code": "B004", "location": "T0"})
    found, notes = read(path, station)
    expected = {at: value for at, value in by_time(obspy.read(path)[0]).items() if value != 999999}
    assert (len(expected), found["CH0"]) == (9071, expected)
    assert "1 values of ±999999 on CH0 were taken as missing" in notes
    with pytest.raises(InputError, match=r"holds PB.B004.T0.RS1, .*--column AB=PB.B004.T0.RS1"):
        read(path)
    assert read(path, station_of([("AB", "RS9", 1 / 600)]), columns={"AB": "RS1"})[0] == {"AB": expected}


def test_win_agrees_with_obspy(shared):
    path, station = shared / "formats/win-10030302.00", station_of([("AB", "HS1", 100), ("CD", "HS2", 100)])
    with pytest.raises(InputError, match=r"holds a100, a101, .*--column AB=a100"):
        read(path, station)
    found, notes = read(path, station, columns={"AB": "A100", "CD": "a101"})
    assert list(found.values()) == [by_time(trace) for trace in obspy.read(path)]
    assert (len(found["AB"]), "read as UTC" in notes) == (6000, True)
    found, notes = read(path, station, columns={"AB": "a100"}, time_zone=parse_zone("JST"))
    assert (min(found["AB"]), "left out a101" in notes) == (parse_time("2010-03-02T17:00"), True)


@pytest.mark.parametrize("name", ["1070533011_1701260003.win", "25112618_ch0000.24bits"])
def test_win_with_other_widths_agrees_with_obspy(name):
    for trace in obspy.read(OBSPY_WIN / name, "WIN"):
        station = station_of([("AB", "HS1", trace.stats.sampling_rate)])
        assert read(OBSPY_WIN / name, station, columns={"AB": trace.stats.channel})[0]["AB"] == by_time(trace)


def test_geocsv_gives_the_files_values(shared):
    path, expected, channels = shared / "formats/geocsv-slist.csv", {}, []
    for section in path.read_text().split("# dataset")[1:]:
        keys = dict(re.findall(r"# (\w+): (.*)", section))
        code, rate_hz, start_ns = (
            keys["SID"][-3:],
            float(keys["sample_rate_hz"]),
            parse_time(keys["start_time"]),
        )
        values = section.partition("\nSample\n")[2].split()
        expected[code] = {
            start_ns + round(i / rate_hz) * NS_PER_S: int(each) for i, each in enumerate(values)
        }
        channels.append((code, code, rate_hz))
    assert sum(map(len, expected.values())) == 3 * (14400 + 1440 + 1441)
    # Channels of one rate share their times, and these are a little apart.
    for channel in channels:
        station = station_of([channel], {"network": "IU", "code": "ANMO", "location": "00"})
        assert read(path, station)[0] == {channel[0]: expected[channel[0]]}


def test_toa5_gives_the_files_values(shared):
    path = shared / "formats/campbell-toa5.dat"
    sensors = [{"name": "AirTemp", "kind": "temperature"}, {"name": "rain", "kind": "rain"}]
    sensors = [each | {"sample_rate_hz": 1 / 900} for each in sensors]
    station = station_of([("AB", "RS1", 1 / 900)], environment=sensors)
    found, notes = read(path, station, columns={"rain": "Precipitation_Climate"})
    rows = list(csv.reader(path.read_text().splitlines()[4:]))
    assert found["AirTemp"] == {parse_time(row[0]): round(float(row[5]) * 10_000) for row in rows}
    assert found["rain"] == {parse_time(row[0]): round(float(row[3]) * 1000) for row in rows}
    assert (len(rows), "read as UTC" in notes) == (49, True)
    with pytest.raises(InputError, match=r"'LoggerTemp_Avg'.*'Net_Rad_Avg'.*--column AB="):
        read(path)


def test_pbo_text_in_microstrain_gives_the_files_values(shared):
    path = shared / "formats/b916-level1.txt"
    found, notes = read(path, station_of([(f"CH{n}", f"RS{n + 1}", 1 / 600) for n in range(4)]))
    rows = [line.split("\t") for line in path.read_text().splitlines()[5:]]
    for number in range(4):
        expected = {parse_time(row[0]): float(row[number + 1]) * 1e5 for row in rows}
        assert found[f"CH{number}"] == pytest.approx(expected, abs=0.5)
    assert re.search("read as microstrain .* more than 0.005 nanostrain", notes)


def test_pbo_text_gives_the_recordings_counts_and_earthquake(shared, tmp_path):
    folder, text = shared / "recordings/b073-local-quake", shared / "formats/b073-nanostrain.txt.gz"
    station = load_station(folder / "station.toml")
    found, notes = read(text, station)
    assert found == read(folder / "data.mseed", station)[0]
    assert re.search("as the file's name says.*±999999", notes)
    events = erimo_json("replay", folder / "station.toml", text, "--data-dir", tmp_path)
    (earthquake,) = (each for each in events if each["p_time"])
    assert abs(parse_time(earthquake["p_time"]) - parse_time("2009-04-15T15:56:15.3")) < 0.3 * NS_PER_S


VALUES = [5, -6, 7, 300, 70_000]
TSOFT = (
    "[TSF-file] v01.0\n\n[UNDETVAL] 9999.999\n\n[TIMEFORMAT] DATETIME\n\n[INCREMENT] 1\n\n"
    "[CHANNELS]\n  Erimo:Quartz tube:AB\n  Erimo:Quartz tube:CD\n\n[UNITS]\n  nstr\n  nstr\n\n"
    "[COMMENT]\ntime AB CD EF\n\n[COUNTINFO] 5\n\n[DATA]\n"
    + "".join(
        f"2024  6  3  16 00 {second:02} {each / 2:10.3f} 9999.999\n" for second, each in enumerate(VALUES)
    )
)
GEOCSV = (
    "# dataset: GeoCSV 2.0\n# delimiter: ,\n# SID: XX_ERM__MS1\n# sample_count: 5\n# sample_rate_hz: 1\n"
    "# start_time: 2024-06-03T16:00:00.000000Z\n"
)
SLIST = GEOCSV + "# field_unit: Counts\nSample\n" + "".join(f"{each}\n" for each in VALUES)
TSPAIR = GEOCSV + "# field_unit: UTC, Counts\n" + column(VALUES, "Sample").replace(",", ", ")
TOA5 = '"TOA5","Vault","CR1000","1","Std.31","CPU:a.CR1","2","Fast"\n"TIMESTAMP","RECORD","AB_Avg"\n'
TOA5 += '"TS","RN","nanostrain"\n"","","Avg"\n'
TOA5 += "".join(f'"2024-06-03 16:00:0{n}",{n},{each / 2}\n' for n, each in enumerate([*VALUES, np.nan]))
WIN = b"".join(
    bytes.fromhex(f"00000012 2406031600{second:02} 00ab 2001") + each.to_bytes(4, signed=True)
    for second, each in enumerate(VALUES)
)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder, counts = tmp_path_factory.mktemp("samples"), np.array(VALUES, np.int32)
    sac = written(folder, counts, "SAC")
    return {
        "sac": sac,
        "big-endian sac": written(folder, counts, "SAC", byteorder=">"),
        "sac 7": sac[:304] + b"\7\0\0\0" + sac[308:] + np.array([1.0, *[0.0] * 21], "<f8").tobytes(),
        "mseed": written(folder, counts, "MSEED", reclen=256),
        "win": WIN,
        "tsoft": TSOFT.encode(),
        "tsoft with fractions": re.sub(r"(16 00 \d\d)", r"\1 000", TSOFT)
        .replace("TIME\n", "TIMEFRAC\n")
        .encode(),
        "slist": SLIST.encode(),
        "slist from windows": SLIST.replace("\n", "\r\n").encode("utf-16"),
        "tspair": TSPAIR.encode(),
        "tspair with spaces": re.sub(r"(?<=\d)T(?=\d)", " ", TSPAIR).encode(),
        "geocsv table": b"# dataset: GeoCSV 2.0\n# field_unit: ISO_8601, strain\n"
        + column([each * 5e-10 for each in VALUES]).encode(),
        "toa5": TOA5.encode(),
    }


def options_for(name):
    return {"columns": {"AB": "00ab"}} if name == "win" else {}


@pytest.mark.parametrize("pack", [bytes, gzip.compress], ids=["plain", "gzip"])
def test_each_format_is_known_by_its_content(tmp_path, samples, pack):
    for name, content in samples.items():
        found, _ = read(saved(tmp_path, pack(content)), **options_for(name))
        assert {key: each for key, each in found.items() if each} == {"AB": each_second(VALUES)}, name


@pytest.mark.parametrize(
    ("name", "said"), [("sac", "4 of the 5 samples"), ("win", "byte 72: cut short"), ("slist", "no line end")]
)
def test_a_cut_file_is_read_up_to_the_cut_and_says_so(tmp_path, samples, name, said):
    found, notes = read(saved(tmp_path, samples[name][:-2]), **options_for(name))
    assert list(found["AB"].values())[:4] == VALUES[:4]
    assert said in notes


def test_a_long_sac_file_keeps_its_times(tmp_path):
    counts = np.arange(150_000, dtype=np.int32)
    assert read(saved(tmp_path, written(tmp_path, counts, "SAC")))[0]["AB"] == each_second(counts.tolist())


def test_a_fault_in_gzipped_miniseed_names_the_users_file(tmp_path, samples):
    path = saved(tmp_path, gzip.compress(samples["mseed"]))
    with pytest.raises(InputError, match=f"^{re.escape(str(path))}: MS1 is sampled at 1 Hz"):
        read(path, make_station())


def test_a_table_cut_in_its_last_number(tmp_path):
    text = column([1000, 1001, 1002])
    found, notes = read(saved(tmp_path, text[:-2]))
    assert found["AB"] == each_second([1000, 1001])
    assert re.search("line 4: has no line end.*'100'.*left out", notes)
    assert read(saved(tmp_path, text[:-1]))[0]["AB"] == each_second([1000, 1001, 1002])


@pytest.mark.parametrize(
    ("heading", "per_nanostrain", "options"),
    [
        ("AB (nanostrain)", 1, {}),
        ("AB_nanostrain", 1, {}),
        ("AB \uff08nanostrain\uff09", 1, {}),
        ("AB [\N{MICRO SIGN}ε]", 1e-3, {}),
        ("AB (10^-9)", 1, {}),
        ("AB", 1e-9, {"units": "strain"}),
    ],
)
def test_strain_becomes_counts_by_the_calibration_in_force(tmp_path, heading, per_nanostrain, options):
    later = {"start": "2024-06-03T16:00:02Z", "nanostrain_per_count": -4, "zero_count": 100}
    station = make_station({"sample_rate_hz": 1, "nanostrain_per_count": 2, "calibrations": [later]})
    text = column([each * per_nanostrain for each in (4.2, -6, 8.5)] + [999999], heading)
    found, notes = read(saved(tmp_path, text), station, **options)
    assert found["AB"] == each_second([514, 509, 98])
    assert re.search("more than 0.5 nanostrain.*1 values of ±999999", notes)


def test_nanostrain_in_miniseed_needs_the_option(tmp_path):
    path = saved(tmp_path, written(tmp_path, np.array(VALUES) / 2, "MSEED"))
    with pytest.raises(InputError, match=r"2\.5 is not a whole count.*--units"):
        read(path)
    assert read(path, units="nanostrain")[0]["AB"] == each_second(VALUES)


@pytest.mark.parametrize(
    ("text", "name", "options", "said"),
    [
        (column([1.5]), "data", {}, "not a whole count.*--units"),
        (column([1, 2]), "nanostrain.csv", {}, "--units counts or --units nanostrain"),
        (column([1.5], "AB (nanostrain)"), "data", {"units": "strain"}, "but --units says strain"),
        (column([5], "AB (strain)"), "data", {}, "'5' strain is outside .*nanostrain_per_count"),
        (column([5], "AB (arbitrary)"), "data", {}, "AB is in 'arbitrary'"),
        (SLIST.replace("Counts", "M/S"), "data", {}, "AB is in 'M/S'"),
        (SLIST.replace("300", "3x0\n3x1"), "data", {}, "line 12: '3x0' is not a number"),
        (SLIST.replace("# start_time", "# begin"), "data", {}, "no start_time"),
        (TSOFT.replace("[DATA]", ""), "data", {}, r"no \[DATA\]"),
        (TSOFT.replace("  nstr\n", "", 1), "data", {}, r"\[CHANNELS\] lists 2, and \[UNITS\] 1"),
    ],
    ids=range(10),
)
def test_faults_are_named(tmp_path, text, name, options, said):
    with pytest.raises(InputError, match=said):
        read(saved(tmp_path, text, name), **options)


@pytest.mark.parametrize(
    ("values", "options", "kept", "said"),
    [
        ([5, 999999, -999999, 6], {}, [5, None, None, 6], "2 values of ±999999 on AB were taken as missing"),
        ([5, 999999, 6], {"missing": ("-1",)}, [5, None, 6], "taken as missing"),
        ([5, 999999, 6], {"missing": ("none",)}, [5, 999999, 6], "^(?!.*9999)"),
        ([999998, 999999, 1000001], {}, [999998, 999999, 1000001], "999999 was kept"),
        ([5, -9999, 6], {}, [5, -9999, 6], "--missing -9999"),
        ([9998, 9999, 10001], {}, [9998, 9999, 10001], "^(?!.*9999)"),
    ],
)
@pytest.mark.parametrize("kind", ["csv", "SAC"])
def test_marks_among_counts_are_never_passed_in_silence(tmp_path, kind, values, options, kept, said):
    content = column(values) if kind == "csv" else written(tmp_path, np.array(values, np.int32), kind)
    found, notes = read(saved(tmp_path, content), **options)
    assert found["AB"] == each_second(kept)
    assert re.search(said, notes.replace(str(tmp_path), ""))


@pytest.mark.parametrize("name", ["sac", "sac 7", "win", "tsoft", "slist", "tspair", "toa5"])
@given(data=st.data())
def test_any_damage_gives_data_or_our_error(tmp_path_factory, samples, name, data):
    content = bytearray(samples[name])
    noise = st.binary(min_size=1, max_size=4) | st.text('0123456789-e.,:"[]# \n', max_size=4).map(str.encode)
    for at, new in data.draw(st.lists(st.tuples(st.integers(0, len(content)), noise), max_size=4)):
        content[at : at + len(new)] = new
    content = content[: data.draw(st.none() | st.integers(0, len(content)))]
    with suppress(InputError):
        found, _ = read(saved(tmp_path_factory.mktemp("damaged"), bytes(content)), **options_for(name))
        assert all(list(each) == sorted(each) for each in found.values())
