"""Jobs and books under random kills of every part: none may be lost, end twice, or differ from its undisturbed twin.

python -m benchmarks.chaos [--jobs 2000] [--seed 1]

Half of the jobs go to the embedded server, and half to a Redis that also fails over to its replica. A book follows
each fiftieth job.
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
import numpy as np
import psutil

import stratprice
from harness.launcher import Replicated, Service, is_alive, until
from harness.workloads import CONTRACT, iterating, repeatable, undisturbed
from worker.book_forms import MOST_DRAWS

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
JOBS_PER_BOOK, TRADES = 50, 40
PUT = {"type": "european", "put_call": "put", "strike": 50, "maturity": 1}
BOOK_OPTIONS = [PUT, CONTRACT["option"], PUT | {"type": "bermudan", "exercise": 6}]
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


def make_book(seed, rng):
    markets = {model["type"]: model for model in MODELS}
    trades = [
        {"market": rng.choice(list(markets)), "option": rng.choice(BOOK_OPTIONS) | {"strike": rng.randint(40, 60)}}
        for _ in range(TRADES)
    ]
    return {"markets": markets, "defaults": {"seed": seed, "stop": {"abs_error": 0.05}}, "trades": trades}


def submit_all(api, requests, books):
    """Submit as a careful client does: again, with the same key, until the answer is 202. Returns both lists of ids."""

    def attempt(kind, number, body):
        with suppress(httpx.TransportError):
            reply = api.http.post(f"/v1/{kind}", json=body, headers={"Idempotency-Key": f"{kind} {number}"})
            return None if reply.status_code == 503 else reply.raise_for_status().json()["id"]

    ids, book_ids = [], []
    for number, request in enumerate(requests):
        ids.append(until(partial(attempt, "jobs", number, request), seconds=120, pause=0.1))
        if number % JOBS_PER_BOOK == 0:
            book = books[len(book_ids)]
            book_ids.append(until(partial(attempt, "books", number, book), seconds=120, pause=0.1))
        time.sleep(SUBMIT_SECONDS)
    return ids, book_ids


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


def finished(api):
    """Every finished job and book by its id; fewer while the service is down."""
    found = {}
    for kind in ("jobs", "books"):
        page = {"next": ""}
        with suppress(httpx.HTTPError):
            while page["next"] is not None:
                page = api.get(f"/v1/{kind}", params={"limit": 1000, "cursor": page["next"]})
                found |= {item["id"]: item for item in page["items"] if item["finished_at"]}
    return found


def as_a_book_keeps_it(result):
    """The service leaves a trade's long vectors out."""
    long = [name for name in ("directions", "drift") if np.size(result[name] or []) > MOST_DRAWS]
    return repeatable(result) | dict.fromkeys(long)


def faults_of_book(book, stored, trades, events):
    twin = stratprice.price_book(book)
    results = [as_a_book_keeps_it(trade.result.model_dump(mode="json")) for trade in twin.trades]
    return {
        "trades unlike their twins": sum(
            trade["status"] != "succeeded" or repeatable(trade["result"]) != result
            for trade, result in zip(trades, results, strict=True)
        ),
        "books with other totals": stored["totals"] != twin.totals.model_dump(mode="json"),
        "books without one event a trade": sorted(events) != list(range(TRADES)),
    }


def run_under_faults(store, requests, rng):
    """Print what became of the jobs and books, and return whether anything was wrong."""
    faults, first_seen, began = Counter(), {}, time.monotonic()
    books = [make_book(request["seed"], rng) for request in requests[::JOBS_PER_BOOK]]

    with ExitStack() as running:
        folder = Path(running.enter_context(tempfile.TemporaryDirectory()))
        pair = running.enter_context(Replicated(folder / "redis")) if store == "replicated" else None
        service = running.enter_context(Service(folder, workers=2, redis_url=pair and pair.url))
        background = running.enter_context(ThreadPoolExecutor(16))
        api = service.api
        submitted = background.submit(submit_all, api, requests, books)
        last_progress = time.monotonic()
        while len(first_seen) < len(requests) + len(books) and time.monotonic() - last_progress < 120:
            time.sleep(rng.uniform(*PAUSE_SECONDS))
            if new := {key: item for key, item in finished(api).items() if key not in first_seen}:
                first_seen, last_progress = first_seen | new, time.monotonic()
            fault = rng.choice(FAULTS + STORE_FAULTS[store])
            faults[fault] += strike(service, pair, fault, rng, background)
        (ids, book_ids), seconds = submitted.result(), time.monotonic() - began
        time.sleep(FROZEN_SECONDS + 2)  # frozen workers wake, and get their chance to write
        until(lambda: api.answers("/readyz"))
        ended, metrics = finished(api), api.metrics()
        streams = {job_id: api.iterations(job_id) for job_id in ids if job_id in ended}
        trades = {book_id: api.trades(book_id) for book_id in book_ids if book_id in ended}
        events = {
            book_id: [data["index"] for name, _, data in api.events(book_id, kind="books") if name == "trade"]
            for book_id in trades
        }

    def counted(event):
        prefixes = tuple(f"stratprice_{kind}_{event}_total" for kind in ("jobs", "books"))
        return int(sum(value for name, value in metrics.items() if name.startswith(prefixes)))

    wrong = Counter(
        {
            "lost": len({*ids, *book_ids} - ended.keys()),
            "stored twice": counted("submitted") - len(ids) - len(book_ids),
            "ended twice": counted("finished") - len(ended),
            "changed after ending": sum(ended.get(key) != item for key, item in first_seen.items()),
        }
    )
    for job_id, request in zip(ids, requests, strict=True):
        if job := ended.get(job_id):
            result, iterations = undisturbed(request)
            wrong["unlike its twin"] += job["status"] != "succeeded" or repeatable(job["result"]) != result
            wrong["with another stream"] += streams[job_id] != iterations
    for book_id, book in zip(book_ids, books, strict=True):
        if book_id in ended:
            wrong.update(faults_of_book(book, ended[book_id], trades[book_id], events[book_id]))

    print(f"{store}: {len(ids)} jobs and {len(books)} books in {seconds:.0f} s")
    print(f"{faults.total()} faults: {dict(faults)}")
    print("jobs by attempts:", dict(sorted(Counter(ended[job_id]["attempts"] for job_id in streams).items())))
    print(", ".join(f"{count:d} {what}" for what, count in wrong.items()), flush=True)
    return any(wrong.values())


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--jobs", type=int, default=2000)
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
