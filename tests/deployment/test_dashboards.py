"""Every query of the committed dashboards, against a real influxd that the daemon and a hub have filled."""

import itertools
import json
import re
import runpy
import time
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path

import numpy as np

from erimo.acquisition.serial.ascii import encode_ascii
from erimo.times import NS_PER_DAY, NS_PER_S
from tests.support.command import erimo
from tests.support.hubs import erimo_hub
from tests.support.hurried import HURRIED_ERIMO
from tests.support.live import Cable, erimo_run
from tests.support.stations import station_toml
from tests.support.waiting import wait_until

CONFIG = Path(__file__).resolve().parents[2] / "config"
COMMITTED = {path.name: path.read_text() for path in (CONFIG / "grafana/dashboards").glob("*.json")}


def queries(node):
    """Wherever they stand: in panels, annotations or variables."""
    if isinstance(node, dict):
        if "query" in node and node.get("type") != "custom":
            yield node["query"]
        node = list(node.values())
    if isinstance(node, list):
        for child in node:
            yield from queries(child)


def needs_tide_model(query):
    """These are run in tests/daemon/test_tides.py."""
    return any(word in query for word in ('"strain_corrected"', '"tensor"', "misclosure"))


def as_grafana_sends(query, board, station):
    """Once for each choice of the board's custom variables, with All for the others."""
    now_ns = time.time_ns()
    # Samples sent in a burst are timed into the future; hourly values need hours of them.
    ahead_ns, interval = (NS_PER_DAY, "1h") if station == "SLOW" else (1800 * NS_PER_S, "1s")
    choices = {
        "timeFilter": [
            f"time >= {(now_ns - 600 * NS_PER_S) // 10**6}ms and time <= {(now_ns + ahead_ns) // 10**6}ms"
        ],
        "__interval": [interval],
    }
    chosen = {"network": ["XX"], "station": [station], "channel": ["(AB|CD|EF)"]}
    for variable in board["templating"]["list"]:
        name = variable["name"]
        choices[name] = variable["query"].split(",") if variable["type"] == "custom" else chosen[name]
    for values in itertools.product(*choices.values()):
        yield re.sub(r"\$(\w+)", lambda found, v=values: v[list(choices).index(found[1])], query)


def is_answered(rows):
    """Empty bins and misspelt fields come back as nulls, so every column must have a value somewhere."""
    return bool(rows) and all(any(row[column] is not None for row in rows) for column in rows[0])


def test_the_committed_dashboards_are_what_the_script_writes():
    assert runpy.run_path(str(CONFIG / "grafana/make_dashboards.py"))["files"]() == COMMITTED


def test_a_light_with_no_data_is_red():
    """Grafana gives it the colour of the lowest step, whose value is null."""
    lights = [
        each
        for each in json.loads(COMMITTED["erimo-station-health.json"])["panels"]
        if each["type"] == "stat"
    ]
    assert len(lights) == 4
    for light in lights:
        assert light["fieldConfig"]["defaults"]["thresholds"]["steps"][0] == {"value": None, "color": "red"}


def test_every_query_gets_rows_from_a_station_and_from_a_hub(tmp_path, influxd, mosquitto):
    hub_influxd = replace(influxd, database=f"{influxd.database}_hub")
    (tmp_path / "hub.toml").write_text(mosquitto.toml + hub_influxd.toml)
    erimo("simulate", CONFIG / "scenarios/earthquake.toml", "--output", tmp_path / "quake.txt")

    def record(code, rate_hz, data):
        mqtt_keys = 'encoding = "companded"\nresend_after_s = 3'
        (folder := tmp_path / code).mkdir()
        text = station_toml(f'[source]\nport = "{folder}/tty"\n{influxd.toml}{mosquitto.toml}{mqtt_keys}')
        (folder / "station.toml").write_text(text.replace("ERM", code).replace("6.15", rate_hz))
        cable = stack.enter_context(Cable(folder / "tty"))
        daemon = stack.enter_context(
            erimo_run(folder / "station.toml", folder / "data", program=HURRIED_ERIMO)
        )
        cable.send(data)
        return daemon

    # The simulator's station has a fourth channel, which this one has not.
    quake = b"".join(
        b",".join(line.split(b",")[:3]) + b"\n" for line in (tmp_path / "quake.txt").read_bytes().split()
    )
    with erimo_hub(tmp_path / "hub.toml", program=HURRIED_ERIMO), ExitStack() as stack:
        daemons = record("SLOW", "0.1", encode_ascii(np.full((3, 4000), 600))), record("ERM", "6.15", quake)
        assert_every_query_is_answered(influxd, absent_fields=())
        assert_every_query_is_answered(hub_influxd, absent_fields=("lowpass_", "bandpass_", "continuous_"))
        for daemon in daemons:
            daemon.stop()


def assert_every_query_is_answered(influxd, absent_fields):
    kinds, unanswered, foreign = set(), [], []
    for board in map(json.loads, COMMITTED.values()):
        for query in itertools.filterfalse(needs_tide_model, queries(board)):
            kinds.add(query.split()[0])
            for sent in as_grafana_sends(query, board, "SLOW" if "strain_hour" in query else "ERM"):
                if any(each in sent for each in absent_fields):
                    unanswered.append(sent)
                else:
                    wait_until(lambda sent=sent: is_answered(influxd.query(sent)), sent)
            if 'WITH KEY = "network"' not in query and 'WITH KEY = "station"' not in query:
                foreign.append(next(as_grafana_sends(query, board, "OTHER")))
    assert [sent for sent in unanswered if is_answered(influxd.query(sent))] == []
    assert [sent for sent in foreign if influxd.query(sent)] == []
    assert kinds == {"SELECT", "SHOW"}
