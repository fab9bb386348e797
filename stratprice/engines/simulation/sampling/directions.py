"""Directions to stratify along, by name. Sections are those of Jourdain, Lapeyre and Sabino."""

import itertools
from collections.abc import Iterator
from functools import cached_property
from typing import Literal

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.engines.simulation.problems import calculus
from stratprice.engines.simulation.problems.problem import PRODUCTS_PER_OPERATION, Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.growth import power_of_two
from stratprice.engines.simulation.sampling.integrand import Integrand
from stratprice.engines.simulation.sampling.large_deviation import find_modes
from stratprice.engines.simulation.sampling.sobol import sobol_gaussians
from stratprice.kernels.compiler import Floats
from stratprice.spec import limits

DirectionName = Literal[
    "large_deviation",
    "ghs",
    "regression",
    "linear_approximation",
    "linear_transformation",
    "principal_component",
    "path_eigenvector",
]

_ROUNDING = 1e-6  # Of a vector. If it adds less to the others' span, what it adds is mostly a difference's error.
_SAME_DIRECTION = 1e-3  # Radians. Strata along two directions that are closer would nearly all be empty.
_AT_THE_ORIGIN = 1e-3  # Standard deviations. A peak so near has no direction to speak of.
_TRIGGER_SHARE = 0.5  # Where no gradient says what matters, the payoff and its triggers count alike.
_NULL_EIGENVALUE = 1e-12  # Of the largest: the rest are rounding.
_HESSIAN_SIZE = 96  # Of the bridge's coordinates. The Hessian takes four times its square in paths.
_HESSIAN_STEP = 1e-2  # Standard deviations. A second difference needs a wider step than a first, for rounding.
_LEAST_HEIGHT = 1e-3  # Of the slope. A digital's peak is where its moneyness is 0, and the logarithm needs more.
_REGRESSORS = 256  # Of the bridge's coordinates. Each pair of samples costs their square.
_SAMPLES_PER_REGRESSOR = 8  # With fewer, the slopes would be mostly noise.
# The regression's pairs: one for so many of the run's samples, within limits. More give a truer direction.
_SAMPLES_PER_PAIR = 4
_FEWEST_PAIRS = 1 << 14
_MOST_PAIRS = 1 << 17


def independent_part(vector: Floats, others: list[Floats], least: float = _ROUNDING) -> Floats | None:
    """The unit vector of what this one adds to the others' span; None if that is under `least` of it."""
    rest = calculus.unit(vector)
    if rest is None or not others:
        return rest
    basis = np.linalg.qr(np.array(others).T)[0]
    rest = rest - basis @ (basis.T @ rest)
    return calculus.unit(rest - basis @ (basis.T @ rest)) if np.linalg.norm(rest) > least else None


def _upward(vector: Floats) -> Floats:
    """An eigenvector has no sign of its own."""
    return -vector if vector.sum() < 0 else vector


