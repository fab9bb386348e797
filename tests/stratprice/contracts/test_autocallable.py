"""Autocallables against known values, and against their terms written out as a script that Python runs."""

import math

import numpy as np
import pytest
from scipy import stats

import stratprice
from harness.methods import every_method, finished
from harness.problems import problem_of
from harness.random_scripts import in_python
from harness.references.known_prices import NOTES, greeks_of, request_of
from harness.requests import (
    SIGMAS,
    Draw,
    assert_greeks,
    assert_price,
    assert_within,
    barrier,
    black_scholes,
    option,
    priced,
    warning_codes,
)
from stratprice.engines.simulation.rows.statistics import Statistics
from stratprice.engines.simulation.smoothing.choice import smoothed
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

NOTE = {"type": "autocallable", "observations": [1, 2], "call_level": 1}
KNOCK_IN = {"level": 0.7, "monitoring": "expiry"}
RULES = """
hit = hit or any(performance(t) < knock_in for t in watched + times[-1:])
for k, t in enumerate(times):
    if performance(t) >= coupon_level[k]:
        pay(coupon[k] + missed, payments[k])
        missed = 0
    elif memory:
        missed += coupon[k]
    if call_level[k] is not None and performance(t) >= call_level[k]:
        pay(1 + call_premium, payments[k])
        return
last = performance(times[-1])
redeemed = max(floor, 1 - gearing * max(put_strike - last, 0)) if hit else 1 + survival_coupon
pay(redeemed + participation * max(last - 1, 0), payments[-1])
"""


def assert_statistics(result, case):
    for name, truths in case.get("statistics", {}).items():
        mean = result.statistics[name]
        for value, error, truth in zip(*map(np.atleast_1d, (mean.value, mean.standard_error, truths)), strict=True):
            assert_within(value, error, truth, case["statistic_accuracy"], widest=0.02)


@pytest.mark.parametrize("name", NOTES)
def test_the_simulation_gives_the_known_value(name):
    case = NOTES[name]
    result = stratprice.price(request_of(case) | {"method": "simulation", "greeks": list(case.get("greeks", []))})
    assert_price(result, case["price"], case["accuracy"], widest=case["abs_error"])
    assert_greeks(result, greeks_of(case))
    assert_statistics(result, case)
    assert (result.stop_reason, result.warnings) == ("error_reached", [])


@pytest.mark.long
@every_method
@pytest.mark.parametrize("name", ["athena", "script-two-date-digital-greeks"])
def test_every_method_gives_the_known_value(name, method):
    case = NOTES[name]
    result = priced(case["model"], case["option"], method=method, greeks=["delta"])
    assert_price(result, case["price"], case["accuracy"], widest=0.5)
    assert_greeks(result, {"delta": greeks_of(case)["delta"]})
    assert_statistics(result, case)


