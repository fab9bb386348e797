"""A payoff that is the same on every path needs one path, whichever method was asked for."""

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.engines.simulation.methods.base import Sampler, Step
from stratprice.engines.simulation.rows.greeks import Greeks
from stratprice.engines.simulation.sampling.estimates import Estimate
from stratprice.engines.simulation.sampling.state import State
from stratprice.kernels.compiler import Floats
from stratprice.risk.layout import PRICE

_LEAST_KINK = 1e-5  # Of the amounts at stake. Rounding in a narrow second difference comes to less.


class Certain(Sampler[State]):
    state_type = State

    def start(self) -> State:
        return State()

    def step(self, state: State, number: int) -> tuple[State, Step]:
        draws = self.problem.typical_draws[:, None].copy()
        evaluate = self.integrand.with_further_rows(self.integrand.outputs(self.problem.value), None)
        means = evaluate(draws)[:, 0]
        run = Estimate.exactly(means)
        step = Step(samples=1, estimate=means[PRICE], variance=0.0, run=run, exact=True, plain_variance=0.0)
        return state, step.but(greeks_undefined=self._is_on_a_kink(draws, means))

    def _is_on_a_kink(self, draws: Floats, means: Floats) -> bool:
        """On a kink or a jump, a difference keeps its error as its bump narrows."""
        if (greeks := self.integrand.greeks) is None:
            return False
        narrower = Greeks(self.problem, greeks.sensitivities, narrowings=[1] * len(greeks.sensitivities))
        narrower_errors = np.abs(Greeks.by_kind(narrower(draws)[:, 0])["bump_error"])
        errors = np.abs(means[self.integrand.layout["bump_error"]])
        growth = (narrower_errors - errors / 2) * greeks.units
        at_stake = abs(means[PRICE])
        if not traits.jumps_at_strike(self.problem.payoff):
            at_stake += abs(float(self.problem.trade.holdings.sum()))
        return bool((growth > _LEAST_KINK * at_stake).any())
