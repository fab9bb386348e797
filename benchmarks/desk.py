"""A desk's book on a market with quotes: its fits, and how its time and memory grow.

python -m benchmarks.desk [--write]

Run it on an idle machine. docs/benchmarks.md describes the method. The exit code is 1 if a target is missed.
"""

import argparse
import datetime
import multiprocessing
import os
import random
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from unittest import mock

import numpy as np
import psutil

import stratprice
from benchmarks import pages
from stratprice.calibration.fits import FitOrder
from stratprice.tasks.task import Task
from stratprice.warmup import warm_up

NAMES = [f"NAME{number}" for number in range(50)]
TRADES, GROWTH = 2_000, 4
TODAY = datetime.date(2027, 1, 15)
PAST_DAYS = 400
EXPIRIES, MONEYNESS = np.array([1 / 12, 0.25, 0.5, 1, 2, 3]), np.linspace(0.7, 1.3, 9)


def underlying(rng):
    smile = rng.uniform(0.2, 0.35) - rng.uniform(0.03, 0.08) * np.log(MONEYNESS) / EXPIRIES[:, None] ** 0.3
    closes = 100 * np.exp(np.cumsum([rng.gauss(0, 0.008) for _ in range(PAST_DAYS)]))
    history = {str(TODAY - datetime.timedelta(back)): round(close, 2) for back, close in enumerate(closes.tolist(), 1)}
    quotes = {"times": EXPIRIES.tolist(), "moneyness": MONEYNESS.tolist(), "values": smile.round(4).tolist()}
    return {"spot": 100, "dividend_yield": 0.01, "implied": quotes, "calendar": "XNYS", "history": history}


def market():
    rng = random.Random(1)
    underlyings = {name: underlying(rng) for name in NAMES}
    return {"valuation_date": str(TODAY), "rate": 0.03, "underlyings": underlyings, "correlations": 0.5}


def trade(rng):
    """Each was signed on a day of the last year."""
    start = {"start": str(TODAY - datetime.timedelta(rng.randrange(1, 365))), "maturity": rng.choice(["18M", "2Y"])}
    vanilla = start | {"put_call": rng.choice(["call", "put"]), "strike": rng.randrange(90, 115, 5)}
    note = start | {"type": "autocallable", "notional": 100, "observations": "quarterly", "payments": "5BD"}
    note |= {"call_level": 1.1, "coupon": 0.02, "coupon_level": 0.8, "knock_in": {"level": 0.6, "monitoring": "expiry"}}
    knock_out = {"type": "up_and_out", "level": 150, "monitoring": "continuous"}
    assets, option = rng.choice(
        [
            (1, vanilla | {"type": "european"}),
            (1, vanilla | {"type": "american"}),
            (1, vanilla | {"type": "european", "barrier": knock_out}),
            (1, vanilla | {"type": "asian", "fixings": "monthly"}),
            (1, note),
            (2, note),
        ]
    )
    return {"underlyings": rng.sample(NAMES, assets), "option": option, "quantity": rng.choice([-100, 100])}


def priced_book(count):
    """In a fresh process on one core: the fits, the CPU seconds apart from those, and the MB that the book holds."""
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    warm_up()
    rng, fitting, fit = random.Random(2), [], FitOrder.fit
    trades, markets = [trade(rng) for _ in range(count)], {"close": market()}

    def counted(*arguments):
        began = time.process_time()
        found = fit(*arguments)
        fitting.append(time.process_time() - began)
        return found

    held, began = psutil.Process().memory_info().rss, time.process_time()
    with mock.patch.object(FitOrder, "fit", counted):
        book = stratprice.price_book(trades, markets=markets, defaults={"stop": {"abs_error": 0.1}, "seed": 1})
    seconds = time.process_time() - began - sum(fitting)
    assert book.totals.complete
    return len(fitting), seconds, (psutil.Process().memory_info().rss - held) / 2**20


def second_fit_seconds():
    """The time in its fit of each of two jobs on the same quotes."""
    seconds, fit = [], Task._fit

    def timed(*arguments):
        began = time.process_time()
        fit(*arguments)
        seconds.append(time.process_time() - began)

    with mock.patch.object(Task, "_fit", timed):
        for strike in (100, 110):
            option = {"type": "american", "put_call": "put", "strike": strike, "maturity": "1Y"}
            stratprice.price({"market": market(), "underlyings": NAMES[0], "option": option})
    return seconds


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--write", action="store_true", help="put the table into docs/benchmarks.md")
    write = parser.parse_args().write
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        (_, small_seconds, small_memory), (fits, seconds, memory) = fresh.map(priced_book, [TRADES // GROWTH, TRADES])
    warm_up()
    first, second = second_fit_seconds()
    measures = [
        (f"fits for {TRADES:,} trades on {len(NAMES)} underlyings", fits, len(NAMES)),
        (
            f"their time apart from the fits ({seconds:.0f} s), over that of {TRADES // GROWTH}",
            seconds / small_seconds,
            4.8,
        ),
        (f"the same for the memory that they add ({memory:.0f} MB)", memory / small_memory, 4.8),
        (f"ms that a second job spends on its fit (the first: {1000 * first:.0f})", 1000 * second, 5),
    ]
    rows = [[name, f"{value:.3g}", f"{most}"] for name, value, most in measures]
    print(text := pages.table(["measure", "value", "at most"], rows))
    if write:
        pages.fill("benchmarks.md", "desk", text)
    return any(value > most for _, value, most in measures)


if __name__ == "__main__":
    sys.exit(main())
