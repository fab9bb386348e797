"""What a rule reads on each exercise date: the reward, features of the state, and hedges for the time to the next.

A hedge is a feature times a move whose mean is exactly 0, so subtracting any sum of them leaves a price as it is.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from stratprice.contracts.european import European
from stratprice.contracts.exercise.baskets import Terms, ranked_terms, weighted_terms
from stratprice.contracts.exercise.rule import OWN_FEATURES, Rule
from stratprice.contracts.payoffs.base import Setting
from stratprice.dynamics.black_scholes import LognormalSimulator
from stratprice.dynamics.paths import Paths
from stratprice.kernels import normal
from stratprice.kernels.compiler import Floats, Ints

_HIGHEST_STATE = 300.0
_LEAST_REVERSION = 0.15  # Keeps the knots apart on the last dates, where the variance may be 0.
_HIGHEST_VOLATILITY = 4.0  # Times the usual one. A polynomial is not to be trusted beyond its data.


class Dated(NamedTuple):
    """Paths on consecutive exercise dates."""

    states: Floats
    """(dates, assets, paths)."""
    shocks: Floats
    """(dates − 1, factors, paths): the standard Gaussians that drive each interval."""
    variances: Floats
    """(dates, 1 or 0, paths): the instantaneous variance, where it is a state of its own."""
    deflators: Floats
    """(dates, paths or 1)."""

    def part(self, first: int, last: int, paths: Ints | None = None) -> "Dated":
        dates, intervals = slice(first, last + 1), slice(first, last)
        part = Dated(self.states[dates], self.shocks[intervals], self.variances[dates], self.deflators[dates])
        if paths is None:
            return part
        return Dated(*(own if own.shape[-1] == 1 else own.take(paths, axis=-1) for own in part))


class Basis(NamedTuple):
    """Of all dates of some paths but the last. The first axis is the date and the last the path."""

    underlying: Floats
    rewards: Floats
    """As the rule reckons them, in the model that it was learnt in. They are at least 0."""
    amounts: Floats
    """The same in this model."""
    features: Floats
    """The underlying's own are left for `locate` to fill in."""
    hedges: Floats


