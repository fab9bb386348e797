"""Local-stochastic volatility as a request writes it: a surface and Heston's variance, on one asset or several."""

from typing import Annotated, ClassVar, Literal

from pydantic import Field

from stratprice.dynamics.heston import VarianceSpec
from stratprice.dynamics.leveraged import Leveraged
from stratprice.dynamics.local_volatility import SurfaceSpec
from stratprice.dynamics.spec import ImpliedOfEach
from stratprice.dynamics.variances import Parameters
from stratprice.market import curves
from stratprice.spec import limits
from stratprice.spec.schema import AS_LIST, AS_NUMBER, DECIMAL, PER_ASSET, Refusal, Unit, by_shape

_Mixing = Annotated[float, Field(ge=0, le=limits.MAX_MIXING), DECIMAL, Unit("0 is local volatility, 1 is Heston's")]


class LocalStochasticVolatility(SurfaceSpec, VarianceSpec):
    """dS / S = (rate − dividend_yield) dt + L(t, S) √v dW, with Heston's v.

    The leverage L is fitted so that Europeans are worth what they are under `surface`, or under the fit to `implied`.
    """

    fitted_fields: ClassVar[tuple[str, ...]] = ("surface", *Parameters._fields)

    type: Literal["local_stochastic_volatility"] = "local_stochastic_volatility"
    implied: ImpliedOfEach | None = None
    """Quotes; one for all assets, or one or null each. The surface is fitted to them, and those of Heston's parameters
    that are left out come from Heston's own fit."""
    mixing: Annotated[
        Annotated[_Mixing, AS_NUMBER] | Annotated[list[_Mixing], PER_ASSET, AS_LIST],
        by_shape("a number, or a list with one per asset", word="number"),
    ] = 1.0
    """It multiplies `sigma`; one for all assets or one each. At 0 the model is local volatility."""

    def diffusion(self) -> Leveraged:
        clock = self._variances(curves.each(self.mixing, self.asset_count), scheme=None)
        return Leveraged(self._local(), clock, None if self.short_rate is None else self.short_rate.process)

    def _check_fit(self, asset: int) -> None:
        super()._check_fit(asset)
        for name in ("v0", "theta"):
            if self.of_asset(name, asset) == 0:
                detail = "must be above 0, since the leverage divides by the variance; 0.04 is usual"
                raise Refusal(detail, *self._path_of(name, asset))
