"""What a rule reads of a call or a put."""

import math
from functools import cached_property

import numpy as np

from stratprice.contracts.european import European
from stratprice.contracts.exercise.knocks import Knocks
from stratprice.contracts.exercise.regressors import FARTHEST_SPOTS, ExercisePaths, History, Regressors, Rewards
from stratprice.contracts.exercise.rule import HOLDER, Rule
from stratprice.contracts.payoffs.base import Setting
from stratprice.contracts.payoffs.offers import RARE_SHARE, Conditions, Shares
from stratprice.dynamics.black_scholes import LognormalSimulator
from stratprice.dynamics.paths import Paths
from stratprice.kernels import black
from stratprice.kernels.compiler import Flags, Floats
from stratprice.kernels.elementary import TINY

_LEAST_DEVIATION = 1e-150  # Black's formula divides by it at maturity. Its square does not underflow.
_SAME_MODEL = 1e-13  # Relative. Figures that agree so closely differ by rounding, and not by a Greek's bump.
_FARTHEST = 40.0  # Standard deviations, beyond which a probability underflows.
_PAST_THE_STRIKE = 0.6  # Deviations at maturity: where a pilot's other spots end.
_MOST_RARE_MARGINS = 64  # Levels × dates × ranked assets. Each takes a search, and also leads to the dates beside it.


