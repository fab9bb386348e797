"""Threads, restarts and interruptions do not change a run."""

import itertools
import json

import pytest

from harness.methods import every_method, finished
from harness.runs import ASIAN_CALL, PLAIN
from harness.skewed import NOTE, quoted
from stratprice.spec.errors import PricingError
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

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


@every_method
def test_threads_and_restarts_do_not_change_a_run(method):
    request = parse_request(
        ASIAN_CALL | {"method": method | {"samples_per_iteration": 9_600}, "stop": {"max_iterations": 4}}
    )
    iterations, result = finished(request)
    saved, resumed = None, []
    while not (run := Pricing(request, saved=saved, threads=lambda: 3)).finished:
        resumed.append(run.step())
        saved = run.save()
    assert resumed == iterations
    assert timeless(run.result()) == timeless(result)


def test_nor_do_they_change_adjoints_or_soft_steps():
    note = {"model": quoted(2, times=(0.5, 3), count=3), "option": NOTE, "seed": 1}
    request = parse_request(
        note | {"risk": "all", "greeks": ["delta"], "stop": {"abs_error": 0.3, "max_iterations": 3}}
    )
    iterations, result = finished(request)
    saved, resumed = None, []
    while not (run := Pricing(request, saved=saved, threads=lambda: 3)).finished:
        resumed.append(run.step())
        saved = run.save()
    assert (resumed, timeless(run.result())) == (iterations, timeless(result))
    assert result.method["risk"] == "adjoints"


def test_an_interruption_anywhere_loses_nothing():
    """The run has corrections, probes, a tournament and a restart after it."""
    request = parse_request(HESTON_CALL | {"method": "simulation", "stop": {"abs_error": 0.012}})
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
