"""The service under many clients and streams, and its workers' throughput beside bare processes.

python -m benchmarks.load [--only clients|throughput]
"""

import argparse
import multiprocessing
import os
import sys
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

from harness.launcher import Redis, Service, Workers, until
from harness.workloads import ENDLESS, iterating, iterations_lasting
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request
from stratprice.warmup import warm_up

JOBS, CLIENTS, STREAMS = 2000, 50, 200
# Memory is flat if the last quarter of the load takes at most this much more than the second.
MOST_GROWTH = 1.1
LEAST_THROUGHPUT = 0.85
ROUNDS, JOBS_A_ROUND = 3, 20


def clients(folder):
    """Half the clients wait for each job and half only submit, while 200 streams follow one long job."""
    statuses, memory, done = Counter(), [], threading.Event()
    with Service(folder, workers=2) as service, ThreadPoolExecutor(STREAMS + CLIENTS + 1) as threads:
        api = service.api
        parts = {role: service.parts(role) for role in ("api", "worker", "valkey-server")}
        # Small iterations, so that this process can read 200 copies of them.
        long_job = api.submit(ENDLESS | {"method": {"type": "monte_carlo", "samples_per_iteration": 500_000}})

        def follow():
            return [event_id for _, event_id, _ in api.events(long_job)]

        def submit(client):
            headers = {"Prefer": "wait=60"} if client % 2 else {}
            seeds = range(client, JOBS, CLIENTS)
            return [api.http.post("/v1/jobs", json=iterating(5, seed), headers=headers).status_code for seed in seeds]

        def watch_memory():
            while not done.wait(0.25):
                memory.append({role: max(part.memory_info().rss for part in found) for role, found in parts.items()})

        streams = [threads.submit(follow) for _ in range(STREAMS)]
        try:
            until(lambda: api.metrics()["stratprice_open_streams"] == STREAMS, pause=0.2)
            threads.submit(watch_memory)
            began = time.monotonic()
            for replies in threads.map(submit, range(CLIENTS)):
                statuses.update(replies)
            succeeded = 'stratprice_jobs_finished_total{status="succeeded"}'
            until(lambda: api.metrics()[succeeded] == JOBS, seconds=240, pause=0.2)
            seconds, still_open = time.monotonic() - began, api.metrics()["stratprice_open_streams"]
        finally:
            done.set()
            api.cancel(long_job)
        expected = [str(item["iteration"]) for item in api.iterations(long_job)] + ["completed"]
        whole = sum(stream.result() == expected for stream in streams)

    print(f"{JOBS} jobs from {CLIENTS} clients succeeded in {seconds:.0f} s; replies by status: {dict(statuses)}")
    print(f"{still_open:.0f} streams stayed open, and {whole} gave all {len(expected)} events in order")
    quarter, flat = len(memory) // 4, True
    for role in parts:
        peaks = [max(sample[role] for sample in memory[n * quarter :][:quarter]) / 2**20 for n in range(4)]
        print(f"peak memory of the {role} in each quarter, MB:", *(f"{peak:.0f}" for peak in peaks))
        flat &= role == "valkey-server" or peaks[3] <= MOST_GROWTH * peaks[1]  # that one holds the jobs
    return flat and max(statuses) < 300 and still_open == whole == STREAMS


def start_bare_process():
    os.setsid()  # as each `worker` command is started: Linux shares a busy machine's time out by session
    warm_up()


def price_on_one_thread(request):
    run = Pricing(parse_request(request), threads=lambda: 1)
    while not run.finished:
        run.step()
    return run.result().seconds


def throughput(folder):
    """The two sides take turns, so that a change in the machine's speed falls on both."""
    iterations = iterations_lasting(1)
    requests = [iterating(iterations, seed) for seed in range(JOBS_A_ROUND)]
    ratios = []
    with (
        multiprocessing.get_context("spawn").Pool(2, start_bare_process) as bare,
        Redis(folder / "redis") as redis,
        Workers(folder / "one", redis.url),
        Workers(folder / "two", redis.url),
        Service(folder / "api", workers=0, redis_url=redis.url) as service,
    ):
        until(lambda: service.api.metrics()["stratprice_workers"] == 2, seconds=300, pause=0.5)
        bare.map(price_on_one_thread, requests[:2], chunksize=1)
        print("Redis", redis.client.info("server")["redis_version"], "with appendfsync always")
        for _ in range(ROUNDS):
            began = time.monotonic()
            job_seconds = median(bare.map(price_on_one_thread, requests, chunksize=1))
            halfway = time.monotonic()
            ids = [service.api.submit(request) for request in requests]
            computing = sum(service.api.finish(job_id)["result"]["seconds"] for job_id in ids)
            served = time.monotonic() - halfway
            ratios.append((halfway - began) / served)
            print(f"{len(requests)} jobs of {job_seconds:.2f} s: workers reach {ratios[-1]:.0%} of bare processes")
            # Other work on the machine sways the ratio above, but hardly this.
            print(f"  they were computing for {computing / (2 * served):.0%} of the time")
    print(f"median: {median(ratios):.0%}")
    return median(ratios) >= LEAST_THROUGHPUT


def main():
    parts = {"clients": clients, "throughput": throughput}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder:
        met = [part(Path(folder, name)) for name, part in parts.items() if only in (None, name)]
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
