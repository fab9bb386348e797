"""Learning rules within a budget, and better ones where they fall short: more paths, inner paths or dates."""

import math
from dataclasses import replace

import numpy as np

from stratprice.contracts.exercise.contract import Exercisable
from stratprice.contracts.exercise.options import OptionRegressors
from stratprice.contracts.exercise.stoppable import Stoppable
from stratprice.contracts.payoffs.offers import RARE_SHARE
from stratprice.engines.simulation.problems.problem import Problem
from stratprice.engines.simulation.sampling import growth
from stratprice.engines.simulation.sampling.context import Context
from stratprice.engines.simulation.sampling.drifts import distinct
from stratprice.engines.simulation.sampling.large_deviation import find_modes
from stratprice.engines.simulation.sampling.rare.branches import RareBranches
from stratprice.engines.simulation.terms.exercise.dual import Dual, thins_out
from stratprice.engines.simulation.terms.exercise.learning import learn, most_paths, regressors_of
from stratprice.engines.simulation.terms.exercise.policy import Bracket, Loss, Policy, markets_of_scenarios
from stratprice.engines.simulation.timelines import Start, Timelines
from stratprice.kernels.compiler import Floats
from stratprice.risk.trade import Trade
from stratprice.spec import limits

# Paths that a rule is learnt from. The hedge makes a few thousand enough for most goals.
_FIRST_PILOT = 8192  # Twice as many where there is more than one factor.
_FEWEST_PILOT = 64  # With fewer, no rule is learnt at all.
_LEARNING_COST = 2.0  # Times that of following a rule.
# Inner paths, for each outer path and date. Their noise raises the upper bound, and they are most of its cost.
_FEW_INNER = 8
_FIRST_INNER = 32
_FIRST_THINNED_INNER = 256  # Where only the close decisions get them all.
_MOST_INNER = 4096
_INNER_ELEMENTS = 1 << 22  # Of their draws: 32 MB.
_FIRST_OUTER = 64  # Paths: enough for a first idea of the gap and of its error.
# Of the payoff's cost, which an inner path saves by following the rule on only part of the dates.
_FOLLOWED_SHARE = 0.6
_GROWTH = 4  # Of a pilot or of the inner paths, in one remedy. That halves their noise.
# An American's intervals. More leave less bias, and the dual's cost grows as their square.
_MOST_INTERVALS = 2048
_CERTAIN_INTERVALS = 1024  # Where there is only one path.
_FINER_STEPS = 4  # Times the dates: the steps that two corrections need room for.
# Of the budgets: the most that a pilot, or the first outer paths, may take, so that most is left for the price.
_TIME_SHARE = 0.2
_SAMPLE_SHARE = 0.25
_MOST_OPERATIONS = 5e10  # The same with no budget: about a minute.
_RARE = 0.1  # The share of paths that pay, below which the outer paths get drifts.
_VERY_RARE = RARE_SHARE / 2  # Below it they go through its branches, whose own pilot then finds it rare too.
_MOST_DRIFTS = 3  # Each one repeats every inner path.
# Of the room that the goal leaves a loss: what each cause may take. Dates get most, as they are the dearest to cut.
_DATES_SHARE = 0.55
_OTHER_SHARE = 0.25


def _contract(trade: Trade) -> Stoppable:
    assert isinstance(trade.contract, Stoppable)
    return trade.contract


def _loss_between_dates(problem: Problem) -> float:
    """On a certain path. Where the best of an American's dates lies between two others, the best time may be off it."""
    contract = problem.trade.contract
    regressors = regressors_of(problem)
    if not (isinstance(contract, Exercisable) and isinstance(regressors, OptionRegressors) and contract.intervals):
        return 0.0
    draws = problem.typical_draws[:, None].copy()
    dated = regressors.dated(problem.paths(draws), problem.extra_draws(draws))
    values = (dated.deflators * dated.held * regressors.paid(dated.states))[:, 0] * contract.allowed
    best = int(np.argmax(values))
    on_grid = 0 < best < regressors.last and contract.times[best] not in contract.given
    return float(values[best] - values[[best - 1, best + 1]].min()) if on_grid else 0.0


def _most_inner(problem: Problem) -> int:
    """A power of two, with room for their draws on twice the steps."""
    return max(growth.power_of_two(min(_MOST_INNER, _INNER_ELEMENTS / (2 * problem.dimension))), 2)


