"""Payoffs on a weighted average of the underlying, of which its value at maturity is the simplest."""

import math
from dataclasses import InitVar, dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from stratprice.contracts.payoffs import lines, traits
from stratprice.contracts.payoffs.offers import HasParity, Lines
from stratprice.contracts.payoffs.plain import Interval, IntervalMean, LineBlock, Payment, PlainPayoff
from stratprice.contracts.underlying import HIGHEST_STATE, Track
from stratprice.dynamics.black_scholes import LognormalSimulator
from stratprice.dynamics.paths import Paths
from stratprice.kernels import intervals
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.elementary import TINY
from stratprice.kernels.linear import combine

_SLOPE_ROUNDING = 1e-9  # Of the steepest slope. Two slopes that differ by less are equal but for rounding.
_TERM_COST = 2.5  # Operations for each term of a mean along a line: its part in the root's search, and in the sum.


def _range_of_sum(weights: Floats, low: Floats, high: Floats) -> tuple[float, float]:
    """The least and the greatest Σ weight × value, where each value lies between its own low and high."""
    used = weights != 0
    ends = np.stack([weights[used] * low[used], weights[used] * high[used]])
    return float(ends.min(axis=0).sum()), float(ends.max(axis=0).sum())


@dataclass(eq=False)
class AveragePayoff(PlainPayoff, HasParity):
    """A call's moneyness is terminal × (the value at maturity) + averaged × (the average) − strike."""

    payment: InitVar[Payment]
    weights: Floats
    """(dates): each date's share of the average."""
    strike: float = 0.0
    terminal: float = 0.0
    averaged: float = 1.0
    known: float = 0.0
    """What past fixings add to the average, or to its logarithm."""
    geometric: bool = False
    bridge_shares: Floats | None = None
    """(steps): each step's share of a continuous average. The bridges' areas then add one Gaussian to its logarithm."""
    pays: Literal["difference", "cash", "asset"] = "difference"
    """What it pays in the money: the moneyness, the amount `cash`, or the average itself."""
    cash: float = 0.0
    reads_bridges: bool = False

    def __post_init__(self, payment: Payment) -> None:
        super().__init__(payment)
        self.extra_draws = int(self.bridge_shares is not None)
        self.jumps = self.jumps_at_strike = self.pays != "difference"

    @cached_property
    def rows(self) -> Ints:
        return np.flatnonzero((self.weights != 0) | (self._terminal_weights != 0))

    @cached_property
    def _terminal_weights(self) -> Floats:
        weights = np.zeros(len(self.weights))
        weights[-1] = self.terminal
        return weights

    def bridge_noise(self, track: Track, extras: Floats) -> Floats:
        """(paths): the log of the factor by which the bridges move the trapezoid rule's average.

        The time average of a bridge of variance v is Gaussian with variance v / 12, so this has Σ share² v / 12. That
        is exact for a geometric average. For an arithmetic one the factor has mean 1, and restores most of the variance
        that the trapezoid rule loses.
        """
        if self.bridge_shares is None or track.variances is None:
            return np.zeros(track.states.shape[1])
        variance = (self.bridge_shares**2 / 12) @ track.variances()
        convexity = 0.0 if self.geometric else variance / 2
        return np.asarray(np.sqrt(variance) * extras[0] - convexity)

    def _average(self, track: Track, extras: Floats) -> Floats:
        if self.geometric:
            logs = self.known + track.weighted_log_sum(self.weights) + self.bridge_noise(track, extras)
            return np.exp(np.minimum(logs, HIGHEST_STATE))
        total = track.weighted_sum(self.weights)
        if self.extra_draws:
            total = total * np.exp(self.bridge_noise(track, extras))
        return self.known + total

    def track_moneyness(self, track: Track, extras: Floats) -> Floats:
        excess = self.averaged * self._average(track, extras) - self.strike
        if self.terminal:
            excess = excess + track.weighted_sum(self._terminal_weights)
        return self.side * excess

    def amount(self, track: Track, extras: Floats) -> Floats:
        moneyness = self.track_moneyness(track, extras)
        if self.pays == "difference":
            return np.maximum(moneyness, 0.0)
        paid = self.cash if self.pays == "cash" else self._average(track, extras)
        return np.where(moneyness > 0, paid, 0.0)

    def date_exposure(self) -> Floats:
        return self._terminal_weights + self.averaged * self.weights

    def moneyness_range(self, low: Floats, high: Floats) -> tuple[float, float]:
        is_last_value = self.weights[-1] == 1 and self.known == 0  # The two kinds of average are then the same.
        if not self.geometric or is_last_value:
            ends = np.array(_range_of_sum(self.date_exposure(), low, high)) + self.averaged * self.known
        else:
            with np.errstate(divide="ignore"):
                logs = _range_of_sum(self.weights, np.log(np.maximum(low, 0.0)), np.log(np.maximum(high, TINY)))
            averages = np.exp(self.known + np.array(logs))
            ends = np.sort(self.averaged * averages) + _range_of_sum(self._terminal_weights, low, high)
        least, most = np.sort(self.side * (ends - self.strike))
        return float(least), float(most)

    def amount_size(self, holdings: Floats, deviations: Floats) -> float:
        sizes = {"cash": abs(self.cash), "asset": float(holdings.sum())}
        return sizes.get(self.pays, super().amount_size(holdings, deviations))

    def certain_amount(self, low: Floats, high: Floats) -> float | None:
        least, most = self.moneyness_range(low, high)
        if self.pays == "cash" and most > 0 and (least > 0 or self.cash == 0):
            return self.cash
        return super().certain_amount(low, high)

    def is_bounded_within(self, low: Floats, high: Floats) -> bool:
        return self.pays == "cash" or super().is_bounded_within(low, high)

    def jump_size(self, moneyness: Floats) -> Floats:
        return np.abs(self.side * moneyness + self.strike) if self.pays == "asset" else super().jump_size(moneyness)

    @property
    def is_linear(self) -> bool:
        return not (self.geometric or self.ranked)

    def line(self, exposures: Floats) -> Floats | None:
        """A weighted basket of lognormal prices can take any line along which its moneyness has a single root."""
        simulator = self.setting.simulator
        if self.underlying.single or not (self.is_linear and isinstance(simulator, LognormalSimulator)):
            return self.parallel_line(exposures)
        holdings = self.underlying.holdings
        terms = _ExponentialSum.of(self, holdings, None)
        if not terms.crosses_once(simulator, exposures):
            exposures = lines.aligned(simulator, exposures, np.sign(holdings))
        return exposures if terms.crosses_once(simulator, exposures) else None

    def interval_mean(self, line: Floats, controls: Floats | None, parity: bool) -> IntervalMean:
        return _AverageMean(self, line, controls, parity)

    @property
    def is_log_concave(self) -> bool:
        """That holds where the moneyness is one lognormal, or a constant, less a sum of others."""
        if not self.setting.model.is_lognormal or self.ranked:
            return False
        if not self.underlying.single and (self.geometric or self.pays == "asset"):
            return False
        terms = _ExponentialSum.of(self, self.underlying.holdings, None)
        is_positive = self.side * np.append(terms.signs, terms.constant) > 0
        return int(is_positive.sum()) <= 1

    @property
    def uses_parity(self) -> bool:
        follows_tail = traits.is_heavy_tailed(self) and self.is_linear and self.setting.model.dynamics.logarithmic
        return follows_tail and self.setting.simulator.forwards is not None

    def parity_controlled_value(self, paths: Paths, extras: Floats) -> Floats:
        """The portfolio holds those prices whose rise takes the option further into the money."""
        value = self.value(paths, extras)
        forwards = self.setting.forwards
        if not self.uses_parity or forwards is None:
            return value
        holdings = np.outer(self.date_exposure(), self.underlying.holdings)  # Of each price / spot, in a call.
        payouts = holdings * (1.0 if self.jumps else self.side)
        portfolio = np.where(self.side * holdings > 0, payouts, 0.0)
        growth = Track(paths.states.reshape(-1, len(value)), 1.0, None)
        held = growth.weighted_sum(portfolio.ravel())
        mean_held = np.sum(portfolio * forwards / forwards[0])
        return np.asarray(value - self.discount * held + self.discount * mean_held)


