"""The same randomness on a timeline and on one with half as many steps, so that their difference varies little."""

import math
from dataclasses import replace

import numpy as np

from stratprice.contracts.payoffs.offers import Bridged
from stratprice.dynamics.paths import Paths, per_path
from stratprice.dynamics.simulator import sums_and_differences
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.smoothing.zones import Zones
from stratprice.kernels.compiler import Floats, kernel
from stratprice.risk.bumps import Shift


class Coupling:
    """`coarse` has the mean of the problem on whole steps, and `coarse_draws` gives it draws from those of `fine`."""

    def __init__(self, fine: Problem, whole: Problem) -> None:
        model = whole.model
        halved = isinstance(whole.payoff, Bridged) and whole.payoff.can_be_halved and not Zones.fits(whole)
        halved = halved and not model.stepping.has_random_rate  # No deflator is known in the middle of a bridge.
        if not halved and (dynamics := model.dynamics.coarsened(model.market)) is not model.dynamics:
            whole = Problem(
                replace(whole.trade, model=replace(model, dynamics=dynamics)),
                whole.timeline,
                softness=whole.softness,
            )
        self.fine = fine
        self.coarse = Halved(whole) if halved else whole
        self._whole = whole
        self.orders = 2 if model.stepping.has_levy_areas and not halved else 1
        """In how many orders the fine problem takes each step's halves."""

    def swapped(self, draws: Floats) -> Floats:
        """The fine draws with the halves of each step in the other order."""
        swapped = np.empty(draws.shape)
        path, own = (self.fine.path_draws(each).reshape(self._whole.steps, 2, -1) for each in (draws, swapped))
        own[:] = path[:, ::-1]
        self.fine.extra_draws(swapped)[:] = self.fine.extra_draws(draws)
        return swapped

    def coarse_draws(self, draws: Floats, paths: Paths | None) -> Floats:
        fine = self.fine
        whole = self._whole
        width = draws.shape[1]
        sums, differences = whole.simulator.coarse_draws(
            fine.path_draws(draws).reshape(whole.steps, 2, -1, width), paths
        )
        extras = fine.extra_draws(draws)
        if self.coarse is not whole:
            sums = np.stack([sums + differences, sums - differences], axis=1) / math.sqrt(2)
        elif fine.payoff.extra_draws > whole.payoff.extra_draws:  # One for each step.
            pairs = extras[: fine.steps].reshape(-1, 2, width)
            extras = np.vstack([pairs.sum(axis=1) / math.sqrt(2), extras[fine.steps :]])
        return np.vstack([sums.reshape(-1, width), extras]) if len(extras) else sums.reshape(-1, width)


class Halved(Problem):
    """A problem whose bridges are each drawn at their middle, which leaves its mean as it is (Giles, 2008).

    The middle follows the finer path, so the two agree on whether a level was reached far more often.
    """

    def __init__(self, whole: Problem) -> None:
        super().__init__(whole.trade, whole.timeline.refined(2), halved=whole.simulator)
        self._whole = whole

    def bumped(self, shift: Shift) -> Problem:
        return Halved(self._whole.bumped(shift))

    @property
    def is_scale_invariant(self) -> bool:
        return False  # The bridges' variances depend on the distance to the level.

    def paths(self, draws: Floats) -> Paths:
        whole = self._whole
        width = draws.shape[1]
        halves = self.path_draws(draws).reshape(whole.steps, 2, -1, width)
        sums, differences = sums_and_differences(halves)
        assert isinstance(whole.payoff, Bridged)
        paths = whole.payoff.skewed(whole.simulator.paths(sums))
        assert paths.variances is not None
        shocks = np.ascontiguousarray(whole.simulator.price_shocks(differences))
        states, variances = _halve(paths.states, per_path(paths.variances, width), shocks)
        return Paths(states, paths.deflator, variances)


@kernel
def _halve(states: Floats, variances: Floats, shocks: Floats) -> tuple[Floats, Floats]:
    """The states and bridge variances on twice the steps. A bridge's middle is its ends' mean plus √v shock / 2."""
    steps, assets, width = variances.shape
    finer = np.empty((2 * steps + 1, assets, width))
    halves = np.empty((2 * steps, assets, width))
    finer[0] = states[0]
    for step in range(steps):
        before = states[step].reshape(-1)
        after = states[step + 1].reshape(-1)
        variance = variances[step].reshape(-1)
        shock = shocks[step].reshape(-1)
        middle = finer[2 * step + 1].reshape(-1)
        first = halves[2 * step].reshape(-1)
        for i in range(middle.size):
            half = 0.5 * variance[i]
            middle[i] = 0.5 * (before[i] + after[i] + math.sqrt(variance[i]) * shock[i])
            first[i] = half
        end = finer[2 * step + 2].reshape(-1)
        second = halves[2 * step + 1].reshape(-1)
        for i in range(end.size):
            half = 0.5 * variance[i]
            end[i] = after[i]
            second[i] = half
    return finer, halves
