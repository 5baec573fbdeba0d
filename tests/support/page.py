"""The page's server as a user reaches it, and headless Chromium."""

import contextlib
import json
import re
import shutil
from urllib.error import HTTPError
from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.support.servers import http

PATIENCE_MS = 90_000


def page_url(daemon):
    daemon.wait_for_log("the page is at")
    return re.search(r"the page is at (\S+)", daemon.log)[1]


def get_json(url, **query):
    """The status and the body."""
    try:
        return 200, json.loads(http(f"{url}?{urlencode(query)}"))
    except HTTPError as error:
        with error:
            return error.code, json.load(error)


@contextlib.contextmanager
def chromium_page(**options):
    """Fails if a script throws, or the page breaks its own content policy."""
    path = next(filter(None, map(shutil.which, ("chromium", "chromium-browser", "google-chrome"))), None)
    if path is None:
        pytest.skip("needs chromium on PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=["--disable-gpu", "--disable-quic"])
        page, faults = browser.new_page(**options), []
        page.set_default_timeout(PATIENCE_MS)
        page.on("pageerror", lambda error: faults.append(error))
        page.on("console", lambda message: "Security Policy" in message.text and faults.append(message.text))
        yield page
        browser.close()
    assert not faults
