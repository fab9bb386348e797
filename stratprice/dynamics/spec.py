"""A model as a request writes it: market data and parameters in one object, which is taken apart here.

A new model starts from the base that has the market data that it can use:

- `ModelSpec` has a spot and a rate;
- `EquitySpec` adds a yield, dividends and forwards, for one asset;
- `BasketSpec` adds several assets, their correlation and quantos.
"""

from abc import ABC, abstractmethod
from typing import Annotated, ClassVar, Self

import numpy as np
from pydantic import Field

from stratprice.dynamics.model import Dynamics, Model
from stratprice.market.asset import Asset, Place
from stratprice.market.correlation import Correlations
from stratprice.market.curves import RateStructure, RateStructures
from stratprice.market.dividends import Dividend
from stratprice.market.forwards import Forwards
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


class ModelSpec(Spec, ABC):
    """A request's `model`. A subclass sets `type` and `volatility_field`, adds its parameters, and writes `dynamics`.

    `type` is a `Literal` of the model's name in requests. The subclass's docstring, and those under its fields, are
    shown to users in the API's schema. The methods need times in years, so they are called on `Calendar`'s copy.

    `market` gathers the fields in `_OF_AN_ASSET` by their names, so no parameter may take one of those. Quotes must be
    in the field `implied`, and a model that has it needs a `Fitter`.
    """

    volatility_field: ClassVar[str]
    """The name of the field that vega moves where there are no quotes."""
    reads_one_strike: ClassVar[bool] = False
    """Whether it has one volatility for all strikes, and so takes from quotes only that at an option's own."""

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

    @abstractmethod
    def dynamics(self) -> Dynamics:
        """Build the dynamics from the parameters. If there are quotes, a fit or `stand_in` has filled them all in."""

    def stand_in(self) -> Self:
        """A copy with rough values for the parameters that are yet to be fitted. Only a model with quotes writes it.

        It lets a request be checked without waiting for the fit, and is never priced.
        """
        return self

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
            if type(value) is list and name in (*_OF_AN_ASSET, self.volatility_field):
                require_one_each(value, self.asset_count, name)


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

    Its simulator gets their moves from `price_shocks`, and must itself add the drift of any `quanto`.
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

    def _check_shapes(self) -> None:
        super()._check_shapes()
        if self.correlation is None and self.asset_count > 1:
            raise Refusal("is required with several assets; give one number or a matrix", "correlation")
        if self.correlation is not None:
            Correlations(self.asset_count, self.correlation).check("correlation")
