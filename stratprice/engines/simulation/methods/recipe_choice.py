"""How `simulation` chooses each part of a recipe: its smoothing, its controls or drifts, and its rotation."""

import math

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.contracts.payoffs.offers import Branching, Preintegrable
from stratprice.engines.simulation.methods.recipes import STRETCH, Prepared, Recipe
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling import rotations
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.drifts import across, distinct
from stratprice.engines.simulation.sampling.large_deviation import climb, find_modes
from stratprice.engines.simulation.sampling.modes import defensive_mixture
from stratprice.engines.simulation.sampling.rare.branches import RareBranches
from stratprice.engines.simulation.sampling.sample_average import effective_size
from stratprice.engines.simulation.sampling.sobol import sobol_gaussians
from stratprice.engines.simulation.sampling.tails import Probe
from stratprice.engines.simulation.smoothing.base import Aim, Unsmoothed
from stratprice.engines.simulation.smoothing.choice import smoothest
from stratprice.engines.simulation.smoothing.preintegration import Preintegration
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY

_PILOT = 128  # Samples: few enough for a job of milliseconds, and enough to tell whether the payoff is rare.
_LEAST_PILOT = 16
_RARE = 0.08  # The pilot's effective share of paying samples below which a drift is sought.
_FEW_PAYING = 4  # Of its unsmoothed samples. With fewer, the payoff's own variance can be measured only under drifts.
_FEW_MODES = 4  # With more, it costs too much to climb again from each after smoothing.
_CLIMB_EVALUATIONS = 15  # Few will do, since that climb starts near its peak.
_PEAKS_APART = 1.0  # Standard deviations, within which two climbs have found the same peak.
_MENDED = 0.02  # Of the error from what goes unseen: a repair that leaves less is as good as any.
_WORTH = 4.0  # Times their cost, which rare branches must gain: paths that are sent at random lose Sobol's evenness.
_HALVED = 0.5  # Of that error: rare branches that leave less are sampled before any drift is tried.
_STRETCHED = 4  # The leading coordinates that share the stretch.
_FIXED_AMONG_JUMPS = 12  # Coordinates. Where jumps make the variance, to rotate more gains nothing, and costs a fifth.
# Points at which the gradient is taken for a rotation. Each costs a path for each rotated coordinate.
_FIRST_GRADIENTS = 16
_FEWEST_GRADIENTS = 4
# The difference for those, in standard deviations. A wide one also feels the kinks that a payoff has left.
_NARROW_DIFFERENCE = 1e-3
_WIDE_DIFFERENCE = 0.1
# The gradients that the path's own components count for in a rotation. At a barrier with no closed form, each gradient
# points at one path's date of the hit, so a few of them say little.
_PRIOR_POINTS = 0.01
_PRIOR_POINTS_AT_A_BARRIER = 16.0


def smoothest_recipe(problem: Problem, trigger_share: float = 0.0, at_kink: bool = False) -> Recipe:
    smoothing = smoothest(problem, Aim(trigger_share, at_kink))
    return Recipe(smoothing=smoothing.name, line=smoothing.line, at_kink=at_kink)


def piloted(context: Context, problem: Problem, recipe: Recipe) -> Recipe:
    """The recipe after a small pilot: aimed at what is rare if that matters, and else with any controls."""
    prepared = Prepared(context, problem, recipe)
    count = context.budget.grant(_PILOT, _LEAST_PILOT, problem.dimension + prepared.smoothing.cost)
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
    if (branches := RareBranches.of(context, problem)) is not None:
        branched = recipe.but(branches=True, centre=float(np.median(plain)))
        dearer = Prepared(context, problem, branched).cost / prepared.cost
        # Jumps need not lead to where a payoff pays, as its own branches do.
        is_unseen = rare and not plain.any() and isinstance(problem.payoff, Branching)
        if is_unseen or branches.gain(problem.value, branched.centre, draws) > _WORTH * dearer:
            return branched
    if rare or np.count_nonzero(plain) < _FEW_PAYING:
        modes = find_modes(context, problem)
        recipe = recipe.but(plain_drifts=defensive_mixture(problem, modes))
        if rare:
            return recipe.but(drifts=defensive_mixture(problem, _peaks_after_smoothing(context, prepared, modes)))
    return recipe.but(controls=controls)


