"""The adjoints on Sobol sets of their own. Each set gives all the risk, and the sets' spread is the error.

Each draw is also swept on a rougher problem, with half the time steps and wider soft steps. The gap between the two is
extrapolated, and bounds the bias of both kinds. Where that is in the way, the sets start again on the next level. A
quote bends the surface over a short range of spots, so its risk may need several times the steps that the price does.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stratprice.dynamics.table_slopes import ACCURACY
from stratprice.engines.simulation.adjoints.gradient import Directed, Moves
from stratprice.engines.simulation.methods.base import Step
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling import growth
from stratprice.engines.simulation.sampling.drifts import drift_count, mixture_of, with_origin
from stratprice.engines.simulation.sampling.growth import SobolSets
from stratprice.engines.simulation.sampling.modes import UNSEEN_DRAWS
from stratprice.engines.simulation.sampling.rare.branches import RareBranches
from stratprice.engines.simulation.sampling.sobol import sobol_gaussians
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.engines.simulation.smoothing.soft import WIDER, SoftSteps
from stratprice.engines.simulation.terms.levels.corrections import DRAW_COST
from stratprice.engines.simulation.terms.levels.coupling import Coupling
from stratprice.engines.simulation.terms.term import Bench
from stratprice.engines.simulation.terms.total import student_quantiles
from stratprice.kernels.compiler import Flags, Floats, Ints
from stratprice.risk.exposure import Exposure
from stratprice.spec import limits

_FIRST_POINTS = 256  # In each scramble. Fewer would cost more to hand back through the tables than to sweep.
_LONGER_STEP = 4  # Times a usual step of growth, for the same reason.
_MOST_LEVEL = 6  # Steps are then a hundredth of the price's, and soft steps a third as wide.
_BIAS_SHARE = 0.75  # Of a goal. To make room for more takes over twice the samples, which a level does not.
_SURE = 4.0  # Standard errors at which a gap is taken as real. There may be thousands of rows, and each is a test.
# What is left beyond the finer problem, as a multiple of the gap.
_AT_SECOND_ORDER = 1 / 3  # It is added to each value, and is the least that its bias is taken to be.
_AT_FIRST_ORDER = 1.0  # Until two levels have shown how fast the gaps fall.
_AT_THE_SLOWEST = 3.0


class AdjointState(State):
    level: int = 0
    last_gaps: float | None = None
    """Their size on the level before."""
    drifts: Array | None = None
    """Among the draws of the price's first timeline: where the payoff lies, if it is rare."""
    branches: bool = False
    sets: SobolSets = SobolSets()
    """The rows are the derivatives, and then their gaps to the rougher ones."""

    def aimed_as(self, first: Step) -> "AdjointState":
        """The state started again, if the price has found something rare that it does not look for."""
        drifts = first.far_drifts
        branches = first.branch_centre is not None
        have, found = (0 if own is None else len(own) for own in (self.drifts, drifts))
        if (have, self.branches) == (found, branches):
            return self
        return self.but(drifts=drifts, branches=branches, sets=SobolSets())


class Derivatives(NamedTuple):
    """Each array has an entry for each direction."""

    values: Floats
    widths: Floats
    """Half of the interval."""
    bias_widths: Floats
    """What the bias alone would make that."""
    is_biased: Flags
    """Whether the gap is more than its noise."""
    gaps: float
    """The size of them all, less their noise."""


class _Pair(NamedTuple):
    fine: Directed
    rough: Directed
    coupling: Coupling | None
    """None where the two have the same time steps."""


