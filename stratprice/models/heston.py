"""Heston's stochastic volatility. Draws: step by step, the variance's and then the price's own."""

import math
from functools import cached_property
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from stratprice.fields.schema import Correlation, Parameter, Price, Refusal, Unit, Volatility
from stratprice.kernels.compiler import Floats, inner, kernel
from stratprice.kernels.elementary import log, polynomial
from stratprice.markets.curves import RateLevel
from stratprice.markets.forwards import Forwards
from stratprice.markets.implied import Implied, required_without_quotes
from stratprice.models import noncentral, square_root
from stratprice.models.base import Paths, Simulator, merge_own_draws
from stratprice.models.equity import Equity, EquitySimulator
from stratprice.models.square_root import Scheme, exponential_terms, pack_near_zero, quadratic_terms, variance_ratio

_LEAST_SIGMA = 1e-3  # Below it the surprise in the variance would be lost in rounding.
_SMALL_TILT = 0.01  # Of the chi-square. Below it these series are right to 1e-10, and spare a division and a logarithm.
_NONCENTRAL_SERIES = tuple(2.0**k for k in range(6, 0, -1))  # 2 / (1 − 2t), highest power first.
_CENTRAL_SERIES = tuple(2.0 ** (k - 1) / k for k in range(7, 1, -1))  # (−t − log(1 − 2t) / 2) / t².
_GIVEN_OR_FITTED = Field(default=None, validate_default=True)
_Variance = Annotated[Parameter, Unit("a variance; 0.04 is 20%²")]


class Dynamics(NamedTuple):
    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float


