"""How often the 95% interval holds the true price: python -m benchmarks.coverage [--only TEXT] [--write]

Each row is run on a fixed budget and then stopping on an error goal. Where a row names no goal, it is the median
half-width that the budget reached. Every share is of 1,000 seeds. The exit code is 1 if any is under 93%.

With --only or --composed, --write replaces just the rows that were run.
"""

if __name__ == "coverage":  # Numba looks for the package of that name, and finds this one beside another script.
    raise ImportError("this is a benchmark, not coverage.py")

import argparse
import math
import multiprocessing
import statistics
import sys
from functools import partial

from benchmarks import pages
from benchmarks import paper_contracts as papers
from harness.references import composed_prices, exact_prices
from harness.references.known_prices import NOTES, PITFALLS, STEPPED
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

SEEDS, LEAST_SHARE = 1000, 0.93
RARE_PARTS = ["far-knock-out-on-dates", "far-knock-in-behind-rebate"]
STEPPED_GOAL = 3e-3  # Of the price.
STEPPED_ROWS = [
    "local-call",
    "local-down-in-put-daily",
    "local-up-out-call-continuous",
    "heston-digital-call",
    "heston-up-out-call-continuous",
    "pair-down-out-call-continuous",
]
NOTE_ROWS = ["phoenix-memory", "snowball-daily-knock-in", "phoenix-heston", "script-cliquet", "script-phoenix"]
# About a hundredth of the price where steps are needed. Two rare jumps get a loose goal, at which a run stops early.
COMPOSED_GOALS = {
    "Merton": 0.005,
    "Merton, two rare jumps": 2e-7,
    "Bates": 0.05,
    "Hull–White, paid late": 0.005,
    "Heston with Hull–White": 0.1,
    "two Hestons": 0.1,
    "leverage": 0.05,
}
HEADER = ["method", "contract", "budget", "held", "goal", "held"]


def trade(model, kind, put_call, strike, maturity, **terms):
    option = {"type": kind, "put_call": put_call, "strike": strike, "maturity": maturity, **terms}
    return {"model": model, "option": option}


def heston_call(strike):
    """With QuantLib's Fourier price. The variance often reaches zero, and the steps are left to the service."""
    import QuantLib as ql

    today = ql.Settings.instance().evaluationDate
    curves = (ql.YieldTermStructureHandle(ql.FlatForward(today, rate, ql.Actual365Fixed())) for rate in (0.02, 0.0))
    dynamics = {"v0": 0.03, "kappa": 1.1, "theta": 0.05, "sigma": 0.8, "rho": -0.7}
    process = ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(100)), *dynamics.values())
    option = ql.VanillaOption(ql.PlainVanillaPayoff(ql.Option.Call, strike), ql.EuropeanExercise(today + 365))
    option.setPricingEngine(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-12, 100_000))
    return trade({"type": "heston", "spot": 100, "rate": 0.02, **dynamics}, "european", "call", strike, 1), option.NPV()


