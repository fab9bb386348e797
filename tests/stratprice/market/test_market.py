"""Markets with dividends, quantos, forwards and discount factors: their known prices, and their refusals."""

import pytest

import stratprice
from harness.methods import every_method
from harness.references.known_prices import MARKETS, greeks_of
from harness.requests import assert_greeks, assert_price, black_scholes, cir, heston, local_volatility, option, priced

FLAT = local_volatility(surface={"times": [1], "spots": [100], "values": [[0.2]]})
QUANTO = {"asset_rate": 0.01, "fx_volatility": 0.15, "correlation": -0.5}
PAIR = black_scholes(spot=[100, 100], correlation=0.5)


def priced_case(case, model=None, **fields):
    fields = {"greeks": list(case.get("greeks", [])), "stop": {"abs_error": case["abs_error"]}} | fields
    return priced(model or case["model"], case["option"], valuation_date=case.get("valuation_date"), **fields)


@pytest.mark.parametrize("method", ["auto", "simulation"])
@pytest.mark.parametrize("name", MARKETS)
def test_each_engine_gives_the_known_value(name, method):
    case = MARKETS[name]
    result = priced_case(case, method=method)
    assert_price(result, case["price"], case["accuracy"])
    assert_greeks(result, greeks_of(case))
    assert result.warnings == []
    if method == "simulation":
        assert (result.time_steps is None) == (case["model"]["type"] == "black_scholes")


@every_method
def test_every_method_sees_a_drop_through_a_barrier(method):
    case = MARKETS["dividend-drops-through-barrier"]
    assert_price(priced_case(case, method=method, stop={"max_samples": 2**16}), case["price"], case["accuracy"])


@pytest.mark.parametrize("scheme", ["moments", "euler"])
@pytest.mark.parametrize(
    "name", ["dividend-may-exceed-price", "dividend-drops-through-barrier", "fractional-dividends", "quanto-call"]
)
def test_a_flat_surface_gives_the_value_under_black_scholes(name, scheme):
    case = MARKETS[name]
    model = case["model"] | {"type": "local_volatility", "scheme": scheme}
    model["surface"] = FLAT["surface"] | {"values": [[model.pop("volatility")]]}
    result = priced_case(case, model, stop={"rel_error": 2e-3})
    assert_price(result, case["price"], case["accuracy"])
    assert_greeks(result, greeks_of(case))


def test_typed_parts_give_what_dicts_give():
    parts = {
        "rate": (stratprice.DiscountCurve, {"times": [0, "1Y"], "discount_factors": [1, 0.97]}),
        "forwards": (stratprice.Forwards, {"times": [1], "values": [99]}),
        "quanto": (stratprice.Quanto, QUANTO),
    }
    dividend = {"time": "6M", "fraction": "2%"}
    typed = black_scholes(**{name: kind(**data) for name, (kind, data) in parts.items()})
    model = stratprice.BlackScholes(**typed, dividends=[stratprice.Dividend(**dividend)])
    plain = black_scholes(**{name: data for name, (_, data) in parts.items()}, dividends=[dividend])
    assert priced(model, option()).price == priced(plain, option()).price == priced(model.model_dump(), option()).price


@pytest.mark.parametrize(
    ("model", "pointer", "remedy"),
    [
        (black_scholes(dividends=[{"time": 1}]), "/dividends/0", "give one of them"),
        (black_scholes(dividends=[{"time": 1, "amount": 1, "fraction": 0.1}]), "/dividends/0", "give one of them"),
        (black_scholes(dividends=[{"time": 1, "fraction": 3}]), "/dividends/0/fraction", "less than 1"),
        (black_scholes(dividends=[{"date": 1, "amount": 1}]), "/dividends/0/date", "did you mean 'time'"),
        (PAIR | {"dividends": [{"time": 1, "amount": 1}]}, "/dividends/0/asset", "from 0"),
        (PAIR | {"dividends": [{"time": 1, "amount": 1, "asset": 2}]}, "/dividends/0/asset", "at most 1"),
        (cir(dividends=[]), "/dividends", "unknown field"),
        (cir(quanto=QUANTO), "/quanto", "cannot be combined with cir"),
        (local_volatility(jumps={}), "/jumps", "use one of black_scholes, heston"),
        (PAIR | {"quanto": [QUANTO]}, "/quanto", "one per asset"),
        (black_scholes(quanto={"asset_rate": 0, "correlation": 0}), "/quanto/fx_volatility", "required"),
        (heston(forwards={"times": [1], "values": [99]}, dividend_yield=0.01), "/forwards", "keep one"),
        (heston(forwards={"times": [0, 1], "values": [100, 99]}), "/forwards/times/0", "drop this point"),
        (heston(forwards={"times": [1, 2], "values": [99]}), "/forwards/values", "one each"),
        (heston(forwards={"times": [1e-4], "values": [1]}), "/forwards", "overflows"),
        (cir(rate={"times": [0, 1], "discount_factors": [0.99, 0.97]}), "/rate/discount_factors/0", "must be 1"),
        (cir(rate={"times": [1], "discount_factors": [0]}), "/rate/discount_factors/0", "greater than 0"),
        (cir(rate={"times": [1], "discount_factors": [0.9], "values": [0.1]}), "/rate/values", "unknown field"),
    ],
)
def test_a_refusal_names_the_field_and_the_remedy(model, pointer, remedy):
    with pytest.raises(stratprice.RequestError) as caught:
        priced(model, option())
    (error,) = caught.value.errors
    assert error.pointer == "/model" + pointer
    assert remedy in error.detail
