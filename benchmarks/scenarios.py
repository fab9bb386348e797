"""Historical scenarios on a mixed book: their time, and how it and the memory grow with their number.

python -m benchmarks.scenarios [--write]

Run it on an idle machine. docs/benchmarks.md describes the method. The exit code is 1 if a target is missed.
"""

import argparse
import datetime
import multiprocessing
import os
import random
import resource
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import pairwise
from typing import NamedTuple

import numpy as np

import stratprice
from benchmarks import pages
from benchmarks.stepped import unit
from stratprice.warmup import warm_up

TODAY = datetime.date(2027, 1, 15)
FLAT, PAYING, QUOTED = ([f"{kind}{number}" for number in range(4)] for kind in ("FLAT", "PAYING", "QUOTED"))
NAMES = FLAT + PAYING + QUOTED
CORRELATION = 0.5
CLOSES = 2_501
EXPIRIES, MONEYNESS = np.array([1 / 12, 0.25, 0.5, 1, 2, 3]), np.linspace(0.7, 1.3, 9)
# How many trades of each kind, on how many of which names. The last three kinds are simulated.
KINDS = {
    "european": (70, 1, NAMES),
    "digital": (10, 1, NAMES),
    "barrier": (25, 1, NAMES),
    "american": (50, 1, NAMES),
    "note": (20, 1, NAMES),
    "asian": (15, 1, FLAT),
    "worst-of-three note": (5, 3, FLAT),
    "basket": (5, 4, FLAT),
}
COUNTS = (25, 250, 2_500)
MOST_UNITS = 20
MOST_GROWTH = 10  # For ten times as many scenarios.
SEEDS = 20
MOST_MISSED = 7  # Per cent, of 95% intervals.
EVERY = 5  # One trade in so many is priced for the growth.


class Measured(NamedTuple):
    units: float
    megabytes: float
    value_at_risk: object


def market():
    """Daily returns have Student's tails, with four degrees of freedom."""
    rng = np.random.default_rng(1)
    days = np.busday_offset(TODAY, np.arange(-CLOSES, 0)).astype(str).tolist()
    common, scales = rng.standard_normal(CLOSES), np.sqrt(2 / rng.chisquare(4, CLOSES))
    underlyings = {}
    for name in NAMES:
        volatility = round(rng.uniform(0.2, 0.35), 3)
        noise = CORRELATION**0.5 * common + (1 - CORRELATION) ** 0.5 * rng.standard_normal(CLOSES)
        logs = np.cumsum(volatility / 252**0.5 * scales * noise)
        own = {"spot": 100, "history": dict(zip(days, (100 * np.exp(logs - logs[-1])).round(4).tolist(), strict=True))}
        if name in QUOTED:
            smile = volatility - rng.uniform(0.03, 0.08) * np.log(MONEYNESS) / EXPIRIES[:, None] ** 0.3
            own["implied"] = {"times": EXPIRIES.tolist(), "moneyness": MONEYNESS.tolist(), "values": smile.tolist()}
        else:
            own["volatility"] = volatility
        if name in PAYING:
            own["dividends"] = [{"time": f"{year}-05-12", "amount": 2.5} for year in (2027, 2028, 2029)]
        else:
            own["dividend_yield"] = 0.015
        underlyings[name] = own
    return {"valuation_date": str(TODAY), "rate": 0.03, "underlyings": underlyings, "correlations": CORRELATION}


