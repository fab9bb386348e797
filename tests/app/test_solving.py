"""`solve` through the service, the command line and the dashboard."""

import csv
import io
import json

import pytest
from playwright.sync_api import expect

import stratprice
from app.examples import load_book_files, load_examples
from tests.app.browsing import figure_in, shown, visit, write_json
from tests.app.test_cli import run

EXAMPLE = load_examples()["solve_coupon"]
PLAIN = {name: part for name, part in EXAMPLE.items() if name != "solve"}
QUOTES = load_book_files()["quotes.csv"]


@pytest.fixture(scope="module")
def coupon():
    return stratprice.price(EXAMPLE).solution


def test_a_job_has_the_librarys_solution_or_fails_as_no_solution(service, coupon):
    assert service.api.price(EXAMPLE)["result"]["solution"] == coupon.model_dump(mode="json")
    with stratprice.Client(service.url) as client, pytest.raises(stratprice.PricingError) as raised:
        client.price(PLAIN | {"solve": stratprice.Solve(for_="coupon", price=150, between=[0, 0.05])})
    assert raised.value.code == "no_solution"


def test_a_table_is_solved_alike_here_and_on_the_service(service, tmp_path):
    (file := tmp_path / "quotes.csv").write_bytes(QUOTES)
    expected = [trade.result.solution.value for trade in stratprice.price_book(file).trades]
    rows = csv.DictReader(io.StringIO(run("price", file, "--csv", "--url", service.url).stdout))
    assert [float(row["solution"]) for row in rows] == expected


def test_flags_ask_for_a_solution_and_override_the_requests_own(tmp_path, coupon):
    (file := tmp_path / "note.json").write_text(json.dumps(EXAMPLE | {"solve": {"for": "gearing", "price": 90}}))
    lines = run("price", file, "--solve", "coupon", "--price", "98.5").stdout.splitlines()
    (value,) = (line.split()[1] for line in lines if line.startswith("/option/coupon"))
    assert float(value) == pytest.approx(coupon.value, abs=coupon.standard_error)


def test_a_question_mark_in_a_field_solves_for_it(page, service, coupon):
    visit(page, service.url)
    write_json(page, PLAIN)
    page.press("#field-option-coupon", "?")
    page.keyboard.type("98.5")
    assert shown(page)["solve"] == EXAMPLE["solve"]
    page.click("#submit")
    expect(page.locator("#status")).to_have_text("succeeded")
    expect(page.locator("#solved-for")).to_have_text("Coupon")
    assert figure_in(page.locator("#solved-value")) / 100 == pytest.approx(coupon.value, abs=coupon.standard_error)
