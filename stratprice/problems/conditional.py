"""The payoff's exact mean along one direction, given the rest of the path.

Along the line every log price is linear in one Gaussian x. So the option pays on one side of a root, each discrete
barrier is a bound on x, and the mean over the interval that is left is a sum of normal distribution functions. This is
stratification with infinitely many strata, and what it leaves to sample is continuous.

References: Curran (1994); Achtsis, Cools and Nuyens (2013); Choi (2018).
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import optimize

from stratprice.kernels import intervals
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.linear import combine
from stratprice.models.black_scholes import LognormalSimulator
from stratprice.options.payoffs import AveragePayoff
from stratprice.problems.exposure import blended_exposure
from stratprice.problems.problem import Problem

_ROUNDING = 1e-9


@dataclass(frozen=True)
class _Terms:
    """A call's moneyness is constant + Σ sign exp(log size + the node's state), with the bridge noise on some terms."""

    nodes: Ints
    table: Floats
    """(terms, 3): sign, log size, and 1 where the noise applies."""
    constant: float
    means: Floats | None
    """Each term's mean, unsigned, where it is known."""

    @staticmethod
    def of(problem: Problem, payoff: AveragePayoff) -> "_Terms":
        holdings, forwards = problem.trade.underlying.holdings, problem.simulator.forwards
        if payoff.geometric:  # The nodes are then the average's state and the last one.
            size = payoff.known + payoff.weights.sum() * math.log(holdings[0])
            table = np.array([[payoff.averaged, size, 1.0], [1.0, math.log(holdings[0]), 0.0]])
            count = 2 if payoff.terminal else 1
            return _Terms(np.arange(count), table[:count], -payoff.strike, None)
        merged = not payoff.extra_draws
        sizes = np.outer(payoff.exposure() if merged else payoff.averaged * payoff.weights, holdings).ravel()
        nodes, noisy = np.arange(len(sizes)), np.ones(len(sizes))
        constant = payoff.averaged * payoff.known - payoff.strike
        if merged:
            constant, sizes[: len(holdings)] = constant + sizes[: len(holdings)].sum(), 0.0
        else:
            nodes, sizes = np.append(nodes, nodes[-1]), np.append(sizes, payoff.terminal * holdings[0])
            noisy = np.append(noisy, 0.0)
        nodes, noisy, sizes = nodes[sizes != 0], noisy[sizes != 0], sizes[sizes != 0]
        means = None if forwards is None else np.abs(sizes) * (forwards / forwards[0]).ravel()[nodes]
        return _Terms(nodes, np.stack([np.sign(sizes), np.log(np.abs(sizes)), noisy], axis=1), float(constant), means)


