"""The stopping rule: goals, budgets and cancelling."""

import itertools

import pytest

from harness.methods import every_method, finished
from harness.requests import warning_codes
from harness.runs import ASIAN_CALL, PLAIN
from stratprice.spec.errors import PricingError
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request


def half_width(report):
    low, high = report.confidence_interval
    return (high - low) / 2


@pytest.mark.parametrize(
    ("stop", "goal"), [({"abs_error": 0.05}, 0.05), ({"abs_error": 1e-9, "rel_error": 0.02}, 0.082)]
)
def test_a_run_stops_at_the_first_iteration_that_meets_either_goal(stop, goal):
    iterations, result = finished(PLAIN | {"stop": stop})
    assert (result.stop_reason, result.warnings) == ("error_reached", [])
    assert half_width(result) == pytest.approx(goal, rel=0.06)
    assert half_width(iterations[-2]) > half_width(result) == half_width(iterations[-1])


def test_confidence_sets_the_interval():
    _, result = finished(PLAIN | {"confidence": 0.99, "stop": {"max_iterations": 20}})
    assert half_width(result) == pytest.approx(2.576 * result.standard_error, rel=1e-3)


def test_budgets_are_spent_until_no_whole_iteration_fits():
    _, result = finished(PLAIN | {"stop": {"max_samples": 3_999}})
    assert (result.samples, result.stop_reason, result.warnings) == (3_000, "max_samples", [])
    _, result = finished(PLAIN | {"stop": {"max_iterations": 2, "abs_error": 1e-6}})
    assert (result.iterations, result.stop_reason) == (2, "max_iterations")
    assert warning_codes(result) == {"goal_not_reached"}


@every_method
@pytest.mark.parametrize("budget", [9, 300])
def test_a_tiny_budget_gives_a_price_and_is_kept(method, budget):
    _, result = finished(ASIAN_CALL | {"method": method, "stop": {"max_samples": budget}})
    assert 0 < result.samples <= budget
    assert result.stop_reason == "max_samples"


@pytest.fixture
def ticking(monkeypatch):
    """A clock that moves a millisecond whenever it is read."""
    ticks = itertools.count()
    monkeypatch.setattr("stratprice.kernels.clock._TIMER.now", lambda: next(ticks) / 1_000)


@pytest.mark.usefixtures("ticking")
def test_the_time_budget_and_the_services_limit_are_kept():
    for _, result in (
        finished(PLAIN | {"stop": {"max_seconds": 0.5}}),
        finished(PLAIN | {"stop": {"abs_error": 1e-9}}, time_limit=0.5),
    ):
        assert result.stop_reason == "max_seconds"
        assert 0.4 < result.seconds <= 0.5


@pytest.mark.usefixtures("ticking")
def test_no_time_for_one_iteration_is_a_stated_failure():
    with pytest.raises(PricingError, match="allow more time"):
        finished(PLAIN | {"stop": {"max_seconds": 1e-4}})


def test_a_cancelled_run_keeps_its_price():
    run = Pricing(parse_request(PLAIN))
    assert run.result() is None
    iteration = run.step()
    run.cancel()
    assert run.step() is None
    assert (run.result().price, run.result().stop_reason) == (iteration.price, "canceled")


def test_one_sobol_set_cannot_tell_its_error():
    iterations, result = finished(ASIAN_CALL | {"method": {"type": "sobol"}, "stop": {"max_iterations": 1}})
    assert (iterations[0].variance, result.standard_error) == (None, None)


def test_a_goal_waits_for_the_greeks():
    request = PLAIN | {"greeks": ["gamma"], "stop": {"abs_error": 10, "greeks_rel_error": 0.0005}}
    _, result = finished(request)
    assert result.iterations > 1
    assert 1.96 * result.greeks["gamma"].standard_error < 0.00051 * result.greeks["gamma"].value