@dataclass(frozen=True)
class _ExponentialSum:
    """A call's moneyness is constant + Σ sign exp(log size + the node's state), with the bridge noise on some terms."""

    nodes: Ints
    """(terms): the node whose state each one reads, as `LineBlock.by_node` numbers them."""
    table: Floats
    """(terms, 3): the sign, the log size, and 1 where the noise applies."""
    constant: float
    means: Floats | None
    """(terms): each one's mean, without its sign, where that is known."""

    @property
    def signs(self) -> Floats:
        return self.table[:, 0]

    @staticmethod
    def of(payoff: AveragePayoff, holdings: Floats, forwards: Floats | None) -> "_ExponentialSum":
        if payoff.geometric:
            return _ExponentialSum._of_geometric(payoff, math.log(holdings[0]))
        return _ExponentialSum._of_arithmetic(payoff, holdings, forwards)

    @staticmethod
    def _of_geometric(payoff: AveragePayoff, log_holding: float) -> "_ExponentialSum":
        """It has two nodes of its own: the weighted sum of the states, and the last state."""
        log_size = payoff.known + payoff.weights.sum() * log_holding
        terms = [[payoff.averaged, log_size, 1.0]]
        if payoff.terminal:
            terms.append([1.0, log_holding, 0.0])
        return _ExponentialSum(np.arange(len(terms)), np.array(terms), -payoff.strike, None)

    @staticmethod
    def _of_arithmetic(payoff: AveragePayoff, holdings: Floats, forwards: Floats | None) -> "_ExponentialSum":
        constant = payoff.averaged * payoff.known - payoff.strike
        nodes = np.arange(len(payoff.weights) * len(holdings))
        noisy = np.ones(len(nodes))
        if payoff.extra_draws:  # The noise moves the average alone, so the value at maturity is a term of its own.
            sizes = np.outer(payoff.averaged * payoff.weights, holdings).ravel()
            sizes = np.append(sizes, payoff.terminal * holdings[0])
            nodes = np.append(nodes, nodes[-1])
            noisy = np.append(noisy, 0.0)
        else:  # Today's prices are known, and join the constant.
            sizes = np.outer(payoff.date_exposure(), holdings).ravel()
            today = slice(len(holdings))
            constant += sizes[today].sum()
            sizes[today] = 0.0
        used = sizes != 0
        nodes = nodes[used]
        sizes = sizes[used]
        table = np.stack([np.sign(sizes), np.log(np.abs(sizes)), noisy[used]], axis=1)
        means = None if forwards is None else np.abs(sizes) * (forwards / forwards[0]).ravel()[nodes]
        return _ExponentialSum(nodes, table, float(constant), means)

    def crosses_once(self, simulator: LognormalSimulator, exposures: Floats) -> bool:
        """By Descartes' rule of signs, it has one root at most if no negative term grows faster than a positive one."""
        node_slopes = simulator.fixed_line(exposures)[1].ravel()
        slopes = np.append(node_slopes[self.nodes], 0.0)
        signs = np.append(self.signs, self.constant)
        slowest_positive = slopes[signs > 0].min(initial=np.inf)
        fastest_negative = slopes[signs < 0].max(initial=-np.inf)
        return bool(slowest_positive >= fastest_negative - _SLOPE_ROUNDING * np.abs(slopes).max())


