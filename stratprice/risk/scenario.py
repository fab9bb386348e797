"""A shift of the market, or another one, under which the trade is priced again."""

from collections.abc import Collection
from dataclasses import replace
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field, ValidatorFunctionWrapHandler, WrapValidator, model_validator

from stratprice.calibration.fits import SmileRule
from stratprice.desk.market import Checked, Market
from stratprice.market import curves
from stratprice.market.curves import TermStructure
from stratprice.risk.factors import Factors, RiskFactor, Spot
from stratprice.risk.trade import Trade
from stratprice.spec import limits
from stratprice.spec.names import Name, unknown_name
from stratprice.spec.schema import (
    AS_LIST,
    AS_NUMBER,
    AS_OBJECT,
    AS_WORD,
    PER_ASSET,
    Fraction,
    Label,
    Rate,
    Refusal,
    Spec,
    as_data,
    by_shape,
    located,
    require_one_each,
)
from stratprice.spec.times import Time, years

_Shifts = Annotated[
    Annotated[Fraction, AS_NUMBER]
    | Annotated[list[Fraction], PER_ASSET, AS_LIST]
    | Annotated[dict[Name, Fraction], Field(max_length=limits.MAX_UNDERLYINGS), AS_OBJECT],
    by_shape("a number, a list with one per asset, or an object by name", word="number"),
]
_OF_EACH_ASSET = ("spot", "volatility", "dividends")
_SHIFTS = ("spot", "volatility", "rate", "dividends", "correlation")


def _read_market(given: Any, read: ValidatorFunctionWrapHandler) -> Any:
    return given.market if isinstance(given, Checked) else read(as_data(given) if isinstance(given, Spec) else given)


_MarketOrName = Annotated[
    Annotated[Market, AS_OBJECT] | Annotated[Label, AS_WORD],
    by_shape("a market, or in a book the name of one", number="word", date="word"),
    WrapValidator(_read_market),
]


