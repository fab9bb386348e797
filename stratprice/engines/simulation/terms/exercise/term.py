"""The gap between the value of an exercise rule and that of the best one, as a term."""

import numpy as np
from scipy import special

from stratprice.contracts.exercise.stoppable import Stoppable
from stratprice.engines.engine import Valuation
from stratprice.engines.simulation.sampling import growth
from stratprice.engines.simulation.terms.exercise.dual import Dual
from stratprice.engines.simulation.terms.exercise.gaps import Losses
from stratprice.engines.simulation.terms.exercise.policy import Bracket, Loss
from stratprice.engines.simulation.terms.exercise.training import Trainer
from stratprice.engines.simulation.terms.outlook import Outlook
from stratprice.engines.simulation.terms.reports import Report
from stratprice.engines.simulation.terms.term import Bench, Spent, Subject, Term, Turn, Work
from stratprice.engines.simulation.terms.total import Sum
from stratprice.kernels.elementary import TINY
from stratprice.spec.results import StopReason

_FEWEST_OUTER = 8  # Paths, from which a gap's error can be told.
# Of a row's goal: what a loss and its half-width may come to. Half of that is in the price's half-width, and half of
# each of two in a change's.
_ROOM = 1.2
_ROOM_WITH_SCENARIOS = 0.7
_FINEST_ON_COUNTS = 5e-4  # Of the price. A budget of samples or iterations does not bound the work that dates add.
_CROWDED = 0.7  # Of that room. A larger loss would need too many outer paths to be shown to fit.
_CLEAR = 1.5  # Standard errors by which a loss must be larger than that, since a remedy starts the run again.
_WELL_KNOWN = 0.2  # Of the room. A loss with a smaller half-width is taken as it stands.
_LATE = 0.5  # Of a budget: a new rule could not catch up.
# The half-width that a loss is measured to, at least: this share of the room, or of itself once it is stuck.
_OF_THE_ROOM = 1 / 8
_OF_ITSELF = 1 / 4
# Outer paths come in larger steps than other samples, since each has many inner ones.
_STEP_OPERATIONS = 4 * growth.STEP_OPERATIONS
_STEPS_IN_A_RUN = 10  # At least, where its time is limited.


