"""A book's historical scenarios, its value at risk, and a day's change explained."""

import copy
import math

import numpy as np
import pytest

import stratprice as sp
from harness.requests import black
from stratprice.books.value_at_risk import value_at_risk
from stratprice.spec.results import Shifted

DAYS = np.busday_offset("2027-01-15", np.arange(-260, 0)).astype(str).tolist()
CLOSES = dict(
    zip(("ACME", "BOLT"), 100 * np.exp(np.random.default_rng(1).normal(0, 0.015, (2, 260)).cumsum(1)), strict=True)
)
HELD = {"ACME": 10, "BOLT": -4}
CALL = {"type": "european", "put_call": "call", "strike": 100, "maturity": "2028-01-15"}
TRADES = [{"underlyings": name, "option": CALL, "quantity": quantity} for name, quantity in HELD.items()]
HISTORICAL = {"scenarios": {"historical": 200}, "value_at_risk": 0.99}


def market(**changes):
    underlyings = {
        name: {"spot": 100, "volatility": 0.2, "history": dict(zip(DAYS, closes.tolist(), strict=True))}
        for name, closes in CLOSES.items()
    }
    return {"valuation_date": "2027-01-15", "rate": 0.03, "underlyings": underlyings} | changes


def call(spot=100, volatility=0.2, life=1):
    return math.exp(-0.03 * life) * black(spot * math.exp(0.03 * life), 100, volatility**2 * life)


@pytest.mark.parametrize("where", ["book", "defaults", "arguments"])
def test_the_value_at_risk_is_the_second_worst_of_200_days(where):
    book = {"trades": TRADES, "markets": {"close": market()}}
    if where == "defaults":
        book |= {"defaults": {"scenarios": {"historical": 200}}, "value_at_risk": "99%"}
    priced = sp.price_book(
        book | (HISTORICAL if where == "book" else {}), **(HISTORICAL if where == "arguments" else {})
    )
    moved = {name: 100 * (closes[1:] / closes[:-1])[-200:] for name, closes in CLOSES.items()}
    changes = sum(quantity * (np.array([*map(call, moved[name])]) - call()) for name, quantity in HELD.items())
    assert [own.name for own in priced.totals.scenarios] == DAYS[-200:]
    assert [own.change for own in priced.totals.scenarios] == pytest.approx(changes, abs=1e-9)
    risk = priced.totals.value_at_risk
    worst, second = np.sort(-changes)[::-1][:2]
    assert (risk.value, risk.expected_shortfall) == pytest.approx((second, (worst + second) / 2))
    assert risk.tail == [DAYS[-200:][place] for place in np.argsort(changes)[:2]]
    assert priced.trades[0].request["scenarios"] == {"historical": 200}


def test_a_request_takes_them_too_and_todays_close_is_the_spot():
    close = market()
    close["underlyings"]["ACME"]["history"] |= {"2027-01-15": 1, "2027-01-18": 2}
    result = sp.price(
        {"market": close, "underlyings": "ACME", "option": CALL, "scenarios": sp.Historical(historical=2)}
    )
    assert [own.name for own in result.scenarios] == ["2027-01-14", "2027-01-15"]
    assert result.scenarios[1].price == pytest.approx(call(100 * 100 / CLOSES["ACME"][-1]))


def test_an_asset_whose_market_was_shut_stands_still_that_day():
    close = market()
    close["underlyings"]["BOLT"]["calendar"] = "XNYS"
    for holiday in ("2026-12-25", "2027-01-01"):
        del close["underlyings"]["BOLT"]["history"][holiday]
    _, bolt = sp.price_book(TRADES, markets=close, scenarios={"historical": 20}).trades
    assert [own.name for own in bolt.result.scenarios if not own.change] == ["2026-12-25", "2027-01-01"]


