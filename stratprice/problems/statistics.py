"""What a contract reports beside its price, such as a note's chance of a call: one more row for each."""

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.problems.conditional import Conditional
from stratprice.problems.problem import Problem


class Statistics:
    """A function from draws to those rows, averaged along the payoff's line where it has one."""

    def __init__(self, problem: Problem) -> None:
        conditional = None if problem.certain else Conditional.find(problem)
        self._evaluate = conditional.statistics if conditional else problem.on_draws(problem.payoff.statistics)
        self.cost = (conditional or problem).cost
        ranges = np.concatenate([statistic.ranges for statistic in problem.trade.contract.statistics])
        self.count = len(ranges)
        exact = problem.certain or (conditional is not None and conditional.closed_form and problem.dimension == 1)
        self.ranges = ranges * (not exact)
        """How far each row may be from its mean on a path that was not drawn. Lines too may miss a rare call."""

    @staticmethod
    def find(problem: Problem) -> "Statistics | None":
        return Statistics(problem) if problem.trade.contract.statistics else None

    def __call__(self, draws: Floats) -> Floats:
        return self._evaluate(draws)
