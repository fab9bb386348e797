"""What `simulation` samples with Sobol points: a smoothed, controlled, shifted and rotated form of the payoff."""

from functools import cached_property
from typing import Any, Literal

import numpy as np

from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling import rotations
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.drifts import drift_count, shifted
from stratprice.engines.simulation.sampling.outliers import Outliers
from stratprice.engines.simulation.sampling.rare.branches import RareBranches, through
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.engines.simulation.sampling.tails import Probe
from stratprice.engines.simulation.smoothing.base import Aim, Unsmoothed
from stratprice.engines.simulation.smoothing.choice import BY_NAME
from stratprice.kernels.compiler import Floats

# How much wider the leading coordinates are drawn, in all. More tames the tails better, and the weights vary more.
STRETCH = 0.45

_LARGEST_LOG_STRETCH = 50.0  # Of the wider draws' density ratio, so that its product with a drift's stays finite.
# Operations, in units of one Gaussian draw.
_SOBOL_COST = 1.1  # For each draw.
_SHIFT_COST = 0.3  # For each draw, under each drift.
_WEIGHT_COST = 5  # For each drift.


class Recipe(State):
    """All the choices that make the function to sample. It is saved, and `Prepared` builds the function from it."""

    smoothing: str = Unsmoothed.name
    line: Array = np.zeros(0)
    at_kink: bool = False
    controls: Array | None = None
    drifts: Array | None = None
    branches: bool = False
    """Whether the payoff's rare branches are sampled."""
    centre: float = 0.0
    """Taken from the value before it is weighted, so that drifts towards a rare part add no noise to the rest."""
    plain_drifts: Array | None = None
    """Where the unsmoothed payoff is rare: the drifts under which its own variance can be measured."""
    rotation: Literal["principal_component", "gradient"] = "principal_component"
    matrix: Array = np.ones((1, 1))
    """The rotation of the bridge's first coordinates."""
    stretches: Array = np.array([1 + STRETCH])
    """The standard deviations with which the leading coordinates are drawn."""

    @property
    def is_preintegrated(self) -> bool:
        return BY_NAME[self.smoothing].integrates_line

    @property
    def samples_its_line(self) -> bool:
        return BY_NAME[self.smoothing].samples_line

    @property
    def drift_count(self) -> int:
        """How many times each draw is evaluated."""
        return drift_count(self.drifts)

    def describe(self) -> dict[str, Any]:
        return {
            "sampler": "sobol",
            "smoothing": self.smoothing,
            "controls": "none" if self.controls is None else "forwards",
            "drifts": 0 if self.drifts is None else len(self.drifts),
            "rotation": self.rotation,
        } | ({"branches": "sampled"} if self.branches else {})


class Prepared:
    """A recipe applied to a problem."""

    def __init__(self, context: Context, problem: Problem, recipe: Recipe) -> None:
        self.problem = problem
        self.recipe = recipe
        aim = Aim(at_kink=recipe.at_kink, controls=recipe.controls)
        self.smoothing = BY_NAME[recipe.smoothing](problem, recipe.line, aim)
        self.branches = RareBranches.of(context, problem) if recipe.branches else None
        self.unshifted = through(self.branches, self.smoothing, recipe.centre)
        self.value = self.shifted(self.unshifted)
        self._ratios: tuple[Probe, Floats, Floats] | None = None

    def shifted(self, evaluate: Evaluator) -> Evaluator:
        """The function under the recipe's drifts. If `evaluate` gives several rows, the first is the value."""
        centre = self.recipe.centre
        drifts = self.recipe.drifts
        if not centre:
            return shifted(evaluate, drifts)

        def moved(values: Floats, amount: float) -> Floats:
            np.atleast_2d(values)[0] += amount
            return values

        centred = shifted(lambda draws: moved(evaluate(draws), -centre), drifts)
        return lambda draws: moved(centred(draws), centre)

    def outliers(self, probe: Probe, price: float) -> Outliers:
        """How the tails look under the drifts, the wider leading coordinates and the steered paths together."""
        if self._ratios is None or self._ratios[0] is not probe:
            steered = 0.0 if self.branches is None else probe.values(self.branches.ratios)
            self._ratios = probe, probe.ratios(self.recipe.drifts) + steered, self._density_ratios(probe) + steered
        _, drifted, ratios = self._ratios
        excess = probe.values(self.smoothing) - self.recipe.centre + (self.recipe.centre - price) * drifted
        return Outliers(excess / ratios, probe.masses * ratios)

    def _density_ratios(self, probe: Probe) -> Floats:
        recipe = self.recipe
        drifts = np.zeros((1, self.problem.dimension)) if recipe.drifts is None else recipe.drifts
        leading = self.rotation.columns[:, : len(recipe.stretches)].T
        stretches = recipe.stretches[:, None]
        points = leading @ probe.points
        ratios = np.zeros(len(probe.masses))
        for drift in drifts:
            log_ratios = (1 - stretches**-2) / 2 * (points - (leading @ drift)[:, None]) ** 2 - np.log(stretches)
            ratios += probe.ratios(drift) * np.exp(np.minimum(log_ratios.sum(axis=0), _LARGEST_LOG_STRETCH))
        return ratios / len(drifts)

    @cached_property
    def rotation(self) -> rotations.Rotation:
        return rotations.Rotation(self.problem, self.recipe.matrix)

    @cached_property
    def direction(self) -> Floats:
        """The direction that is smoothed over or, with none, the first that is sampled."""
        line = self.smoothing.direction()
        return line if line is not None and line.any() else self.rotation.columns[:, 0]

    @property
    def cost(self) -> float:
        """Operations for one sample of the price, with its draws."""
        dimension = self.problem.dimension
        value_cost = self.smoothing.cost
        if self.branches is not None:
            value_cost = 2 * (value_cost + self.branches.cost)
        if self.recipe.drifts is not None:
            value_cost = self.recipe.drift_count * (value_cost + _SHIFT_COST * dimension + _WEIGHT_COST)
        return _SOBOL_COST * dimension + self.rotation.cost + value_cost

    def weighted(self, evaluate: Evaluator) -> Evaluator:
        """A function of Sobol's coordinates: each row of `evaluate` times the point's weight, and then that weight.

        The leading coordinates are drawn from a wider Gaussian and weighted back. The weighted integrand then fades in
        the tails instead of growing there. A Sobol set has one point in each tail, and without this these points make
        nearly all of its error, and skew it so that intervals fail.
        """
        stretches = self.recipe.stretches[:, None]

        def evaluate_weighted(coordinates: Floats) -> Floats:
            leading = coordinates[: len(stretches)]
            weights = np.exp(np.log(stretches).sum() - ((stretches**2 - 1) / 2 * leading**2).sum(axis=0))
            leading *= stretches
            values = np.atleast_2d(evaluate(self.rotation(coordinates)))
            rows = np.empty((len(values) + 1, len(weights)))
            np.multiply(values, weights, out=rows[:-1])
            rows[-1] = weights
            return rows

        return evaluate_weighted
