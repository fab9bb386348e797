"""Plain Monte Carlo, with or without a drift."""

from typing import Literal

from stratprice.engines.simulation.methods.base import Sampler, Step
from stratprice.engines.simulation.methods.drifted import DriftedMethod
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.engines.simulation.sampling.estimates import Moments, Pool
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.kernels.compiler import Floats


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
        key = self.context.streams.key(number)
        evaluate = self.integrand.everything(state.drift)

        def work(first: int, count: int) -> Floats:
            return evaluate(gaussians(key, self.problem.dimension, first, count))

        values = self.context.threads.collect(self.samples, self.problem.width, work)
        own = Moments.of(values).estimate()
        pool, run = state.pool.add(own)
        return state.but(pool=pool), Step.of(self.samples, own, run, drift=state.drift)
