"""Risk factors: the numbers of a request that a Greek or a scenario moves."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar, NamedTuple, Self

import numpy as np

from stratprice.calibration.fits import SmileRule
from stratprice.calibration.fitted import Fitted
from stratprice.contracts.timeline import SAME_DATE
from stratprice.dynamics.model import Dynamics
from stratprice.dynamics.spec import ModelSpec
from stratprice.kernels.elementary import TINY
from stratprice.market import curves
from stratprice.market.asset import Place
from stratprice.market.figures import TimeAxis
from stratprice.market.market import Market
from stratprice.risk.trade import Trade

_WIDEST_DEVIATION = 0.5  # Beyond it a relative move is no longer small.
_STILL = 1e-5  # An asset whose relative deviation is less than this is taken not to move.
_DEVIATION_IF_STILL = 1e-2  # It then sets no scale. A smaller one would cost digits, and a larger one add bias.
_NEAR_TRIGGER = 3.0  # Near a trigger on dates the price bends over this many of the first date's moves.


class Scale(NamedTuple):
    """How the price depends on a factor, as far as is known before pricing."""

    unit: float
    """A move that changes the price by about its own size."""
    bend: float = 1.0
    """The share of that over which the price may bend."""
    below: float = math.inf
    """How far the factor can fall before the price has a kink, or the factor no meaning."""
    above: float = math.inf
    """How far it can rise."""


@dataclass(frozen=True)
class RiskFactor(ABC):
    """One input that can be moved. A new kind defines `_moved` and `scale`, and is listed in `factors_of`."""

    kind: ClassVar[str]
    is_rough: ClassVar[bool] = False
    """Whether a narrow bump of it would be mostly noise on a path, whatever the payoff."""

    pointer: str
    """The JSON pointer to its number, its curve or its table in the request."""
    asset: int = 0
    """The index of its asset, if it belongs to one."""
    underlying: str | None = None
    """That asset's name. It is None for a factor that belongs to no asset."""

    def moved(self, trade: Trade, amount: float) -> Trade:
        """The trade with this amount added to the factor. The contract stays still, even past a barrier."""
        moved = self._moved(trade, amount)
        return replace(moved, moved=moved.moved | {self.kind})

    @abstractmethod
    def _moved(self, trade: Trade, amount: float) -> Trade:
        """The move itself. `moved` adds the record that it was made."""

    @abstractmethod
    def scale(self, trade: Trade) -> Scale:
        """What a Greek needs to know to choose the width of its bump."""

    def accuracy(self, trade: Trade, order: int) -> float:
        """The relative error that the move itself leaves in a derivative of this order. No bump measures it."""
        return 0.0

    def to_order(self, order: int) -> Self:
        """The factor as a derivative of this order must move it."""
        return self

    def _fit(self, trade: Trade) -> Fitted | None:
        """The trade's fit, if this factor's asset has a part in it."""
        return trade.fitted if trade.model.market.assets[self.asset].implied else None


Factors = dict[str, list[RiskFactor]]
"""By kind."""


@dataclass(frozen=True)
class Spot(RiskFactor):
    """Where the smile's rule moves the dynamics with it, the trade's `moved` gains "smile" too."""

    kind = "spot"

    smile: SmileRule = "sticky_model"

    def _moved(self, trade: Trade, amount: float) -> Trade:
        market = trade.model.market
        asset = market.assets[self.asset]
        model = replace(trade.model, market=market.with_asset(self.asset, asset.at_spot(asset.spot + amount)))
        if self.smile == "sticky_model" or (dynamics := self._followed(trade, asset.spot + amount)) == model.dynamics:
            return replace(trade, model=model)
        return replace(trade, model=replace(model, dynamics=dynamics), moved=trade.moved | {"smile"})

    def _followed(self, trade: Trade, spot: float) -> Dynamics:
        """The dynamics that keep the smile still, by strike or by moneyness, at this spot."""
        dynamics = trade.model.dynamics
        if (fitted := self._fit(trade)) is not None:
            assert ParallelVolatility.kind not in trade.moved, "spots move first, or this would undo the quotes' shift"
            return fitted.moved(dynamics, self.asset, spot, shift=0.0)
        if self.smile == "sticky_moneyness":
            return dynamics.rescaled(self.asset, spot / trade.model.market.spots[self.asset]) or dynamics
        return dynamics

    def scale(self, trade: Trade) -> Scale:
        spot = trade.model.market.spots[self.asset]
        unit = (spot or 1.0) * usual_move(trade.deviations[self.asset])
        bend = 1.0
        if (trigger := trade.contract.first_trigger(trade.model, self.asset)) is not None:
            first_move = math.sqrt(trigger.time / float(trade.dates.dates[-1]))
            bend = min(_NEAR_TRIGGER * max(first_move, abs(trigger.gap) / unit), 1.0)
        to_zero = -spot or -TINY  # A spot cannot fall below 0, even one that is there already.
        kinks = [to_zero, *trade.contract.kinks(trade.model, self.asset)]
        below = min((-gap for gap in kinks if gap < 0), default=0.0)
        above = min((gap for gap in kinks if gap > 0), default=math.inf)
        return Scale(unit, bend, below, above)

    def accuracy(self, trade: Trade, order: int) -> float:
        return 0.0 if (fitted := self._fit(trade)) is None else fitted.spot_error(self.asset, order)


