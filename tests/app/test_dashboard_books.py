"""Books and risk on the dashboard, in headless Chromium against the real service."""

import csv
import json
import os
import re

import pytest
from playwright.sync_api import expect

import stratprice
from app.examples import load_book_files
from tests.app.browsing import (
    SAMPLES,
    choose,
    column,
    drop,
    expect_book,
    field,
    figure_in,
    fill,
    number,
    press,
    price_book,
    submit,
    visit,
)
from tests.app.test_risk import BOOK, LATER, MARKET, NAME, ON_THE_SMILE, at_the_quote
from tests.stratprice.books.tables.desks import TOTAL, TRADES, desk
from tests.stratprice.books.tables.tables import CALL, HEADER, ROW, TERMS, call_price, table, written

SAMPLE_FILES = {name: (SAMPLES / name).read_bytes() for name in ("trades.csv", "market.csv")}
VEGA = (call_price(volatility=0.2001) - call_price(volatility=0.1999)) / 0.0002 / 100  # Of CALL, for 1%.


@pytest.fixture(autouse=True)
def _among_the_books(page, service):
    visit(page, f"{service.url}/#books")


def colour(page, selector):
    return page.locator(selector).evaluate("node => getComputedStyle(node).color")


def numbers(page, selector, heading):
    return [number(text) for text in column(page.locator(selector), heading)]


def names(page):
    return page.locator("#trades tbody td:first-child")


def test_a_books_vega_stands_by_underlying_from_a_csv_and_its_markets_file(page):
    choose(page, "trades.csv", SAMPLE_FILES["trades.csv"])
    choose(page, "market.csv", SAMPLE_FILES["market.csv"], "#market-file")
    field(page, "Vega").check()
    fill(page, {"Spot shifts": "-10%, 10", "Volatility shifts": "5%"})
    press(page, "Price the book")
    expect(page.locator("#book-form .remark")).to_contain_text("“10” is no sure shift")
    field(page, "Spot shifts").fill("-10%")
    expect(page.locator("#book-form .remark")).to_have_count(0)
    press(page, "Price the book")

    expect_book(page, "trades.csv")
    asked = {"defaults": {"greeks": ["vega"]}, "scenarios": [{"spot": -0.1}, {"volatility": 0.05}]}
    book = stratprice.price_book(SAMPLES / "trades.csv", markets=SAMPLES / "market.csv", **asked)
    underlyings = book.totals.underlyings
    vegas = [greeks["vega"].value / 100 for greeks in underlyings.values()]
    values = [sum(t.quantity * t.result.price for t in book.trades if t.underlyings == [name]) for name in underlyings]
    assert column(page.locator("#book-underlyings"), "Underlying") == ["ACME", "BOLT", "CRUX", "Total"]
    assert numbers(page, "#book-underlyings", "Vega\nper 1% of volatility") == pytest.approx(
        [*vegas, sum(vegas)], abs=0.01
    )
    assert numbers(page, "#book-underlyings", "Value") == pytest.approx([*values, book.totals.price], abs=0.01)
    assert sum(numbers(page, "#trades", "Vega")) == pytest.approx(sum(vegas), abs=0.05)
    changes = [each.change for each in book.totals.scenarios]
    assert numbers(page, "#book-scenarios", "Change") == pytest.approx(changes, abs=0.01)

    page.reload()
    expect(field(page, "Vega")).to_be_checked()
    expect(field(page, "Spot shifts")).to_have_value("-10%")


def test_a_plain_csv_gets_its_date_and_its_greeks_with_a_click_each(page):
    page.clock.set_fixed_time("2026-03-09T12:00:00")
    price_book(page, "plain.csv", table("Ticker", "ACME", "BOLT", "ACME").replace("100,1,100", "100,9 Mar 2027,100"))
    press(page, "Price as of today")
    press(page, "Add Greeks")

    expect(page.locator("#book-underlyings")).to_contain_text("Vega")
    expect_book(page, "plain.csv")
    assert numbers(page, "#book-underlyings", "Vega") == pytest.approx([110 * VEGA, 30 * VEGA, 140 * VEGA], abs=0.01)
    assert len(column(page.locator("#book-underlyings"), "Delta")[-1]) == 0, "deltas of two shares have no sum"


