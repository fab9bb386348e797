"""A book's risk through the service and the command line."""

import csv
import io
import json
import re

import openpyxl
import pytest

import stratprice
from harness.requests import option
from stratprice.books.tables.writing import XLSX
from tests.app.test_cli import run

NAME = "=<b>A</b>"
QUOTES = {"times": [0.5, 1], "strikes": [90, 100, 110], "values": [[0.24, 0.21, 0.19], [0.23, 0.21, 0.2]]}
CLOSES = {"2027-01-11": 104, "2027-01-12": 99, "2027-01-13": 101, "2027-01-14": 97, "2027-01-15": 100}
MARKET = {
    "valuation_date": "2027-01-15",
    "rate": {"times": [0.5, 2], "values": [0.02, 0.03]},
    "underlyings": {NAME: {"spot": 100, "implied": QUOTES}, "B": {"spot": 100, "volatility": 0.3, "history": CLOSES}},
}
LATER = MARKET | {"valuation_date": "2027-01-18", "rate": 0.04}
ON_THE_SMILE = {"underlyings": NAME, "option": option(strike=110), "model": "black_scholes"}
TRADES = [ON_THE_SMILE | {"quantity": -10}, {"underlyings": "B", "option": option(), "quantity": 2}]
BOOK = {"trades": TRADES, "markets": {"close": MARKET}, "defaults": {"seed": 1}}


@pytest.fixture(scope="module")
def expected():
    return stratprice.price_book(BOOK, risk="all")


def at_the_quote(book):
    """The only one that the first trade reads."""
    return next(own.value for own in book.totals.risk if (own.time, own.strike) == (1, 110))


def assert_is_the_table(rows, book):
    header, *cells = rows
    found = [dict(zip(header, own, strict=True)) for own in cells]
    assert [(own["pointer"], float(own["value"])) for own in found] == [
        (own.pointer, pytest.approx(own.value, rel=1e-14)) for own in book.totals.risk
    ]


def test_the_service_gives_the_librarys_risk_in_json_csv_and_xlsx(service, expected):
    api = service.api
    stored = api.http.post("/v1/books?wait=60", json=BOOK | {"risk": "all"}).json()
    path = f"/v1/books/{stored['id']}"

    assert stored["totals"] == expected.totals.model_dump(mode="json")
    assert api.get(f"{path}/risk")["items"] == stored["totals"]["risk"]
    text = api.http.get(f"{path}/risk", headers={"Accept": "text/csv"}).text
    assert_is_the_table(csv.reader(io.StringIO(text)), expected)
    assert f"'{NAME},vega,implied" in text
    for part, sheets in (("trades", ["trades", "risk"]), ("risk", ["risk"])):
        workbook = openpyxl.load_workbook(io.BytesIO(api.http.get(f"{path}/{part}", headers={"Accept": XLSX}).content))
        assert (workbook.sheetnames, workbook["risk"]["A4"].data_type) == (sheets, "s")
        assert_is_the_table(workbook["risk"].values, expected)
    job = api.job(f"{stored['id']}-0")
    assert api.price(job["request"])["result"]["risk"] == job["result"]["risk"]


@pytest.mark.parametrize("is_remote", [False, True])
def test_the_command_shows_a_books_risk_and_writes_it(service, tmp_path, expected, is_remote):
    where = ["--url", service.url] * is_remote
    text = run("price", "--risk", "-", *where, stdin=BOOK).stdout

    assert f"vega by quote, {NAME}: per 1.0 of volatility" in text
    assert re.search(rf"^1 +0\.0 +0\.0 +{at_the_quote(expected):.1f} ", text, re.MULTILINE)
    assert re.search(r"rho by tenor\n.*\nrate +0\.5 .*\nrate +2 .* per 1.0 of rate", text)
    assert re.search(r"^B +volatility +7\d\.", text, re.MULTILINE)
    run("price", "-", "-o", tmp_path / "all.xlsx", "--risk-output", tmp_path / "risk.csv", *where, stdin=BOOK)
    assert_is_the_table(openpyxl.load_workbook(tmp_path / "all.xlsx")["risk"].values, expected)
    assert_is_the_table(csv.reader((tmp_path / "risk.csv").read_text("utf-8-sig").splitlines()), expected)


def test_the_commands_flags_replace_a_requests_own_fields():
    request = ON_THE_SMILE | {"market": MARKET, "greeks": ["rho"], "smile": "sticky_strike"}
    asked = {"greeks": ["delta", "vanna"], "risk": ["vega"], "smile": "sticky_moneyness"}
    flags = [
        part for name, value in asked.items() for part in (f"--{name}", ",".join(value) if name != "smile" else value)
    ]

    found = json.loads(run("price", "-", "--json", *flags, stdin=request).stdout)

    wanted = stratprice.price(request | asked).model_dump(mode="json")
    assert (found["greeks"], found["risk"]) == (wanted["greeks"], wanted["risk"])
    refused = run("price", "-", "--risk", "vegga", stdin=request)
    assert (refused.exit_code, "did you mean 'vega'" in refused.stderr) == (2, True)
