"""What `simulation` samples with Sobol points: a smoothed, controlled, shifted and rotated form of the payoff."""

import math
from functools import cached_property
from typing import Any, Literal

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.contracts.payoffs.offers import Preintegrable
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling import rotations
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.drifts import distinct, shifted
from stratprice.engines.simulation.sampling.large_deviation import climb, find_modes
from stratprice.engines.simulation.sampling.modes import defensive_mixture
from stratprice.engines.simulation.sampling.rare_branches import RareBranches, through
from stratprice.engines.simulation.sampling.sobol import sobol_gaussians, sobol_values
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.engines.simulation.sampling.tails import Outliers, Probe
from stratprice.engines.simulation.sampling.tilts import effective_size
from stratprice.engines.simulation.smoothing.base import Aim, Unsmoothed
from stratprice.engines.simulation.smoothing.choice import BY_NAME, smoothest
from stratprice.engines.simulation.smoothing.preintegration import Preintegration
from stratprice.kernels.compiler import Floats

_PROBE = 128
_MENDED = 0.02  # Of the error from what goes unseen: a repair that leaves less is as good as any.
_FEW_MODES, _FEW_PAYING = 4, 4
_STRETCH, _STRETCHED = 0.45, 4  # How much wider the leading coordinates are drawn, in all, and how many share that.
_RARE = 0.08  # The probe's effective share of paying samples below which a drift is sought.
# The gradients that the path's own components count for in a rotation. At a barrier with no closed form, each gradient
# points at one path's date of the hit, so a few of them say little.
_PRIOR_POINTS, _PRIOR_POINTS_AT_A_BARRIER = 0.01, 16.0


class Recipe(State):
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
    stretches: Array = np.array([1 + _STRETCH])

    @property
    def drift_count(self) -> int:
        """Times that each draw is evaluated."""
        return 1 if self.drifts is None else len(self.drifts)

    def describe(self) -> dict[str, Any]:
        return {
            "sampler": "sobol",
            "smoothing": self.smoothing,
            "controls": "none" if self.controls is None else "forwards",
            "drifts": 0 if self.drifts is None else len(self.drifts),
            "rotation": self.rotation,
        } | ({"branches": "sampled"} if self.branches else {})


def smoothest_recipe(problem: Problem, trigger_share: float = 0.0, at_kink: bool = False) -> Recipe:
    smoothing = smoothest(problem, Aim(trigger_share, at_kink))
    return Recipe(smoothing=smoothing.name, line=smoothing.line, at_kink=at_kink)


