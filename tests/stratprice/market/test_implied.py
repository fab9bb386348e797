"""The forms of quotes: where their strikes lie, and what is refused."""

import math

import numpy as np
import pandas as pd
import pytest
import QuantLib as ql

import stratprice as sp
from harness.requests import black, option
from stratprice.calibration import reading
from stratprice.spec import limits
from stratprice.spec.schema import as_json_data
from stratprice.tasks.request import parse_request

MARKET = {"spot": 148, "rate": 0.01, "dividend_yield": 0.055}
FX = {
    "times": [1 / 52, 1, 5],
    "atm": [0.08, 0.12, 0.2],
    "risk_reversals": {"25": [-0.008, -0.014, 0.02], "10": [-0.015, -0.027, None]},
    "butterflies": {"25": [0.002, 0.003, 0.006], "10": [0.007, 0.011, 0.02]},
    "delta": "spot",
}
GRID = {"times": [0.5, 2], "values": [[0.25, 0.2, 0.18], [0.23, 0.2, 0.19]]}
ROW = {"time": 1, "strike": 150, "put_call": "call", "bid": 5, "ask": 5.2}
CONVENTIONS = {
    "spot": ql.DeltaVolQuote.Spot,
    "forward": ql.DeltaVolQuote.Fwd,
    "spot_premium_adjusted": ql.DeltaVolQuote.PaSpot,
    "forward_premium_adjusted": ql.DeltaVolQuote.PaFwd,
}


def request(implied, kind="black_scholes", **terms):
    return {"model": {"type": kind, **MARKET, "implied": implied}, "option": option(**{"strike": 148} | terms)}


def blacks(strike, time, volatility):
    return math.exp(-0.01 * time) * black(148 * math.exp(-0.045 * time), strike, volatility**2 * time)


def quantlibs_strike(convention, time, volatility, delta):
    side = ql.Option.Put if delta < 0 else ql.Option.Call
    discounts = math.exp(-0.01 * time), math.exp(-0.055 * time)
    calculator = ql.BlackDeltaCalculator(side, CONVENTIONS[convention], 148, *discounts, volatility * time**0.5)
    return calculator.strikeFromDelta(delta) if delta else calculator.atmStrike(ql.DeltaVolQuote.AtmDeltaNeutral)


@pytest.mark.parametrize("convention", CONVENTIONS)
def test_strikes_by_delta_are_quantlibs(convention):
    smiles = sp.price(request(FX | {"delta": convention})).calibration.quotes[0].smiles
    for row, (time, smile) in enumerate(zip(FX["times"], smiles, strict=True)):
        quotes = {0: FX["atm"][row]}
        for name, reversals in FX["risk_reversals"].items():
            for side in (-1, 1) if reversals[row] else ():
                quotes[side * int(name) / 100] = quotes[0] + FX["butterflies"][name][row] + side * reversals[row] / 2
        expected = sorted((quantlibs_strike(convention, time, own, delta), own) for delta, own in quotes.items())
        assert np.transpose([smile.strikes, smile.volatilities]) == pytest.approx(np.array(expected), rel=1e-8)


@pytest.mark.parametrize("kind", ["black_scholes", "local_volatility"])
def test_vega_of_quotes_by_delta_moves_atm_and_with_it_the_strikes(kind):
    def price(shift):
        return sp.price(request(FX | {"atm": [each + shift for each in FX["atm"]]}, strike=130)).price

    strike = quantlibs_strike("spot", 1, 0.13, -0.25)
    assert sp.price(request(FX, kind, strike=strike)).price == pytest.approx(blacks(strike, 1, 0.13), abs=2e-3)
    result = sp.price(request(FX, kind, strike=130) | {"greeks": ["vega"], "scenarios": [{"volatility": 0.02}]})
    assert result.greeks["vega"].value == pytest.approx((price(1e-4) - price(-1e-4)) / 2e-4, rel=0.01)
    assert result.scenarios[0].change == pytest.approx(price(0.02) - price(0), rel=0.01)


@pytest.mark.parametrize("kind", ["black_scholes", "local_volatility"])
@pytest.mark.parametrize(("axis", "unit"), [("moneyness", 148), ("forward_moneyness", 148 * math.exp(-0.09))])
def test_a_quote_by_moneyness_is_priced_back(kind, axis, unit):
    result = sp.price(request(GRID | {axis: ["80%", 1, 1.2]}, kind, strike=0.8 * unit, maturity=2))
    assert result.price == pytest.approx(blacks(0.8 * unit, 2, 0.23), rel=1e-4)


