"""Do the bounds of formulas and grids hold? python -m benchmarks.bounds [--seed 1] [--requests 2000] [--write]

Random requests are priced by each engine that can, and each value is set beside the other engines', QuantLib's, the
audit's own references, and finer grids. What another value proves is its distance from ours, less its own bound.

The exit code is 1 if more than 1% of the bounds do not hold, if one is out by a factor of three, or if a request fails.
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
from benchmarks.audit import REFERENCES, aligned, section
from harness.auditing import bounds
from harness.auditing.generator import composed, few_factors

HEADER = ["family", "", "checks", "that could tell", "of those, held", "worst error / bound"]


def audit_one(seed, number, family=None):
    with threadpool_limits(1):
        case = composed.few_factor_case(seed, number, family) if family else few_factors.case(seed, number)
        return bounds.audited(case, REFERENCES)


def family_rows(outcomes):
    groups = defaultdict(lambda: defaultdict(list))
    for outcome in outcomes:
        for check in outcome.checks:
            own = {"all": "", "engine": check.engine, "against": check.against, "value": check.name}
            for family, member in (own | outcome.families).items():
                groups[family][member].append(check)
    for family, members in groups.items():
        for place, (member, checks) in enumerate(sorted(members.items())):
            telling = [check for check in checks if check.is_decisive or check.excess > 1]
            held = f"{sum(check.excess <= 1 for check in telling) / len(telling):.2%}" if telling else ""
            worst = max(check.excess for check in checks)
            yield [family * (place == 0), member, f"{len(checks):,}", f"{len(telling):,}", held, f"{worst:.2f}"]


def findings(outcome):
    far = [check for check in outcome.checks if check.excess > bounds.WORST / 2]
    if outcome.failure or far:
        checks = [{"excess": float(f"{check.excess:.3g}"), "check": check} for check in far]
        yield json.dumps(
            {"number": outcome.number, "failure": outcome.failure, "far": checks, "request": outcome.request}
        )


def arguments_of(description, requests, families=()):
    parser = argparse.ArgumentParser(description=description, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--requests", type=int, default=requests)
    parser.add_argument("--start", type=int, default=0, help="the first request's number")
    if families:
        parser.add_argument("--family", choices=families, help="draw every request from this one")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--write", action="store_true", help="put the table into docs/benchmarks.md")
    return parser.parse_args()


def outcomes_of(audit, findings_in, arguments):
    """Each one's findings are printed as it comes."""
    outcomes, numbers = [], range(arguments.start, arguments.start + arguments.requests)
    with ProcessPoolExecutor(arguments.processes, multiprocessing.get_context("spawn")) as pool:
        for outcome in pool.map(partial(audit, arguments.seed), numbers):
            outcomes.append(outcome)
            for line in findings_in(outcome):
                print(line, flush=True)
    return outcomes


def main():
    arguments = arguments_of(__doc__, requests=2000, families=composed.FAMILIES)
    outcomes = outcomes_of(partial(audit_one, family=arguments.family), findings, arguments)
    rows, misses = list(family_rows(outcomes)), list(bounds.misses(outcomes))
    checked, short = sum(bool(own.checks) for own in outcomes), [own.number for own in outcomes if own.missed_goal]
    summary = [
        f"Seed {arguments.seed}: a formula or a grid priced {checked:,} of {len(outcomes):,} requests.",
        f"{len(short)} of those fell short of their goal, in at most {bounds.SECONDS:g} seconds.",
        *([f"Missed: {miss}." for miss in misses] or ["Every threshold is met."]),
    ]
    print("", *aligned([HEADER, *rows]), "", f"Short of their goal: {short}", *summary, sep="\n")
    if arguments.write:
        pages.fill(
            "benchmarks.md", section("bounds", arguments.family), "\n".join([pages.table(HEADER, rows), "", *summary])
        )
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