@pytest.mark.parametrize(
    ("kept", "both", "words"),
    [
        (DAYS[100:], False, "has 160 closes of 'BOLT', too few for 200 daily returns since"),
        (DAYS[60:], True, "has 200 closes of 'ACME', too few for 200 daily returns, which take 201"),
        (DAYS[:-1], False, "has no close of 'BOLT' on 2027-01-14"),
        (DAYS[:200] + DAYS[220:], True, "so that is no daily return"),
    ],
)
def test_a_short_or_ragged_history_refuses_the_book(kept, both, words):
    close = market()
    for name in ["ACME", "BOLT"][not both :]:
        close["underlyings"][name]["history"] = {day: close["underlyings"][name]["history"][day] for day in kept}
    with pytest.raises(sp.RequestError) as refusal:
        sp.price_book(TRADES, markets={"close": close}, **HISTORICAL)
    (error,) = refusal.value.errors
    assert error.pointer == f"/markets/close/underlyings/{'ACME' if both else 'BOLT'}/history"
    assert words in error.detail


@pytest.mark.parametrize(
    ("fields", "pointer"),
    [
        ({"value_at_risk": 0.99}, "/value_at_risk"),
        (HISTORICAL | {"value_at_risk": 99}, "/value_at_risk"),
        (HISTORICAL | {"value_at_risk": 0.01}, "/value_at_risk"),
        ({"scenarios": {"historical": 2501}}, "/scenarios/historical"),
        (HISTORICAL | {"defaults": {"scenarios": []}}, "/scenarios"),
        ({"defaults": {"scenarios": [{"market": "clse"}]}}, "/defaults/scenarios/0/market"),
    ],
)
def test_what_cannot_be_meant_is_refused(fields, pointer):
    with pytest.raises(sp.RequestError) as refusal:
        sp.price_book({"trades": TRADES, "markets": {"close": market()}, **fields})
    assert [error.pointer for error in refusal.value.errors] == [pointer]


def test_its_errors_hold_for_noisy_losses_and_for_the_quantile_of_their_law():
    rng = np.random.default_rng(1)
    covered = []
    for _ in range(100):
        true = rng.standard_normal(400)
        noisy = true + 0.05 * (0.6 * rng.standard_normal() + 0.8 * rng.standard_normal(400))
        scenarios = [Shifted(name="", price=0, change=change, standard_error=0.05) for change in noisy.tolist()]
        risk = value_at_risk(0.95, scenarios)
        tail = np.sort(-true)[-20:]
        low, high = risk.sampling_interval
        assert risk.standard_error == pytest.approx(0.05)
        assert abs(risk.value - tail[0]) < 3 * risk.standard_error
        assert abs(risk.expected_shortfall - tail.mean()) < 3 * risk.expected_shortfall_error
        covered.append(low < 1.645 < high)
        assert high - low < 0.8
    assert sum(covered) >= 91
    assert value_at_risk(0.99, scenarios[:250]).sampling_interval[1] is None


def test_a_named_market_is_explained_in_the_totals_and_its_faults_lead_to_it():
    later = market(valuation_date="2027-01-18")
    later["underlyings"]["ACME"] |= {"spot": 103, "volatility": 0.22}
    book = {"trades": TRADES, "markets": {"today": market(), "later": later}, "scenarios": [{"market": "later"}]}
    priced = sp.price_book(book)
    (total,) = priced.totals.scenarios
    life = 1 - 3 / 365
    time, spot = 6 * (call(life=life) - call()), 10 * (call(103, life=life) - call(life=life))
    volatility = 10 * (call(103, 0.22, life) - call(103, life=life))
    assert list(total.explained.model_dump().values()) == pytest.approx([time, spot, volatility, 0, 0, 0], abs=1e-9)
    assert (total.name, total.change) == ("later", pytest.approx(time + spot + volatility))
    assert priced.trades[0].request["scenarios"][0]["market"] == "later"

    book = copy.deepcopy(book)
    book["markets"]["later"]["underlyings"]["ACME"]["spot"] = -1
    del book["markets"]["later"]["underlyings"]["BOLT"]
    pointers = [trade.error.errors[0].pointer for trade in sp.price_book(book).trades]
    assert pointers == ["/markets/later/underlyings/ACME/spot", "/markets/later/underlyings"]
