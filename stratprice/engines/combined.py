"""A result that is put together from several valuations: today's, and those that some scenarios need of their own.

Each has its own engine, draws and budget. A result's samples, method and iterations are today's.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from stratprice.engines.engine import Answer, Contribution, Engine, Refinement, Resources, Solver, Used, Valuation
from stratprice.engines.goals import goals_of_changes
from stratprice.kernels.compiler import Flags, Floats
from stratprice.risk.layout import PRICE
from stratprice.spec import limits
from stratprice.spec.results import StopReason

SolverFor = Callable[[Engine, Valuation, Resources, Any], Solver]

# Of further valuations, today's and each scenario's: so many have their solvers, and so their tables, at one time.
_MOST_MARKETS_AT_WORK = 2 * limits.MAX_SCENARIOS_AT_ONCE


class _Part:
    """One valuation and its progress. It may put its solver away, and takes it up again from the saved state."""

    def __init__(self, make: Callable[[Any], Solver], valuation: Valuation, adds: Contribution, saved: Any) -> None:
        self._make = make
        self._stop = valuation.stop
        self.markets = 1 + len(valuation.trade.scenarios)
        self.adds = adds
        self._state = saved["solver"] if saved else None
        self.used = Used(*saved["used"]) if saved else Used(0, 0)
        self.can_go_on: bool = saved["can_go_on"] if saved else True

    @cached_property
    def solver(self) -> Solver:
        return self._make(self._state)

    @cached_property
    def answer(self) -> Answer:
        return self.solver.answer()

    @cached_property
    def warnings(self) -> dict[str, str]:
        return self.solver.warnings(None)

    @property
    def is_at_work(self) -> bool:
        return "solver" in vars(self)

    def refine(self) -> Refinement:
        refinement = self.solver.refine(self.used)
        has_iterated = refinement.details is not None
        self.used = Used(self.used.samples + refinement.samples, self.used.iterations + has_iterated)
        following = refinement.next_samples
        self.can_go_on = has_iterated and following is not None and self.used.samples + following <= self._stop.samples
        vars(self).pop("answer", None)
        vars(self).pop("warnings", None)
        return refinement

    def saved(self) -> Any:
        state = self.solver.saved() if self.is_at_work and self.used.iterations else self._state
        return {"solver": state, "used": self.used, "can_go_on": self.can_go_on}

    def put_away(self) -> None:
        if self.is_at_work:
            _ = self.answer, self.warnings  # They are kept.
            self._state = self.solver.saved()
            vars(self).pop("solver").release()

    def is_needed(self, short: Flags) -> bool:
        """Whether more work on it would help any of these rows of the result, or the trust in its errors."""
        answer = self.answer
        if not self.can_go_on or answer.is_exact or answer.is_out_of_reach:
            return False
        if not (self._stop.has_goal and answer.is_trusted):
            return True
        return bool((short[self.adds.rows] & (answer.short & np.logical_not(answer.excused))[self.adds.own_rows]).any())


class Combined(Solver):
    def __init__(
        self, solver_for: SolverFor, engine: Engine, valuation: Valuation, resources: Resources, saved: Any
    ) -> None:
        assert valuation.combination is not None
        self._layout, self._stop, further, contributions = valuation.combination

        def part(number: int, engine: Engine, valuation: Valuation) -> _Part:
            own = resources._replace(seed=_seed_of(resources.seed, number)) if number else resources
            state = saved and saved["parts"][number]
            return _Part(
                lambda state: solver_for(engine, valuation, own, state), valuation, contributions[number], state
            )

        today = engine, replace(valuation, combination=None)
        self._parts = [part(number, *own) for number, own in enumerate([today, *further])]
        self._today = self._parts[0]
        self._due: list[int] = saved["due"] if saved else list(range(len(self._parts)))
        """The parts that the next iteration is still to refine, from the last. An interruption repeats none."""
        self._at_work: dict[int, None] = {}
        self._answer: Answer | None = None

    def refine(self, used: Used) -> Refinement:
        own = Refinement()
        next_seconds = 0.0
        while self._due:
            number = self._due[-1]
            part = self._take_up(number)
            refinement = part.refine()
            self._answer = None
            if not part.used.iterations:
                return refinement
            self._due.pop()
            next_seconds += refinement.next_seconds
            if part is self._today:
                own = refinement
            else:
                part.solver.release()  # Or each would keep threads of its own.
        self._due = self._next_due()
        following = 0 if self._due else None
        return Refinement(own.samples, following, next_seconds, details=own.details or {})

    def _take_up(self, number: int) -> _Part:
        if number and number not in self._at_work:
            self._at_work[number] = None
            while self._markets(self._at_work) > _MOST_MARKETS_AT_WORK and len(self._at_work) > 1:
                oldest = next(iter(self._at_work))
                del self._at_work[oldest]
                self._parts[oldest].put_away()
        return self._parts[number]

    def _markets(self, numbers: dict[int, None]) -> int:
        return sum(self._parts[number].markets for number in numbers)

    def _next_due(self) -> list[int]:
        """With a goal, no more than can be at work together. The others wait, and so are set up only once more."""
        short = self.answer().short
        needed = [number for number, part in enumerate(self._parts) if part.is_needed(short)]
        if not self._stop.has_goal:
            return needed
        markets = np.cumsum([self._parts[number].markets for number in needed])
        return needed[: max(int(np.searchsorted(markets, _MOST_MARKETS_AT_WORK, "right")), 1)]

    def _answers(self) -> list[Answer]:
        """After a restart, each part must be taken up to give its own."""
        return [
            (part if "answer" in vars(part) else self._take_up(number)).answer
            for number, part in enumerate(self._parts)
        ]

    def answer(self) -> Answer:
        if self._answer is None:
            self._answer = self._combined(self._answers())
        return self._answer

    def _combined(self, answers: list[Answer]) -> Answer:
        layout = self._layout
        values = self._sum([own.values for own in answers])
        errors = [own.errors for own in answers if own.errors is not None]
        # A sum can be known no better than its parts were asked to be.
        price_goal = self._stop.goal(float(values[PRICE]))
        asked = {kind: goals_of_changes(values[layout[kind]], price_goal) for kind in ("scenario", "explained")}
        goals = np.maximum(
            self._joint([own.goals for own in answers], answers), layout.filled(asked | {"price": price_goal})
        )
        excused = self._sum([np.broadcast_to(own.excused, own.values.shape) * 1.0 for own in answers]) > 0
        return replace(
            answers[0],
            values=values,
            errors=self._joint(errors, answers) if len(errors) == len(answers) else None,
            widths=self._joint([own.widths for own in answers], answers),
            goals=goals,
            is_trusted=all(own.is_trusted or own.is_exact for own in answers),
            is_exact=all(own.is_exact for own in answers),
            excused=excused,
            is_out_of_reach=False,
            obstacle=next((own.obstacle for own in answers if own.obstacle), None),
            work_left=max((own.work_left for own in answers if own.work_left is not None), default=None),
        )

    def _sum(self, each: list[Floats]) -> Floats:
        total = np.zeros(len(self._layout))
        for part, own in zip(self._parts, each, strict=True):
            rows, own_rows, weights = part.adds
            np.add.at(total, rows, own[own_rows] * weights)
        return total

    def _joint(self, each: list[Floats], answers: list[Answer]) -> Floats:
        """Bounds add up, and so do the errors within one valuation. Those of other draws are independent."""
        bounds = np.zeros(len(self._layout))
        sampled = np.zeros(len(self._layout))
        for part, own, answer in zip(self._parts, each, answers, strict=True):
            rows, places = np.unique(part.adds.rows, return_inverse=True)
            sizes = np.bincount(places, np.abs(part.adds.weights) * own[part.adds.own_rows])
            if answer.is_sampled and answer.bounds is None:
                sampled[rows] = np.hypot(sampled[rows], sizes)
            else:
                bounds[rows] += sizes
        return bounds + sampled

    def saved(self) -> Any:
        return {"parts": [part.saved() for part in self._parts], "due": list(self._due)}

    def details(self) -> dict[str, Any]:
        return self._today.solver.details()

    def warnings(self, stop_reason: StopReason | None) -> dict[str, str]:
        found = self._today.solver.warnings(stop_reason)
        for number, part in enumerate(self._parts[1:], 1):
            own = (part if "warnings" in vars(part) else self._take_up(number)).warnings
            found = {code: f"in a scenario, {message}" for code, message in own.items()} | found
        return found

    def release(self) -> None:
        for part in self._parts:
            if part.is_at_work:
                part.solver.release()


def _seed_of(seed: int, number: int) -> int:
    return int(np.random.SeedSequence([seed, number]).generate_state(1, np.uint64)[0])
