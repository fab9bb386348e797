"""The widest interval that meets a request's goal, row by row. It is the same under every engine."""

import math

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.risk.layout import PRICE, Layout
from stratprice.spec.stop import Stop

# Of what is at stake, for a move of the usual size. A Greek that is near 0 could never meet a relative goal.
_NEGLIGIBLE_GREEK = 2e-3
_SCENARIO_REL_ERROR = 0.01  # Of a change: its goal, where that is wider than the price's. A large one is the noisier.
_WORTHLESS = 0.1  # Of the goal. A price below it is as good as 0 to the one who set that goal.
_LOST_IN_ERROR = 4.0  # Half-widths, within which a price cannot be told from 0.


def goals_of(stop: Stop, layout: Layout, values: Floats, price_width: float, units: Floats, at_stake: float) -> Floats:
    """(rows): half-widths. With no goal the price's is 0, and a row that has none has an infinite one.

    A Greek times its entry in `units` is comparable with the price. `at_stake` is the part of the price that can move.
    """
    sizes = np.abs(values)
    goal = stop.goal(float(values[PRICE]))
    # Beside a price that is as good as nothing, so is a Greek that moves it by less than its goal.
    is_worthless = sizes[PRICE] < min(goal, max(_WORTHLESS * goal, _LOST_IN_ERROR * price_width))
    negligible = goal if is_worthless else _NEGLIGIBLE_GREEK * at_stake
    greeks = sizes[layout["greek"]]
    goals: dict[str, Floats | float] = {
        "price": goal,
        "greek": np.maximum(stop.greeks_rel_error * greeks, negligible / units - greeks),
        "scenario": np.maximum(_SCENARIO_REL_ERROR * sizes[layout["scenario"]], goal),
    }
    return layout.filled(goals, otherwise=math.inf)
