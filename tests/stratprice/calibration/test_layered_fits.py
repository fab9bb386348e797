"""Fits with jumps, a short rate, cash dividends or leverage: what they recover, and their risk."""

import copy
import math

import numpy as np
import pytest
from scipy import optimize

import stratprice
from harness.references.index_quotes import DAX, SX5E
from harness.requests import (
    assert_bounded,
    assert_price,
    barrier,
    black,
    black_scholes,
    heston,
    jumps,
    option,
    priced,
    short_rate,
    variance_gamma,
    warning_codes,
)

TIMES = [0.25, 1, 2]
STRIKES = [75, 90, 100, 110, 125]
CASH = [{"time": 0.4, "amount": 2.5}, {"time": 1.4, "amount": 3}]
FLAT = {"times": [2, 5, 10], "strikes": [60, 100, 160], "values": 3 * [3 * [0.22]]}
MARKET = {"spot": 100, "rate": 0.03}
KEPT = ("type", "spot", "rate", "dividends", "short_rate")


def quotes_of(model):
    """By the pricing engines, which share no code with the fits' own integrals and forward equation."""

    def volatility(time, strike):
        paid = sum(
            own["amount"] * math.exp(-0.03 * own["time"]) for own in model.get("dividends", []) if own["time"] <= time
        )
        forward = (100 - paid) * math.exp(0.03 * time)
        side = "put" if strike < forward else "call"
        contract = option(put_call=side, strike=strike, maturity=time)
        price = stratprice.price({"model": model, "option": contract, "stop": {"abs_error": 1e-3}}).price
        return optimize.brentq(
            lambda own: black(forward, strike, own**2 * time, side) - price * math.exp(0.03 * time), 0.01, 2
        )

    return {"times": TIMES, "strikes": STRIKES, "values": [[volatility(t, k) for k in STRIKES] for t in TIMES]}


def left_to_quotes(model, **given):
    with_jumps = {"jumps": {}} if "jumps" in model else {}
    return {name: model[name] for name in KEPT if name in model} | with_jumps | {"implied": quotes_of(model)} | given


TRUE = {
    "merton": black_scholes(jumps=jumps()),
    "merton with a rate": black_scholes(jumps=jumps(), short_rate=short_rate(volatility=0.02)),
    "merton with cash": black_scholes(jumps=jumps(), dividends=CASH),
    "bates": heston(jumps=jumps()),
    "heston with cash": heston(dividends=CASH),
    "variance gamma": variance_gamma(),
}


@pytest.mark.parametrize("name", TRUE)
def test_a_fit_recovers_the_model_that_made_its_quotes(name):
    true = TRUE[name]
    fit = stratprice.calibrate(left_to_quotes(true))
    assert fit.max_error < 1e-4
    for field in true.keys() - KEPT:
        assert fit.model[field] == pytest.approx(true[field], rel=0.01), field


@pytest.mark.long
def test_hestons_fit_counts_a_correlated_rate():
    quote = {"times": [5], "strikes": [100], "values": [[0.22]]}
    model = heston(theta=None, implied=quote, short_rate=short_rate(volatility=0.02, correlation=0.5))
    result = priced(model, option(maturity=5), 2**16)
    assert_price(result, math.exp(-0.15) * black(100 * math.exp(0.15), 100, 0.22**2 * 5), widest=0.1)
    assert result.calibration.model["theta"] < 0.85 * stratprice.calibrate(model | {"short_rate": None}).model["theta"]


@pytest.mark.parametrize("kind", ["black_scholes", "local_volatility"])
@pytest.mark.parametrize("dividends", [None, CASH], ids=["", "cash"])
def test_a_quote_is_repriced_under_a_short_rate(kind, dividends):
    model = MARKET | {"type": kind, "implied": FLAT, "short_rate": short_rate(), "dividends": dividends}
    result = stratprice.price({"model": model, "option": option(strike=160, maturity=10), "stop": {"rel_error": 1e-3}})
    spot = 100 - sum(own["amount"] * math.exp(-0.03 * own["time"]) for own in dividends or [])
    at = [math.exp(-0.3) * black(spot * math.exp(0.3), 160, own**2 * 10) for own in (0.22, 0.2202)]
    assert_bounded(result, at[0], at[1] - at[0])
    if kind == "local_volatility":  # Its fitted model says that it is Dupire's, and so can be posted as it is.
        again = stratprice.price(
            {"model": result.calibration.model, "option": option(strike=160, maturity=10), "stop": {"rel_error": 1e-3}}
        )
        assert again.price == result.price


