"""The way from today's market to another, one kind of data at a time."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

from stratprice.dynamics.model import Model
from stratprice.market.asset import Asset
from stratprice.market.market import Market
from stratprice.risk.trade import Trade


def steps_to(trade: Trade, other: Model) -> list[Trade]:
    """The trade after the other model's volatility, rate, dividends and correlation have come in, each in its turn.

    It is on the other's day and at its spots already. A step that changes nothing gives the trade before it.
    """
    steps = []
    model = trade.model
    other = replace(other, market=other.market.until(trade.contract.life))
    for move in (_volatility, _rate, _dividends, _correlation):
        if _data_of(moved := move(model, other)) != _data_of(model):
            model = moved
            trade = Trade.of(model, trade.option, owed=trade.owed)
        steps.append(trade)
    return steps


def _data_of(model: Model) -> tuple[Any, ...]:
    market = model.market
    carries = [(own.dividend_yield, own.dividends, own.forwards, own.quanto) for own in market.assets]
    return model.dynamics, market.rate, carries, market.correlations.matrix.tolist()


def _with_assets(market: Market, other: Market, moved: Callable[[Asset, Asset], Asset]) -> Market:
    return replace(market, assets=tuple(map(moved, market.assets, other.assets)))


def _with_quantos(market: Market, other: Market, field: str) -> Market:
    def moved(own: Asset, new: Asset) -> Asset:
        if own.quanto is None or new.quanto is None:
            return own
        return replace(own, quanto=own.quanto.model_copy(update={field: getattr(new.quanto, field)}))

    return _with_assets(market, other, moved)


def _volatility(model: Model, other: Model) -> Model:
    """All of the dynamics, and so all that a new fit changes."""
    return replace(other, market=_with_quantos(model.market, other.market, "fx_volatility"))


def _rate(model: Model, other: Model) -> Model:
    market = _with_quantos(model.market, other.market, "asset_rate")
    return replace(model, market=replace(market, rate=other.market.rate))


def _dividends(model: Model, other: Model) -> Model:
    def moved(own: Asset, new: Asset) -> Asset:
        return replace(own, dividend_yield=new.dividend_yield, dividends=new.dividends, forwards=new.forwards)

    return replace(model, market=_with_assets(model.market, other.market, moved))


def _correlation(model: Model, other: Model) -> Model:
    """Nothing else is left, but for a quanto that only one of them has."""
    return other
