"""An engine is a class and a member of `ENGINES`. Goals, budgets, saving and results come from above it."""

import math

import numpy as np
import pytest
from scipy.stats import norm

import stratprice
from harness.requests import assert_price, black, black_scholes, option
from stratprice import engines
from stratprice.engines.engine import Answer, Engine, Refinement, Solver
from stratprice.engines.goals import goals_of
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

CALL = {"model": black_scholes(), "option": option(), "seed": 1}
CALL_PRICE = math.exp(-0.03) * black(100 * math.exp(0.03), 100, 0.2**2)


class Trapezia(Solver):
    """The payoff against the Gaussian density. Each refinement doubles the points."""

    def __init__(self, valuation, prices):
        self._valuation = valuation
        self._prices = prices

    def refine(self, used):
        trade = self._valuation.trade
        market = trade.model.market
        deviation = trade.deviations[0]
        x = np.linspace(-8, 8, 2 ** (6 + len(self._prices)) + 1)
        spots = market.spots[0] * np.exp(deviation * x - deviation**2 / 2)
        amounts = np.maximum(spots - trade.option.strike * math.exp(-market.rate * trade.contract.life), 0)
        self._prices = [*self._prices, float(np.trapezoid(amounts * norm.pdf(x), x))]
        return Refinement()

    def answer(self):
        values = np.array(self._prices[-1:])
        width = np.ptp(self._prices[-3:]) if len(self._prices) >= 3 else values[0]
        goals = goals_of(self._valuation.stop, self._valuation.layout, values, width, np.zeros(0), values[0])
        return Answer(values, np.array([width / norm.ppf(0.975)]), np.array([width]), goals)

    def saved(self):
        return self._prices


class Quadrature(Engine):
    name = "grid"
    methods = ()

    def __init__(self, operations):
        self._operations = operations

    def objection(self, valuation):
        return None if valuation.trade.option.type == "european" else "it prices Europeans only"

    def cost(self, valuation):
        return self._operations

    def solver(self, valuation, resources, saved):
        return Trapezia(valuation, saved or [])


@pytest.fixture
def register(monkeypatch):
    return lambda engine: monkeypatch.setattr(engines, "ENGINES", (*engines.ENGINES, engine))


def test_auto_takes_the_cheapest_engine_and_refines_it_to_the_goal(register):
    register(Quadrature(operations=100))
    rough, fine = (stratprice.price(CALL | {"stop": {"abs_error": goal}}) for goal in (1e-1, 1e-5))
    assert (fine.engine, fine.samples, fine.stop_reason) == ("grid", 0, "error_reached")
    assert rough.iterations < fine.iterations
    assert_price(fine, CALL_PRICE, widest=1e-5)


@pytest.mark.parametrize(
    ("operations", "changes"),
    [(1e30, {}), (100, {"option": option("digital")}), (100, {"method": "simulation"}), (100, {"method": "sobol"})],
    ids=["dearer", "unable", "not asked for", "a paper's method"],
)
def test_otherwise_the_simulation_prices_it(register, operations, changes):
    register(Quadrature(operations))
    assert stratprice.price(CALL | {"stop": {"abs_error": 0.1}} | changes).engine == "simulation"


def test_any_engine_is_stopped_by_a_budget_and_resumed_from_its_state(register):
    register(Quadrature(operations=100))
    request = parse_request(CALL | {"stop": {"abs_error": 1e-9, "max_iterations": 4}})
    whole = Pricing(request).completed().result()
    begun = Pricing(request)
    begun.step()
    resumed = Pricing(request, saved=begun.save()).completed().result()
    assert (whole.stop_reason, [warning.code for warning in whole.warnings]) == ("max_iterations", ["goal_not_reached"])
    assert (resumed.price, resumed.iterations) == (whole.price, 4)


def test_simulation_is_what_auto_runs_where_no_other_engine_applies():
    request = CALL | {"option": option("asian", fixings=12), "stop": {"max_samples": 4096}}
    auto, named = (stratprice.price(request | {"method": method}) for method in ("auto", "simulation"))
    assert (named.engine, named.price) == (auto.engine, auto.price)
    assert (auto.method["type"], named.method["type"]) == ("auto", "simulation")