def test_a_rate_that_has_more_variance_than_the_quotes_is_told():
    model = MARKET | {"implied": FLAT, "short_rate": short_rate(mean_reversion=0, volatility=0.05)}
    fit = stratprice.calibrate(model | {"type": "local_volatility"})
    assert fit.leverage_error > 0.05
    assert fit.max_error == pytest.approx(fit.leverage_error, abs=1e-3)
    assert any("short rate alone" in own.message for own in fit.warnings)
    with pytest.raises(stratprice.PricingError, match="short_rate alone"):
        stratprice.price({"model": model | {"type": "black_scholes"}, "option": option(maturity=10)})


@pytest.mark.parametrize("market", [SX5E, DAX], ids=["SX5E", "DAX"])
def test_leverage_reprices_index_quotes_as_local_volatility_does(market):
    local, leveraged = (
        stratprice.calibrate(market | {"type": kind}) for kind in ("local_volatility", "local_stochastic_volatility")
    )
    assert 2 * leveraged.model["kappa"] * leveraged.model["theta"] < leveraged.model["sigma"] ** 2 / 2
    assert 0 < leveraged.leverage_error < 5e-4
    assert "poor_fit" not in warning_codes(leveraged)
    put = option(put_call="put", strike=0.9 * market["spot"], maturity=0.5)
    point = 1e-4 * 0.25 * market["spot"]  # About a basis point of volatility.
    prices = [
        stratprice.price({"model": own.model, "option": put, "stop": {"abs_error": point}})
        for own in (leveraged, local)
    ]
    assert_bounded(prices[0], prices[1].price, point)


def test_each_of_several_assets_has_a_fit_of_its_own():
    first, second = heston(), heston(v0=0.09, rho=-0.3)
    model = MARKET | {"type": "heston", "spot": [100, 100, 100], "correlation": 0.5}
    given = {name: [None, None, first[name]] for name in ("v0", "kappa", "theta", "sigma", "rho")}
    fit = stratprice.calibrate(model | given | {"implied": [quotes_of(first), quotes_of(second), None]})
    assert fit.model["v0"] == pytest.approx([0.04, 0.09, 0.04], rel=1e-3)
    assert fit.model["rho"] == pytest.approx([-0.6, -0.3, -0.6], rel=1e-3)


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "path"),
    [
        ({"type": "black_scholes", "jumps": {"mean": -0.15}}, ("jumps", "mean")),
        ({"type": "black_scholes", "short_rate": short_rate()}, ("short_rate", "volatility")),
        ({"type": "variance_gamma"}, ("implied", "values", 1, 2)),
        ({"type": "local_stochastic_volatility", "rho": -0.5}, ("rho",)),
    ],
    ids=str,
)
def test_risk_through_a_fit_is_what_whole_refits_give(changes, path):
    """The difference is wide, since each request has grids of its own. Both leave up to 3%."""
    quotes = quotes_of(TRUE["bates"])
    model = MARKET | {"implied": quotes | {"values": np.round(quotes["values"], 3).tolist()}} | changes
    contract = option(put_call="put", maturity=0.9, barrier=barrier("down_and_out", 70, 3))
    request = {"model": model, "option": contract, "method": "grid", "stop": {"rel_error": 5e-3}}
    kind = "vega" if path[0] == "implied" else "parameter"
    pointer = "/model/" + "/".join(map(str, path))
    (entry,) = (own for own in stratprice.price(request | {"risk": kind}).risk if own.pointer == pointer)

    def moved(factor):
        edited = copy.deepcopy(model)
        holder = edited
        for step in path[:-1]:
            holder = holder[step]
        holder[path[-1]] *= factor
        return holder[path[-1]], stratprice.price(request | {"model": edited, "stop": {"rel_error": 2e-4}}).price

    (low, at_low), (high, at_high) = moved(0.9), moved(1.1)
    assert entry.value == pytest.approx((at_high - at_low) / (high - low), rel=0.03, abs=2 * entry.standard_error)
