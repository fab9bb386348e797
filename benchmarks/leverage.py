"""Local-stochastic volatility: how it reprices index quotes, and its speed beside QuantLib's and on a worst-of note.

python -m benchmarks.leverage [--write] [--only quotes|peer|note]

Run it on an idle machine. docs/benchmarks.md describes the method. The exit code is 1 if a target is missed.
"""

import argparse
import math
import sys
import time

import numpy as np
import QuantLib as ql
from scipy.stats import norm
from threadpoolctl import threadpool_limits

import stratprice
from benchmarks import pages
from benchmarks.stepped import unit
from harness.methods import finished
from harness.references import quantlib_formulas as peer
from harness.references.index_quotes import DAX, SX5E
from harness.requests import barrier, black, local_volatility, option
from harness.skewed import NOTE, quoted
from stratprice.dynamics.forward.leverage import forget_leverages
from stratprice.warmup import warm_up

LEVERAGED = {"type": "local_stochastic_volatility"}
BASIS_POINT = 1e-4
MOST_MISS, LEAST_RATIO, MOST_UNITS = 5, 10, 5
GOALS = {"grid": 1, "simulation": 3}  # Basis points of volatility, at 95%.
PEER_MODEL = local_volatility() | LEVERAGED | {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.4, "rho": -0.6}
PEER_STRIKES = (80, 100, 120)
PEER_BARRIER = option(barrier=barrier("up_and_out", 130))
# Of 50 prices, 150 variances and 25 steps a year, with twenty times as many at first. Of three shapes of grid, three
# transforms of the variance and two starts, these and the logarithm gave QuantLib the least error for its time.
PEER_MULTIPLES = (1, 2, 3)
PEER_PRICING = 4  # Its pricing grids are so many times finer than 25 steps, 50 prices and 25 variances, to judge a fit.
VARIANCES = {
    "mild": {"v0": 0.0625, "kappa": 1.5, "theta": 0.0625, "sigma": 0.4, "rho": -0.6},
    "usual": {"v0": 0.04, "kappa": 1.5, "theta": 0.05, "sigma": 0.6, "rho": -0.7},
    "fitted to SX5E": {"v0": 0.056, "kappa": 0.94, "theta": 0.097, "sigma": 0.73, "rho": -0.65},
}
SEEDS = range(1, 6)


def timed(request):
    """The result and its CPU seconds on one thread, with every leverage fitted afresh."""
    forget_leverages()
    began = time.process_time()
    _, result = finished(request)
    return result, time.process_time() - began


def vega(forward, strike, volatility, years):
    deviation = volatility * math.sqrt(years)
    return forward * norm.pdf(math.log(forward / strike) / deviation + deviation / 2) * math.sqrt(years)


