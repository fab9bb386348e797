"""Models of one or several assets that are driven by correlated Brownian motions."""

from abc import ABC
from functools import cached_property
from typing import Annotated

import numpy as np

from stratprice.fields.schema import (
    AS_LIST,
    AS_NUMBER,
    AS_OBJECT,
    PER_ASSET,
    Correlation,
    Price,
    Refusal,
    by_shape,
    require_one_each,
)
from stratprice.kernels.compiler import Floats, kernel
from stratprice.markets import curves
from stratprice.markets.curves import Level, RateLevels
from stratprice.markets.forwards import Forwards
from stratprice.markets.quanto import Quanto
from stratprice.models.equity import Equity, EquitySimulator

_ROUNDING = 1e-9
_GREATEST_PULL = 50.0  # Of correlation × fx_volatility × √t. Times a deviation of 3 it nears overflow.


class CorrelatedModel(Equity, ABC):
    spot: Annotated[
        Annotated[Price, AS_NUMBER] | Annotated[list[Price], PER_ASSET, AS_LIST],
        by_shape("a number, or a list with one per asset", word="number"),
    ]
    """Today's price; a list for several assets."""
    dividend_yield: RateLevels = 0.0
    """Continuously compounded, as a decimal; one for all assets or one each."""
    correlation: (
        Annotated[
            Annotated[Correlation, AS_NUMBER]
            | Annotated[list[Annotated[list[Correlation], PER_ASSET]], PER_ASSET, AS_LIST],
            by_shape("a number or a matrix", word="number"),
        ]
        | None
    ) = None
    """One number for every pair, or a positive semi-definite matrix. Required with several assets."""
    forwards: (
        Annotated[
            Annotated[Forwards, AS_OBJECT] | Annotated[list[Forwards | None], PER_ASSET, AS_LIST],
            by_shape('{"times", "values"}, or a list with that or null per asset'),
        ]
        | None
    ) = None
    """In place of `dividend_yield`; one for all assets, or one or null each."""
    quanto: (
        Annotated[
            Annotated[Quanto, AS_OBJECT] | Annotated[list[Quanto | None], PER_ASSET, AS_LIST],
            by_shape('{"asset_rate", "fx_volatility", "correlation"}, or a list with that or null per asset'),
        ]
        | None
    ) = None
    """For assets in another currency than the payment's; one for all assets, or one or null each."""

    @property
    def quantos(self) -> dict[int, Quanto]:
        """By asset."""
        given = self.quanto if isinstance(self.quanto, list) else [self.quanto] * self.assets
        return {asset: quanto for asset, quanto in enumerate(given) if quanto is not None}

    def own_rates(self) -> Level | list[Level]:
        if not (quantos := self.quantos):
            return self.rate
        return [quantos[asset].asset_rate if asset in quantos else self.rate for asset in range(self.assets)]

    def named_rates(self) -> list[tuple[str, Level]]:
        return super().named_rates() + [("quanto asset_rate", quanto.asset_rate) for quanto in self.quantos.values()]

    def _fx_volatilities(self) -> list[Level]:
        return [quanto.fx_volatility for quanto in self.quantos.values()]

    def volatility_fields(self) -> dict[str, float]:
        return {"quanto fx_volatility": max(curves.values_of(self._fx_volatilities()), default=0.0)}

    def curve_fields(self) -> dict[str, Level | list[Level]]:
        rates = [quanto.asset_rate for quanto in self.quantos.values()]
        return super().curve_fields() | {"quanto": rates + self._fx_volatilities()}

    def pillars(self, continuous: bool) -> set[float]:
        return super().pillars(continuous) | (curves.pillars(self._fx_volatilities()) if continuous else set())

    def correlation_matrix(self) -> Floats:
        if isinstance(self.correlation, list):
            return np.array(self.correlation)
        matrix = np.full((self.assets, self.assets), self.correlation or 0.0)
        np.fill_diagonal(matrix, 1.0)
        return matrix

    @cached_property
    def _mixer(self) -> "Mixer":
        return Mixer(self)

    def mixer(self) -> "Mixer":
        """Kept by copies of the model, so that the bumps of a Greek share one factorisation."""
        return self._mixer

    def pair_correlations(self) -> Floats:
        return self.correlation_matrix()[np.tril_indices(self.assets, -1)]

    def check(self, maturity: float) -> None:
        require_one_each(self.dividend_yield, self.assets, "dividend_yield")
        require_one_each(self.quanto, self.assets, "quanto")
        for quanto, path in curves.with_paths(self.quanto, "quanto"):
            if quanto is not None:
                curves.check_rate(quanto.asset_rate, maturity, *path, "asset_rate")
                curves.check_volatility_curve(quanto.fx_volatility, *path, "fx_volatility")
                self._check_quanto_drift(quanto, maturity, *path)
        super().check(maturity)
        self._check_correlation()

    def _check_quanto_drift(self, quanto: Quanto, maturity: float, *path: str | int) -> None:
        if np.abs(quanto.pulls(np.array([0.0, maturity]))).max() > _GREATEST_PULL:
            raise Refusal("makes a drift that overflows; write 0.1 for 10%", *path, "fx_volatility")

    def _check_correlation(self) -> None:
        if self.correlation is None:
            if self.assets > 1:
                raise Refusal("is required with several assets; give one number or a matrix", "correlation")
            return
        require_one_each(self.correlation, self.assets, "correlation")
        for index, row in enumerate(self.correlation if isinstance(self.correlation, list) else []):
            require_one_each(row, self.assets, "correlation", index)
        matrix = self.correlation_matrix()
        for row, column in np.argwhere(np.abs(matrix - matrix.T) > _ROUNDING)[:1].tolist():
            raise Refusal(f"must equal entry [{column}][{row}]: the matrix is symmetric", "correlation", row, column)
        for row in np.flatnonzero(np.abs(np.diag(matrix) - 1) > _ROUNDING)[:1].tolist():
            raise Refusal("must be 1, as it is on the diagonal", "correlation", row, row)
        if isinstance(self.correlation, list):
            least = np.linalg.eigvalsh(matrix)[0]
            if least < -_ROUNDING:
                detail = f"is not positive semi-definite (an eigenvalue is {least:.3g}); use the nearest matrix that is"
                raise Refusal(detail, "correlation")
        elif self.correlation * (self.assets - 1) < -1 - _ROUNDING:
            least = -1 / (self.assets - 1)
            raise Refusal(f"must be at least {least:.6g} to hold among {self.assets} assets", "correlation")


