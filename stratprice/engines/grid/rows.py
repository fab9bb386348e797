"""A valuation's rows on one grid. One induction gives every spot: delta, gamma and a ladder need no other."""

from collections.abc import Callable
from functools import cache, lru_cache, partial
from typing import NamedTuple

import numpy as np

from stratprice.engines.engine import Valuation
from stratprice.engines.grid.axes import Level
from stratprice.engines.grid.densities import INDUCTIONS, Densities, served_by_densities
from stratprice.engines.grid.extrapolation import extrapolated
from stratprice.engines.grid.induction import Solution, solve
from stratprice.engines.grid.plans import moves_only_spots, plan_of, scenarios_apart
from stratprice.engines.grid.schedule import Schedule
from stratprice.engines.grid.scheme import Scheme
from stratprice.engines.grid.statistics import Statistics
from stratprice.kernels.compiler import Floats
from stratprice.risk.bumps import Bump, Difference, Shift, shifted
from stratprice.risk.factors import RiskFactor
from stratprice.risk.greeks import RISK, Sensitivity
from stratprice.risk.layout import DERIVATIVES, PRICE
from stratprice.risk.trade import Trade

# Bumps, as shares of a factor's unit, by the derivative's order. The grid stays still, so they can be narrow.
_BUMPS = {1: 1e-5, 2: 3e-3}
_VOLGA_BUMP = 0.02  # A boundary of exercise crosses nodes as the volatility moves, and a narrower bump sees each one.
_SHARED_INDUCTIONS = 2  # Vanna's stencil goes to and fro between two volatilities.
_TAIL_SLOPE = 40.0  # In its unit, a Greek of what lies six deviations out is up to so many times its value.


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
        self._statistics = Statistics.of(trade)
        self.schemes = [plan_of(trade).price]
        """Today's, and that of each scenario which needs its own."""
        self._sensitivities = valuation.sensitivities
        differences = [Difference.of(own, partial(self._bump, own)) for own in valuation.sensitivities]
        self._stencils = [difference.stencil() for difference in differences]
        self._amplifications = np.array([sum(abs(weight) for _, weight, _ in stencil) for stencil in self._stencils])
        served = served_by_densities(self.schemes[0], valuation.risk)
        self._densities = Densities(self.schemes[0], valuation.risk, served) if served else None
        self._of_densities = [self._layout[RISK].start - self._layout[DERIVATIVES].start + place for place in served]
        for row in self._of_densities:
            self._stencils[row] = []
        self.units = np.array([difference.unit for difference in differences])
        self._inductions: dict[Shift, tuple[Scheme, Schedule] | None] = {(): None}
        shifts = dict.fromkeys(shift for stencil in self._stencils for shift, _, _ in stencil)
        self._bumped = {shift: self._point(shift) for shift in shifts}
        self._apart = {own: self._scenario(own) for own in scenarios_apart(trade)}
        self._read_off = [own for own in trade.scenarios if own not in self._apart]

    def _bump(self, sensitivity: Sensitivity, factor: RiskFactor) -> Bump:
        unit, bend, below, above = factor.scale(self._trade)
        order = sensitivity.order
        share = _VOLGA_BUMP if sensitivity.name == "volga" and self._trade.contract.has_choices else _BUMPS[order]
        step = share * unit * bend ** (order / 2)  # A first difference is narrow enough already.
        return Bump(factor, unit, step, order).within(below, above)

    def _point(self, shift: Shift) -> _Point:
        """Shifts that differ only in their spots share an induction."""
        trade = self._trade
        scheme = self.schemes[0]
        moved = cache(partial(shifted, trade))
        solved = tuple(move for move in shift if not moves_only_spots(moved((move,))))
        if solved not in self._inductions:
            self._inductions[solved] = scheme, scheme.schedule_of(moved(solved))
        return _Point(moved(shift), trade, self._inductions[solved])

    def _scenario(self, moved: Trade) -> _Point:
        scheme = plan_of(moved).price
        self.schemes.append(scheme)
        return _Point(moved, moved, (scheme, scheme.schedule))

    def work(self, level: Level) -> float:
        """The operations of all the inductions on one grid."""
        bumps = len(self._inductions) - 1 + INDUCTIONS * bool(self._densities)
        of_prices = bumps * self.schemes[0].work(level) + sum(scheme.work(level) for scheme in self.schemes)
        return of_prices + self._statistics.work(level)

    def on(self, level: Level, check: Callable[[], None]) -> list[float]:
        scheme = self.schemes[0]
        today = solve(scheme, level, scheme.schedule, check)
        legs = today.at(self._trade, self._trade)
        price = legs[0]

        @lru_cache(maxsize=_SHARED_INDUCTIONS)
        def solved(scheme: Scheme, schedule: Schedule) -> Solution:
            return solve(scheme, level, schedule, check)

        def change(point: _Point) -> float:
            check()
            solution = today if point.own is None else solved(*point.own)
            return solution.at(point.trade, point.near)[0] - price

        changes = {key: change(point) for key, point in self._bumped.items()}
        greeks = [sum(weight * changes[key] for key, weight, _ in stencil) for stencil in self._stencils]
        if self._densities is not None:
            for row, slope in zip(self._of_densities, self._densities.on(level, check).tolist(), strict=True):
                greeks[row] = slope
        gaps = [sum(gap * changes[key] for key, _, gap in stencil) for stencil in self._stencils]
        statistics = self._statistics.on(level, legs, check)
        read_off = dict(zip(self._read_off, today.prices_of(self._read_off), strict=True))
        scenarios = [
            change(self._apart[own]) if own in self._apart else (read_off[own] - price) * bool(own.moved)
            for own in self._trade.scenarios
        ]
        return [price, *greeks, *scenarios, *statistics, *gaps]

    def limits(self, levels: list[Level], found: Floats) -> tuple[Floats, Floats]:
        """The rows' limits and bounds, from their values (grids, rows) on these grids."""
        multiples = [own.multiple for own in levels]
        limits, bounds = extrapolated(multiples, found)
        if (count := sum(map(self._statistics.are_solved_on, levels))) < len(levels):
            rows = self._layout["statistic"].start + np.array(self._statistics.entries_apart)
            limits[rows], bounds[rows] = extrapolated(multiples[:count], found[:count, rows])
        return limits, bounds

    def gathered(self, limits: Floats, bounds: Floats, finest: Level) -> tuple[Floats, Floats, Floats]:
        """The layout's values and bounds, and the further errors that finer grids would not remove."""
        layout = self._layout
        size = len(layout)
        values = limits[:size]
        scheme = self.schemes[0]
        at_stake = float(np.abs(self._trade.holdings).sum())
        amounts = layout.filled(
            {DERIVATIVES: at_stake * _TAIL_SLOPE / self.units, "statistic": 1.0}, otherwise=at_stake
        )
        lasting = scheme.rounding(values, amounts)
        of_price = lasting[PRICE]
        if self._stencils:
            accuracies = [own.accuracy(self._trade) for own in self._sensitivities]
            of_bumps = np.abs(limits[size:]) + np.abs(values[layout[DERIVATIVES]]) * accuracies
            lasting[layout[DERIVATIVES]] = of_price * self._amplifications + of_bumps
        lasting += scheme.truncation * amounts
        if self._trade.scenarios:
            is_moved = np.array([bool(own.moved) for own in self._trade.scenarios])
            lasting[layout["scenario"]] = is_moved * (lasting[layout["scenario"]] + lasting[PRICE] + of_price)
        bounds = bounds[:size]
        for row, own in enumerate(self._sensitivities, layout[DERIVATIVES].start):
            if own.kinds == ("spot", "spot"):
                bounds[row] += scheme.gamma_error(finest) * abs(values[row])
        return values, bounds, lasting
