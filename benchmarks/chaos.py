"""Jobs under random kills of every part: none may be lost, end twice, or differ from its undisturbed twin.

python -m benchmarks.chaos [--jobs 500] [--seed 1]
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from functools import partial

import httpx
import psutil

from tests.launcher import Service, is_alive, until
from tests.workloads import iterating, iterations_lasting, repeatable, undisturbed

# "worker" is a forked child and "pool" its parent.
FAULTS = ["worker"] * 3 + ["pool", "api", "valkey-server", "valkey-server", "frozen worker", "serve", "everything"]
METHODS = ["adaptive_stratification", "auto", "monte_carlo"]
PAUSE_SECONDS = (0.2, 2.0)
SUBMIT_SECONDS = 0.1
FROZEN_SECONDS = 10  # longer than a lease


def make_requests(count, rng):
    """Mostly short jobs, and one in ten that saves its state many times."""
    one_second = iterations_lasting(1)
    return [
        iterating(round(one_second * rng.uniform(0.05, 0.3 if number % 10 else 2)) + 1, seed=number)
        | {"method": {"type": rng.choice(METHODS), "samples_per_iteration": 20_000}}
        for number in range(count)
    ]


def submit_all(api, requests):
    """Submit as a careful client does: again, with the same key, until the answer is 202."""

    def attempt(number, request):
        with suppress(httpx.TransportError):
            reply = api.http.post("/v1/jobs", json=request, headers={"Idempotency-Key": str(number)})
            return None if reply.status_code == 503 else reply.raise_for_status().json()["id"]

    ids = []
    for number, request in enumerate(requests):
        ids.append(until(partial(attempt, number, request), seconds=120, pause=0.1))
        time.sleep(SUBMIT_SECONDS)
    return ids


def strike(service, fault, rng, background):
    """Cause one fault. Returns whether there was a process to strike."""
    if fault == "everything":
        service.kill()
    elif fault == "serve":
        service.popen.kill()
        service.popen.wait()
    elif targets := service.parts(fault.removeprefix("frozen ")):
        target = rng.choice(targets)
        with suppress(psutil.NoSuchProcess):
            if fault.startswith("frozen"):
                target.suspend()
                background.submit(lambda: time.sleep(FROZEN_SECONDS) or (is_alive(target) and target.resume()))
            else:
                target.kill()
        return True
    else:
        return False
    service.start()
    return True


def finished_jobs(api):
    """Every finished job by its id, or nothing while the service is down."""
    jobs, page = {}, {"next": ""}
    with suppress(httpx.HTTPError):
        while page["next"] is not None:
            page = api.get("/v1/jobs", params={"limit": 1000, "cursor": page["next"]})
            jobs |= {job["id"]: job for job in page["items"] if job["finished_at"]}
    return jobs


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng = random.Random(options.seed)
    requests = make_requests(options.jobs, rng)
    faults, first_seen, began = Counter(), {}, time.monotonic()

    with (
        tempfile.TemporaryDirectory() as folder,
        Service(folder, workers=2) as service,
        ThreadPoolExecutor(16) as background,
    ):
        api = service.api
        submitted = background.submit(submit_all, api, requests)
        last_progress = time.monotonic()
        while len(first_seen) < len(requests) and time.monotonic() - last_progress < 120:
            time.sleep(rng.uniform(*PAUSE_SECONDS))
            if new := {key: job for key, job in finished_jobs(api).items() if key not in first_seen}:
                first_seen, last_progress = first_seen | new, time.monotonic()
            fault = rng.choice(FAULTS)
            faults[fault] += strike(service, fault, rng, background)
        ids, seconds = submitted.result(), time.monotonic() - began
        time.sleep(FROZEN_SECONDS + 2)  # frozen workers wake, and get their chance to write
        until(lambda: api.answers("/readyz"))
        jobs, metrics = finished_jobs(api), api.metrics()
        streams = {job_id: api.iterations(job_id) for job_id in jobs}

    endings = sum(value for name, value in metrics.items() if name.startswith("stratprice_jobs_finished"))
    wrong = Counter(
        {
            "lost": len(set(ids) - jobs.keys()),
            "stored twice": int(metrics["stratprice_jobs_submitted_total"]) - len(ids),
            "ended twice": int(endings) - len(jobs),
            "changed after ending": sum(jobs.get(job_id) != job for job_id, job in first_seen.items()),
        }
    )
    for job_id, request in zip(ids, requests, strict=True):
        if job := jobs.get(job_id):
            result, iterations = undisturbed(request)
            wrong["unlike its twin"] += job["status"] != "succeeded" or repeatable(job["result"]) != result
            wrong["with another stream"] += streams[job_id] != iterations

    print(f"{len(ids)} jobs in {seconds:.0f} s, under {faults.total()} faults: {dict(faults)}")
    print("jobs by attempts:", dict(sorted(Counter(job["attempts"] for job in jobs.values()).items())))
    print(", ".join(f"{count} {what}" for what, count in wrong.items()))
    return any(wrong.values())


if __name__ == "__main__":
    sys.exit(main())
