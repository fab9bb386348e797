"""Adjoints against shifts of the same paths, and against the other engines."""

import numpy as np
import pytest

import stratprice
from harness.references.edited import edited
from harness.requests import SIGMAS, barrier, black_scholes, local_volatility, option, script
from harness.skewed import NOTE, STEP_DOWN, quoted
from stratprice.contracts.programs.program import LoadedProgram
from stratprice.engines.simulation.adjoints.gradient import Directed, Moves
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.smoothing.soft import SoftSteps
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import parse_request

RATES = {"times": [0.5, 1, 2, 3], "values": [0.028, 0.03, 0.033, 0.034]}
VOLATILITIES = {"times": [0.3, 0.6, 1, 2, 3], "values": [0.27, 0.26, 0.25, 0.24, 0.24]}
FEW = {"times": (0.5, 1, 3), "count": 4}
CARRY = {
    "rate": RATES,
    "dividends": [{"time": 0.4, "amount": 2, "asset": 0}, {"time": 0.9, "fraction": 0.01, "asset": 1}],
    "quanto": [None, {"asset_rate": 0.01, "fx_volatility": 0.1, "correlation": -0.3}, None],
    "correlation": [[1, 0.5, 0.3], [0.5, 1, 0.6], [0.3, 0.6, 1]],
}


@pytest.mark.parametrize(
    "model",
    [
        quoted(3, by="moneyness", **FEW) | CARRY,
        local_volatility(spot=[100, 95, 105], **CARRY),
        black_scholes(spot=[100, 95, 105], volatility=[VOLATILITIES, 0.2, 0.3], **CARRY),
    ],
)
def test_the_sweep_gives_what_shifts_of_the_same_paths_give(model):
    valuation = Pricing(parse_request({"model": model, "option": STEP_DOWN, "risk": "all"}))._valuation
    trade, steps = valuation.trade, SoftSteps.of(valuation.trade)
    problem = Problem(trade, trade.timeline())
    draws = np.random.default_rng(1).standard_normal((problem.dimension, 256))
    sums = Directed(problem, steps, Moves(valuation.risk)).sums(1.0)
    sums.add(draws, np.ones(256))

    def value(factor, amount):
        moved = problem.bumped(((factor, amount),))
        return LoadedProgram(steps.form.program, moved.payoff.setting, steps.widths)(moved.paths(draws)).sum()

    units = np.array([factor.scale(trade).unit for factor in valuation.risk.factors])
    # A smaller shift would be lost in the tables' rounding, and a larger one would cross kinks.
    each = zip(valuation.risk.factors, (1e-6 if model["type"] == "black_scholes" else 2e-4) * units, strict=True)
    shifted = np.array([(value(factor, step) - value(factor, -step)) / (2 * step) for factor, step in each]) * units
    assert sums.along_directions() * units == pytest.approx(shifted, rel=5e-3, abs=1e-3 * abs(shifted).max())
    assert np.count_nonzero(shifted) > 15


def assert_agrees(request, reference, widest=0.05):
    result = stratprice.price(request | {"risk": "all", "method": "simulation", "seed": 1})
    known = stratprice.price(request | {"risk": "all", "method": reference, "stop": {"rel_error": 1e-3}}).risk
    assert (result.method["risk"], result.stop_reason) == ("adjoints", "error_reached")
    for own, true in zip(result.risk, known, strict=True):
        field = own.pointer.split("/")[2]
        largest = max(abs(row.value) for row in known if row.pointer.split("/")[2] == field)
        assert abs(own.value - true.value) <= SIGMAS * own.standard_error + 2 * true.standard_error, own.pointer
        assert own.standard_error <= widest * largest or field not in ("implied", "volatility"), own.pointer
    return result


def test_a_note_on_quotes_has_the_grids_risk():
    assert_agrees({"model": quoted(1, **FEW), "option": NOTE, "stop": {"abs_error": 0.2}}, "grid")


def test_a_geometric_asian_has_the_formulas_risk():
    model = black_scholes(rate=RATES, volatility=VOLATILITIES, dividend_yield=RATES)
    assert_agrees({"model": model, "option": option("asian", fixings=9, maturity=2.5, average="geometric")}, "analytic")


@pytest.mark.long
def test_a_rare_payoff_is_swept_where_the_price_found_it():
    model = black_scholes(rate=RATES, volatility=VOLATILITIES, dividend_yield=RATES)
    put = option(put_call="put", strike=30, maturity=1.5, barrier=barrier("down_and_in", 25, 3))
    result = assert_agrees({"model": model, "option": put, "stop": {"rel_error": 0.02}}, "grid")
    assert result.price < 1e-4


@pytest.mark.long
def test_buckets_add_up_to_vega_and_predict_a_tilt_of_the_quotes():
    request = {"model": quoted(2, **FEW), "option": STEP_DOWN, "stop": {"max_samples": 2**18}, "seed": 1}
    result = stratprice.price(request | {"risk": ["vega"], "greeks": ["vega"]})
    for asset, vega, error in zip(
        (0, 1), result.greeks["vega"].value, result.greeks["vega"].standard_error, strict=True
    ):
        own = [row for row in result.risk if row.pointer.startswith(f"/model/implied/{asset}/")]
        spread = np.linalg.norm([error, *(row.standard_error for row in own)])
        assert abs(sum(row.value for row in own) - vega) < SIGMAS * spread < 0.5 * abs(vega)
    tilt = {row.pointer: 0.02 * (100 - row.strike) / 50 * row.time / 3 for row in result.risk}
    up, down = (stratprice.price(edited(request, {key: side * own for key, own in tilt.items()})) for side in (1, -1))
    predicted = sum(tilt[row.pointer] * row.value for row in result.risk)
    errors = [
        up.standard_error / 2,
        down.standard_error / 2,
        *(tilt[row.pointer] * row.standard_error for row in result.risk),
    ]
    assert abs((up.price - down.price) / 2 - predicted) < SIGMAS * np.linalg.norm(errors) < abs(predicted)


@pytest.mark.parametrize("samples", [4096, 10_000])
def test_the_sweep_keeps_within_a_budget(samples):
    result = stratprice.price(
        {"model": quoted(2, **FEW), "option": NOTE, "risk": "all", "stop": {"max_samples": samples}}
    )
    assert result.method["risk"] == "adjoints"
    assert samples / 2 < result.samples <= samples


@pytest.mark.long
def test_a_script_that_cannot_be_softened_has_its_risk_by_shifts():
    model = black_scholes(rate=RATES, volatility=VOLATILITIES, dividend_yield=RATES)
    request = {"model": model, "risk": "all", "seed": 1, "stop": {"rel_error": 0.01}}
    result = stratprice.price(request | {"option": script("pay(1 if max(spot(2.5) - 110, 0) > 0 else 0, 2.5)")})
    known = stratprice.price(request | {"option": option("digital", strike=110, maturity=2.5)})
    assert "risk" not in result.method
    for own, true in zip(result.risk, known.risk, strict=True):
        assert own.value == pytest.approx(true.value, abs=SIGMAS * own.standard_error + 1e-6)
