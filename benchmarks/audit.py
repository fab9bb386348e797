"""A search for silently wrong answers: python -m benchmarks.audit [--seed 1] [--requests 3000] [--write]

Random requests are priced and compared with references that share no code with stratprice, or for a note that its
issuer may call, with the grid. A value's distance is

    z = (|value − reference| − a fit's allowance)⁺ / √(standard error² + the reference's error² + rounding²).

The exit code is 1 if, of the values with no warning, more than 6% are beyond 2 or 0.1% beyond 5, or a price is beyond
6; if 5% of the ordinary requests carry a warning; or if any request fails. To extend it, see harness/auditing.
"""

import argparse
import json
import multiprocessing
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import pages
from harness.auditing import generator, references, report, scoring

REFERENCES = pages.CACHE / "audit"


def audit_one(seed, family, number):
    try:
        with threadpool_limits(1):
            return scoring.audited(generator.case(seed, number, family), REFERENCES)
    except Exception as error:  # The product's own are caught further in: this is a fault of the audit.
        error.add_note(f"in request {number} of seed {seed}")
        raise


def audit(seed, family, numbers, processes):
    if processes == 1:
        yield from map(partial(audit_one, seed, family), numbers)
        return
    # It raises if a process is killed, where multiprocessing's own pool would wait for ever.
    with ProcessPoolExecutor(processes, multiprocessing.get_context("spawn")) as pool:
        yield from pool.map(partial(audit_one, seed, family), numbers)


def explain(seed, family, number, effort):
    """One request beside every reference that applies, to settle which side is wrong. Returns whether it is far out."""
    case = scoring.with_its_fit(generator.case(seed, number, family))
    print(json.dumps(case.request))
    result, request = scoring.priced(case.request), case.defined
    print(result.model_dump_json(include={"samples", "method", "time_steps", "step_bias", "stop_reason", "warnings"}))
    allowed = scoring.allowances(case)
    farthest = 0.0
    each = [scoring.on_the_grid(case.request)] if case.is_on_grid else references.every_reference(request, effort)
    for reference in each:
        for score in scoring.scores(request, result, reference, allowed):
            farthest = max(farthest, score.z)
            print(
                f"{score.name:5} {score.asset}  {score.value:16.9g} ± {score.standard_error:<8.2g}"
                f"{score.reference:16.9g} ± {score.reference_error:<8.2g}  z = {score.z:<9.3g}{reference.kind}"
            )
    return farthest > report.LIMITS[-1]


def aligned(rows):
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = zip(row, widths, strict=True)
        yield "  ".join(cell.ljust(width) if at < 2 else cell.rjust(width) for at, (cell, width) in enumerate(cells))


def section(name, family):
    """A family's table has a place of its own in the page."""
    return f"{name} of {family}" if family else name


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--requests", type=int, default=3000)
    parser.add_argument("--start", type=int, default=0, help="the first request's number")
    parser.add_argument("--family", choices=generator.BY_NAME, help="draw every request from this one")
    parser.add_argument("--only", type=int, metavar="NUMBER", help="show one request beside each of its references")
    parser.add_argument("--effort", type=float, default=1.0, help="with --only, simulate this many times as long")
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--json", type=Path, metavar="FILE", help="save every request with its scored values")
    parser.add_argument("--write", action="store_true", help="put the table into docs/benchmarks.md")
    arguments = parser.parse_args()
    family = generator.BY_NAME.get(arguments.family)
    if arguments.only is not None:
        return explain(arguments.seed, family, arguments.only, arguments.effort)

    outcomes, numbers = [], range(arguments.start, arguments.start + arguments.requests)
    for outcome in audit(arguments.seed, family, numbers, arguments.processes):
        outcomes.append(outcome)
        for line in report.findings([outcome]):
            print(line, flush=True)
        if len(outcomes) % 100 == 0:
            print(f"{len(outcomes)} of {len(numbers)}", file=sys.stderr)
    rows, summary, misses = report.family_rows(outcomes), report.summary(outcomes), list(report.misses(outcomes))
    verdict = [f"Missed: {miss}." for miss in misses] or ["Every threshold is met."]
    print("", *aligned([report.HEADER, *rows]), "", *summary, *verdict, sep="\n")
    if arguments.json:
        fields = ("ordinary", "families", "failure", "seconds")
        records = [report.record(o, o.scores) | {field: getattr(o, field) for field in fields} for o in outcomes]
        arguments.json.write_text(json.dumps(records))
    if arguments.write:
        sentences = "\n".join([f"Seed {arguments.seed}, from request {arguments.start}.", *summary, *verdict])
        pages.fill(
            "benchmarks.md", section("audit", arguments.family), f"{pages.table(report.HEADER, rows)}\n\n{sentences}"
        )
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
