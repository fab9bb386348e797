"""Books that strain one resource each, at a usual size and at ten times that, under a cap on memory.

python -m benchmarks.large_books [--only NAME] [--write]
"""

import argparse
import io
import json
import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import openpyxl
import xlsxwriter

from benchmarks import pages
from harness.launcher import COMMAND, Api, Redis, Service, Workers

GROWTH = 10
CAP_BYTES = 2 * 2**30  # On the data of each process.
MB = 2**20
MODEL = {"type": "black_scholes", "spot": 100, "volatility": 0.2, "rate": 0.05}
CALL = {"type": "european", "put_call": "call", "strike": 100, "maturity": 1}
ROUGH = {"stop": {"rel_error": 0.02}, "seed": 1}
HEADER = ["id", "quantity", "type", "put_call", "strike", "maturity", "spot", "volatility", "rate"]
ROW = ["T1", 100, "european", "call", 100, 1, 100, 0.2, 0.05]
LAST_COLUMN = 16_383


class Figure(NamedTuple):
    name: str
    value: float
    most: float | None = None
    """The bound at either size."""


def command(folder, book, *flags):
    """The peak memory in MB of `stratprice price`. What it prints is left in the folder, as `printed`."""
    (file := folder / "book.json").write_text(json.dumps(book))
    with (folder / "printed").open("wb") as printed:
        process = subprocess.Popen([COMMAND, "price", file, *flags], stdout=printed, stderr=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    assert status == 0, f"the command ended with status {os.waitstatus_to_exitcode(status)}"
    return usage.ru_maxrss / 1024


@contextmanager
def serving(folder, **options):
    """With no workers, so that a book stays as it was admitted."""
    with Redis(folder / "redis") as redis, Service(folder, workers=0, redis_url=redis.url, **options) as service:
        yield service, redis


def used(redis):
    return redis.client.info()["used_memory"]


def peak_memory(process):
    status = dict(line.split(":", 1) for line in Path(f"/proc/{process.pid}/status").read_text().splitlines())
    return int(status["VmHWM"].split()[0]) / 1024


def quoted_market(folder, size):
    """500 trades on a market with quotes, printed as JSON"""
    times, strikes = [0.1 * k for k in range(1, 13)], list(range(70, 135, 5))
    values = [[0.2 - 0.0005 * (strike - 100) for strike in strikes] for _ in times]
    quotes = {"times": times, "strikes": strikes, "values": values}
    market = {"type": "local_volatility", "spot": 100, "rate": 0.05, "implied": quotes, "time_steps": 4}
    trades = [{"market": "acme", "option": CALL}] * (500 * size)
    peak = command(folder, {"markets": {"acme": market}, "defaults": ROUGH, "trades": trades}, "--json")
    yield Figure("peak memory, MB", peak, 500)
    yield Figure("output for each trade, kB", (folder / "printed").stat().st_size / len(trades) / 1000, 5)


def daily_schedules(folder, size):
    """100 Asians, barriers and notes on daily schedules of one to three years"""

    def trade(number):
        maturity = 1 + number % 500 / 250
        barrier = {"type": "up_and_out", "level": 150, "monitoring": "daily"}
        note = {"type": "autocallable", "observations": "monthly", "coupon": 0.01, "call_level": 1}
        options = [
            CALL | {"type": "asian", "fixings": "daily"},
            CALL | {"barrier": barrier},
            note | {"knock_in": {"level": 0.7, "monitoring": "daily"}},
        ]
        today = "2027-01-15" if number % 2 else None
        return {"model": MODEL, "option": options[number % 3] | {"maturity": maturity}, "valuation_date": today}

    trades = [trade(37 * number) for number in range(100 * size)]
    with serving(folder) as (service, redis), Workers(folder / "workers", redis.url, 2) as workers:
        workers.wait_until_ready()
        service.api.finish_book(service.api.submit_book({"defaults": ROUGH, "trades": trades[:6]}))
        before = set(redis.client.keys("stratprice:job:*"))
        book = service.api.http.post("/v1/books", json={"defaults": ROUGH, "trades": trades}).json()
        counted = int(redis.client.hget(f"stratprice:job:{book['id']}", "outcome_bytes"))
        while not book["finished_at"]:
            book = service.api.get(f"/v1/books/{book['id']}?wait=60")
        assert book["totals"]["complete"], book["counts"]
        keys = [key for key in set(redis.client.keys("stratprice:job:*")) - before if not key.endswith(b":trades")]
        stored = sum(redis.client.memory_usage(key, samples=0) or 0 for key in keys) / len(trades)
    yield Figure("Redis's memory for each outcome, kB", stored / 1000)
    yield Figure("that, over what admission counted", stored / counted, 1)


def carried_columns(folder, size):
    """5,000 rows with 50 carried columns"""
    names = [f"back office reference {number}" for number in range(50)]
    rows = ([f"T{row}", *ROW[1:], *(f"x{row + number}" for number in range(50))] for row in range(5_000 * size))
    table = "".join(",".join(map(str, row)) + "\n" for row in [HEADER + names, *rows])
    with serving(folder) as (service, redis):
        redis.client.config_set("slowlog-log-slower-than", 0)
        redis.client.config_set("slowlog-max-len", 100_000)
        before = used(redis)
        service.api.http.post("/v1/books", content=table).raise_for_status()
        longest = max(entry["duration"] for entry in redis.client.slowlog_get(100_000)) / 1000
        redis.client.slowlog_reset()
        yield Figure("Redis's longest command, ms", longest, 200)
        yield Figure("Redis's memory over the file's size", (used(redis) - before) / len(table))
        yield Figure("the API's peak memory, MB", peak_memory(service.parts("api")[0]), 800)


def workbook(rows, formatted_rows=0):
    with xlsxwriter.Workbook(file := io.BytesIO()) as book:
        sheet, bold = book.add_worksheet(), book.add_format({"bold": True})
        for number, row in enumerate([HEADER, *[ROW] * rows]):
            sheet.write_row(number, 0, row)
        for number in range(formatted_rows):
            sheet.write_blank(number, LAST_COLUMN, None, bold)
    return file.getvalue()


def seconds_to_post(api, body):
    began = time.monotonic()
    api.http.post("/v1/books", content=body).raise_for_status()
    return time.monotonic() - began


def formatted_cells(folder, size):
    """One trade, and 1,500 empty formatted cells in the last column"""
    with serving(folder) as (service, _):
        seconds_to_post(service.api, workbook(1))
        formatted, full = (
            seconds_to_post(service.api, body) for body in (workbook(1, 1_500 * size), workbook(1_500 * size))
        )
    yield Figure("time to read it, over that for as many trades", formatted / full, 1)


def another_key(folder, size):
    """A workbook of 5,000 trades, while another key posts one trade after another"""
    small, large, done = workbook(1), workbook(5_000 * size), threading.Event()
    with serving(folder, env={"STRATPRICE_API_KEYS": "ours,theirs"}) as (service, _), ThreadPoolExecutor() as clients:
        ours, theirs = Api(service.url, "ours"), Api(service.url, "theirs")
        seconds_to_post(theirs, small)
        reading = clients.submit(seconds_to_post, ours, large)
        reading.add_done_callback(lambda _: done.set())
        waits = []
        while not done.wait(0.05):
            waits.append(seconds_to_post(theirs, small))
    yield Figure("the other key's longest wait, over the time to read it", max(waits) / reading.result(), 0.5)


def wide_output(folder, size):
    """50 trades with 200 scenarios of their own each, written as xlsx"""

    def trade(number):
        scenarios = [{"name": f"{number}/{step}", "spot": step / 1000} for step in range(200)]
        return {"model": MODEL, "option": CALL, "scenarios": scenarios}

    trades, file = [trade(number) for number in range(50 * size)], folder / "prices.xlsx"
    peak = command(folder, {"defaults": ROUGH, "trades": trades}, "--output", file)
    headers = [next(sheet.values) for sheet in openpyxl.load_workbook(file, read_only=True)]
    written = sum(name.startswith("change_") for header in headers for name in header)
    yield Figure("peak memory, MB", peak, 800)
    yield Figure("columns of scenarios that are lost", 2 * 200 * len(trades) - written, 0)


BOOKS = [quoted_market, daily_schedules, carried_columns, formatted_cells, another_key, wide_output]


def measured(book, size):
    with tempfile.TemporaryDirectory() as folder:
        figures = list(book(Path(folder), size))
    print(book.__name__, size, figures, flush=True)
    return figures


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=[book.__name__ for book in BOOKS])
    parser.add_argument("--write", action="store_true", help="put the table into docs/books.md")
    arguments = parser.parse_args()
    resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))  # Every process that is started inherits it.
    rows, is_over = [], False
    for book in BOOKS:
        if arguments.only not in (None, book.__name__):
            continue
        for number, (usual, large) in enumerate(zip(measured(book, 1), measured(book, GROWTH), strict=True)):
            most = "" if usual.most is None else f"{usual.most:g}"
            rows.append(["" if number else book.__doc__, usual.name, f"{usual.value:.3g}", f"{large.value:.3g}", most])
            is_over |= usual.most is not None and max(usual.value, large.value) > usual.most
    print(text := pages.table(["book", "measure", "at that size", "at ten times", "at most"], rows))
    if arguments.write:
        pages.fill("books.md", "large books", text)
    return is_over


if __name__ == "__main__":
    sys.exit(main())
