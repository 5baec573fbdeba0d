"""Catalogues, picks, stations and models as other programs write them."""

from datetime import date, datetime, time
from pathlib import Path

import numpy as np
import obspy
import openpyxl
import pytest

from erimo.errors import InputError
from erimo.formats import through_obspy
from erimo.formats.catalogs.origins import read_origins
from erimo.formats.catalogs.picks import read_picks
from erimo.formats.catalogs.polarities import read_polarities
from erimo.formats.catalogs.reader import read_catalog
from erimo.formats.station_list import find_site, read_station_list
from erimo.formats.table.options import TableOptions
from erimo.formats.velocity_model import read_layers
from erimo.times import parse_time
from tests.support.origins import as_quakeml, origin_at

OBSPY = Path(obspy.__file__).parent / "io"
WHEN = "2024-06-03T16:22:37.69Z"


@pytest.fixture
def read(tmp_path):
    """Gives what the reader makes of a text, and keeps its notes in `read.said`."""

    def run(reader, text, **options):
        path, notes = tmp_path / "file", []
        path.write_bytes(text if isinstance(text, bytes) else text.encode())
        found = reader(path, note=notes.append, table=TableOptions(**options))
        run.said = " ".join(notes)
        return found

    return run


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("date,time,sec", "2024-06-03,16:22,37.69"),
        ("time,seconds", "2024-06-03 16:22,37.69"),
        ("date,time,sec", "2024-06-03,16:22:00,37.69"),
        ("date,hour,min,secs", "2024-06-03,16,22,37.69"),
        ("year,month,day,hour,minute,second,ms", "2024,6,3,16,22,37,690"),
        ("ms,date,hour,min,sec", "690.0,2024-06-03,1.6E+01,22,37"),
        ("time,msec", "2024-06-03T16:22:37Z,690"),
        ("time,microsecond", "2024-06-03T16:22:37Z,690000"),
        ("time,msec,sec", f"{WHEN},690,37"),
        ("yyyy,mm,dd,hh,mm,ss", "2024,6,3,16,22,37.69"),
        ("yr,mo,dy,hr,mi,sc", "2024.0,6.0,3.0,16,22,37.69"),
        ("年,月,日,時,分,秒", "2024,6,3,16,22,37.69"),
        ("year,doy,time,sec", "2024,155,1622,37.69"),
        ("date,hrmn,sec", "20240603,1622,37.69"),
        ("date,time", "2024-06-03,162237.69"),
        ('"Date Time, GMT+09:00"', "2024-06-04 01:22:37.69"),
        ("time_UTC-7", "2024-06-03 09:22:37.69"),
        ("Date (JST),Time", "2024-06-04,01:22:37.69"),
        ("YYYY/MM/DD,HH:mm:SS.ss", "2024/06/03,16:22:37.69"),
    ],
)
def test_every_part_of_a_time_counts(read, headings, cells):
    (entry,) = read(read_catalog, f"{headings},lat,lon,mag\n{cells},42,143,4\n").earthquakes
    assert (entry.time_ns, entry.magnitude) == (parse_time(WHEN), 4)


def test_ms_beside_the_seconds_may_be_a_magnitude(read):
    text = "year,month,day,hour,minute,second,Ms\n2024,6,3,16,22,37,6\n"
    (entry,) = read(read_catalog, text).earthquakes
    assert (entry.time_ns, entry.magnitude) == (parse_time("2024-06-03T16:22:37"), 6)


@pytest.mark.parametrize(
    ("text", "options", "said"),
    [
        ("Time EST,mag\n2024-06-03 16:00,4\n", {"columns": {"time": "Time EST"}}, "marked 'EST'"),
        ("year,doy,time,mag\n2024,155,16,4\n", {}, "may be hours or a clock"),
        ("date,hour,min,sec,mag\n2024-06-03,16,22,75,4\n", {}, "sec: '75' is not a part of a time"),
        (f"time,lat (rad),lon\n{WHEN},0.7,2.4\n", {}, "'rad' is not degrees"),
        (f"time,lat,lon (°W)\n{WHEN},35,-117\n", {}, "negative under a heading that says west"),
        (f"time,lat,lon,depth (fathoms)\n{WHEN},35,117,5\n", {}, "'fathoms' is not one of km"),
        (f"time,depth\n{WHEN},5300.5\n", {}, "--column depth_m=depth"),
        ("time,depth\n" + f"{WHEN},500\n" * 20 + f"{WHEN},900\n{WHEN},950\n", {}, "depth_m=depth"),
        (f"time,lat,lon\n{WHEN},143,42\n{WHEN},144,42\n{WHEN},80,42\n", {}, "line 2: latitude 143"),
        (f"time,depth,depth\n{WHEN},5,7\n", {}, "--column depth=#2"),
        (f"id,time\nСочи,{WHEN}\n".encode("cp1251"), {}, "--encoding"),  # noqa: RUF001
        (b"\x89HDF\r\n\x1a\n" + bytes(99), {}, "this is HDF5"),
        ('<?xml version="1.0"?>\n<FDSNStationXML/>', {}, "this is StationXML.* not read earthquakes"),
    ],
)
def test_what_is_not_understood_is_refused(read, text, options, said):
    with pytest.raises(InputError, match=said):
        read(read_catalog, text, **options)


