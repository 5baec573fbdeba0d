"""Tables whose rows or times are not the plain ones: stray rows, wide picks, fractions of days, no header."""

import pytest

from erimo.errors import InputError
from erimo.formats.catalogs.picks import read_picks
from erimo.formats.catalogs.reader import read_catalog
from erimo.formats.station_list import read_station_list
from erimo.formats.table.options import TableOptions
from erimo.times import parse_time


@pytest.fixture
def read(tmp_path):
    def read(reader, *lines, **options):
        (path := tmp_path / "table.txt").write_text("".join(f"{each}\n" for each in lines))
        notes = []
        found = reader(path, note=notes.append, table=TableOptions(**options))
        read.said = "\n".join(notes)
        return found

    return read


def times(path, **options):
    return [each.time_ns for each in read_catalog(path, **options).earthquakes]


def picks(path, **options):
    found = read_picks(path, **options)["1"]
    start_ns = parse_time("2024-06-03T16:00Z")
    return [(each.station, each.phase, (each.time_ns - start_ns) / 1e9, each.weight) for each in found]


EVENTS = [f"2024-06-03T16:{minute:02}Z,42.5,3" for minute in range(60)]


@pytest.mark.parametrize("stray", ["2024-06-03T18:00Z,#VALUE!,3", "Number of events: 60", "??,42,3"])
def test_a_stray_row_is_named_and_left_out_but_many_refuse_the_file(read, stray):
    assert len(read(times, "time,lat,mag", *EVENTS[:7], stray, *EVENTS[7:])) == 60
    assert any("line 9:" in each and "row was left out" in each for each in read.said.split("\n"))
    for rows in ([stray, stray, *EVENTS[1:5]], [stray] * 6 + EVENTS[1:]):
        with pytest.raises(InputError, match="line 3:"):
            read(times, "time,lat,mag", EVENTS[0], *rows)


def test_a_row_that_an_option_would_settle_is_no_stray(read):
    with pytest.raises(InputError, match="--date-order"):
        read(times, "time,lat,mag", *EVENTS, "01/02/2024 10:00,42,3")


def test_a_stray_pick_is_left_out(read):
    rows = [f"S{second},P,2024-06-03T16:00:{second}Z" for second in range(10, 20)]
    assert len(read(picks, "station,phase,time", *rows, "A,P,??")) == 10
    assert "line 12: time '??'" in read.said


@pytest.mark.parametrize(
    ("heading", "cell", "time"),
    [
        ("MJD", "51544.5", "2000-01-01T12:00"),
        ("time (MJD)", "60464.667361", "2024-06-03T16:01"),
        ("mjd", "60464.68237488", "2024-06-03T16:22:37.19"),
        ("mjd", "60464.999999999999", "2024-06-04T00:00"),
        ("mjd", "6.046425E+04", "2024-06-03T06:00"),
        ("DecYear", "2024.5", "2024-07-02T00:00"),
        ("year", "2023.500000", "2023-07-02T12:00"),
        ("year,doy", "2024,155.66736", "2024-06-03T16:01"),
        ("date,hour", "2024-06-03,16.0167", "2024-06-03T16:01"),
        ("time,mjd", "2024-06-03T16:01Z,60464.7", "2024-06-03T16:01"),
        ("Fecha,Hora,Fecha UTC,Hora UTC", "2024-06-03,20:00,2024-06-04,02:00", "2024-06-04T02:00"),
        ("time,utc_time", "2024-06-04 01:00,2024-06-03 16:00", "2024-06-03T16:00"),
    ],
)
def test_forms_of_time(read, heading, cell, time):
    assert read(times, f"{heading},mag", f"{cell},3") == [pytest.approx(parse_time(time), abs=1000)]


def test_a_zone_that_is_given_is_not_applied_to_columns_in_utc(read):
    lines = "date,time,date_utc,time_utc,mag", "2024-06-04,01:00,2024-06-03,16:00,3"
    assert read(times, *lines, time_zone="+09:00") == [parse_time("2024-06-03T16:00Z")]


@pytest.mark.parametrize(
    ("heading", "cell", "cause"),
    [
        ("mjd", "2460464.5", "is not a date"),
        ("date,hour", "2024-06-03,16.30", "minutes or parts of an hour"),
        ("mjd", "1717430400", "is not a date"),
        ("time (GPS)", "2024-06-03 16:00", "ahead of UTC"),
    ],
)
def test_other_or_ambiguous_counts_of_time_are_refused(read, heading, cell, cause):
    with pytest.raises(InputError, match=cause):
        read(times, f"{heading},mag", f"{cell},3")


def test_eqtransformers_row_gives_a_pick_for_each_wave_that_it_has(read):
    found = read(
        picks,
        "network,station,event_start_time,p_arrival_time,p_uncertainty,s_arrival_time",
        "CI,A  ,2024-06-03 16:00:01,2024-06-03 16:00:01.5,0.2,2024-06-03 16:00:03",
        "CI,B  ,2024-06-03 16:00:01,None,,2024-06-03 16:00:04",
    )
    assert found == [("CI.A", "P", 1.5, 1), ("CI.A", "S", 3, 1), ("CI.B", "S", 4, 1)]
    assert "not used: 'event_start_time', 'p_uncertainty'" in read.said


def test_wide_picks_keep_their_date_zone_and_weights(read):
    lines = "sta,date,P (JST),P_weight,S (JST),S_weight", "A,2024-06-04,01:00:02,0,01:00:04,2"
    assert read(picks, *lines, columns={"weight_code": "weight"}) == [("A", "P", 2, 1), ("A", "S", 4, 0.5)]


def test_hypodds_stations_need_no_header(read):
    sites = read(read_station_list, "AAA  40.8290 14.1395 -38", "B01 40.811 -114.0807")
    assert [(name, each.place.longitude, each.elevation_m) for name, each in sites.items()] == [
        ("AAA", 14.1395, -38),
        ("B01", -114.0807, 0),
    ]
    assert "hypoDD" in read.said
    assert read(read_station_list, "# sta lon lat", "AAA 14.1 40.8")["AAA"].place.latitude == 40.8
