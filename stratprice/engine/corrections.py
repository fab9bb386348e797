"""A correction: what twice the steps add to each row, from the same draws on both timelines.

Whatever the request's method, it is smoothed and sampled with Sobol points on a Brownian bridge.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.problems.bumps import GreekName
from stratprice.problems.coupling import Coupling
from stratprice.problems.greeks import Greeks
from stratprice.problems.problem import Problem
from stratprice.problems.scenarios import shifted_problems
from stratprice.problems.smoothing import smoothed
from stratprice.problems.split import Split
from stratprice.problems.statistics import Statistics
from stratprice.sampling import growth
from stratprice.sampling.context import Context
from stratprice.sampling.estimates import Estimate, from_replicates
from stratprice.sampling.integrand import FIRST_GREEK, PRICE, distinct, shifted
from stratprice.sampling.rare_branches import RareBranches, through
from stratprice.sampling.sobol import sobol_values
from stratprice.sampling.state import Array, State
from stratprice.sampling.tails import MOST_REPAIRS, PATIENCE, Probe

FIRST_POINTS = 16


class CorrectionState(State):
    anchors: Array | None = None
    """Where the payoff lies, if it is rare."""
    drifts: Array | None = None
    branches: bool = False
    """Whether the payoff's rare branches are sampled."""
    points: int = 0
    """Drawn so far in each scramble."""
    sums: Array | None = None
    """(rows, scrambles)."""
    estimate: Estimate | None = None
    unseen: float = 0.0
    unseen_by_scenarios: Array | None = None
    repairs: int = 0

    @property
    def drift_count(self) -> int:
        return 1 if self.drifts is None else len(self.drifts)

    def emptied(self) -> "CorrectionState":
        return CorrectionState(anchors=self.anchors, drifts=self.drifts, branches=self.branches, repairs=self.repairs)


class Correction:
    def __init__(
        self, context: Context, fine: Problem, whole: Problem, greeks: list[GreekName], narrowings: Sequence[int]
    ) -> None:
        self._context, self._coupling, self._fine = context, Coupling(fine, whole), fine
        self._names, self._narrowings = greeks, narrowings
        self._smoothings = smoothed(fine), smoothed(self._coupling.coarse)
        self._statistics = [found for side in self._smoothings if (found := Statistics.find(side.problem))]
        self._greeks_end = FIRST_GREEK + 2 * len(narrowings)
        self._probe: Probe | None = None
        wholes = shifted_problems(whole)
        self._scenarios = {
            number: Correction(context, own, wholes[number], [], []) for number, own in shifted_problems(fine).items()
        }

    @cached_property
    def _greeks(self) -> tuple[Greeks, Greeks]:
        fine, coarse = (Greeks(side.problem, self._names, self._narrowings) for side in self._smoothings)
        return fine, coarse

    def cost(self, state: CorrectionState, with_greeks: bool) -> float:
        """Operations for one sample."""
        values = sum(side.cost for side in (self._greeks if with_greeks else self._smoothings))
        values += sum(side.cost for side in self._statistics)
        values += sum(side.cost for own in self._scenarios.values() for side in own._smoothings)
        if (branches := self._branches(state)) is not None:
            values = 2 * (values + branches.cost)
        return 1.6 * self._fine.dimension + state.drift_count * values

    def _differences(self, draws: Floats, with_greeks: bool, with_others: bool = True) -> Floats:
        # A cut draws its own paths, and only a model with a second factor needs the fine ones to merge its draws.
        needs_paths = not isinstance(self._smoothings[0], Split) or self._fine.model.factors > self._fine.model.assets
        paths = self._fine.paths(draws) if needs_paths else None
        coarse_draws, rows = self._coupling.coarse_draws(draws, paths), np.zeros((self._greeks_end, draws.shape[1]))
        if with_greeks:
            fine, coarse = self._greeks[0].with_value(draws, paths), self._greeks[1].with_value(coarse_draws)
            rows[PRICE], rows[FIRST_GREEK:] = fine[0] - coarse[0], fine[1] - coarse[1]
        else:
            rows[PRICE] = self._smoothings[0](draws, paths) - self._smoothings[1](coarse_draws)
        if with_others and self._fine.trade.scenarios:
            rows = np.vstack([rows, self._scenario_differences(draws, rows[PRICE])])
        if with_others and self._statistics:
            return np.vstack([rows, self._statistics[0](draws) - self._statistics[1](coarse_draws)])
        return rows

    def _price_difference(self, draws: Floats) -> Floats:
        return np.asarray(self._differences(draws, with_greeks=False, with_others=False)[PRICE])

    def _scenario_differences(self, draws: Floats, of_price: Floats | None = None) -> Floats:
        of_price = self._price_difference(draws) if of_price is None else of_price
        rows = np.zeros((len(self._fine.trade.scenarios), draws.shape[1]))
        for number, own in self._scenarios.items():
            rows[number] = own._price_difference(draws[: own._fine.dimension]) - of_price
        return rows

    def _branches(self, state: CorrectionState) -> RareBranches | None:
        return RareBranches.of(self._context, self._fine) if state.branches else None

    def _probed(self, state: CorrectionState) -> tuple[Probe, Floats]:
        self._probe = self._probe or Probe(self._context, self._fine, state.anchors)
        return self._probe, self._probe.values(through(self._branches(state), self._price_difference))

    def start(self, anchors: Floats | None, branches: bool) -> CorrectionState:
        drifts = None if anchors is None else distinct(np.vstack([0 * anchors[0], anchors]))
        return CorrectionState(anchors=anchors, drifts=drifts, branches=branches)

    def repaired(self, state: CorrectionState) -> CorrectionState:
        """Started again with more drifts, if its error is mostly from a part that it seldom sees."""
        if state.estimate is None or state.repairs == MOST_REPAIRS:
            return state
        (probe, values), samples = self._probed(state), PATIENCE * state.estimate.samples * state.drift_count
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
        fine, key = self._fine, self._context.key("correction", self._fine.steps)
        branches = self._branches(state)
        evaluate = shifted(through(branches, lambda draws: self._differences(draws, with_greeks)), state.drifts)
        values = sobol_values(
            self._context, key, fine, lambda block: evaluate(fine.bridge(block)), growth.SCRAMBLES, points, state.points
        )
        sums, points = values.sum(axis=2) + (0.0 if state.sums is None else state.sums), state.points + points
        estimate = growth.allowing_for_stopping(from_replicates(sums / points, growth.SCRAMBLES * points))
        probe, probed = self._probed(state)
        outliers = probe.outliers(probed, probe.ratios(state.drifts), estimate.means[PRICE])
        unseen = outliers.unseen(estimate.samples * state.drift_count)
        state = state.but(points=points, sums=sums, estimate=estimate, unseen=unseen)
        if not fine.trade.scenarios:
            return state
        changes, probed = (
            estimate.means[self._greeks_end :],
            probe.values(through(branches, self._scenario_differences)),
        )
        by_scenarios = probe.unseen_in_rows(probed, state.drifts, changes[: len(probed)], estimate.samples)
        return state.but(unseen_by_scenarios=by_scenarios)
