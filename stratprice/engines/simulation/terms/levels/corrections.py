"""A correction: what twice the steps add to each row, from the same draws on both timelines.

Whatever the request's method, it is smoothed and sampled with Sobol points on a Brownian bridge.
"""

from collections.abc import Callable, Sequence
from functools import cached_property, partial

import numpy as np

from stratprice.dynamics.paths import Paths
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.rows.greeks import Greeks
from stratprice.engines.simulation.rows.scenarios import shifted_problems
from stratprice.engines.simulation.rows.statistics import Statistics
from stratprice.engines.simulation.sampling.drifts import distinct, drift_count, shifted
from stratprice.engines.simulation.sampling.estimates import Estimate
from stratprice.engines.simulation.sampling.growth import SobolSets
from stratprice.engines.simulation.sampling.rare.branches import RareBranches, through
from stratprice.engines.simulation.sampling.state import Array, State
from stratprice.engines.simulation.sampling.tails import MOST_REPAIRS, PATIENCE, Probe
from stratprice.engines.simulation.smoothing.base import Smoothing
from stratprice.engines.simulation.smoothing.choice import smoothed
from stratprice.engines.simulation.terms.levels.coupling import Coupling
from stratprice.engines.simulation.terms.term import Bench
from stratprice.kernels.compiler import Floats
from stratprice.risk.layout import PRICE

DRAW_COST = 1.6  # Operations for each draw: its Sobol point, the bridge, and merging it for the coarse steps.


class CorrectionState(State):
    anchors: Array | None = None
    """Where the payoff lies, if it is rare."""
    drifts: Array | None = None
    branches: bool = False
    """Whether the payoff's rare branches are sampled."""
    sets: SobolSets = SobolSets()
    estimate: Estimate | None = None
    unseen: float = 0.0
    unseen_by_scenarios: Array | None = None
    repairs: int = 0

    @staticmethod
    def around(anchors: Floats | None, branches: bool) -> "CorrectionState":
        drifts = None if anchors is None else distinct(np.vstack([0 * anchors[0], anchors]))
        return CorrectionState(anchors=anchors, drifts=drifts, branches=branches)

    @property
    def drift_count(self) -> int:
        return drift_count(self.drifts)

    def emptied(self) -> "CorrectionState":
        return CorrectionState(anchors=self.anchors, drifts=self.drifts, branches=self.branches, repairs=self.repairs)


class Difference:
    """The smoothed value on the fine steps, less that on the coarse."""

    def __init__(self, fine: Problem, whole: Problem) -> None:
        self.coupling = Coupling(fine, whole)
        self.fine = smoothed(fine)
        self.coarse = smoothed(self.coupling.coarse)
        self.cost = self.cost_of([self.fine, self.coarse])

    def cost_of(self, sides: Sequence[Smoothing | Greeks | Statistics]) -> float:
        """Operations for one sample of these rows, of which the first are on the fine steps."""
        return sum(count * side.cost for count, side in zip((self.coupling.orders, 1), sides, strict=False))

    def coupled(self, draws: Floats) -> tuple[Paths | None, Floats]:
        """The fine paths, if anything reads them, and the coarse draws."""
        problem = self.fine.problem
        has_hidden_factor = problem.model.stepping.factors > problem.model.market.asset_count
        paths = problem.paths(draws) if self.fine.reads_paths or has_hidden_factor else None
        return paths, self.coupling.coarse_draws(draws, paths)

    def on_fine(self, rows: Callable[[Floats, Paths | None], Floats], draws: Floats, paths: Paths | None) -> Floats:
        """The mean of these rows of the fine problem, over the orders in which it takes the draws."""
        found = rows(draws, paths)
        return found if self.coupling.orders == 1 else (found + rows(self.coupling.swapped(draws), None)) / 2

    def __call__(self, draws: Floats) -> Floats:
        draws = draws[: self.fine.problem.dimension]  # A barrier that a scenario hits needs no draws.
        paths, coarse_draws = self.coupled(draws)
        return self.on_fine(self.fine, draws, paths) - self.coarse(coarse_draws)


