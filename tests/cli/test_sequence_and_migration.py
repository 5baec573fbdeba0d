import json

import numpy as np
import pytest
from typer.testing import CliRunner

from erimo.cli.app import build_app
from erimo.cli.catalog_options import Choice
from erimo.errors import InputError
from erimo.events import Origin
from erimo.formats.catalogs.entry import Entry
from erimo.formats.catalogs.reader import read_catalog
from erimo.formats.station_file import load_station
from erimo.storage.folder import DataFolder
from erimo.times import NS_PER_DAY
from tests.support import sequences as made
from tests.support.command import erimo, erimo_json
from tests.support.stores import make_event


def run(*arguments):
    """In this process, which spares the imports."""
    return CliRunner().invoke(build_app(), list(map(str, arguments)), catch_exceptions=False).stdout


def record(*arguments):
    return json.loads(run(*arguments, "--json"), parse_constant=pytest.fail)


@pytest.fixture
def across_the_date_line(tmp_path):
    rng = np.random.default_rng(0)
    zone = made.moving(rng, "omori", azimuth_deg=100, speed_km_per_day=15)
    return made.write_catalog(tmp_path / "tonga.csv", zone, made.magnitudes(rng, 200), origin=(-20.0, 179.8))


def test_tohoku(shared, tmp_path):
    catalog, plot = shared / "catalogs/comcat_tohoku_2011.csv", tmp_path / "sequence.png"
    choice = ["--days", 25, "--min-magnitude", 5]
    (found,) = erimo_json(
        "sequence", catalog, "--mainshock", "2011-03-11T05:46:24.12Z", *choice, "--plot", plot
    )
    assert (found["count"], found["magnitude_step"], found["background_per_day"]) == (552, 0.1, 0)
    assert "early_aftershocks_missed" in found["flags"]
    assert found["b_value"] == pytest.approx(1.00, abs=0.005)
    assert found["omori_p"] == pytest.approx(1.27, abs=0.005)
    assert found["omori_c_days"] == pytest.approx(0.20, abs=0.005)
    assert plot.read_bytes().startswith(b"\x89PNG")
    for mainshock in ("2011-03-11T05:46", "largest"):
        assert record("sequence", catalog, "--mainshock", mainshock, *choice) == found


def test_tohokus_b_is_taken_above_the_change_from_mb_to_mw(shared):
    found = record(
        "sequence", shared / "catalogs/comcat_tohoku_2011.csv", "--mainshock", "largest", "--days", 25
    )
    assert (found["completeness_magnitude"], found["min_magnitude"]) == (4.8, 5)
    assert "threshold_raised" in found["flags"]
    # From day 3 on, when all of M 5 are seen, the plain estimate is 1.22.
    assert abs(found["b_value"] - 1.22) < found["b_value_sigma"] < 0.12


def test_june_1973_leans_south_but_weakly(shared):
    choice = ["--mainshock", "1973-06-17T03:55", "--days", 6.9, "--min-magnitude", 4.5, "--radius-km", 200]
    found = record(
        "migration", shared / "catalogs/comcat_hokkaido_kuril_1960_1979.csv", *choice, "--azimuth-deg", 140
    )
    shares = {line["azimuth_deg"]: line["forward_share"] for line in found["lines"]}
    assert all(0.53 < shares[azimuth] < 0.57 for azimuth in (140, 170, 200))
    assert not found["migrating"]


def test_cahuilla_spreads(shared):
    found = record("migration", shared / "catalogs/qtm_cahuilla_2016_2017.csv")
    assert max(found["spreading"]["p_value"], found["spreading"]["p_value_beyond_triggering"]) < 0.01
    # It grows to the north and then to the south. No line may lean against most of its own pairs.
    assert found["spreading"]["shown"]
    assert all(line["forward_share"] > 0.5 for line in found["lines"])
    assert found["spreading"]["speed_km_per_day"] == pytest.approx(0.0031, abs=0.0001)
    assert found["quiet_area"]["speed_km_per_day"] is None


@pytest.mark.parametrize("origin", [[], ["--mainshock", "largest", "--box", "-30,-10,170,-170"]])
def test_migration_across_the_date_line(across_the_date_line, origin):
    assert {each.longitude > 0 for each in read_catalog(across_the_date_line, note=print).earthquakes} == {
        True,
        False,
    }
    found = record("migration", across_the_date_line, *origin)
    assert found["migrating"]
    assert found["count"] >= 200
    assert found["azimuth_deg"] == pytest.approx(100, abs=15)
    assert found["speed_km_per_day"] == pytest.approx(15, rel=0.2)


