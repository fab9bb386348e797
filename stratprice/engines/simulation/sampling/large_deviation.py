"""The drift ν* that maximises log payoff(z) − |z|² / 2 (Glasserman, Heidelberger and Shahabuddin, 1999)."""

from functools import partial

import numpy as np
import scipy  # It loads `optimize` at the first use, which most commands never come to.
from scipy import special

from stratprice.contracts.payoffs import traits
from stratprice.contracts.payoffs.offers import Struck
from stratprice.engines.simulation.problems import calculus
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.far_points import FARTHEST, far_points
from stratprice.kernels.compiler import Floats, Ints

_SOFTNESS = (0.5, 0.02)  # In standard deviations. A soft edge has a slope everywhere, so any start finds the payoff.
_MOST_MODES = 64
_SEARCH_OPERATIONS = 5e8
_FEW_ASSETS = 8
_NEGLIGIBLE_MODE = 9.0  # In log height.
_CLEARLY_HIGHER = 1.0  # The same. A point nearer the origin may seem a little higher than the peak.
_REACH = 38.0
_RAYS, _STEEPEST_RAYS, _RAY_POINTS, _MOST_RAY_MODES = 128, 12, 14, 4
# Neighbouring rays meet the same peak's flanks, so another must be further off, and nearly as high, to count.
_RAYS_APART, _NEGLIGIBLE_RAY = 2.5, 3.0


def _struck(problem: Problem) -> Struck:
    assert isinstance(problem.payoff, Struck)
    return problem.payoff


def _basis(problem: Problem) -> Floats:
    """A drift need not be exact, and its search takes many gradients: in a large space it keeps to the coarse part."""
    return problem.bridge.search_basis[
        :, : max(128 if problem.dimension <= 128 else 64, problem.model.stepping.factors)
    ]


def climb(context: Context, problem: Problem, log_value: Evaluator, start: Floats, rounds: int = 40) -> Floats:
    """A local maximum of log_value(z) − |z|² / 2."""
    basis = _basis(problem)

    def loss(point: Floats) -> tuple[float, Floats]:
        context.threads.check()
        value, slope = calculus.derivatives(log_value, basis @ point, basis)
        if not (np.isfinite(value) and np.isfinite(slope).all()):
            return 1e12, point
        return float(point @ point / 2 - value), point - slope

    bounds = scipy.optimize.Bounds(-_REACH, _REACH)
    found = scipy.optimize.minimize(
        loss, start @ basis, jac=True, method="L-BFGS-B", bounds=bounds, options={"maxfun": rounds}
    )
    return np.asarray(basis @ found.x)


def _softened(problem: Problem, margins_of: Evaluator, scales: Floats, softness: float) -> Evaluator:
    payoff = _struck(problem)

    def log_value(draws: Floats) -> Floats:
        unscaled = margins_of(draws)
        margins = unscaled / (softness * scales[:, None])
        terms = special.log_expit(margins)
        if not payoff.jumps_at_strike:
            terms[0] = np.where(margins[0] < -30, margins[0], np.log(np.logaddexp(0.0, np.maximum(margins[0], -30))))
        else:
            terms[0] += np.log(payoff.jump_size(unscaled[0]) + 1e-300)
        return np.asarray(terms.sum(axis=0))

    return log_value


def _peak(context: Context, problem: Problem, start: Floats, trigger_rows: Ints | None = None) -> Floats:
    point, margins = start, problem.on_draws(partial(_struck(problem).margins, trigger_rows=trigger_rows))
    for softness in _SOFTNESS:
        # A wide difference also sees a margin that is flat at the point itself.
        scales = np.linalg.norm(calculus.derivatives(margins, point, _basis(problem), 0.5)[1], axis=1)
        point = climb(context, problem, _softened(problem, margins, np.where(scales > 0, scales, 1.0), softness), point)
    return point


def _height(problem: Problem, point: Floats) -> float:
    """Looks a little further out as well, since a peak on an edge may have stopped just short of it."""
    values = problem.value(point[:, None] * np.array([1.0, 1.02, 1.1]))
    return float(np.log(np.abs(values).max()) - point @ point / 2)


def _best_on_ray(context: Context, problem: Problem, start: Floats) -> Floats:
    """A cheap stand-in for a climb."""
    context.threads.check()
    points = start[:, None] * np.linspace(0.25, 3.0, 32)
    heights = np.log(np.abs(problem.value(points))) - np.sum(points**2, axis=0) / 2
    return np.asarray(points[:, heights.argmax()])


