"""Scripts whose value lies in a branch that plain paths seldom take. Returns are independent, so each has a formula."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

import stratprice
from harness.requests import assert_price, assert_within, warning_codes
from stratprice.engines.simulation.sampling.rare import half_spaces
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

MARKET = {"spot": 100, "rate": 0.05}
BLACK_SCHOLES = MARKET | {"type": "black_scholes", "volatility": 0.2}
FLAT_SURFACE = MARKET | {"type": "local_volatility", "surface": {"times": [0], "spots": [1], "values": [[0.2]]}}
CLOCK = MARKET | {"type": "variance_gamma", "sigma": 0.15, "nu": 0.05, "theta": -0.1}
DISCOUNT = math.exp(-0.05)
RETURNS = "returns = [spot((k + 1) / 52) / spot(k / 52) for k in range(52)]"
REALISED_VARIANCE = stats.ncx2(52, (0.03 / 0.2) ** 2, scale=0.2**2 / 52)
RUN = ["run = longest = 0", "for r in returns:", "    run = run + 1 if r < 0.93 else 0"]
RUN += ["    longest = max(longest, run)", "pay(longest >= 3, 1)"]
FIXED = {"max_samples": 20_000}
CRASH = ["pay(min(returns) < 0.85, 1)"]


def below(level, volatility=0.2):
    """The chance of one week's return."""
    return stats.norm.cdf(math.log(level), (0.05 - volatility**2 / 2) / 52, volatility / 52**0.5)


def below_on_the_clock(level):
    drift = (0.05 + math.log(1 + 0.05 * (0.1 - 0.15**2 / 2)) / 0.05) / 52

    def density(clock):
        chance = stats.norm.cdf(math.log(level), drift - 0.1 * clock, 0.15 * clock**0.5)
        return chance * stats.gamma.pdf(clock, 1 / 52 / 0.05, scale=0.05)

    return integrate.quad(density, 1e-6, 3, points=[0.1, 0.3, 0.6], epsabs=0)[0]


def ever(chance, times=52):
    return -math.expm1(times * math.log1p(-chance))


def in_a_row(chance, length):
    """The chance of such a run in a year, by the Markov chain of its length so far."""
    moves = chance * np.eye(length + 1, k=1)
    moves[:-1, 0] = 1 - chance
    moves[-1, -1] = 1
    return np.linalg.matrix_power(moves, 52)[0, -1]


def request(code, model=BLACK_SCHOLES, **fields):
    script = {"type": "script", "code": [RETURNS, *code]}
    return {"model": model, "option": script, "stop": {"rel_error": 0.1}, "seed": 1} | fields


RARE = {
    "least": (CRASH, ever(below(0.85))),
    "loop": (["for r in returns:", "    if r - 1 < -0.15:", "        pay(1, 1)", "        return"], ever(below(0.85))),
    "running least": (
        ["w = 9", "for r in returns:", "    if r < w:", "        w = r", "pay(log(w) < -0.15, 1)"],
        ever(below(math.exp(-0.15))),
    ),
    "either way": (
        ["pay(max(abs(log(r)) for r in returns) > 0.16, 1)"],
        ever(below(math.exp(-0.16)) + 1 - below(math.exp(0.16))),
    ),
    "gap put": (
        ["pay(max(0.86 - min(returns), 0), 1)"],
        integrate.quad(lambda level: ever(below(level)), 0.7, 0.86, epsabs=0)[0],
    ),
    "two in a row": (
        ["pay(max(min(0.91 - returns[k], 0.91 - returns[k + 1]) for k in range(0, 52, 2)) > 0, 1)"],
        ever(below(0.91) ** 2, 26),
    ),
    "three in all": (["pay(sum(r < 0.91 for r in returns) >= 3, 1)"], stats.binom.sf(2, 52, below(0.91))),
    "eight in all": (["pay(sum(r < 0.94 for r in returns) >= 8, 1)"], stats.binom.sf(7, 52, below(0.94))),
    "nearly all up": (["pay(sum(r > 1 for r in returns) >= 43, 1)"], stats.binom.sf(42, 52, 1 - below(1))),
    "hardly any up": (["pay(sum(r > 1 for r in returns) <= 8, 1)"], stats.binom.cdf(8, 52, 1 - below(1))),
    "never a bad week": (["pay(sum(r < 0.98 for r in returns) == 0, 1)"], (1 - below(0.98)) ** 52),
    "a run of three": (RUN, in_a_row(below(0.93), 3)),
    "a fall and a rise": (
        ["pay(min(returns) < 0.89 and max(returns) > 1.12, 1)"],
        ever(below(0.89)) + ever(1 - below(1.12)) - ever(below(0.89) + 1 - below(1.12)),
    ),
    "high variance": (["pay(sum(log(r) ** 2 for r in returns) > 0.3**2, 1)"], REALISED_VARIANCE.sf(0.3**2)),
    "low variance": (["pay(sum(log(r) ** 2 for r in returns) < 0.11**2, 1)"], REALISED_VARIANCE.cdf(0.11**2)),
    "first in a narrow band": (
        ["for r in returns:", "    if 0.879 < r < 0.88:", "        pay(1, 1)", "        return"],
        ever(below(0.88) - below(0.879)),
    ),
}