@pytest.mark.parametrize(
    ("headings", "cells"),
    [
        ("Latitude (°S),Longitude (°W)", "35.5,117.26"),
        ("lat (deg South),lon_w", "35.5,117.26"),
        ("latitude,NS,longitude,EW", "35.5,S,117.26,W"),
        ("lat,lon,lat_hem,lon_hem", "35.5,117.26,south,west"),
        ("lat,lat_min,lon,lon_min", "-35,30,-117,15.6"),
        ("lat_deg,min,sec,h,lon_deg,min,sec,h", "35,30,0,S,117,15,36,W"),
        ("lat,ns,latmin,lon,ew,lonmin", "35,S,30,117,W,15.6"),
        ("lat (deg),lat (min),lon (deg),lon (min)", "-35,30,-117,15.6"),
        ("lat,lon", "35S30.00,117W15.60"),
        ("lat,lon", "-35:30:00,W 117 15.6"),
        ("lat,lon", "35°30'S,117.26 W"),
    ],
)
def test_places_are_the_same_in_catalogues_and_station_lists(read, headings, cells):
    (entry,) = read(read_catalog, f"time,{headings}\n{WHEN},{cells}\n").earthquakes
    assert read.said == ""
    place = read(read_station_list, f"station,{headings}\nAAA,{cells}\n")["AAA"].place
    for each in (entry, place):
        assert (each.latitude, each.longitude) == pytest.approx((-35.5, -117.26))


@pytest.mark.parametrize(
    ("heading", "cell", "options"),
    [
        ("altitude", 1524, {}),
        ("elev_km", 1.524, {}),
        ("Height (feet)", 5000, {}),
        ("z_ft", 5000, {"columns": {"elevation": "z_ft"}}),
        ("z", 1.524, {"columns": {"elevation (km)": "#4"}}),
    ],
)
def test_elevations(read, heading, cell, options):
    sites = read(read_station_list, f"station,lat,lon,{heading},sensor\nAAA,1,2,{cell},STS2\n", **options)
    assert sites["AAA"].elevation_m == pytest.approx(1524)
    assert read.said.endswith("columns that were not used: 'sensor'")


def test_a_station_that_moved_has_a_site_for_each_epoch(read):
    sites = read(
        read_station_list,
        "#Network|Station|Latitude|Longitude|StartTime\nXX|AAA|36.1|-117|2010-01-01T00:00:00\n"
        "XX|AAA|36.2|-117|2001-01-01T00:00:00\nXX|BBB|35|-117|\nXX|BBB|34|-117|\n",
    )
    site = find_site(sites, "AAA")
    assert [site.at(parse_time(f"{year}-06-01")).place.latitude for year in (2005, 2024)] == [36.2, 36.1]
    assert list(sites) == ["XX.AAA"]
    assert "line 5: station 'XX.BBB' is listed above with other values; it was left out" in read.said


def test_one_wild_row_does_not_cost_a_station_list(read):
    rows = "".join(f"S{number},35,{number}\n" for number in range(5))
    assert len(read(read_station_list, f"station,lat,lon\n{rows}NEW,,\n")) == 5
    assert "line 7: lat: a value is needed" in read.said


@pytest.mark.parametrize(
    "row",
    [
        "1611-12-02 05:00,39,20,8",
        "2024-02-30 05:00,39,20,5",
        "2024-01-01 00:00,99,20,5",
        "2024-01-01 00:00,9,950,5",
    ],
)
def test_one_wild_event_does_not_cost_a_catalogue(read, row):
    (entry,) = read(read_catalog, f"time,lat,depth,mag\n{row}\n{WHEN},42,30,4\n").earthquakes
    assert entry.time_ns == parse_time(WHEN)
    assert "line 2" in read.said
    assert "1 of 2 events left out" in read.said


def test_old_events_known_in_part(read):
    rows = "869,7,13,,,,\n1611,12,,,,,\n1800,1,1,,,,\n1900,1,1,0,5,,***\n"
    (entry,) = read(read_catalog, "year,month,day,hour,minute,second,erz\n" + rows).earthquakes
    assert (entry.time_ns, entry.depth_sigma_km) == (parse_time("1900-01-01T00:05"), None)
    assert "3 of 4 events left out" in read.said


