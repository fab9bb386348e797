"""The answer of an engine that draws no samples. Each row has a bound on its error, in place of a random one."""

import numpy as np

from stratprice.contracts.events import least_value
from stratprice.engines.engine import Answer, Valuation
from stratprice.engines.goals import goals_of, normal_quantile
from stratprice.kernels.compiler import Floats
from stratprice.risk.layout import DERIVATIVES, PRICE
from stratprice.risk.trade import Trade

# Of the amounts at stake. A price below it is lost beside them in a double, and needs no digits of its own.
_AS_GOOD_AS_NOTHING = 1e-13


def within_reason(trade: Trade, price: float, bound: float) -> float:
    """An error may leave a price just under 0, or under what exercise pays. Lifting it there only takes error away."""
    events = trade.events
    if events is None or (price > 0 and events.anytime is None) or not trade.underlying.single:
        return price
    least = least_value(events, trade.underlying.today)
    return least if price < least <= price + bound else price


def bounded(valuation: Valuation, values: Floats, bounds: Floats, units: Floats | None) -> Answer:
    """A Greek times its entry in `units` is comparable with the price. With None, no Greek can be improved."""
    stop = valuation.stop
    bound = float(bounds[PRICE])
    price = values[PRICE] = within_reason(valuation.trade, float(values[PRICE]), bound)
    if units is None:
        goals = np.array([stop.goal(price)] + [np.inf] * (len(values) - 1))
    else:
        goals = goals_of(valuation, valuation.layout, values, bounds, units, abs(price))
    if bound > goals[PRICE] and stop.rel_error is not None:
        nothing = _AS_GOOD_AS_NOTHING * float(np.abs(valuation.trade.holdings).sum())
        if abs(price) + bound < nothing:
            goals = np.maximum(goals, valuation.layout.filled({DERIVATIVES: np.inf}, otherwise=nothing))
    return Answer(values, bounds / normal_quantile(valuation.confidence), bounds, goals, is_sampled=False)