@pytest.mark.parametrize("name", RARE)
def test_a_script_that_pays_rarely(name):
    code, mean = RARE[name]
    result = stratprice.price(request(code))
    assert_price(result, DISCOUNT * mean, accuracy=0, widest=0.06 * mean)
    assert result.warnings == []


@pytest.mark.parametrize(("model", "level", "chance"), [(FLAT_SURFACE, 0.85, below), (CLOCK, 0.7, below_on_the_clock)])
def test_under_other_models(model, level, chance):
    mean = ever(chance(level))
    result = stratprice.price(request([f"pay(min(returns) < {level}, 1)"], model))
    assert_price(result, DISCOUNT * mean, accuracy=0, widest=0.06 * mean)


@pytest.mark.parametrize("method", ["simulation", "monte_carlo", "adaptive_stratification", "sobol"])
@pytest.mark.parametrize("seed", range(3))
def test_a_rare_loss_is_in_the_price_or_in_its_error(method, seed):
    code = ["pay(1000 - 1e6 * (min(returns) < 0.86), 1)"]
    result = stratprice.price(request(code, method=method, stop=FIXED, seed=seed))
    assert_price(
        result, DISCOUNT * (1000 - 1e6 * ever(below(0.86))), accuracy=0, widest=0.1 if method == "simulation" else 99
    )


def test_its_vega_and_its_scenarios_come_from_the_same_branch():
    result = stratprice.price(request(CRASH, greeks=["vega"], scenarios=[{"volatility": 0.03}], stop=FIXED))
    prices = {volatility: DISCOUNT * ever(below(0.85, volatility)) for volatility in (0.1999, 0.2, 0.2001, 0.23)}
    vega, change = (prices[0.2001] - prices[0.1999]) / 0.0002, prices[0.23] - prices[0.2]
    assert_within(result.greeks["vega"].value, result.greeks["vega"].standard_error, vega, 0, 0.06 * vega)
    assert_within(result.scenarios[0].change, result.scenarios[0].standard_error, change, 0, 0.03 * change)


def test_a_scenario_reaches_a_branch_that_is_out_of_todays_reach():
    """The last close is known, so a fall of the spot is part of the next return."""
    code = ["pay(spot(1 / 52) < 75, 1)", "pay(min(returns[1:]) < 0.86, 1)"]
    result = stratprice.price(request(code, scenarios=[{"spot": -0.13}], stop=FIXED))
    change = DISCOUNT * (below(75 / 87) - below(0.75))
    assert_within(result.scenarios[0].change, result.scenarios[0].standard_error, change, 0, 0.2 * change)


@pytest.mark.parametrize("seed", range(3))
def test_a_fall_of_all_assets_and_later_a_far_likelier_rise_of_any(seed):
    """The goal is met by the first samples, of which hardly one has both."""
    volatilities = np.array([0.2, 0.25, 0.35])
    model = {"type": "black_scholes", "spot": [100] * 3, "rate": 0, "volatility": volatilities, "correlation": 0.65}
    code = ["returns = [max(spot((k + 1) / 122, i) / spot(k / 122, i) for i in range(3)) for k in range(61)]"]
    code += ["fallen = hit = False", "for r in returns:", "    hit = hit or (fallen and r > 1.1)"]
    code += ["    fallen = fallen or r < 0.91", "pay(1 - hit, 0.5)"]

    def all_below(level):
        deviations = volatilities / 122**0.5
        scores = math.log(level) / deviations + deviations / 2
        common = np.linspace(-12, 12, 2001)
        each = stats.norm.cdf((scores[:, None] - 0.65**0.5 * common) / 0.35**0.5)
        return integrate.trapezoid(each.prod(axis=0) * stats.norm.pdf(common), common)

    fall, rise = all_below(0.91), 1 - all_below(1.1)
    chance = np.linalg.matrix_power([[1 - fall, fall, 0], [0, 1 - rise, rise], [0, 0, 1]], 61)[0, -1]
    result = stratprice.price({"model": model, "option": {"type": "script", "code": code}, "seed": seed})
    assert_within(1 - result.price, result.standard_error, chance, 0, widest=5 * chance)