def test_tables_and_figure_for_people(across_the_date_line, tmp_path):
    text = run("migration", across_the_date_line, "--plot", tmp_path / "migration.svg")
    assert all(words in text for words in ("yes: p =", "km/day", "1000 min", "15 km"))
    assert "<svg" in (tmp_path / "migration.svg").read_text()
    assert "taken as the main shock" in run("sequence", across_the_date_line)


def test_doubts_are_flagged(across_the_date_line):
    assert (
        "ends_early"
        in record("sequence", across_the_date_line, "--mainshock", "largest", "--days", 900)["flags"]
    )
    few = record("sequence", across_the_date_line, "--mainshock", "largest", "--min-magnitude", 3.6)
    assert (few["b_value"], few["omori_p"]) == (None, None)
    assert "needs 10" in few["b_value_reason"]


def test_a_threshold_below_the_catalogues_cut_does_not_lower_b(across_the_date_line):
    low, cut = (record("sequence", across_the_date_line, "--min-magnitude", each) for each in (0, 2))
    assert low == cut


def test_a_stations_own_catalogue_gives_what_the_file_does(shared, tmp_path):
    rng = np.random.default_rng(1)
    zone = made.still(rng, "omori", 60)
    # A station takes shocks within seconds of each other for one.
    zone.days[:] += np.arange(1, 61) / 1000
    file = made.write_catalog(tmp_path / "catalog.csv", zone, made.magnitudes(rng, 60))
    station = shared / "recordings/erimo-synthetic/station.toml"
    with DataFolder.open(tmp_path / "data", load_station(station)) as folder:
        for number, each in enumerate(read_catalog(file, note=print).earthquakes):
            fields = {
                name: getattr(each, name)
                for name in ("time_ns", "latitude", "longitude", "depth_km", "magnitude")
            }
            origin = Origin(id=f"o{number}", **fields)
            folder.catalogue.put(make_event(id=f"e{number}", time=each.time_ns + 10**10, origin=origin))
        folder.catalogue.put(make_event(id="door", kind="disturbance"))
    own = record("sequence", "--station", station, "--data-dir", tmp_path / "data")
    assert own == record("sequence", file)


def test_choosing():
    events = [
        Entry(time_ns=day * NS_PER_DAY, latitude=0, longitude=longitude, depth_km=10 * day, magnitude=size)
        for day, (longitude, size) in enumerate([(179.9, 3), (179.9, 6), (-179.9, 4), (178, 2), (-179.5, 5)])
    ]

    def days(**options):
        return [each.time_ns // NS_PER_DAY for each in Choice(**options).apply(events).earthquakes]

    assert days(mainshock="largest", days=2) == [2, 3]
    assert days(mainshock="1970-01-02", radius_km=100) == [2, 4]
    assert days(mainshock="largest", min_magnitude=4) == [2, 4]
    assert days(mainshock="largest", start="1970-01-02T12:00") == [2, 3, 4]
    assert days(mainshock="largest", start="1970-01-02T12:00", days=1.5) == [2]
    assert days(mainshock="largest", start="1970-01-03T00:01", days=1, box=(-1, 1, 170, 180.2)) == [3]
    assert days(box="-1,1,179,180.2") == days(near="0,180", radius_km=20) == [0, 1, 2]
    assert days(depth_km="15,30") == days(start="1970-01-03", days=2) == [2, 3]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["sequence", "--days", 3], "--days counts from"),
        (["sequence", "--mainshock", "yesterday"], "--mainshock: 'yesterday'"),
        (["sequence", "--min-magnitude", 9], "the largest earthquake chosen has 8"),
        (["sequence", "--start", "2030-01-01"], "the catalogue has 201, from 2020-01-01"),
        (["sequence", "--radius-km", 50], "needs a centre"),
        (["sequence", "--data-dir", "data"], "give either"),
        (["migration", "--box", "1,2,3"], "is not S,N,W,E"),
        (["migration", "--min-magnitude", 7], "needs 10 earthquakes"),
        (["migration", "--offset-km", "nan"], "--offset-km"),
        (["migration", "--plot", "figure.bmp"], "must end in"),
    ],
)
def test_bad_input_names_its_cause(across_the_date_line, arguments, message):
    with pytest.raises(InputError, match=message):
        run(*arguments, across_the_date_line)


def test_no_catalogue_is_exit_status_2():
    assert "give either a catalogue file" in erimo("migration", status=2).stderr
