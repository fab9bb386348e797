"""Importance sampling by shifts of the draws."""

from collections.abc import Callable, Iterator

import numpy as np

from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.kernels.compiler import Floats
from stratprice.kernels.linear import combine

LARGEST_LOG = 600.0  # Of a likelihood ratio. A float overflows at about 709, and this leaves room for sums of them.

_APART = 1.5  # Standard deviations, within which two drifts reach the same paths.


def drift_count(drifts: Floats | None) -> int:
    """How many times each draw is evaluated under these drifts (rows)."""
    return 1 if drifts is None else len(drifts)


def with_origin(drifts: Floats) -> Floats:
    """These drifts (rows), and last the zero drift, unless they have it already."""
    has_origin = not drifts.any(axis=1).all()
    return drifts if has_origin else np.vstack([drifts, 0 * drifts[0]])


def log_ratios(drifts: Floats, points: Floats) -> Floats:
    """(drifts, points): ν·z − |ν|² / 2, the logarithm of the density around the drift ν over the standard one."""
    ratios = drifts @ points
    ratios -= np.einsum("ij,ij->i", drifts, drifts)[:, None] / 2
    return np.asarray(ratios)


def across(drifts: Floats, line: Floats) -> Floats:
    """The drifts (rows), without their parts along this unit vector."""
    return np.asarray(drifts - np.outer(drifts @ line, line))


def distinct(drifts: Floats, apart: float = _APART) -> Floats:
    """The drifts (rows) that are not within so many standard deviations of an earlier one."""
    kept: list[Floats] = []
    for drift in drifts:
        if all(np.linalg.norm(drift - other) > apart for other in kept):
            kept.append(drift)
    return np.array(kept)


def shifted(evaluate: Evaluator, drifts: Floats | None) -> Evaluator:
    """Importance sampling: draw around a drift and weight by the likelihood ratio.

    With several drifts ν (rows), each draw z is evaluated around each, and weighted as a draw from their even mixture:

        Σⱼ f(z + νⱼ) / Σₖ exp(νₖ·(z + νⱼ) − |νₖ|² / 2).

    A payoff with several modes needs that. Around one drift, the others would go unseen.
    """
    if drifts is None:
        return evaluate
    around_each = mixture_of(drifts)

    def evaluate_shifted(draws: Floats) -> Floats:
        total = np.zeros(draws.shape[1])
        for moved, weights in around_each(draws):
            total = total + evaluate(moved) * weights
        return total

    return evaluate_shifted


def mixture_of(drifts: Floats) -> Callable[[Floats], Iterator[tuple[Floats, Floats]]]:
    """A function that gives the draws around each drift in turn, with their weights."""
    centres = np.atleast_2d(drifts)
    overlaps = centres @ centres.T - np.sum(centres**2, axis=1) / 2

    def around_each(draws: Floats) -> Iterator[tuple[Floats, Floats]]:
        along = np.array([combine(centre, draws) for centre in centres])
        for centre, overlap in zip(centres, overlaps, strict=True):
            yield draws + centre[:, None], 1 / np.exp(along + overlap[:, None]).sum(axis=0)

    return around_each
