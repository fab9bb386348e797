"""Linear maps on a block of draws (coordinates, samples)."""

import numpy as np

from stratprice.kernels.compiler import Floats, Ints, kernel


@kernel
def combine(weights: Floats, rows: Floats) -> Floats:
    """weights @ rows. Rows of weight 0 are not read."""
    total = np.zeros(rows.shape[1])
    for k in range(weights.size):
        weight = weights[k]
        row = rows[k]
        if weight != 0.0:
            for i in range(total.size):
                total[i] += weight * row[i]
    return total


@kernel
def add_outer(draws: Floats, direction: Floats, amounts: Floats) -> None:
    """Move each sample along the direction by its own amount, in place."""
    for k in range(direction.size):
        component = direction[k]
        row = draws[k]
        for i in range(row.size):
            row[i] += component * amounts[i]


@kernel
def moved(draws: Floats, direction: Floats, amounts: Floats) -> Floats:
    """A new block, in which each sample has moved along the direction by its own amount."""
    out = np.empty_like(draws)
    for k in range(direction.size):
        component = direction[k]
        source = draws[k]
        target = out[k]
        for i in range(target.size):
            target[i] = source[i] + component * amounts[i]
    return out


@kernel
def place(draws: Floats, directions: Floats, coordinates: Floats) -> None:
    """Give the draws these coordinates along orthonormal directions, in place, and leave the rest of them alone."""
    for k in range(len(directions)):
        add_outer(draws, directions[k], coordinates[k] - combine(directions[k], draws))


@kernel
def split_spans(source: Floats, lefts: Ints, rights: Ints, cosines: Floats, sines: Floats) -> Floats:
    """Row k of the source splits the value held in row lefts[k] between it and rights[k], by a plane rotation.

    Where lefts[k] is negative the row is copied to rights[k]. Missing rows of the source count as 0.
    """
    out = np.empty((lefts.size, source.shape[1]))
    zeros = np.zeros(source.shape[1])
    for k in range(lefts.size):
        detail = source[k] if k < source.shape[0] else zeros
        right = out[rights[k]]
        if lefts[k] < 0:
            for i in range(right.size):
                right[i] = detail[i]
        else:
            left = out[lefts[k]]
            cosine = cosines[k]
            sine = sines[k]
            for i in range(right.size):
                right[i] = sine * left[i] - cosine * detail[i]
            for i in range(right.size):
                left[i] = cosine * left[i] + sine * detail[i]
    return out
