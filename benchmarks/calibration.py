"""The time of a fit, beside QuantLib's and as the quotes grow: python -m benchmarks.calibration [--write]

The quotes are a Heston model's, with 5 basis points of seeded noise. Each time is the least CPU time of three, on one
core, from the quotes to the fitted model and its errors.
"""

import argparse
import math
import sys
import time

import numpy as np
import QuantLib as ql

import stratprice
from benchmarks import pages
from harness.references.quotes import TODAY, flat_curve, heston_quotes
from stratprice.warmup import warm_up

MARKET = {"spot": 100, "rate": 0.03, "dividend_yield": 0.01}
DYNAMICS = {"v0": 0.05, "kappa": 1.5, "theta": 0.06, "sigma": 0.7, "rho": -0.65}
NOISE, REPEATS = 5e-4, 3


def quotes(expiries, strikes):
    """From a month to five years, on whole days, and with no quote beyond three deviations."""
    days = 30 + np.arange(expiries) + np.round((1826 - 30 - expiries) * np.linspace(0, 1, expiries) ** 2)
    return heston_quotes(MARKET, DYNAMICS, days.astype(int).tolist(), np.linspace(50, 160, strikes), NOISE)


def each_quote(implied):
    for years, row in zip(implied["times"], implied["values"], strict=True):
        for strike, volatility in zip(implied["strikes"], row, strict=True):
            if volatility is not None:
                yield round(365 * years), strike, volatility


def quantlib_market():
    return ql.QuoteHandle(ql.SimpleQuote(MARKET["spot"])), *(flat_curve(MARKET[k]) for k in ("rate", "dividend_yield"))


def andreasen_huge(implied):
    """With piecewise constant volatilities, its quickest form; on calls and 500 nodes, its defaults."""
    options = ql.CalibrationSet()
    for days, strike, volatility in each_quote(implied):
        payoff = ql.PlainVanillaPayoff(ql.Option.Call, strike)
        options.push_back((ql.VanillaOption(payoff, ql.EuropeanExercise(TODAY + days)), ql.SimpleQuote(volatility)))
    form = ql.AndreasenHugeVolatilityInterpl.PiecewiseConstant
    ql.AndreasenHugeVolatilityInterpl(options, *quantlib_market(), form).calibrationError()


def quantlib_heston(implied):
    """Levenberg and Marquardt in volatility, from one start, with the settings of QuantLib's own test."""
    spot, rate, dividend_yield = quantlib_market()
    model = ql.HestonModel(ql.HestonProcess(rate, dividend_yield, spot, 0.1, 1.0, 0.1, 0.5, -0.5))
    engine, helpers, in_volatility = ql.AnalyticHestonEngine(model, 64), [], ql.BlackCalibrationHelper.ImpliedVolError
    for days, strike, volatility in each_quote(implied):
        terms = (ql.Period(days, ql.Days), ql.NullCalendar(), spot.value(), strike)
        quote = ql.QuoteHandle(ql.SimpleQuote(volatility))
        helpers.append(ql.HestonModelHelper(*terms, quote, rate, dividend_yield, in_volatility))
        helpers[-1].setPricingEngine(engine)
    model.calibrate(helpers, ql.LevenbergMarquardt(1e-8, 1e-8, 1e-8), ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8))


def timed(function, *arguments):
    least = math.inf
    for _ in range(REPEATS):
        began = time.process_time()
        found = function(*arguments)
        least = min(least, time.process_time() - began)
    return least, found


def rows(kind, peer, peer_name, most):
    def row(expiries, strikes, seconds, fit, against, ratio, most):
        figures = [f"{seconds:.2g} s", f"{1e4 * fit.rms_error:.1f}", f"{ratio:.2g} × {against}", f"at most {most}"]
        return [f"`{kind}`", f"{expiries} × {strikes}", *figures], ratio <= most

    implied = quotes(12, 30)
    base, fit = timed(stratprice.calibrate, {"type": kind, "implied": implied, **MARKET})
    yield row(12, 30, base, fit, peer_name, base / timed(peer, implied)[0], most)
    for size in ((120, 30), (12, 300), (40, 90)):
        seconds, fit = timed(stratprice.calibrate, {"type": kind, "implied": quotes(*size), **MARKET})
        yield row(*size, seconds, fit, "that of 12 × 30", seconds / base, 15)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--write", action="store_true", help="put the table into docs/benchmarks.md")
    arguments = parser.parse_args()
    warm_up()
    measured = [
        *rows("local_volatility", andreasen_huge, "QuantLib's Andreasen–Huge", 2),
        *rows("heston", quantlib_heston, "QuantLib's", 1),
    ]
    found, met = zip(*measured, strict=True)
    table = pages.table(["model", "expiries × strikes", "time", "rms error, bp", "which is", "target"], found)
    print(table)
    if arguments.write:
        pages.fill("benchmarks.md", "calibration", table)
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
