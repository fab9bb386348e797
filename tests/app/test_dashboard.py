"""The dashboard in headless Chromium, against the real service."""

import json
import os
import re
import subprocess

import pytest
from playwright.sync_api import expect

import stratprice
from app.examples import load_examples
from tests.launcher import Service

EXAMPLES = load_examples()
QUICK = EXAMPLES["asian"] | {"stop": {"max_iterations": 6}}
LONG = EXAMPLES["asian"] | {"stop": {"max_seconds": 100}}
CHARTS = ("price", "variance", "direction", "allocation")

expect.set_options(timeout=60_000)


@pytest.fixture
def page(browser):
    """A page that must raise no error, break no content policy and ask no other host for anything."""
    faults = []
    with browser.new_context(
        viewport={"width": 1360, "height": 900}, permissions=["clipboard-read", "clipboard-write"]
    ) as context:
        page = context.new_page()
        page.on("pageerror", faults.append)
        page.on("console", lambda message: "Content Security Policy" in message.text and faults.append(message.text))
        page.on("request", lambda sent: sent.url.startswith(("http://127.0.0.1:", "data:")) or faults.append(sent.url))
        yield page
    assert faults == []


def visit(page, url):
    page.goto(url)
    expect(page.locator("#request")).not_to_have_value("")


def submit(page, request):
    page.fill("#request", request if isinstance(request, str) else json.dumps(request, indent=2))
    page.click("#submit")


def job_id(page):
    page.wait_for_url(re.compile("#job="))
    return page.url.partition("#job=")[2]


def plot(page, name):
    return page.locator(f"#{name}-chart .plot")


def picture(page, name):
    return plot(page, name).locator("canvas").evaluate("canvas => canvas.toDataURL()")


def assert_shows_price(page, result):
    shown = float(page.inner_text("#price"))
    assert shown == pytest.approx(result["price"], abs=result["standard_error"] / 10)


def test_a_run_is_drawn_live_survives_a_reload_and_can_be_canceled(page, service):
    visit(page, service.url)
    submit(page, LONG)
    job = job_id(page)
    try:
        expect(page.locator("#status")).to_have_text("running")
        expect(plot(page, "direction")).to_have_attribute("data-points", "64")
        expect(plot(page, "allocation")).to_have_attribute("data-points", "100")
        expect(page.locator("#variance-chart").get_by_text("plain Monte Carlo")).to_be_visible()
        points, before = plot(page, "price").get_attribute("data-points"), picture(page, "price")
        expect(plot(page, "price")).not_to_have_attribute("data-points", points)
        assert picture(page, "price") != before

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
    page.press("#request", "Control+Enter")
    expect(page.locator("#status")).to_have_text("succeeded")
    result = service.api.job(job_id(page))["result"]
    shown = {row.split()[0]: float(row.split()[1]) for row in page.locator("#greeks tbody tr").all_inner_texts()}
    assert shown == pytest.approx({name: greek["value"] for name, greek in result["greeks"].items()}, rel=1e-2)
    assert shown.keys() == set(EXAMPLES["european"]["greeks"])
    expect(page.locator("#jobs [aria-current=true]")).to_contain_text(EXAMPLES["european"]["label"])


def test_a_link_opens_the_job_with_its_request_and_its_history(page, service):
    job = service.api.price(QUICK | {"seed": 2**53 + 1})
    visit(page, f"{service.url}/#job={job['id']}")
    expect(page.locator("#shown")).to_have_text("iteration 6 of 6")
    assert json.loads(page.input_value("#request")) == job["request"]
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


@pytest.mark.parametrize(
    ("old", "new", "marked", "words"),
    [
        ('"volatility": 0.3', '"volatility": -0.3', '"volatility": -0.3', "0"),
        ('"strike"', '"strik"', '"strik": 50', "strike"),
        ('"rate": 0.05', '"rate": 0.05, "rate": 0.06', '"rate": 0.06', "repeated"),
        ('"volatility": 0.3', '"volatility": 0,3', '"volatility": 0,3,', "decimal point"),
    ],
)
def test_a_refusal_stands_beside_its_field(page, service, old, new, marked, words):
    visit(page, service.url)
    submit(page, json.dumps(QUICK, indent=2).replace(old, new))
    mark = page.locator("#backdrop mark", has_text=marked)
    callout = mark.locator(".callout")
    expect(callout).to_contain_text(words)
    assert 0 < callout.bounding_box()["y"] - mark.bounding_box()["y"] < 40

    submit(page, QUICK)
    expect(page.locator("#status")).to_have_text("succeeded")
    expect(page.locator("#backdrop mark, #refusals button")).to_have_count(0)


def test_a_label_full_of_markup_stays_text_on_a_narrow_screen(page, service):
    label = "<img src=x onerror=alert(1)></h2><script>alert(2)</script><b>&amp;" + "W" * 90
    page.set_viewport_size({"width": 360, "height": 740})
    visit(page, service.url)
    submit(page, QUICK | {"label": label, "model": QUICK["model"] | {"rate": 5}})
    expect(page.locator("#label")).to_have_text(label)
    expect(page.locator("#jobs [aria-current=true] span")).to_have_text(label)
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


def test_the_schemas_browser_works_offline(page, service):
    page.goto(f"{service.url}/docs")
    expect(page.locator('[data-path="/v1/jobs/{id}/cancel"], [data-path="/v1/jobs/{job_id}/cancel"]')).to_be_visible()
