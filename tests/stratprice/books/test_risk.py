"""A book's risk by factor, against the book priced again with one number changed."""

import copy
import functools
import math
import operator

import pytest

import stratprice as sp
from harness.requests import black_scholes, heston, option
from stratprice.books.objects import book_of
from stratprice.books.outcomes import Outcomes, Watcher
from stratprice.books.pricing import price_trades
from stratprice.books.totals import totals_of
from tests.stratprice.books.tables.tables import HEADER, TERMS, call_price, faults, priced, table

UNDERLYINGS = {
    name: {"spot": 100, "volatility": volatility} for name, volatility in zip("ABC", (0.2, 0.3, 0.25), strict=True)
}
MARKET = {"rate": {"times": [0.5, 2], "values": [0.02, 0.03]}, "underlyings": UNDERLYINGS}
PAIRS = [["A", "B", 0.5], ["C", "A", 0.1], ["B", "C", -0.2]]
MATRIX = {"names": ["C", "B", "A"], "values": [[1, None, None], [-0.2, 1, None], [0.1, 0.5, 1]]}
EXCHANGE = option(strike=0, weights=[1, -1])
TRADES = [
    {"underlyings": "A", "option": option(), "quantity": 3, "multiplier": 10},
    {"underlyings": "A", "option": option("digital", maturity=0.25), "quantity": -7},
    {"underlyings": ["B", "C"], "option": EXCHANGE, "quantity": 2},
    {"underlyings": ["A", "C"], "option": EXCHANGE, "quantity": -5},
    {"underlyings": ["C", "B"], "option": EXCHANGE},
]
SIMULATED = {"method": "simulation", "seed": 1, "stop": {"max_samples": 4096}}


def edited(market, pointer, amount):
    market = copy.deepcopy(market)
    *path, last = (int(step) if step.isdigit() else step for step in pointer.split("/")[2:])
    functools.reduce(operator.getitem, path, market)[last] += amount
    return market


def slope(function, step=1e-5):
    return (function(step) - function(-step)) / (2 * step)


def by_factor(risk):
    return {(own.underlying, own.factor, own.currency): own.value for own in risk}


@pytest.mark.parametrize(("correlations", "kinds"), [(PAIRS, "all"), (MATRIX, ["correlation"])])
def test_each_total_is_the_slope_of_the_books_value_in_the_number_that_it_points_to(correlations, kinds):
    market = MARKET | {"correlations": correlations}
    book = sp.price_book(TRADES, markets={"close": market}, defaults=SIMULATED, risk=kinds)

    def value(pointer, amount):
        return sp.price_book(
            TRADES, markets={"close": edited(market, pointer, amount)}, defaults=SIMULATED
        ).totals.price

    assert len(book.totals.risk) == (10 if kinds == "all" else 2)
    for own in book.totals.risk:
        expected = slope(functools.partial(value, own.pointer), 1e-3)
        assert own.value == pytest.approx(expected, abs=4.5 * own.standard_error + 1e-3 * abs(expected)), own
        assert (own.market, own.standard_error < 0.01 * abs(expected)) == ("close", True)
    pairs = {own.underlying: own for own in book.totals.risk if own.kind == "correlation"}
    assert list(pairs) == ["B + C", "A + C"]
    assert pairs["A + C"].pointer == book.trades[3].result.risk[-1].pointer


def test_rows_with_models_of_their_own_are_summed_by_name_and_their_rates_by_currency():
    content = table("Ticker,Ccy,risk", "ACME,USD,all", "ACME,EUR,all", 'BOLT,EUR,"delta, rho"')
    delta = slope(lambda move: call_price(spot=100 + move))
    vega = slope(lambda move: call_price(volatility=0.2 + move))
    rho = slope(lambda move: call_price(rate=0.05 + move))

    totals = priced(content, fx={"USD": 1, "EUR": 2}).totals

    in_euros = {("ACME", "spot", None): 30 * delta, ("ACME", "volatility", None): 30 * vega}
    in_euros |= {("BOLT", "spot", None): 10 * delta, (None, "rate", "EUR"): 40 * rho}
    in_all = {factor: 2 * value for factor, value in in_euros.items()} | {(None, "rate", "USD"): 100 * rho}
    in_all |= {("ACME", "spot", None): 160 * delta, ("ACME", "volatility", None): 160 * vega}
    assert by_factor(totals.risk) == pytest.approx(in_all)
    assert by_factor(totals.currencies["EUR"].risk) == pytest.approx(in_euros)
    assert "risk of kind vega" in totals.warnings[0].message
    apart = by_factor(priced(content).totals.risk)
    assert (apart["ACME", "spot", "USD"], apart["ACME", "spot", "EUR"]) == pytest.approx((100 * delta, 30 * delta))