def test_rows_columns_and_a_data_frame_are_one_chain():
    rows = [
        {"time": "2027-07-15", "strike": 140, "put_call": "P", "bid": 3.1, "ask": 3.3},
        {"time": "2027-07-15", "strike": 150, "put_call": "Call", "bid": 3.4, "ask": None},
        {"time": "2028-01-14", "strike": 150, "put_call": "call", "bid": 5, "ask": 5.2},
    ]
    frame = pd.DataFrame(rows).astype({"time": "datetime64[ns]"}).assign(volume=7).rename(columns=str.title)
    columns = {name: [row[name] for row in rows] for name in rows[0]}
    forms = [{"chain": own} for own in (rows, columns, frame, pd.DataFrame(rows).to_dict("records"))]
    forms += [frame, sp.Implied(chain=frame), as_json_data(frame, "implied")]
    first, *others = (sp.price(request(form) | {"valuation_date": "2027-01-15"}).calibration for form in forms)
    assert (first.errors, first.quotes[0].left_out) == ([0, None, 0], {"no_ask": [1]})
    assert others == [first] * len(others)


def test_checking_a_chain_reads_no_volatility(monkeypatch):
    monkeypatch.delattr(reading, "ChainReader")
    given = request({"chain": [ROW], "exercise": "american"}, "local_volatility")
    assert len(parse_request(given | {"scenarios": [{"volatility": -0.01}]}).fit_orders()) == 2


@pytest.mark.parametrize(
    ("implied", "pointer", "remedy"),
    [
        (GRID, "/strikes", "`moneyness`"),
        (GRID | {"strikes": [1, 2, 3], "moneyness": [1, 2, 3]}, "/moneyness", "keep one"),
        (GRID | {"moneyness": [80, 100, 120]}, "/moneyness", "0.8 for 80%"),
        (GRID | {"moneyness": [0.8, 1, 1.2], "exercise": "american"}, "/exercise", "does not go with"),
        ({"times": [1], "forward_moneyness": [1]}, "/values", "add it"),
        (FX | {"delta": None}, "/delta", "forward_premium_adjusted"),
        (FX | {"atm": [8, 12, 20]}, "/atm/1", "0.08 for 8%"),
        (FX | {"atm": [0.08]}, "/atm", "one each"),
        (FX | {"butterflies": {"25": [0] * 3}}, "/butterflies", 'has no "10"'),
        (FX | {"butterflies": {"0.25": [0] * 3}}, "/butterflies/0.25", 'write "25"'),
        (FX | {"risk_reversals": {25: [-0.8] * 3, "10D": [0] * 3}}, "/risk_reversals/25/0", "−0.008 for −0.8%"),
        (FX | {"times": [1, 2, 30]}, "/risk_reversals/25/2", "no strike has"),
        ({"chain": [ROW, ROW | {"put_call": None}]}, "/chain/1/put_call", '"call" or "put"'),
        ({"chain": [ROW | {"bids": 1}]}, "/chain/0/bids", "did you mean 'bid'"),
        ({"chain": [ROW | {"time": 0}, ROW | {"bid": 0}]}, "/chain", "1 expired, 1 no_bid"),
        ({"chain": [ROW | {"strike": 1}]}, "/chain", "write prices"),
        ({"chain": [ROW | {"time": 365}]}, "/chain/0/time", "divide days"),
        ({"chain": {"time": [1], "strike": [150], "volatility": [20]}}, "/chain/volatility/0", "0.3 for 30%"),
        ({"chain": {"time": [1], "strike": [150, 160]}}, "/chain/strike", "one each"),
        ({"chain": [{}] * (limits.MAX_CHAIN_QUOTES + 1)}, "/chain", "leave some out"),
    ],
)
def test_a_refusal_names_the_field_and_the_remedy(implied, pointer, remedy):
    with pytest.raises(sp.RequestError) as caught:
        parse_request(request(implied, "local_volatility"))
    (error,) = caught.value.errors
    assert error.pointer == "/model/implied" + pointer
    assert remedy in error.detail
