import csv
import math

import obspy
import pytest
from obspy.io.quakeml.core import _validate

from erimo.events import Event
from erimo.formats.writers.events_csv import events_csv
from erimo.formats.writers.quakeml import quakeml
from tests.support.command import erimo, erimo_json
from tests.support.origins import origin_at
from tests.support.stations import START_NS, make_station


def test_all_synthetic_earthquakes_are_matched_and_written_out(shared, tmp_path):
    recording = shared / "recordings" / "erimo-synthetic"
    place = (recording / "station.toml", "--data-dir", tmp_path / "data")
    events = erimo_json("replay", *place, recording / "data.mseed", "--origins", recording / "origins.csv")
    truths = list(csv.DictReader((recording / "truth.csv").read_text().splitlines()))
    assert len(truths) == 40
    errors = []
    for event, truth in zip(events, truths, strict=True):
        assert event["distance_from"] == "origin"
        assert event["distance_km"] == pytest.approx(float(truth["distance_km"]), rel=0.01)
        assert event["fit"]["moment_newton_m"]
        assert not {"step_too_large", "step_polarity", "pick_off_time"} & set(event["flags"])
        if moment := event["step"]["given_mechanism"]["moment_newton_m"]:
            errors.append(abs(math.log(moment / float(truth["moment_newton_m"]))))
    assert len(errors) >= 24
    assert sorted(errors)[len(errors) // 2] < math.log(1.045)

    erimo("events", *place, "--format", "quakeml", "--output", tmp_path / "events.xml")
    assert _validate(str(tmp_path / "events.xml"), verbose=True)
    for theirs, event in zip(obspy.read_events(tmp_path / "events.xml"), events, strict=True):
        assert theirs.preferred_magnitude().mag == event["moment"]["mw"]
        assert theirs.preferred_origin().depth == pytest.approx(1000 * event["origin"]["depth_km"])
        assert theirs.focal_mechanisms[0].nodal_planes.nodal_plane_1.rake == event["origin"]["rake"]
    rows = csv.DictReader(erimo("events", *place, "--format", "csv").stdout.splitlines())
    assert [float(row["step_nanostrain_CD"]) for row in rows] == [
        e["step"]["nanostrain"]["CD"] for e in events
    ]


def test_tohoku_is_distant_and_replays_change_nothing(shared, tmp_path):
    recording = shared / "recordings" / "b084-tohoku"
    place = (recording / "station.toml", "--data-dir", tmp_path)
    replay, origins = ("replay", *place, recording / "data.csv"), ("--origins", recording / "origins.csv")
    (event,) = erimo_json(*replay, *origins)
    assert (event["kind"], event["distance_km"]) == ("distant", pytest.approx(8600, abs=60))
    assert (event["s_wave"], event["step"], event["fit"]) == (None, None, None)
    assert erimo_json(*replay, *origins) == [event]
    (origin,) = erimo_json("origins", *place)
    assert origin["event_id"] == event["id"]
    assert erimo_json("origins", *place, "--withdraw", origin["id"])[0]["distance_km"] is None
    assert "not an origin's id" in erimo("origins", *place, "--withdraw", "x", status=2).stderr


def test_every_kind_and_any_id_can_be_written(tmp_path):
    origin = origin_at(START_NS, id="=1<&\x01", magnitude=7, magnitude_type="Mww")
    events = [
        Event(id=f"XX.ERM.{kind}", revision=1, final=True, kind=kind, time_ns=START_NS, origin=given)
        for kind, given in (("distant", origin), ("local", None), ("slow", None), ("disturbance", None))
    ]
    (path := tmp_path / "events.xml").write_bytes(quakeml(make_station(), events))
    assert _validate(str(path), verbose=True)
    assert obspy.read_events(path)[0].preferred_magnitude().magnitude_type == "Mww"
    assert b",'=1<&" in events_csv(make_station(), events)
