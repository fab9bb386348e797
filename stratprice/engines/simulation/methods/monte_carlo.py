"""Plain Monte Carlo, with or without a drift."""

from typing import Literal

from stratprice.engines.simulation.methods.base import DriftedMethod, Sampler, Step
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.engines.simulation.sampling.estimates import Moments, Pool
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.sampling.state import Array, State


class MonteCarlo(DriftedMethod):
    """Independent draws."""

    type: Literal["monte_carlo"] = "monte_carlo"

    def sampler(self, context: Context, integrand: Integrand) -> "_Sampler":
        return _Sampler(self, context, integrand)


class _State(State):
    drift: Array | None
    pool: Pool = Pool()


class _Sampler(Sampler[_State]):
    state_type = _State

    def __init__(self, method: MonteCarlo, context: Context, integrand: Integrand) -> None:
        super().__init__(context, integrand, method.samples)
        self._method = method

    def start(self) -> _State:
        return _State(drift=self._method.find_drift(self.context, self.integrand))

    def step(self, state: _State, number: int) -> tuple[_State, Step]:
        key, evaluate, problem = self.context.streams.key(number), self.integrand.everything(state.drift), self.problem
        values = self.context.threads.collect(
            self.samples, problem.width, lambda first, count: evaluate(gaussians(key, problem.dimension, first, count))
        )
        own = Moments.of(values).estimate()
        pool, run = state.pool.add(own)
        return state.but(pool=pool), Step.of(self.samples, own, run, drift=state.drift)
