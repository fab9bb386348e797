"""Early exercise by simulation: python -m benchmarks.exercise [--write]

Its time to a goal, its bounds beside QuantLib's least squares, how often they hold, and its memory. Run it on an idle
machine. docs/benchmarks.md describes the method. The exit code is 1 if a target is missed.
"""

import argparse
import json
import multiprocessing
import statistics
import subprocess
import sys
import time
from functools import partial

import QuantLib as ql
from threadpoolctl import threadpool_limits

from benchmarks import pages
from benchmarks.stepped import rounded, seconds_to_goal, unit
from harness.methods import finished
from harness.references import quantlib_formulas
from harness.references.known_prices import EXERCISE, request_of
from harness.requests import black_scholes, option
from stratprice.tasks.cores import all_cores
from stratprice.warmup import warm_up

MOST_MEAN, MOST_UNITS, LEAST_SHARE, MOST_MEGABYTES = 2, 40, 0.95, 1000
SIMULATION = {"method": "simulation"}
SEEDS = range(1000, 1200)
COVERED = ["bermudan-put-in-the-money", "american-put", "bermudan-put-heston", "bermudan-max-call-two"]
RACED = ["bermudan-put-in-the-money", "bermudan-max-call-two", "bermudan-max-call-five"]
PEER_PAIRS, PEER_CALIBRATION_PAIRS, PEER_ORDER = 250_000, 25_000, 3
LARGE = {
    "model": black_scholes(spot=[100] * 5, dividend_yield=0.1, correlation=0.3),
    "option": option("bermudan", exercise=250, basket="best_of"),
    "stop": {"rel_error": 1e-4, "max_seconds": 120},  # Out of reach, so that the pilot grows as far as it may.
    "seed": 1,
}
AMERICAN_UNDER_HESTON = {
    "model": EXERCISE["bermudan-put-heston"]["model"],
    "option": option("american", put_call="put", strike=105),
}
PEAK_MEMORY = """
import json, sys, stratprice
stratprice.price(json.loads(sys.argv[1]))
print(next(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def least_squares(model, terms):
    """QuantLib's price, its standard error and its time. Its American engines exercise at the end of each step."""
    ql.Settings.instance().evaluationDate = quantlib_formulas.TODAY
    exercise = ql.AmericanExercise(quantlib_formulas.TODAY, quantlib_formulas.date(terms["maturity"]))
    settings = {"timeSteps": terms["exercise"], "antitheticVariate": True, "requiredSamples": PEER_PAIRS, "seed": 1}
    settings |= {"nCalibrationSamples": PEER_CALIBRATION_PAIRS, "polynomOrder": PEER_ORDER}
    if isinstance(model["spot"], list):
        assets = [quantlib_formulas.black_scholes(model | {"spot": spot}) for spot in model["spot"]]
        correlation = [[1 if row is column else model["correlation"] for column in assets] for row in assets]
        contract = ql.BasketOption(ql.MaxBasketPayoff(quantlib_formulas.payoff(terms)), exercise)
        engine = ql.MCAmericanBasketEngine(ql.StochasticProcessArray(assets, correlation), "pr", **settings)
    else:
        contract = ql.VanillaOption(quantlib_formulas.payoff(terms), exercise)
        engine = ql.MCAmericanEngine(quantlib_formulas.black_scholes(model), "pr", **settings)
    contract.setPricingEngine(engine)
    began = time.process_time()
    return contract.NPV(), contract.errorEstimate(), time.process_time() - began


def race(name):
    case, began = EXERCISE[name], time.process_time()
    bounds = finished(request_of(case) | SIMULATION)[1].statistics.values()
    ours, (price, error, theirs) = time.process_time() - began, least_squares(case["model"], case["option"])
    truth = f"{case['price']:.3f} ± {case['accuracy']:.2g}" if case["accuracy"] > 1e-3 else f"{case['price']:.4f}"
    cells = [f"{bound.value:.4f} ± {bound.standard_error:.4f}" for bound in bounds]
    return [name, truth, *cells, f"{rounded(ours)} s", f"{price:.4f} ± {error:.4f}", f"{rounded(theirs)} s"]


def holds(name, seed):
    low, high = finished(request_of(EXERCISE[name]) | SIMULATION | {"seed": seed})[1].confidence_interval
    return low <= EXERCISE[name]["price"] <= high


def times():
    units = {}
    for name, case in EXERCISE.items():
        seconds, right = seconds_to_goal(case, stop={"abs_error": case["abs_error"]})
        units[name] = seconds / unit() if right else float("inf")
    return units


def peak_megabytes():
    child = subprocess.run([sys.executable, "-c", PEAK_MEMORY, json.dumps(LARGE)], capture_output=True, check=True)
    return int(child.stdout) / 1024


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--write", action="store_true", help="put the tables into docs/benchmarks.md and docs/peers.md")
    write = parser.parse_args().write
    warm_up()
    header = ["Contract", "True price", "Our lower bound", "Our upper bound", "Our time", "QuantLib", "Its time"]
    print(races := pages.table(header, [race(name) for name in RACED]), flush=True)
    units, megabytes = times(), peak_megabytes()
    mean, slowest = statistics.geometric_mean(units.values()), max(units, key=units.get)
    heston_seconds, reached = seconds_to_goal(AMERICAN_UNDER_HESTON)
    with multiprocessing.get_context("spawn").Pool(all_cores()) as pool:
        shares = {name: statistics.fmean(pool.map(partial(holds, name), SEEDS)) for name in COVERED}
    rows = [
        [f"units to the goal: the geometric mean of {len(units)}", rounded(mean), f"at most {MOST_MEAN}"],
        [f"the slowest, {slowest}", rounded(units[slowest]), f"at most {MOST_UNITS}"],
        ["seconds to 0.1%: an American put under Heston", rounded(heston_seconds) if reached else "not reached", ""],
        *(
            [f"intervals that hold: {name}", f"{share:.1%}", f"at least {LEAST_SHARE:.0%}"]
            for name, share in shares.items()
        ),
        ["peak memory in MB, 250 dates × 5 assets", f"{megabytes:.0f}", f"at most {MOST_MEGABYTES}"],
    ]
    print(table := pages.table(["measure", "value", "target"], rows))
    if write:
        pages.fill("peers.md", "exercise", races)
        pages.fill("benchmarks.md", "exercise", table)
    slow = mean > MOST_MEAN or units[slowest] > MOST_UNITS
    return slow or min(shares.values()) < LEAST_SHARE or megabytes > MOST_MEGABYTES


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
