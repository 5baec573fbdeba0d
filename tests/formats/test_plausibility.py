"""Columns whose values show that their heading's usual meaning is not theirs, and agencies' own headings."""

import contextlib
import random
import re

import pytest

from erimo.errors import InputError
from erimo.formats.catalogs.picks import read_picks
from erimo.formats.catalogs.polarities import read_polarities
from erimo.formats.catalogs.reader import read_catalog
from erimo.formats.station_file import load_station
from erimo.formats.station_list import read_station_list
from erimo.formats.velocity_model import read_layers
from erimo.formats.waveforms.series import read_series
from erimo.times import parse_time
from tests.support.command import erimo

WHEN = "2024-06-03T16:00:00Z"
STATION_WITH_A_MODEL = """
station = { network = "XX", code = "T", latitude = 42, longitude = 143 }
channels = [{ name = "AB", seed_code = "LS1", azimuth_deg = 0, sample_rate_hz = 1, nanostrain_per_count = 1 }]
earth.model = "model.csv"
"""


def events(heading, *cells):
    return f"time,{heading}\n" + "".join(f"2024-06-03T16:0{n}Z,{cell}\n" for n, cell in enumerate(cells))


def stations(heading, *cells):
    return f"station,lat,lon,{heading}\n" + "".join(f"S{n},42,143,{cell}\n" for n, cell in enumerate(cells))


def depths(path, **options):
    return [each.depth_km for each in read_catalog(path, **options).earthquakes]


def magnitudes(path, **options):
    return [(each.magnitude, each.magnitude_type) for each in read_catalog(path, **options).earthquakes]


def elevations(path, **options):
    return [each.elevation_m for each in read_station_list(path, **options).values()]


def tops(path, **options):
    return [each.top_km for each in read_layers(path, **options)]


def weights(path, **options):
    return [each.weight for picks in read_picks(path, **options).values() for each in picks]


def takeoffs(path, **options):
    return [round(each.takeoff_deg or 0) for each in read_polarities(path, **options)["table"]]


def series(path, note, table):
    return {each.name: (each.unit, each.times_ns[0], *each.values) for each in read_series(path, table, note)}


PICKS = "station,phase,time,weight\n" + "".join(f"S{n},P,2024-06-03T16:00:0{n}Z,{n // 2}\n" for n in range(3))
P_BEST = "station,phase,time,weight\n" + "".join(
    f"S{n // 2},{'PS'[n % 2]},2024-06-03T16:00:0{n}Z,{n % 2}\n" for n in range(4)
)
DOUBTFUL = [
    (depths, events("depth", -3.2, -7.5, 0, -5.1), {"depth_positive_up": [3.2, 7.5, 0, 5.1]}),
    (depths, events("Depth (m)", -500, -1000, -6000), {"depth_positive_up": [0.5, 1, 6]}),
    (depths, events("depth", 3200, 750, 500), {"depth_m": [3.2, 0.75, 0.5]}),
    (elevations, stations("Elev", 0.5, 1.254), {"elev_km": [500, 1254], "elev_m": [0.5, 1.254]}),
    (tops, "depth,vp\n4,5.5\n15,6.1\n999,7.9\n", {"bottom": [0, 4, 15], "thickness": [0, 4, 19]}),
    (tops, "depth_km,vp\n12,5.5\n15,6.1\n", {"top": [12, 15]}),
    (tops, "top,vp\n0,5.5\n900,5.6\n2000,6.1\n", {"top_m": [0, 0.9, 2]}),
    (tops, "depth,vp\n5,5.5\n32,6.7\n100,7.9\n", {"bottom": [0, 5, 32], "top": [5, 32, 100]}),
    (weights, P_BEST, {"weight_code": [1, 0.75, 1, 0.75], "relative_weight": [1, 1]}),
    (
        elevations,
        stations("elev,depth", "670,-150", "200,-100"),
        {"depth_positive_up": [520, 100], "depth_below_sea_level": [150, 100]},
    ),
    (elevations, stations("sensor_depth", -150), {"depth_positive_up": [-150]}),
    (weights, PICKS, {"weight_code": [1, 1, 0.75], "relative_weight": [1]}),
    (takeoffs, "station,pol,takeoff\nA,1,1.75\nB,-1,2.09\nC,1,1.05\n", {"takeoff_rad": [100, 120, 60]}),
]


