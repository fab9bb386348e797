"""QuantLib's time to a true error under local volatility and Heston, by Monte Carlo.

docs/peers.md describes the method.
"""

from functools import partial

import QuantLib as ql

from benchmarks.peer_engines import climb, seconds_to_reach, sobol_settings, value

TODAY, DAY_COUNT = ql.Date(1, 1, 2025), ql.Actual365Fixed()
BARRIERS = {"up_and_out": ql.Barrier.UpOut, "down_and_in": ql.Barrier.DownIn, "down_and_out": ql.Barrier.DownOut}
STEPS = [8, 16, 32, 64, 128, 256]
LADDER = {"first": 2**8, "seeds": 4}
SECONDS = 48  # For all of one contract's ladders.


def flat_curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(TODAY, rate, DAY_COUNT))


def local_process(spot, rate, dividend_yield, table):
    values = ql.transpose(ql.Matrix(table["values"]))
    surface = ql.FixedLocalVolSurface(TODAY, table["times"], table["spots"], values, DAY_COUNT)
    surface.enableExtrapolation()
    # It sets only the width of a grid. The dynamics come from the surface.
    typical = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.25, DAY_COUNT))
    market = ql.makeQuoteHandle(spot), flat_curve(dividend_yield), flat_curve(rate)
    return ql.GeneralizedBlackScholesProcess(*market, typical, ql.LocalVolTermStructureHandle(surface))


def process(model):
    ql.Settings.instance().evaluationDate = TODAY
    if model["type"] == "heston":
        market = flat_curve(model["rate"]), flat_curve(model["dividend_yield"]), ql.makeQuoteHandle(model["spot"])
        dynamics = (model[name] for name in ("v0", "kappa", "theta", "sigma", "rho"))
        return ql.HestonProcess(*market, *dynamics, ql.HestonProcess.QuadraticExponentialMartingale)
    return local_process(model["spot"], model["rate"], model["dividend_yield"], model["surface"])


def instrument(option):
    side = ql.Option.Call if option["put_call"] == "call" else ql.Option.Put
    payoff = ql.PlainVanillaPayoff(side, option["strike"])
    if option["type"] == "digital":
        payoff = ql.CashOrNothingPayoff(side, option["strike"], 1.0)
    exercise = ql.EuropeanExercise(TODAY + 365 * option["maturity"])
    if (barrier := option.get("barrier")) is None:
        return ql.VanillaOption(payoff, exercise)
    return ql.BarrierOption(BARRIERS[barrier["type"]], barrier["level"], barrier.get("rebate", 0.0), payoff, exercise)


def monitoring(case):
    return case["option"].get("barrier", {}).get("monitoring")


def on_one_asset(case):
    return not isinstance(case["model"]["spot"], list)


def simulated(steps, case, samples, seed):
    dynamics, settings = process(case["model"]), sobol_settings(samples, seed) | {"timeSteps": steps}
    if case["model"]["type"] == "heston":
        engine = ql.MCLDEuropeanHestonEngine(dynamics, **settings)
    elif monitoring(case) is None:
        engine = ql.MCLDEuropeanEngine(dynamics, brownianBridge=True, **settings)
    else:  # Its "biased" pricer looks at the steps alone, which is what monitoring on dates means.
        engine = ql.MCLDBarrierEngine(
            dynamics, brownianBridge=True, isBiased=monitoring(case) != "continuous", **settings
        )
    return value(instrument(case["option"]), engine)


def monte_carlo_seconds(case, error):
    """To this root-mean-square error, on the number of steps that gets there soonest; and if that is extrapolated.

    None where QuantLib has no such engine.
    """
    heston_barrier = case["model"]["type"] == "heston" and monitoring(case) is not None
    if not on_one_asset(case) or heston_barrier or case["option"]["type"] != "european":
        return None
    choices = [monitoring(case)] if isinstance(monitoring(case), int) else STEPS
    # Each ladder uses all of its time. The points are not scrambled, so noise and bias may cancel at one size.
    ladder = LADDER | {"truth": case["price"], "goal": 0, "seconds": SECONDS / len(choices)}
    return min(seconds_to_reach(climb(partial(simulated, steps), case, **ladder), error) for steps in choices)
