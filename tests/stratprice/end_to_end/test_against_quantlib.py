"""Random contracts against QuantLib, wherever it has a formula: prices and Greeks."""

import pytest

from harness.formula_trades import ONE_ASSET, OTHERS
from harness.references.differences import extrapolated
from harness.references.quantlib_formulas import formula_greeks, formula_price
from harness.requests import Draw, assert_greeks, assert_price, priced


@pytest.mark.parametrize(("method", "seed"), [(method, seed) for method in ("simulation", "auto") for seed in range(4)])
@pytest.mark.parametrize("kind", ONE_ASSET | OTHERS)
def test_price_agrees_with_the_formula(kind, method, seed):
    model, option = (ONE_ASSET | OTHERS)[kind](Draw(seed))
    result = priced(model, option, method=method, stop={"abs_error": 0.02})
    # QuantLib's accuracy, against the audit's references. These two kinds come from its rougher quadratures.
    accuracy = 1e-4 if kind in ("variance gamma", "arithmetic asian") else 1e-7
    assert_price(result, formula_price(model, option), accuracy, widest=0.011)


@pytest.mark.parametrize("seed", range(10, 13))
@pytest.mark.parametrize("kind", ONE_ASSET)
def test_greeks_agree_with_differences_of_the_formula(kind, seed):
    model, option = ONE_ASSET[kind](Draw(seed))
    expected = extrapolated(formula_greeks, model, option)
    if kind == "continuous geometric asian":
        del expected["theta"]  # Time that passes joins the average, and QuantLib's formula has no past.
    result = priced(model, option, 2**16, greeks=list(expected))
    # What is negligible depends on the Greek's unit: a unit of spot is 1%, and one of volatility or rate is 100%.
    negligible = {"delta": 2e-3, "gamma": 5e-4, "vega": 0.3, "rho": 0.3, "theta": 0.05}
    for name, known in expected.items():
        assert_greeks(result, {name: known}, negligible=negligible[name])
