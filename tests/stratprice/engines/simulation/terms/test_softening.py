"""Soft steps in differences, against the grid."""

import stratprice
from harness.references.known_prices import Known
from harness.requests import assert_greeks, assert_price, black_scholes, priced, script, variance_gamma
from harness.skewed import NOTE, quoted
from stratprice.engines.simulation.smoothing import soft
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

DIGITALS = script("for k in range(1, 7):", "    pay(1 if spot(k / 6) > 100 else 0, k / 6)")


def digitals_greeks(model):
    digital = {"type": "digital", "put_call": "call", "strike": 100}
    each = [
        stratprice.price({"model": model, "option": digital | {"maturity": k / 6}, "greeks": "all"})
        for k in range(1, 7)
    ]
    return {name: sum(own.greeks[name].value for own in each) for name in ("delta", "gamma", "vega")}


def test_a_note_under_a_steep_skew_has_the_grids_price_and_greeks():
    model = quoted(1, times=(0.125, 0.5, 3), count=6)
    request = {"model": model, "option": NOTE, "greeks": ["delta", "gamma"]}
    known = stratprice.price(request | {"method": "grid"})
    result = priced(model, NOTE, 2**17, greeks=request["greeks"])
    assert_price(result, known.price, 2 * known.standard_error, widest=0.1)
    greeks = {name: Known(own.value[0], 2 * own.standard_error[0]) for name, own in known.greeks.items()}
    assert_greeks(result, greeks, widest=0.3)


def test_a_strip_of_digitals_has_a_gamma_that_can_be_used():
    model = black_scholes(rate=0.1)
    assert_greeks(priced(model, DIGITALS, 2**15, greeks=["delta", "gamma", "vega"]), digitals_greeks(model))


def test_a_spike_of_the_density_is_not_smoothed_over():
    """Soft steps gave a gamma of −0.0089 ± 0.0006 here."""
    model = variance_gamma(dividends=[{"time": 0.2, "amount": 1}])
    note = NOTE | {"maturity": 2, "observations": 6, "call_level": 1.05, "coupon": 0.02, "coupon_level": 0.61}
    gamma = priced(model, note, 2**16, greeks=["gamma"]).greeks["gamma"]
    assert abs(gamma.value + 0.01371) < 4.5 * gamma.standard_error  # From the grid, to 6e-5.


def test_a_calm_first_period_has_narrow_steps():
    model = black_scholes(rate=0.1, volatility={"times": [1 / 6, 1], "values": [0.03, 0.4]})
    assert_greeks(priced(model, DIGITALS, 2**18, greeks=["delta", "gamma", "vega"]), digitals_greeks(model), widest=0.3)


def test_steps_that_are_far_too_wide_are_found_out_and_narrowed(monkeypatch):
    found = soft.SoftSteps.of
    monkeypatch.setattr(soft.SoftSteps, "of", lambda trade: found(trade)._replace(widths=5 * found(trade).widths))
    model = black_scholes(rate=0.1)
    request = {"model": model, "option": DIGITALS, "greeks": ["delta"], "seed": 1}
    run = Pricing(parse_request(request | {"stop": {"rel_error": 0.01, "greeks_rel_error": 0.01}}))
    while run.step() is not None:
        pass
    assert run._solver.saved()["terms"]["softening"]["narrowings"] >= 1
    assert_greeks(run.result(), {"delta": digitals_greeks(model)["delta"]}, widest=0.01)
