"""All the risk of a worst-of-three note on quotes: its cost in prices, its memory, JAX beside it, and its coverage.

python -m benchmarks.adjoints [--jax PYTHON] [--seeds N] [--write]

PYTHON is that of an environment with JAX. Run it on an idle machine. docs/benchmarks.md describes the method. The exit
code is 1 if a target is missed.
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

import stratprice
from benchmarks import pages
from harness.requests import barrier, black_scholes, local_volatility, option, script
from harness.skewed import NOTE, quoted
from stratprice.engines.simulation.adjoints.sampler import AdjointState
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request
from stratprice.warmup import warm_up

PATHS, JAX_PATHS = 2**19, 2**15
LEVEL = 2  # Of the adjoints: its longest steps are a thirty-second of a year.
MANY_QUOTES = {"times": (0.125, 0.25, 0.375, 0.5, 0.75, 1, 1.25, 1.5, 1.75, 2, 2.5, 3), "count": 28}
CURVE = {"times": [0.5, 1, 2, 3], "values": [0.028, 0.03, 0.033, 0.034]}
VOLATILITIES = {"times": [0.5, 1, 2, 3], "values": [0.27, 0.255, 0.245, 0.24]}
ON_CURVES = black_scholes(rate=CURVE, volatility=VOLATILITIES, dividend_yield=CURVE | {"values": [0.01] * 4})
SURFACE = {"times": [0.25, 1, 2], "spots": [50, 75, 100, 125], "values": [[0.42, 0.31, 0.22, 0.18]] * 3}
YEARLY = NOTE | {"observations": 3, "call_level": 1, "coupon": 0.1}
KNOCK_IN = option(put_call="put", maturity=1.5, barrier=barrier("down_and_in", 75, 18))
AS_A_SCRIPT = script(
    "hit = False",
    "for k in range(1, 19):",
    "    hit = hit or spot(k / 12) <= 75",
    "pay(max(100 - spot(1.5), 0) if hit else 0, 1.5)",
)
# The model, the option, and the option whose risk the grid gives.
COVERED = {
    "phoenix on 24 quotes": (quoted(1, times=(0.25, 1, 2, 3), count=6), NOTE, NOTE),
    "yearly phoenix on two, on curves": (ON_CURVES | {"spot": [100, 95], "correlation": 0.5}, YEARLY, YEARLY),
    "knock-in as a script, on a surface": (local_volatility(surface=SURFACE), AS_A_SCRIPT, KNOCK_IN),
    "far digital, with cash dividends": (
        ON_CURVES | {"dividends": [{"time": 0.4, "amount": 2}]},
        *[option("digital", put_call="put", strike=35, maturity=1.5)] * 2,
    ),
}


def timed(work):
    began = time.process_time()
    return work(), time.process_time() - began


def sampler_of(model):
    return Pricing(
        parse_request({"model": model, "option": NOTE, "risk": "all", "seed": 1}), threads=lambda: 1
    )._solver._sampler


def sweep(model, paths):
    """As a run does it: from the request, through the fit's slopes, in steps of the usual size, to the errors."""
    sampler, state = sampler_of(model), AdjointState(level=LEVEL)
    while samples := sampler.next_step(state, paths - state.sets.samples)[0]:
        state = sampler.step(state, samples)
        found = sampler.found(state, NOTE["notional"])
    return len(found.values), sampler._pair(LEVEL).fine.problem.steps


def cost_in_prices(model):
    fitted = stratprice.calibrate(model).model
    stratprice.price({"model": model, "option": NOTE, "stop": {"max_samples": 2048}})  # Its fit is kept.
    (count, steps), seconds = timed(lambda: sweep(model, PATHS))
    request = {"model": fitted | {"time_steps": steps}, "option": NOTE, "stop": {"max_samples": PATHS}, "seed": 1}
    result, of_price = timed(lambda: stratprice.price(request))
    return count, seconds / (of_price * PATHS / result.samples)


