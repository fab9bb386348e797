"""A payoff that is the same on every path needs one path, whichever method was asked for."""

import numpy as np

from stratprice.methods.base import Sampler, Step
from stratprice.problems.greeks import Greeks
from stratprice.sampling.estimates import Estimate
from stratprice.sampling.integrand import FIRST_GREEK, PRICE
from stratprice.sampling.state import State


class Certain(Sampler[State]):
    state_type = State

    def start(self) -> State:
        return State()

    def step(self, state: State, number: int) -> tuple[State, Step]:
        draws, greeks = self.problem.typical_draws[:, None].copy(), self.integrand.greeks
        means = self.integrand.outputs(self.problem.value)(draws)[:, 0]
        run = Estimate(means=means, variances=0 * means, freedom=1.0, trusted=True)
        step = Step(samples=1, estimate=means[0], variance=0.0, run=run, exact=True, plain_variance=0.0)
        if greeks is None:
            return state, step
        # On a kink or a jump a difference grows without bound as its bump narrows.
        narrower = Greeks(self.problem, list(dict.fromkeys(greeks.names)), narrowing=2)(draws)[:, 0]
        growth = (np.abs(narrower) - 1.2 * np.abs(means[FIRST_GREEK:])) * greeks.units
        size = abs(means[PRICE]) + abs(self.problem.trade.underlying.today) * (not self.problem.payoff.discontinuous)
        return state, step.but(greeks_undefined=bool((growth > 1e-6 * size).any()))
