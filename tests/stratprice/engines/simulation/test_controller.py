"""The controller gives work to a term that it has never heard of, and counts its error."""

import numpy as np
import pytest

import stratprice
from harness.requests import black_scholes, option
from stratprice.engines.simulation import engine
from stratprice.engines.simulation.sampling.state import State
from stratprice.engines.simulation.terms.reports import Bias, Gap, Reach, Report
from stratprice.engines.simulation.terms.term import Term, Work
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

REQUEST = {"model": black_scholes(), "option": option("asian", fixings=4), "stop": {"abs_error": 0.01}, "seed": 1}


class Halvings(State):
    count: int = 0


class HalvingBias(Term[Halvings]):
    """A bias of 1, which one piece of work in each iteration halves."""

    name = "halving"
    state_type = Halvings

    def work(self, state, outlook, turn):
        return None if turn.pieces else Work(Halvings(count=state.count + 1), samples=10)

    def report(self, state, total):
        size = total.layout.filled({"price": 0.5**state.count})
        return Report(Bias(size=size, noise=np.zeros(len(size))))


@pytest.fixture
def with_the_term(monkeypatch):
    return lambda: monkeypatch.setattr(engine, "TERMS", (*engine.TERMS, HalvingBias))


def test_a_new_terms_bias_is_in_the_interval_and_holds_up_the_goal(with_the_term):
    without = stratprice.price(REQUEST)
    with_the_term()
    iterations = stratprice.iterate(REQUEST)
    widths = [iteration.confidence_interval[1] - iteration.price for iteration in iterations]
    assert all(width >= 0.5**count for count, width in enumerate(widths, 1))
    assert without.iterations < 7 <= len(widths)  # 2⁻⁷ is the first under the goal.
    assert iterations.result().stop_reason == "error_reached"


def test_its_state_is_saved_with_the_run(with_the_term):
    with_the_term()
    request = parse_request(REQUEST)
    begun = Pricing(request)
    for _ in range(3):
        begun.step()
    resumed = Pricing(request, saved=begun.save())
    assert resumed.step() == begun.step()


def gap_term(name, below, above):
    def report(self, state, total):
        nothing = np.zeros(len(total.layout))
        reaches = (Reach(nothing + size, nothing) for size in (below, above))
        return Report(gap=Gap(*reaches, 1, slope_errors=nothing, is_known=True, may_narrow=False, obstacle=None))

    return type(name, (Term,), {"name": name, "state_type": State, "report": report})


def test_the_gaps_of_two_terms_add_up(monkeypatch):
    request = REQUEST | {"stop": {"max_iterations": 1}}
    low, high = stratprice.price(request).confidence_interval
    monkeypatch.setattr(engine, "TERMS", (*engine.TERMS, gap_term("holder", 0, 0.3), gap_term("issuer", 0.2, 0.1)))
    assert stratprice.price(request).confidence_interval == pytest.approx((low - 0.2, high + 0.4))