@pytest.mark.parametrize(("reader", "text", "settled"), DOUBTFUL)
def test_a_doubtful_column_is_refused_and_each_heading_that_is_named_settles_it(read, reader, text, settled):
    with pytest.raises(InputError, match=r"line 1: .*head the column") as refusal:
        read(reader, text)
    heading = re.search(r'--column "?\w+=(.*?)"? or', str(refusal.value))[1]
    for name, values in settled.items():
        assert name in str(refusal.value)
        assert read(reader, text, **{name: heading}) == pytest.approx(values)
        if "(" not in heading:
            assert read(reader, text.replace(heading, name, 1)) == pytest.approx(values)


@pytest.mark.parametrize(
    ("reader", "text", "values"),
    [
        (depths, events("depth", -1.2, 3, -0.4, 5), [-1.2, 3, -0.4, 5]),
        (depths, events("depth,horizontalError,magSource", *["-1.5,1,uw"] * 3), [-1.5] * 3),
        (elevations, stations("elevation", 2, 5), [2, 5]),
        (elevations, stations("elevation,surface_elevation", "-300,200"), [-300]),
        (elevations, "#Network|Station|Latitude|Longitude|Elevation\nNL|A|52|5|1.5\n", [1.5]),
        (elevations, stations("elev,water_depth", "120,12"), [120]),
        (elevations, stations("water_depth", -2100, 1800), [-2100, -1800]),
        (tops, "top_km,vp\n0,6\n660,10.8\n2891,8\n", [0, 660]),
        (tops, "H(KM) VP(KM/S) VS(KM/S)\n1 5 0\n9 6.1 0\n0 8 0\n", [0, 1, 10]),
        (tops, "depth,vp\n-2,3.2\n0,3.5\n", [-2, 0]),
    ],
)
def test_unusual_values_that_can_be_true_are_kept(read, reader, text, values):
    assert read(reader, text) == values


@pytest.mark.parametrize(
    ("reader", "text", "values", "settling"),
    [
        (depths, events("depth_km", -0.5, -1, -2), [-0.5, -1, -2], "depth_positive_down"),
        (elevations, stations("elev", -0.5, 1.25), [-0.5, 1.25], "elev_m"),
        (elevations, stations("elev", 0.512, 7.254), [0.512, 7.254], "elev_m"),
        (
            weights,
            P_BEST.replace("S,", "X,").replace("P,", "S,").replace("X,", "P,"),
            [1, 1],
            "relative_weight",
        ),
        (tops, "depth,vp\n2,5.5\n15,6.1\n", [2, 15], "top"),
        (tops, "depth,vp\n0,6\n400,6\n", [0, 400], "depth_km"),
    ],
)
def test_mines_polders_and_sea_floors_are_read_with_a_note_that_a_heading_ends(
    read, reader, text, values, settling
):
    assert read(reader, text) == values
    assert settling in read.said
    heading = re.search(r"--column \w+=(\w+)", read.said)[1]
    assert read(reader, text, **{settling: heading}) == values
    assert "settle" not in read.said


def test_a_model_too_slow_for_its_depths_is_refused_but_does_not_stop_a_station(read, tmp_path, caplog):
    text = "depth,vp\n0,5500\n500,6100\n"
    with pytest.raises(InputError, match=r"line 3: 6.1 km/s is too slow for 500 km.*depth_m"):
        read(tops, text)
    assert read(tops, text, depth_m="depth") == [0, 0.5]
    (tmp_path / "model.csv").write_text("depth,vp\n15,5.5\n500,6.1\n")
    (station := tmp_path / "station.toml").write_text(STATION_WITH_A_MODEL)
    assert [each.top_km for each in load_station(station).earth.layers] == [15, 500]
    assert "bottoms" in caplog.text
    assert "too slow" in caplog.text


