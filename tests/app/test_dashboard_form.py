"""The dashboard's form, in headless Chromium: what it starts with, keeps, drops and remarks on."""

from datetime import datetime

import pytest
from playwright.sync_api import expect

import stratprice
from app.examples import load_examples
from tests.app.browsing import job_id, open_json, remark, shown, submit, visit, write_json
from tests.stratprice.books.tables.desks import SEASONED

EXAMPLES = load_examples()
PAPERS = EXAMPLES["asian"]
PAIR = {"type": "black_scholes", "spot": [100, 100], "volatility": 0.25, "rate": 0.03, "correlation": 0.3}
BRIEF = {"max_iterations": 1}


def reopen(page, service, request):
    job = service.api.price(request | {"stop": BRIEF})
    visit(page, f"{service.url}/#job={job['id']}")
    expect(page.locator("#status")).to_have_text("succeeded")


def type_over(page, old, new):
    """Select some of the JSON, and type in its place."""
    start = page.input_value("#request").index(old)
    open_json(page)
    page.focus("#request")
    page.eval_on_selector("#request", "(area, span) => area.setSelectionRange(...span)", [start, start + len(old)])
    page.keyboard.type(new)


def test_it_opens_on_a_plain_trade_as_of_today_under_auto(page, service):
    page.clock.set_fixed_time(datetime(2026, 3, 9, 12))
    visit(page, service.url)
    assert shown(page).keys() == {"valuation_date", "model", "option"}
    expect(page.locator("#field-valuation_date")).to_have_value("2026-03-09")

    page.click("#submit")

    expect(page.locator("#status")).to_have_text("succeeded")
    expect(page.locator("#label")).to_have_text("European call, Black–Scholes")
    job = service.api.job(job_id(page))
    assert job["request"]["method"]["type"] == "auto"
    assert job["result"]["price"] == pytest.approx(9.413403, abs=3e-3)  # by Black and Scholes's formula


@pytest.mark.parametrize(("given", "limit"), [({}, 60), ({"max_seconds": 600}, 600)])
def test_a_job_has_a_time_limit_unless_it_gives_its_own(page, service, given, limit):
    visit(page, service.url)

    submit(page, shown(page) | {"stop": {"abs_error": 0.1} | given})

    assert service.api.job(job_id(page))["request"]["stop"]["max_seconds"] == limit
    expect(page.locator("#json .hint")).to_contain_text("after 60 s")


def test_the_papers_example_is_one_click_away_and_its_settings_go_with_its_trade(page, service):
    visit(page, service.url)
    page.click("#papers-example")
    assert shown(page) == PAPERS

    page.press("#field-model-rate", "End")
    page.keyboard.press("Backspace")
    page.keyboard.press("Backspace")
    page.keyboard.type("0.025")

    trade = {"model": PAPERS["model"] | {"rate": 0.025}, "option": PAPERS["option"]}
    assert shown(page) == trade
    expect(page.locator("#field-method-type option:checked")).to_have_text("Auto (default)")
    expect(page.locator("#cleared")).to_contain_text("label, method, stop and seed")

    page.click("#put-back")
    page.fill("#field-option-strike", "55")

    assert shown(page) == PAPERS | trade | {"option": PAPERS["option"] | {"strike": 55}}
    expect(page.locator("#cleared")).to_be_hidden()


def test_an_examples_settings_go_when_its_json_is_typed_over_and_the_users_own_stay(page, service):
    visit(page, service.url)
    page.click("#papers-example")

    type_over(page, PAPERS["label"], "Mine")
    type_over(page, "64", "12")

    assert shown(page) == {"label": "Mine", "model": PAPERS["model"], "option": PAPERS["option"] | {"fixings": 12}}


def test_a_request_that_is_pasted_whole_keeps_what_it_shares_with_the_example(page, service):
    visit(page, service.url)
    page.click("#papers-example")
    pasted = PAPERS | {"model": PAIR}

    write_json(page, pasted)

    assert shown(page) == pasted


def test_a_note_typed_over_a_reopened_asian_is_on_its_own_default_basket(page, service):
    reopen(page, service, PAPERS | {"model": PAIR})

    page.select_option("#field-option-type", "autocallable")
    page.fill("#field-option-observations", "[0.5, 1]")
    page.fill("#field-option-call_level", "1")

    note = {"type": "autocallable", "observations": [0.5, 1], "call_level": 1}
    defaults = {"confidence": 0.95, "greeks": [], "smile": "sticky_model"}
    assert shown(page) == {"model": PAIR | {"dividend_yield": 0}, "option": note, **defaults}
    assert stratprice.Request(**shown(page)).option.basket == "worst_of"