class Heston(Equity):
    """dS / S = (rate − dividend_yield) dt + √v dW, dv = kappa (theta − v) dt + sigma √v dB, dW dB = rho dt."""

    conditionally_gaussian: ClassVar[bool] = True

    type: Literal["heston"] = "heston"
    spot: Price
    """Today's price."""
    dividend_yield: RateLevel = 0.0
    """Continuously compounded, as a decimal."""
    forwards: Forwards | None = None
    """In place of `dividend_yield`."""
    implied: Implied | None = None
    """Quotes, to which the parameters that are left out are fitted. Without it all five are required."""
    v0: _Variance | None = _GIVEN_OR_FITTED
    """Today's variance: the square of a volatility."""
    kappa: Annotated[Parameter, Unit("a year")] | None = _GIVEN_OR_FITTED
    """The speed of mean reversion, per year."""
    theta: _Variance | None = _GIVEN_OR_FITTED
    """The long-run variance."""
    sigma: Volatility | None = _GIVEN_OR_FITTED
    """The volatility of the variance."""
    rho: Correlation | None = _GIVEN_OR_FITTED
    """The correlation of the price with its variance."""
    scheme: Scheme | None = None
    """Left out, the variance has its own law where it nears zero, and is otherwise `quadratic_exponential`. `euler` is
    full truncation."""

    @field_validator(*Dynamics._fields)
    @classmethod
    def _given_or_fitted(cls, value: object, info: ValidationInfo) -> object:
        return required_without_quotes(value, info)

    @property
    def dynamics(self) -> Dynamics:
        values = (self.v0, self.kappa, self.theta, self.sigma, self.rho)
        return Dynamics(*(value for value in values if value is not None))  # Too few until it is fitted.

    @property
    def quotes(self) -> Implied | None:
        return self.implied

    def stand_in(self) -> Self:
        if self.implied is None:
            return self
        variance = float(np.nanmedian(self.implied.table())) ** 2
        return self.model_copy(update=Dynamics(variance, 1.0, variance, 0.0, 0.0)._asdict())

    @cached_property
    def _has_own_law(self) -> bool:
        """Kept by copies of the model, so that no bump of a Greek changes the scheme."""
        _, kappa, theta, sigma, _ = self.dynamics
        return self.scheme is None and sigma > _LEAST_SIGMA and 4 * kappa * theta / sigma**2 < noncentral.MOST_DEGREES

    @property
    def degrees(self) -> float | None:
        """Of the variance's noncentral chi-square law, if the steps are drawn from it."""
        _, kappa, theta, sigma, _ = self.dynamics
        return 4 * kappa * theta / sigma**2 if self._has_own_law else None

    @property
    def _can_switch(self) -> bool:
        _, kappa, theta, sigma, _ = self.dynamics
        return square_root.can_switch(kappa, theta, sigma)

    @property
    def factors(self) -> int:
        return 2

    @property
    def step_cost(self) -> float:
        if self.scheme == "euler":
            return 1.5
        return 3.0 if self._can_switch else 2.5

    @property
    def weak_order(self) -> float:
        _, kappa, theta, sigma, _ = self.dynamics
        return square_root.weak_order(self.scheme, kappa, theta, sigma) if self.degrees is None else 2.0

    @property
    def skewed_bridges(self) -> bool:
        return self.scheme != "euler"

    @property
    def rounding(self) -> float:
        return super().rounding if self.degrees is None else noncentral.accuracy(self.degrees)

    @property
    def rough_steps(self) -> bool:
        return self._can_switch or self.implied is not None  # Vega then moves the χ² table, and its rounding with it.

    def simulator(self, times: Floats) -> Simulator:
        return _Simulator(self, times)

    def coarsened(self) -> "Heston":
        return self if self.degrees is None else _TwoVarianceSteps.model_construct(**dict(self))

    def spreads(self, horizon: float) -> Floats:
        v0, kappa, theta, _, _ = self.dynamics
        integral = square_root.decay_integral(kappa, np.array([horizon]))
        return np.sqrt(v0 * integral + theta * np.maximum(horizon - integral, 0.0))

    def gaussian_share(self) -> float:
        return math.sqrt(1 - self.dynamics.rho**2)

    def heavy_tailed(self, horizon: float) -> bool:
        return super().heavy_tailed(horizon) or horizon >= self._second_moment_explosion()

    def _second_moment_explosion(self) -> float:
        """When E[S²] becomes infinite (Andersen and Piterbarg, 2007)."""
        _, kappa, _, sigma, rho = self.dynamics
        pull = 2 * rho * sigma - kappa
        discriminant = pull**2 - 2 * sigma**2
        root = math.sqrt(abs(discriminant))
        if discriminant < 0:
            return 2 * math.atan2(root, pull) / root
        if pull <= root:
            return math.inf
        return 2 * math.atanh(root / pull) / root if root else 2 / pull

    def volatility_range(self, asset: int) -> tuple[float, float]:
        return math.sqrt(self.dynamics.v0), math.sqrt(max(self.dynamics.v0, self.dynamics.theta))

    def with_volatility_shift(self, asset: int, amount: float) -> Self:
        return self.model_copy(update={"v0": (math.sqrt(self.dynamics.v0) + amount) ** 2})

    def volatility_fields(self) -> dict[str, float]:
        if self.implied is not None:
            return {"implied": float(np.nanmedian(self.implied.table()))}
        # A variance of 4 is more likely to be 4% than a volatility of 200%.
        return {"v0": self.dynamics.v0, "theta": self.dynamics.theta}

    def check(self, maturity: float) -> None:
        super().check(maturity)
        if self.implied is None:
            return
        if all(getattr(self, name) is not None for name in Dynamics._fields):
            raise Refusal("has nothing to fit, as all five parameters are given; leave some out, or drop it", "implied")
        if any(each.amount and each.is_paid_by(self.implied.expiries[-1]) for each in self.coming_dividends):
            lead = "in cash leave Heston no formula to fit `implied` by"
            raise Refusal(f"{lead}; write them as fractions of the forward, or use local_volatility", "dividends")


class _TwoVarianceSteps(Heston):
    """The same law, with each step's variance drawn in two halves."""

    @property
    def factors(self) -> int:
        return 3

    @property
    def step_cost(self) -> float:
        return 1.5 * super().step_cost


