"""Speed, growth, threads and memory, as ratios within one run: python -m benchmarks.speed [--write]

Run it on an idle machine. The exit code is 1 if a target is missed.
"""

import argparse
import json
import subprocess
import sys
import time

import numpy as np
import QuantLib as ql

from benchmarks import pages
from benchmarks import paper_contracts as papers
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request
from stratprice.warmup import warm_up

ASIAN = papers.asian_64(50)
REPEATS = 5
TURNS = 9
THREADED = {
    "`simulation`": {"type": "simulation"},
    "`adaptive_stratification`": {"type": "adaptive_stratification"},
    "the same, 400,000 samples an iteration": {"type": "adaptive_stratification", "samples_per_iteration": 400_000},
}
DAILY_BARRIER = papers.call(
    {"type": "heston", "spot": 100, "rate": 0.03, "v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.7, "rho": -0.7},
    100,
    barrier=papers.up_and_out(125, 252),
)

# A process of its own: it loads the kernels, waits for the word to start, and prints its seconds and peak memory.
CHILD = """
import json, sys, time
from stratprice.tasks.request import parse_request
from stratprice.tasks.price import Pricing
request, threads = json.loads(sys.argv[1]), lambda: int(sys.argv[2])
warming = Pricing(parse_request(request | {"stop": {"max_iterations": 3}}), threads=threads)
while warming.step(): pass
del warming
run = Pricing(parse_request(request), threads=threads)
print(flush=True), input()
began = time.perf_counter()
while run.step(): pass
peak = next(int(line.split()[1]) for line in open("/proc/self/status") if line.startswith("VmHWM"))
print(json.dumps([time.perf_counter() - began, peak / 1024]))
"""


def in_processes(request, processes=1, threads=1):
    """The slowest one's seconds, and the greatest peak memory in MB."""
    command = [sys.executable, "-c", CHILD, json.dumps(request | {"seed": 1}), str(threads)]
    children = [
        subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) for _ in range(processes)
    ]
    for child in children:
        child.stdout.readline()
    for child in children:
        print(file=child.stdin, flush=True)
    return np.max([json.loads(child.communicate()[0]) for child in children], axis=0)


def seconds_per_sample(request, method, iterations):
    """For each phase, the fastest of its iterations after the first, which holds the set-up."""
    stop = {"max_iterations": iterations}
    run, fastest = Pricing(parse_request(request | {"method": method, "stop": stop, "seed": 1}), threads=lambda: 1), {}
    run.step()
    while True:
        began = time.perf_counter()
        if (iteration := run.step()) is None:
            return fastest
        each = (time.perf_counter() - began) / iteration.samples
        fastest[iteration.phase] = min(each, fastest.get(iteration.phase, each))


def fastest_of(work, samples):
    times = []
    for _ in range(REPEATS):
        began = time.perf_counter()
        work(samples)
        times.append(time.perf_counter() - began)
    return min(times) / samples


def with_numpy(samples):
    draws = np.random.default_rng(1).standard_normal((samples, 64))
    prices = 50 * np.exp(np.cumsum((0.05 - 0.3**2 / 2) / 64 + 0.3 / 8 * draws, axis=1))
    payoffs = np.exp(-0.05) * np.maximum(prices.mean(axis=1) - 50, 0)
    return payoffs.mean(), payoffs.std()


def with_quantlib(samples):
    """Its dates are whole days, so the 64 fixings are 5 days apart."""
    today, days = ql.Settings.instance().evaluationDate, ql.Actual365Fixed()
    rate = ql.YieldTermStructureHandle(ql.FlatForward(today, 0.05, days))
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(today, ql.NullCalendar(), 0.3, days))
    process = ql.BlackScholesProcess(ql.QuoteHandle(ql.SimpleQuote(50)), rate, volatility)
    dates, payoff = [today + 5 * k for k in range(1, 65)], ql.PlainVanillaPayoff(ql.Option.Call, 50)
    option = ql.DiscreteAveragingAsianOption(
        ql.Average.Arithmetic, 0.0, 0, dates, payoff, ql.EuropeanExercise(dates[-1])
    )
    option.setPricingEngine(
        ql.MCDiscreteArithmeticAPEngine(process, "pseudorandom", brownianBridge=False, requiredSamples=samples, seed=1)
    )
    return option.NPV()


