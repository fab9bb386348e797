"""The audits' references for jumps, a short rate and several variances are right, and their requests are valid."""

import json
import math

import pytest

from harness.auditing import generator, references
from harness.auditing.generator import composed
from harness.auditing.references import simulation
from harness.auditing.references.trade import PRICE, Trade
from harness.references import quantlib_composed
from harness.references.composed_prices import HESTON, JUMPS, RATE, STOCK, put, true_price
from stratprice.tasks.request import parse_request

QUANTO = {"asset_rate": 0.01, "fx_volatility": 0.3, "correlation": 0.8}
WILD_RATE = {"mean_reversion": 0.2, "volatility": 0.06, "correlation": 0.7}
CURVE = {"times": [1, 4], "values": [0.3, 0.2]}


def simulated(model, option):
    return simulation.estimates(Trade.of({"model": model, "option": option}), [], effort=0.05)[PRICE]


@pytest.mark.parametrize(
    "model", [HESTON | {"jumps": JUMPS}, HESTON | {"short_rate": RATE}, STOCK | {"short_rate": WILD_RATE}]
)
def test_fourier_integral_agrees_with_quantlib(model):
    assert true_price(model, put(110, 5)) == pytest.approx(quantlib_composed.by_formula(model, put(110, 5)), abs=1e-8)


@pytest.mark.parametrize("fields", [{}, {"quanto": QUANTO}])
def test_integral_series_and_paths_agree_on_a_late_payment(fields):
    model = STOCK | {"volatility": CURVE, "jumps": JUMPS, "short_rate": WILD_RATE} | fields
    request = {"model": model, "option": put(110, 5, payment=8)}
    integral, series, paths = (own.estimates[PRICE] for own in references.every_reference(request, effort=0.05))
    assert series.value == pytest.approx(integral.value, abs=1e-10)
    assert paths.value == pytest.approx(integral.value, abs=4 * paths.error)


def test_paths_of_several_hestons_keep_each_ones_law():
    found = simulated(HESTON | {"spot": [100, 100], "correlation": 0.6}, put(95, 1, weights=[1, 0]))
    assert found.value == pytest.approx(true_price(HESTON, put(95, 1)), abs=4 * found.error)


def test_paths_see_a_jump_through_a_barrier():
    """Every jump goes through it and nothing else does, so the chance of no hit is that of no jump."""
    model = STOCK | {"rate": 0.0, "volatility": 0.01, "jumps": {"intensity": 0.5, "mean": -1.0, "volatility": 0.0}}
    barrier = {"type": "down_and_out", "level": 80, "monitoring": "continuous"}
    found = simulated(model, put(1000, 1, barrier=barrier) | {"type": "digital"})
    assert found.value == pytest.approx(math.exp(-0.5), abs=4 * found.error)


def test_lattice_prices_a_call_that_is_never_exercised_early():
    model = STOCK | {"jumps": JUMPS}
    call = put(100, 1) | {"put_call": "call"}
    bermudan = call | {"type": "bermudan", "exercise": 4}
    assert true_price(model, bermudan) == pytest.approx(true_price(model, call), abs=1e-5)


@pytest.mark.parametrize("family", composed.FAMILIES)
def test_requests_are_valid(family):
    for number in range(4):
        for case in generator.case(1, number, composed.FAMILIES[family]), composed.few_factor_case(1, number, family):
            parse_request(json.loads(json.dumps(case.request)))
