"""The dashboard in headless Chromium, against the real service."""

import json
import os
import re
import subprocess

import pytest
from playwright.sync_api import expect

import stratprice
from app.examples import load_examples
from harness.launcher import Service, until
from tests.app.browsing import SAMPLES, column, figure_in, job_id, number, press, shown, submit, visit, write_json

EXAMPLES = load_examples()
QUICK = EXAMPLES["asian"] | {"stop": {"max_iterations": 6}}
LONG = EXAMPLES["asian"] | {"stop": {"max_seconds": 100}}
CHARTS = ("price", "variance", "direction", "allocation")


def plot(page, name):
    return page.locator(f"#{name}-chart .plot")


def picture(page, name):
    return plot(page, name).locator("canvas").evaluate("canvas => canvas.toDataURL()")


def assert_shows_price(page, result):
    assert figure_in(page.locator("#price")) == pytest.approx(result["price"], abs=result["standard_error"] / 10)


def test_a_run_is_drawn_live_survives_a_reload_and_can_be_canceled(page, service):
    visit(page, service.url)
    submit(page, LONG)
    job = job_id(page)
    try:
        expect(page.locator("#status")).to_have_text("running")
        expect(page.locator("#facts")).to_contain_text(re.compile(r"time leftabout \d+ (s|min)"))
        expect(plot(page, "direction")).to_have_attribute("data-points", "64")
        expect(plot(page, "allocation")).to_have_attribute("data-points", "100")
        expect(page.locator("#variance-chart").get_by_text("plain Monte Carlo")).to_be_visible()
        points, before = plot(page, "price").get_attribute("data-points"), picture(page, "price")
        expect(plot(page, "price")).not_to_have_attribute("data-points", points)
        until(lambda: picture(page, "price") != before, what="the chart to be drawn again", pause=0.2)

        page.reload()
        expect(page.locator("#status")).to_have_text("running")
        page.click("#cancel")
        expect(page.locator("#status")).to_have_text("canceled")
    finally:
        canceled = service.api.cancel(job)
    assert_shows_price(page, canceled["result"])
    expect(plot(page, "variance")).to_have_attribute("data-points", str(len(service.api.iterations(job))))
    expect(page.locator("#cancel")).to_be_hidden()


def test_an_example_shows_its_greeks_and_joins_the_recent_jobs(page, service):
    visit(page, service.url)
    page.select_option("#examples", "european")
    page.press("#field-option-strike", "Control+Enter")
    expect(page.locator("#status")).to_have_text("succeeded")
    result = service.api.job(job_id(page))["result"]
    greeks = page.locator("#greeks")
    delta, gamma, vega, rho, theta = (greek["value"] for greek in result["greeks"].values())
    assert column(greeks, "Greek") == ["Delta", "Gamma", "Vega", "Rho", "Theta"]
    of_a_desk = [delta, gamma, vega / 100, rho / 100, theta / 365]
    assert list(map(number, column(greeks, "Value"))) == pytest.approx(of_a_desk, rel=1e-3)
    assert column(greeks, "Unit")[2:] == ["per 1% of volatility", "per 1% of rate", "per day"]
    page.select_option("#greeks .units", label="Per 1.0 and per year")
    assert list(map(number, column(greeks, "Value"))) == pytest.approx([delta, gamma, vega, rho, theta], rel=1e-3)
    assert column(greeks, "Unit")[2:] == ["per 1.0 of volatility", "per 1.0 of rate", "per year"]
    expect(page.locator("#facts")).to_contain_text("goal met")
    expect(page.locator(".plot:visible")).to_have_count(0)
    expect(page.locator("#recent-jobs [aria-current=true]")).to_contain_text(EXAMPLES["european"]["label"])


def test_a_link_opens_the_job_with_its_request_and_its_history(page, service):
    job = service.api.price(QUICK | {"seed": 2**53 + 1})
    visit(page, f"{service.url}/#job={job['id']}")
    expect(page.locator("#shown")).to_have_text("iteration 6 of 6")
    assert shown(page) == job["request"]
    assert_shows_price(page, job["result"])

    last = [picture(page, name) for name in CHARTS]
    page.fill("#scrubber", "1")
    expect(page.locator("#shown")).to_have_text("iteration 1 of 6")
    assert [name for name, before in zip(CHARTS, last, strict=True) if picture(page, name) == before] == []
    page.click("#replay")
    expect(page.locator("#shown")).to_have_text("iteration 6 of 6")

    page.goto(f"{service.url}/#job=unknown")
    expect(page.locator("#notice")).to_be_visible()
    expect(page.locator("#job")).to_be_hidden()