def test_an_earlier_book_gets_its_greeks_on_its_own_market(page):
    choose(page, "market.csv", SAMPLE_FILES["market.csv"], "#market-file")
    price_book(page, "first.csv", SAMPLE_FILES["trades.csv"])
    expect_book(page, "first.csv")
    total = figure_in(page.locator("#total"))
    choose(page, "other.csv", SAMPLE_FILES["market.csv"].replace(b",63,", b",70,"), "#market-file")
    price_book(page, "second.csv", SAMPLE_FILES["trades.csv"])
    expect_book(page, "second.csv")

    page.go_back()
    expect_book(page, "first.csv")
    press(page, "Add Greeks")

    expect(page.locator("#book-underlyings")).to_contain_text("Vega")
    expect_book(page, "first.csv")
    assert figure_in(page.locator("#total")) == pytest.approx(total, rel=1e-3)


def test_an_enter_that_is_held_down_makes_one_book(page, service):
    choose(page, "held.csv", table("Ticker", "ACME"))
    field(page, "Spot shifts").focus()
    for _ in range(3):
        page.keyboard.down("Enter")
    page.keyboard.up("Enter")

    expect_book(page, "held.csv")
    expect(page.locator('.upload:not([data-state="done"])')).to_have_count(0)
    assert len(service.api.get("/v1/books", params={"search": "held.csv"})["items"]) == 1


def test_a_book_that_lacks_its_market_or_its_scenarios_is_told_what_to_do_on_the_page(page):
    price_book(page, "bare.csv", SAMPLE_FILES["trades.csv"])
    expect(page.locator("#book-messages")).to_contain_text("Choose a market's file")

    field(page, "Value at risk at").fill("99%")
    press(page, "Price the book")
    expect(page.locator("#book-form .remark")).to_contain_text("Give historical days, or some shifts")


def test_refused_trades_come_first_and_the_book_is_not_green(page):
    rows = ["ACME,USD,delta", "BOLT,JPY,delta", "BOLT,JPY,delta"]
    price_book(page, "desk.csv", table("Ticker,Ccy,greeks", *rows, quantities=[100, 30, ""]))

    expect_book(page, "desk.csv", "incomplete")
    expect(page.locator("#trades td[data-status]")).to_have_text([re.compile("^refused"), "succeeded", "succeeded"])
    expect(page.locator("#recent-books [aria-current=true]")).to_have_attribute("data-status", "incomplete")
    expect(page.locator("#total-note")).to_have_text("no one total in 2 currencies")
    expect(page.locator("#book-messages")).to_contain_text("give Rates of exchange")
    expect(page.locator("#book-progress")).to_be_hidden()
    assert colour(page, "#book-status") != colour(page, "#trades [data-status=succeeded] >> nth=0")
    assert column(page.locator("#book-currencies"), "Value") == ["1,045.06", "313.52"]
    expect(page.locator("#book-underlyings tbody tr")).to_have_text(["ACMEUSD11,045.0663.68", "BOLTJPY1313.5219.10"])

    names(page).first.click()
    expect(page.locator("#messages .error")).to_contain_text("row 4")


def test_a_workbook_is_priced_once_the_user_chooses_its_sheet_its_rows_and_a_columns_meaning(page):
    def change(book, sheet):
        sheet.write_column("J1", ["Size", 2, 2])
        sheet.set_row(2, None, None, {"hidden": True})
        other = book.add_worksheet("Old, do not use")
        for place, row in enumerate([HEADER.split(","), ROW]):
            other.write_row(place, 0, row)

    price_book(page, "desk.xlsx", written(change, [ROW, ROW]))
    sheet = page.get_by_label("The sheet of the trades")
    expect(sheet.locator("option")).to_have_text(["Choose…", "Sheet1", "Old, do not use"])
    sheet.select_option("Sheet1")
    press(page, "Price it")
    expect(page.locator(".upload .fault")).to_have_text([re.compile("hidden or filtered"), re.compile("'Size'[^{]*$")])
    page.get_by_label("The hidden rows").select_option(label="Skip them")
    page.get_by_label("What Size holds").select_option(label="Multiplier")
    press(page, "Price it")

    expect_book(page, "desk.xlsx")
    assert figure_in(page.locator("#total")) == pytest.approx(200 * CALL, abs=0.005)
    expect(page.locator(".upload")).to_have_count(0)

    price_book(page, "unit.csv", table("Desk", "Paris").replace("rate", "Rate (%)"))
    page.get_by_label("The unit of Rate (%)").select_option(label="As a decimal: 0.5 is 50%")
    press(page, "Price it")
    expect_book(page, "unit.csv")
    assert figure_in(page.locator("#total")) == pytest.approx(100 * CALL, abs=0.005)