@pytest.mark.parametrize(
    ("reader", "text", "values", "said"),
    [
        (tops, "top,vp,qs\n0,6,0\n5,7,0\n", [0, 5], "qs: '0' is outside"),
        (tops, "top,vp,rho (lb/ft3)\n0,6,170\n", [0], "'lb/ft3' is not one of"),
        (elevations, stations("elev,depth", "90,vault", "90,30"), [90, 60], "'vault' is not a number"),
        (takeoffs, "station,pol,takeoff,delta\nA,1,100,-0.3\n", [100], "delta: '-0.3' is outside"),
        (depths, events("depth,Mo (Nm)", "5,0"), [5], "'0' is outside"),
        (depths, events("depth,etype", "5,1"), [5], "not used: 'etype'"),
    ],
)
def test_a_column_that_only_adds_to_a_row_does_not_cost_the_file(read, reader, text, values, said):
    assert read(reader, text) == values
    assert said in read.said


def test_a_unit_may_have_a_column_of_its_own(read):
    assert read(depths, events("depth,depth_unit", "300,m", "500,m")) == [0.3, 0.5]
    with pytest.raises(InputError, match="the unit 'km or m'"):
        read(depths, events("depth,depth_unit", "3,km", "500,m"))


@pytest.mark.parametrize(
    ("rays", "is_turned"),
    [
        ([(0.1, 20), (0.2, 35), (0.3, 45), (0.6, 65)], False),  # Sensors below a source in a mine.
        ([(110, 100), (200, 48.1), (250, 48.3), (300, 48.4), (400, 48.9)], False),  # Pg, and then Pn.
        ([(3, 20), (6, 35), (10, 45), (20, 65)], True),
    ],
)
def test_takeoffs_are_turned_only_if_they_cannot_be_from_the_downward_vertical(read, rays, is_turned):
    text = "station,pol,distance_km,takeoff\n" + "".join(f"S{km},1,{km},{deg}\n" for km, deg in rays)
    assert read(takeoffs, text) == [round(180 - deg if is_turned else deg) for _, deg in rays]


def test_a_sensor_marked_reversed_is_refused_until_it_is_known_what_was_done_about_it(read):
    def signs(path, **options):
        return [each.polarity for each in read_polarities(path, **options)["table"]]

    text = "station,polarity,reversed\nA,U,False\nB,U,True\n"
    with pytest.raises(InputError, match=r"line 3: .*to_reverse=HEADING.*unused=HEADING"):
        read(signs, text)
    assert read(signs, text, to_reverse="reversed") == [1, -1]
    assert read(signs, text, unused="reversed") == read(signs, text.replace("True", "0")) == [1, 1]


def test_the_only_unit_that_fits_is_taken(read):
    layers = read(read_layers, "top_km,vp,vp/vs,rho\n0,5400,1.8,2.6\n15,6000,1.5,2.8\n")
    assert [(each.vp_km_s, each.vs_km_s, each.density_kg_m3) for each in layers] == [
        (5.4, 3, 2600),
        (6, 4, 2800),
    ]
    assert "vp has no unit, and was read as m/s" in read.said


def test_nines_beyond_the_usual_mark_no_value(read):
    text = events("mag", 2, 9.9, -9.9, 99, 9.0, 9.5)
    assert [each for each, _ in read(magnitudes, text)] == [2, None, None, None, 9.0, 9.5]
    assert "mag: 9.9 was taken as a mark" in read.said
    assert read(magnitudes, events("mag", 2, 9.9), missing=("none",))[1][0] == 9.9
    assert read(depths, events("depth", 9.9, 99, -999, 999.9)) == [9.9, 99, None, None]
    assert read(elevations, stations("elev", 999, -9999)) == [999, 0]
    assert read(elevations, stations("elev", -650, -999, -2100, -9999)) == [-650, -999, -2100, 0]


def test_an_event_takes_the_first_magnitude_that_it_has(read):
    text = events("MD,ML,Mw", "0.0,7.4,7.7", "0.0,3.4,", "3.1,0.0,0.0", "-.-,-.-,-.-")
    assert [each for each in read(magnitudes, text) if each[0]] == [(7.7, "Mw"), (3.4, "Ml"), (3.1, "Md")]
    assert "1 from ML, 1 from MD" in read.said
    assert [each for each, _ in read(magnitudes, text, magnitude="ML")] == [7.4, 3.4, 0, None]


