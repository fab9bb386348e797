"""What a run knows of its rules: each one, and how far from its value the truth may lie."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from stratprice.contracts.exercise.rule import EXERCISE, Rule
from stratprice.contracts.exercise.stoppable import Stoppable
from stratprice.engines.simulation.sampling.drifts import drift_count
from stratprice.engines.simulation.sampling.estimates import Estimate, Moments
from stratprice.engines.simulation.sampling.modes import UNSEEN_DRAWS
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.engines.simulation.terms.exercise.dual import (
    GAP,
    HOLDING,
    NOISY_GAP,
    SPACING,
    STATISTICS,
    WAITING,
    WIDER_SPACING,
)
from stratprice.kernels.compiler import Floats
from stratprice.risk.trade import Trade

# An American's shortfall falls as the time between its dates, so it is what half of the dates lose. This is a margin.
_SPACING_MARGIN = 1.25
# The rule was not learnt for fewer dates, so spacings seem to fall a little faster than they do. At 2, the order is 1.
_FLATTERED_FALL = 1.15
_SLOWEST_FALL = 1.15  # The bound grows as 1 / (fall − 1), so it needs a floor.
_FIRST_ORDER_FALL = 2.0
_COARSE = 0.1  # Of the price. A larger spacing means that paths pass through the money between dates, and falls slowly.
_CLEAR = 3  # Standard errors at which a mean is taken as real.
# At x deviations of an interval past the boundary, holding on gains x² times an interval's carry. The rule exercises up
# to x = 0.58 (Broadie, Glasserman and Kou's shift), where waiting gains all of that carry: a share of at most 0.34.
_WAITING_SHARE = 0.5
_NEAR_WAITING = 0.01  # Of what holding on loses today. If waiting one date gains more, the boundary is near.
_INNER_BIAS = 1.5  # Times what half of the inner paths add: between 1 and 2.4, as it falls by their number or its root.
# The size allowed for a gap on an outer path that has not been drawn. A rule errs by what its regression leaves, so
# this is some deviations of the hedged payoff, kept between two shares of the price.
_UNSEEN_DEVIATIONS = 3.0
_LEAST_UNSEEN = 0.002
_MOST_UNSEEN = 0.05
_NEAR_SPACINGS = 15.0  # Holding on gains less than so many spacings within two deviations of an interval of exercise.


class Loss(NamedTuple):
    """A bound on what a rule's value falls short of the best one's, by its causes."""

    rule: float
    inner_noise: float
    dates: float
    error: float
    """The standard error of their sum."""

    @property
    def size(self) -> float:
        return self.rule + self.inner_noise + self.dates


class Policy(State):
    """One market's rule, and the outer paths that have tested it."""

    rule: list[Array] | None = None
    """The fields of a `Rule`; None if the budget had no room for a pilot."""
    drifts: Array | None = None
    branches: bool = False
    """Whether the outer paths are led to a rare payoff by its branches. Otherwise any `drifts` lead them."""
    moments: Moments | None = None
    """The moments of the dual's rows, over the outer paths."""
    largest: float = 0.0
    """The largest gap on any outer path."""
    deviation: float = math.inf
    """The standard deviation of the hedged payoff, on the paths that the rule was learnt from."""
    certain_loss: float | None = None
    """What more dates could add, where there is one path and the rule is the best on its own dates."""

    @property
    def outer_paths(self) -> int:
        return 0 if self.moments is None else int(self.moments.counts[0])

    @property
    def evaluations(self) -> int:
        """How many times each outer path is taken."""
        return 2 if self.branches else drift_count(self.drifts)

    @property
    def is_tested(self) -> bool:
        return self.moments is not None or self.certain_loss is not None

    @property
    def _exercises_today(self) -> bool:
        return self.rule is not None and Rule(*self.rule).orders[0] == EXERCISE

    def with_rows(self, rows: Floats) -> "Policy":
        moments = Moments.of(rows) if self.moments is None else self.moments.merged(Moments.of(rows))
        return self.but(moments=moments, largest=max(self.largest, float(rows[GAP].max())))

    def untested(self) -> "Policy":
        return self.but(moments=None, largest=0.0)

    def loss(self, price: float, american: bool) -> Loss:
        if self.moments is None:
            return Loss(0.0, 0.0, self.certain_loss or 0.0, 0.0)
        estimate = self.moments.estimate()
        means = estimate.means.tolist()
        variances = estimate.variances.tolist()
        inner_noise = min(max(_INNER_BIAS * (means[NOISY_GAP] - means[GAP]), 0.0), means[GAP])
        unseen_gap = max(_UNSEEN_DEVIATIONS * self.deviation, _LEAST_UNSEEN * abs(price))
        unseen_gap = min(unseen_gap, _MOST_UNSEEN * abs(price))
        unseen = UNSEEN_DRAWS / estimate.samples * max(self.largest, unseen_gap)
        if not american:
            return Loss(means[GAP] - inner_noise, inner_noise, 0.0, math.hypot(math.sqrt(variances[GAP]), unseen))
        dates, dates_error = self._from_dates(estimate, price)
        # The spacing was measured under the rule, so it too may be short by the rule's loss.
        error = math.hypot(2 * math.sqrt(variances[GAP]), unseen, dates_error)
        return Loss(2 * (means[GAP] - inner_noise), 2 * inner_noise, dates, error)

    def _from_dates(self, estimate: Estimate, price: float) -> tuple[float, float]:
        """What exercise at any time may add, and the standard error of that."""
        means = estimate.means.tolist()
        errors = np.sqrt(estimate.variances).tolist()
        if self._exercises_today:  # More dates add only what takes the value of holding on past that of exercise.
            extrapolated = _SPACING_MARGIN * (means[SPACING] + means[HOLDING])
            return max(extrapolated, _WAITING_SHARE * means[WAITING], 0.0), errors[SPACING] + errors[HOLDING]
        fall = _FIRST_ORDER_FALL
        if means[SPACING] > _COARSE * abs(price):
            fall = _SLOWEST_FALL
        elif means[SPACING] > _CLEAR * errors[SPACING]:
            fall = (means[WIDER_SPACING] + errors[WIDER_SPACING]) / (means[SPACING] - errors[SPACING]) / _FLATTERED_FALL
        scale = _SPACING_MARGIN / (min(max(fall, _SLOWEST_FALL), _FIRST_ORDER_FALL) - 1)
        return scale * max(means[SPACING], 0.0), scale * errors[SPACING]

    def statistic_errors(self, ranges: Floats) -> Floats:
        """(entries): standard errors for how far the statistics under the best rule may be from those under this one.

        The inner paths' own decisions are a step of policy iteration, which goes nearly all the way.
        """
        if self.moments is None:
            return ranges * (self.certain_loss is None)
        estimate = self.moments.estimate()
        unseen = UNSEEN_DRAWS / estimate.samples * ranges
        return np.asarray(np.sqrt(estimate.means[STATISTICS:] ** 2 + estimate.variances[STATISTICS:] + unseen**2))

    def is_near_exercise(self, price: float, american: bool) -> bool:
        """Whether today's spot is too near the boundary for these dates, or this rule, to tell its Greeks."""
        if self.moments is None or not (estimate := self.moments.estimate()).means[HOLDING]:
            return False
        spacing, holding, waiting = estimate.means[[SPACING, HOLDING, WAITING]].tolist()
        doubt = _CLEAR * math.sqrt(estimate.variances[HOLDING]) + float(estimate.means[GAP])
        if self._exercises_today:
            return bool(-holding < doubt or (american and waiting > _NEAR_WAITING * -holding))
        return bool(holding < min(_NEAR_SPACINGS * max(spacing, 0.0) + doubt, price / 2))


