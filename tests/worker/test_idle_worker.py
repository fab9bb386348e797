"""What a worker does once the queue is empty."""

import sys

from harness.launcher import START_SECONDS, Process, until

# Keeps a line in the log for each release. How much memory that gives back is measured by benchmarks/idle_memory.py.
POOL = """
from app.cli import main
from worker import rq_worker

def release(original=rq_worker.release_freed_memory):
    original()
    print("released", flush=True)

rq_worker.release_freed_memory = release
main()
"""


def test_it_releases_memory_after_its_last_job_and_takes_the_next(bench, launch):
    first = bench.submit()
    command = [sys.executable, "-c", POOL, "worker", "--workers", "1", "--redis-url", bench.url]
    pool = launch(lambda folder: Process(command, folder))

    until(lambda: "released" in pool.log, START_SECONDS)

    assert bench.job(first)["status"] == "succeeded"
    [worker] = pool.parts("worker")
    second = bench.submit()
    until(lambda: pool.log.count("released") == 2)
    assert bench.job(second)["status"] == "succeeded"
    assert pool.parts("worker") == [worker]
