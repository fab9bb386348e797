"""The dashboard loses nothing that was typed, and tells of every failure."""

import re

import pytest
from playwright.sync_api import expect

from app.examples import load_examples
from harness.launcher import until
from tests.app.browsing import SAMPLES, expect_book, field, fill, job_id, press, price_book, shown, submit, visit
from tests.stratprice.books.tables.tables import table

LONG = load_examples()["asian"] | {"stop": {"max_seconds": 100}}
PROBE_MILLISECONDS = 15_000  # The page's patience with a service that is silent.
PAUSE_MILLISECONDS = 3000  # Between its probes.


def price(page, strike):
    """Returns once its price is shown."""
    before = page.url
    field(page, "Strike").fill(strike)
    page.click("#submit")
    page.wait_for_url(lambda url: url != before)
    expect(page.locator("#status:visible")).to_have_text("succeeded")


def test_passing_through_the_lists_of_options_and_models_loses_nothing(page, service):
    visit(page, service.url)
    press(page, "Barrier")
    fill(page, {"Level": "120", "Strike": "95", "Volatility": "6M: 22%, 1Y: 21%"})
    typed = shown(page)

    for label, kinds in [("Product", ["autocallable", "script", "digital"]), ("Model", ["heston", "cir"])]:
        for kind in kinds:
            field(page, label).select_option(kind)
    fill(page, {"Kappa": "1.5", "Spot": "101"})
    page.reload()
    field(page, "Product").select_option("european")
    field(page, "Model").select_option("black_scholes")

    assert shown(page) == typed | {"model": typed["model"] | {"spot": 101}}
    field(page, "Model").select_option("cir")
    expect(field(page, "Kappa")).to_have_value("1.5")
    press(page, "Remove Barrier")
    press(page, "Barrier")
    expect(field(page, "Level")).to_have_value("120")

    press(page, "Solve for strike")
    page.keyboard.type("12")
    for name in ("Solve for spot", "Solve for spot", "Solve for rate"):  # The second press withdraws the question.
        press(page, name)
    assert shown(page)["solve"] == {"for": "/model/rate", "price": 12}


def test_back_a_reload_and_price_against_spot_leave_the_form_as_it_was_typed(page, service):
    visit(page, service.url)
    field(page, "Volatility").fill("25 %")
    price(page, "90.0")
    price(page, "110")
    typed = shown(page)

    page.go_back()
    expect(field(page, "Strike")).to_have_value("90.0")
    page.go_forward()
    expect(field(page, "Strike")).to_have_value("110")
    assert shown(page) == typed

    field(page, "Spot").fill("1,000")
    page.click("#ladder")
    expect(page.locator("#scenarios tbody tr")).to_have_count(10)
    page.reload()
    expect(page.locator("#scenarios tbody tr")).to_have_count(10)
    page.go_back()
    expect(page.locator("#scenarios")).to_be_hidden()

    expect(field(page, "Spot")).to_have_value("1,000")
    expect(field(page, "Volatility")).to_have_value("25 %")
    expect(page.locator("#out-of-step")).to_be_visible()
    press(page, "Put this in the form")
    assert shown(page) == typed
    press(page, "Bring it back")
    expect(field(page, "Spot")).to_have_value("1,000")


def test_what_an_example_replaces_can_be_had_back(page, service):
    visit(page, service.url)
    field(page, "Strike").fill("97")
    typed = shown(page)

    page.select_option("#examples", "heston")
    page.select_option("#examples", "lookback")
    page.reload()
    expect(field(page, "Strike")).to_have_value("floating")
    page.select_option("#examples", label="European call, Black–Scholes")

    assert shown(page) == typed


def test_a_double_click_makes_one_job_and_so_does_trying_again_after_a_lost_answer(page, service):
    def lose_the_answer(route):
        route.fetch()
        route.abort()

    def jobs(label):
        return len(service.api.get("/v1/jobs", params={"label": label})["items"])

    visit(page, service.url)
    page.click("summary:has-text('More: method')")
    field(page, "Label").fill("clicked twice")
    page.hover("#submit")
    for count in (1, 2):  # The second comes after the answer, as it does on a quick service.
        page.mouse.down(click_count=count)
        page.mouse.up(click_count=count)
        expect(page.locator("#status")).to_have_text("succeeded")
        expect(page.locator("#submit")).to_be_enabled()
    assert jobs("clicked twice") == 1

    field(page, "Label").fill("answer lost")
    page.route("**/v1/jobs?max_seconds=*", lose_the_answer, times=1)
    page.click("#submit")
    expect(page.locator("#notice")).to_contain_text("The trade was not priced")
    page.click("#submit")
    expect(page.locator("#label")).to_have_text("answer lost")
    assert jobs("answer lost") == 1


