"""One asset's stochastic variance: Heston's five parameters, and what is chosen from them."""

import math
from typing import NamedTuple

import numpy as np

from stratprice.dynamics import noncentral, square_root
from stratprice.dynamics.generators import SquareRoot, Stochastic
from stratprice.dynamics.square_root import Scheme
from stratprice.kernels.compiler import Floats
from stratprice.kernels.elementary import TINY

_LEAST_SIGMA = 1e-3  # Below it the innovation of a chi-square step would be lost in rounding.
_SAME_SCHEME = 1.2  # The ratio in degrees of freedom within which a refit keeps the scheme, as a Greek's bump must.
# Biases that corrections do not show, as shares of a payoff's deviation.
_BIAS_PER_BURST = 0.5  # For one as large as the price's deviation. Calls, puts, digitals and lookbacks had about half.
_BIAS_PER_MOVE = 0.002  # For each unit by which σ² × step / E[v] exceeds 1. Barriers and leverage had 0.0005 to 0.003.
_MOST_MOVES = 10.0  # Such units. On longer steps the corrections themselves are large.


class Parameters(NamedTuple):
    v0: float
    kappa: float
    theta: float
    sigma: float
    rho: float

    @property
    def degrees(self) -> float:
        """The degrees of freedom of the variance's noncentral chi-square law."""
        return 4 * self.kappa * self.theta / self.sigma**2 if self.sigma > _LEAST_SIGMA else math.inf

    @property
    def generator(self) -> Stochastic:
        return Stochastic(SquareRoot(self.kappa, self.theta, self.sigma), self.v0, self.rho)

    def mean_integrals(self, times: Floats) -> Floats:
        """E[∫v dt] up to each time."""
        remembered = square_root.decay_integral(self.kappa, times)
        return np.asarray(self.v0 * remembered + self.theta * np.maximum(times - remembered, 0.0))

    def unresolved_bias(self, times: Floats, continuous: bool) -> float:
        """See `Dynamics.unresolved_bias`. It has two parts.

        A burst of variance that is forgotten within a step is like a jump of sigma / kappa, where the step has a
        Gaussian. And what reads the path within a step is misled if the variance moves there by more than its size.
        """
        life = times[-1] - times[0]
        total = float(self.mean_integrals(life)) + TINY
        burst = min(self.sigma / (self.kappa * math.sqrt(total) + TINY), 1.0)
        of_bursts = _BIAS_PER_BURST * burst * square_root.forgotten_share(self.kappa, times)
        moves = float(self.sigma**2 * np.diff(times).max(initial=0.0) * life / total)
        return of_bursts + continuous * _BIAS_PER_MOVE * min(max(moves - 1, 0.0), _MOST_MOVES)


class Variance(NamedTuple):
    parameters: Parameters
    mixing: float = 1.0
    """It multiplies sigma. A fit leaves it as it is."""
    is_chi_square: bool = False
    """Whether it is drawn from its noncentral chi-square law."""

    @staticmethod
    def of(parameters: Parameters, mixing: float, scheme: Scheme | None) -> "Variance":
        return Variance(parameters, mixing)._with_scheme(scheme, noncentral.MOST_DEGREES)

    @property
    def mixed(self) -> Parameters:
        """Those that move it."""
        return self.parameters._replace(sigma=self.mixing * self.parameters.sigma)

    def _with_scheme(self, scheme: Scheme | None, most_degrees: float) -> "Variance":
        return self._replace(is_chi_square=scheme is None and self.mixed.degrees < most_degrees)

    def refitted(self, parameters: Parameters, scheme: Scheme | None) -> "Variance":
        """With these parameters. Its step stays as it is, unless they call for the other by a margin."""
        margin = _SAME_SCHEME if self.is_chi_square else 1 / _SAME_SCHEME
        return self._replace(parameters=parameters)._with_scheme(scheme, margin * noncentral.MOST_DEGREES)
