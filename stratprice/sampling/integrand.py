"""What a method averages: the price, its square (for plain Monte Carlo's variance), and the Greeks."""

from collections.abc import Sequence

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.kernels.linear import combine
from stratprice.problems.bumps import GreekName
from stratprice.problems.conditional import Conditional
from stratprice.problems.greeks import Greeks
from stratprice.problems.problem import Evaluator, Problem
from stratprice.problems.scenarios import Scenarios
from stratprice.problems.smoothing import Smoothing, Unsmoothed
from stratprice.problems.statistics import Statistics
from stratprice.sampling.rare_branches import RareBranches, through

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


def _drifts_after(smoothing: Smoothing, drifts: Floats) -> Floats:
    """Where a smoothing integrates its line, a drift along that would only add noise."""
    if isinstance(smoothing, Unsmoothed):
        return drifts
    along, line = np.atleast_2d(drifts), smoothing.direction()
    across = along - np.outer(along @ line, line)
    return distinct(across if isinstance(smoothing, Conditional) else np.vstack([across, along]), _SAME_DRIFT)


def with_unshifted(drifts: Floats | None) -> Floats | None:
    """A scenario may pay far from where the price does. With the unshifted draws among them, weights are bounded."""
    if drifts is None:
        return None
    mixture = distinct(np.vstack([np.zeros(drifts.shape[-1]), drifts]), _SAME_DRIFT)
    return mixture if len(mixture) > 1 else None


def _price_and_square(values: Floats) -> Floats:
    rows = np.empty((FIRST_GREEK, len(values)))
    rows[PRICE] = values
    np.square(values, out=rows[SQUARE])
    return rows


class Integrand:
    """Its rows are the price, its square, each Greek, the error of each Greek's bump, scenarios and statistics."""

    def __init__(self, problem: Problem, greeks: list[GreekName], narrowings: Sequence[int] = ()) -> None:
        self.problem = problem
        self.greeks = Greeks(problem, greeks, narrowings) if greeks else None
        count = len(self.greeks.names) if self.greeks else 0
        self.statistics = Statistics.find(problem)
        self.scenarios = Scenarios(problem) if problem.trade.scenarios else None
        self.greek_rows = slice(FIRST_GREEK, FIRST_GREEK + count)
        self.bump_rows = slice(FIRST_GREEK + count, FIRST_GREEK + 2 * count)
        self.scenario_rows = slice(self.bump_rows.stop, self.bump_rows.stop + len(problem.trade.scenarios))
        self.rows = self.scenario_rows.stop + (self.statistics.count if self.statistics else 0)
        self.statistic_rows = slice(self.scenario_rows.stop, self.rows)
        self.greeks_rest = False
        """Their rows are then 0, and cost nothing."""

    @property
    def certain(self) -> bool:
        parts = self.problem, self.greeks, self.scenarios
        return all(part is None or part.certain for part in parts) and not self.problem.payoff.is_only_a_bound

    @property
    def greek_cost(self) -> float:
        return self.greeks.cost if self.greeks and not self.greeks_rest else 0.0

    @property
    def scenario_cost(self) -> float:
        return self.scenarios.cost if self.scenarios else 0.0

    @property
    def cost(self) -> float:
        statistics = self.statistics.cost if self.statistics else 0.0
        return self.problem.dimension + self.problem.cost + self.greek_cost + self.scenario_cost + statistics

    def outputs(self, value: Evaluator) -> Evaluator:
        """The rows of the price and its square."""
        return lambda draws: _price_and_square(value(draws))

    def greek_drifts(self, drifts: Floats | None) -> Floats | None:
        return drifts if drifts is None or self.greeks is None else _drifts_after(self.greeks.smoothing, drifts)

    def scenario_drifts(self, drifts: Floats | None) -> Floats | None:
        if drifts is None or self.scenarios is None:
            return None
        return with_unshifted(_drifts_after(self.scenarios.smoothing, drifts))

    def _greek_outputs(self, drifts: Floats | None, branches: RareBranches | None) -> Evaluator:
        if self.greeks is None or self.greeks_rest:
            return lambda draws: np.zeros((self.bump_rows.stop - FIRST_GREEK, draws.shape[1]))
        return shifted(through(branches, self.greeks), self.greek_drifts(drifts))

    def _differences(self, drifts: Floats | None, branches: RareBranches | None = None) -> list[Evaluator]:
        scenarios = [shifted(through(branches, self.scenarios), self.scenario_drifts(drifts))] if self.scenarios else []
        return [self._greek_outputs(drifts, branches), *scenarios]

    def further_outputs(self, drifts: Floats | None, branches: RareBranches | None = None) -> Evaluator:
        """The other rows, given the price's drifts. Statistics are bounded, and need none."""
        parts = self._differences(drifts, branches) + ([self.statistics] if self.statistics else [])
        return parts[0] if len(parts) == 1 else lambda draws: np.vstack([part(draws) for part in parts])

    def along_line(self, conditional: Conditional) -> Evaluator:
        """Every row, with no drift. The price and the statistics come from one pass along the line."""
        differences = self._differences(None)

        def evaluate(draws: Floats) -> Floats:
            values, statistics = conditional.with_statistics(draws)
            return np.vstack([_price_and_square(values), *(part(draws) for part in differences), statistics])

        return evaluate

    def with_further_rows(
        self, outputs: Evaluator, drifts: Floats | None, branches: RareBranches | None = None
    ) -> Evaluator:
        further = self.further_outputs(drifts, branches)
        return outputs if self.rows == FIRST_GREEK else lambda draws: np.vstack([outputs(draws), further(draws)])

    def price(self, drift: Floats | None) -> Evaluator:
        return shifted(self.value(drift), drift)

    def everything(self, drift: Floats | None) -> Evaluator:
        return self.with_further_rows(shifted(self.outputs(self.value(drift)), drift), drift)

    def value(self, drift: Floats | None) -> Evaluator:
        # A drift goes to where the payoff is large, and away from where its parity-controlled form is.
        return self.problem.parity_controlled_value if drift is None else self.problem.value
