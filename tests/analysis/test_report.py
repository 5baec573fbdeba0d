import asyncio
import contextlib
import html
import re
import sys

import aiohttp
import numpy as np
import pytest

from erimo.analysis.report.choice import choose_event
from erimo.analysis.report.content import report_sections
from erimo.analysis.report.page import report_page
from erimo.analysis.report.steps import step_tensor_errors
from erimo.config.web import Web
from erimo.errors import ErimoError, InputError
from erimo.events import Step
from erimo.formats.station_file import load_station
from erimo.formats.waveforms.reader import read_waveforms
from erimo.storage.folder import DataFolder
from erimo.web import reports
from erimo.web.server import WebServer
from tests.support.command import erimo
from tests.support.page import chromium_page
from tests.support.stations import make_station
from tests.support.stores import make_event

MARKUP = '<script>alert(1)</script>"$\\frac$ 襟裳'
# The first earthquake of the synthetic recording.
ORIGIN = {
    "id": MARKUP,
    "time": "2024-06-03T16:22:37.69Z",
    "latitude": 41.9715,
    "longitude": 144.6402,
    "depth_km": 77.31,
    "strike": 82,
    "dip": 22,
    "rake": 147,
}
STEP = {
    "nanostrain": {"AB": -27, "CD": 8, "EF": -33},
    "sigma_nanostrain": {"AB": 1, "CD": 1, "EF": 1},
    "significant": True,
}
QUAKE = make_event(
    id="a/b&c#d",
    time="2024-06-03T16:22:58.44Z",
    distance_km=145,
    origin=ORIGIN,
    step={**STEP, "reason": MARKUP, "predicted_nanostrain": {"AB": -3}, "polarity_agrees": {"AB": True}},
    fit={"moment_newton_m": 3.9e18, "mw": 6.4, "duration_s": 8.5, "variance_reduction": 0.97},
)


@pytest.fixture(scope="module")
def folder(shared, tmp_path_factory):
    place, recording = tmp_path_factory.mktemp("report"), shared / "recordings/erimo-synthetic"
    text = (recording / "station.toml").read_text().replace("[station]\n", f"[station]\nname = '{MARKUP}'\n")
    epoch = "\n[[channels.calibrations]]\nstart = 2025-01-01\nnanostrain_per_count = 2\n"
    (place / "station.toml").write_text(text + epoch)
    station = load_station(place / "station.toml")
    with DataFolder.open(place / "data", station) as data:
        for block in read_waveforms(station, [recording / "data.mseed"], note=print):
            if len(early := block.between(None, QUAKE.time_ns + 600 * 10**9)):
                data.journal.append(early)
        data.archive_pending(final=True)
        data.catalogue.put(QUAKE)
        yield data


@contextlib.asynccontextmanager
async def served(folder):
    server = WebServer(folder.station, Web(port=0), folder, None)
    try:
        await server.step()
        yield server.url
    finally:
        await server.close()


async def fetch_report(url, event_id):
    async with (
        aiohttp.ClientSession() as session,
        session.get(f"{url}page/report", params={"event": event_id}) as answer,
    ):
        return answer.status, await answer.text()


def test_the_command_writes_one_page_and_its_figures(folder, tmp_path):
    station_file = folder.path.parent / "station.toml"
    erimo(
        "report",
        station_file,
        "2024-06-03T16:23",
        "--data-dir",
        folder.path,
        "--figures",
        "pdf",
        cwd=tmp_path,
    )
    names = {"traces", "synthetics", "step", "moment-duration", "step-distance"}
    assert {path.name for path in tmp_path.glob("*.pdf")} == {f"a_b_c_d-{name}.pdf" for name in names}
    page = (tmp_path / "a_b_c_d.html").read_text()
    assert set(re.findall(r'(?:src|href)="(.{5})', page)) == {"data:"}
    assert "<script" not in page
    assert page.count(html.escape(MARKUP)) == 4
    assert "Areal strain \N{MINUS SIGN}19.0" in page
    assert re.search(r"Moment (3\.[5-9]|4\.[0-3])\s.\s10¹⁸ N m, duration 8\.", page)


