"""Renew the manual's pictures of the dashboard. It needs Chromium.

python -m scripts.take_screenshots
"""

import json
import shutil
import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from harness.launcher import Service

ROOT = Path(__file__).parent.parent
IMAGES = ROOT / "docs/images"
VIEWPORT = {"width": 1360, "height": 850}  # Wide enough for the form and the charts to stand side by side.
RUN_MILLISECONDS = 60_000  # The dashboard's own limit on a job.
DRAW_MILLISECONDS = 500  # For the charts to catch up.


def desk_with_risk():
    """The example's first few trades, which are quick."""
    book = json.loads((ROOT / "examples/books/desk.json").read_text())
    asked = {"risk": "all", "scenarios": {"historical": 100}, "value_at_risk": 0.97}
    return json.dumps(book | asked | {"trades": book["trades"][:3]}).encode()


def main():
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, workers=2) as service,
        sync_playwright() as playwright,
    ):
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=["--no-proxy-server"])
        page = browser.new_page(viewport=VIEWPORT, reduced_motion="reduce")
        page.goto(service.url)
        expect(page.locator("#field-model-spot")).to_be_visible()
        page.click("#papers-example")
        page.click("#submit")
        expect(page.locator("#status")).to_have_text("succeeded", timeout=RUN_MILLISECONDS)
        page.evaluate("scrollTo(0, 0)")
        page.wait_for_timeout(DRAW_MILLISECONDS)
        page.screenshot(path=IMAGES / "dashboard.png")
        page.set_input_files("#file", ROOT / "examples/books/book.json")
        expect(page.locator("#book-status")).to_have_text("succeeded", timeout=RUN_MILLISECONDS)
        page.locator("#book").screenshot(path=IMAGES / "book.png")
        page.set_input_files("#file", {"name": "desk.json", "mimeType": "application/json", "buffer": desk_with_risk()})
        expect(page.locator("#book-label")).to_have_text("desk.json")
        expect(page.locator("#book-status")).to_have_text("succeeded", timeout=RUN_MILLISECONDS)
        page.locator("#book-risk").screenshot(path=IMAGES / "risk.png")


if __name__ == "__main__":
    main()
