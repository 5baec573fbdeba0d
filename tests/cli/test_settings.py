import json

import pytest

from erimo.errors import ConfigError, InputError
from erimo.formats.station_file import load_station
from tests.support.manual import run_erimo
from tests.support.stations import station_toml


def keys(*words):
    rows = map(json.loads, run_erimo("settings", *words, "--json").splitlines())
    return {(row["table"], row["name"]): row for row in rows}


def test_a_section_is_listed_with_its_defaults_and_choices():
    text = " ".join(run_erimo("settings", "[mqtt]").split())
    assert text.startswith('[mqtt] host ("127.0.0.1") The broker')
    assert 'It takes "lossless" or "companded".' in text
    assert "resend_after_s (60) How long" in text
    assert "bucket" not in text


def test_each_type_of_source_has_its_own_and_its_inherited_keys():
    found = keys("source")
    assert found["[[sources]]: win", "port"]["default"] == "required"
    assert found["[[sources]]: seedlink", "port"]["default"] == "18000"
    assert found["[[sources]]: modbus-rtu", "baud"]["default"] == "9600"


def test_a_key_is_shown_as_it_is_typed():
    assert keys("--file", "scenario")["", "start"]["default"] == '"2024-01-01"'


def test_an_unknown_section_is_refused_with_those_that_exist():
    with pytest.raises(InputError, match="a hub file has no section 'web'; it has mqtt, influxdb, locate"):
        run_erimo("settings", "web", "--file", "hub")


def test_a_mistyped_key_is_matched_within_its_own_section(tmp_path):
    (tmp_path / "station.toml").write_text(station_toml("[influxdb]\ntoken_fil = 'a'\nhots = 'b'\n"))
    with pytest.raises(ConfigError, match=r"did you mean token_file\?\); influxdb hots: unknown key$"):
        load_station(tmp_path / "station.toml")
