"""One trade on the dashboard with no JSON: what is read of the text, and how the figures are shown."""

import json
import re

import pytest
from playwright.sync_api import expect

import stratprice
from app.examples import load_examples
from tests.app.browsing import (
    column,
    field,
    figure_in,
    fill,
    job_id,
    number,
    paste,
    press,
    remark,
    shown,
    submit,
    visit,
    write_json,
)

EXAMPLES = load_examples()
NOTE = {"model": EXAMPLES["solve_coupon"]["model"], "option": {"type": "autocallable"}, "valuation_date": "2027-01-15"}
DATES = ["15-Apr-2027", "15-Jul-2027"]
CURVE = {"times": ["6M", "1Y"], "values": ["3%", "3.2%"]}
# A field, its text, and what the request then holds.
READ = [
    ("model/spot", "100, 50, 80", [100, 50, 80]),
    ("model/spot", "100,50,80", [100, 50, 80]),
    ("model/spot", "100 50 80", [100, 50, 80]),
    ("model/spot", "5,123.45\t63\n", [5123.45, 63]),
    ("model/spot", "5,123.45\r\n63\r\n", [5123.45, 63]),
    ("model/spot", "[100, 50]", [100, 50]),
    ("model/correlation", "1\t0.5\n0.5\t1\n", [[1, 0.5], [0.5, 1]]),
    ("model/spot", "63", 63),
    ("option/notional", "1,000,000", 1_000_000),
    ("option/maturity", "2 years", "2Y"),
    ("option/funding_spread", "80 bp", "0.8%"),
    ("option/call_level", "-, 100 %, 95%", [None, "100%", "95%"]),
    ("option/observations", "8", 8),
    ("option/observations", "0.5", [0.5]),
    ("option/observations", "3M 6M 1Y", ["3M", "6M", "1Y"]),
    ("option/observations", "0.25y, 1Y, 1.5 years", ["3M", "1Y", "18M"]),
    ("option/observations", "semi-annual", {"every": "6M"}),
    ("option/observations", "every 2 months", {"every": "2M"}),
    ("option/observations", "15 Apr 2027, 15 Jul 2027", DATES),
    ("option/observations", "15-Apr-27\n15-Jul-27\n", DATES),
    ("option/observations", "Apr 15, 2027, Jul 15, 2027", ["Apr-15-2027", "Jul-15-2027"]),
    ("option/observations", "2027-04-15,2027-07-15", ["2027-04-15", "2027-07-15"]),
    ("option/payments", "5 BD", "5BD"),
    ("model/rate", "6M 3%, 1Y 3.2%", CURVE),
    ("model/rate", "6M\t1Y\n3%\t3.2%\n", CURVE),
    ("model/rate", "Tenor\tRate (%)\n6M\t3\n1Y\t3.2\n", CURVE),
    ("model/rate", "Months\tRate (bp)\n6\t300\n1Y\t320\n", CURVE),
    ("model/rate", "Tenor (days)\tRate\n30\t3%\n90\t3.2%\n", CURVE | {"times": ["30D", "90D"]}),
    ("model/rate", "Years\tDiscount factor\n1\t0.97\n2\t0.94\n", {"times": [1, 2], "discount_factors": [0.97, 0.94]}),
    ("model/dividends", "12 May 2027, 2.8", [{"time": "12-May-2027", "amount": 2.8}]),
    ("model/dividends", "Ex date\tFraction\tAsset\n1Y\t2%\t1", [{"time": "1Y", "fraction": "2%", "asset": 0}]),
]
# A field, its text, and words of the message that it gets in place of a guess.
IN_DOUBT = [
    ("model/spot", "1,000", "may be one number or several"),
    ("model/spot", "1,000, 2,000", "may be one number or several"),
    ("model/spot", "100,105,110", "a comma and a space"),
    ("model/spot", "1 000", "may be one number or several"),
    ("model/spot", "1\t2\n3\t4", "Paste one row or one column"),
    ("model/volatility", "22,5%", "may be one number or several"),
    ("model/dividend_yield", "12,5 bp", "may be one number or several"),
    ("model/rate", "6M: 3%, 1Y", "is not a time and a value"),
    ("model/dividends", "Date, Size\n1Y, 2", "“Size” is not known"),
    ("option/notional", "1,000", "thousands or decimals"),
    ("option/observations", "6M", "every 6M"),
]
TYPE_EACH = """cases => cases.map(([path, text]) => {
  const id = `field-${path.replace("/", "-")}`;
  const type = (value) =>
    Object.assign(document.getElementById(id), {value}).dispatchEvent(new Event("input", {bubbles: true}));
  const before = document.getElementById(id).value;
  type(text);
  const request = JSON.parse(document.getElementById("request").value);
  if (window.submits) document.getElementById("submit").click();
  const said = document.querySelector(`[data-pointer="/${path}"] > .remark`)?.textContent ?? "";
  const kept = document.getElementById(id).value;
  if (window.submits) type(before);
  return [path.split("/").reduce((part, name) => part[name], request), said, kept];
})"""


