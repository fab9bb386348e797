"""QuantLib's prices under jumps and under a Hull–White rate, on a flat market. Times are multiples of 1/360."""

import QuantLib as ql

from harness.references import quantlib_formulas as formulas

_VARIANCE = ("v0", "kappa", "theta", "sigma", "rho")
_TOLERANCE, _MOST_POINTS = 1e-12, 100_000  # Of its Fourier integrals.


def _priced(option, engine):
    ql.Settings.instance().evaluationDate = formulas.TODAY
    end = formulas.date(option["maturity"])
    exercise = ql.AmericanExercise(formulas.TODAY, end) if option["type"] == "american" else ql.EuropeanExercise(end)
    contract = ql.VanillaOption(formulas.payoff(option), exercise)
    contract.setPricingEngine(engine)
    return contract.NPV()


def _bates(model):
    spot, dividends, rates = formulas.market(model)
    jumps = (model["jumps"][name] for name in ("intensity", "mean", "volatility"))
    return ql.BatesModel(ql.BatesProcess(rates, dividends, spot, *(model[name] for name in _VARIANCE), *jumps))


def _rate(model):
    return formulas.market(model)[2], model["short_rate"]["mean_reversion"], model["short_rate"]["volatility"]


def by_formula(model, option):
    """A European under Bates, or under Hull and White with Black–Scholes or with an uncorrelated Heston."""
    ql.Settings.instance().evaluationDate = formulas.TODAY
    if "jumps" in model:
        return _priced(option, ql.BatesEngine(_bates(model), _TOLERANCE, _MOST_POINTS))
    rate = ql.HullWhite(*_rate(model))
    if model["type"] == "heston":
        heston = ql.HestonModel(formulas.heston(model))
        return _priced(option, ql.AnalyticHestonHullWhiteEngine(heston, rate, _TOLERANCE, _MOST_POINTS))
    correlation = model["short_rate"].get("correlation", 0.0)
    return _priced(option, ql.AnalyticBSMHullWhiteEngine(correlation, formulas.black_scholes(model), rate))


def by_differences(model, option, *sizes):
    """A European or an American under Bates, or under Heston with a rate. The sizes are of time and of each factor.

    QuantLib's rate is uncorrelated with the whole of the variance's noise, and ours only with what is its own. So with
    a correlated rate the two models agree only where rho is 0.
    """
    ql.Settings.instance().evaluationDate = formulas.TODAY
    if "jumps" in model:
        return _priced(option, ql.FdBatesVanillaEngine(_bates(model), *sizes))
    correlation = model["short_rate"].get("correlation", 0.0)
    assert not (correlation and model["rho"])
    processes = ql.HestonModel(formulas.heston(model)), ql.HullWhiteProcess(*_rate(model))
    return _priced(option, ql.FdHestonHullWhiteVanillaEngine(*processes, correlation, *sizes))
