"""Heston's stochastic volatility. Draws: step by step, the variance's and then the price's own."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, ValidationInfo, field_validator

from stratprice.dynamics import heston_steps, noncentral, square_root
from stratprice.dynamics.generators import SquareRoot, Stochastic
from stratprice.dynamics.model import KERNEL_ROUNDING, Dynamics, Model, Range, Stepping
from stratprice.dynamics.paths import Paths
from stratprice.dynamics.simulator import EquitySimulator, Simulator, merge_own_draws
from stratprice.dynamics.spec import EquitySpec
from stratprice.dynamics.square_root import Scheme
from stratprice.dynamics.transforms import HestonTransform
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY
from stratprice.market.figures import Figure, VolatilityFigure
from stratprice.market.implied import Implied, required_without_quotes
from stratprice.market.market import Market
from stratprice.spec.schema import Correlation, Parameter, Refusal, Unit, Volatility

_LEAST_SIGMA = 1e-3  # Below it the innovation of a chi-square step would be lost in rounding.
_LEAST_VARIANCE = 1e-4  # Sets the scale of a move where there is none.
_SAME_SCHEME = 1.2  # The ratio in degrees of freedom within which a refit keeps the scheme, as a Greek's bump must.
_CHI_SQUARE_ORDER = 2.0  # The variance is then exact, and only the rule for its integral leaves a bias.
# Operations for a step, as `Stepping.step_cost` counts them.
_EULER_COST = 1.5
_QUADRATIC_COST = 2.5
_NEAR_ZERO_COST = 3.0
_TWO_HALVES_COST = 1.5  # Times those, where the variance is drawn twice.
_GIVEN_OR_FITTED = Field(default=None, validate_default=True)
_Variance = Annotated[Parameter, Unit("a variance; 0.04 is 20%²")]


class Parameters(NamedTuple):
    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float

    @property
    def degrees(self) -> float:
        """The degrees of freedom of the variance's noncentral chi-square law."""
        return 4 * self.kappa * self.theta / self.sigma**2 if self.sigma > _LEAST_SIGMA else math.inf


class Heston(EquitySpec):
    """dS / S = (rate − dividend_yield) dt + √v dW, dv = kappa (theta − v) dt + sigma √v dB, dW dB = rho dt."""

    volatility_field: ClassVar[str] = "v0"

    type: Literal["heston"] = "heston"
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

    @field_validator(*Parameters._fields)
    @classmethod
    def _given_or_fitted(cls, value: object, info: ValidationInfo) -> object:
        return required_without_quotes(value, info)

    @property
    def given(self) -> dict[str, float]:
        """The parameters that are not left to a fit."""
        return {name: value for name in Parameters._fields if (value := getattr(self, name)) is not None}

    def dynamics(self) -> "StochasticVariance":
        parameters = Parameters(**self.given)
        is_chi_square = self.scheme is None and parameters.degrees < noncentral.MOST_DEGREES
        return StochasticVariance(parameters, self.scheme, is_chi_square)

    def stand_in(self) -> Self:
        if self.implied is None:
            return self
        variance = self.implied.form.median**2
        return self.model_copy(update=Parameters(variance, 1.0, variance, 0.0, 0.0)._asdict())

    def checked_model(self, copies: int = 1) -> Model:
        model = super().checked_model(copies)
        if self.implied is None:
            return model
        if len(self.given) == len(Parameters._fields):
            raise Refusal("has nothing to fit, as all five parameters are given; leave some out, or drop it", "implied")
        last_expiry = self.implied.form.expiries[-1]
        if any(each.amount and each.is_paid_by(last_expiry) for each in model.market.dividends):
            lead = "in cash leave Heston no formula to fit `implied` by"
            raise Refusal(f"{lead}; write them as fractions of the forward, or use local_volatility", "dividends")
        return model


