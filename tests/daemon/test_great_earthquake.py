"""Ridgecrest's Mw 7.1, over a pty into the real daemon and out through every sink."""

import json
import time

import pytest

from erimo.formats.station_file import load_station
from erimo.formats.waveforms.reader import read_waveforms
from tests.support.live import Cable, erimo_run
from tests.support.waiting import wait_until
from tests.support.webhook import run_webhook


def test_the_moment_reaches_influxdb_mqtt_and_an_alert(shared, tmp_path, influxd, mosquitto):
    folder = shared / "recordings/real-motion/2019-07-06T03-CI.WCS2"
    (block,) = read_waveforms(load_station(folder / "station.toml"), [folder / "data.mseed"], note=print)
    # The logger stamps its lines, so a quarter of an hour can be sent at once. It ends now.
    start_s = int(time.time() - len(block) / 20)
    lines = [f"{start_s + n / 20:.2f},{a},{b},{c}\n" for n, (a, b, c) in enumerate(block.counts.T)]
    with Cable(tmp_path / "tty") as cable, run_webhook() as webhook:
        source = f'[source]\ntype = "serial"\nport = "{cable.link}"\nbaud = 115200\n'
        source += 'columns = ["time", "AB", "CD", "EF"]\n'
        alerts = f'[alerts]\nwebhook_url = "{webhook.url}"\n'
        station = tmp_path / "station.toml"
        station.write_text(
            "\n".join([(folder / "station.toml").read_text(), source, influxd.toml, mosquitto.toml, alerts])
        )
        with (
            mosquitto.subscribed("erimo/XX/REAL/events") as messages,
            erimo_run(station, tmp_path / "data") as daemon,
        ):
            cable.send("".join(lines).encode())

            def main_shock():
                events = [json.loads(each.payload) for each in list(messages)]
                events = [each.get("event", each) for each in events]
                return next(
                    (each for each in events if each["final"] and each["peak_nanostrain"] > 1e4), None
                )

            def stored_mw():
                # InfluxDB knows a field only once some event has had it.
                rows = influxd.query("SELECT * FROM events")
                return max((row.get("moment_mw") or 0 for row in rows), default=0)

            def alerted_mw():
                return [each["mw"] for each in list(webhook.taken) if each["subject"] == event["id"]]

            wait_until(main_shock, "the main shock on MQTT")
            event = main_shock()
            mw = event["moment"]["mw"]
            assert mw == pytest.approx(7.1, abs=0.4)
            assert not event["moment"]["lower_bound"]
            wait_until(lambda: stored_mw() == mw, "its moment in InfluxDB")
            wait_until(lambda: alerted_mw() and abs(alerted_mw()[-1] - mw) < 0.3, "its alert")
            daemon.stop()
