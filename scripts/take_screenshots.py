"""Renew the manual's pictures of the dashboard. It needs Chromium, and they look best with the font Inter.

python -m scripts.take_screenshots
"""

import shutil
import tempfile
from pathlib import Path

from PIL import Image
from playwright.sync_api import expect, sync_playwright

from harness.launcher import Service
from tests.app.browsing import SAMPLES, expect_book, field, fill, press, visit

PICTURES = Path(__file__).parent.parent / "docs/pictures"
WIDTH = 1280  # Enough for the form and the results to stand side by side.
TODAY = "2027-01-15T10:00:00"  # That of the manual's examples.
RUN_MILLISECONDS = 60_000  # The dashboard's own limit on a job.
DRAW_MILLISECONDS = 500  # For the charts to catch up.


def price(page):
    page.click("#submit")
    expect(page.locator("#status")).to_have_text("succeeded", timeout=RUN_MILLISECONDS)


def first_price(page):
    for greek in ("Delta", "Gamma", "Vega", "Rho", "Theta"):
        field(page, greek).check()
    price(page)


def note(page):
    field(page, "Product").select_option("autocallable")
    fill(page, {"Notional": "100", "Maturity": "2Y", "Observations": "quarterly", "Payment": "5BD"})
    fill(page, {"Autocall level": "100%", "Coupon barrier": "70%", "Funding spread": "0.8%"})
    field(page, "Memory").select_option(label="Yes")
    press(page, "Knock-in")
    fill(page, {"Level": "60%", "Monitoring": "expiry"})
    fill(page, {"Spot": "63", "Volatility": "28%", "Rate": "3.5%", "Dividend yield": "2%"})
    press(page, "Solve for coupon")
    page.keyboard.type("98.5")
    price(page)


def book(page):
    page.click("#to-books")
    page.set_input_files("#file", SAMPLES / "trades.csv")
    page.set_input_files("#market-file", SAMPLES / "market.csv")
    for greek in ("Delta", "Vega"):
        field(page, greek).check()
    field(page, "Spot shifts").fill("-10%, 10%")
    press(page, "Price the book")
    expect_book(page, "trades.csv")


def paper(page):
    page.click("#papers-example")
    price(page)


def models(page):
    page.select_option("#examples", "model_risk")
    price(page)
    press(page, "Compare models")
    expect(page.locator("#models-chart table")).to_be_visible(timeout=RUN_MILLISECONDS)


# By the picture's name: what is done for it, and its height.
SCENES = {
    "first-price": (first_price, 960),
    "note": (note, 1200),
    "book": (book, 1082),
    "paper": (paper, 992),
    "models": (models, 1060),
}


def main():
    PICTURES.mkdir(exist_ok=True)
    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, workers=2) as service,
        sync_playwright() as playwright,
    ):
        program = shutil.which("chromium-headless-shell") or shutil.which("chromium")
        browser = playwright.chromium.launch(executable_path=program, args=["--no-proxy-server", "--disable-lcd-text"])
        for name, (act, height) in SCENES.items():
            page = browser.new_page(viewport={"width": WIDTH, "height": height}, reduced_motion="reduce")
            page.clock.set_fixed_time(TODAY)
            visit(page, service.url)
            act(page)
            page.evaluate("scrollTo(0, 0); document.getElementById('form-body').scrollTo(0, 0)")
            page.add_style_tag(content=".recent time { display: none }")  # Those are by the service's clock.
            page.mouse.move(0, 0)
            page.wait_for_timeout(DRAW_MILLISECONDS)
            file = PICTURES / f"dashboard-{name}.png"
            page.screenshot(path=file)
            Image.open(file).convert("RGB").quantize(method=Image.Quantize.MAXCOVERAGE).save(file, optimize=True)


if __name__ == "__main__":
    main()
