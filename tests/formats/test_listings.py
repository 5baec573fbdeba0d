"""Agencies' listings, whose columns are aligned by spaces, and meanings that stand in unusual places."""

import numpy as np
import obspy
import pytest

from erimo.errors import InputError
from erimo.formats.catalogs.origins import read_origins
from erimo.formats.catalogs.picks import read_picks
from erimo.formats.catalogs.polarities import read_polarities
from erimo.formats.catalogs.reader import read_catalog
from erimo.formats.station_list import read_station_list
from erimo.formats.table.options import TableOptions
from erimo.formats.velocity_model import read_layers
from erimo.formats.waveforms.series import read_series
from erimo.times import parse_time

WHEN_NS = parse_time("2024-06-13T16:00Z")


@pytest.fixture
def saved(tmp_path):
    def saved(*lines):
        (path := tmp_path / "table.txt").write_text("\n".join(lines) + "\n")
        return path

    return saved


def events(path):
    found = read_catalog(path, note=print).earthquakes
    return [(each.time_ns, each.latitude, each.longitude, each.depth_km, each.magnitude) for each in found]


def values(path):
    return {each.name: (each.unit, *each.values) for each in read_series(path, TableOptions(), print)}


@pytest.mark.parametrize(
    "lines",
    [
        (
            "Date       Time          Lat      Lon  Depth  Mag SRC   Event ID",
            "----------------------------------------------------------------",
            "2024/06/13 16:00:00   35.500 -117.250   8.00  4.1 NCSN  75012341",
        ),
        (
            "Origin time (UTC)      Lat       Lon   Depth   Mag   Place",
            "2024-06-13 16:00:00   35.5   -117.25     8.0   4.1   Off Trona",
        ),
        (
            "Date       Time(UT) Lat   Long    Depth Mag   Region and Comment",
            "2024/06/13 16:00:00 35.5  -117.25  8.0g 4.1MN 20 km NW of the town of Trona",
        ),
        ("time,Hem,Lat,Hem,Lon,Focal Depth,M", "2024-06-13 16:00,N,35.5,W,117.25,8 Km,4.1 [ML]"),
        ("time,Latitude,,Longitude,Unnamed: 4,depth,M", "2024-06-13 16:00,35,30,-117,15,8,4.1"),
        ("time,Lat °,Lat ',Lon °,Lon ',depth,Local Magnitude", "2024-06-13 16:00,35,30,-117,15,8,4.1"),
        ("time,North latitude,West longitude,depth,M", "13 June 2024 - 4:00 p,35.5,117.25,8,4.1"),
        ("# Longitude is positive west", "time,lat,lon,depth,M", "2024-06-13 16:00,35.5,117.25,8,4.1"),
        ("# East positive west negative", "time,lat,lon,depth,M", "2024-06-13 16:00,35.5,-117.25,8,4.1"),
        ("time,lat,Longitud (O),depth,M", "2024-06-13 16:00,35.5,-117.25,8,4.1"),
        ("Near the vault (times are JST)", "time,lat,lon,depth,M", "2024-06-14 01:00,35.5,-117.25,8,4.1"),
        (
            "time,lat,lon,depth,M,Class",
            "2024-06-13 16:00,35.5,-117.25,8,4.1,Earthquake",
            "2024-06-13 17:00,35.5,-117.25,0,1.1,Probable explosion",
        ),
    ],
)
def test_one_earthquake_however_it_is_written(saved, lines):
    assert events(saved(*lines)) == [(WHEN_NS, 35.5, -117.25, 8, 4.1)]


def test_a_blank_is_not_filled_by_a_name_of_two_words(saved):
    path = saved(
        "Date       Time      Lat   Long   Depth  Mag   Region",
        "2024/06/13 16:00:00  42.0  143.0         4.1   Cape Erimo",
        "2024/06/13 16:00:01  42.0  143.0  30.0   3.0   Off Cape Erimo",
        "2024/06/13 16:00:02  42.0  143.0  30.0   3.0   Off Cape Erimo",
    )
    assert events(path)[0] == (WHEN_NS, 42, 143, None, 4.1)


def test_headings_a_single_space_apart_keep_their_own_columns(saved):
    path = saved("time              AB CD EF", "2024-06-13T16:00  10    30")
    assert values(path) == {"AB": ("", 10), "EF": ("", 30)}


