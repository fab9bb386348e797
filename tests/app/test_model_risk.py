"""Models are compared, and fits are shown, on the command line, through the service and in a browser."""

import json
import re

import pytest
from playwright.sync_api import expect

import stratprice
from harness.workloads import CONTRACT, TO_COMPARE_MODELS
from stratprice.tasks.rivals import RIVALS
from tests.app.browsing import column, field, fill, number, press, shown, submit, visit, write_json
from tests.app.test_cli import run

MODEL = TO_COMPARE_MODELS["model"]


def test_the_command_prints_the_prices_that_the_service_finds(service):
    here = run("compare", "-", "--models", stdin=TO_COMPARE_MODELS)
    there = run("compare", "-", "--models", "--json", "--url", service.url, stdin=TO_COMPARE_MODELS)

    headings, *rows = [re.split(r"\s{2,}", line) for line in here.stdout.partition("\n\n")[0].splitlines()]
    cells = dict(zip(headings, zip(*rows, strict=True), strict=True))
    trials = json.loads(there.stdout)["trials"]
    assert (here.exit_code, there.exit_code) == (0, 0)
    assert [name.removesuffix(" *") for name in cells["model"]] == list(RIVALS)
    assert list(map(float, cells["price"])) == pytest.approx([trial["price"] for trial in trials], abs=1e-3)
    assert cells["fits"] == ("no", *["yes"] * (len(RIVALS) - 1))
    assert re.search(r"Those that fit the quotes: [\d.]+ to [\d.]+, a spread of", here.stdout)
    assert service.api.get("/v1/jobs?task=compare_models&limit=1")["items"][0]["result"]["trials"] == trials


def test_a_request_without_quotes_is_refused_at_every_door(service):
    done = run("compare", "-", "--models", stdin=CONTRACT)
    assert (done.exit_code, "/model/implied: is required" in done.stderr) == (2, True)
    with stratprice.Client(service.url) as client, pytest.raises(stratprice.RequestError, match="/model/implied"):
        client.compare_models(CONTRACT)


def test_a_budget_of_samples_is_only_for_methods():
    done = run("compare", "-", "--models", "--samples", 1000, stdin=TO_COMPARE_MODELS)
    assert (done.exit_code, "--samples is a budget for methods" in done.stderr) == (2, True)


def test_a_comparison_of_models_is_canceled_as_a_job(service):
    endless = TO_COMPARE_MODELS | {"stop": {"max_samples": 10**12}}
    assert service.api.cancel(service.api.submit(endless, "model-comparisons"))["status"] == "canceled"


@pytest.mark.parametrize(
    ("command", "fields", "names"),
    [
        ("price", {"type": "black_scholes", "jumps": {}}, ["volatility", "jumps intensity", "jumps mean"]),
        ("calibrate", {"type": "local_stochastic_volatility"}, ["leverage error", "kappa", "mixing"]),
    ],
)
def test_the_command_shows_a_fits_parameters(command, fields, names):
    done = run(command, "-", stdin=TO_COMPARE_MODELS | {"model": MODEL | fields})
    assert [name for name in names if not re.search(rf"^{name} +-?\d", done.output, re.MULTILINE)] == []


def test_the_page_compares_models_at_a_solution_and_asks_for_missing_quotes(page, service):
    visit(page, service.url)
    page.click("#submit")
    press(page, "Compare models")
    expect(page.locator("#models-chart")).to_contain_text("Press + Quotes")

    submit(page, TO_COMPARE_MODELS | {"solve": {"for": "strike", "price": 4}})
    expect(page.locator("#solved-for")).to_have_text("Strike")
    expect(page.locator("#status")).to_have_text("succeeded")
    press(page, "Compare models")

    table = page.locator("#models-chart table")
    expect(table.locator(".dot")).to_have_count(len(RIVALS))
    assert list(map(number, column(table, "Price"))) == pytest.approx([4] * len(RIVALS), abs=0.2)
    assert column(table, "Fits") == ["no", *["yes"] * (len(RIVALS) - 1)]
    expect(page.locator("#models-chart .facts")).to_contain_text("a spread of")


def test_the_page_fits_jumps_that_are_left_empty(page, service):
    visit(page, service.url)
    write_json(page, TO_COMPARE_MODELS | {"model": MODEL | {"type": "black_scholes"}})
    press(page, "Jumps")
    fill(page, {"Intensity": "1"})
    fill(page, {"Intensity": ""})
    expect(field(page, "Intensity")).to_have_attribute("placeholder", "fitted")

    page.click("#submit")

    expect(page.locator("#label")).to_have_text("European call, Merton")
    parameters = ["Volatility", "Jumps a year", "A jump's mean", "A jump's volatility"]
    expect(page.locator("#fitted td:first-child")).to_have_text(parameters)
    press(page, "Remove Jumps")
    assert "jumps" not in shown(page)["model"]
