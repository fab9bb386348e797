"""Real processes are killed and frozen in the middle of a job, which must end as if nothing had happened."""

import signal
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest

from harness.launcher import Process, Redis, Service, Workers, is_alive, until
from harness.workloads import CONTRACT, ENDLESS, QUICK, iterating, iterations_lasting, repeatable, undisturbed
from worker.connection import connect
from worker.embedded import socket_url

SHORT_LEASE = {"STRATPRICE_LEASE_SECONDS": 2}


class Twin:
    """A job that lasts long enough to be interrupted, and what it gives when it is not."""

    def __init__(self):
        self.request = iterating(iterations_lasting(1.8))
        self.result, self.iterations = undisturbed(self.request)

    def begin(self, api):
        job_id = api.submit(self.request)
        until(lambda: api.job(job_id)["progress"], what="the first saved progress")
        return job_id

    def check(self, api, job_id):
        until(lambda: api.answers(f"/v1/jobs/{job_id}"), what="the API and Redis")
        job = api.finish(job_id)
        assert job["status"] == "succeeded", job["error"]
        assert repeatable(job["result"]) == self.result
        assert api.iterations(job_id) == self.iterations
        return job


@pytest.fixture(scope="module")
def twin():
    return Twin()


@pytest.fixture(scope="module")
def shared(tmp_path_factory):
    with Service(tmp_path_factory.mktemp("crashes")) as running:
        yield running


@pytest.fixture
def victim(shared):
    """A service with one worker and default settings, started again if the last test ended it."""
    if shared.popen.poll() is not None:
        shared.start()
    until(lambda: shared.parts("worker") and shared.api.answers("/readyz"))
    return shared


def messages_about(process, job_id):
    return [entry["message"] for entry in process.entries(job_id)]


@pytest.mark.parametrize(("role", "attempts"), [("worker", 2), ("pool", 2), ("api", 1), ("valkey-server", 1)])
def test_a_killed_part_is_restarted_and_the_job_ends_as_its_twin(victim, twin, role, attempts):
    job_id = twin.begin(victim.api)
    [part] = victim.parts(role)
    part.kill()

    job = twin.check(victim.api, job_id)

    assert job["attempts"] == attempts
    assert until(lambda: [process for process in victim.parts(role) if process != part])
    if attempts > 1:
        assert "Job resumed (attempt 2)" in messages_about(victim, job_id)


def test_an_open_stream_loses_and_repeats_nothing_across_crashes(victim, twin):
    job_id = twin.begin(victim.api)
    events = victim.api.events(job_id)
    seen = [next(events)]
    for part in victim.parts("worker") + victim.parts("valkey-server"):
        part.kill()
    *iterations, (last, _, job) = [*seen, *events]

    assert [data for _, _, data in iterations] == twin.iterations
    assert (last, job["attempts"]) == ("completed", 2)


def test_after_everything_is_killed_the_job_is_back_at_the_head_within_20_seconds(victim, twin):
    interrupted = twin.begin(victim.api)
    waiting = [victim.api.submit(ENDLESS) for _ in range(2)]
    victim.kill()

    # Without workers, so that the queue can be seen.
    with Process([*victim.command, "--workers", 0], victim.folder):
        until(lambda: victim.api.answers("/healthz"))
        until(lambda: victim.api.job(interrupted)["status"] == "queued", seconds=20)
        with connect(socket_url(victim.data_dir)) as client:
            tickets = client.lrange("rq:queue:stratprice", 0, -1)
        assert [ticket.decode().partition("-")[0] for ticket in tickets] == [interrupted, *waiting]
        for job_id in waiting:
            victim.api.cancel(job_id)

    assert twin.check(victim.start().api, interrupted)["attempts"] == 2


def test_a_job_that_keeps_killing_its_worker_fails_with_a_reason(victim):
    # One iteration of it takes many seconds, so no attempt saves any progress.
    heavy = {**ENDLESS, "option": CONTRACT["option"] | {"fixings": 2000}}
    job_id = victim.api.submit(heavy | {"method": {"type": "monte_carlo", "samples_per_iteration": 4_000_000}})

    def kill_its_worker():
        job = victim.api.job(job_id)
        if job["status"] == "running":
            for worker in victim.parts("worker"):
                with suppress(psutil.NoSuchProcess):
                    worker.kill()
        return job if job["finished_at"] else None

    job = until(kill_its_worker, seconds=60)

    assert (job["status"], job["attempts"], job["error"]["code"]) == ("failed", 5, "worker_died")
    assert victim.api.price(QUICK)["status"] == "succeeded"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGINT])