def test_a_fault_in_a_markets_file_names_its_field_and_a_doubtful_column_may_be_passed_over(page):
    choose(page, "market.csv", "Ticker,Spot,Vol\nACME,63,28%\n", "#market-file")
    price_book(page, "trades.csv", SAMPLE_FILES["trades.csv"])
    expect(page.locator(".upload .fault")).to_contain_text("The market's rate: is required")

    choose(page, "market.csv", SAMPLE_FILES["market.csv"].replace(b"Div Yield", b"Div"), "#market-file")
    press(page, "Price the book")
    page.get_by_label("What to do with Div").select_option(label="Do not read it")
    press(page, "Price it")

    expect_book(page, "trades.csv")


def test_a_file_that_was_saved_again_is_asked_for_again(page, tmp_path):
    (file := tmp_path / "desk.csv").write_text(table("Ticker", "ACME"))
    page.set_input_files("#file", file)
    press(page, "Price the book")
    expect_book(page, "desk.csv")

    file.write_text(table("Ticker", "ACME", "BOLT"))
    os.utime(file, (0, 0))  # A browser tells by the time, which may not have moved on.
    press(page, "Price the book")

    expect(page.locator(".upload .fault")).to_contain_text("desk.csv has changed or moved since you chose it")


def test_a_dropped_workbook_is_priced_on_its_own_market_and_shows_what_was_paid(page):
    expired = ["T3", 1, "ACME", "European call", 100, "2026-06-15"]
    page.click("#to-trade")
    drop(page, {"desk.xlsx": desk(Trades=[*TRADES, expired], Closes=[["Date", "ACME"], ["2026-06-15", 105]])})

    expect_book(page, "desk.xlsx")
    assert column(page.locator("#trades"), "Paid") == ["", "", "5.0000"]
    assert figure_in(page.locator("#total")) == pytest.approx(TOTAL, abs=0.005)
    expect(page.locator("#book-notes")).to_contain_text("Sheet Closes: read as closes")


def test_a_table_fills_in_and_downloads_and_a_refused_file_takes_its_total_away(page, service):
    price_book(page, "desk.csv", load_book_files()["book.csv"] + b"<b>T4,1,asian,call,x\n")

    expect_book(page, "desk.csv", "incomplete")
    book = service.api.get(f"/v1/books/{page.url.partition('#book=')[2]}")
    assert figure_in(page.locator("#total")) == pytest.approx(book["totals"]["price"], abs=0.005)
    expect(page.locator("#total-note")).to_contain_text("3 of 4 trades")
    expect(page.locator("#trades [data-status=refused]")).to_contain_text("row 5, column strike")
    for order in (["T1", "T2", "T3", "<b>T4"], ["T3", "T2", "T1", "<b>T4"]):
        press(page, "Value")
        expect(names(page)).to_have_text(order)
    with page.expect_download() as download:
        page.click("#download-csv")
    rows = list(csv.DictReader(download.value.path().read_text("utf-8-sig").splitlines()))
    assert sum(float(row["value"] or 0) for row in rows) == pytest.approx(book["totals"]["price"])
    expect(page.locator("#recent-books [aria-current=true]")).to_contain_text("desk.csv")

    price_book(page, "old.xls", b"\xd0\xcf\x11\xe0")
    expect(page.locator(".upload")).to_contain_text(re.compile("old.xls was not priced.*This is an Excel 97 workbook"))
    expect(page.locator("#total")).to_be_hidden()


def test_a_trade_opens_from_its_row_and_back_returns_to_the_same_filter_sort_and_page(page):
    # As text, these marks would sort quite otherwise.
    rows = [f"T{at},{100 * at},{TERMS},{'BOLT' if at % 10 == 0 else 'ACME'},{30.25 - at}" for at in range(1, 61)]
    price_book(page, "many.csv", "\n".join([f"{HEADER},Ticker,Mark", *rows, f"T61,,{TERMS},ACME,0"]))
    expect_book(page, "many.csv", "incomplete")

    page.select_option("#filter-status", label="Succeeded (60)")
    press(page, "ACME")
    press(page, "Mark")
    assert column(page.locator("#trades"), "Value")[:2] == [f"{100 * at * CALL:,.2f}" for at in (59, 58)]
    assert page.locator("#trades tbody td:last-child").first.evaluate("td => getComputedStyle(td).textAlign") == "right"
    press(page, "Next")
    expect(page.locator("#trades-shown")).to_have_text("51 to 54 of 54")
    page.locator("#trades tbody tr", has_text="T3").locator("td").last.click()

    expect(page.locator("#label:visible")).to_have_text("T3")
    assert figure_in(page.locator("#price")) == pytest.approx(CALL)
    expect(field(page, "Rate")).to_have_value("5%")
    for come_back in (page.go_back, page.reload):
        come_back()
        expect(names(page).locator("visible=true")).to_have_text(["T4", "T3", "T2", "T1"])
        expect(page.locator("#filter-underlying")).to_have_value("ACME")
    page.get_by_role("link", name="T2", exact=True).click()
    page.get_by_role("link", name="Back to the book").click()
    expect(page.get_by_role("link", name="T2", exact=True)).to_be_focused()
    page.select_option("#filter-status", "refused")
    expect(names(page)).to_have_text(["T61"])


