"""Do the errors of `risk` hold? python -m benchmarks.risk [--seed 1] [--requests 200] [--write]

Random requests ask each engine that can price them for all their risk. A few derivatives of each are set beside
differences of the same request, edited by hand, fitted again and priced again on a tight goal.

The exit code is 1 if under 93% of the 95% intervals hold, if a value is out by three half-widths, or a request fails.
"""

import json
import sys
from collections import defaultdict

from threadpoolctl import threadpool_limits

from benchmarks import pages
from benchmarks.audit import aligned
from benchmarks.bounds import arguments_of, outcomes_of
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


def findings(outcome):
    if (far := [check for check in outcome.checks if check.excess > exposures.WORST / 2]) or outcome.failure:
        yield json.dumps({"number": outcome.number, "failure": outcome.failure, "far": far, "request": outcome.request})


def main():
    arguments = arguments_of(__doc__, requests=200)
    outcomes = outcomes_of(audit_one, findings, arguments)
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
