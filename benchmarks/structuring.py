"""What `solve` costs, beside a price and beside QuantLib, and how often its interval holds.

python -m benchmarks.structuring [--only cost|volatilities|coverage] [--write]

Run it on an idle machine. docs/benchmarks.md describes the method. The exit code is 1 if a target is missed.
"""

import argparse
import gc
import statistics
import sys
from itertools import islice
from typing import NamedTuple

import QuantLib as ql
from threadpoolctl import threadpool_limits

import stratprice
from benchmarks import engine_peers, pages
from benchmarks.stepped import on_one_core, rounded
from harness.references.edited import number_at
from harness.requests import black_scholes, heston, option, script
from harness.skewed import CALLABLE, NOTE, quoted
from stratprice.spec.paths import with_part
from stratprice.tasks.unknown import IMPLIED_VOLATILITY
from stratprice.warmup import warm_up

SEEDS = (1, 2, 3, 4, 5)
MOST_PRICES, MOST_PRICES_WITH_EXERCISE = 3, 5
LISTED, RACED, LEAST_GAIN = 500, 20, 5
LISTED_GOAL, TRUE_GOAL = 1e-3, 1e-5
LEAST_VEGA = 1.0  # An American that is as good as exercised implies no volatility.
FIRST_GUESS = 0.3
COVERAGE_SEEDS, LEAST_COVERAGE = 300, 0.93


class Case(NamedTuple):
    """The request holds the solution. A search begins at `guess`."""

    model: dict
    option: dict
    pointer: str
    guess: float
    goal: float
    method: str = "auto"
    has_exercise: bool = False

    @property
    def request(self):
        return {"model": self.model, "option": self.option, "method": self.method, "stop": {"abs_error": self.goal}}

    @property
    def truth(self):
        return number_at(self.request, self.pointer)

    def solving_for(self, price):
        solve = {"for": self.pointer, "price": price}
        return with_part(self.request, self.pointer.split("/")[1:], self.guess) | {"solve": solve}


ONE = black_scholes(volatility=0.28, dividend_yield=0.02)
TWO = black_scholes(spot=[100, 100], volatility=[0.25, 0.32], correlation=0.55)
THREE = black_scholes(spot=[100] * 3, volatility=[0.25, 0.3, 0.2], dividend_yield=0.05, correlation=0.4)
PAYING = black_scholes(volatility=0.25, dividends=[{"time": 0.2, "amount": 1}, {"time": 0.7, "amount": 1}])
CLIQUET = script(
    "pay(100 * max(sum(min(spot(k / 12) / spot((k - 1) / 12) - 1, cap) for k in range(1, 13)), 0), 1)",
    constants={"cap": 0.03},
)
PUT = option("american", put_call="put")
BEST_OF = option("bermudan", exercise=9, maturity=3, basket="best_of")
COUPON, KNOCK_IN, VOLATILITY, STRIKE = "/option/coupon", "/option/knock_in/level", "/model/volatility", "/option/strike"

TIMED = {
    "European: volatility": Case(ONE, option(), VOLATILITY, 0.2, 1e-3),
    "Phoenix: coupon": Case(ONE, NOTE, COUPON, 0.02, 0.01),
    "Phoenix: knock-in level": Case(ONE, NOTE, KNOCK_IN, 0.7, 0.01),
    "Phoenix under Heston: coupon": Case(heston(), NOTE, COUPON, 0.02, 0.01),
    "Phoenix on the worse of two: coupon": Case(TWO, NOTE, COUPON, 0.02, 0.02),
    "Phoenix on the worst of three, on quotes: coupon": Case(quoted(3), NOTE, COUPON, 0.02, 0.05),
    "The same: knock-in level": Case(quoted(3), NOTE, KNOCK_IN, 0.7, 0.05),
    "Asian: strike": Case(ONE, option("asian", fixings=52), STRIKE, 90, 1e-3),
    "Cliquet: cap": Case(ONE, CLIQUET, "/option/constants/cap", 0.02, 0.005),
    "American with dividends: volatility": Case(PAYING, PUT, VOLATILITY, 0.2, 1e-3, has_exercise=True),
    "Bermudan on the best of three: strike": Case(THREE, BEST_OF, STRIKE, 90, 0.05, has_exercise=True),
    "Callable phoenix: coupon": Case(ONE, CALLABLE, COUPON, 0.02, 0.01, has_exercise=True),
    "Callable, on the worst of three: coupon": Case(THREE, CALLABLE, COUPON, 0.02, 0.1, has_exercise=True),
}
SHORT_NOTE = NOTE | {"maturity": 2, "observations": 4, "call_level": 1}
SHORT_CALLABLE = SHORT_NOTE | {"call_level": None, "issuer_call": [1, 1, 1, None]}
COUNTED = {
    "Phoenix: coupon": Case(ONE, SHORT_NOTE, COUPON, 0.02, 0.05, "simulation"),
    "Phoenix: knock-in level": Case(ONE, SHORT_NOTE, KNOCK_IN, 0.7, 0.05, "simulation"),
    "Phoenix on the worse of two: correlation": Case(TWO, SHORT_NOTE, "/model/correlation", 0.3, 0.05, "simulation"),
    "Phoenix on quotes: knock-in level": Case(quoted(1), SHORT_NOTE, KNOCK_IN, 0.7, 0.1, "simulation"),
    "Heston put: strike": Case(heston(), option(put_call="put"), STRIKE, 90, 0.02, "simulation"),
    "European: volatility": Case(ONE, option(), VOLATILITY, 0.2, 0.2, "monte_carlo"),
    "Digital: strike": Case(ONE, option("digital"), STRIKE, 90, 0.005, "sobol"),
    "Callable phoenix: coupon": Case(ONE, SHORT_CALLABLE, COUPON, 0.02, 0.2, "simulation"),
}


