"""Books on the dashboard, in headless Chromium against the real service."""

import re

import pytest
from playwright.sync_api import expect

from tests.app.browsing import visit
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
