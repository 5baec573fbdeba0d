"""The analyses of earthquakes as a notebook calls them, on inputs that release 0.1.0 got wrong."""

import csv
import doctest
import json
import math
from datetime import UTC, datetime
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from obspy.taup import TauPyModel

from erimo.api.arguments import ErimoWarning
from erimo.api.location import locate
from erimo.api.mechanisms import mechanism
from erimo.api.sequences import migration, sequence
from erimo.api.swarms import swarm
from erimo.physics.geodesy import Place, destination, route
from erimo.times import format_time
from tests.support import first_motions, locations, sequences

FUNCTIONS = (locate, mechanism, migration, sequence, swarm)


@pytest.fixture
def cases(shared, monkeypatch):
    monkeypatch.chdir(shared / "cases/analysis")


def write(path, heading, rows):
    path.write_text("\n".join([heading, *(",".join(map(str, row)) for row in rows), ""]))
    return path


@pytest.fixture(scope="module")
def examples(tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("examples")
    rng, sites = (
        np.random.default_rng(0),
        locations.network((0, 3), (25, 10), (-20, 18), (-15, -22), (18, -20)),
    )
    picks = locations.picks_of(locations.straight_times_s(sites, locations.at(4, -6), 8))
    write(
        tmp_path / "picks.csv",
        "station,phase,time",
        [(p.station, p.phase, format_time(p.time_ns)) for p in picks],
    )
    write(tmp_path / "stations.csv", "station,latitude,longitude", [(n, *s.place) for n, s in sites.items()])
    write(tmp_path / "model.csv", "top_km,vp_km_s,vs_km_s", [(0, 6, 3.39)])
    zone = sequences.moving(rng, "omori", azimuth_deg=100, speed_km_per_day=10, count=1500)
    sequences.write_catalog(tmp_path / "catalog.csv", zone, sequences.magnitudes(rng, 1500))
    first_motions.polarity_file(
        tmp_path / "polarities.csv", {"a": first_motions.first_motions((230, 27, 90), rng, 80)}
    )
    amplitudes = [(format_time(n * 10**11), round(2.5 * (1 + rng.pareto(0.9)))) for n in range(2000)]
    write(tmp_path / "readings.csv", "time,amplitude", amplitudes)
    return tmp_path


@pytest.mark.filterwarnings("ignore:picks.csv")
@pytest.mark.parametrize("function", FUNCTIONS, ids=lambda each: each.__name__)
def test_the_example_runs(function, examples, monkeypatch):
    monkeypatch.chdir(examples)
    names = {"erimo": SimpleNamespace(**{each.__name__: each for each in FUNCTIONS})}
    example = doctest.DocTestParser().get_doctest(function.__doc__, names, function.__name__, None, 0)
    failed, tried = doctest.DocTestRunner().run(example)
    assert (failed, tried > 1) == (0, True)


@pytest.mark.usefixtures("cases")
def test_a_late_burst_is_no_migration():
    found = migration("still-etas.csv", mainshock=datetime(2020, 1, 1, tzinfo=UTC), days=14)
    assert found.p_value_shuffled_singly < 0.01 < 0.2 < found.p_value


@pytest.mark.usefixtures("cases")
def test_missed_aftershocks_converted_magnitudes_and_a_background():
    found = sequence("incomplete.csv", mainshock="largest", days=30)
    assert found.b_value == pytest.approx(1, abs=0.03)
    assert abs(math.log(found.omori_c_days / 0.003)) < math.log(found.omori_c_uncertainty_factor) < 1.2
    assert found.early_completeness.fall_per_decade == pytest.approx(0.75, abs=0.05)
    assert [axes.get_title("left")[:3] for axes in found.figure().axes] == ["(a)", "(b)", "(c)", "(d)"]
    fixed = sequence("incomplete.csv", mainshock="largest", days=30, min_magnitude=3)
    assert "early_aftershocks_missed" in fixed.flags
    found = sequence("converted-magnitudes.csv", mainshock="largest", days=30)
    assert (found.magnitude_step, found.b_value) == (0.085, pytest.approx(1.18, abs=0.05))
    found = sequence("background.csv", mainshock="largest", days=365)
    assert (found.omori_p, found.background_per_day) == pytest.approx((1.1, 0.3), abs=0.05)


@pytest.mark.usefixtures("cases")
@pytest.mark.parametrize(("name", "model"), [("offshore", "model-175.csv"), ("sp", "model-173.csv")])
def test_offshore_ellipses_hold_the_truth(name, model):
    found = locate(
        f"{name}-picks.csv", stations="coast-stations.csv", model=model, time_from_s_minus_p=name == "sp"
    )
    truths = list(csv.DictReader(Path(f"{name}-truth.csv").read_text().splitlines()))
    for ours, true, time in zip(found, truths, found.to_pandas()["time"], strict=True):
        place = Place(float(true["latitude"]), float(true["longitude"]))
        way, ellipse = route(epicentre=Place(ours.latitude, ours.longitude), station=place), ours.ellipse
        turn = math.radians(way.azimuth_deg - ellipse.azimuth_deg)
        assert (
            way.distance_km * math.hypot(math.cos(turn) / ellipse.major_km, math.sin(turn) / ellipse.minor_km)
            < 1
        )
        assert abs((time - datetime.fromisoformat(true["time"])).total_seconds()) < 2 * ours.time_sigma_s < 2


@pytest.mark.usefixtures("cases")
def test_a_vp_vs_that_contradicts_the_model_is_warned_of():
    with pytest.warns(ErimoWarning, match="the model has 1.73"):
        locate("sp-picks.csv", stations="coast-stations.csv", model="model-173.csv", vp_vs=1.77)


@pytest.mark.filterwarnings("ignore:.*SKHASH")
@pytest.mark.usefixtures("cases")
def test_mechanisms_from_pn_alone_and_from_weighted_readings():
    files = {"origins": "ring-origins.jsonl", "stations": "ring-stations.csv", "model": "model-175.csv"}
    found = mechanism("ring-polarities.csv", **files)
    assert [
        each.quality in "CD" and {"one_takeoff_cone", "depth_unresolved"} <= {*each.flags} for each in found
    ] == [True] * 2
    (found,) = mechanism("../files/pol-weights.csv")
    assert first_motions.apart_deg(found, (40, 30, 90)) < 15


@pytest.mark.usefixtures("cases")
def test_a_reading_threshold_and_whole_amplitudes():
    fit = swarm("swarm-threshold.csv")[0].attenuation
    assert 0.055 < fit.low_per_km < 0.067 < fit.high_per_km < 0.085
    assert swarm("swarm-integer.csv", min_amplitude=3)[0].ishimoto_iida.m == pytest.approx(1.9, abs=0.03)


def test_a_deep_earthquake_read_around_the_world(tmp_path):
    rng, taup, plane, sites, rows = np.random.default_rng(0), TauPyModel("iasp91"), (200, 50, -70), [], []
    for distance_deg in (1, 3, 6, 12, 25, 45, 80, 140):
        phases = ["p", "P"] if distance_deg < 100 else ["PKIKP"]
        takeoff_deg = taup.get_travel_times(400, distance_deg, phases)[0].takeoff_angle
        for azimuth_deg in rng.uniform(0, 360, 10):
            place = destination(Place(30, 139), azimuth_deg=azimuth_deg, distance_km=111.2 * distance_deg)
            sites.append((name := f"S{len(sites)}", *place))
            rows.append(("a", name, int(np.sign(first_motions.radiation(plane, azimuth_deg, takeoff_deg)))))
    origin = {
        "event_id": "a",
        "time": "2024-06-03T16:00:00Z",
        "latitude": 30,
        "longitude": 139,
        "depth_km": 400,
    }
    (found,) = mechanism(
        write(tmp_path / "polarities.csv", "event_id,station,polarity", rows),
        stations=write(tmp_path / "stations.csv", "station,latitude,longitude", sites),
        origins=write(tmp_path / "origins.jsonl", json.dumps(origin), []),
    )
    assert (found.polarities, found.flags) == (80, [])
    assert first_motions.apart_deg(found, plane) < 12


def test_a_station_that_moved_is_taken_where_it_stood_at_the_time(examples, tmp_path):
    rows = list(csv.reader((examples / "stations.csv").read_text().splitlines()))[1:]
    epochs = [
        f"XX|{name}|{float(latitude) + moved}|{longitude}|0|Vault|{start}-01-01T00:00:00|{end}-01-01T00:00:00"
        for name, latitude, longitude in rows
        for moved, start, end in ((0, 2000, 2025), (0.3, 2025, 2099))
    ]
    heading = "#Network|Station|Latitude|Longitude|Elevation|SiteName|StartTime|EndTime"
    stations = write(tmp_path / "stations.txt", heading, zip(epochs))
    (found,) = locate(examples / "picks.csv", stations=stations, model=examples / "model.csv", note=print)
    assert locations.apart_km(found, locations.at(4, -6)) < 0.1
