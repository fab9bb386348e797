"""A fit to first order: how its solution follows the quotes and the rest of the market, with no new search.

At the solution θ, the gradient F(θ, x) of what the fit minimises is 0. By the implicit function theorem, θ follows any
number x as −(∂F/∂θ)⁻¹ ∂F/∂x. What a fit picked stays as it is: the quotes that it uses, those of them that are knots,
and its grids.
"""

from typing import NamedTuple

import numpy as np
import scipy  # It loads `linalg` at the first use, which most commands never come to.

from stratprice.calibration.smiles import Pulls, Smile
from stratprice.kernels.compiler import Floats, Ints

_LEAST_RANK = 1e-6  # Of the largest response. A quote that adds less to those before it is a mixture of them.


class Response(NamedTuple):
    """What some quotes do to a fit's numbers: 1 more in a side of quote i moves them by mixtures[side, i] @ slopes."""

    quotes: Ints
    """Their places among all the quotes of the fit's smiles."""
    slopes: Floats
    """(directions, numbers): mostly those of the rises of the quotes that stand for all."""
    mixtures: Floats
    """(3, quotes, directions): for the bids, the middles and the asks."""


class Tangent(NamedTuple):
    responses: list[Response]
    nudged: list[Floats]
    """The solution's parameters in each of the nudged markets."""


def leaders_of(slopes: Floats) -> tuple[Ints, Floats]:
    """The fewest rows that span all the rows, and (rows, leaders) each row as a mixture of them.

    A pivoted QR decomposition keeps the weights near 1 or below, so errors that are mapped by them grow little.
    """
    count = len(slopes)
    if not slopes.any():
        return np.zeros(0, np.int64), np.zeros((count, 0))
    upper, order = scipy.linalg.qr(slopes.T, mode="r", pivoting=True)
    sizes = np.abs(np.diag(upper))
    rank = int(np.count_nonzero(sizes > _LEAST_RANK * sizes[0]))
    mixtures = np.zeros((count, rank))
    mixtures[order[:rank]] = np.eye(rank)
    mixtures[order[rank:]] = scipy.linalg.solve_triangular(upper[:rank, :rank], upper[:rank, rank:]).T
    by_place = np.argsort(order[:rank])
    return order[:rank][by_place].astype(np.int64), mixtures[:, by_place]


def by_side(pulls: list[Pulls], slopes: Floats) -> Floats:
    """`Pulls.by_side`, for the quotes of several smiles."""
    each = zip(pulls, np.split(slopes, np.cumsum([len(own.errors) for own in pulls])), strict=False)
    return np.concatenate([own.by_side(rows) for own, rows in each], axis=1)


def rises_of(pulls: list[Pulls], markets: list[list[Smile]]) -> Floats:
    """(markets, quotes): from the first market."""
    rises = np.array([np.concatenate(list(map(Pulls.rises, pulls, smiles))) for smiles in markets])
    return np.asarray(rises - rises[0])


def response_of(pulls: list[Pulls], slopes: Floats) -> Response:
    """From (quotes, numbers), the slopes in the rises of all the quotes."""
    leaders, mixtures = leaders_of(slopes)
    return Response(np.arange(len(slopes)), slopes[leaders], by_side(pulls, mixtures))
