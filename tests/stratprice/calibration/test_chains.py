"""Chains made by QuantLib from a known model, whose own prices are the truth."""

import math

import numpy as np
import pytest

import stratprice as sp
from harness.references.chains import exact_chain, heston_pricer, lognormal_pricer, messy_chain
from harness.requests import Draw, black, local_volatility, option, warning_codes
from stratprice.tasks.request import parse_request

BASIS_POINT = 1e-4
MARKET = {"spot": 100, "rate": 0.05}


def quoted(rows, kind="local_volatility", exercise=None, **changes):
    return {"type": kind, **MARKET, "implied": {"chain": rows, "exercise": exercise}, **changes}


def flat_pricer(day, strike, side):
    """At a volatility of 20% and a yield of 2%."""
    time = day / 365
    return float(math.exp(-0.05 * time) * black(100 * math.exp(0.03 * time), strike, 0.04 * time, side))


def flat_chain(half_spread=0.02):
    rows = exact_chain(flat_pricer, [365], range(80, 125, 4))
    return [row | {"bid": row["price"] - half_spread, "ask": row["price"] + half_spread, "price": None} for row in rows]


@pytest.mark.parametrize(("seed", "kind"), list(enumerate(["local_volatility", "heston", "black_scholes"])))
def test_a_messy_chain_gives_its_models_prices_and_forwards(seed, kind):
    truth = Draw(seed).heston()
    pricer = heston_pricer(truth, truth)
    rows, faults = messy_chain(pricer, 100, [9, 91, 365], 40, seed, faulty=0.08)
    put = option(put_call="put", strike=93)
    result = sp.price({"model": quoted(rows, kind, rate=truth["rate"]), "option": put})
    fit = result.calibration
    (quotes,) = fit.quotes

    assert result.price == pytest.approx(pricer(365, 93, "put"), rel=5e-3)  # A quarter of its spread.
    assert (fit.max_error < 2 * BASIS_POINT, warning_codes(result)) == (True, {"quotes_left_out"})
    for smile in quotes.smiles:
        growth = (truth["rate"] - truth["dividend_yield"]) * smile.time
        assert smile.forward == pytest.approx(100 * math.exp(growth), rel=5e-4)
    used = {row for row, error in enumerate(fit.errors) if error is not None}
    assert sorted([*used, *(row for own in quotes.left_out.values() for row in own)]) == list(range(len(rows)))
    assert not used & set().union(*faults.values())
    assert set(quotes.left_out.get("stale", [])) <= faults["stale"]
    for reason in ("expired", "crossed", "no_ask", "duplicate", "under_intrinsic"):
        assert faults[reason] <= set(quotes.left_out.get(reason, []))
    assert sp.price({"model": fit.model, "option": put}).price == result.price


def test_middles_with_arbitrage_are_none_within_their_spreads():
    rows = flat_chain(half_spread=0.25)
    for row in rows[8:12]:
        move = 0.2 if row["strike"] == 100 else -0.2
        row |= {"bid": row["bid"] + move, "ask": row["ask"] + move}
    fit = sp.calibrate(quoted(rows))
    assert (fit.max_error, fit.warnings) == (0, [])
    middles = [row | {"price": (row["bid"] + row["ask"]) / 2, "bid": None, "ask": None} for row in rows[6:16]]
    assert "arbitrage" in warning_codes(sp.calibrate(quoted(middles)))


def test_a_given_yield_is_kept_and_one_that_parity_denies_is_warned_of():
    right, wrong = (sp.calibrate(quoted(flat_chain(), dividend_yield=given)) for given in (0.02, 0.03))
    assert ("forwards" in right.model, right.warnings) == (False, [])
    (message,) = (warning.message for warning in wrong.warnings if warning.code == "forwards")
    assert f"imply a forward of {100 * math.exp(0.03):.6g}" in message


def test_an_expiry_that_is_lost_is_warned_of():
    lost = {"time": 0.5, "strike": 100, "put_call": "put", "bid": 0, "ask": 9}
    (warning,) = sp.calibrate(quoted([*flat_chain(), lost])).warnings
    assert (warning.code, "no quote can be used at time 0.5" in warning.message) == ("quotes_left_out", True)


def test_a_chain_with_no_possible_price_fails_with_the_reasons():
    rows = [{"time": 1, "strike": 100, "put_call": "call", "price": 1045}]
    with pytest.raises(sp.PricingError, match="1 too_dear"):
        sp.calibrate(quoted(rows))