@dataclass(frozen=True)
class ParallelVolatility(RiskFactor):
    """It moves all of an asset's quotes alike. With no quotes, it moves what the dynamics have for a volatility."""

    kind = "volatility"

    order: int = 1
    """To which a fit follows a Greek's bump."""

    def to_order(self, order: int) -> Self:
        return self if order == self.order else replace(self, order=order)

    def _moved(self, trade: Trade, amount: float) -> Trade:
        if (fitted := self._fit(trade)) is None:
            dynamics = trade.model.dynamics.with_volatility_shift(self.asset, amount)
        else:
            spot = trade.model.market.spots[self.asset]
            dynamics = fitted.moved(trade.model.dynamics, self.asset, spot, amount, self.order)
        return replace(trade, model=replace(trade.model, dynamics=dynamics))

    def scale(self, trade: Trade) -> Scale:
        dynamics = trade.model.dynamics
        least, typical = dynamics.volatility_range(self.asset)
        unit = min(typical, 1.0) if dynamics.logarithmic else typical
        return Scale(unit or _DEVIATION_IF_STILL, below=least)

    def accuracy(self, trade: Trade, order: int) -> float:
        return 0.0 if (fitted := self._fit(trade)) is None else fitted.vega_error(self.asset)


class ParallelRate(RiskFactor):
    """It moves the whole curve of rates alike."""

    kind = "rate"

    def _moved(self, trade: Trade, amount: float) -> Trade:
        market = replace(trade.model.market, rate=curves.shifted(trade.model.market.rate, amount))
        return replace(trade, model=replace(trade.model, market=market))

    def scale(self, trade: Trade) -> Scale:
        """The unit moves the calmest asset's forward by that asset's usual move."""
        least_move = min(map(usual_move, trade.deviations))
        return Scale(least_move / (trade.contract.life or 1.0))


class Today(RiskFactor):
    """Time passes, while curves and surfaces stay still in calendar time."""

    kind = "time"

    def _moved(self, trade: Trade, amount: float) -> Trade:
        return replace(trade, now=trade.now + amount)

    def scale(self, trade: Trade) -> Scale:
        """Time may not move as far as the next date or the next point of a curve, nor back from a point at today."""
        market = trade.model.market
        life = trade.contract.life
        first = float(trade.dates.dates[1]) if trade.dates.steps else life
        figures = (*market.figures(), *trade.model.dynamics.figures(market))
        points = [time for figure in figures if isinstance(figure, TimeAxis) for time in figure.times]
        ahead = min([first, *(time for time in points if time > SAME_DATE * life)]) or math.inf
        behind = 0.0 if min(points, default=math.inf) <= SAME_DATE * life else math.inf
        unit = life or 1.0
        return Scale(unit, bend=first / unit, below=behind, above=ahead)


def usual_move(deviation: float) -> float:
    return float(np.minimum(deviation, _WIDEST_DEVIATION)) if deviation > _STILL else _DEVIATION_IF_STILL


def factors_of(spec: ModelSpec, market: Market, smile: SmileRule = "sticky_model") -> Factors:
    """All the factors of a model, by kind. Each asset has a spot and a volatility of its own."""
    assets = (
        (asset.name, asset.place, "implied" if asset.implied else spec.volatility_field) for asset in market.assets
    )
    return _factors(tuple(assets), smile)


@lru_cache(maxsize=16)  # A book's trades have a few shapes of model between them.
def _factors(assets: tuple[tuple[str, Place, str], ...], smile: SmileRule) -> Factors:
    spots: list[RiskFactor] = []
    volatilities: list[RiskFactor] = []
    for index, (name, place, volatility_field) in enumerate(assets):
        spots.append(Spot(_pointer(*place.of("spot")), index, name, smile))
        volatilities.append(ParallelVolatility(_pointer(*place.of(volatility_field)), index, name))
    return {
        Spot.kind: spots,
        ParallelVolatility.kind: volatilities,
        ParallelRate.kind: [ParallelRate(_pointer("rate"))],
        Today.kind: [Today("/valuation_date")],
    }


def _pointer(*path: str | int) -> str:
    return "".join(f"/{part}" for part in ("model", *path))
