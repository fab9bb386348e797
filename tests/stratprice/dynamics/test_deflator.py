"""Every contract discounts with the deflator of its own path.

Black–Scholes is simulated here under the real-world measure, where the deflator is the random state-price density.
Each price must stay what it is under the risk-neutral one. A payoff that discounted on the curve would be far out.
"""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
import pytest

import stratprice
from harness.requests import SIGMAS, barrier, black_scholes, option, priced
from stratprice.dynamics.black_scholes import BlackScholes, Lognormal, LognormalSimulator
from stratprice.dynamics.paths import Deflator
from stratprice.tasks.price import Pricing
from stratprice.tasks.request import Request

PRICE_OF_RISK = 0.4


@dataclass
class StatePriceDensity(Deflator):
    """The discount factor times exp(−λW − λ²t / 2). Between dates it is its mean given the earlier one."""

    curve: Deflator
    dates: np.ndarray
    log_densities: np.ndarray

    def logs(self, times):
        latest = np.searchsorted(self.dates, times + 1e-9) - 1
        return self.curve.logs(times) + self.log_densities[np.maximum(latest, 0)]


class RealWorldSimulator(LognormalSimulator):
    def __init__(self, dynamics, market, times):
        super().__init__(dynamics, market, times)
        self.forwards = None
        self._times = times
        self._premiums = PRICE_OF_RISK * np.sqrt(np.diff(times))[:, None]

    def paths(self, draws, bridges=True):
        paths = super().paths(draws + self._premiums[:, None])
        steps = -self._premiums * draws[:, 0] - self._premiums**2 / 2
        log_densities = np.vstack([np.zeros(draws.shape[2]), np.cumsum(steps, axis=0)])
        return replace(paths, deflator=StatePriceDensity(self.discounting, self._times, log_densities))


class RealWorldLognormal(Lognormal):
    def stepping(self, market):
        return replace(super().stepping(market), gaussian_share=None)  # The deflator moves along any line.

    def simulator(self, model, times):
        return RealWorldSimulator(self, model.market, times)


class RealWorld(BlackScholes):
    type: Literal["real_world"] = "real_world"

    def dynamics(self):
        return RealWorldLognormal([self.volatility])


class RealWorldRequest(Request):
    model: RealWorld


def in_the_real_world(contract, **fields):
    request = {"model": black_scholes(type="real_world"), "option": contract, "seed": 1} | fields
    return Pricing(RealWorldRequest.model_validate(request)).completed().result()


NOTE = {"type": "autocallable", "observations": [0.5, 1, 1.5, 2], "call_level": 1, "coupon": 0.04}
CONTRACTS = {
    "european": option(),
    "paid late": option(payment=1.5),
    "digital": option("digital", cash=10),
    "asian": option("asian", fixings=6),
    "continuous asian": option("asian", fixings="continuous", average="geometric"),
    "lookback": option("lookback", fixings=6),
    "continuous barrier": option(barrier=barrier("down_and_out", 90)),
    "rebate at expiry": option(barrier=barrier("up_and_in", 130, 4, rebate=5)),
    "rebate at the hit": option(barrier=barrier("up_and_out", 115, 4, rebate=10, rebate_paid="hit")),
    "autocallable": NOTE | {"knock_in": {"level": 0.8, "monitoring": 8}},
    "script": {"type": "script", "code": "pay(spot(0.5), 0.5)\npay(max(spot(1) - spot(0.5), 0), 1)"},
    "bermudan": option("bermudan", put_call="put", exercise=4),
}


@pytest.mark.parametrize("method", ["simulation", "adaptive_stratification"])
@pytest.mark.parametrize("name", CONTRACTS)
def test_a_price_does_not_depend_on_the_measure(name, method):
    expected = priced(black_scholes(), CONTRACTS[name])
    found = in_the_real_world(CONTRACTS[name], method=method, stop={"max_samples": 2**17})
    error = np.hypot(found.standard_error, expected.standard_error)
    assert abs(found.price - expected.price) <= SIGMAS * error
    assert error < 0.005 * expected.price


def test_nor_do_the_greeks():
    expected = stratprice.price({"model": black_scholes(), "option": option(), "greeks": "all"})
    found = in_the_real_world(option(), greeks="all")
    for name, greek in found.greeks.items():
        error = np.hypot(greek.standard_error, expected.greeks[name].standard_error)
        assert abs(greek.value - expected.greeks[name].value) <= SIGMAS * error < 0.1 * abs(greek.value), name
