"""The power of the step's length at which the bias of a contract that reads the path between dates falls."""

import math

import numpy as np

from stratprice.contracts.barrier import Barrier
from stratprice.contracts.underlying import Underlying
from stratprice.dynamics.model import Model


def bias_order(
    model: Model, underlying: Underlying, barrier: Barrier | None, reads_bridges: bool, own_order: int | None
) -> float | None:
    """The order of the model, the basket, the barrier and the payoff together, or None where there is no step bias.

    `reads_bridges` and `own_order` describe the payoff within the barrier. Its own order is the one that it would have
    if the underlying were a Brownian motion.
    """
    stepping = model.stepping
    continuous = reads_bridges
    if barrier is not None and barrier.continuous:
        continuous = True
        if model.market.asset_count > 1:
            return min(_order_in_a_wedge(model, underlying, barrier), stepping.weak_order)
        if stepping.skewed_bridges and not (barrier.double or reads_bridges):
            # The bridge leaves a term of order 1.5, which measures small beside the scheme's own. The bound on what
            # the levels leave covers it.
            return stepping.weak_order
    if not stepping.is_exact or (continuous and not model.has_exact_bridges):
        return min(stepping.weak_order, 1) if continuous and own_order != 2 else stepping.weak_order
    if continuous and not underlying.single:
        return own_order if own_order == 2 and underlying.basket == "weighted" else 1
    return own_order


def _order_in_a_wedge(model: Model, underlying: Underlying, barrier: Barrier) -> float:
    """Two assets' levels make a wedge, and the bridges are inexact only in its corner.

    At a correlation ρ its angle is α = arccos(−ρ), and the order is π / 2α. The closest pair of assets decides. One
    level on a weighted sum has no corner, and counts as ρ = 0, which gives an order of 1.
    """
    has_corners = barrier.per_asset or underlying.basket != "weighted"
    pairs = model.market.correlations.pairs
    correlations = np.abs(pairs) if barrier.double else pairs
    closest = float(np.clip(correlations.max(), 0.0, 1.0)) if has_corners else 0.0
    angle = math.acos(-closest)
    return math.pi / (2 * angle)
