import re

import numpy as np
import pytest

from erimo.analysis.report.synthetics import synthetics_parts
from erimo.analysis.source.layered.network import other_sightings
from erimo.analysis.source.layered.sighting import Sighting
from erimo.daemon.replay import replay_blocks
from erimo.errors import InputError
from erimo.formats.station_file import load_station
from erimo.storage.folder import DataFolder
from tests.support.command import erimo, erimo_json
from tests.support.layered import MODEL_CSV, layered_case, without_mechanism
from tests.support.stations import station_toml

PLACE = ("--time", "2024-06-03T16:08:20Z", "--latitude", 41.6, "--longitude", 143.6, "--depth-km", 23)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """Two stations that recorded one earthquake. Only the first names a model."""
    path = tmp_path_factory.mktemp("layered")
    (path / "model.csv").write_text(MODEL_CSV)
    (path / "one.toml").write_text(station_toml('[earth]\nmodel = "model.csv"\n'))
    (path / "two.toml").write_text(station_toml().replace("ERM", "TWO").replace("143.157", "144.1"))
    for name in ("one", "two"):
        station = load_station(path / f"{name}.toml")
        with DataFolder.open(path / name, station) as data:
            replay_blocks(station, data, iter(layered_case(station).blocks))
    return path


def arguments(folder, name="one"):
    return "fit", folder / f"{name}.toml", "--data-dir", folder / name, *PLACE


def test_two_stations_and_first_motions_give_a_mechanism_that_obspy_reads(folder, tmp_path):
    obspy = pytest.importorskip("obspy")
    motions, sites, xml, plot = (
        tmp_path / name for name in ("motions.csv", "sites.csv", "fit.xml", "fit.png")
    )
    motions.write_text("station,polarity\nTOP,U\nLOST,D\n")
    sites.write_text("station,latitude,longitude\nTOP,41.61,143.6\n")
    other = ("--with-station", folder / "two.toml", "--with-data-dir", folder / "two")
    files = ("--polarities", motions, "--stations", sites, "--quakeml", xml, "--plot", plot)
    fit = erimo_json(*arguments(folder), *other, *files)[0]["fit"]
    found = fit["mechanism"]
    assert fit["mw"] == pytest.approx(5.2, abs=0.07)
    assert "XX.TWO.AB" in fit["channels"]
    assert (found["stations"], found["resolved"], found["first_motions_explained"]) == (2, True, 1)
    assert (found["strike"], found["dip"], found["rake"]) == pytest.approx((220, 35, 110), abs=20)
    assert plot.read_bytes().startswith(b"\x89PNG")

    from obspy.imaging.beachball import MomentTensor, mt2plane
    from obspy.io.quakeml.core import _validate

    assert _validate(str(xml))
    (event,) = obspy.read_events(xml)
    assert len(event.focal_mechanisms) == len(found["acceptable"])
    best = event.preferred_focal_mechanism()
    assert best.moment_tensor.moment_magnitude_id.get_referred_object().mag == fit["mw"]
    parts = [best.moment_tensor.tensor[f"m_{each}"] for each in ("rr", "tt", "pp", "rt", "rp", "tp")]
    plane = mt2plane(MomentTensor(parts, 0))
    planes = (best.nodal_planes.nodal_plane_1, best.nodal_planes.nodal_plane_2)
    assert any(np.allclose((each.strike, each.dip), (plane.strike, plane.dip), atol=1) for each in planes)


def test_the_text_gives_the_set_or_the_mechanism_that_was_given(folder):
    assert re.search(r"Best mechanism +strike \d+.*resolved, within", erimo(*arguments(folder)).stdout)
    text = erimo(*arguments(folder), "--strike", 220, "--dip", 35, "--rake", 110).stdout
    assert "strike 220, dip 35, rake 110" in text
    assert "Best" not in text


def test_the_report_draws_the_mechanism(folder):
    case = without_mechanism(layered_case())
    with DataFolder.read_only(folder / "one", load_station(folder / "one.toml")) as data:
        words, figures = synthetics_parts(data, case.event.model_copy(update={"origin": case.origin}))
    assert "The mechanism is" in words
    assert any("within" in each.get_title("center") for each in figures["synthetics"].axes)


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("two", ("--search",), "--search needs a layered Earth"),
        ("one", ("--with-station", "two.toml"), "go in pairs"),
        ("one", ("--search", "--dip", 3), "none may be given"),
        ("one", ("--dip", 3), "has no mechanism"),
    ],
)
def test_options_that_do_not_go_together(folder, name, options, message):
    assert message in erimo(*arguments(folder, name), *options, status=2).stderr


def test_a_station_may_not_be_given_twice(folder):
    station = load_station(folder / "one.toml")
    case = layered_case(station)
    first, two = Sighting(station, case.read, case.origin), (folder / "two.toml", folder / "two")
    assert [each.station.id for each in other_sightings(first, [two], print)] == ["XX.TWO"]
    with pytest.raises(InputError, match=r"XX\.TWO is given twice"):
        other_sightings(first, [two, two], print)
