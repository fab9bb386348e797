"""Local volatility as a request writes it: from a surface or from quotes, on one or several assets."""

from abc import ABC
from typing import Annotated, ClassVar, Literal

from pydantic import ValidationInfo, field_validator

from stratprice.dynamics.black_scholes import Lognormal
from stratprice.dynamics.leveraged import Leveraged
from stratprice.dynamics.model import Dynamics
from stratprice.dynamics.spec import GIVEN_OR_FITTED, NEITHER, BasketSpec, ImpliedOfEach
from stratprice.dynamics.surface_diffusion import SurfaceDiffusion
from stratprice.market import curves
from stratprice.market.implied import either_given_or_fitted
from stratprice.market.surface import Surface
from stratprice.spec.schema import AS_LIST, AS_OBJECT, PER_ASSET, Refusal, by_shape


class SurfaceSpec(BasketSpec, ABC):
    """A model in which each asset has a surface, or quotes to fit one to."""

    volatility_field: ClassVar[str] = "surface"
    fitted_fields: ClassVar[tuple[str, ...]] = ("surface",)

    implied: ImpliedOfEach | None = None
    """Quotes to fit the surface to; one for all assets, or one each, with null where `surface` has one."""
    surface: (
        Annotated[
            Annotated[Surface, AS_OBJECT] | Annotated[list[Surface | None], PER_ASSET, AS_LIST],
            by_shape('a surface {"times", "spots", "values"}, or a list with one per asset'),
        ]
        | None
    ) = GIVEN_OR_FITTED
    """One for all assets, or one each. Required for each that has no `implied`."""

    @field_validator("surface")
    @classmethod
    def _surface_or_quotes(cls, surface: object, info: ValidationInfo) -> object:
        if isinstance(surface, list) and isinstance(info.data.get("implied"), list):
            return surface  # They share out the assets, which `_check_fit` checks.
        for asset, own in enumerate(surface if isinstance(surface, list) else []):
            if own is None and info.data.get("implied", True) is None:
                raise Refusal(NEITHER, asset)
        return either_given_or_fitted(surface, info)

    def _local(self, scheme: Literal["moments", "euler"] = "moments") -> SurfaceDiffusion:
        return SurfaceDiffusion([self.of_asset("surface", asset) for asset in range(self.asset_count)], scheme)

    def rough_fields(self, volatility: float) -> dict[str, object]:
        surface = Surface(times=[0.0], spots=[1.0], values=[[volatility]])
        return super().rough_fields(volatility) | {"surface": surface}

    def _check_fit(self, asset: int) -> None:
        if self.of_asset("implied", asset) is not None and self.of_asset("surface", asset) is not None:
            raise Refusal("is fitted to `implied`, which is given too; keep one of them", "surface", asset)
        super()._check_fit(asset)

    def _check_shapes(self) -> None:
        super()._check_shapes()
        for surface, path in curves.with_paths(self.surface, "surface"):
            if surface is not None:
                surface.check(*path)


class LocalVolatility(SurfaceSpec):
    """dS / S = (rate − dividend_yield) dt + σ(t, S) dW."""

    type: Literal["local_volatility"] = "local_volatility"
    scheme: Literal["moments", "euler"] | None = None
    """Default `moments`, which is of second order; `euler` steps the log price. Both keep the forward exact."""

    def diffusion(self) -> Dynamics:
        if self.short_rate is None:
            return self._local(self.scheme or "moments")
        return Leveraged(self._local(), Lognormal([1.0] * self.asset_count), self.short_rate.process)

    def _check_shapes(self) -> None:
        super()._check_shapes()
        if self.scheme == "euler" and self.short_rate is not None:
            raise Refusal("euler does not take a `short_rate`; leave the scheme out", "scheme")
