"""Jobs under random kills of every part: none may be lost, end twice, or differ from its undisturbed twin.

python -m benchmarks.chaos [--jobs 500] [--seed 1]

Half of the jobs go to the embedded server, and half to a Redis that also fails over to its replica.
"""

import argparse
import random
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress
from functools import partial
from pathlib import Path

import httpx
import psutil

import stratprice
from tests.launcher import Replicated, Service, is_alive, until
from tests.workloads import CONTRACT, iterating, repeatable, undisturbed

# "worker" is a forked child and "pool" its parent.
FAULTS = ["worker"] * 3 + ["pool", "api", "frozen worker", "serve", "everything"]
STORE_FAULTS = {"embedded": ["valkey-server"] * 2, "replicated": ["failover", "failover", "primary"]}
METHODS = ["adaptive_stratification", "auto", "monte_carlo"]
MARKET = {"spot": 50, "rate": 0.05}
SURFACE = {"times": [0.25, 1], "spots": [35, 50, 65], "values": [[0.32, 0.22, 0.18], [0.28, 0.21, 0.18]]}
# Without time_steps, so that a job chooses them, and must keep its choice when it resumes.
STEPPED_MODELS = [
    {"type": "heston", "v0": 0.04, "kappa": 2, "theta": 0.04, "sigma": 0.4, "rho": -0.6, **MARKET},
    {"type": "local_volatility", "surface": SURFACE, **MARKET},
]
MODELS = [CONTRACT["model"]] * 2 + STEPPED_MODELS
SAMPLES_PER_ITERATION = 20_000
PAUSE_SECONDS = (0.2, 2.0)
SUBMIT_SECONDS = 0.1
FROZEN_SECONDS = 10  # longer than a lease


def make_request(model, method, iterations, seed):
    return iterating(
        iterations, seed, model=model, method={"type": method, "samples_per_iteration": SAMPLES_PER_ITERATION}
    )


def iterations_per_second(model, method, probe=5):
    stratprice.price(make_request(model, method, 1, seed=0))  # loads the kernels
    began = time.process_time()
    stratprice.price(make_request(model, method, probe, seed=0))
    return probe / (time.process_time() - began)


def make_requests(count, rng):
    """Mostly short jobs, and one in ten that saves its state many times."""
    kinds = [(model, method, iterations_per_second(model, method)) for model in MODELS for method in METHODS]
    requests = []
    for number in range(count):
        model, method, rate = rng.choice(kinds)
        seconds = rng.uniform(0.05, 0.3 if number % 10 else 2)
        requests.append(make_request(model, method, round(rate * seconds) + 1, seed=number))
    return requests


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


def strike(service, pair, fault, rng, background):
    """Cause one fault. Returns whether there was a process to strike."""
    if fault == "failover":
        pair.fail_over()
        return True
    if fault == "primary":
        pair.primary.kill()
        pair.primary.start()
        return True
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


def run_under_faults(store, requests, rng):
    """Print what became of the jobs, and return whether anything was wrong."""
    faults, first_seen, began = Counter(), {}, time.monotonic()

    with ExitStack() as running:
        folder = Path(running.enter_context(tempfile.TemporaryDirectory()))
        pair = running.enter_context(Replicated(folder / "redis")) if store == "replicated" else None
        service = running.enter_context(Service(folder, workers=2, redis_url=pair and pair.url))
        background = running.enter_context(ThreadPoolExecutor(16))
        api = service.api
        submitted = background.submit(submit_all, api, requests)
        last_progress = time.monotonic()
        while len(first_seen) < len(requests) and time.monotonic() - last_progress < 120:
            time.sleep(rng.uniform(*PAUSE_SECONDS))
            if new := {key: job for key, job in finished_jobs(api).items() if key not in first_seen}:
                first_seen, last_progress = first_seen | new, time.monotonic()
            fault = rng.choice(FAULTS + STORE_FAULTS[store])
            faults[fault] += strike(service, pair, fault, rng, background)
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

    print(f"{store}: {len(ids)} jobs in {seconds:.0f} s, under {faults.total()} faults: {dict(faults)}")
    print("jobs by attempts:", dict(sorted(Counter(job["attempts"] for job in jobs.values()).items())))
    print(", ".join(f"{count} {what}" for what, count in wrong.items()))
    return any(wrong.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=500)
    parser.add_argument("--seed", type=int, default=1)
    options = parser.parse_args()
    rng = random.Random(options.seed)
    requests, half = make_requests(options.jobs, rng), options.jobs // 2
    print("jobs by model:", dict(Counter(request["model"]["type"] for request in requests)))
    shares = zip(STORE_FAULTS, (requests[:half], requests[half:]), strict=True)
    went_wrong = [run_under_faults(store, share, rng) for store, share in shares]
    return any(went_wrong)


if __name__ == "__main__":
    sys.exit(main())
