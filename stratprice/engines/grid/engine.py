"""Grids as an engine."""

import math
from typing import Any, Literal

from stratprice.contracts.events import levels_of
from stratprice.engines.bounds import within_reason
from stratprice.engines.engine import Engine, MethodSpec, Resources, Sketch, Solver, Valuation
from stratprice.engines.grid.densities import INDUCTIONS, served_by_densities
from stratprice.engines.grid.extrapolation import FEWEST_GRIDS, roughly
from stratprice.engines.grid.induction import solve
from stratprice.engines.grid.levels import MOST_VALUES, MOST_WORK, level
from stratprice.engines.grid.plans import kind_of_scheme, plan_of, scenarios_apart
from stratprice.engines.grid.rows import Rows
from stratprice.engines.grid.solver import Refiner
from stratprice.engines.grid.statistics import Statistics
from stratprice.engines.limits import objection_to_any_but_paths, objection_to_risk
from stratprice.risk.trade import Trade

_SET_UP = 2e5  # Operations: about half a millisecond.
_DATE_COST = 3e3  # For each date of each induction.
_ALMOST_ZERO = 1e-6  # Of the underlying today. A price that can stop at 0 has an atom there, which no node resolves.
# So many grids usually meet a goal of this share of the underlying's deviation.
_USUAL_GRIDS = 5
_USUAL_GOAL = 4e-5
_GAIN_OF_A_GRID = 3.0  # Times that each further one cuts the error.
_MOST_GRIDS = 12  # That a cost counts.
_OF_THE_LAST_GRID = 1.6  # The work of all of them.
_OPERATIONS_A_SECOND = 1.5e8  # On a slow machine. There is no price until the first grids are done, so those must fit.


class Grid(MethodSpec):
    """Backward induction, in one or two factors, on grids that are refined until the goal is met."""

    type: Literal["grid"] = "grid"


def _objection(trade: Trade) -> str | None:
    if (events := trade.events) is None:
        return "the option depends on more of the path than a grid can hold"
    if (kind := kind_of_scheme(trade)) is None:
        return "the model has more factors than it can solve"
    if (objection := objection_to_any_but_paths(trade) or kind.objection(trade)) is not None:
        return objection
    scheme = plan_of(trade).price
    if trade.model.reaches_zero:
        happenings = [happening for happening, _ in scheme.dates.alike] + [
            events.watch.events() if events.watch else ()
        ]
        if any(0 < level <= _ALMOST_ZERO * trade.underlying.today for own in happenings for level in levels_of(own)):
            return "a level lies at 0, where the price can stop"
    first = level(FEWEST_GRIDS - 1)
    if not (scheme.size(first) * events.legs <= MOST_VALUES and scheme.work(first) <= MOST_WORK):
        return "even its first grids would be too large"
    return None


def _cost_of(valuation: Valuation, grids: int) -> float:
    trade = valuation.trade
    scheme = plan_of(trade).price
    statistics = Statistics.of(trade)
    price = _OF_THE_LAST_GRID * scheme.work(level(grids - 1)) + _DATE_COST * scheme.dates.last * grids
    apart = _DATE_COST * statistics.date_count * grids + sum(statistics.work(level(own)) for own in range(grids))
    bumps = sum(2 * own.order for own in valuation.sensitivities if set(own.kinds) != {"spot"})
    if served := served_by_densities(scheme, valuation.risk):
        bumps += INDUCTIONS - 2 * len(served)
    return _SET_UP + price * (1 + bumps + len(scenarios_apart(trade))) + apart


class GridEngine(Engine):
    name = "grid"
    methods = (Grid,)
    least_cost = _SET_UP
    may_stall = True

    def objection(self, valuation: Valuation) -> str | None:
        trade = valuation.trade
        return (
            _objection(trade)
            or Statistics.of(trade).objection
            or objection_to_risk(valuation)
            or next(filter(None, map(_objection, scenarios_apart(trade))), None)
        )

    def cost(self, valuation: Valuation) -> float:
        share = valuation.goal_in_deviations or _USUAL_GOAL
        further = round(math.log(_USUAL_GOAL / share, _GAIN_OF_A_GRID))
        grids = min(max(_USUAL_GRIDS + further, FEWEST_GRIDS), _MOST_GRIDS)
        budget = _OPERATIONS_A_SECOND * (valuation.stop.max_seconds or math.inf)
        cost = _cost_of(valuation, grids)
        return math.inf if cost > budget and _cost_of(valuation, FEWEST_GRIDS) > budget else cost

    def solver(self, valuation: Valuation, resources: Resources, saved: Any) -> Solver:
        return Refiner(valuation, Rows(valuation), resources, saved)

    def sketch(self, valuation: Valuation, resources: Resources, size: float) -> Sketch:
        """The limit of the two coarsest grids."""
        trade = valuation.trade
        scheme = plan_of(trade).price
        levels = level(0), level(1)
        prices = [solve(scheme, own, scheme.schedule, resources.check).at(trade, trade)[0] for own in levels]
        price, width = roughly([own.multiple for own in levels], prices)
        return Sketch(within_reason(trade, price, math.inf), width)
