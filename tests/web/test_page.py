import contextlib
import re
import socket
import subprocess
import threading
from urllib.error import HTTPError

import numpy as np
import pytest
from playwright.sync_api import expect
from prometheus_client.parser import text_string_to_metric_families

from erimo.storage.folder import DataFolder
from erimo.times import NS_PER_DAY, NS_PER_S, format_time
from tests.support.command import ERIMO, erimo
from tests.support.hurried import HURRIED_ERIMO
from tests.support.live import Cable, erimo_run
from tests.support.page import chromium_page, get_json, page_url
from tests.support.servers import free_port, http
from tests.support.stations import START_NS, make_block, make_station, station_toml
from tests.support.stores import make_event, random_counts
from tests.support.waiting import wait_until

MARKUP = '<img src=x onerror="document.title=1"><b>Erimo</b> & </title>襟裳'
QUAKE_NS = START_NS + 800 * NS_PER_S
# For each tenth of the strips' width, whether the first trace has ink in it. Its heading is left out.
INKED = """() => {
  const canvas = document.getElementById("strips"), tenth = Math.floor((canvas.width - 50) / 10);
  return Array.from({length: 10}, (_, part) => {
    const {data} = canvas.getContext("2d").getImageData(55 + part * tenth, 44, tenth - 10, 120);
    return data.some((red, at) => at % 4 === 0 && red < 60 && data[at + 2] > 140 && data[at + 3] > 100);
  });
}"""


