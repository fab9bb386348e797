"""Is `auto` ever a bad choice? python -m benchmarks.auto_choice [--only TEXT] [--write]

On each published contract of the tests, `auto` runs to a tenth of that contract's error goal. So does every other
method. The target: `auto` takes at most 1.5 times the best other's time, or at most 50 ms more.
"""

import argparse
import json
import math
import sys
import time
from pathlib import Path

from benchmarks import pages
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request
from stratprice.warmup import warm_up

CONTRACTS = Path(__file__).parent.parent / "harness/references/prices/published.json"
RATIO, SLACK = 1.5, 0.05
AUTO_PATIENCE = 15.0  # Seconds.
LEAST_ITERATIONS = 8
OTHERS = [
    {"type": "simulation"},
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


def seconds_to_goal(request, patience):
    """CPU time on one core. A run that needs over `patience` seconds after its first iteration is projected from there.

    That suits the other methods, whose errors all fall as the root of their iterations. `auto`'s may fall faster.
    """
    began, set_up = time.process_time(), None
    run = Pricing(parse_request(request), threads=lambda: 1)
    while (iteration := run.step()) is not None:
        seconds = time.process_time() - began
        set_up = set_up or seconds
        if not run.finished and seconds - set_up > patience and iteration.iteration >= LEAST_ITERATIONS:
            shortfall = 1.96 * (iteration.standard_error or math.inf) / request["stop"]["abs_error"]
            return max(seconds, set_up + (seconds - set_up) * shortfall**2)
    return time.process_time() - began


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
        ours = seconds_to_goal(request, AUTO_PATIENCE)
        if ours <= SLACK:
            quick += 1
            continue
        times = [(seconds_to_goal(request | {"method": method}, min(ours, 1)), method["type"]) for method in OTHERS]
        fastest, best = min(times)
        met = ours <= max(RATIO * fastest, fastest + SLACK)
        missed += not met
        table.append([case["name"], f"{ours:.3g} s", f"`{best}`", f"{fastest:.3g} s"])
        print(" | ".join(table[-1]), flush=True)
    summary = f"`auto` takes under 50 ms on {quick} of the {len(cases)} contracts. The rest:"
    print(summary, f"{missed} missed")
    if arguments.write:
        rest = pages.table(["contract", "`auto`", "the best other", "its time"], table)
        pages.fill("benchmarks.md", "choice", f"{summary}\n\n{rest}")
    return missed > 0


if __name__ == "__main__":
    sys.exit(main())
