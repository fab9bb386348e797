"""The simulation's time to 0.1% where the model needs time steps.

python -m benchmarks.stepped [--only TEXT] [--quantlib] [--write]

Run it on an idle machine. docs/benchmarks.md describes the method. The exit code is 1 if a price is wrong or one of our
own targets is missed; QuantLib's times are only reported.
"""

import argparse
import statistics
import sys
import time

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks import pages, stepped_peers
from harness.references.known_prices import STEPPED
from harness.requests import SIGMAS, barrier, black_scholes, option, variance_gamma
from stratprice.tasks.registry import pricing_of
from stratprice.tasks.request import parse_request
from stratprice.warmup import warm_up

GOAL = 1e-3
SEEDS = (1, 2, 3)
MOST_MEAN, MOST_UNITS, MOST_GREEKS = 0.5, 6.0, 8.0

DAILY_LOOKBACK = option("lookback", put_call="put", strike="floating", fixings=252)
DAILY_KNOCK_IN = option(put_call="put", barrier=barrier("down_and_in", 70, 252))
UNKNOWN_PRICES = {
    "lookback-daily": {"model": black_scholes(), "option": DAILY_LOOKBACK},
    "local-lookback-daily": {"model": STEPPED["local-call"]["model"], "option": DAILY_LOOKBACK},
    "variance-gamma-asian-weekly": {"model": variance_gamma(), "option": option("asian", fixings=52)},
    "variance-gamma-down-in-put-daily": {"model": variance_gamma(), "option": DAILY_KNOCK_IN},
}


def unit():
    """The seconds in which NumPy draws 100 million Gaussians, which takes the host's speed out of a time."""
    generator, block, times = np.random.default_rng(0), np.empty(10_000), []
    for _ in range(5):
        began = time.process_time()
        for _ in range(500):
            generator.standard_normal(out=block)
        times.append(time.process_time() - began)
    return 20 * statistics.median(times)


def on_one_core(request):
    """The result and its CPU time, which includes that of any fit that is not yet known."""
    began = time.process_time()
    result = pricing_of(parse_request(request), threads=lambda: 1).completed().result()
    return result, time.process_time() - began


def seconds_to_goal(case, greeks=(), stop=None, method="simulation"):
    """The median CPU time over the seeds, and whether each run met its goal at the true price."""
    request = {part: case[part] for part in ("valuation_date", "model", "option") if part in case}
    request |= {"method": method, "greeks": list(greeks), "stop": stop or {"rel_error": GOAL}}
    times, right = [], True
    for seed in SEEDS:
        result, seconds = on_one_core(request | {"seed": seed})
        times.append(seconds)
        right &= result.stop_reason == "error_reached"
        if "price" in case:
            right &= abs(result.price - case["price"]) <= SIGMAS * result.standard_error + case["accuracy"]
    return statistics.median(times), right


def rounded(number):
    return f"{float(f'{number:.2g}'):,g}"


def quantlib_row(name, case, ours):
    """Our 95% half-width is 1.96 times its root-mean-square error."""
    if (found := stepped_peers.monte_carlo_seconds(case, GOAL * case["price"] / 1.96)) is None:
        return None
    seconds, extrapolated = found
    return [
        name,
        f"{rounded(ours)} s",
        f"{rounded(seconds)} s" + " (extrapolated)" * extrapolated,
        rounded(seconds / ours),
    ]


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--only", default="", help="the contracts whose name contains this")
    parser.add_argument("--quantlib", action="store_true", help="time QuantLib too, which takes about ten minutes")
    parser.add_argument("--write", action="store_true", help="put the tables into docs/benchmarks.md and docs/peers.md")
    arguments = parser.parse_args()
    warm_up()
    table, races, units, faults = [], [], {}, []
    for name, case in (STEPPED | UNKNOWN_PRICES).items():
        if arguments.only not in name:
            continue
        seconds, right = seconds_to_goal(case)
        units[name] = seconds / unit()
        greeks = seconds_to_goal(case, case["greeks"])[0] / seconds if "greeks" in case else 0.0
        faults += [f"{name} is wrong or missed its goal"] * (not right)
        faults += [f"{name} takes over {MOST_UNITS:g} units"] * (units[name] > MOST_UNITS and name in STEPPED)
        faults += [f"{name} takes over {MOST_GREEKS:g} times as long with Greeks"] * (greeks > MOST_GREEKS)
        table.append([name, rounded(units[name]), f"{greeks:.1f}×" if greeks else ""])
        print(" | ".join(table[-1]), flush=True)
        if arguments.quantlib and name in STEPPED and (race := quantlib_row(name, case, seconds)):
            races.append(race)
            print("    QuantLib:", " | ".join(race[2:]), flush=True)
    mean = statistics.geometric_mean(units.values())
    faults += [f"the geometric mean is over {MOST_MEAN:g}"] * (mean > MOST_MEAN and not arguments.only)
    table.append(["geometric mean", rounded(mean), ""])
    print(" | ".join(table[-1]), *faults, sep="\n")
    if arguments.write:
        pages.fill("benchmarks.md", "stepped", pages.table(["contract", "units", "with delta, gamma and vega"], table))
    if arguments.write and arguments.quantlib:
        header = ["Contract", "Our time", "Its Monte Carlo", "over ours"]
        pages.fill("peers.md", "stepped", pages.table(header, races))
    return bool(faults)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
