"""How many time steps: enough that their bias is small beside the error asked for, found by measuring it.

A pilot prices the same paths with n and 2n steps. If the bias falls as n^−order, their difference d gives the bias at n
as d / (1 − 2^−order). The pilot doubles n for as long as it can tell d from its noise, then extrapolates.
"""

import math
from dataclasses import dataclass

import numpy as np

from stratprice import limits
from stratprice.kernels.compiler import Floats
from stratprice.methods.recipes import Recipe, probed
from stratprice.models.base import Paths
from stratprice.problems.conditional import Conditional
from stratprice.problems.problem import Evaluator, Problem
from stratprice.problems.trade import Trade
from stratprice.sampling.context import Context
from stratprice.sampling.integrand import shifted
from stratprice.sampling.sobol import sobol_values
from stratprice.sampling.state import State
from stratprice.stopping import DEFAULT_REL_ERROR, Stop
from stratprice.timeline import Timeline

BIAS_SHARE = 0.25  # Of the interval's half-width.

_FIRST_STEPS = 8
_MOST_STEPS, _MOST_STEPS_WITHOUT_GOAL, _CERTAIN_STEPS = 4096, 512, 16_384
_CHECK_SAMPLES = 2_200
_BLIND_STEPS = 128  # Where no pilot can be afforded.
_LEAST_PATHS = 50_000  # That max_seconds must leave room for.
_SCRAMBLES, _FIRST_POINTS = 16, 64
_LEVEL_OPERATIONS, _LEVEL_SHARE = 1.5e8, 0.02  # The most that one level may cost, and its share of max_seconds.
_USUAL_GAIN = 5.0  # In variance, of the run over the pilot.
_MOST_SPARE_STEPS = 8.0
_DOUBT = 1.5  # Standard errors that are added to a measured difference.


class StepChoice(State):
    base: int | None = None
    """The steps asked of the timeline before it is refined; None leaves them to the request."""
    refinement: int = 1
    bias: float | None = None
    measured: bool = True

    def timeline(self, trade: Trade) -> Timeline:
        return trade.timeline(self.base).refined(self.refinement)


@dataclass(frozen=True)
class _Level:
    refinement: int
    price: float
    deviation: float
    difference: float
    noise: float

    @property
    def bound(self) -> float:
        return abs(self.difference) + _DOUBT * self.noise


def _smoothed(problem: Problem) -> Evaluator:
    return Conditional.find(problem) or problem.tamed_value


def _coupled(fine: Problem, coarse: Problem) -> Evaluator:
    """Rows: the fine value, and its excess over the coarse value of the same randomness."""
    fine_value, coarse_value, factors = _smoothed(fine), _smoothed(coarse), fine.model.factors
    per_step = fine.payoff.extra_draws - coarse.payoff.extra_draws > 0

    def evaluate(draws: Floats) -> Floats:
        width = draws.shape[1]
        path, extras = draws[: fine.path_dimension].reshape(-1, 2, factors, width), draws[fine.path_dimension :]
        if per_step:
            extras = np.vstack(
                [extras[: fine.steps].reshape(-1, 2, width).sum(axis=1) / math.sqrt(2), extras[fine.steps :]]
            )
        merged = np.vstack([(path[:, 0] + path[:, 1]).reshape(-1, width) / math.sqrt(2), extras])
        if fine.model.diffusive:
            value = fine_value(draws)
            return np.array([value, value - coarse_value(merged)])
        paths = fine.paths(draws)  # Jumps do not add up as Gaussians do, but such a path is exact on any of its dates.
        value = fine.value_on(paths, draws)
        return np.array([value, value - coarse.value_on(Paths(paths.states[::2].copy()), merged)])

    return evaluate


class _Pilot:
    def __init__(self, context: Context, trade: Trade, base: Timeline, stop: Stop, quantile: float) -> None:
        self._context, self._trade, self._base, self._stop, self._quantile = context, trade, base, stop, quantile
        self._drifts: Floats | None = None

    def target(self, level: _Level) -> float:
        """A run ends with a half-width somewhat under its goal, hence the margin."""
        if self._stop.has_goal:
            return 0.7 * BIAS_SHARE * self._stop.goal(level.price)
        plain = self._quantile * level.deviation / math.sqrt(max(self._context.outlook, 1.0))
        return BIAS_SHARE * max(plain / 10, DEFAULT_REL_ERROR * abs(level.price))

    def _known_well_enough(self, level: _Level, paths: int) -> bool:
        """Either the difference is clear, or the spare steps that its noise calls for cost less than more pilot."""
        target = self.target(level)
        if level.noise <= abs(level.difference) / 6 or level.bound <= target / 2 or level.noise <= target / 4:
            return True
        more_steps = level.bound / (target + 1e-300)
        run_paths = np.square(self._quantile * level.deviation / (self._stop.goal(level.price) + 1e-300)) / _USUAL_GAIN
        return bool(more_steps < _MOST_SPARE_STEPS and more_steps * run_paths < paths)

    def measure(self, refinement: int) -> _Level | None:
        """Each call must have twice the refinement of the one before."""
        context = self._context
        coarse, fine = (Problem(self._trade, self._base.refined(k * refinement)) for k in (1, 2))
        if refinement == 1:
            self._drifts = probed(context, fine, Recipe(smoothing="none")).drifts
        elif self._drifts is not None:
            path = self._drifts[:, : coarse.path_dimension].reshape(len(self._drifts), coarse.steps, -1)
            path = np.repeat(path, 2, axis=1).reshape(len(path), -1) / math.sqrt(2)
            self._drifts = np.pad(path, ((0, 0), (0, fine.dimension - fine.path_dimension)))
        coupled, key = shifted(_coupled(fine, coarse), self._drifts), context.key("steps", refinement)
        cost = (fine.dimension + 1.5 * fine.cost) * (1 if self._drifts is None else len(self._drifts))
        most = min(_LEVEL_OPERATIONS, context.operations * _LEVEL_SHARE)
        level, sums, squares, points = None, np.zeros((2, _SCRAMBLES)), 0.0, 0
        while True:
            size = context.grant(_SCRAMBLES * (points or _FIRST_POINTS), 4 * _SCRAMBLES, cost, _SCRAMBLES) // _SCRAMBLES
            if not size:
                return level
            values = sobol_values(
                context, key, fine, lambda block: coupled(fine.bridge(block)), _SCRAMBLES, size, points
            )
            sums, squares, points = sums + values.sum(axis=2), squares + float(np.sum(values[0] ** 2)), points + size
            price, difference = sums.mean(axis=1) / points
            noise = float(sums[1].std(ddof=1)) / points / math.sqrt(_SCRAMBLES)
            level = _Level(
                refinement, price, math.sqrt(max(squares / points / _SCRAMBLES - price**2, 0.0)), difference, noise
            )
            known = level.deviation > 0 and self._known_well_enough(level, points * _SCRAMBLES)
            if known or 2 * points * _SCRAMBLES * cost > most:
                return level


