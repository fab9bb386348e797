"""The time in which a callable note's bounds close: python -m benchmarks.callable_notes [--write]

Run it on an idle machine. docs/benchmarks.md describes the method. The exit code is 1 if the target is missed.
"""

import argparse
import statistics
import sys

from threadpoolctl import threadpool_limits

from benchmarks import pages
from benchmarks.stepped import on_one_core, rounded, unit
from harness.skewed import CALLABLE, quoted
from stratprice.warmup import warm_up

GOAL = 1e-3
SEEDS = (1, 2, 3, 4, 5)
MOST_UNITS = 10.0


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--write", action="store_true", help="put the table into docs/benchmarks.md")
    arguments = parser.parse_args()
    warm_up()
    rows, units, faults = [], [], []
    for seed in SEEDS:
        request = {"model": quoted(3), "option": CALLABLE, "stop": {"rel_error": GOAL}, "seed": seed}
        result, seconds = on_one_core(request)
        units.append(seconds / unit())
        bounds = [result.statistics[name] for name in ("lower_bound", "upper_bound")]
        half_width = (result.confidence_interval[1] - result.price) / result.price
        cells = [f"{own.value:.3f} ± {own.standard_error:.3f}" for own in bounds]
        rows.append([str(seed), *cells, f"{half_width:.3%}", rounded(units[-1])])
        faults += [f"seed {seed} missed the goal"] * (half_width > GOAL)
        faults += [f"seed {seed} takes over {MOST_UNITS:g} units"] * (units[-1] > MOST_UNITS)
    rows.append(["median", "", "", "", rounded(statistics.median(units))])
    table = pages.table(["seed", "lower bound", "upper bound", "half-width", "units"], rows)
    print(table, *faults, sep="\n")
    if arguments.write:
        pages.fill("benchmarks.md", "callable notes", table)
    return bool(faults)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
