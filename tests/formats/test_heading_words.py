"""Headings are known by their words, in any spelling, order or language."""

import tomllib
from importlib.resources import files
from itertools import product

import pytest

from erimo.errors import InputError
from erimo.formats.catalogs.picks import read_picks
from erimo.formats.catalogs.reader import read_catalog
from erimo.formats.station_list import read_station_list
from erimo.formats.table.words import words_of
from erimo.formats.velocity_model import read_layers
from erimo.formats.waveforms.series import read_series
from erimo.times import parse_time

WHEN = "2024-06-03T16:00:00Z"


def event(path, **options):
    (each,) = read_catalog(path, **options).earthquakes
    return each.time_ns, each.latitude, each.longitude, each.depth_km, each.magnitude


def arrivals_s(path, **options):
    (picks,) = read_picks(path, **options).values()
    return [(each.phase, (each.time_ns - parse_time(WHEN)) / 1e9) for each in picks]


def test_no_spelling_has_two_meanings():
    lists = tomllib.loads(files("erimo.formats.table").joinpath("words.toml").read_text("utf-8"))
    meanings = [
        (spelling, meaning) for meaning, row in lists["spellings"].items() for spelling in row.split()
    ]
    assert [each for each, meaning in meanings if words_of(each) != tuple(meaning.split())] == []


@pytest.mark.parametrize(
    ("words", "joint", "case"),
    list(product([("hypo", "depth"), ("depth", "of", "event"), ("prof", "focal")], " _.-", [str, str.upper])),
)
def test_the_joints_and_the_case_of_words_do_not_matter(read, words, joint, case):
    heading = case(joint.join([*words, "m"]))
    assert read(event, f"time,lat,lon,{heading},mag\n{WHEN},42,143,700,3\n")[3] == pytest.approx(0.7)


@pytest.mark.parametrize(
    "text",
    [
        "Año;Mes;Día;Hora;Min;Seg;Latitud Sur;Longitud Oeste;Prof. (km);Magnitud\n"
        "2024;6;3;16;0;7,5;33,5;70,25;12;4,1",
        "Datum;Zeit;Sekunde;Breite;Länge;Herdtiefe;Mag ML\n03.06.2024;16:00;7,5;-33,5;-70,25;12;4,1",
        "Data;Ora UTC;Lat °S;Longitudine °W;Profondità;Magnitudo\n2024-06-03;16:00:07.5;33.5;70.25;12;4.1",
        "发震时刻(BJT),纬度,经度,震源深度,震级\n2024-06-04 00:00:07.5,-33.5,-70.25,12,4.1",
        "OriginTimePDT,LatS,LonW,DepthInMeters,PrefMag\n2024-06-03 09:00:07.5,33.5,70.25,12000,4.1",
        "evla evlo evdp mag nzyear nzjday nzhour nzmin nzsec nzmsec\n-33.5 -70.25 12 4.1 2024 155 16 0 7 500",
        "Y,M,D,h,m,s,lat,lon,depth,mag\n2024,6,3,16,0,7.5,-33.5,-70.25,12000 m,4.1",
        "date,time,lat,lon,hemisphere,depth,mag,OT_sec\n2024-06-03,16:00,33.5,70.25,SW,12,4.1,7.5",
        "time,fraction,depth,mag,lat,,lon,\n2024-06-03 16:00:07,0.5,12,4.1,33.5,S,70.25,W",
        "time,lat,minutes,lon,minutes,depth,mag\n2024-06-03 16:00:07.5,-3.3e1,30,-7.0e1,15,12,4.1",
        "DATE     ORIGIN SEC  LAT    LON     DEPTH  MAG\n20240603 1600   7.50 -33.5  -70.25  12     4.1",
        "time,lat,lon,Depth of Hypocenter (Km. Rel to MSL),Depth of Hypocenter (Km. Rel to Ground),mag\n"
        "2024-06-03 16:00:07.5,-33.5,-70.25,12,13,4.1",
        "20240603  16000750  -33.5000  -70.2500  12.000  4.1  0.15  0.51  0.02  38542",
        "2024  6  3 16  0  7.500 -33.50000 -70.25000  12.000  4.10  0.000  0.000  0.000  1266861",
        "# Longitudes are in degrees west\n# depths in metres below sea level\n"
        "yyyymmddhhmm ss.ss lat lon depth mag\n202406031600 7.50 -33.5 70.25 12000 4.1",
        "date,sec_of_day,lat (ddmm.mm),NS,lon (dddmm.mm),EW,depth,Mag...5,Mag...6\n"
        "2024-06-03,57607.5,3330.00,S,07015.00,W,12,4.1,3.9",
        "Time;Time (ms);Широта, ю.ш.;Longitude (Ouest);Depth (mbsl);M\n"
        "03.06.2024 16:00:07;500;33,5;70,25;12000;4,1",
        "| time | lat | lon | depth | mag |\n|:--|--:|--:|--:|--:|\n"
        "| 2024-06-03 16:00:07.5 | -33.5 | -70.25 | 12 | 4.1 |",
        "                    time    lat     lon  rms depth  mag\n"
        "0  2024-06-03 16:00:07.5  -33.5  -70.25         12  4.1",
        "time,lat,lon,depth,mag\n2024-06-03 16:00:07.5,S33 30.0,W70 15.0,12,4.1",
        "DATE       ORIGIN        LAT S     LONG W   DEPTH  MAG\n"
        "2024-06-03 16:00:07.50  33-30.00  70-15.00  12     4.1",
        "Date,Time,Lat_degS,Lon_degW,Profondeur (mètres),M\n2024 JUN 3,16 00 07.5,33.5,70.25,12000,4.1",
        '"time","lat","lon","depth","mag"\n"1",2024-06-03 16:00:07.5,-33.5,-70.25,12,4.1',
        "# Latitude South (-), Longitude West (-)\n# Errors of place and depth in m.\n"
        "no,time,lat,lon,depth,mag\n1,2024-06-03 16:00:07.5,-33.5,-70.25,12,4.1,",
        "-70.25,-33.5,2024.4,6,3,4.1,12,16,0,7.5",
    ],
)
def test_one_event_in_many_layouts(read, text):
    time_ns, *numbers = read(event, text + "\n")
    assert (time_ns, numbers) == (
        parse_time("2024-06-03T16:00:07.5Z"),
        pytest.approx([-33.5, -70.25, 12, 4.1]),
    )


