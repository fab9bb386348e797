"""The routes, over real HTTP, with real workers."""

import codecs
import json
from concurrent.futures import ThreadPoolExecutor
from datetime import datetime

import pytest
from prometheus_client.parser import text_string_to_metric_families

from app.api.schema import JOB_SHAPES
from app.examples import load_examples
from harness.launcher import until
from harness.workloads import CONTRACT, ENDLESS, QUICK, iterating, repeatable, undisturbed

WAIT = {"Prefer": "wait=60"}
CLEAN = json.dumps(QUICK)


@pytest.fixture
def api(service):
    return service.api


@pytest.fixture
def running(api):
    job_id = api.submit(ENDLESS)
    until(lambda: api.job(job_id)["progress"])
    yield job_id
    api.cancel(job_id)


def problem(reply, status):
    assert (reply.status_code, reply.headers["Content-Type"]) == (status, "application/problem+json"), reply.text
    assert reply.json()["status"] == status
    return reply.json()


def test_a_job_gives_what_the_library_gives(api):
    label = '<b>é</b> "x" \n \u2028 🙂'
    reply = api.http.post("/v1/jobs", json=QUICK | {"label": label})
    assert reply.status_code == 202
    assert reply.json().items() >= {"status": "queued", "attempts": 0, "result": None, "started_at": None}.items()

    job = api.get(reply.headers["Location"], headers=WAIT)

    result, iterations = undisturbed(QUICK)
    assert job.keys() == JOB_SHAPES["price"].model_fields.keys()
    assert (job["status"], job["attempts"], job["error"]) == ("succeeded", 1, None)
    assert (repeatable(job["result"]), job["progress"]) == (result, iterations[-1])
    assert api.iterations(job["id"]) == iterations
    assert (job["request"]["label"], job["request"]["confidence"]) == (label, 0.95)
    times = [datetime.fromisoformat(job[name]) for name in ("created_at", "started_at", "finished_at")]
    assert times == sorted(times)


@pytest.mark.parametrize("name", ["note_phoenix", "note_snowball", "script_cliquet", "note_from_quotes"])
def test_a_note_or_a_script_is_stored_whole_and_gives_what_the_library_gives(api, name):
    request = load_examples()[name]
    job = api.price(request)

    assert repeatable(job["result"]) == undisturbed(request)[0] == undisturbed(job["request"])[0]
    assert (job["result"]["statistics"] is None) == name.startswith("script")


def test_a_script_is_refused_at_submission_or_fails_its_job_with_the_line(api):
    def scripted(*lines):
        return QUICK | {"option": {"type": "script", "code": ["x = spot(1) - spot(0)", *lines]}}

    (error,) = problem(api.http.post("/v1/jobs", json=scripted("pay(y, 1)")), 422)["errors"]
    job = api.finish(api.submit(scripted("pay(log(x), 1)")))

    assert (error["pointer"], error["detail"][:16]) == ("/option/code", "line 2, column 5")
    assert (job["status"], job["error"]["code"], job["attempts"]) == ("failed", "script_error", 1)
    assert job["error"]["message"].startswith("line 2, column 5")


def test_a_drawn_seed_is_shown_and_repeats_the_price(api):
    job = api.price({name: value for name, value in QUICK.items() if name != "seed"})

    assert repeatable(api.price(job["request"])["result"]) == repeatable(job["result"])


@pytest.mark.parametrize("prefer", ["wait=60", 'respond-async, Wait = "60"', "wait=" + "9" * 400])
def test_prefer_wait_answers_with_the_finished_job(api, prefer):
    reply = api.http.post("/v1/jobs", json=QUICK, headers={"Prefer": prefer})

    assert (reply.status_code, reply.json()["status"]) == (200, "succeeded")


@pytest.mark.parametrize("prefer", ["wait=0.2", "wait=soon", "wait=-1"])
def test_a_wait_that_runs_out_or_is_not_understood_gives_202(api, prefer):
    reply = api.http.post("/v1/jobs", json=ENDLESS, headers={"Prefer": prefer})
    api.cancel(reply.json()["id"])

    assert (reply.status_code, reply.json()["finished_at"]) == (202, None)


def test_an_idempotency_key_gives_one_job_however_often_it_is_sent(api):
    unseeded = {**CONTRACT, "stop": {"max_iterations": 2}}

    def send(body):
        return api.http.post("/v1/jobs", json=body, headers={"Idempotency-Key": "trade 17"})

    with ThreadPoolExecutor(8) as clients:
        replies = list(clients.map(send, [unseeded, dict(reversed(unseeded.items()))] * 4))

    assert len({reply.json()["id"] for reply in replies}) == 1
    assert "Idempotency-Key" in problem(send(QUICK), 422)["errors"][0]["detail"]


