"""One round of stratified sampling, and what it says about better directions and boundaries.

The quantity to minimise is V = Σ p σ. Moving a boundary hands probability from one stratum to its neighbour, and a
unit of probability with payoff φ adds h(φ) = ((φ − mean)² / σ + σ) / 2 to a stratum's p σ. So V's gradient is an
integral over the boundaries of the two sides' difference in h (Etoré, Fort, Jourdain and Moulines, equation 14 and
corollary 1, with the terms gathered).
"""

from dataclasses import dataclass

import numpy as np

from stratprice.kernels.compiler import Floats, Ints
from stratprice.kernels.linear import place
from stratprice.problems.problem import Evaluator, Problem
from stratprice.sampling.context import Context, gaussians
from stratprice.sampling.estimates import Moments
from stratprice.sampling.strata import Strata

_LEAST_DEVIATION = 0.2  # Of the mean: a stratum that shows next to no variance must not dominate the gradient.


@dataclass(frozen=True)
class Round:
    moments: Moments
    direction_slopes: Floats | None = None
    """(directions, dimension): V's gradient, along the moves that keep the directions orthonormal."""
    edge_slopes: Floats | None = None
    """Its slope in the probability below each inner edge, over the two sides' σ. For one direction."""


class _Faces:
    """Sends each sample to one face of its stratum, in turn, and weighs its payoff there."""

    def __init__(self, strata: Strata, known: Moments, owners: Ints, coordinates: Floats) -> None:
        count, per_axis, turn = len(strata.shape), strata.shape[0], np.arange(len(owners))
        self.axis = (turn // 2) % count
        index, stride = strata.indices[self.axis, owners], per_axis ** (count - 1 - self.axis)
        self.edge = np.clip(index + turn % 2, 1, per_axis - 1)
        self._below = owners - np.where(self.edge == index, stride, 0)
        self._above = self._below + stride
        self.face = self._below * count + self.axis
        self.coordinates = coordinates.copy()
        self.coordinates[self.axis, turn] = at = strata.edges[self.edge]
        area = np.exp(-(at**2) / 2) * strata.nominal[owners] / strata.widths[index]
        self.weights = area / np.bincount(self.face)[self.face]
        deviations = np.sqrt(known.variances[0])
        self.deviations = np.maximum(deviations, _LEAST_DEVIATION * deviations.mean() + 1e-300)
        self._means = known.means[0]

    def jumps(self, span: slice, values: Floats) -> Floats:
        """h of the stratum below, less h of the one above."""
        below, above = (
            ((values - self._means[side]) ** 2 / self.deviations[side] + self.deviations[side]) / 2
            for side in (self._below[span], self._above[span])
        )
        return np.asarray(below - above)

    def pulls(self, span: slice, jumps: Floats) -> Floats:
        """(directions, samples): what multiplies each draw in the gradient. Centred on each face, to cut its noise."""
        face = self.face[span] - self.face[span].min()
        centred = jumps - np.bincount(face, jumps)[face] / np.bincount(face)[face]
        return np.asarray(
            -centred * self.weights[span] * (self.axis[span] == np.arange(len(self.coordinates))[:, None])
        )


def run_round(
    context: Context,
    labels: tuple[str | int, ...],
    problem: Problem,
    strata: Strata,
    counts: Ints,
    evaluate: Evaluator,
    learn: tuple[Evaluator, Moments] | None = None,
) -> Round:
    """With `learn`, the price alone and the strata's moments so far, each draw is evaluated on a boundary too."""
    owners, key = np.repeat(np.arange(len(counts)), counts), context.key(*labels)
    coordinates, weights = strata.draw(context.key(*labels, "within strata"), owners)
    faces = None if learn is None else _Faces(strata, learn[1], owners, coordinates)

    def work(first: int, count: int) -> tuple[Floats, Floats | float, Floats | None]:
        span, draws = slice(first, first + count), gaussians(key, problem.dimension, first, count)
        place(draws, strata.basis, coordinates[:, span])
        values = np.atleast_2d(evaluate(draws))
        if learn is None or faces is None:
            return values, 0.0, None
        place(draws, strata.basis, faces.coordinates[:, span])
        jumps = faces.jumps(span, learn[0](draws))
        return values, faces.pulls(span, jumps) @ draws.T, jumps

    all_values, all_jumps, slopes = [], [], np.zeros(strata.basis.shape)
    for block_values, block_slopes, block_jumps in context.blocks(len(owners), problem.width, work):
        all_values.append(block_values)
        all_jumps += [] if block_jumps is None else [block_jumps]
        slopes += block_slopes
    values = np.concatenate(all_values, axis=1)
    moments = Moments.of(values if weights is None else values * weights, counts)
    if faces is None:
        return Round(moments)
    jumps, basis = np.concatenate(all_jumps), strata.basis
    slopes -= slopes @ basis.T @ basis
    if len(basis) > 1:  # Turning the directions within their own span changes the boxes too.
        turns = -(jumps * faces.weights * (faces.axis == np.arange(len(basis))[:, None])) @ faces.coordinates.T
        return Round(moments, slopes + (turns - turns.T) / 2 @ basis)
    edge_slopes = np.bincount(faces.edge, jumps)[1:] / np.bincount(faces.edge)[1:]
    return Round(moments, slopes, edge_slopes / (faces.deviations[1:] + faces.deviations[:-1]))