def test_rows_that_only_begin_by_being_aligned_are_parted_at_their_spaces(saved):
    rows = [f"2024-06-13 16:{at // 60:02}:{at % 60:02}  1  2  3" for at in range(200)]
    found = values(saved("date time            A  B  C", *rows, "2024-06-13 17:00:00  100000  200  300"))
    assert [found[name][-1] for name in "ABC"] == [100_000, 200, 300]


def test_a_row_that_runs_columns_together_is_not_taken_for_a_listing(saved):
    with pytest.raises(InputError, match="4 values for 5 columns"):
        events(saved("time              lat   lon    depth mag", "2024-06-13T16:00  42.0  143.0    4.125"))


def test_a_longitude_marked_o_may_be_west_or_east(saved):
    with pytest.raises(InputError, match=r'--column "longitude \(W\)='):
        events(saved("time,Latitude (S),Longitude (O)", "2024-06-13 16:00,33,71"))


def test_a_scale_beside_its_magnitude_is_kept(saved):
    (event,) = read_catalog(saved("time,mag", "2024-06-13 16:00,4.1 mb"), note=print).earthquakes
    assert (event.magnitude, event.magnitude_type) == (4.1, "mb")


@pytest.mark.parametrize(
    ("lines", "unit"),
    [
        (("time,P.nstr",), "nstr"),
        (("time,P x10^-6 strain",), "x10^-6 strain"),
        (("time,P", ",\N{MULTIPLICATION SIGN}10⁻⁹"), "\N{MULTIPLICATION SIGN}10⁻⁹"),
        (("time,P", ",1e-9"), "1e-9"),
        (("time               P", "                 (kPa)"), "kPa"),
        (("# strain in units of 1e-10", "time,P"), "1e-10"),
        (("# data in nanostrain = counts / 100", "time,P"), ""),
    ],
)
def test_where_a_unit_may_stand(saved, lines, unit):
    row = "2024-06-13T16:00,5" if "," in lines[-1] else "2024-06-13T16:00   5"
    assert values(saved(*lines, row)) == {"P": (unit, 5)}


def test_labview_may_leave_its_x_column_empty(saved):
    keys = "X_Columns\tNo", "Date\t2024/06/13", "Time\t16:00:00", "X0\t1,0E+0", "Delta_X\t0,5"
    path = saved("LabVIEW Measurement", *keys, "X_Value\tP\tComment", "\t1", "", "\t2")
    (found,) = read_series(path, TableOptions(), print)
    assert (found.times_ns - WHEN_NS).tolist() == [1e9, 1.5e9]
    assert found.values.tolist() == [1, 2]


@pytest.mark.parametrize("name", ["SACXY", "SH_ASC"])
def test_text_waveforms_whose_last_line_is_short(tmp_path, name):
    obspy.Trace(np.arange(8, dtype=np.float32)).write(str(path := tmp_path / "trace"), name)
    assert [each[1:] for each in values(path).values()] == [tuple(range(8))]


def test_epochs_may_start_on_a_day_of_the_year(saved):
    path = saved("sta,ondate,lat,lon,Height a.s.l.", "A,1995120,36,-117,900", "A,2024166,37,-117,800")
    assert read_station_list(path, note=print)["A"].at(WHEN_NS).elevation_m == 900


@pytest.mark.parametrize(
    ("text", "name"),
    [
        ("  AAA 3606.00N11736.00W1500", "HYPOINVERSE station list"),
        ("(a4,f7.4,a1,1x,f8.4,a1,1x,i4)", "VELEST's station list"),
        ('<?xml version="1.0"?>\n<kml></kml>', "KML"),
        ('{\n "AAA": {"coords": [36, -117, 0]}\n}', "JSON"),
    ],
)
def test_other_lists_of_stations_are_named(saved, text, name):
    with pytest.raises(InputError, match=f"{name}, from which"):
        read_station_list(saved(text), note=print)


def test_json_is_named_but_may_stand_above_a_table(saved):
    with pytest.raises(InputError, match="this is GeoJSON"):
        read_origins(saved('{"type": "FeatureCollection", "features": []}'), note=print)
    assert values(saved('{"site": "vault"}', "time,P", "2024-06-13 16:00,5")) == {"P": ("", 5)}


