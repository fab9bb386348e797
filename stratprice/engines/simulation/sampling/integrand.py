"""What a method averages: the price, its square, and whatever else the request asks for."""

from collections.abc import Callable, Sequence

import numpy as np

from stratprice.engines.engine import Valuation
from stratprice.engines.simulation.problems.calculus import Evaluator
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.rows.greeks import Greeks
from stratprice.engines.simulation.rows.scenarios import Scenarios
from stratprice.engines.simulation.rows.statistics import Statistics
from stratprice.engines.simulation.sampling.drifts import across, distinct, shifted
from stratprice.engines.simulation.sampling.rare.branches import RareBranches, through
from stratprice.engines.simulation.smoothing.base import Smoothing
from stratprice.kernels.compiler import Flags, Floats
from stratprice.risk.layout import DERIVATIVES, PRICE, Layout, Row

SQUARE = 1
"""The place of the price's square, which gives plain Monte Carlo's variance."""

_SAME_DRIFT = 0.75  # Standard deviations, within which a second drift is not worth another evaluation of every row.


def _drifts_after(smoothing: Smoothing, drifts: Floats) -> Floats:
    """Where a smoothing integrates its line, a drift along that would only add noise."""
    if (line := smoothing.direction()) is None:
        return drifts
    along = np.atleast_2d(drifts)
    off_line = across(along, line)
    return distinct(off_line if smoothing.integrates_line else np.vstack([off_line, along]), _SAME_DRIFT)


def with_unshifted(drifts: Floats | None) -> Floats | None:
    """A scenario may pay far from where the price does. With the unshifted draws among them, weights are bounded."""
    if drifts is None:
        return None
    mixture = distinct(np.vstack([np.zeros(drifts.shape[-1]), drifts]), _SAME_DRIFT)
    return mixture if len(mixture) > 1 else None


def _price_and_square(values: Floats) -> Floats:
    rows = np.empty((SQUARE + 1, len(values)))
    rows[PRICE] = values
    np.square(values, out=rows[SQUARE])
    return rows


def sampled_layout(layout: Layout) -> Layout:
    """A valuation's rows, with the price's square and the error of each Greek's bump."""
    errors = [row._replace(kind="bump_error") for row in layout.rows[layout[DERIVATIVES]]]
    return layout.with_rows(errors, after=DERIVATIVES).with_rows([Row("square", "its square")], after="price")


class Integrand:
    """A function from draws (dimension, paths) to every row of its layout (rows, paths).

    Most methods need only `everything`, and `price` for their pilots.
    """

    def __init__(self, problem: Problem, valuation: Valuation, narrowings: Sequence[int]) -> None:
        self.problem = problem
        self.layout = sampled_layout(valuation.layout)
        self.row_count = len(self.layout)
        self.greeks = Greeks(problem, valuation.sensitivities, narrowings) if valuation.sensitivities else None
        self.statistics = Statistics.find(problem)
        self.scenarios = Scenarios(problem) if problem.trade.scenarios else None
        self.has_further_rows = bool(self.greeks or self.statistics or self.scenarios)
        self.greeks_rest = False
        """Their rows are then 0, and cost nothing."""

    def let_rest(self, rows: Flags | None) -> None:
        """These rows' scenarios are no longer evaluated. Their rows are then 0."""
        if self.scenarios is not None:
            self.scenarios.resting = (
                np.zeros(self.scenarios.count, bool) if rows is None else rows[self.layout["scenario"]]
            )

    def rest_like(self, other: "Integrand") -> None:
        self.greeks_rest = other.greeks_rest
        if self.scenarios is not None and other.scenarios is not None:
            self.scenarios.resting = other.scenarios.resting

    @property
    def is_certain(self) -> bool:
        """Where someone has a choice, even a constant payoff is only a bound, unless no price moves."""
        trade = self.problem.trade
        is_a_bound = trade.contract.has_choices and (trade.deviations > 0).any()
        parts = self.problem, self.greeks, self.scenarios
        return all(part is None or part.is_certain for part in parts) and not is_a_bound

    @property
    def greek_cost(self) -> float:
        return self.greeks.cost if self.greeks and not self.greeks_rest else 0.0

    @property
    def scenario_cost(self) -> float:
        return self.scenarios.cost if self.scenarios else 0.0

    @property
    def cost(self) -> float:
        """Operations for one sample of every row, with its draws."""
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

    def further_outputs(self, drifts: Floats | None, branches: RareBranches | None = None) -> Evaluator:
        """The rows after the square, given the price's drifts. Statistics are bounded, and need none."""
        differences = self.differences(drifts, branches)

        def evaluate(draws: Floats) -> Floats:
            statistics = {"statistic": self.statistics(draws)} if self.statistics else {}
            return self.layout.stacked(differences(draws) | statistics, draws.shape[1])[SQUARE + 1 :]

        return evaluate

    def differences(
        self, drifts: Floats | None, branches: RareBranches | None
    ) -> Callable[[Floats], dict[str, Floats]]:
        """The rows of the Greeks and the scenarios, by their kinds."""
        greeks = scenarios = None
        if self.greeks is not None and not self.greeks_rest:
            greeks = shifted(through(branches, self.greeks), self.greek_drifts(drifts))
        if self.scenarios is not None:
            scenarios = shifted(through(branches, self.scenarios), self.scenario_drifts(drifts))

        def evaluate(draws: Floats) -> dict[str, Floats]:
            blocks = Greeks.by_kind(greeks(draws)) if greeks else {}
            return blocks | ({"scenario": scenarios(draws)} if scenarios else {})

        return evaluate

    def in_one_pass(self, with_statistics: Callable[[Floats], tuple[Floats, Floats]]) -> Evaluator:
        """Every row, with no drift, from a function that gives the value and the statistics together."""
        differences = self.differences(None, None)

        def evaluate(draws: Floats) -> Floats:
            values, statistics = with_statistics(draws)
            own = {"price": values, "square": np.square(values), "statistic": statistics}
            return self.layout.stacked(own | differences(draws), draws.shape[1])

        return evaluate

    def with_further_rows(
        self, outputs: Evaluator, drifts: Floats | None, branches: RareBranches | None = None
    ) -> Evaluator:
        """Every row, from a function that gives the price and its square."""
        if not self.has_further_rows:
            return outputs
        further = self.further_outputs(drifts, branches)
        return lambda draws: np.vstack([outputs(draws), further(draws)])

    def price(self, drift: Floats | None) -> Evaluator:
        """The price's row alone, under a drift or rows of them."""
        return shifted(self.value(drift), drift)

    def everything(self, drift: Floats | None) -> Evaluator:
        """Every row, under a drift or rows of them."""
        if drift is None and self.statistics and self.statistics.follow_the_payoff:
            return self.in_one_pass(self.statistics.with_value)
        return self.with_further_rows(shifted(self.outputs(self.value(drift)), drift), drift)

    def value(self, drift: Floats | None) -> Evaluator:
        # A drift goes to where the payoff is large, and away from where its parity-controlled form is.
        return self.problem.parity_controlled_value if drift is None else self.problem.value
