"""One service, as a user with the least ACL, while its Redis fails over, fills up and has its rights changed."""

import json
import subprocess
from pathlib import Path

import pytest

from harness.launcher import COMMAND, Replicated, Service, until
from harness.workloads import CONTRACT, ENDLESS, QUICK, iterating, undisturbed
from tests.worker.acl import LEAST, LOGIN, grant
from worker.history import is_kept


@pytest.fixture(scope="module")
def pair(tmp_path_factory):
    with Replicated(tmp_path_factory.mktemp("pair")) as servers:
        for server in (servers.primary, servers.replica):
            grant(server, *LEAST)
        yield servers


@pytest.fixture(scope="module")
def shared(pair, tmp_path_factory):
    url = pair.url.replace("://", f"://{LOGIN}@")
    with Service(tmp_path_factory.mktemp("service"), redis_url=url) as running:
        yield running


@pytest.fixture
def api(pair, shared):
    until(lambda: shared.api.answers("/readyz"))
    yield shared.api
    for server in (pair.primary, pair.replica):
        grant(server, *LEAST)
    pair.primary.client.config_set("maxmemory", 0)


@pytest.fixture
def troubles(shared):
    """The warnings and errors logged since the test began."""
    start = len(shared.log)
    entries = lambda: map(json.loads, shared.log[start:].split("\n")[:-1])  # noqa: E731
    return lambda: [entry["message"] for entry in entries() if entry["level"] != "info"]


def test_the_least_acl_is_enough_for_jobs_streams_and_crashes(pair, shared, api):
    assert '"level": "warning"' not in shared.log
    job_id = api.submit(ENDLESS)
    assert next(api.events(job_id))[0] == "iteration"
    api.cancel(api.submit(QUICK))
    shared.parts("worker")[0].kill()
    until(lambda: api.job(job_id)["attempts"] == 2)

    assert api.cancel(job_id)["result"]
    assert api.price(QUICK)["status"] == "succeeded"
    assert api.metrics()["stratprice_job_retries_total"] == 1
    # The client tries these on each connection, and does without them.
    assert {entry["object"].partition("|")[0] for entry in pair.primary.client.acl_log(100)} <= {"client"}


def test_jobs_carry_on_across_a_failover(pair, api, troubles):
    running = api.submit(ENDLESS)
    until(lambda: api.job(running)["progress"])

    pair.fail_over()

    later, reached = api.submit(QUICK), api.job(running)["progress"]["iteration"]
    until(lambda: api.job(running)["progress"]["iteration"] > reached)
    last = api.cancel(running)["result"]["iterations"]
    assert [item["iteration"] for item in api.iterations(running)] == [*filter(is_kept, range(1, last)), last]
    assert api.finish(later)["status"] == "succeeded"
    assert all("read-only replica" in message for message in troubles())

    pair.fail_over()  # with the worker waiting for a ticket

    assert api.price(QUICK)["status"] == "succeeded"


def test_rq_suspend_is_ignored(pair, api):
    rq = [Path(COMMAND).with_name("rq"), "suspend", "--url", pair.primary.url]
    subprocess.run(rq, check=True, capture_output=True)

    # RQ looks between jobs.
    assert [api.price(QUICK)["status"] for _ in range(2)] == ["succeeded"] * 2
    assert pair.primary.client.delete("rq:suspended")


def test_a_user_without_channels_can_follow_a_job_to_its_end(pair, api, troubles):
    for server in (pair.primary, pair.replica):
        grant(server, "~*", "+@all")
    job_id = api.submit(ENDLESS)
    events = api.events(job_id)
    next(events)

    api.cancel(job_id)

    *_, (_, _, job) = events
    assert (job["status"], job["attempts"]) == ("canceled", 1)
    assert api.price(QUICK)["status"] == "succeeded"
    assert not any("Job" in message or "ACL" in message for message in troubles())


def test_a_right_taken_away_is_named_once_and_leaves_no_half_job(pair, api, troubles):
    before = set(pair.primary.client.keys("stratprice:job*"))
    grant(pair.primary, "~stratprice:*", "&*", "+@all")

    for reply in (api.http.post("/v1/jobs", json=QUICK), api.http.get("/readyz"), api.http.get("/readyz")):
        assert reply.status_code == 503
        assert "~rq:*" in reply.json()["detail"]
    assert api.answers("/v1/jobs")
    assert set(pair.primary.client.keys("stratprice:job*")) == before
    until(lambda: any("ACL" in message for message in troubles()))

    grant(pair.primary, *LEAST)

    assert api.price(QUICK)["status"] == "succeeded"
    [message] = [message for message in troubles() if "read-only replica" not in message]
    assert "~rq:*" in message


def test_below_maxmemory_room_is_kept_for_every_accepted_job(pair, shared, api, troubles):
    client = pair.primary.client
    # Whole, the vectors of a few of these would take all the room.
    wide = iterating(3) | {"option": CONTRACT["option"] | {"fixings": 4000}}
    wide["method"] = {"type": "adaptive_stratification", "strata": 2, "samples_per_iteration": 64}
    [worker] = shared.parts("worker")
    worker.suspend()
    client.setrange("another application", 2**22, "x")
    client.config_set("maxmemory", int((client.info()["used_memory"] + 350_000) / 0.7))
    accepted = []
    while (reply := api.http.post("/v1/jobs", json=wide)).status_code == 202:
        accepted.append(reply.json()["id"])
    refusals = [reply, api.http.get("/readyz")]
    worker.resume()

    jobs = [api.finish(job_id) for job_id in accepted]

    assert [(reply.status_code, "maxmemory" in reply.text) for reply in refusals] == [(429, True), (503, True)]
    assert len(jobs) > 5
    assert {(job["status"], job["attempts"]) for job in jobs} == {("succeeded", 1)}
    assert {job["result"]["price"] for job in jobs} == {undisturbed(wide)[0]["price"]}
    assert any(job["result"]["directions"] is None for job in jobs)  # The last may fit, as no room is kept for others.
    assert "errorstat_OOM" not in client.info("errorstats")
    assert shared.parts("worker") == [worker]
    assert sum("The job store has only the room" in message for message in troubles()) == 1


def test_a_redis_that_others_have_filled_is_named_once_and_jobs_wait_for_room(pair, api, troubles):
    running, queued = api.submit(iterating(40)), api.submit(QUICK)
    pair.primary.client.config_set("maxmemory", 1)

    until(lambda: any(message.startswith("Redis is at its maxmemory") for message in troubles()))

    for reply, status in ((api.http.post("/v1/jobs", json=QUICK), 429), (api.http.get("/readyz"), 503)):
        assert (reply.status_code, "maxmemory" in reply.text) == (status, True)
    assert api.answers("/v1/jobs")

    pair.primary.client.config_set("maxmemory", 0)

    assert [api.finish(job_id)["status"] for job_id in (running, queued)] == ["succeeded"] * 2
    assert sum(message.startswith("Redis is at its maxmemory") for message in troubles()) == 1
