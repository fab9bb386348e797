"""One round of stratified sampling, and what it says about better directions and boundaries.

The quantity to minimise is V = Σ p σ. Moving a boundary hands probability from one stratum to its neighbour, and a
unit of probability with payoff φ adds h(φ) = ((φ − mean)² / σ + σ) / 2 to a stratum's p σ. So V's gradient is an
integral over the boundaries of the two sides' difference in h (Etoré, Fort, Jourdain and Moulines, equation 14 and
corollary 1, with the terms gathered).
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.estimates import Moments
from stratprice.engines.simulation.sampling.strata import Strata
from stratprice.kernels.compiler import Floats, Ints, kernel
from stratprice.kernels.elementary import TINY
from stratprice.kernels.linear import place

_LEAST_DEVIATION = 0.2  # Of the mean: a stratum that shows next to no variance must not dominate the gradient.

# The rows of `places`: the direction and the edge of each sample's face, and the strata on its two sides.
_AXIS, _EDGE, _BELOW, _ABOVE = range(4)


@dataclass(frozen=True)
class Round:
    moments: Moments
    direction_slopes: Floats | None = None
    """(directions, dimension): V's gradient, along the moves that keep the directions orthonormal."""
    edge_slopes: Floats | None = None
    """Its slope in the probability below each inner edge, over the two sides' σ. For one direction."""


class _Faces(NamedTuple):
    """What it takes to send each sample to one face of its stratum, in turn, and to weigh its payoff there."""

    indices: Ints
    """(directions, strata)."""
    edges: Floats
    areas: Floats
    """(directions, strata): each stratum's probability, over its width along the direction."""
    visits: Floats
    """(directions, strata): about how many samples go to the face above each stratum."""
    means: Floats
    deviations: Floats

    @staticmethod
    def of(strata: Strata, known: Moments, counts: Ints) -> "_Faces":
        directions = len(strata.shape)
        last = strata.shape[0] - 1
        # An outer stratum has only one face along a direction.
        each = counts / (directions * np.where((strata.indices == 0) | (strata.indices == last), 1, 2))
        from_above = [np.roll(row.reshape(strata.shape), -1, axis).ravel() for axis, row in enumerate(each)]
        deviations = np.sqrt(known.variances[0])
        deviations = np.maximum(deviations, _LEAST_DEVIATION * deviations.mean() + TINY)
        areas = strata.nominal / strata.widths[strata.indices]
        indices = np.ascontiguousarray(strata.indices)
        means = known.means[0].copy()
        return _Faces(indices, strata.edges, areas, each + np.array(from_above), means, deviations)


@kernel
def _send_to_faces(faces: _Faces, owners: Ints, first: int, coordinates: Floats) -> tuple[Ints, Floats]:
    """Move each sample's coordinates onto a face, in place. Returns its place (4, samples) and its weight."""
    directions = len(coordinates)
    per_axis = faces.edges.size - 1
    indices = faces.indices
    edges = faces.edges
    areas = faces.areas
    visits = faces.visits
    densities = np.exp(-0.5 * edges * edges)
    strides = per_axis ** np.arange(directions - 1, -1, -1)
    places = np.empty((4, owners.size), np.int64)
    weights = np.empty(owners.size)
    axis = first // 2 % directions
    for i in range(owners.size):
        owner = owners[i]
        upward = (first + i) & 1
        edge = min(max(indices[axis, owner] + upward, 1), per_axis - 1)
        below = owner - strides[axis] * (edge == indices[axis, owner])
        places[_AXIS, i] = axis
        places[_EDGE, i] = edge
        places[_BELOW, i] = below
        places[_ABOVE, i] = below + strides[axis]
        weights[i] = densities[edge] * areas[axis, owner] / visits[axis, below]
        coordinates[axis, i] = edges[edge]
        axis = 0 if axis + upward == directions else axis + upward
    return places, weights