def contracts():
    """Name: (request, true price). Figures in the text are from quadrature and agree with the source named."""
    stock = {"type": "black_scholes", "spot": 100, "volatility": 0.3, "rate": 0.1}
    pair = {"spot": [100, 105], "volatility": [0.11, 0.16], "rate": 0.05, "dividend_yield": [0.06, 0.09]}
    rebated = {"type": "down_and_out", "level": 95, "monitoring": "continuous", "rebate": 3}
    clock = {"type": "variance_gamma", "spot": 100, "rate": 0.1, "sigma": 0.12, "nu": 0.2, "theta": -0.14}
    solved = {
        name: ({"model": case["model"], "option": case["option"]}, case["price"])
        for name, case in (PITFALLS | STEPPED | NOTES).items()
    }
    return (
        solved
        | composed_prices.contracts()
        | {
            "Asian, at the money": (papers.asian(0.3, 50), exact_prices.asian_call(50, 50, 0.3, 0.05, 16)),
            "Asian, far out of the money": (papers.asian(0.3, 85), exact_prices.asian_call(50, 85, 0.3, 0.05, 16)),
            # Conditional quasi-Monte Carlo by a separate program, to 4e-7; Etoré et al. print 1.38.
            "Asian, barrier 50/60": (papers.barrier_at_expiry(50, 60), 1.3845252),
            "Asian, 64 dates": (papers.asian_64(50), exact_prices.asian_call(50, 50, 0.3, 0.05, 64)),
            "basket of 40": (
                papers.flat_basket(0.1, 55),
                exact_prices.basket_call([50] * 40, 55, [0.2] * 40, 0.05, 0.1),
            ),
            "up-and-out, 52 dates": (
                papers.call(papers.black_scholes(100, 0.2, rate=0.03), 100, barrier=papers.up_and_out(120, 52)),
                exact_prices.up_and_out_call(100, 100, 120, 0.2, 0.03, 52),
            ),
            # Haug (1998), pages 72 and 58.
            "continuous barrier with rebate": (
                trade(
                    stock | {"volatility": 0.25, "rate": 0.08, "dividend_yield": 0.04},
                    "european",
                    "call",
                    90,
                    0.5,
                    barrier=rebated,
                ),
                9.0245677,
            ),
            "best of two": (
                trade(stock | pair | {"correlation": 0.63}, "european", "call", 98, 0.5, basket="best_of"),
                8.0700772,
            ),
            # Broadie, Glasserman and Kou (1999).
            "continuous lookback": (trade(stock, "lookback", "put", "floating", 0.5, fixings="continuous"), 15.352555),
            # Fang and Oosterlee (2008), table 7.
            "variance gamma": (trade(clock, "european", "call", 90, 0.1), 10.993703187),
            "Heston, near the money": heston_call(103),
            "Heston, far strike": heston_call(150),
        }
    )


def rows():
    """(contract, method, budget of samples or None, goal or None)."""
    for contract in ("Asian, at the money", "Asian, far out of the money", "Asian, barrier 50/60"):
        yield contract, {"type": "adaptive_stratification"}, 200_000, None
    small = {"samples_per_iteration": 4_000}
    methods = [
        {"type": "monte_carlo", **small},
        {"type": "monte_carlo", "drift": "large_deviation", **small},
        {"type": "adaptive_stratification", "directions": 2, "strata": 10, **small},
        *({"type": "stratified", "allocation": rule, **small} for rule in ("proportional", "optimal", "adaptive")),
        {"type": "stratified", "adaptive_rule": "catch_up", **small},
        {"type": "stratified", "boundaries": "optimized", **small},
        {"type": "stratified", "directions": ["linear_approximation", "path_eigenvector"], "strata": 10, **small},
        {"type": "latin_hypercube", "rotation": "linear_approximation", "samples_per_iteration": 1_024},
        {"type": "sobol", "samples_per_iteration": 1_024},
        *({"type": "control_variates", "controls": kind, **small} for kind in ("linear", "parametrized")),
        *({"type": "antithetic", "adaptive": adaptive, **small} for adaptive in (False, True)),
    ]
    recursions = [{}, {"gradient": "u1"}, {"averaging": True}, {"two_stage": True}]
    recursions += [{"algorithm": name} for name in ("projected_gradient", "lemaire_pages", "kawai", "sample_average")]
    methods += [{"type": "adaptive_importance_sampling", **options, **small} for options in recursions]
    for method in methods:
        yield "Asian, barrier 50/60", method, 32_768, None
    yield "variance gamma", {"type": "adaptive_importance_sampling", **small}, 32_768, None
    goals = {"Asian, at the money": 1e-4, "Asian, far out of the money": 1e-5, "Asian, barrier 50/60": 1e-4}
    goals |= {"Asian, 64 dates": 1e-4, "basket of 40": 1e-4, "up-and-out, 52 dates": 4e-3, "best of two": 3e-3}
    goals |= {"continuous barrier with rebate": 3e-3, "continuous lookback": 5e-3, "variance gamma": 1e-3}
    goals |= {"Heston, near the money": 0.1, "Heston, far strike": 3e-3}
    goals |= {name: PITFALLS[name]["stop"]["rel_error"] * PITFALLS[name]["price"] for name in RARE_PARTS}
    goals |= {name: STEPPED_GOAL * STEPPED[name]["price"] for name in STEPPED_ROWS}
    for contract, goal in goals.items():
        yield contract, {"type": "simulation"}, None, goal
    yield "heston-call", {"type": "adaptive_stratification"}, 100_000, None
    for contract in NOTE_ROWS:
        yield contract, {"type": "simulation"}, None, NOTES[contract]["abs_error"]
    yield "script-phoenix", {"type": "adaptive_stratification"}, 100_000, None
    for contract, goal in COMPOSED_GOALS.items():
        yield contract, {"type": "simulation"}, None, goal


