"""A simulator is a model made ready for one list of times. It turns a block of Gaussian draws into paths."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np

from stratprice.dynamics.cash import pay_along
from stratprice.dynamics.paths import Discounting, Paths
from stratprice.dynamics.sweeps import Sweep
from stratprice.kernels.compiler import Floats, kernel
from stratprice.kernels.elementary import TINY
from stratprice.market.dividends import cash_by_date
from stratprice.market.market import Market

_ROOT_HALF = 0.5**0.5
_ROOT_TINY = 1e-150  # Added to a weight that is then squared, so that two weights of 0 count as equal.

Line = Callable[[Floats, Paths], tuple[Floats, Floats]]
"""A function that finds a standard Gaussian x in which every log price is linear, given all the other randomness.

It takes a block's draws and their paths. It returns the x of each path (paths), and the slopes of the log prices in x
(dates, assets, paths). Preintegration takes the payoff's mean over x in closed form.
"""


class Simulator(ABC):
    """A subclass works out in `__init__` whatever depends on the times alone, and writes `paths`.

    Most models should start from `EquitySimulator`. The other methods help to reduce variance. Their defaults take
    the last draws of a step to be the prices' own, one for each asset. Put any other factors before them.
    """

    def __init__(self, market: Market, times: Floats) -> None:
        """`times` are increasing years, of which the first is now."""
        self.correlations = market.correlations
        self.discounting = Discounting(market.discount_rate, float(times[0]))
        """The deflator to give the paths, unless the model makes the rate random."""
        self.forwards: Floats | None = None
        """(dates, assets): the mean of each price, which serves as a control variate.

        It must be exact for the scheme, and not just for the model. Leave it None otherwise, or if the rate is random.
        """

    @abstractmethod
    def paths(self, draws: Floats, bridges: bool = True) -> Paths:
        """Turn independent standard Gaussians (steps, factors, paths) into paths.

        It must leave the draws as they are and use no other randomness: methods shift, stratify and reuse the draws,
        and threads share one simulator. If `bridges` is False, the contract reads prices only on dates, and
        `Paths.variances` and their slopes may be left out.
        """

    def reuse(self, original: "Simulator") -> None:
        """Take over grids or tables from the simulator of which this one is a small bump, for a less noisy Greek."""
        return

    def sweep(self) -> Sweep | None:
        """The simulator run backwards, if `Dynamics.can_be_swept` says that it can be."""
        return None

    def price_shocks(self, draws: Floats) -> Floats:
        """(steps, assets, paths): the standard Gaussian in these draws that drives each price, to first order."""
        return self.correlations.correlated(draws[:, -self.correlations.assets :])

    def factor_shocks(self, draws: Floats) -> Floats:
        """(steps, sources, paths): a standard Gaussian for each source of risk, with the prices' own last.

        Early exercise builds its martingales from them. With one asset they must be independent, and with several
        they are the prices' own alone.
        """
        return draws if self.correlations.assets == 1 else self.price_shocks(draws)

    def coarse_draws(self, halves: Floats, fine: Paths | None) -> tuple[Floats, Floats]:
        """Make draws for this simulator's steps from those of a timeline that cuts each step in two.

        `halves` is (steps, 2, factors, paths), and `fine` holds the paths that they gave. The first result is the draws
        whose paths follow `fine` most closely, and the second holds the rest of the randomness. All must again be
        independent standard Gaussians. The closer the paths, the less noisy a multilevel correction is.
        """
        return sums_and_differences(halves)

    def typical_draws(self) -> Floats | float:
        """(steps, factors): the draws of a typical path, around which directions and drifts are sought."""
        return 0.0

    def monotone_factors(self) -> list[int] | slice:
        """The factors whose draws move the prices one way only, so that a line among them meets a level once."""
        return slice(None)

    def spike_draws(self) -> Floats | None:
        """(steps, factors): if the price's density has a spike, the draws of the path on which it lies.

        A model with jumps alone has one, as most of its paths hardly move in a short time. Bumps keep clear of the
        kinks that this gives the option's price.
        """
        return None

    def jump_draws(self) -> Floats | None:
        """(2, steps, factors): if one draw alone makes a jump, the draw of a usual fall and of a usual rise, or 0.

        No smooth path leads there, so the probe of the tails must be told.
        """
        return None

    def line(self, exposures: Floats) -> Line:
        """The `Line` whose x is the sum of the steps' Gaussian moves, weighted by `exposures` (steps, assets).

        It is called only if the model `is_conditionally_gaussian`. This default serves one asset whose paths have
        `deviations`.
        """

        def along(draws: Floats, paths: Paths) -> tuple[Floats, Floats]:
            if paths.deviations is None:
                raise TypeError("the model is not conditionally Gaussian")
            return _line_given_deviations(draws, paths.deviations, exposures.ravel())

        return along


class Drivable(Simulator, ABC):
    """A simulator that can stand within a layer, such as jumps or a short rate. It writes `driven`, and not `paths`."""

    @abstractmethod
    def driven(self, draws: Floats, bridges: bool, moves: Floats | None) -> Paths:
        """`paths`, with these further moves (steps, assets, paths) of the log prices, which come before any cash."""

    def paths(self, draws: Floats, bridges: bool = True) -> Paths:
        return self.driven(draws, bridges, None)


class EquitySimulator(Simulator, ABC):
    """The base for log prices whose forwards follow the market's rate, yields and dividends.

    A subclass adds `growth` to the log price in each step, with a random move whose exponential has a mean of 1. It
    then passes the states through `less_cash`. If its scheme misses that mean, it must set `forwards` to None.
    """

    def __init__(self, market: Market, times: Floats, drag: Floats | float = 0.0) -> None:
        """`drag` is (dates, assets): anything more to take from the log forwards by each date, as a quanto does."""
        super().__init__(market, times)
        total = market.log_growth(times) - drag
        spots = np.array(market.spots)
        self.growth: Floats = total[1:] - total[:-1]
        """(steps, assets): the change in the log forward over each step, cash dividends aside."""
        self.cash = np.zeros(self.growth.shape)
        """(steps, assets): the cash dividend at each step's end, as a share of the spot."""
        self._pays_cash = market.pays_cash
        if self._pays_cash:  # A price may then stop at 0, so its mean has no formula.
            amounts = [cash_by_date(list(asset.dividends), times[1:]) for asset in market.assets]
            self.cash = np.stack(amounts, axis=1) / spots
        else:
            self.forwards = spots * np.exp(total - total[0])

    def less_cash(self, states: Floats, moves: Floats | None = None) -> Floats:
        """Add any further moves to states that were simulated without them, and then take the cash dividends, in place.

        This is right only if returns do not depend on the price. Other models must do both step by step.
        """
        if moves is not None:
            _add_moves(states, moves)
        if self._pays_cash:
            pay_along(states, self.cash)
        return states


