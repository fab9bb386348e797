"""Option chains made from known models by QuantLib, with the faults of a real one."""

import math

import numpy as np
import QuantLib as ql

from harness.references.quotes import TODAY, flat_curve

SIDES = {"call": ql.Option.Call, "put": ql.Option.Put}
FAULTS = ("crossed", "stale", "no_ask", "under_intrinsic", "duplicate")


def heston_pricer(market, dynamics):
    """A function from the days to expiry, the strike and the side to a European's price."""
    curves = flat_curve(market["rate"]), flat_curve(market.get("dividend_yield", 0))
    parameters = (dynamics[name] for name in ("v0", "kappa", "theta", "sigma", "rho"))
    process = ql.HestonProcess(*curves, ql.QuoteHandle(ql.SimpleQuote(market["spot"])), *parameters)
    engine = ql.AnalyticHestonEngine(ql.HestonModel(process), 1e-10, 100_000)
    return lambda day, strike, side: _price(engine, ql.EuropeanExercise(TODAY + day), strike, side)


def lognormal_pricer(market, volatility, is_american, cash=(), nodes=200):
    """The same by finite differences. `cash` has the day and the amount of each dividend."""
    process = ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(market["spot"])),
        flat_curve(market.get("dividend_yield", 0)),
        flat_curve(market["rate"]),
        ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), volatility, ql.Actual365Fixed())),
    )

    def price(day, strike, side):
        paid = [(TODAY + ex_day, amount) for ex_day, amount in cash if ex_day <= day]
        dividends = ql.DividendVector([date for date, _ in paid], [amount for _, amount in paid])
        exercise = ql.AmericanExercise(TODAY, TODAY + day) if is_american else ql.EuropeanExercise(TODAY + day)
        return _price(ql.FdBlackScholesVanillaEngine(process, dividends, nodes, nodes), exercise, strike, side)

    return price


def _price(engine, exercise, strike, side):
    ql.Settings.instance().evaluationDate = TODAY
    option = ql.VanillaOption(ql.PlainVanillaPayoff(SIDES[side], float(strike)), exercise)
    option.setPricingEngine(engine)
    return option.NPV()


def exact_chain(pricer, days, strikes, sides=("call", "put")):
    return [
        {"time": day / 365, "strike": strike, "put_call": side, "price": pricer(day, strike, side)}
        for day in days
        for strike in strikes
        for side in sides
    ]


def messy_chain(pricer, spot, days, count, seed, faulty=0.03):
    """Shuffled rows with about `count` strikes an expiry, and the rows of each kind of fault.

    A sound row's spread holds the model's price, anywhere in it, and ends on ticks. So far ones have no bid.
    """
    rng = np.random.default_rng(seed)
    tick = 10 ** math.floor(math.log10(spot * 1e-4))
    rows = [({"time": time, "strike": spot, "put_call": "call", "bid": 1, "ask": 2}, "expired") for time in (-0.1, 0)]
    for day in days:
        deviation = 0.2 * math.sqrt(day / 365)
        strikes = spot * np.exp(deviation * rng.uniform(-5, 3, count))
        for strike in np.unique(np.round(strikes / (50 * tick)) * 50 * tick).tolist():
            for side in SIDES:
                price = pricer(day, strike, side)
                spread = (2 * tick + 0.015 * price) * rng.uniform(0.7, 1.5)
                bid = max(math.floor((price - spread * rng.uniform(0.1, 0.9)) / tick) * tick, 0.0)
                ask = math.ceil(max(bid + spread, price) / tick) * tick
                row = {"time": day / 365, "strike": strike, "put_call": side, "bid": bid, "ask": ask}
                fault = str(rng.choice(FAULTS)) if bid > 0 and rng.random() < faulty else None
                rows += _spoilt(row, fault, spot, rng)
    rows = [rows[index] for index in rng.permutation(len(rows))]
    faults = {kind: {index for index, (_, own) in enumerate(rows) if own == kind} for kind in (*FAULTS, "expired")}
    return [row for row, _ in rows], faults


def _spoilt(row, fault, spot, rng):
    bid, ask = row["bid"], row["ask"]
    intrinsic = (spot - row["strike"]) * (1 if row["put_call"] == "call" else -1)
    factor = rng.uniform(1.3, 2) ** rng.choice([-1, 1])
    match fault:
        case "crossed":
            return [(row | {"bid": ask, "ask": bid}, fault)]
        case "stale":
            return [(row | {"bid": bid * factor, "ask": ask * factor}, fault)]
        case "no_ask":
            return [(row | {"ask": None}, fault)]
        case "under_intrinsic" if intrinsic > 0.1 * spot:
            return [(row | {"bid": 0.5 * intrinsic, "ask": 0.6 * intrinsic}, fault)]
        case "duplicate":
            return [(row, None), (row | {"ask": 2 * ask}, fault)]
    return [(row, None)]
