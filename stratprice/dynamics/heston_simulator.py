"""The simulator of Heston's model on one asset or several.

With one asset, a step's draws are the variance's and then the price's own. With several, they are what is each
variance's own, and then the prices' draws, which are correlated. Each asset then takes the step that it would alone.
"""

import math
from collections.abc import Iterator

import numpy as np

from stratprice.dynamics import heston_steps, noncentral, square_root
from stratprice.dynamics.paths import Paths
from stratprice.dynamics.simulator import Drivable, EquitySimulator, merge_own_draws
from stratprice.dynamics.square_root import Scheme
from stratprice.dynamics.variances import Variance
from stratprice.kernels.compiler import Floats, kernel
from stratprice.kernels.elementary import TINY
from stratprice.market.market import Market


class _Steps:
    """One asset's."""

    def __init__(self, variance: Variance, scheme: Scheme | None, lengths: Floats, variance_draws: int) -> None:
        self.parameters = _, kappa, theta, sigma, _ = variance.mixed
        self._is_euler = scheme == "euler"
        self._is_chi_square = variance.is_chi_square
        self._lengths = lengths
        self._moments = square_root.moment_coefficients(kappa, theta, lengths)
        self._integrals = heston_steps.integral_coefficients(kappa, theta, lengths)
        if variance.is_chi_square:
            self._table = noncentral.table(self.parameters.degrees)
            parts = lengths / variance_draws
            scales = sigma**2 / 4 * square_root.decay_integral(kappa, np.stack([lengths, parts]))
            self._laws = np.stack([*np.maximum(scales, TINY), np.exp(-kappa * parts)], axis=1)

    def walk(self, draws: Floats, growth: Floats, asset: int, outputs: tuple[Floats, Floats, Floats, Floats]) -> None:
        v0, kappa, theta, sigma, rho = self.parameters
        rest = (v0, kappa, theta, sigma, rho), asset, *outputs
        if self._is_euler:
            heston_steps.euler(draws, growth, self._lengths, *rest)
        elif self._is_chi_square:
            law = self._table, self.parameters.degrees, self._laws
            arguments = growth, self._moments, self._integrals, *law, self._lengths, *rest
            heston_steps.chi_square(draws, *arguments)
        else:
            heston_steps.quadratic_exponential(draws, growth, self._moments, self._integrals, *rest)


class HestonSimulator(EquitySimulator, Drivable):
    def __init__(
        self, variances: list[Variance], scheme: Scheme | None, variance_draws: int, market: Market, times: Floats
    ) -> None:
        super().__init__(market, times)
        lengths = np.diff(times)
        self._variance_draws = variance_draws
        self._steps = [_Steps(own, scheme, lengths, variance_draws) for own in variances]
        self._growths = self.growth.T.copy()
        slopes = np.outer(lengths, [own.mixed.rho * own.mixed.sigma for own in variances])
        self._variance_slopes = None if scheme == "euler" else slopes[:, :, None]
        # By Girsanov's theorem a quanto is a drift of the price's noise, and so moves the variance too.
        self._quanto_drifts = np.zeros(self._growths.shape)
        for index, asset in enumerate(market.assets):
            if asset.quanto is not None:
                self._quanto_drifts[index] = asset.quanto.drifts_per_deviation(times)
        if self._quanto_drifts.any():
            self.forwards = None

    def _own_draws(self, draws: Floats) -> Iterator[Floats]:
        """Each asset's, as it would take them alone."""
        if len(self._steps) == 1 and not self._quanto_drifts.any():
            yield draws
            return
        shocks = self.price_shocks(draws)
        rest = draws
        if len(self._steps) == 1:
            rho = self._steps[0].parameters.rho
            rest = math.sqrt(1 - rho**2) * draws[:, :1] - rho * draws[:, 1:]
        own_draws = np.empty((len(draws), 2, draws.shape[2]))
        for asset, (own, drifts) in enumerate(zip(self._steps, self._quanto_drifts, strict=True)):
            _fill_own_draws(shocks, rest, asset, own.parameters.rho, drifts, own_draws)
            yield own_draws

    def driven(self, draws: Floats, bridges: bool, moves: Floats | None) -> Paths:
        steps, _, width = draws.shape
        assets = len(self._steps)
        states = np.empty((steps + 1, assets, width))
        variances = np.empty((steps, assets, width))
        deviations = np.empty((steps if assets == 1 else 1, width))
        spot_variances = np.empty((steps + 1, assets, width))
        states[0] = 0.0
        for asset, (own, own_draws) in enumerate(zip(self._steps, self._own_draws(draws), strict=True)):
            spot_variances[0, asset] = own.parameters.v0
            own.walk(own_draws, self._growths[asset], asset, (states, variances, deviations, spot_variances))
        states = self.less_cash(states, moves)
        of_one = deviations if assets == 1 else None
        return Paths(states, self.discounting, variances, of_one, self._variance_slopes, spot_variances)

    def price_shocks(self, draws: Floats) -> Floats:
        if (assets := len(self._steps)) > 1:
            return self.correlations.correlated(np.ascontiguousarray(draws[:, assets:]))
        rho = self._steps[0].parameters.rho
        shocks = self.factor_shocks(draws)
        return rho * shocks[:, :1] + math.sqrt(1 - rho**2) * shocks[:, 1:]

    def factor_shocks(self, draws: Floats) -> Floats:
        if self._variance_draws == 1:
            return super().factor_shocks(draws)
        return np.stack([(draws[:, 0] + draws[:, 1]) / math.sqrt(2), draws[:, 2]], axis=1)

    def coarse_draws(self, halves: Floats, fine: Paths | None) -> tuple[Floats, Floats]:
        sums, differences = super().coarse_draws(halves, fine)
        if len(self._steps) > 1:  # Weights of its own for each asset would change their correlation.
            return sums, differences
        assert fine is not None
        assert fine.deviations is not None
        merge_own_draws(halves, fine.deviations, sums, differences)
        if self._variance_draws == 1:
            return sums, differences
        return np.concatenate([halves[:, :, 0], sums[:, 1:]], axis=1), differences[:, 1:]


@kernel
def _fill_own_draws(shocks: Floats, rest: Floats, asset: int, rho: float, drifts: Floats, draws: Floats) -> None:
    """(steps, 2, paths): its variance's draws and its own, from its price's shocks and the rest of its variance's."""
    steps, _, width = shocks.shape
    own_share = math.sqrt(1.0 - rho * rho)
    for step in range(steps):
        shock = shocks[step, asset]
        other = rest[step, asset]
        drift = drifts[step]
        of_variance = draws[step, 0]
        for i in range(width):
            of_variance[i] = rho * (shock[i] - drift) + own_share * other[i]
        of_price = draws[step, 1]
        for i in range(width):
            of_price[i] = own_share * (shock[i] - drift) - rho * other[i]