def cost():
    rows, is_met = [], True
    for name, case in TIMED.items():
        solving = case.solving_for(on_one_core(case.request | {"seed": 0})[0].price)
        prices = [on_one_core(case.request | {"seed": seed})[1] for seed in SEEDS]
        results, solves = zip(*(on_one_core(solving | {"seed": seed}) for seed in SEEDS), strict=True)
        assert all(result.stop_reason == "error_reached" for result in results), name
        ratio = sum(solves) / sum(prices)
        most = MOST_PRICES_WITH_EXERCISE if case.has_exercise else MOST_PRICES
        is_met &= ratio <= most
        price_time = engine_peers.shown(statistics.mean(prices))
        rows.append([name, f"`{results[0].engine}`", price_time, f"{ratio:.1f}", f"at most {most}"])
        print(" | ".join(rows[-1]), flush=True)
    return pages.table(["solved for", "engine", "one price", "solving, in prices", "target"], rows), is_met


def quoted_americans():
    """Each with its true price, and its vega."""
    for case in engine_peers.listed_americans():
        rough = stratprice.price(case | {"greeks": ["vega"], "stop": {"abs_error": LISTED_GOAL}})
        if (vega := rough.greeks["vega"].value) >= LEAST_VEGA:
            yield case, stratprice.price(case | {"stop": {"abs_error": TRUE_GOAL}}).price, vega


def prices_that_brent_takes(case, price, accuracy):
    """QuantLib's own root finder, on a grid so coarse that only the count is of use."""
    tried = []

    def miss(volatility):
        tried.append(volatility)
        return engine_peers.american_on_grid(with_part(case, IMPLIED_VOLATILITY, volatility), 1, 100) - price

    ql.Brent().solve(miss, accuracy, FIRST_GUESS, 0.1 * FIRST_GUESS)
    return len(tried)


def volatilities():
    cases, prices, vegas = zip(*islice(quoted_americans(), LISTED), strict=True)
    trades = [with_part(case, IMPLIED_VOLATILITY, FIRST_GUESS) for case in cases]
    solves = [{"solve": {"for": VOLATILITY, "price": price}, "stop": {"abs_error": LISTED_GOAL}} for price in prices]
    results, times = zip(*(on_one_core(trade | own) for trade, own in zip(trades, solves, strict=True)), strict=True)
    solutions = [result.solution for result in results]
    errors = [abs(own.value - case["model"]["volatility"]) for own, case in zip(solutions, cases, strict=True)]
    held = sum(error <= own.confidence_interval[1] - own.value for error, own in zip(errors, solutions, strict=True))
    worst = max(error * vega for error, vega in zip(errors[:RACED], vegas, strict=False))
    rows = []
    for name, error in {f"Our worst true error, {worst:.1e}": worst, f"Our goal, {LISTED_GOAL}": LISTED_GOAL}.items():
        counts = [prices_that_brent_takes(cases[k], prices[k], error / vegas[k]) for k in range(RACED)]
        one_price = engine_peers.cheapest_seconds(cases[:RACED], prices[:RACED], error) / RACED
        rows.append((name, statistics.mean(counts), LISTED * statistics.mean(counts) * one_price))
    header = ["error, as a price", "our time", "QuantLib's prices for each", "its time", "over ours"]
    cells = [
        [name, f"{rounded(sum(times))} s", f"{count:.1f}", f"{rounded(theirs)} s", rounded(theirs / sum(times))]
        for name, count, theirs in rows
    ]
    summary = f"Our worst volatility is out by {max(errors):.0e}, and {held} of the {LISTED} intervals hold."
    is_met = rows[0][2] >= LEAST_GAIN * sum(times) and held >= LEAST_COVERAGE * LISTED
    return f"{pages.table(header, cells)}\n\n{summary}", is_met


def coverage():
    rows, is_met = [], True
    for name, case in COUNTED.items():
        exact = stratprice.price(case.request | {"method": "auto", "stop": {"abs_error": case.goal / 200}})
        assert not exact.samples, name
        solving = case.solving_for(exact.price)
        solutions = [on_one_core(solving | {"seed": seed})[0].solution for seed in range(COVERAGE_SEEDS)]
        intervals = [solution.confidence_interval for solution in solutions]
        share = statistics.mean(low <= case.truth <= high for low, high in intervals)
        is_met &= share >= LEAST_COVERAGE
        width = statistics.median(high - low for low, high in intervals) / 2
        rows.append([name, f"`{case.method}`", f"{width:.1e}", f"{share:.1%}"])
        print(" | ".join(rows[-1]), flush=True)
    return pages.table(["solved for", "method", "median half-width", "held"], rows), is_met


def main():
    parts = {part.__name__: part for part in (cost, volatilities, coverage)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--write", action="store_true", help="put the tables into docs/benchmarks.md")
    arguments = parser.parse_args()
    warm_up()
    gc.freeze()  # Or one collection of the libraries' objects outweighs many prices.
    missed = []
    for name in [arguments.only] if arguments.only else parts:
        text, is_met = parts[name]()
        print(text, end="\n\n", flush=True)
        missed += [name] * (not is_met)
        if arguments.write:
            pages.fill("benchmarks.md", f"solving: {name}", text)
    print(f"Targets missed: {', '.join(missed) or 'none'}")
    return bool(missed)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