def test_jobs_are_listed_newest_first_in_pages(api, running):
    newest_first = [api.price(QUICK)["id"] for _ in range(3)][::-1]

    first = api.get("/v1/jobs", params={"limit": 2})
    api.price(QUICK)  # a newer job does not shift the pages
    second = api.get("/v1/jobs", params={"limit": 2, "cursor": first["next"]})

    assert [job["id"] for job in first["items"] + second["items"]] == [*newest_first, running]
    until(lambda: [job["id"] for job in api.get("/v1/jobs?status=running")["items"]] == [running])
    assert api.get("/v1/jobs?status=running")["next"] is None
    assert running not in [job["id"] for job in api.get("/v1/jobs?status=succeeded")["items"]]


def test_the_address_may_hold_a_wait_and_a_label_and_jobs_are_found_by_label(api):
    replies = [api.http.post(f"/v1/jobs?wait=60&label={label}", json=QUICK) for label in ("Fund 1", "Fund 12", "other")]
    first, second, _ = ids = [reply.json()["id"] for reply in replies]

    def found(query):
        return [job["id"] for job in api.get(f"/v1/jobs?{query}")["items"]]

    assert [reply.status_code for reply in replies] == [200] * 3
    assert (found("label=Fund 1"), found("search=fund 1"), found(f"search={ids[2][:12]}")) == (
        [first],
        [second, first],
        ids[2:],
    )
    assert (
        problem(api.http.post("/v1/jobs?label=a", json=QUICK | {"label": "b"}), 422)["errors"][0]["pointer"] == "/label"
    )
    assert problem(api.http.get(f"/v1/jobs/{first}?wait=soon"), 422)["errors"][0]["parameter"] == "wait"


@pytest.mark.parametrize(("own", "asked", "limit"), [(None, 5, 5), (7, 5, 7), (None, 1e9, 4 * 3600)])
def test_the_address_may_hold_a_time_limit_for_a_stop_that_has_none(api, own, asked, limit):
    request = QUICK | {"stop": QUICK["stop"] | {"max_seconds": own}}

    job = api.http.post("/v1/jobs", params={"max_seconds": asked, "wait": 60}, json=request).json()

    assert job["request"]["stop"]["max_seconds"] == limit
    assert job["result"]["stop_reason"] == "max_iterations"


def test_progress_has_the_seconds_left(api, running):
    assert 200 < api.job(running)["progress"]["seconds_left"] <= ENDLESS["stop"]["max_seconds"]


def test_iterations_come_in_pages(api):
    path = f"/v1/jobs/{api.price(iterating(6))['id']}/iterations"

    pages = [api.get(path, params={"after": after, "limit": 3}) for after in (0, 3, 6)]

    assert [[item["iteration"] for item in page["items"]] for page in pages] == [[1, 2, 3], [4, 5, 6], []]
    assert [page["next"] for page in pages] == [3, None, None]


def test_events_replay_from_the_first_or_after_the_last_one_seen(api):
    job_id = api.submit(QUICK)

    *iterations, completed = events = list(api.events(job_id))

    assert iterations == [("iteration", str(item["iteration"]), item) for item in api.iterations(job_id)]
    assert (completed[0], completed[2]) == ("completed", api.job(job_id))
    assert list(api.events(job_id, {"Last-Event-ID": events[2][1]})) == events[3:]
    assert api.http.get(f"/v1/jobs/{job_id}/events", headers={"Last-Event-ID": completed[1]}).status_code == 204


def test_cancel_keeps_the_price_so_far_and_ends_the_stream(api, running):
    events = api.events(running)
    assert next(events)[:2] == ("iteration", "1")

    api.cancel(running)

    *_, (_, _, last), (_, _, job) = events
    assert (job["status"], job["result"]["stop_reason"]) == ("canceled", "canceled")
    assert (job["result"]["price"], job["result"]["iterations"]) == (last["price"], last["iteration"])
    assert api.cancel(running) == job


def test_cancel_leaves_a_finished_job_as_it_is(api):
    job = api.price(QUICK)

    assert api.cancel(job["id"]) == job


@pytest.mark.parametrize("job_id", ["0" * 32, "nonsense", "0" * 32 + ":iterations"])
@pytest.mark.parametrize(
    ("method", "tail"), [("GET", ""), ("GET", "/iterations"), ("GET", "/events"), ("POST", "/cancel")]
)
def test_an_unknown_job_is_404(api, job_id, method, tail):
    assert "expired" in problem(api.http.request(method, f"/v1/jobs/{job_id}{tail}"), 404)["detail"]


@pytest.mark.parametrize(("name", "value"), [("status", "done"), ("limit", 0), ("limit", "x"), ("cursor", "-1")])
def test_a_bad_parameter_is_named(api, name, value):
    assert problem(api.http.get("/v1/jobs", params={name: value}), 422)["errors"][0]["parameter"] == name