@pytest.fixture(autouse=True)
def _on_the_dashboard(page, service):
    visit(page, service.url)


def test_a_notes_coupon_is_solved_for_from_its_term_sheet(page, service):
    field(page, "Product").select_option(label="Autocallable note")
    fill(page, {"Notional": "100", "Maturity": "2Y", "Observations": "quarterly", "Payment": "5BD"})
    fill(page, {"Autocall level": "100%", "Coupon barrier": "70%", "Funding spread": "0.8%"})
    field(page, "Memory").select_option(label="Yes")
    press(page, "Knock-in")
    fill(page, {"Level": "60%", "Monitoring": "expiry", "Valuation date": "15 Jan 2027"})
    fill(page, {"Spot": "63", "Volatility": "28%", "Rate": "3.5%", "Dividend yield": "2%"})
    press(page, "Solve for coupon")
    page.keyboard.type("98.5")
    page.keyboard.press("Enter")

    expect(page.locator("#solved-unit")).to_have_text("a quarter, which is 8.55% a year")
    expect(page.locator("#price-unit")).to_have_text("98.50% of a notional of 100")
    expect(page.locator("#request")).to_be_hidden()
    expected = stratprice.price(EXAMPLES["solve_coupon"])
    assert figure_in(page.locator("#solved-value")) == pytest.approx(100 * expected.solution.value, abs=0.005)
    calls = page.locator("#calls")
    assert column(calls, "Observation") == expected.schedules["/option/observations"]
    chances = [100 * chance for chance in expected.statistics["call_probabilities"].value]
    assert list(map(number, column(calls, "Called then"))) == pytest.approx(chances, abs=0.1)
    assert number(column(calls, "By then")[-1]) == pytest.approx(sum(chances), abs=0.1)
    statistics = service.api.job(job_id(page))["result"]["statistics"]
    knock_in, life = (statistics[name]["value"] for name in ("knock_in_probability", "expected_life"))
    expect(page.locator("#statistics tbody td:nth-child(2)")).to_have_text([f"{knock_in:.2%}", f"{life:.2f} years"])


def test_a_coupon_is_given_for_a_year_only_where_its_period_is_a_known_one(page):
    option = NOTE["option"] | {
        "observations": ["5M", "10M", "15M"],
        "call_level": 1,
        "knock_in": {"level": 0.7, "monitoring": 1},
    }
    submit(page, NOTE | {"option": option, "solve": {"for": "coupon", "price": 1}, "stop": {"rel_error": 0.01}})

    expect(page.locator("#status")).to_have_text("succeeded")
    assert page.inner_text("#solved-unit") == "for each period"


def test_chances_of_a_call_have_dates_however_the_observations_are_given(page):
    for terms, dates in [
        ({"observations": ["1M", "2027-06-30"]}, ["2027-02-28", "2027-06-30"]),
        ({"observations": 2, "maturity": "2027-02-20"}, ["2027-02-10", "2027-02-20"]),
    ]:
        option = NOTE["option"] | terms | {"call_level": 1}
        submit(page, NOTE | {"option": option, "valuation_date": "2027-01-31"})
        expect(page.locator("#calls tbody td:first-child")).to_have_text(dates)


