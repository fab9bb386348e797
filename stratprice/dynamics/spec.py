"""A model as a request writes it: market data and parameters in one object, which is taken apart here.

A new model starts from the base that has the market data that it can use:

- `ModelSpec` has a spot and a rate;
- `EquitySpec` adds a yield, dividends and forwards, for one asset;
- `BasketSpec` adds several assets, their correlation, quantos, and the layers: jumps and a short rate.
"""

from abc import ABC, abstractmethod
from typing import Annotated, Any, ClassVar, Self, TypeVar

import numpy as np
from pydantic import Field

from stratprice.dynamics.generators import NormalJumps
from stratprice.dynamics.jumps import NO_JUMPS, Jumps, WithJumps
from stratprice.dynamics.model import Dynamics, Model
from stratprice.dynamics.short_rate import ShortRate, WithShortRate
from stratprice.market import curves
from stratprice.market.asset import Asset, Place
from stratprice.market.correlation import Correlations
from stratprice.market.curves import RateStructure, RateStructures
from stratprice.market.dividends import Dividend
from stratprice.market.forwards import Forwards
from stratprice.market.implied import Implied
from stratprice.market.market import Market
from stratprice.market.quanto import Quanto
from stratprice.spec import limits
from stratprice.spec.schema import (
    AS_LIST,
    AS_NUMBER,
    AS_OBJECT,
    PER_ASSET,
    WHOLE,
    Correlation,
    Price,
    Refusal,
    Spec,
    by_shape,
    require_one_each,
)
from stratprice.spec.times import years

# The fields of an `Asset` that a model may have, each as one value for all assets or one each.
_OF_AN_ASSET = ("spot", "dividend_yield", "forwards", "quanto", "implied")
_TODAY = np.zeros(1)
_Number = TypeVar("_Number")

NEITHER = "is required where there is no `implied`; give this asset one of them"
GIVEN_OR_FITTED: Any = Field(default=None, validate_default=True)
OneOrEach = Annotated[
    Annotated[_Number, AS_NUMBER] | Annotated[list[_Number | None], PER_ASSET, AS_LIST],
    by_shape("a number, or a list with one per asset", word="number"),
]
"""A parameter. In a list, null leaves that asset's to its quotes."""
ImpliedOfEach = Annotated[
    Annotated[Implied, AS_OBJECT] | Annotated[list[Implied | None], PER_ASSET, AS_LIST],
    by_shape('quotes, such as {"times", "strikes", "values"}, or a list with one per asset'),
]