class _Simulator(EquitySimulator):
    def __init__(self, model: Heston, times: Floats) -> None:
        self._model, self._lengths = model, np.diff(times)
        super().__init__(model, times)
        self._growth, (_, kappa, theta, sigma, _) = self.growth.ravel(), model.dynamics
        self._moments = square_root.moment_coefficients(kappa, theta, self._lengths)
        self._integrals = _integral_coefficients(kappa, theta, self._lengths)
        if model.degrees is not None:
            self._table, parts = noncentral.table(model.degrees), self._lengths / (model.factors - 1)
            scales = sigma**2 / 4 * square_root.decay_integral(kappa, np.stack([self._lengths, parts]))
            self._laws = np.stack([*np.maximum(scales, 1e-300), np.exp(-kappa * parts)], axis=1)

    def paths(self, draws: Floats, bridges: bool = True) -> Paths:
        model, (steps, _, width) = self._model, draws.shape
        states, variances = np.empty((steps + 1, 1, width)), np.empty((steps, 1, width))
        deviations, levels = np.empty((steps, width)), np.empty((steps + 1, width))
        states[0], levels[0] = 0.0, model.dynamics.v0
        outputs = states, variances, deviations, levels
        parameters = _, _, _, sigma, rho = (*model.dynamics,)
        if model.scheme == "euler":
            _euler(draws, self._growth, self._lengths, parameters, *outputs)
            return Paths(self.less_cash(states), variances, deviations, spot_variances=levels)
        coefficients = (self._growth, self._moments, self._integrals)
        if model.degrees is None:
            _quadratic_exponential(draws, *coefficients, parameters, *outputs)
        else:
            law = (self._table, model.degrees, self._laws)
            _noncentral(draws, *coefficients, *law, self._lengths, parameters, *outputs)
        return Paths(self.less_cash(states), variances, deviations, rho * sigma * self._lengths[:, None, None], levels)

    def price_shocks(self, draws: Floats) -> Floats:
        rho = self._model.dynamics.rho
        return rho * draws[:, :1] + math.sqrt(1 - rho**2) * draws[:, 1:]

    def factor_shocks(self, draws: Floats) -> Floats:
        if self._model.factors == 2:
            return draws
        return np.stack([(draws[:, 0] + draws[:, 1]) / math.sqrt(2), draws[:, 2]], axis=1)

    def merged(self, halves: Floats, fine: Paths | None) -> tuple[Floats, Floats]:
        sums, differences = super().merged(halves, fine)
        assert fine is not None
        assert fine.deviations is not None
        merge_own_draws(halves, fine.deviations, sums, differences)
        if self._model.factors == 3:
            return np.concatenate([halves[:, :, 0], sums[:, 1:]], axis=1), differences[:, 1:]
        return sums, differences


def _integral_coefficients(kappa: float, theta: float, lengths: Floats) -> Floats:
    """(steps, 4): a, b, c, d such that I = ∫v dt has mean a v + b and covariance sigma² (c v + d) with the next v."""
    x = kappa * lengths
    small = x < 1e-3  # The closed forms cancel there, so their series stand in.
    safe = np.where(small, 1.0, x)
    first = np.where(small, 1 / 2 - x / 6 + x**2 / 24, (safe + np.expm1(-safe)) / safe**2)
    second = np.where(small, x / 6 * (1 - x), (-np.expm1(-2 * safe) / 2 - safe * np.exp(-safe)) / safe**2)
    columns = [square_root.decay_integral(kappa, lengths), theta * lengths * x * first]
    return np.stack([*columns, np.exp(-x) * first * lengths**2, theta * second * lengths**2], axis=1)


Parameters = tuple[float, float, float, float, float]


@kernel
def _euler(
    draws: Floats,
    growth: Floats,
    lengths: Floats,
    parameters: Parameters,
    states: Floats,
    variances: Floats,
    deviations: Floats,
    levels: Floats,
) -> None:
    v0, kappa, theta, sigma, rho = parameters
    signed, state, own = np.full(draws.shape[2], v0), np.zeros(draws.shape[2]), math.sqrt(1.0 - rho * rho)
    for step in range(lengths.size):
        first, second, length, drift = draws[step, 0], draws[step, 1], lengths[step], growth[step]
        after, variance, deviation, level = states[step + 1, 0], variances[step, 0], deviations[step], levels[step + 1]
        for i in range(signed.size):
            variance[i] = length * (signed[i] if signed[i] > 0.0 else 0.0)
            root = math.sqrt(variance[i])
            signed[i] += kappa * (theta * length - variance[i]) + sigma * root * first[i]
            deviation[i] = own * root
            state[i] += drift - 0.5 * variance[i] + root * (rho * first[i] + own * second[i])
            after[i], level[i] = state[i], signed[i] if signed[i] > 0.0 else 0.0


