import json

import pytest

from erimo.analysis.source.mechanisms import read_mechanisms
from erimo.daemon.replay import replay_blocks
from erimo.errors import InputError
from erimo.storage.folder import DataFolder
from tests.support import fits
from tests.support.command import erimo, erimo_json
from tests.support.stations import station_toml

PLACE = ("--time", "2024-06-03T16:10:00Z", "--latitude", 44.73, "--longitude", 146.97, "--depth-km", 100)


@pytest.fixture(scope="module")
def kunashiri(tmp_path_factory):
    """The command's first arguments, for Table 8's sequence stored without an origin."""
    path, case = tmp_path_factory.mktemp("fit"), fits.kunashiri(0, slow=True)
    (path / "station.toml").write_text(station_toml())
    with DataFolder.open(path / "data", case.station) as folder:
        event = replay_blocks(case.station, folder, iter(case.blocks)).events[0]
    return "fit", path / "station.toml", event.id, "--data-dir", path / "data"


def test_split_with_origin_and_mechanism_from_files(kunashiri, tmp_path):
    origins, mechanisms, plot = (tmp_path / name for name in ("origins.csv", "mechanisms.jsonl", "fit.png"))
    origins.write_text(
        "id,time,latitude,longitude,depth_km\n"
        "other,2024-06-03T12:00:00Z,42,144,50\nk78,2024-06-03T16:10:00Z,44.73,146.97,100\n"
    )
    mechanisms.write_text(json.dumps({"event_id": "k78", "strike": 155, "dip": 83, "rake": 49, "score": 1}))
    options = ("--origins", origins, "--mechanisms", mechanisms, "--rupture-km-s", 1.67, "--plot", plot)
    (result,) = erimo_json(*kunashiri, "--split", *options)
    assert result["origin"]["id"] == "k78"
    assert result["split"]["moment_newton_m"] == pytest.approx(7e20, rel=0.2)
    assert result["split"]["slow"]["stress_drop_bar"] == pytest.approx(30, rel=0.3)
    assert plot.read_bytes().startswith(b"\x89PNG")


def test_one_shock_explains_a_sequence_poorly(kunashiri):
    text = erimo(*kunashiri, *PLACE, "--strike", 155, "--dip", 83, "--rake", 49).stdout
    assert "poor_fit" in text
    assert "on AB, CD, EF" in text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ((), "has no origin: give --origins FILE, or --time"),
        ((*PLACE, "--dip", 3), "has no mechanism: give --mechanisms FILE, or --strike, --rake"),
        ((*PLACE, "--strike", 1, "--dip", 91, "--rake", 1), "--dip: "),
    ],
)
def test_what_is_lacking_is_named(kunashiri, options, message):
    assert message in erimo(*kunashiri, *options, status=2).stderr


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('{"event_id": 2, "strike": 1, "dip": 2}', "line 2: rake"),
        ("2,3", "line 2: not JSON"),
        ("[]", "line 2: not a"),
    ],
)
def test_faults_in_a_file_of_mechanisms(tmp_path, line, message):
    path = tmp_path / "mechanisms.jsonl"
    path.write_text('{"event_id": 1, "strike": 10, "dip": 20, "rake": -30}\n')
    assert read_mechanisms(path) == {"1": (10, 20, -30)}
    path.write_text(path.read_text() + line)
    with pytest.raises(InputError, match=message):
        read_mechanisms(path)
