"""The risk factors that move one number of a request. Each moves today's trade, and is never applied after another."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from stratprice.calibration.linearisation import Linearisation
from stratprice.dynamics.spec import ModelSpec
from stratprice.dynamics.surface_diffusion import SurfaceDiffusion, with_surface
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY
from stratprice.market.correlation import Correlations
from stratprice.risk.factors import RiskFactor, Scale
from stratprice.risk.trade import Trade


class Followed(NamedTuple):
    """How one asset's fit follows a factor."""

    fit: Linearisation
    slopes: Floats
    """Of its numbers."""

    @property
    def room(self) -> float:
        """The move of the factor that would make the model clearly another."""
        return float(np.min(self.fit.rooms / (np.abs(self.slopes) + TINY)))


@dataclass(frozen=True, eq=False, kw_only=True)
class InputFactor(RiskFactor):
    known_scale: Scale
    moves_market: bool = False
    """Otherwise it moves only the dynamics."""

    def scale(self, trade: Trade) -> Scale:
        return self.known_scale

    @property
    def fit_error(self) -> float:
        """That of the fits which follow it, as `Fitter.tangent_error`."""
        return 0.0


@dataclass(frozen=True, eq=False, kw_only=True)
class Edited(InputFactor):
    """The model is put together again with the number changed, and each fit follows to first order."""

    edit: Callable[[float], ModelSpec]
    """From the amount to the model, with its fits as they are today."""
    fits: tuple[Followed, ...] = ()

    @property
    def fit_error(self) -> float:
        return max((fit.error for fit, _ in self.fits), default=0.0)

    def _moved(self, trade: Trade, amount: float) -> Trade:
        spec = self.edit(amount)
        model = trade.model
        if self.moves_market:
            model = replace(model, market=spec.market().until(trade.contract.life))
        else:
            model = replace(model, dynamics=model.dynamics.with_parameters_of(spec.dynamics()))
        for fit, slopes in self.fits:
            model = replace(model, dynamics=fit.moved(model.dynamics, amount * slopes))
        has_forwards = any(asset.forwards for asset in model.market.assets)  # They stay, so a spot moves the yield.
        others = {"smile"} if self.fits else {"rate"} if has_forwards and self.moves_market else set()
        return replace(trade, model=model, moved=trade.moved | others)


class EditedSpot(Edited):
    kind = "spot"


class EditedCarry(Edited):
    """A rate, a yield, a dividend or a forward."""

    kind = "rate"


class EditedVolatility(Edited):
    kind = "volatility"


class EditedParameter(EditedVolatility):
    """It may move a scheme's tables, and their rounding with them."""

    is_rough = True


@dataclass(frozen=True, eq=False, kw_only=True)
class Quote(InputFactor):
    """It moves nothing but a fit: by a quote, as a Black volatility, or by what the fit sets from many quotes."""

    kind = "volatility"

    followed: Followed

    @property
    def fit_error(self) -> float:
        return self.followed.fit.error

    def _moved(self, trade: Trade, amount: float) -> Trade:
        fit, slopes = self.followed
        return replace(trade, model=replace(trade.model, dynamics=fit.moved(trade.model.dynamics, amount * slopes)))


@dataclass(frozen=True, eq=False, kw_only=True)
class SurfacePoint(InputFactor):
    kind = "volatility"

    assets: tuple[int, ...]
    """Those that share the surface."""
    point: tuple[int, int]

    def _moved(self, trade: Trade, amount: float) -> Trade:
        dynamics = trade.model.dynamics
        today = dynamics.part(SurfaceDiffusion).surfaces[self.asset]
        change = np.zeros(today.table().shape)
        change[self.point] = amount
        surface = today.shifted(change)
        for asset in self.assets:
            dynamics = with_surface(dynamics, asset, surface)
        return replace(trade, model=replace(trade.model, dynamics=dynamics))


@dataclass(frozen=True, eq=False, kw_only=True)
class Correlation(InputFactor):
    """That of every pair among these assets."""

    kind = "correlation"

    moves_market: bool = True
    assets: tuple[int, ...]

    @property
    def is_rough(self) -> bool:  # type: ignore[override]
        """Beside a singular matrix, paths move as the root of the change."""
        return min(self.known_scale.below, self.known_scale.above) < _NEARLY_SINGULAR

    def _moved(self, trade: Trade, amount: float) -> Trade:
        market = trade.model.market
        today = market.correlations
        if isinstance(today.given, list):
            moved = Correlations(today.assets, (today.matrix + amount * _pairs(today.assets, self.assets)).tolist())
        else:
            moved = Correlations(today.assets, today.given + amount)
        return replace(trade, model=replace(trade.model, market=replace(market, correlations=moved)))


_NEARLY_SINGULAR = 1e-3  # The distance to such a matrix.
_RIDGE = 1e-9  # Gives a singular matrix an inverse.
_NO_ROOM = 1e-3  # A move this small is lost in the noise of its root.
_USUAL_MOVE = 0.5  # Of a correlation.
_LEAST_BEND = 0.1  # A price bends over the distance to a singular matrix, but a narrower bump is mostly noise there.


def _pairs(count: int, assets: tuple[int, ...]) -> Floats:
    """(count, count): 1 for each two of these assets."""
    is_among = np.isin(np.arange(count), assets)
    return np.asarray(np.outer(is_among, is_among) & ~np.diag(is_among), float)


def inverse_of(correlations: Correlations) -> Floats:
    return np.asarray(np.linalg.inv(correlations.matrix + _RIDGE * np.eye(correlations.assets)), float)


def correlation_scale(inverse: Floats, assets: tuple[int, ...]) -> Scale:
    """C + t E is positive semi-definite while 1 + t λ ≥ 0 for each eigenvalue λ of C⁻¹ E.

    Where it can move neither way, as among three assets that are all one, it goes towards 0. The Cholesky factor is
    then that of the nearest matrix.
    """
    own = inverse[np.ix_(assets, assets)]
    eigenvalues = np.linalg.eigvals(own @ (1 - np.eye(len(assets)))).real
    below, above = (max(1 / (side * eigenvalues).max() - _RIDGE, 0.0) for side in (1, -1))
    if max(below, above) < _NO_ROOM:
        below, above = (math.inf, 0.0) if own[0, 1] < 0 else (0.0, math.inf)
    return Scale(_USUAL_MOVE, min(max(min(below, above), _LEAST_BEND) / _USUAL_MOVE, 1.0), below, above)
