"""Keys and limits, on a service without workers, where jobs stay queued."""

import logging
import threading
from contextlib import closing

import pytest
from pydantic import ValidationError

from app.logs import Formatter
from app.service import announce, run
from app.settings import Settings
from harness.launcher import Api, Service, until
from harness.workloads import QUICK
from stratprice.remote.connection import Connection

ALICE, BOB = "alice-key-1", "bob-key-2"
LIMITS = {"STRATPRICE_MAX_QUEUED_JOBS": 3, "STRATPRICE_MAX_STREAMS": 2, "STRATPRICE_MAX_BODY_BYTES": 5000}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory):
    env = {"STRATPRICE_API_KEYS": f"{ALICE}, {BOB}", "STRATPRICE_LOG_LEVEL": "DEBUG", **LIMITS}
    with Service(tmp_path_factory.mktemp("guarded"), workers=0, env=env) as running:
        yield running
        assert ALICE not in running.log


@pytest.fixture
def alice(guarded):
    api = Api(guarded.url, ALICE)
    yield api
    for job in api.get("/v1/jobs?status=queued")["items"]:
        api.cancel(job["id"])


@pytest.mark.parametrize(
    "header", [None, "Bearer wrong", f"Basic {ALICE}", ALICE, f"Bearer {ALICE},{BOB}", b"Bearer \xe9"]
)
def test_every_route_under_v1_needs_a_key(guarded, alice, header):
    job_id = alice.submit(QUICK)
    paths = guarded.api.get("/openapi.json")["paths"]
    routes = [(method, path) for path in paths for method in paths[path] if path.startswith("/v1")]
    assert len(routes) == 20

    for method, path in routes:
        reply = guarded.api.http.request(
            method, path.format(id=job_id), headers={"Authorization": header} if header else {}
        )
        assert (reply.status_code, reply.headers["WWW-Authenticate"]) == (401, "Bearer")
        assert paths[path][method]["security"]


def test_the_other_routes_need_none(guarded):
    assert all(map(guarded.api.answers, ["/healthz", "/metrics", "/", "/docs"]))
    assert "No worker" in guarded.api.http.get("/readyz").json()["detail"]


def test_a_key_sees_only_its_own_jobs(guarded, alice):
    bob, once = Api(guarded.url, BOB), {"Idempotency-Key": "same"}
    hers, his = (api.http.post("/v1/jobs", json=QUICK, headers=once).json()["id"] for api in (alice, bob))

    assert [job["id"] for job in bob.get("/v1/jobs")["items"]] == [his] != [hers]
    for method, tail in [("GET", ""), ("GET", "/iterations"), ("GET", "/events"), ("POST", "/cancel")]:
        assert bob.http.request(method, f"/v1/jobs/{hers}{tail}").status_code == 404
    assert alice.job(hers)["status"] == "queued"
    bob.cancel(his)


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Sec-Fetch-Site": "same-origin", "Origin": "https://public.test"}, 202),
        ({"Origin": "http://other.test", "Host": "pricer.test"}, 403),
        ({"Origin": "http://pricer.test.other.test", "Host": "pricer.test"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "http://["}, 403),
        ({"Sec-Fetch-Site": "same-site", "Origin": "http://127.0.0.1:3000"}, 403),
        ({"Sec-Fetch-Site": "same-site", "Sec-Fetch-Mode": "navigate"}, 403),
        ({"Origin": "http://pricer.test:3000", "Host": "pricer.test:8000"}, 403),
        ({"Origin": "http://pricer.test:3000", "Host": "pricer.test"}, 403),
        ({"Origin": "http://pricer.test", "Host": "pricer.test:8000"}, 403),
        ({"Origin": "http://pricer.test:8000", "Host": "pricer.test:8000"}, 202),
        ({"Origin": "https://pricer.test", "Host": "Pricer.test:443"}, 202),
        ({"Origin": "http://pricer.test", "X-Forwarded-Host": "pricer.test, inner.test"}, 202),
    ],
)
def test_a_page_on_another_site_or_port_cannot_submit_or_cancel(alice, headers, status):
    job_id = alice.submit(QUICK)

    assert alice.http.post("/v1/jobs", json=QUICK, headers=headers).status_code == status
    alice.http.post(f"/v1/jobs/{job_id}/cancel", headers=headers)
    assert (alice.job(job_id)["status"] == "queued") == (status == 403)


def test_a_page_on_another_port_may_link_to_a_job_but_not_fetch_it(alice):
    path = f"/v1/jobs/{alice.submit(QUICK)}"

    linked = alice.http.get(path, headers={"Sec-Fetch-Site": "same-site", "Sec-Fetch-Mode": "navigate"})
    fetched = alice.http.get(path, headers={"Sec-Fetch-Site": "same-site", "Sec-Fetch-Mode": "no-cors"})

    assert (linked.status_code, fetched.status_code) == (200, 403)
    assert "STRATPRICE_ALLOWED_ORIGINS" in fetched.json()["detail"]


