"""The correlation of the assets' Brownian motions, and its Cholesky factor."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stratprice.kernels.compiler import Floats, kernel
from stratprice.spec.schema import Refusal, require_one_each

_TYPING_ERROR = 1e-9  # What a matrix that was computed elsewhere may be off by.
_ROUNDING = 1e-13  # Of a factorisation.


@dataclass(frozen=True, eq=False)
class Correlations:
    """The shifts of a market all share one of these, so that the matrix is factorised only once."""

    assets: int
    given: float | list[list[float]] = 0.0
    """One number for every pair, or the matrix."""

    @cached_property
    def matrix(self) -> Floats:
        if isinstance(self.given, list):
            return np.array(self.given)
        matrix = np.full((self.assets, self.assets), self.given)
        np.fill_diagonal(matrix, 1.0)
        return matrix

    @property
    def pairs(self) -> Floats:
        """The correlation of each pair of assets, listed once."""
        return self.matrix[np.tril_indices(self.assets, -1)]

    @cached_property
    def cholesky(self) -> Floats:
        """The lower triangular L for which L Lᵀ is the matrix."""
        return _lower_factor(self.matrix) if self.assets > 1 else np.ones((1, 1))

    @cached_property
    def are_independent(self) -> bool:
        return np.array_equal(self.cholesky, np.eye(self.assets))

    @cached_property
    def _are_uniform(self) -> bool:
        """With one correlation for all pairs, each column of the factor is constant below the diagonal."""
        return bool(np.abs(np.tril(self.cholesky - self.cholesky[-1], -1)).max() < _ROUNDING)

    def correlated(self, draws: Floats) -> Floats:
        """(steps, assets, paths): independent draws times the Cholesky factor."""
        if self.are_independent:
            return draws
        if self._are_uniform:
            return _correlate_uniformly(draws, self.cholesky.diagonal().copy(), self.cholesky[-1].copy())
        return self.cholesky @ draws

    def shifted(self, amount: float) -> "Correlations":
        shifted = np.clip(self.matrix + amount, -1.0, 1.0)
        np.fill_diagonal(shifted, 1.0)
        return Correlations(self.assets, shifted.tolist() if isinstance(self.given, list) else float(shifted[0, 1]))

    def check(self, *path: str) -> None:
        if isinstance(self.given, list):
            self._check_matrix(self.given, *path)
        elif self.given * (self.assets - 1) < -1 - _TYPING_ERROR:
            least = -1 / (self.assets - 1)
            raise Refusal(f"must be at least {least:.6g} to hold among {self.assets} assets", *path)

    def _check_matrix(self, rows: list[list[float]], *path: str) -> None:
        require_one_each(rows, self.assets, *path)
        for index, entries in enumerate(rows):
            require_one_each(entries, self.assets, *path, index)
        for row, column in np.argwhere(np.abs(self.matrix - self.matrix.T) > _TYPING_ERROR)[:1].tolist():
            raise Refusal(f"must equal entry [{column}][{row}]: the matrix is symmetric", *path, row, column)
        for row in np.flatnonzero(np.abs(np.diag(self.matrix) - 1) > _TYPING_ERROR)[:1].tolist():
            raise Refusal("must be 1, as it is on the diagonal", *path, row, row)
        least = np.linalg.eigvalsh(self.matrix)[0]
        if least < -_TYPING_ERROR:
            detail = f"is not positive semi-definite (an eigenvalue is {least:.3g}); use the nearest matrix that is"
            raise Refusal(detail, *path)


def _lower_factor(matrix: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.cholesky(matrix), np.float64)
    except np.linalg.LinAlgError:  # Singular: triangulate a square root instead.
        values, vectors = np.linalg.eigh(matrix)
        root = vectors * np.sqrt(np.where(values > _ROUNDING * values[-1], values, 0.0))
        lower = np.linalg.qr(root.T)[1].T
        return np.ascontiguousarray(lower * np.where(np.diag(lower) < 0, -1.0, 1.0))


@kernel
def _correlate_uniformly(draws: Floats, diagonal: Floats, below: Floats) -> Floats:
    """Multiply by a Cholesky factor whose columns are constant below the diagonal. A running sum makes it O(assets)."""
    out = np.empty_like(draws)
    common = np.empty(draws.shape[2])
    for step in range(draws.shape[0]):
        common[:] = 0.0
        for asset in range(draws.shape[1]):
            source = draws[step, asset]
            target = out[step, asset]
            own = diagonal[asset]
            shared = below[asset]
            for i in range(source.size):
                target[i] = common[i] + own * source[i]
                common[i] += shared * source[i]
    return out
