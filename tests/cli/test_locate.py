import csv
from pathlib import Path

import pytest
from obspy import UTCDateTime
from obspy.core import event as quakeml

from erimo.errors import InputError
from erimo.formats.catalogs.picks import read_picks
from erimo.formats.station_list import find_site, read_station_list
from erimo.formats.velocity_model import read_velocity_model
from erimo.physics.geodesy import Place
from erimo.times import format_time
from tests.support.command import erimo, erimo_json
from tests.support.locations import apart_km, at, network, picks_of, straight_times_s

DATA = Path(__file__).with_name("data")
SITES = network((0, 3, 1.8), (25, 10, 0.2), (-20, 18, 0), (-15, -22, 2.4))
PICKS = picks_of(straight_times_s(SITES, at(4, -6), 8))


@pytest.fixture
def folder(tmp_path):
    rows = [f"{name},{site.place[0]},{site.place[1]},{site.elevation_m}\n" for name, site in SITES.items()]
    (tmp_path / "stations.csv").write_text("station,latitude,longitude,elevation_m\n" + "".join(rows))
    (tmp_path / "model.csv").write_text("top_km,vp_km_s\n0,6\n35,8.1\n")
    (tmp_path / "front.csv").write_text("latitude,longitude\n41,142\n42,144\n")
    events = {"good": PICKS, "poor": PICKS[:4]}
    rows = [
        f"{name},{p.station},{p.phase},{format_time(p.time_ns)}\n" for name in events for p in events[name]
    ]
    (tmp_path / "picks.csv").write_text(
        "event_id,station,phase,time\n" + "".join(rows) + "poor,NEW,P,2024-06-03T16:00:00Z\n"
    )
    return tmp_path


@pytest.mark.parametrize(
    "method",
    ["--model model.csv --boundary front.csv --landward-vp-km-s 7.5 --plot map.png", "--omori-km-s 7.792"],
)
def test_an_event_that_cannot_be_located_has_a_reason_and_stops_no_other(folder, method):
    good, poor = erimo_json("locate", "picks.csv", "--stations", "stations.csv", *method.split(), cwd=folder)
    assert apart_km(Place(good["latitude"], good["longitude"]), at(4, -6)) < 0.02
    assert (good["time"], good["depth_km"]) == ("2024-06-03T16:00:00.000000Z", pytest.approx(8, abs=0.05))
    assert (poor["event_id"], poor["latitude"], "three are needed" in poor["reason"]) == ("poor", None, True)
    assert (folder / "map.png").exists() == ("--plot" in method)


def test_quakeml_from_obspy_is_located_and_printed(folder):
    picks = [
        quakeml.Pick(
            time=UTCDateTime(ns=each.time_ns),
            phase_hint=each.phase + "g",
            waveform_id=quakeml.WaveformStreamID("XX", each.station),
        )
        for each in PICKS
    ]
    quakeml.Catalog([quakeml.Event(picks=picks)]).write(str(folder / "picks.xml"), "QUAKEML")
    done = erimo("locate", "picks.xml", "--stations", "stations.csv", "--model", "model.csv", cwd=folder)
    assert f"{at(4, -6).latitude:.4f}" in done.stdout
    assert "8.0 ±" in done.stdout


def test_an_agencys_quakeml_gives_the_picks_of_its_preferred_origin(shared):
    notes = []
    picks = read_picks(shared / "formats/ingv_25883521.xml", note=notes.append)["25883521"]
    (pick,) = (each for each in picks if (each.station, each.phase) == ("IV.NRCA", "P"))
    assert (format_time(pick.time_ns), pick.sigma_s) == ("2021-01-01T01:09:12.330000Z", 0.1)
    assert "not among the preferred origin's arrivals" in notes[0]


def test_fdsn_station_text_and_units_in_headings(tmp_path):
    (file := tmp_path / "file.txt").write_text(
        "#Network|Station|Latitude|Longitude|Elevation|SiteName\n"
        "IV|AB|42|13|927|A b\nIV|CD|1|1|0|\nYR|CD|2|2|0|\n"
    )
    sites = read_station_list(file, note=print)
    assert (find_site(sites, "ab").elevation_m, find_site(sites, "CD"), find_site(sites, "YR.AB")) == (
        927,
        None,
        None,
    )
    file.write_text("Depth (m);Vp (m/s);Vs (m/s)\n0;5300;2750\n1500;5650;2800\n")
    model = read_velocity_model(file, note=print)
    assert (model.tops_km, model.vs_km_s) == ((0, 1.5), pytest.approx((2.75, 2.8)))


@pytest.mark.parametrize(
    ("read", "text", "cause"),
    [
        (read_velocity_model, "top_km,vp,vs\n0,5,3\n0,6,3", "line 3: the top at 0 km is not below"),
        (read_velocity_model, "top_km,vp,vs\n0,3,5", "line 2: vs .* must be below vp"),
        (read_velocity_model, "top_km,vp,vs\n0,53000,3000", "line 2: vp: '53000' is outside"),
        (read_station_list, "station,lat,lon\nA,1,2\na,1,3", "line 3: station 'A' is listed above"),
        (read_velocity_model, "top_km,vp,vs\n#REF!,5,3\n1,6,3", "line 2: top_km: '#REF!' is not a number"),
        (read_station_list, "station,lat\nA,1", "line 1: no longitude column"),
        (read_picks, "station,phase,time,weight\nA,P,2024-01-01T00:00Z,3", "line 2: weight: 3 is outside"),
        (read_picks, "station,phase,time\n,P,2024-01-01T00:00Z", "line 2: station: a value is needed"),
    ],
)
def test_bad_files_name_the_place_and_cause(tmp_path, read, text, cause):
    (tmp_path / "file.csv").write_text(text + "\n")
    with pytest.raises(InputError, match=f"file.csv: {cause}"):
        read(tmp_path / "file.csv", note=print)


def test_suzukis_table_2():
    file = DATA / "suzuki-1979-table-2.csv"
    found, printed = erimo_json("pn", "velocities", file), list(csv.DictReader(file.read_text().splitlines()))
    assert len(found) == 19
    for ours, his in zip(found, printed, strict=True):
        assert ours["velocity_km_s"] == pytest.approx(float(his["printed_km_s"]), abs=0.015)
        # His errors are near the sum of the parts; ours add in quadrature.
        assert 0.6 < ours["velocity_sigma_km_s"] / float(his["printed_sigma_km_s"]) < 1


def test_time_terms_come_from_gravity(tmp_path):
    (file := tmp_path / "paths.csv").write_text(
        "station,distance_km,travel_time_s,source_term_s,station_bouguer_mgal\nA,400,54.69,2,100\n"
    )
    assert erimo("pn", "velocities", file).stdout.split()[-1] == "8.00"


def test_suzukis_eq_5_9_and_10():
    (fit,) = erimo_json("pn", "residuals", DATA / "suzuki-1979-table-3.csv", "--negative-only")
    assert fit["count"] == 28
    assert [fit["a_s"], fit["b_s_km"], fit["c_s_km"]] == pytest.approx([1.01, 1.59e-2, -9.56e-3], rel=0.015)
    probable_errors = [0.6745 * fit[key] for key in ("a_sigma_s", "b_sigma_s_km", "c_sigma_s_km")]
    assert probable_errors == pytest.approx([1.08, 0.22e-2, 0.97e-3], rel=0.05)
    assert [fit["velocity_km_s"], fit["gradient_per_s"]] == pytest.approx([8.32, -9.67e-4], rel=0.003)
    assert round(fit["lateral_deviation_km"]) == 15
