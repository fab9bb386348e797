"""Under `auto`, a request that one engine converges on too slowly is handed to the engine that prices everything."""

from dataclasses import replace
from functools import cached_property
from typing import Any

from stratprice.engines.engine import Answer, Engine, Refinement, Resources, Solver, Used, Valuation
from stratprice.risk.layout import PRICE
from stratprice.spec.results import StopReason
from stratprice.spec.schema import Refusal

# In operations, and so the same on every machine.
_PATIENCE = 3e8  # About a second. A refinement that takes less is always tried.
_DEARER = 3.0  # Times the other engine's whole cost, which is only a rough count.
_MOST_COST = 1e10  # Of the other engine: about half a minute. With more, it would not meet the goal either.


class Relay(Solver):
    """After a hand-over its answer stays the first engine's until the second has a better one."""

    def __init__(self, first: Engine, second: Engine, valuation: Valuation, resources: Resources, saved: Any) -> None:
        self._engine = second
        self._valuation = valuation
        self._resources = resources
        self._saved = saved or {"first": None, "second": None, "is_handed_over": False}
        self._first = first.solver(valuation, resources, self._saved["first"])
        self._is_handed_over: bool = self._saved["is_handed_over"]
        self._has_second_answer = self._saved["second"] is not None

    @cached_property
    def _second(self) -> Solver:
        return self._engine.solver(self._valuation, self._resources, self._saved["second"])

    def refine(self, used: Used) -> Refinement:
        if self._is_handed_over:
            refinement = self._second.refine(used)
            self._has_second_answer |= refinement.details is not None
            return refinement
        refinement = self._first.refine(used)
        self._is_handed_over = self._should_hand_over(self._first.answer(), refinement.next_cost)
        return replace(refinement, next_seconds=0.0) if self._is_handed_over else refinement

    def _should_hand_over(self, answer: Answer, next_cost: float) -> bool:
        is_in_trouble = answer.is_out_of_reach or next_cost > _PATIENCE
        if answer.meets_goals or not (is_in_trouble and self._valuation.stop.has_goal):
            return False
        cost = self._engine.cost(self._valuation)
        if cost > _MOST_COST or not (answer.is_out_of_reach or next_cost > _DEARER * cost):
            return False
        try:
            self._engine.checked(self._valuation)
        except Refusal:
            return False
        return True

    @property
    def _leader(self) -> Solver:
        if not self._has_second_answer:
            return self._first
        second = self._second.answer()
        is_narrower = second.meets_goals or second.widths[PRICE] < self._first.answer().widths[PRICE]
        return self._second if second.errors is not None and second.is_trusted and is_narrower else self._first

    def answer(self) -> Answer:
        answer = self._leader.answer()
        if not self._is_handed_over:
            return answer
        is_over = self._has_second_answer and (self._second.answer().is_out_of_reach or self._second.answer().is_exact)
        return replace(answer, is_out_of_reach=is_over, obstacle=answer.obstacle if is_over else None)

    def saved(self) -> Any:
        second = self._second.saved() if self._has_second_answer else None
        return {"first": self._first.saved(), "second": second, "is_handed_over": self._is_handed_over}

    def details(self) -> dict[str, Any]:
        leader = self._leader
        return leader.details() | ({} if leader is self._first else {"engine": self._engine.name})

    def warnings(self, stop_reason: StopReason | None) -> dict[str, str]:
        return self._leader.warnings(stop_reason)

    def release(self) -> None:
        self._first.release()
        if "_second" in vars(self):
            self._second.release()
