"""The drift ν* that maximises log payoff(z) − |z|² / 2 (Glasserman, Heidelberger and Shahabuddin, 1999)."""

from typing import NamedTuple

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.
from scipy import special

from stratprice.contracts.payoffs import traits
from stratprice.contracts.payoffs.offers import Struck
from stratprice.dynamics.paths import Paths
from stratprice.engines.simulation.problems import calculus
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.drifts import distinct
from stratprice.engines.simulation.sampling.far_points import FARTHEST, far_points
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.elementary import TINY

LONGEST_DRIFT = 38.0  # Standard deviations. Beyond it the likelihood ratio underflows.

# A climb. A drift need not be exact, so these give up precision for time.
_WHOLE_SPACE = 128  # Up to this dimension it may go anywhere.
_COARSE_SPACE = 64  # Beyond it, only along so many of the bridge's coordinates.
_EVALUATIONS = 40  # Of the value and its gradient.
_CLIMB_COST = 100  # About the paths that finding a peak takes, for each coordinate.
_NO_PAYOFF = 1e12  # The loss where nothing pays: far above any other, and finite, as the optimiser needs.
_SOFTNESS = (0.5, 0.02)  # In standard deviations. A soft edge has a slope everywhere, so any start finds the payoff.
_WIDE_DIFFERENCE = 0.5  # Standard deviations: it also sees a margin that is flat at the point itself.
_BLEND = 0.1  # Of the assets' mean deviation. A narrower blend is nearly a kink, and a wider one moves the peak.
_FAR_BELOW = -30  # Below it, log softplus(x) is x to rounding.
_FURTHER_OUT = (1.0, 1.02, 1.1)  # Times a peak. One on an edge may have stopped just short of it.

# The search from each of the payoff's own starts.
_START_DISTANCE = 4  # Standard deviations: far enough out to be nearer that mode than the others.
# The least and greatest multiples of a start to try in place of a climb, and how many.
_ALONG_A_START = (0.25, 3.0, 32)
_SEARCH_OPERATIONS = 5e8  # About a second, for all climbs.
_SEARCHES_IN_A_RUN = 10  # Nor do they take more than one in so many of the run's operations.
_FEW_ASSETS = 8  # Those of a larger basket mostly pay together. The probe of the tails finds one that does not.
_CLEARLY_HIGHER = 1.0  # In log height. A point nearer the origin may seem a little higher than the peak.
_NEGLIGIBLE_MODE = 9.0  # In log height: about a ten-thousandth of the highest.
_MODES_APART = 1.0  # Standard deviations, within which two climbs have found the same peak.
_MOST_MODES = 64  # Each is one more evaluation of every sample.

# The ridge of peaks that a barrier has, one for each date of the hit.
_RIDGE_APART = 2.5  # Standard deviations. Drifts that are further apart seldom draw the dates between theirs.
_LOW_ON_A_RIDGE = 4.0  # In log height: between two peaks under a fiftieth of the highest, none is sought.
_MOST_ON_A_RIDGE = 24

# The search along rays, for a payoff with no margins. More rays and points find more, at a cost in set-up.
_RAYS = 128
_STEEPEST_RAYS = 12  # Of those, each way.
_RAY_POINTS = 14  # They are then half a standard deviation apart.
_MOST_RAY_MODES = 4
# Neighbouring rays meet the same peak's flanks, so another must be further off, and nearly as high, to count.
_RAYS_APART = 2.5
_NEGLIGIBLE_RAY = 3.0


def _struck(problem: Problem) -> Struck:
    assert isinstance(problem.payoff, Struck)
    return problem.payoff


def _basis(problem: Problem) -> Floats:
    """A drift need not be exact, and its search takes many gradients: in a large space it keeps to the coarse part."""
    size = _WHOLE_SPACE if problem.dimension <= _WHOLE_SPACE else _COARSE_SPACE
    return problem.bridge.search_basis[:, : max(size, problem.model.stepping.factors)]


def climb(
    context: Context, problem: Problem, log_value: Evaluator, start: Floats, evaluations: int = _EVALUATIONS
) -> Floats:
    """A local maximum of log_value(z) − |z|² / 2."""
    basis = _basis(problem)

    def loss(point: Floats) -> tuple[float, Floats]:
        context.threads.check()
        value, slope = calculus.derivatives(log_value, basis @ point, basis)
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            return _NO_PAYOFF, point
        return float(point @ point / 2 - value), point - slope

    bounds = scipy.optimize.Bounds(-LONGEST_DRIFT, LONGEST_DRIFT)
    found = scipy.optimize.minimize(
        loss, start @ basis, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": evaluations}
    )
    return np.asarray(basis @ found.x)


