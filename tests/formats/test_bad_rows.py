"""One bad row costs no more than itself, in every kind of table."""

import pytest

from erimo.acquisition.growing import PartReader
from erimo.analysis.swarm.readings import from_file
from erimo.errors import InputError
from erimo.formats.baselines import read_baselines
from erimo.formats.catalogs.picks import read_picks
from erimo.formats.catalogs.polarities import read_polarities
from erimo.formats.catalogs.reader import read_catalog
from erimo.formats.station_list import read_station_list
from erimo.formats.table.options import TableOptions
from erimo.formats.waveforms.reader import read_waveforms
from erimo.formats.waveforms.series import read_series
from tests.support.stations import make_station

STATION = make_station({"sample_rate_hz": 1, "bits": 16, "zero_count": 0})
TIME = "2024-06-03T16:00:{n}Z"
GEOCSV = "# dataset: GeoCSV 2.0\n# SID: XX_T__LS1\n# sample_rate_hz: 1\n# start_time: 2024-06-03T16:00:10Z\n"


def counts(blocks):
    found = {name: [] for name in STATION.channel_names}
    for block in blocks:
        for name, values, present in zip(block.channels, block.counts, block.present, strict=True):
            found[name] += values[present].tolist()
    return found


def samples(path, **options):
    return counts(read_waveforms(STATION, [path], **options))


KINDS = {
    "waveforms": ("time,AB,CD", f"{TIME},5{{n}},7", lambda path, **it: samples(path, **it)["AB"]),
    "plot": (
        "time,AB",
        f"{TIME},5{{n}}",
        lambda path, note, table: [value for each in read_series(path, table, note) for value in each.values],
    ),
    "catalogue": ("time,lat,mag", f"{TIME},42,3", lambda path, **it: read_catalog(path, **it).earthquakes),
    "picks": ("time,sta,phase,evid", f"{TIME},S{{n}},P,1", lambda path, **it: read_picks(path, **it)["1"]),
    "polarities": ("az,sta,pol,id", "1{n},S{n},U,1", lambda path, **it: read_polarities(path, **it)["1"]),
    "stations": ("lat,lon,sta", "42.{n},143,S{n}", read_station_list),
    "swarm": ("time,s-p,amp", f"{TIME},2.5,{{n}}", lambda path, **it: from_file(path, **it)[0]),
    "base lines": (
        "time,line,azimuth,length_m",
        f"{TIME},A,10,500.0{{n}}",
        lambda path, note, table: read_baselines(path, table, note)[0].lengths_m,
    ),
}
SPOILT = {
    "a word": lambda row: "#VALUE!" + row[row.index(",") :],
    "run into the next": lambda row: f"{row},{row}",
    "an open quote": lambda row: f'"{row[:5]}',
    "torn": lambda row: row[: min(15, row.index(","))],
    "a remark": lambda _: "logger restarted",
}


@pytest.fixture
def read(tmp_path):
    def read(reader, header, rows):
        (path := tmp_path / "table.csv").write_text("".join(f"{each}\n" for each in (header, *rows)))
        notes = []
        found = reader(path, note=notes.append, table=TableOptions())
        read.said = "\n".join(notes)
        return found

    return read


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("fault", SPOILT)
def test_a_bad_row_is_named_and_left_out_but_many_refuse_the_file(read, kind, fault):
    header, row, reader = KINDS[kind]
    rows, spoil = [row.format(n=n) for n in range(10, 30)], SPOILT[fault]
    assert len(read(reader, header, [*rows[:7], spoil(rows[7]), *rows[8:]])) == 19
    assert any("line 9:" in each and "left out" in each for each in read.said.split("\n"))
    with pytest.raises(InputError, match="line 3:"):
        read(reader, header, [spoil(each) if at % 2 else each for at, each in enumerate(rows)])


def rows_with(cells):
    return [f"{TIME.format(n=f'{n:02}')},{cells.get(n, f'{500 + n},7')}" for n in range(60)]


@pytest.mark.parametrize("cell", ["OVER", "inf", "88888", "520.5"])
def test_a_bad_value_costs_the_other_channels_nothing(read, cell):
    found = read(samples, "time,AB,CD", rows_with({20: f"{cell},7"}))
    assert found["AB"] == [500 + n for n in range(60) if n != 20]
    assert found["CD"] == [7] * 60
    assert f"line 22: AB: '{cell}'" in read.said


def test_a_value_torn_in_a_short_row_is_no_sample_but_a_whole_one_is(read):
    assert read(samples, "time,AB,CD", rows_with({20: "52", 30: "530"}))["AB"] == [
        500 + n for n in range(60) if n != 20
    ]


def test_a_time_with_fewer_decimals_or_zeros_is_not_torn(read):
    rows = ["A,P,2024-06-03 10:00:11.25,1", "B,P,2024-06-03 10:00:12.75,1", "C,P,2024-6-3 9:59:5.5"]
    assert len(read(read_picks, "sta,phase,time,weight", rows)["1"]) == 3


def test_the_peak_of_a_signal_that_outgrows_its_range_is_no_stray(read):
    peak = {n: f"{32_800 - 100 * abs(n - 30)},7" for n in range(60)}
    with pytest.raises(InputError, match=r"line 32: AB: '32800' is outside.*check bits"):
        read(samples, "time,AB,CD", rows_with(peak))


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("LabVIEW Measurement\t\nDate\t2024/06/03\nTime\t16:00:00\nX_Value\tAB", "{n}\t5{n}"),
        (f"{GEOCSV}Time, Sample", f"{TIME}, 5{{n}}"),
        (f"{GEOCSV}Sample", "5{n}"),
    ],
)
def test_other_text_formats_lose_only_the_bad_row(read, header, row):
    rows = ["?" if n == 12 else row.format(n=n) for n in range(10, 20)]
    assert read(KINDS["plot"][2], header, rows) == [500 + n for n in range(10, 20) if n != 12]
    assert "left out" in read.said


def test_a_swarms_station_is_one_in_any_case(read):
    rows = [f"{TIME.format(n=n)},{name},2" for n, name in enumerate(["Erm", "ERM"], 10)]
    assert [each.station for each in read(KINDS["swarm"][2], "time,station,s-p", rows)] == ["Erm", "Erm"]


def test_in_a_followed_file_a_value_out_of_range_costs_only_itself(tmp_path):
    faults = []
    parts = PartReader(STATION, TableOptions(), print, faults.append)
    lines = [f"{row}\n".encode() for row in rows_with(dict.fromkeys(range(3), "88888,7"))[:4]]
    for part in (lines[:1], lines):
        found = counts(parts.rows(tmp_path / "a.csv", b"time,AB,CD\n", part, 100))
        assert (found["AB"], found["CD"]) == ([503] * (len(part) > 1), [7] * len(part))
    assert "line 100: AB: '88888' is outside" in faults[0]


def test_rows_with_no_pick_are_no_fault_however_many(read):
    rows = [f"S{n},P,{TIME.format(n=n) if n < 13 else -1}" for n in range(10, 20)]
    assert len(read(read_picks, "Name,Phase,PickTime", rows)["1"]) == 3
    assert "7 rows have no time" in read.said