def test_without_a_root_path_a_location_starts_at_the_root(alice):
    reply = alice.http.post("/v1/jobs", json=QUICK)

    assert reply.headers["Location"] == f"/v1/jobs/{reply.json()['id']}"
    assert "servers" not in alice.get("/openapi.json")


def test_a_full_queue_answers_429_until_there_is_room(alice):
    jobs = [alice.submit(QUICK) for _ in range(3)]

    reply = alice.http.post("/v1/jobs", json=QUICK)

    assert (reply.status_code, reply.headers["Retry-After"]) == (429, "5")
    canceled = alice.cancel(jobs[0])
    assert (canceled["status"], canceled["result"], canceled["started_at"]) == ("canceled", None, None)
    assert alice.submit(QUICK)


def test_a_client_says_once_why_it_waits_for_room(guarded, alice):
    stop, said = threading.Event(), []
    stop.set()

    with closing(Connection(guarded.url, ALICE, stop, said.append, ("--url", "--api-key"))) as client:
        queued = [client.submit("jobs", QUICK) is not None for _ in range(5)]

    assert queued == [True, True, True, False, False]
    assert "".join(said).count("The queue is at its limit of 3 jobs") == 1


@pytest.mark.parametrize("body", [b" " * 5001, iter([b" " * 3000] * 2)], ids=["with a length", "chunked"])
def test_a_large_body_answers_413(alice, body):
    reply = alice.http.post("/v1/jobs", content=body)

    assert (reply.status_code, reply.headers["Content-Type"]) == (413, "application/problem+json")
    assert "5,000 bytes" in reply.json()["detail"]


def test_streams_are_limited_and_a_closed_one_frees_its_place(alice):
    path = f"/v1/jobs/{alice.submit(QUICK)}/events"

    with alice.http.stream("GET", path) as first, alice.http.stream("GET", path) as second:
        refused = alice.http.get(path)
        assert (first.status_code, second.status_code, refused.status_code) == (200, 200, 429)

    until(lambda: alice.metrics()["stratprice_open_streams"] == 0)


@pytest.mark.parametrize(
    ("host", "has_keys", "warns"),
    [("127.0.0.1", False, False), ("::1", False, False), ("0.0.0.0", False, True), ("0.0.0.0", True, False)],
)
def test_listening_beyond_loopback_without_a_key_is_warned_of(caplog, host, has_keys, warns):
    announce((host, 8000), has_keys)

    assert ("STRATPRICE_API_KEYS" in caplog.text) == warns


def test_the_default_address_is_loopback():
    assert Settings.model_fields["host"].default == "127.0.0.1"


@pytest.mark.parametrize(
    ("name", "text", "value"),
    [
        ("port", "tcp://10.0.0.1:80", 8000),
        ("port", "9000", 9000),
        ("root_path", "desk/pricer/", "/desk/pricer"),
        ("root_path", "/", ""),
        ("allowed_hosts", "Pricer.test, desk:8000,", ("pricer.test", "desk:8000")),
        ("allowed_origins", "HTTPS://Desk.test:443/, http://[::1]:3000,", ("https://desk.test", "http://[::1]:3000")),
    ],
)
def test_a_setting_is_taken_as_it_was_meant(monkeypatch, name, text, value):
    monkeypatch.setenv(f"STRATPRICE_{name.upper()}", text)

    assert getattr(Settings(), name) == value


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("port", "eighty"),
        ("root_path", "https://desk.test/pricer"),
        ("root_path", "/a/../b"),
        ("root_path", "/v1"),
        ("allowed_hosts", "*"),
        ("allowed_hosts", "http://pricer.test"),
        ("allowed_origins", "*"),
        ("allowed_origins", "desk.test"),
        ("allowed_origins", "https://desk.test/page"),
    ],
)
def test_a_setting_that_cannot_work_is_refused_by_its_name(monkeypatch, capsys, name, text):
    monkeypatch.setenv(f"STRATPRICE_{name.upper()}", text)

    assert run(pytest.fail, {}) == 2
    assert capsys.readouterr().err.startswith(f"STRATPRICE_{name.upper()}: ")


def test_a_list_of_keys_that_holds_none_does_not_open_the_service(monkeypatch):
    monkeypatch.setenv("STRATPRICE_API_KEYS", " , ")

    with pytest.raises(ValidationError, match="holds no key"):
        Settings()


@pytest.mark.parametrize("as_json", [True, False])
def test_secrets_are_struck_from_messages_and_tracebacks(as_json):
    settings = Settings(api_keys=ALICE, redis_url="redis://:p%40ssword@host")
    error = ValueError("p@ssword or p%40ssword")
    record = logging.makeLogRecord({"msg": "got %s", "args": (ALICE,), "exc_info": (ValueError, error, None)})
    record.levelname = "ERROR"

    line = Formatter(as_json, settings.secrets()).format(record)

    assert "got ***" in line
    assert "ValueError: *** or ***" in line
