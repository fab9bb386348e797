"""Quotes made by QuantLib's formulas."""

import math

import numpy as np
import QuantLib as ql

TODAY = ql.Settings.instance().evaluationDate


def flat_curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, ql.Actual365Fixed()))


def quotes_of(engine, market, days, strikes, noise=0.0, seed=1):
    """None beyond three deviations from the forward."""
    ql.Settings.instance().evaluationDate = TODAY
    rng = np.random.default_rng(seed)

    def quote(day, strike):
        years, rate = day / 365, market["rate"]
        forward = market["spot"] * math.exp((rate - market.get("dividend_yield", 0)) * years)
        side = ql.Option.Call if strike > forward else ql.Option.Put
        vanilla = ql.VanillaOption(ql.PlainVanillaPayoff(side, strike), ql.EuropeanExercise(TODAY + day))
        vanilla.setPricingEngine(engine)
        if (price := vanilla.NPV() * math.exp(rate * years)) < 1e-7 * forward:
            return None
        deviation = ql.blackFormulaImpliedStdDev(side, strike, forward, price, 1.0, 0.0, 0.3 * years**0.5, 1e-12, 500)
        volatility = deviation / years**0.5 + noise * rng.standard_normal()
        return volatility if abs(math.log(strike / forward)) < 3 * deviation else None

    strikes = [float(strike) for strike in strikes]
    values = [[quote(day, strike) for strike in strikes] for day in days]
    return {"times": [day / 365 for day in days], "strikes": strikes, "values": values}


def heston_quotes(market, dynamics, *grid):
    curves = flat_curve(market["rate"]), flat_curve(market.get("dividend_yield", 0))
    parameters = (dynamics[name] for name in ("v0", "kappa", "theta", "sigma", "rho"))
    process = ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(market["spot"])), *parameters)
    return quotes_of(ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-12, 1_000_000), market, *grid)
