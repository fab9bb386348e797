"""What a contract reports beside its price, such as a note's chance of a call: one more row for each."""

import numpy as np

from stratprice.contracts.payoffs import traits
from stratprice.contracts.payoffs.offers import Reporting
from stratprice.dynamics.paths import Paths
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.smoothing.base import Aim
from stratprice.engines.simulation.smoothing.preintegration import Preintegration
from stratprice.kernels.compiler import Floats


class Statistics:
    """A function from draws to those rows, averaged along the payoff's line where it has one."""

    def __init__(self, problem: Problem) -> None:
        assert isinstance(problem.payoff, Reporting)
        along_line = None if problem.is_certain else Preintegration.find(problem, Aim())
        self._problem = problem
        self._payoff = problem.payoff
        self._along_line = along_line
        self.cost = (along_line or problem).cost
        ranges = np.concatenate([statistic.ranges for statistic in problem.trade.contract.statistics])
        exact = problem.is_certain or (along_line is not None and along_line.is_closed_form and problem.dimension == 1)
        self.ranges = ranges * (not exact)
        """How far each row may be from its mean on a path that was not drawn. Lines too may miss a rare call."""

    @staticmethod
    def find(problem: Problem) -> "Statistics | None":
        return Statistics(problem) if problem.trade.contract.statistics else None

    def __call__(self, draws: Floats, paths: Paths | None = None) -> Floats:
        """`paths` are those of the draws, where they are known already."""
        if self._along_line is not None:
            return self._along_line.statistics(draws)
        return self._payoff.statistics(paths or self._problem.paths(draws), self._problem.extra_draws(draws))

    @property
    def follow_the_payoff(self) -> bool:
        """Whether they are read from the unsmoothed payoff's own paths, so that `with_value` may be called."""
        return self._along_line is None and not traits.uses_parity(self._payoff)

    def with_value(self, draws: Floats) -> tuple[Floats, Floats]:
        """The unsmoothed value and the rows, from one pass."""
        return self._payoff.with_statistics(self._problem.paths(draws), self._problem.extra_draws(draws))
