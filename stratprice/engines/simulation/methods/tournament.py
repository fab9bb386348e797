"""For a long run, `simulation` tries other recipes on a pilot and keeps the least variance x cost.

Cost is a count of operations and never the clock, so a seed still fixes the price.
"""

import math

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.contracts.payoffs.offers import Struck
from stratprice.engines.simulation.methods.recipes import (
    Prepared,
    Recipe,
    probed,
    relative_cost,
    rotated,
    set_means,
    smoothest_recipe,
    towards_rare_parts,
)
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.modes import defensive_mixture
from stratprice.engines.simulation.sampling.tails import Probe
from stratprice.engines.simulation.sampling.tilts import min_variance_drift

_SCRAMBLES = 16
_DEAR = 1.5  # Times the cost of an unsmoothed sample.
_CLEAR_WIN = 0.8  # A pilot's variances are rough.
_ROUGHER_WIN = 0.4  # Giving up smoothness also gives up a faster rate of convergence, which a small pilot cannot show.


class Tournament:
    def __init__(
        self, context: Context, problem: Problem, holder: Recipe, probe: Probe, expected_samples: float
    ) -> None:
        self._context, self._problem, self._probe = context, problem, probe
        self._size = 1 << int(np.clip(math.log2(expected_samples / 2000), 7, 11))
        self._points = self._size // 4
        self.best, self._price = holder, 0.0
        self.needs_drifts = holder.drifts is not None
        """The best's drifts reach a rare payoff or a rare part, and do not merely tune a common one."""
        self.variance, self.score = self._try(holder)
        """The best's variance per sample, and that times its cost."""

    def _try(self, recipe: Recipe) -> tuple[float, float]:
        prepared, samples = Prepared(self._context, self._problem, recipe), _SCRAMBLES * self._size
        if not self._context.budget.grant(samples, samples, prepared.cost):
            return math.inf, math.inf
        key = self._context.streams.key("tournament")
        means = set_means(prepared.weighted_sums(self._context, key, prepared.value, _SCRAMBLES, self._size))
        self._price = self._price or float(means.mean())
        # A recipe must not win by missing a rare part, which would then hold up the run.
        unseen = prepared.outliers(self._probe, self._price).unseen(samples * recipe.drift_count)
        variance = float(means.var(ddof=1)) * self._size + unseen**2 * samples
        # Nothing at all means that the payoff was missed.
        return (variance, variance * prepared.cost) if means.any() and variance >= 0 else (math.inf, math.inf)

    def _challenge(self, recipe: Recipe, margin: float = _CLEAR_WIN) -> None:
        recipe = rotated(self._context, self._problem, recipe, self._points)
        variance, score = self._try(recipe)
        if score < margin * self.score:
            self.best, self.variance, self.score = recipe, variance, score

    def play(self) -> Recipe:
        context, problem, holder = self._context, self._problem, self.best
        self._challenge(holder, 1.0 if holder.rotation == "gradient" else _CLEAR_WIN)
        if holder.branches and holder.smoothing != "none":  # Its cuts lie along one line, and the branches do not.
            self._challenge(Recipe(drifts=holder.drifts, branches=True, centre=holder.centre))
        if holder.drifts is not None or holder.branches:  # A rival without them may seem better for missing the payoff.
            return self.best
        if traits.has_triggers(problem.payoff) and holder.smoothing != "none":
            for share in (0.6, 1.0):
                rival = smoothest_recipe(problem, share)
                if rival.smoothing == holder.smoothing:
                    self._challenge(probed(context, problem, rival))
        if self.best.controls is not None:
            self._challenge(self.best.but(controls=None))
        if (
            holder.smoothing in ("split", "none")
            and isinstance(problem.payoff, Struck)
            and not traits.jumps_at_strike(problem.payoff)
        ):
            rival = smoothest_recipe(problem, at_kink=True)
            if rival.smoothing != "conditional":  # The first recipe would have kept one that repaid its cost.
                self._challenge(rival, 1.0)
        dear = relative_cost(context, problem, holder) > _DEAR
        if dear and (holder.smoothing != "conditional" or not problem.payoff.jumps):
            self._challenge(Recipe(), _ROUGHER_WIN)
        if not traits.uses_parity(problem.payoff) and self.best.drifts is None:
            bare = self.best.but(controls=None)
            drift = min_variance_drift(context, problem, Prepared(context, problem, bare).value, 16 * self._size, 24)
            self._challenge(bare.but(drifts=defensive_mixture(problem, drift[None])))
        prepared = Prepared(context, problem, self.best)
        rare_parts = towards_rare_parts(context, prepared, self._probe, self._price, _SCRAMBLES * self._size)
        if rare_parts is not None:
            tuned = self.best
            self._challenge(rare_parts, _ROUGHER_WIN)
            self.needs_drifts = self.best is not tuned
        return self.best
