"""A script means what Python means, and anything else is refused with its place and a remedy."""

import math
import random

import numpy as np
import pytest

import stratprice
from harness.problems import problem_of
from harness.random_scripts import TERMS, in_python, mangled, random_script
from harness.requests import barrier, black_scholes, cir, option, priced, script
from stratprice.tasks.request import parse_request

PAIR = black_scholes(spot=[100, 90], correlation=0.3)
PATHS = 40
FAULT = -1e200


def refusal(contract, model=None):
    with pytest.raises(stratprice.RequestError) as caught:
        parse_request({"model": model or black_scholes(), "option": contract})
    (error,) = caught.value.errors
    return error


def outcome(function, *arguments):
    try:
        return float(np.squeeze(function(*arguments)))
    except (ArithmeticError, ValueError, stratprice.PricingError):
        return FAULT


@pytest.mark.parametrize("first_seed", range(0, 300, 50))
def test_random_scripts_give_what_python_gives_on_each_path(first_seed):
    compared = 0
    for seed in range(first_seed, first_seed + 50):
        model = [black_scholes(), PAIR, black_scholes(), cir()][seed % 4]
        spots = np.atleast_1d(model["spot"])
        lines = random_script(seed, len(spots))
        python = in_python(lines, TERMS, len(spots))
        try:
            problem = problem_of(model, script(*lines, **TERMS))
        except stratprice.RequestError:  # A fault on every path is refused at once.
            assert outcome(python, lambda time, asset=0: 101.0, math.exp) == FAULT, "\n".join(lines)
            continue
        for draws in np.random.default_rng(seed).standard_normal((PATHS, problem.dimension, 1)):
            states = problem.paths(draws).states[:, :, 0]
            prices = states if model["type"] == "cir" else spots * np.exp(states)
            path = dict(zip(problem.timeline.times.tolist(), prices.tolist(), strict=True))
            # A price that the script reads for nothing is not simulated.
            expected = outcome(
                python,
                lambda time, asset=0, path=path: path.get(time, [99.0, 99.0])[asset],
                lambda time, rate=model["rate"]: math.exp(-rate * time),
            )
            assert outcome(problem.value, draws) == pytest.approx(expected, rel=1e-9, abs=1e-7), "\n".join(lines)
            compared += expected != FAULT
    assert compared > 0.7 * 50 * PATHS


@pytest.mark.filterwarnings("ignore::SyntaxWarning")
def test_mangled_scripts_are_accepted_or_refused_with_a_place():
    rng, refused = random.Random(0), 0
    for seed in range(600):
        try:
            parse_request({"model": PAIR, "option": {"type": "script", "code": mangled(rng, seed), **TERMS}})
        except stratprice.RequestError as error:
            (found,) = error.errors
            assert (found.pointer, found.detail[:5]) == ("/option/code", "line ")
            refused += 1
    assert 200 < refused < 600


@pytest.mark.parametrize(
    ("code", "place", "remedy"),
    [
        ("import math", "1, column 1", "exp, log and sqrt are there"),
        ("x = 1\npay(math.exp(x), 1)", "2, column 5", "write exp(x)"),
        ("  x = 1\n  pay(strke, 1)", "2, column 7", "did you mean 'strike'?"),
        ("pay(spot(1), 1", "1, column 4", "never closed"),
        ("pay(spot(1), 0.5)", "1, column 1", "its amount depends on the price at 1"),
        ("if spot(1) > 9:\n  return\npay(1, 0.5)", "3, column 1", "whether it is reached depends"),
        ("pay(spot(spot(1) / 100), 2)", "1, column 10", "a time may not depend on a price"),
        ("pay(levels[spot(1) > 9], 2)", "1, column 12", "an index may not depend"),
        ("pay(levels[3], 2)", "1, column 12", "outside a list of 3"),
        ("pay(len([t for t in times if spot(t) > 9]), 1)", "1, column 30", "[x if test else 0"),
        ("if spot(1) > 9:\n  x = 1\npay(x, 1)", "3, column 5", "give it a value before"),
        ("x = [1]\nif spot(1) > 9:\n  x = [1, 2]\npay(sum(x), 1)", "4, column 9", "keep its length"),
        ("x = [1]\nx += [2]\npay(1, 1)", "2, column 1", "a = a + [x]"),
        ("x = [1]\nx[0] = 2", "2, column 1", "building a new one"),
        ("pay(spot(-0.1), 1)", "1, column 10", "`constants`"),
        ("pay(spot(1, 1), 1)", "1, column 13", "from 0 to 0"),
        ("pay(spot(1) ^ 2, 1)", "1, column 5", "write **"),
        ("pay(1 / 0, 1)", "1, column 5", "division by zero"),
        ("spot(1)", "1, column 1", "pay(amount, time)"),
        ("x = spot(1)", "1, column 1", "reaches no payment"),
        ("break", "1, column 1", "write return"),
        ("while True:\n  pay(1, 1)", "1, column 1", "for loop"),
        ("pay(__import__('os'), 1)", "1, column 5", "unknown function"),
        ("for i in range(10**12):\n  pay(1, 1)", "1, column 10", "operations"),
        ("pay(9**9**9, 1)", "1, column 5", "too large"),
        ("x = [0] * 10**9", "1, column 5", "operations"),
        ("x = [1]\nfor i in range(99):\n  x = x + x", "2, column 1", "operations"),
        ("x = 2\nfor i in range(99):\n  x = x * x", "3, column 7", "too large"),
        ("for i in range(999):\n for j in range(999):\n  x = 1", "2, column", "operations"),
        ("pay(" + "-" * 150 + "1, 1)", "1, column", "nested"),
        ("pay(1" + "+1" * 20_000 + ", 1)", "1, column", "nested"),
    ],
    ids=lambda text: text[:30],
)
def test_a_refusal_gives_the_line_the_column_and_the_remedy(code, place, remedy):
    error = refusal({"type": "script", "code": code, **TERMS})
    assert error.pointer == "/option/code"
    assert error.detail.startswith(f"line {place}")
    assert remedy in error.detail


