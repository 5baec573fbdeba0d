import csv
import json
from contextlib import suppress

import obspy
import pytest
from hypothesis import given
from hypothesis import strategies as st

from erimo.errors import InputError
from erimo.formats.catalogs.origins import parse_origin_message, read_origins
from erimo.formats.catalogs.quakeml import read_quakeml
from erimo.formats.catalogs.reader import read_catalog
from erimo.times import parse_time
from tests.support.origins import as_quakeml, origin_at

JMA = "地震の発生日,地震の発生時刻,震央地名,緯度,経度,深さ,Ｍ,最大震度\n"  # noqa: RUF001
JMA += "1963/01/06,00:04:48.1,釧路,43°20.6\u2032N,144°37.2\u2032E,129 km,不明,震度2\n"
PLAIN = "time,lat,lon,depth,mag\n2024-06-03T16:00:00Z,42.5,143,30,5.5\n"
XML = as_quakeml(origin_at(0, id="a"))


def read(tmp_path, text, encoding="utf-8", **options):
    path, notes = tmp_path / "catalogue", []
    path.write_bytes(text.encode(encoding))
    return read_catalog(path, note=notes.append, **options).earthquakes, " ".join(notes)


@pytest.mark.parametrize(
    ("name", "magnitude"),
    [
        ("comcat_hokkaido_kuril_1960_1979", "mag"),
        ("comcat_tohoku_2011", "mag"),
        ("qtm_cahuilla_2016_2017", "magnitude"),
    ],
)
def test_tables_give_the_files_values(shared, name, magnitude):
    path = shared / "catalogs" / f"{name}.csv"
    rows = csv.DictReader(path.read_text().splitlines())
    expected = [(parse_time(row["time"]), float(row["latitude"]), float(row[magnitude])) for row in rows]
    found = read_catalog(path, note=print).earthquakes
    assert [(each.time_ns, each.latitude, each.magnitude) for each in found] == sorted(expected)


@pytest.mark.parametrize("name", ["fdsn_text_ingv.txt", "ingv_25883521.xml"])
def test_fdsn_formats_agree_with_obspy(shared, tmp_path, name):
    path = shared / "formats" / name
    if path.suffix == ".txt":
        # ObsPy does not know the column of types.
        lines = [line for line in path.read_text().splitlines()[:60] if "blast" not in line]
        (path := tmp_path / name).write_text("".join(line.rpartition("|")[0] + "\n" for line in lines))
    theirs = obspy.read_events(path, format="EVENTTXT" if path.suffix == ".txt" else "QUAKEML")
    ours = read_catalog(path, note=print).earthquakes
    for entry, event in zip(ours, sorted(theirs, key=lambda each: each.origins[0].time), strict=True):
        origin = event.preferred_origin() or event.origins[0]
        assert (entry.time_ns, entry.longitude) == (origin.time.ns, origin.longitude)
        assert entry.depth_km == pytest.approx(origin.depth / 1000)
        assert entry.magnitude == (event.preferred_magnitude() or event.magnitudes[0]).mag


@pytest.mark.parametrize(
    ("name", "count", "said"),
    [
        ("formats/fdsn_text_ingv.txt", 916, "2 of type 'quarry blast'"),
        ("formats/usgs_event.xml", 0, "2 of 2 events left out"),
        ("catalogs/jma_felt_kuril_1963_1969_1973.csv", 396, "24 with no magnitude"),
    ],
)
def test_what_is_left_out_is_counted(shared, name, count, said):
    notes = []
    assert len(read_catalog(shared / name, note=notes.append, needs=["magnitude"]).earthquakes) == count
    assert said in notes[-1]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "cp932"])
def test_jma_has_japans_time_and_minutes_of_arc(tmp_path, encoding):
    (entry,), _ = read(tmp_path, JMA, encoding)
    assert entry.time_ns == parse_time("1963-01-05T15:04:48.1Z")
    assert (entry.latitude, entry.longitude) == pytest.approx((43.34333, 144.62))
    assert (entry.depth_km, entry.magnitude) == (129, None)


