"""The price of a request by QuantLib's formula for it."""

import math

import QuantLib as ql

TODAY = ql.Date(1, 1, 2025)
# QuantLib's dates are whole days, so every time given to it must be a multiple of 1/360.
DAYS = ql.Actual360()
BARRIERS = {
    "up_and_out": ql.Barrier.UpOut,
    "up_and_in": ql.Barrier.UpIn,
    "down_and_out": ql.Barrier.DownOut,
    "down_and_in": ql.Barrier.DownIn,
}


def date(time):
    return TODAY + round(360 * time)


def market(model):
    """The spot, the dividend curve and the rate curve."""
    curves = (ql.FlatForward(TODAY, model.get(name, 0.0), DAYS) for name in ("dividend_yield", "rate"))
    return ql.makeQuoteHandle(model["spot"]), *map(ql.YieldTermStructureHandle, curves)


def black_scholes(model):
    volatility = ql.BlackConstantVol(TODAY, ql.NullCalendar(), model["volatility"], DAYS)
    return ql.BlackScholesMertonProcess(*market(model), ql.BlackVolTermStructureHandle(volatility))


def heston(model):
    spot, dividends, rates = market(model)
    return ql.HestonProcess(rates, dividends, spot, *(model[name] for name in ("v0", "kappa", "theta", "sigma", "rho")))


def payoff(option):
    side = ql.Option.Call if option["put_call"] == "call" else ql.Option.Put
    if option["strike"] == "floating":
        return ql.FloatingTypePayoff(side)
    if option["type"] != "digital":
        return ql.PlainVanillaPayoff(side, option["strike"])
    if option.get("pays") == "asset":
        return ql.AssetOrNothingPayoff(side, option["strike"])
    return ql.CashOrNothingPayoff(side, option["strike"], option.get("cash", 1))


def vanilla(model, option, exercise):
    if model["type"] == "heston":
        engine = ql.AnalyticHestonEngine(ql.HestonModel(heston(model)))
    elif model["type"] == "variance_gamma":
        process = ql.VarianceGammaProcess(*market(model), model["sigma"], model["nu"], model["theta"])
        engine = ql.VarianceGammaEngine(process)
    else:
        engine = ql.AnalyticEuropeanEngine(black_scholes(model))
    return ql.VanillaOption(payoff(option), exercise), engine


def barrier(model, option, exercise):
    terms, engine = option["barrier"], ql.AnalyticBarrierEngine
    if option["type"] == "digital":
        exercise, engine = ql.AmericanExercise(TODAY, exercise.lastDate(), True), ql.AnalyticBinaryBarrierEngine
    kind, rebate = BARRIERS[terms["type"]], terms.get("rebate", 0.0)
    return ql.BarrierOption(kind, terms["level"], rebate, payoff(option), exercise), engine(black_scholes(model))


def asian(model, option, exercise):
    if option["fixings"] == "continuous":
        engine = ql.AnalyticContinuousGeometricAveragePriceAsianEngine(black_scholes(model))
        return ql.ContinuousAveragingAsianOption(ql.Average.Geometric, payoff(option), exercise), engine
    if option.get("average") != "geometric":
        average, engine = ql.Average.Arithmetic, ql.ChoiAsianEngine(black_scholes(model))
    elif model["type"] == "heston":
        average, engine = ql.Average.Geometric, ql.AnalyticDiscreteGeometricAveragePriceAsianHestonEngine(heston(model))
    else:
        average = ql.Average.Geometric
        engine = ql.AnalyticDiscreteGeometricAveragePriceAsianEngine(black_scholes(model))
    past = option.get("past_fixings", [])
    so_far = sum(past) if average == ql.Average.Arithmetic else math.prod(past)
    dates = sorted(map(date, option["fixings"]))
    return ql.DiscreteAveragingAsianOption(average, so_far, len(past), dates, payoff(option), exercise), engine


def lookback(model, option, exercise):
    if option["strike"] == "floating":
        kind, engine = ql.ContinuousFloatingLookbackOption, ql.AnalyticContinuousFloatingLookbackEngine
    else:
        kind, engine = ql.ContinuousFixedLookbackOption, ql.AnalyticContinuousFixedLookbackEngine
    return kind(option.get("past_extreme", model["spot"]), payoff(option), exercise), engine(black_scholes(model))


def two_assets(model, option, exercise):
    pairs = zip(model["spot"], model["volatility"], strict=True)
    assets = [black_scholes(model | {"spot": spot, "volatility": volatility}) for spot, volatility in pairs]
    correlation = model["correlation"]
    if "basket" in option:
        extreme = ql.MaxBasketPayoff if option["basket"] == "best_of" else ql.MinBasketPayoff
        return ql.BasketOption(extreme(payoff(option)), exercise), ql.StulzEngine(*assets, correlation)
    engine = ql.ChoiBasketEngine(assets, ql.Matrix([[1, correlation], [correlation, 1]]), 40)
    return ql.BasketOption(ql.AverageBasketPayoff(payoff(option), option["weights"]), exercise), engine


def formula_price(model, option):
    ql.Settings.instance().evaluationDate = TODAY
    if isinstance(model["spot"], list):
        build = two_assets
    else:
        build = barrier if "barrier" in option else {"asian": asian, "lookback": lookback}.get(option["type"], vanilla)
    instrument, engine = build(model, option, ql.EuropeanExercise(date(option["maturity"])))
    instrument.setPricingEngine(engine)
    return instrument.NPV()


def formula_greeks(model, option, widening=1):
    """Central differences of the formula, for one asset. Theta moves the maturity and any listed fixings by days."""
    spot_step = 0.25 * widening
    step = 1e-3 * widening
    days = widening / 360

    def pair(name, step, power=1):
        return [formula_price(model | {name: (model[name] ** (1 / power) + h) ** power}, option) for h in (step, -step)]

    def later(time):
        moved = option | {"maturity": option["maturity"] - time}
        if isinstance(option.get("fixings"), list):
            moved["fixings"] = [fixing - time for fixing in option["fixings"]]
        return formula_price(model, moved)

    def slope(up, down, step):
        return (up - down) / (2 * step)

    name, power = {"heston": ("v0", 2), "variance_gamma": ("sigma", 1)}.get(model["type"], ("volatility", 1))
    spots = pair("spot", spot_step)
    return {
        "delta": slope(*spots, spot_step),
        "gamma": (sum(spots) - 2 * formula_price(model, option)) / spot_step**2,
        "vega": slope(*pair(name, step, power), step),
        "rho": slope(*pair("rate", step), step),
        "theta": slope(later(days), later(-days), days),
    }
