"""The stopping rule, and what makes a run repeatable."""

import doctest
import itertools
import json
import subprocess
import sys

import pytest

import stratprice
import stratprice.tasks.in_process
from harness.methods import every_method, finished
from harness.requests import warning_codes
from stratprice.spec.errors import PricingError
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

MODEL = {"type": "black_scholes", "spot": 50, "volatility": 0.3, "rate": 0.05}
ASIAN = {"type": "asian", "put_call": "call", "strike": 50, "maturity": 1, "fixings": 24}
REQUEST = {"model": MODEL, "option": ASIAN, "seed": 5}
PLAIN = REQUEST | {"method": {"type": "monte_carlo", "samples_per_iteration": 1_000}}
HESTON = {
    "type": "heston",
    "spot": 100,
    "rate": 0.02,
    "v0": 0.03,
    "kappa": 1.1,
    "theta": 0.05,
    "sigma": 0.8,
    "rho": -0.7,
}
HESTON_CALL = {
    "model": HESTON,
    "option": {"type": "european", "put_call": "call", "strike": 103, "maturity": 1},
    "seed": 1,
}


def timeless(result):
    return result.model_copy(update={"seconds": 0})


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
    _, result = finished(REQUEST | {"method": method, "stop": {"max_samples": budget}})
    assert 0 < result.samples <= budget
    assert result.stop_reason == "max_samples"


@pytest.fixture
def ticking(monkeypatch):
    """A clock that moves a millisecond whenever it is read."""
    ticks = itertools.count()
    monkeypatch.setattr("stratprice.tasks.price.compute_time", lambda: next(ticks) / 1_000)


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
    iterations, result = finished(REQUEST | {"method": {"type": "sobol"}, "stop": {"max_iterations": 1}})
    assert (iterations[0].variance, result.standard_error) == (None, None)


def test_a_goal_waits_for_the_greeks():
    request = PLAIN | {"greeks": ["gamma"], "stop": {"abs_error": 10, "greeks_rel_error": 0.0005}}
    _, result = finished(request)
    assert result.iterations > 1
    assert 1.96 * result.greeks["gamma"].standard_error < 0.00051 * result.greeks["gamma"].value


@every_method
def test_threads_and_restarts_do_not_change_a_run(method):
    request = parse_request(
        REQUEST | {"method": method | {"samples_per_iteration": 9_600}, "stop": {"max_iterations": 4}}
    )
    iterations, result = finished(request)
    saved, resumed = None, []
    while not (run := Pricing(request, saved=saved, threads=lambda: 3)).finished:
        resumed.append(run.step())
        saved = run.save()
    assert resumed == iterations
    assert timeless(run.result()) == timeless(result)


def test_an_interruption_anywhere_loses_nothing():
    """The run has corrections, probes, a tournament and a restart after it."""
    request = parse_request(HESTON_CALL | {"stop": {"abs_error": 0.012}})
    polls = itertools.count()
    iterations, result = finished(request, interrupted=lambda: next(polls) < 0)
    total = next(polls)
    for moment in (1, total // 8, total // 2):
        polls = itertools.count()
        run = Pricing(request, threads=lambda: 1, interrupted=lambda polls=polls, moment=moment: next(polls) >= moment)
        before = list(iter(run.step, None))
        assert not run.finished
        after, resumed = finished(request, saved=run.save())
        assert (before + after, timeless(resumed)) == (iterations, timeless(result))


def test_a_state_of_another_format_is_not_trusted():
    run = Pricing(parse_request(PLAIN))
    run.step()
    with pytest.raises(PricingError, match="another format"):
        Pricing(parse_request(PLAIN), saved=json.dumps(json.loads(run.save()) | {"format": 0}).encode())


def test_a_drawn_seed_is_reported_and_repeats_the_run():
    request = PLAIN | {"seed": None, "stop": {"max_iterations": 1}}
    first, second = stratprice.price(request), stratprice.price(request)
    assert first.price != second.price
    assert stratprice.price(request | {"seed": first.seed}).price == first.price


def test_typed_classes_and_dicts_give_the_same_iterations():
    typed = stratprice.Request(
        model=stratprice.BlackScholes(spot=50, volatility=0.3, rate=0.05),
        option=stratprice.Asian(put_call="call", strike=50, maturity=1, fixings=24),
        method=stratprice.MonteCarlo(samples_per_iteration=1_000),
        stop=stratprice.Stop(max_iterations=3),
        seed=5,
    )
    iterations = stratprice.iterate(typed)
    assert list(iterations) == list(stratprice.iterate(PLAIN | {"stop": {"max_iterations": 3}}))
    assert iterations.result().price == stratprice.price(typed).price


def test_the_docstrings_example_runs():
    assert tuple(doctest.testmod(stratprice.tasks.in_process)) == (0, 3)


WARM_THEN_PRICE = """
from app.examples import load_examples
from stratprice import price
from stratprice.kernels.compiler import KERNELS
from stratprice.warmup import is_compiled, warm_up
warm_up()
assert is_compiled()
warm = [len(kernel.signatures) for kernel in KERNELS]
assert all(warm), [kernel.__name__ for kernel in KERNELS if not kernel.signatures]
for request in load_examples().values():
    for method in ("auto", "adaptive_stratification", "adaptive_importance_sampling", "control_variates", "sobol"):
        price(request | {"method": {"type": method}, "stop": {"max_samples": 4_000}})
late = [kernel.__name__ for kernel, count in zip(KERNELS, warm) if len(kernel.signatures) > count]
assert not late, late
"""


def test_warming_up_leaves_no_kernel_for_a_job_to_compile():
    child = subprocess.run([sys.executable, "-c", WARM_THEN_PRICE], capture_output=True, text=True)
    assert child.returncode == 0, child.stderr
