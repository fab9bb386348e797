"""Importance sampling by shifts of the draws."""

import numpy as np

from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.kernels.compiler import Floats
from stratprice.kernels.linear import combine

_APART = 1.5  # Standard deviations, within which two drifts reach the same paths.


def distinct(drifts: Floats, apart: float = _APART) -> Floats:
    """Those that are not within so many standard deviations of an earlier one."""
    kept: list[Floats] = []
    for drift in drifts:
        if all(np.linalg.norm(drift - other) > apart for other in kept):
            kept.append(drift)
    return np.array(kept)


def shifted(evaluate: Evaluator, drifts: Floats | None) -> Evaluator:
    """Importance sampling: draw around a drift and weight by the likelihood ratio.

    With several drifts (rows), each draw is evaluated around each, weighted as a draw from their even mixture. A payoff
    that has several separate ways to pay needs that: around one drift, the others would go unseen.
    """
    if drifts is None:
        return evaluate
    centres = np.atleast_2d(drifts)
    overlaps = centres @ centres.T - np.sum(centres**2, axis=1) / 2

    def evaluate_shifted(draws: Floats) -> Floats:
        along = np.array([combine(centre, draws) for centre in centres])
        total = 0.0 * along[0]
        for centre, overlap in zip(centres, overlaps, strict=True):
            weights = 1 / np.exp(along + overlap[:, None]).sum(axis=0)
            total = total + evaluate(draws + centre[:, None]) * weights
        return np.asarray(total)

    return evaluate_shifted
