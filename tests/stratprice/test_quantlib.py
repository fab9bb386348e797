"""Random contracts against QuantLib, wherever it has a formula: prices and Greeks."""

import pytest

from harness.references.quantlib_formulas import formula_greeks, formula_price
from harness.requests import Draw, assert_greeks, assert_price, priced


def contract(draw, kind="european", **terms):
    return draw.option(kind, maturity=draw.one_of(0.5, 1, 1.75), **terms)


def digital(draw, **terms):
    return contract(draw, "digital", **draw.one_of({"pays": "asset"}, {"cash": 20}), **terms)


def asian(draw, **terms):
    past = [draw.number(85, 115) for _ in range(draw.one_of(0, 2))]
    return contract(draw, "asian", fixings=[0.5, 0.1, 0.25, 0.4], past_fixings=past, **terms)


def lookback(draw, **terms):
    terms = contract(draw, "lookback", fixings="continuous", **terms)
    reads_maximum = (terms["put_call"] == "call") != (terms["strike"] == "floating")
    return terms | {"past_extreme": draw.number(105, 115) if reads_maximum else draw.number(85, 95)}


ONE_ASSET = {
    "european": lambda draw: (draw.black_scholes(), contract(draw)),
    "digital": lambda draw: (draw.black_scholes(), digital(draw)),
    "barrier": lambda draw: (
        draw.black_scholes(),
        contract(draw, barrier=draw.barrier("continuous", rebate=draw.one_of(0, 3))),
    ),
    "digital barrier": lambda draw: (draw.black_scholes(), digital(draw, barrier=draw.barrier("continuous"))),
    "arithmetic asian": lambda draw: (draw.black_scholes(), asian(draw)),
    "geometric asian": lambda draw: (draw.black_scholes(), asian(draw, average="geometric")),
    "continuous geometric asian": lambda draw: (
        draw.black_scholes(),
        contract(draw, "asian", average="geometric", fixings="continuous"),
    ),
    "fixed lookback": lambda draw: (draw.black_scholes(), lookback(draw)),
    "floating lookback": lambda draw: (draw.black_scholes(), lookback(draw, strike="floating")),
    "heston": lambda draw: (draw.heston(), contract(draw)),
    "variance gamma": lambda draw: (draw.variance_gamma(), contract(draw)),
}
OTHERS = {
    "heston geometric asian": lambda draw: (draw.heston(), asian(draw, average="geometric") | {"past_fixings": []}),
    "best or worst of two": lambda draw: (draw.basket(), contract(draw, basket=draw.one_of("best_of", "worst_of"))),
    "basket": lambda draw: (draw.basket(), contract(draw, weights=[0.3, 0.7])),
    "spread": lambda draw: (draw.basket(), contract(draw, weights=[1, -1], strike=draw.number(0, 10))),
}


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize("kind", ONE_ASSET | OTHERS)
def test_price_agrees_with_the_formula(kind, seed):
    model, option = (ONE_ASSET | OTHERS)[kind](Draw(seed))
    result = priced(model, option, stop={"abs_error": 0.02})
    # A stepped model is allowed a bias of a quarter of the goal. QuantLib's own quadratures are good to about 1e-4.
    assert_price(result, formula_price(model, option), 1e-4 + 0.005 * (result.step_bias is not None), widest=0.011)


@pytest.mark.parametrize("seed", range(10, 13))
@pytest.mark.parametrize("kind", ONE_ASSET)
def test_greeks_agree_with_differences_of_the_formula(kind, seed):
    model, option = ONE_ASSET[kind](Draw(seed))
    expected = formula_greeks(model, option)
    if kind == "continuous geometric asian":
        del expected["theta"]  # Time that passes joins the average, and QuantLib's formula has no past.
    result = priced(model, option, 2**16, greeks=list(expected))
    # What is negligible depends on the Greek's unit: a unit of spot is 1%, and one of volatility or rate is 100%.
    negligible = {"delta": 2e-3, "gamma": 5e-4, "vega": 0.3, "rho": 0.3, "theta": 0.05}
    for name, value in expected.items():
        assert_greeks(result, {name: value}, negligible[name])