def test_each_button_tells_of_an_outage_and_the_notice_ends_with_it(page, service):
    def press_in_an_outage(name, undone):
        page.context.set_offline(True)
        try:
            press(page, name)
            expect(page.locator("#notice-text")).to_have_text(f"{undone}. The service does not answer.")
        finally:
            page.context.set_offline(False)
        page.clock.fast_forward(PAUSE_MILLISECONDS)
        expect(page.locator("#notice-text")).to_have_text(f"The service is back. {undone}, so try again.")

    page.clock.install()
    visit(page, service.url)
    submit(page, LONG)
    job = job_id(page)
    try:
        expect(page.locator("#price")).to_have_text(re.compile(r"\d"))
        press_in_an_outage("Cancel", "The job was not canceled")
        press(page, "Cancel")
        expect(page.locator("#status")).to_have_text("canceled")
    finally:
        service.api.cancel(job)
    expect(page.locator("#notice")).to_be_hidden()
    press_in_an_outage("Compare methods", "The methods were not compared")
    expect(page.locator("#methods-chart")).to_be_hidden()

    page.click("#to-books")
    price_book(page, "away.csv", table("Ticker", "ACME"))
    expect_book(page, "away.csv")
    press_in_an_outage("Download CSV", "The file was not downloaded")


def test_a_service_that_falls_silent_is_not_waited_for_and_its_job_opens_once_it_is_back(page, service):
    def wait_out(condition):
        until(lambda: page.clock.fast_forward(PROBE_MILLISECONDS) or condition(), what="the page to give up")

    job = service.api.price(load_examples()["european"])
    page.clock.install()
    visit(page, service.url)
    is_silent = True
    page.route(re.compile("/readyz|/v1/"), lambda route: None if is_silent else route.continue_())

    page.click("#submit")
    wait_out(lambda: page.is_enabled("#submit"))
    expect(page.locator("#notice-text")).to_have_text("The trade was not priced. The service does not answer.")
    page.evaluate("hash => (location.hash = hash)", f"#job={job['id']}")
    expect(page.locator("#welcome")).to_be_hidden()
    wait_out(lambda: page.is_visible("#notice"))
    expect(page.locator("#health")).to_have_text("offline")

    is_silent = False
    page.clock.fast_forward(PROBE_MILLISECONDS)
    page.clock.fast_forward(PAUSE_MILLISECONDS)

    expect(page.locator("#label")).to_have_text(job["request"]["label"])
    expect(page.locator("#notice")).to_be_hidden()


@pytest.mark.long
def test_back_and_a_reload_keep_the_form_and_a_books_view_in_firefox(firefox, service):
    trades, market = ((SAMPLES / name).read_bytes() for name in ("trades.csv", "market.csv"))
    book = service.api.http.post("/v1/books?wait=60", files={"file": trades, "markets": market}).json()
    firefox.call("Navigate", url=service.url)
    for strike, worth in (("90.0", "15.42923"), ("110", "5.293398")):  # By Black and Scholes's formula.
        firefox.fill("#field-valuation_date", "2026-03-09")
        firefox.fill("#field-option-strike", strike)
        firefox.click("#submit")
        firefox.expect("#price", worth)

    firefox.call("Back")
    firefox.expect("#price", "15.42923")
    firefox.expect("#field-option-strike", "90.0")
    firefox.fill("#field-model-spot", "100, 50")
    firefox.call("Refresh")
    firefox.expect("#price", "15.42923")
    firefox.expect("#field-model-spot", "100, 50")

    firefox.call("Navigate", url=f"{service.url}/#book={book['id']}")
    firefox.click('#trades [data-key="quantity"]')
    firefox.click("#trades tbody a")
    firefox.expect("#label", "T4")
    firefox.call("Refresh")
    firefox.expect("#label", "T4")
    firefox.expect("#field-model-spot", "100, 50")
    firefox.call("Back")
    firefox.expect("#trades tbody a", "T4")
    firefox.call("Refresh")
    firefox.expect("#trades tbody a", "T4")