@pytest.mark.parametrize("heading", ["depth_source", "min_depth", "depth_deg", "water depth", "origin_type"])
def test_a_further_word_makes_another_column(read, heading):
    assert read(event, f"time,lat,lon,{heading}\n{WHEN},42,143,7\n")[3] is None
    assert f"not used: {heading!r}" in read.said


@pytest.mark.parametrize(
    ("heading", "cell"),
    [
        *(("direction", "SW"), ("quadrant", "SW"), ("y_m", "250"), ("arcsec", "12"), ("SE", "0.4")),
        *(("phase_fraction", "0.4"), ("eq_type", "aftershock"), ("remark", "felt like an explosion")),
    ],
)
def test_columns_that_only_look_as_if_they_mattered(read, heading, cell):
    text = f"time,{heading},lat,lon,depth,ML\n2024-06-03 16:00,{cell},42,143,7,3\n"
    assert read(event, text) == (parse_time(WHEN), 42, 143, 7, 3)
    assert f"not used: {heading!r}" in read.said


def test_a_closer_heading_wins_and_the_others_are_reported(read):
    sites = read(read_station_list, "Site,StationCode,Lat.,Estación Longitud\nMount Hood,HOOD,45,-121\n")
    assert list(sites) == ["HOOD"]
    assert "known by their words: 'Estación Longitud' as longitude\n" in read.said


def test_a_row_that_lacks_a_value_is_not_shifted_by_its_clock(read):
    rows = "".join(f"2024-06-03 16:0{n}:00 42 143 {depth}\n" for n, depth in enumerate([7, 8, "", 9]))
    found = read(read_catalog, f"time lat lon depth\n{rows}").earthquakes
    assert [(each.latitude, each.depth_km) for each in found] == [(42, 7), (42, 8), (42, 9)]
    assert "line 4: 3 values for 4 columns" in read.said


def test_a_respelt_heading_that_stands_twice_is_still_refused(read):
    with pytest.raises(InputError, match="2 columns are named"):
        read(event, f"time,Lat.,Lon.,Lat.,Lon.\n{WHEN},42,143,35,139\n")


