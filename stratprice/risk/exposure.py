"""A request's `risk`: what the engines must estimate for it, when that is known well enough, and the result."""

from functools import cached_property

import numpy as np
from scipy import sparse

from stratprice.calibration.surface_fit import SurfaceFitter
from stratprice.dynamics.surface_diffusion import SurfaceDiffusion
from stratprice.kernels.compiler import Flags, Floats
from stratprice.kernels.elementary import TINY
from stratprice.risk.directions import Directions
from stratprice.risk.greeks import RISK, Sensitivity
from stratprice.risk.input_factors import InputFactor, Quote, SurfacePoint
from stratprice.risk.inputs import Input
from stratprice.spec import limits
from stratprice.spec.paths import pointer_of
from stratprice.spec.results import Risk
from stratprice.spec.schema import Refusal

# Of the trade's largest risk, unit for unit. A field with less is a difference of larger parts, and has their error.
_LEAST_SCALE = 0.1


def _keeps_its_knots(factor: InputFactor) -> bool:
    if not isinstance(factor, Quote):
        return False
    fit, slopes = factor.followed
    return isinstance(fit.fitter, SurfaceFitter) and not fit.fitter.moves_knots(slopes)


class Exposure:
    """An engine estimates the price's derivative along each of the `factors`, and the inputs' follow from those."""

    def __init__(self, inputs: list[Input], directions: Directions, names: list[str] | None) -> None:
        if len(directions.factors) > limits.MAX_RISK_ROWS:
            lead = f"has {len(directions.factors):,} numbers that each move the model in a way of their own"
            raise Refusal(f"{lead}, and the limit is {limits.MAX_RISK_ROWS:,}; ask for fewer kinds", "risk")
        self.inputs = inputs
        """All that the result lists."""
        self.factors: list[InputFactor] = directions.factors
        """One for each row of kind "risk". They are also the last of the valuation's sensitivities."""
        self._directions = directions
        self.trade = directions.trade
        """The one to price."""
        self._names = names

    @property
    def sensitivities(self) -> tuple[Sensitivity, ...]:
        return tuple(Sensitivity(RISK, (factor,)) for factor in self.factors)

    @cached_property
    def moves_only_surfaces(self) -> Flags:
        """(factors): those that change nothing but the values of local volatilities, as `surface_slopes` has it."""
        return np.array([isinstance(own, SurfacePoint) or _keeps_its_knots(own) for own in self.factors], bool)

    def surface_slopes(self, asset: int) -> Floats:
        """(factors, times, spots): the derivative of this asset's `Surface.values` by each factor.

        It is 0 for a factor that moves more than surfaces, whose `moved` gives all of its move. It moves no trade.
        """
        dynamics = self.trade.model.dynamics
        assert isinstance(dynamics, SurfaceDiffusion)
        slopes = np.zeros((len(self.factors), *dynamics.surfaces[asset].table().shape))
        for row, factor in enumerate(self.factors):
            if isinstance(factor, SurfacePoint) and asset in factor.assets:
                slopes[row][factor.point] = 1.0
            elif isinstance(factor, Quote) and factor.asset == asset and self.moves_only_surfaces[row]:
                fit, of_numbers = factor.followed
                assert isinstance(fit.fitter, SurfaceFitter)
                slopes[row] = fit.fitter.surface_slopes(fit.solution.parameters, of_numbers)
        return slopes

    @cached_property
    def _sizes(self) -> sparse.csr_array:
        return abs(self._directions.mixtures)

    @cached_property
    def _fields(self) -> np.ndarray:
        """(inputs): a number for each one's field, which all underlyings share."""
        return np.unique([own.source.field for own in self.inputs], return_inverse=True)[1]

    def _largest(self, sizes: Floats) -> Floats:
        """(inputs): the largest of these in each one's field."""
        largest = np.zeros(len(sizes))
        np.maximum.at(largest, self._fields, sizes)
        return np.asarray(largest[self._fields])

    def goals(self, values: Floats, widths: Floats, units: Floats, share: float, negligible: float) -> Floats:
        """(factors): the half-widths at which each input's is this share of the largest value in its field.

        A field that could hardly change the price by `negligible` needs only to be shown to be that small.
        """
        if not self.factors:
            return values
        sizes = np.abs(self._directions.mixtures @ values)
        per_unit = self._sizes @ (1 / units)
        of_field = np.bincount(self._fields, sizes / (per_unit + TINY))[self._fields]
        wanted = np.maximum(share * self._largest(sizes), (negligible - of_field) * per_unit)
        widths = np.maximum(widths, TINY)
        shortfalls = self._sizes @ widths / np.maximum(wanted, TINY)
        worst = np.zeros(len(values))
        np.maximum.at(worst, self._sizes.indices, np.repeat(shortfalls, np.diff(self._sizes.indptr)))
        return np.asarray(widths / np.maximum(worst, TINY))

    def report(self, values: Floats, errors: Floats | None) -> list[Risk]:
        """From the rows of kind "risk". Their errors may be correlated in any way, so they are added by size."""
        found = self._directions.mixtures @ values + 0.0  # No result shows −0.
        own_errors = (
            [None] * len(found)
            if errors is None
            else np.hypot(self._sizes @ errors, self._of_fits(values, found)).tolist()
        )
        return [
            Risk(
                pointer=pointer_of(own.path),
                kind=own.kind,
                underlying=self._underlying(own),
                time=own.time,
                strike=own.strike,
                value=value,
                standard_error=error,
            )
            for own, value, error in zip(self.inputs, found.tolist(), own_errors, strict=True)
        ]

    def _of_fits(self, values: Floats, found: Floats) -> Floats:
        """(inputs): the errors that linearised fits leave. No more work would cut them, so they hold up no goal."""
        shares = np.array([own.fit_error for own in self.factors])
        if not shares.any():
            return 0 * found
        units = np.array([own.known_scale.unit for own in self.factors])
        if_cancelled = (
            _LEAST_SCALE * np.abs(values * units).max() * self._sizes.multiply(1 / units).max(axis=1).toarray()
        )
        scales = np.maximum(self._largest(np.abs(found)), np.ravel(if_cancelled))
        return np.asarray(scales * np.ravel(self._sizes.sign().multiply(shares).max(axis=1).toarray()))

    def _underlying(self, own: Input) -> str | None:
        """None for what the assets share, and for the only asset of a model that does not name it."""
        assets = self.trade.model.market.assets
        asset, *others = own.source.assets
        if others or own.source.field in ("rate", "correlation"):
            return None
        return self._names[asset] if self._names else assets[asset].name if len(assets) > 1 else None
