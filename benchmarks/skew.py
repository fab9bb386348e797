"""Notes on several assets under equity smiles: the time to their goals, beside that on fixed steps.

python -m benchmarks.skew [--write]

Run it on an idle machine. docs/benchmarks.md describes the method. The exit code is 1 if a target is missed.
"""

import argparse
import itertools
import statistics
import sys

import numpy as np
from threadpoolctl import threadpool_limits

import stratprice
from benchmarks import pages
from benchmarks.stepped import seconds_to_goal, unit
from harness.skewed import NOTE, RANGE_ACCRUAL, STEP_DOWN, quoted
from stratprice.engines.simulation.problems.problem import Problem, Softness
from stratprice.engines.simulation.terms.levels.corrections import Difference
from stratprice.tasks.request import parse_request
from stratprice.warmup import warm_up

CASES = {
    "phoenix on the worst of three": (3, NOTE, 0.05),
    "step-down on the worst of four": (4, STEP_DOWN, 0.05),
    "range accrual on two, as a script": (2, RANGE_ACCRUAL, 0.003),
}
MOST_MEAN, MOST_UNITS = 1.0, 2.0
BLOCKS = 256  # Of paths, for a correction.
SMALL_BIAS = 0.25  # Of the half-width. An interval at 95% that is off by so much holds 92% of the time.


def fitted(assets):
    return stratprice.calibrate(quoted(assets)).model


def correction(trade, steps):
    """What twice the steps add to the price."""
    whole, fine = (Problem(trade, trade.timeline(steps).refined(k), softness=Softness(1.0)) for k in (1, 2))
    difference, generator = Difference(fine, whole), np.random.default_rng(steps)
    return np.mean([difference(generator.standard_normal((fine.dimension, 512))).mean() for _ in range(BLOCKS)])


def fewest_fixed_steps(case, goal):
    """The fewest, of 12 × a power of two, whose bias is small. At second order that is 4 / 3 of the correction."""
    for steps in (12 * 2**power for power in itertools.count()):
        trade = parse_request(case | {"model": case["model"] | {"time_steps": steps}}).valuation().trade
        if 4 / 3 * abs(correction(trade, steps)) < SMALL_BIAS * goal:
            return steps


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--write", action="store_true", help="put the table into docs/benchmarks.md")
    write = parser.parse_args().write
    warm_up()
    rows, times, loses = [], [], False
    for name, (assets, option, goal) in CASES.items():
        case, stop = {"model": fitted(assets), "option": option}, {"abs_error": goal}
        steps = fewest_fixed_steps(case, goal)
        seconds, is_right = seconds_to_goal(case, stop=stop)
        fixed, _ = seconds_to_goal(case | {"model": case["model"] | {"time_steps": steps}}, stop=stop)
        times.append(seconds / unit())
        loses |= seconds > fixed or not is_right
        rows.append([name, f"±{goal}", f"{times[-1]:.2f}", f"{steps}", f"{fixed / seconds:.2f}"])
    mean = statistics.geometric_mean(times)
    rows.append(["geometric mean", "", f"{mean:.2f}", "", ""])
    print(text := pages.table(["note", "goal", "units", "fixed steps", "their time over ours"], rows))
    if write:
        pages.fill("benchmarks.md", "skew", text)
    return mean > MOST_MEAN or max(times) > MOST_UNITS or loses


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