class OptionRegressors(Regressors):
    """Where the European's value is known, the reward is what exercise pays above it.

    That value is then both a regressor and a control: the option is worth the European today, plus the best that can be
    had of such rewards.
    """

    side = HOLDER

    def __init__(
        self, terms: European, times: Floats, setting: Setting, rule: Rule | None, knocks: Knocks | None
    ) -> None:
        super().__init__(terms.underlying(setting.model), times, setting, rule)
        self._terms = terms
        self._knocks = knocks
        self._rule = rule
        is_black = setting.model.is_lognormal and self.underlying.single and terms.strike > 0
        self.knows_european = is_black and knocks is None
        self.has_history = knocks is not None
        self.extra_draws = 0 if knocks is None else knocks.extra_draws

    def _history(self, paths: Paths, extras: Floats) -> History:
        no_marks = np.zeros((self.last + 1, 0, 1))
        if self._knocks is None:
            return History(np.ones((self.last + 1, 1)), np.zeros((self.last, 1)), no_marks)
        return History(*self._knocks.on(paths, extras), no_marks)

    def for_a_pilot(self, dated: ExercisePaths) -> ExercisePaths:
        """What a knock-in turns into is the plain option, so every path can teach its rule."""
        if self._knocks is None or self._knocks.ends_the_option:
            return dated
        return dated._replace(held=np.ones_like(dated.held), income=np.zeros_like(dated.income))

    def other_spots(self) -> tuple[Floats, float]:
        """Towards the strike, and past it."""
        underlying = self.underlying
        side = self._terms.side
        strike = self._terms.strike
        deviations = np.minimum(self.deviations, 1.0)
        if (underlying.weights > 0).all() and strike > 0 and underlying.today > 0:
            distance = side * math.log(strike / underlying.today) / (deviations.mean() + TINY)
        else:
            distance = side * (strike - underlying.today) / (np.abs(underlying.holdings) @ deviations + TINY)
        return side * np.sign(underlying.weights), min(max(distance, 0.0), FARTHEST_SPOTS) + _PAST_THE_STRIKE

    def pays(self, states: Floats) -> Flags:
        return self.paid(states) > 0

    def _rare_levels(self, shares_of: Shares) -> list[tuple[float, float]]:
        """Of the strike and a barrier's paying levels, those that few paths pass on any date, each after its sign."""
        levels = [(self._terms.side, self._terms.strike), *(self._knocks.paying_levels if self._knocks else [])]

        def farthest_beyond(paths: Paths) -> Floats:
            values = self._value_of(self._holdings(paths.states[self.rows]))
            return np.array([np.max(sign * (values - level), axis=0) for sign, level in levels])

        return [own for own, share in zip(levels, shares_of(farthest_beyond), strict=True) if share < RARE_SHARE]

    def rare_conditions(self, shares_of: Shares) -> Conditions | None:
        """Where a price soon comes back from a level, as under mean reversion, each date is its own way to pay."""
        if not self.last or not (levels := self._rare_levels(shares_of)):
            return None
        is_ranked = self.underlying.basket != "weighted"
        parts = len(self.deviations) if is_ranked else 1
        apart = math.ceil(len(levels) * self.last * parts / _MOST_RARE_MARGINS)
        rows = self.rows[:0:-apart]  # Back from maturity.

        def margins(paths: Paths) -> Floats:
            holdings = self._holdings(paths.states[rows])
            values = holdings.reshape(len(rows) * parts, -1) if is_ranked else self._value_of(holdings)
            return np.vstack([sign * (values - level) for sign, level in levels])

        clauses = list[list[int]]()
        numbers = np.arange(len(levels) * len(rows) * parts).reshape(len(levels), len(rows), parts)
        for (sign, _), by_date in zip(levels, numbers, strict=True):
            any_asset_passes = (self.underlying.basket == "best_of") == (sign > 0)
            clauses += (by_date.reshape(-1, 1) if any_asset_passes else by_date).tolist()
        return Conditions(margins, clauses, is_complete=True, coincidences=None)

    @property
    def is_bounded(self) -> bool:
        return bool((self._terms.side * self.underlying.weights <= 0).all())

    def _paid(self, underlying: Floats) -> Floats:
        return np.maximum(self._terms.side * (underlying - self._terms.strike), 0.0)

    def paid(self, states: Floats) -> Floats:
        """(dates, paths): what exercise pays."""
        return self._paid(self._value_of(self._holdings(states)))

    def final_reward(self, dated: ExercisePaths) -> Floats:
        """(paths): the reward at maturity. Exercise then pays nothing above the European."""
        if self.knows_european:
            return np.zeros(dated.states.shape[2])
        return np.asarray(self.paid(dated.states[-1:])[0] * dated.held[-1])

    @cached_property
    def to_maturity(self) -> Floats:
        """(3, dates, 1): the forward's growth, the discount factor and the deviation, from each date to maturity.

        It has no dates where the European's value is not known.
        """
        if not self.knows_european:
            return np.zeros((3, 0, 1))
        simulator = self.setting.simulator
        assert isinstance(simulator, LognormalSimulator)
        assert simulator.forwards is not None
        variances = np.append(np.cumsum(simulator.deviations[::-1, 0] ** 2)[::-1], 0.0)[self.rows]
        growth = simulator.forwards[-1, 0] / simulator.forwards[self.rows, 0]
        discounts = simulator.discounting.at(self._times)[:, 0]
        deviations = np.sqrt(variances) + _LEAST_DEVIATION
        return np.array([growth, discounts[-1] / discounts, deviations])[:, :, None]

    @cached_property
    def _fitted_to_maturity(self) -> Floats | None:
        """The rule's `to_maturity`, or None where that is this model's. A Greek must hold the rule's boundary still."""
        if self._rule is None or np.allclose(self._rule.to_maturity, self.to_maturity, rtol=_SAME_MODEL, atol=0):
            return None
        return self._rule.to_maturity

    def _european(self, states: Floats, underlying: Floats, to_maturity: Floats) -> Floats:
        """(dates, paths): the European's value, by Black's formula."""
        growth, discount, deviation = to_maturity
        side = self._terms.side
        strike = self._terms.strike
        log_moneyness = states + np.log(self.underlying.today * growth / strike)
        d1 = np.clip(log_moneyness / deviation + deviation / 2, -_FARTHEST - deviation, _FARTHEST + deviation)
        forwards = np.ascontiguousarray(growth * underlying)
        undiscounted = black.values(side, forwards, strike, np.ascontiguousarray(d1), deviation.flatten())
        return np.asarray(discount * undiscounted)

    @cached_property
    def paid_anyway(self) -> float:
        """The value to which the rewards are added. It is 0 where the European's is not known."""
        if not self.knows_european:
            return 0.0
        return self._european(np.zeros((1, 1)), np.full((1, 1), self.underlying.today), self.to_maturity[:, :1]).item()

    @property
    def is_open_today(self) -> bool:
        rewards, _ = self._above_european(np.zeros((1, 1)), np.full((1, 1), self.underlying.today), slice(1))
        return bool(rewards > 0)

    def _rewards(self, dated: ExercisePaths, underlying: Floats, dates: slice) -> Rewards:
        """Exercise for no reward is never best."""
        rewards, amounts = self._above_european(dated.states[:-1, 0], underlying, dates)
        if self._knocks is not None:
            rewards = amounts = rewards * dated.held[:-1]
        return Rewards(rewards, amounts, rewards > 0)

    def _above_european(self, states: Floats, underlying: Floats, dates: slice) -> tuple[Floats, Floats]:
        """The `rewards` and the `amounts` of a `Basis`."""
        paid = self._paid(underlying)
        if not self.knows_european:
            return paid, paid
        amounts = paid - self._european(states, underlying, self.to_maturity[:, dates])
        rewards = amounts
        if self._fitted_to_maturity is not None:
            rewards = paid - self._european(states, underlying, self._fitted_to_maturity[:, dates])
        return np.clip(rewards, 0.0, paid), amounts

    def _in_volatilities(self, underlying: Floats, volatility: Floats) -> Floats:
        """In these units the boundary hardly moves with the variance."""
        return (underlying - self._terms.strike) / volatility
