"""A row's model, in the words and columns that people use, prices as its JSON does."""

import pytest

import stratprice as sp
from tests.stratprice.books.tables.tables import CALL, faults, read, table, total

OPTION = {"type": "european", "put_call": "call", "strike": 100, "maturity": 1}
MARKET = {"spot": 100, "rate": 0.05}
JUMPS = {"intensity": 0.4, "mean": -0.15, "volatility": 0.2}
QUOTES = {"times": [1], "strikes": [90, 100, 110], "values": [[0.23, 0.2, 0.19]]}
OF_JUMPS = "Model,Jump Intensity,Jump Mean,Jump Vol"


@pytest.mark.parametrize(
    ("header", "cells", "fields"),
    [
        (OF_JUMPS, "Merton,0.4,-15%,20%", {"jumps": JUMPS}),
        ("Intensity,Mean,jumps.volatility", "0.4,-0.15,0.2", {"jumps": JUMPS}),
        (OF_JUMPS, "BS,-,-,-", {}),
        (
            "Mean Reversion,Rate Vol (bp),Rate Corr",
            "5%,120,0.3",
            {"short_rate": {"mean_reversion": 0.05, "volatility": 0.012, "correlation": 0.3}},
        ),
    ],
)
def test_jumps_and_a_short_rate_have_columns(header, cells, fields):
    model = {"type": "black_scholes", "volatility": 0.2} | MARKET | fields
    assert total(table(header, cells)) == pytest.approx(100 * sp.price({"model": model, "option": OPTION}).price)


def test_the_remedy_for_a_doubtful_unit_names_the_columns_own_field():
    """Its last word alone would be the price's volatility."""
    content = table("Jump Intensity,Jump Mean,Jump Vol (%)", "0.4,-0.15,0.2")
    with pytest.raises(sp.RequestError) as caught:
        read(content)
    _, _, _, as_a_decimal, _ = caught.value.errors[0].detail.split('"')
    assert total(content, columns={"Jump Vol (%)": as_a_decimal}) == total(table(OF_JUMPS, "BS,0.4,-15%,20%"))


@pytest.mark.parametrize(
    ("cells", "model"),
    [
        ("LSV,70%", {"type": "local_stochastic_volatility", "mixing": "70%"}),
        ("slv,", {"type": "local_stochastic_volatility"}),
        ("Bates,", {"type": "heston", "jumps": {}}),
        ("Merton jump-diffusion,", {"type": "black_scholes", "jumps": {}}),
    ],
)
def test_on_a_market_a_models_name_is_enough(cells, model):
    markets = {"desk": {"rate": 0.05, "underlyings": {"ACME": {"spot": 100, "implied": QUOTES}}}}
    content = f"Ticker,Type,Call/Put,Strike,Expiry,Model,Mixing\nACME,European,Call,100,1,{cells}\n"

    book = read(content, markets=markets, defaults={"market": "desk"})

    assert book.terms.request_of(book.entries[0], 0)["model"] == model


@pytest.mark.parametrize(
    ("header", "cells", "words"),
    [
        ("Model", "Merton", "/model/jumps/intensity: is required"),
        (OF_JUMPS, "Merton,0.4,-15,0.2", "-15 may be -15%"),
        ("Mean Reversion,Rate Vol", "0.05,1.2", "1.2 may be 1.2%"),
        ("Mixing", "0.7", "is no field of the type black_scholes"),
    ],
)
def test_a_row_that_is_not_whole_or_not_clear_is_refused(header, cells, words):
    assert words in faults(table(header, cells))


def test_a_mean_with_no_jumps_beside_it_is_carried():
    assert total(table("Mean", "10.4")) == pytest.approx(100 * CALL)