def _softened(problem: Problem, margins_of: Evaluator, scales: Floats, softness: float) -> Evaluator:
    """The logarithm of a payoff whose kink is a softplus, and whose jumps are logistic functions of their margins.

    Row 0 of the margins is the strike's. `scales` are the lengths of their gradients.
    """
    payoff = _struck(problem)

    def log_value(draws: Floats) -> Floats:
        unscaled = margins_of(draws)
        margins = unscaled / (softness * scales[:, None])
        terms = special.log_expit(margins)
        if not payoff.jumps_at_strike:
            softplus = np.logaddexp(0.0, np.maximum(margins[0], _FAR_BELOW))
            terms[0] = np.where(margins[0] < _FAR_BELOW, margins[0], np.log(softplus))
        else:
            terms[0] += np.log(payoff.jump_size(unscaled[0]) + TINY)
        return np.asarray(terms.sum(axis=0))

    return log_value


def _peak(context: Context, problem: Problem, start: Floats, trigger_rows: Ints | None = None) -> Floats:
    """Where every asset of a ranked basket must pass the strike, a climb may stall as the lead changes hands."""
    payoff = _struck(problem)

    def margins(paths: Paths, extras: Floats) -> Floats:
        return payoff.margins(paths, extras, trigger_rows)

    def blended_margins(paths: Paths, extras: Floats) -> Floats:
        blended = problem.trade.underlying.blended(paths, _BLEND * problem.trade.deviations.mean() + TINY)
        return np.vstack([payoff.moneyness(blended, extras), margins(paths, extras)[1:]])

    point = _climbed(context, problem, problem.on_draws(margins), start)
    if not payoff.ranked or problem.moneyness(point[:, None] * _FURTHER_OUT).max() > 0:
        return point
    return _climbed(context, problem, problem.on_draws(blended_margins), point)


def _climbed(context: Context, problem: Problem, margins: Evaluator, start: Floats) -> Floats:
    point = start
    for softness in _SOFTNESS:
        _, gradients = calculus.derivatives(margins, point, _basis(problem), _WIDE_DIFFERENCE)
        scales = np.linalg.norm(gradients, axis=1)
        log_value = _softened(problem, margins, np.where(scales > 0, scales, 1.0), softness)
        point = climb(context, problem, log_value, point)
    return point


def _height(problem: Problem, point: Floats) -> float:
    """log |payoff| − |z|² / 2, with the greatest payoff at the point or a little further out."""
    values = problem.value(point[:, None] * np.array(_FURTHER_OUT))
    return float(np.log(np.abs(values).max()) - point @ point / 2)


def _best_on_ray(context: Context, problem: Problem, start: Floats) -> Floats:
    """A cheap stand-in for a climb."""
    context.threads.check()
    points = start[:, None] * np.linspace(*_ALONG_A_START)
    heights = np.log(np.abs(problem.value(points))) - np.sum(points**2, axis=0) / 2
    return np.asarray(points[:, heights.argmax()])


def _starts(problem: Problem) -> list[tuple[Floats, Ints | None]]:
    """A point near each mode, with the dates to which it holds the triggers."""
    if not (starts := _struck(problem).mode_starts()):
        return []
    basis = _basis(problem)
    jacobian = problem.jacobian(basis)
    directions = [(calculus.unit(basis @ (moves[1:].ravel() @ jacobian)), rows) for moves, rows in starts]
    return [(_START_DISTANCE * direction, rows) for direction, rows in directions if direction is not None]


def nearest_peak(context: Context, problem: Problem) -> Floats:
    """The peak of the payoff with soft edges, so there is one even where no path pays."""
    if not isinstance(problem.payoff, Struck):
        return np.asarray(find_modes(context, problem)[0])
    return context.memo.of(problem, "peak", lambda: _peak(context, problem, problem.typical_draws))


def find_modes(context: Context, problem: Problem) -> Floats:
    """(modes, dimension): the separate peaks that matter, the highest first. The origin, if none pays."""
    search = _search if isinstance(problem.payoff, Struck) else _search_rays
    return context.memo.of(problem, "modes", lambda: search(context, problem))