def test_seconds_since_the_start_are_not_added_to_whole_times(read):
    found = read(
        read_catalog, "date,time,seconds\n2024-06-03,16:00:00,0\n2024-06-03,16:01:00,60\n"
    ).earthquakes
    assert found[1].time_ns == parse_time("2024-06-03T16:01")
    assert "not used: 'seconds'" in read.said


def test_no_wild_event_costs_a_services_answer(read):
    xml = as_quakeml(origin_at(0, id="a", depth_km=12.5), origin_at(60, id="b")).replace("12500", "999000", 1)
    assert [each.id for each in read(read_origins, xml).origins] == ["b"]
    text = "#EventID|Time|Latitude|Longitude|Depth/km|Magnitude|EventType\n"
    kinds = ("unknown", "outside of network interest", "quarry blast")
    text += "".join(f"{n}|{WHEN}|-41|174|10|4|{kind}\n" for n, kind in enumerate(kinds))
    text += f"8|{WHEN}|-41|174|900|4|\n9|{WHEN}|-41|174|950|4|\n"
    assert [each.id for each in read(read_origins, text).origins] == ["0", "1"]


def test_depth_ranges(read):
    news = read(read_origins, f"id,time,lat,lon,depth,depthError\na,{WHEN},1,2,10,1.5\nb,{WHEN},1,2,,\n")
    assert news.depth_ranges_km == {"a": (7, 13), "b": None}
    line = f'{{"event_id": "a", "time": "{WHEN}", "latitude": 1, "longitude": 2, "depth_km": 9, %s}}\n'
    for keys, expected in (('"depth_range_km": [2, 11]', (2, 11)), ('"depth_fixed": true', None)):
        assert read(read_origins, line % keys).depth_ranges_km == {"a": expected}


@pytest.mark.parametrize(
    ("text", "scale"),
    [
        (
            "#YYY/MM/DD HH:mm:SS.ss ET GT MAG M LAT LON DEPTH\n"
            "2024/06/03 16:22:37.69 eq l 4.1 l 42.1 143.2 30\n"
            "2024/06/03 18:00:00.10 qb l 1.5 l 35.0 -117.6 0\n",
            None,
        ),
        (
            "Origin Time(UT)\tLatitude(N)\tLongitude(E)\tJMA Depth(km)\tStrike\tDip\tRake\tMT Magnitude(Mw)\n"
            "2024/06/03,16:22:37.69\t42.1\t143.2\t30.0\t22;200\t63;27\t91;88\t4.1\n",
            "Mw",
        ),
        (
            "EVENTID,TYPE,AUTHOR,DATE,TIME,LAT,LON,DEPTH,DEPFIX,AUTHOR   ,TYPE  ,MAG \n"
            "1,de,ISC,2024-06-03,16:22:37.69,42.1,143.2,30.0,,ISC,mb,4.1,ISC,MS,3.9\n\nSTOP\n",
            "mb",
        ),
        (
            "   DATE     TIME  SEC     LAT      LON     DEPTH  GAP PREF-MAG\n"
            "2024/06/03 16:22 37.69  42.1000  143.2000  30.00          4.10\n",
            None,
        ),
        ("143.2\t42.1\t2024.4226\t6\t3\t4.1\t30.0\t16\t22\t37.69\n", None),
        (f"time,lat,lon,depth,mag,type,mag,type\n{WHEN},42.1,143.2,30,4.1,ML,3.9,Md\n", "ML"),
    ],
    ids=["SCEDC", "F-net", "ISC", "HYPOINVERSE", "ZMAP", "two magnitudes"],
)
def test_agencies_layouts(read, text, scale):
    (it,) = read(read_catalog, text).earthquakes
    assert (it.time_ns, it.latitude, it.longitude, it.depth_km) == (parse_time(WHEN), 42.1, 143.2, 30)
    assert (it.magnitude, it.magnitude_type) == (4.1, scale)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [
        *("ndk/multiple_events.ndk", "nordic/01-0411-15L.S201309", "nlloc/nlloc.hyp"),
        *("hypodd/example.pha", "zmap/zmap_events.txt", "nied/FNETMTCATALOG", "cmtsolution/CMTSOLUTION"),
        *("iaspei/19670130012028.isf", "seiscomp/qml-example-1.2-RC3.sc3ml"),
    ],
)
def test_obspys_samples_give_an_origin_of_each_event_and_the_same_ids_again(name):
    path = OBSPY / name.replace("/", "/tests/data/")
    found, again = (read_catalog(path, note=print).earthquakes for _ in range(2))
    events = obspy.read_events(path)
    assert (len(found), found) == (len(events), again)
    origins = [(each.latitude, each.time.timestamp) for event in events for each in event.origins]
    # ZMAP's sample has whole seconds, and a finer decimal year.
    slack_s = 1 if "zmap" in name else 0.001
    for each in found:
        assert (each.latitude, pytest.approx(each.time_ns / 1e9, abs=slack_s, rel=0)) in origins


