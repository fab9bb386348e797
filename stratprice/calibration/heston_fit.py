"""The fits of a diffusion with or without jumps: Heston's and Bates's, and Merton's."""

from abc import ABC, abstractmethod
from typing import Any, ClassVar

from stratprice.calibration import europeans
from stratprice.calibration.parametric_fit import Bounds, ParametricFitter, Values
from stratprice.calibration.quotes import Quotes
from stratprice.dynamics.black_scholes import Lognormal
from stratprice.dynamics.generators import Composed, NormalJumps
from stratprice.dynamics.heston import StochasticVariance
from stratprice.dynamics.jumps import Jumps, WithJumps
from stratprice.dynamics.model import Dynamics
from stratprice.dynamics.variances import Parameters
from stratprice.kernels.compiler import Floats

_OF_JUMPS = {
    "jumps.intensity": Bounds(1e-4, 20.0),
    "jumps.mean": Bounds(-2.0, 2.0, "any"),
    "jumps.volatility": Bounds(1e-3, 2.0),
}
# kappa, sigma over the volatility, and rho: a usual index; a steep short skew; a slow, rising one.
_VARIANCE_STARTS = ((2.0, 3.0, -0.6), (8.0, 8.0, -0.3), (0.5, 1.5, 0.3))
# The intensity, and the mean and the deviation over the volatility: rare crashes; frequent gaps; rare rallies.
_JUMP_STARTS = ((0.2, -1.2, 0.8), (2.0, -0.2, 0.25), (0.3, 0.6, 0.5))
_DIFFUSIVE_SHARE = 0.8  # Of the volatility, at the start of a search with jumps.


def _jumps_of(values: Values) -> NormalJumps | None:
    return NormalJumps(*(values[name] for name in _OF_JUMPS)) if "jumps.intensity" in values else None


class _DiffusionFitter(ParametricFitter, ABC):
    @abstractmethod
    def _diffusion(self, values: Values) -> Composed: ...

    @abstractmethod
    def _diffusion_starts(self, early: float, late: float) -> list[Values]:
        """From the diffusion's volatilities to the first expiry and to the last."""

    @abstractmethod
    def _with_diffusion(self, dynamics: Dynamics, asset: int, values: Values, is_refit: bool) -> Dynamics: ...

    def _motion(self, values: Values) -> Composed:
        return self._diffusion(values)._replace(jumps=_jumps_of(values), rate=self.rate)

    def _by_formula(self, values: Values, quotes: Quotes, period: float) -> Floats:
        return europeans.by_formula(self._motion(values), quotes.carry, quotes.smiles, period)

    def _by_grid(self, values: Values, quotes: Quotes) -> Floats | None:
        return europeans.by_grid(self._motion(values), quotes.carry, quotes.smiles)

    def _starts(self) -> list[Values]:
        early = self.smiles[0].central_volatility
        late = self.smiles[-1].central_volatility
        if not _OF_JUMPS.keys() & self.free:
            return self._diffusion_starts(early, late)
        return [
            of_diffusion | dict(zip(_OF_JUMPS, (intensity, mean * late, deviation * late), strict=True))
            for of_diffusion in self._diffusion_starts(_DIFFUSIVE_SHARE * early, _DIFFUSIVE_SHARE * late)
            for intensity, mean, deviation in _JUMP_STARTS
        ]

    def fields(self, parameters: Floats) -> dict[str, Any]:
        values = self.values(parameters)
        fields: dict[str, Any] = {name: value for name, value in values.items() if name not in _OF_JUMPS}
        jumps = _jumps_of(values)
        return fields if jumps is None else fields | {"jumps": Jumps.model_construct(None, **jumps._asdict())}

    def _with_values(self, dynamics: Dynamics, asset: int, values: Values, is_refit: bool) -> Dynamics:
        dynamics = self._with_diffusion(dynamics, asset, values, is_refit)
        jumps = _jumps_of(values)
        return dynamics if jumps is None else dynamics.with_part(dynamics.part(WithJumps).with_jumps(asset, jumps))


class HestonFitter(_DiffusionFitter):
    bounds: ClassVar[dict[str, Bounds]] = {
        "v0": Bounds(1e-8, 4e3),
        "kappa": Bounds(1e-3, 100.0),
        "theta": Bounds(1e-8, 4e3),
        "sigma": Bounds(2e-3, 20.0),
        "rho": Bounds(-0.999, 0.999, "correlation"),
    } | _OF_JUMPS

    @staticmethod
    def variance_of(values: Values) -> Parameters:
        return Parameters(*(values[name] for name in Parameters._fields))

    def _diffusion(self, values: Values) -> Composed:
        return Composed(variance=self.variance_of(values).generator)

    def _diffusion_starts(self, early: float, late: float) -> list[Values]:
        each = (Parameters(early**2, kappa, late**2, ratio * late, rho) for kappa, ratio, rho in _VARIANCE_STARTS)
        return [own._asdict() for own in each]

    def _with_diffusion(self, dynamics: Dynamics, asset: int, values: Values, is_refit: bool) -> Dynamics:
        part = dynamics.part(StochasticVariance)
        return dynamics.with_part(
            (part.refitted if is_refit else part.with_parameters)(asset, self.variance_of(values))
        )

    def looseness(self) -> str | None:
        is_blind = len(self.smiles) == 1 and {"v0", "kappa", "theta"} <= set(self.free)
        return super().looseness() or ("one expiry cannot tell v0, kappa and theta apart" if is_blind else None)


class MertonFitter(_DiffusionFitter):
    bounds: ClassVar[dict[str, Bounds]] = {"volatility": Bounds(5e-3, 60.0)} | _OF_JUMPS

    def _diffusion(self, values: Values) -> Composed:
        return Composed(curve=values["volatility"])

    def _diffusion_starts(self, early: float, late: float) -> list[Values]:
        return [{"volatility": min(early, late)}]

    def _with_diffusion(self, dynamics: Dynamics, asset: int, values: Values, is_refit: bool) -> Dynamics:
        return dynamics.with_part(dynamics.part(Lognormal).with_volatility(asset, values["volatility"]))
