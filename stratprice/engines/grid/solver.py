"""A valuation on ever finer grids. The first iteration solves four, and each later one adds the next."""

from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from stratprice.engines.bounds import bounded
from stratprice.engines.engine import Answer, Refinement, Resources, Solver, Used, Valuation
from stratprice.engines.grid.extrapolation import FEWEST_GRIDS
from stratprice.engines.grid.levels import MOST_VALUES, MOST_WORK, level
from stratprice.engines.grid.rows import Rows
from stratprice.kernels.clock import compute_time
from stratprice.kernels.compiler import Floats
from stratprice.risk.layout import PRICE
from stratprice.spec.errors import PricingError


class Refiner(Solver):
    def __init__(self, valuation: Valuation, rows: Rows, resources: Resources, saved: Any) -> None:
        self._valuation = valuation
        self._rows = rows
        self._check = resources.check
        self._found: list[list[float]] = saved or []
        """The rows on each grid so far."""

    def refine(self, used: Used) -> Refinement:
        began = compute_time()
        numbers = range(len(self._found), max(len(self._found) + 1, FEWEST_GRIDS))
        found = [self._rows.on(level(number), self._check) for number in numbers]
        if not np.isfinite(found).all():
            raise PricingError("overflow", "the grid overflows; check the units of the model's parameters")
        self._found = [*self._found, *found]
        self.__dict__.pop("_answer", None)
        seconds = compute_time() - began
        details = {"estimate": found[-1][PRICE]}
        if self._answer.meets_goals:
            return Refinement(details=details)
        stop = self._valuation.stop
        if not (stop.has_goal or stop.max_seconds or stop.max_iterations):  # No grid ever spends a budget of samples.
            return Refinement(next_samples=None, details=details)
        next_cost = self._rows.work(level(len(self._found)))
        pace = seconds / sum(self._rows.work(level(number)) for number in numbers)
        return Refinement(next_seconds=pace * next_cost, next_cost=next_cost, details=details)

    def answer(self) -> Answer:
        return self._answer

    @cached_property
    def _answer(self) -> Answer:
        valuation = self._valuation
        levels = [level(number) for number in range(len(self._found))]
        values, of_grids, lasting = self._rows.gathered(*self._rows.limits(levels, np.array(self._found)), levels[-1])
        answer = bounded(valuation, values, of_grids + lasting, self._rows.units)
        if valuation.stop.has_goal and answer.meets_goals:
            return answer
        short = answer.short
        if (obstacle := self._obstacle(of_grids[short], lasting[short])) is None:
            return answer
        if not valuation.stop.has_goal:
            return replace(answer, is_exact=True)
        return replace(
            answer, is_out_of_reach=True, obstacle=f"{obstacle} {valuation.layout.named(short)} from the goal"
        )

    def _obstacle(self, of_grids: Floats, lasting: Floats) -> str | None:
        if (of_grids <= lasting).all():
            return "rounding keeps"
        following = level(len(self._found))
        if any(own.work(following) > MOST_WORK for own in self._rows.schemes):
            return "the time that a finer grid would take keeps"
        if any(own.size(following) * own.dates.events.legs > MOST_VALUES for own in self._rows.schemes):
            return "the memory that a finer grid would take keeps"
        return None

    def saved(self) -> Any:
        return self._found

    def details(self) -> dict[str, Any]:
        scheme = self._rows.schemes[0]
        finest = level(len(self._found) - 1)
        method = {"scheme": scheme.name, "grids": len(self._found), "nodes": scheme.size(finest)}
        return {"method": method, "time_steps": sum(scheme.steps(finest))}
