"""A column of prices in, a column of solutions out."""

import pandas
import pytest

import stratprice

TERMS = {"Style": ["European", "American"], "Call/Put": ["Call", "Put"], "Strike": [95, 110], "Expiry": [0.5, 1]}
TERMS |= {"Spot": [100, 100], "Rate": [0.04, 0.04]}
VOLATILITIES = [0.17, 0.42]


@pytest.fixture(scope="module")
def prices():
    book = stratprice.price_book(
        pandas.DataFrame(TERMS | {"Vol": VOLATILITIES}), defaults={"stop": {"abs_error": 1e-4}}
    )
    return [trade.result.price for trade in book.trades]


def solutions(columns, **options):
    frame = stratprice.price_book(pandas.DataFrame(TERMS | columns), **options).to_frame()
    return list(frame["solution"]) if "solution" in frame else list(frame["status"])


@pytest.mark.parametrize("header", ["Price", "Mid", "Market Price", "Last", "Premium (USD)", "solve.price"])
def test_prices_with_no_volatility_imply_one(prices, header):
    assert solutions({header: prices, "Implied Vol": [None, None]}) == pytest.approx(VOLATILITIES, abs=3e-4)


def test_the_mid_is_read_before_the_last_price(prices):
    assert solutions({"Last": [1, 1], "Mid": prices}) == pytest.approx(VOLATILITIES, abs=3e-4)


def test_beside_a_volatility_or_a_quantity_a_price_is_carried_until_the_book_is_solved(prices):
    assert solutions({"Price": prices, "Vol": [0.2, 0.2]}) == ["succeeded"] * 2
    assert solutions({"Price": prices, "Qty": [5, 5]}) == ["refused"] * 2
    columns = {"Price": prices, "Vol": [0.2, 0.2], "Qty": [5, 5]}
    assert solutions(columns, solve="volatility") == pytest.approx(VOLATILITIES, abs=3e-4)


def test_each_row_may_say_what_it_solves_for(prices):
    columns = {"Vol": [0.17, 0.2], "Strike": [100, 110], "Solve For": ["strike", "vol"], "Target": prices}
    assert solutions(columns) == pytest.approx([95, 0.42], abs=3e-4)


def test_a_row_with_no_solution_or_no_price_fails_alone(prices):
    below, blank = (stratprice.price_book(pandas.DataFrame(TERMS | {"Mid": [prices[0], own]})) for own in (9.5, None))
    assert [trade.status for trade in below.trades] == ["succeeded", "failed"]
    assert below.trades[1].error.code == "no_solution"
    assert "prices from 10 " in below.trades[1].error.message
    assert [error.pointer for error in blank.trades[1].error.errors] == ["/solve/price"]


def test_on_a_market_by_name_that_has_no_volatilities(prices, tmp_path):
    columns = {name: cells for name, cells in TERMS.items() if name not in ("Spot", "Rate")} | {"Mid": prices}
    pandas.DataFrame(columns).to_excel(file := tmp_path / "quotes.xlsx", index=False)
    market = {"rate": 0.04, "underlyings": {"ACME": {"spot": 100}}}
    book = stratprice.price_book(file, markets=market, solve="volatility")
    assert [trade.result.solution.value for trade in book.trades] == pytest.approx(VOLATILITIES, abs=3e-4)
