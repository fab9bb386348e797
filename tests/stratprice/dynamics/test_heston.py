"""Heston's model where the variance reaches zero, against QuantLib."""

from harness.references.quantlib_formulas import formula_price
from harness.requests import assert_price, heston, option, priced


def test_heston_far_from_fellers_condition_keeps_its_step_bias_within_the_interval():
    model = heston(v0=0.03, kappa=1.1, sigma=0.9, rho=-0.7)
    result = priced(model, option(), stop={"abs_error": 0.02})
    assert_price(result, formula_price(model, option()), widest=0.011)
    assert abs(result.step_bias) <= 0.005
    assert result.warnings == []