def test_picks_of_hypodd_and_phasenet(read):
    plain = read(read_picks, "event_id,station,phase,time\n7,AAA,P,2024-06-03T16:00:14.81Z\n")
    assert read(read_picks, "# 2024 6 3 16 0 10.00 35.85 -117.60 8.0 2.0 0 0 0 7\nAAA 4.81 1.0 P\n") == plain
    rows = "".join(f"XX.AAA..HH,2024-06-03T16:00:14.81Z,P,{event}\n" for event in (7, -1))
    found = read(read_picks, "station_id,phase_time,phase_type,event_index\n" + rows)
    assert {name: [each.station for each in picks] for name, picks in found.items()} == {"7": ["XX.AAA"]}


def test_without_obspy_the_format_and_the_extra_are_named(read, monkeypatch):
    monkeypatch.setattr(through_obspy, "find_spec", lambda _: None)
    with pytest.raises(InputError, match=r"this is StationXML.*\[analysis\]"):
        read(read_station_list, "<FDSNStationXML/>")


@pytest.mark.parametrize(
    ("headings", "rows", "options"),
    [
        ("sr_dist_km,takeoff", ["5,20", "20,50", "40,70", "90,110"], {}),
        ("sr_dist_km,takeoff", ["5,160", "20,130", "40,110", "90,70"], {}),
        ("x,takeoff", ["0,20", "0,50", "0,70", "0,110"], {"columns": {"takeoff_from_up": "takeoff"}}),
    ],
)
def test_takeoffs_come_out_from_the_downward_vertical(read, headings, rows, options):
    text = f"station,p_polarity,azimuth,{headings}\n" + "".join(
        f"S{n},-0.4,9,{row}\n" for n, row in enumerate(rows)
    )
    (motions,) = read(read_polarities, text, **options).values()
    assert [each.takeoff_deg for each in motions] == [160, 130, 110, 70]
    assert {(each.polarity, each.weight) for each in motions} == {(-1, 0.4)}


@pytest.mark.parametrize(
    "text",
    [
        "depth_km,vp,vs\n0,6,3.5\n30,6,3.5\n30,8,4.5\n100,8,4.5\n",
        "0.0 6.0 3.5 2.6\n30.0 6.0 3.5 2.6\nmantle\n30.0 8.0 4.5 3.3\n",
    ],
)
def test_models_of_nodes(read, text):
    assert [(each.top_km, each.vp_km_s, each.vs_km_s) for each in read(read_layers, text)] == [
        (0, 6, 3.5),
        (30, 8, 4.5),
    ]


@pytest.mark.parametrize("name", ["iasp91.tvel", "prem.nd"])
def test_taups_gradients_keep_their_vertical_travel_time(name):
    path = OBSPY.parent / "taup/data" / name
    lines = [line.split() for line in path.read_text().splitlines() if line.strip()[:1].isdigit()]
    depths_km, speeds = np.array([line[:2] for line in lines], float).T
    layers, fine_km = read_layers(path, note=print), np.arange(0.05, 600, 0.1)
    ours = np.array([each.vp_km_s for each in layers])[
        np.searchsorted([each.top_km for each in layers], fine_km) - 1
    ]
    assert (1 / ours).sum() == pytest.approx((1 / np.interp(fine_km, depths_km, speeds)).sum(), rel=1e-4)


def test_a_workbook_is_read_from_the_sheet_with_the_header(tmp_path):
    book, notes = openpyxl.Workbook(), []
    book.active.append(["Notes on the time of the survey"])
    sheet = book.create_sheet("events")
    for row in (
        ["Felt"],
        ["id", "date", "time", "mag"],
        [12, date(2024, 6, 3), time(16, 22, 37, 690_000), 4.125],
    ):
        sheet.append(row)
    sheet.append([13, datetime(2024, 6, 4), time(0, 0), None])  # noqa: DTZ001
    book.save(tmp_path / "book.xlsx")
    first, second = read_catalog(tmp_path / "book.xlsx", note=notes.append).earthquakes
    assert (first.id, first.time_ns, first.magnitude) == ("12", parse_time(WHEN), 4.125)
    assert (second.time_ns, second.magnitude) == (parse_time("2024-06-04"), None)
    assert "the sheet 'events' was read; sheets left out: 'Sheet'" in notes[0]
