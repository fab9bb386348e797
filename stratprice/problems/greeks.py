"""Greeks by finite differences on the price's own draws.

Each bumped problem is smoothed first, so that digitals and barriers give usable differences.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from stratprice.kernels.compiler import Floats
from stratprice.problems.conditional import Conditional
from stratprice.problems.problem import Evaluator, Problem
from stratprice.problems.split import Split

GreekName = Literal["delta", "gamma", "vega", "rho", "theta"]
PER_ASSET: tuple[GreekName, ...] = ("delta", "gamma", "vega")

# Bumps as shares of the move that matters. Over a kink a second difference needs a wide one, or it is mostly noise.
_BUMP, _WIDE_BUMP = 3e-3, 4e-2


@dataclass(frozen=True)
class _Input:
    """Something that a Greek moves."""

    moved: Callable[[float], Problem]
    unit: float
    """A move that changes the price by about its own size."""
    step: float
    one_sided: bool = False


class Greeks:
    """A function from draws to one row for each Greek asked for, and for each asset where it has one per asset."""

    def __init__(self, problem: Problem, names: list[GreekName], narrowing: float = 1) -> None:
        self._problem = problem
        self._smoothing = Conditional.find(problem) or Split.find(problem)
        smooth = isinstance(self._smoothing, Conditional) and problem.model.lognormal
        smooth = problem.certain or (smooth and (problem.watch is None or problem.steps == 1))
        bumps = {name: (_WIDE_BUMP if name == "gamma" and not smooth else _BUMP) / narrowing for name in names}
        self._evaluators: dict[tuple[str, int, float], Evaluator] = {}
        self._stencils: list[list[tuple[tuple[str, int, float], float]]] = []
        self.names: list[GreekName] = []
        units = []
        for name in names:
            for asset, source in enumerate(self._inputs(name, bumps[name])):
                self.names.append(name)
                units.append(source.unit ** (2 if name == "gamma" else 1))
                self._stencils.append([self._point(name, asset, source, *entry) for entry in _stencil(name, source)])
        self.units = np.array(units)
        """A Greek times its unit is comparable with the price."""
        self.precision = np.array([bumps[name] ** 2 for name in self.names])
        """About the relative error that the bump's width leaves."""
        self.cost = len(self._evaluators) * (self._smoothing or problem).cost

    def _point(
        self, name: GreekName, asset: int, source: _Input, move: float, weight: float
    ) -> tuple[tuple[str, int, float], float]:
        key = ("delta" if name == "gamma" else name, asset, move) if move else ("", 0, 0.0)
        if key not in self._evaluators:
            problem = source.moved(move) if move else self._problem
            if isinstance(self._smoothing, Conditional):
                self._evaluators[key] = Conditional(problem, self._smoothing.exposures)
            elif isinstance(self._smoothing, Split) and not self._problem.certain:
                self._evaluators[key] = Split(problem, self._smoothing.direction())
            else:
                self._evaluators[key] = problem.tamed_value if self._problem.heavy_tailed else problem.value
        return key, weight

    def __call__(self, draws: Floats) -> Floats:
        values = {key: evaluate(draws) for key, evaluate in self._evaluators.items()}
        rows = np.zeros((len(self._stencils), draws.shape[1]))
        for row, stencil in zip(rows, self._stencils, strict=True):
            for key, weight in stencil[1:]:
                row += weight * (values[key] - values[stencil[0][0]])  # The weights add up to 0.
        return rows

    def _inputs(self, name: GreekName, bump: float) -> Iterator[_Input]:
        problem, model, dates = self._problem, self._problem.model, self._problem.timeline.dates
        spreads = np.clip(model.spreads(float(dates[-1])), 0.0, 0.5)
        spreads = np.where(spreads > 1e-5, spreads, 1e-2)
        life = problem.trade.option.life
        if name == "rho":
            unit = float(spreads.min()) / (life or 1.0)
            yield _Input(lambda move: problem.under(model.with_rate_shift(move)), unit, bump * unit)
        elif name == "theta":
            first = float(dates[1]) if len(dates) > 1 else life
            yield _Input(
                lambda move: Problem(problem.trade, problem.timeline.starting_at(move)),
                life or 1.0,
                min(bump * life, 0.2 * first),
            )
        else:
            for asset in range(model.assets):
                yield (
                    self._volatility(asset, bump) if name == "vega" else self._spot(asset, bump, float(spreads[asset]))
                )

    def _volatility(self, asset: int, bump: float) -> _Input:
        problem, (least, typical) = self._problem, self._problem.model.volatility_range(asset)
        unit = min(typical, 1.0 if problem.model.logarithmic else typical) or 1e-2
        step = bump * unit
        return _Input(
            lambda move: problem.under(problem.model.with_volatility_shift(asset, move)), unit, step, least < step
        )

    def _spot(self, asset: int, bump: float, spread: float) -> _Input:
        problem, model, watch = self._problem, self._problem.model, self._problem.watch
        spot = model.spots[asset]
        unit = (spot or 1.0) * spread
        step = bump * unit
        if watch is not None and watch.barrier.continuous:  # The price has a kink at the level: stay on this side.
            distances = watch.barrier.distances(model, problem.trade.underlying)
            per_asset = isinstance(watch.barrier.level, list)
            weight = 1.0 if per_asset else abs(problem.trade.underlying.weights[asset]) + 1e-300
            step = min(step, 0.9 * float(distances[asset if per_asset else 0] / weight))
        elif watch is not None:  # Near the level the price bends over one monitoring period's move.
            period = float(problem.timeline.times[watch.rows[0]] / problem.timeline.dates[-1])
            step = min(step, 0.15 * unit * period**0.5)
        return _Input(lambda move: problem.under(model.with_spot(asset, spot + move)), unit, step, spot < step)


def _stencil(name: GreekName, source: _Input) -> list[tuple[float, float]]:
    """Moves and their weights."""
    h = source.step
    if h == 0:  # Theta of an option that expires now.
        return [(0.0, 0.0)]
    if name == "gamma":
        middle = h if source.one_sided else 0.0
        return [(middle, -2 / h**2), (middle - h, 1 / h**2), (middle + h, 1 / h**2)]
    return [(0.0, -1.5 / h), (h, 2 / h), (2 * h, -0.5 / h)] if source.one_sided else [(-h, -0.5 / h), (h, 0.5 / h)]
