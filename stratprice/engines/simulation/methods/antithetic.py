"""Antithetic pairs (Z, O Z), with the orthogonal map O fixed at −I or learnt (Jourdain's survey, section 2.1)."""

from typing import Literal, get_args

import numpy as np

from stratprice.engines.simulation.methods.base import Sampler, Step
from stratprice.engines.simulation.methods.drifted import DriftedMethod
from stratprice.engines.simulation.problems import calculus
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.directions import Directions
from stratprice.engines.simulation.sampling.draws import gaussians
from stratprice.engines.simulation.sampling.estimates import Moments, Pool
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.sampling.rotations import reflect
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.kernels.compiler import Floats

Rest = Literal["negated", "kept", "cycled"]

_LEARNING_ITERATIONS = 6  # Each one evaluates three more partners for every draw, so learning ends soon.
_PRIOR_PAIRS = 200  # For each dimension: what the first direction is worth beside the regression's.


class Antithetic(DriftedMethod):
    """Each draw is paired with its image under an orthogonal map. A pair is two samples."""

    type: Literal["antithetic"] = "antithetic"
    adaptive: bool = False
    """Learn the direction to reflect, and whether the rest of the draw is best negated, kept or shuffled."""

    def sampler(self, context: Context, integrand: Integrand) -> "_Sampler":
        return _Sampler(self, context, integrand)


def _partner(draws: Floats, direction: Floats | None, rest: Rest) -> Floats:
    """The image with the component along the direction reversed."""
    if direction is None or rest == "negated":
        return -draws
    partner = draws.copy()
    if rest == "kept":
        reflect(partner, direction)
        return partner
    # A reflection takes the direction to the first axis, where the other axes can be cycled.
    mirror = direction * (1.0 if direction[0] > 0 else -1.0)
    mirror[0] += 1.0
    mirror /= np.linalg.norm(mirror)
    reflect(partner, mirror)
    partner = np.concatenate([-partner[:1], np.roll(partner[1:], len(partner) // 2, axis=0)])
    reflect(partner, mirror)
    return partner


class _State(State):
    drift: Array | None
    direction: Array | None = None
    rest: Rest = "negated"
    variances: Array = np.zeros(len(get_args(Rest)))
    """A pair's variance under each kind of map, summed over the iterations."""
    pool: Pool = Pool()


class _Sampler(Sampler[_State]):
    state_type = _State

    def __init__(self, method: Antithetic, context: Context, integrand: Integrand) -> None:
        super().__init__(context, integrand, method.samples // 2 * 2)
        self._method = method

    def start(self) -> _State:
        state = _State(drift=self._method.find_drift(self.context, self.integrand))
        if not self._method.adaptive:
            return state
        (direction,) = Directions(self.context, self.integrand, state.drift).choose(["linear_approximation"])
        return state.but(direction=direction)

    def step(self, state: _State, number: int) -> tuple[_State, Step]:
        problem = self.problem
        key = self.context.streams.key(number)
        pairs = self.samples // 2
        evaluate = self.integrand.everything(state.drift)
        price = self.integrand.price(state.drift)
        learning = state.direction is not None and number <= _LEARNING_ITERATIONS

        def work(first: int, count: int) -> tuple[Floats, Floats | float]:
            draws = gaussians(key, problem.dimension, first, count)
            own = evaluate(draws)
            means = (own + evaluate(_partner(draws, state.direction, state.rest))) / 2
            if not learning:
                return means, 0.0
            rivals = np.array([price(_partner(draws, state.direction, rest)) for rest in get_args(Rest)])
            return np.vstack([means, (own[0] + rivals) / 2]), draws @ (own[0] - rivals[0])

        blocks = []
        slope = np.zeros(problem.dimension)
        for block, block_slope in self.context.threads.blocks(pairs, problem.width, work):
            blocks.append(block)
            slope += block_slope
        values = np.concatenate(blocks, axis=1)
        own = Moments.of(values[: self.integrand.row_count]).estimate()
        pool, run = state.pool.add(own)
        after = self._learn(state, values[self.integrand.row_count :], slope, number) if learning else state
        shown = {"drift": state.drift, "directions": None if state.direction is None else state.direction[None]}
        chosen = {"rest": state.rest} if self._method.adaptive else {}
        step = Step.of(self.samples, own, run, phase="learning" if learning else "sampling", method=chosen, **shown)
        return after.but(pool=pool), step if pairs > 1 else step.but(variance=None)

    def _learn(self, state: _State, rivals: Floats, slope: Floats, number: int) -> _State:
        """To first order a pair's covariance is a·O a, with a the payoff's regression on the draws: reverse a."""
        direction = state.direction
        regression = calculus.unit(slope)
        pairs = rivals.shape[1]
        if direction is not None and regression is not None:
            share = pairs / (number * pairs + _PRIOR_PAIRS * len(slope))
            direction = calculus.unit((1 - share) * direction + np.copysign(share, regression @ direction) * regression)
        variances = state.variances + rivals.var(axis=1)
        return state.but(direction=direction, variances=variances, rest=get_args(Rest)[int(variances.argmin())])
