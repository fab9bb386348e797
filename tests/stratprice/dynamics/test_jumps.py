"""Merton's and Bates's jumps under every engine."""

import numpy as np
import pytest
import QuantLib as ql
from scipy import stats

import stratprice
from harness.references import quantlib_formulas as peer
from harness.references.layers import merton_hull_white
from harness.requests import (
    assert_bounded,
    assert_price,
    barrier,
    black_scholes,
    by_formula,
    heston,
    jumps,
    on_a_grid,
    option,
    priced,
)
from stratprice.dynamics.generators import NormalJumps
from stratprice.dynamics.jump_steps import JumpSteps

MERTON = black_scholes(volatility=0.18, dividend_yield=0.01, jumps=jumps())
SHAPES = {
    "usual": jumps(),
    "rare and large": jumps(intensity=0.1, mean=-0.9, volatility=0.45),
    "many and small": jumps(intensity=30, mean=0.005, volatility=0.02),
    "of one size": jumps(intensity=2, mean=-0.1, volatility=0),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_every_engine_gives_mertons_series(shape):
    model = MERTON | {"jumps": SHAPES[shape]}
    put = option(put_call="put", strike=90)
    expected = merton_hull_white(model, 90, 1, "put")
    assert_bounded(by_formula(model, put), expected, 1e-11)
    assert_bounded(on_a_grid(model, put, 1e-3), expected)
    assert_price(priced(model, put), expected)


def test_every_engine_gives_quantlibs_bates():
    model = heston(jumps=jumps())
    spot, dividends, rates = peer.market(model)
    ql.Settings.instance().evaluationDate = peer.TODAY
    variance = (model[name] for name in ("v0", "kappa", "theta", "sigma", "rho"))
    process = ql.BatesProcess(rates, dividends, spot, *variance, *jumps().values())
    put = option(put_call="put", strike=85, maturity=0.5)
    vanilla = ql.VanillaOption(peer.payoff(put), ql.EuropeanExercise(peer.date(0.5)))
    vanilla.setPricingEngine(ql.BatesEngine(ql.BatesModel(process), 1e-10, 100_000))
    assert_bounded(by_formula(model, put), vanilla.NPV(), 1e-8)
    assert_bounded(on_a_grid(model, put, 1e-3), vanilla.NPV())
    assert_price(priced(model, put), vanilla.NPV())


def test_an_american_put_has_its_published_price():
    """d'Halluin, Forsyth and Labahn (2004) give 3.24125."""
    model = black_scholes(volatility=0.15, rate=0.05, jumps=SHAPES["rare and large"])
    assert_bounded(on_a_grid(model, option("american", put_call="put", maturity=0.25), 1e-4), 3.24125, 2e-5)


@pytest.mark.parametrize("monitoring", [12, "continuous"])
def test_the_grid_and_the_paths_agree_on_a_barrier_that_jumps_pass(monitoring):
    put = option(put_call="put", barrier=barrier("down_and_out", 75, monitoring, rebate=2))
    grid = on_a_grid(MERTON, put, 1e-3)
    assert_price(priced(MERTON, put, 2**17), grid.price, 2 * grid.standard_error)


def test_each_asset_has_jumps_of_its_own():
    model = MERTON | {"spot": [100, 100], "correlation": 0.5, "jumps": [None, jumps()]}
    for weights, alone in (([1, 0], black_scholes(volatility=0.18, dividend_yield=0.01)), ([0, 1], MERTON)):
        assert_price(priced(model, option(weights=weights)), merton_hull_white(alone, 100, 1))


@pytest.mark.parametrize("shape", SHAPES)
def test_a_whole_step_takes_the_jumps_of_its_halves_from_a_standard_gaussian(shape):
    law = NormalJumps(**SHAPES[shape])
    whole, half = (JumpSteps.of(law, np.array([length])) for length in (1.0, 0.5))
    first, second = np.random.default_rng(1).standard_normal((2, 1, 4000))
    merged = whole.merged(half, first, second)
    assert whole.moves(merged) == pytest.approx(half.moves(first) + half.moves(second), abs=1e-6)
    assert stats.kstest(merged[0], "norm").pvalue > 1e-3


@pytest.mark.parametrize(("intensity", "mean"), [(0.7, 0.15), (20, -0.02), (300, 0.01)])
def test_jumps_of_one_size_are_counted_by_poissons_quantile(intensity, mean):
    steps = JumpSteps.of(NormalJumps(intensity, mean, 0.0), np.ones(1))
    draws = np.linspace(-6, 6, 1001)
    counts = (steps.moves(draws[None])[0] - steps.drifts) / mean
    assert counts == pytest.approx(stats.poisson.ppf(stats.norm.cdf(np.sign(mean) * draws), intensity), abs=1e-3)


@pytest.mark.parametrize(
    ("model", "pointer", "remedy"),
    [
        (black_scholes(jumps={"intensity": 1, "mean": -0.1}), "/model/jumps/volatility", "required"),
        (black_scholes(jumps=jumps(mean=-15)), "/model/jumps/mean", "-3"),
        (heston(spot=[100, 90], correlation=0, jumps=[jumps()]), "/model/jumps", "one per asset"),
    ],
)
def test_a_refusal_names_the_field(model, pointer, remedy):
    with pytest.raises(stratprice.RequestError) as caught:
        stratprice.price({"model": model, "option": option()})
    (error,) = caught.value.errors
    assert (error.pointer, remedy in error.detail) == (pointer, True), error.detail