class ExerciseGap(Term[Bracket]):
    """It has the other terms value the trade under its rules, and bounds what those fall short by."""

    name = "exercise"
    state_type = Bracket

    def __init__(self, bench: Bench) -> None:
        super().__init__(bench)
        self._trainer = Trainer(bench.context, bench.valuation.trade, bench.timelines.start)
        self._quantile = float(special.ndtri((1 + bench.valuation.confidence) / 2))

    @classmethod
    def applies(cls, valuation: Valuation) -> bool:
        contract = valuation.trade.contract
        return isinstance(contract, Stoppable) and contract.life > 0

    @classmethod
    def shaped(cls, state: Bracket, subject: Subject) -> Subject:
        if not state.trainings:
            return subject
        return subject._replace(trade=state.applied_to(subject.trade), version=subject.version + state.trainings)

    def revised(self, state: Bracket, outlook: Outlook | None) -> Bracket:
        """The first rules; later, a remedy for a loss that is clearly too large. If there is none, it is stuck."""
        if not state.trainings:
            return self._trainer.begin(self.bench.integrand.is_certain)
        if outlook is None or state.stuck or not state.is_known:
            return state
        shares = []
        for loss, room in self._losses_and_rooms(state, outlook):
            width = self._quantile * loss.error
            is_clear = loss.size - _CLEAR * loss.error > _CROWDED * room or width < _WELL_KNOWN * room
            if is_clear and loss.size > _CROWDED * room and loss.size + width > room:
                shares.append(np.array(loss) / room)
        if not shares:
            return state
        worst = Loss(*np.max(shares, axis=0).tolist())
        better = self._trainer.remedied(state, worst) if outlook.spent <= _LATE else None
        return better or state.but(stuck=True)

    def _losses_and_rooms(self, state: Bracket, outlook: Outlook) -> list[tuple[Loss, float]]:
        """Each market's loss, and the room that the goal or the budget leaves for it."""
        total = outlook.total
        losses = Losses(state, total.sum, self._quantile)
        at_the_end = total.widths[losses.rows] * outlook.spent**0.5
        widths = np.maximum(total.asked_goals[losses.rows] * outlook.has_goal, at_the_end)
        if not outlook.has_goal and self.bench.valuation.stop.max_seconds is None:
            widths = np.maximum(widths, _FINEST_ON_COUNTS * abs(total.sum.price))
        share = _ROOM if len(losses.rows) == 1 else _ROOM_WITH_SCENARIOS
        return list(zip(losses.each, (share * widths + TINY).tolist(), strict=True))

    def work(self, state: Bracket, outlook: Outlook | None, turn: Turn) -> Work[Bracket] | None:
        """Outer paths, which test the rules."""
        if turn.pieces or outlook is None or self.bench.integrand.is_certain:
            return None
        markets = list(state.markets)
        taken = 0
        operations = state.operations
        for market, count in self._wanted(state, outlook, turn.room).items():
            paths, cost = self._trainer.outer_cost(state, market)
            if count < 2 or taken + count * paths > turn.room:
                break
            policy = markets[market]
            dual = Dual(
                self.bench.context,
                self._trainer.under_test(state)[market],
                state.inner_paths,
                policy.drifts,
                policy.branches,
                policy.deviation,
            )
            draw = dual.draw(state.tests, policy.outer_paths, count)
            markets[market] = policy.with_rows(draw.rows)
            taken += draw.paths
            operations += draw.paths * cost
        return Work(state.but(markets=markets, operations=operations), taken) if taken else None

    def _wanted(self, state: Bracket, outlook: Outlook, room: float) -> dict[int, int]:
        """How many outer paths to draw now, by market."""
        if not state.is_known:
            count = self._trainer.first_outer(state)
            untested = [market for market, policy in enumerate(state.markets) if not policy.is_tested]
            return dict.fromkeys(untested, count) if count >= _FEWEST_OUTER else {}
        if (market := self._neediest(state, outlook)) is None:
            return {}
        paths, cost = self._trainer.outer_cost(state, market)
        in_time = min(_STEP_OPERATIONS, self.bench.context.budget.operations / _STEPS_IN_A_RUN) / (paths * cost)
        return {market: int(min(state.markets[market].outer_paths, max(in_time, 2), room / 2 / paths))}

    def _neediest(self, state: Bracket, outlook: Outlook) -> int | None:
        """The market whose loss should be known better. With no goal, it may take half of the work."""
        of_others = sum(operations for term, operations in outlook.operations.items() if term != self.name)
        if not outlook.has_goal and state.operations > of_others:
            return None
        excesses = []
        for loss, room in self._losses_and_rooms(state, outlook):
            wanted = max(room - loss.size, _OF_ITSELF * loss.size if state.stuck else _OF_THE_ROOM * room)
            excesses.append(self._quantile * loss.error / wanted)
        return int(np.argmax(excesses)) if max(excesses) > 1 else None

    def report(self, state: Bracket, total: Sum) -> Report:
        losses = Losses(state, total, self._quantile)
        has_dates_bias = state.intervals and state.is_known and total.first.error_known
        return Report(gap=losses.gap(), step_bias=losses.each[0].dates if has_dates_bias else None)

    def spent(self, state: Bracket) -> Spent:
        return Spent(state.operations)

    def warnings(self, state: Bracket, outlook: Outlook, stop_reason: StopReason | None) -> dict[str, str | None]:
        total = outlook.total
        if not outlook.error_is_known:
            return {}
        losses = Losses(state, total.sum, self._quantile)
        price = total.sum.price
        widths = total.interval[1]
        found: dict[str, str | None] = {}
        is_short = (widths > np.maximum(total.asked_goals, TINY))[losses.rows].any()
        if outlook.has_goal and state.stuck and is_short and stop_reason != "canceled":
            loss = losses.each[0]
            cause = "an American's finite dates" if loss.dates > loss.size / 2 else "the rule that was learnt"
            lower, upper = sorted([price, price + losses.side * loss.size])
            found["exercise_gap"] = (
                f"the gap between the lower bound, {lower:.7g}, and the upper, {upper:.7g}, did "
                f"not close, mostly for {cause}; the interval spans both. Raise any budget, or ask for less"
            )
        slope_errors = losses.gap().slope_errors
        rough = (slope_errors > total.errors) & (np.hypot(widths, self._quantile * slope_errors) > total.asked_goals)
        rough &= total.sum.layout.has_goal
        if rough.any():
            found["exercise_rule"] = (
                f"holding the exercise rule still makes most of the error of {total.sum.layout.named(rough)}, which is "
                "wider than greeks_rel_error; ask for a finer price, and the rule improves"
            )
        if self.bench.valuation.sensitivities and state.markets[0].is_near_exercise(price, state.intervals > 0):
            found["near_exercise"] = (
                "today's spot is close to where exercise at once is best, and the Greeks change abruptly there, so "
                "they may be further off than their errors; ask for a finer price, or use scenarios"
            )
        return found
