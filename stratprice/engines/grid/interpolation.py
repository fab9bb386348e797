"""Lagrange's polynomial through the nodes around a price."""

import numpy as np

from stratprice.kernels.compiler import Floats, inlined, inner, kernel

CUBIC = 4  # Nodes.


@inlined
def cell_of(nodes: Floats, price: float) -> int:
    """The last node at or below the price, or −1."""
    low = -1
    high = nodes.size
    while high - low > 1:
        middle = (low + high) // 2
        if nodes[middle] <= price:
            low = middle
        else:
            high = middle
    return low


@inlined
def window_at(cell: int, count: int, first: int, last: int) -> int:
    """The first of so many nodes around this cell, among those from `first` to `last`."""
    return max(min(cell + 1 - count // 2, last + 1 - count), first)


@inner
def lagrange_weight(nodes: Floats, start: int, count: int, own: int, price: float) -> float:
    """The weight of the node start + own in the polynomial through `count` nodes from `start`."""
    numerator = 1.0
    denominator = 1.0
    scale = 1.0 / (nodes[start + count - 1] - nodes[start])  # Keeps the products from overflowing.
    for other in range(count):
        if other != own:
            numerator *= (price - nodes[start + other]) * scale
            denominator *= (nodes[start + own] - nodes[start + other]) * scale
    return numerator / denominator


@inner
def place_of(nodes: Floats, price: float) -> float:
    """The price's index among the nodes, with its fraction. It is infinite outside them."""
    cell = cell_of(nodes, price)
    if cell < 0 or cell == nodes.size - 1:
        return -np.inf if cell < 0 else np.inf
    start = window_at(cell, CUBIC, 0, nodes.size - 1)
    place = 0.0
    for own in range(CUBIC):
        place += (start + own - cell) * lagrange_weight(nodes, start, CUBIC, own, price)
    return cell + min(max(place, 0.0), 1.0)


@kernel
def weights_at(nodes: Floats, price: float, near: float, most: int, first: int, last: int) -> tuple[int, Floats]:
    """The first node and the weights of the polynomial around `near`, at the price. It keeps to these nodes."""
    count = min(most, last + 1 - first)
    start = window_at(cell_of(nodes, near), count, first, last)
    weights = np.empty(count)
    for own in range(count):
        weights[own] = lagrange_weight(nodes, start, count, own, price)
    return start, weights
