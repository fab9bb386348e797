"""What a method averages: the price, its square (for plain Monte Carlo's variance), and the Greeks."""

from collections.abc import Sequence

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.kernels.linear import combine
from stratprice.problems.bumps import GreekName
from stratprice.problems.conditional import Conditional
from stratprice.problems.greeks import Greeks
from stratprice.problems.problem import Evaluator, Problem
from stratprice.problems.smoothing import Unsmoothed
from stratprice.problems.statistics import Statistics

PRICE, SQUARE, FIRST_GREEK = 0, 1, 2

_SAME_DRIFT = 0.75  # Standard deviations.


def distinct(drifts: Floats, apart: float = 1.5) -> Floats:
    """Those that are not within so many standard deviations of an earlier one."""
    kept: list[Floats] = []
    for drift in drifts:
        if all(np.linalg.norm(drift - other) > apart for other in kept):
            kept.append(drift)
    return np.array(kept)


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
    """Its rows are the price, its square, each Greek, the error of each Greek's bump, and any statistics."""

    def __init__(self, problem: Problem, greeks: list[GreekName], narrowings: Sequence[int] = ()) -> None:
        self.problem = problem
        self.greeks = Greeks(problem, greeks, narrowings) if greeks else None
        count = len(self.greeks.names) if self.greeks else 0
        self.statistics = Statistics.find(problem)
        self.rows = FIRST_GREEK + 2 * count + (self.statistics.count if self.statistics else 0)
        self.greek_rows = slice(FIRST_GREEK, FIRST_GREEK + count)
        self.bump_rows = slice(FIRST_GREEK + count, FIRST_GREEK + 2 * count)
        self.statistic_rows = slice(self.bump_rows.stop, self.rows)
        self.greeks_rest = False
        """Their rows are then 0, and cost nothing."""

    @property
    def certain(self) -> bool:
        return self.problem.certain and (self.greeks is None or self.greeks.certain)

    @property
    def greek_cost(self) -> float:
        return self.greeks.cost if self.greeks and not self.greeks_rest else 0.0

    @property
    def cost(self) -> float:
        statistics = self.statistics.cost if self.statistics else 0.0
        return self.problem.dimension + self.problem.cost + self.greek_cost + statistics

    def outputs(self, value: Evaluator) -> Evaluator:
        """The rows of the price and its square."""

        def evaluate(draws: Floats) -> Floats:
            rows = np.empty((FIRST_GREEK, draws.shape[1]))
            rows[PRICE] = value(draws)
            np.square(rows[PRICE], out=rows[SQUARE])
            return rows

        return evaluate

    def greek_drifts(self, drifts: Floats | None) -> Floats | None:
        """A Greek is smoothed along a line. Where that integrates the line, a drift along it would only add noise."""
        if drifts is None or self.greeks is None or isinstance(smoothing := self.greeks.smoothing, Unsmoothed):
            return drifts
        along, line = np.atleast_2d(drifts), smoothing.direction()
        across = along - np.outer(along @ line, line)
        return distinct(across if isinstance(smoothing, Conditional) else np.vstack([across, along]), _SAME_DRIFT)

    def _greek_outputs(self, drifts: Floats | None) -> Evaluator:
        if self.greeks is None or self.greeks_rest:
            return lambda draws: np.zeros((self.bump_rows.stop - FIRST_GREEK, draws.shape[1]))
        return shifted(self.greeks, self.greek_drifts(drifts))

    def further_outputs(self, drifts: Floats | None) -> Evaluator:
        """The other rows, given the price's drifts. Statistics are bounded, and need none."""
        greeks, statistics = self._greek_outputs(drifts), self.statistics
        return greeks if statistics is None else lambda draws: np.vstack([greeks(draws), statistics(draws)])

    def with_further_rows(self, outputs: Evaluator, drifts: Floats | None) -> Evaluator:
        further = self.further_outputs(drifts)
        return outputs if self.rows == FIRST_GREEK else lambda draws: np.vstack([outputs(draws), further(draws)])

    def price(self, drift: Floats | None) -> Evaluator:
        return shifted(self.value(drift), drift)

    def everything(self, drift: Floats | None) -> Evaluator:
        return self.with_further_rows(shifted(self.outputs(self.value(drift)), drift), drift)

    def value(self, drift: Floats | None) -> Evaluator:
        # A drift goes to where the payoff is large, and away from where its parity-controlled form is.
        return self.problem.parity_controlled_value if drift is None else self.problem.value