class Prepared:
    """A recipe applied to a problem."""

    def __init__(self, context: Context, problem: Problem, recipe: Recipe) -> None:
        self.problem, self.recipe = problem, recipe
        aim = Aim(at_kink=recipe.at_kink, controls=recipe.controls)
        self.smoothing = BY_NAME[recipe.smoothing](problem, recipe.line, aim)
        self.branches = RareBranches.of(context, problem) if recipe.branches else None
        self.unshifted = through(self.branches, self.smoothing, recipe.centre)
        self.value = self.shifted(self.unshifted)
        self._ratios: tuple[Probe, Floats, Floats] | None = None

    def shifted(self, evaluate: Evaluator) -> Evaluator:
        """Under the recipe's drifts. If `evaluate` gives several rows, the first is the value."""
        centre, drifts = self.recipe.centre, self.recipe.drifts
        if not centre:
            return shifted(evaluate, drifts)

        def moved(values: Floats, amount: float) -> Floats:
            np.atleast_2d(values)[0] += amount
            return values

        centred = shifted(lambda draws: moved(evaluate(draws), -centre), drifts)
        return lambda draws: moved(centred(draws), centre)

    def outliers(self, probe: Probe, price: float) -> Outliers:
        """Under the drifts and the wider leading coordinates together."""
        if self._ratios is None or self._ratios[0] is not probe:
            self._ratios = probe, probe.ratios(self.recipe.drifts), self._density_ratios(probe)
        _, drifted, ratios = self._ratios
        excess = probe.values(self.unshifted) - self.recipe.centre + (self.recipe.centre - price) * drifted
        return Outliers(excess / ratios, probe.masses * ratios)

    def _density_ratios(self, probe: Probe) -> Floats:
        recipe = self.recipe
        drifts = np.zeros((1, self.problem.dimension)) if recipe.drifts is None else recipe.drifts
        leading, stretches = self.rotation.columns[:, : len(recipe.stretches)].T, recipe.stretches[:, None]
        points, ratios = leading @ probe.points, np.zeros(len(probe.masses))
        for drift in drifts:
            log_ratios = (1 - stretches**-2) / 2 * (points - (leading @ drift)[:, None]) ** 2 - np.log(stretches)
            ratios += probe.ratios(drift) * np.exp(np.minimum(log_ratios.sum(axis=0), 50.0))
        return ratios / len(drifts)

    @cached_property
    def rotation(self) -> rotations.Rotation:
        return rotations.Rotation(self.problem, self.recipe.matrix)

    @cached_property
    def direction(self) -> Floats:
        """The one that is smoothed over or, with none, the first that is sampled."""
        line = self.smoothing.direction()
        return line if line is not None and line.any() else self.rotation.columns[:, 0]

    @property
    def cost(self) -> float:
        problem, drifts = self.problem, self.recipe.drifts
        each = self.smoothing.cost
        each = each if self.branches is None else 2 * (each + self.branches.cost)
        each = each if drifts is None else len(drifts) * (each + 0.3 * problem.dimension + 5)
        return 1.1 * problem.dimension + self.rotation.cost + each

    def weighted_sums(
        self, context: Context, key: int, evaluate: Evaluator, scrambles: int, size: int, offset: int = 0
    ) -> Floats:
        """(rows + 1, scrambles): the sums of each row of `evaluate` times the points' weights, then of the weights.

        The leading coordinates are drawn from a wider Gaussian and weighted back. The weighted integrand then fades in
        the tails instead of growing there. A Sobol set has one point in each tail, and without this these points make
        nearly all of its error, and skew it so that intervals fail.
        """
        stretches = self.recipe.stretches[:, None]

        def weighted(coordinates: Floats) -> Floats:
            leading = coordinates[: len(stretches)]
            weights = np.exp(np.log(stretches).sum() - ((stretches**2 - 1) / 2 * leading**2).sum(axis=0))
            leading *= stretches
            values = np.atleast_2d(evaluate(self.rotation(coordinates)))
            rows = np.empty((len(values) + 1, len(weights)))
            np.multiply(values, weights, out=rows[:-1])
            rows[-1] = weights
            return rows

        return np.asarray(sobol_values(context, key, self.problem, weighted, scrambles, size, offset).sum(axis=2))


def set_means(sums: Floats) -> Floats:
    """(rows, scrambles), from weighted sums. The weights' own error cancels, as it does in the ratio of the totals."""
    centres = sums[:-1].sum(axis=1, keepdims=True) / sums[-1].sum()
    return np.asarray(centres + (sums[:-1] - centres * sums[-1]) / sums[-1].mean())


def probed(context: Context, problem: Problem, recipe: Recipe) -> Recipe:
    """After a small probe: with drifts if the payoff is rare, and otherwise with controls where it can have them."""
    prepared = Prepared(context, problem, recipe)
    count = context.budget.grant(_PROBE, 16, problem.dimension + prepared.smoothing.cost)
    if not count or traits.uses_parity(problem.payoff):
        return recipe
    draws = problem.bridge(sobol_gaussians(context.streams.key("probe"), problem.dimension, 0, count, 0, count))
    plain = problem.value(draws)
    smoothing = prepared.smoothing
    controls = None
    if isinstance(smoothing, Preintegration) and smoothing.has_controls:
        values, controls = smoothing.with_controls(draws)
    else:
        values = prepared.value(draws)
    rare = effective_size(np.log(np.abs(values))) < _RARE * count
    if rare and not plain.any() and RareBranches.of(context, problem) is not None:
        return recipe.but(branches=True)
    if rare or np.count_nonzero(plain) < _FEW_PAYING:
        modes = find_modes(context, problem)
        recipe = recipe.but(plain_drifts=defensive_mixture(problem, modes))
        if rare:
            return recipe.but(drifts=defensive_mixture(problem, _peaks_after_smoothing(context, prepared, modes)))
    return recipe.but(controls=controls)