def _steepest_rays(problem: Problem) -> Floats:
    """The rays that move some of the prices that it reads the most, either way. Mean reversion makes them lean late."""
    rows = np.setdiff1d(problem.payoff.rows, 0)
    assets = problem.model.market.asset_count
    states = (assets * (rows[:, None] - 1) + np.arange(assets)).ravel()[::-1]
    rays = problem.coarse_basis @ problem.coarse_jacobian[states[:: len(states) // _STEEPEST_RAYS + 1]].T
    return np.hstack([rays, -rays])


def _search_rays(context: Context, problem: Problem) -> Floats:
    """With no margins to climb, the value itself is tried along many rays."""
    steepest = _steepest_rays(problem)
    rays = np.hstack([steepest, far_points(problem, context.streams.key("rays"), _RAYS - steepest.shape[1], FARTHEST)])
    rays /= np.linalg.norm(rays, axis=0) + TINY
    radii = np.linspace(0.0, FARTHEST, _RAY_POINTS)

    def heights_at(radius: float) -> Floats:
        values = context.threads.at_points(problem.value, radius * rays, problem.width)
        return np.asarray(np.nan_to_num(np.log(np.abs(values)), nan=-np.inf, neginf=-np.inf) - radius**2 / 2)

    heights = np.array([heights_at(radius) for radius in radii])
    points = rays * radii[heights.argmax(axis=0)]
    tops = heights.max(axis=0)
    high = [points[:, ray] for ray in np.argsort(-tops) if tops[ray] > tops.max() - _NEGLIGIBLE_RAY]
    return distinct(np.array(high or [np.zeros(problem.dimension)]), _RAYS_APART)[:_MOST_RAY_MODES]


class _Hit(NamedTuple):
    """The peak among the paths that meet a trigger on one date."""

    row: int
    point: Floats
    height: float


def _along_the_ridge(context: Context, problem: Problem, known: list[_Hit], most: int) -> list[Floats]:
    """Peaks on the dates between high ones that lie far apart, as those of a knock-in that must come back do."""
    hits = list(known)
    halved: set[tuple[int, int]] = set()
    while len(hits) - len(known) < most and (gaps := _gaps(problem, hits, halved)):
        first, second, row = max(gaps, key=lambda gap: max(hits[gap[0]].height, hits[gap[1]].height))
        halved.add((first, second))
        point = _peak(context, problem, (hits[first].point + hits[second].point) / 2, np.array([row]))
        hits.append(_Hit(row, point, _height(problem, point)))
    return [hit.point for hit in hits[len(known) :]]


def _gaps(problem: Problem, hits: list[_Hit], halved: set[tuple[int, int]]) -> list[tuple[int, int, int]]:
    """The places of two neighbours that are too far apart, and a date of the triggers half-way between them."""
    dates = traits.trigger_rows(problem.payoff)
    lowest = max((hit.height for hit in hits), default=0.0) - _LOW_ON_A_RIDGE
    gaps = []
    for first, hit in enumerate(hits):
        later = {k: np.linalg.norm(own.point - hit.point) for k, own in enumerate(hits) if own.row > hit.row}
        if not later:
            continue
        second = min(later, key=later.__getitem__)
        between = dates[(hit.row < dates) & (dates < hits[second].row)]
        is_high = max(hit.height, hits[second].height) > lowest
        if is_high and later[second] > _RIDGE_APART and len(between) and (first, second) not in halved:
            gaps.append((first, second, int(between[len(between) // 2])))
    return gaps


def _search(context: Context, problem: Problem) -> Floats:
    """A climb from each of the payoff's starts, for as long as they can be afforded."""
    origin = np.zeros(problem.dimension)
    one_climb = _CLIMB_COST * _basis(problem).shape[1] * (problem.cost + problem.dimension)
    climbs = int(min(_SEARCH_OPERATIONS, context.budget.operations / _SEARCHES_IN_A_RUN) / one_climb)
    points = [nearest_peak(context, problem)]
    starts = _starts(problem)
    if not (problem.payoff.ranked or traits.has_triggers(problem.payoff)) and len(starts) > _FEW_ASSETS:
        starts = []
    ridge = []
    for start, trigger_rows in starts[:climbs]:
        climbed = _peak(context, problem, start, trigger_rows)
        on_ray = _best_on_ray(context, problem, start)
        # Where a margin is very convex, as a light and volatile asset's is, the climb falls off its soft edge.
        fell_off = _height(problem, on_ray) > _height(problem, climbed) + _CLEARLY_HIGHER
        points.append(on_ray if fell_off else climbed)
        if trigger_rows is not None:
            ridge.append(_Hit(int(trigger_rows[0]), points[-1], _height(problem, points[-1])))
    points += _along_the_ridge(context, problem, ridge, min(climbs - len(starts), _MOST_ON_A_RIDGE))
    points += [_best_on_ray(context, problem, start) for start, _ in starts[climbs:]]
    if _struck(problem).has_rebate:
        points.append(origin)
    ranked = sorted(((_height(problem, point), point) for point in points), key=lambda pair: -pair[0])
    high = [point for height, point in ranked if height > ranked[0][0] - _NEGLIGIBLE_MODE]
    return distinct(np.array(high or [origin]), _MODES_APART)[:_MOST_MODES]