@pytest.mark.parametrize(
    ("fields", "figures", "words"),
    [
        ({}, ["traces"], "this event has no origin"),
        (
            {"time": "2020-01-01", "origin": {**ORIGIN, "time": "2020-01-01"}},
            [],
            "has no samples of this event",
        ),
        ({"kind": "distant", "origin": ORIGIN, "distance_km": 8600}, ["traces"], "8,600 km"),
        ({"kind": "slow", "duration_s": 4000, "step": STEP}, ["traces", "step"], "Change, in nanostrain"),
        (
            {"kind": "disturbance", "offset": {**STEP, "end_time": "2024-06-03T16:05"}},
            ["traces"],
            "+8.0 ± 1.0",
        ),
        (
            {"step": {**STEP, "nanostrain": {"AB": 5, "gone": 1}, "sigma_nanostrain": {"AB": 1, "gone": 1}}},
            ["traces", "step"],
            "needs three gauges, not 1",
        ),
    ],
)
def test_each_kind_of_event_gets_what_it_has(folder, fields, figures, words):
    event = make_event(**fields)
    sections = report_sections(folder, event)
    assert [name for section in sections for name in section.figures] == figures
    assert words in report_page(folder.station, event, sections).decode()


def test_choosing_an_event(folder):
    assert choose_event(folder.catalogue, "last") == choose_event(folder.catalogue, QUAKE.id) == QUAKE
    with pytest.raises(InputError, match="the nearest is at 2024-06-03T16:22:58"):
        choose_event(folder.catalogue, "2024-06-03")
    with pytest.raises(InputError, match="no event has the id 'b'"):
        choose_event(folder.catalogue, "b")


async def test_the_live_page_shows_the_origin_and_opens_the_report(folder):
    def browse(url):
        with chromium_page() as page:
            page.goto(url)
            details = page.inner_text("#events dl")
            page.goto(url + page.get_by_role("link", name="Open the report").get_attribute("href"))
            widths = page.eval_on_selector_all("img", "images => images.map((each) => each.naturalWidth)")
            return details, page.inner_text("header"), widths

    async with served(folder) as url:
        details, header, widths = await asyncio.to_thread(browse, url)
    assert "77 km deep" in details
    assert "variance reduction 97 %" in details
    assert MARKUP in header
    assert len(widths) == 5
    assert min(widths) > 500


async def test_the_page_says_why_there_is_no_report(folder, monkeypatch):
    async with served(folder) as url:
        assert await fetch_report(url, "b") == (404, "No report: no event has the id 'b'.")
        monkeypatch.setitem(sys.modules, "matplotlib", None)
        status, words = await fetch_report(url, QUAKE.id)
    assert status == 503
    assert "extra `analysis`" in words


async def test_waiting_and_drawing_are_bounded(folder, monkeypatch):
    monkeypatch.setattr(reports, "_TIMEOUT_S", 0.02)
    drawer = reports.Reports(folder)
    faults = await asyncio.gather(*(drawer.page(QUAKE) for _ in range(5)), return_exceptions=True)
    assert ["took over" in str(fault) for fault in faults] == [True] * 4 + [False]
    assert "try again" in str(faults[-1])
    with pytest.raises(ErimoError, match="took over"):
        await drawer.page(QUAKE)


def test_the_errors_of_a_steps_principal_axes_hold_the_truth():
    station, random, sigmas = make_station(), np.random.default_rng(0), np.array([0.5, 1.0, 2.0])
    e1, e2, azimuth_deg = 12.0, -20.0, 70.0
    angles = np.radians([each.azimuth_deg - azimuth_deg for each in station.channels])
    misses = []
    for _ in range(200):
        sizes = random.normal(e1 * np.cos(angles) ** 2 + e2 * np.sin(angles) ** 2, sigmas)
        sizes, errors = (dict(zip(station.channel_names, each, strict=True)) for each in (sizes, sigmas))
        found = step_tensor_errors(station, Step(nanostrain=sizes, sigma_nanostrain=errors, significant=True))
        pairs = (found.parts["e1"], e1), (found.parts["e2"], e2), (found.e1_azimuth_deg, azimuth_deg)
        misses.append([(each.value - truth) / each.sigma for each, truth in pairs])
    assert np.sqrt(np.mean(np.square(misses), axis=0)) == pytest.approx([1, 1, 1], abs=0.15)