class _Step(NamedTuple):
    """For each path. I = ∫v dt and ∫√v dB are each replaced by their regression on the step's surprise.

    What the regression leaves joins the price's own Gaussian. The scheme is so exact at sigma = 0 for any step, where
    Andersen's trapezoid has an error that grows as 1 / sigma. The drift makes every step's forward exact.
    """

    mean: Floats
    """Of the next v."""
    spread: Floats
    """Its variance over sigma²."""
    integral: Floats
    """The mean of I."""
    slope: Floats
    """Of I in the next v."""
    loading: Floats
    """Of the log price on the surprise."""
    surprise: Floats
    """(The next v − its mean) / sigma."""
    log_mean: Floats
    """Of exp(loading x surprise)."""


@inner
def _blank_step(width: int) -> _Step:
    rows = np.empty((7, width))
    return _Step(rows[0], rows[1], rows[2], rows[3], rows[4], rows[5], rows[6])


@inner
def _begin(step: _Step, v: Floats, moments: Floats, integrals: Floats, parameters: Parameters) -> None:
    _, kappa, _, sigma, rho = parameters
    decay, inflow, spread_slope, spread_floor = moments
    integral_slope, integral_floor, covariance_slope, covariance_floor = integrals
    mean, spread, integral, slope, loading = step.mean, step.spread, step.integral, step.slope, step.loading
    for i in range(v.size):
        mean[i], spread[i] = decay * v[i] + inflow, spread_slope * v[i] + spread_floor
        integral[i] = integral_slope * v[i] + integral_floor
    for i in range(v.size):
        slope[i] = (covariance_slope * v[i] + covariance_floor) / (spread[i] + 1e-300)
        loading[i] = rho * (1.0 + kappa * slope[i]) - 0.5 * rho * rho * sigma * slope[i]


@inner
def _end(
    step: _Step,
    own_draws: Floats,
    drift: float,
    parameters: Parameters,
    state: Floats,
    variance: Floats,
    deviation: Floats,
) -> None:
    """Move the log price on, in place, and fill in the step's variance and its own deviation."""
    _, kappa, _, sigma, rho = parameters
    _, spread, expected, slope, loading, surprise, log_mean = step
    for i in range(state.size):
        unexplained = expected[i] - (1.0 + kappa * slope[i]) ** 2 * spread[i]
        integral = expected[i] + slope[i] * sigma * surprise[i]
        variance[i] = integral if integral > 0.0 else 0.0
        own = (1.0 - rho * rho) * variance[i] + rho * rho * (unexplained if unexplained > 0.0 else 0.0)
        deviation[i] = math.sqrt(own)
    for i in range(state.size):
        state[i] += drift + loading[i] * surprise[i] - log_mean[i] + deviation[i] * (own_draws[i] - 0.5 * deviation[i])