def random_note(seed):
    draw = Draw(seed)
    model = [draw.black_scholes, draw.basket, draw.heston, draw.local_volatility, draw.variance_gamma, draw.cir][
        seed % 6
    ]()
    spots, times = np.atleast_1d(model["spot"]), sorted(draw.times(2))
    each = range(len(times))
    note = {
        "type": "autocallable",
        "notional": 100,
        "initial": [spot * draw.number(0.9, 1.1) for spot in spots],
        "observations": times,
        "payments": [time + draw.one_of(0, 0.1) for time in times],
        "call_level": [draw.one_of(None, draw.number(0.9, 1.2), draw.number(0.9, 1.2)) for _ in each],
        "call_premium": 0.05,
        "coupon": [draw.number(0, 0.1) for _ in each],
        "coupon_level": [draw.one_of(0, draw.number(0.7, 1.3), draw.number(0.7, 1)) for _ in each],
        "knock_in": {"level": draw.number(0.7, 1.05), "monitoring": draw.times(times[-1]), "hit": seed % 7 == 0},
        "put_strike": draw.number(0.8, 1.2),
        "gearing": draw.one_of(1, 2.5),
        "floor": draw.one_of(0, 0.7, 1.02),
        "survival_coupon": 0.07,
        "participation": draw.one_of(0, 1.5),
        **draw.one_of({}, {"memory": True, "missed_coupons": 0.04}),
    }
    ranking = [{}, {"basket": "best_of"}, {"basket": "weighted", "weights": [1, 3]}][seed // 6 % 3]
    return model, note | (ranking if len(spots) > 1 else {})


@pytest.mark.parametrize("seed", range(36))
def test_a_note_pays_what_its_rules_say_on_each_path(seed):
    model, note = random_note(seed)
    problem, spots = problem_of(model, note), np.atleast_1d(model["spot"])
    rank = {"best_of": "max", "weighted": "(lambda two: (two[0] + 3 * two[1]) / 4)"}.get(note.get("basket"), "min")
    lines = [f"performance = lambda t: {rank}([spot(t, i) / initial[i] for i in range(assets)])", *RULES.split("\n")]
    knock_in = {"knock_in": note["knock_in"]["level"], "watched": note["knock_in"]["monitoring"]}
    knock_in["hit"], past = note["knock_in"]["hit"], {"missed": note.get("missed_coupons", 0)}
    terms = {"memory": False} | note | knock_in | past | {"times": note["observations"]}
    rules = in_python(lines, {"constants": terms}, len(spots))
    draws = np.random.default_rng(seed).standard_normal((problem.dimension, 200))
    states = problem.paths(draws).states
    prices = states if model["type"] == "cir" else spots[:, None] * np.exp(states)
    expected = [
        100
        * rules(lambda t, i, path=path: path[problem.timeline.rows([t])[0], i], lambda t: math.exp(-model["rate"] * t))
        for path in np.moveaxis(prices, 2, 0)
    ]
    assert problem.value(draws) == pytest.approx(expected)


@pytest.mark.parametrize("continuous", [False, True])
@pytest.mark.parametrize("seed", range(18))
def test_smoothing_keeps_the_means_of_the_price_and_the_statistics(seed, continuous):
    model, note = random_note(seed)
    problem = problem_of(model, note | ({"knock_in": {"level": 0.8, "monitoring": "continuous"}} if continuous else {}))
    draws = np.random.default_rng(seed).standard_normal((problem.dimension, 20_000))
    with np.errstate(all="ignore"):
        plain = np.vstack([problem.value(draws), problem.on_draws(problem.payoff.statistics)(draws)])
        gaps = plain - np.vstack([smoothed(problem)(draws), Statistics(problem)(draws)])
    assert (np.abs(gaps.mean(axis=1)) <= SIGMAS * stats.sem(gaps, axis=1) + 5 / 20_000).all()


def test_with_no_call_it_is_a_bond_less_a_knock_in_put():
    """Under steps and a skew, where neither has a formula."""
    model = Draw(1).local_volatility()
    note = {
        "type": "autocallable",
        "notional": 100,
        "observations": [1],
        "knock_in": {"level": 0.8, "monitoring": "continuous"},
    }
    put = priced(model, option(put_call="put", barrier=barrier("down_and_in", 80)), 2**17)
    result = priced(model, note, 2**17)
    error = math.hypot(put.standard_error, result.standard_error)
    assert_within(result.price, error, 100 * math.exp(-model["rate"]) - put.price, 0, widest=0.03)


@pytest.mark.parametrize("spot", [100, 49, 0.3])
def test_a_performance_on_a_level_calls_and_does_not_knock_in(spot):
    still = black_scholes(spot=spot, volatility=0, rate=0)
    called = priced(still, NOTE | {"call_premium": [0.1, 0.2]})
    assert (called.price, called.statistics["call_probabilities"].value) == (pytest.approx(1.1), [1, 0])
    knock_in = {"knock_in": {"level": 1, "monitoring": "continuous"}, "put_strike": 1.5, "call_level": 2}
    assert priced(still, NOTE | knock_in).price == pytest.approx(1)


def test_a_call_that_no_line_met_is_in_its_error():
    """The last call but one needs a rise of 14% in five days. Its probability is from quadrature, date by date."""
    levels = [1, None, None, 0.955616, 1, 1, 1, None, 0.881642, 0.866847, 1, 1]
    note = NOTE | {"observations": 12, "maturity": 61 / 365, "initial": 99.5753, "call_level": levels}
    calls = priced(black_scholes(rate=0.02312, volatility=0.3619), note, 1024).statistics["call_probabilities"]
    assert_within(calls.value[10], calls.standard_error[10], 1.919227e-6, 0, widest=0.002)
    assert min(calls.value) >= 0


def test_an_observation_today_is_decided_by_the_spot():
    result = priced(black_scholes(), NOTE | {"observations": [0, 1], "initial": 99, "coupon": 0.02}, greeks=["delta"])
    assert (result.price, result.greeks["delta"].value) == (pytest.approx(1.02), pytest.approx(0, abs=1e-9))
    assert result.statistics["expected_life"].value == pytest.approx(0, abs=1e-12)


@pytest.mark.parametrize("name", ["phoenix-heston", "script-tarf"])
def test_a_saved_run_goes_on_to_the_same_bits(name):
    request = request_of(NOTES[name]) | {"method": "simulation"}
    run = Pricing(parse_request(request))
    run.step()
    resumed, whole = finished(request, saved=run.save())[1], finished(request)[1]
    assert resumed.model_dump(exclude={"seconds"}) == whole.model_dump(exclude={"seconds"})


@pytest.mark.parametrize(
    ("terms", "pointer"),
    [
        ({"observations": 4}, "maturity"),
        ({"maturity": 3}, "maturity"),
        ({"observations": [2, 1]}, "observations/1"),
        ({"observations": [-1, 1]}, "observations/0"),
        ({"observations": []}, "observations"),
        ({"payments": [1, 1.5]}, "payments/1"),
        ({"coupon": [0.1]}, "coupon"),
        ({"call_level": [1, 1, 1]}, "call_level"),
        ({"initial": [100, 100]}, "initial"),
        ({"weights": [1]}, "weights"),
        ({"missed_coupons": 0.1}, "missed_coupons"),
        ({"gearing": 2}, "gearing"),
        ({"call_level": None, "call_premium": 0.1}, "call_premium"),
        ({"knock_in": {"level": 0.7}}, "knock_in/monitoring"),
        ({"knock_in": {"level": 0.7, "monitoring": [3]}}, "knock_in/monitoring/0"),
    ],
)
def test_a_refusal_points_at_the_term(terms, pointer):
    with pytest.raises(stratprice.RequestError) as caught:
        parse_request({"model": black_scholes(), "option": NOTE | terms})
    assert [error.pointer for error in caught.value.errors] == [f"/option/{pointer}"]


@pytest.mark.parametrize(
    ("terms", "code", "field"),
    [
        ({"call_level": 100}, "maybe_per_cent", "call_level"),
        ({"coupon": [0.02, 2]}, "maybe_per_cent", "coupon"),
        ({"knock_in": KNOCK_IN | {"level": 70}}, "maybe_per_cent", "knock_in level"),
        ({"initial": 1}, "maybe_relative", "initial"),
        ({"payments": [3, 5]}, "maybe_days", "payment"),
    ],
)
def test_a_likely_slip_of_unit_is_named(terms, code, field):
    result = priced(black_scholes(), NOTE | terms)
    assert code in warning_codes(result)
    assert field in next(warning.message for warning in result.warnings if warning.code == code)
