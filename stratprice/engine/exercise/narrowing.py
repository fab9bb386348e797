"""Learning and testing rules until their bounds are close enough: more paths, more inner paths, or more dates."""

import math
from dataclasses import replace

import numpy as np

from stratprice.engine.exercise.bracket import Bracket, Learnt, Loss, markets_of_scenarios
from stratprice.engine.exercise.dual import Dual
from stratprice.engine.exercise.learning import learn, most_paths, regressors_of
from stratprice.engine.ladder import Ladder, Rungs
from stratprice.engine.needs import Needs
from stratprice.fields import limits
from stratprice.kernels.compiler import Floats
from stratprice.options.exercise.contract import Exercisable
from stratprice.problems.problem import Problem
from stratprice.problems.trade import Trade
from stratprice.sampling import growth
from stratprice.sampling.context import Context
from stratprice.sampling.integrand import distinct
from stratprice.sampling.large_deviation import find_modes

_FIRST_PILOT, _FEWEST_PILOT = 8192, 64  # Paths; twice as many at first where there is more than one factor.
_FEW_INNER, _FIRST_INNER, _MOST_INNER, _INNER_ELEMENTS = 8, 32, 4096, 1 << 22
_FIRST_OUTER, _FEWEST_OUTER = 64, 8
_GROWTH = 4
_MOST_INTERVALS, _CERTAIN_INTERVALS = 2048, 1024
_LEARNING_COST = 2.0  # Times that of following a rule.
_TIME_SHARE, _SAMPLE_SHARE = 0.2, 0.25  # Of the budgets: the most that a pilot, or the first outer paths, may take.
_MOST_OPERATIONS = 5e10  # The same with no budget: about a minute.
_RARE = 0.1  # The share of paths that pay, below which the outer paths get drifts.
_MOST_DRIFTS = 3
# Of a row's goal: what a loss and its half-width may come to. Half of that is in the price's half-width, and half of
# each of two in a change's.
_ROOM, _ROOM_WITH_SCENARIOS = 1.2, 0.7
_FINEST_ON_COUNTS = 5e-4  # Of the price. A budget of samples or iterations does not bound the work that dates add.
_CROWDED = 0.7  # Of that room. A larger loss would need too many outer paths to be shown to fit.
_DATES_SHARE, _OTHER_SHARE = 0.55, 0.25  # Of that room: what each cause may take.


def _contract(trade: Trade) -> Exercisable:
    assert isinstance(trade.contract, Exercisable)
    return trade.contract


def _most_inner(problem: Problem) -> int:
    """A power of two, with room for their draws on twice the steps."""
    return max(growth.power_of_two(min(_MOST_INNER, _INNER_ELEMENTS / (2 * problem.dimension))), 2)


