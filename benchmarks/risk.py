"""Do the errors of `risk` hold? python -m benchmarks.risk [--seed 1] [--requests 200] [--write]

Random requests ask each engine that can price them for all their risk. A few derivatives of each are set beside
differences of the same request, edited by hand, fitted again and priced again on a tight goal.

The exit code is 1 if under 93% of the 95% intervals hold, if a value is out by three half-widths, or a request fails.
"""

import argparse
import json
import multiprocessing
import sys
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

from threadpoolctl import threadpool_limits

from benchmarks import pages
from benchmarks.audit import aligned
from harness.auditing import exposures
from harness.auditing.generator.exposures import case

HEADER = ["family", "", "checks", "that could tell", "of those, held", "worst error / half-width"]


def audit_one(seed, number):
    with threadpool_limits(1):
        return exposures.audited(case(seed, number))


def family_rows(outcomes):
    groups = defaultdict(lambda: defaultdict(list))
    for outcome in outcomes:
        for check in outcome.checks:
            own = {"all": "", "engine": check.engine, "kind": check.kind, "request": outcome.family}
            for family, member in (own | {"model": outcome.request["model"]["type"]}).items():
                groups[family][member].append(check)
    for family, members in groups.items():
        for place, (member, checks) in enumerate(sorted(members.items())):
            held = exposures.share_held(checks)
            counts = f"{len(checks):,}", f"{sum(check.could_tell for check in checks):,}"
            worst = max(check.excess for check in checks)
            yield [family * (place == 0), member, *counts, "" if held is None else f"{held:.1%}", f"{worst:.2f}"]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--requests", type=int, default=200)
    parser.add_argument("--start", type=int, default=0, help="the first request's number")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--write", action="store_true", help="put the table into docs/benchmarks.md")
    arguments = parser.parse_args()
    outcomes, numbers = [], range(arguments.start, arguments.start + arguments.requests)
    with ProcessPoolExecutor(arguments.processes, multiprocessing.get_context("spawn")) as pool:
        for outcome in pool.map(partial(audit_one, arguments.seed), numbers):
            outcomes.append(outcome)
            if (far := [check for check in outcome.checks if check.excess > exposures.WORST / 2]) or outcome.failure:
                found = {"number": outcome.number, "failure": outcome.failure, "far": far, "request": outcome.request}
                print(json.dumps(found), flush=True)
    rows, misses = list(family_rows(outcomes)), list(exposures.misses(outcomes))
    short = {own.number: own.short for own in outcomes if own.short}
    summary = [
        f"Seed {arguments.seed}: {len(outcomes):,} requests.",
        f"In {len(short)} of them an engine fell short of its goal in {exposures.SECONDS:g} seconds.",
        *([f"Missed: {miss}." for miss in misses] or ["Every threshold is met."]),
    ]
    print("", *aligned([HEADER, *rows]), "", f"Short of their goal: {short}", *summary, sep="\n")
    if arguments.write:
        pages.fill("benchmarks.md", "risk", "\n".join([pages.table(HEADER, rows), "", *summary]))
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
