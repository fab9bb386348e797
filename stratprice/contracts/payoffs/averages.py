"""Payoffs on a weighted average of the underlying, of which its value at maturity is the simplest."""

import math
from dataclasses import InitVar, dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from stratprice.contracts.payoffs import lines, traits
from stratprice.contracts.payoffs.offers import HasParity, Lines
from stratprice.contracts.payoffs.plain import Interval, IntervalMean, LineBlock, Payment, PlainPayoff
from stratprice.contracts.underlying import Track
from stratprice.dynamics.black_scholes import LognormalSimulator
from stratprice.dynamics.paths import Paths
from stratprice.kernels import intervals
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.linear import combine

_ROUNDING = 1e-9


def _range_of_sum(weights: Floats, low: Floats, high: Floats) -> tuple[float, float]:
    used = weights != 0
    ends = np.stack([weights[used] * low[used], weights[used] * high[used]])
    return float(ends.min(axis=0).sum()), float(ends.max(axis=0).sum())


@dataclass(eq=False)
class AveragePayoff(PlainPayoff, HasParity):
    """A call's moneyness is terminal x (the value at maturity) + averaged x (the average) − strike."""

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
    cash: float = 0.0
    reads_bridges: bool = False

    def __post_init__(self, payment: Payment) -> None:
        super().__init__(payment)
        self.extra_draws = int(self.bridge_shares is not None)
        self.jumps = self.jumps_at_strike = self.pays != "difference"

    @cached_property
    def rows(self) -> Ints:
        return np.flatnonzero((self.weights != 0) | (self._last != 0))

    @cached_property
    def _last(self) -> Floats:
        last = np.zeros(len(self.weights))
        last[-1] = self.terminal
        return last

    def bridge_noise(self, track: Track, extras: Floats) -> Floats:
        """The log of the factor by which the bridges move the trapezoid rule's average.

        Exact for a geometric average. For an arithmetic one it has mean 1 and restores most of the lost variance.
        """
        if self.bridge_shares is None or track.variances is None:
            return np.zeros(track.states.shape[1])
        variance = (self.bridge_shares**2 / 12) @ track.variances()
        return np.asarray(np.sqrt(variance) * extras[0] - (0.0 if self.geometric else variance / 2))

    def _average(self, track: Track, extras: Floats) -> Floats:
        if self.geometric:
            logs = self.known + track.weighted_log_sum(self.weights) + self.bridge_noise(track, extras)
            return np.exp(np.minimum(logs, 300.0))
        total = track.weighted_sum(self.weights)
        return self.known + (total * np.exp(self.bridge_noise(track, extras)) if self.extra_draws else total)

    def track_moneyness(self, track: Track, extras: Floats) -> Floats:
        excess = self.averaged * self._average(track, extras) - self.strike
        return self.side * (excess + track.weighted_sum(self._last) if self.terminal else excess)

    def amount(self, track: Track, extras: Floats) -> Floats:
        moneyness = self.track_moneyness(track, extras)
        if self.pays == "difference":
            return np.maximum(moneyness, 0.0)
        return np.where(moneyness > 0, self.cash if self.pays == "cash" else self._average(track, extras), 0.0)

    def date_exposure(self) -> Floats:
        return self._last + self.averaged * self.weights

    def moneyness_range(self, low: Floats, high: Floats) -> tuple[float, float]:
        if not self.geometric or (self.weights[-1] == 1 and self.known == 0):
            ends = np.array(_range_of_sum(self.date_exposure(), low, high)) + self.averaged * self.known
        else:
            with np.errstate(divide="ignore"):
                logs = _range_of_sum(self.weights, np.log(np.maximum(low, 0.0)), np.log(np.maximum(high, 1e-300)))
            ends = np.sort(self.averaged * np.exp(self.known + np.array(logs))) + _range_of_sum(self._last, low, high)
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
        simulator, holdings = self.setting.simulator, self.underlying.holdings
        if self.underlying.single or not (self.is_linear and isinstance(simulator, LognormalSimulator)):
            return super().line(exposures)
        terms = Terms.of(self, holdings, None)
        if not terms.cross_once(simulator, exposures):
            exposures = lines.aligned(simulator, exposures, np.sign(holdings))
        return exposures if terms.cross_once(simulator, exposures) else None

    def interval_mean(self, line: Floats, controls: Floats | None, parity: bool) -> IntervalMean:
        return _AverageMean(self, line, controls, parity)

    @property
    def is_log_concave(self) -> bool:
        """That holds for one lognormal less a sum of others."""
        if not self.setting.model.is_lognormal or self.ranked:
            return False
        if not self.underlying.single and (self.geometric or self.pays == "asset"):
            return False
        terms = Terms.of(self, self.underlying.holdings, None)
        return int(np.sum(self.side * np.append(terms.signs, terms.constant) > 0)) <= 1

    @property
    def uses_parity(self) -> bool:
        follows_tail = traits.is_heavy_tailed(self) and self.is_linear and self.setting.model.dynamics.logarithmic
        return follows_tail and self.setting.simulator.forwards is not None

    def parity_controlled_value(self, paths: Paths, extras: Floats) -> Floats:
        value, forwards = self.value(paths, extras), self.setting.forwards
        if not self.uses_parity or forwards is None:
            return value
        holdings = np.outer(self.date_exposure(), self.underlying.holdings)  # Of each price / spot, in a call.
        tail = np.where(self.side * holdings > 0, holdings * (1.0 if self.jumps else self.side), 0.0)
        held = Track(paths.states.reshape(-1, len(value)), 1.0, None).weighted_sum(tail.ravel())
        return np.asarray(value - self.discount * held + self.discount * np.sum(tail * forwards / forwards[0]))