@kernel
def _add_moves(states: Floats, moves: Floats) -> None:
    total = np.zeros(moves.shape[1] * moves.shape[2])
    for step in range(len(moves)):
        move = moves[step].reshape(-1)
        state = states[step + 1].reshape(-1)
        for i in range(total.size):
            total[i] += move[i]
            state[i] += total[i]


@kernel
def sums_and_differences(halves: Floats) -> tuple[Floats, Floats]:
    """(Z₁ + Z₂) / √2 and (Z₁ − Z₂) / √2, as (steps, factors, paths), for the draws of each step's two halves."""
    steps, _, factors, width = halves.shape
    sums = np.empty((steps, factors, width))
    differences = np.empty((steps, factors, width))
    for step in range(steps):
        firsts = halves[step, 0].reshape(-1)
        seconds = halves[step, 1].reshape(-1)
        total = sums[step].reshape(-1)
        difference = differences[step].reshape(-1)
        for i in range(total.size):
            first = firsts[i]
            second = seconds[i]
            total[i] = (first + second) * _ROOT_HALF
            difference[i] = (first - second) * _ROOT_HALF
    return sums, differences


@kernel
def merge_own_draws(halves: Floats, deviations: Floats, sums: Floats, differences: Floats) -> None:
    """Merge the price's own draws, which are the second of two factors, again and in place.

    Each half is weighted by its deviation. The weights depend on the other factor alone, so the draws stay standard.
    Equal weights would leave the two paths apart by the root of the step.
    """
    for step in range(len(halves)):
        first = halves[step, 0, 1]
        second = halves[step, 1, 1]
        total = sums[step, 1]
        difference = differences[step, 1]
        first_deviation = deviations[2 * step]
        second_deviation = deviations[2 * step + 1]
        for i in range(total.size):
            cosine = first_deviation[i] + _ROOT_TINY
            sine = second_deviation[i] + _ROOT_TINY
            scale = 1.0 / np.sqrt(cosine * cosine + sine * sine)
            total[i] = scale * (cosine * first[i] + sine * second[i])
            difference[i] = scale * (sine * first[i] - cosine * second[i])


@kernel
def _line_given_deviations(draws: Floats, deviations: Floats, exposures: Floats) -> tuple[Floats, Floats]:
    """x = Σ e d Z / √Σ (e d)², over the steps' exposures e, deviations d and last draws Z.

    A date's slope is the covariance of its log price with x: the sum of e d² over the steps so far, over that root.
    """
    steps, factors, width = draws.shape
    slopes = np.empty((steps + 1, 1, width))
    position = np.zeros(width)
    norm = np.full(width, TINY)
    for step in range(steps):
        exposure = exposures[step]
        deviation = deviations[step]
        draw = draws[step, factors - 1]
        for i in range(width):
            position[i] += exposure * deviation[i] * draw[i]
            norm[i] += (exposure * deviation[i]) ** 2
    for i in range(width):
        norm[i] = 1.0 / np.sqrt(norm[i])
        position[i] *= norm[i]
        slopes[0, 0, i] = 0.0
    slope = np.zeros(width)
    for step in range(steps):
        exposure = exposures[step]
        deviation = deviations[step]
        after = slopes[step + 1, 0]
        for i in range(width):
            slope[i] += exposure * deviation[i] ** 2 * norm[i]
            after[i] = slope[i]
    return position, slopes
