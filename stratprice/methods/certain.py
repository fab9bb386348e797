"""A payoff that is the same on every path needs one path, whichever method was asked for."""

from stratprice.methods.base import Sampler, Step
from stratprice.sampling.estimates import Estimate
from stratprice.sampling.state import State


class Certain(Sampler[State]):
    state_type = State

    def start(self) -> State:
        return State()

    def step(self, state: State, number: int) -> tuple[State, Step]:
        means = self.integrand.outputs(self.problem.value)(self.problem.typical_draws[:, None].copy())[:, 0]
        run = Estimate(means=means, variances=0 * means, freedom=1.0, trusted=True)
        return state, Step(samples=1, estimate=means[0], variance=0.0, run=run, exact=True, plain_variance=0.0)
