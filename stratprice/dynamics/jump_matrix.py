"""What normal jumps do to values on nodes, for an equation that runs forwards or backwards."""

import numpy as np
from scipy import special

from stratprice.dynamics.generators import NormalJumps
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY


def jump_matrix(prices: Floats, jumps: NormalJumps) -> Floats:
    """(nodes, nodes): takes values V to intensity × (E[V(S e^J)] − V(S)).

    V is linear in the price between the nodes and beyond the outer ones, and each cell is integrated exactly. So a
    forward keeps its value, with the compensator.
    """
    logs = np.log(prices + TINY)
    spread = jumps.volatility + TINY
    with np.errstate(over="ignore"):
        scores = (logs[1:-1] - logs[:, None] - jumps.mean) / spread
    chances = np.diff(special.ndtr(scores), axis=1, prepend=0.0, append=1.0)
    shares = np.diff(special.ndtr(scores - spread), axis=1, prepend=0.0, append=1.0)
    means = shares * (prices * np.exp(jumps.log_growth))[:, None]
    of_right = (means - chances * prices[:-1]) / np.diff(prices)
    weights = np.pad(chances - of_right, ((0, 0), (0, 1))) + np.pad(of_right, ((0, 0), (1, 0)))
    return np.asarray(jumps.intensity * (weights - np.eye(len(prices))))