def test_factors_that_only_look_alike_are_kept_apart():
    gamma = {"type": "variance_gamma", "spot": 100, "rate": 0.03, "sigma": 0.2, "nu": 0.3, "theta": -0.15}
    trades = [{"underlyings": "A", "model": heston()}, {"underlyings": "A", "model": gamma}]
    trades += [{"market": name} for name in ("first", "second")] + [{"model": black_scholes(spot=90)}]
    markets = dict.fromkeys(("first", "second"), black_scholes())
    book = {"trades": trades, "markets": markets, "defaults": {"option": option()}, "risk": ["delta", "parameter"]}

    frame = sp.price_book(book).risk_frame()

    assert frame[frame.factor.str.endswith("theta")].factor.tolist() == ["heston.theta", "variance_gamma.theta"]
    spots = frame.loc[frame.kind == "delta", ["underlying", "market"]].fillna("")
    assert (spots.underlying + spots.market).tolist() == ["A", "first", "second", "spot 90"]


def test_errors_add_as_those_of_the_price_do_and_no_sum_depends_on_the_order_of_the_trades():
    trades = [{"quantity": 3, "method": "grid"}, {"quantity": -4}, {"quantity": 2}]
    defaults = {"model": black_scholes(), "option": option("asian", fixings=3), "underlyings": "A"}
    trades[0]["option"] = option()
    book = book_of(trades, None, defaults | {"seed": 1, "stop": {"max_iterations": 1}}, risk="delta")
    outcomes = Outcomes()
    price_trades(book, outcomes, Watcher())

    (total,) = totals_of(book, outcomes).risk

    assert totals_of(book, dict(reversed(outcomes.items()))).risk == [total]
    bound, *sampled = (outcomes[index]["result"]["risk"].figures[1] for index in range(3))
    assert total.standard_error == pytest.approx(3 * bound + math.hypot(4 * sampled[0], 2 * sampled[1]))
    assert outcomes[1]["result"]["risk"].labels is outcomes[0]["result"]["risk"].labels


def test_the_errors_of_trades_on_one_fit_add_up_in_full():
    model = {
        "type": "black_scholes",
        "spot": 100,
        "rate": 0,
        "implied": {"times": [1], "strikes": [100], "values": [[0.2]]},
    }
    book = sp.price_book([{}, {}], defaults=SIMULATED | {"model": model, "option": option()}, risk="vega")
    errors = [own.result.risk[0].standard_error for own in book.trades]
    assert book.totals.risk[0].standard_error == pytest.approx(sum(errors), rel=1e-12, abs=0) != 0


def test_a_table_asks_for_risk_in_its_title_and_a_blotters_own_risk_is_carried():
    book = priced(f"Risk: vega\nGreeks: vanna\n{HEADER},Risk\nT1,1,{TERMS},High\n")
    (trade,) = book.trades
    assert (trade.columns, list(trade.result.greeks)) == ({"Risk": "High"}, ["vanna"])
    assert trade.result.risk_frame().factor.tolist() == ["volatility"]
    assert "did you mean 'rho'" in faults(table("risk", "vega", "rhoo"))


def test_a_frame_of_risk_that_was_not_asked_for_says_how_to_ask():
    with pytest.raises(ValueError, match='give risk="all"'):
        priced(table("desk", "Paris")).risk_frame()


@pytest.mark.parametrize("greeks", [["vega"], "vega"])
def test_greeks_are_asked_of_a_whole_book_as_its_risk_is(greeks):
    asked = sp.price_book(TRADES[:2], markets=MARKET, defaults={"greeks": ["delta"]}, greeks=greeks)
    by_default = sp.price_book(TRADES[:2], markets=MARKET, defaults={"greeks": ["vega"]})
    assert list(asked.totals.underlyings["A"]) == ["vega"]
    assert asked.totals == by_default.totals


def test_a_greek_that_does_not_exist_refuses_the_book():
    with pytest.raises(sp.RequestError, match="/greeks"):
        sp.price_book(TRADES[:2], markets=MARKET, greeks=["vaga"])
