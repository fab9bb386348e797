"""A shift of the market, under which the trade is priced again."""

from collections.abc import Collection
from dataclasses import replace
from typing import Annotated, Self

import numpy as np
from pydantic import Field, model_validator

from stratprice.market import curves
from stratprice.market.market import Market
from stratprice.risk.factors import RiskFactor
from stratprice.risk.trade import Trade
from stratprice.spec import limits
from stratprice.spec.names import Name, unknown_name
from stratprice.spec.schema import (
    AS_LIST,
    AS_NUMBER,
    AS_OBJECT,
    PER_ASSET,
    Fraction,
    Label,
    Rate,
    Refusal,
    Spec,
    by_shape,
    require_one_each,
)
from stratprice.spec.times import DAYS_IN_A_YEAR, Time, years

_Shifts = Annotated[
    Annotated[Fraction, AS_NUMBER]
    | Annotated[list[Fraction], PER_ASSET, AS_LIST]
    | Annotated[dict[Name, Fraction], Field(max_length=limits.MAX_UNDERLYINGS), AS_OBJECT],
    by_shape("a number, a list with one per asset, or an object by name", word="number"),
]
_OF_EACH_ASSET = ("spot", "volatility")
_SHIFTS = (*_OF_EACH_ASSET, "rate", "correlation")


class Scenario(Spec):
    """The trade's own terms stay still, but a spot beyond a barrier that is watched today is a hit."""

    name: Label | None = None
    """Default: its shifts, in words."""
    spot: _Shifts = 0.0
    """Relative: −0.1 is 10% down. One for all assets, one each, or by name."""
    volatility: _Shifts = 0.0
    """Added to what vega moves. One for all assets, one each, or by name."""
    rate: Rate = 0.0
    """Added to what rho moves."""
    correlation: Annotated[Fraction, Field(ge=-2, le=2)] = 0.0
    """Added to each correlation between two assets, which then stops at ±1."""
    time: Time = 0.0
    """It passes, with the spots unchanged. It must end before the trade's next date, and any curve's next point."""

    @model_validator(mode="after")
    def _name_it(self) -> Self:
        if self.name is None:
            words = [f"{name} {_in_per_cent(shift)}" for name in _SHIFTS if (shift := getattr(self, name)) != 0]
            words += [f"time {self.time}"] * (self.time != 0)
            self.__dict__["name"] = (", ".join(words) or "unchanged")[: limits.MAX_LABEL_LENGTH]
        return self

    def on(self, names: list[str]) -> Self:
        """With its shifts by the places of these assets. A name that is not among them moves nothing."""
        by_name = {field: shifts for field in _OF_EACH_ASSET if isinstance(shifts := getattr(self, field), dict)}
        by_place = {field: [shifts.get(name, 0.0) for name in names] or 0.0 for field, shifts in by_name.items()}
        return self.model_copy(update=by_place) if by_place else self

    def check_names(self, known: Collection[str]) -> None:
        for field in _OF_EACH_ASSET:
            for name in shifts if isinstance(shifts := getattr(self, field), dict) else ():
                if not known:
                    raise Refusal("is by name, but no asset has one; give `underlyings`, or a list", field)
                if name not in known:
                    raise Refusal(unknown_name(name, known, "the underlyings"), field, name)

    def spots_and_volatilities(self, assets: int) -> tuple[list[float], list[float]]:
        """Each asset's two shifts."""
        return _each(self.spot, assets), _each(self.volatility, assets)

    def applied_to(self, trade: Trade, factors: dict[str, list[RiskFactor]]) -> Trade:
        """The trade in the shifted market. Unlike a Greek's bump, the shift may hit a barrier."""
        for factor, amount in self._shifts(trade.model.market, factors):
            trade = factor.moved(trade, amount)
        trade = self._correlated(trade)
        return replace(trade, contract=trade.contract.after_move(trade.model))

    def _correlated(self, trade: Trade) -> Trade:
        market = trade.model.market
        if not self.correlation or market.asset_count == 1:
            return trade
        market = replace(market, correlations=market.correlations.shifted(self.correlation))
        return replace(trade, model=replace(trade.model, market=market), moved=trade.moved | {"correlation"})

    def _shifts(self, market: Market, factors: dict[str, list[RiskFactor]]) -> list[tuple[RiskFactor, float]]:
        """Each factor that it moves, with the amount that is added."""
        relative, volatilities = self.spots_and_volatilities(market.asset_count)
        amounts = {
            "spot": [spot * share for spot, share in zip(market.spots, relative, strict=True)],
            "volatility": volatilities,
            "rate": [self.rate],
            "time": [years(self.time)],
        }
        shifts = (shift for kind, own in amounts.items() for shift in zip(factors[kind], own, strict=True))
        return [(factor, amount) for factor, amount in shifts if amount]

    def check(self, trade: Trade, factors: dict[str, list[RiskFactor]]) -> None:
        """Refuse shifts that are out of range, or that would leave a model which is itself refused."""
        market = trade.model.market
        require_one_each(self.spot, market.asset_count, "spot")
        require_one_each(self.volatility, market.asset_count, "volatility")
        if self.time:
            _check_time(years(self.time), factors["time"][0].scale(trade).above)
        if min(_each(self.spot, 1)) <= -1:
            raise Refusal("is relative, and must be above −1; write −0.1 for 10% down", "spot")
        if max(_each(self.volatility, 1)) > limits.MAX_VOLATILITY:
            raise Refusal(f"must be at most {limits.MAX_VOLATILITY:g}; write 0.05 for 5 points", "volatility")
        for factor, amount in self._shifts(market, factors):
            if factor.kind == "volatility":
                trade = _with_volatility(trade, factor, amount)
            else:
                trade = factor.moved(trade, amount)
        try:
            if self.correlation:
                self._correlated(trade).model.market.correlations.check("correlation")
            trade.model.market.check(trade.last_payment)
            trade.model.dynamics.check(trade.model.market, np.zeros(1))
        except Refusal as refusal:
            field = "/".join(map(str, refusal.path))
            raise Refusal(f"shifts too far, since the model's {field} then {refusal}") from None


def _each(shifts: float | list[float] | dict[str, float], assets: int) -> list[float]:
    assert not isinstance(shifts, dict), "`on` must give them their places first"
    return curves.each(shifts, assets)


def _check_time(time: float, until_next: float) -> None:
    if not 0 <= time <= limits.MAX_YEARS:
        raise Refusal(f"must be from today to {limits.MAX_YEARS:g} years on", "time")
    if time >= until_next:
        lead = (
            f"reaches the trade's next date, a dividend or a curve's point, in {DAYS_IN_A_YEAR * until_next:.4g} days"
        )
        raise Refusal(f"{lead}; make it shorter, or price the trade on a market of that date", "time")


def _in_per_cent(shift: float | list[float] | dict[str, float]) -> str:
    if isinstance(shift, dict):
        return " ".join(f"{name} {_in_per_cent(own)}" for name, own in shift.items())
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
