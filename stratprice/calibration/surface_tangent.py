"""A surface's bootstrap to first order: one group of expiries after another follows each move.

The moves are the nudged markets, and then the quotes that lead each group so far.
"""

from typing import NamedTuple

import numpy as np

from stratprice.calibration.expiries import Expiries, Prior
from stratprice.calibration.smiles import Pulls
from stratprice.calibration.tangents import Response, by_side, leaders_of
from stratprice.kernels.compiler import Floats

_LEAST_SINGULAR = 1e-12  # Of the largest. Neither the quotes nor the prior settle a flatter direction.
_LEAST_CURVATURE = 0.25  # Of Gauss and Newton's. With less, the search has not ended in a bowl that a move keeps it in.


class Stage(NamedTuple):
    """One group's fit at today's log σ, in one market, on the coarse grid."""

    expiries: Expiries
    logs: Floats
    prior: Prior
    fitted: Floats
    jacobian: Floats

    def gradient(self, forces: Floats) -> Floats:
        """Of half the sum of squares, where the quotes pull with these forces."""
        return forces @ self.jacobian + self.prior.gradient(self.logs)


def followed(
    markets: list[list[Stage]], pulls: list[list[Pulls]], rises: Floats, through_priors: list[Floats]
) -> tuple[Floats, list[Response]]:
    """(markets, log σ): each market's change from the first; and the responses of log σ to the quotes.

    `rises` is (markets, quotes). The other lists are by group: `through_priors` has what its quotes do to its prior's
    gradient.
    """
    knots = markets[0][0].logs.shape[1]
    changes = np.zeros((knots, len(markets)))  # The first rows stand for the period before the first.
    earlier = np.zeros((markets[0][0].expiries.node_count, len(markets)))
    groups = []
    first = 0
    for stages, own_pulls, through_prior in zip(zip(*markets, strict=True), pulls, through_priors, strict=True):
        today = stages[0]
        stiffnesses = today.expiries.weights**2 * np.concatenate([own.stiffnesses for own in own_pulls])
        quotes = first + np.arange(len(stiffnesses))
        root = _inverse_root(today, stiffnesses)
        forces = _settled(today, stiffnesses, np.concatenate([own.errors for own in own_pulls]), root)
        slopes, bends, end = today.expiries.second_order(today.logs, today.fitted, forces, earlier)
        size = today.logs.size
        inverse = _inverse_hessian(root, bends[:, :size])

        misses = slopes[:, size:]
        misses[:, : len(stages)] += np.transpose([own.fitted - today.fitted for own in stages] - rises[:, quotes])
        pushes = today.prior.of_shape @ changes[-knots:] - (today.jacobian.T * stiffnesses) @ misses - bends[:, size:]
        pushes[:, : len(stages)] -= np.transpose([own.gradient(forces) - today.gradient(forces) for own in stages])
        by_quote = inverse @ (today.jacobian.T * stiffnesses + through_prior)
        leaders, mixtures = leaders_of(by_quote.T)
        groups.append((quotes, by_side(own_pulls, mixtures)))

        rows = np.hstack([inverse @ pushes, by_quote[:, leaders]])
        wider = ((0, 0), (0, len(leaders)))
        changes = np.vstack([np.pad(changes, wider), rows])
        earlier = end[:, :size] @ rows + np.pad(end[:, size:], wider)
        first += len(quotes)
    counts = np.cumsum([len(markets), *(mixtures.shape[2] for _, mixtures in groups)])
    of_markets, *of_groups = np.split(np.ascontiguousarray(changes[knots:].T), counts[:-1])
    each = zip(groups, of_groups, strict=True)
    return of_markets, [Response(quotes, slopes, mixtures) for (quotes, mixtures), slopes in each]


def _inverse_root(stage: Stage, stiffnesses: Floats) -> Floats:
    """R, for which R Rᵀ is the inverse of Gauss and Newton's Hessian. What lies on a bound stays there."""
    is_free = stage.expiries.is_free(stage.logs)
    system = np.vstack([np.sqrt(stiffnesses)[:, None] * stage.jacobian, stage.prior.matrix]) * is_free
    _, sizes, directions = np.linalg.svd(system, full_matrices=False)
    kept = sizes > _LEAST_SINGULAR * sizes[0]
    return np.asarray(directions[kept].T / sizes[kept] * is_free[:, None])


def _settled(stage: Stage, stiffnesses: Floats, errors: Floats, root: Floats) -> Floats:
    """The quotes' forces after one more step. Errors that a search leaves are as large as those that the prior does."""
    step = -root @ (stage.gradient(stiffnesses * errors) @ root)
    return np.asarray(stiffnesses * (errors + stage.jacobian @ step))


def _inverse_hessian(root: Floats, bends: Floats) -> Floats:
    """With the residuals' curvature, which counts for as much as the prior where quotes are few."""
    curvatures, directions = np.linalg.eigh(np.eye(root.shape[1]) + root.T @ bends @ root)
    turned = root @ directions
    return np.asarray(turned / np.maximum(curvatures, _LEAST_CURVATURE) @ turned.T)