@kernel
def _noncentral(
    draws: Floats,
    growth: Floats,
    moments: Floats,
    integrals: Floats,
    table: noncentral.Table,
    degrees: float,
    laws: Floats,
    lengths: Floats,
    parameters: Parameters,
    states: Floats,
    variances: Floats,
    deviations: Floats,
    levels: Floats,
) -> None:
    """`laws` has, for each step, the chi-square's scale, and its scale and decay over each part that takes a draw."""
    v0, kappa, _, sigma, _ = parameters
    width, parts = draws.shape[2], draws.shape[1] - 1
    v, state, step, work = (
        np.full(width, v0),
        np.zeros(width),
        _blank_step(width),
        np.empty((noncentral.WORK_ROWS, width)),
    )
    mean, spread, _, _, loading, surprise, log_mean = step
    for k in range(growth.size):
        (scale, part_scale, part_decay), decay = laws[k], moments[k, 0]
        _begin(step, v, moments[k], integrals[k], parameters)
        # The log mean is from the chi-square's moment generating function. The slope is at most the step's length.
        if (1.0 + (kappa + sigma) * lengths[k]) * scale < _SMALL_TILT * sigma:
            for i in range(width):
                tilt, noncentrality = loading[i] * (scale / sigma), v[i] * (decay / scale)
                series = noncentrality * polynomial(tilt, _NONCENTRAL_SERIES) + degrees * polynomial(
                    tilt, _CENTRAL_SERIES
                )
                log_mean[i] = tilt * tilt * series
        else:
            for i in range(width):
                tilt, noncentrality = loading[i] * (scale / sigma), v[i] * (decay / scale)
                room = 1.0 - 2.0 * tilt
                exact = 2.0 * noncentrality * tilt * tilt / room - degrees * (tilt + 0.5 * log(room))
                log_mean[i] = exact if room > 0.0 else 0.5 * loading[i] ** 2 * spread[i]
        for part in range(parts):
            noncentral.step(table, part_scale, part_decay, draws[k, part], v, work)
        for i in range(width):
            surprise[i] = (v[i] - mean[i]) * (1.0 / sigma)
        _end(step, draws[k, parts], growth[k], parameters, state, variances[k, 0], deviations[k])
        after, level = states[k + 1, 0], levels[k + 1]
        for i in range(width):
            after[i], level[i] = state[i], v[i]


@kernel
def _quadratic_exponential(
    draws: Floats,
    growth: Floats,
    moments: Floats,
    integrals: Floats,
    parameters: Parameters,
    states: Floats,
    variances: Floats,
    deviations: Floats,
    levels: Floats,
) -> None:
    """Andersen's variance step."""
    v0, _, _, sigma, _ = parameters
    width = draws.shape[2]
    v, state, step, ratios = np.full(width, v0), np.zeros(width), _blank_step(width), np.empty(width)
    mean, spread, _, _, loading, surprise, log_mean = step
    near_zero, packed = np.empty(width + 1, np.uint32), np.empty((3, width))
    their_means, their_ratios, their_draws = packed[0], packed[1], packed[2]
    their_loadings, their_spreads = np.empty(width), np.empty(width)
    for k in range(growth.size):
        first = draws[k, 0]
        _begin(step, v, moments[k], integrals[k], parameters)
        for i in range(width):
            ratios[i] = variance_ratio(mean[i], spread[i], sigma)
        for i in range(width):
            p, q = quadratic_terms(mean[i], spread[i], sigma, ratios[i])
            surprise[i] = p * first[i] + q * (first[i] * first[i] - 1.0)
            room = 1.0 - 2.0 * loading[i] * q
            exact = 0.5 * ((loading[i] * p) ** 2 / room - log(room)) - loading[i] * q
            log_mean[i] = exact if room > 0.0 else 0.5 * loading[i] ** 2 * spread[i]
        count = pack_near_zero(ratios, mean, first, near_zero, packed)
        for j in range(count):
            their_loadings[j], their_spreads[j] = loading[near_zero[j]], spread[near_zero[j]]
        for j in range(count):  # The surprise and the log mean take the places of the draw and the ratio.
            value, alive, size = exponential_terms(their_means[j], their_ratios[j], their_draws[j])
            tilt = their_loadings[j] * (1.0 / sigma)
            room = 1.0 - tilt * size
            exact = log(1.0 - alive + alive / room) - tilt * their_means[j]
            their_draws[j] = (value - their_means[j]) * (1.0 / sigma)
            their_ratios[j] = exact if room > 0.0 else 0.5 * their_loadings[j] ** 2 * their_spreads[j]
        for j in range(count):
            surprise[near_zero[j]], log_mean[near_zero[j]] = their_draws[j], their_ratios[j]
        _end(step, draws[k, 1], growth[k], parameters, state, variances[k, 0], deviations[k])
        after, level = states[k + 1, 0], levels[k + 1]
        for i in range(width):
            value = mean[i] + sigma * surprise[i]
            v[i], after[i] = value if value > 0.0 else 0.0, state[i]
            level[i] = v[i]