def test_a_signal_to_stop_hands_the_job_back_and_leaves_no_process(victim, twin, number):
    job_id = twin.begin(victim.api)
    family = victim.family()
    stream = victim.api.events(job_id)
    next(stream)

    victim.popen.send_signal(number)

    assert victim.popen.wait(10) == 0
    assert not any(map(is_alive, family))
    assert "completed" not in [name for name, _, _ in stream]  # it ends cleanly, for the client to resume
    assert any("handed back" in message for message in messages_about(victim, job_id))
    twin.check(victim.start().api, job_id)


def test_the_children_of_a_killed_serve_end_by_themselves(victim, twin):
    job_id = twin.begin(victim.api)
    family = victim.family()

    victim.popen.kill()

    until(lambda: not any(map(is_alive, family)), seconds=15)
    victim.popen.wait()
    twin.check(victim.start().api, job_id)


def test_two_services_cannot_share_a_data_folder(victim, launch):
    second = launch(lambda folder: Process([*victim.command, "--port", 0], folder))

    assert second.popen.wait(30) == 1
    assert "Another `stratprice serve` is using" in second.log
    assert victim.api.price(QUICK)["status"] == "succeeded"


def test_a_frozen_worker_loses_its_job_and_can_write_nothing_when_it_wakes(launch, twin):
    service = launch(Service, workers=2, env=SHORT_LEASE)
    job_id = twin.begin(service.api)
    [pid] = [entry["pid"] for entry in service.entries(job_id) if "Job started" in entry["message"]]
    frozen = psutil.Process(pid)
    frozen.suspend()
    until(lambda: service.api.job(job_id)["attempts"] == 2)

    frozen.resume()

    until(lambda: any("no longer this worker's" in message for message in messages_about(service, job_id)))
    twin.check(service.api, job_id)
    assert service.api.metrics()['stratprice_jobs_finished_total{status="succeeded"}'] == 1

    # Nor can a frozen worker hold up a cancel, or the exit.
    job_id = service.api.submit(ENDLESS)
    until(lambda: service.api.job(job_id)["progress"])
    for worker in service.parts("worker"):
        worker.suspend()
    service.api.cancel(job_id)
    job = service.api.finish(job_id)
    assert (job["status"], job["result"]["stop_reason"]) == ("canceled", "canceled")
    assert job["result"]["price"] == job["progress"]["price"]
    assert service.stop(seconds=10) == 0


def test_while_redis_is_away_the_api_answers_503_and_then_recovers(launch, twin):
    password = "s3cret-pass"
    redis = launch(Redis, password=password)
    workers = launch(Workers, redis.url)
    service = launch(Service, workers=0, redis_url=redis.url)
    api = service.api
    workers.wait_until_ready()
    job_id = twin.begin(api)

    with ThreadPoolExecutor() as background:
        waiter = background.submit(api.http.post, "/v1/jobs", json=QUICK, headers={"Prefer": "wait=30"})
        until(lambda: api.metrics()["stratprice_jobs_submitted_total"] == 2)
        redis.kill()
        accepted = waiter.result()

    assert accepted.status_code in (200, 202)  # it was stored, so it must not look refused
    for reply in (api.http.post("/v1/jobs", json=QUICK), api.http.get(f"/v1/jobs/{job_id}"), api.http.get("/readyz")):
        assert (reply.status_code, reply.headers["Retry-After"]) == (503, "1")
        assert reply.headers["Content-Type"] == "application/problem+json"
    assert api.answers("/healthz")

    redis.start()

    twin.check(api, job_id)
    assert api.finish(accepted.json()["id"])["status"] == "succeeded"
    assert workers.stop(seconds=10) == 0
    assert not api.answers("/readyz")
    assert "Redis is away" in service.log
    assert password not in service.log + workers.log


def test_a_long_job_yields_its_worker_and_still_ends_as_its_twin(launch, twin):
    api = launch(Service, env={"STRATPRICE_TURN_SECONDS": 0.2}).api
    endless = [api.submit(ENDLESS) for _ in range(2)]
    job_id = api.submit(twin.request)

    assert api.price(QUICK)["status"] == "succeeded"
    assert not any(api.job(other)["finished_at"] for other in endless)

    for other in endless:  # at least one of them is waiting for its next turn
        job = api.cancel(other)
        assert (job["status"], job["result"]["iterations"]) == ("canceled", job["progress"]["iteration"])
    assert twin.check(api, job_id)["attempts"] == 1
    assert api.metrics()["stratprice_job_yields_total"] >= 2
