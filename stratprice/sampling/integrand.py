"""What a method averages: the price, its square (for plain Monte Carlo's variance), and the Greeks."""

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.kernels.linear import combine
from stratprice.problems.greeks import GreekName, Greeks
from stratprice.problems.problem import Evaluator, Problem

PRICE, SQUARE, FIRST_GREEK = 0, 1, 2


def shifted(evaluate: Evaluator, drifts: Floats | None) -> Evaluator:
    """Importance sampling: draw around a drift and weight by the likelihood ratio.

    With several drifts (rows), each draw is evaluated around each, weighted as a draw from their even mixture. A payoff
    that has several separate ways to pay needs that: around one drift, the others would go unseen.
    """
    if drifts is None:
        return evaluate
    centres = np.atleast_2d(drifts)
    overlaps = centres @ centres.T - np.sum(centres**2, axis=1) / 2

    def evaluate_shifted(draws: Floats) -> Floats:
        along = np.array([combine(centre, draws) for centre in centres])
        total = 0.0 * along[0]
        for centre, overlap in zip(centres, overlaps, strict=True):
            weights = 1 / np.exp(along + overlap[:, None]).sum(axis=0)
            total = total + evaluate(draws + centre[:, None]) * weights
        return np.asarray(total)

    return evaluate_shifted


class Integrand:
    def __init__(self, problem: Problem, greeks: list[GreekName]) -> None:
        self.problem = problem
        self.greeks = Greeks(problem, greeks) if greeks else None
        self.rows = FIRST_GREEK + (len(self.greeks.names) if self.greeks else 0)
        self.greek_cost = self.greeks.cost if self.greeks else 0.0
        self.cost = problem.dimension + problem.cost + self.greek_cost

    def outputs(self, value: Evaluator) -> Evaluator:
        def evaluate(draws: Floats) -> Floats:
            rows = np.empty((self.rows, draws.shape[1]))
            rows[PRICE] = value(draws)
            np.square(rows[PRICE], out=rows[SQUARE])
            if self.greeks is not None:
                rows[FIRST_GREEK:] = self.greeks(draws)
            return rows

        return evaluate

    def price(self, drift: Floats | None) -> Evaluator:
        return shifted(self._value(drift), drift)

    def everything(self, drift: Floats | None) -> Evaluator:
        return shifted(self.outputs(self._value(drift)), drift)

    def _value(self, drift: Floats | None) -> Evaluator:
        # A drift goes to where the payoff is large, and away from where its tamed form is.
        return self.problem.tamed_value if drift is None else self.problem.value
