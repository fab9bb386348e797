"""Books in this process: seeds, defaults, refusals and totals."""

import math
import os

import numpy as np
import pandas as pd
import pytest

import stratprice as sp
from harness.requests import assert_within, black, black_scholes, heston, option, warning_codes
from stratprice.books import pricing as books

MARKETS = {"acme": black_scholes(), "pair": black_scholes(spot=[100, 90], correlation=0.3)}
ROUGH = {"method": "monte_carlo", "stop": {"max_samples": 4000}, "seed": 1}


def trade(quantity=None, market="acme", **terms):
    return {"market": market, "quantity": quantity, "option": option(**terms)}


def call(strike, spot=100):
    return math.exp(-0.03) * black(spot * math.exp(0.03), strike, 0.04)


def test_the_totals_are_the_closed_forms_and_their_error_is_that_of_independent_trades():
    strikes, quantities = np.linspace(80, 120, 60), np.tile([3, -1, 0.5], 20)
    defaults = ROUGH | {"greeks": ["delta"], "scenarios": [{"name": "crash", "spot": -0.2}]}
    book = sp.price_book(
        [trade(q, strike=k) for q, k in zip(quantities, strikes, strict=True)], markets=MARKETS, defaults=defaults
    )

    totals, errors = book.totals, [each.result.standard_error for each in book.trades]
    assert len({each.result.seed for each in book.trades}) == 60
    assert totals.standard_error == pytest.approx(np.linalg.norm(quantities * errors))
    assert_within(totals.price, totals.standard_error, quantities @ call(strikes), 0, 5)
    assert totals.scenarios[0].change == pytest.approx(quantities @ (call(strikes, 80) - call(strikes)))
    slope = quantities @ (call(strikes, 100.001) - call(strikes, 99.999)) / 0.002
    assert totals.greeks["acme"]["delta"].value == pytest.approx(slope)
    assert (totals.complete, totals.warnings, totals.step_bias) == (True, [], None)


def test_errors_that_may_lean_the_same_way_add_up():
    twins = sp.price_book([trade(2) | ROUGH] * 4, markets=MARKETS)
    assert twins.totals.standard_error == pytest.approx(8 * twins.trades[0].result.standard_error)

    stepped = sp.price_book([trade(2), trade(-3)], markets={"acme": heston()}, defaults=ROUGH)
    assert stepped.totals.step_bias == pytest.approx(np.dot([2, 3], [each.result.step_bias for each in stepped.trades]))


def test_a_trades_own_fields_replace_the_defaults_and_a_partial_total_says_so():
    trades = [
        {"option": option()},
        trade(5) | {"Greeks": [], "seed": 7},
        trade(market="pair"),
        {"model": heston(), "option": option()},
    ]
    book = sp.price_book(
        trades, markets=MARKETS, defaults=ROUGH | {"greeks": "delta", "market": "acme", "quantity": -1}
    )

    assert [(each.quantity, each.market) for each in book.trades] == [
        (-1, "acme"),
        (5, "acme"),
        (-1, "pair"),
        (-1, None),
    ]
    assert (book.trades[1].result.seed, book.trades[1].result.greeks) == (7, None)
    assert book.totals.greeks["pair"]["delta"].value == [-each for each in book.trades[2].result.greeks["delta"].value]
    assert (book.totals.complete, warning_codes(book.totals)) == (True, {"partial_total"})


@pytest.mark.parametrize(
    ("bad", "pointer"),
    [
        (trade(strike="high"), "/option/strike"),
        (trade("many"), "/quantity"),
        (trade(math.nan), "/quantity"),
        (trade(market="acne"), "/market"),
        (trade() | {"model": black_scholes()}, "/market"),
        (trade(market="broken"), "/markets/broken/volatility"),
        (trade(market="pair"), "/defaults/scenarios/0/spot"),
        (trade(market=None), "/model"),
        (trade() | {"multiplier": -100}, "/multiplier"),
        (trade() | {"underlyings": ["ACME", "BOLT"]}, "/underlyings"),
        (7, ""),
    ],
)
def test_a_bad_trade_is_refused_where_the_fault_is_and_the_rest_are_priced(bad, pointer):
    markets = MARKETS | {"broken": black_scholes(volatility=-1)}
    book = sp.price_book([bad, trade()], markets=markets, defaults={"scenarios": [{"spot": [0.1]}]})

    assert [error.pointer for error in book.trades[0].error.errors] == [pointer]
    assert ([each.status for each in book.trades], book.totals.complete) == (["refused", "succeeded"], False)
    assert book.totals.price == pytest.approx(call(100))


def test_a_book_with_no_price_has_no_total():
    totals = sp.price_book([trade(strike="high"), trade(market="other")], markets=MARKETS).totals
    assert (totals.price, totals.complete, warning_codes(totals)) == (None, False, {"nothing_priced"})


def test_a_flat_book_has_no_delta_wherever_its_trades_get_their_models():
    own = {"model": MARKETS["acme"], "option": option(), "quantity": -1, "multiplier": 100, "Underlyings": "Acme Inc"}
    trades = [trade(100) | {"underlyings": ["Acme Inc"]}, own]
    totals = sp.price_book(trades, markets=MARKETS, defaults={"greeks": ["delta"]}).totals

    assert list(totals.underlyings) == ["Acme Inc"]
    assert (totals.price, totals.underlyings["Acme Inc"]["delta"].value) == pytest.approx((0, 0), abs=1e-3)
    assert totals.greeks["acme"]["delta"].value == pytest.approx(100 * (call(100, 100.001) - call(100, 99.999)) / 0.002)


