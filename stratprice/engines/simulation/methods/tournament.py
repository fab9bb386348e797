"""For a long run, `simulation` tries other recipes on a pilot and keeps the least variance x cost.

Cost is a count of operations and never the clock, so a seed still fixes the price.
"""

import math

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.contracts.payoffs.offers import Struck
from stratprice.engines.simulation.methods.recipe_choice import (
    piloted,
    relative_cost,
    rotated,
    smoothest_recipe,
    towards_rare_parts,
)
from stratprice.engines.simulation.methods.recipes import Prepared, Recipe
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.growth import SobolSets, power_of_two
from stratprice.engines.simulation.sampling.modes import defensive_mixture
from stratprice.engines.simulation.sampling.sample_average import min_variance_drift
from stratprice.engines.simulation.sampling.tails import Probe
from stratprice.engines.simulation.smoothing.base import Unsmoothed

_SCRAMBLES = 16  # Of each trial: enough to tell its variance to about a third.
# A trial's points in each scramble: one for so many of the run's samples, so that it takes under 1% of them.
_SAMPLES_PER_POINT = 2000
_FEWEST_POINTS = 1 << 7
_MOST_POINTS = 1 << 11
_POINTS_PER_GRADIENT = 4  # A rival's rotation takes one gradient for so many of those.
_TRIGGER_SHARES = (0.6, 1.0)  # Of the rival lines: about half-way to the triggers' direction, and all the way.
_DRIFT_SIZE = 24  # The bridge's coordinates that a rival's drift may use. A pilot this small could not learn more.
_DEAR = 1.5  # Times the cost of an unsmoothed sample. A smoothing that costs less is not worth a challenge.
_ANY_WIN = 1.0  # Of the holder's score, which a rival must beat: for one that is at least as smooth.
_CLEAR_WIN = 0.8  # A pilot's variances are rough.
_ROUGHER_WIN = 0.4  # Giving up smoothness also gives up a faster rate of convergence, which a small pilot cannot show.


class Tournament:
    def __init__(
        self, context: Context, problem: Problem, holder: Recipe, probe: Probe, expected_samples: float
    ) -> None:
        self._context = context
        self._problem = problem
        self._probe = probe
        self._size = power_of_two(np.clip(expected_samples / _SAMPLES_PER_POINT, _FEWEST_POINTS, _MOST_POINTS))
        self._samples = _SCRAMBLES * self._size
        self.best = holder
        self._price = 0.0
        self.needs_drifts = holder.drifts is not None
        """The best's drifts reach a rare payoff or a rare part, and do not merely tune a common one."""
        self.variance, self.score = self._try(holder)
        """The best's variance per sample, and that times its cost."""

    def _try(self, recipe: Recipe) -> tuple[float, float]:
        """Its variance per sample, and that times its cost. Both are infinite if it cannot be judged."""
        prepared = Prepared(self._context, self._problem, recipe)
        samples = self._samples
        if not self._context.budget.grant(samples, samples, prepared.cost):
            return math.inf, math.inf
        key = self._context.streams.key("tournament")
        sets = SobolSets(scrambles=_SCRAMBLES, is_weighted=True)
        means = sets.next_block(self._context, key, self._problem, prepared.weighted(prepared.value), self._size).means
        self._price = self._price or float(means.mean())
        # A recipe must not win by missing a rare part, which would then hold up the run.
        unseen = prepared.outliers(self._probe, self._price).unseen(samples * recipe.drift_count)
        variance = float(means.var(ddof=1)) * self._size + unseen**2 * samples
        # Nothing at all means that the payoff was missed.
        return (variance, variance * prepared.cost) if means.any() and variance >= 0 else (math.inf, math.inf)

    def _challenge(self, recipe: Recipe, margin: float = _CLEAR_WIN) -> None:
        recipe = rotated(self._context, self._problem, recipe, self._size // _POINTS_PER_GRADIENT)
        variance, score = self._try(recipe)
        if score < margin * self.score:
            self.best = recipe
            self.variance = variance
            self.score = score

    def play(self) -> Recipe:
        """The best recipe. Each rival meets the best of those before it."""
        holder = self.best
        self._challenge(holder, _ANY_WIN if holder.rotation == "gradient" else _CLEAR_WIN)
        if holder.branches and holder.smoothing != Unsmoothed.name:  # Its cuts lie on one line, and branches do not.
            self._challenge(Recipe(drifts=holder.drifts, branches=True, centre=holder.centre))
        if holder.drifts is not None or holder.branches:  # A rival without them may seem better for missing the payoff.
            return self.best
        self._try_other_lines(holder)
        if self.best.controls is not None:
            self._challenge(self.best.but(controls=None))
        self._try_a_cut_at_the_kink(holder)
        self._try_no_smoothing(holder)
        self._try_a_drift()
        self._try_rare_parts()
        return self.best

    def _try_other_lines(self, holder: Recipe) -> None:
        if not traits.has_triggers(self._problem.payoff) or holder.smoothing == Unsmoothed.name:
            return
        for share in _TRIGGER_SHARES:
            rival = smoothest_recipe(self._problem, share)
            if rival.smoothing == holder.smoothing:
                self._challenge(piloted(self._context, self._problem, rival))

    def _try_a_cut_at_the_kink(self, holder: Recipe) -> None:
        payoff = self._problem.payoff
        if holder.samples_its_line and isinstance(payoff, Struck) and not traits.jumps_at_strike(payoff):
            rival = smoothest_recipe(self._problem, at_kink=True)
            if not rival.is_preintegrated:  # The first recipe would have kept one that repaid its cost.
                self._challenge(rival, _ANY_WIN)

    def _try_no_smoothing(self, holder: Recipe) -> None:
        is_dear = relative_cost(self._context, self._problem, holder) > _DEAR
        if is_dear and not (holder.is_preintegrated and self._problem.payoff.jumps):
            self._challenge(Recipe(), _ROUGHER_WIN)

    def _try_a_drift(self) -> None:
        if traits.uses_parity(self._problem.payoff) or self.best.drifts is not None:
            return
        bare = self.best.but(controls=None)
        value = Prepared(self._context, self._problem, bare).value
        drift = min_variance_drift(self._context, self._problem, value, self._samples, _DRIFT_SIZE)
        self._challenge(bare.but(drifts=defensive_mixture(self._problem, drift[None])))

    def _try_rare_parts(self) -> None:
        tuned = self.best
        prepared = Prepared(self._context, self._problem, tuned)
        rival = towards_rare_parts(self._context, prepared, self._probe, self._price, self._samples)
        if rival is not None:
            self._challenge(rival, _ROUGHER_WIN)
            self.needs_drifts = self.best is not tuned
