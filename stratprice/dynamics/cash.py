"""Cash dividends on a block of paths."""

import numpy as np

from stratprice.kernels.compiler import Floats, inlined, inner, kernel
from stratprice.kernels.elementary import exp, log

STATE_OF_ZERO = -1e6  # Of a price of 0, in place of −∞: differences of states stay finite, and exp gives exactly 0.


@inlined
def _after_cash(state: float, cash: float) -> float:
    left = exp(state) - cash
    return log(left) if left > 0.0 else STATE_OF_ZERO


@inlined
def _held_at_zero(state: float) -> float:
    return STATE_OF_ZERO if state < STATE_OF_ZERO / 2 else state


@inner
def pay(states: Floats, cash: float) -> None:
    """Take one step's cash, a share of the spot, from the states (paths) in place. A price that is 0 stays there."""
    if cash > 0.0:
        for i in range(states.size):
            states[i] = _after_cash(states[i], cash)
    else:
        for i in range(states.size):
            states[i] = _held_at_zero(states[i])


@kernel
def pay_along(states: Floats, cash: Floats) -> None:
    """Take the cash, in place, from paths that were walked without it and whose returns do not depend on the price.

    `cash` is (steps, assets), as shares of the spots.
    """
    for asset in range(states.shape[1]):
        offsets = np.zeros(states.shape[2])
        for step in range(len(cash)):
            state = states[step + 1, asset]
            amount = cash[step, asset]
            if amount > 0.0:
                for i in range(state.size):
                    offsets[i] = _after_cash(state[i] + offsets[i], amount) - state[i]
            for i in range(state.size):
                state[i] = _held_at_zero(state[i] + offsets[i])