def test_a_column_that_was_chosen_for_another_file_is_pointed_out(saved):
    with pytest.raises(InputError, match=r"'station' \(which --column makes top_km\)"):
        read_station_list(
            saved("station,lat,lon", "A,1,2"), note=print, table=TableOptions(columns={"top_km": "station"})
        )


def test_one_bad_pick_in_quakeml_costs_only_itself(saved):
    pick = '<pick><time><value>{}</value></time><waveformID stationCode="{}"/><phaseHint>P</phaseHint></pick>'
    times = {"A": "2024-06-13T16:00:01Z", "B": "soon", "C": "2024-06-13T16:00:02Z"}
    picks = [pick.format(time, station) for station, time in times.items()]
    path = saved(
        '<quakeml><eventParameters><event publicID="1">', *picks, "</event></eventParameters></quakeml>"
    )
    notes = []
    assert [each.station for each in read_picks(path, note=notes.append)["1"]] == ["A", "C"]
    assert "the pick was left out" in notes[0]


def test_a_blank_cell_beside_a_name_of_two_words_shifts_nothing(saved):
    path = saved(
        "time                 lat     lon  depth  mag  nst  region",
        "2024-06-13T16:00Z   35.5  -117.2    8.0  4.1    9  Trona",
        "2024-06-13T17:00Z   35.5  -117.2    8.0  4.2    9  Off Trona",
        "2024-06-13T18:00Z   35.5  -117.2         4.3    7  Off Trona",
    )
    assert [each[3:] for each in events(path)] == [(8.0, 4.1), (8.0, 4.2), (None, 4.3)]


@pytest.mark.parametrize(("heading", "seconds"), [("ss.ss", 32.5), ("origin_sec", 32.5), ("rms_sec", 0)])
def test_seconds_beside_a_clock_complete_it(saved, heading, seconds):
    path = saved(f"time,{heading},lat,lon,mag", "2024-06-13 16:00,32.50,42,13,6")
    assert events(path)[0][0] == WHEN_NS + int(seconds * 10**9)


@pytest.mark.parametrize(("unit", "sign"), [("m b.s.l.", -1), ("masl", 1), ("m above sea level", 1)])
def test_a_unit_that_names_sea_level_gives_the_sign(saved, unit, sign):
    path = saved(f"time,lat,lon,depth ({unit}),mag", "2024-06-13T16:00Z,42,13,600,1")
    assert events(path)[0][3] == pytest.approx(-0.6 * sign)
    path = saved(f"station,lat,lon,elevation ({unit})", "A,42,13,600")
    assert read_station_list(path, note=print)["A"].elevation_m == 600 * sign


def test_words_in_brackets_may_complete_a_name(saved):
    path = saved("station;polarity;azimuth;Take-off angle (from up)", "A;U;10;40")
    assert read_polarities(path, note=print, table=TableOptions())["table"][0].takeoff_deg == 140


def test_a_header_is_found_when_every_heading_has_its_unit_joined_to_it(saved):
    layers = read_layers(saved("depth_m,vp_m_s,vs_m_s", "0,6000,3500", "35000,8000,4500"), note=print)
    assert [(each.top_km, each.vp_km_s) for each in layers] == [(0, 6), (35, 8)]


def test_labview_says_which_decimal_mark_it_writes(saved):
    above = ("LabVIEW Measurement", "Decimal_Separator\t,", "Date\t2024/06/13", "Time\t16:00:00")
    path = saved(*above, "X_Value\tAB", "0,000\t25,125", "60,000\t26,250")
    assert values(path)["AB"][1:] == (25.125, 26.25)


@pytest.mark.parametrize("cell", ["16:00,?,42,30,117,W", "16:00,30,?,30,117,W", "16:00,30,42,30,117,?"])
def test_one_bad_cell_costs_its_row_and_not_its_column(saved, cell):
    rows = [f"2024-06-13 {each},4" for each in [cell, *(f"16:{at:02},30,42,30,117,W" for at in range(40))]]
    found = events(saved("time,sec,lat,lat_min,lon,E/W,mag", *rows))
    assert found[-40] == (WHEN_NS + 30 * 10**9, 42.5, -117, None, 4)