def option_of(kind, rng):
    vanilla = {"type": "european", "put_call": rng.choice(["call", "put"]), "strike": rng.randrange(90, 115, 5)}
    vanilla["maturity"] = rng.choice(["3M", "6M", "1Y", "2Y"])
    if kind.endswith("note"):
        note = {"type": "autocallable", "notional": 100, "maturity": rng.choice(["1Y", "2Y", "3Y"]), "memory": True}
        note |= {"observations": "quarterly", "call_level": 1, "coupon": 0.02, "coupon_level": 0.75}
        return note | {"knock_in": {"level": 0.6, "monitoring": "expiry"}}
    if kind == "barrier":
        side, level = rng.choice([("down_and_out", 80), ("down_and_in", 80), ("up_and_out", 135)])
        return vanilla | {"barrier": {"type": side, "level": level, "monitoring": "continuous"}}
    own = {
        "digital": {"type": kind, "cash": 10},
        "american": {"type": kind},
        "asian": {"type": kind, "fixings": "monthly"},
    }
    return vanilla | own.get(kind, {})


def trades():
    rng = random.Random(2)
    return [
        {
            "label": kind,
            "underlyings": rng.sample(names, assets),
            "option": option_of(kind, rng),
            "quantity": rng.choice([-100, 100, 200]),
        }
        for kind, (count, assets, names) in KINDS.items()
        for _ in range(count)
    ]


def priced_book(scenarios, every=1):
    """In a fresh process on one core, to the default goals: the units of time, with the fits, and the MB it adds."""
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    warm_up()
    book = {"trades": trades()[::every], "markets": {"close": market()}, "defaults": {"seed": 1}}
    book |= {"scenarios": {"historical": scenarios}, "value_at_risk": 0.99} if scenarios else {}
    seconds, peak, began = unit(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, time.process_time()
    priced = stratprice.price_book(book)
    units = (time.process_time() - began) / seconds
    assert priced.totals.complete
    assert {trade.result.stop_reason for trade in priced.trades} == {"error_reached"}
    return Measured(
        units, (resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - peak) / 2**10, priced.totals.value_at_risk
    )


def coverage():
    """The share of a simulated note's changes whose 95% intervals hold a grid's, where each stops on its own error."""
    note = option_of("note", random.Random(1)) | {"maturity": "1Y"}
    request = {"market": market(), "underlyings": FLAT[:2], "option": note, "scenarios": {"historical": 250}}
    true = stratprice.price(request | {"method": "grid", "stop": {"abs_error": 3e-4}}).scenarios
    held = []
    for seed in range(SEEDS):
        found = stratprice.price(request | {"method": "simulation", "seed": seed, "stop": {"abs_error": 0.005}})
        pairs = zip(found.scenarios, true, strict=True)
        held += [abs(own.change - exact.change) <= 1.96 * own.standard_error for own, exact in pairs]
    return np.mean(held)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--write", action="store_true", help="put the table into docs/benchmarks.md")
    write = parser.parse_args().write
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1) as fresh:
        (alone, _, _), (units, _, risk) = fresh.map(priced_book, [0, 250])
        grown = dict(zip(COUNTS, fresh.map(priced_book, COUNTS, [EVERY] * len(COUNTS)), strict=True))
    measures = [
        (f"units for 250 scenarios on {len(trades())} trades (with none: {alone:.1f})", units, MOST_UNITS),
        (
            f"standard error of its value at risk of {risk.value:,.0f}, in per cent",
            100 * risk.standard_error / risk.value,
            1,
        ),
    ]
    for fewer, more in pairwise(COUNTS):
        name = f"time of {more:,} scenarios on every fifth trade ({grown[more].units:.1f} units), over that of {fewer}"
        measures.append((name, grown[more].units / grown[fewer].units, MOST_GROWTH))
    name = f"the same for the memory that {more:,} add ({grown[more].megabytes:.0f} MB)"
    measures.append((name, grown[more].megabytes / grown[fewer].megabytes, MOST_GROWTH))
    measures.append(("per cent of simulated changes outside their 95% intervals", 100 * (1 - coverage()), MOST_MISSED))
    rows = [[name, f"{value:.3g}", f"{most}"] for name, value, most in measures]
    print(text := pages.table(["measure", "value", "at most"], rows))
    if write:
        pages.fill("benchmarks.md", "scenarios", text)
    return any(value > most for _, value, most in measures)


if __name__ == "__main__":
    sys.exit(main())