class Conditional:
    """A function of the draws with the same mean as the problem's value."""

    def __init__(self, problem: Problem, exposures: Floats, controls: Floats | None = None) -> None:
        """`exposures` (steps, assets) set the line. `controls` are the coefficients of the terms' forwards."""
        if not isinstance(problem.payoff, AveragePayoff):
            raise TypeError("only a payoff on an average has a closed-form conditional mean")
        self.problem, self.exposures, self._payoff = problem, exposures, problem.payoff
        self._line = problem.simulator.line(exposures)
        self._terms = terms = _Terms.of(problem, problem.payoff)
        signs, side = terms.table[:, 0], problem.payoff.side
        self._payouts, self._cash = {
            "difference": (side * signs, side * terms.constant),
            "cash": (0 * signs, problem.payoff.cash),
            "asset": (1.0 * signs, 0.0),
        }[problem.payoff.pays]
        if problem.tail_holdings is not None:
            controls = np.where(side * signs > 0, self._payouts, 0.0)
        self._controls = np.zeros(len(signs)) if controls is None or terms.means is None else controls
        self.has_controls = terms.means is not None and bool(self._payouts.any())
        self._control_mean = 0.0 if terms.means is None else float(self._controls @ terms.means)
        self._reach = 40 + 3 * float(problem.model.spreads(float(problem.timeline.dates[-1])).max())
        watched = 0 if problem.watch is None else len(problem.watch.rows) * problem.model.assets
        self.cost = problem.cost + 20 + 0.5 * problem.path_dimension + 2.5 * len(signs) + 0.5 * watched

    @staticmethod
    def find(problem: Problem, barrier_share: float = 0.0) -> "Conditional | None":
        """None where the mean has no closed form, or the moneyness may cross zero more than once along the line."""
        payoff, watch, underlying = problem.payoff, problem.watch, problem.trade.underlying
        if not (problem.model.conditionally_gaussian and isinstance(payoff, AveragePayoff) and problem.steps):
            return None
        if underlying.basket != "weighted" or (payoff.geometric and not underlying.single):
            return None
        if problem.trade.settled is not None or (watch is not None and (watch.bridged or not watch.on_assets)):
            return None
        exposures = np.cumsum(blended_exposure(problem, barrier_share)[:0:-1], axis=0)[::-1].copy()
        if underlying.single:  # Slopes then rise with time on every path, which leaves a single root.
            return Conditional(problem, np.maximum(exposures, 0.0))
        if not isinstance(problem.simulator, LognormalSimulator):
            return None
        conditional = Conditional(problem, exposures)
        if not conditional._crosses_once(problem.simulator):
            conditional = Conditional(problem, _aligned(problem, problem.simulator, exposures))
        return conditional if conditional._crosses_once(problem.simulator) else None

    def _crosses_once(self, simulator: LognormalSimulator) -> bool:
        """Descartes' rule for sums of exponentials: no negative term grows faster than a positive one."""
        terms, slopes = self._terms, simulator.fixed_line(self.exposures)[1].ravel()
        slopes, signs = np.append(slopes[terms.nodes], 0.0), np.append(terms.table[:, 0], terms.constant)
        least, most = slopes[signs > 0].min(initial=np.inf), slopes[signs < 0].max(initial=-np.inf)
        return bool(least >= most - _ROUNDING * np.abs(slopes).max())

    def direction(self) -> Floats:
        """The line's unit direction among the draws. Where it varies from path to path, that of the typical path."""
        problem = self.problem
        direction = np.zeros(problem.dimension)
        if isinstance(problem.simulator, LognormalSimulator):
            direction[: problem.path_dimension] = problem.simulator.fixed_line(self.exposures)[0].ravel()
        elif (deviations := problem.paths(problem.typical_draws[:, None].copy()).deviations) is not None:
            direction[1 : problem.path_dimension : 2] = (self.exposures * deviations).ravel()
        return np.asarray(direction / math.sqrt(direction @ direction + 1e-300))

    def fit_controls(self, draws: Floats) -> Floats:
        """The value's mean slope in each forward: to first order a regression's coefficients, but at O(n)."""
        masses = np.zeros((len(self._payouts), draws.shape[1]))
        self._evaluate(draws, masses)
        return np.asarray(self._payouts * masses.mean(axis=1))

    def __call__(self, draws: Floats) -> Floats:
        return self._evaluate(draws, np.zeros((1, draws.shape[1])))

    def _evaluate(self, draws: Floats, masses: Floats) -> Floats:
        problem, payoff, terms, width = self.problem, self._payoff, self._terms, draws.shape[1]
        paths = problem.paths(draws)
        position, all_slopes = self._line(problem.path_draws(draws), paths)
        states, slopes = paths.states.reshape(-1, width), all_slopes.reshape(-1, width)
        if payoff.geometric:
            states, slopes = (np.stack([combine(payoff.weights, rows), rows[-1]]) for rows in (states, slopes))
        noise = (
            payoff.bridge_noise(problem.track(paths), problem.payoff_draws(draws))
            if payoff.extra_draws
            else 0 * position
        )
        line = (states, slopes, position, noise, terms.nodes, terms.table)
        root, endless = intervals.find_root(*line, terms.constant, self._reach), np.full(width, np.inf)
        low, high = (root, endless) if payoff.side > 0 else (-endless, root)
        pieces, rebate, watch = [(low, high)], 0.0 * root, problem.watch
        if watch is not None:
            barrier = watch.barrier
            discounts = problem.log_discounts if barrier.rebate and barrier.pays_at_hit else np.empty(0)
            floor, cap, alive, at_hit = intervals.barrier_bounds(
                paths.states, all_slopes, position, watch.rows, watch.levels, barrier.sign, discounts
            )
            rebate = problem.rebate_value(alive, at_hit)
            if barrier.knocks_out:
                pieces = [(np.maximum(low, floor), np.minimum(high, cap))]
            else:
                pieces = [(low, np.minimum(high, floor)), (np.maximum(low, np.maximum(cap, floor)), high)]
        total = np.full(width, self._control_mean)
        for index, (start, end) in enumerate(pieces):
            controls = self._controls if index == 0 else 0 * self._controls
            total += intervals.mean_between(*line, start, end, self._payouts, self._cash, controls, masses)
        return np.asarray(problem.discount * total + rebate)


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
