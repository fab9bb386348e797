"""A payoff's mean over intervals of a Gaussian x in which every log price is linear."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stratprice.kernels import intervals
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.linear import combine
from stratprice.options.lookback import ExtremePayoff
from stratprice.options.payoffs import AveragePayoff
from stratprice.options.underlying import state_of

Interval = tuple[Floats, Floats]


class LineBlock(NamedTuple):
    """A block of paths, each on its own line. A node is a date and an asset, or a date of a best-of or worst-of."""

    states: Floats
    """(nodes, paths)."""
    slopes: Floats
    """(nodes, paths): of the states in x."""
    position: Floats
    """Each path's own x."""
    noise: Floats
    """What the bridges add to a continuous average's logarithm."""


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
        return Terms(nodes, np.stack([np.sign(sizes), np.log(np.abs(sizes)), noisy], axis=1), float(constant), means)


class AverageMean:
    """It pays on one side of a root, where each term's mean is a difference of normal distribution functions."""

    def __init__(self, payoff: AveragePayoff, terms: Terms, reach: float, controls: Floats | None, tamed: bool) -> None:
        """`controls` are the coefficients of the terms' forwards. If `tamed`, they are the terms that have no bound."""
        self._payoff, self.terms, self._reach = payoff, terms, reach
        signs, side = terms.signs, payoff.side
        self.payouts, self._cash = {
            "difference": (side * signs, side * terms.constant),
            "cash": (0 * signs, payoff.cash),
            "asset": (1.0 * signs, 0.0),
        }[payoff.pays]
        if tamed:
            controls = np.where(side * signs > 0, self.payouts, 0.0)
        self._controls = np.zeros(len(signs)) if controls is None or terms.means is None else controls
        self._control_mean = 0.0 if terms.means is None else float(self._controls @ terms.means)
        self.has_controls = terms.means is not None and bool(self.payouts.any())
        self.cost = 2.5 * len(signs)

    def __call__(self, block: LineBlock, live: list[Interval], masses: Floats | None = None) -> Floats:
        """`masses` (terms, paths) gains the probability of paying, under each term's own measure."""
        payoff, terms, width = self._payoff, self.terms, len(block.position)
        states, slopes = block.states, block.slopes
        if payoff.geometric:
            states, slopes = (np.stack([combine(payoff.weights, rows), rows[-1]]) for rows in (states, slopes))
        line = (states, slopes, block.position, block.noise, terms.nodes, terms.table)
        root = intervals.find_root(*line, terms.constant, self._reach)
        total, masses = np.full(width, self._control_mean), np.zeros((1, width)) if masses is None else masses
        for index, (low, high) in enumerate(live):
            start, end = (np.maximum(low, root), high) if payoff.side > 0 else (low, np.minimum(high, root))
            controls = self._controls if index == 0 else 0 * self._controls
            total += intervals.mean_between(*line, start, end, self.payouts, self._cash, controls, masses)
        return total


class ExtremeMean:
    """A lookback pays sign x (the extreme − the strike), once the strike has joined the prices in the extreme."""

    has_controls = False

    def __init__(self, payoff: ExtremePayoff, today: float, reach: float) -> None:
        self._payoff, self._today, self._reach = payoff, today, reach
        known = [payoff.sign * level for level in (payoff.past, payoff.strike) if level is not None]
        self._floor = payoff.sign * max(known, default=0.0 if payoff.sign > 0 else -1e300)
        self._floor_state = float(state_of(self._floor, today)[0])
        self._last = np.array([payoff.steps])
        # The envelope of n dates has about log n corners, and each takes a pass over them.
        self.cost = 0.4 * len(payoff.rows) * (2 + math.log(len(payoff.rows) + 1)) + 20

    def __call__(self, block: LineBlock, live: list[Interval], masses: Floats | None = None) -> Floats:
        payoff, line, total = self._payoff, block[:3], np.zeros(len(block.position))
        for interval in live:
            low, high = (np.clip(end, -self._reach, self._reach) for end in interval)
            extreme, passed, at_floor = intervals.envelope_mean(
                *line, payoff.rows, payoff.sign, self._floor_state, low, high
            )
            total += self._today * extreme
            if payoff.strike is None:
                last = intervals.envelope_mean(*line, self._last, 1.0, -np.inf, low, high)[0]
                total += self._floor * at_floor - self._today * last
            else:
                total += (self._floor - payoff.strike) * at_floor - payoff.strike * passed
        return payoff.sign * total
