"""A model as a request writes it: market data and parameters in one object, which is taken apart here."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import Field

from stratprice.dynamics.model import Dynamics, Model
from stratprice.market import curves
from stratprice.market.asset import Asset, Place
from stratprice.market.correlation import Correlations
from stratprice.market.curves import RateLevel, RateLevels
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


class ModelSpec(Spec, ABC):
    """Times must be in years before any question is asked."""

    volatility_field: ClassVar[str]
    """What vega moves, where there are no quotes."""

    type: str
    spot: Price | list[Price]
    """Today's price."""
    rate: RateLevel
    """Continuously compounded, as a decimal."""
    time_steps: Annotated[int, Field(ge=1, le=limits.MAX_DATES), WHOLE] | None = None
    """Over the option's life. Left out, they are chosen from the error asked for."""

    @property
    def asset_count(self) -> int:
        return len(self.spot) if isinstance(self.spot, list) else 1

    @property
    def has_quotes(self) -> bool:
        return getattr(self, "implied", None) is not None

    @abstractmethod
    def dynamics(self) -> Dynamics:
        """With quotes, only once what they leave open has been filled in."""

    def stand_in(self) -> Self:
        """With rough values for what is yet to be fitted: enough to check a request, never to price it."""
        return self

    def market(self) -> Market:
        count = self.asset_count
        listed = frozenset(name for name, value in self if isinstance(value, list))
        columns: dict[str, list[Any]] = {
            name: curves.each(value, count) for name, value in self if name in _OF_AN_ASSET
        }
        assets = (
            Asset(f"asset {k}", place=Place(k, listed), **{name: column[k] for name, column in columns.items()})
            for k in range(count)
        )
        return Market(self.rate, tuple(assets), Correlations(count))

    def model(self) -> Model:
        return Model(self.market(), self.dynamics(), self.time_steps)

    def check(self) -> None:
        """Refuse what spans several fields or needs the times."""
        self._check_shapes()
        market = self.market()
        market.check(0.0)
        self.stand_in().dynamics().check(market, np.zeros(1))

    def _check_shapes(self) -> None:
        """What must hold before it can be taken apart."""
        for name, value in self:
            if name in (*_OF_AN_ASSET, self.volatility_field):
                require_one_each(value, self.asset_count, name)


class EquitySpec(ModelSpec, ABC):
    """A model whose forward grows at the rate less a yield, and drops at dividends."""

    spot: Price
    """Today's price."""
    dividend_yield: RateLevel = 0.0
    """Continuously compounded, as a decimal."""
    dividends: Annotated[list[Dividend], Field(max_length=limits.MAX_DATES)] | None = None
    """On dates, in addition to the yield."""
    forwards: Forwards | None = None
    """In place of `dividend_yield`."""

    def market(self) -> Market:
        market = super().market()
        if not self.dividends:
            return market
        paid: list[list[Dividend]] = [[] for _ in market.assets]
        for dividend in sorted(self.dividends, key=lambda dividend: years(dividend.time)):
            if dividend.is_ahead:
                paid[dividend.asset or 0].append(dividend)
        assets = (replace(asset, dividends=tuple(own)) for asset, own in zip(market.assets, paid, strict=True))
        return replace(market, assets=tuple(assets))

    def _check_shapes(self) -> None:
        super()._check_shapes()
        for index, dividend in enumerate(self.dividends or []):
            dividend.check(self.asset_count, "dividends", index)


class BasketSpec(EquitySpec, ABC):
    """One of one or several assets, which correlated Brownian motions drive."""

    spot: Annotated[  # type: ignore[assignment]
        Annotated[Price, AS_NUMBER] | Annotated[list[Price], PER_ASSET, AS_LIST],
        by_shape("a number, or a list with one per asset", word="number"),
    ]
    """Today's price; a list for several assets."""
    dividend_yield: RateLevels = 0.0  # type: ignore[assignment]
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

    def market(self) -> Market:
        return replace(super().market(), correlations=Correlations(self.asset_count, self.correlation or 0.0))

    def _check_shapes(self) -> None:
        super()._check_shapes()
        if self.correlation is None and self.asset_count > 1:
            raise Refusal("is required with several assets; give one number or a matrix", "correlation")
        Correlations(self.asset_count, self.correlation or 0.0).check("correlation")
