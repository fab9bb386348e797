"""What formulas and grids cost: to 0.01%, in a book, and on a first call.

python -m benchmarks.engines [--write]

Run it on an idle machine. docs/benchmarks.md describes the method. The exit code is 1 if a target is missed.
"""

import argparse
import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks import pages
from benchmarks.stepped import rounded, seconds_to_goal, unit
from harness.launcher import COMMAND
from harness.references import known_prices
from harness.requests import black_scholes, option
from stratprice.tasks.request import parse_request
from stratprice.warmup import warm_up

CASES = (
    known_prices.STEPPED | known_prices.MARKETS | known_prices.NOTES | known_prices.EXERCISE | known_prices.AMERICANS
)
STOP = {"rel_error": 1e-4}
TRADES = 50_000
EUROPEAN = Path(__file__).parent.parent / "examples/european.json"
ON_ONE_CORE = """
import os, resource, sys, time, stratprice
os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
price_book = stratprice.price_book
began = time.process_time()
assert price_book(sys.argv[1]).totals.complete
print(time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def is_on_one_asset_without_paths(case):
    request = parse_request({part: case[part] for part in ("valuation_date", "model", "option") if part in case})
    return request.model.asset_count == 1 and request.engine(request.valuation()).name != "simulation"


def times_to_goal():
    seconds = {}
    for name, case in CASES.items():
        if is_on_one_asset_without_paths(case):
            seconds[name], is_right = seconds_to_goal(case, stop=STOP, method="auto")
            assert is_right, f"{name} is wrong or missed its goal"
    one, slowest = unit(), max(seconds, key=seconds.get)
    yield (
        f"units to 0.01%: the geometric mean of {len(seconds)}",
        statistics.geometric_mean(seconds.values()) / one,
        0.004,
    )
    yield f"the slowest, {slowest}", seconds[slowest] / one, 1


def vanillas():
    """Each has its own volatility, as on a blotter, so nothing that is read or worked out serves two."""
    rng = random.Random(1)
    for _ in range(TRADES):
        terms = option(put_call=rng.choice(["call", "put"]), strike=rng.uniform(80, 120), maturity=rng.uniform(0.1, 2))
        yield {"model": black_scholes(volatility=rng.uniform(0.1, 0.4)), "option": terms, "quantity": 10}


def book():
    """By the library and by the command, each in a process that imports nothing else."""
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "book.json")
        file.write_text(json.dumps({"defaults": {"greeks": "all"}, "trades": list(vanillas())}))
        seconds, memory = map(float, subprocess.check_output([sys.executable, "-c", ON_ONE_CORE, file]).split())
        command = subprocess.Popen(
            [COMMAND, "price", file, "--output", Path(folder, "prices.csv")], stdout=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(command.pid, 0)
        assert status == 0
    yield "µs for a book's vanilla with five Greeks", 1e6 * seconds / TRADES, 300
    yield f"peak memory in MB for {TRADES:,} of them, in the library", memory, 500
    yield "the same by the command, to CSV", usage.ru_maxrss / 1024, 500


def first_european():
    """With no compiled kernel to be found, and none left behind."""
    with tempfile.TemporaryDirectory() as cache:
        began = time.monotonic()
        subprocess.run(
            [COMMAND, "price", EUROPEAN], env=os.environ | {"NUMBA_CACHE_DIR": cache}, check=True, capture_output=True
        )
        seconds = time.monotonic() - began
        assert not list(Path(cache).rglob("*.nbi"))
    yield "seconds for the command to price a first European", seconds, 3


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--write", action="store_true", help="put the table into docs/benchmarks.md")
    write = parser.parse_args().write
    measures = [*first_european(), *book()]  # First, since a child's peak memory starts from its parent's.
    warm_up()
    measures = [*times_to_goal(), *measures]
    rows = [[name, f"{value:.3g}", rounded(most)] for name, value, most in measures]
    print(text := pages.table(["measure", "value", "at most"], rows))
    if write:
        pages.fill("benchmarks.md", "engines", text)
    return any(value > most for _, value, most in measures)


if __name__ == "__main__":
    sys.exit(main())
