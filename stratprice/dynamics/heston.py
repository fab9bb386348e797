"""Heston's stochastic volatility, on one asset or several."""

import math
from abc import ABC
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import ValidationInfo, field_validator

from stratprice.dynamics import noncentral, square_root
from stratprice.dynamics.generators import Stochastic
from stratprice.dynamics.heston_simulator import HestonSimulator
from stratprice.dynamics.jumps import JumpsOfEach
from stratprice.dynamics.model import KERNEL_ROUNDING, Dynamics, Model, Range, Stepping
from stratprice.dynamics.spec import GIVEN_OR_FITTED, BasketSpec, ImpliedOfEach, OneOrEach
from stratprice.dynamics.square_root import Scheme
from stratprice.dynamics.transforms import HestonTransform
from stratprice.dynamics.variances import Parameters, Variance
from stratprice.kernels.compiler import Floats
from stratprice.market.figures import Figure, VolatilityFigure
from stratprice.market.implied import required_without_quotes
from stratprice.market.market import Market
from stratprice.spec.schema import Correlation, Parameter, Unit, Volatility

_LEAST_VARIANCE = 1e-4  # Sets the scale of a move where there is none.
_CHI_SQUARE_ORDER = 2.0  # The variance is then exact, and only the rule for its integral leaves a bias.
# Operations for a step, as `Stepping.step_cost` counts them.
_EULER_COST = 1.5
_QUADRATIC_COST = 2.5
_NEAR_ZERO_COST = 3.0
_TWO_HALVES_COST = 1.5  # Times those, where the variance is drawn twice.
_TURN_COST = 1.0  # For each of several assets: to make its own draws, and to gather its paths.
_Variance = Annotated[Parameter, Unit("a variance; 0.04 is 20%²")]


class VarianceSpec(BasketSpec, ABC):
    """A model in which each asset has Heston's variance. Its noise is rho times its price's, and the rest its own."""

    fitted_fields: ClassVar[tuple[str, ...]] = Parameters._fields

    implied: ImpliedOfEach | None = None
    """Quotes, to which the parameters that are left out are fitted; one for all assets, or one or null each."""
    v0: OneOrEach[_Variance] | None = GIVEN_OR_FITTED
    """Today's variance: the square of a volatility. Each of the five is one for all assets, or one each."""
    kappa: OneOrEach[Annotated[Parameter, Unit("a year")]] | None = GIVEN_OR_FITTED
    """The speed of mean reversion, per year."""
    theta: OneOrEach[_Variance] | None = GIVEN_OR_FITTED
    """The long-run variance."""
    sigma: OneOrEach[Volatility] | None = GIVEN_OR_FITTED
    """The volatility of the variance."""
    rho: OneOrEach[Correlation] | None = GIVEN_OR_FITTED
    """The correlation of the price with its variance."""

    @field_validator(*Parameters._fields)
    @classmethod
    def _given_or_fitted(cls, value: object, info: ValidationInfo) -> object:
        return required_without_quotes(value, info)

    def _variances(self, mixings: list[float], scheme: Scheme | None) -> "StochasticVariance":
        each = (Parameters(*(self.of_asset(name, k) for name in Parameters._fields)) for k in range(self.asset_count))
        return StochasticVariance([Variance.of(*own, scheme) for own in zip(each, mixings, strict=True)], scheme)

    def rough_fields(self, volatility: float) -> dict[str, object]:
        return super().rough_fields(volatility) | Parameters(volatility**2, 1.0, volatility**2, 0.0, 0.0)._asdict()


class Heston(VarianceSpec):
    """dS / S = (rate − dividend_yield) dt + √v dW, dv = kappa (theta − v) dt + sigma √v dB, dW dB = rho dt."""

    volatility_field: ClassVar[str] = "v0"

    type: Literal["heston"] = "heston"
    jumps: JumpsOfEach | None = None
    """With them it is Bates's model; one for all assets, or one or null each."""
    scheme: Scheme | None = None
    """Left out, the variance has its own law where it nears zero, and is otherwise `quadratic_exponential`. `euler` is
    full truncation."""

    def diffusion(self) -> "StochasticVariance":
        return self._variances([1.0] * self.asset_count, self.scheme)