def test_the_defaults_of_a_reopened_job_go_when_a_type_is_changed_in_the_json(page, service):
    reopen(page, service, PAPERS)

    type_over(page, "adaptive_stratification", "sobol")
    type_over(page, "asian", "lookback")

    assert shown(page)["method"] == {"type": "sobol"}
    assert shown(page)["option"] == PAPERS["option"] | {"type": "lookback"}


def test_a_reopened_notes_defaults_do_not_pass_for_its_past(page, service):
    knock_in = {"level": 0.7, "monitoring": 4}
    note = {"type": "autocallable", "observations": [0.5, 1], "coupon": 0.02, "memory": True, "knock_in": knock_in}
    reopen(page, service, {"model": PAIR, "option": note, "valuation_date": "2027-01-15"})

    page.fill("#field-valuation_date", "2027-09-15")

    assert shown(page)["option"] == note


HESTON = {"type": "heston", "v0": 0.04, "kappa": 2, "theta": 0.05, "sigma": 0.4, "rho": -0.6, "time_steps": 8}
MARKET = {"spot": 100, "rate": 0.03, "dividend_yield": 0.01}
TERMS = {"put_call": "put", "strike": 90, "maturity": 2, "basket": "best_of", "weights": [1, 2]}


@pytest.mark.parametrize(
    ("part", "typed", "kind", "kept"),
    [
        ("model", HESTON | MARKET, "variance_gamma", MARKET),
        ("model", HESTON | MARKET, "cir", {"spot": 100, "rate": 0.03}),
        ("option", {"type": "asian", "fixings": 4} | TERMS, "american", TERMS),
        ("option", {"type": "asian", "fixings": 4} | TERMS, "autocallable", {}),
        ("method", {"type": "latin_hypercube", "rotation": "none", "drift": "mode"}, "sobol", {"drift": "mode"}),
    ],
)
def test_another_kind_keeps_only_the_fields_that_mean_the_same_in_it(page, service, part, typed, kind, kept):
    visit(page, service.url)
    write_json(page, {part: typed})
    page.click("summary:has-text('More: method')")

    page.select_option(f"#field-{part}-type", kind)

    assert shown(page) == {part: kept | {"type": kind}}


def test_a_suspect_of_a_wrong_unit_shows_at_its_field_before_anything_is_priced(page, service):
    visit(page, service.url)

    page.fill("#field-model-volatility", "20")
    page.fill("#field-option-strike", "1.05")

    expect(remark(page, "/model/volatility")).to_contain_text("for 20% write 0.2")
    expect(remark(page, "/option/strike")).to_contain_text("write 105")
    expect(page.locator("#backdrop mark")).to_have_text(['"volatility": 20', '"strike": 1.05'])
    expect(page.locator("#job")).to_be_hidden()

    page.fill("#field-model-volatility", "20%")

    expect(remark(page, "/model/volatility")).to_have_count(0)
    expect(remark(page, "/option/strike")).to_be_visible()


def test_a_refused_value_shows_at_once_an_empty_field_on_submitting_and_each_goes_when_it_is_mended(page, service):
    visit(page, service.url)

    page.select_option("#field-option-type", "asian")
    page.fill("#field-model-volatility", "2000")

    expect(remark(page, "/model/volatility")).to_be_visible()
    expect(remark(page, "/option/fixings")).to_have_count(0)

    page.click("#submit")

    expect(remark(page, "/option/fixings")).to_contain_text("required")

    page.fill("#field-model-volatility", "20%")

    assert remark(page, "/model/volatility").count() == 0, "it goes at once, and does not wait for a check"
    expect(remark(page, "/option/fixings")).to_contain_text("required")
    page.fill("#field-option-fixings", "monthly")
    expect(page.locator(".remark")).to_have_count(0)


def test_a_request_may_have_a_market_in_place_of_its_model(page, service):
    visit(page, service.url)
    submit(page, SEASONED)
    expect(page.locator("#paid tbody td")).to_have_text(["2026-06-15", "5.000"])

    page.fill("#field-option-maturity", "1Y")
    page.select_option("#field-model-type", "local_volatility")
    expect(page.locator("#field-model-spot")).to_have_count(0)
    assert (shown(page)["market"], shown(page)["model"]) == (SEASONED["market"], {"type": "local_volatility"})
    page.click("#submit")
    expect(page.locator("#label")).to_have_text("European call, Local volatility")
    expect(page.locator("#paid")).to_be_hidden()

    page.click("#ladder")
    expect(page.locator("#scenarios tbody tr")).to_have_count(10)