class Levers(NamedTuple):
    """What a scenario moves in one trade."""

    factors: Factors
    borrows: list[TermStructure] | None
    """The part of each asset's yield that is no dividend."""

    @property
    def smile(self) -> SmileRule:
        spot = self.factors[Spot.kind][0]
        assert isinstance(spot, Spot)
        return spot.smile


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
    dividends: _Shifts = 0.0
    """Relative: −0.5 halves cash, fractions and yields, those that forwards imply too. Spelt as `spot` is."""
    correlation: Annotated[Fraction, Field(ge=-2, le=2)] = 0.0
    """Added to each correlation between two assets, which then stops at ±1."""
    time: Time = 0.0
    """It passes first, with the spots unchanged. What is paid meanwhile counts in the change."""
    market: _MarketOrName | None = None
    """In place of all those: another market, or its name in a book. The result then explains the change."""

    @model_validator(mode="after")
    def _name_it(self) -> Self:
        words = [f"{name} {_in_per_cent(shift)}" for name in _SHIFTS if (shift := getattr(self, name)) != 0]
        words += [f"time {self.time}"] * (self.time != 0)
        if self.market is not None:
            with located(self):
                if words:
                    raise Refusal("does not go with `market`; make it a scenario of its own", words[0].split()[0])
            words = [_called(self.market)]
        if self.name is None:
            self.__dict__["name"] = (", ".join(words) or "unchanged")[: limits.MAX_LABEL_LENGTH]
        return self

    def on(self, names: list[str]) -> Self:
        """With its shifts by the places of these assets. A name that is not among them moves nothing."""
        by_name = {field: shifts for field in _OF_EACH_ASSET if type(shifts := getattr(self, field)) is dict}
        by_place = {field: [shifts.get(name, 0.0) for name in names] or 0.0 for field, shifts in by_name.items()}
        return self.model_copy(update=by_place) if by_place else self

    def check_names(self, known: Collection[str]) -> None:
        for field in _OF_EACH_ASSET:
            for name in shifts if isinstance(shifts := getattr(self, field), dict) else ():
                if not known:
                    raise Refusal("is by name, but no asset has one; give `underlyings`, or a list", field)
                if name not in known:
                    raise Refusal(unknown_name(name, known, "the underlyings"), field, name)

    # The rest need its shifts by place, and its time in years.

    @property
    def moves_only_spots(self) -> bool:
        """Time aside."""
        return not (self.rate or self.correlation or any(_each(self.volatility, 1)) or any(_each(self.dividends, 1)))

    def spots_and_volatilities(self, assets: int) -> tuple[list[float], list[float]]:
        """Each asset's two shifts."""
        return _each(self.spot, assets), _each(self.volatility, assets)

    def applied_to(self, trade: Trade, levers: Levers) -> Trade:
        """The trade in the shifted market, with no time passed. Unlike a Greek's bump, the shift may hit a barrier."""
        if levers.smile == "sticky_model" and self.moves_only_spots:
            trade = self._at_spots(trade)
        else:
            trade = self._with_dividends(trade, levers)
            for factor, amount in self._shifts(trade, levers.factors):
                trade = factor.moved(trade, amount)
            trade = self._correlated(trade)
        contract = trade.contract.after_move(trade.model)
        return trade if contract is trade.contract else replace(trade, contract=contract)

    def _at_spots(self, trade: Trade) -> Trade:
        """What the spots' factors would make one by one, in half the time. Historical scenarios come in thousands."""
        market = trade.model.market
        if not any(shares := _each(self.spot, market.asset_count)):
            return trade
        each = zip(market.assets, shares, strict=True)
        assets = tuple([own.at_spot(own.spot + own.spot * share) if share else own for own, share in each])
        model = replace(trade.model, market=replace(market, assets=assets))
        return replace(trade, model=model, moved=trade.moved | {"spot"})

    def _with_dividends(self, trade: Trade, levers: Levers) -> Trade:
        if not self.dividends:
            return trade
        market = trade.model.market
        borrows = levers.borrows or [0.0] * market.asset_count
        assets = tuple(
            asset.with_dividends_times(1 + share, market.rate, borrow) if share and asset.states_its_carry else asset
            for asset, share, borrow in zip(market.assets, _each(self.dividends, len(borrows)), borrows, strict=True)
        )
        if all(new is old for new, old in zip(assets, market.assets, strict=True)):
            return trade
        model = replace(trade.model, market=replace(market, assets=assets))
        return replace(trade, model=model, moved=trade.moved | {"dividends"})

    def _correlated(self, trade: Trade) -> Trade:
        market = trade.model.market
        if not self.correlation or market.asset_count == 1:
            return trade
        market = replace(market, correlations=market.correlations.shifted(self.correlation))
        return replace(trade, model=replace(trade.model, market=market), moved=trade.moved | {"correlation"})

    def _shifts(self, trade: Trade, factors: Factors) -> list[tuple[RiskFactor, float]]:
        """Each factor that it moves, with the amount that is added."""
        spots = trade.model.market.spots
        relative, volatilities = self.spots_and_volatilities(len(spots))
        amounts = {
            "spot": [spot * share for spot, share in zip(spots, relative, strict=True)],
            "volatility": volatilities,
            "rate": [self.rate],
        }
        shifts = (shift for kind, own in amounts.items() for shift in zip(factors[kind], own, strict=True))
        return [(factor, amount) for factor, amount in shifts if amount]

    def check_ranges(self, assets: int) -> None:
        for field in _OF_EACH_ASSET:
            require_one_each(getattr(self, field), assets, field)
        if not 0 <= years(self.time) <= limits.MAX_YEARS:
            raise Refusal(f"must be from today to {limits.MAX_YEARS:g} years on", "time")
        if min(_each(self.spot, 1)) <= -1:
            raise Refusal("is relative, and must be above −1; write −0.1 for 10% down", "spot")
        if self.volatility and max(_each(self.volatility, 1)) > limits.MAX_VOLATILITY:
            raise Refusal(f"must be at most {limits.MAX_VOLATILITY:g}; write 0.05 for 5 points", "volatility")
        if self.dividends and min(_each(self.dividends, 1)) < -1:
            raise Refusal("is relative, and must be at least −1; write −0.5 to halve them", "dividends")

    def check_model(self, trade: Trade, levers: Levers) -> None:
        """Refuse shifts that would leave a model which is itself refused."""
        shares = _each(self.dividends, trade.model.market.asset_count)
        for asset, share in zip(trade.model.market.assets, shares, strict=True):
            if any((each.fraction or 0.0) * (1 + share) >= 1 for each in asset.dividends):
                raise Refusal("makes a dividend of the whole price; write 0.5 for half as much again", "dividends")
        with np.errstate(all="ignore"):
            trade = self._with_dividends(trade, levers)
        for factor, amount in self._shifts(trade, levers.factors):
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


def _called(market: Market | str) -> str:
    if isinstance(market, str):
        return market
    return "another market" if market.valuation_date is None else f"market of {market.valuation_date}"


def _each(shifts: float | list[float] | dict[str, float], assets: int) -> list[float]:
    assert not isinstance(shifts, dict), "`on` must give them their places first"
    return shifts if isinstance(shifts, list) else [shifts] * assets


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