class Trainer:
    """Learns the rules, and plans their tests. It holds only what it can build again from a `Bracket`."""

    def __init__(self, context: Context, trade: Trade, start: Start) -> None:
        self._context = context
        self._trade = trade
        self._start = start
        self._tested: tuple[int, list[Problem]] | None = None

    def _problems(self, bracket: Bracket, coarser: int = 0) -> list[Problem]:
        """Each market's problem, on the finest steps that are sure to count in the price, or on fewer."""
        trade = bracket.applied_to(self._trade)
        timelines = Timelines(trade, self._start)
        finest = timelines.least_corrections if self._start.is_corrected else 0
        timeline = timelines.timeline(max(finest - coarser, 0))
        moved = [own for own, market in zip(trade.scenarios, markets_of_scenarios(trade), strict=True) if market]
        return [Problem(own, timeline) for own in (trade, *moved)]

    def under_test(self, bracket: Bracket) -> list[Problem]:
        if self._tested is None or self._tested[0] != bracket.trainings:
            self._tested = bracket.trainings, self._problems(bracket)
        return self._tested[1]

    def _most_intervals(self) -> int:
        model = self._trade.model
        contract = _contract(self._trade)
        if model.time_steps is not None or not isinstance(contract, Exercisable):
            return contract.intervals
        copies = max(len(self._trade.scenarios), model.market.asset_count)
        steps = min(limits.MAX_DIMENSION / _FINER_STEPS, limits.MAX_SCENARIO_SIZE / copies) / model.stepping.factors
        dates = min(steps, limits.MAX_EXERCISE_SIZE / model.market.asset_count)
        return int(min(_MOST_INTERVALS, dates - len(contract.given)))

    @property
    def _most_operations(self) -> float:
        return min(_TIME_SHARE * self._context.budget.operations, _MOST_OPERATIONS)

    def begin(self, certain: bool) -> Bracket:
        """The first rules."""
        intervals = _contract(self._trade).intervals
        factors = self._trade.model.stepping.factors
        if certain and intervals:
            intervals = max(min(_CERTAIN_INTERVALS, self._most_intervals()), intervals)
        bracket = Bracket(intervals=intervals, inner_paths=_FIRST_INNER, trainings=1)
        problems = self._problems(bracket, coarser=1)
        if thins_out(_contract(self._trade)):
            bracket = bracket.but(inner_paths=min(_FIRST_THINNED_INNER, _most_inner(problems[0])))
        if certain:
            return bracket.but(markets=[self._on_one_path(problem) for problem in problems])
        paths = self._affordable_pilot(problems, _FIRST_PILOT * min(factors, 2))
        bracket = self._trained(bracket, problems, paths if paths >= _FEWEST_PILOT else 0)
        while bracket.inner_paths > 2 and self.first_outer(bracket) < _FIRST_OUTER / 2:
            bracket = bracket.but(inner_paths=bracket.inner_paths // 2)
        return bracket

    def _on_one_path(self, problem: Problem) -> Policy:
        return Policy(rule=list(learn(self._context, problem, 1).rule), certain_loss=_loss_between_dates(problem))

    def _affordable_pilot(self, problems: list[Problem], wanted: int) -> int:
        """As many of the wanted paths for each market as time, memory and the budget allow."""
        today = problems[0]
        in_time = self._most_operations / (today.dimension + _LEARNING_COST * today.cost)
        held = most_paths(regressors_of(today))
        return int(min(wanted, held, min(self._context.budget.allowance, in_time) / len(problems)))

    def _trained(self, bracket: Bracket, problems: list[Problem], paths: int) -> Bracket:
        """New rules. They are learnt on coarser steps than they are tested on, so the test sees what steps do."""
        context = self._context
        markets = list[Policy]()
        samples = context.budget.grant(paths * len(problems), 1, 1.0)
        for problem in problems:
            if problem.is_certain:
                markets.append(self._on_one_path(problem))
            elif paths:
                rule, paying_share, deviation = learn(context, problem, paths)
                branches = paying_share < _VERY_RARE and RareBranches.of(context, problem) is not None
                drifts = self._drifts(bracket, problem) if paying_share < _RARE and not branches else None
                markets.append(Policy(rule=list(rule), drifts=drifts, branches=branches, deviation=deviation))
            else:
                markets.append(Policy())
        operations = bracket.operations + samples * (problems[0].dimension + _LEARNING_COST * problems[0].cost)
        return bracket.but(pilot_paths=paths, markets=markets, operations=operations)

    def _drifts(self, bracket: Bracket, problem: Problem) -> Floats:
        """The zero drift and the European's modes, among the draws that rules are tested on."""
        held = _contract(problem.trade).held_to_maturity(problem.model)
        tested = self._problems(bracket.but(markets=[]))[0]
        european = Problem(replace(problem.trade, contract=held), tested.timeline)
        modes = find_modes(self._context, european)[:_MOST_DRIFTS]
        drifts = distinct(np.vstack([np.zeros(european.dimension), modes]))
        return np.pad(drifts, [(0, 0), (0, tested.dimension - european.dimension)])

    def outer_cost(self, bracket: Bracket, market: int) -> tuple[int, float]:
        """For one outer path: the most paths that it takes, and about how many operations each of them does."""
        problem = self.under_test(bracket)[market]
        paths = Dual.most_paths(_contract(problem.trade), bracket.inner_paths) * bracket.markets[market].evaluations
        return paths, problem.dimension / 2 + problem.cost - _FOLLOWED_SHARE * problem.payoff.cost

    def first_outer(self, bracket: Bracket) -> int:
        """Outer paths for each market that the budgets have room for at first."""
        paths, costs = np.array([self.outer_cost(bracket, market) for market in range(len(bracket.markets))]).T
        spare = _SAMPLE_SHARE * self._context.budget.room
        return int(min(_FIRST_OUTER, spare / paths.sum(), self._most_operations / (paths @ costs / 2)))

    def remedied(self, bracket: Bracket, shares: Loss) -> Bracket | None:
        """The bracket with a remedy for each large cause of the loss; None if the budgets allow none for the largest.

        `shares` is the loss as a share of the room that the goal leaves it.
        """
        largest = max(shares.rule, shares.inner_noise, shares.dates)
        more_inner, more_pilot = (own > _OTHER_SHARE or own == largest for own in (shares.inner_noise, shares.rule))
        for intervals in self._intervals_to_try(bracket, shares.dates, shares.dates == largest):
            refines = intervals > bracket.intervals
            plan = bracket.but(intervals=intervals, tests=bracket.tests + 1)
            problems = self._problems(plan.but(markets=[]), coarser=1)
            paths = self._affordable_pilot(problems, bracket.pilot_paths * _GROWTH**more_pilot)
            learns_more = paths >= 2 * max(bracket.pilot_paths, _FEWEST_PILOT)
            inner = min(bracket.inner_paths * _GROWTH**more_inner, _most_inner(problems[0]))
            if refines and shares.inner_noise < _OTHER_SHARE / _GROWTH:  # Shorter intervals are hedged better.
                inner = max(inner // _GROWTH, min(inner, _FEW_INNER))
            plan = plan.but(inner_paths=inner, trainings=bracket.trainings + (refines or learns_more))
            helps = {shares.rule: learns_more, shares.inner_noise: inner > bracket.inner_paths, shares.dates: refines}
            starved = refines and paths < min(bracket.pilot_paths, _FIRST_PILOT / 2)
            if helps[largest] and not starved and self._can_test(plan):
                if plan.trainings > bracket.trainings:
                    return self._trained(plan, problems, paths)
                return plan.but(markets=[market.untested() for market in plan.markets])
        return None

    def _intervals_to_try(self, bracket: Bracket, share: float, is_largest: bool) -> list[int]:
        """Numbers of intervals, from enough to cut the dates' loss to its share, down to the present number."""
        doublings = max(math.ceil(math.log2(share / _DATES_SHARE)), 1) if share > _DATES_SHARE or is_largest else 0
        more = [bracket.intervals * 2**count for count in range(doublings, 0, -1)]
        return [*(intervals for intervals in more if intervals <= self._most_intervals()), bracket.intervals]

    def _can_test(self, plan: Bracket) -> bool:
        unlearnt = plan.but(markets=[Policy(drifts=market.drifts, branches=market.branches) for market in plan.markets])
        return Trainer(self._context, self._trade, self._start).first_outer(unlearnt) >= _FIRST_OUTER / 2
