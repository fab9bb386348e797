"""A soft form is the mean of the sharp payoff over its sources' noise, and runs backwards to its derivatives."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest
from scipy.integrate import quad

import stratprice
from harness.problems import problem_of
from harness.random_scripts import TERMS, in_python, random_script
from harness.requests import barrier, black_scholes, cir, option, script
from harness.skewed import NOTE, RANGE_ACCRUAL, STEP_DOWN
from stratprice.contracts.programs.program import LoadedProgram
from stratprice.engines.simulation.smoothing.soft import SoftSteps

PAIR = black_scholes(spot=[100, 90], correlation=0.3)
PATHS = 200
PHOENIX = [
    "missed = 0",
    "alive = True",
    "hit = False",
    "for t in times:",
    "    hit = hit or spot(t) < 78",
    "    if alive:",
    "        if spot(t) >= 80:",
    "            pay(2 + missed, t)",
    "            missed = 0",
    "        else:",
    "            missed += 2",
    "        if spot(t) >= 105:",
    "            pay(100, t)",
    "            alive = False",
    "if alive:",
    "    pay(60 if hit else 100, t)",
]
COUNT = ["n = sum(1 if 80 < spot(t) < 105 else 0 for t in times)", "pay(n * n if n >= 2 else -1, times[-1])"]


def paths_of(problem):
    draws = np.random.default_rng(1).standard_normal((problem.dimension, PATHS))
    return draws, problem.paths(draws)


def assert_is_the_payoff_and_its_slopes(problem, steps):
    draws, paths = paths_of(problem)
    sharp = problem.value(draws, paths)
    narrow = LoadedProgram(steps.form.program, problem.payoff.setting, 1e-9 * steps.widths)
    assert narrow(paths)[0] == pytest.approx(sharp, rel=1e-9, abs=1e-9)
    soft = LoadedProgram(steps.form.reversible, problem.payoff.setting, steps.widths)
    move = 1e-7 * np.random.default_rng(2).standard_normal(paths.states.shape)
    move[0] = 0
    up, down = (soft(replace(paths, states=paths.states + side * move))[0] for side in (1, -1))
    adjoints = soft.adjoints(paths, np.full(PATHS, 2.0))
    assert (adjoints.by_states * move).sum(axis=(0, 1)) == pytest.approx(
        up - down, rel=1e-4, abs=1e-11 * (1 + abs(sharp).max())
    )
    deflators = paths.deflator.at(steps.form.reversible.payment_times)[:, 0]
    assert adjoints.by_deflators @ deflators == pytest.approx(2 * soft(paths).sum())


@pytest.mark.parametrize(
    ("model", "contract"),
    [
        (PAIR, NOTE),
        (PAIR, STEP_DOWN | {"basket": "weighted", "payments": [0.26 + k / 4 for k in range(8)]}),
        (cir(), NOTE | {"participation": 0.5, "floor": 0.7}),
        (PAIR, RANGE_ACCRUAL),
        (PAIR, option("digital", basket="best_of", pays="asset")),
        (PAIR, option(weights=[1, -1], strike=5, barrier=barrier("up_and_out", 40, 6, rebate=2, rebate_paid="hit"))),
        (
            black_scholes(dividends=[{"time": 0.5, "amount": 60}]),
            option(barrier=barrier("down_and_in", 30, 4), strike=20),
        ),
        (PAIR, option("asian", fixings=[0, 0.5, 1], past_fixings=[], basket="worst_of", strike=80)),
        (PAIR, option("asian", fixings=4, average="geometric", strike="floating", put_call="put")),
        (black_scholes(), option("lookback", fixings=5, past_extreme=104, payment=1.2)),
        (PAIR, option("lookback", fixings=5, strike="floating")),
    ],
)
def test_narrow_steps_give_the_payoff_and_adjoints_give_the_slopes(model, contract):
    problem = problem_of(model, contract)
    assert_is_the_payoff_and_its_slopes(problem, SoftSteps.of(problem.trade))


def test_so_they_do_for_random_scripts():
    softened = 0
    for seed in range(150):
        try:
            problem = problem_of(PAIR, script(*random_script(seed, 2), **TERMS))
            problem.value(paths_of(problem)[0])
        except (stratprice.RequestError, stratprice.PricingError):
            continue
        if (steps := SoftSteps.of(problem.trade)) is not None:
            assert_is_the_payoff_and_its_slopes(problem, steps)
            softened += bool(len(steps.widths))
    assert softened >= 15


def chance_above(gap):
    """That the kernel's noise, on −1 to 1, is below the gap."""
    return quad(lambda u: 315 / 2048 * (1 - u * u) ** 2 * (15 - 110 * u**2 + 143 * u**4), -1, np.clip(gap, -1, 1))[0]


@pytest.mark.parametrize("lines", [PHOENIX, COUNT])
def test_a_script_is_its_mean_over_every_way_that_the_noise_can_take(lines):
    terms = {"dates": {"times": [0.25, 0.5, 0.75, 1]}}
    problem = problem_of(black_scholes(), script(*lines, **terms))
    paths = paths_of(problem)[1]
    width, levels, inside = 25.0, [78, 80, 105], [70, 79, 90, 110]
    found = LoadedProgram(problem.trade.soft.program, problem.payoff.setting, np.full(4, width))(paths)[0]
    python, rate = in_python(lines, terms, 1), black_scholes()["rate"]
    for path in range(5):
        prices = 100 * np.exp(paths.states[1:, 0, path])
        weights = [-np.diff([1, *(chance_above((own - level) / width) for level in levels), 0]) for own in prices]
        mean = sum(
            math.prod(own[piece] for own, piece in zip(weights, way, strict=True))
            * python(lambda time, way=way: inside[way[round(4 * time) - 1]], lambda time: math.exp(-rate * time))
            for way in itertools.product(range(4), repeat=4)
        )
        assert found[path] == pytest.approx(mean, abs=1e-9)


def test_a_long_script_takes_a_few_instructions_for_each_date():
    problem = problem_of(black_scholes(), script(*PHOENIX, dates={"times": [k / 50 for k in range(1, 101)]}))
    assert len(problem.trade.soft.program.code) < 60 * 100


@pytest.mark.parametrize(
    "lines",
    [
        ["pay(1 if max(spot(1) - 120, 0) > 0 else 0, 1)"],
        ["pay(1 if min(spot(1), 300) >= 300 else 0, 1)"],
        ["pay(1 if spot(1) >= max(spot(0.5), spot(1)) else 0, 1)"],
        ["pay(1 if spot(1) == max(spot(0.5), spot(1)) else 0, 1)"],
        ["pay(log(spot(1) - 100) if spot(1) > 100 else 0, 1)"],
    ],
)
def test_what_a_step_would_get_wrong_stays_sharp(lines):
    assert SoftSteps.of(problem_of(black_scholes(), script(*lines)).trade) is None
