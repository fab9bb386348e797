"""Multilevel Monte Carlo (Giles, 2008): corrections on ever finer steps, and the bias that the finest leaves."""

import math
from functools import partial

import numpy as np

from stratprice.engines.engine import Valuation
from stratprice.engines.simulation.methods.base import Step
from stratprice.engines.simulation.sampling import growth
from stratprice.engines.simulation.sampling.state import State
from stratprice.engines.simulation.terms.guards import RAREST_DEVIATION
from stratprice.engines.simulation.terms.levels import series
from stratprice.engines.simulation.terms.levels.corrections import Correction, CorrectionState
from stratprice.engines.simulation.terms.outlook import BIAS_SHARE, CLEAR, WELL_INSIDE, Outlook
from stratprice.engines.simulation.terms.reports import Bias, Part, Report, Unseen
from stratprice.engines.simulation.terms.term import Bench, Change, Spent, Term, Turn, Work
from stratprice.engines.simulation.terms.total import Sum
from stratprice.kernels.compiler import Flags, Floats
from stratprice.risk.layout import PRICE
from stratprice.spec.results import StopReason

_FIRST_POINTS = 16  # In each scramble. A correction varies little, so these are often all that it needs.
_STARTING_LEVELS = 4  # A new level leaves room for so many, which may all have to start.
_LEVEL_TIME_SHARE = 0.1  # Of max_seconds: the most that a new level's first samples may take.
_PROBE_PATHS = 300  # About as many as a probe of the tails evaluates.
_BOTH_TIMELINES = 1.5  # Times the cost of the finer, since the coarser has half the steps.
_LATE = 0.75  # Of a budget: a level that is added later would not settle.
_CROWDING = 0.8  # Of the target: a bias too near it to wait.
_SURE = CLEAR + 0.5  # Standard errors. A level that was added for noise doubles the cost.
_ROUNDING_OVER_STEPS = 1e-11  # Of the prices on a path of thousands of steps.
# Where the request gives the steps, one correction measures their bias, with these shares of the first term's effort.
_MEASURING_SAMPLES = 0.1
_MEASURING_OPERATIONS = 0.5
_SMALL_BIAS = 0.5  # Of the half-width. An interval at 95% that is off by so much still holds five times in six.
_SHOWN_SMALL = 1.65  # Standard errors: one-sided, at 95%.
_SHOWN_LARGE = 4.0  # Standard errors. The bias is then known to a quarter, which is enough for the warning.
_MATTERS = 2.0  # Standard errors at which a bias is worth a warning.


class _State(State):
    corrections: list[CorrectionState] = []
    operations: float = 0.0
    greek_operations: float = 0.0