@dataclass(frozen=True)
class Terms:
    """A call's moneyness is constant + Σ sign exp(log size + the node's state), with the bridge noise on some terms."""

    nodes: Ints
    table: Floats
    """(terms, 3): sign, log size, and 1 where the noise applies."""
    constant: float
    means: Floats | None
    """Each term's mean, unsigned, where it is known."""

    @property
    def signs(self) -> Floats:
        return self.table[:, 0]

    @staticmethod
    def of(payoff: AveragePayoff, holdings: Floats, forwards: Floats | None) -> "Terms":
        if payoff.geometric:  # The nodes are then the average's state and the last one.
            size = payoff.known + payoff.weights.sum() * math.log(holdings[0])
            table = np.array([[payoff.averaged, size, 1.0], [1.0, math.log(holdings[0]), 0.0]])
            count = 2 if payoff.terminal else 1
            return Terms(np.arange(count), table[:count], -payoff.strike, None)
        merged = not payoff.extra_draws
        sizes = np.outer(payoff.date_exposure() if merged else payoff.averaged * payoff.weights, holdings).ravel()
        nodes, noisy = np.arange(len(sizes)), np.ones(len(sizes))
        constant = payoff.averaged * payoff.known - payoff.strike
        if merged:
            constant, sizes[: len(holdings)] = constant + sizes[: len(holdings)].sum(), 0.0
        else:
            nodes, sizes = np.append(nodes, nodes[-1]), np.append(sizes, payoff.terminal * holdings[0])
            noisy = np.append(noisy, 0.0)
        nodes, noisy, sizes = nodes[sizes != 0], noisy[sizes != 0], sizes[sizes != 0]
        means = None if forwards is None else np.abs(sizes) * (forwards / forwards[0]).ravel()[nodes]
        return Terms(nodes, np.stack([np.sign(sizes), np.log(np.abs(sizes)), noisy], axis=1), float(constant), means)

    def cross_once(self, simulator: LognormalSimulator, exposures: Floats) -> bool:
        """Descartes' rule for sums of exponentials: no negative term grows faster than a positive one."""
        slopes = simulator.fixed_line(exposures)[1].ravel()
        slopes, signs = np.append(slopes[self.nodes], 0.0), np.append(self.signs, self.constant)
        least, most = slopes[signs > 0].min(initial=np.inf), slopes[signs < 0].max(initial=-np.inf)
        return bool(least >= most - _ROUNDING * np.abs(slopes).max())


class _AverageMean(IntervalMean):
    """It pays on one side of a root, where each term's mean is a difference of normal distribution functions.

    References: Curran (1994); Choi (2018).
    """

    def __init__(self, payoff: AveragePayoff, line: Floats, controls: Floats | None, parity: bool) -> None:
        super().__init__(payoff, line)
        underlying, forwards = payoff.underlying, payoff.setting.simulator.forwards
        known = (np.array([underlying.today]), None) if payoff.ranked else (underlying.holdings, forwards)
        self._payoff, self._terms = payoff, (terms := Terms.of(payoff, *known))
        signs, side = terms.signs, payoff.side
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
        self.cost = 2.5 * len(signs)

    def block(self, along: Lines, rows: Ints | None = None) -> LineBlock:
        block, payoff = super().block(along, rows), self._payoff
        if not payoff.extra_draws:
            return block
        return block._replace(noise=payoff.bridge_noise(payoff.track(along.paths), along.extras))

    def within(self, block: LineBlock, live: list[Interval], masses: Floats | None) -> Floats:
        payoff, terms, width = self._payoff, self._terms, len(block.position)
        states, slopes = block.by_node()
        if payoff.geometric:
            states, slopes = (np.stack([combine(payoff.weights, rows), rows[-1]]) for rows in (states, slopes))
        line = (states, slopes, block.position, block.noise, terms.nodes, terms.table)
        root = intervals.find_root(*line, terms.constant, self.reach)
        total, masses = np.full(width, self._control_mean), np.zeros((1, width)) if masses is None else masses
        for index, (low, high) in enumerate(live):
            start, end = (np.maximum(low, root), high) if payoff.side > 0 else (low, np.minimum(high, root))
            controls = self._controls if index == 0 else 0 * self._controls
            total += intervals.mean_between(*line, start, end, self.payouts, self._cash, controls, masses)
        return total