def test_the_place_of_an_s_tells_the_wave_from_the_second(read):
    (site,) = read(read_station_list, "sta,lat,lon,Delay in s,S-wave delay\nA,42,143,0.1,0.2\n").values()
    assert (site.p_delay_s, site.s_delay_s) == (0.1, 0.2)


def test_data_is_no_date_unless_it_holds_dates(read):
    (found,) = read(
        lambda path, note, table: list(read_series(path, table, note)), "mjd,data\n60464.5,1.25\n"
    )
    assert (found.name, *found.times_ns) == ("data", parse_time("2024-06-03T12:00Z"))


@pytest.mark.parametrize(
    "text",
    [
        "sta,phase,date,hhmm,sec\nA,P,20240603,1600,59.25\nA,S,20240603,1600,62.5",
        "sta\tdate\ttime\tTp (s)\tTs (s)\nA\t2024-06-03\t16:00\t59.25\t62.5",
        "sta,date,hrmn,p_sec,s_sec\nA,2024-06-03,1600,59.25,62.5",
        "seed_id,phase,time_value,time_value_ms\n"
        "X.A..Z,P,2024-06-03 16:00:59,250000\nX.A..N,S,2024-06-03 16:01:02,500000",
        "Phase;Millisec.;Station;Date;Time\nP;250;A;03.06.2024;16:00:59\nS;500;A;03.06.2024;16:01:02",
        "sta,phase,origin_time,tt\nA,P,2024-06-03 16:00:50,9.25\nA,S,2024-06-03 16:00:50,12.5",
        "sta,origin_time,p_travel_time,s_travel_time\nA,2024-06-03 16:00:50,9.25,12.5",
        "sta,phase,time,travel_time\nA,P,2024-06-03 16:00:59.25,9.25\nA,S,2024-06-03 16:01:02.5,12.5",
    ],
)
def test_two_picks_in_many_layouts(read, text):
    assert read(arrivals_s, text + "\n") == [("P", 59.25), ("S", 62.5)]


def test_columns_by_place_need_no_header(read):
    layers = read(read_layers, "4 3.2 5.5\n0 4.5 8.0\n", thickness="#1", vs="#2", vp="#3")
    assert [(each.top_km, each.vp_km_s) for each in layers] == [(0, 5.5), (4, 8)]
    # A phase's name is also a heading of wide tables.
    rows = "A P 2024-06-03T16:00:59.25Z\nA S 2024-06-03T16:01:02.5Z\n"
    assert read(arrivals_s, rows, station="#1", phase="#2", time="#3") == [("P", 59.25), ("S", 62.5)]


def test_a_place_that_is_meant_for_another_file_takes_no_column(read):
    assert read(arrivals_s, f"sta,phase,time\nA,P,{WHEN}\n", vp="#3", time="#1") == [("P", 0)]


def test_a_pick_with_no_travel_time_is_not_put_at_the_origin(read):
    assert read(arrivals_s, f"sta,phase,origin_time,tt\nA,P,{WHEN},4.5\nA,S,{WHEN},\n") == [("P", 4.5)]
    assert "1 with no travel time" in read.said


def test_a_column_of_times_may_be_named_as_the_origins(read):
    text = f"sta,phase,time,tt\nA,P,{WHEN},4.5\nA,S,{WHEN},8\n"
    assert read(arrivals_s, text, origin_time="time") == [("P", 4.5), ("S", 8)]


def test_one_wild_second_does_not_cost_the_others_theirs(read):
    rows = "".join(f"2024,6,3,16,{n},{second},3\n" for n, second in enumerate([1.5, 2.5, 99, 3.5]))
    found = read(read_catalog, f"Year,Mo,Da,Ho,Mi,Se,Mw\n{rows}").earthquakes
    assert [each.time_ns / 1e9 % 60 for each in found] == pytest.approx([1.5, 2.5, 3.5], abs=1e-3)


def test_a_shared_abbreviation_needs_the_users_zone(read):
    def times(path, **options):
        return [each.time_ns for each in read_catalog(path, **options).earthquakes]

    text = "time,mag\n2024-11-03 01:30 CDT,3\n2024-11-03 01:30 CST,3\n"
    expected = [parse_time(f"2024-11-03T0{hour}:30Z") for hour in (6, 7)]
    assert read(times, text, time_zone="America/Chicago") == expected
    for zone in (None, "-06:00", "Asia/Shanghai"):
        with pytest.raises(InputError, match="which several places share"):
            read(times, text, time_zone=zone)
