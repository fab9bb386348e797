"""What a rule reads on each exercise date: the reward, features of the state, and hedges for the time to the next.

A hedge is a feature times a move whose mean is exactly 0, so subtracting any sum of them leaves a price as it is.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from typing import ClassVar, NamedTuple

import numpy as np

from stratprice.contracts.exercise.baskets import Terms, ranked_terms, weighted_terms
from stratprice.contracts.exercise.rule import OWN_FEATURES, Rule
from stratprice.contracts.payoffs.base import Setting
from stratprice.contracts.payoffs.offers import Conditions, Shares
from stratprice.contracts.underlying import HIGHEST_STATE, Underlying
from stratprice.dynamics.paths import Paths
from stratprice.kernels.compiler import Flags, Floats, Ints
from stratprice.kernels.elementary import TINY

_LEAST_REVERSION = 0.15  # Keeps the knots apart on the last dates, where the variance may be 0.
_HIGHEST_VOLATILITY = 4.0  # Times the usual one. A polynomial is not to be trusted beyond its data.
_RIVALRY = 8  # An asset that is 10% behind the leader then counts about half as much.
_FARTHEST_RATE = 4.0  # Deviations, for the same reason as the highest volatility.
_HEDGES_BY_RATE = 3  # The first so many hedges are of the first order, and their size depends on the rate.
_LEAST_SCORE_UNIT = 1e-12  # Keeps the assets' scores finite where none of them moves.
FARTHEST_SPOTS = 8.0  # Deviations at maturity. No path reaches a level beyond, so no pilot need start there.


class History(NamedTuple):
    """What becomes of a contract that nobody stops."""

    held: Floats
    """(dates, paths or 1): 1 where it can be stopped, and 0 where it has ended or is yet to be knocked in."""
    income: Floats
    """(dates − 1, paths or 1): the deflated amount that it pays after each date's decision, up to the next."""
    marks: Floats
    """(dates, marks, paths or 1): the contract's own state, such as the coupons that a note has missed."""


class ExercisePaths(NamedTuple):
    """Paths on consecutive exercise dates."""

    states: Floats
    """(dates, assets, paths)."""
    shocks: Floats
    """(dates − 1, factors, paths): the standard Gaussians that drive each interval."""
    variances: Floats
    """(dates, assets or 0, paths): the instantaneous variance, where it is a state of its own."""
    rates: Floats
    """(dates, 1 or 0, paths): as in `Paths`, where the rate is random."""
    deflators: Floats
    """(dates, paths or 1)."""
    held: Floats
    income: Floats
    marks: Floats
    """The last three are a `History`."""

    def part(self, first: int, last: int, paths: Ints | None = None) -> "ExercisePaths":
        """The dates from `first` to `last`, both included, on all paths or on these."""
        dates = slice(first, last + 1)
        intervals = slice(first, last)
        part = ExercisePaths(
            self.states[dates],
            self.shocks[intervals],
            self.variances[dates],
            self.rates[dates],
            self.deflators[dates],
            self.held[dates],
            self.income[intervals],
            self.marks[dates],
        )
        if paths is None:
            return part
        return ExercisePaths(*(own if own.shape[-1] == 1 else own.take(paths, axis=-1) for own in part))


class Rewards(NamedTuple):
    """These fields of a `Basis`."""

    rewards: Floats
    amounts: Floats
    is_open: Flags


class Basis(NamedTuple):
    """The regression's basis on all the dates of a `ExercisePaths` but the last."""

    underlying: Floats
    """(dates, paths): the variable on which the knots lie."""
    rewards: Floats
    """(dates, paths): the reward of exercise, in the model that the rule was fitted in."""
    amounts: Floats
    """(dates, paths): the reward in this model, which is what exercise really gains."""
    is_open: Flags
    """(dates, paths): whether to stop is possible, and might be best."""
    features: Floats
    """(dates, features, paths). The underlying's own are left for `locate` to fill in."""
    hedges: Floats
    """(dates, hedges, paths): moves until the next date, each with a mean of 0."""
    income: Floats
    """(dates, paths or 1): what the contract pays until the next date, in this date's money."""