def test_every_priced_trade_is_among_the_underlyings():
    def own(spot, **more):
        return {"model": black_scholes(spot=spot, **more), "option": option()}

    named = trade(2, "pair") | {"underlyings": ["BOLT", "ACME"]}
    trades = [trade(), trade(3, "pair"), named, own(100), own([100, 90.5], correlation=0), own(7) | {"greeks": []}]
    book = sp.price_book(trades, markets=MARKETS, defaults=ROUGH | {"greeks": ["delta", "rho"]})

    delta, rho = ([each.result.greeks[name].value for each in book.trades[:5]] for name in ("delta", "rho"))
    found = {name: {greek: each.value for greek, each in own.items()} for name, own in book.totals.underlyings.items()}
    assert found == {
        "acme": {"delta": delta[0], "rho": rho[0]},
        "pair": {"delta": [3 * each for each in delta[1]], "rho": 3 * rho[1]},
        "BOLT": {"delta": 2 * delta[2][0]},
        "ACME": {"delta": 2 * delta[2][1]},
        "ACME + BOLT": {"rho": 2 * rho[2]},
        "spot 100": {"delta": delta[3] + delta[4][0], "rho": rho[3]},
        "spot 90.5": {"delta": delta[4][1]},
        "spot 100 + spot 90.5": {"rho": rho[4]},
        "spot 7": {},
    }
    assert "partial_total" not in warning_codes(book.totals)


def test_currencies_are_added_only_at_the_books_rates():
    trades = [trade(2) | {"currency": "usd"}, trade(3) | {"currency": "JPY", "multiplier": 1000}]
    shared = {"markets": MARKETS, "defaults": {"greeks": ["delta"], "scenarios": [{"spot": -0.2}]}}
    apart, short, converted = (
        sp.price_book(trades, **shared, fx=fx) for fx in (None, {"USD": 1}, {"USD": 1, "jpy": 0.0067})
    )

    for totals in (apart.totals, short.totals):
        assert (totals.price, totals.complete, warning_codes(totals)) == (None, False, {"several_currencies"})
        assert list(totals.underlyings) == ["acme (USD)", "acme (JPY)"]
    for totals in (apart.totals, converted.totals):
        values = {code: each.price for code, each in totals.currencies.items()}
        assert values == pytest.approx({"USD": 2 * call(100), "JPY": 3000 * call(100)})
    assert (converted.totals.price, converted.totals.complete) == (pytest.approx(22.1 * call(100)), True)
    assert converted.totals.scenarios[0].change == pytest.approx(22.1 * (call(100, 80) - call(100)))
    assert converted.to_frame().converted_value.sum() == pytest.approx(converted.totals.price)


def test_pence_are_not_added_to_pounds_and_a_rate_must_be_positive():
    trades = [trade() | {"currency": code} for code in ("GBP", "GBp")]
    assert list(sp.price_book(trades, markets=MARKETS).totals.currencies) == ["GBP", "GBX"]
    with pytest.raises(sp.RequestError, match="/fx/GBP: must be greater than 0"):
        sp.price_book({"trades": trades, "fx": {"GBP": 0}})


@pytest.fixture
def forking(monkeypatch):
    monkeypatch.setattr(books, "_ALONE_SECONDS", -1)
    monkeypatch.setattr(books, "all_cores", lambda: 2)


def test_processes_give_the_same_bits_and_one_that_dies_takes_one_trade(monkeypatch, request):
    trades = [trade(strike=strike) for strike in range(90, 100)]
    monkeypatch.setattr(books, "all_cores", lambda: 1)
    alone, parent, run = sp.price_book(trades, markets=MARKETS, defaults=ROUGH), os.getpid(), books.pricing_of
    request.getfixturevalue("forking")
    assert sp.price_book(trades, markets=MARKETS, defaults=ROUGH).totals == alone.totals

    def dying(request, **options):
        return os._exit(1) if request.option.strike == 95 and os.getpid() != parent else run(request, **options)

    monkeypatch.setattr(books, "pricing_of", dying)
    book = sp.price_book(trades, markets=MARKETS, defaults=ROUGH)
    assert [(each.index, each.error.code) for each in book.trades if each.error] == [(5, "worker_died")]


def test_a_frame_goes_in_and_comes_out():
    columns = {"type": ["european", "asian"], "put_call": "call", "strike": [95, 100], "fixings": [np.nan, 4]}
    columns |= {"maturity": pd.Timestamp("2028-01-15"), "market": "acme", "quantity": [2, -1], "price": ["old", None]}
    frame = pd.DataFrame(columns, pd.Index([17, 18], name="id"))

    priced = sp.price_book(
        frame, markets={"acme": sp.BlackScholes(**MARKETS["acme"])}, defaults={"valuation_date": "2027-01-15"}
    ).to_frame()

    assert (list(priced.label), list(priced.status), priced["input.price"][0]) == (
        ["17", "18"],
        ["succeeded"] * 2,
        "old",
    )
    assert priced.value[0] == pytest.approx(2 * call(95))
