"""A law from its moment generating function M, by a contour integral.

For X = log(U / forward) and k = log(level / forward), on a contour that crosses the real axis to the right of 1,

    E[cash + units × U; U ≥ level] = 1/2πi ∫ M(s) e^(−sk) [(cash + units × level) / s + units × level / s(s − 1)] ds.

Where X is U itself, k is the level and the last term is units / s². A crossing further left adds the poles' residues.
The contour crosses near the saddle point, so that a far tail keeps its digits (Lord and Kahl, 2007). It is a hyperbola
that leans to the side on which the integrand decays (Boyarchenko and Levendorskii, 2019). The trapezoid rule then
converges exponentially, even where M falls only as a power, and its gap to the rule on half of the points is the bound.
"""

import math
from functools import cached_property

import numpy as np

from stratprice.dynamics.generators import Complexes
from stratprice.dynamics.transforms import Transform
from stratprice.engines.analytic.formula import ROUNDING, Value
from stratprice.engines.analytic.laws import Cut, CutLaw
from stratprice.kernels.compiler import Floats

# The crossings to try, in reciprocal deviations beyond each pole: from 0.003 to 58, each 1.5 times the last.
_OFFSETS = 1.5 ** np.arange(-14, 11)
_ROOM = 1 / 3  # Of a crossing's offset. It is then that far from its pole, and the moments are finite that far on.
_WIDEST = 2.0  # Reciprocal deviations: about the width of the integrand's peak.
_LEAN = math.pi / 8  # From the vertical. A Gaussian decays up to twice this, so it lies in the middle of the sector.
_SPACING = 0.045  # On every other point, the rule's error is about exp(−π _LEAN / _SPACING) = 1e-12.
_BLOCK = 160  # Points at a time. They reach 700 times as far as the last block did.
_MOST_BLOCKS = 20
_NEGLIGIBLE = 1e-17  # Of the sum of the terms' sizes.
# Of the transform at a wavelength. A digital's gamma over that length is out by 1e5 times as much, of its own size.
_SMOOTH = 1e-12
_CLEAR_STEPS = 8.0  # To a spike. Two factors' stencils together then keep to the nearer half of the way.
_MOST_HALVINGS = 12  # Of a step. A second difference is then all rounding.


class Inverted(CutLaw):
    def __init__(self, transform: Transform, forward: float, deviation: float, logarithmic: bool) -> None:
        """`deviation` is roughly that of X."""
        self.forward = forward
        self._transform = transform
        self._deviation = deviation
        self._logarithmic = logarithmic
        self._last_pole = 1.0 * logarithmic

    @cached_property
    def _sound_crossings(self) -> tuple[Floats, Floats, Floats]:
        """Where a contour may cross the real axis, how far each such place is from any singularity, and log M there."""
        offsets = _OFFSETS / self._deviation
        between_poles = [0.5] * self._logarithmic
        crossings = np.concatenate([-offsets, self._last_pole + offsets, between_poles])
        rooms = _ROOM * np.concatenate([offsets, offsets, between_poles])
        is_sound = self._transform.are_finite(crossings + np.sign(crossings) * rooms)
        log_moments = self._transform.log_moments(crossings[is_sound].astype(complex)).real
        return crossings[is_sound], np.minimum(rooms[is_sound], _WIDEST / self._deviation), log_moments

    def _place(self, level: float) -> float:
        return math.log(level) - math.log(self.forward) if self._logarithmic else level

    def clear_share(self, level: float, bumped: "Inverted") -> float:
        """How much of the step to the bumped law keeps any spike of the density clear of the level.

        Two differences that both straddle a spike may agree by chance, and then hide their error.
        """
        gap, bumped_gap = (law._place(level) - law._transform.phase for law in (self, bumped))
        move = abs(bumped_gap - gap)
        if _CLEAR_STEPS * move <= abs(gap):
            return 1.0
        shares = 0.5 ** np.arange(_MOST_HALVINGS + 1)
        is_smooth = self._transform.log_moments(1j / (shares * move)).real < math.log(_SMOOTH)
        is_clear = _CLEAR_STEPS * move * shares <= abs(gap)
        return float(shares[is_smooth | is_clear].max(initial=shares[-1]))

    def _cut(self, level: float, cash: float, units: float) -> Cut:
        place = self._place(level)
        jump = cash + units * level
        slope = units * level if self._logarithmic else units
        crossings, rooms, log_moments = self._sound_crossings
        payouts = (abs(jump) + np.abs(slope / (crossings - self._last_pole))) / np.abs(crossings)
        log_sizes = log_moments - place * crossings + np.log(payouts)
        best = int(np.nanargmin(log_sizes))
        crossing = float(crossings[best])
        tail = self._integral(crossing, float(rooms[best]), place, jump, slope)
        return Cut(tail, crossing < 0, crossing < self._last_pole)

    def _integral(self, crossing: float, room: float, place: float, jump: float, slope: float) -> Value:
        lean = math.copysign(_LEAN, self._transform.phase - place)
        fine = coarse = size = rounding = 0.0
        for block in range(_MOST_BLOCKS):
            turns = _SPACING * np.arange(block * _BLOCK, (block + 1) * _BLOCK) + 1j * lean
            powers: Complexes = crossing + room * (math.sin(lean) + 1j * np.sinh(turns))
            exponents = self._transform.log_moments(powers) - place * powers
            payouts = (jump + slope / (powers - self._last_pole)) / powers
            terms = np.exp(exponents) * payouts * np.cosh(turns) * (room * _SPACING / math.pi)
            if block == 0:
                terms[0] /= 2  # The other half of the contour is this one's mirror image.
            sizes = np.abs(terms)
            fine += float(terms.real.sum())
            coarse += 2 * float(terms.real[::2].sum())
            size += float(sizes.sum())
            rounding += ROUNDING * float(sizes @ (1 + np.abs(exponents) + (1 + abs(place)) * np.abs(powers)))
            if sizes[-1] <= _NEGLIGIBLE * size:
                return Value(fine, abs(fine - coarse) + rounding)
        return Value(fine, abs(fine - coarse) + rounding + _MOST_BLOCKS * float(sizes.sum()))