def test_isc_gem_keeps_the_ellipses_strike_apart_from_the_faults(tmp_path):
    text = (
        "# A catalogue: date, lat and lon of each event\n"
        "#   date , lat , lon , smajax, sminax, strike, q , depth , unc , q , mw , unc , q , s , mo , fac,"
        " mo_auth, str1, dip1, rake1, str2, dip2, rake2, type, eventid\n"
        " 1978-12-06 14:02:04.5 , 44.6, 146.6, 4.1, 3.0, 12.0, A, 100.0, 4.0, A, 7.8, 0.1, A, d, 6.4, 20,"
        " gcmt, 150, 80, 55, 46, 36, 163, Mw, 77\n"
        " 1952-03-04 01:22:49.0 , 42.1, 143.9, 6.1, 5.0, 99.0, A, 45.0, 4.0, B, 8.1, 0.3, B, p,"
        " , , , , , , , , , , 78\n"
    )
    (old, new), said = read(tmp_path, text)
    assert (new.id, new.strike_deg, new.magnitude, new.moment_newton_m) == ("77", 150, 7.8, 6.4e20)
    assert (old.strike_deg, old.depth_km) == (None, 45)
    assert "not used: 'smajax', 'sminax', 'strike'" in said


@pytest.mark.parametrize(
    "text",
    [
        "Date;Time (JST);Latitude;Longitude;Depth [m];Mw\n04.06.2024;01:00:00;-42,5;217;30000;5,5\n",
        "time,lat,lon,depth,mag\n,,,-,-\n2024-06-03T16:00:00Z,42.5S,143° W,30 km,5.5\n",
    ],
)
def test_units_and_hemispheres(tmp_path, text):
    (entry,), _ = read(tmp_path, text)
    assert entry.time_ns == parse_time("2024-06-03T16:00:00Z")
    assert (entry.latitude, entry.longitude, entry.depth_km, entry.magnitude) == (-42.5, -143, 30, 5.5)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (PLAIN.replace("42.5,143", "143,42.5"), "line 2: latitude 143 is outside"),
        (PLAIN.replace(",30,", ",30000,"), "check the column's unit"),
        (PLAIN.replace("lat", "y"), "--column latitude=HEADING"),
        ('<!DOCTYPE q [<!ENTITY a "b">]>' + XML, "entities are not expanded"),
        (XML[:-30], "cut short"),
        ("<html></html>", "not QuakeML"),
        (XML.replace("<type>", "<a>" * 200), "nested"),
    ],
)
def test_refusals_name_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, text, needs=["latitude"])


def test_a_repeated_row_counts_once(tmp_path):
    found, said = read(tmp_path, PLAIN + PLAIN.splitlines()[1] + "\n")
    assert len(found) == 1
    assert "1 repeated" in said


@given(st.sampled_from([JMA, PLAIN, XML]), st.integers(0, 400), st.integers(0, 9), st.text(max_size=8))
def test_any_file_gives_origins_or_our_error(tmp_path_factory, text, at, cut, insert):
    path, at = tmp_path_factory.getbasetemp() / "any-catalogue", at % len(text)
    path.write_text(text[:at] + insert + text[at + cut :])
    with suppress(InputError):
        assert len(read_origins(path, note=print).origins) <= 1


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"time": 17}, "time"), ({"id": 3}, "id"), ({"dip": 40}, "all of strike"), ({"format": 2}, "upgrade")],
)
def test_bad_messages_name_the_cause(change, cause):
    message = origin_at(0).model_dump(mode="json") | change
    with pytest.raises(InputError, match=cause):
        parse_origin_message(json.dumps(message).encode(), "topic")


# Records of JMA's Seismological Bulletin, without their ends.
HYPOCENTRES = """\
J192309011203         3506       13930        0     73J    325Y
J199001011803133  02  36281  05  140352  08  553 20 45J45V1113
J2011031114461812 026 380621 056 1425166 087 237429590W84D5117
U2023011002473504    - 70352     1300054    105     71B
"""


