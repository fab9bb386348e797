"""A payoff that is the same on every path needs one path, whichever method was asked for."""

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.engines.simulation.methods.base import Sampler, Step
from stratprice.engines.simulation.rows.greeks import Greeks
from stratprice.engines.simulation.sampling.estimates import Estimate
from stratprice.engines.simulation.sampling.state import State
from stratprice.risk.layout import PRICE

_LEAST_KINK = 1e-5  # Of the amounts at stake. Rounding in a narrow second difference comes to less.


class Certain(Sampler[State]):
    state_type = State

    def start(self) -> State:
        return State()

    def step(self, state: State, number: int) -> tuple[State, Step]:
        draws, greeks = self.problem.typical_draws[:, None].copy(), self.integrand.greeks
        means = self.integrand.with_further_rows(self.integrand.outputs(self.problem.value), None)(draws)[:, 0]
        run = Estimate.exactly(means)
        step = Step(samples=1, estimate=means[0], variance=0.0, run=run, exact=True, plain_variance=0.0)
        if greeks is None:
            return state, step
        # On a kink or a jump a difference keeps its error as its bump narrows.
        layout = self.integrand.layout
        narrower = Greeks(self.problem, greeks.sensitivities, [1] * len(greeks.sensitivities))(draws)[:, 0]
        errors = np.abs(means[layout["bump_error"]])
        narrower_errors = np.abs(Greeks.by_kind(narrower)["bump_error"])
        growth = (narrower_errors - errors / 2) * greeks.units
        size = abs(means[PRICE]) + abs(float(self.problem.trade.holdings.sum())) * (
            not traits.jumps_at_strike(self.problem.payoff)
        )
        return state, step.but(greeks_undefined=bool((growth > _LEAST_KINK * size).any()))
