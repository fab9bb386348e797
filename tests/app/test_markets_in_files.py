"""A workbook with its market, and a market as a second file, on the command line and over HTTP."""

import csv
import io
import json

import pytest

from app.examples import load_book_files
from tests.app.test_cli import run
from tests.stratprice.books.tables.desks import PLAIN, SEASONED, TOTAL, TRADES, UNDERLYINGS, call, desk, workbook

BLOTTER = "".join(",".join(map(str, row)) + "\n" for row in TRADES)
MARKETS = {
    "market.xlsx": workbook({"Underlyings": UNDERLYINGS}),
    "market.csv": b"Ticker,Spot,Vol,Rate\nACME,97,26%,3%\nBOLT,52,32%,3%\n",
    "market.json": json.dumps(PLAIN).encode(),
}


@pytest.mark.parametrize("name", MARKETS)
def test_a_second_file_is_the_market_of_a_table_or_of_one_request(name, tmp_path):
    (market := tmp_path / name).write_bytes(MARKETS[name])
    request = {"underlyings": "BOLT", "option": {"type": "european", "put_call": "call", "strike": 50, "maturity": 1}}

    rows = csv.DictReader(io.StringIO(run("price", "-", "--markets", market, "--csv", stdin=BLOTTER).stdout))
    single = json.loads(run("price", "-", "--markets", market, "--json", stdin=request).stdout)

    assert sum(float(row["value"]) for row in rows) == pytest.approx(TOTAL)
    assert single["price"] == pytest.approx(call(52, 50, 0.32))
    assert run("price", "-", "--markets", market, "--output", market, stdin=BLOTTER).exit_code == 2


def test_a_fault_in_the_second_file_names_it(tmp_path):
    (market := tmp_path / "spots.csv").write_text("Ticker,Spot\nACME,97\n")
    done = run("price", "-", "--markets", market, stdin=BLOTTER)

    assert done.exit_code == 2
    assert "spots.csv: /markets/market/rate: is required" in done.stderr


def test_what_was_paid_is_shown():
    assert "paid on 2026-06-15  5\n" in run("price", "-", stdin=SEASONED).stdout
    headings, row, *_ = run("price", "-", stdin=[SEASONED]).stdout.splitlines()
    assert (headings.split()[4], row.split()[-3]) == ("paid", "5")
    assert next(csv.DictReader(io.StringIO(run("price", "-", "--csv", stdin=SEASONED).stdout)))["paid"] == "5.0"


def test_the_example_workbook_is_offered_and_printed_as_it_is():
    assert "desk.xlsx" in run("example").stderr
    assert run("example", "desk.xlsx").stdout_bytes == load_book_files()["desk.xlsx"]


def test_a_form_takes_the_market_as_a_file(service):
    files = {"file": BLOTTER.encode(), "markets": MARKETS["market.xlsx"]}
    book = service.api.http.post("/v1/books?wait=60", files=files).json()

    assert book["totals"]["price"] == pytest.approx(TOTAL)
    assert "sheet Underlyings" in book["notes"][0]


def test_a_worker_names_the_cell_of_a_fault_that_it_finds(service, tmp_path):
    (file := tmp_path / "desk.xlsx").write_bytes(desk(Underlyings=[*UNDERLYINGS[:5], ["BOLT", -52, 0.32]]))
    book = service.api.http.post("/v1/books?wait=60", content=file.read_bytes()).json()
    on_acme, on_bolt = service.api.trades(book["id"])

    assert on_acme["result"]["price"] == pytest.approx(call(97, 100, 0.26))
    for told in (on_bolt["error"]["message"], run("price", file, "--url", service.url).stderr):
        assert "(sheet Underlyings, row 6, column Spot)" in told
