"""What a rule reads on each exercise date: the reward, features of the state, and hedges for the time to the next.

A hedge is a feature times a move whose mean is exactly 0, so subtracting any sum of them leaves a price as it is.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from stratprice.contracts.european import European
from stratprice.contracts.exercise.baskets import Terms, ranked_terms, weighted_terms
from stratprice.contracts.exercise.knocks import Knocked, Knocks
from stratprice.contracts.exercise.rule import OWN_FEATURES, Rule
from stratprice.contracts.payoffs.base import Setting
from stratprice.contracts.underlying import HIGHEST_STATE
from stratprice.dynamics.black_scholes import LognormalSimulator
from stratprice.dynamics.paths import Paths
from stratprice.kernels import black
from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.elementary import TINY

_LEAST_REVERSION = 0.15  # Keeps the knots apart on the last dates, where the variance may be 0.
_HIGHEST_VOLATILITY = 4.0  # Times the usual one. A polynomial is not to be trusted beyond its data.
_LEAST_DEVIATION = 1e-150  # Black's formula divides by it at maturity. Its square does not underflow.
_LEAST_SCORE_UNIT = 1e-12  # Keeps the assets' scores finite where none of them moves.
_SAME_MODEL = 1e-13  # Relative. Figures that agree so closely differ by rounding, and not by a Greek's bump.
_FARTHEST = 40.0  # Standard deviations, beyond which a probability underflows.


class ExercisePaths(NamedTuple):
    """Paths on consecutive exercise dates."""

    states: Floats
    """(dates, assets, paths)."""
    shocks: Floats
    """(dates − 1, factors, paths): the standard Gaussians that drive each interval."""
    variances: Floats
    """(dates, 1 or 0, paths): the instantaneous variance, where it is a state of its own."""
    deflators: Floats
    """(dates, paths or 1)."""
    held: Floats
    """(dates, paths or 1): 0 where a barrier keeps the option from being exercised, and otherwise 1."""
    income: Floats
    """(dates − 1, paths or 1): the deflated amount that a barrier pays after each date, up to the next."""

    def part(self, first: int, last: int, paths: Ints | None = None) -> "ExercisePaths":
        """The dates from `first` to `last`, both included, on all paths or on these."""
        dates = slice(first, last + 1)
        intervals = slice(first, last)
        part = ExercisePaths(
            self.states[dates],
            self.shocks[intervals],
            self.variances[dates],
            self.deflators[dates],
            self.held[dates],
            self.income[intervals],
        )
        if paths is None:
            return part
        return ExercisePaths(*(own if own.shape[-1] == 1 else own.take(paths, axis=-1) for own in part))


class Basis(NamedTuple):
    """The regression's basis on all the dates of a `ExercisePaths` but the last."""

    underlying: Floats
    """(dates, paths): the variable on which the knots lie."""
    rewards: Floats
    """(dates, paths): the reward of exercise, in the model that the rule was fitted in. It is at least 0."""
    amounts: Floats
    """(dates, paths): the reward in this model, which is what exercise really gains."""
    features: Floats
    """(dates, features, paths). The underlying's own are left for `locate` to fill in."""
    hedges: Floats
    """(dates, hedges, paths): moves until the next date, each with a mean of 0."""
    income: Floats
    """(dates, paths or 1): what a barrier pays until the next date, in this date's money."""


