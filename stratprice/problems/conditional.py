"""The payoff's exact mean along one direction, given the rest of the path.

Along the line every log price is linear in one Gaussian x. So the option pays on one side of a root, each discrete
barrier is a bound on x, and the mean over the interval that is left is a sum of normal distribution functions. This is
stratification with infinitely many strata, and what it leaves to sample is continuous.

References: Curran (1994); Achtsis, Cools and Nuyens (2013); Choi (2018).
"""

import math

import numpy as np
from scipy import optimize

from stratprice.kernels import intervals
from stratprice.kernels.compiler import Floats
from stratprice.models.base import Paths
from stratprice.models.black_scholes import LognormalSimulator
from stratprice.options.lookback import ExtremePayoff
from stratprice.options.payoffs import AveragePayoff
from stratprice.problems.exposure import blended_exposure
from stratprice.problems.line_means import AverageMean, ExtremeMean, LineBlock, Terms
from stratprice.problems.problem import Problem

LEAST_GAUSSIAN_SHARE = 0.3  # Of a price's deviation. With less, a line's mean is nearly as sharp as the payoff.

_ROUNDING = 1e-9
_FARTHEST = 40.0  # Standard deviations, beyond which a probability underflows.
_LEAST_EIGENVALUE = 0.01  # Of the correlation. Nearer to singular, the line that lifts all assets alike is unstable.
_LEAST_LIFT = 0.2  # Of the calmest asset's volatility: a flatter line smooths too little.


class Conditional:
    """A function of the draws with the same mean as the problem's value."""

    def __init__(self, problem: Problem, exposures: Floats, controls: Floats | None = None) -> None:
        """`exposures` (steps, assets) set the line. `controls` are the coefficients of the terms' forwards.

        For a best-of or worst-of they are (steps, 1), and the line lifts every asset alike. It then leaves their
        ranking alone, so that the underlying is itself linear along it.
        """
        self.problem, self.exposures = problem, exposures
        payoff, underlying, simulator = problem.payoff, problem.trade.underlying, problem.simulator
        self._ranked = underlying.basket != "weighted"
        self._line_exposures = exposures
        if self._ranked and isinstance(simulator, LognormalSimulator):
            self._line_exposures = exposures * _least_variance_portfolios(simulator)
        self._line = simulator.line(self._line_exposures)
        reach = _FARTHEST + 3 * float(problem.spreads.max())
        self._mean: AverageMean | ExtremeMean
        if isinstance(payoff, ExtremePayoff):
            self._mean = ExtremeMean(payoff, underlying.today, reach)
        elif isinstance(payoff, AveragePayoff):
            known = (np.array([underlying.today]), None) if self._ranked else (underlying.holdings, simulator.forwards)
            self._mean = AverageMean(
                payoff, Terms.of(payoff, *known), reach, controls, problem.tail_holdings is not None
            )
        else:
            raise TypeError("only an average or an extreme has a closed-form conditional mean")
        self.has_controls = self._mean.has_controls
        watched = 0 if problem.watch is None else len(problem.watch.rows) * problem.model.assets
        self.cost = problem.cost + 20 + 0.5 * problem.path_dimension + self._mean.cost + 0.5 * watched

    @staticmethod
    def find(problem: Problem, barrier_share: float = 0.0) -> "Conditional | None":
        """None where the mean has no closed form, or the moneyness may cross zero more than once along the line."""
        payoff, watch, underlying = problem.payoff, problem.watch, problem.trade.underlying
        simulator, ranked = problem.simulator, underlying.basket != "weighted"
        if not (problem.model.conditionally_gaussian and problem.steps and problem.trade.settled is None):
            return None
        if watch is not None and (watch.bridged or not (watch.on_assets or ranked)):
            return None
        on_dates = isinstance(payoff, ExtremePayoff) and not payoff.extra_draws and len(payoff.rows) > 0
        if not (on_dates or isinstance(payoff, AveragePayoff)):
            return None
        exposures = np.cumsum(blended_exposure(problem, barrier_share)[:0:-1], axis=0)[::-1].copy()
        if underlying.single:  # Slopes then rise with time on every path, which leaves a single root.
            return Conditional(problem, np.maximum(exposures, 0.0))
        if not isinstance(simulator, LognormalSimulator):
            return None
        if ranked:
            in_time = np.maximum(exposures.sum(axis=1, keepdims=True), 0.0)
            return Conditional(problem, in_time) if _can_lift_alike(simulator) else None
        if not isinstance(payoff, AveragePayoff) or payoff.geometric:
            return None
        terms = Terms.of(payoff, underlying.holdings, None)
        if not _crosses_once(terms, simulator, exposures):
            exposures = _aligned(problem, simulator, exposures)
        return Conditional(problem, exposures) if _crosses_once(terms, simulator, exposures) else None

    def under(self, problem: Problem) -> "Conditional":
        return Conditional(problem, self.exposures)

    def direction(self) -> Floats:
        return line_direction(self.problem, self._line_exposures)

    def with_controls(self, draws: Floats) -> tuple[Floats, Floats]:
        """The values, and their mean slope in each forward: to first order a regression's coefficients, but at O(n)."""
        assert isinstance(self._mean, AverageMean)
        masses = np.zeros((len(self._mean.payouts), draws.shape[1]))
        values = self(draws, masses=masses)
        return values, self._mean.payouts * masses.mean(axis=1)

    def __call__(self, draws: Floats, paths: Paths | None = None, masses: Floats | None = None) -> Floats:
        """`paths` are those of the draws, where they are known already."""
        problem, payoff, watch, width = self.problem, self.problem.payoff, self.problem.watch, draws.shape[1]
        paths = paths or problem.paths(draws)
        position, all_slopes = self._line(problem.path_draws(draws), paths)
        states, slopes, noise = paths.states, all_slopes, np.zeros(width)
        if self._ranked:
            states, slopes = problem.track(paths).states[:, None], all_slopes[:, :1].copy()
        elif isinstance(payoff, AveragePayoff) and payoff.extra_draws:
            noise = payoff.bridge_noise(problem.track(paths), problem.payoff_draws(draws))
        endless = np.full(width, np.inf)
        live, rebate = [(-endless, endless)], 0.0 * noise
        if watch is not None:
            barrier = watch.barrier
            discounts = problem.log_discounts if barrier.rebate and barrier.pays_at_hit else np.empty(0)
            watched = (paths.states, all_slopes) if watch.on_assets else (states, slopes)
            floor, cap, alive, at_hit = intervals.barrier_bounds(
                *watched, position, watch.rows, watch.levels, barrier.sign, discounts
            )
            rebate = problem.rebate_value(alive, at_hit)
            live = [(floor, cap)] if barrier.knocks_out else [(-endless, floor), (np.maximum(cap, floor), endless)]
            live = [(low, high) for low, high in live if (low < high).any()] or live[:1]
        block = LineBlock(states.reshape(-1, width), slopes.reshape(-1, width), position, noise)
        return np.asarray(problem.discount * self._mean(block, live, masses) + rebate)


