"""A risk factor is labelled by its pointer into the request, and moving it is changing that number."""

import functools

import pytest

from harness.requests import black_scholes, heston, option
from stratprice.tasks.request import parse_request

PAIR = black_scholes(spot=[100, 50], volatility=[0.2, 0.3], correlation=0.5)


def valuation_of(model, **fields):
    return parse_request({"model": model, "option": option(), "greeks": "all"} | fields).valuation()


def labels(model):
    return [(name, own[0].pointer, own[0].underlying) for name, own in valuation_of(model).sensitivities]


def test_each_asset_has_its_own_factors():
    assert labels(PAIR) == [
        ("delta", "/model/spot/0", "asset 0"),
        ("delta", "/model/spot/1", "asset 1"),
        ("gamma", "/model/spot/0", "asset 0"),
        ("gamma", "/model/spot/1", "asset 1"),
        ("vega", "/model/volatility/0", "asset 0"),
        ("vega", "/model/volatility/1", "asset 1"),
        ("rho", "/model/rate", None),
        ("theta", "/valuation_date", None),
    ]


@pytest.mark.parametrize("model", [black_scholes(), PAIR, PAIR | {"volatility": 0.2}, heston()])
def test_a_pointer_leads_to_a_number_of_the_request(model):
    for name, pointer, _ in labels(model):
        if name != "theta":
            steps = [int(step) if step.isdigit() else step for step in pointer.split("/")[2:]]
            assert isinstance(functools.reduce(lambda part, step: part[step], steps, model), int | float)


@pytest.mark.parametrize(
    ("pointer", "changes"),
    [
        ("/model/spot/1", {"spot": [100, 50.25]}),
        ("/model/volatility/0", {"volatility": [0.45, 0.3]}),
        ("/model/rate", {"rate": 0.28}),
    ],
)
def test_a_moved_factor_gives_the_model_of_the_changed_request(pointer, changes):
    valuation = valuation_of(PAIR)
    factor = next(own[0] for _, own in valuation.sensitivities if own[0].pointer == pointer)
    moved = factor.moved(valuation.trade, 0.25)
    changed = valuation_of(PAIR | changes).trade
    assert moved.model.market.spots == changed.model.market.spots
    assert moved.model.market.rate == pytest.approx(changed.model.market.rate)
    assert moved.deviations == pytest.approx(changed.deviations)
    assert (moved.moved, moved.contract) == ({factor.kind}, valuation.trade.contract)


def test_each_row_of_the_layout_is_labelled():
    layout = valuation_of(PAIR, greeks=["delta", "rho"], scenarios=[{"name": "crash", "spot": -0.3}]).layout
    assert [(row.kind, row.name) for row in layout.rows] == [
        ("price", "the price"),
        ("greek", "delta"),
        ("greek", "delta"),
        ("greek", "rho"),
        ("scenario", "crash"),
    ]
    assert layout.filled({"scenario": 7.0, "statistic": 1.0}).tolist() == [0, 0, 0, 0, 7]