class Narrower:
    """Holds only what it can build again from a `Bracket`."""

    def __init__(self, context: Context, trade: Trade, rungs: Rungs) -> None:
        self._context, self._trade, self._rungs = context, trade, rungs
        self._tested: tuple[int, list[Problem]] | None = None

    def _problems(self, bracket: Bracket, coarser: int = 0) -> list[Problem]:
        """Each market's, on the finest steps that are sure to count in the price, or on fewer."""
        ladder = Ladder(trade := bracket.applied_to(self._trade), self._rungs)
        timeline = ladder.timeline(max(ladder.least_corrections * self._rungs.corrected - coarser, 0))
        moved = [own for own, market in zip(trade.scenarios, markets_of_scenarios(trade), strict=True) if market]
        return [Problem(own, timeline) for own in (trade, *moved)]

    def _under_test(self, bracket: Bracket) -> list[Problem]:
        if self._tested is None or self._tested[0] != bracket.lessons:
            self._tested = bracket.lessons, self._problems(bracket)
        return self._tested[1]

    def _most_intervals(self) -> int:
        model, contract = self._trade.model, _contract(self._trade)
        if model.time_steps is not None:
            return contract.intervals
        copies = max(len(self._trade.scenarios), model.assets)
        draws = min(limits.MAX_DIMENSION / 4, limits.MAX_SCENARIO_SIZE / copies) / model.factors
        return int(min(_MOST_INTERVALS, min(draws, limits.MAX_EXERCISE_SIZE / model.assets) - len(contract.given)))

    @property
    def _most_operations(self) -> float:
        return min(_TIME_SHARE * self._context.operations, _MOST_OPERATIONS)

    def begin(self, certain: bool) -> Bracket:
        """The first rules."""
        intervals, factors = _contract(self._trade).intervals, self._trade.model.factors
        if certain and intervals:
            intervals = max(min(_CERTAIN_INTERVALS, self._most_intervals()), intervals)
        bracket = Bracket(intervals=intervals, pilot_paths=0, inner_paths=_FIRST_INNER, markets=[])
        problems = self._problems(bracket, coarser=1)
        if certain:
            return bracket.but(markets=[self._on_one_path(problem) for problem in problems])
        paths = self._affordable_pilot(problems, _FIRST_PILOT * min(factors, 2))
        bracket = self._learnt(bracket, problems, paths if paths >= _FEWEST_PILOT else 0)
        while bracket.inner_paths > 2 and self._first_outer(bracket) < _FIRST_OUTER / 2:
            bracket = bracket.but(inner_paths=bracket.inner_paths // 2)
        return bracket

    def _on_one_path(self, problem: Problem) -> Learnt:
        """Where the best of an American's own dates lies between two others, the best time may be a little off it."""
        contract, regressors = _contract(problem.trade), regressors_of(problem)
        states = regressors.dated(problem.paths(problem.typical_draws[:, None].copy())).states
        values = regressors.discounts * regressors.paid(states)[:, 0]
        best = int(np.argmax(values))
        on_grid = contract.intervals and 0 < best < regressors.last and contract.times[best] not in contract.given
        loss = values[best] - values[[best - 1, best + 1]].min() if on_grid else 0.0
        return Learnt(rule=list(learn(self._context, problem, 1).rule), certain_loss=loss)

    def _affordable_pilot(self, problems: list[Problem], wanted: int) -> int:
        """Paths for each market."""
        today = problems[0]
        in_time = self._most_operations / (today.dimension + _LEARNING_COST * today.cost)
        held = most_paths(regressors_of(today).last, today.model.assets)
        return int(min(wanted, held, min(self._context.allowance, in_time) / len(problems)))

    def _learnt(self, bracket: Bracket, problems: list[Problem], paths: int) -> Bracket:
        """On coarser steps than they are tested on, so that the test also sees what the steps do to a rule."""
        context, markets = self._context, list[Learnt]()
        samples = context.grant(paths * len(problems), 1, 1.0)
        for problem in problems:
            if problem.certain:
                markets.append(self._on_one_path(problem))
            elif paths:
                rule, paying_share, deviation = learn(context, problem, paths)
                drifts = self._drifts(bracket, problem) if paying_share < _RARE else None
                markets.append(Learnt(rule=list(rule), drifts=drifts, deviation=deviation))
            else:
                markets.append(Learnt())
        operations = bracket.operations + samples * (problems[0].dimension + _LEARNING_COST * problems[0].cost)
        return bracket.but(pilot_paths=paths, markets=markets, operations=operations)

    def _drifts(self, bracket: Bracket, problem: Problem) -> Floats:
        """None at all, and those of the European, among the draws that rules are tested on."""
        terms, timeline = _contract(problem.trade).terms, self._problems(bracket.but(markets=[]))[0].timeline
        european = Problem(replace(problem.trade, contract=terms.contract(problem.model)), timeline)
        modes = find_modes(self._context, european)[:_MOST_DRIFTS]
        return distinct(np.vstack([np.zeros(european.dimension), modes]))

    def _outer_cost(self, bracket: Bracket, market: int) -> tuple[int, float]:
        """For one outer path: the most paths that it takes, and about how many operations each of them does."""
        problem = self._under_test(bracket)[market]
        paths = Dual.most_paths(_contract(problem.trade), bracket.inner_paths, bracket.markets[market].drifts)
        return paths, problem.dimension / 2 + problem.cost - 0.6 * problem.payoff.cost  # On part of the dates.

    def _first_outer(self, bracket: Bracket) -> int:
        """Outer paths for each market that the budgets have room for at first."""
        paths, costs = np.array([self._outer_cost(bracket, market) for market in range(len(bracket.markets))]).T
        spare = _SAMPLE_SHARE * (self._context.budget - self._context.pilot_samples)
        return int(min(_FIRST_OUTER, spare / paths.sum(), self._most_operations / (paths @ costs / 2)))

    def _rooms(self, needs: Needs) -> list[float]:
        total = needs.total
        assert total.gaps is not None
        widths = np.maximum(total.asked_goals * total.stop.has_goal, total.widths * needs.spent**0.5)
        if not total.stop.has_goal and total.stop.max_seconds is None:
            widths = np.maximum(widths, _FINEST_ON_COUNTS * abs(total.price))
        share = _ROOM if len(total.gaps.rows) == 1 else _ROOM_WITH_SCENARIOS
        return list((share * widths[total.gaps.rows] + 1e-300).tolist())

    def revised(self, bracket: Bracket, needs: Needs) -> Bracket:
        """With a remedy for each cause of a loss that is clearly too large; stuck if there is none."""
        gaps = needs.total.gaps
        if bracket.stuck or not bracket.is_known or gaps is None:
            return bracket
        shares = []
        for loss, room in zip(gaps.losses, self._rooms(needs), strict=True):
            clear = loss.size - 1.5 * loss.error > _CROWDED * room or gaps.quantile * loss.error < room / 5
            if clear and loss.size > _CROWDED * room and loss.size + gaps.quantile * loss.error > room:
                shares.append(np.array(loss) / room)
        if not shares:
            return bracket
        better = self._remedied(bracket, Loss(*np.max(shares, axis=0).tolist())) if needs.spent <= 0.5 else None
        return better or bracket.but(stuck=True)

    def _remedied(self, bracket: Bracket, shares: Loss) -> Bracket | None:
        """`shares` are of the room. None if the largest cause has no remedy that the budgets allow."""
        largest = max(shares.rule, shares.inner_noise, shares.dates)
        more_inner, more_pilot = (own > _OTHER_SHARE or own == largest for own in (shares.inner_noise, shares.rule))
        for intervals in self._intervals_to_try(bracket, shares.dates, shares.dates == largest):
            plan, refines = bracket.but(intervals=intervals, tests=bracket.tests + 1), intervals > bracket.intervals
            problems = self._problems(plan.but(markets=[]), coarser=1)
            paths = self._affordable_pilot(problems, bracket.pilot_paths * _GROWTH**more_pilot)
            learns_more = paths >= 2 * max(bracket.pilot_paths, _FEWEST_PILOT)
            inner = min(bracket.inner_paths * _GROWTH**more_inner, _most_inner(problems[0]))
            if refines and shares.inner_noise < _OTHER_SHARE / _GROWTH:  # Shorter intervals are hedged better.
                inner = max(inner // _GROWTH, min(inner, _FEW_INNER))
            plan = plan.but(inner_paths=inner, lessons=bracket.lessons + (refines or learns_more))
            helps = {shares.rule: learns_more, shares.inner_noise: inner > bracket.inner_paths, shares.dates: refines}
            starved = refines and paths < min(bracket.pilot_paths, _FIRST_PILOT / 2)
            if helps[largest] and not starved and self._can_test(plan):
                if plan.lessons > bracket.lessons:
                    return self._learnt(plan, problems, paths)
                return plan.but(markets=[market.untested() for market in plan.markets])
        return None

    def _intervals_to_try(self, bracket: Bracket, share: float, is_largest: bool) -> list[int]:
        """From as many as would bring the dates' share of the room down to its own, to as many as there are."""
        doublings = max(math.ceil(math.log2(share / _DATES_SHARE)), 1) if share > _DATES_SHARE or is_largest else 0
        more = [bracket.intervals * 2**count for count in range(doublings, 0, -1)]
        return [*(intervals for intervals in more if intervals <= self._most_intervals()), bracket.intervals]

    def _can_test(self, plan: Bracket) -> bool:
        unlearnt = plan.but(markets=[Learnt(drifts=market.drifts) for market in plan.markets])
        return Narrower(self._context, self._trade, self._rungs)._first_outer(unlearnt) >= _FIRST_OUTER / 2

    def _neediest(self, bracket: Bracket, needs: Needs, other_operations: float) -> int | None:
        """The market whose loss should be known better."""
        total, gaps = needs.total, needs.total.gaps
        assert gaps is not None
        if not total.stop.has_goal and bracket.operations > other_operations:
            return None
        excesses = []
        for loss, room in zip(gaps.losses, self._rooms(needs), strict=True):
            wanted = max(room - loss.size, loss.size / 4 if bracket.stuck else room / 8)
            excesses.append(gaps.quantile * loss.error / wanted)
        return int(np.argmax(excesses)) if max(excesses) > 1 else None

    def tested(self, bracket: Bracket, needs: Needs, room: float, other_operations: float) -> tuple[Bracket, int]:
        """After more outer paths, out of `room` samples; and the samples that they took."""
        if not bracket.is_known:
            count = self._first_outer(bracket)
            untested = [market for market, own in enumerate(bracket.markets) if not own.is_tested]
            wanted = dict.fromkeys(untested, count) if count >= _FEWEST_OUTER else {}
        elif (market := self._neediest(bracket, needs, other_operations)) is not None:
            paths, cost = self._outer_cost(bracket, market)
            in_time = min(4 * growth.STEP_OPERATIONS, self._context.operations / 10) / (paths * cost)
            wanted = {market: int(min(bracket.markets[market].outer_paths, max(in_time, 2), room / 2 / paths))}
        else:
            wanted = {}
        markets, taken, operations = list(bracket.markets), 0, bracket.operations
        for market, count in wanted.items():
            paths, cost = self._outer_cost(bracket, market)
            if count < 2 or taken + count * paths > room:
                break
            own = markets[market]
            dual = Dual(self._context, self._under_test(bracket)[market], bracket.inner_paths, own.drifts)
            draw = dual.draw(bracket.tests, own.outer_paths, count)
            markets[market] = own.with_rows(draw.rows)
            taken, operations = taken + draw.paths, operations + draw.paths * cost
        return bracket.but(markets=markets, operations=operations), taken
