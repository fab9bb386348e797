"""A book through the service, beside bare processes on the same cores; and how it grows.

python -m benchmarks.books [--write]
"""

import argparse
import json
import multiprocessing
import os
import random
import resource
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path
from statistics import median

from benchmarks import pages
from harness.launcher import COMMAND, Redis, Service
from harness.workloads import CONTRACT
from stratprice.tasks.cores import all_cores
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request
from stratprice.warmup import warm_up

TRADES, ROUNDS, GROWTH = 5_000, 3, 10
MARKET = CONTRACT["model"]


def options(count):
    """Half vanillas and half Asians, each to the default goal."""
    rng = random.Random(1)
    for number in range(count):
        terms = {
            "put_call": rng.choice(["call", "put"]),
            "strike": rng.uniform(40, 60),
            "maturity": rng.uniform(0.5, 2),
        }
        yield terms | ({"type": "asian", "fixings": 12} if number % 2 else {"type": "european"})


def start_bare_process():
    os.setsid()  # as the service is started: Linux shares a busy machine's time out by session
    warm_up()


def price_bare(numbered):
    run = Pricing(parse_request({"model": MARKET, "option": numbered[1], "seed": numbered[0]}), threads=lambda: 1)
    while run.step():
        pass
    return run.result().price


def through(service, redis, count):
    """The seconds from the POST to the totals, Redis's growth in bytes, and the API's peak memory."""
    trades = [{"market": "acme", "option": option} for option in options(count)]
    body = json.dumps({"markets": {"acme": MARKET}, "defaults": {"seed": 1}, "trades": trades})
    (api,), sizes, done = service.parts("api"), [], threading.Event()

    def watch_memory():
        while not done.wait(0.05):
            sizes.append(api.memory_info().rss)

    threading.Thread(target=watch_memory, daemon=True).start()
    before, began = redis.client.info()["used_memory"], time.monotonic()
    book = service.api.http.post("/v1/books", content=body).raise_for_status().json()
    while not book["finished_at"]:
        book = service.api.get(f"/v1/books/{book['id']}?wait=60")
    seconds, stored = time.monotonic() - began, redis.client.info()["used_memory"] - before
    table = service.api.http.get(f"/v1/books/{book['id']}/trades", headers={"Accept": "text/csv"}).text
    done.set()
    assert book["totals"]["complete"]
    assert len(table.splitlines()) == count + 1
    service.api.http.delete(f"/v1/books/{book['id']}")
    return seconds, stored, max(sizes)


def cpu_seconds(*command):
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(command, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def start_up():
    """A warm command's CPU time, and that of importing the libraries alone."""
    example = Path(__file__).parent.parent / "examples/basket.json"
    commands = [(COMMAND, "price", example), (sys.executable, "-c", "import numba, scipy.special, pydantic, typer")]
    return [median(times) for times in zip(*([cpu_seconds(*each) for each in commands] for _ in range(7)), strict=True)]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table into docs/benchmarks.md")
    write, cores, rounds = parser.parse_args().write, all_cores(), []
    with (
        tempfile.TemporaryDirectory() as folder,
        multiprocessing.get_context("spawn").Pool(cores, start_bare_process) as bare,
        Redis(Path(folder, "redis")) as redis,
        Service(folder, workers=cores, redis_url=redis.url) as service,
    ):
        bare.map(price_bare, enumerate(options(100)))
        for _ in range(ROUNDS):
            began = time.monotonic()
            bare.map(price_bare, enumerate(options(TRADES)), chunksize=20)
            rounds.append((time.monotonic() - began, *through(service, redis, TRADES)))
            print(rounds[-1], flush=True)
        seconds, stored, api_memory = through(service, redis, GROWTH * TRADES)
    ratio = median(served / bare_seconds for bare_seconds, served, _, _ in rounds)
    _, small_seconds, small_stored, _ = map(median, zip(*rounds, strict=True))
    command, imports = start_up()
    measures = [
        (f"time for {TRADES:,} trades ({small_seconds:.1f} s) over that of bare processes", ratio, 1.3),
        (f"time for {GROWTH * TRADES:,} trades over that for {TRADES:,}", seconds / small_seconds, 12),
        (f"the same for Redis's memory ({stored / 2**20:.0f} MB)", stored / small_stored, 12),
        ("the API's peak memory in MB, with the download as CSV", api_memory / 2**20, 500),
        (f"CPU time of a warm `stratprice price` ({command:.1f} s) over that of its imports", command / imports, 2),
    ]
    print(
        text := pages.table(
            ["measure", "value", "at most"], [[name, f"{value:.3g}", f"{most}"] for name, value, most in measures]
        )
    )
    if write:
        pages.fill("benchmarks.md", "books", text)
    return any(value > most for _, value, most in measures)


if __name__ == "__main__":
    sys.exit(main())