def line_direction(problem: Problem, exposures: Floats) -> Floats:
    """A line's unit direction among the draws. Where it varies from path to path, that of the typical path."""
    direction = np.zeros(problem.dimension)
    if isinstance(problem.simulator, LognormalSimulator):
        direction[: problem.path_dimension] = problem.simulator.fixed_line(exposures)[0].ravel()
    elif (deviations := problem.paths(problem.typical_draws[:, None].copy()).deviations) is not None:
        problem.path_draws(direction[:, None])[:, -1, 0] = (exposures * deviations).ravel()
    return np.asarray(direction / math.sqrt(direction @ direction + 1e-300))


def _crosses_once(terms: Terms, simulator: LognormalSimulator, exposures: Floats) -> bool:
    """Descartes' rule for sums of exponentials: no negative term grows faster than a positive one."""
    slopes = simulator.fixed_line(exposures)[1].ravel()
    slopes, signs = np.append(slopes[terms.nodes], 0.0), np.append(terms.signs, terms.constant)
    least, most = slopes[signs > 0].min(initial=np.inf), slopes[signs < 0].max(initial=-np.inf)
    return bool(least >= most - _ROUNDING * np.abs(slopes).max())


def _least_variance_portfolios(simulator: LognormalSimulator) -> Floats:
    """(steps, assets), adding up to 1. Every asset has the same covariance with such a portfolio."""
    inverses = 1 / simulator.deviations
    portfolios = inverses * np.linalg.solve(simulator.mixing @ simulator.mixing.T, inverses.T).T
    return np.asarray(portfolios / portfolios.sum(axis=1, keepdims=True))


def _can_lift_alike(simulator: LognormalSimulator) -> bool:
    deviations, mixing = simulator.deviations, simulator.mixing
    if deviations.min() < 1e-3 * deviations.max(axis=1).min() + 1e-100:
        return False
    if np.linalg.eigvalsh(mixing @ mixing.T)[0] < _LEAST_EIGENVALUE:
        return False
    lifts = np.linalg.norm((_least_variance_portfolios(simulator) * deviations) @ mixing, axis=1)
    return bool((lifts * len(mixing) ** 0.5 > _LEAST_LIFT * deviations.min(axis=1)).all())


def _aligned(problem: Problem, simulator: LognormalSimulator, exposures: Floats) -> Floats:
    """The nearest line along which every asset moves with the sign of its weight."""
    signs, aligned = np.sign(problem.trade.underlying.holdings), exposures.copy()
    for step, deviations in enumerate(simulator.deviations):
        loadings = (deviations[:, None] * simulator.mixing).T
        scale = max(np.abs(loadings).max(), 1e-300)
        aligned[step] += signs * optimize.nnls(loadings * signs / scale, -loadings @ exposures[step] / scale)[0]
    # Where the signs cannot all be met the line shrinks to rounding errors; the original then fails the test again.
    kept = np.linalg.norm((aligned * simulator.deviations) @ simulator.mixing)
    return aligned if kept > 1e-3 * np.linalg.norm((exposures * simulator.deviations) @ simulator.mixing) else exposures
