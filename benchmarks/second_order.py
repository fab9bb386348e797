"""How often the 95% intervals of vanna, volga and cross gamma hold.

python -m benchmarks.second_order [--seeds N] [--write]

docs/benchmarks.md describes the method. The exit code is 1 if a share is under its target.
"""

import argparse
import json
import sys
from pathlib import Path

import numpy as np

import stratprice
from benchmarks import pages
from harness.references import chains
from harness.references.quotes import heston_quotes
from harness.requests import barrier, black_scholes, heston, local_volatility, option

GREEKS = ["vanna", "volga", "cross_gamma"]
QUANTILE = 1.96
LEAST_SHARE = 0.93
MARKET = {"spot": 100, "rate": 0.03}
VARIANCE = {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.5, "rho": -0.6}
PAIR = black_scholes(spot=[100, 95], volatility=[0.3, 0.2], correlation=0.5)
NOTE = {
    **{"type": "autocallable", "notional": 100, "maturity": 2, "observations": 4, "call_level": 1},
    **{"coupon": 0.03, "coupon_level": 0.7, "knock_in": {"level": 0.7, "monitoring": "expiry"}},
}
TRADES = [
    (black_scholes(), option(barrier=barrier("up_and_out", 130))),
    (black_scholes(), option(barrier=barrier("down_and_in", 85, 12), put_call="put")),
    (black_scholes(), NOTE),
    (heston(), option("digital", cash=10)),
    (local_volatility(), option(strike=115)),
    (PAIR, option(basket="worst_of", strike=90)),
    (PAIR, NOTE),
    (black_scholes(rate=0.06), option("bermudan", put_call="put", exercise=4)),
]
ON_QUOTES = [
    option(strike=103),
    option(put_call="put", strike=88, maturity=0.75),
    option("digital", strike=97, cash=10),
    option(barrier=barrier("up_and_out", 125)),
]
SHIFT = 0.035  # Of the volatility, in the references on quotes. The fit's own are 0.0125 and 0.05 of the lowest quote.


def figures(request):
    greeks = stratprice.price(request).greeks.values()
    return np.hstack([np.ravel(own.value) for own in greeks]), np.hstack(
        [np.ravel(own.standard_error) for own in greeks]
    )


def simulated(seeds):
    """Misses in standard errors, beyond the bound of a formula or a grid."""
    for model, contract in TRADES:
        request = {"model": model, "option": contract, "greeks": GREEKS}
        method = "grid" if model is PAIR else "auto"
        truths, bounds = figures(request | {"method": method, "stop": {"rel_error": 1e-4, "greeks_rel_error": 0.02}})
        for seed in range(seeds):
            stop = {"rel_error": 0.01, "greeks_rel_error": 0.2, "max_samples": 2**16}
            values, errors = figures(request | {"method": "simulation", "seed": seed, "stop": stop})
            yield from np.maximum(np.abs(values - truths) - QUANTILE * bounds, 0.0) / errors


def markets():
    """Each set of quotes, with its usual volatility."""
    dense = [91, 182, 365, 730], range(60, 150, 10)
    by_delta = json.loads((Path(__file__).parents[1] / "examples/fx_quotes.json").read_text())["model"]["implied"]
    rows, _ = chains.messy_chain(chains.heston_pricer(MARKET, VARIANCE), 100, [91, 365], 14, seed=1, faulty=0)
    yield from ((heston_quotes(MARKET, VARIANCE, *dense, noise), 0.2) for noise in (0.0, 0.001, 0.004))
    yield heston_quotes(MARKET, VARIANCE, [182, 365], [90, 100, 110]), 0.2
    yield by_delta | {"times": [1 / 12, 0.25, 0.5, 1]}, 0.1
    yield {"chain": rows}, 0.2


def refitted(request, volatility):
    """Vanna and volga from scenarios, each of which is fitted anew: at two widths, extrapolated, and their gap."""
    step = SHIFT * volatility
    points = [(x * width, y * width) for width in (1, 2) for x in (1, -1, 0) for y in (1, -1)]
    scenarios = [{"spot": x * step, "volatility": y * step} for x, y in points]
    result = stratprice.price(request | {"scenarios": scenarios, "stop": {"rel_error": 2e-6}})
    changes = np.reshape([own.change for own in result.scenarios], (2, -1))
    weights = np.array([[1, -1, -1, 1, 0, 0], [0, 0, 0, 0, 1, 1]]) / [[4 * MARKET["spot"]], [1]]
    narrow, wide = changes @ weights.T / [[step**2], [4 * step**2]]
    return narrow + (narrow - wide) / 3, np.abs(narrow - wide) / 3


def on_quotes(kind):
    """Misses in standard errors, beyond the reference's own gap."""
    for quotes, volatility in markets():
        for contract in ON_QUOTES[: -1 if kind == "heston" else None]:  # Its barrier would take minutes.
            request = {
                "model": {"type": kind, **MARKET, "implied": quotes},
                "option": contract,
                "smile": "sticky_strike",
            }
            truths, gaps = refitted(request, volatility)
            values, errors = figures(request | {"greeks": GREEKS[:2]})
            yield from np.maximum(np.abs(values - truths) - gaps, 0.0) / errors


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=20)
    parser.add_argument("--write", action="store_true", help="put the table into docs/benchmarks.md")
    arguments = parser.parse_args()
    misses = {f"simulated, {len(TRADES)} trades on {arguments.seeds} seeds": np.array(list(simulated(arguments.seeds)))}
    misses |= {
        f"`{kind}` on quotes": np.array(list(on_quotes(kind)))
        for kind in ("black_scholes", "heston", "local_volatility")
    }
    shares = {name: np.mean(own <= QUANTILE) for name, own in misses.items()}
    rows = [[name, f"{len(own)}", f"{shares[name]:.1%}", f"{own.max():.1f}"] for name, own in misses.items()]
    print(text := pages.table(["cases", "values", "intervals that hold", "worst miss, in standard errors"], rows))
    if arguments.write:
        pages.fill("benchmarks.md", "second order", text)
    return bool(min(shares.values()) < LEAST_SHARE)


if __name__ == "__main__":
    sys.exit(main())
