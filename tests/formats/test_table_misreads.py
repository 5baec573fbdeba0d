"""Tables that would give wrong numbers if a column, a unit or a label were passed over."""

import pytest

from erimo.errors import InputError
from erimo.formats.catalogs.entry import event_type
from erimo.formats.catalogs.picks import read_picks
from erimo.formats.station_file import load_station
from erimo.formats.table.fields import Field, read_records
from erimo.formats.table.options import TableOptions
from erimo.formats.waveforms.reader import read_waveforms
from erimo.formats.waveforms.survey import draft_from_files
from erimo.times import parse_time
from tests.support.command import erimo

STATION = """
station = {network = "XX", code = "ERM", latitude = 42.0, longitude = 143.0}
channels = [{name = "AB", seed_code = "LS1", azimuth_deg = 0, nanostrain_per_count = 100, sample_rate_hz = 1}]
environment = [{name = "air", kind = "temperature"}]
"""


def records(tmp_path, text, time_names=None):
    path = tmp_path / "table.csv"
    path.write_text(text, encoding="utf-8")
    return [
        row for _, row in read_records(path, [Field(("mag",), (0, 10))], note=print, time_names=time_names)
    ]


@pytest.mark.parametrize(("last", "is_kept"), [("10.0", True), ("8.25", True), ("9.9", False), ("9", False)])
def test_a_short_last_value_is_left_out_only_if_lost_digits_explain_it(tmp_path, last, is_kept):
    (tmp_path / "station.toml").write_text(STATION)
    rows = "".join(f"2024-06-03T16:00:0{second}Z,9.9375\n" for second in range(3))
    (path := tmp_path / "logger.csv").write_text(f"time,air\n{rows}2024-06-03T16:00:03Z,{last}")
    notes = []
    list(read_waveforms(load_station(tmp_path / "station.toml"), [path], note=notes.append))
    assert any("is shorter" in each for each in notes) != is_kept


def replay(tmp_path, heading, encoding, *options, status=0):
    (tmp_path / "station.toml").write_text(STATION)
    rows = "".join(f"2024-06-03T16:00:0{second}Z,1,2\n" for second in range(5))
    (tmp_path / "logger.csv").write_text(f"{heading}\n{rows}", encoding=encoding)
    return erimo("replay", "station.toml", "logger.csv", *options, cwd=tmp_path, status=status)


@pytest.mark.parametrize(
    "text",
    [
        "date,time,AM/PM,mag\n2024-06-03,04:22:37,PM,5\n",
        "time,ampm,timezone,mag\n2024-06-04 01:22:37,am,+09:00,5\n",
        "year,month,day,hh,mm,ss,mag\n2024,6,3,16,22,37,5\n",
        "year,month,day,h,m,s,mag\n2024,6,3,16,22,37,5\n",
        "YR MO DA HR MIN SEC MAG\n2024 06 03 16 22 37 5\n",
        "# Time zone: UTC+9\ntime,mag\n2024-06-04 01:22:37,5\n",
        "Timezone,-07:00\n\ntime,mag\n2024-06-03 09:22:37,5\n",
        "date,hours,minutes,seconds,mag\n2024-06-03,16,22,37,5\n",
    ],
)
def test_every_column_of_the_clock_counts(tmp_path, text):
    assert records(tmp_path, text, ())[0]["time_ns"] == parse_time("2024-06-03T16:22:37Z")


def test_mm_after_an_hour_is_not_minutes(tmp_path):
    (row,) = records(tmp_path, "date,hour,mm,mag\n2024-06-03,16,22,5\n", ())
    assert row["time_ns"] == parse_time("2024-06-03T16:00:00Z")


@pytest.mark.parametrize(("headings", "lacking"), [("hour,mnt", "minute"), ("h,min", "hour")])
def test_seconds_need_their_hour_and_minute(tmp_path, headings, lacking):
    with pytest.raises(InputError, match=f"line 1: no {lacking} column.*--column {lacking}=HEADING"):
        records(tmp_path, f"date,{headings},sec,mag\n2024-06-03,16,22,37,5\n", ())


