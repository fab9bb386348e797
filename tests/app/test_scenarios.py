"""Scenarios, a change explained and the value at risk, through the service and the command line."""

import csv
import io
import json

import openpyxl
import pytest

import stratprice
from app.examples import load_book_files
from stratprice.books.tables.writing import XLSX
from tests.app.test_cli import run

BOOK = json.loads(load_book_files()["value_at_risk.json"])
BOOK["trades"] = BOOK["trades"][:2]
CLOSE = BOOK["markets"]["close"]
MONDAY = CLOSE | {"valuation_date": "2027-01-18", "rate": 0.04}
TABLE = """Ticker,Type,Call/Put,Strike,Expiry,Qty
ACME,american,put,60,2027-09-17,-500
BOLT,european,call,55,2027-06-18,300
"""


@pytest.fixture(scope="module")
def expected():
    return stratprice.price_book(BOOK)


def assert_is_the_table(rows, book):
    header, *cells = rows
    found = [dict(zip(header, own, strict=True)) for own in cells]
    assert [(own["scenario"], float(own["change"])) for own in found] == [
        (own.name, pytest.approx(own.change, rel=1e-14)) for own in book.totals.scenarios
    ]
    assert {own["scenario"] for own in found if str(own["in_tail"]) == "True"} == set(book.totals.value_at_risk.tail)


def test_the_service_gives_the_librarys_value_at_risk_for_a_table_and_its_trades_repeat(service, expected):
    http = service.api.http
    parts = {"markets": json.dumps(CLOSE), "scenarios": '{"historical": 100}', "value_at_risk": "0.95"}
    stored = http.post("/v1/books?wait=60", files={"file": ("book.csv", TABLE)}, data=parts).json()
    assert stored["totals"]["value_at_risk"] == expected.totals.value_at_risk.model_dump(mode="json")
    path = f"/v1/books/{stored['id']}"
    assert http.get(f"{path}/scenarios").json()["items"] == stored["totals"]["scenarios"]
    table = http.get(f"{path}/scenarios", headers={"Accept": "text/csv"}).text
    assert_is_the_table(csv.reader(io.StringIO(table)), expected)
    workbook = openpyxl.load_workbook(io.BytesIO(http.get(f"{path}/trades", headers={"Accept": XLSX}).content))
    assert_is_the_table(workbook["scenarios"].values, expected)
    risk = dict(zip(*workbook["value at risk"].values, strict=True))
    assert risk["value"] == pytest.approx(expected.totals.value_at_risk.value)
    job = http.get(f"/v1/jobs/{stored['id']}-0").json()
    assert stratprice.price(job["request"]).scenarios == expected.trades[0].result.scenarios


def test_a_stored_book_explains_a_named_market_as_the_library_does(service):
    book = {"trades": BOOK["trades"], "markets": {"close": CLOSE, "next": MONDAY}, "scenarios": [{"market": "next"}]}
    here = stratprice.price_book(book)
    with stratprice.Client(service.url) as client:
        there = client.price_book(book)
    assert there.totals.scenarios == here.totals.scenarios
    job = service.api.http.get(f"/v1/jobs/{there.trades[1].id}").json()
    assert stratprice.price(job["request"]).scenarios == here.trades[1].result.scenarios
    explained = here.totals.scenarios[0].explained
    frame = here.to_frame()
    assert frame["explained_next_rate"] @ frame["quantity"] == pytest.approx(explained.rate)
    assert here.scenario_frame()["rate"].item() == explained.rate != 0


def lines_of(text):
    return {
        name.strip(): value.strip() for name, _, value in (line.strip().partition("  ") for line in text.splitlines())
    }


def test_the_command_prints_the_value_at_risk_and_writes_every_scenario(tmp_path, expected):
    flags = ["--markets", json.dumps(CLOSE), "--historical", 100, "--value-at-risk", "95%"]
    printed = run("price", "-", *flags, "--scenarios-output", tmp_path / "days.csv", stdin=TABLE).stdout
    risk = expected.totals.value_at_risk
    lines = lines_of(printed)
    assert float(lines["value at risk, 95%"].split()[0]) == pytest.approx(risk.value, abs=risk.standard_error)
    assert [name.removeprefix("change, ") for name in lines if name.startswith("change")][:5] == risk.tail
    assert_is_the_table(csv.reader(io.StringIO((tmp_path / "days.csv").read_text("utf-8-sig"))), expected)


def test_the_command_explains_one_requests_change_and_takes_one_kind_of_scenario():
    request = {"market": CLOSE, "underlyings": "BOLT", "option": BOOK["trades"][1]["option"]}
    (scenario,) = stratprice.price(request | {"scenarios": [{"market": MONDAY}]}).scenarios
    lines = lines_of(run("price", "-", "--explain", json.dumps(MONDAY), stdin=request).stdout)
    assert float(lines["change, market of 2027-01-18"].split()[0]) == pytest.approx(scenario.change)
    assert float(lines["from time"].split()[0]) == pytest.approx(scenario.explained.time)
    assert "change, time 1M" in run("price", "-", "--scenarios", '[{"time": "1M"}]', stdin=request).stdout
    assert run("price", "-", "--scenarios", "[]", "--historical", 5, stdin=request).exit_code == 2