class Levels(Term[_State]):
    name = "levels"
    state_type = _State

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._timelines = bench.timelines
        self._is_corrected = bench.timelines.start.is_corrected
        self._order = bench.timelines.trade.bias_order or 1.0
        self._corrections: dict[int, Correction] = {}

    @classmethod
    def applies(cls, valuation: Valuation) -> bool:
        return valuation.trade.bias_order is not None

    def _correction(self, index: int) -> Correction:
        if index not in self._corrections:
            fine = self._timelines.problem(index + 1)
            whole = self._timelines.problem(index)
            self._corrections[index] = Correction(self.bench, fine, whole)
        return self._corrections[index]

    @property
    def _with_greeks(self) -> bool:
        return self.bench.integrand.greeks is not None and not self.bench.integrand.greeks_rest

    def restarted(self, state: _State, change: Change) -> _State:
        if change == "payoff":
            return _State(operations=state.operations)
        return state.but(corrections=[own.emptied() for own in state.corrections])

    def work(self, state: _State, outlook: Outlook | None, turn: Turn) -> Work[_State] | None:
        """Samples for one correction, until the first term needs them more."""
        assert outlook is not None
        if self.bench.integrand.is_certain:
            return None if turn.pieces else self._on_one_path(state, turn)
        budget = self.bench.context.budget
        index = self._next(state, outlook, has_time=turn.operations < growth.step_operations(budget))
        if index is None:
            return None
        correction = self._correction(index)
        held = state.corrections[index] if index < len(state.corrections) else self._new(index, outlook)
        held = correction.repaired(held)
        cost = correction.cost(held, self._with_greeks)
        # Only the first block is cut to fit the budget. A later one is drawn whole, or not at all.
        room = math.inf if held.sets.points else turn.room / _STARTING_LEVELS
        points = held.sets.next_points(budget, cost, self.bench.integrand.row_count, _FIRST_POINTS, room)
        samples = held.sets.scrambles * points
        if samples > turn.room or not held.sets.can_grow_by(points):
            return None
        sampled = correction.step(held, points, self._with_greeks)
        after = _State(
            corrections=[*state.corrections[:index], sampled, *state.corrections[index + 1 :]],
            operations=state.operations + samples * cost,
            greek_operations=state.greek_operations + samples * (cost - correction.cost(held, with_greeks=False)),
        )
        return Work(after, samples)

    def _on_one_path(self, state: _State, turn: Turn) -> Work[_State]:
        count = int(min(self._timelines.least_corrections, turn.room))
        exact = [self._correction(index).on_one_path(self._with_greeks) for index in range(count)]
        return Work(state.but(corrections=exact), count)

    def _new(self, index: int, outlook: Outlook) -> CorrectionState:
        """A new correction, which looks for a rare payoff where the first term found one."""
        first: Step = outlook.total.sum.first
        anchors = None if first.far_drifts is None else self._timelines.on_level(first.far_drifts, index + 1)
        return CorrectionState.around(anchors, branches=first.branch_centre is not None)

    def _next(self, state: _State, outlook: Outlook, has_time: bool) -> int | None:
        """The correction to sample, which may be a new one."""
        count = len(state.corrections)
        if (empty := next((k for k, own in enumerate(state.corrections) if not own.sets.points), None)) is not None:
            return empty
        if count < self._timelines.least_corrections:
            return count if self._can_afford(count) else None
        if not (count and has_time and outlook.total.sum.first.error_known):
            return None
        if not self._is_corrected:
            return 0 if self._is_in_doubt(outlook) and self._is_cheap(outlook.total.sum) else None
        has_room = count < self._timelines.most_corrections and outlook.spent < _LATE and self._can_afford(count)
        if has_room and self._needs_finer_steps(outlook):
            return count
        if outlook.has_goal and not outlook.unmet.any():
            return None
        term, index = outlook.neediest
        return index if term == self.name else None

    def _can_afford(self, index: int) -> bool:
        """The least that a new level costs is its probe, and a point in each scramble."""
        on_first = _PROBE_PATHS * self._timelines.problem(0).cost + growth.SCRAMBLES * self.bench.integrand.cost
        operations = _BOTH_TIMELINES * 2 ** (index + 1) * on_first
        return bool(operations < _LEVEL_TIME_SHARE * self.bench.context.budget.operations)

    def _needs_finer_steps(self, outlook: Outlook) -> bool:
        total = outlook.total
        bias = total.figures.biases[self.name]
        is_large = (bias.size - bias.noise > BIAS_SHARE * outlook.targets) | (bias.size > _CROWDING * outlook.targets)
        is_real = (bias.size > _SURE * bias.noise) | (bias.noise < outlook.targets / CLEAR)
        is_short = total.shortfalls > 1 if outlook.has_goal else True
        return bool((is_large & is_real & is_short & total.is_live).any())

    def _is_cheap(self, total: Sum) -> bool:
        first = total.parts[0]
        own = total.parts[total.owners.index((self.name, 0))]
        few_samples = own.estimate.samples < _MEASURING_SAMPLES * first.estimate.samples
        return few_samples and own.operations < _MEASURING_OPERATIONS * first.operations

    def _not_shown_small(self, outlook: Outlook) -> Flags:
        total = outlook.total
        bias = total.figures.biases[self.name]
        return total.sum.layout.has_goal & ~(bias.size + _SHOWN_SMALL * bias.noise <= _SMALL_BIAS * total.widths)

    def _is_in_doubt(self, outlook: Outlook) -> bool:
        """Whether the bias is neither shown to be small, nor known to be large."""
        total = outlook.total
        bias = total.figures.biases[self.name]
        is_large = (bias.size > _SHOWN_LARGE * bias.noise) & (bias.size > _SMALL_BIAS * total.widths)
        return bool(self._not_shown_small(outlook).any() and not (is_large & total.sum.layout.has_goal).any())

    def parts(self, state: _State) -> list[Part]:
        sampled = [(index, own, own.estimate) for index, own in enumerate(state.corrections) if own.estimate]
        count = len(sampled)
        weights, in_residual = series.weights(count, self._order) if self._is_corrected else np.zeros((2, count))
        return [
            Part(
                estimate,
                Unseen(own.unseen, own.unseen, own.unseen_by_scenarios),
                operations=estimate.samples * self._correction(index).cost(own, self._with_greeks),
                price_operations=estimate.samples * self._correction(index).cost(own, with_greeks=False),
                weight=weight,
                emphasis=weight**2 + residual_weight**2,
            )
            for (index, own, estimate), weight, residual_weight in zip(sampled, weights, in_residual, strict=True)
        ]

    def report(self, state: _State, total: Sum) -> Report:
        means = np.reshape([own.estimate.means for own in state.corrections if own.estimate], (-1, len(total.layout)))
        unproven_share = self._timelines.trade.model.stepping.unproven_share
        bias_of = partial(series.left_over, unproven_share=unproven_share) if self._is_corrected else series.measured
        left = bias_of(means, total.variances_of(self.name), self._order)
        level = len(state.corrections) * self._is_corrected
        size = np.where(total.layout.has_goal, self._with_what_is_unmeasured(left.size, total, level), left.size)
        at_the_top = self._is_corrected and len(state.corrections) >= self._timelines.most_corrections
        bias = Bias(
            size=size,
            noise=left.noise,
            is_reliable=left.converges,
            is_final=np.full(len(size), at_the_top),
            is_counted=self._is_corrected,
        )
        return Report(bias, level=level, step_bias=float(size[PRICE]) if state.corrections else None)

    def _with_what_is_unmeasured(self, size: Floats, total: Sum, level: int) -> Floats:
        """The bias, plus what features finer than the steps may be worth. On a single path, less mere rounding."""
        if self.bench.integrand.problem.is_certain:
            rounding = _ROUNDING_OVER_STEPS * (abs(total.price) + np.abs(self._timelines.trade.holdings).sum())
            return np.where(size * total.units > rounding, size, 0.0)
        deviation = min(math.sqrt(total.guards.plain_variance or 0.0), RAREST_DEVIATION * abs(total.price))
        return np.asarray(size + self._timelines.unresolved_bias(level) * deviation / total.units)

    def spent(self, state: _State) -> Spent:
        return Spent(state.operations, state.greek_operations)

    def warnings(self, state: _State, outlook: Outlook, stop_reason: StopReason | None) -> dict[str, str | None]:
        if len(state.corrections) < max(self._timelines.least_corrections, 1):
            return {"step_bias": "the bias from time steps could not be measured within the budget; raise the budget"}
        return {
            "step_bias": self._slow_fall(outlook, stop_reason) if self._is_corrected else self._not_counted(outlook)
        }

    def _not_counted(self, outlook: Outlook) -> str | None:
        if not (doubtful := self._not_shown_small(outlook)).any():
            return None
        bias = outlook.total.figures.biases[self.name]
        size = f"about {bias.size[PRICE]:.2g} ± {bias.noise[PRICE]:.1g} in the price"
        lead = f"the bias from time steps, {size}, is not counted in the error"
        names = outlook.total.sum.layout.named(doubtful)
        return f"{lead} and may matter for {names}; leave time_steps out, and it is removed and counted"

    def _slow_fall(self, outlook: Outlook, stop_reason: StopReason | None) -> str | None:
        total = outlook.total
        bias = total.figures.biases[self.name]
        matters = bias.size > np.maximum(total.figures.noise, _MATTERS * bias.noise)
        blocks_goal = (total.shortfalls > 1) & (outlook.has_goal and stop_reason != "error_reached")
        doubtful = matters & (blocks_goal | ((bias.is_reliable == 0) & (total.shortfalls > WELL_INSIDE)))
        if not doubtful.any():
            return None
        lead = f"the bias from time steps makes most of the error of {total.sum.layout.named(doubtful)}"
        return f"{lead}, and falls slowly or was not followed far enough, so it may be larger"
