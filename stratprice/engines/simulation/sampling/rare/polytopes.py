"""Gaussian draws restricted to a polytope, one coordinate after another: the Geweke–Hajivassiliou–Keane sampler.

In an orthonormal basis the j-th face bounds y_j + Σ_{i<j} slope_ji y_i. So each coordinate is drawn within an interval,
and the draws' density over their own is one over the product of those intervals' masses.
"""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from scipy import special

from stratprice.kernels.compiler import Floats

_MOST_FACES = 6  # The least likely ones. Each adds to the cost of every path.
_PARALLEL = 0.999  # The cosine from which two normals are taken for one, as those of a band's two edges are.
_INDEPENDENT = 0.2  # Of a normal: with less outside the earlier ones' span, its interval would swing far out.


@dataclass(frozen=True, eq=False)
class Polytopes:
    """One, or an array of them along the leading axes. A face that is not there has no basis and no bounds."""

    basis: Floats
    """(faces, draws)."""
    slopes: Floats
    """(faces, faces), below the diagonal."""
    lower: Floats
    """(faces)."""
    upper: Floats

    @staticmethod
    def within(normals: Floats, distances: Floats) -> "Polytopes | None":
        """One that holds the intersection of these half-spaces, and little more. None if they do not meet."""
        order = np.argsort(-distances, kind="stable")
        normals, distances = normals[order], distances[order]
        polytope = Polytopes.whole_space((), min(len(normals), _MOST_FACES), normals.shape[1])
        faces = 0
        for normal, cosines in zip(normals, normals @ normals.T, strict=True):
            along = polytope.basis @ normal
            across = normal - along @ polytope.basis
            if faces < _MOST_FACES and (length := np.linalg.norm(across)) > _INDEPENDENT:
                polytope.basis[faces] = across / length
                polytope.slopes[faces] = along / length
                polytope.lower[faces] = distances[cosines > _PARALLEL].max() / length
                polytope.upper[faces] = -distances[cosines < -_PARALLEL].max(initial=-np.inf) / length
                faces += 1
        if (polytope.lower >= polytope.upper).any():
            return None
        own = slice(faces)
        return Polytopes(polytope.basis[own], polytope.slopes[own, own], polytope.lower[own], polytope.upper[own])

    @staticmethod
    def whole_space(shape: tuple[int, ...], faces: int, draws: int) -> "Polytopes":
        bounds = np.full((*shape, faces), np.inf)
        return Polytopes(np.zeros((*shape, faces, draws)), np.zeros((*shape, faces, faces)), -bounds, bounds)

    @staticmethod
    def table(rows: Sequence[Sequence["Polytopes"]]) -> "Polytopes":
        """An array of (rows, the longest row), filled up with the whole space."""
        faces, draws = np.max([own.basis.shape for row in rows for own in row], axis=0)
        table = Polytopes.whole_space((len(rows), max(map(len, rows))), faces, draws)
        for i, row in enumerate(rows):
            for j, polytope in enumerate(row):
                for whole, part in zip(table[i, j]._arrays, polytope._arrays, strict=True):
                    whole[tuple(map(slice, part.shape))] = part
        return table

    @property
    def _arrays(self) -> list[Floats]:
        return [getattr(self, field.name) for field in fields(self)]

    def __getitem__(self, index: Any) -> "Polytopes":
        return Polytopes(*(array[index] for array in self._arrays))

    def restricted(self, draws: Floats) -> tuple[Floats, Floats]:
        """Turn standard draws (polytopes, draws) into draws within each. It also gives their ratios' logarithms."""
        before = np.einsum("pfd,pd->pf", self.basis, draws)
        after = np.zeros_like(before)
        log_ratios = np.zeros(len(draws))
        for face in range(before.shape[1]):
            offsets = np.einsum("pf,pf->p", self.slopes[:, face], after)
            interval = _Interval(self.lower[:, face] - offsets, self.upper[:, face] - offsets)
            after[:, face] = interval.quantiles(special.ndtr(before[:, face]))
            log_ratios -= interval.log_masses
        return draws + np.einsum("pfd,pf->pd", self.basis, after - before), log_ratios

    def containing(self, draws: Floats) -> tuple[tuple[Any, ...], Floats]:
        """For draws (..., draws, paths): the indices (..., path) of each that is inside, and its ratio's logarithm."""
        coordinates = self.basis @ draws
        offsets = self.slopes @ coordinates
        bounded = coordinates + offsets
        is_inside = ((self.lower[..., None] < bounded) & (bounded < self.upper[..., None])).all(axis=-2)
        inside = np.nonzero(is_inside)
        own = np.moveaxis(offsets, -2, -1)[inside]
        interval = _Interval(self.lower[inside[:-1]] - own, self.upper[inside[:-1]] - own)
        return inside, -interval.log_masses.sum(axis=1)


class _Interval:
    """The standard Gaussian between two bounds. It is reflected into the left tail, where Φ keeps its digits."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._is_reflected = lower > -upper
        self._log_top = special.log_ndtr(np.where(self._is_reflected, -lower, upper))
        self._bottom = np.exp(special.log_ndtr(np.where(self._is_reflected, -upper, lower)) - self._log_top)
        self.log_masses = self._log_top + np.log1p(-self._bottom)

    def quantiles(self, uniforms: Floats) -> Floats:
        found = special.ndtri_exp(self._log_top + np.log(uniforms + (1 - uniforms) * self._bottom))
        return np.asarray(np.where(self._is_reflected, -found, found))