# What is replaced in a request, with what, what is then marked, and a word of the remark.
SLIPS = (
    ('"volatility": 0.3', '"volatility": -0.3', '"volatility": -0.3', "0"),
    ('"strike"', '"strik"', '"strik": 50', "strike"),
    ('"rate": 0.05', '"rate": 0.05, "rate": 0.06', '"rate": 0.06', "repeated"),
    ('"volatility": 0.3', '"volatility": 0,3', '"volatility": 0,3,', "decimal point"),
)


def test_a_refusal_marks_its_field_and_covers_nothing(page, service):
    visit(page, service.url)
    for old, new, marked, words in SLIPS:
        submit(page, json.dumps(QUICK, indent=2).replace(old, new))
        expect(page.locator("#backdrop mark", has_text=marked)).to_be_attached()
        expect(page.locator("#remarks button")).to_contain_text(words)
        editor = page.locator(".editor").bounding_box()
        assert page.locator("#remarks").bounding_box()["y"] >= editor["y"] + editor["height"]

    submit(page, QUICK)
    expect(page.locator("#status")).to_have_text("succeeded")
    expect(page.locator("#backdrop mark, #remarks button")).to_have_count(0)


def test_the_form_and_the_json_keep_in_step_and_a_refusal_takes_the_old_price_away(page, service):
    visit(page, service.url)
    write_json(page, {"model": QUICK["model"], "option": QUICK["option"], "seed": 2**53 + 1})
    expect(page.locator("#field-model-spot")).to_have_value("50")
    expect(page.locator("#field-model-volatility")).to_have_value("30%")

    page.select_option("#field-option-type", "european")
    page.fill("#field-option-maturity", "6M")
    page.fill("#field-model-volatility", "25%")
    press(page, "Barrier")
    page.select_option("#field-option-barrier-type", label="Up and out")
    page.fill("#field-option-barrier-level", "70")
    page.fill("#field-option-barrier-monitoring", "[0.25, 0.5]")
    page.click("#submit")

    barrier = {"type": "up_and_out", "level": 70, "monitoring": [0.25, 0.5]}
    option = {"type": "european", "put_call": "call", "strike": 50, "maturity": "6M", "barrier": barrier}
    request = {"model": QUICK["model"] | {"volatility": "25%"}, "option": option, "seed": 2**53 + 1}
    assert shown(page) == request
    expect(page.locator("#status")).to_have_text("succeeded")
    assert service.api.job(job_id(page))["result"]["price"] == stratprice.price(request).price

    page.fill("#field-option-strike", "100%")
    page.click("#submit")
    expect(page.locator('[data-pointer="/option/strike"] .fault')).to_contain_text("is a price")
    expect(page.locator("#price")).to_be_hidden()
    page.fill("#request", '{"model": ')
    expect(page.locator("#field-model-spot")).to_be_disabled()


def test_the_form_has_every_field_of_every_kind(page, service):
    visit(page, service.url)
    page.click("summary:has-text('More: method')")
    schema = stratprice.Request.model_json_schema()
    for part in ("model", "option", "method"):
        whole, *_ = schema["properties"][part].get("anyOf", [schema["properties"][part]])
        for kind, reference in whole["discriminator"]["mapping"].items():
            page.select_option(f"#field-{part}-type", kind)
            rows = page.locator(f'[data-pointer^="/{part}/"], [data-adds^="/{part}/"]').evaluate_all(
                "rows => rows.map(row => row.dataset.pointer ?? row.dataset.adds)"
            )
            assert {row.split("/")[2] for row in rows} == schema["$defs"][reference.split("/")[-1]]["properties"].keys()


def test_a_note_on_quotes_has_its_pictures_under_the_default_method(page, service):
    visit(page, service.url)
    submit(page, EXAMPLES["note_from_quotes"] | {"stop": {"max_iterations": 1}})
    expect(page.locator("#calls tbody tr")).to_have_count(4)
    expect(plot(page, "fit")).to_have_attribute("data-points", "7")
    page.select_option("#fit-asset", label="asset 2")
    expect(plot(page, "fit")).to_have_attribute("data-points", "6")
    expect(page.locator("#direction-chart .legend span")).to_have_text(["asset 1", "asset 2"])
    expect(page.locator("#price-chart")).to_be_hidden()

    submit(page, EXAMPLES["asian_geometric"])
    expect(page.locator("#fit-chart")).to_be_hidden()
    page.click("#ladder")
    expect(plot(page, "ladder")).to_have_attribute("data-points", "11")
    page.click("#compare")
    expect(page.locator("#methods-chart tbody tr")).to_have_count(12)
    expect(page.locator("#methods-chart tr", has_text="monte carlo")).to_contain_text("1×")


