"""The adjoints on Sobol sets of their own. Each set gives all the risk, and the sets' spread is the error.

Each draw is also swept on a rougher problem, with half the time steps and wider soft steps. The gap between the two
bounds the bias of both kinds. Where that is in the way, the sets start again on the next level.
"""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np

from stratprice.dynamics.table_slopes import ACCURACY
from stratprice.engines.simulation.adjoints.gradient import Directed, Moves
from stratprice.engines.simulation.methods.base import Step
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
from stratprice.engines.simulation.terms.outlook import BIAS_SHARE
from stratprice.engines.simulation.terms.term import Bench
from stratprice.engines.simulation.terms.total import student_quantiles
from stratprice.kernels.compiler import Flags, Floats
from stratprice.risk.exposure import Exposure

_FIRST_POINTS = 256  # In each scramble. Fewer would cost more to hand back through the tables than to sweep.
_LONGER_STEP = 4  # Times a usual step of growth, for the same reason.
_MOST_LEVEL = 4
_SURE = 4.0  # Standard errors at which a gap is taken as real. There may be thousands of rows, and each is a test.


class AdjointState(State):
    level: int = 0
    drifts: Array | None = None
    """Among the first timeline's draws: where the payoff lies, if it is rare."""
    branches: bool = False
    sets: SobolSets = SobolSets()
    """The rows are the derivatives, and then their gaps to the rougher ones."""

    def aimed_as(self, first: Step) -> "AdjointState":
        """The state started again, if the price has found something rare that it does not look for."""
        drifts = first.far_drifts
        branches = first.branch_centre is not None
        if np.shape(drifts) == np.shape(self.drifts) and branches == self.branches:
            return self
        return AdjointState(level=self.level, drifts=drifts, branches=branches)


class Derivatives(NamedTuple):
    """Each array has an entry for each direction."""

    values: Floats
    widths: Floats
    """Half of the interval."""
    noise: Floats
    bias: Floats
    is_biased: Flags
    """Whether the bias is more than the noise of its measure."""


class AdjointSampler:
    def __init__(self, bench: Bench, risk: Exposure, steps: SoftSteps) -> None:
        self._context = bench.context
        self._timelines = bench.timelines
        self._confidence = bench.valuation.confidence
        self._risk = risk
        self._steps = steps
        self._directed: dict[int, Directed] = {}
        self.units = np.array([own.scale(risk.trade).unit for own in risk.factors])
        """A derivative times its unit is comparable with the price."""

    @cached_property
    def _moves(self) -> Moves:
        return Moves(self._risk)

    def _timeline(self, level: int) -> int:
        """That of the rougher problem of this level. The other is that of the next."""
        timelines = self._timelines
        return min(level, timelines.most_corrections) if timelines.start.is_corrected else 0

    def _on(self, level: int) -> Directed:
        timeline = self._timeline(level)
        if timeline not in self._directed:
            self._directed[timeline] = Directed(self._timelines.problem(timeline), self._steps, self._moves)
        return self._directed[timeline]

    def cost(self, state: AdjointState) -> float:
        """Operations for one sample."""
        rough, fine = self._on(state.level), self._on(state.level + 1)
        copies = drift_count(state.drifts) * (1 + state.branches)
        return DRAW_COST * fine.problem.dimension + copies * (fine.cost + rough.cost)

    def next_points(self, state: AdjointState, room: float) -> int:
        """How many to add to each set: as many again, if that is quick enough. It is 0 where there is no room."""
        sets = state.sets
        in_time = _LONGER_STEP * growth.step_operations(self._context.budget) / self.cost(state)
        aligned = sets.points & -sets.points or _FIRST_POINTS
        points = min(growth.power_of_two(min(in_time, room) / sets.scrambles), aligned)
        return points if points * sets.scrambles <= room and sets.can_grow_by(points) else 0

    def step(self, state: AdjointState, points: int) -> AdjointState:
        """The state with so many more points in each scramble."""
        rough, fine = self._on(state.level), self._on(state.level + 1)
        coupling = None if rough is fine else Coupling(fine.problem, rough.problem)
        scale = WIDER**-state.level

        def of_scramble(scramble: int, _: int) -> Floats:
            sums = fine.sums(scale), rough.sums(WIDER * scale)
            for draws, weights in self._blocks(state, scramble, points):
                sums[0].add(draws, weights)
                sums[1].add(draws if coupling is None else coupling.coarse_draws(draws, None), weights)
            own, rougher = (each.along_directions() for each in sums)
            return np.concatenate([own, own - rougher])[:, None]

        block = SobolSets(points=points, sums=self._context.threads.collect(state.sets.scrambles, 1, of_scramble))
        return state.but(sets=state.sets.merged(block))

    def _blocks(self, state: AdjointState, scramble: int, points: int) -> Iterator[tuple[Floats, Floats]]:
        """One scramble's next draws, with their weights."""
        problem = self._on(state.level + 1).problem
        key = self._context.streams.key("adjoints", state.level)
        timeline = self._timeline(state.level + 1)
        drifts = None if state.drifts is None else self._timelines.on_level(with_origin(state.drifts), timeline)
        branches = RareBranches.of(self._context, problem) if state.branches else None
        width = min(problem.width, points)
        for first in range(scramble * points, (scramble + 1) * points, width):
            draws = problem.bridge(sobol_gaussians(key, problem.dimension, state.sets.points, points, first, width))
            for moved, weights in [(draws, np.ones(width))] if drifts is None else mixture_of(drifts)(draws):
                for each, share in [(moved, 1.0)] if branches is None else branches.both(moved):
                    yield each, weights * share

    def found(self, state: AdjointState, on_a_path: float) -> Derivatives:
        """`on_a_path` is roughly what a path may pay that no set has drawn."""
        estimate = state.sets.estimate()
        values, gaps = np.split(estimate.means, 2)
        variances, gap_variances = np.split(estimate.variances, 2)
        unseen = UNSEEN_DRAWS / state.sets.samples * on_a_path / self.units
        noise = np.sqrt(variances + unseen**2)
        of_fits = [own.accuracy(self._risk.trade) for own in self._risk.sensitivities]
        bias = np.hypot(gaps, np.hypot(ACCURACY, of_fits) * values)
        errors = np.hypot(noise, bias)
        quantiles = student_quantiles(variances, errors, np.split(estimate.freedoms, 2)[0], self._confidence)
        return Derivatives(values, quantiles * errors, noise, bias, gaps**2 > _SURE**2 * gap_variances)

    def refined(self, state: AdjointState, found: Derivatives, goals: Floats) -> AdjointState | None:
        """The state on the next level, if a bias is in the way of these half-widths; None if there is no next one."""
        share = found.bias / np.hypot(found.noise, found.bias)
        if not (found.is_biased & (found.widths > goals) & (share * found.widths > BIAS_SHARE * goals)).any():
            return state
        return state.but(level=state.level + 1, sets=SobolSets()) if state.level < _MOST_LEVEL else None
