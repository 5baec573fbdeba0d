import csv
import json
import math
from pathlib import Path

import pytest
from typer.testing import CliRunner

from erimo.cli.app import build_app
from erimo.errors import InputError
from tests.support.command import erimo, erimo_json
from tests.support.stations import station_toml

TABLES = Path(__file__).parents[1] / "physics/data"
APP = build_app()


def ratios_to_table(name, column, arguments):
    """Our moment over the printed one, by row number."""
    ratios = {}
    for row in csv.DictReader((TABLES / name).read_text().splitlines()):
        place = ["--epicentral-km", row["epicentral_km"], "--depth-km", row["depth_km"]]
        done = CliRunner().invoke(APP, ["moment", *arguments(row), *place, "--json"], catch_exceptions=False)
        ratios[int(row["no"])] = json.loads(done.stdout)["moment_dyne_cm"] / float(row[column])
    return ratios


def test_reproduces_the_table_of_steps():
    def arguments(row):
        steps = [row[f"step_{gauge}"] for gauge in ("AB", "CD", "EF")]
        return ["step", *(word for step in steps if step for word in ("--step-nanostrain", step))]

    ratios = ratios_to_table("erimo-steps.csv", "moment_from_step_dyne_cm", arguments)
    assert list(ratios.values()) == pytest.approx([1] * 44, abs=0.12)


def test_reproduces_the_table_of_s_waves_but_for_its_two_misprints():
    def arguments(row):
        return [
            "s-wave",
            "--amplitude-nanostrain",
            row["amplitude_nanostrain"],
            "--period-s",
            row["period_s"],
        ]

    ratios = ratios_to_table("erimo-s-waves.csv", "moment_dyne_cm", arguments)
    assert ratios.pop(11) == pytest.approx(2.4, abs=0.05)
    assert ratios.pop(36) == pytest.approx(0.84, abs=0.01)
    assert list(ratios.values()) == pytest.approx([1] * 53, abs=0.11)


def test_a_station_gives_its_own_constants_and_velocities(tmp_path):
    station = tmp_path / "station.toml"
    station.write_text(station_toml("[earth]\nvp_km_s = 6\nvs_km_s = 3\n[moment]\nstep_constant = 1e18\n"))
    [result] = erimo_json(
        "moment", "step", "--step-nanostrain", -2, "--s-minus-p-s", 10, "--station", station
    )
    assert result["distance_km"] == pytest.approx(60)
    assert result["moment_newton_m"] == pytest.approx(4.32e16)
    assert result["mw"] == pytest.approx((math.log10(4.32e23) - 16.05) / 1.5)


def test_people_get_both_units_and_the_doubt():
    text = erimo(
        "moment", "s-wave", "--amplitude-nanostrain", 10, "--period-s", 2, "--distance-km", 100
    ).stdout
    assert "1.80e+16 N m (1.80e+23 dyne cm), within a factor of 2" in text


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--step-nanostrain 1", "give the distance one way"),
        ("--step-nanostrain 1 --epicentral-km 5", "give the distance one way"),
        ("--step-nanostrain 1 --distance-km 5 --s-minus-p-s 2", "give the distance one way"),
        ("--step-nanostrain 1 --distance-km -5", "--distance-km: -5 must be above 0"),
        ("--step-nanostrain 1 --distance-km 1e300", "at most"),
        ("--step-nanostrain 1 --epicentral-km 0 --depth-km 0", "must be above 0"),
        ("--step-nanostrain 0 --distance-km 5", "--step-nanostrain: 0"),
        ("--step-nanostrain 1 --step-nanostrain nan --distance-km 5", "--step-nanostrain: nan"),
    ],
)
def test_bad_readings_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        CliRunner().invoke(APP, ["moment", "step", *arguments.split()], catch_exceptions=False)
