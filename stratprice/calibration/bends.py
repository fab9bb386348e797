"""A fit to the second order in a parallel shift of its quotes, for vanna and volga.

The derivatives come from five fits in a row. Where a fit lays itself out by the level of the quotes, that moves too:
held still, it would leave out up to a tenth of volga.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict

from stratprice.calibration.fitter import Fitter, Solution
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY

_POINTS = (-2, -1, 0, 1, 2)
_FIRST = np.array([1, -8, 0, 8, -1]) / 12
_SECOND = np.array([-1, 16, -30, 16, -1]) / 12
# A parameter that meets its bound among the points left a quarter of the fourth difference in the second.
_OF_THE_FOURTH = 0.25


class Bends(BaseModel):
    """Derivatives of the parameters in the shift."""

    model_config = ConfigDict(frozen=True)

    first: list[Any]
    second: list[Any]
    cross: list[Any] | None
    """In the log spot too, where the fit follows that."""
    roughness: float
    """The error that the five fits themselves show, as a share of the second derivatives."""

    @staticmethod
    def of(
        fitter: Fitter,
        solution: Solution,
        spot_slopes: Callable[[Fitter, Solution], Floats] | None,
        check: Callable[[], None],
    ) -> "Bends":
        step = fitter.bend_step * fitter.lowest_quote
        fits = {point: fitter.after_shift(check, solution, point * step) for point in _POINTS}
        parameters = np.array([found.parameters for _, found in fits.values()])
        first = np.tensordot(_FIRST, parameters, axes=1) / step
        second = np.tensordot(_SECOND, parameters, axes=1) / step**2
        cross = None
        if spot_slopes is not None:
            cross = ((spot_slopes(*fits[1])[0] - spot_slopes(*fits[-1])[0]) / (2 * step)).tolist()
        size = np.linalg.norm(second) + np.linalg.norm(first) / fitter.lowest_quote
        fourth = np.linalg.norm(np.diff(parameters, 4, axis=0)) / step**2
        roughness = _OF_THE_FOURTH * float(fourth / (size + TINY))
        return Bends(first=first.tolist(), second=second.tolist(), cross=cross, roughness=roughness)

    def change(self, shift: float, log_ratio: float) -> Floats:
        """What the shift adds to the parameters, once the log spot has moved so far."""
        slopes = np.array(self.first) + (0.0 if self.cross is None else log_ratio * np.array(self.cross))
        return np.asarray(slopes * shift + np.array(self.second) * shift**2 / 2)
