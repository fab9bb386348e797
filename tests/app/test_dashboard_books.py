"""Books and risk on the dashboard, in headless Chromium against the real service."""

import json
import re

import pytest
from playwright.sync_api import expect

import stratprice
from tests.app.browsing import submit, visit
from tests.app.test_risk import BOOK, LATER, MARKET, NAME, ON_THE_SMILE, at_the_quote
from tests.stratprice.books.tables.desks import TOTAL, TRADES, desk
from tests.stratprice.books.tables.tables import CALL, ROW, table, written


@pytest.fixture(autouse=True)
def _on_the_dashboard(page, service):
    visit(page, service.url)


def choose(page, name, content):
    page.set_input_files("#file", {"name": name, "mimeType": "application/octet-stream", "buffer": content})


def colour(page, selector):
    return page.locator(selector).evaluate("node => getComputedStyle(node).color")


def test_refused_trades_come_first_and_the_book_is_not_green(page):
    rows = ["ACME,USD,delta", "BOLT,JPY,delta", "BOLT,JPY,delta"]
    choose(page, "desk.csv", table("Ticker,Ccy,greeks", *rows, quantities=[100, 30, ""]).encode())

    expect(page.locator("#trades td[data-status]")).to_have_text([re.compile("^refused"), "succeeded", "succeeded"])
    expect(page.locator("#book-status")).to_have_text("incomplete")
    expect(page.locator("#books [aria-current=true]")).to_have_attribute("data-status", "incomplete")
    expect(page.locator("#total-note")).to_have_text("no one total in 2 currencies")
    expect(page.locator("#book-progress")).to_be_hidden()
    assert colour(page, "#book-status") != colour(page, "#trades [data-status=succeeded] >> nth=0")
    expect(page.locator("#book-currencies tbody tr")).to_have_text(
        [re.compile(r"USD1,?045\.0"), re.compile(r"JPY313\.5")]
    )
    expect(page.locator("#book-greeks tbody tr")).to_have_text([re.compile(r"ACME: delta63\.68"), re.compile("BOLT")])


def test_a_file_with_hidden_rows_and_a_doubtful_column_is_priced_once_the_user_answers(page):
    def change(book, sheet):
        sheet.write_column("J1", ["Size", 2, 2])
        sheet.set_row(2, None, None, {"hidden": True})

    choose(page, "desk.xlsx", written(change, [ROW, ROW]))
    expect(page.locator("#refused-file .fault")).to_have_text([re.compile("hidden or filtered"), re.compile("'Size'")])
    page.get_by_label("Skip them").check()
    page.get_by_label("The field of Size").fill("multiplier")
    page.get_by_role("button", name="Price it").click()

    expect(page.locator("#total-note")).to_contain_text("in all")
    assert float(page.inner_text("#total").replace(",", "")) == pytest.approx(200 * CALL)
    expect(page.locator("#book-label")).to_have_text("desk.xlsx")
    expect(page.locator("#refused-file")).to_be_hidden()
    expect(page.locator("#book-status")).to_have_text("succeeded")


def test_a_dropped_workbook_is_priced_on_its_own_market_and_shows_what_was_paid(page):
    expired = ["T3", 1, "ACME", "European call", 100, "2026-06-15"]
    saved = desk(Trades=[*TRADES, expired], Closes=[["Date", "ACME"], ["2026-06-15", 105]])
    dropped = page.evaluate_handle(
        """bytes => {
          const dropped = new DataTransfer();
          dropped.items.add(new File([new Uint8Array(bytes)], "desk.xlsx"));
          return dropped;
        }""",
        list(saved),
    )
    page.dispatch_event("body", "drop", {"dataTransfer": dropped})

    expect(page.locator("#book-status")).to_have_text("succeeded")
    expect(page.locator("#trades tbody tr:last-child td:last-child")).to_have_text("5")
    expect(page.locator("#trades th").last).to_have_text("paid")
    assert float(page.inner_text("#total")) == pytest.approx(TOTAL)
    expect(page.locator("#book-messages")).to_contain_text("sheet Closes: read as closes")


def figure_in(locator):
    return float(locator.inner_text().replace(",", ""))


def test_the_page_shows_a_trades_risk_and_explains_its_change(page):
    scenarios = [{"name": "next day", "market": LATER}, {"spot": 0.1}, {"spot": -0.1}, {"spot": 0.2, "time": "1D"}]
    submit(page, ON_THE_SMILE | {"market": MARKET, "greeks": ["all", "cross_gamma"], "scenarios": scenarios})

    expect(page.locator("#risk .parts tbody td:first-child")).to_have_text(
        ["time", "spot", "volatility", "rate", "dividends", "correlation", "change"]
    )
    expect(page.locator("#greeks tbody tr").last).to_contain_text("cross gamma, assets 1 and 1")
    expect(page.locator("#field-greeks input:not(:checked)")).to_have_count(2)
    expect(page.locator("#risk .vega")).to_be_hidden()
    page.click("#ask-risk")
    expect(page.locator("#risk .vega figcaption")).to_contain_text(f"{NAME} of each quote, per 1.0 of volatility")
    cell = page.locator("#risk .map tbody tr:last-child td").nth(2)
    assert figure_in(cell) == pytest.approx(at_the_quote(stratprice.price_book(BOOK, risk="vega")) / -10, abs=0.005)
    expect(page.locator("#risk .rho tbody td:first-child")).to_have_text(["0.5", "2"])
    expect(page.locator("#risk .others tbody tr")).to_have_text([re.compile("per 1.0 of spot")])


def test_the_page_prices_a_book_again_with_its_settings(page):
    choose(page, "book.json", json.dumps(BOOK | {"trades": BOOK["trades"][1:]}).encode())
    expect(page.locator("#book-status")).to_have_text("succeeded")
    expect(page.locator("#book-risk")).to_be_hidden()

    page.click("#book-settings summary")
    page.get_by_label("Risk by factor").check()
    page.get_by_label("Historical scenarios").fill("4")
    page.get_by_label("Value at risk at").fill("75%")
    page.click("#price-again")

    expect(page.locator("#book-risk .value-at-risk dt").first).to_have_text("loss at 75%")
    expect(page.locator("#book-risk .value-at-risk tbody td:first-child")).to_have_text([re.compile("2027-01-12")])
    expect(page.locator("#book-risk .others tbody td:first-child")).to_have_text(["B", "B"])
    with page.expect_download() as downloading:
        page.click("#download-risk")
    assert downloading.value.path().read_text("utf-8-sig").startswith("underlying,kind,factor")

    page.get_by_label("Historical scenarios").fill("")
    page.get_by_label("Value at risk at").fill("")
    page.get_by_label("Rates of exchange").fill("USD 1, JPY: 0.01")
    choose(page, "desk.csv", table("Ticker,Ccy", "ACME,USD", "BOLT,JPY").encode())
    expect(page.locator("#total-note")).to_contain_text("at the book's rates")
    expect(page.locator("#book-status")).to_have_text("succeeded")
    assert figure_in(page.locator("#total")) == pytest.approx(100.3 * CALL)
    expect(page.locator("#book-risk .rho option")).to_have_text(["USD", "JPY"])