class ModelSpec(Spec, ABC):
    """A request's `model`. A subclass sets `type` and `volatility_field`, adds its parameters, and writes `dynamics`.

    `type` is a `Literal` of the model's name in requests. The subclass's docstring, and those under its fields, are
    shown to users in the API's schema. The methods need times in years, so they are called on `Calendar`'s copy.

    `market` gathers the fields in `_OF_AN_ASSET` by their names, so no parameter may take one of those. Quotes must be
    in the field `implied`, and a model that has it needs a `Fitter`.
    """

    volatility_field: ClassVar[str]
    """The name of the field that vega moves where there are no quotes."""
    fitted_fields: ClassVar[tuple[str, ...]] = ()
    """Those that a fit fills in where they are left out. An asset that has no quotes must have them all."""

    type: str
    spot: Price | list[Price]
    """Today's price."""
    rate: RateStructure
    """Continuously compounded, as a decimal."""
    time_steps: Annotated[int, Field(ge=1, le=limits.MAX_DATES), WHOLE] | None = None
    """Over the option's life. Left out, they are chosen from the error asked for."""

    @property
    def asset_count(self) -> int:
        return len(self.spot) if isinstance(self.spot, list) else 1

    @property
    def has_quotes(self) -> bool:
        """Whether the model has a field `implied` that is given, and so must be fitted before it is priced."""
        quotes = vars(self).get("implied")
        return any(quotes) if isinstance(quotes, list) else quotes is not None

    @property
    def reads_one_strike(self) -> bool:
        """Whether it has one volatility for all strikes, and so takes from quotes only that at an option's own."""
        return False

    def of_asset(self, name: str, asset: int) -> Any:
        """This asset's value of a field that is one for all or one each. It is None if the model has no such field."""
        value = vars(self).get(name)
        return value[asset] if isinstance(value, list) else value

    def fitted_parameters(self, asset: int) -> dict[str, Any]:
        """All that a fit of this asset could find, by name. Those that are left to it are None."""
        return {name: self.of_asset(name, asset) for name in self.fitted_fields}

    def with_fields(self, by_asset: dict[int, dict[str, Any]]) -> Self:
        """A copy in which these assets have these values. A field becomes a list where the quotes are for several."""
        is_listed = self.asset_count > 1 or isinstance(vars(self).get("implied"), list)
        listed: dict[str, list[Any]] = {}
        for asset, fields in by_asset.items():
            for name, value in fields.items():
                listed.setdefault(name, curves.each(getattr(self, name), self.asset_count))[asset] = value
        return self.model_copy(update={name: each if is_listed else each[0] for name, each in listed.items()})

    @abstractmethod
    def dynamics(self) -> Dynamics:
        """Build the dynamics from the parameters. If there are quotes, a fit or `stand_in` has filled them all in."""

    def rough_fields(self, volatility: float) -> dict[str, object]:
        """The `fitted_fields` of an asset that has about this volatility. Only a model with quotes writes it."""
        return {}

    def stand_in(self) -> Self:
        """A copy with rough values for the assets that are yet to be fitted.

        It lets a request be checked without waiting for the fit, and is never priced.
        """
        if not self.has_quotes:
            return self
        each = enumerate(curves.each(vars(self)["implied"], self.asset_count))
        return self.with_fields({k: self._rough(k, quotes.form.median) for k, quotes in each if quotes is not None})

    def _rough(self, asset: int, volatility: float) -> dict[str, object]:
        return self.rough_fields(volatility)

    def market(self) -> Market:
        """Gather the market data among the fields."""
        count = self.asset_count
        fields = vars(self)
        listed = frozenset([name for name, value in fields.items() if type(value) is list])
        own = {name: fields[name] for name in _OF_AN_ASSET if name in fields}
        assets = [
            Asset(
                f"asset {k}",
                dividends=dividends,
                place=Place(k, listed),
                **{name: value[k] if name in listed else value for name, value in own.items()},
            )
            for k, dividends in enumerate(self._dividends_to_come())
        ]
        return Market(self.rate, tuple(assets), Correlations(count, fields.get("correlation") or 0.0))

    def _dividends_to_come(self) -> list[tuple[Dividend, ...]]:
        """Each asset's, in order of time."""
        return [()] * self.asset_count

    def model(self, copies: int = 1) -> Model:
        names_steps = self.time_steps is not None or vars(self).get("scheme") is not None
        return Model(self.market(), self.dynamics(), self.time_steps, names_steps, copies)

    def checked_model(self, copies: int = 1) -> Model:
        """The model of `stand_in`. Raises `Refusal` for what no field's type can catch.

        That is what spans several fields or needs the times. A rule on the parameters alone belongs in
        `Dynamics.check`, which also sees each scenario's shifted values.
        """
        self._check_shapes()
        if self.has_quotes:  # The stand-in reads them.
            self.market().check(0.0)
        model = self.stand_in().model(copies)
        model.market.check(0.0)
        model.dynamics.check(model.market, _TODAY)
        return model

    def _check_shapes(self) -> None:
        """Check what `market` and `dynamics` take for granted, such as that each list has one entry for each asset."""
        for name, value in vars(self).items():
            if type(value) is list and name not in ("dividends", "correlation"):
                require_one_each(value, self.asset_count, name)
        for asset in range(self.asset_count if self.fitted_fields else 0):
            self._check_fit(asset)

    def _path_of(self, name: str, asset: int) -> tuple[str | int, ...]:
        field, *within = name.split(".")
        return (field, *[asset] * isinstance(getattr(self, field), list), *within)

    def _check_fit(self, asset: int) -> None:
        """An asset has quotes just if it leaves something to them."""
        left_out = [name for name, value in self.fitted_parameters(asset).items() if value is None]
        has_quotes = self.of_asset("implied", asset) is not None
        if left_out and not has_quotes:
            raise Refusal(NEITHER, *self._path_of(left_out[0], asset))
        if has_quotes and not left_out:
            detail = "has nothing to fit, as all the parameters are given; leave some out, or drop it"
            raise Refusal(detail, *self._path_of("implied", asset))


