"""A jump or a kink between two nodes, as weights on the nodes around it.

A price today is a sum over the nodes of a smooth density times the value. Where the value jumps at a level, that sum is
wrong by a share of a cell, and by a different share on each grid, so that nothing can be extrapolated. If instead each
side is weighted by the integral of the cubic through its nodes, the sum is right to the fourth order wherever the level
falls (Kreiss, Thomée and Widlund, 1970). So no level on a date needs a node of its own.
"""

import numpy as np

from stratprice.engines.grid.interpolation import place_of
from stratprice.kernels.compiler import Floats, inlined, inner, kernel


@inlined
def cubic_step(cells: float) -> float:
    """The share of a node that lies above a level, where the node is so many cells above it. It overshoots by 4%."""
    distance = abs(cells)
    if distance <= 1.0:
        half = distance * (1.0 + distance * (-1 / 4 + distance * (-1 / 3 + distance / 8)))
    else:
        left = max(2.0 - distance, 0.0)
        half = 0.5 + left * left * (1 / 12 - left * left / 24)
    return 0.5 + half if cells > 0.0 else 0.5 - half


@inlined
def ramp(cells: float) -> float:
    """The same, as the share of the node's own cell. It is of lower order, but may be applied again and again."""
    return min(max(0.5 + cells, 0.0), 1.0)


@kernel
def cubic_steps(cells: Floats) -> Floats:
    shares = np.empty(cells.size)
    for i in range(cells.size):
        shares[i] = cubic_step(cells[i])
    return shares


@kernel
def shares_above(prices: Floats, levels: Floats, lines: int, is_cubic: bool) -> tuple[Floats, Floats]:
    """The underlying (nodes), and the shares (levels, nodes), on a grid with so many lines at each increasing price.

    Prices may go on below 0, where the underlying stays at 0.
    """
    underlying = np.empty((prices.size, lines))
    above = np.empty((levels.size, prices.size, lines))
    for i in range(prices.size):
        for line in range(lines):
            underlying[i, line] = max(prices[i], 0.0)
    for k in range(levels.size):
        place = place_of(prices, levels[k]) if levels[k] > 0.0 else -np.inf
        for i in range(prices.size):
            share = cubic_step(i - place) if is_cubic else ramp(i - place)
            for line in range(lines):
                above[k, i, line] = share
    return underlying.reshape(prices.size * lines), above.reshape(levels.size, prices.size * lines)


@inner
def soften_kinks(values: Floats, gains: Floats, stride: int) -> None:
    """The values hold the positive part of the gains. Where those change sign, weight them by a soft step."""
    for i in range(stride, values.size - 2 * stride):
        here = gains[i]
        beyond = gains[i + stride]
        if (here > 0.0) != (beyond > 0.0):
            place = here / (here - beyond)
            side = 1.0 if beyond > 0.0 else -1.0
            for cell in range(-1, 3):
                cells = side * (cell - place)
                sharp = 1.0 if (cell > 0) == (side > 0.0) else 0.0
                values[i + cell * stride] += (cubic_step(cells) - sharp) * gains[i + cell * stride]