def _observed_order(levels: list[_Level], expected: float) -> float:
    """Lower than expected only where the last two differences clearly fall more slowly."""
    if len(levels) < 2 or abs(levels[-1].difference) < 3 * levels[-1].noise:
        return expected
    slowest = levels[-2].bound / (abs(levels[-1].difference) - _DOUBT * levels[-1].noise + 1e-300)
    return min(max(math.log2(slowest + 1e-300), 0.5), expected)


def _bias_scale(levels: list[_Level], order: float) -> float:
    """The bias times refinement^order. From two levels, since one difference can be small by chance, where it turns."""
    scales = [level.bound * level.refinement**order / (1 - 2.0**-order) for level in levels[-2:]]
    last, before = levels[-1], scales[0]
    # A level that is lost in its noise, and does not contradict the one before, only adds that noise.
    if (abs(last.difference) - 2 * last.noise) * last.refinement**order / (1 - 2.0**-order) < before < scales[-1]:
        return float(before if abs(last.difference) < 3 * last.noise else scales[-1])
    return float(max(scales[-1], before / 2))


def _affordable_refinement(context: Context, problem: Problem, stop: Stop) -> int:
    steps = _MOST_STEPS if stop.has_goal else _MOST_STEPS_WITHOUT_GOAL
    in_time = context.operations / _LEAST_PATHS / (problem.dimension + problem.cost)
    return int(max(min(steps / problem.steps, in_time), 2))


def _check_given_steps(context: Context, trade: Trade, order: float, stop: Stop, quantile: float) -> StepChoice:
    """The request's own steps are kept, and a small pilot reports their bias if it can see any."""
    timeline = trade.timeline()
    if 2 * trade.dimension(timeline) > limits.MAX_DIMENSION:
        return StepChoice()
    context.allowance = min(context.allowance / 4, _CHECK_SAMPLES)
    level = _Pilot(context, trade, timeline, stop, quantile).measure(1)
    seen = level is not None and 3 * level.noise < abs(level.difference) < math.inf
    return StepChoice(bias=abs(level.difference) / (1 - 2.0**-order) if level and seen else None)


def choose_steps(context: Context, trade: Trade, stop: Stop, quantile: float) -> StepChoice:
    if trade.bias_order is None:
        return StepChoice()
    if trade.model.time_steps is not None:
        return _check_given_steps(context, trade, trade.bias_order, stop, quantile)
    base = trade.timeline(_FIRST_STEPS)
    problem = Problem(trade, base)
    room = max(limits.MAX_DIMENSION // problem.path_dimension, 1)
    if problem.certain:
        return StepChoice(base=_FIRST_STEPS, refinement=min(max(_CERTAIN_STEPS // base.steps, 1), room), bias=0.0)
    most = min(_affordable_refinement(context, problem, stop), room)
    pilot, levels = _Pilot(context, trade, base, stop, quantile), list[_Level]()
    choice = StepChoice(base=_FIRST_STEPS, refinement=min(max(_BLIND_STEPS // base.steps, 1), most), measured=False)
    context.allowance = spare = context.allowance / 2  # The method's own pilot needs some too.
    while (level := pilot.measure(2 ** len(levels))) is not None:
        levels.append(level)
        order = _observed_order(levels, trade.bias_order)
        scale = _bias_scale(levels, order)
        needed = min(scale / max(pilot.target(level), 1e-300), 1e30) ** (1 / order)
        refinement = math.ceil(min(max(needed, level.refinement), most)) if math.isfinite(needed) else most
        choice = StepChoice(
            base=_FIRST_STEPS, refinement=refinement, bias=scale / refinement**order, measured=level.deviation > 0
        )
        blurred, near = abs(level.difference) < 3 * level.noise, refinement <= 4 * level.refinement
        if 4 * level.refinement > most or (
            (len(levels) > 1 or base.steps >= _BLIND_STEPS / 2) and (blurred or near or order == 2)
        ):
            break
    context.allowance += spare
    return choice if math.isfinite(choice.bias or 0.0) else choice.but(bias=None, measured=False)