def _starts(problem: Problem) -> list[tuple[Floats, Ints | None]]:
    """One for each way to pay, with the dates to which it holds the triggers."""
    if not (starts := _struck(problem).mode_starts()):
        return []
    basis = _basis(problem)
    jacobian = problem.jacobian(basis)
    directions = [(calculus.unit(basis @ (moves[1:].ravel() @ jacobian)), rows) for moves, rows in starts]
    return [(4 * direction, rows) for direction, rows in directions if direction is not None]


def nearest_peak(context: Context, problem: Problem) -> Floats:
    """Of the payoff with soft edges, so there is one even where no path pays."""
    if not isinstance(problem.payoff, Struck):
        return np.asarray(find_modes(context, problem)[0])
    return context.memo.of(problem, "peak", lambda: _peak(context, problem, problem.typical_draws))


def find_modes(context: Context, problem: Problem) -> Floats:
    """(modes, dimension): the separate peaks that matter, the highest first. The origin, if none pays."""
    search = _search if isinstance(problem.payoff, Struck) else _search_rays
    return context.memo.of(problem, "modes", lambda: search(context, problem))


def _steepest_rays(problem: Problem) -> Floats:
    """Those that move some of the prices that it reads the most, either way. Under mean reversion they lean late."""
    rows, assets = np.setdiff1d(problem.payoff.rows, 0), problem.model.market.asset_count
    states = (assets * (rows[:, None] - 1) + np.arange(assets)).ravel()[::-1]
    rays = problem.coarse_basis @ problem.coarse_jacobian[states[:: len(states) // _STEEPEST_RAYS + 1]].T
    return np.hstack([rays, -rays])


def _search_rays(context: Context, problem: Problem) -> Floats:
    """With no margins to climb, the value itself is tried along many rays."""
    steepest = _steepest_rays(problem)
    rays = np.hstack([steepest, far_points(problem, context.streams.key("rays"), _RAYS - steepest.shape[1], FARTHEST)])
    rays /= np.linalg.norm(rays, axis=0) + 1e-300
    radii = np.linspace(0.0, FARTHEST, _RAY_POINTS)

    def heights_at(radius: float) -> Floats:
        values = context.threads.collect(
            _RAYS, problem.width, lambda first, count: problem.value(radius * rays[:, first : first + count])
        )
        return np.asarray(np.nan_to_num(np.log(np.abs(values)), nan=-np.inf, neginf=-np.inf) - radius**2 / 2)

    heights = np.array([heights_at(radius) for radius in radii])
    points, tops = rays * radii[heights.argmax(axis=0)], heights.max(axis=0)
    modes: list[Floats] = []
    for ray in np.argsort(-tops):
        apart = all(np.linalg.norm(points[:, ray] - mode) > _RAYS_APART for mode in modes)
        if tops[ray] > tops.max() - _NEGLIGIBLE_RAY and apart:
            modes.append(points[:, ray])
    return np.array(modes[:_MOST_RAY_MODES] or [np.zeros(problem.dimension)])


def _search(context: Context, problem: Problem) -> Floats:
    origin = np.zeros(problem.dimension)
    one_climb = 100 * _basis(problem).shape[1] * (problem.cost + problem.dimension)
    climbs = int(min(_SEARCH_OPERATIONS, context.budget.operations / 10) / one_climb)
    points, starts = [nearest_peak(context, problem)], _starts(problem)
    if not (problem.payoff.ranked or traits.has_triggers(problem.payoff)) and len(starts) > _FEW_ASSETS:
        starts = []  # Assets of a large basket mostly pay together. The probe of the tails finds one that does not.
    for start, trigger_rows in starts[:climbs]:
        climbed, on_ray = _peak(context, problem, start, trigger_rows), _best_on_ray(context, problem, start)
        # Where a margin is very convex, as a light and volatile asset's is, the climb slides off its soft edge.
        slid = _height(problem, on_ray) > _height(problem, climbed) + _CLEARLY_HIGHER
        points.append(on_ray if slid else climbed)
    points += [_best_on_ray(context, problem, start) for start, _ in starts[climbs:]]
    if _struck(problem).has_rebate:
        points.append(origin)
    ranked = sorted(((_height(problem, point), point) for point in points), key=lambda pair: -pair[0])
    modes: list[Floats] = []
    for height, point in ranked:
        if height > ranked[0][0] - _NEGLIGIBLE_MODE and all(np.linalg.norm(point - mode) > 1 for mode in modes):
            modes.append(point)
    return np.array(modes[:_MOST_MODES] or [origin])
