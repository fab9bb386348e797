"""What a run needs next, read from its total. Terms plan their work from this alone."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from stratprice.engines.simulation.terms.total import Total
from stratprice.kernels.compiler import Flags, Floats
from stratprice.risk.layout import PRICE

SOBOL_RATE = 0.8  # Samples grow as this power of the cut in variance: between Monte Carlo's and a smooth payoff's.
CLEAR = 2.5  # Standard errors at which a measured bias is taken as real.
BIAS_SHARE = 0.6  # Of the target. Beyond it, the samples that would make room for a bias cost more than cutting it.
WELL_INSIDE = 0.25  # Of the goal: a run may then stop on an error that rests on a few rare payoffs.

_LEAST_TARGET = 1e-150  # Its square divides, and must not be 0.
_LARGEST_CUT = 1e18  # In variance. It keeps the growth finite where a target is next to 0.
_LARGEST_EXCESS = 1e300  # Stands for an infinite one, so that their sums stay finite.
_HOPELESS = 0.9  # Of the goal: a bias that leaves less than the rest to the noise.
_WORTH_CUTTING = 0.25  # Of a hopeless row's error: its noise is cut to so much, and no further.
_FROM_THE_PROBE = 0.25  # Of the sampled variance: the unseen then makes much of the error.


class Outlook:
    def __init__(
        self, total: Callable[[], Total], spent: float, operations: dict[str, float], on_greeks: float
    ) -> None:
        self._total = total
        self.spent = spent
        """The greatest share of any budget that is gone."""
        self.operations = operations
        """What each term has spent, by its name."""
        self.greek_operations = on_greeks

    @cached_property
    def total(self) -> Total:
        """Worked out only when it is asked for, since some work is due whatever it says."""
        return self._total()

    @property
    def has_goal(self) -> bool:
        return self.total.valuation.stop.has_goal

    @property
    def error_is_known(self) -> bool:
        gap = self.total.gap
        return self.total.sum.first.error_known and (gap is None or gap.is_known)

    @property
    def error_is_trusted(self) -> bool:
        """Whether the error is itself known well enough to stop on."""
        step = self.total.sum.first
        variance = step.run.variances[PRICE]
        from_probe = step.unseen**2 >= _FROM_THE_PROBE * variance
        is_rare = from_probe and (not variance or self.total.shortfalls[PRICE] <= WELL_INSIDE)
        return self.error_is_known and bool(step.run.trusted or (is_rare and not step.provisional))

    @cached_property
    def targets(self) -> Floats:
        """The standard error that each row should end with: its goal's, or what the budget will reach."""
        total = self.total
        at_the_end = total.figures.noise * self.spent**0.5
        wanted = total.goals / total.quantiles if self.has_goal else 0.0
        return np.asarray(np.maximum(np.maximum(wanted, at_the_end), _LEAST_TARGET))

    @cached_property
    def hopeless(self) -> Flags:
        """The rows whose bias keeps them from their goals and can be cut no further."""
        total = self.total
        biases = total.figures.biases.values()
        floors = [
            np.where(own.is_final, own.size - CLEAR * own.noise, 0.0) for own in biases if own.is_final is not None
        ]
        return np.asarray(np.max(floors, axis=0) > _HOPELESS * total.goals / total.quantiles)

    @cached_property
    def excused(self) -> Flags:
        """The hopeless rows whose greatest bias has a warning of its own."""
        if not self.hopeless.any():
            return self.hopeless
        biases = self.total.figures.biases.values()
        none = np.zeros(len(self.hopeless))
        excusing = np.max([none, *(bias.size for bias in biases if bias.excuses)], axis=0)
        others = np.max([none, *(bias.size for bias in biases if not bias.excuses)], axis=0)
        return np.asarray(self.hopeless & (excusing > others))

    @cached_property
    def unmet(self) -> Flags:
        """The rows that more samples would bring nearer their goals."""
        total = self.total
        if not self.hopeless.any():
            return np.asarray(total.shortfalls > 1)
        noisy = total.figures.noise > np.maximum(total.goals, _WORTH_CUTTING * total.widths) / total.quantiles
        return np.where(self.hopeless, noisy, total.shortfalls > 1)

    @cached_property
    def _focus(self) -> Flags:
        """The Greeks come first, since the price's samples are far cheaper once they can rest."""
        layout = self.total.sum.layout
        if not self.has_goal:
            return layout.has_goal
        others = self.unmet & self.total.is_live & ~layout.marks("price")
        return others if others.any() else layout.marks("price")

    def _excesses(self, focus: Flags) -> Floats:
        """(parts): each one's variance, in units of the squared targets."""
        total = self.total.sum
        emphases = np.array([part.emphasis for part in total.parts])
        ratios = emphases[:, None] * total.variances[:, focus] / self.targets[focus] ** 2
        return np.asarray(np.where(ratios > 0, np.minimum(ratios, _LARGEST_EXCESS), 0.0).sum(axis=1) / focus.sum())

    @cached_property
    def neediest(self) -> tuple[str, int]:
        """The term, and its part, whose next operation cuts the error most.

        In the end that gives each part samples in proportion to its deviation over the root of its cost.
        """
        if len(self.total.sum.owners) == 1:
            return self.total.sum.owners[0]
        operations = np.array([part.operations for part in self.total.sum.parts])
        return self.total.sum.owners[int(np.argmax(self._excesses(self._focus) / operations))]

    def growth(self, price_only: bool = False) -> Floats:
        """(parts): the factor by which each one's samples must grow for the goal.

        With variances v, in units of the squared target, and costs c so far, the cheapest way to a sum of 1 divides
        each variance by √(v / c) Σ √(v c).
        """
        total = self.total.sum
        operations = np.array([part.price_operations if price_only else part.operations for part in total.parts])
        excesses = self._excesses(total.layout.marks("price") if price_only else self._focus)
        cuts = np.sqrt(excesses / operations) * np.sum(np.sqrt(excesses * operations))
        return np.asarray(np.clip(cuts, 1.0, _LARGEST_CUT) ** SOBOL_RATE)
