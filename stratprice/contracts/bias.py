"""The power of the step's length at which the bias of a contract that reads the path between dates falls."""

import math

import numpy as np

from stratprice.contracts.barrier import Barrier
from stratprice.contracts.underlying import Underlying
from stratprice.dynamics.model import Model


def bias_order(
    model: Model, underlying: Underlying, barrier: Barrier | None, reads_bridges: bool, own_order: int | None
) -> float | None:
    """None where there is no step bias.

    `reads_bridges` and `own_order` are the payoff's within the barrier: the order is that on a Brownian track.
    """
    watched = barrier is not None and barrier.continuous
    continuous = watched or reads_bridges
    if barrier is not None and watched and model.market.asset_count > 1:
        # Two assets' levels make a wedge, and the bridges are inexact only in its corner.
        per_asset = barrier.per_asset or underlying.basket != "weighted"
        correlations = np.abs(model.market.correlations.pairs) if barrier.double else model.market.correlations.pairs
        closest = float(np.clip(correlations.max(), 0.0, 1.0)) * per_asset
        return math.pi / (2 * math.acos(-closest))
    if barrier is not None and watched and not (barrier.double or reads_bridges) and model.stepping.skewed_bridges:
        # The bridge leaves a term of order 1.5, which measures small beside the scheme's own. `Series` bounds it.
        return model.stepping.weak_order
    if not model.stepping.is_exact or (continuous and not model.dynamics.diffusive):
        return 1 if continuous and own_order != 2 else model.stepping.weak_order
    if continuous and not underlying.single:
        return own_order if own_order == 2 and underlying.basket == "weighted" else 1
    return own_order
