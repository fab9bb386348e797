"""A book on a market by name."""

import pytest

import stratprice as sp
from harness.requests import black_scholes, option
from stratprice.books import pricing
from stratprice.calibration.fits import FitOrder
from stratprice.calibration.recent import RecentFits
from stratprice.tasks.request import parse_request

UNDERLYINGS = {
    "ACME": {"spot": 100, "volatility": 0.2, "history": {"2026-12-15": 110}},
    "BOLT": {"spot": 90, "volatility": 0.3},
    "CRUX": {"spot": 80, "volatility": 0.25},
    "DUD": {"spot": -1, "volatility": 0.25},
}
MARKET = {
    "valuation_date": "2027-01-15",
    "currency": "eur",
    "rate": 0.03,
    "underlyings": UNDERLYINGS,
    "correlations": [["ACME", "CRUX", 7], ["ACME", "BOLT", 0.5]],
}
SOUND = MARKET | {"underlyings": {name: UNDERLYINGS[name] for name in ("ACME", "BOLT")}, "correlations": 0.5}
QUOTES = {"times": [1], "moneyness": [0.9, 1, 1.1], "values": [[0.23, 0.2, 0.19]]}
EXPIRED = option(maturity="2026-12-15")


def on(*names, **fields):
    return {"underlyings": list(names), "option": option()} | fields


def test_a_fault_of_the_market_refuses_only_the_trades_that_need_that_part():
    faults = {
        "/markets/close/underlyings/DUD/spot": on("DUD"),
        "/markets/close/correlations/0/2": on("ACME", "CRUX"),
        "/markets/close/correlations": on("BOLT", "CRUX"),
        "/markets/close/underlyings/BOLT/history": on("BOLT", option=EXPIRED),
        "/underlyings": on("ACNE"),
        "/currency": on("ACME", currency="USD"),
        "/scenarios/0/spot/BOLD": on("ACME", scenarios=[{"spot": {"BOLD": 0.1}}]),
    }
    good = [on("ACME"), on("BOLT", "ACME"), on("ACME", option=EXPIRED), on("CRUX")]
    book = sp.price_book([*faults.values(), *good], markets={"close": MARKET})
    assert [trade.error.errors[0].pointer for trade in book.trades[: len(faults)]] == list(faults)
    assert [trade.status for trade in book.trades[len(faults) :]] == ["succeeded"] * len(good)
    assert [(str(each.date), each.amount) for each in book.trades[-2].result.paid] == [("2026-12-15", 10)]


def test_trades_price_as_they_do_alone_and_their_risk_adds_up_by_name():
    trades = [on("ACME", quantity=2), on("BOLT", "ACME"), on("BOLT", model={"volatility": 0.5})]
    risk = {"greeks": ["delta"], "scenarios": [{"spot": {"BOLT": 0.1}}], "seed": 1}
    book = sp.price_book(trades, markets={"close": SOUND}, defaults=risk)
    acme, pair, bolt = (sp.price(trade.request | {"market": SOUND}) for trade in book.trades)
    assert [trade.result.price for trade in book.trades] == [acme.price, pair.price, bolt.price]
    assert bolt.price == sp.price({"model": black_scholes(spot=90, volatility=0.5), "option": option()}).price
    totals = book.totals
    assert (totals.complete, list(totals.currencies), totals.greeks) == (True, ["EUR"], {})
    assert totals.underlyings["ACME"]["delta"].value == pytest.approx(
        2 * acme.greeks["delta"].value + pair.greeks["delta"].value[1]
    )
    assert totals.scenarios[0].change == pytest.approx(pair.scenarios[0].change + bolt.scenarios[0].change)


def test_markets_by_name_whole_models_and_a_trades_own_market_stand_side_by_side():
    alone = {"rate": 0.03, "underlyings": {"ACME": {"spot": 100, "volatility": 0.2}}}
    trades = [{"market": name, "option": option()} for name in ("named", "whole", alone)]
    trades += [{"model": black_scholes(), "option": option()}, {"option": option()}]
    book = sp.price_book(trades, markets={"named": alone, "whole": black_scholes()}, defaults={"greeks": "delta"})
    assert len({trade.result.price for trade in book.trades[:4]}) == 1
    assert list(book.totals.underlyings) == ["ACME", "whole", "spot 100"]
    assert book.trades[4].error.errors[0].pointer == "/model"


def test_a_name_that_no_market_has_refuses_the_books_scenarios():
    with pytest.raises(sp.RequestError, match=r"/defaults/scenarios/0/spot/ACNE.*did you mean 'ACME'"):
        sp.price_book([on("BOLT")], markets={"close": SOUND}, defaults={"scenarios": [{"spot": {"ACNE": 0.1}}]})


def test_each_underlying_is_fitted_once_in_any_basket_and_not_again_for_the_next_request(monkeypatch):
    made, fit = [], FitOrder.fit
    monkeypatch.setattr(FitOrder, "fit", lambda order, check: made.append(order) or fit(order, check))
    monkeypatch.setattr(pricing, "all_cores", lambda: 1)
    quoted = {name: {"spot": spot, "implied": QUOTES} for name, spot in (("ACME", 100), ("BOLT", 90))}
    market = SOUND | {"underlyings": quoted | {"CRUX": UNDERLYINGS["CRUX"]}}
    trades = [on("ACME", "BOLT"), on("BOLT"), on("CRUX", "BOLT", "ACME"), on("ACME")]
    book = sp.price_book(trades, markets={"close": market}, defaults={"stop": {"abs_error": 0.5}})
    again = sp.price(book.trades[3].request | {"market": market})
    assert (book.totals.complete, len(made), again.price) == (True, 2, book.trades[3].result.price)


def test_the_oldest_fit_is_dropped_first():
    request = parse_request(
        {"market": {"rate": 0, "underlyings": {"A": {"spot": 100, "implied": QUOTES}}}, "option": option()}
    )
    fit = request.fit_orders()[0].fit(lambda: None)
    recent = RecentFits(most_bytes=2 * len(fit.model_dump_json()))
    for key in "abac":
        assert (recent.get(key) or recent.keep(key, fit)) == fit
    assert [recent.get(key) is not None for key in "abc"] == [True, False, True]
