"""A real pool, on a machine with a quota of one core, whose pricer hangs on one job."""

import sys
from dataclasses import replace

from harness.launcher import START_SECONDS, Process, until
from harness.workloads import QUICK

POOL = """
import threading
from app.cli import main
from stratprice.tasks import cores
from stratprice.tasks.price import Pricing
from worker import hold, rq_worker

def parse_or_hang(data, parse=Pricing.parse):
    return threading.Event().wait() if data.get("label") == "hang" else parse(data)

Pricing.parse = parse_or_hang
hold._OVERDUE_SECONDS = 0
rq_worker._STUCK_SECONDS = -7.5  # with the lease, half a second
cores._tightest_quota = lambda _: 0.5
main()
"""


def test_a_stuck_run_fails_its_job_and_its_worker_is_replaced(bench, launch):
    pool = launch(lambda folder: Process([sys.executable, "-c", POOL, "worker", "--redis-url", bench.url], folder))
    until(lambda: "ready after" in pool.log, START_SECONDS)
    assert "1 worker ready" in pool.log
    [worker] = until(lambda: pool.parts("worker"))
    usual, bench.policy = bench.policy, replace(bench.policy, max_run_seconds=0.1)
    stuck = bench.submit(QUICK | {"label": "hang"})
    bench.policy = usual
    following = bench.submit()

    until(lambda: bench.job(following)["status"] == "succeeded", pause=0.1)

    assert (bench.job(stuck)["error"]["code"], bench.job(stuck)["attempts"]) == ("timed_out", 1)
    assert "Job does not stop; its worker will be replaced" in [entry["message"] for entry in pool.entries(stuck)]
    assert worker not in pool.parts("worker")