def interval(request, seed):
    run = Pricing(parse_request(request | {"seed": seed}), threads=lambda: 1)
    while run.step() is not None:
        pass
    return run.result().confidence_interval or (math.inf, math.inf)


def measure(pool, request, truth, seeds):
    """The share of intervals that hold the truth, its cell in the table, and their median half-width."""
    found = pool.map(partial(interval, request), seeds)
    share = statistics.fmean(low <= truth <= high for low, high in found)
    return share, f"{share:.1%}", statistics.median((high - low) / 2 for low, high in found if low < math.inf)


def name_of(method):
    options = ", ".join(
        f"{key} {value}" for key, value in method.items() if key not in ("type", "samples_per_iteration")
    )
    return f"`{method['type']}`" + (", " + options.replace("'", "") if options else "")


def write(measured):
    """The other rows stay as the page has them. A row is known by its method and its contract."""
    cells = {tuple(row[:2]): row for row in [*pages.rows("benchmarks.md", "coverage"), *measured]}
    keys = [(name_of(method), contract) for contract, method, _, _ in rows()]
    pages.fill("benchmarks.md", "coverage", pages.table(HEADER, [cells[key] for key in keys if key in cells]))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, default=SEEDS)
    parser.add_argument("--processes", type=int, default=1)
    parser.add_argument("--only", default="", help="the rows whose method or contract contains this")
    parser.add_argument(
        "--composed", action="store_true", help="the rows of jumps, a short rate, variances and leverage"
    )
    parser.add_argument("--write", action="store_true", help="put the table into docs/benchmarks.md")
    arguments = parser.parse_args()
    known, table, least = contracts(), [], 1.0
    pool = multiprocessing.get_context("spawn").Pool(arguments.processes)
    for number, (contract, method, budget, goal) in enumerate(rows()):
        if arguments.only not in f"{name_of(method)} {contract}" or (
            arguments.composed and contract not in COMPOSED_GOALS
        ):
            continue
        request, truth = known[contract]
        # Each measurement has seeds of its own, so that one unlucky stream does not show in all.
        seeds = range(2 * number * arguments.seeds, (2 * number + 2) * arguments.seeds)
        request, share, cells = request | {"method": method}, 1.0, ["", ""]
        if budget:
            share, cells[0], goal = measure(pool, request | {"stop": {"max_samples": budget}}, truth, seeds[::2])
        stopped_share, cells[1], _ = measure(pool, request | {"stop": {"abs_error": goal}}, truth, seeds[1::2])
        least = min(least, share, stopped_share)
        table.append([name_of(method), contract, f"{budget:,}" if budget else "", cells[0], f"{goal:.1g}", cells[1]])
        print(" | ".join(table[-1]), flush=True)
    pool.close()
    if arguments.write:
        write(table)
    print(f"least share: {least:.1%}")
    return least < LEAST_SHARE


if __name__ == "__main__":
    sys.exit(main())