def write_station(folder, extra):
    path = folder / "station.toml"
    path.write_text(station_toml(extra).replace("[station]\n", f"[station]\nname = '{MARKUP}'\n"))
    return path


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    """`erimo serve` on 15 minutes whose second fifth is missing, and on a stretch 200 days before."""
    folder, station = tmp_path_factory.mktemp("stored"), make_station()
    present = np.ones((3, 5535), dtype=bool)
    present[:, 1107:2214] = False
    with DataFolder.open(folder / "data", station) as data:
        data.journal.append(make_block(station, random_counts(500), origin_ns=START_NS - 200 * NS_PER_DAY))
        data.journal.append(make_block(station, random_counts(5535), present=present))
        data.archive_pending(final=True)
        data.catalogue.put(make_event(id="old", kind="distant", time=START_NS - 200 * NS_PER_DAY))
        offset = {
            "end_time": START_NS + 501 * NS_PER_S,
            "nanostrain": {"AB": 330},
            "sigma_nanostrain": {"AB": 17},
        }
        data.catalogue.put(
            make_event(
                id="zero", kind="disturbance", time=START_NS + 500 * NS_PER_S, flags=["rezero"], offset=offset
            )
        )
        step = {"nanostrain": {"AB": -4.2}, "sigma_nanostrain": {"AB": 0.3}, "significant": True}
        wave = {
            "amplitude_nanostrain": 58,
            "amplitude_sigma_nanostrain": 2,
            "period_s": 2.5,
            "period_sigma_s": 0.1,
        }
        data.catalogue.put(
            make_event(
                time=QUAKE_NS,
                p_time=QUAKE_NS,
                s_time=QUAKE_NS + 10 * NS_PER_S,
                s_wave={**wave, "moment_newton_m": 1.6e17, "mw": 5.4},
                step={**step, "reason": MARKUP},
            )
        )
    epoch = "[[channels.calibrations]]\nstart = {}-01-01\nnanostrain_per_count = {}\n"
    station_file = write_station(folder, epoch.format(2024, -2) + epoch.format(2025, 3))
    command = [*ERIMO, "serve", station_file, "--data-dir", folder / "data", "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            yield re.search(r"http\S+", process.stdout.readline())[0]
        finally:
            process.terminate()
    assert process.returncode == 0


def test_a_stored_record_shows_its_name_as_text_its_gap_its_year_and_its_event(stored):
    with chromium_page(viewport={"width": 1300, "height": 900}, timezone_id="Asia/Tokyo") as page:
        asked = []
        page.on("request", lambda request: asked.append(request.url))
        page.add_init_script(
            """const fill = CanvasRenderingContext2D.prototype.fillText; window.written = new Set();
            CanvasRenderingContext2D.prototype.fillText = function (...all) {
              written.add(all[0]); fill.apply(this, all); };"""
        )
        assert "default-src 'none'" in page.goto(stored).headers["content-security-policy"]
        expect(page.locator("h1")).to_have_text(MARKUP)
        assert page.title() == f"{MARKUP} · Erimo"
        expect(page.locator("#clock")).to_have_text("2024-06-03 16:14:59 UTC")
        wait_until(lambda: page.evaluate(INKED) == [True] * 2 + [False] * 2 + [True] * 6, "the gap")
        expect(page.locator("#drum-scale")).to_contain_text("nanostrain between lines")

        wait_until(lambda: page.evaluate("() => written.has('Re-zeroing')"), "the re-zeroing's mark")

        page.get_by_role("button", name="Year").click()
        wait_until(lambda: page.evaluate(INKED)[:9] == [part == 4 for part in range(9)], "the year")

        page.get_by_role("button", name="2024-06-03 16:13:20").click()
        expect(page.locator("#events dl")).to_contain_text(f"None: {MARKUP}")
        assert page.locator("h1 *, dd :not([href^='page/report?'])").count() == 0
        drawn = {"P", "S", "step \u22124.2 ± 0.3", "S wave Mw 5.4, 1.6 \u00d7 10¹⁷ N m"}
        wait_until(lambda: drawn <= set(page.evaluate("() => [...written]")), "the event's marks")

        page.get_by_label("Filter chain").select_option("lowpass-0.5")
        wait_until(lambda: page.evaluate("() => written.has('N135°E, low-pass 0.5 Hz')"), "the chain")

        page.get_by_role("button", name="Re-zeroing").click()
        expect(page.locator("#events dl")).to_contain_text("AB +330 ± 17 nanostrain")

        page.set_viewport_size({"width": 360, "height": 740})
        wait_until(
            lambda: page.evaluate("() => document.documentElement.scrollWidth") <= 360, "a phone's width"
        )
        assert all(url.startswith(stored) for url in asked)


def test_events_can_be_chosen_and_bad_requests_are_explained(stored):
    def ids(**query):
        return [event["id"] for event in get_json(f"{stored}api/events", **query)[1]]

    assert ids() == ["old", "zero", "a"]
    assert ids(limit=1) == ids(start=format_time(QUAKE_NS)) == ["a"]
    assert ids(end=format_time(QUAKE_NS)) == ["old", "zero"]
    for route, query, words in [
        ("api/events", {"start": "yesterday"}, "start: 'yesterday' is not an ISO 8601 time"),
        ("api/events", {"limit": 0}, "limit: '0' must be"),
        ("page/waveform", {"start_ms": 0, "end_ms": 10**9, "bin_ms": 1}, "at most 20000 bins"),
        ("page/waveform", {"start_ms": 0, "end_ms": 10**9, "bin_ms": 59_000}, "at most 2 days"),
        ("page/waveform", {"start_ms": 0, "end_ms": 9, "bin_ms": 1, "channel": "ZZ"}, "no 'ZZ'"),
    ]:
        status, body = get_json(stored + route, **query)
        assert status == 400
        assert words in body["error"]
    with pytest.raises(HTTPError, match="405"):
        http(f"{stored}api/events", data=b"{}")


def test_the_size_of_a_count_is_that_of_the_newest_sample(stored):
    wait_until(lambda: get_json(f"{stored}page/state")[1]["end_ms"], "the record")
    channels = get_json(f"{stored}page/state")[1]["channels"]
    assert [channel["nanostrain_per_count"] for channel in channels] == [1.36, 1.36, 2]


def test_a_taken_port_is_explained(tmp_path):
    DataFolder.open(tmp_path / "data", make_station()).close()
    with socket.create_server(("127.0.0.1", 0)) as taken:
        station = write_station(tmp_path, f"[web]\nport = {taken.getsockname()[1]}")
        assert "already in use" in erimo("serve", station, "--data-dir", tmp_path / "data", status=2).stderr


@contextlib.contextmanager
def sending(cable):
    stop = threading.Event()

    def send():
        while not stop.wait(1 / 6.15):
            cable.send(b"500,512,1023\n")

    thread = threading.Thread(target=send)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join()


def test_a_live_station_tells_its_health_and_the_page_outlasts_a_restart(tmp_path):
    sections = f"[source]\ntype = 'serial'\nport = '{tmp_path}/tty'\n[detection]\nenabled = false\n"
    # Nothing listens there, so the alarm about the disk cannot be delivered.
    sections += (
        f"[alerts]\nwebhook_url = 'http://127.0.0.1:{free_port()}'\nmin_disk_free_mb = 1e12\nhold_s = 0\n"
    )
    station = write_station(tmp_path, f"{sections}[web]\nport = {free_port()}\nnotice = '{MARKUP}'")
    with Cable(tmp_path / "tty") as cable, chromium_page() as page:
        with erimo_run(station, tmp_path / "data", program=HURRIED_ERIMO) as daemon:
            url = page_url(daemon)
            assert get_json(f"{url}healthz")[0] == 503
            page.goto(url)
            expect(page.locator("#status")).to_have_text("No samples")
            expect(page.locator("#notice")).to_have_text(MARKUP)
            with sending(cable):
                wait_until(lambda: get_json(f"{url}healthz")[0] == 200, "health")
                expect(page.locator("#status")).to_have_text("Recording")
                expect(page.locator("#health")).to_contain_text("EF near its limit")
                expect(page.locator("#health")).to_contain_text("not yet delivered")
            metrics = {
                (sample.name, sample.labels.get("channel") or sample.labels.get("part")): sample.value
                for family in text_string_to_metric_families(http(f"{url}metrics").decode())
                for sample in family.samples
            }
            assert metrics["erimo_clipped_total", "EF"] > metrics["erimo_clipped_total", "AB"] == 0
            assert metrics["erimo_part_ok", "archive"] == metrics["erimo_range_used", "EF"] == 1
            wait_until(lambda: get_json(f"{url}healthz")[0] == 503, "the silence to show")
            daemon.stop()
        expect(page.locator("#status")).to_have_text("Reconnecting")
        clock = page.locator("#clock").text_content()
        with erimo_run(station, tmp_path / "data"), sending(cable):
            expect(page.locator("#status")).to_have_text("Recording")
            expect(page.locator("#clock")).not_to_have_text(clock)