def misses(market, method):
    """In basis points, against the local-volatility fit.

    A grid prices every quote. A simulation takes the middle and the outer strikes of the middle and the outer expiries.
    """
    model = stratprice.calibrate(market | LEVERAGED).model
    chosen = list if method == "grid" else lambda items: [items[0], items[len(items) // 2], items[-1]]
    for smile in chosen(stratprice.calibrate(market | {"type": "local_volatility"}).quotes[0].smiles):
        discount = market["spot"] / smile.forward
        for strike, volatility in chosen(list(zip(smile.strikes, smile.fitted, strict=True))):
            side = "put" if strike < smile.forward else "call"
            point = BASIS_POINT * discount * vega(smile.forward, strike, volatility, smile.time)
            contract = option(put_call=side, strike=strike, maturity=smile.time)
            stop = {"abs_error": GOALS[method] * point, "max_seconds": 120}
            _, result = finished({"model": model, "option": contract, "method": method, "stop": stop, "seed": 1})
            expected = discount * black(smile.forward, strike, volatility**2 * smile.time, side)
            is_met = result.stop_reason == "error_reached"
            yield (result.price - expected) / point, 1.96 * result.standard_error / point, is_met, result.seconds


def of_quotes():
    rows, missed = [], False
    for name, market in {"SX5E": SX5E, "DAX": DAX}.items():
        for method in GOALS:
            errors, widths, met, seconds = map(np.array, zip(*misses(market, method), strict=True))
            worst = np.abs(errors).argmax()
            missed |= abs(errors[worst]) > MOST_MISS
            figures = np.sqrt(np.mean(errors**2)), abs(errors[worst]), widths[worst], np.median(seconds)
            rows.append([name, f"`{method}`", f"{len(errors)}", f"{met.sum()}", *(f"{own:.2f}" for own in figures)])
    header = ["quotes", "method", "options", "met the goal", "rms miss", "greatest", "its stated ±", "median seconds"]
    return pages.table(header, rows), missed


def peer_leverage(multiple):
    """QuantLib's Heston model and its leverage, with the settings of its own tests but for the grid's size."""
    surface = PEER_MODEL["surface"]
    times, values = [0.0, *surface["times"]], [surface["values"][0], *surface["values"]]
    spots = [float(spot) for spot in surface["spots"]]
    local = ql.FixedLocalVolSurface(peer.TODAY, times, spots, ql.Matrix(np.transpose(values).tolist()), peer.DAYS)
    local.enableExtrapolation()
    heston = ql.HestonModel(peer.heston(PEER_MODEL))
    sizes = 50 * multiple + 1, 150 * multiple + 1, 500 * multiple, 25 * multiple
    settings = 3.0, 0, 2, 0.1, 1e-4, 10_000, 1e-5, 1e-5, 2.5e-6, 1.0, 0.1, 0.9, 1e-5
    choices = ql.FdmHestonGreensFct.Gaussian, ql.FdmSquareRootFwdOp.Log, ql.FdmSchemeDesc.ModifiedCraigSneyd()
    fit = ql.HestonSLVFDMModel(
        local, heston, peer.date(1), ql.HestonSLVFokkerPlanckFdmParams(*sizes, *settings, *choices)
    )
    return heston, fit.leverageFunction()


def peer_price(heston, leverage, contract, multiple):
    grid = 25 * multiple, 50 * multiple, 25 * multiple, 2, ql.FdmSchemeDesc.ModifiedCraigSneyd(), leverage
    terms = peer.payoff(contract), ql.EuropeanExercise(peer.date(1))
    if "barrier" in contract:
        priced = ql.BarrierOption(ql.Barrier.UpOut, contract["barrier"]["level"], 0.0, *terms)
        priced.setPricingEngine(ql.FdHestonBarrierEngine(heston, *grid))
    else:
        priced = ql.VanillaOption(*terms)
        priced.setPricingEngine(ql.FdHestonVanillaEngine(heston, *grid))
    return priced.NPV()


def ours_to(contract, truth, error):
    """Seconds to a bound of this error. The true one must lie within it."""
    result, seconds = timed({"model": PEER_MODEL, "option": contract, "method": "grid", "stop": {"abs_error": error}})
    assert abs(result.price - truth) <= error
    return seconds


def of_peer():
    ql.Settings.instance().evaluationDate = peer.TODAY
    finely = {"method": "grid", "stop": {"abs_error": 2e-5}}
    europeans = [option(strike=strike) for strike in PEER_STRIKES]
    truths = [stratprice.price({"model": local_volatility(), "option": own} | finely).price for own in europeans]
    truth = stratprice.price({"model": PEER_MODEL, "option": PEER_BARRIER} | finely).price
    rows, missed = [], False
    for multiple in PEER_MULTIPLES:
        began = time.process_time()
        fit = peer_leverage(multiple)
        fitted = time.process_time()
        error = abs(peer_price(*fit, PEER_BARRIER, 2 * multiple) - truth)
        ended = time.process_time()
        pairs = list(zip(europeans, truths, strict=True))
        fit_error = max(abs(peer_price(*fit, own, PEER_PRICING * multiple) - value) for own, value in pairs)
        tasks = {
            "fit": (fit_error, fitted - began, max(ours_to(own, value, fit_error) for own, value in pairs)),
            "fit and barrier": (error, ended - began, ours_to(PEER_BARRIER, truth, error)),
        }
        for task, (error, theirs, ours) in tasks.items():
            missed |= theirs / ours < LEAST_RATIO
            grid = f"{50 * multiple} × {150 * multiple}"
            rows.append([task, grid, f"{error:.2g}", f"{theirs:.2f}", f"{ours:.3f}", f"{theirs / ours:.0f}"])
    header = ["task", "QuantLib's grid", "its error in the price", "its seconds", "our seconds", "ratio"]
    return pages.table(header, sorted(rows, key=lambda row: row[0])), missed


def of_note():
    model = stratprice.calibrate(quoted(3)).model | LEVERAGED
    rows, missed = [], False
    for name, variance in VARIANCES.items():
        request = {"model": model | variance, "option": NOTE, "stop": {"abs_error": 0.05, "max_seconds": 120}}
        results, seconds = zip(*(timed(request | {"seed": seed}) for seed in SEEDS), strict=True)
        units = np.array(seconds) / unit()
        missed |= np.median(units) > MOST_UNITS or any(own.stop_reason != "error_reached" for own in results)
        feller = 2 * variance["kappa"] * variance["theta"] / variance["sigma"] ** 2
        price = np.mean([own.price for own in results])
        spread = f"{units.min():.1f} to {units.max():.1f}"
        rows.append([name, f"{feller:.2f}", f"{price:.2f}", f"{np.median(units):.1f}", spread])
    return pages.table(["variance", "2 kappa theta / sigma²", "price", "median units", "range"], rows), missed


def main():
    parts = {"quotes": of_quotes, "peer": of_peer, "note": of_note}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--write", action="store_true", help="put the tables into docs/benchmarks.md")
    parser.add_argument("--only", choices=parts)
    arguments = parser.parse_args()
    warm_up()
    has_missed = False
    for name in [arguments.only] if arguments.only else parts:
        text, missed = parts[name]()
        print(text, flush=True)
        has_missed |= missed
        if arguments.write:
            pages.fill("benchmarks.md", f"leverage-{name}", text)
    return bool(has_missed)


if __name__ == "__main__":
    with threadpool_limits(1):
        sys.exit(main())