class Regressors(ABC):
    """It builds the basis from paths. A subclass says what stopping pays, and what the contract's past has done.

    All amounts are those of whoever decides, who wants them large. So for an issuer they are the holder's, negated.
    """

    side: ClassVar[float]
    """`HOLDER` or `ISSUER`."""
    has_history: bool = True
    """Whether the way to a date matters, and not only the prices on it."""
    mark_count: int = 0
    extra_draws: int = 0
    """None, or one for each interval between its dates."""

    def __init__(self, underlying: Underlying, times: Floats, setting: Setting, rule: Rule | None) -> None:
        self.underlying = underlying
        self.setting = setting
        self._times = times
        self.deviations = setting.deviations if rule is None else rule.deviations
        self.rows = setting.timeline.rows(times)
        self.last = len(times) - 1
        """The number of the date of maturity. Today's is 0."""
        # As shares of the life: the length of each interval, and the time that is left on each date.
        self._lengths = np.diff(times) / (times[-1] or 1.0)
        self._left = 1 - times / (times[-1] or 1.0)

    @abstractmethod
    def _history(self, paths: Paths, extras: Floats) -> History: ...

    @abstractmethod
    def _rewards(self, dated: ExercisePaths, underlying: Floats, dates: slice) -> Rewards:
        """On all the dates of `dated` but the last, whose numbers these are."""

    @abstractmethod
    def final_reward(self, dated: ExercisePaths) -> Floats:
        """(paths): the reward at maturity."""

    @property
    @abstractmethod
    def paid_anyway(self) -> float:
        """Today's value of what no decision changes. The rewards and the income are added to it."""

    @property
    @abstractmethod
    def is_open_today(self) -> bool:
        """As `Basis.is_open`."""

    @property
    @abstractmethod
    def is_bounded(self) -> bool:
        """As `Payoff.is_bounded`."""

    @abstractmethod
    def other_spots(self) -> tuple[Floats, float]:
        """Where else a pilot's paths should start: each asset's direction, and how many deviations along that."""

    @property
    def usual_amount(self) -> float:
        return float(np.abs(self.underlying.holdings) @ self.setting.usual_moves)

    @property
    def to_maturity(self) -> Floats:
        """The figures of this model that a rule must keep, so that a Greek does not move its boundary."""
        return np.zeros((3, 0, 1))

    def for_a_pilot(self, dated: ExercisePaths) -> ExercisePaths:
        return dated

    def pays(self, states: Floats) -> Flags:
        """(dates, paths): whether anything is at stake at these prices."""
        return np.ones(states.shape[::2], bool)

    def rare_conditions(self, shares_of: Shares) -> Conditions | None:
        """As `Branching.rare_conditions`."""
        return None

    def statistics(self, dated: ExercisePaths, stops: Ints) -> Floats:
        """(entries, paths): the contract's, where each path is stopped on this date. `last` stands for never."""
        return np.zeros((0, len(stops)))

    def _seen(self, dated: ExercisePaths) -> Floats:
        """(dates, assets, paths): the states of which the underlying is made."""
        return dated.states

    def _in_volatilities(self, underlying: Floats, volatility: Floats) -> Floats:
        """The variable of the knots, where the volatility is a state of its own."""
        return underlying

    def _with_marks(self, terms: Terms, dated: ExercisePaths) -> Terms:
        """The features and the hedges, with those that read the contract's own state."""
        return terms

    def dated(self, paths: Paths, extras: Floats, first: int = 0) -> ExercisePaths:
        """The paths on the exercise dates, from the one with this number on."""
        assert paths.draws is not None
        rows = self.rows[first:]
        shocks = self.setting.simulator.factor_shocks(paths.draws[rows[0] :])
        if len(shocks) == len(rows) - 1:  # Each interval is a single step.
            picked: Ints | slice = slice(rows[0], None)
        else:
            picked = rows
            shocks = np.add.reduceat(shocks * self._step_weights[rows[0] :], rows[:-1] - rows[0])
        variances = paths.states[:, :0] if paths.spot_variances is None else paths.spot_variances
        rates = paths.states[:, :0] if paths.rates is None else paths.rates[:, None]
        deflators = paths.deflator.at(self._times)[first:]
        history = (own[first:] for own in self._history(paths, extras))
        return ExercisePaths(paths.states[picked], shocks, variances[picked], rates[picked], deflators, *history)

    @cached_property
    def _step_weights(self) -> Floats:
        """(steps, 1, 1): √(step / interval), with which the shocks of an interval add up to a standard Gaussian."""
        times = self.setting.timeline.times
        intervals = np.repeat(np.diff(times[self.rows]), np.diff(self.rows))
        return np.asarray(np.sqrt(np.diff(times) / intervals)[:, None, None])

    def _holdings(self, states: Floats) -> Floats:
        """(dates, assets, paths): weight × price."""
        if not self.setting.model.dynamics.logarithmic:
            return np.asarray(self.underlying.weights[:, None] * states)
        return np.asarray(self.underlying.holdings[:, None] * np.exp(np.minimum(states, HIGHEST_STATE)))

    def _value_of(self, holdings: Floats) -> Floats:
        if holdings.shape[1] == 1:
            return holdings[:, 0]
        reduce = {"weighted": np.add, "best_of": np.maximum, "worst_of": np.minimum}[self.underlying.basket].reduce
        return np.asarray(reduce(holdings, axis=1))

    def basis(self, dated: ExercisePaths, first: int) -> Basis:
        """`first` is the number of the date on which `dated` begins."""
        dates = slice(first, first + len(dated.shocks))
        seen = self._seen(dated)[:-1]
        holdings = self._holdings(seen)
        underlying = np.ascontiguousarray(self._value_of(holdings))
        rewards = self._rewards(dated, underlying, dates)
        features, hedges = self._terms_of_prices(dated, seen, holdings, dates)
        if dated.variances.shape[1]:
            variances = self._relative_variance(dated.variances[:-1], holdings)
            volatility = self._volatility(variances, _LEAST_REVERSION + self._left[dates, None])
            underlying = self._in_volatilities(underlying, volatility)
            excess = volatility - 1
            features += [excess, excess * excess, excess * excess * excess]
            excess_until_next = self._volatility(variances, self._lengths[dates, None]) - 1
            hedges += [excess_until_next * hedge for hedge in hedges]
        if dated.rates.shape[1]:
            rates = np.clip(dated.rates[:-1, 0], -_FARTHEST_RATE, _FARTHEST_RATE)
            features += [rates, rates * rates, rates * rates * rates]
            hedges += [rates * hedge for hedge in hedges[:_HEDGES_BY_RATE]]
        features, hedges = self._with_marks((features, hedges), dated)
        rows = np.empty((len(underlying), OWN_FEATURES + len(features), underlying.shape[1]))
        for row, feature in enumerate(features, OWN_FEATURES):
            rows[:, row] = feature
        moves = np.ascontiguousarray(np.stack(hedges, axis=1))
        if self.has_history:
            moves *= dated.held[:-1, None]
        return Basis(underlying, *rewards, rows, moves, dated.income / dated.deflators[:-1])

    def _relative_variance(self, variances: Floats, holdings: Floats) -> Floats:
        """(dates, paths): the underlying's variance over its usual one. Each asset counts by its part in that."""
        relative = variances / (self.deviations[:, None] ** 2 / self._times[-1] + TINY)
        if relative.shape[1] == 1:
            return np.asarray(relative[:, 0])
        sizes = np.abs(holdings) + TINY
        if self.underlying.basket != "weighted":  # Those that are close behind the leader count too.
            leader = self._value_of(sizes)[:, None]
            sizes = (np.minimum(sizes, leader) / np.maximum(sizes, leader)) ** _RIVALRY
        return np.asarray(np.sum(sizes * relative, axis=1) / sizes.sum(axis=1))

    def _volatility(self, variances: Floats, reversion: Floats) -> Floats:
        """Roughly the volatility over a coming share r of the option's life, as a multiple of the usual one.

        The relative variance v reverts towards 1 meanwhile, so this is √((v + r) / (1 + r)).
        """
        relative_variance = (variances + reversion) / (1 + reversion)
        return np.asarray(np.minimum(np.sqrt(relative_variance), _HIGHEST_VOLATILITY))

    @cached_property
    def _log_growth(self) -> Floats | None:
        """(dates − 1, assets, 1): the forwards' log growth, where returns about them have mean 0 and a light tail."""
        forwards = self.setting.forwards
        if forwards is None or not self.setting.model.dynamics.logarithmic or self.setting.is_heavy_tailed:
            return None
        return np.diff(np.log(forwards[self.rows]), axis=0)[:, :, None]

    def _returns(self, dated: ExercisePaths, dates: slice) -> Floats:
        """(dates, assets, paths): each price's return above its forward's, or else that to first order."""
        if self._log_growth is not None:
            return np.asarray(np.expm1(np.diff(dated.states, axis=0) - self._log_growth[dates]))
        deviations = np.sqrt(self._lengths[dates, None]) * self.deviations
        return np.asarray(deviations[:, :, None] * dated.shocks[:, -len(self.deviations) :])

    def _terms_of_prices(self, dated: ExercisePaths, seen: Floats, holdings: Floats, dates: slice) -> Terms:
        returns = self._returns(dated, dates)
        shocks = dated.shocks
        cholesky = self.setting.simulator.correlations.cholesky
        if len(self.deviations) == 1:
            return self._terms_of_one(returns[:, 0], shocks)
        if self.underlying.basket == "weighted":
            return weighted_terms(holdings, self.deviations, returns, shocks, cholesky)
        sign = 1.0 if self.underlying.basket == "best_of" else -1.0
        typical_deviation = float(np.sqrt(np.mean(self.deviations**2)))
        deviations_left = np.sqrt(self._left[dates]) * typical_deviation + _LEAST_SCORE_UNIT
        log_holdings = seen + np.log(self.underlying.holdings)[:, None]
        scores = log_holdings * (sign / deviations_left[:, None, None])
        return ranked_terms(scores, returns, shocks, cholesky)

    def _terms_of_one(self, returns: Floats, shocks: Floats) -> Terms:
        """The return hedges delta, and Hermite polynomials of the shocks hedge the rest."""
        own = shocks[:, -1]
        hermite_2 = own * own - 1
        if shocks.shape[1] == 1:
            hermite_3 = own * (hermite_2 - 2)
            return [], [returns, hermite_2, hermite_3]
        others = list(shocks[:, :-1].swapaxes(0, 1))
        of_second_order = [term for other in others for term in (other * other - 1, other * own)]
        return [], [returns, *others, own, *of_second_order, hermite_2]