def test_every_plus_or_minus_is_half_a_95_per_cent_interval(page, service):
    asked = {"method": "monte_carlo", "stop": {"max_samples": 4000}, "greeks": ["delta"], "scenarios": [{"spot": 0.1}]}
    submit(page, EXAMPLES["best_of"] | asked | {"confidence": 0.99})
    expect(page.locator("#status")).to_have_text("succeeded")

    result = service.api.job(job_id(page))["result"]
    margins = [
        re.fullmatch(r"± (\S+) at 95%", page.inner_text("#half-width"))[1],
        *column(page.locator("#greeks"), "± 95%"),
        *column(page.locator("#scenarios"), "± 95%"),
    ]
    errors = [each["standard_error"] for each in (result, *result["scenarios"])]
    errors[1:1] = result["greeks"]["delta"]["standard_error"]
    assert list(map(number, margins)) == pytest.approx([1.96 * error for error in errors], rel=0.05)
    ends = page.locator("#facts div", has_text="99% interval").locator("dd").inner_text().split(" to ")
    assert list(map(number, ends)) == pytest.approx(result["confidence_interval"], abs=0.01)


def test_lists_dates_and_curves_are_read_as_people_write_them(page):
    write_json(page, NOTE)

    found = page.evaluate(TYPE_EACH, READ)

    assert [(path, text, value) for (path, text, _), (value, _, _) in zip(READ, found, strict=True)] == READ


def test_what_may_mean_two_things_gets_a_message_and_stays_as_it_was_typed(page):
    write_json(page, NOTE)
    posted = []
    page.on("request", lambda sent: "/v1/jobs?max" in sent.url and posted.append(sent.post_data))
    page.evaluate("() => (window.submits = true)")

    found = page.evaluate(TYPE_EACH, IN_DOUBT)

    for (_, text, words), (_, said, kept) in zip(IN_DOUBT, found, strict=True):
        assert words in said
        assert kept == text
    field(page, "Observations").fill("15/01/2028, 03/04/2028")
    expect(remark(page, "/option/observations")).to_contain_text(re.compile("Entry 2: .* day and month is in doubt"))
    assert posted == []


@pytest.mark.parametrize(
    ("example", "box", "name"), [("heston", "rho", "rho"), ("bermudan", "dividend_yield-0", "dividend_yield")]
)
def test_a_minus_sign_stays_when_it_is_the_first_edit_of_an_example(page, example, box, name):
    page.select_option("#examples", example)
    page.press(f"#field-model-{box}", "ControlOrMeta+a")

    page.keyboard.type("-0.05")

    assert page.input_value(f"#field-model-{box}") == "-0.05"
    assert "-0.05" in json.dumps(shown(page)["model"][name])


def test_every_example_is_shown_without_json_and_means_the_same_when_it_is_typed_again(page):
    retyped = page.evaluate(
        """names => names.map((name) => {
          Object.assign(document.getElementById("examples"), {value: name}).dispatchEvent(new Event("change"));
          const boxes = [...document.querySelectorAll("#fields .box > :first-child")].filter((box) => box.value);
          // One box of several would turn a number for all assets into a list.
          const whole = boxes.filter((box) => !box.closest(".columns"));
          for (const {id} of whole) document.getElementById(id)?.dispatchEvent(new Event("input", {bubbles: true}));
          return [JSON.parse(document.getElementById("request").value), boxes.map((box) => box.value)];
        })""",
        list(EXAMPLES),
    )

    def trade(request):
        return stratprice.Request(**request).model_dump(exclude={"label", "method", "stop", "seed", "valuation_date"})

    for example, (request, texts) in zip(EXAMPLES.values(), retyped, strict=True):
        assert trade(request) == trade(example)
        assert request.get("valuation_date") or request.get("market") or request["option"]["type"] != "autocallable"
        assert [text for text in texts if text[0] in "[{"] == []


