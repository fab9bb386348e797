"""The widest interval that meets a request's goal, row by row. It is the same under every engine."""

import math
from functools import cache
from statistics import NormalDist

import numpy as np

from stratprice.engines.engine import Valuation
from stratprice.kernels.compiler import Floats
from stratprice.risk.greeks import RISK
from stratprice.risk.layout import PRICE, Layout

# Of what is at stake, for a move of the usual size. A Greek that is near 0 could never meet a relative goal.
_NEGLIGIBLE_GREEK = 2e-3
# A standard error, as a share of the largest value in its field. It is to be under 5% of the true one.
_RISK_ERROR = 0.04
_NEGLIGIBLE_RISK = 5e-4  # The same as for a Greek. It is less, since a note's correlation or kappa often is that small.
# A volatility's unit is all of itself, and its usual move a quarter of that. It matters for a second derivative, which
# is near 0 for the most usual option of all, the one at the money.
_USUAL_SHARES = {"vanna": 1 / 4, "volga": 1 / 16}
_SCENARIO_REL_ERROR = 0.01  # Of a change: its goal, where that is wider than the price's. A large one is the noisier.
_WORTHLESS = 0.1  # Of the goal. A price below it is as good as 0 to the one who set that goal.
_LOST_IN_ERROR = 4.0  # Half-widths, within which a price cannot be told from 0.


@cache
def normal_quantile(confidence: float) -> float:
    return NormalDist().inv_cdf((1 + confidence) / 2)


def goals_of_changes(changes: Floats, price_goal: float) -> Floats:
    return np.maximum(_SCENARIO_REL_ERROR * np.abs(changes), price_goal)


def goals_of(
    valuation: Valuation, layout: Layout, values: Floats, widths: Floats, units: Floats, at_stake: float
) -> Floats:
    """(rows): half-widths. With no goal the price's is 0, and a row that has none has an infinite one.

    A derivative times its entry in `units` is comparable with the price. `at_stake` is the part of it that can move.
    """
    stop = valuation.stop
    sizes = np.abs(values)
    goal = stop.goal(float(values[PRICE]))
    # Beside a price that is as good as nothing, so is a Greek that moves it by less than its goal.
    is_worthless = sizes[PRICE] < min(goal, max(_WORTHLESS * goal, _LOST_IN_ERROR * widths[PRICE]))
    negligible = goal if is_worthless else _NEGLIGIBLE_GREEK * at_stake
    greeks = sizes[layout["greek"]]
    of_greeks, of_risk = units[: len(greeks)], units[len(greeks) :]
    of_greeks = of_greeks * [_USUAL_SHARES.get(row.name, 1.0) for row in layout.rows[layout["greek"]]]
    goals: dict[str, Floats | float] = {
        "price": max(goal, _SCENARIO_REL_ERROR * sizes[PRICE]) if layout.is_of_changes else goal,
        "greek": np.maximum(stop.greeks_rel_error * greeks, negligible / of_greeks - greeks),
        "scenario": goals_of_changes(values[layout["scenario"]], goal),
    }
    if valuation.risk is not None:
        share = min(stop.greeks_rel_error, _RISK_ERROR * normal_quantile(valuation.confidence))
        goals[RISK] = valuation.risk.goals(
            values[layout[RISK]],
            widths[layout[RISK]],
            of_risk,
            share,
            negligible if is_worthless else _NEGLIGIBLE_RISK * at_stake,
        )
    return layout.filled(goals, otherwise=math.inf)
