"""The terms of a barrier, which any option with one payment may carry."""

import math
from typing import Annotated, Literal, NamedTuple, Self

import numpy as np
from pydantic import Field, model_validator

from stratprice.contracts.events import EVERYWHERE, Events, Pay, Watch
from stratprice.contracts.schedules import Monitoring, check_schedule, dates_of, later_schedule, parted
from stratprice.contracts.timeline import SAME_DATE
from stratprice.contracts.triggers import Trigger
from stratprice.contracts.underlying import Underlying
from stratprice.dynamics.model import Model
from stratprice.kernels.compiler import Flags, Floats
from stratprice.market.closes import Closes, MissingCloseError
from stratprice.spec.schema import (
    AS_LIST,
    AS_NUMBER,
    PER_ASSET,
    Amount,
    Refusal,
    Spec,
    by_shape,
    located,
    require_one_each,
)
from stratprice.spec.times import Time, counted_from, years

_TOUCH = 1e-14  # A basket's value today is a rounded sum: this near to the level, it touches.

_Level = Annotated[
    Annotated[Amount, AS_NUMBER] | Annotated[list[Amount], PER_ASSET, AS_LIST],
    by_shape("a number, or a list with one per asset", word="number"),
]


class Side(NamedTuple):
    """One level of a barrier, with the name of its field. A double barrier has two."""

    field: str
    level: float | list[float]
    sign: float
    """1 if a price hits it from below, and −1 if from above."""

    @property
    def highest(self) -> float:
        return float(np.max(self.level))


