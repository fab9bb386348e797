"""What a run should do next, read from its total: which term to sample, and whether to refine the steps or a bump."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from stratprice.engine.total import Total
from stratprice.kernels.compiler import Flags, Floats
from stratprice.problems.bumps import NARROWING
from stratprice.sampling.integrand import PRICE

MOST_NARROWINGS = 5
SOBOL_RATE = 0.8  # Samples grow as this power of the cut in variance: between Monte Carlo's and a smooth payoff's.

_CLEAR = 2.5  # Standard errors at which a measured bias is taken as real.
_BIAS_SHARE = 0.6  # Of the target. Beyond it, the samples that would make room for a bias cost more than a finer level.
_CROWDING = 0.8
_FINEST_BUMP_ERROR = 1e-3  # Of a Greek: not worth a restart, whatever its noise.
_SMALL_BIAS = 0.5  # Of the half-width, where the request's own steps leave the bias out of it.
_CONFIDENCE = 1.65  # Standard errors: one-sided, at 95%.


@dataclass(frozen=True)
class Needs:
    total: Total
    narrowings: list[int]
    spent: float
    """The greatest share of any budget that is gone."""

    @cached_property
    def targets(self) -> Floats:
        """The standard error that each row should end with: its goal's, or what the budget will reach."""
        total, at_the_end = self.total, self.total.rows.noise * self.spent**0.5
        wanted = total.goals / total.quantiles if total.stop.has_goal else 0.0
        return np.asarray(np.maximum(np.maximum(wanted, at_the_end), 1e-150))

    @property
    def _narrowest(self) -> Flags:
        narrowest = np.zeros(len(self.total.goals), bool)
        narrowest[self.total.greeks] = np.array(self.narrowings) >= MOST_NARROWINGS
        return narrowest

    @cached_property
    def hopeless(self) -> Flags:
        """The rows whose bias keeps them from their goals and can be cut no further."""
        total, rows = self.total, self.total.rows
        at_the_top = len(total.corrections) >= total.ladder.most_corrections and total.ladder.rungs.corrected
        steps = (rows.step_bias - _CLEAR * rows.step_noise) * at_the_top
        bumps = (rows.bump_error - _CLEAR * rows.bump_noise) * self._narrowest
        return np.maximum(np.maximum(steps, bumps), total.rounding) > 0.9 * total.goals / total.quantiles

    @cached_property
    def unmet(self) -> Flags:
        """The rows that more samples would bring nearer their goals."""
        total = self.total
        noisy = total.rows.noise > np.maximum(total.goals, total.widths / 4) / total.quantiles
        return np.where(self.hopeless, noisy, total.shortfalls > 1)

    @cached_property
    def _focus(self) -> Floats:
        """The Greeks come first, since the price's samples are far cheaper once they can rest."""
        total, focus = self.total, np.zeros(len(self.targets))
        if not total.stop.has_goal:
            return focus + 1.0
        focus[1:] = (self.unmet & total.live)[1:]
        focus[PRICE] = not focus.any()
        return focus

    def _excesses(self, focus: Floats) -> Floats:
        """(terms): each one's variance, in units of the squared targets."""
        return np.asarray(np.nan_to_num(self.total.term_variances / self.targets**2) @ focus / focus.sum())

    def neediest(self, operations: Floats) -> int:
        """The term whose next operation cuts the error most, given what each has cost.

        In the end that gives each term samples in proportion to its deviation over the root of its cost.
        """
        return int(np.argmax(self._excesses(self._focus) / operations))

    def growth(self, operations: Floats, price_only: bool = False) -> Floats:
        """(terms): the factor by which each one's samples must grow for the goal."""
        excesses = self._excesses(np.eye(len(self.targets))[PRICE] if price_only else self._focus)
        cuts = np.sqrt(excesses / operations) * np.sum(np.sqrt(excesses * operations))
        return np.asarray(np.clip(cuts, 1.0, 1e18) ** SOBOL_RATE)

    @property
    def finer_steps(self) -> bool:
        rows, live = self.total.rows, self.total.live
        # A level that was added for noise doubles the cost, so the bias must be clear, or too near the target to wait.
        large = rows.step_bias - rows.step_noise > _BIAS_SHARE * self.targets
        real = rows.step_bias > (_CLEAR + 0.5) * rows.step_noise
        large, real = large | (rows.step_bias > _CROWDING * self.targets), real | (rows.step_noise < self.targets / 2.5)
        return bool((large & real & (self.total.shortfalls > 1 if self.total.stop.has_goal else True))[live].any())

    def narrower_bumps(self, early: bool) -> list[int]:
        """Each Greek's narrowings. Early in a long run, a bump also shrinks when its error outweighs the noise."""
        total, rows = self.total, self.total.rows
        blocks_goal = (total.quantiles * rows.bump_error > _BIAS_SHARE * total.goals) & (total.shortfalls > 1)
        dominates = rows.bump_error > np.maximum(2 * rows.noise, _FINEST_BUMP_ERROR * np.abs(rows.values))
        wanted = (blocks_goal | (dominates & early)) & (rows.bump_error > _CLEAR * rows.bump_noise)
        wanted &= rows.bump_error > NARROWING * total.bump_rounding
        return list(np.minimum(np.array(self.narrowings) + wanted[total.greeks], MOST_NARROWINGS).tolist())

    @cached_property
    def small_bias(self) -> Flags:
        """Where the request gives the steps: the rows whose bias is shown to be small beside their error."""
        rows = self.total.rows
        return rows.step_bias + _CONFIDENCE * rows.step_noise <= _SMALL_BIAS * self.total.widths

    @property
    def bias_in_doubt(self) -> bool:
        """Neither shown to be small, nor known to be large."""
        rows = self.total.rows
        large = (rows.step_bias > 4 * rows.step_noise) & (rows.step_bias > _SMALL_BIAS * self.total.widths)
        return not (self.small_bias.all() or large.any())
