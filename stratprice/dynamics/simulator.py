"""Dynamics made ready for one market and one list of times: from a block of Gaussians to paths."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from stratprice.dynamics.cash import pay_along
from stratprice.dynamics.paths import Discounting, Paths
from stratprice.kernels.compiler import Floats, kernel
from stratprice.market.dividends import cash_by_date
from stratprice.market.market import Market

Line = Callable[[Floats, Paths], tuple[Floats, Floats]]
"""Finds a standard Gaussian x in which every log price is linear, given all else.

From a block's draws and paths to x (paths) and the prices' slopes in it (dates, assets, paths).
"""


class Simulator(ABC):
    """Only `paths` is required."""

    def __init__(self, market: Market, times: Floats) -> None:
        """The first time is now."""
        self.correlations = market.correlations
        self.discounting = Discounting(market.rate, float(times[0]))
        """The deflator of its paths, unless it makes the rate random."""
        self.forwards: Floats | None = None
        """(dates, assets): the exact mean of each price under the scheme, if that is known and the rate is certain."""

    @abstractmethod
    def paths(self, draws: Floats, bridges: bool = True) -> Paths:
        """`draws` is (steps, factors, paths). Without `bridges` the variances and their slopes may be left out."""

    def reuse(self, original: "Simulator") -> None:
        """Keep what it can of the simulator that this is a small bump of, so that their difference is less noisy."""
        return

    def price_shocks(self, draws: Floats) -> Floats:
        """(steps, assets, paths): the standard Gaussians in these draws that drive the prices, to first order."""
        return self.correlations.correlated(draws)

    def factor_shocks(self, draws: Floats) -> Floats:
        """(steps, sources, paths): a standard Gaussian for each source of risk, the prices' own last."""
        return self.price_shocks(draws)

    def merged(self, halves: Floats, fine: Paths | None) -> tuple[Floats, Floats]:
        """From the draws (steps, 2, factors, paths) of each step's halves, and the paths that they gave, to the draws
        that make the nearest paths on whole steps, and independent draws that hold the rest. Both are standard.
        """
        return sums_and_differences(halves)

    def typical_draws(self) -> Floats | float:
        """(steps, factors): the draws around which the path is best linearised."""
        return 0.0

    def spike_draws(self) -> Floats | None:
        """(steps, factors): those of a path that, at first, a large share of all paths follow closely."""
        return None

    def line(self, exposures: Floats) -> Line:
        """The line whose x is the sum of the steps' Gaussian moves, weighted by `exposures` (steps, assets).

        Only where the model `has_lines`.
        """

        def along(draws: Floats, paths: Paths) -> tuple[Floats, Floats]:
            if paths.deviations is None:
                raise TypeError("the model is not conditionally Gaussian")
            return _line_given_deviations(draws, paths.deviations, exposures.ravel())

        return along


class EquitySimulator(Simulator, ABC):
    """For log prices whose forward grows as the market says."""

    def __init__(self, market: Market, times: Floats, drag: Floats | float = 0.0) -> None:
        """`drag` is (dates, assets): what else has been taken from the log forwards by each date."""
        super().__init__(market, times)
        total = market.log_growth(times) - drag
        spots = np.array(market.spots)
        self.growth: Floats = total[1:] - total[:-1]
        """(steps, assets): of the log forward, cash dividends aside."""
        self.cash = np.zeros(self.growth.shape)
        """(steps, assets): paid at each step's end, as a share of the spot."""
        self._pays_cash = market.pays_cash
        if self._pays_cash:  # A price may then stop at 0, so its mean has no formula.
            amounts = [cash_by_date(list(asset.dividends), times[1:]) for asset in market.assets]
            self.cash = np.stack(amounts, axis=1) / spots
        else:
            self.forwards = spots * np.exp(total - total[0])

    def less_cash(self, states: Floats) -> Floats:
        """In place. Only where returns do not depend on the price."""
        if self._pays_cash:
            pay_along(states, self.cash)
        return states


@kernel
def sums_and_differences(halves: Floats) -> tuple[Floats, Floats]:
    steps, _, factors, width = halves.shape
    sums, differences = np.empty((steps, factors, width)), np.empty((steps, factors, width))
    for step in range(steps):
        first, second = halves[step, 0].reshape(-1), halves[step, 1].reshape(-1)
        total, difference = sums[step].reshape(-1), differences[step].reshape(-1)
        for i in range(total.size):
            total[i], difference[i] = (first[i] + second[i]) * 0.5**0.5, (first[i] - second[i]) * 0.5**0.5
    return sums, differences


@kernel
def merge_own_draws(halves: Floats, deviations: Floats, sums: Floats, differences: Floats) -> None:
    """Merge the price's own draws again, in place, weighting each half by its deviation.

    The weights depend on the other factor alone, so the draws stay standard. Equal weights would leave the two paths
    apart by the root of the step.
    """
    for step in range(len(halves)):
        first, second, total, difference = halves[step, 0, 1], halves[step, 1, 1], sums[step, 1], differences[step, 1]
        early, late = deviations[2 * step], deviations[2 * step + 1]
        for i in range(total.size):
            cosine, sine = early[i] + 1e-150, late[i] + 1e-150
            scale = 1.0 / np.sqrt(cosine * cosine + sine * sine)
            total[i] = scale * (cosine * first[i] + sine * second[i])
            difference[i] = scale * (sine * first[i] - cosine * second[i])


@kernel
def _line_given_deviations(draws: Floats, deviations: Floats, exposures: Floats) -> tuple[Floats, Floats]:
    steps, factors, width = draws.shape
    slopes, position, norm = np.empty((steps + 1, 1, width)), np.zeros(width), np.full(width, 1e-300)
    for step in range(steps):
        exposure, deviation, draw = exposures[step], deviations[step], draws[step, factors - 1]
        for i in range(width):
            position[i] += exposure * deviation[i] * draw[i]
            norm[i] += (exposure * deviation[i]) ** 2
    for i in range(width):
        norm[i] = 1.0 / np.sqrt(norm[i])
        position[i] *= norm[i]
        slopes[0, 0, i] = 0.0
    slope = np.zeros(width)
    for step in range(steps):
        exposure, deviation, after = exposures[step], deviations[step], slopes[step + 1, 0]
        for i in range(width):
            slope[i] += exposure * deviation[i] ** 2 * norm[i]
            after[i] = slope[i]
    return position, slopes
