"""Latin hypercubes and scrambled Sobol sets (Etoré, Fort, Jourdain and Moulines, section 5).

Each iteration is one independent set of a fixed size. The deviation of the sets' means gives the error.
"""

from abc import ABC, abstractmethod
from typing import ClassVar, Literal

import numpy as np

from stratprice.engines.simulation.methods.adaptive_stratification import AdaptiveStratification
from stratprice.engines.simulation.methods.base import Sampler, Step
from stratprice.engines.simulation.methods.drifted import DriftedMethod
from stratprice.engines.simulation.problems.problem import DENSE_SIZE
from stratprice.engines.simulation.sampling import rotations
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.directions import DirectionName, Directions
from stratprice.engines.simulation.sampling.estimates import Estimate, Replicates
from stratprice.engines.simulation.sampling.integrand import SQUARE, Integrand
from stratprice.engines.simulation.sampling.sobol import sobol_gaussians
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.kernels import draws
from stratprice.kernels.compiler import Floats
from stratprice.risk.layout import PRICE

# Pilots for the rotation. Larger ones find a truer one, and their samples add nothing to the price.
_LEARNING_ROUNDS = 20
_LEARNING_SAMPLES = 5_000
_LEARNING_STRATA = 100  # Adaptive stratification's own default.
_GRADIENT_POINTS = 512
_FEWEST_GRADIENT_POINTS = 8
_GRADIENT_STEP = 0.05  # Standard deviations: wide enough to feel the payoff's kinks.
_PATH_WEIGHT = 1e-6  # Of the path's own components. They only order the directions in which no gradient was seen.
_ROUNDING = 1e-12  # Of the price's square. A variance below it is none.


class _PointSet(DriftedMethod, ABC):
    default_samples: ClassVar[int] = 8_192  # A power of two, for Sobol's points.
    least_iterations: ClassVar[int] = 32  # Only the number of sets tells the error.

    rotation: Literal["none", "adaptive", "brownian_bridge", "gradient"] | DirectionName

    @abstractmethod
    def points(self, key: int, dimension: int, first: int, count: int) -> Floats: ...

    def sampler(self, context: Context, integrand: Integrand) -> "_Sampler":
        return _Sampler(self, context, integrand)


class LatinHypercube(_PointSet):
    """Every coordinate is stratified, which removes the variance of the payoff's additive part."""

    type: Literal["latin_hypercube"] = "latin_hypercube"
    rotation: Literal["none", "adaptive", DirectionName] = "none"
    """What becomes the first coordinate; `adaptive` is the direction that adaptive stratification learns."""

    def points(self, key: int, dimension: int, first: int, count: int) -> Floats:
        block = np.empty((dimension, count))
        draws.fill_latin(key, self.samples, first, block)
        return block


class Sobol(_PointSet):
    """Sobol points under Owen's scrambling. A set is at its best when its size is a power of two."""

    type: Literal["sobol"] = "sobol"
    rotation: Literal["none", "adaptive", "brownian_bridge", "gradient", DirectionName] = "gradient"
    """`gradient` orders the coordinates by the eigenvectors of the second moment of the payoff's gradient."""

    def points(self, key: int, dimension: int, first: int, count: int) -> Floats:
        return sobol_gaussians(key, dimension, 0, self.samples, first, count)


class _State(State):
    drift: Array | None
    matrix: Array | None = None
    """The rotation of the bridge's first coordinates; None leaves the points as they are."""
    first: Array | None = None
    """The direction that the first coordinate must have."""
    replicates: Replicates = Replicates()


class _Sampler(Sampler[_State]):
    state_type = _State

    def __init__(self, method: _PointSet, context: Context, integrand: Integrand) -> None:
        super().__init__(context, integrand, method.samples)
        self._method = method

    def start(self) -> _State:
        problem = self.problem
        name = self._method.rotation
        state = _State(drift=self._method.find_drift(self.context, self.integrand))
        if name == "none":
            return state
        if name == "brownian_bridge":
            return state.but(matrix=np.ones((1, 1)))
        importance = rotations.path_importance(problem)
        if name == "gradient":
            cost = DENSE_SIZE * problem.cost
            if points := self.context.budget.grant(_GRADIENT_POINTS, _FEWEST_GRADIENT_POINTS, cost):
                price = self.integrand.price(state.drift)
                gradients = rotations.gradient_importance(self.context, problem, price, points, _GRADIENT_STEP)
                importance = gradients + _PATH_WEIGHT * importance
            return state.but(matrix=rotations.eigenbasis(problem, importance))
        if name == "adaptive":
            first = self._adaptive_direction(state)
        else:
            (first,) = Directions(self.context, self.integrand, state.drift).choose([name])
        return state.but(matrix=rotations.eigenbasis(problem, importance, first=first), first=first)

    def forget(self, state: _State) -> _State:
        return state.but(replicates=Replicates())

    def _adaptive_direction(self, state: _State) -> Floats:
        learner = AdaptiveStratification(strata=_LEARNING_STRATA).sampler(self.context, self.integrand)
        stratification = learner.start_with(state.drift)
        for number in range(_LEARNING_ROUNDS):
            if stratification.learning:
                stratification = learner.pilot(stratification, _LEARNING_SAMPLES, "turn", number)
        return np.asarray(stratification.directions[0])

    def step(self, state: _State, number: int) -> tuple[_State, Step]:
        key = self.context.streams.key(number)
        evaluate = self.integrand.everything(state.drift)
        problem = self.problem
        rotation = None if state.matrix is None else rotations.Rotation(problem, state.matrix, state.first)

        def work(first: int, count: int) -> Floats:
            points = self._method.points(key, problem.dimension, first, count)
            return evaluate(points if rotation is None else rotation(points))

        means = self.context.threads.collect(self.samples, problem.width, work).mean(axis=1)
        replicates, run = state.replicates.add(means, self.samples)
        lead = state.first if state.first is not None or rotation is None else rotation.columns[:, 0]
        varies = run.means[SQUARE] > run.means[PRICE] ** 2 * (1 + _ROUNDING)
        return state.but(replicates=replicates), Step.of(
            self.samples,
            Estimate.exactly(means),
            run,
            variance=run.variances[0] * replicates.count if replicates.count > 1 else None,
            # Sets whose every sample gave one value need not wait for more of the same.
            provisional=not run.trusted and varies,
            directions=None if lead is None else lead[None],
            drift=state.drift,
        )