class Directions:
    """Each name has a sequence of orthonormal directions.

    Where a name's own run out, or its formula gives nothing (a flat payoff, a pilot that saw none), the sequence goes
    on with the linear transformation's, and then the bridge's.
    """

    def __init__(self, context: Context, integrand: Integrand, drift: Floats | None) -> None:
        self._context = context
        self._integrand = integrand
        self._drift = drift
        self._problem: Problem = integrand.problem

    def choose(self, wanted: list[DirectionName | list[float]]) -> Floats:
        """(directions, dimension): unit vectors that are linearly independent."""
        sequences = {name: self._sequence(name) for name in wanted if isinstance(name, str)}
        given = {
            place: np.pad(vector, (0, self._problem.dimension - len(vector)))
            for place, vector in enumerate(wanted)
            if isinstance(vector, list)
        }
        chosen = {place: unit for place, vector in given.items() if (unit := calculus.unit(vector)) is not None}
        for place, name in enumerate(wanted):
            if isinstance(name, str):
                # Two names may have the same first direction; the second then takes its next one.
                others = list(chosen.values())
                unlike = (own for own in sequences[name] if independent_part(own, others, _SAME_DIRECTION) is not None)
                chosen[place] = next(unlike)
        return np.array([chosen[place] for place in range(len(wanted))])

    def flat(self) -> Floats:
        """The paper's start: every draw alike."""
        return np.full(self._problem.dimension, self._problem.dimension**-0.5)

    def _sequence(self, name: DirectionName) -> Iterator[Floats]:
        found: list[Floats] = []
        own = getattr(self, f"_{name}")(found)  # Each name has a method below.
        for vector in itertools.chain(own, self._linear_transformation(found), self._last_resorts()):
            if (direction := independent_part(vector, found)) is not None:
                found.append(direction)
                yield direction

    def _slope(self, point: Floats) -> Floats:
        """The gradient of a call's moneyness, the payoff's smooth part."""
        problem = self._problem
        basis = self._problem.bridge.search_basis
        return traits.side(problem.payoff) * calculus.gradient(problem.moneyness, problem.typical_draws + point, basis)

    def _linear_approximation(self, found: list[Floats]) -> Iterator[Floats]:
        """The gradient at the typical path, then each time at the last gradient (section 4.3)."""
        point: Floats | None = np.zeros(self._problem.dimension)
        for _ in range(2 * limits.MAX_DIRECTIONS):
            if point is not None and (point := calculus.unit(self._slope(point))) is not None:
                yield point

    def _linear_transformation(self, found: list[Floats]) -> Iterator[Floats]:
        """Imai and Tan's: the gradient at the sum of the directions so far (section 4.4)."""
        known = -1
        while len(found) > known:
            known = len(found)
            yield self._slope(sum(found, np.zeros(self._problem.dimension)))

    def _last_resorts(self) -> Iterator[Floats]:
        basis = self._problem.bridge.search_basis
        yield basis @ (traits.blended_exposure(self._problem.payoff, _TRIGGER_SHARE)[1:].ravel() @ self._jacobian)
        yield from basis.T

    @cached_property
    def _peak(self) -> Floats:
        return np.asarray(find_modes(self._context, self._problem)[0])

    def _large_deviation(self, found: list[Floats]) -> Iterator[Floats]:
        if np.linalg.norm(self._peak) > _AT_THE_ORIGIN:
            yield self._peak

    def _ghs(self, found: list[Floats]) -> Iterator[Floats]:
        """Eigenvectors of the Hessian of log payoff at ν*, by falling (λ / (1 − λ))² (section 4.2)."""
        problem = self._problem
        step = _HESSIAN_STEP
        basis = problem.bridge.basis(_HESSIAN_SIZE)
        value, slope = calculus.derivatives(problem.moneyness, self._peak, basis, step)

        def slope_at(point: Floats) -> Floats:
            self._context.threads.check()
            return np.asarray(calculus.derivatives(problem.moneyness, point, basis, step)[1])

        bends = np.array([slope_at(self._peak + step * v) - slope_at(self._peak - step * v) for v in basis.T])
        height = max(float(value), _LEAST_HEIGHT * float(np.linalg.norm(slope)))
        hessian = (bends + bends.T) / (4 * step * height) - np.outer(slope / height, slope / height)
        if np.isfinite(hessian).all():
            values, vectors = np.linalg.eigh(hessian)
            for index in np.argsort(-((values / (1 - values)) ** 2)):
                yield _upward(basis @ vectors[:, index])

    def _regression(self, found: list[Floats]) -> Iterator[Floats]:
        """Least squares of the payoff, under the method's drift, on a pilot's draws.

        Under a drift the linear part is tiny beside the rest, so the pilot is antithetic pairs of Sobol points.
        """
        problem = self._problem
        context = self._context
        evaluate = self._integrand.price(self._drift)
        basis = problem.bridge.basis(_REGRESSORS)
        key = context.streams.key("regression")
        size = basis.shape[1]
        wanted = power_of_two(np.clip(context.budget.expected_samples / _SAMPLES_PER_PAIR, _FEWEST_PAIRS, _MOST_PAIRS))
        cost = problem.cost + problem.dimension * (1 + size / PRODUCTS_PER_OPERATION)
        pairs = context.budget.grant(2 * wanted, _SAMPLES_PER_REGRESSOR * size, cost, multiple=2) // 2

        def work(first: int, width: int) -> Floats:
            coordinates = sobol_gaussians(key, problem.dimension, 0, pairs, first, width)
            draws = problem.bridge(coordinates)
            table = np.vstack([coordinates[:size], evaluate(draws) - evaluate(-draws)])
            return table[:-1] @ table.T

        if pairs:
            equations = sum(context.threads.blocks(pairs, problem.width, work), np.zeros((size, size + 1)))
            yield basis @ np.linalg.solve(equations[:, :-1], equations[:, -1])

    @cached_property
    def _jacobian(self) -> Floats:
        return self._problem.jacobian(self._problem.bridge.search_basis)

    def _components(self) -> Floats:
        values, vectors = np.linalg.eigh(self._jacobian.T @ self._jacobian)
        return np.asarray(vectors.T[values > _NULL_EIGENVALUE * values[-1]][::-1])

    def _principal_component(self, found: list[Floats]) -> Iterator[Floats]:
        """The directions of the draws along which the path moves most."""
        for component in self._components():
            yield _upward(self._problem.bridge.search_basis @ component)

    def _path_eigenvector(self, found: list[Floats]) -> Iterator[Floats]:
        """The eigenvectors of the path's covariance, used as they are among the prices' own draws (section 4.1)."""
        problem = self._problem
        for component in self._components():
            vector = np.zeros((problem.dimension, 1))
            eigenvector = (self._jacobian @ component).reshape(problem.steps, -1)
            problem.path_draws(vector)[:, -problem.model.market.asset_count :, 0] = eigenvector
            yield _upward(vector[:, 0])