@kernel
def _weigh_on_faces(
    faces: _Faces, places: Ints, weights: Floats, values: Floats, coordinates: Floats
) -> tuple[Floats, Floats, Floats]:
    """Three sums for V's gradient, from the jumps in h: the stratum below's less the one above's.

    - (directions, samples): what multiplies each draw, centred on each face to cut its noise.
    - (directions, directions): the slope in turning one direction towards another.
    - (2, edges): the sum of the jumps on each edge, and their number.
    """
    directions = len(coordinates)
    means = faces.means
    deviations = faces.deviations
    lowest = places[_BELOW].min()
    on_faces = np.zeros((2, directions, places[_BELOW].max() - lowest + 1))
    on_edges = np.zeros((2, faces.edges.size))
    jumps = np.empty(values.size)
    pulls = np.zeros(coordinates.shape)
    turns = np.zeros((directions, directions))
    for i in range(values.size):
        axis = places[_AXIS, i]
        edge = places[_EDGE, i]
        below = places[_BELOW, i]
        above = places[_ABOVE, i]
        lower = (values[i] - means[below]) ** 2 / deviations[below] + deviations[below]
        upper = (values[i] - means[above]) ** 2 / deviations[above] + deviations[above]
        jumps[i] = 0.5 * (lower - upper)
        on_faces[0, axis, below - lowest] += jumps[i]
        on_faces[1, axis, below - lowest] += 1.0
        on_edges[0, edge] += jumps[i]
        on_edges[1, edge] += 1.0
    for i in range(values.size):
        axis = places[_AXIS, i]
        face = places[_BELOW, i] - lowest
        pulls[axis, i] = -(jumps[i] - on_faces[0, axis, face] / on_faces[1, axis, face]) * weights[i]
        for other in range(directions):
            turns[axis, other] -= jumps[i] * weights[i] * coordinates[other, i]
    return pulls, turns, on_edges


def run_round(
    context: Context,
    labels: tuple[str | int, ...],
    problem: Problem,
    strata: Strata,
    counts: Ints,
    evaluate: Evaluator,
    learn: tuple[Evaluator, Moments] | None = None,
    following: tuple[str | int, ...] | None = None,
) -> Round:
    """Draw `counts` samples in each stratum, from the stream with these labels.

    `learn` holds a function for the price alone, and the strata's moments so far. With it, each draw is evaluated on a
    boundary too, for V's gradient. `following` are the labels of the next round, if it is as large.
    """
    ends = np.cumsum(counts)
    within = context.streams.key(*labels, "within strata")
    faces = None if learn is None else _Faces.of(strata, learn[1], counts)

    def work(first: int, draws: Floats) -> tuple[Floats, tuple[Floats, ...]]:
        owners = _owners(ends, first, draws.shape[1])
        coordinates, weights = strata.draw(within, owners, first)
        place(draws, strata.basis, coordinates)
        values = np.atleast_2d(evaluate(draws))
        values = values if weights is None else values * weights
        if learn is None or faces is None:
            return values, ()
        places, areas = _send_to_faces(faces, owners, first, coordinates)
        place(draws, strata.basis, coordinates)
        pulls, turns, on_edges = _weigh_on_faces(faces, places, areas, learn[0](draws), coordinates)
        return values, (pulls @ draws.T, turns, on_edges)

    keys = context.streams.key(*labels), None if following is None else context.streams.key(*following)
    blocks = list(context.threads.gaussian_blocks(*keys, problem.dimension, int(ends[-1]), work))
    moments = Moments.of(np.concatenate([values for values, _ in blocks], axis=1), counts)
    if faces is None:
        return Round(moments)
    slopes, turns, on_edges = (np.sum(parts, axis=0) for parts in zip(*(sums for _, sums in blocks), strict=True))
    slopes -= slopes @ strata.basis.T @ strata.basis
    if len(strata.basis) > 1:  # Turning the directions within their own span changes the boxes too.
        return Round(moments, slopes + (turns - turns.T) / 2 @ strata.basis)
    jumps, visits = on_edges[:, 1:-1]
    return Round(moments, slopes, jumps / visits / (faces.deviations[1:] + faces.deviations[:-1]))


@kernel
def _owners(ends: Ints, first: int, count: int) -> Ints:
    """The strata of these samples, given the number of the first sample beyond each stratum."""
    owners = np.empty(count, np.int64)
    stratum = np.searchsorted(ends, first, side="right")
    for i in range(count):
        while ends[stratum] <= first + i:
            stratum += 1
        owners[i] = stratum
    return owners