def test_an_upload_shows_its_progress_and_a_second_file_waits_for_its_turn(page):
    def limit_uploads(bytes_a_second):
        limits = {"offline": False, "latency": 0, "downloadThroughput": -1, "uploadThroughput": bytes_a_second}
        network.send("Network.emulateNetworkConditions", limits)

    network = page.context.new_cdp_session(page)
    network.send("Network.enable")
    limit_uploads(5000)
    price_book(page, "large.csv", table("Remark", *["x" * 100_000] * 3))
    expect(page.locator(".upload h2")).to_have_text(re.compile(r"Sending large.csv: [1-9]\d?%"))

    drop(page, {"second.csv": table("Ticker", "ACME").encode()})
    expect(page.locator(".upload h2").last).to_have_text("second.csv waits for its turn")
    limit_uploads(10**9)

    expect_book(page, "second.csv")
    page.get_by_role("link", name="large.csv is a book of its own").click()
    expect_book(page, "large.csv")


def test_of_two_files_that_are_dropped_together_one_may_be_the_market(page):
    drop(page, SAMPLE_FILES)
    expect(page.locator("#price-book")).to_have_text("Price 2 books")
    page.locator("#book-files li", has_text="market.csv").get_by_text("This is the market").click()
    press(page, "Price the book")

    expect_book(page, "trades.csv")


def test_a_table_of_implied_volatilities_has_no_total(page):
    price_book(
        page, "quotes.csv", f"ID,Style,Call/Put,Strike,Expiry,Spot,Rate,Mid\nQ1,European,Call,100,1Y,100,5%,{CALL}"
    )

    expect_book(page, "quotes.csv")
    assert column(page.locator("#trades"), "Implied volatility") == ["20.00%"]
    expect(page.locator("#book .headline")).to_contain_text(re.compile(r"Implied volatilities\s+1 of 1"))
    expect(page.locator("#recent-books [aria-current=true] b")).to_have_text("1 trade")
    assert not re.search("total|value", page.inner_text("#book"), re.IGNORECASE)


def test_the_page_shows_a_trades_risk_and_explains_its_change(page):
    scenarios = [{"name": "next day", "market": LATER}, {"spot": 0.1}, {"spot": -0.1}, {"spot": 0.2, "time": "1D"}]
    page.click("#to-trade")
    submit(page, ON_THE_SMILE | {"market": MARKET, "greeks": ["all", "cross_gamma"], "scenarios": scenarios})

    expect(page.locator("#risk .parts tbody td:first-child")).to_have_text(
        ["time", "spot", "volatility", "rate", "dividends", "correlation", "change"]
    )
    expect(page.locator("#greeks tbody tr").last).to_contain_text(f"Cross gamma, {NAME} and {NAME}")
    expect(page.locator("#field-greeks input:not(:checked)")).to_have_count(2)
    expect(page.locator("#risk .vega")).to_be_hidden()
    page.click("#ask-risk")
    expect(page.locator("#risk .vega figcaption")).to_contain_text(f"{NAME} of each quote, per 1% of volatility")
    cell = page.locator("#risk .map tbody tr:last-child td").nth(2)
    of_one = at_the_quote(stratprice.price_book(BOOK, risk="vega")) / -10
    assert figure_in(cell) == pytest.approx(of_one / 100, abs=5e-5)
    expect(page.locator("#risk .rho tbody td:first-child")).to_have_text(["0.5", "2"])
    expect(page.locator("#risk .others tbody tr")).to_have_text([re.compile("per 1 of spot")])


