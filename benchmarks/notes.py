"""The speed of notes and scripts: python -m benchmarks.notes [--write]

Run it on an idle machine. docs/benchmarks.md describes the method. The exit code is 1 if a target is missed.
"""

import argparse
import statistics
import sys
import time
import timeit
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import pages
from benchmarks.stepped import rounded, seconds_to_goal, unit
from harness.references.known_prices import NOTES
from harness.requests import barrier, black_scholes, option
from stratprice import RequestError
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.tasks.request import parse_request
from stratprice.warmup import warm_up

MOST_MEAN, MOST_UNITS, MOST_SCRIPT_COST, MOST_REFUSAL_SECONDS = 0.1, 4.0, 2.0, 1.0

ONE, THREE = black_scholes(), black_scholes(spot=[100] * 3, correlation=0.5)
PHOENIX = {"type": "autocallable", "observations": 12, "maturity": 3, "call_level": 1, "coupon": 0.02, "memory": True}
PHOENIX |= {"coupon_level": 0.7, "knock_in": {"level": 0.6, "monitoring": "expiry"}}
TWINS = {
    "an Asian on 64 dates": (
        ONE,
        option("asian", fixings=64),
        ["pay(max(sum(spot(k / 64) for k in range(1, 65)) / 64 - 100, 0), 1)"],
    ),
    "a daily knock-out": (
        ONE,
        option(barrier=barrier("up_and_out", 130, 252)),
        ["for k in range(1, 253):", "  if spot(k / 252) >= 130:", "    return", "pay(max(spot(1) - 100, 0), 1)"],
    ),
    "a daily lookback": (
        ONE,
        option("lookback", fixings=252),
        ["pay(max(max(spot(k / 252) for k in range(1, 253)) - 100, 0), 1)"],
    ),
    "a basket of three": (THREE, option(), ["pay(max(sum(spot(1, i) for i in range(3)) / 3 - 100, 0), 1)"]),
    "a phoenix on the worst of three": (
        THREE,
        PHOENIX,
        [
            "due = 0",
            "for k in range(1, 13):",
            "  worst = min(spot(k / 4, i) / 100 for i in range(3))",
            "  due += 0.02",
            "  if worst >= 0.7:",
            "    pay(due, k / 4)",
            "    due = 0",
            "  if worst >= 1:",
            "    pay(1, k / 4)",
            "    return",
            "pay(worst if worst < 0.6 else 1, 3)",
        ],
    ),
}
# Loops within loops, with cheap and with costly turns; a list that doubles; a loop whose turns grow; a deep sum.
HUGE = [
    "for i in range(10**12):\n pay(1, 1)",
    "pay(9**9**9, 1)",
    "x = [1]\nfor i in range(99):\n x = x + x",
    "for i in range(999):\n for j in range(999):\n  x = 1",
    "x = 1\nfor i in range(999):\n for j in range(999):\n  x = 1 if j > 9 else 0",
    "x = spot(1)\nfor i in range(9999):\n for j in range(99):\n  x = x * x + j",
    "x = spot(1)\nfor i in range(9999):\n for j in range(9):\n  x = log(x) ** x / x",
    "x = 0\nfor i in range(9999):\n for j in range(9):\n  if spot(i / 99) > x:\n   x += j\n   break",
    "for a in range(99):\n for b in range(60):\n  for c in range(60):\n   for d in range(60):\n    x = 1",
    "x = []\nfor i in range(2520):\n x = x + [spot(i / 252)]\n pay(sum(x), 10)",
    "pay(1" + "+1" * 20_000 + ", 1)",
]


def units_to_goals():
    units = {}
    for name, case in NOTES.items():
        seconds, right = seconds_to_goal(case, stop={"abs_error": case["abs_error"]})
        units[name] = seconds / unit() if right else np.inf
    return units


def script_over_typed(model, typed, code):
    """The ratio of their times on one block of draws: with the path, and for the payoff alone."""
    trades = (
        parse_request({"model": model, "option": terms}).valuation().trade
        for terms in ({"type": "script", "code": code}, typed)
    )
    problems = [Problem(trade, trade.timeline()) for trade in trades]
    draws = np.random.default_rng(0).standard_normal((problems[0].dimension, problems[0].width))
    np.testing.assert_allclose(*(problem.value(draws) for problem in problems), atol=1e-9)

    def ratio(paths):
        calls = [partial(problem.value, draws, paths) for problem in problems]
        turns = [[timeit.timeit(call, number=20) for call in calls] for _ in range(25)]
        return np.divide(*np.min(turns, axis=0))

    return ratio(None), ratio(problems[0].paths(draws))


def seconds_to_refuse(code):
    began = time.process_time()
    try:
        parse_request({"model": ONE, "option": {"type": "script", "code": code}})
    except RequestError:
        return time.process_time() - began
    return np.inf


def measures():
    """(name, value, target)."""
    units = units_to_goals()
    slowest = max(units, key=units.get)
    yield f"units to the goal: the geometric mean of {len(units)}", statistics.geometric_mean(units.values()), MOST_MEAN
    yield f"the slowest, {slowest}", units[slowest], MOST_UNITS
    for name, twin in TWINS.items():
        whole, alone = script_over_typed(*twin)
        yield f"a script's time over the typed form's: {name} (the payoff alone: {alone:.1f})", whole, MOST_SCRIPT_COST
    yield (
        f"seconds to refuse the worst of {len(HUGE)} huge scripts",
        max(map(seconds_to_refuse, HUGE)),
        MOST_REFUSAL_SECONDS,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--write", action="store_true", help="put the table into docs/benchmarks.md")
    arguments = parser.parse_args()
    warm_up()
    found = list(measures())
    rows = [[name, rounded(value), f"at most {most:g}"] for name, value, most in found]
    print(table := pages.table(["measure", "value", "target"], rows))
    if arguments.write:
        pages.fill("benchmarks.md", "notes", table)
    return any(value > most for _, value, most in found)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