def test_greeks_and_scenarios_of_a_chain_are_blacks():
    greeks = ["vega", "rho", "theta"]
    fields = {"option": option(), "greeks": greeks, "scenarios": [{"volatility": -0.03, "spot": 0.05}]}
    result = sp.price({"model": quoted(flat_chain())} | fields)
    forwards = {"times": [1], "values": [100 * math.exp(0.03)]}
    plain = sp.price({"model": {"type": "black_scholes", **MARKET, "volatility": 0.2, "forwards": forwards}} | fields)
    for name in greeks:
        assert result.greeks[name].value == pytest.approx(plain.greeks[name].value, rel=2e-3)
    assert result.scenarios[0].change == pytest.approx(plain.scenarios[0].change, rel=2e-3)
    with pytest.raises(sp.PricingError, match="make its shift smaller"):
        sp.price({"model": quoted(flat_chain()), "option": option(), "scenarios": [{"volatility": -0.3}]})


def test_an_asset_has_one_fit_and_its_own_forwards_in_any_basket():
    chain = {"chain": flat_chain()}
    table = {"times": [1], "moneyness": [1], "values": [[0.3]]}
    pair = quoted([], spot=[50, 100], correlation=0.5, dividend_yield=[0.01, 0], implied=[table, chain])
    in_pair, alone = (parse_request({"model": own, "option": option()}) for own in (pair, quoted(chain["chain"])))
    assert in_pair.fit_orders()[1].key == alone.fit_orders()[0].key != in_pair.fit_orders()[0].key
    model = sp.calibrate(pair).model
    assert model["forwards"] == [None, {"times": [1], "values": [pytest.approx(100 * math.exp(0.03))]}]
    parse_request({"model": model, "option": option()})


@pytest.mark.parametrize("kind", ["local_volatility", "black_scholes"])
def test_americans_with_cash_dividends_give_the_european(kind):
    cash = [(60, 1.5), (150, 1.5)]
    american, european = (lognormal_pricer(MARKET, 0.3, is_american, cash) for is_american in (True, False))
    dividends = [{"time": day / 365, "amount": amount} for day, amount in cash]
    model = quoted(exact_chain(american, [182], [85, 100, 115]), kind, "american", dividends=dividends)
    for strike, side in [(85, "put"), (100, "call")]:
        result = sp.price({"model": model, "option": option(put_call=side, strike=strike, maturity=182 / 365)})
        assert result.price == pytest.approx(european(182, strike, side), abs=2 * BASIS_POINT * 27)  # Times vega.
        assert american(182, strike, side) - result.price > 0.02


@pytest.mark.parametrize("dividend_yield", [0, 0.07])
def test_americans_give_their_forwards_and_their_volatility(dividend_yield):
    pricer = lognormal_pricer(MARKET | {"dividend_yield": dividend_yield}, 0.25, is_american=True)
    fit = sp.calibrate(quoted(exact_chain(pricer, [91, 365], [90, 100, 110]), exercise="american"))
    for smile in fit.quotes[0].smiles:
        assert smile.forward == pytest.approx(100 * math.exp((0.05 - dividend_yield) * smile.time), rel=1e-4)
        assert np.array(smile.fitted) == pytest.approx(0.25, abs=2 * BASIS_POINT)
    assert warning_codes(fit) == ({"forwards"} if dividend_yield else set())


def test_a_surface_prices_back_the_americans_of_a_skew():
    """The prices are the grid engine's, which shares no code with the lattice that reads them."""
    surface = {"times": [1], "spots": [50, 80, 100, 120], "values": [[0.5, 0.34, 0.25, 0.2]]}
    truth = local_volatility(**MARKET, surface=surface)

    def american(model, strike, side="put"):
        contract = option("american", put_call=side, strike=strike)
        return sp.price({"model": model, "option": contract, "stop": {"abs_error": 1e-3}}).price

    rows = exact_chain(lambda _, strike, side: american(truth, strike, side), [365], [70, 80, 90, 100], ["put"])
    rows += exact_chain(lambda _, strike, side: american(truth, strike, side), [365], [110, 125], ["call"])
    model = quoted(rows, exercise="american")
    assert american(model, 100) == pytest.approx(american(truth, 100), abs=2 * BASIS_POINT * 38)