def test_risk_numbers_the_assets_from_one_as_the_form_does(page):
    pair = {"type": "black_scholes", "spot": [100, 90], "volatility": 0.2, "rate": 0.03}
    model = pair | {"correlation": [[1, 0.3], [0.3, 1]]}
    option = {"type": "european", "put_call": "call", "strike": 100, "maturity": 1, "basket": "best_of"}
    page.click("#to-trade")
    submit(page, {"model": model, "option": option, "risk": "all", "stop": {"max_iterations": 1}})

    owners = page.locator("#risk .others tbody td:first-child", has_text="asset")
    expect(owners).to_have_text(["asset 1", "asset 2", "asset 1 + asset 2"])


def test_the_page_prices_a_book_again_with_its_settings(page):
    price_book(page, "book.json", json.dumps(BOOK | {"trades": BOOK["trades"][1:]}))
    expect_book(page, "book.json")
    expect(page.locator("#book-risk")).to_be_hidden()

    field(page, "Risk by factor").check()
    fill(page, {"Historical days": "4", "Value at risk at": "75%"})
    press(page, "Price the book")

    expect(page.locator(".value-at-risk dt").first).to_have_text("loss at 75%")
    expect(page.locator(".value-at-risk tbody td:first-child")).to_have_text([re.compile("2027-01-12")])
    expect(page.locator("#book-risk .others tbody td:first-child")).to_have_text(["B", "B"])
    with page.expect_download() as downloading:
        page.click("#download-risk")
    assert downloading.value.path().read_text("utf-8-sig").startswith("underlying,kind,factor")

    fill(page, {"Historical days": "", "Value at risk at": "", "Rates of exchange": "USD 1, JPY: 0.01"})
    price_book(page, "desk.csv", table("Ticker,Ccy", "ACME,USD", "BOLT,JPY"))
    expect_book(page, "desk.csv")
    expect(page.locator("#total-note")).to_contain_text("in USD, at the book's rates")
    in_dollars = [100 * CALL, 0.3 * CALL, 100.3 * CALL]
    assert numbers(page, "#book-underlyings", "Value") == pytest.approx(in_dollars, abs=0.005)
    assert figure_in(page.locator("#total")) == pytest.approx(100.3 * CALL, abs=0.005)
    expect(page.locator("#book-risk .rho option")).to_have_text(["USD", "JPY"])


# The least ratio of a text's luminance to that of what lies behind it, and how far the page is wider than the window.
LOOKS = """() => {
  const luminance = (colour) => {
    const scale = colour.startsWith("color(") ? 1 : 255;
    const parts = colour.match(/[\\d.]+/g).slice(0, 3).map((part) => ((part / scale + 0.055) / 1.055) ** 2.4);
    return 0.2126 * parts[0] + 0.7152 * parts[1] + 0.0722 * parts[2] + 0.05;
  };
  const behind = (node) => {
    const colour = getComputedStyle(node).backgroundColor;
    return /rgba|\\//.test(colour) ? behind(node.parentElement) : colour;
  };
  const hasText = (node) => [...node.childNodes].some((child) => child.nodeType === 3 && child.data.trim());
  const texts = [...document.body.querySelectorAll("*")].filter((node) => node.checkVisibility() && hasText(node));
  const ratios = texts.map((node) => luminance(getComputedStyle(node).color) / luminance(behind(node)));
  const least = Math.min(...ratios.map((ratio) => Math.max(ratio, 1 / ratio)));
  return [least, document.documentElement.scrollWidth - innerWidth];
}"""


def test_both_places_fit_a_phone_and_a_desktop_and_can_be_read_in_light_and_dark(page):
    def look():
        backgrounds = set()
        for scheme, width in [("light", 360), ("dark", 360), ("dark", 1360), ("light", 1360)]:
            page.emulate_media(color_scheme=scheme)
            page.set_viewport_size({"width": width, "height": 800})
            contrast, overflow = page.evaluate(LOOKS)
            assert contrast >= 4.5, scheme  # What the Web Content Accessibility Guidelines ask of text.
            assert overflow <= 0, width
            backgrounds.add(page.evaluate("() => getComputedStyle(document.body).backgroundColor"))
        assert len(backgrounds) == 2

    field(page, "Vega").check()
    price_book(page, "desk.csv", table("Ticker", "ACME", "BOLT", "BOLT", quantities=[10**9, 30, ""]))
    expect_book(page, "desk.csv", "incomplete")
    look()

    page.click("#to-trade")
    page.select_option("#examples", "solve_coupon")
    page.click("#submit")
    expect(page.locator("#calls")).to_be_visible()
    press(page, "Add an asset")
    look()