def _peaks_after_smoothing(context: Context, prepared: Prepared, modes: Floats) -> Floats:
    """Smoothing has already dealt with one direction, so its own peaks lie elsewhere."""
    if (line := prepared.smoothing.direction()) is None:
        return modes
    if len(modes) > _FEW_MODES:  # A drift along a line that is integrated would only add noise.
        return distinct(across(modes, line), _PEAKS_APART) if prepared.smoothing.integrates_line else modes

    def log_value(draws: Floats) -> Floats:
        return np.log(np.abs(prepared.value(draws)))

    peaks = [climb(context, prepared.problem, log_value, mode, _CLIMB_EVALUATIONS) for mode in modes]
    return distinct(np.array(peaks), _PEAKS_APART)


def towards_rare_parts(
    context: Context, prepared: Prepared, probe: Probe, price: float, samples: float
) -> Recipe | None:
    """A recipe aimed at what so many samples would seldom see; None if the probe knows of none that pays its way."""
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
    now = unseen(recipe)
    best = min([branched.but(drifts=None), branched], key=lambda rival: max(unseen(rival), _MENDED * now))
    return best if unseen(best) < now * (_HALVED if drifted else 1) else next(iter(drifted), None)


def rotated(context: Context, problem: Problem, recipe: Recipe, points: int) -> Recipe:
    """The recipe, rotated by the gradient at this many points.

    With no points, or too few to spare, it is rotated by the path's principal components.
    """
    if problem.dimension == 1:
        return recipe
    prepared = Prepared(context, problem, recipe.but(branches=False))
    importance = rotations.path_importance(problem)
    size = len(importance)
    points = context.budget.grant(points, _FEWEST_GRADIENTS, size * prepared.cost) if points else 0
    if points:
        is_smooth = recipe.is_preintegrated and not traits.has_triggers(problem.payoff)
        step = _NARROW_DIFFERENCE if is_smooth else _WIDE_DIFFERENCE
        gradients = rotations.gradient_importance(context, problem, prepared.value, points, step)
        hit_by_sample = traits.has_triggers(problem.payoff) and recipe.samples_its_line
        prior_points = _PRIOR_POINTS_AT_A_BARRIER if hit_by_sample else _PRIOR_POINTS
        importance = np.nan_to_num(gradients) + prior_points / points * importance
    integrated = prepared.smoothing.direction() if prepared.smoothing.integrates_line and not points else None
    matrix = rotations.eigenbasis(problem, importance, last=integrated)
    # A gradient's second moment is a variance already; a Hessian's eigenvalues must be squared to give one.
    variances = np.einsum("ij,ij->j", matrix, importance @ matrix) ** (1 if points else 2)
    variances[-1] *= integrated is None
    stretches = 1 + STRETCH * variances[:_STRETCHED] / (variances.sum() + TINY)
    if problem.payoff.jumps and recipe.smoothing == Unsmoothed.name and problem.dimension > size:
        matrix = matrix[:, :_FIXED_AMONG_JUMPS]
    return recipe.but(matrix=matrix, stretches=stretches, rotation="gradient" if points else "principal_component")


def relative_cost(context: Context, problem: Problem, recipe: Recipe) -> float:
    """The cost of a sample, over that of an unsmoothed one."""
    return Prepared(context, problem, recipe).cost / Prepared(context, problem, Recipe()).cost


def first_recipe(context: Context, problem: Problem) -> Recipe:
    """The recipe that a run starts with. Finding it is cheap enough for a job of a few milliseconds."""
    recipe = piloted(context, problem, smoothest_recipe(problem))
    gain = problem.payoff.line_gain if isinstance(problem.payoff, Preintegrable) else math.inf
    rarely_pays = recipe.plain_drifts is not None  # A line then gains much more, as it reaches where the payoff is.
    if gain < math.inf and not rarely_pays and gain < relative_cost(context, problem, recipe):
        recipe = piloted(context, problem, Recipe())
    is_quadratic = problem.model.is_lognormal and recipe.is_preintegrated and not traits.has_triggers(problem.payoff)
    return rotated(context, problem, recipe, 0 if is_quadratic else _FIRST_GRADIENTS)