class _AverageMean(IntervalMean):
    """The option pays on one side of a root, where each term's mean is a difference of normal distribution functions:

        E[exp(a + b x) 1{l < x < h}] = exp(a + b² / 2) (Φ(h − b) − Φ(l − b)).

    References: Curran (1994); Choi (2018).
    """

    def __init__(self, payoff: AveragePayoff, line: Floats, controls: Floats | None, parity: bool) -> None:
        super().__init__(payoff, line)
        underlying = payoff.underlying
        if payoff.ranked:  # The leader's track is the only series, and its forwards are not known.
            terms = _ExponentialSum.of(payoff, np.array([underlying.today]), None)
        else:
            terms = _ExponentialSum.of(payoff, underlying.holdings, payoff.setting.simulator.forwards)
        self._payoff = payoff
        self._terms = terms
        signs = terms.signs
        side = payoff.side
        self.payouts, self._cash = {
            "difference": (side * signs, side * terms.constant),
            "cash": (0 * signs, payoff.cash),
            "asset": (1.0 * signs, 0.0),
        }[payoff.pays]
        if parity:
            controls = np.where(side * signs > 0, self.payouts, 0.0)
        self._controls = np.zeros(len(signs)) if controls is None or terms.means is None else controls
        self._control_mean = 0.0 if terms.means is None else float(self._controls @ terms.means)
        self.has_controls = terms.means is not None and bool(self.payouts.any())
        self.cost = _TERM_COST * len(signs)

    def block(self, along: Lines, rows: Ints | None = None) -> LineBlock:
        block = super().block(along, rows)
        payoff = self._payoff
        if not payoff.extra_draws:
            return block
        return block._replace(noise=payoff.bridge_noise(payoff.track(along.paths), along.extras))

    def within(self, block: LineBlock, live: list[Interval], masses: Floats | None) -> Floats:
        payoff = self._payoff
        terms = self._terms
        width = len(block.position)
        states, slopes = block.by_node()
        if payoff.geometric:
            states = np.stack([combine(payoff.weights, states), states[-1]])
            slopes = np.stack([combine(payoff.weights, slopes), slopes[-1]])
        line = (states, slopes, block.position, block.noise, terms.nodes, terms.table)
        root = intervals.find_root(*line, terms.constant, self.reach)
        if masses is None:
            masses = np.zeros((1, width))
        total = np.full(width, self._control_mean)
        for index, (low, high) in enumerate(live):
            start = np.maximum(low, root) if payoff.side > 0 else low
            end = high if payoff.side > 0 else np.minimum(high, root)
            controls = self._controls if index == 0 else 0 * self._controls  # They are subtracted only once.
            total += intervals.mean_between(*line, start, end, self.payouts, self._cash, controls, masses)
        return total
