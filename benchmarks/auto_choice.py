"""Is `auto` ever a bad choice? python benchmarks/auto_choice.py [--only TEXT] [--write]

On each published contract of the tests, `auto` runs to a tenth of that contract's error goal. Every other method then
gets the same time to reach it. The target: `auto` takes at most 1.5 times the best other's time, or at most 50 ms more.
"""

import argparse
import json
import sys
import time
from pathlib import Path

import pages

from stratprice.errors import PricingError
from stratprice.request import parse_request
from stratprice.run import Run
from stratprice.warmup import warm_up

CONTRACTS = Path(__file__).parent.parent / "tests" / "stratprice" / "published_prices.json"
RATIO, SLACK = 1.5, 0.05
OTHERS = [
    {"type": "sobol"},
    {"type": "adaptive_stratification"},
    {"type": "adaptive_stratification", "drift": "large_deviation"},
    {"type": "stratified"},
    {"type": "latin_hypercube", "rotation": "linear_approximation"},
    {"type": "control_variates"},
    {"type": "adaptive_importance_sampling"},
    {"type": "antithetic"},
    {"type": "monte_carlo"},
]


def seconds_to_goal(request, most_seconds):
    """CPU time on one core; None if the goal is not reached within `most_seconds`."""
    began = time.process_time()
    run = Run(parse_request(request), threads=lambda: 1, interrupted=lambda: time.process_time() - began > most_seconds)
    try:
        while run.step() is not None:
            pass
    except PricingError:
        return None
    return time.process_time() - began if run.finished and run.result().stop_reason == "error_reached" else None


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", default="", help="the contracts whose name contains this")
    parser.add_argument("--write", action="store_true", help="put the summary into docs/benchmarks.md")
    arguments = parser.parse_args()
    warm_up()
    cases = [case for case in json.loads(CONTRACTS.read_text()) if arguments.only in case["name"]]
    quick, table, missed = 0, [], 0
    for case in cases:
        request = {key: case[key] for key in ("model", "option", "valuation_date") if key in case}
        request |= {"greeks": list(case.get("greeks", [])), "stop": {"abs_error": case["abs_error"] / 10}, "seed": 1}
        ours = seconds_to_goal(request, 600)
        if ours <= SLACK:
            quick += 1
            continue
        best, fastest = "none in that time", ours
        for method in OTHERS:
            if (seconds := seconds_to_goal(request | {"method": method}, fastest)) is not None and seconds < fastest:
                best, fastest = f"`{method['type']}`, {seconds:.2g} s", seconds
        met = ours <= max(RATIO * fastest, fastest + SLACK)
        missed += not met
        table.append([case["name"], f"{ours:.2g} s", best, "met" if met else "**missed**"])
        print(" | ".join(table[-1]), flush=True)
    summary = f"`auto` takes under 50 ms on {quick} of the {len(cases)} contracts. The rest:"
    print(summary, f"{missed} missed")
    if arguments.write:
        rest = pages.table(["contract", "`auto`", "a faster method", ""], table)
        pages.fill("benchmarks.md", "choice", f"{summary}\n\n{rest}")
    return missed > 0


if __name__ == "__main__":
    sys.exit(main())