@pytest.mark.parametrize(
    ("terms", "pointer"),
    [
        ({"constants": {"knock out": 1}}, "/option/constants/knock out"),
        ({"constants": {"spot": 1}}, "/option/constants/spot"),
        ({"constants": {"end": 1}, "dates": {"end": 1}}, "/option/constants/end"),
        ({"constants": {"cap": "5%"}}, "/option/constants/cap"),
        ({"dates": {"ends": [1, "2027-01-15"]}}, "/option/dates/ends/1"),
        ({"code": "#" * 50_001}, "/option/code"),
    ],
)
def test_its_names_and_their_values_are_checked(terms, pointer):
    assert refusal(script("pay(1, 1)") | terms).pointer == pointer


def test_names_keep_their_case_and_lines_their_indentation():
    contract = script(
        "for T in Ends:", "    pay(K, T)", "    return", dates={"Ends": ["2028-01-01"]}, constants={"K": 5}
    )
    result = priced(black_scholes(), stratprice.Script(**contract), valuation_date="2027-01-01")
    assert (result.price, result.standard_error) == (pytest.approx(5 * math.exp(-0.03)), 0)


def test_a_payment_may_follow_a_loop_that_looked_further_ahead():
    lines = ["for t in [1, 2]:", "    if spot(t) > 110:", "        break", "pay(3, 0.5)"]
    assert priced(black_scholes(), script(*lines)).price == pytest.approx(3 * math.exp(-0.015))


@pytest.mark.parametrize("faulty", ["log(spot(1) - 100)", "1 / max(spot(1) - 100, 0)", "sqrt(spot(1) - 100)", "1 / 0"])
def test_a_fault_fails_the_run_only_on_a_path_that_takes_its_branch(faulty):
    with pytest.raises(stratprice.PricingError, match="line 2, column 9") as caught:
        priced(black_scholes(), script("if spot(1) > 90:", f"    pay({faulty}, 1)"))
    assert caught.value.code == "script_error"
    never = "spot(1) < 0" if faulty == "1 / 0" else "spot(1) > 100"
    assert priced(black_scholes(), script("pay(1, 1)", f"if {never}:", f"    x = {faulty}")).price == pytest.approx(
        math.exp(-0.03)
    )


def test_daily_for_ten_years_on_five_assets_fits():
    model = black_scholes(spot=[100] * 5, correlation=0.5)
    contract = script(
        "hit = False",
        "for day in range(1, 2521):",
        "    worst = min([spot(day / 252, i) / initial[i] for i in range(assets)])",
        "    if worst < 0.6:",
        "        hit = True",
        "pay(100 * max(1 - worst, 0) if hit else 0, 10)",
        constants={"initial": [100] * 5},
    )
    typed = option(put_call="put", basket="worst_of", maturity=10, barrier=barrier("down_and_in", 60, 2520))
    draws = np.random.default_rng(0).standard_normal((12_600, 64))
    assert problem_of(model, contract).value(draws) == pytest.approx(problem_of(model, typed).value(draws))


@pytest.mark.parametrize(
    "lines",
    [
        [
            "total = 0",
            "for day in range(1, 2521):",
            "    worst = min([spot(day / 252, i) / 100 for i in range(assets)])",
            "    for i in range(assets):",
            "        total += log(spot(day / 252, i) / spot((day - 1) / 252, i)) ** 2",
            "    if worst > 0.8:",
            "        pay(0.01, day / 252)",
            "    if worst > 1.2:",
            "        pay(1 + total, day / 252)",
            "        return",
        ],
        ["for i in range(3):", *["    for j in range(30_000):", "        x = 1"] * 2, "pay(spot(1, 0), 1)"],
    ],
    ids=["every asset's returns, daily for ten years", "two long loops in one"],
)
def test_a_long_script_is_not_taken_for_a_huge_one(lines):
    request = parse_request({"model": black_scholes(spot=[100] * 5, correlation=0.5), "option": script(*lines)})
    assert request.valuation().trade.contract.life >= 1