class AdjointSampler:
    def __init__(self, bench: Bench, risk: Exposure, steps: SoftSteps) -> None:
        self._context = bench.context
        self._first = bench.timelines.problem(0)
        self._has_step_bias = bench.timelines.start.is_corrected
        self._confidence = bench.valuation.confidence
        self._risk = risk
        self._steps = steps
        self._pairs: dict[int, _Pair] = {}
        self.units = np.array([own.scale(risk.trade).unit for own in risk.factors])
        """A derivative times its unit is comparable with the price."""
        self._accuracies = np.hypot(ACCURACY, [own.accuracy(risk.trade) for own in risk.sensitivities])

    @cached_property
    def _moves(self) -> Moves:
        return Moves(self._risk)

    def _counts(self, level: int) -> Ints:
        """The rougher problem's steps between dates. Each level halves the longest, and leaves shorter ones."""
        first = self._first.timeline
        longest = float((np.diff(first.dates) / first.counts).max())
        return np.maximum(first.counts, first.in_steps(2**level, longest).counts)

    def _pair(self, level: int) -> _Pair:
        level *= self._has_step_bias
        if level not in self._pairs:
            first = self._first
            whole = Problem(first.trade, replace(first.timeline, counts=self._counts(level))) if level else first
            rough = Directed(whole, self._steps, self._moves)
            pair = _Pair(rough, rough, None)
            if self._has_step_bias:
                fine = Problem(first.trade, whole.timeline.refined(2))
                pair = _Pair(Directed(fine, self._steps, self._moves), rough, Coupling(fine, whole))
            self._pairs = {level: pair}
        return self._pairs[level]

    def _cost(self, state: AdjointState) -> float:
        """Operations for one sample. It builds no tables, since a level may be planned and never sampled."""
        first = self._first
        steps = self._counts(state.level * self._has_step_bias).sum() / first.steps
        fine, both = (2, 3) if self._has_step_bias else (1, 2)
        sweeps = Directed.cost(both * steps * first.cost + 2 * self._steps.form.program.cost)
        return float(
            DRAW_COST * fine * steps * first.dimension + drift_count(state.drifts) * (1 + state.branches) * sweeps
        )

    def next_step(self, state: AdjointState, room: float) -> tuple[int, float]:
        """The samples and the operations of the next step. The sets double, if that is quick; with no room it is 0."""
        sets = state.sets
        cost = self._cost(state)
        in_time = _LONGER_STEP * growth.step_operations(self._context.budget) / cost
        aligned = sets.points & -sets.points or _FIRST_POINTS
        points = min(growth.power_of_two(min(in_time, room) / sets.scrambles), aligned)
        samples = points * sets.scrambles
        return (samples, samples * cost) if samples <= room and sets.can_grow_by(points) else (0, 0.0)

    def step(self, state: AdjointState, samples: int) -> AdjointState:
        fine, rough, coupling = self._pair(state.level)
        scale = WIDER ** (-state.level / (2 if self._has_step_bias else 1))
        points = samples // state.sets.scrambles

        def of_scramble(scramble: int, _: int) -> Floats:
            sums = fine.sums(scale), rough.sums(WIDER * scale)
            for draws, weights in self._blocks(state, fine.problem, scramble, points):
                sums[0].add(draws, weights)
                sums[1].add(draws if coupling is None else coupling.coarse_draws(draws, None), weights)
            own, rougher = (each.along_directions() for each in sums)
            return np.concatenate([own + _AT_SECOND_ORDER * (own - rougher), own - rougher])[:, None]

        block = SobolSets(points=points, sums=self._context.threads.collect(state.sets.scrambles, 1, of_scramble))
        return state.but(sets=state.sets.merged(block))

    def _blocks(
        self, state: AdjointState, problem: Problem, scramble: int, points: int
    ) -> Iterator[tuple[Floats, Floats]]:
        """One scramble's next draws, with their weights."""
        key = self._context.streams.key("adjoints", state.level)
        mixture = (
            None if state.drifts is None else mixture_of(_carried(with_origin(state.drifts), self._first, problem))
        )
        branches = RareBranches.of(self._context, problem) if state.branches else None
        width = min(problem.width, points)
        for first in range(scramble * points, (scramble + 1) * points, width):
            draws = problem.bridge(sobol_gaussians(key, problem.dimension, state.sets.points, points, first, width))
            for moved, weights in [(draws, np.ones(width))] if mixture is None else mixture(draws):
                if branches is None:
                    yield moved, weights
                else:
                    yield from ((each, weights * shares) for each, shares in branches.both(moved))

    def found(self, state: AdjointState, on_a_path: float) -> Derivatives:
        """`on_a_path` is roughly what a path may pay that no set has drawn."""
        estimate = state.sets.estimate()
        values, gaps = np.split(estimate.means, 2)
        variances, gap_variances = np.split(estimate.variances, 2)
        size = math.sqrt(max(float((gaps**2 - gap_variances) @ self.units**2), 0.0))
        left = _AT_FIRST_ORDER
        if state.last_gaps is not None:
            fall = min(size / state.last_gaps, _AT_THE_SLOWEST / (1 + _AT_THE_SLOWEST))
            left = max(fall / (1 - fall), _AT_SECOND_ORDER)
        unseen = UNSEEN_DRAWS / state.sets.samples * on_a_path / self.units
        bias = np.hypot(left * gaps, self._accuracies * values)
        errors = np.sqrt(variances + unseen**2 + bias**2)
        quantiles = student_quantiles(variances, errors, np.split(estimate.freedoms, 2)[0], self._confidence)
        is_biased = (gaps**2 > _SURE**2 * gap_variances) & (left * np.abs(gaps) > self._accuracies * np.abs(values))
        return Derivatives(values, quantiles * errors, quantiles * bias, is_biased, size)

    def refined(self, state: AdjointState, found: Derivatives, goals: Floats) -> AdjointState | None:
        """The state on the next level, if a bias is in the way of these half-widths; None if there is no next one."""
        if not (found.is_biased & (found.widths > goals) & (found.bias_widths > _BIAS_SHARE * goals)).any():
            return state
        level = state.level + 1
        dimension = 2 * self._counts(level).sum() * self._first.model.stepping.factors
        if level > _MOST_LEVEL or (self._has_step_bias and dimension > limits.MAX_DIMENSION):
            return state if (found.bias_widths < goals).all() else None
        return state.but(level=level, last_gaps=found.gaps or None, sets=SobolSets())


def _carried(drifts: Floats, first: Problem, other: Problem) -> Floats:
    """The drifts (rows) among the first problem's draws, as the same drifts of the Brownian motions in the other."""
    times = first.timeline.times
    own = other.timeline.times
    rates = first.path_draws(drifts.T) / np.sqrt(np.diff(times))[:, None, None]
    within = np.searchsorted(times, (own[1:] + own[:-1]) / 2) - 1
    carried = np.zeros((other.dimension, len(drifts)))
    other.path_draws(carried)[:] = rates[within] * np.sqrt(np.diff(own))[:, None, None]
    return carried.T.copy()