class Bracket(State):
    """The state of the exercise term: the policies whose values and losses bracket the price."""

    intervals: int = 0
    """The number of intervals between an American's dates; 0 for a Bermudan."""
    pilot_paths: int = 0
    inner_paths: int = 0
    markets: list[Policy] = []
    """Today's, then that of each scenario which moves anything."""
    trainings: int = 0
    """How many times the rules were learnt."""
    tests: int = 1
    """How many times the outer paths began."""
    operations: float = 0.0
    stuck: bool = False
    """Nothing that is left, or that the budget allows, would narrow it."""

    @property
    def is_known(self) -> bool:
        return all(market.is_tested for market in self.markets)

    def applied_to(self, trade: Trade) -> Trade:
        """The trade with these dates, and with each market's own rule."""

        def following(own: Trade, market: int) -> Trade:
            assert isinstance(own.contract, Stoppable)
            rule = self.markets[market].rule if self.markets else None
            return replace(
                own, contract=replace(own.contract, intervals=self.intervals, rule=Rule(*rule) if rule else None)
            )

        scenarios = map(following, trade.scenarios, markets_of_scenarios(trade))
        return replace(following(trade, 0), scenarios=tuple(scenarios))


def markets_of_scenarios(trade: Trade) -> list[int]:
    """Each scenario's place among a bracket's markets. One that moves nothing has today's, 0."""
    moves = np.array([bool(own.moved) for own in trade.scenarios], bool)
    return list((np.cumsum(moves) * moves).tolist())
