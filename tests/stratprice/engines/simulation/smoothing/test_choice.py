"""Each kind of contract gets its smoothing, which keeps the mean and cuts the variance."""

import numpy as np
import pytest
from scipy import stats

from harness.requests import SIGMAS, barrier, black_scholes, heston, local_volatility, option
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.smoothing.choice import smoothed
from stratprice.engines.simulation.smoothing.preintegration import Preintegration
from stratprice.engines.simulation.smoothing.split import Split
from stratprice.engines.simulation.smoothing.zones import Zones
from stratprice.tasks.request import parse_request

THREE = black_scholes(spot=[100, 95, 105], volatility=[0.2, 0.3, 0.25], correlation=0.4)
KNOCK_IN = barrier("down_and_in", 80, 6)
SMOOTHED = {
    "lookback": (black_scholes(), option("lookback", fixings=12, past_extreme=104), Preintegration),
    "floating lookback": (heston(), option("lookback", strike="floating", fixings=6), Preintegration),
    "lookback with a barrier": (black_scholes(), option("lookback", fixings=6, barrier=KNOCK_IN), Preintegration),
    "worst of": (THREE, option(put_call="put", basket="worst_of", barrier=KNOCK_IN), Preintegration),
    "best of": (THREE, option("asian", fixings=4, basket="best_of"), Preintegration),
    "zones": (heston(), option(barrier=barrier("up_and_out", 125)), Zones),
    "zones with a rebate": (heston(), option(barrier=barrier("down_and_out", 85, rebate=4)), Zones),
    "cuts": (local_volatility(), option("digital", barrier=KNOCK_IN), Split),
}


@pytest.mark.parametrize("name", SMOOTHED)
def test_smoothing_keeps_the_mean_and_cuts_the_variance(name):
    model, contract, kind = SMOOTHED[name]
    trade = parse_request({"model": model, "option": contract}).valuation().trade
    problem = Problem(trade, trade.timeline(12))
    smoothing, draws = smoothed(problem), np.random.default_rng(1).standard_normal((problem.dimension, 100_000))
    with np.errstate(all="ignore"):
        plain, smooth = problem.value(draws), smoothing(draws)
    assert isinstance(smoothing, kind)
    assert abs(np.mean(plain - smooth)) <= SIGMAS * stats.sem(plain - smooth)
    assert smooth.var() < 0.9 * plain.var()
