"""What a job keeps, and how it ends, when a turn is taken in this process."""

import json
from dataclasses import replace

import pytest

from harness.launcher import Redis
from harness.workloads import CONTRACT, QUICK, iterating, repeatable, undisturbed
from stratprice.spec.errors import PricingError
from stratprice.tasks.price import Pricing
from tests.worker.bench import Bench, after_steps
from worker import history
from worker.cores import CoreShare
from worker.hold import Timing
from worker.turn import Turn


def test_a_very_long_run_keeps_numbers_of_three_digits_and_its_last(bench):
    method = {"type": "monte_carlo", "samples_per_iteration": 256}
    job_id = bench.submit({**CONTRACT, "method": method, "stop": {"max_iterations": 1234}})

    bench.work()

    assert [item["iteration"] for item in bench.iterations(job_id)] == [*range(1, 1001), *range(1010, 1231, 10), 1234]
    assert sum(map(history.is_kept, range(1, 10**5 + 1))) == 1000 + 2 * 900


def test_past_its_size_budget_a_job_keeps_iterations_without_their_vectors(bench, monkeypatch):
    monkeypatch.setattr(history, "FULL_DETAIL_BYTES", 1)
    job_id = bench.submit()
    bench.work(stopping=after_steps(monkeypatch, 2))
    bench.work()

    first, *later = undisturbed(QUICK)[1]
    assert bench.iterations(job_id) == [first] + [item | dict.fromkeys(history.VECTORS) for item in later]
    assert bench.job(job_id)["progress"] == later[-1]


def test_a_job_that_starts_when_the_store_is_full_keeps_no_vectors_but_its_result(bench):
    bench.policy = replace(bench.policy, max_store_bytes=bench.client.info("memory")["used_memory"] + 2**20)
    job_id = bench.submit()
    bench.client.set("ballast", bytes(2**22))

    bench.work()

    assert [item["directions"] for item in bench.iterations(job_id)] == [None] * 5
    assert bench.job(job_id)["result"]["directions"]


def test_a_job_with_no_room_for_its_state_keeps_its_worker_and_ends_with_its_price(launch):
    bench, request = Bench(launch(Redis, options=())), iterating(40)
    job_id, _ = bench.submit(request), bench.submit()
    turn = Turn(bench.ledger, bench.claim(), Timing(1e-9, 60), threads=lambda _: 1, stopping=lambda: False)
    turn.renew_lease()  # it learns that another job waits
    bench.client.setrange("ballast", 2**24, "x")
    bench.client.config_set("maxmemory", int(bench.client.info()["used_memory"] / 0.9))

    turn.take()

    result, iterations = undisturbed(request)
    assert repeatable(bench.job(job_id)["result"]) == result | {"directions": None, "drift": None}
    assert bench.iterations(job_id) == [iterations[-1] | dict.fromkeys(history.VECTORS)]


def test_a_state_of_another_release_starts_the_job_again_from_its_seed(bench, monkeypatch):
    job_id = bench.submit(iterating(9))
    bench.work(stopping=after_steps(monkeypatch, 4))
    record = f"stratprice:job:{job_id}"
    bench.client.hset(record, "state", json.dumps(json.loads(bench.client.hget(record, "state")) | {"format": -1}))

    bench.work()

    assert (repeatable(bench.job(job_id)["result"]), bench.iterations(job_id)) == undisturbed(iterating(9))


def test_the_limit_on_run_time_ends_a_job_that_has_no_budget(bench):
    bench.policy = replace(bench.policy, max_run_seconds=0.3)
    job_id = bench.submit({**QUICK, "stop": {"abs_error": 1e-12}})

    bench.work()

    job = bench.job(job_id)
    assert (job["status"], job["result"]["stop_reason"]) == ("succeeded", "max_seconds")


def test_a_run_stuck_past_the_limit_is_failed_by_the_thread_that_holds_its_lease(bench):
    job_id = bench.submit()
    overdue = replace(bench.claim(), time_limit=-1000)
    turn = Turn(bench.ledger, overdue, Timing(60, 60), threads=lambda _: 1, stopping=lambda: False)

    turn.renew_lease()

    assert bench.job(job_id)["error"]["code"] == "timed_out"
    assert turn.interrupted()


@pytest.mark.parametrize(
    ("fault", "code"),
    [
        (PricingError("overflow", "too large"), "overflow"),
        (MemoryError(), "out_of_memory"),
        (ZeroDivisionError(), "internal_error"),
    ],
)
def test_a_fault_in_the_run_fails_the_job_and_keeps_its_iterations(bench, monkeypatch, fault, code):
    job_id, is_time = bench.submit(), after_steps(monkeypatch, 2)
    step = Pricing.step

    def failing(run):
        if is_time():
            raise fault
        return step(run)

    monkeypatch.setattr(Pricing, "step", failing)
    bench.work()

    job = bench.job(job_id)
    assert (job["status"], job["error"]["code"], job["result"]) == ("failed", code, None)
    assert len(bench.iterations(job_id)) == 2


@pytest.mark.parametrize(
    ("busy", "elsewhere", "threads"),
    [
        ([2], 0, [8]),
        ([0, 3], 0, [4, 4]),
        ([0, 1, 5], 0, [3, 3, 2]),
        (range(8), 0, [1] * 8),
        (range(10), 0, [1] * 10),
        ([0], 1, [4]),
        ([0, 1], 20, [1, 1]),
    ],
)
def test_running_jobs_share_the_cores_without_oversubscribing_them(busy, elsewhere, threads):
    cores = CoreShare(workers=10, pool_cores=8, machine_cores=8)
    for slot in busy:
        cores.set_busy(slot, True)

    assert [cores.threads(slot, elsewhere) for slot in busy] == threads


def test_a_container_keeps_to_its_quota_on_a_larger_machine():
    cores = CoreShare(workers=2, pool_cores=2, machine_cores=64)
    cores.set_busy(0, True)

    assert cores.threads(0, busy_elsewhere=10) == 2