class Correction:
    def __init__(self, bench: Bench, fine: Problem, whole: Problem) -> None:
        self._bench = bench
        self._context = bench.context
        self._layout = bench.integrand.layout
        self._fine = fine
        self._price = Difference(fine, whole)
        self._sides = self._price.fine.problem, self._price.coarse.problem
        self._statistics = [found for side in self._sides if (found := Statistics.find(side))]
        wholes = shifted_problems(whole)
        self._scenarios = {number: Difference(own, wholes[number]) for number, own in shifted_problems(fine).items()}
        self._probe: Probe | None = None

    @cached_property
    def _greeks(self) -> list[Greeks]:
        return [Greeks(side, self._bench.valuation.sensitivities, self._bench.narrowings) for side in self._sides]

    @property
    def _live_scenarios(self) -> dict[int, Difference]:
        scenarios = self._bench.integrand.scenarios
        return {number: own for number, own in self._scenarios.items() if scenarios and not scenarios.resting[number]}

    def cost(self, state: CorrectionState, with_greeks: bool) -> float:
        """Operations for one sample."""
        values = self._price.cost_of(self._greeks) if with_greeks else self._price.cost
        values += self._price.cost_of(self._statistics)
        values += sum(own.cost for own in self._live_scenarios.values())
        if (branches := self._branches(state)) is not None:
            values = 2 * (values + branches.cost)
        return DRAW_COST * self._fine.dimension + state.drift_count * values

    def _rows(self, side: int, with_greeks: bool, draws: Floats, paths: Paths | None) -> Floats:
        """The price, any Greeks and any statistics: on the fine steps if `side` is 0, and else on the coarse."""
        smoothing = self._price.coarse if side else self._price.fine
        if paths is None and smoothing.reads_paths:
            paths = self._sides[side].paths(draws)
        rows = self._greeks[side].with_value(draws, paths) if with_greeks else (smoothing(draws, paths),)
        return np.vstack([*rows, *(own(draws, paths) for own in self._statistics[side : side + 1])])

    def _differences(self, draws: Floats, with_greeks: bool) -> Floats:
        """(rows, paths): every row on the fine steps, less the same on the coarse."""
        paths, coarse_draws = self._price.coupled(draws)
        rows = self._price.on_fine(partial(self._rows, 0, with_greeks), draws, paths)
        rows = rows - self._rows(1, with_greeks, coarse_draws, None)
        greeks = 2 * len(self._greeks[0].sensitivities) if with_greeks else 0
        blocks = {"price": rows[0]} | (Greeks.by_kind(rows[1 : 1 + greeks]) if with_greeks else {})
        if self._fine.trade.scenarios:
            blocks["scenario"] = self._scenario_differences(draws, blocks["price"])
        if self._statistics:
            blocks["statistic"] = rows[1 + greeks :]
        return self._layout.stacked(blocks, draws.shape[1])

    def _scenario_differences(self, draws: Floats, of_price: Floats | None = None) -> Floats:
        of_price = self._price(draws) if of_price is None else of_price
        rows = np.zeros((len(self._fine.trade.scenarios), draws.shape[1]))
        for number, own in self._live_scenarios.items():
            rows[number] = own(draws) - of_price
        return rows

    def _branches(self, state: CorrectionState) -> RareBranches | None:
        return RareBranches.of(self._context, self._fine) if state.branches else None

    def _probed(self, state: CorrectionState) -> tuple[Probe, Floats]:
        self._probe = self._probe or Probe(self._context, self._fine, state.anchors)
        return self._probe, self._probe.values(through(self._branches(state), self._price))

    def repaired(self, state: CorrectionState) -> CorrectionState:
        """The state started again with more drifts, if its error is mostly from a part that it seldom sees."""
        if state.estimate is None or state.repairs == MOST_REPAIRS:
            return state
        probe, values = self._probed(state)
        samples = PATIENCE * state.estimate.samples * state.drift_count
        ratios = probe.ratios(state.drifts)
        outliers = probe.outliers(values, ratios, state.estimate.means[PRICE])
        if outliers.unseen(samples) ** 2 <= state.estimate.variances[PRICE]:
            return state
        if probe.branches is not None and not state.branches:
            return state.emptied().but(branches=True)
        drifts = probe.more_drifts(outliers.excesses(samples) * ratios, state.drifts)
        return state if drifts is None else state.emptied().but(drifts=drifts, repairs=state.repairs + 1)

    def on_one_path(self, with_greeks: bool) -> CorrectionState:
        means = self._differences(self._fine.typical_draws[:, None].copy(), with_greeks)[:, 0]
        return CorrectionState(estimate=Estimate.exactly(means))

    def step(self, state: CorrectionState, points: int, with_greeks: bool) -> CorrectionState:
        """The state with so many more points in each scramble."""
        fine = self._fine
        key = self._context.streams.key("correction", fine.steps)
        differences = through(self._branches(state), lambda draws: self._differences(draws, with_greeks))
        evaluate = shifted(differences, state.drifts)
        block = state.sets.next_block(self._context, key, fine, lambda own: evaluate(fine.bridge(own)), points)
        sets = state.sets.merged(block)
        estimate = sets.estimate()
        return state.but(
            sets=sets,
            estimate=estimate,
            unseen=self._unseen(state, estimate),
            unseen_by_scenarios=self._unseen_by_scenarios(state, estimate),
        )

    def _unseen(self, state: CorrectionState, estimate: Estimate) -> float:
        probe, values = self._probed(state)
        outliers = probe.outliers(values, probe.ratios(state.drifts), estimate.means[PRICE])
        return outliers.unseen(estimate.samples * state.drift_count)

    def _unseen_by_scenarios(self, state: CorrectionState, estimate: Estimate) -> Floats | None:
        if (scenarios := self._bench.integrand.scenarios) is None:
            return None
        probe, _ = self._probed(state)
        rows = probe.values(through(self._branches(state), self._scenario_differences))
        changes = estimate.means[self._layout["scenario"]]
        return probe.unseen_in_rows(rows, state.drifts, changes, estimate.samples, ~scenarios.resting)