def test_unknown_routes_and_methods_are_problems_too(api):
    problem(api.http.get("/v2/jobs"), 404)
    reply = api.http.delete("/v1/jobs")
    problem(reply, 405)
    assert set(reply.headers["Allow"].split(", ")) == {"GET", "POST"}


@pytest.mark.parametrize(
    ("body", "content_type"),
    [
        (CLEAN.encode(), "application/x-www-form-urlencoded"),
        (CLEAN.encode(), None),
        (codecs.BOM_UTF8 + CLEAN.encode(), "application/json"),
        (CLEAN.encode("utf-16"), "text/plain"),
        (CLEAN.encode("utf-16-be"), "application/json; charset=utf-16"),
        (CLEAN.replace('"call"', '" Call "').replace('"spot": 50', '"spot": "50"').encode(), "application/json"),
        (json.dumps(QUICK | {"greeks": None, "label": None}).encode(), "application/json"),
    ],
)
def test_a_request_as_people_send_it_gives_the_clean_result(api, body, content_type):
    reply = api.http.post(
        "/v1/jobs", content=body, headers=WAIT | ({"Content-Type": content_type} if content_type else {})
    )

    assert repeatable(reply.json()["result"]) == undisturbed(QUICK)[0]


@pytest.mark.parametrize(
    ("body", "pointer", "cause"),
    [
        (CLEAN.replace("0.3", "-0.3"), "/model/volatility", "0"),
        (CLEAN.replace("volatility", "volatilty"), "/model/volatilty", "volatility"),
        (CLEAN.replace("0.3", '"0,3"'), "/model/volatility", "comma"),
        (CLEAN.replace("0.3", "NaN"), None, "NaN"),
        (CLEAN.replace("0.3", "1e999"), None, "1e999"),
        (CLEAN.replace('"spot": 50', '"spot": 50, "spot": 60'), None, "spot"),
        (CLEAN.replace('"fixings": 16', '"fixings": 1000000000'), "/option/fixings", ""),
        (json.dumps(QUICK | {"stop": {"max_seconds": 1e9}}), "/stop/max_seconds", "at most 14400"),
        (json.dumps(QUICK | {"label": "\ud800"}), None, ""),
        (CLEAN[:-1] + ",\n}", None, "line"),
        ("[" * 100_000, None, "nest"),
        ("[]", "", ""),
        ("", "", "nothing to read"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_a_refusal_names_the_place_and_the_cause(api, body, pointer, cause):
    errors = problem(api.http.post("/v1/jobs", content=body), 422)["errors"]

    assert any(pointer in (None, error["pointer"]) and cause in error["detail"] for error in errors), errors


def test_a_body_of_too_many_values_is_refused_unread(api):
    assert "500,000 values" in problem(api.http.post("/v1/jobs", content="[" + "0," * 500_001), 413)["detail"]


def test_clients_that_leave_their_streams_cost_nothing_afterwards(api, running):
    def leave_at_once(_):
        with api.http.stream("GET", f"/v1/jobs/{running}/events") as reply:
            return reply.status_code

    with ThreadPoolExecutor(20) as clients:
        assert set(clients.map(leave_at_once, range(100))) == {200}

    until(lambda: api.metrics()["stratprice_open_streams"] == 0)
    assert next(api.events(running))[1] == "1"


def test_metrics_count_what_happened(api):
    before = api.metrics()
    api.price(QUICK)
    after = api.metrics()

    for name in ("jobs_submitted_total", "job_waiting_seconds_count", 'jobs_finished_total{status="succeeded"}'):
        assert after[f"stratprice_{name}"] == before[f"stratprice_{name}"] + 1
    assert after["stratprice_job_running_seconds_sum"] > before["stratprice_job_running_seconds_sum"]
    assert (after["stratprice_workers"], after["stratprice_queue_length"]) == (2, 0)
    kinds = {family.name: family.type for family in text_string_to_metric_families(api.http.get("/metrics").text)}
    assert (kinds["stratprice_job_retries"], kinds["stratprice_job_running_seconds"]) == ("counter", "histogram")


def test_the_log_follows_a_job_by_its_id(service, api):
    job_id = api.price(QUICK)["id"]

    until(lambda: len(service.entries(job_id)) == 3)

    assert {entry["message"].split()[1] for entry in service.entries(job_id)} == {"accepted", "started", "succeeded"}


def test_the_method_simulation_gives_the_price_of_auto_and_both_name_their_engine(service):
    named, chosen = (service.api.price(QUICK | {"method": method})["result"] for method in ("simulation", "auto"))

    assert (named["method"]["type"], named["engine"], chosen["engine"]) == ("simulation",) * 3
    assert named["price"] == chosen["price"]