class CorrelatedSimulator(EquitySimulator, ABC):
    def __init__(self, model: CorrelatedModel, times: Floats, drag: Floats | float = 0.0) -> None:
        super().__init__(model, times, drag)
        self._mix = model.mixer()
        self.mixing = self._mix.factor

    def price_shocks(self, draws: Floats) -> Floats:
        return self._mix(draws)


class Mixer:
    """Multiplies each step's draws by the correlation's lower Cholesky factor."""

    def __init__(self, model: CorrelatedModel) -> None:
        self.factor = _lower_factor(model.correlation_matrix()) if model.assets > 1 else np.ones((1, 1))
        self._diagonal, self._last_row = np.diag(self.factor).copy(), self.factor[-1].copy()
        self._independent = np.array_equal(self.factor, np.eye(model.assets))
        # With one correlation for all pairs each column is constant below the diagonal, and the product costs O(n).
        self._uniform = model.assets == 1 or np.abs(np.tril(self.factor - self._last_row, -1)).max() < 1e-13

    def __call__(self, draws: Floats) -> Floats:
        if self._independent:
            return draws
        return _mix_uniformly(draws, self._diagonal, self._last_row) if self._uniform else self.factor @ draws


def _lower_factor(matrix: Floats) -> Floats:
    try:
        return np.asarray(np.linalg.cholesky(matrix), np.float64)
    except np.linalg.LinAlgError:  # Singular: triangulate a square root instead.
        values, vectors = np.linalg.eigh(matrix)
        root = vectors * np.sqrt(np.where(values > 1e-13 * values[-1], values, 0.0))
        lower = np.linalg.qr(root.T)[1].T
        return np.ascontiguousarray(lower * np.where(np.diag(lower) < 0, -1.0, 1.0))


@kernel
def _mix_uniformly(draws: Floats, diagonal: Floats, below: Floats) -> Floats:
    out, common = np.empty_like(draws), np.empty(draws.shape[2])
    for step in range(draws.shape[0]):
        common[:] = 0.0
        for asset in range(draws.shape[1]):
            source, target, own, shared = draws[step, asset], out[step, asset], diagonal[asset], below[asset]
            for i in range(source.size):
                target[i] = common[i] + own * source[i]
                common[i] += shared * source[i]
    return out
