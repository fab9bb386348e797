"""A scenario's `market`: how it is read beside the request's own, and the parts of the change that it makes."""

import datetime
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

from stratprice.calibration.fits import Fit, FitOrder, fit_orders
from stratprice.calibration.fitted import Fitted
from stratprice.desk.choice import Choice
from stratprice.desk.market import Market
from stratprice.dynamics.model import Model
from stratprice.dynamics.spec import ModelSpec
from stratprice.market.closes import Closes, LaterCloses, MissingCloseError
from stratprice.risk.explaining import steps_to
from stratprice.risk.passage import passed
from stratprice.risk.scenario import Levers, Scenario
from stratprice.risk.smile import vanilla_of
from stratprice.risk.trade import Trade
from stratprice.spec import limits
from stratprice.spec.calendar import Calendar
from stratprice.spec.results import Caution
from stratprice.spec.schema import Refusal, blaming
from stratprice.tasks.combining import Term, step
from stratprice.tasks.reading import Setting, setting_of
from stratprice.tasks.units import Suspect, suspects_of_model

_OF_A_SIMULATION = ("time_steps", "scheme")


class OtherMarket:
    """Its refusals lead to their places within the scenario."""

    def __init__(self, market: Market, today: Setting, model: ModelSpec | Choice | None, trade: Trade) -> None:
        """`model` is the request's field, and `trade` is today's, as it was checked."""
        self._today = today
        self.elapsed = _years_to(market.valuation_date, today.today)
        with _within_the_market():
            self._setting = setting_of(market, today.names, _choice_of(model), market.valuation_date or today.today)
        if self._setting.spec.asset_count != today.spec.asset_count:
            raise Refusal("has no names for the model's assets to be found by; give `underlyings`", "market")
        self._spots = self._setting.model.market.spots
        self._meanwhile = self._closes_of(market) if self.elapsed else None
        with _within_the_market(self._setting):
            closes = LaterCloses(self.elapsed, today.model.market.spots, today.closes, self._meanwhile)
            later = passed(trade, closes, self._setting.model)
            self._vanilla = vanilla_of(self._setting.spec, later)
            with blaming("model"):
                later.model.market.check(later.last_payment)
        self._life = later.contract.life

    def _closes_of(self, market: Market) -> Closes | None:
        """None if they all are today's spots. Today's close is the spot, unless this market knows better."""
        assert self._setting.names is not None
        assert self._today.today is not None
        spots = self._today.model.market.spots
        histories = [market.underlyings[name].history_as(name) for name in self._setting.names]
        histories = [
            own._replace(closes={self._today.today: spot, **own.closes})
            for own, spot in zip(histories, spots, strict=True)
        ]
        return Closes(Calendar(self._setting.today), histories)

    @cached_property
    def move_of_spots(self) -> Scenario:
        spots = zip(self._today.model.market.spots, self._spots, strict=True)
        return Scenario.model_construct(spot=[new / old - 1 for old, new in spots])

    @cached_property
    def fit_orders(self) -> list[FitOrder]:
        return fit_orders(self._setting.spec) if self._setting.spec.has_quotes else []

    def suspects(self) -> Iterator[Suspect]:
        for code, path, sentence in suspects_of_model(self._setting.model, self._life):
            yield Suspect(code, self._setting.source_of(path), f"in a scenario's market, {sentence}")

    def fitted(self, fits: Sequence[Fit]) -> tuple[Model, list[Caution]]:
        """Its model and the warnings of its fit, given the fits of `fit_orders`."""
        if not fits:
            return self._setting.model, []
        fitted = Fitted(self._setting.spec, fits, vanilla=self._vanilla)
        return fitted.spec.model(), fitted.report.warnings

    def parts(self, trade: Trade, unmoved: Trade, still: LaterCloses, model: Model, levers: Levers) -> list[list[Term]]:
        """Those after time's. `unmoved` is the trade on this day after the `still` closes. `model` is this one's."""
        moved = self.move_of_spots.applied_to(trade, levers).model.later(self.elapsed, trade.last_payment)
        assets = (own.at_spot(spot) for own, spot in zip(moved.market.assets, self._spots, strict=True))
        moved = replace(moved, market=replace(moved.market, assets=tuple(assets)))  # The very numbers, past rounding.
        closes = still
        if self._meanwhile and (self._meanwhile.between(-self.elapsed, 0.0)[1] != trade.model.market.spots).any():
            closes = LaterCloses(self.elapsed, trade.model.market.spots, self._today.closes, self._meanwhile)
        is_unmoved = closes is still and self._spots == trade.model.market.spots
        at_spots = unmoved if is_unmoved else passed(trade, closes, moved)
        steps = [unmoved, at_spots, *steps_to(at_spots, model)]
        return list(map(step, steps, steps[1:]))


def _years_to(day: datetime.date | None, today: datetime.date | None) -> float:
    if day is None:
        return 0.0
    if today is None:
        raise Refusal("needs the request's own valuation_date; add that, or drop this", "market", "valuation_date")
    if not 0 <= (time := Calendar(today).time_of(day)) <= limits.MAX_YEARS:
        remedy = "to explain a past day, price on the earlier market, and give the later one as the scenario"
        raise Refusal(
            f"must be from today, {today}, to {limits.MAX_YEARS:g} years on; {remedy}", "market", "valuation_date"
        )
    return time


def _choice_of(model: ModelSpec | Choice | None) -> Choice | None:
    """Of a whole model, only its type and its steps are kept."""
    if not isinstance(model, ModelSpec):
        return model
    return {name: value for name in ("type", *_OF_A_SIMULATION) if (value := vars(model).get(name)) is not None}


@contextmanager
def _within_the_market(setting: Setting | None = None) -> Iterator[None]:
    try:
        yield
    except MissingCloseError as missing:
        raise missing.refusal("this trade") from None
    except Refusal as refusal:
        path = refusal.path if setting is None else setting.source_of(refusal.path)
        if path[:1] == ("market",):
            raise Refusal(str(refusal), *path) from None
        raise Refusal(
            f"cannot price this trade, since its {'/'.join(map(str, path))} then {refusal}", "market"
        ) from None
