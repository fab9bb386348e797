"""A contract's events, read forwards, are its payoff. A contract that has only events is priced by every engine."""

import math

import numpy as np
import pytest

import stratprice
from harness.problems import problem_of
from harness.references.known_prices import NOTES
from harness.requests import BARRIER_TYPES, assert_bounded, assert_price, barrier, black_scholes, heston, option, priced
from stratprice.contracts.contract import Contract
from stratprice.contracts.european import European
from stratprice.contracts.events import End, Events, Pay, Region
from stratprice.contracts.payoffs.from_events import EventsPayoff

PAIR = black_scholes(spot=[100, 95], correlation=0.4)
DOUBLE = {"type": "double_knock_in", "lower": 85, "upper": 120, "monitoring": 6, "rebate": 1}
ON_DATES = {
    "paid late": (heston(), option(put_call="put", payment=1.2)),
    "asset or nothing": (black_scholes(), option("digital", pays="asset")),
    "spread": (PAIR, option(weights=[1, -1], strike=3)),
    "best of two": (PAIR, option("digital", basket="best_of", barrier=barrier("up_and_out", 130, 4))),
    "two barriers": (black_scholes(), option(barrier=DOUBLE)),
    **{
        kind: (black_scholes(), option(barrier=barrier(kind, 110 if "up" in kind else 92, 12, rebate=2)))
        for kind in BARRIER_TYPES
    },
    **{
        name: (case["model"], case["option"])
        for name, case in NOTES.items()
        if case["option"]["type"] == "autocallable"
        and case["option"].get("knock_in", {}).get("monitoring") != "continuous"
        and "valuation_date" not in case
    },
}


@pytest.mark.parametrize(("model", "contract"), ON_DATES.values(), ids=ON_DATES)
def test_a_tuned_payoff_pays_what_the_events_say_on_every_path(model, contract):
    problem = problem_of(model, contract)
    draws = np.random.default_rng(1).standard_normal((problem.dimension, 512))
    paths, extras = problem.paths(draws), problem.extra_draws(draws)
    literal = EventsPayoff(problem.trade.events, problem.payoff.setting, problem.trade.underlying)
    values = problem.payoff.value(paths, extras)
    assert np.ptp(values) > 0
    assert np.allclose(literal.value(paths, extras), values, rtol=1e-10, atol=1e-10)
    if problem.trade.contract.statistics:
        assert np.allclose(literal.statistics(paths, extras), problem.payoff.statistics(paths, extras))


class FirstCoupon(Contract):
    """It pays 1 on the first of two dates on which the price is at the strike or above."""

    life = last_payment = 1.0

    def __init__(self, terms):
        self._terms = terms

    def underlying(self, model):
        return self._terms.underlying(model)

    def events(self):
        above = Region(low=self._terms.strike)
        return Events(tuple((time, (Pay(0, above, 1.0), End(range(1), above))) for time in (0.5, 1.0)))


def test_a_new_contract_needs_nothing_but_its_events(monkeypatch):
    """With no drift, a walk is first above its start at step 1 with the chance 1/2, and at step 2 with 1/8."""
    monkeypatch.setattr(European, "contract", lambda terms, model: FirstCoupon(terms))
    model = black_scholes(rate=0.02)
    expected = math.exp(-0.01) / 2 + math.exp(-0.02) / 8
    by_default = stratprice.price({"model": model, "option": option()})
    assert by_default.engine == "grid"
    assert_bounded(by_default, expected)
    for method in ("simulation", "monte_carlo", "adaptive_stratification"):
        assert_price(priced(model, option(), method=method), expected)
