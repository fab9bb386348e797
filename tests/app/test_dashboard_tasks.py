"""The dashboard lists and opens jobs of every task, and shows a price's engine."""

import json

import pytest
from playwright.sync_api import expect

from harness.workloads import TO_CALIBRATE, TO_COMPARE
from tests.app.browsing import column, number, press, shown, submit, visit


def test_a_calibration_is_listed_and_opens_on_its_fit(page, service):
    service.api.finish(service.api.submit(TO_CALIBRATE | {"label": "two quotes"}, "calibrations"))
    visit(page, service.url)
    before = page.input_value("#request")

    page.locator("#recent-jobs a", has_text="Fit: two quotes").click()

    expect(page.locator("#price")).to_contain_text("bp rms")
    expect(page.locator("#facts")).to_contain_text("greatest error")
    expect(page.locator("#fit-chart .plot")).to_have_attribute("data-points", "2")
    expect(page.locator("#explore")).to_be_hidden()
    assert page.input_value("#request") == before


def test_a_comparison_opens_on_its_ranking_and_its_request_can_be_priced(page, service):
    job = service.api.finish(service.api.submit(TO_COMPARE, "comparisons"))
    names = [trial["name"].replace("_", " ") for trial in job["result"]["trials"]]

    visit(page, f"{service.url}/#job={job['id']}")

    expect(page.locator("#label")).to_have_text("Methods: Asian call, Black–Scholes")
    expect(page.locator("#methods-chart td:first-child")).to_have_text(names)
    assert json.loads(page.input_value("#request"))["option"]["type"] == "asian"

    page.click("summary:has-text('More: method')")
    page.select_option("#field-method-type", "simulation")
    page.click("#submit")

    for fact in ("engine", "method"):
        expect(page.locator("#facts div", has_text=fact).locator("dd")).to_have_text("simulation")
    expect(page.locator("#methods-chart")).to_be_hidden()


def test_a_solved_trades_methods_are_compared_at_its_solution(page, service):
    visit(page, service.url)
    submit(page, shown(page) | {"solve": {"for": "strike", "price": 4}})
    expect(page.locator("#status")).to_have_text("succeeded")

    press(page, "Compare methods")

    expect(page.locator("#methods-chart table")).to_be_visible()
    assert number(column(page.locator("#methods-chart"), "Price")[0]) == pytest.approx(4, abs=0.01)


def test_a_comparison_says_once_what_every_method_warns_of(page, service):
    in_per_cent = TO_COMPARE | {"model": TO_COMPARE["model"] | {"rate": 3}, "samples": 2000}
    job_id = service.api.submit(in_per_cent, "comparisons")

    visit(page, f"{service.url}/#job={job_id}")

    expect(page.locator("#messages li", has_text="every method: was it meant in per cent?")).to_have_count(1)