def test_a_magnitude_of_zero_counts_only_among_neighbours(read):
    assert [each for each, _ in read(magnitudes, events("mag", 0, 0.3, 1, 2))] == [0, 0.3, 1, 2]
    assert [each for each, _ in read(magnitudes, events("mag", 0, 2.3, 3, 2))] == [None, 2.3, 3, 2]
    assert read(magnitudes, events("mag,magType", "0.00,Unk", "0.00,Md")) == [(None, "Unk"), (0, "Md")]


def test_deleted_events_and_rejected_picks_are_left_out(read):
    catalog = read(read_catalog, events("id,evaluationstatus", "a,confirmed", "b,rejected", "c,Deleted"))
    assert ([each.id for each in catalog.earthquakes], catalog.withdrawn_ids) == (["a"], ["b", "c"])
    assert len(read(weights, f"station,phase,time,status\nA,P,{WHEN},\nB,P,{WHEN},rejected\n")) == 1
    assert "1 marked rejected" in read.said


@pytest.mark.parametrize(
    ("heading", "cell", "elevation_m"),
    [
        ("elevation,depth", "120,200", -80),
        ("elevation_m,depth_km,local_depth_m", "670,-0.67,100", 570),
        ("elevation_m,depth_km", "670,-0.67", 670),
        ("sensor_elevation,depth", "-80,200", -80),
        ("water_depth", "2100", -2100),
    ],
)
def test_a_sensor_lies_its_depth_below_the_ground(read, heading, cell, elevation_m):
    assert read(elevations, stations(heading, cell)) == [elevation_m]


def test_one_bad_row_does_not_cost_a_short_list(read):
    assert read(elevations, stations("elev", 10, 20, 30).replace("S1,42", "S1,")) == [10, 30]
    assert "line 3: lat: a value is needed" in read.said


def test_a_name_that_runs_over_two_lines_is_no_row_of_units(read):
    assert list(read(read_station_list, 'station,lat,lon\n"Erimo\nvault",42,143\n')) == ["ERIMO VAULT"]


def test_fdsn_text_gives_the_sensors_own_elevation_unless_told(read):
    text = "#Network|Station|Latitude|Longitude|Elevation|Depth\nPB|B1|48|-124|30|156\n"
    assert read(elevations, text) == [30]
    assert "ground_elevation=Elevation" in read.said
    assert read(elevations, text, ground_elevation="Elevation") == [-126]


@pytest.mark.parametrize(
    ("reader", "text", "cause"),
    [
        (read_picks, f"station,phase,time,delta\nA,P,{WHEN},4\nB,P,{WHEN},5\nB,S,{WHEN},9\n", "its origin's"),
        (read_polarities, "station,polarity\nA,1\nB,0\nC,0\n", "if 0 is a dilatation"),
        (read_station_list, "GTSRCE A LATLON 42.1 143.2 0.0 0.12\n", "NonLinLoc control file"),
        (series, f"time,channel,value\n{WHEN},AB,1\n{WHEN},CD,7\n", "mix the channels 'AB, CD'"),
        (series, f"# time,AB,CD\n{WHEN},1,2\n# time,CD,AB\n{WHEN},2,1\n", "line 3: the columns change"),
        (series, "2024 6 3 1.5\n2024 6 3 1.6\n", "no even times"),
    ],
)
def test_another_kind_of_table_is_refused(read, reader, text, cause):
    with pytest.raises(InputError, match=cause):
        read(reader, text)