def _peaks_after_smoothing(context: Context, prepared: Prepared, modes: Floats) -> Floats:
    """Smoothing has already dealt with one direction, so its own peaks lie elsewhere."""
    if prepared.smoothing.direction() is None or len(modes) > _FEW_MODES:
        return modes

    def log_value(draws: Floats) -> Floats:
        return np.log(np.abs(prepared.value(draws)))

    return distinct(np.array([climb(context, prepared.problem, log_value, mode, 15) for mode in modes]), 1.0)


def towards_rare_parts(
    context: Context, prepared: Prepared, probe: Probe, price: float, samples: float
) -> Recipe | None:
    """Aimed at what so many samples would seldom see; None if the probe knows of nothing that pays its way."""
    recipe = prepared.recipe
    centre = price if recipe.drifts is None and not recipe.branches else recipe.centre
    ratios = probe.ratios(recipe.drifts)
    outliers = probe.outliers(probe.values(prepared.unshifted) - centre, ratios, price - centre)
    drifts = probe.more_drifts(outliers.excesses(samples) * ratios, recipe.drifts)
    drifted = [] if drifts is None else [recipe.but(drifts=drifts, centre=centre)]
    if probe.branches is None or recipe.branches:
        return next(iter(drifted), None)

    def unseen(own: Recipe) -> float:
        return Prepared(context, prepared.problem, own).outliers(probe, price).unseen(samples)

    # Drifts come last: they are the probe's own centres, so it flatters them.
    branched = recipe.but(branches=True, centre=centre)
    rivals, now = [branched.but(drifts=None), branched, *drifted], unseen(recipe)
    best = min(rivals, key=lambda rival: max(unseen(rival), _MENDED * now))
    return best if unseen(best) < now or drifted else None


def rotated(context: Context, problem: Problem, recipe: Recipe, points: int) -> Recipe:
    """By the gradient at this many points; with none, or too few to spare, by the path's principal components."""
    if problem.dimension == 1:
        return recipe
    prepared, importance = Prepared(context, problem, recipe.but(branches=False)), rotations.path_importance(problem)
    size = len(importance)
    points = context.budget.grant(points, 4, size * prepared.cost) if points else 0
    if points:
        # A wide difference also feels the kinks that a payoff has left.
        step = 1e-3 if recipe.smoothing == "conditional" and not traits.has_triggers(problem.payoff) else 0.1
        gradients = rotations.gradient_importance(context, problem, prepared.value, points, step)
        hit_by_sample = traits.has_triggers(problem.payoff) and recipe.smoothing in ("split", "none")
        prior_points = _PRIOR_POINTS_AT_A_BARRIER if hit_by_sample else _PRIOR_POINTS
        importance = np.nan_to_num(gradients) + prior_points / points * importance
    integrated = prepared.smoothing.direction() if prepared.smoothing.integrates_line and not points else None
    matrix = rotations.eigenbasis(problem, importance, last=integrated)
    # A gradient's second moment is a variance already; a Hessian's eigenvalues must be squared to give one.
    variances = np.einsum("ij,ij->j", matrix, importance @ matrix) ** (1 if points else 2)
    variances[-1] *= integrated is None
    stretches = 1 + _STRETCH * variances[:_STRETCHED] / (variances.sum() + 1e-300)
    return recipe.but(matrix=matrix, stretches=stretches, rotation="gradient" if points else "principal_component")


def relative_cost(context: Context, problem: Problem, recipe: Recipe) -> float:
    """Of a sample, over that of an unsmoothed one."""
    return Prepared(context, problem, recipe).cost / Prepared(context, problem, Recipe()).cost


def first_recipe(context: Context, problem: Problem) -> Recipe:
    """Cheap enough for a job of a few milliseconds."""
    recipe, gain = (
        probed(context, problem, smoothest_recipe(problem)),
        problem.payoff.line_gain if isinstance(problem.payoff, Preintegrable) else math.inf,
    )
    rarely_pays = recipe.plain_drifts is not None  # A line then gains much more, as it reaches where the payoff is.
    if gain < math.inf and not rarely_pays and gain < relative_cost(context, problem, recipe):
        recipe = probed(context, problem, Recipe())
    quadratic = (
        problem.model.is_lognormal and recipe.smoothing == "conditional" and not traits.has_triggers(problem.payoff)
    )
    return rotated(context, problem, recipe, 0 if quadratic else 16)
