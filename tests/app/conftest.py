import os
import shutil

import pytest
from playwright.sync_api import sync_playwright

from harness.launcher import nginx_binary
from tests.app.firefox import Firefox

# The headless shell opens a page in half the time.
BROWSERS = ("chromium-headless-shell", "chromium", "chromium-browser", "google-chrome")


def require(program, name):
    if program is None:
        give_up = pytest.fail if os.environ.get("STRATPRICE_REQUIRE_BROWSER") == "1" else pytest.skip
        give_up(f"this test needs {name} on PATH")
    return program


@pytest.fixture(scope="module")
def browser():
    """Chromium, for which every name under .test is this machine."""
    found = next(filter(None, map(shutil.which, BROWSERS)), None)
    flags = ["--disable-gpu", "--disable-software-rasterizer", "--disable-quic", "--no-proxy-server"]
    flags += ["--host-resolver-rules=MAP *.test 127.0.0.1"]
    program = require(found, "Chromium")
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=flags)


@pytest.fixture(scope="module")
def window(browser):
    """Its pages share nothing but the cache, as the dashboard keeps its key and its form for one tab."""
    permissions = ["clipboard-read", "clipboard-write"]
    with browser.new_context(viewport={"width": 1360, "height": 900}, permissions=permissions) as context:
        yield context


@pytest.fixture
def page(window):
    """A page that must raise no error, break no content policy and ask no other host for anything."""
    faults = []
    with window.new_page() as page:
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        page.on("request", lambda sent: sent.url.startswith(("http://127.0.0.1:", "data:")) or faults.append(sent.url))
        yield page
    assert faults == []


@pytest.fixture
def firefox(launch):
    program = require(shutil.which("firefox-esr") or shutil.which("firefox"), "Firefox")
    return launch(Firefox, program).connect()


@pytest.fixture(scope="module")
def has_nginx():
    require(nginx_binary(), "nginx")