class EquitySpec(ModelSpec, ABC):
    """A model whose forward grows at the rate less a yield, and drops at dividends. `EquitySimulator` applies them."""

    spot: Price
    """Today's price."""
    dividend_yield: RateStructure = 0.0
    """Continuously compounded, as a decimal."""
    dividends: Annotated[list[Dividend], Field(max_length=limits.MAX_DATES)] | None = None
    """On dates, in addition to the yield."""
    forwards: Forwards | None = None
    """In place of `dividend_yield`."""

    def _dividends_to_come(self) -> list[tuple[Dividend, ...]]:
        if not self.dividends:
            return super()._dividends_to_come()
        paid: list[list[Dividend]] = [[] for _ in range(self.asset_count)]
        for dividend in sorted(self.dividends, key=lambda dividend: years(dividend.time)):
            if dividend.is_ahead:
                paid[dividend.asset or 0].append(dividend)
        return [tuple(own) for own in paid]

    def _check_shapes(self) -> None:
        super()._check_shapes()
        for index, dividend in enumerate(self.dividends or []):
            dividend.check(self.asset_count, "dividends", index)


class BasketSpec(EquitySpec, ABC):
    """A model of one or several assets, which correlated Brownian motions drive.

    A subclass writes `diffusion`, whose simulator is `Drivable`. That gets the assets' moves from `price_shocks`, and
    must itself add the drift of any `quanto`. If its returns do not depend on the price, it may have a field `jumps`.
    """

    spot: Annotated[  # type: ignore[assignment]
        Annotated[Price, AS_NUMBER] | Annotated[list[Price], PER_ASSET, AS_LIST],
        by_shape("a number, or a list with one per asset", word="number"),
    ]
    """Today's price; a list for several assets."""
    dividend_yield: RateStructures = 0.0  # type: ignore[assignment]
    """Continuously compounded, as a decimal; one for all assets or one each."""
    correlation: (
        Annotated[
            Annotated[Correlation, AS_NUMBER]
            | Annotated[list[Annotated[list[Correlation], PER_ASSET]], PER_ASSET, AS_LIST],
            by_shape("a number or a matrix", word="number"),
        ]
        | None
    ) = None
    """One number for every pair, or a positive semi-definite matrix. Required with several assets."""
    forwards: (
        Annotated[
            Annotated[Forwards, AS_OBJECT] | Annotated[list[Forwards | None], PER_ASSET, AS_LIST],
            by_shape('{"times", "values"}, or a list with that or null per asset'),
        ]
        | None
    ) = None  # type: ignore[assignment]
    """In place of `dividend_yield`; one for all assets, or one or null each."""
    quanto: (
        Annotated[
            Annotated[Quanto, AS_OBJECT] | Annotated[list[Quanto | None], PER_ASSET, AS_LIST],
            by_shape('{"asset_rate", "fx_volatility", "correlation"}, or a list with that or null per asset'),
        ]
        | None
    ) = None
    """For assets in another currency than the payment's; one for all assets, or one or null each."""
    short_rate: ShortRate | None = None
    """Makes the rate random. A fit to quotes allows for the variance that it adds."""

    @abstractmethod
    def diffusion(self) -> Dynamics:
        """The dynamics within the layers."""

    def dynamics(self) -> Dynamics:
        dynamics = self.diffusion()
        if vars(self).get("jumps") is not None:
            each = (self.of_asset("jumps", asset) for asset in range(self.asset_count))
            dynamics = WithJumps(dynamics, [NO_JUMPS if own is None else NormalJumps(**vars(own)) for own in each])
        return dynamics if self.short_rate is None else WithShortRate(dynamics, self.short_rate.process)

    def fitted_parameters(self, asset: int) -> dict[str, Any]:
        jumps = self.of_asset("jumps", asset)
        of_jumps = {} if jumps is None else {f"jumps.{name}": value for name, value in vars(jumps).items()}
        return super().fitted_parameters(asset) | of_jumps

    def _rough(self, asset: int, volatility: float) -> dict[str, object]:
        no_jumps = {} if self.of_asset("jumps", asset) is None else {"jumps": Jumps(**NO_JUMPS._asdict())}
        return super()._rough(asset, volatility) | no_jumps

    def _check_shapes(self) -> None:
        super()._check_shapes()
        if self.correlation is None and self.asset_count > 1:
            raise Refusal("is required with several assets; give one number or a matrix", "correlation")
        if self.correlation is not None:
            Correlations(self.asset_count, self.correlation).check("correlation")
