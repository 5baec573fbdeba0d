"""From a replayed record to a model, and through a real daemon to InfluxDB, the dashboards and the page."""

import json
import re
import time

import numpy as np
import pytest
from playwright.sync_api import expect

from erimo.acquisition.serial.ascii import encode_ascii
from erimo.physics.tides.body import body_tide_nanostrain
from erimo.times import NS_PER_DAY, NS_PER_S, format_time, parse_time
from tests.deployment.test_dashboards import (
    COMMITTED,
    as_grafana_sends,
    is_answered,
    needs_tide_model,
    queries,
)
from tests.support.command import erimo
from tests.support.live import Cable
from tests.support.page import chromium_page, page_url
from tests.support.waiting import wait_until
from tests.support.wrong_clock import WrongClock

AZIMUTHS = {"AB": 135, "CD": 45, "EF": 90, "GH": 0}
STEP_NS = 600 * NS_PER_S
# The errors of a short fit change with the tide, so the daemon always runs at this time.
NOW_NS = parse_time("2026-03-01T12:03")
STATION = '[station]\nnetwork = "XX"\ncode = "SLOW"\nlatitude = 42\nlongitude = 143\n' + "".join(
    f'[[channels]]\nname = "{name}"\nseed_code = "RS{number}"\nazimuth_deg = {azimuth}\n'
    "sample_rate_hz = 0.00166667\nnanostrain_per_count = 0.01\nbits = 32\n"
    for number, (name, azimuth) in enumerate(AZIMUTHS.items())
)


def test_the_daemon_applies_the_model(tmp_path, influxd):
    times_ns = (NOW_NS // STEP_NS - np.arange(20 * 144, 0, -1)) * STEP_NS
    random, azimuths = np.random.default_rng(1), list(AZIMUTHS.values())
    pressure = 1000 + np.cumsum(random.normal(0, 0.1, len(times_ns)))
    strain = body_tide_nanostrain(times_ns, latitude=42, longitude=143, azimuths_deg=azimuths)
    strain += random.normal([[5000], [-300], [0], [70]], 0.05, strain.shape) - 2 * pressure
    # After the fitted span, the ground stretches by 100 nanostrain towards azimuth 30.
    strain += np.outer(
        100 * np.cos(np.radians(azimuths) - np.radians(30)) ** 2, np.clip(np.arange(-2600, 280) / 100, 0, 1)
    )
    strain[0, 1000:] -= 900
    strain[1, 2800:] += 700
    counts = np.rint(100 * strain).astype(int)
    rows = [
        f"{format_time(t)},{','.join(map(str, c))},{p:.3f}"
        for t, c, p in zip(times_ns, counts.T, pressure, strict=True)
    ]
    (tmp_path / "record.csv").write_text("\n".join(["time,AB,CD,EF,GH,p", *rows]))
    station, data = tmp_path / "station.toml", tmp_path / "data"
    station.write_text(
        STATION + '[[environment]]\nname = "p"\nkind = "pressure"\n[detection]\nenabled = false\n'
    )

    def declare_rezeroing(channel, index):
        span = [
            "--start",
            format_time(times_ns[index] - 400 * NS_PER_S),
            "--end",
            format_time(times_ns[index] - 200 * NS_PER_S),
        ]
        erimo("rezero", station, "--data-dir", data, *span, "--channels", channel)

    erimo("replay", station, tmp_path / "record.csv", "--data-dir", data)
    declare_rezeroing("AB", 1000)
    fitting = [
        "--data-dir",
        data,
        "--end",
        format_time(times_ns[2590]),
        "--save-model",
        tmp_path / "model.toml",
    ]
    responses = re.findall(r"Response to p: (\S+)", erimo("tides", station, *fitting).stdout)
    assert [float(each) for each in responses] == pytest.approx([-2] * 4, abs=0.03)
    extra = (
        f'[source]\nport = "{tmp_path}/tty"\n[tides]\nmodel = "model.toml"\n[web]\nport = 0\n{influxd.toml}'
    )
    station.write_text(station.read_text() + extra)

    def tensor_at(index):
        return influxd.query(f"SELECT * FROM tensor WHERE time = {times_ns[index]}")

    clock = WrongClock(tmp_path)
    clock.set(NOW_NS / NS_PER_S - time.time())
    with Cable(tmp_path / "tty") as cable, clock.erimo("run", station, "--data-dir", data) as daemon:
        daemon.wait_for_log("reading")
        url = page_url(daemon)
        cable.send(encode_ascii(counts[:, -1:].repeat(2, axis=1)))
        (before,) = wait_until(lambda: tensor_at(-5), "the tensor")
        assert abs(before["misclosure_nanostrain"]) == pytest.approx(350, abs=3)
        declare_rezeroing("CD", 2800)
        wait_until(
            lambda: abs(tensor_at(-5)[0]["misclosure_nanostrain"]) < 3, "the re-zeroing to be taken out"
        )
        (tensor,) = tensor_at(-5)
        assert [tensor[key] for key in ("e1_nanostrain", "e2_nanostrain", "e1_azimuth_deg")] == pytest.approx(
            [100, 0, 30], abs=3
        )
        quiet = influxd.query(
            f"SELECT nanostrain FROM strain_corrected WHERE time < {times_ns[2590]} AND channel = 'EF'"
        )
        assert len(quiet) == 2590
        assert np.std([row["nanostrain"] for row in quiet]) < 0.5

        wait_until(
            lambda: influxd.query("SELECT * FROM health WHERE misclosure_rms_nanostrain < 1"), "health"
        )
        for board in map(json.loads, COMMITTED.values()):
            for query in filter(needs_tide_model, queries(board)):
                (sent,) = as_grafana_sends(
                    query.replace(
                        "$timeFilter", f"time > {NOW_NS - NS_PER_DAY} AND time < {NOW_NS + NS_PER_DAY}"
                    ),
                    board,
                    "SLOW",
                )
                assert is_answered(influxd.query(sent)), sent
        with chromium_page() as page:
            page.goto(url)
            expect(page.locator("#tensor")).to_contain_text("the first at azimuth 30°")
            expect(page.locator("#misclosure")).to_contain_text("nanostrain rms")
        daemon.stop()