@dataclass(frozen=True)
class StochasticVariance(Dynamics):
    variances: list[Variance]
    """One for each asset."""
    scheme: Scheme | None
    variance_draws: int = 1
    """For each step of the only asset."""

    def _with_variance(self, asset: int, variance: Variance) -> Self:
        return replace(self, variances=[*self.variances[:asset], variance, *self.variances[asset + 1 :]])

    def with_parameters(self, asset: int, parameters: Parameters) -> Self:
        """After a small move, which must not change the scheme."""
        return self._with_variance(asset, self.variances[asset]._replace(parameters=parameters))

    def refitted(self, asset: int, parameters: Parameters) -> Self:
        return self._with_variance(asset, self.variances[asset].refitted(parameters, self.scheme))

    def _stepping_alone(self, variance: Variance) -> Stepping:
        _, kappa, theta, sigma, rho = variance.mixed
        can_switch = square_root.can_switch(kappa, theta, sigma)
        cost = _EULER_COST if self.scheme == "euler" else _NEAR_ZERO_COST if can_switch else _QUADRATIC_COST
        order = square_root.weak_order(self.scheme, kappa, theta, sigma)
        return Stepping(
            factors=self.variance_draws + 1,
            step_cost=cost if self.variance_draws == 1 else _TWO_HALVES_COST * cost,
            weak_order=_CHI_SQUARE_ORDER if variance.is_chi_square else order,
            shock_order=square_root.shock_order(self.scheme, kappa, theta, sigma),
            gaussian_share=math.sqrt(1 - rho**2),
            skewed_bridges=self.scheme != "euler",
            jumps_under_bumps=can_switch,
            rounding=noncentral.accuracy(variance.mixed.degrees) if variance.is_chi_square else KERNEL_ROUNDING,
        )

    def stepping(self, market: Market) -> Stepping:
        """Between assets, and under a quanto, the Gaussians stand for the Brownian moves, which is of a lower order."""
        each = [self._stepping_alone(own) for own in self.variances]
        is_single = len(each) == 1
        shock_order = min(own.shock_order for own in each)
        return replace(
            each[0],
            factors=sum(own.factors for own in each),
            step_cost=sum(own.step_cost + _TURN_COST * (not is_single) for own in each),
            weak_order=each[0].weak_order if _is_alone(market) else shock_order,
            shock_order=shock_order,
            gaussian_share=each[0].gaussian_share if is_single else None,
            has_levy_areas=not is_single,
            # With quotes, vega moves the χ² table, and its rounding with it.
            jumps_under_bumps=any(own.jumps_under_bumps for own in each) or any(own.implied for own in market.assets),
            rounding=max(own.rounding for own in each),
        )

    def simulator(self, model: Model, times: Floats) -> HestonSimulator:
        return HestonSimulator(self.variances, self.scheme, self.variance_draws, model.market, times)

    def generator(self) -> Stochastic | None:
        return self.variances[0].mixed.generator if len(self.variances) == 1 else None

    def transform(self, market: Market, time: float) -> HestonTransform | None:
        return HestonTransform(self.variances[0].mixed.generator, time) if _is_alone(market) else None

    def deviations(self, market: Market, horizon: float) -> Floats:
        return np.sqrt([own.parameters.mean_integrals(np.array(horizon)) for own in self.variances])

    def volatility_range(self, asset: int) -> tuple[float, float]:
        v0, _, theta, _, _ = self.variances[asset].parameters
        return math.sqrt(v0), math.sqrt(max(v0, theta))

    def with_volatility_shift(self, asset: int, amount: float) -> Self:
        parameters = self.variances[asset].parameters
        return self.with_parameters(asset, parameters._replace(v0=(math.sqrt(parameters.v0) + amount) ** 2))

    def with_parameters_of(self, other: Self) -> Self:
        pairs = zip(self.variances, other.variances, strict=True)
        return replace(self, variances=[new._replace(is_chi_square=old.is_chi_square) for old, new in pairs])

    def parameter_range(self, name: str, asset: int, market: Market, horizon: float) -> Range:
        parameters, mixing, _ = self.variances[asset]
        v0, kappa, theta, sigma, rho = parameters
        if name == "rho":
            return Range(1.0, below=1 + rho, above=1 - rho)
        if name == "mixing":
            return Range(1.0, below=mixing)
        variance = max(v0, theta, _LEAST_VARIANCE)
        # A short life would call for moves so wide that the time steps and a rule of exercise no longer suit.
        time = max(horizon, 1.0)
        units = {"kappa": max(kappa, 1 / time), "sigma": max(sigma, math.sqrt(variance / time))}
        return Range(units.get(name, variance), below=getattr(parameters, name))

    def is_heavy_tailed(self, market: Market, horizon: float) -> bool:
        transforms = (HestonTransform(own.mixed.generator, horizon) for own in self.variances)
        have_second_moments = all(own.are_finite(np.array([2.0]))[0] for own in transforms)
        return super().is_heavy_tailed(market, horizon) or not have_second_moments

    def unresolved_bias(self, market: Market, times: Floats, continuous: bool) -> float:
        return max(own.mixed.unresolved_bias(times, continuous) for own in self.variances)

    def coarsened(self, market: Market, is_correlated: bool = False) -> Self:
        """Two chi-square steps have the law of one long one, so the coarse path can share the fine one's variances."""
        can_share = self.variances[0].is_chi_square and _is_alone(market) and not is_correlated
        return replace(self, variance_draws=2) if can_share else self

    def figures(self, market: Market) -> Iterator[Figure]:
        # A variance of 4 is more likely to be 4% than a volatility of 200%.
        yield VolatilityFigure("v0", max(own.parameters.v0 for own in self.variances))
        yield VolatilityFigure("theta", max(own.parameters.theta for own in self.variances))


def _is_alone(market: Market) -> bool:
    """Whether there is one asset, and no exchange rate is correlated with it."""
    quanto = market.assets[0].quanto
    return market.asset_count == 1 and not (quanto and quanto.correlation)