@pytest.mark.long
def test_a_fall_and_later_a_rise_in_more_ways_than_can_be_listed():
    code = ["returns = [spot((k + 1) / 104) / spot(k / 104) for k in range(104)]", "fallen = hit = False"]
    code += [
        "for r in returns:",
        "    hit = hit or (fallen and r > 1.09)",
        "    fallen = fallen or r < 0.92",
        "pay(hit, 1)",
    ]
    day = stats.norm(0.03 / 104, 0.2 / 104**0.5)
    fall, rise = day.cdf(math.log(0.92)), day.sf(math.log(1.09))
    moves = np.array([[1 - fall, fall, 0], [0, 1 - rise, rise], [0, 0, 1]])
    chance = np.linalg.matrix_power(moves, 104)[0, -1]

    result = stratprice.price(request(code))
    assert_price(result, DISCOUNT * chance, accuracy=0, widest=0.06 * chance)
    assert result.warnings == []


@pytest.mark.long
@pytest.mark.parametrize(("fold", "order"), [("min", "<"), ("max", "<"), ("min", ">")])
def test_a_count_of_common_events_on_a_basket(fold, order):
    """Returns have no drift, so Sheppard's formula gives the chance that both have one sign."""
    model = {"type": "black_scholes", "spot": [100, 100], "rate": 0.02, "volatility": [0.2, 0.2], "correlation": 0.5}
    both = 1 / 4 + math.asin(0.5) / (2 * math.pi)
    chance, times = (1 - both, 48) if (fold, order) == ("min", "<") else (both, 36)
    week = f"{fold}(spot((k + 1) / 52, i) / spot(k / 52, i) for i in range(2))"
    script = {"type": "script", "code": f"pay(sum({week} {order} 1 for k in range(52)) >= {times}, 1)"}
    mean = stats.binom.sf(times - 1, 52, chance)
    result = stratprice.price({"model": model, "option": script, "stop": {"rel_error": 0.1}, "seed": 1})
    assert_price(result, math.exp(-0.02) * mean, accuracy=0, widest=0.06 * mean)


def test_a_count_under_time_steps():
    mean = stats.binom.sf(7, 52, below(0.94))
    result = stratprice.price(request(RARE["eight in all"][0], FLAT_SURFACE | {"time_steps": 130}))
    assert_price(result, DISCOUNT * mean, accuracy=0, widest=0.06 * mean)


def test_a_knock_in_that_must_come_back():
    """The value is that of a walk on Gauss–Legendre nodes, in harness/auditing."""
    model, end = {"type": "black_scholes", "spot": 100, "rate": 0.05653, "volatility": 0.3732}, 61 / 365
    code = ["hit = False", "for t in watched:", "    if spot(t) <= 50.0306:", "        hit = True"]
    code += ["pay(1 if hit and spot(watched[-1]) > 56.67244 else 0, watched[-1])"]
    script = {"type": "script", "constants": {"watched": (end * np.arange(1, 13) / 12).tolist()}, "code": code}
    typed = {"type": "digital", "put_call": "call", "strike": 56.67244, "maturity": end}
    typed["barrier"] = {"type": "down_and_in", "level": 50.0306, "monitoring": 12}
    for terms in (script, typed):
        result = stratprice.price({"model": model, "option": terms, "stop": {"max_samples": 2**17}, "seed": 1})
        assert_price(result, 7.2774706e-9, widest=3e-10)


def test_a_saved_run_goes_on_to_the_same_bits():
    parsed = parse_request(request(["pay(1000 - 1e6 * (min(returns) < 0.86), 1)"], stop={"max_iterations": 4}))
    whole, saved = Pricing(parsed), None
    while whole.step() is not None:
        part = Pricing(parsed, saved=saved)
        part.step()
        saved = part.save()
    assert whole.result().method["branches"] == "sampled"
    assert (part.result().price, part.result().standard_error) == (whole.result().price, whole.result().standard_error)


def test_the_late_calls_of_a_worst_of_note_are_not_too_many_ways():
    """Each is rare, and any of three assets may have stopped each call before it."""
    model = BLACK_SCHOLES | {"spot": [100] * 3, "volatility": [0.2, 0.25, 0.3], "correlation": 0.5}
    code = [
        "for k in range(1, 37):",
        "    if min(spot(k / 12, i) for i in range(3)) >= 100:",
        "        pay(100, k / 12)",
    ]
    script = {"type": "script", "code": [*code, "        return", "pay(80, 3)"]}
    assert stratprice.price({"model": model, "option": script, "stop": {"rel_error": 0.01}, "seed": 1}).warnings == []


def test_more_ways_than_there_is_room_for_are_warned_of(monkeypatch):
    monkeypatch.setattr(half_spaces, "_MOST_ELEMENTS", 20 * 52)
    assert "heavy_tails" in warning_codes(stratprice.price(request(CRASH, stop={"max_samples": 4096})))
