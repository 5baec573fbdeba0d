import json
import math

import numpy as np
import pytest

from erimo.daemon.replay import replay_blocks
from erimo.physics.focal import Plane
from erimo.physics.geodesy import Place, destination
from erimo.storage.folder import DataFolder
from erimo.times import format_time
from tests.support import first_motions as known
from tests.support import fits
from tests.support.command import erimo, erimo_json
from tests.support.stations import station_toml

PLANE = Plane(155, 83, 49)


@pytest.fixture
def polarities(tmp_path):
    rng = np.random.default_rng(0)
    events = {
        "main": known.first_motions(PLANE, rng, 120),
        "turned": known.first_motions(PLANE._replace(strike_deg=195), rng, 120),
        "small": known.first_motions(PLANE, rng, 3),
    }
    return known.polarity_file(tmp_path / "polarities.csv", events)


def test_northridge_agrees_with_hash(shared, tmp_path):
    folder = shared / "catalogs/polarities"
    options = ("--origins", folder / "reference.csv", "--summary-plot", tmp_path / "all.png")
    records = erimo_json("mechanism", folder / "polarities.csv", *options)
    reference = known.reference_planes(folder)
    assert [each["event_id"] for each in records] == list(reference)
    assert np.median([known.apart_deg(each, reference[each["event_id"]]) for each in records]) <= 5
    assert np.mean([each["agreement"] for each in records]) > 0.88
    assert (tmp_path / "all.png").read_bytes().startswith(b"\x89PNG")


def test_comparison_with_a_main_shock(polarities, tmp_path):
    plots = ("--plot", tmp_path / "each.svg", "--summary-plot", tmp_path / "all.svg")
    main, turned, small = erimo_json("mechanism", polarities, "--mainshock", "155/83/49", *plots)
    assert (main["mainshock"]["agreement"], main["mainshock"]["rotation_deg"]) == (1, 0)
    assert turned["mainshock"]["rotation_deg"] == pytest.approx(40, abs=4)
    assert turned["mainshock"]["kagan_deg"] == pytest.approx(40, abs=8)
    assert (small["strike"], small["mainshock"]["agreement"]) == (None, 1)
    assert small.keys() == main.keys()
    assert "too few first motions" in (tmp_path / "each.svg").read_text()
    assert "Best rotation" in (tmp_path / "all.svg").read_text()
    text = erimo("mechanism", polarities, "--mainshock", "main").stdout
    assert "small: 3 first motions with known rays; it takes 5" in text


def test_tallies_show_a_reversed_station(tmp_path):
    motions = known.first_motions(PLANE, np.random.default_rng(0), 80)
    loudest = max(motions, key=lambda each: known.radiation(PLANE, each.azimuth_deg, each.takeoff_deg))
    path = known.polarity_file(tmp_path / "p.csv", {"a": motions, "b": motions})
    path.write_text(path.read_text().replace(f",{loudest.station},1,", ",BACK,-1,") + "c,BACK,1,,\n")
    first, *_ = erimo_json("mechanism", path, "--tally", "--plot", tmp_path / "tally.png")
    counts = {"compressions": 1, "dilatations": 2, "compared": 2, "unexplained": 2}
    assert first == {"station": "BACK", **counts, "majority_fraction": 0.667}