def test_jobs_are_paged_and_searched(page, service):
    for place in range(10):
        service.api.submit(EXAMPLES["european"] | {"label": f"paged {place}"})
    visit(page, service.url)
    page.fill("#search-jobs", "PAGED")
    expect(page.locator("#recent-jobs span")).to_have_text([f"paged {place}" for place in range(9, 1, -1)])
    page.click("#jobs-pages >> text=Older")
    expect(page.locator("#recent-jobs span")).to_have_text(["paged 1", "paged 0"])
    page.fill("#search-jobs", "paged 7")
    expect(page.locator("#recent-jobs span")).to_have_text(["paged 7"])


def test_a_label_full_of_markup_stays_text_on_a_narrow_screen(page, service):
    label = "<img src=x onerror=alert(1)></h2><script>alert(2)</script><b>&amp;" + "W" * 90
    page.set_viewport_size({"width": 360, "height": 740})
    visit(page, service.url)
    submit(page, QUICK | {"label": label, "model": QUICK["model"] | {"rate": 5}})
    expect(page.locator("#label")).to_have_text(label)
    expect(page.locator("#recent-jobs [aria-current=true] span")).to_have_text(label)
    expect(page.locator("#messages .warning").first).to_contain_text("per cent")
    expect(page.locator("main img, main script")).to_have_count(0)
    assert page.evaluate("() => document.documentElement.scrollWidth") == 360


def test_a_key_opens_the_service_and_copy_as_curl_runs(page, launch):
    keyed = launch(Service, workers=1, env={"STRATPRICE_API_KEYS": "desk-key"})
    visit(page, keyed.url)
    expect(page.locator("#notice")).to_contain_text("needs an API key")
    page.fill("#key", "desk-key")
    page.press("#key", "Enter")
    submit(page, QUICK | {"label": "the desk's $HOME `id`"})
    expect(page.locator("#shown")).to_have_text("iteration 6 of 6")
    page.reload()
    expect(page.locator("#status")).to_have_text("succeeded")

    page.click("#json summary")
    page.click("#copy-curl")
    expect(page.locator("#copy-curl")).to_have_text("Copied")
    command = page.evaluate("() => navigator.clipboard.readText()")
    assert "desk-key" not in command
    env = {"PATH": os.environ["PATH"], "STRATPRICE_API_KEY": "desk-key"}
    job = json.loads(subprocess.run(["sh", "-c", command], env=env, capture_output=True, check=True).stdout)
    assert job["request"]["label"] == "the desk's $HOME `id`"
    assert job["result"]["price"] == stratprice.price(QUICK).price


def test_a_broken_stream_resumes_without_repeating_an_iteration(page, service):
    def cut_after_two_events(route):
        events = route.fetch().text().split("\n\n")
        route.fulfill(content_type="text/event-stream", body="\n\n".join(events[:3])[:-20])

    job = service.api.price(QUICK)
    page.route("**/events", cut_after_two_events, times=1)
    visit(page, f"{service.url}/#job={job['id']}")
    expect(page.locator("#shown")).to_have_text("iteration 6 of 6")
    expect(plot(page, "price")).to_have_attribute("data-points", "6")


@pytest.mark.long
def test_the_schemas_browser_works_offline_and_takes_a_table(page, service):
    page.emulate_media(color_scheme="dark")
    page.goto(f"{service.url}/docs#/books/submit_book")
    expect(page.locator("html")).to_have_class("dark-mode")
    press(page, "Try it out")
    page.get_by_label("Request content type").select_option("multipart/form-data")
    page.set_input_files('[data-property-name="file"] input', SAMPLES / "trades.csv")
    page.set_input_files('[data-property-name="markets"] input[type=file]', SAMPLES / "market.csv")

    with page.expect_response("**/v1/books*") as answered:
        press(page, "Execute")

    book = service.api.finish_book(answered.value.json()["id"])
    assert (book["label"], book["counts"]["succeeded"]) == ("trades.csv", 7)