def test_a_row_of_totals_is_refused(tmp_path):
    with pytest.raises(InputError, match="line 4: station: 'Total' sums up"):
        records(tmp_path, "station,mag\nSUM,1\nERM,2\nTotal,3\n")


def test_a_unit_in_a_code_page_is_not_taken_for_counts(tmp_path):
    heading = "time,AB (με),air"
    assert "--encoding" in replay(tmp_path, heading, "cp932", status=2).stderr
    replay(tmp_path, heading, "cp932", "--encoding", "cp932")
    assert erimo("export", "station.toml", cwd=tmp_path).stdout.splitlines()[1].split(",")[1] == "10"


def test_fahrenheit_in_a_code_page_is_not_taken_for_celsius(tmp_path):
    assert "air: converted from '?F'" in replay(tmp_path, "time,AB,air (°F)", "cp1252").stderr
    assert "converted" not in replay(tmp_path, "time,AB,air (°C)", "cp1252").stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("time,mag\n240603162237,5\n", "may be YYMMDDHHMMSS or"),
        ("time,mag\n6806031622,5\n", "may be YYMMDDHHMM or"),
        ("# timezone: IST\ntime,mag\n2024-06-03 16:22,5\n", "the zone 'IST' stands above"),
    ],
)
def test_a_time_that_may_be_another_is_refused(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        records(tmp_path, text, ())


def test_past_seconds_since_1970_may_look_like_a_date(tmp_path):
    assert records(tmp_path, "time,mag\n1701011200,5\n", ())[0]["time_ns"] == 1701011200 * 10**9


def first_count(tmp_path, name, heading, *cells, above="", note=print):
    (tmp_path / "station.toml").write_text(STATION.replace('"}]', '"}, {name = "baro", kind = "pressure"}]'))
    rows = "".join(f"2024-06-03T16:00:0{second}Z,{cell}\n" for second, cell in enumerate(cells))
    (path := tmp_path / "logger.csv").write_text(f"{above}time,{heading}\n{rows}", encoding="utf-8")
    options = TableOptions(columns={name: heading.split(",")[0]})
    station = load_station(tmp_path / "station.toml")
    return next(iter(list(read_waveforms(station, [path], note=note, table=options)))).counts[0, 0]


@pytest.mark.parametrize(
    ("name", "heading", "cell", "count"),
    [
        *(("AB", each, "5", 50) for each in ("microstrain", "microstrain_1", "S1_uE", "Ext1uStrain")),
        *(("AB", each, "5", 5) for each in ("MV", "tunnel_strain", "TunnelNStrain")),
        *(
            ("air", each, "50", 100_000)
            for each in ("TempF", "AirTF_Avg", "Temp°F", "T_degF_1", "T_F_Avg(2)")
        ),
        *(("air", each, "10", 100_000) for each in ("TempFloor", "SHAFT_K2")),
        ("baro", "BPmmHg", "760", 1_013_250),
        ("baro", "kPa", "101", 1_010_000),
        *(("AB", each, "5", 50) for each in ("NS_microdef", "strainMicroEW", "ひずみ_μST", "rod1.um_per_m")),
        *(("baro", each, "1010", 1_010_000) for each in ("P_atm", "BAR_1")),
        ("AB", "AB,unit", "5,microstrain", 50),
        ("AB", "AB,unit", "5,logger 7", 5),
        ("air", "air,x,air_unit", "50,1,F", 100_000),
    ],
)
def test_a_unit_counts_wherever_it_stands(tmp_path, name, heading, cell, count):
    assert first_count(tmp_path, name, heading, cell, cell) == count


@pytest.mark.parametrize("above", ["# units: microstrain\n", '"Units","microstrain"\n\n'])
def test_a_unit_above_the_header_counts(tmp_path, above):
    assert first_count(tmp_path, "AB", "AB", 5, 5, above=above) == 50


@pytest.mark.parametrize(
    ("name", "heading", "cells", "cause"),
    [
        ("baro", "P_MPa", (1, 1), "is in 'MPa'"),
        ("baro", "P_psig", (1, 1), "is in 'psig'"),
        ("baro", "baromabsin", (29.53, 29.54), "looks like air pressure in inHg"),
        ("AB", "ext_mV_2", (1, 1), "is in 'mV'"),
        ("AB", "AB,unit", ("1,nanostrain", "1,microstrain"), "several units"),
    ],
)
def test_a_unit_that_cannot_be_used_is_refused(tmp_path, name, heading, cells, cause):
    with pytest.raises(InputError, match=cause):
        first_count(tmp_path, name, heading, *cells)


@pytest.mark.parametrize(
    ("cells", "advice"),
    [((283, 284), '"air (K)=HEADING"'), ((10, -99.9, 10), "--missing -99.9")],
)
def test_readings_that_cannot_be_meant_get_a_note(tmp_path, cells, advice):
    notes = []
    first_count(tmp_path, "air", "air", *cells, note=notes.append)
    assert advice in " ".join(notes)


def test_no_sensor_reads_minus_999(tmp_path):
    notes = []
    assert first_count(tmp_path, "air", "air", -999, 10, 10, note=notes.append) == 100_000
    assert "-999 on air were taken as missing" in " ".join(notes)


@pytest.mark.parametrize(
    ("name", "heading", "above", "assumed"),
    [
        ("AB", "SG1 uStr.x", "", "counts"),
        ("air", "air", "In degrees Fahrenheit\n", "°C"),
        ("AB", "AB", "", None),
    ],
)
def test_a_unit_is_assumed_aloud_where_one_may_have_been_missed(tmp_path, name, heading, above, assumed):
    notes = []
    first_count(tmp_path, name, heading, 50, 50, above=above, note=notes.append)
    said = [each for each in notes if "no unit was recognised" in each]
    assert f"read as {assumed}" in said[0] if assumed else not said


@pytest.mark.parametrize(("heading", "cell"), [("tmpf", 50), ("Temp...F.", 50), ("T (0.1 degC)", 100)])
def test_weather_services_units(tmp_path, heading, cell):
    assert first_count(tmp_path, "air", heading, cell, cell) == 100_000


def test_what_is_not_an_earthquake_is_none():
    assert "earthquake" not in map(event_type, ("not an earthquake", "Non-earthquake"))


def test_picks_with_onsets_are_read_and_weight_codes_are_refused(tmp_path):
    path, rows = tmp_path / "picks.csv", "".join(f"S{n},iP,2024-06-03T16:00Z,{n % 2}\n" for n in range(8))
    path.write_text(f"station,phase,time,weight\n{rows}")
    assert [pick.phase for pick in read_picks(path, note=print)["1"]] == ["P"] * 4
    path.write_text(f"station,phase,time,weight\n{rows}X,eS,2024-06-03T16:00Z,3\n")
    with pytest.raises(InputError, match=r"line 10: weight: 3 is outside 0 to 1; .*HYPO71"):
        read_picks(path, note=print)


def test_places_and_magnitudes_are_not_taken_for_gauges(tmp_path):
    path, rows = tmp_path / "a.csv", "2024-06-03T16:00Z,42.1,143.2,3\n2024-06-03T16:01Z,42.1,143.2,4\n"
    path.write_text(f"time,Lat,Lon,ext1\n{rows}")
    assert [each.name for each in draft_from_files([path], note=print).channels] == ["ext1"]
    path.write_text(f"time,Lat,Lon,Magnitude\n{rows}")
    with pytest.raises(InputError, match="a catalogue of earthquakes"):
        draft_from_files([path], note=print)