def test_jmas_hypocentre_file(tmp_path):
    entries, said = read(tmp_path, HYPOCENTRES)
    times = ["1923-09-01T03:03", "1990-01-01T09:03:13.3", "2011-03-11T05:46:18.12", "2023-01-09T17:47:35.04"]
    assert ([each.time_ns for each in entries], said) == (list(map(parse_time, times)), "")
    assert [each.latitude for each in entries] == pytest.approx([35.1, 36.46833, 38.1035, -7.058667])
    assert [each.longitude for each in entries] == pytest.approx([139.5, 140.58667, 142.861, 130.009])
    assert [each.depth_km for each in entries] == [0, 55.3, 23.74, 105]
    sizes = [(each.magnitude, each.magnitude_type) for each in entries]
    assert sizes == [(7.3, "Mj"), (4.5, "Mj"), (9, "Mw"), (7.1, "mb")]


def test_jmas_small_magnitudes_and_odd_types(tmp_path):
    text = HYPOCENTRES.replace("73J", "A3v").replace("45J", "-4v").replace("5117", "5137")
    entries, said = read(tmp_path, text)
    assert [each.magnitude for each in entries] == [-1.3, -0.4, 7.1]
    assert "1 of type 'artificial event'" in said
    with pytest.raises(InputError, match=r"line 4: .*not a whole hypocentre record"):
        read(tmp_path, HYPOCENTRES[:-5])


def test_jmas_felt_earthquakes_give_the_files_values(shared):
    path = shared / "catalogs/jma_felt_kuril_1963_1969_1973.csv"
    rows = list(csv.reader(path.read_text(encoding="utf-8-sig").splitlines()[1:]))
    found = {each.time_ns: each for each in read_catalog(path, note=print).earthquakes}
    assert len(found) == len(rows) == 420
    for day, clock, _, latitude, _, depth, magnitude, _ in rows:
        entry = found[parse_time(f"{day.replace('/', '-')}T{clock}+09:00")]
        degrees, minutes = map(float, latitude[:-2].split("°"))
        assert (entry.latitude, entry.depth_km) == pytest.approx((degrees + minutes / 60, float(depth[:-3])))
        assert entry.magnitude == (None if magnitude.startswith("不明") else float(magnitude))


def test_usgs_quakeml_agrees_with_obspy(shared):
    path = shared / "formats/usgs_event.xml"
    ours = {entry.time_ns: entry for entry in read_quakeml(path, print)}
    with pytest.warns(UserWarning, match="type"):
        (event,) = obspy.read_events(path)
    origin = event.origins[0]
    entry = ours[origin.time.ns]
    assert (len(ours), entry.type, entry.magnitude) == (2, event.event_type, event.magnitudes[0].mag)
    assert (entry.latitude, entry.longitude) == (origin.latitude, origin.longitude)


def test_isc_gem_with_no_planes(tmp_path):
    """The headings and one event of version 1.05."""
    text = (
        "#         date          ,    lat   ,    lon   , smajax, sminax, strike, q ,  depth ,   unc , q ,"
        "  mw  ,  unc , q , s ,   mo  , fac,  mo_auth , mpp , mpr , mrr , mrt , mtp , mtt , eventid\n"
        " 1906-04-18 13:12:27.11 ,   38.056 , -122.403 ,  35.6 ,  14.8 ,   1.5 , C ,   10.0 ,   5.1 , C ,"
        " 7.70 , 0.30 , B , d ,  5.00 , 20 , bibliog  ,     ,     ,     ,     ,     ,     ,   16957905\n"
    )
    (entry,), _ = read(tmp_path, text)
    assert (entry.id, entry.time_ns) == ("16957905", parse_time("1906-04-18T13:12:27.11"))
    assert (entry.longitude, entry.magnitude, entry.moment_newton_m) == (-122.403, 7.7, 5e20)
    assert entry.strike_deg is None


def test_ten_digits_that_may_be_a_date_and_hour_are_not_taken_for_epoch_seconds(tmp_path):
    rows = ",latitude,longitude,depth_km\n1973061712,43,146,40\n1973062402,43,147,30\n"
    with pytest.raises(InputError, match=r"line 2.*YYYYMMDDHH"):
        read(tmp_path, "time" + rows)
    assert read(tmp_path, "epoch" + rows)[0][0].time_ns == 1973061712 * 10**9


def test_dates_with_no_known_clock_column_are_said_to_be_midnight(tmp_path):
    _, notes = read(tmp_path, "date,klockan,latitude,longitude,depth_km\n1973-06-17,0355,43,146,40\n")
    assert "midnight" in notes