class Regressors:
    """It builds the basis from paths.

    Where the European's value is known, the reward is what exercise pays above it. That value is then both a regressor
    and a control: the option is worth the European today, plus the best that can be had of such rewards.
    """

    def __init__(
        self, terms: European, times: Floats, setting: Setting, rule: Rule | None, knocks: Knocks | None
    ) -> None:
        self.terms = terms
        self.setting = setting
        self.knocks = knocks
        self._rule = rule
        self._times = times
        self.deviations = setting.deviations if rule is None else rule.deviations
        self.underlying = terms.underlying(setting.model)
        self.rows = setting.timeline.rows(times)
        self.last = len(times) - 1
        """The number of the date of maturity. Today's is 0."""
        is_black = setting.model.is_lognormal and self.underlying.single and terms.strike > 0
        self.knows_european = is_black and knocks is None
        # As shares of the option's life: the length of each interval, and the time that is left on each date.
        self._lengths = np.diff(times) / times[-1]
        self._left = 1 - times / times[-1]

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
        variances = paths.states[:, :0] if paths.spot_variances is None else paths.spot_variances[:, None]
        deflators = paths.deflator.at(self._times)[first:]
        held, income = self._unknocked if self.knocks is None else self.knocks.on(paths, extras)
        return ExercisePaths(paths.states[picked], shocks, variances[picked], deflators, held[first:], income[first:])

    @cached_property
    def _unknocked(self) -> Knocked:
        return Knocked(np.ones((self.last + 1, 1)), np.zeros((self.last, 1)))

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

    def _paid(self, underlying: Floats) -> Floats:
        return np.maximum(self.terms.side * (underlying - self.terms.strike), 0.0)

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
        side = self.terms.side
        strike = self.terms.strike
        log_moneyness = states + np.log(self.underlying.today * growth / strike)
        d1 = np.clip(log_moneyness / deviation + deviation / 2, -_FARTHEST - deviation, _FARTHEST + deviation)
        forwards = np.ascontiguousarray(growth * underlying)
        undiscounted = black.values(side, forwards, strike, np.ascontiguousarray(d1), deviation.flatten())
        return np.asarray(discount * undiscounted)

    @cached_property
    def european_today(self) -> float:
        """The value to which the rewards are added. It is 0 where the European's is not known."""
        if not self.knows_european:
            return 0.0
        return self._european(np.zeros((1, 1)), np.full((1, 1), self.underlying.today), self.to_maturity[:, :1]).item()

    @property
    def pays_today(self) -> bool:
        """Whether the rule sees a reward in exercise today."""
        rewards, _ = self._rewards(np.zeros((1, 1)), np.full((1, 1), self.underlying.today), slice(1))
        return bool(rewards > 0)

    def _rewards(self, states: Floats, underlying: Floats, dates: slice) -> tuple[Floats, Floats]:
        """The `rewards` and the `amounts` of a `Basis`."""
        paid = self._paid(underlying)
        if not self.knows_european:
            return paid, paid
        amounts = paid - self._european(states, underlying, self.to_maturity[:, dates])
        rewards = amounts
        if self._fitted_to_maturity is not None:
            rewards = paid - self._european(states, underlying, self._fitted_to_maturity[:, dates])
        return np.clip(rewards, 0.0, paid), amounts

    def basis(self, dated: ExercisePaths, first: int) -> Basis:
        """`first` is the number of the date on which `dated` begins."""
        dates = slice(first, first + len(dated.shocks))
        holdings = self._holdings(dated.states[:-1])
        underlying = np.ascontiguousarray(self._value_of(holdings))
        rewards, amounts = self._rewards(dated.states[:-1, 0], underlying, dates)
        features, hedges = self._terms(dated, holdings, dates)
        if dated.variances.shape[1]:
            variances = dated.variances[:-1, 0]
            volatility = self._volatility(variances, _LEAST_REVERSION + self._left[dates, None])
            # In these units the boundary hardly moves with the variance.
            underlying = (underlying - self.terms.strike) / volatility
            excess = volatility - 1
            features += [excess, excess * excess, excess * excess * excess]
            excess_until_next = self._volatility(variances, self._lengths[dates, None]) - 1
            hedges += [excess_until_next * hedge for hedge in hedges]
        rows = np.empty((len(underlying), OWN_FEATURES + len(features), underlying.shape[1]))
        for row, feature in enumerate(features, OWN_FEATURES):
            rows[:, row] = feature
        moves = np.ascontiguousarray(np.stack(hedges, axis=1))
        if self.knocks is not None:
            rewards = amounts = rewards * dated.held[:-1]
            moves *= dated.held[:-1, None]
        return Basis(underlying, rewards, amounts, rows, moves, dated.income / dated.deflators[:-1])

    def _volatility(self, variances: Floats, reversion: Floats) -> Floats:
        """Roughly the volatility over a coming share r of the option's life, as a multiple of the usual one.

        The variance v reverts towards the usual one meanwhile, so this is √((v / usual + r) / (1 + r)).
        """
        usual = self.deviations[0] ** 2 / self.terms.life + TINY
        relative_variance = (variances / usual + reversion) / (1 + reversion)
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

    def _terms(self, dated: ExercisePaths, holdings: Floats, dates: slice) -> Terms:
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
        log_holdings = dated.states[:-1] + np.log(self.underlying.holdings)[:, None]
        scores = log_holdings * (sign / deviations_left[:, None, None])
        return ranked_terms(scores, returns, shocks, cholesky)

    def _terms_of_one(self, returns: Floats, shocks: Floats) -> Terms:
        """The return hedges delta, and Hermite polynomials of the shocks hedge the rest."""
        own = shocks[:, -1]
        hermite_2 = own * own - 1
        if shocks.shape[1] == 1:
            hermite_3 = own * (hermite_2 - 2)
            return [], [returns, hermite_2, hermite_3]
        other = shocks[:, 0]
        return [], [returns, other, own, other * other - 1, other * own, hermite_2]
