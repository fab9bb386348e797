"""A valuation's rows on one grid. One induction gives every spot: delta, gamma and a ladder need no other."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from stratprice.engines.engine import Valuation
from stratprice.engines.grid.axes import Level
from stratprice.engines.grid.induction import solve
from stratprice.engines.grid.plans import plan_of
from stratprice.engines.grid.schedule import Schedule
from stratprice.engines.grid.scheme import Scheme
from stratprice.kernels.compiler import Floats
from stratprice.risk.bumps import Bump
from stratprice.risk.factors import RiskFactor
from stratprice.risk.layout import PRICE
from stratprice.risk.trade import Trade

# Bumps, as shares of a factor's unit, by the derivative's order. The grid stays still, so they can be narrow.
_BUMPS = {1: 1e-5, 2: 3e-3}
_TAIL_SLOPE = 40.0  # In its unit, a Greek of what lies six deviations out is up to so many times its value.
_NEAR = 2.0  # Deviations. A scenario's spot that is further off lies where today's grid is coarse.


class _Point(NamedTuple):
    """A trade to price."""

    trade: Trade
    near: Trade
    """The trade of which it is a bump, or itself."""
    own: tuple[Scheme, Schedule] | None
    """None if today's induction serves it."""


class Rows:
    """They are the layout's, and then one for each Greek that measures the error of its bump."""

    def __init__(self, valuation: Valuation) -> None:
        self._trade = trade = valuation.trade
        self._layout = valuation.layout
        self._plan = plan_of(trade)
        self.schemes = self._plan.schemes
        """Today's, and that of each scenario which needs its own."""
        self._bumped: dict[tuple[RiskFactor, float], _Point] = {}
        self._stencils: list[list[tuple[tuple[RiskFactor, float], float, float]]] = []
        self._accuracies = []
        units = []
        for _, factor, order in valuation.sensitivities:
            unit, bend, below, above = factor.scale(trade)
            step = _BUMPS[order] * unit * bend ** (order / 2)  # A first difference is narrow enough already.
            stencil = Bump(factor, unit, step, order).within(below, above).stencil()
            self._stencils.append([((factor, move), weight, gap) for move, weight, gap in stencil])
            self._bumped |= {(factor, move): self._bump(factor.moved(trade, move)) for move, _, _ in stencil}
            self._accuracies.append(factor.accuracy(trade, order))
            units.append(unit**order)
        self.units = np.array(units)
        greeks = range(len(self._layout))[self._layout["greek"]]
        self._gammas = [row for row, own in zip(greeks, valuation.sensitivities, strict=True) if own.order == 2]
        self._scenarios = [self._scenario(shifted) for shifted in trade.scenarios]

    def _moves_only_spots(self, moved: Trade) -> bool:
        """Forwards move with the spot and cash dividends do not, so with both the yield moves too."""
        market = moved.model.market
        return moved.moved <= {"spot"} and not (market.pays_cash and market.assets[0].forwards)

    def _bump(self, bumped: Trade) -> _Point:
        scheme = self.schemes[0]
        own = None if self._moves_only_spots(bumped) else (scheme, scheme.schedule_of(bumped))
        return _Point(bumped, self._trade, own)

    def _scenario(self, shifted: Trade) -> _Point:
        trade = self._trade
        moves = zip(shifted.model.market.spots, trade.model.market.spots, trade.deviations, strict=True)
        is_near = all(new == old or abs(math.log(new / old)) <= _NEAR * deviation for new, old, deviation in moves)
        if is_near and self._moves_only_spots(shifted) and shifted.events == trade.events:
            return _Point(shifted, shifted, None)
        scheme = plan_of(shifted).price
        self.schemes.append(scheme)
        return _Point(shifted, shifted, (scheme, scheme.schedule))

    def work(self, level: Level) -> float:
        """The operations of all the inductions on one grid."""
        bumps = sum(point.own is not None for point in self._bumped.values())
        return bumps * self.schemes[0].work(level) + sum(scheme.work(level) for scheme in self.schemes)

    def on(self, level: Level, check: Callable[[], None]) -> list[float]:
        scheme = self.schemes[0]
        today = solve(scheme, level, scheme.schedule, check)
        legs = today.at(self._trade, self._trade)
        price = legs[0]

        def change(point: _Point) -> float:
            check()
            solution = today if point.own is None else solve(point.own[0], level, point.own[1], check)
            return solution.at(point.trade, point.near)[0] - price

        changes = {key: change(point) for key, point in self._bumped.items()}
        greeks = [sum(weight * changes[key] for key, weight, _ in stencil) for stencil in self._stencils]
        gaps = [sum(gap * changes[key] for key, _, gap in stencil) for stencil in self._stencils]
        statistics = self._statistics(legs, level, check)
        return [price, *greeks, *map(change, self._scenarios), *statistics, *gaps]

    def _statistics(self, legs: list[float], level: Level, check: Callable[[], None]) -> list[float]:
        trade = self._trade
        assert trade.events is not None
        if (apart := self._plan.apart) is not None:
            found = solve(apart, level, apart.schedule, check).at(trade, trade)
            for leg in apart.dates.events.statistics:
                legs[leg] = found[leg]
        return [legs[leg] for leg in trade.events.statistics]

    def gathered(self, limits: Floats, bounds: Floats, finest: Level) -> tuple[Floats, Floats, Floats]:
        """The layout's values and bounds, and the further errors that finer grids would not remove."""
        layout = self._layout
        size = len(layout)
        values = limits[:size]
        scheme = self.schemes[0]
        at_stake = float(np.abs(self._trade.holdings).sum())
        amounts = layout.filled({"greek": at_stake * _TAIL_SLOPE / self.units, "statistic": 1.0}, otherwise=at_stake)
        lasting = scheme.rounding(values, amounts)
        of_price = lasting[PRICE]
        if self._stencils:
            amplifications = np.array([sum(abs(weight) for _, weight, _ in stencil) for stencil in self._stencils])
            of_bumps = np.abs(limits[size:]) + np.abs(values[layout["greek"]]) * self._accuracies
            lasting[layout["greek"]] = of_price * amplifications + of_bumps
        lasting += scheme.truncation * amounts
        if self._scenarios:
            is_moved = np.array([bool(own.trade.moved) for own in self._scenarios])
            lasting[layout["scenario"]] = is_moved * (lasting[layout["scenario"]] + lasting[PRICE] + of_price)
        bounds = bounds[:size]
        for row in self._gammas:
            bounds[row] += scheme.gamma_error(finest) * abs(values[row])
        return values, bounds, lasting
