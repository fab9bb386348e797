"""An engine is a class and a member of `ENGINES`. Goals, budgets, saving and results come from above it."""

import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import norm

import stratprice
from harness.references.known_prices import NOTES
from harness.requests import (
    assert_price,
    barrier,
    black,
    black_scholes,
    cir,
    heston,
    local_volatility,
    option,
    script,
    variance_gamma,
)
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
        goals = goals_of(self._valuation, self._valuation.layout, values, np.array([width]), np.zeros(0), values[0])
        return Answer(values, np.array([width / norm.ppf(0.975)]), np.array([width]), goals)

    def saved(self):
        return self._prices


class Quadrature(Engine):
    name = "grid"  # A result takes only the names that it knows.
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
    """The engine's only rival is then the simulation."""
    return lambda engine: monkeypatch.setattr(engines, "ENGINES", (engine, engines.ENGINES[-1]))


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


PAIR = black_scholes(spot=[100, 100], correlation=0.5)
CASH = black_scholes(dividends=[{"time": 0.5, "amount": 2}])
AMERICAN = option("american", put_call="put")
CHOICES = {
    "European": (black_scholes(), option(), "analytic"),
    "digital under Heston": (heston(), option("digital"), "analytic"),
    "European under variance gamma": (variance_gamma(), option(), "analytic"),
    "European under CIR": (cir(), option(), "analytic"),
    "geometric Asian": (black_scholes(), option("asian", fixings=12, average="geometric"), "analytic"),
    "continuous barrier": (black_scholes(), option(barrier=barrier("up_and_out", 130)), "analytic"),
    "continuous lookback": (black_scholes(), option("lookback", fixings="continuous"), "analytic"),
    "cash dividend": (CASH, option(), "grid"),
    "local volatility": (local_volatility(), option(), "grid"),
    "daily barrier": (black_scholes(), option(barrier=barrier("up_and_out", 130, 252)), "grid"),
    "barrier under Heston": (heston(), option(barrier=barrier("up_and_out", 130)), "grid"),
    "American": (black_scholes(), AMERICAN, "grid"),
    "American under variance gamma": (variance_gamma(), AMERICAN, "grid"),
    "Bermudan on two assets": (PAIR, option("bermudan", basket="best_of", exercise=9), "grid"),
    "snowball": (NOTES["snowball-daily-knock-in"]["model"], NOTES["snowball-daily-knock-in"]["option"], "grid"),
    "Asian": (black_scholes(), option("asian", fixings=12), "simulation"),
    "lookback on dates": (black_scholes(), option("lookback", fixings=12), "simulation"),
    "basket": (black_scholes(spot=[100] * 3, correlation=0.5), option(), "simulation"),
    "script": (black_scholes(), script("pay(max(spot(1) - 100, 0), 1)"), "simulation"),
    "certain price": (black_scholes(volatility=0), option(), "simulation"),
}


def chosen(**fields):
    request = parse_request(fields)
    return request.engine(request.valuation()).name


@pytest.mark.parametrize(("model", "contract", "engine"), CHOICES.values(), ids=CHOICES)
def test_which_engine_auto_takes(model, contract, engine):
    assert chosen(model=model, option=contract) == engine


@pytest.mark.parametrize(
    ("changes", "engine"),
    [
        ({"stop": {"max_samples": 10_000}}, "simulation"),
        ({"stop": {"max_iterations": 3}}, "simulation"),
        ({"method": {"type": "auto", "samples_per_iteration": 1_000}}, "simulation"),
        ({"model": heston(time_steps=50)}, "simulation"),
        ({"model": heston(scheme="euler")}, "simulation"),
        ({"stop": {"max_samples": 10_000, "abs_error": 0.01}}, "analytic"),
        ({"stop": {"max_seconds": 1}}, "analytic"),
    ],
)
def test_a_request_that_counts_samples_or_steps_asks_for_a_simulation(changes, engine):
    assert chosen(**{"model": heston(), "option": option()} | changes) == engine


@pytest.mark.parametrize(
    ("method", "model", "contract", "reason"),
    [
        ("analytic", black_scholes(), AMERICAN, "no formula"),
        ("analytic", CASH, option(), "cash dividends"),
        ("analytic", PAIR, option(), "one asset"),
        ("grid", black_scholes(), option("asian", fixings=12), "more of the path"),
        ("grid", black_scholes(spot=[100] * 3, correlation=0.5), option(), "more factors"),
        ("grid", heston(time_steps=50), option(), "time_steps"),
    ],
)
def test_an_engine_that_cannot_price_a_request_is_refused_with_the_reason(method, model, contract, reason):
    with pytest.raises(stratprice.RequestError) as refusal:
        parse_request({"model": model, "option": contract, "method": method})
    ((pointer, detail),) = [(error.pointer, error.detail) for error in refusal.value.errors]
    assert pointer == "/method"
    assert reason in detail


class Stalling(Quadrature):
    """It gives up after a few refinements."""

    may_stall = True

    def solver(self, valuation, resources, saved):
        return ShortOfBreath(valuation, saved or [])


class ShortOfBreath(Trapezia):
    def answer(self):
        return replace(super().answer(), is_out_of_reach=len(self._prices) >= 3, obstacle="it is out of breath")


def test_auto_hands_a_stalled_request_to_the_simulation_and_resumes_on_either_side(register):
    register(Stalling(operations=100))
    request = parse_request(CALL | {"stop": {"abs_error": 1e-4}})
    whole = Pricing(request).completed().result()
    assert (whole.engine, whole.stop_reason, whole.warnings) == ("simulation", "error_reached", [])
    assert whole.iterations > 3
    assert_price(whole, CALL_PRICE, widest=1e-4)
    saved = None
    while not (run := Pricing(request, saved=saved)).finished:
        run.step()
        saved = run.save()
    assert (run.result().engine, run.result().price) == ("simulation", whole.price)


def test_a_run_that_ends_at_the_hand_over_keeps_the_first_engines_answer(register):
    register(Stalling(operations=100))
    result = stratprice.price(CALL | {"stop": {"abs_error": 1e-4, "max_iterations": 3}})
    assert (result.engine, result.stop_reason) == ("grid", "max_iterations")
    assert_price(result, CALL_PRICE)