def test_rays_from_a_model(tmp_path):
    """Past 90 km the first wave runs along the Moho, and leaves downwards at the critical angle."""
    rng, sites, rows = np.random.default_rng(0), ["station,latitude,longitude"], ["event_id,station,polarity"]
    given = ["event_id,station,polarity,azimuth_deg,takeoff_deg"]
    for number, distance_km in enumerate([*rng.uniform(2, 40, 60), *rng.uniform(150, 250, 40)]):
        azimuth = rng.uniform(0, 360)
        takeoff = math.degrees(math.atan2(distance_km, -15) if distance_km < 90 else math.asin(6 / 8))
        place = destination(Place(42, 143), azimuth_deg=azimuth, distance_km=distance_km)
        sites.append(f"S{number},{place.latitude},{place.longitude}")
        rows.append(f"a,S{number},{'U' if known.radiation(PLANE, azimuth, takeoff) > 0 else 'D'}")
        given.append(f"{rows[-1]},{azimuth},{takeoff}")
    origin = {
        "event_id": "a",
        "time": "2024-06-03T16:00:00Z",
        "latitude": 42,
        "longitude": 143,
        "depth_km": 15,
    }
    files = {
        "given": given,
        "stations": sites,
        "model": ["top_km,vp_km_s,vs_km_s", "0,6,3.5", "30,8,4.6"],
        "origins": ["# located", json.dumps(origin), json.dumps({"event_id": "b", "latitude": None})],
        "polarities": [*rows, "a,LOST,U"],
    }
    for name, lines in files.items():
        (tmp_path / name).write_text("\n".join(lines) + "\n")
    options = [each for name in ("stations", "model", "origins") for each in (f"--{name}", name)]
    options += ["--depth-sigma-km", 0, "--model-sigma-percent", 0]
    done = erimo("mechanism", "polarities", *options, "--json", cwd=tmp_path)
    found, (expected,) = json.loads(done.stdout), erimo_json("mechanism", tmp_path / "given")
    assert known.apart_deg(found, known.plane_in(expected)) < 0.3
    assert found["agreement"] == expected["agreement"]
    assert found["best_fit"]["agreement"] > 0.95  # The grid can miss readings on a nodal plane.
    assert "1 readings with no ray were left out, as at LOST" in done.stderr
    assert "no reading has a ray" in erimo("mechanism", "polarities", status=2, cwd=tmp_path).stderr


def write_network(folder, origin):
    """Picks and first motions at 60 stations, along straight rays."""
    rng = np.random.default_rng(0)
    sites, picks, motions = (
        ["station,latitude,longitude"],
        ["event_id,station,phase,time"],
        ["event_id,station,polarity"],
    )
    for number in range(60):
        azimuth, takeoff = rng.uniform(0, 360), rng.uniform(105, 175)
        length_km = origin.depth_km / -math.cos(math.radians(takeoff))
        distance_km = length_km * math.sin(math.radians(takeoff))
        place = destination(
            Place(origin.latitude, origin.longitude), azimuth_deg=azimuth, distance_km=distance_km
        )
        sites.append(f"S{number},{place.latitude},{place.longitude}")
        for phase, km_s in (("P", 6), ("S", 3.5)):
            picks.append(f"q,S{number},{phase},{format_time(origin.time_ns + round(length_km / km_s * 1e9))}")
        motions.append(
            f"q,S{number},{'U' if known.radiation(origin.mechanism, azimuth, takeoff) > 0 else 'D'}"
        )
    files = {
        "stations": sites,
        "picks": picks,
        "motions": motions,
        "model": ["top_km,vp_km_s,vs_km_s", "0,6,3.5"],
    }
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines) + "\n")


def test_locate_feeds_mechanism_and_both_feed_the_fit(tmp_path):
    (case,) = fits.independent_cases(0, 1)
    (tmp_path / "station.toml").write_text(station_toml())
    with DataFolder.open(tmp_path / "data", case.station) as folder:
        event = replay_blocks(case.station, folder, iter(case.blocks)).events[0]
    write_network(tmp_path, case.origin)

    def printed(*arguments):
        return erimo(*arguments, "--json", cwd=tmp_path).stdout

    network = ("--stations", "stations", "--model", "model")
    (tmp_path / "located").write_text(printed("locate", "picks", *network))
    (tmp_path / "found").write_text(
        found := printed("mechanism", "motions", *network, "--origins", "located")
    )
    result = json.loads(
        printed("fit", "station.toml", event.id, "--origins", "located", "--mechanisms", "found")
    )
    assert known.apart_deg(result["origin"], case.origin.mechanism) < 15
    assert result["fit"]["moment_newton_m"] == pytest.approx(case.moment_newton_m, rel=0.3)

    printed("origins", "station.toml", "located")
    # A stored origin lacks the locator's range of depths, so the trials differ a little.
    stored, first = (
        json.loads(printed("mechanism", "motions", *network, "--station", "station.toml")),
        json.loads(found),
    )
    assert known.apart_deg(stored, (first["strike"], first["dip"], first["rake"])) < 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--mainshock", "10/20"), "neither an event's id nor angles"),
        (("--mainshock", "10/120/0"), "dip must be 0 to 90"),
        (("--event", "other"), "has no event 'other'"),
        (("--model", "model.csv"), "needs --stations"),
    ],
)
def test_bad_options(polarities, options, message):
    assert message in erimo("mechanism", polarities, *options, status=2).stderr