def basket_asian(assets, dates):
    return papers.call(papers.black_scholes([50] * assets, 0.3, correlation=0.5), 50, fixings=dates)


def measurements():
    """(what, value, "at least" or "at most", target)."""
    # In turns, and the fastest of each, since a shared host's speed drifts.
    rounds = [
        (
            seconds_per_sample(ASIAN, {"type": "monte_carlo"}, 20)["sampling"],
            fastest_of(with_numpy, 20_000),
            fastest_of(with_quantlib, 5_000),
            *seconds_per_sample(ASIAN, {"type": "adaptive_stratification"}, 50).values(),
        )
        for _ in range(REPEATS)
    ]
    plain, numpy, quantlib, learning, settled = np.min(rounds, axis=0)
    yield f"plain paths a second ({1e-6 / plain:.1f} million) over NumPy's", numpy / plain, "at least", 4
    yield "the same over QuantLib's", quantlib / plain, "at least", 10
    yield "cost of a stratified sample over a plain one, while learning", learning / plain, "at most", 2.5
    yield "the same once settled", settled / plain, "at most", 1.4

    def sample_cost(assets, dates):
        return seconds_per_sample(
            basket_asian(assets, dates), {"type": "simulation", "samples_per_iteration": 8_192}, 6
        )["sampling"]

    yield "`simulation`'s time per sample, 250 dates over 25", sample_cost(1, 250) / sample_cost(1, 25), "at most", 15
    yield "2,500 dates over 250", sample_cost(1, 2_500) / sample_cost(1, 250), "at most", 15
    yield "100 assets over 10, on 12 dates", sample_cost(100, 12) / sample_cost(10, 12), "at most", 15
    for name, method in THREADED.items():
        job = ASIAN | {"method": method, "stop": {"max_samples": 1 << 22}}
        turns = [[in_processes(job, *shape)[0] for shape in ((1, 1), (1, 2), (2, 1))] for _ in range(TURNS)]
        alone, threaded, apart = np.transpose(turns)
        what = f"{name}: speed-up from two threads (two processes give {np.median(2 * alone / apart):.2f})"
        yield what, np.median(alone / threaded), "at least", 1.6
    small, large = (
        in_processes(ASIAN | {"method": {"type": "adaptive_stratification"}, "stop": {"max_samples": n}}, 1, 2)[1]
        for n in (10**6, 10**8)
    )
    yield "peak memory in MB at 1e8 samples", large, "at most", 500
    yield "the same over that at 1e6", large / small, "at most", 1.1
    small, large = (in_processes(DAILY_BARRIER | {"stop": {"max_samples": n}}, 1, 2)[1] for n in (4 * 10**5, 4 * 10**6))
    yield "peak memory in MB, `simulation`, a daily barrier under Heston at 4e6 samples", large, "at most", 500
    yield "the same over that at 4e5", large / small, "at most", 1.1
    yield (
        "peak memory in MB, `simulation`, 10 assets × 252 dates",
        in_processes(basket_asian(10, 252) | {"stop": {"max_samples": 1 << 19}}, 1, 2)[1],
        "at most",
        1_000,
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table into docs/benchmarks.md")
    arguments = parser.parse_args()
    warm_up()
    table, met = [], True
    for what, value, bound, target in measurements():
        met &= value >= target if bound == "at least" else value <= target
        table.append([what, f"{value:.3g}", f"{bound} {target:g}"])
        print(" | ".join(table[-1]), flush=True)
    if arguments.write:
        pages.fill("benchmarks.md", "speed", pages.table(["measure", "value", "target"], table))
    return not met


if __name__ == "__main__":
    sys.exit(main())
