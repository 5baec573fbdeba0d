import csv
import statistics

import pytest

from benchmarks.step_constant import moment_ratios
from erimo.config.scenario import Scenario
from erimo.errors import ConfigError, InputError
from erimo.formats.table.options import TableOptions
from erimo.simulators.truth import origins_csv, truth_csv
from erimo.simulators.truth_reader import read_truth
from erimo.times import NS_PER_S, parse_time
from tests.support.stations import make_station

FAULT = {"strike_deg": 150, "dip_deg": 40, "rake_deg": 70, "mw": 5.5, "depth_km": 30}
QUAKE = {"time_s": 1000, "epicentral_km": 40, "back_azimuth_deg": 340, **FAULT}


def table(writer, **scenario):
    text = b"".join(writer(Scenario.model_validate(scenario), make_station())).decode()
    return list(csv.DictReader(text.splitlines()))


def test_the_origins_of_an_independent_recording_give_its_truth(shared):
    origins, truths = (
        list(csv.DictReader((shared / "recordings/erimo-synthetic" / name).read_text().splitlines()))
        for name in ("origins.csv", "truth.csv")
    )
    quakes = [
        {
            "time_s": (parse_time(origin["time"]) - parse_time("2024-06-03")) / NS_PER_S,
            **{key: float(origin[key]) for key in ("latitude", "longitude", "depth_km")},
            **{f"{key}_deg": float(origin[key]) for key in ("strike", "dip", "rake")},
            **{key: float(truth[key]) for key in ("moment_newton_m", "duration_s")},
        }
        for origin, truth in zip(origins, truths, strict=True)
    ]
    scenario = {"start": "2024-06-03", "duration_s": 200_000, "earthquakes": quakes}
    assert list(table(origins_csv, **scenario)[0]) == list(origins[0])
    for ours, theirs in zip(table(truth_csv, **scenario), truths, strict=True):
        assert list(ours)[: len(theirs)] == list(theirs)
        assert abs(parse_time(ours["s_time"]) - parse_time(theirs["s_time"])) < 0.02 * NS_PER_S
        for key in ("step_AB", "step_CD", "step_EF"):
            assert float(ours[key]) == pytest.approx(float(theirs[key]), rel=0.01, abs=0.03)
        key = "s_peak_to_peak_nanostrain"
        assert float(ours[key]) == pytest.approx(float(theirs[key]), rel=0.1)


def test_an_origin_put_back_by_latitude_and_longitude_is_the_same_earthquake():
    [origin] = table(origins_csv, duration_s=2000, earthquakes=[QUAKE, {**QUAKE, "time_s": 1999}])
    placed = {"time_s": 1000, "latitude": origin["latitude"], "longitude": origin["longitude"], **FAULT}
    [first], [second] = (table(truth_csv, duration_s=2000, earthquakes=[each]) for each in (QUAKE, placed))
    assert (first["distance_km"], first["step_AB"]) == ("50.00", second["step_AB"])
    with pytest.raises(ConfigError, match="km from the station"):
        table(truth_csv, duration_s=2000, earthquakes=[{**placed, "longitude": 0}])


@pytest.mark.parametrize(
    ("fault", "expect", "lost_s"),
    [
        ({"kind": "silence", "time_s": 100, "duration_s": 60}, "measurement", 60),
        ({"kind": "silence", "time_s": 1000, "duration_s": 5}, "nothing", 5),
        ({"kind": "silence", "time_s": 1100, "duration_s": 60}, "detection", 0),
        ({"kind": "lost_frames", "time_s": 0, "duration_s": 1000, "share": 0.01}, "measurement", 10),
        ({"kind": "dead", "time_s": 0, "duration_s": 2000, "channels": ["AB"]}, "detection", 0),
        ({"kind": "dead", "time_s": 0, "duration_s": 2000}, "nothing", 0),
    ],
)
def test_faults_near_an_earthquake_lower_what_is_expected(fault, expect, lost_s):
    [row] = table(truth_csv, duration_s=2000, earthquakes=[QUAKE], faults=[fault])
    assert (row["expect"], float(row["line_lost_s"])) == (expect, lost_s)


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "truth.csv").write_text(text, encoding=encoding)
    return read_truth(tmp_path / "truth.csv", make_station(), TableOptions(), lambda _: None)


def test_a_spreadsheets_truth_is_read(tmp_path):
    text = "Test run\nS time;P time;Step AB\n2024-06-03 16:00:09;2024-06-03 16:00:01;-3,25\n"
    [truth] = read(tmp_path, text, "utf-16")
    assert (truth.p_time_ns, truth.step_nanostrain) == (parse_time("2024-06-03T16:00:01"), {"AB": -3.25})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("p_time\n{p}\n", "line 1: no s_time column"),
        ("p_time,s_time\n{s},{p}\n", "line 2: s_time must be later"),
        ("p_time,s_time,step_XY\n{p},{s},1\n", "step_XY: the station has only"),
        ("p_time,s_time,distance_km\n{p},{s},-1\n", "line 2: distance_km: .* above 0"),
        ("p_time,s_time,expect\n{p},{s},maybe\n", "line 2: expect: .* is none of"),
    ],
)
def test_a_bad_truth_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text.format(p="2024-06-03T16:00:01Z", s="2024-06-03T16:00:09Z"))


def test_the_default_step_constant_reads_half_space_steps_low():
    assert statistics.median(moment_ratios()) == pytest.approx(0.40, abs=0.005)
