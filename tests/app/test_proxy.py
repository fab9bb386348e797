"""The service behind a real nginx, under a prefix and a plain-HTTP host name, with pages on other sites around it."""

import json
import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from harness.launcher import Api, Nginx, Service
from harness.workloads import QUICK

MANUAL = (Path(__file__).parents[2] / "docs/operations.md").read_text(encoding="utf-8")
STRIPPING = re.search(r"```nginx\n(.*?)```", MANUAL, re.DOTALL)[1]
PAGE = "location = /page { default_type text/html; return 200 'a page'; }"
PATIENCE = {"timeout": 60_000}


@pytest.fixture(scope="module")
def proxies(has_nginx, tmp_path_factory):
    """The manual's proxy, and one that passes on the prefix but not `Host`. No worker runs, so jobs stay queued."""
    service = Service(tmp_path_factory.mktemp("prefixed"), workers=0)
    stripping = STRIPPING.replace("http://127.0.0.1:8000", service.url)
    passing = re.sub("proxy_set_header Host .*", "", stripping.replace(f"{service.url}/", service.url))
    first, second = (Nginx(tmp_path_factory.mktemp("nginx"), block + PAGE) for block in (stripping, passing))
    service.env = {
        "STRATPRICE_ROOT_PATH": "/pricer",
        "STRATPRICE_ALLOWED_HOSTS": "pricer.test",
        "STRATPRICE_ALLOWED_ORIGINS": f"http://desk.test:{first.port}",
    }
    with service, first, second:
        yield {"stripping": first, "passing": second}


@pytest.fixture
def page(browser):
    with browser.new_context() as context:
        yield context.new_page()


@pytest.mark.parametrize("kind", ["stripping", "passing"])
def test_locations_redirects_and_the_schema_keep_the_prefix(proxies, kind):
    host, api = Api(proxies[kind].url), Api(f"{proxies[kind].url}/pricer")

    reply = api.http.post("/v1/jobs", json=QUICK)

    job_id = reply.json()["id"]
    assert reply.headers["Location"] == f"/pricer/v1/jobs/{job_id}"
    assert host.get(reply.headers["Location"]) == reply.json()
    api.cancel(job_id)
    assert [name for name, _, _ in api.events(job_id)] == ["completed"]
    for path, target in (("/v1/jobs/?limit=1", "/v1/jobs?limit=1"), ("/docs/", "/docs"), ("/static", "/static/")):
        assert api.http.get(path).next_request.url == f"{api.url}{target}"
    assert api.get("/openapi.json")["servers"] == [{"url": "/pricer"}]
    assert api.answers("/static/main.js")
    assert "/pricer/docs" in api.http.get("/v2").json()["detail"]
    assert set(api.http.delete("/v1/jobs").headers["Allow"].split(", ")) == {"GET", "POST"}


def test_the_manuals_proxy_lets_only_listed_names_through(proxies):
    def status(name):
        return Api(proxies["stripping"].url).http.get("/pricer/v1/jobs", headers={"Host": name}).status_code

    assert (status("pricer.test"), status("other.test")) == (200, 421)


@pytest.mark.long
@pytest.mark.parametrize("kind", ["stripping", "passing"])
def test_our_own_pages_work_whether_or_not_the_proxy_hides_their_host(proxies, page, kind):
    root, asked = f"http://pricer.test:{proxies[kind].port}/pricer", []
    page.on("request", lambda sent: asked.append(sent.url))

    page.goto(root)
    expect(page.locator("#request")).not_to_have_value("", **PATIENCE)
    page.click("#submit")
    expect(page.locator("#status")).to_have_text("queued", **PATIENCE)
    page.click("#cancel")
    expect(page.locator("#status")).to_have_text("canceled", **PATIENCE)

    page.goto(f"{root}/docs#/jobs/delete_job")
    page.click("text=Try it out")
    page.fill("input[placeholder=id]", "0" * 32)
    with page.expect_response(f"**/jobs/{'0' * 32}") as answered:
        page.click("button.execute")

    assert "expired" in answered.value.json()["detail"]
    assert [url for url in asked if not url.startswith((root, "data:"))] == []


def test_a_page_on_another_local_port_cannot_post(proxies, page):
    page.goto(f"{proxies['passing'].url}/page")
    sent = [f"{proxies['stripping'].url}/pricer/v1/jobs", json.dumps(QUICK)]

    with page.expect_response("**/jobs") as answered:
        page.evaluate("([url, body]) => fetch(url, {method: 'POST', body, mode: 'no-cors'})", sent)

    assert answered.value.status == 403


def test_a_page_on_another_site_can_post_only_if_its_origin_is_allowed(proxies, page):
    port = proxies["stripping"].port
    api, sent = Api(f"http://127.0.0.1:{port}/pricer"), [f"http://pricer.test:{port}/pricer/v1/jobs", json.dumps(QUICK)]
    before = api.metrics()["stratprice_jobs_submitted_total"]

    page.goto(f"http://other.test:{port}/page")
    with page.expect_response("**/jobs") as answered:
        page.evaluate("([url, body]) => fetch(url, {method: 'POST', body, mode: 'no-cors'})", sent)
    as_our_page = "([url, body]) => fetch(url, {method: 'POST', body, headers: {'X-Requested-With': 'x'}})"
    assert page.evaluate(f"sent => ({as_our_page})(sent).catch(() => 'blocked')", sent) == "blocked"

    assert answered.value.status == 403
    assert api.metrics()["stratprice_jobs_submitted_total"] == before

    page.goto(f"http://desk.test:{port}/page")
    status, location = page.evaluate(
        """async ([url, body]) => {
          const reply = await fetch(url, {method: 'POST', body, headers: {'Idempotency-Key': 'k', Prefer: 'wait=0'}});
          return [reply.status, reply.headers.get('Location')];
        }""",
        sent,
    )

    assert (status, location.rpartition("/")[0]) == (202, "/pricer/v1/jobs")
