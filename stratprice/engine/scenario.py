"""A shift of the market, under which the trade is priced again."""

from collections.abc import Callable
from typing import Annotated, Self

from pydantic import model_validator

from stratprice.fields import limits
from stratprice.fields.schema import (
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
from stratprice.markets import curves
from stratprice.models.base import Model
from stratprice.models.equity import Equity
from stratprice.problems.trade import Trade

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

    def volatility_shifts(self, model: Model) -> list[float]:
        return curves.each(self.volatility, model.assets)

    def applied_to(self, trade: Trade) -> Trade:
        return trade.under(self._moved(trade.model, trade.volatility_shifted))

    def _moved(self, model: Model, shift_volatility: Callable[[Model, int, float], Model]) -> Model:
        for asset, shift in enumerate(curves.each(self.spot, model.assets)):
            model = model.with_spot(asset, model.spots[asset] * (1 + shift)) if shift else model
        for asset, shift in enumerate(self.volatility_shifts(model)):
            model = shift_volatility(model, asset, shift) if shift else model
        return model.with_rate_shift(self.rate) if self.rate else model

    def check(self, model: Model, horizon: float) -> None:
        """`model` is as it was posted, in years."""
        require_one_each(self.spot, model.assets, "spot")
        require_one_each(self.volatility, model.assets, "volatility")
        if min(curves.each(self.spot, 1)) <= -1:
            raise Refusal("is relative, and must be above −1; write −0.1 for 10% down", "spot")
        if max(curves.each(self.volatility, 1)) > limits.MAX_VOLATILITY:
            raise Refusal(f"must be at most {limits.MAX_VOLATILITY:g}; write 0.05 for 5 points", "volatility")
        for asset, shift in enumerate(self.volatility_shifts(model)):
            if shift < 0 and shift < -(least := _least_volatility(model, asset)):
                detail = f"takes a volatility of {least:g} below 0; make it smaller, and write −0.05 for 5 points down"
                raise Refusal(detail, "volatility")
        try:
            self._moved(model, _with_posted_volatility_shift).check(horizon)
        except Refusal as refusal:
            field = "/".join(map(str, refusal.path))
            raise Refusal(f"shifts too far, since the model's {field} then {refusal}") from None


def _in_per_cent(shift: float | list[float]) -> str:
    return " ".join(f"{100 * each:+.6g}%" for each in curves.each(shift, 1))


def _least_volatility(model: Model, asset: int) -> float:
    if isinstance(model, Equity) and model.quotes is not None:
        return model.quotes_by_asset()[asset].lowest
    return model.volatility_range(asset)[0]


def _with_posted_volatility_shift(model: Model, asset: int, amount: float) -> Model:
    if isinstance(model, Equity) and model.quotes is not None:
        return model.with_quote_shift(asset, amount)
    return model.with_volatility_shift(asset, amount)