class Barrier(Spec):
    """Touching a level is a hit."""

    type: Literal["up_and_out", "up_and_in", "down_and_out", "down_and_in", "double_knock_out", "double_knock_in"]
    level: _Level | None = None
    """One number, on the underlying; or one per asset, and any asset can hit."""
    lower: _Level | None = None
    """A double barrier has this and `upper` in place of `level`."""
    upper: _Level | None = None
    monitoring: Monitoring
    """ "expiry", or as `fixings`. Today's spot counts if it is continuous or lists 0."""
    window: Annotated[list[Time], Field(min_length=2, max_length=2)] | None = None
    """The start and the end of continuous monitoring. A price beyond the level at the start is a hit."""
    rebate: Amount = 0.0
    """Paid by a knock-out that is hit, or by a knock-in that never is."""
    rebate_paid: Literal["hit", "expiry"] | None = None
    """For a knock-out the default is at the hit; a knock-in pays at expiry."""
    hit: bool = False
    """It was hit in the past. A rebate that was due at that hit has been paid."""

    @model_validator(mode="after")
    def _require_its_levels(self) -> Self:
        wanted = ("lower", "upper") if self.double else ("level",)
        others = ("level",) if self.double else ("lower", "upper")
        with located(self):
            for name in others:
                if getattr(self, name) is not None:
                    raise Refusal(f"is no field of type {self.type}; give {' and '.join(wanted)}", name)
            for name in wanted:
                if getattr(self, name) is None:
                    raise Refusal("is required; add it", name)
        return self

    @property
    def double(self) -> bool:
        return self.type.startswith("double")

    @property
    def sides(self) -> list[Side]:
        single_sign = 1.0 if self.type.startswith("up") else -1.0
        signs = {"lower": -1.0, "upper": 1.0} if self.double else {"level": single_sign}
        return [Side(field, getattr(self, field), sign) for field, sign in signs.items()]

    @property
    def per_asset(self) -> bool:
        return isinstance(self.sides[0].level, list)

    @property
    def knocks_out(self) -> bool:
        return self.type.endswith("out")

    @property
    def continuous(self) -> bool:
        return self.monitoring == "continuous"

    @property
    def lifelong_side(self) -> Side | None:
        """Its one side, if that is watched all the time."""
        return self.sides[0] if self.continuous and self.window is None and not self.double else None

    @property
    def pays_at_hit(self) -> bool:
        return self.knocks_out and self.rebate_paid != "expiry"

    def dates(self, maturity: float) -> list[float]:
        """The times at which it is watched. A continuous barrier gives only the first and the last."""
        return dates_of(self.window or self.monitoring, maturity)

    def future_dates(self, maturity: float) -> list[float]:
        return [date for date in self.dates(maturity) if date > SAME_DATE * maturity]

    def watched_today(self, maturity: float) -> bool:
        return len(self.future_dates(maturity)) < len(self.dates(maturity))

    @property
    def paying_leg(self) -> int:
        """The leg of the option within it. A knock-in is leg 0, and turns into that option."""
        return 0 if self.knocks_out else 1

    @staticmethod
    def on_underlying(side: Side, weights: list[float] | None) -> float | None:
        """Its level as a value of the underlying; None where several assets each have their own."""
        if not isinstance(side.level, list):
            return side.level
        weight = weights[0] if weights else 1.0
        return side.level[0] * weight if len(side.level) == 1 and weight > 0 else None

    def around(self, plain: Events, weights: list[float] | None, maturity: float, pays_at: float) -> Events | None:
        """An option's events, which act on `paying_leg`, within this barrier. None if several assets have levels."""
        levels = {-1.0: -math.inf, 1.0: math.inf}
        for side in self.sides:
            if (level := self.on_underlying(side, weights)) is None:
                return None
            levels[side.sign] = level
        if self.knocks_out:
            watch = Watch(levels[-1], levels[1], ((0, None),), self.rebate, None if self.pays_at_hit else pays_at)
            return self.watching(watch, plain, maturity)
        never_hit = maturity, (Pay(0, EVERYWHERE, self.rebate, at=pays_at),)
        both = plain._replace(dated=(*plain.dated, never_hit), legs=2)
        return self.watching(Watch(levels[-1], levels[1], ((0, 1),)), both, maturity)

    def watching(self, watch: Watch, events: Events, maturity: float) -> Events:
        """These events, with the watch kept whenever this barrier is monitored."""
        if self.continuous:
            start, end = self.dates(maturity)
            return events._replace(watch=watch._replace(start=start, end=end))
        look = watch.events()
        looks = ((date, look) for date in set(self.future_dates(maturity)))
        return events._replace(dated=(*looks, *events.dated))

    def distances(self, model: Model, underlying: Underlying) -> Floats:
        """(assets or 1): how far today's prices are from their nearest levels. It is positive before a hit."""
        return self._distances_of(np.array(model.market.spots if self.per_asset else [underlying.today]))

    def _distances_of(self, watched: Floats) -> Floats:
        nearest = np.min([side.sign * (np.array(side.level) - watched) for side in self.sides], axis=0)
        return np.asarray(nearest - _TOUCH * np.abs(watched))

    def _are_hits(self, prices: Floats, underlying: Underlying) -> Flags:
        """For these prices, whose last axis is the asset."""
        watched = prices if self.per_asset else underlying.at(prices)[..., None]
        return np.asarray((self._distances_of(watched) <= 0).any(axis=-1))

    def first_hit(self, closes: Closes, underlying: Underlying, start: float, maturity: float) -> float | None:
        """The time of the first past close that hit it. A continuous watch has only the closes that there are."""
        if self.continuous:
            first, last = map(years, self.window or (start, maturity))
            times, prices = closes.between(first, min(last, maturity))
            return next(iter(times[self._are_hits(prices, underlying)].tolist()), None)
        past, _ = parted(self.monitoring, maturity, "barrier", "monitoring")
        try:
            return next((time for time in sorted(past) if self._are_hits(closes.on(time), underlying)), None)
        except MissingCloseError:
            if self.hit:  # The holder knows more than the closes do.
                return None
            raise

    def from_today(self, maturity: float) -> "Barrier":
        """The same barrier, without the times that are past."""
        if self.window is None:
            return self.model_copy(update={"monitoring": parted(self.monitoring, maturity, "barrier", "monitoring")[1]})
        first, last = map(years, self.window)
        if last > 0 or last <= first:  # The second is for `check` to refuse.
            return self.model_copy(update={"window": [max(first, 0.0), last]})
        return self.model_copy(update={"window": None, "monitoring": [0.0] * (last == 0)})

    def later(self, time: float, maturity: float) -> "Barrier":
        """The same barrier once this time has passed. A rebate that was paid at a past hit is not paid again."""
        changes = {
            "monitoring": later_schedule(self.monitoring, maturity, time),
            "window": self.window and [counted_from(own, time) for own in self.window],
            "rebate": 0.0 if self.hit and self.pays_at_hit else self.rebate,
        }
        return self.model_copy(update=changes)

    def from_start(self, start: float, maturity: float) -> "Barrier":
        """The same barrier, on an option that starts after today."""
        return (
            self.model_copy(update={"window": [start, maturity]}) if self.continuous and self.window is None else self
        )

    def gaps(self, model: Model, underlying: Underlying, asset: int) -> list[float]:
        """For each side, the move of this asset's spot that would take today's price to it."""
        return [
            level[asset] - model.market.spots[asset] if isinstance(level, list) else underlying.move_to(level, asset)
            for _, level, _ in self.sides
        ]

    def kinks(self, model: Model, underlying: Underlying, asset: int, maturity: float) -> list[float]:
        """The moves of this asset's spot at which a price has a kink, while the barrier is open."""
        return self.gaps(model, underlying, asset) if self.continuous and self.watched_today(maturity) else []

    def first_trigger(self, model: Model, underlying: Underlying, asset: int, maturity: float) -> Trigger | None:
        if self.continuous and self.watched_today(maturity):
            return None
        return Trigger(min(self.future_dates(maturity)), min(self.gaps(model, underlying, asset), key=abs))

    def outcome(self, model: Model, underlying: Underlying, maturity: float) -> bool | None:
        """Whether it is hit, where that is known today; None while it is open."""
        if self.hit or self.touched_today(model, underlying, maturity):
            return True
        return None if self.future_dates(maturity) and self.reachable(model, underlying) else False

    def touched_today(self, model: Model, underlying: Underlying, maturity: float) -> bool:
        return self.watched_today(maturity) and bool((self.distances(model, underlying) <= 0).any())

    def reachable(self, model: Model, underlying: Underlying) -> bool:
        """Whether any path can hit it. No price goes below 0, and under most models none gets there."""
        side = self.sides[-1]
        is_on_a_spread = not self.per_asset and (underlying.weights <= 0).any()
        if side.sign > 0 or is_on_a_spread:
            return True
        return bool(side.highest > 0 or (side.highest == 0 and model.reaches_zero))

    def check_levels(self, assets: int) -> None:
        for side in self.sides:
            require_one_each(side.level, assets, "barrier", side.field)
        if self.double:
            lower, upper = (np.array(side.level) for side in self.sides)
            if lower.shape != upper.shape:
                raise Refusal("must have the shape of lower; give two numbers, or two lists", "barrier", "upper")
            if (upper <= lower).any():
                raise Refusal("must be above lower; swap them if they are the wrong way round", "barrier", "upper")
        if self.window is not None and not self.continuous:
            raise Refusal('needs "continuous" monitoring; on dates, list only those that count', "barrier", "window")

    def check(self, maturity: float, assets: int) -> None:
        self.check_levels(assets)
        remedy = 'drop it, and set "hit" if the level was reached'
        check_schedule(self.monitoring, maturity, remedy, "barrier", "monitoring")
        if self.window is not None:
            self._check_window(self.window, maturity)
        if self.rebate_paid == "hit" and not self.knocks_out and self.rebate:
            detail = 'must be "expiry": a knock-in pays its rebate only if it is never hit'
            raise Refusal(detail, "barrier", "rebate_paid")

    def _check_window(self, window: list[Time], maturity: float) -> None:
        check_schedule(window, maturity, 'start it today, and set "hit" if a level was reached', "barrier", "window")
        start, end = self.dates(maturity)
        if end <= start + SAME_DATE * maturity:
            raise Refusal("must end after it starts; for one date, list that in monitoring", "barrier", "window")