@dataclass(frozen=True)
class StochasticVariance(Dynamics):
    parameters: Parameters
    scheme: Scheme | None
    is_chi_square: bool
    """Whether the variance is drawn from its noncentral chi-square law."""
    variance_draws: int = 1
    """For each step."""

    def refitted(self, parameters: Parameters) -> Self:
        """The dynamics with these parameters. The scheme stays as it is, unless they call for the other by a margin."""
        most = noncentral.MOST_DEGREES * (_SAME_SCHEME if self.is_chi_square else 1 / _SAME_SCHEME)
        return replace(self, parameters=parameters, is_chi_square=self.scheme is None and parameters.degrees < most)

    def stepping(self, market: Market) -> Stepping:
        _, kappa, theta, sigma, rho = self.parameters
        can_switch = square_root.can_switch(kappa, theta, sigma)
        cost = _EULER_COST if self.scheme == "euler" else _NEAR_ZERO_COST if can_switch else _QUADRATIC_COST
        order = _CHI_SQUARE_ORDER if self.is_chi_square else square_root.weak_order(self.scheme, kappa, theta, sigma)
        return Stepping(
            factors=self.variance_draws + 1,
            step_cost=cost if self.variance_draws == 1 else _TWO_HALVES_COST * cost,
            weak_order=order,
            gaussian_share=math.sqrt(1 - rho**2),
            skewed_bridges=self.scheme != "euler",
            # With quotes, vega moves the χ² table, and its rounding with it.
            jumps_under_bumps=can_switch or market.assets[0].implied is not None,
            rounding=noncentral.accuracy(self.parameters.degrees) if self.is_chi_square else KERNEL_ROUNDING,
        )

    def simulator(self, model: Model, times: Floats) -> Simulator:
        return _Simulator(self, model.market, times)

    def generator(self) -> Stochastic:
        v0, kappa, theta, sigma, rho = self.parameters
        return Stochastic(SquareRoot(kappa, theta, sigma), v0, rho)

    def transform(self, market: Market, time: float) -> HestonTransform:
        return HestonTransform(self.generator(), time)

    def deviations(self, market: Market, horizon: float) -> Floats:
        v0, kappa, theta, _, _ = self.parameters
        integral = square_root.decay_integral(kappa, np.array([horizon]))
        return np.sqrt(v0 * integral + theta * np.maximum(horizon - integral, 0.0))

    def volatility_range(self, asset: int) -> tuple[float, float]:
        v0, _, theta, _, _ = self.parameters
        return math.sqrt(v0), math.sqrt(max(v0, theta))

    def with_volatility_shift(self, asset: int, amount: float) -> Self:
        v0 = (math.sqrt(self.parameters.v0) + amount) ** 2
        return replace(self, parameters=self.parameters._replace(v0=v0))

    def with_parameters_of(self, other: Self) -> Self:
        return replace(self, parameters=other.parameters)

    def parameter_range(self, name: str, market: Market, horizon: float) -> Range:
        v0, kappa, theta, sigma, rho = self.parameters
        if name == "rho":
            return Range(1.0, below=1 + rho, above=1 - rho)
        variance = max(v0, theta, _LEAST_VARIANCE)
        # A short life would call for moves so wide that the time steps and a rule of exercise no longer suit.
        time = max(horizon, 1.0)
        units = {"kappa": max(kappa, 1 / time), "sigma": max(sigma, math.sqrt(variance / time))}
        return Range(units.get(name, variance), below=getattr(self.parameters, name))

    def is_heavy_tailed(self, market: Market, horizon: float) -> bool:
        has_second_moment = self.transform(market, horizon).are_finite(np.array([2.0]))[0]
        return super().is_heavy_tailed(market, horizon) or not has_second_moment

    def coarsened(self) -> Self:
        """Two chi-square steps have the law of one long one, so the coarse path can share the fine one's variances."""
        return replace(self, variance_draws=2) if self.is_chi_square else self

    def figures(self, market: Market) -> Iterator[Figure]:
        # A variance of 4 is more likely to be 4% than a volatility of 200%.
        yield VolatilityFigure("v0", self.parameters.v0)
        yield VolatilityFigure("theta", self.parameters.theta)


class _Simulator(EquitySimulator):
    def __init__(self, dynamics: StochasticVariance, market: Market, times: Floats) -> None:
        super().__init__(market, times)
        _, kappa, theta, sigma, _ = dynamics.parameters
        self._dynamics = dynamics
        self._lengths = np.diff(times)
        self._moments = square_root.moment_coefficients(kappa, theta, self._lengths)
        self._integrals = heston_steps.integral_coefficients(kappa, theta, self._lengths)
        if dynamics.is_chi_square:
            self._table = noncentral.table(dynamics.parameters.degrees)
            parts = self._lengths / dynamics.variance_draws
            scales = sigma**2 / 4 * square_root.decay_integral(kappa, np.stack([self._lengths, parts]))
            self._laws = np.stack([*np.maximum(scales, TINY), np.exp(-kappa * parts)], axis=1)

    def paths(self, draws: Floats, bridges: bool = True) -> Paths:
        dynamics = self._dynamics
        steps, _, width = draws.shape
        parameters = v0, _, _, sigma, rho = (*dynamics.parameters,)
        states = np.empty((steps + 1, 1, width))
        variances = np.empty((steps, 1, width))
        deviations = np.empty((steps, width))
        spot_variances = np.empty((steps + 1, width))
        states[0] = 0.0
        spot_variances[0] = v0
        outputs = states, variances, deviations, spot_variances
        coefficients = self.growth.ravel(), self._moments, self._integrals
        if dynamics.scheme == "euler":
            heston_steps.euler(draws, self.growth.ravel(), self._lengths, parameters, *outputs)
        elif dynamics.is_chi_square:
            law = self._table, dynamics.parameters.degrees, self._laws
            heston_steps.chi_square(draws, *coefficients, *law, self._lengths, parameters, *outputs)
        else:
            heston_steps.quadratic_exponential(draws, *coefficients, parameters, *outputs)
        skew = None if dynamics.scheme == "euler" else rho * sigma * self._lengths[:, None, None]
        return Paths(self.less_cash(states), self.discounting, variances, deviations, skew, spot_variances)

    def price_shocks(self, draws: Floats) -> Floats:
        rho = self._dynamics.parameters.rho
        return rho * draws[:, :1] + math.sqrt(1 - rho**2) * draws[:, 1:]

    def factor_shocks(self, draws: Floats) -> Floats:
        if self._dynamics.variance_draws == 1:
            return draws
        return np.stack([(draws[:, 0] + draws[:, 1]) / math.sqrt(2), draws[:, 2]], axis=1)

    def coarse_draws(self, halves: Floats, fine: Paths | None) -> tuple[Floats, Floats]:
        sums, differences = super().coarse_draws(halves, fine)
        assert fine is not None
        assert fine.deviations is not None
        merge_own_draws(halves, fine.deviations, sums, differences)
        if self._dynamics.variance_draws == 1:
            return sums, differences
        return np.concatenate([halves[:, :, 0], sums[:, 1:]], axis=1), differences[:, 1:]
