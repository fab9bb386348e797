"""QuantLib's most accurate price of a request on a flat market, with its accuracy, wherever it has one."""

import math

import QuantLib as ql

from harness.references import quantlib_composed
from harness.references import quantlib_formulas as formulas

# Of the spot, or of a digital's cash: what rounding, and the tolerances that are set here, may leave.
CLOSED_FORM, FOURIER, FIXED_POINT = 1e-11, 1e-9, 3e-8
_FLAT = {"type", "spot", "rate", "dividend_yield", "volatility", "v0", "kappa", "theta", "sigma", "rho"}
_TERMS = {"type", "put_call", "strike", "maturity", "pays", "cash", "barrier", "fixings", "average", "past_extreme"}
_LEAST_REVERSION = 0.01  # Times the life. Its formulas for a rate divide by the cube of this, and lose their digits.
_MOST_POWER = 200  # Of (level / spot) in its formulas, beyond which they overflow or lose every digit.


def in_one_year(model, maturity):
    """The model in which a year is as long as this maturity, since QuantLib's dates are whole days."""
    powers = {"rate": 1, "dividend_yield": 1, "volatility": 0.5, "v0": 1, "kappa": 1, "theta": 1, "sigma": 1}
    return {name: value * maturity ** powers[name] if name in powers else value for name, value in model.items()}


def american(model, option, scheme=None):
    """By Andersen, Lake and Offengenden's fixed point."""
    ql.Settings.instance().evaluationDate = formulas.TODAY
    contract = ql.VanillaOption(formulas.payoff(option), ql.AmericanExercise(formulas.TODAY, formulas.date(1)))
    process = formulas.black_scholes(in_one_year(model, option["maturity"]))
    contract.setPricingEngine(ql.QdFpAmericanEngine(process, scheme or ql.QdFpAmericanEngine.highPrecisionScheme()))
    return contract.NPV()


def _heston(model, option):
    ql.Settings.instance().evaluationDate = formulas.TODAY
    contract = ql.VanillaOption(formulas.payoff(option), ql.EuropeanExercise(formulas.date(1)))
    dynamics = ql.HestonModel(formulas.heston(model))
    contract.setPricingEngine(ql.AnalyticHestonEngine(dynamics, 1e-12, 100_000))  # Its tolerance, and its most points.
    return contract.NPV()


def _has_closed_form(model, option):
    carry = model["rate"] - model.get("dividend_yield", 0.0)
    is_tame = abs(carry) < _MOST_POWER * model["volatility"] ** 2
    terms = option.get("barrier")
    if option["type"] in ("european", "digital") and terms is None:
        return True
    if option["type"] == "european":
        is_plain = terms.keys() <= {"type", "level", "monitoring", "rebate"} and terms["monitoring"] == "continuous"
        is_open = is_plain and (terms["level"] > model["spot"]) == terms["type"].startswith("up")
        return is_open and is_tame and terms["level"] != model["spot"]
    if terms is not None or option.get("fixings") != "continuous":
        return False
    if option["type"] == "asian":
        return option.get("average") == "geometric" and option["strike"] != "floating"
    return is_tame and abs(carry) > 1e-3 and "past_extreme" not in option


def _with_a_layer(year, option, layer, fields, maturity):
    """Bates's jumps, or a rate. It takes no parameter of 0, and its Heston has no formula with a correlated rate."""
    powers = {"intensity": 1, "mean_reversion": 1, "volatility": 1.5 * (layer == "short_rate")}
    scaled = {name: value * maturity ** powers.get(name, 0) for name, value in fields.items()}
    if layer == "jumps":
        applies = year["type"] == "heston" and fields["volatility"]
    else:
        is_slow = scaled["mean_reversion"] < _LEAST_REVERSION
        applies = not (is_slow or (year["type"] == "heston" and fields.get("correlation")))
    if not applies or option["type"] != "european" or "barrier" in option:
        return None
    return quantlib_composed.by_formula(year | {layer: scaled}, option), FOURIER * year["spot"]


def price_and_accuracy(model, option):
    layers = {name: model[name] for name in ("jumps", "short_rate") if name in model}
    model = {name: value for name, value in model.items() if name not in layers}
    is_flat = model.keys() <= _FLAT and not any(isinstance(value, dict | list) for value in model.values())
    if not (is_flat and option.keys() <= _TERMS and model["type"] in ("black_scholes", "heston")):
        return None
    size = max(model["spot"], option.get("cash", 0))
    year, terms = in_one_year(model, option["maturity"]), option | {"maturity": 1}
    if layers:
        return _with_a_layer(year, terms, *layers.popitem(), option["maturity"]) if len(layers) == 1 else None
    if model["type"] == "heston":
        return (
            (_heston(year, terms), FOURIER * size) if option["type"] == "european" and "barrier" not in option else None
        )
    if option["type"] == "american" and "barrier" not in option:
        # It has no second boundary, and loses digits where the drift is many deviations.
        drift = abs(year["rate"] - year.get("dividend_yield", 0.0))
        applies = min(model["rate"], model.get("dividend_yield", 0.0)) >= 0 and drift < year["volatility"]
        return (american(model, option), FIXED_POINT * size) if applies else None
    if not _has_closed_form(model, option):
        return None
    price = formulas.formula_price(year, terms)
    return (price, CLOSED_FORM * size) if math.isfinite(price) else None