def peak_memory(model, paths):
    tracemalloc.start()
    sweep(model, paths)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def against_jax(python):
    """Its version, and its time over ours. Both go from the same draws to the derivatives by the tables."""
    sampler = sampler_of(quoted(3))
    fine = sampler._pair(LEVEL).fine
    problem, steps, sums = fine.problem, fine.sweep.steps, fine.sums(1.0)
    draws = np.random.default_rng(1).standard_normal((problem.dimension, JAX_PATHS))
    blocks = [own.copy() for own in np.split(draws, JAX_PATHS // problem.width, axis=1)]
    _, seconds = timed(lambda: [sums.add(block, np.ones(problem.width)) for block in blocks])
    nodes, times = max(own.table.shape[1] for own in steps), np.arange(1, 13) / 4

    def side_by_side(tables):
        return np.stack([np.pad(own, ((0, 0), (0, nodes - own.shape[1]), (0, 0))) for own in tables], axis=1)

    given = {name: NOTE[name] for name in ("notional", "coupon", "coupon_level")} | {
        "knock_in": NOTE["knock_in"]["level"],
        "call_levels": [level or np.inf for level in NOTE["call_level"]],
        "widths": sampler._steps.widths[::-1],
        "discounts": problem.simulator.discounting.at(times)[:, 0],
        "rows": problem.timeline.rows(times),
        "tables": side_by_side([own.table for own in steps]),
        "places": [own.place for own in steps],
        "spacings": [own.spacing for own in steps],
        "lasts": [own.table.shape[1] - 1.000001 for own in steps],
        "growth": problem.simulator.growth,
        "cholesky": problem.model.market.correlations.cholesky,
        "draws": problem.path_draws(draws),
    }
    with tempfile.TemporaryDirectory() as folder:
        files = Path(folder, "in.npz"), Path(folder, "out.npz")
        np.savez(files[0], **given)
        subprocess.run([python, Path(__file__).with_name("adjoints_in_jax.py"), *files], check=True)
        theirs = dict(np.load(files[1]))
    ours = side_by_side(sums._tally.by_tables)
    assert np.abs(theirs["by_tables"] - ours).max() < 1e-4 * np.abs(ours).max()
    assert np.allclose(np.tril(theirs["by_cholesky"]), sums._tally.by_cholesky, rtol=1e-4)
    return str(theirs["version"]), float(theirs["seconds"]) / seconds


def coverage(model, contract, reference, seeds):
    """The share of 95% intervals that hold, among the numbers that matter to the trade."""
    request = {"model": model, "risk": "all"}
    stop = {"rel_error": 1e-3, "greeks_rel_error": 0.01, "max_seconds": 30}
    known = stratprice.price(request | {"option": reference, "method": "grid", "stop": stop})
    assert known.stop_reason == "error_reached"
    held = []
    for seed in range(seeds):
        result = stratprice.price(
            request | {"option": contract, "method": "simulation", "stop": {"rel_error": 0.02}, "seed": seed}
        )
        assert result.method["risk"] == "adjoints"
        each = zip(result.risk, known.risk, strict=True)
        held += [abs(own.value - true.value) <= 1.96 * own.standard_error for own, true in each if own.standard_error]
    return np.mean(held)


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--jax", metavar="PYTHON")
    parser.add_argument("--seeds", type=int, default=40, help="for the coverage")
    parser.add_argument("--write", action="store_true", help="put the table into docs/benchmarks.md")
    args = parser.parse_args()
    os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    warm_up()
    measures = []
    for model, most in ((quoted(3), 5), (quoted(3, **MANY_QUOTES), 6)):
        count, cost = cost_in_prices(model)
        measures.append((f"prices that {count:,} derivatives cost", cost, "at most", most))
    growth = peak_memory(quoted(3), 2**18) / peak_memory(quoted(3), 2**15)
    measures.append(("peak memory with eight times the paths", growth, "at most", 1.1))
    if args.jax:
        version, ratio = against_jax(args.jax)
        measures.append((f"time of JAX {version} over ours", ratio, "at least", 3))
    for name, case in COVERED.items() if args.seeds else ():
        measures.append((f"% of intervals that hold: {name}", 100 * coverage(*case, args.seeds), "at least", 93))
    rows = [[name, f"{value:.3g}", f"{side} {target}"] for name, value, side, target in measures]
    print(text := pages.table(["measure", "value", "target"], rows))
    if args.write:
        pages.fill("benchmarks.md", "adjoints", text)
    return any(value > target if side == "at most" else value < target for _, value, side, target in measures)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
