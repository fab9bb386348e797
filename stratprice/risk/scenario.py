"""A shift of the market, under which the trade is priced again."""

from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import model_validator

from stratprice.market import curves
from stratprice.market.market import Market
from stratprice.risk.factors import RiskFactor
from stratprice.risk.trade import Trade
from stratprice.spec import limits
from stratprice.spec.schema import (
    AS_LIST,
    AS_NUMBER,
    PER_ASSET,
    Fraction,
    Label,
    Rate,
    Refusal,
    Spec,
    by_shape,
    require_one_each,
)

_Shifts = Annotated[
    Annotated[Fraction, AS_NUMBER] | Annotated[list[Fraction], PER_ASSET, AS_LIST],
    by_shape("a number, or a list with one per asset", word="number"),
]
_SHIFTS = ("spot", "volatility", "rate")


class Scenario(Spec):
    """The trade's own terms stay still, but a spot beyond a barrier that is watched today is a hit."""

    name: Label | None = None
    """Default: its shifts, in words."""
    spot: _Shifts = 0.0
    """Relative: −0.1 is 10% down. One for all assets, or one each."""
    volatility: _Shifts = 0.0
    """Added to what vega moves. One for all assets, or one each."""
    rate: Rate = 0.0
    """Added to what rho moves."""

    @model_validator(mode="after")
    def _name_it(self) -> Self:
        if self.name is None:
            words = [f"{name} {_in_per_cent(shift)}" for name in _SHIFTS if (shift := getattr(self, name)) != 0]
            self.__dict__["name"] = (", ".join(words) or "unchanged")[: limits.MAX_LABEL_LENGTH]
        return self

    def applied_to(self, trade: Trade, factors: dict[str, list[RiskFactor]]) -> Trade:
        """The trade in the shifted market. Unlike a Greek's bump, the shift may hit a barrier."""
        for factor, amount in self._shifts(trade.model.market, factors):
            trade = factor.moved(trade, amount)
        return replace(trade, contract=trade.contract.after_move(trade.model))

    def _shifts(self, market: Market, factors: dict[str, list[RiskFactor]]) -> list[tuple[RiskFactor, float]]:
        """Each factor that it moves, with the amount that is added."""
        relative = curves.each(self.spot, market.asset_count)
        amounts = {
            "spot": [spot * share for spot, share in zip(market.spots, relative, strict=True)],
            "volatility": curves.each(self.volatility, market.asset_count),
            "rate": [self.rate],
        }
        shifts = (shift for kind, own in amounts.items() for shift in zip(factors[kind], own, strict=True))
        return [(factor, amount) for factor, amount in shifts if amount]

    def check(self, trade: Trade, factors: dict[str, list[RiskFactor]]) -> None:
        """Refuse shifts that are out of range, or that would leave a model which is itself refused."""
        market = trade.model.market
        require_one_each(self.spot, market.asset_count, "spot")
        require_one_each(self.volatility, market.asset_count, "volatility")
        if min(curves.each(self.spot, 1)) <= -1:
            raise Refusal("is relative, and must be above −1; write −0.1 for 10% down", "spot")
        if max(curves.each(self.volatility, 1)) > limits.MAX_VOLATILITY:
            raise Refusal(f"must be at most {limits.MAX_VOLATILITY:g}; write 0.05 for 5 points", "volatility")
        for factor, amount in self._shifts(market, factors):
            if factor.kind == "volatility":
                trade = _with_volatility(trade, factor, amount)
            else:
                trade = factor.moved(trade, amount)
        try:
            trade.model.market.check(trade.contract.last_payment)
            trade.model.dynamics.check(trade.model.market, np.zeros(1))
        except Refusal as refusal:
            field = "/".join(map(str, refusal.path))
            raise Refusal(f"shifts too far, since the model's {field} then {refusal}") from None


def _in_per_cent(shift: float | list[float]) -> str:
    return " ".join(f"{100 * each:+.6g}%" for each in curves.each(shift, 1))


def _with_volatility(trade: Trade, factor: RiskFactor, amount: float) -> Trade:
    """A trade with quotes has not been fitted when it is checked, so those are moved in place of its dynamics."""
    model = trade.model
    asset = model.market.assets[factor.asset]
    least = model.dynamics.volatility_range(factor.asset)[0] if asset.implied is None else asset.implied.lowest
    if amount < -least:
        detail = f"takes a volatility of {least:g} below 0; make it smaller, and write −0.05 for 5 points down"
        raise Refusal(detail, "volatility")
    if asset.implied is None:
        return factor.moved(trade, amount)
    market = model.market.with_asset(factor.asset, asset.with_quote_shift(amount))
    return replace(trade, model=replace(model, market=market))