def test_assets_are_added_and_removed_with_buttons(page, service):
    for spot in ("50", "80"):
        press(page, "Add an asset")
        page.keyboard.type(spot)
    fill(page, {"Volatility of asset 2": "25%", "Dividend yield of asset 3": "1%"})
    paste(page, field(page, "Correlation"), "1\t0.1\t0.2\n0.1\t1\t0.3\n0.2\t0.3\t1\n")
    three = {"spot": [100, 50, 80], "volatility": [0.2, "25%", 0.2], "dividend_yield": [0, 0, "1%"]}
    assert shown(page)["model"].items() >= three.items()

    press(page, "Remove asset 2")
    field(page, "Basket").select_option("worst_of")
    page.click("#submit")

    model = service.api.job(job_id(page))["request"]["model"]
    two = {
        "spot": [100, 80],
        "volatility": [0.2, 0.2],
        "dividend_yield": [0, 0.01],
        "correlation": [[1, 0.2], [0.2, 1]],
    }
    assert model.items() >= two.items()

    press(page, "Remove asset 1")
    assert shown(page)["model"] == {"type": "black_scholes", "spot": 80, "volatility": 0.2, "rate": 0.03} | {
        "dividend_yield": "1%"
    }

    field(page, "Spot").fill("")
    page.keyboard.type("100, 50, 80")
    expect(field(page, "Spot")).to_have_value("100, 50, 80")
    expect(field(page, "Volatility of asset 3")).to_have_value("20%")


def test_a_table_of_quotes_is_pasted_with_its_headings_and_a_date_brings_todays(page):
    write_json(page, {"model": {"type": "local_volatility"}, "option": {"type": "european"}})
    press(page, "Quotes")

    paste(page, field(page, "Values"), "\t90%\t100%\n6M\t24%\t21%\n1Y\t\t20%\n")

    quotes = {"times": ["6M", "1Y"], "moneyness": ["90%", "100%"], "values": [["24%", "21%"], [None, "20%"]]}
    assert shown(page)["model"]["implied"] == quotes
    assert "valuation_date" not in shown(page)
    field(page, "Maturity").fill("2099-06-18")
    assert re.fullmatch(r"\d{4}-\d\d-\d\d", shown(page)["valuation_date"])


def test_a_gap_in_the_first_quote_is_no_corner_and_pasted_expiries_bring_todays_date(page):
    axes = {"times": ["6M", "1Y"], "strikes": [90, 100]}
    write_json(page, {"model": {"type": "local_volatility", "implied": axes}, "option": {"type": "european"}})

    paste(page, field(page, "Values"), "\t21%\n24%\t20%\n")
    assert shown(page)["model"]["implied"] == axes | {"values": [[None, "21%"], ["24%", "20%"]]}

    paste(page, field(page, "Values"), "\t90\t100\n2099-06-18\t24%\t21%\n")
    assert "valuation_date" in shown(page)


def test_a_schedule_opens_into_its_further_terms(page):
    write_json(page, NOTE)
    field(page, "Observations").fill("quarterly")

    press(page, "terms")
    field(page, "Calendar").fill("XNYS, TARGET")

    assert shown(page)["option"]["observations"] == {"every": "quarterly", "calendar": ["XNYS", "TARGET"]}


def test_a_models_numbers_are_in_view_even_in_one_that_the_page_has_never_met(page, service):
    field(page, "Model").select_option("heston")
    for label in ("v0", "Kappa", "Theta", "Sigma", "Rho"):
        expect(page.locator('[data-pointer="/model"]').get_by_label(re.compile(f"^{label}$"))).to_be_visible()

    document = service.api.get("/openapi.json")
    schemas = document["components"]["schemas"]
    one_or_each = {"anyOf": [{"type": "number"}, {"type": "array", "items": {"type": "number"}}]}
    schemas["Leaps"] = {"type": "object", "title": "Leaps", "properties": {"height": {"type": "number"}}}
    own = {"type": {"default": "novel"}, "spot": one_or_each, "eta": one_or_each}
    own["leaps"] = {"anyOf": [{"$ref": "#/components/schemas/Leaps"}, {"type": "null"}]}
    schemas["Request"]["properties"]["model"]["anyOf"].append({"type": "object", "properties": own})
    page.route("**/openapi.json", lambda route: route.fulfill(body=json.dumps(document)))
    page.reload()
    field(page, "Model").select_option(label="Novel")
    press(page, "Add an asset")
    fill(page, {"Eta of asset 1": "1", "Eta of asset 2": "2"})
    press(page, "Leaps")
    page.keyboard.type("3")

    assert shown(page)["model"] == {"type": "novel", "spot": [100, 100], "eta": [1, 2], "leaps": {"height": 3}}