class Regressors:
    """Where the European's value is known, the reward is what exercise pays above it. It is then both a regressor
    and a control: the option is worth the European today, plus the best that can be had of such rewards."""

    def __init__(self, terms: European, times: Floats, setting: Setting, rule: Rule | None) -> None:
        self.terms, self.setting, self._rule = terms, setting, rule
        self.deviations = setting.deviations if rule is None else rule.deviations
        self.underlying, self.rows = terms.underlying(setting.model), setting.timeline.rows(times)
        self._times = times
        self.last = len(times) - 1
        self.knows_european = setting.model.is_lognormal and self.underlying.single and terms.strike > 0
        self._lengths, self._left = np.diff(times) / times[-1], 1 - times / times[-1]

    def dated(self, paths: Paths, first: int = 0) -> Dated:
        """From this date on."""
        assert paths.draws is not None
        rows = self.rows[first:]
        shocks = self.setting.simulator.factor_shocks(paths.draws[rows[0] :])
        if len(shocks) == len(rows) - 1:
            picked: Ints | slice = slice(rows[0], None)
        else:
            picked, shocks = rows, np.add.reduceat(shocks * self._step_weights[rows[0] :], rows[:-1] - rows[0])
        variances = paths.states[:, :0] if paths.spot_variances is None else paths.spot_variances[:, None]
        return Dated(paths.states[picked], shocks, variances[picked], paths.deflator.at(self._times)[first:])

    @cached_property
    def _step_weights(self) -> Floats:
        times = self.setting.timeline.times
        intervals = np.repeat(np.diff(times[self.rows]), np.diff(self.rows))
        return np.asarray(np.sqrt(np.diff(times) / intervals)[:, None, None])

    def _holdings(self, states: Floats) -> Floats:
        """(dates, assets, paths): weight x price."""
        if not self.setting.model.dynamics.logarithmic:
            return np.asarray(self.underlying.weights[:, None] * states)
        return np.asarray(self.underlying.holdings[:, None] * np.exp(np.minimum(states, _HIGHEST_STATE)))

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

    def final_reward(self, dated: Dated) -> Floats:
        return np.zeros(dated.states.shape[2]) if self.knows_european else self.paid(dated.states[-1:])[0]

    @cached_property
    def to_maturity(self) -> Floats:
        """(3, dates, 1): the forward's growth, the discount factor and the deviation."""
        if not self.knows_european:
            return np.zeros((3, 0, 1))
        simulator = self.setting.simulator
        assert isinstance(simulator, LognormalSimulator)
        assert simulator.forwards is not None
        variances = np.append(np.cumsum(simulator.deviations[::-1, 0] ** 2)[::-1], 0.0)[self.rows]
        growth = simulator.forwards[-1, 0] / simulator.forwards[self.rows, 0]
        discounts = simulator.discounting.at(self._times)[:, 0]
        return np.array([growth, discounts[-1] / discounts, np.sqrt(variances) + 1e-150])[:, :, None]

    @cached_property
    def _learnt_to_maturity(self) -> Floats | None:
        """None where it is this model's own. A Greek must hold the rule's boundary still."""
        if self._rule is None or np.allclose(self._rule.to_maturity, self.to_maturity, rtol=1e-13, atol=0):
            return None
        return self._rule.to_maturity

    def _european(self, states: Floats, underlying: Floats, to_maturity: Floats) -> Floats:
        """Black's formula."""
        (growth, discount, deviation), side, strike = to_maturity, self.terms.side, self.terms.strike
        log_moneyness = states + np.log(self.underlying.today * growth / strike)
        d1 = np.clip(log_moneyness / deviation + deviation / 2, -40.0 - deviation, 40.0 + deviation)
        asset, cash = (normal.cdfs((side * d).ravel()).reshape(d.shape) for d in (d1, d1 - deviation))
        return np.asarray(side * discount * (growth * underlying * asset - strike * cash))

    @cached_property
    def european_today(self) -> float:
        """What the rewards are added to."""
        if not self.knows_european:
            return 0.0
        return self._european(np.zeros((1, 1)), np.full((1, 1), self.underlying.today), self.to_maturity[:, :1]).item()

    @property
    def pays_today(self) -> bool:
        """Whether the rule sees a reward in exercise today."""
        return bool(self._rewards(np.zeros((1, 1)), np.full((1, 1), self.underlying.today), slice(1))[0] > 0)

    def _rewards(self, states: Floats, underlying: Floats, dates: slice) -> tuple[Floats, Floats]:
        """As `Basis` has them, and its amounts."""
        paid = self._paid(underlying)
        if not self.knows_european:
            return paid, paid
        reckoned = amounts = paid - self._european(states, underlying, self.to_maturity[:, dates])
        if self._learnt_to_maturity is not None:
            reckoned = paid - self._european(states, underlying, self._learnt_to_maturity[:, dates])
        return np.clip(reckoned, 0.0, paid), amounts

    def basis(self, dated: Dated, first: int) -> Basis:
        """`first` is the number of its first date."""
        dates, holdings = slice(first, first + len(dated.shocks)), self._holdings(dated.states[:-1])
        underlying = np.ascontiguousarray(self._value_of(holdings))
        rewards, amounts = self._rewards(dated.states[:-1, 0], underlying, dates)
        features, hedges = self._terms(dated, holdings, dates)
        if dated.variances.shape[1]:  # In these units the boundary hardly moves with the variance.
            volatility = self._volatility(dated.variances[:-1, 0], _LEAST_REVERSION + self._left[dates, None])
            underlying, excess = (underlying - self.terms.strike) / volatility, volatility - 1
            features += [excess, excess * excess, excess * excess * excess]
            until_next = self._volatility(dated.variances[:-1, 0], self._lengths[dates, None]) - 1
            hedges += [until_next * hedge for hedge in hedges]
        rows = np.empty((len(underlying), OWN_FEATURES + len(features), underlying.shape[1]))
        for row, feature in enumerate(features, OWN_FEATURES):
            rows[:, row] = feature
        return Basis(underlying, rewards, amounts, rows, np.ascontiguousarray(np.stack(hedges, axis=1)))

    def _volatility(self, variances: Floats, reversion: Floats) -> Floats:
        """Roughly that over a share of the option's life, over the usual one, towards which it reverts meanwhile."""
        usual = self.deviations[0] ** 2 / self.terms.life + 1e-300
        return np.asarray(np.minimum(np.sqrt((variances / usual + reversion) / (1 + reversion)), _HIGHEST_VOLATILITY))

    @cached_property
    def _log_growth(self) -> Floats | None:
        """(dates − 1, assets, 1): of the forwards, where returns about them have mean 0 and a light tail."""
        model, forwards = self.setting.model, self.setting.forwards
        if forwards is None or not model.dynamics.logarithmic or self.setting.is_heavy_tailed:
            return None
        return np.diff(np.log(forwards[self.rows]), axis=0)[:, :, None]

    def _returns(self, dated: Dated, dates: slice) -> Floats:
        """(dates, assets, paths): each price's return above its forward's, or else that to first order."""
        if self._log_growth is not None:
            return np.asarray(np.expm1(np.diff(dated.states, axis=0) - self._log_growth[dates]))
        deviations = np.sqrt(self._lengths[dates, None]) * self.deviations
        return np.asarray(deviations[:, :, None] * dated.shocks[:, -len(self.deviations) :])

    def _terms(self, dated: Dated, holdings: Floats, dates: slice) -> Terms:
        returns, shocks, cholesky = (
            self._returns(dated, dates),
            dated.shocks,
            self.setting.simulator.correlations.cholesky,
        )
        if len(self.deviations) == 1:
            return self._terms_of_one(returns[:, 0], shocks)
        if self.underlying.basket == "weighted":
            return weighted_terms(holdings, self.deviations, returns, shocks, cholesky)
        sign = 1.0 if self.underlying.basket == "best_of" else -1.0
        deviations = np.sqrt(self._left[dates]) * float(np.sqrt(np.mean(self.deviations**2))) + 1e-12
        scores = (dated.states[:-1] + np.log(self.underlying.holdings)[:, None]) * (sign / deviations[:, None, None])
        return ranked_terms(scores, returns, shocks, cholesky)

    def _terms_of_one(self, returns: Floats, shocks: Floats) -> Terms:
        """The return hedges delta, and Hermite polynomials of the shocks hedge the rest."""
        own = shocks[:, -1]
        second = own * own - 1
        if shocks.shape[1] == 1:
            return [], [returns, second, own * (second - 2)]
        other = shocks[:, 0]
        return [], [returns, other, own, other * other - 1, other * own, second]