@pytest.mark.parametrize(
    ("headings", "time"),
    [
        ("Time,Origin Latitude,Origin Longitude,Origin Depth,Preferred Magnitude", WHEN),
        (
            "source_origin_time,source_latitude_deg,source_longitude_deg,source_depth_km,source_magnitude",
            WHEN,
        ),
        ("Fecha,Hora,Latitud,Longitud,Prof. (Km),Mag.", "2024-06-03,16:00:00"),
        ("ORI_YEAR,ORI_MONTH,ORI_DAY,ORI_HOUR,ORI_MINUTE,LAT,LONG,DEPTH,MAG", "2024,6,3,16,0"),
        ("Date,Time,Date UTC,Time UTC,Lat.,Lon.,Depth,M", "2024-06-04,01:00,2024-06-03,16:00"),
        ("发震时刻,纬度(°),经度(°),深度(千米),震级(M)", WHEN),
    ],
)
def test_agencies_headings(read, headings, time):
    (event,) = read(read_catalog, f"{headings}\n{time},42,143,10,3.1\n").earthquakes
    place = event.latitude, event.longitude, event.depth_km
    assert (event.time_ns, *place, event.magnitude) == (parse_time(WHEN), 42, 143, 10, 3.1)


@pytest.mark.parametrize(
    ("text", "name", "unit"),
    [
        ("2024-06-03 16:00:00,1.5\n2024-06-03 16:00:01,-2\n", "col2", ""),
        ("2024/06/03 16:00:00  1.5\n2024/06/03 16:00:01  -2\n", "col3", ""),
        ("# vault 1, east tunnel, gauge 2\n2024-06-03T16:00Z,,1.5\n2024-06-03T16:01Z,,-2\n", "col3", ""),
        ("20240603160000 1.5\n20240603160001 -2\n", "col2", ""),
        ("2024 06 03 16 00 00 1.5\n2024 06 03 16 00 01 -2\n", "col7", ""),
        ("2024,6,3,16,1.5\n2024,6,3,17,-2\n", "col5", ""),
        (",ext\n2024-06-03 16:00:00,1.5\n2024-06-03 16:00:01,-2\n", "ext", ""),
        ("time,ext_nE\n2024-06-03 16:00:00:000,+ 1.5\n2024-06-03 16:00:01:000,- 2\n", "ext", "nE"),
        ("time,TZ,ext_NE\n2024-06-03 16:00,n,1.5\n2024-06-03 16:01,n,-2\n", "ext_NE", ""),
        (
            '"TOA5","v"\n"TIMESTAMP","Ext(1)"\n"TS","uStrain"\n"","Smp"\n"2024-06-03 16:00:00",1.5\n'
            '"2024-06-03 16:01:00","INF"\n"2024-06-03 16:02:00",-2\n',
            "Ext_1",
            "uStrain",
        ),
    ],
)
def test_loggers_layouts(read, text, name, unit):
    assert read(series, text) == {name: (unit, parse_time(WHEN), 1.5, -2)}


def test_a_quoted_header_keeps_its_ids_and_a_full_width_type_its_meaning(read):
    text = f'"#EventID"|"Time"|"EventType"\n"a"|"{WHEN}"|"\uff45\uff51"\n'
    assert [each.id for each in read(read_catalog, text).earthquakes] == ["a"]


def test_garbled_tables_are_read_or_refused(read):
    rng = random.Random(1)
    sound = [(reader, text) for reader, text, _ in DOUBTFUL]
    sound += [(series, "# a\n2024-06-03 16:00:00,1,2\n2024-06-03 16:00:01,2,3\n")] * 3
    sound += [(series, "2024 6 3 16 0 0 1\n2024 6 3 16 0 1 2\n2024 6 3 16 0 2 3\n")] * 3
    sound += [(magnitudes, events("ML,Mw", "0,1", "2,", ",9.9"))] * 2
    for _ in range(300):
        reader, text = rng.choice(sound)
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(text))
            text = (
                text[:at]
                + rng.choice(["", "9e99", "nan", *'09-.,;#" \n\r\0²'])
                + text[at + rng.randrange(3) :]
            )
        with contextlib.suppress(InputError):
            assert isinstance(read(reader, text), list | dict)


def test_plot_does_not_draw_a_catalogue_as_strain(tmp_path):
    (tmp_path / "a.csv").write_text(events("latitude,longitude,mag", "42,143,3", "42,143,4"))
    assert "erimo sequence" in erimo("plot", "a.csv", cwd=tmp_path, status=2).stderr
